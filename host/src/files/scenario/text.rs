//! A scenario's text, and pointing at its lines.

use crate::files::contents::Dialect;
use crate::model::keys::segments;
use crate::{Error, Result};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

pub struct Text<'a> {
    name: &'a str,
    text: &'a str,
}

impl<'a> Text<'a> {
    pub fn new(name: &'a str, text: &'a str) -> Self {
        Self { name, text: text.trim_start_matches('\u{feff}') }
    }

    pub fn parse(&self) -> Result<Value> {
        self.text.parse::<Table>().map(Value::from).map_err(|error| {
            if let Some(dialect) = Dialect::of(self.text) {
                let usual = "is no scenario in TOML; if it is a radar's configuration, name it as waveform.file in one, as `isac init board` shows";
                return Error::at(self.name, dialect.refusal().unwrap_or(usual));
            }
            let problem = format!("this is not valid TOML: {}", error.message());
            Error::input(self.at_offset(error.span().map(|span| span.start), &problem))
        })
    }

    /// The error with the file's name, and the line of its field.
    pub fn locate(&self, error: Error) -> Error {
        let message = self.at_key(error.field().unwrap_or_default(), &error.to_string());
        error.reworded(message)
    }

    /// The problem, with the line of `key` or else of the nearest table around it.
    pub fn at_key(&self, key: &str, problem: &str) -> String {
        let Ok(root) = DeTable::parse(self.text) else { return self.at_offset(None, problem) };
        let root = DeValue::Table(root.into_inner());
        let (mut node, mut offset) = (&root, None);
        for segment in segments(key) {
            let Some(child) = segment.parse::<usize>().map_or(node.get(segment), |index| node.get(index))
            else {
                break;
            };
            (node, offset) = (child.get_ref(), Some(child.span().start));
        }
        self.at_offset(offset, problem)
    }

    fn at_offset(&self, offset: Option<usize>, problem: &str) -> String {
        let Some(before) = offset.and_then(|offset| self.text.get(..offset)) else {
            return format!("{}: {problem}", self.name);
        };
        let index = before.matches('\n').count();
        let line = self.text.lines().nth(index).unwrap_or_default();
        let shown: String = line.chars().filter(|c| !c.is_control()).take(120).collect();
        format!("{}:{number}: {problem}\n  {number} | {shown}", self.name, number = index + 1)
    }
}
