//! A scenario's text: parsing it, changing keys in it, and pointing at its lines.
//!
//! A key is written `radio.power_dbm` or `targets[0].angle_deg`.

use super::{Scenario, build, schema};
use crate::{Error, Result, files};
use std::fmt::Display;
use std::path::{Path, PathBuf};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

#[derive(Clone)]
pub struct Source {
    pub name: String,
    text: String,
    folder: PathBuf,
    table: Value,
}

impl Source {
    pub fn load(path: &Path) -> Result<Self> {
        let source = Self::parse(&path.display().to_string(), &files::read_text(path)?)?;
        Ok(Self { folder: path.parent().unwrap_or(path).to_owned(), ..source })
    }

    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').to_owned();
        let mut source = Self { name: name.into(), text, folder: PathBuf::new(), table: Table::new().into() };
        let parsed = source.text.parse::<Table>().map_err(|error| {
            let problem = format!("this is not valid TOML: {}", error.message());
            Error::input(source.message_at(error.span().map(|span| span.start), &problem))
        });
        source.table = parsed?.into();
        Ok(source)
    }

    pub fn scenario(&self) -> Result<Scenario> {
        self.scenario_of_draw(0)
    }

    /// The scenario with `draw` added to its seed.
    pub fn scenario_of_draw(&self, draw: u64) -> Result<Scenario> {
        let mut file: schema::File = serde_path_to_error::deserialize(self.table.clone())
            .map_err(|error| self.error(&error.path().to_string(), explain(error.inner().message())))?;
        file.seed = file.seed.wrapping_add(draw);
        build::scenario(self, &file)
    }

    /// A file that the scenario names.
    pub(super) fn resolve(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Sets a key. `*` stands for every item of a list, and a whole number given for a list of
    /// tables keeps that many of them.
    pub fn set(&mut self, key: &str, value: &Value) -> Result<()> {
        fn set(node: &mut Value, path: &[&str], value: &Value) -> Result<(), String> {
            match (path, node) {
                ([], Value::Array(items)) if items.iter().all(Value::is_table) && !value.is_array() => {
                    let count = value.as_integer().and_then(|count| usize::try_from(count).ok());
                    let count = count.filter(|&count| count <= items.len());
                    items.truncate(
                        count.ok_or(format!(
                            "give a whole number up to the {} that are listed",
                            items.len()
                        ))?,
                    );
                }
                ([], node) => *node = value.clone(),
                ([key], Value::Table(table)) if !table.contains_key(*key) => {
                    drop(table.insert((*key).into(), value.clone()))
                }
                ([key, rest @ ..], Value::Table(table)) => {
                    set(table.get_mut(*key).ok_or(format!("the scenario has no `{key}`"))?, rest, value)?;
                }
                (["*", rest @ ..], Value::Array(items)) => {
                    items.iter_mut().try_for_each(|item| set(item, rest, value))?
                }
                ([index, rest @ ..], Value::Array(items)) => {
                    let mend = format!(
                        "`{index}` is not one of the {} items; write [0] for the first, or [*] for all",
                        items.len()
                    );
                    set(
                        index.parse().ok().and_then(|index: usize| items.get_mut(index)).ok_or(mend)?,
                        rest,
                        value,
                    )?;
                }
                ([key, ..], _) => return Err(format!("there is no table or list to hold `{key}`")),
            }
            Ok(())
        }
        set(&mut self.table, &segments(key), value)
            .map_err(|problem| Error::at(&self.name, format!("{key}: {problem}")))
    }

    pub(super) fn error(&self, key: &str, problem: impl Display) -> Error {
        Error::input(self.message(key, problem))
    }

    /// The problem, with the line of `key` or else of the nearest table around it.
    pub(super) fn message(&self, key: &str, problem: impl Display) -> String {
        let Ok(root) = DeTable::parse(&self.text) else { return format!("{}: {key}: {problem}", self.name) };
        let root = DeValue::Table(root.into_inner());
        let (mut node, mut offset) = (&root, None);
        for segment in segments(key) {
            let Some(child) = segment.parse::<usize>().map_or(node.get(segment), |index| node.get(index))
            else {
                break;
            };
            (node, offset) = (child.get_ref(), Some(child.span().start));
        }
        self.message_at(offset, &if key == "." { problem.to_string() } else { format!("{key}: {problem}") })
    }

    fn message_at(&self, offset: Option<usize>, problem: &str) -> String {
        let Some(before) = offset.and_then(|offset| self.text.get(..offset)) else {
            return format!("{}: {problem}", self.name);
        };
        let index = before.matches('\n').count();
        let line = self.text.lines().nth(index).unwrap_or_default();
        let shown: String = line.chars().filter(|c| !c.is_control()).take(120).collect();
        format!("{}:{number}: {problem}\n  {number} | {shown}", self.name, number = index + 1)
    }
}

fn segments(key: &str) -> Vec<&str> {
    key.split(['.', '[', ']']).filter(|segment| !segment.is_empty()).collect()
}

/// Rewords serde's message for people.
fn explain(message: &str) -> String {
    let quoted: Vec<_> = message.split('`').skip(1).step_by(2).collect();
    match &quoted[..] {
        [unknown, known @ ..] if message.starts_with("unknown field") => {
            let likeness = |key: &str| strsim::jaro_winkler(&unknown.to_lowercase(), key);
            let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or(&"");
            format!("unknown key `{unknown}`; did you mean `{nearest}`? Known here: {}", known.join(", "))
        }
        [missing] if message.starts_with("missing field") => {
            format!("`{missing}` is missing; add it (`isac init` shows how)")
        }
        _ => message
            .replace("invalid type: ", "found ")
            .replace("invalid value: ", "found ")
            .replace("expected f64", "expected a number, with no quotes or unit")
            .replace("expected u64", "expected a whole number, 0 or more")
            .replace("map, expected a sequence", "one table, expected a list of them: double the brackets")
            .replace("expected a sequence", "expected a list in brackets, such as [1.0, 0.0]"),
    }
}
