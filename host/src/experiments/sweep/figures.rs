//! The paper's result figures, as stored sweeps.

use super::{AS_PUBLISHED, Sweep};
use crate::model::keys;
use crate::planner::{FIXED_PARTITIONS, FOR_EVERY_ARRAY};
use crate::{Error, Result, Scenario};
use serde::Deserialize;
use toml::Table;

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
    vary: Vec<(String, Vec<f64>)>,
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
    pub fn sweep(&self, quick: bool) -> Result<(Scenario, Sweep)> {
        let mut setup = keys::changed(
            Scenario::example(&self.example)?.setup(),
            self.set.iter().map(|(key, value)| (&**key, value)),
        )?;
        let mut vary = self.vary.clone();
        if quick {
            setup.array.elements = Some(10);
            vary.iter_mut().for_each(|(_, values)| values.truncate(2));
        }
        let methods = FIXED_PARTITIONS[..FOR_EVERY_ARRAY]
            .iter()
            .chain(&[AS_PUBLISHED, "auto"])
            .map(|&name| name.into())
            .collect();
        let (draws, trials) = if quick { (1, 30) } else { (DRAWS, TRIALS) };
        Ok((Scenario::new(setup)?, Sweep { vary, methods, draws, trials, ..Sweep::default() }))
    }
}
