//! Sweeps: one number of a scenario varied over methods and channel draws.

mod figures;
mod journal;
mod summary;

pub use figures::Figure;
pub use journal::Journal;
pub use summary::{Row, csv};

use crate::model::Source;
use crate::planner::{FIXED_PARTITIONS, plan_as_published};
use crate::units::mean;
use crate::{Criterion, Error, ErrorKind, Method, Options, Result, Scenario, Search, plan, simulate};
use clap::ValueEnum;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use toml::Value;

pub const MAX_CELLS: usize = 100_000;
/// Algorithm 1 and then Algorithm 2, with nothing added.
pub const AS_PUBLISHED: &str = "paper";

pub struct Sweep {
    pub source: Source,
    /// Keys that change together, each with a value for every point. The first is the x axis.
    pub varied: Vec<(String, Vec<Value>)>,
    pub methods: Vec<String>,
    pub criterion: Criterion,
    /// Draw d adds d to the scenario's seed.
    pub draws: usize,
    pub trials: usize,
}

/// The result of one point, method and draw.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cell {
    Planned(Measured),
    /// Why there is no plan.
    Failed(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measured {
    objective_deg2: f64,
    root_bcrb_deg: f64,
    rmse_deg: f64,
    rmse_ci95_deg: f64,
    /// Algorithm 1's augmented objective.
    trace_deg2: Vec<f64>,
}

impl Sweep {
    fn points(&self) -> usize {
        self.varied.first().map_or(0, |(_, values)| values.len())
    }

    pub fn cells(&self) -> usize {
        self.points().saturating_mul(self.methods.len()).saturating_mul(self.draws)
    }

    fn scenario(&self, point: usize, draw: usize) -> Result<Scenario> {
        let mut source = self.source.clone();
        self.varied.iter().try_for_each(|(key, values)| source.set(key, &values[point]))?;
        source.scenario_of_draw(draw as u64)
    }

    /// Refuses what would stop the sweep half-way.
    pub fn check(&self) -> Result<()> {
        if self.varied.iter().any(|(_, values)| values.len() != self.points()) {
            return Err(Error::at("--vary", "keys change together, so give each the same number of values"));
        } else if self.cells() > MAX_CELLS {
            return Err(Error::input(format!(
                "the sweep has {} plans, and the limit is {MAX_CELLS}; split it",
                self.cells()
            )));
        }
        self.methods.iter().try_for_each(|method| self.options(method).map(drop))?;
        (0..self.points()).try_for_each(|point| self.scenario(point, 0).map(drop))
    }

    /// `None` for the method as published, which has no options.
    fn options(&self, name: &str) -> Result<Option<Options>> {
        let options = Options { criterion: self.criterion, ..Options::default() };
        match Method::from_str(name, false) {
            Ok(method) => Ok(Some(Options { method, ..options })),
            Err(_) if FIXED_PARTITIONS.contains(&name) => {
                Ok(Some(Options { partition: Some(name.into()), ..options }))
            }
            Err(_) if name == AS_PUBLISHED => Ok(None),
            Err(_) => {
                let known = format!(
                    "auto, admm, search, exhaustive, {AS_PUBLISHED}, {}",
                    FIXED_PARTITIONS.join(", ")
                );
                Err(Error::at("--methods", format!("`{name}` is not one of {known}")))
            }
        }
    }

    /// Runs the cells that the journal lacks, and returns a row for each point and method.
    pub fn run(&self, journal: &Journal, on_cell: &(dyn Fn() + Sync)) -> Result<Vec<Row>> {
        let (methods, draws) = (self.methods.len(), self.draws);
        let cell = |index: usize| {
            let (scenario, method) = (
                self.scenario(index / draws / methods, index % draws)?,
                &self.methods[index / draws % methods],
            );
            let inputs = format!("{:?} {method} {:?} {}", scenario.anonymous(), self.criterion, self.trials);
            let cell = journal.recall_or(&inputs, || self.measure(&scenario, method));
            on_cell();
            cell
        };
        let cells: Vec<_> =
            (0..self.cells()).into_par_iter().with_max_len(1).map(cell).collect::<Result<_>>()?;
        let row = |(index, cells): (usize, &[Cell])| {
            let values = self.varied.iter().map(|(_, values)| &values[index / methods]);
            let values = values.map(|value| {
                value.as_float().or(value.as_integer().map(|whole| whole as f64)).unwrap_or_default()
            });
            Row::new(values.collect(), &self.methods[index % methods], cells)
        };
        Ok(cells.chunks(draws).enumerate().map(row).collect())
    }

    fn measure(&self, scenario: &Scenario, method: &str) -> Result<Cell> {
        let (design, search) = match self.options(method)? {
            Some(options) => (plan(scenario, &options), Search::GLOBAL),
            None => (plan_as_published(scenario), Search::LOCAL),
        };
        let design = match design {
            Ok(design) => design,
            Err(error) => {
                return Ok(Cell::Failed(match error.kind() {
                    ErrorKind::ProvedInfeasible => "infeasible".into(),
                    ErrorKind::NoneFound => "none-found".into(),
                    ErrorKind::Solver => "solver-failed".into(),
                    _ => "not-applicable".into(),
                }));
            }
        };
        let errors = simulate(scenario, design.plan(), self.trials, search)?;
        Ok(Cell::Planned(Measured {
            objective_deg2: design.objective_deg2,
            root_bcrb_deg: mean(&design.root_bcrb_deg),
            rmse_deg: errors.mean_rmse_deg,
            rmse_ci95_deg: errors.mean_rmse_ci95_deg,
            trace_deg2: design.origin.trace.iter().map(|step| step.augmented_objective_deg2).collect(),
        }))
    }
}

/// `KEY=A,B,C` or `KEY=FIRST:STEP:LAST`.
pub fn parse_varied(text: &str) -> Result<(String, Vec<Value>), String> {
    const FORMS: &str = "write KEY=A,B,C or KEY=FIRST:STEP:LAST, as in radio.power_dbm=30:5:60";
    let (key, list) = text.split_once('=').ok_or(FORMS)?;
    let number = |text: &str| {
        text.trim()
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .ok_or(format!("`{text}` is not a number; {FORMS}"))
    };
    let numbers: Vec<f64> = match list.split(':').collect::<Vec<_>>()[..] {
        [first, step, last] => {
            let (first, step) = (number(first)?, number(step)?);
            let steps = (number(last)? - first) / step + 1e-9;
            if !(0.0..MAX_CELLS as f64).contains(&steps) {
                return Err(format!("STEP must lead from FIRST to LAST in under {MAX_CELLS} steps"));
            }
            // Twelve digits undo the drift of 0.1 + 0.2.
            (0..=steps as usize)
                .map(|k| number(&format!("{:.11e}", first + step * k as f64)))
                .collect::<Result<_, _>>()?
        }
        _ => list.split(',').map(number).collect::<Result<_, _>>()?,
    };
    let value = |number: f64| {
        if number.fract() == 0.0 && number.abs() < 1e15 {
            Value::Integer(number as i64)
        } else {
            number.into()
        }
    };
    Ok((key.trim().into(), numbers.into_iter().map(value).collect()))
}
