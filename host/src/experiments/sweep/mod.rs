//! Sweeps: numbers of a scenario varied over methods and channel draws.

mod cell;
mod cells;
#[cfg(feature = "cli")]
pub mod figures;
mod journal;
mod summary;

pub use cells::Cells;
pub use summary::SweepRow;

use super::simulate::MAX_TRIALS;
use crate::model::{Setup, keys};
use crate::planner::{FIXED_PARTITIONS, check_applies, plan_as_published};
use crate::runtime::workers;
use crate::units::mean;
use crate::{
    Control, Criterion, Design, DetectOptions, Error, ErrorKind, Method, Options, Result, Scenario, Search,
    plan, simulate_detection, simulate_with,
};
use cell::{Cell, Measured};
use isac_core::Role;
use rayon::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use toml::Value;

pub const MAX_CELLS: usize = 100_000;
/// Algorithm 1 and then Algorithm 2, with nothing added.
pub const AS_PUBLISHED: &str = "paper";

type Planning = dyn Fn(&Scenario) -> Result<Design> + Send + Sync;

/// A user's own planner, and its name among the methods.
#[derive(Clone)]
pub(crate) struct Planner(String, Arc<Planning>);

impl std::fmt::Debug for Planner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

// A sweep that a planner's panic has ended is dropped whole, so no broken state is seen.
impl std::panic::UnwindSafe for Planner {}
impl std::panic::RefUnwindSafe for Planner {}

/// What to vary and to compare. Start from `default()` and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sweep {
    /// Keys that change together, such as `radio.power_dbm` or `users[*].sinr_db`, each with a value
    /// for every point. A whole number for `users` or `targets` keeps that many.
    pub vary: Vec<(String, Vec<f64>)>,
    /// The names of methods and of fixed partitions, a partition's letters, or `paper` for the paper's method with
    /// nothing added.
    pub methods: Vec<String>,
    /// What the planner minimises.
    pub criterion: Criterion,
    /// The channel draws at each point. Draw d adds d to the scenario's seed. Default 3.
    pub draws: usize,
    /// The frames for each plan. Default 500. With 0, the rows have the bounds and the prediction alone.
    pub trials: usize,
    /// A file that keeps what has been finished, so that the same sweep goes on where it was stopped.
    pub journal: Option<PathBuf>,
    pub(crate) planners: Vec<Planner>,
}

impl Default for Sweep {
    fn default() -> Self {
        let methods = ["even", "transmit-ends", "receive-ends", "search"].map(String::from).to_vec();
        Self {
            vary: Vec::new(),
            methods,
            criterion: Criterion::default(),
            draws: 3,
            trials: 500,
            journal: None,
            planners: Vec::new(),
        }
    }
}

/// Plans and simulates at each point, and returns a row for each point and method.
pub fn sweep(scenario: &Scenario, sweep: &Sweep, control: &Control) -> Result<Vec<SweepRow>> {
    workers::run(|| {
        let (cells, done) = (Cells::new(scenario, sweep)?, AtomicUsize::new(0));
        let cell = |index: usize| {
            control.check()?;
            let cell = cells.recall_or_measure(index, &control.quiet());
            control.report("plans", done.fetch_add(1, Ordering::Relaxed) + 1, cells.count());
            cell
        };
        let results: Vec<_> =
            (0..cells.count()).into_par_iter().with_max_len(1).map(cell).collect::<Result<_>>()?;
        Ok(cells.summarise(&results))
    })
}

impl Sweep {
    /// The defaults that suit a scenario. Drops take long, so they get one draw of 40 frames. Where every role is
    /// fixed, there are no partitions to compare.
    pub fn for_scenario(scenario: &Scenario) -> Self {
        let mut sweep = Self::default();
        if scenario.setup().drops.is_some() {
            (sweep.draws, sweep.trials) = (1, 40);
            if scenario.roles.iter().all(Option::is_some) {
                sweep.methods = vec![Method::Search.name().into()];
            }
        }
        sweep
    }

    /// Adds a planner of your own to the methods. [`plan`] makes a design of any partition and beamformer, and its
    /// errors of infeasibility become a row's status. The journal keeps none of this planner's results.
    pub fn add_planner(
        &mut self,
        name: &str,
        planner: impl Fn(&Scenario) -> Result<Design> + Send + Sync + 'static,
    ) {
        if !self.methods.iter().any(|method| method == name) {
            self.methods.push(name.into());
        }
        self.planners.push(Planner(name.into(), Arc::new(planner)));
    }

    fn planner(&self, name: &str) -> Option<&Planning> {
        self.planners.iter().rfind(|it| it.0 == name).map(|it| &*it.1)
    }

    fn points(&self) -> usize {
        self.vary.first().map_or(0, |(_, values)| values.len())
    }

    fn cells(&self) -> usize {
        self.points().saturating_mul(self.methods.len()).saturating_mul(self.draws)
    }

    fn scenario(&self, base: &Scenario, point: usize, draw: usize) -> Result<Scenario> {
        let value = |number: f64| {
            if number.fract() == 0.0 && number.abs() < 1e15 {
                Value::Integer(number as i64)
            } else {
                number.into()
            }
        };
        let values: Vec<_> = self.vary.iter().map(|(_, values)| value(values[point])).collect();
        let changed = keys::changed(base.setup(), self.vary.iter().map(|(key, _)| &**key).zip(&values));
        let drawn = changed
            .and_then(|setup| Scenario::new(Setup { seed: setup.seed.wrapping_add(draw as u64), ..setup }));
        drawn.map_err(|error| error.clone().reworded(format!("{}: {error}", base.name)))
    }

    /// Refuses what would stop the sweep half-way, and a method that suits none of its points.
    pub(crate) fn check(&self, base: &Scenario) -> Result<()> {
        if self.trials > MAX_TRIALS {
            return Err(Error::in_option("trials", format!("give a number from 0 to {MAX_TRIALS}")));
        } else if self.points() == 0 || self.vary.iter().any(|(_, values)| values.len() != self.points()) {
            return Err(Error::in_option(
                "vary",
                "keys change together, so give each the same number of values, at least one",
            ));
        } else if !(1..=MAX_CELLS).contains(&self.cells()) {
            return Err(Error::input(format!(
                "the sweep has {} plans; give it 1 to {MAX_CELLS}, by its points, methods and draws",
                self.cells()
            )));
        }
        let options: Vec<_> =
            self.methods.iter().map(|method| self.options(method)).collect::<Result<_>>()?;
        let mut refusals = vec![Some(None); options.len()];
        for point in 0..self.points() {
            let scenario = self.scenario(base, point, 0)?;
            for (refusal, options) in
                refusals.iter_mut().zip(&options).filter(|(refusal, _)| refusal.is_some())
            {
                *refusal = check_applies(&scenario, options).err().map(Some);
            }
        }
        let mut refused =
            self.methods.iter().zip(refusals).filter_map(|(method, refusal)| Some((method, refusal??)));
        refused.next().map_or(Ok(()), |(method, why)| {
            Err(Error::in_option(
                "methods",
                format!("leave out `{method}`, which suits no point: {}", problem_of(&why)),
            ))
        })
    }

    fn options(&self, name: &str) -> Result<Options> {
        let options = Options { criterion: self.criterion, ..Options::default() };
        let is_letters = !name.is_empty() && name.chars().all(|letter| Role::from_letter(letter).is_some());
        match Method::ALL.into_iter().find(|method| method.name() == name) {
            _ if self.planner(name).is_some() => Ok(options),
            Some(method) => Ok(Options { method, ..options }),
            None if FIXED_PARTITIONS.contains(&name) || is_letters => {
                Ok(Options { partition: Some(name.into()), ..options })
            }
            None if name == AS_PUBLISHED => Ok(Options { method: Method::Admm, ..options }),
            None => {
                let known = [&Method::ALL.map(Method::name)[..], &[AS_PUBLISHED], &FIXED_PARTITIONS]
                    .concat()
                    .join(", ");
                Err(Error::in_option(
                    "methods",
                    format!("`{name}` is not one of {known}, nor a partition in letters T, R and -"),
                ))
            }
        }
    }

    fn measure(&self, scenario: &Scenario, method: &str, control: &Control) -> Result<Cell> {
        let failed = |status: &str, error: &Error| {
            Ok(Cell::Failed { status: status.into(), reason: problem_of(error) })
        };
        let options = Options { stop: control.stop.clone(), ..self.options(method)? };
        if let Err(error) = check_applies(scenario, &options) {
            return failed("not-applicable", &error);
        }
        let (design, search) = match method {
            _ if let Some(own) = self.planner(method) => (own(scenario), Search::GLOBAL),
            AS_PUBLISHED if !scenario.sends_chirps() => (plan_as_published(scenario), Search::LOCAL),
            _ => (plan(scenario, &options), Search::GLOBAL),
        };
        // A plan that was stopped early must not reach the journal.
        control.check()?;
        let design = match design.as_ref().map_err(|error| (error.kind(), error)) {
            Ok(design) => design,
            Err((ErrorKind::ProvedInfeasible, error)) => return failed("infeasible", error),
            Err((ErrorKind::NoneFound, error)) => return failed("none-found", error),
            Err((ErrorKind::Solver, error)) => return failed("solver-failed", error),
            Err((_, error)) => return Err(error.clone()),
        };
        let (errors, detection) = match scenario.grid {
            _ if self.trials == 0 => (None, None),
            Some(_) => {
                let it = simulate_detection(
                    scenario,
                    design.plan(),
                    self.trials,
                    &DetectOptions::default(),
                    control,
                )?;
                (it.rmse.map(|rmse| [rmse.angle_deg, it.angle_rmse_ci95_deg]), Some(it))
            }
            None => {
                let it = simulate_with(scenario, design.plan(), self.trials, search, control)?;
                (Some([it.mean_rmse_deg, it.mean_rmse_ci95_deg]), None)
            }
        };
        // Where there is no echo at the mean, the bound there is only the prior.
        let bounds = if scenario.targets.fades_at_the_mean() {
            &design.criteria.averaged
        } else {
            &design.criteria.at_mean
        };
        let bounds = Some(bounds).filter(|_| !scenario.only_searches());
        Ok(Cell::Planned(Box::new(Measured {
            partition: design.partition.clone(),
            objective_deg2: bounds.map(|it| it.objective_deg2),
            root_bcrb_deg: bounds.map(|it| mean(&it.root_bcrb_deg)),
            rmse_deg: errors.map(|[rmse, _]| rmse),
            rmse_ci95_deg: errors.map(|[_, width]| width),
            detected: detection.as_ref().map(|it| it.detected),
            false_alarms_per_frame: detection.as_ref().map(|it| it.false_alarms_per_frame),
            coverage: design.coverage().copied(),
            tally: detection.and_then(|it| it.pass_mark).map(|it| it.tally),
            trace_deg2: design.origin.trace.iter().map(|step| step.augmented_objective_deg2).collect(),
        })))
    }
}

/// An error without the planner's option that it is about, which a sweep does not have.
fn problem_of(error: &Error) -> String {
    let text = error.to_string();
    let label = format!("option `{}`: ", error.field().unwrap_or_default());
    text.strip_prefix(&label).unwrap_or(&text).replace("option `method = ", "option `methods = ")
}
