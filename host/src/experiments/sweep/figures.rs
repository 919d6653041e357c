//! The paper's result figures, as stored sweeps.

use super::{AS_PUBLISHED, Sweep};
use crate::model::{Source, example_text};
use crate::planner::FIXED_PARTITIONS;
use crate::{Criterion, Error, Result};
use serde::Deserialize;
use toml::{Table, Value};

const DRAWS: usize = 3;
const TRIALS: usize = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Figure {
    pub name: String,
    pub title: String,
    /// None for a figure of Algorithm 1's convergence.
    pub x_label: Option<String>,
    example: String,
    #[serde(default)]
    set: Table,
    vary: Vec<(String, Vec<Value>)>,
}

impl Figure {
    pub fn all() -> Result<Vec<Self>> {
        #[derive(Deserialize)]
        struct File {
            figures: Vec<Figure>,
        }
        let file = toml::from_str::<File>(include_str!("figures.toml"));
        Ok(file.map_err(|error| Error::at("figures.toml", error))?.figures)
    }

    /// A quick sweep has ten elements, two points, one draw and few frames.
    pub fn sweep(&self, quick: bool) -> Result<Sweep> {
        let mut source = Source::parse(&self.name, example_text(&self.example)?)?;
        self.set.iter().try_for_each(|(key, value)| source.set(key, value))?;
        let mut varied = self.vary.clone();
        if quick {
            source.set("array.elements", &10.into())?;
            varied.iter_mut().for_each(|(_, values)| values.truncate(2));
        }
        let methods = FIXED_PARTITIONS.into_iter().chain([AS_PUBLISHED, "auto"]).map(String::from).collect();
        let (draws, trials) = if quick { (1, 30) } else { (DRAWS, TRIALS) };
        Ok(Sweep { source, varied, methods, criterion: Criterion::AtMean, draws, trials })
    }
}
