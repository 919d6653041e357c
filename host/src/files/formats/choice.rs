//! Which of a file's variables is meant.

use crate::{Error, Result};
use std::path::Path;

/// A variable that has one of these names is never taken for another.
const USUAL_NAMES: [&str; 7] =
    ["echo", "symbols", "channel", "calibration", "self_interference", "beamformer", "positions"];

/// What a variable holds.
#[derive(Clone, PartialEq)]
pub enum Content {
    /// So many numbers.
    Numbers(usize),
    /// Fields, which are listed after it as `name.field`.
    Struct,
    /// What it is instead, and how to turn it into numbers.
    Other(String),
}

pub struct Choice<'a> {
    pub path: &'a Path,
    /// The NAME of `FILE:NAME`.
    pub name: Option<&'a str>,
    pub usual_name: &'a str,
}

impl Choice<'_> {
    /// The index of the wanted variable, and how to call it in messages. Without a name that is the
    /// one with the usual name, or else the only array among any notes and single numbers.
    pub fn among(&self, variables: &[(String, Content)]) -> Result<(usize, String)> {
        let (file, wanted) = (self.path.display(), self.name.unwrap_or(self.usual_name));
        let arrays = |prefix: &str| -> Vec<usize> {
            let with = |least: usize| {
                let holds = |(name, content): &(String, Content)| {
                    name.starts_with(prefix) && matches!(content, Content::Numbers(count) if *count >= least)
                };
                (0..variables.len()).filter(|&index| holds(&variables[index])).collect::<Vec<_>>()
            };
            Some(with(2)).filter(|found| !found.is_empty()).unwrap_or_else(|| with(0))
        };
        let listed = |indices: &[usize]| {
            indices.iter().map(|&index| &*variables[index].0).collect::<Vec<_>>().join(", ")
        };
        let pick = |indices: &[usize]| {
            format!("({}); pick one, as in {file}:{}", listed(indices), variables[indices[0]].0)
        };
        let alike = || {
            variables.iter().position(|(name, _)| self.name.is_none() && name.eq_ignore_ascii_case(wanted))
        };

        let index =
            match (variables.iter().position(|(name, _)| name == wanted).or_else(alike), &arrays("")[..]) {
                (Some(index), _) => index,
                (None, &[only]) if self.name.is_none() && !USUAL_NAMES.contains(&&*variables[only].0) => only,
                (None, []) if variables.len() == 1 && self.name.is_none() => 0,
                (None, []) => {
                    return Err(Error::at(
                        file,
                        "holds no numeric array; save the numbers as a plain, full array",
                    ));
                }
                (None, all @ [_, _, ..]) if self.name.is_none() => {
                    return Err(Error::at(
                        &file,
                        format!("has no `{wanted}`, but several arrays {}", pick(all)),
                    ));
                }
                (None, all) => {
                    let problem = format!(
                        "has no variable called `{wanted}`; it has {}. Name the right one as {file}:NAME",
                        listed(all)
                    );
                    return Err(Error::at(&file, problem));
                }
            };
        let (name, content) = &variables[index];
        let problem = match (content, &arrays(&format!("{name}."))[..]) {
            (Content::Numbers(_), _) => return Ok((index, format!("{file}:{name}"))),
            (Content::Struct, []) => {
                "a struct with no numeric field; save the numbers as a plain array".into()
            }
            (Content::Struct, fields) => format!("a struct, with numbers in its fields {}", pick(fields)),
            (Content::Other(what), _) => what.clone(),
        };
        Err(Error::at(&file, format!("`{name}` is {problem}")))
    }
}
