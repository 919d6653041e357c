//! The estimator's errors over many simulated frames.

use super::simulator::Simulator;
use crate::planner::overload_warning;
use crate::runtime::workers;
use crate::snapshots::samples::Frame;
use crate::units::mean;
use crate::{Control, Criteria, Error, Estimate, Plan, Result, Scenario};
use isac_core::{Search, Status};
use rayon::prelude::*;
use serde::Serialize;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) const MAX_TRIALS: usize = 1_000_000;

/// The errors of many frames. It serializes to the same fields of `isac simulate --json`. Lists
/// have a value for each angle parameter: the azimuths, then any elevations.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The number of frames.
    pub trials: usize,
    /// The root-mean-square error (RMSE) of the most probable angles.
    pub rmse_deg: Vec<f64>,
    /// Its mean over the parameters.
    pub mean_rmse_deg: f64,
    /// Half the width of that mean's 95% confidence interval.
    pub mean_rmse_ci95_deg: f64,
    /// The RMSE of the posterior mean.
    pub posterior_mean_rmse_deg: Vec<f64>,
    /// The RMSE with each frame's estimates matched to the nearest targets, which forgives two that
    /// have only swapped their labels.
    pub matched_rmse_deg: Vec<f64>,
    /// The share of errors within one reported standard deviation.
    pub coverage_1_std: f64,
    /// The share within two.
    pub coverage_2_std: f64,
    /// The share of frames whose search converged.
    pub converged: f64,
    /// The share that were trusted.
    pub trusted: f64,
    /// The share that were ambiguous.
    pub ambiguous: f64,
    /// The share that did not fit.
    pub misfit: f64,
    /// The share whose cost is, within 0.05, as low as that of Newton's method from the truth.
    pub optimum_found: f64,
    /// The search's work for a frame.
    pub mean_evaluations: f64,
    /// The plan's bounds in this scenario.
    pub criteria: Criteria,
    /// What the frames leave out, such as a receiver that is over its limit.
    pub warnings: Vec<String>,
    /// For each parameter, every frame's error.
    #[serde(skip)]
    pub(crate) errors_deg: Vec<Vec<f64>>,
}

impl Simulation {
    /// The root-mean-square error of each angle parameter, in degrees.
    pub fn rmse_deg(&self) -> &[f64] {
        &self.rmse_deg
    }
}

struct Trial {
    /// For each parameter, in degrees: the errors of the peak, of the posterior mean and of the
    /// matched peak, and the reported deviation.
    errors: Vec<[f64; 4]>,
    /// Converged, trusted, ambiguous, misfit, and the optimum found.
    flags: [bool; 5],
    evaluations: u32,
}

/// Estimates the first `trials` frames of the scenario's seed, on all cores.
pub fn simulate(scenario: &Scenario, plan: &Plan, trials: usize, search: Search) -> Result<Simulation> {
    simulate_with(scenario, plan, trials, search, &Control::default())
}

/// The same, with progress and a flag to stop.
pub fn simulate_with(
    scenario: &Scenario,
    plan: &Plan,
    trials: usize,
    search: Search,
    control: &Control,
) -> Result<Simulation> {
    check_trials(trials)?;
    let (simulator, done) = (Simulator::new(scenario, plan)?, AtomicUsize::new(0));
    let trial = |frame: &mut Box<Frame>, index: usize| {
        control.check()?;
        let (samples, truth) = simulator.draw(index as u64);
        frame.push(plan, samples.symbols.as_slice(), samples.echo.as_slice())?;
        let mut posterior = frame.finish(plan, plan.prior())?;
        let (estimate, oracle) =
            (posterior.estimate(search), posterior.estimate_from(&truth.angles, Search::LOCAL)?);
        control.report("frames", done.fetch_add(1, Ordering::Relaxed) + 1, trials);
        Ok(Trial::new(scenario, &estimate, &oracle, &truth.angles))
    };
    workers::run(|| {
        let results: Vec<_> =
            (0..trials).into_par_iter().map_init(Box::default, trial).collect::<Result<_>>()?;
        let warnings = Vec::from_iter(overload_warning(scenario, plan));
        Ok(Simulation { warnings, ..summarise(&results, Criteria::new(plan, &scenario.targets)?) })
    })
}

pub(super) fn check_trials(trials: usize) -> Result<()> {
    let problem = || Error::in_option("trials", format!("give a number from 1 to {MAX_TRIALS}"));
    (1..=MAX_TRIALS).contains(&trials).then_some(()).ok_or_else(problem)
}

impl Trial {
    fn new(scenario: &Scenario, estimate: &Estimate, oracle: &Estimate, truth: &[f64]) -> Self {
        let matched = matched(scenario, estimate.angles(), truth);
        let [peak, mean, matched] =
            [estimate.angles(), estimate.mean_angles(), &matched].map(|it| scenario.errors(it, truth));
        let warnings = estimate.warnings();
        Self {
            errors: (0..truth.len())
                .map(|p| [peak[p], mean[p], matched[p], estimate.angle_std(p)].map(f64::to_degrees))
                .collect(),
            flags: [
                estimate.status() == Status::Converged,
                estimate.is_trusted(),
                warnings.ambiguous,
                warnings.misfit,
                estimate.cost() <= oracle.cost() + 0.05,
            ],
            evaluations: estimate.evaluations(),
        }
    }
}

/// The estimates with point targets' labels swapped for as long as that lowers the squared error.
fn matched(scenario: &Scenario, estimate: &[f64], truth: &[f64]) -> Vec<f64> {
    let (targets, mut best) = (scenario.targets.azimuths(), estimate.to_vec());
    let squared =
        |angles: &[f64]| scenario.errors(angles, truth).iter().map(|error| error * error).sum::<f64>();
    let swapped = |angles: &[f64], i: usize, j: usize| {
        let mut angles = angles.to_vec();
        angles.chunks_mut(targets).for_each(|axis| axis.swap(i, j));
        angles
    };
    let pairs = || (0..targets).flat_map(|i| (0..i).map(move |j| (i, j)));
    while let Some(better) =
        pairs().map(|(i, j)| swapped(&best, i, j)).find(|other| squared(other) < squared(&best))
    {
        best = better;
    }
    best
}

fn summarise(trials: &[Trial], criteria: Criteria) -> Simulation {
    let (count, parameters) = (trials.len() as f64, trials[0].errors.len());
    let over_trials = |figure: &dyn Fn(&Trial) -> f64| trials.iter().map(figure).sum::<f64>() / count;
    let rmse = |kind: usize| {
        (0..parameters)
            .map(|p| over_trials(&|trial| trial.errors[p][kind].powi(2)).sqrt())
            .collect::<Vec<_>>()
    };
    let coverage = |width: f64| {
        over_trials(&|trial| {
            trial.errors.iter().filter(|[error, .., std]| error.abs() <= width * std).count() as f64
        }) / parameters as f64
    };
    let rmse_deg = rmse(0);
    // By the delta method, each frame moves the mean RMSE by this much.
    let influence = |trial: &Trial| {
        let terms = trial
            .errors
            .iter()
            .zip(&rmse_deg)
            .map(|([error, ..], rmse)| (error * error - rmse * rmse) / (2.0 * rmse.max(1e-300)));
        terms.sum::<f64>() / parameters as f64
    };
    let [converged, trusted, ambiguous, misfit, optimum_found] =
        [0, 1, 2, 3, 4].map(|flag| over_trials(&|trial| trial.flags[flag].into()));
    Simulation {
        trials: trials.len(),
        mean_rmse_deg: mean(&rmse_deg),
        mean_rmse_ci95_deg: 1.96 * (over_trials(&|trial| influence(trial).powi(2)) / count).sqrt(),
        posterior_mean_rmse_deg: rmse(1),
        coverage_1_std: coverage(1.0),
        coverage_2_std: coverage(2.0),
        converged,
        trusted,
        criteria,
        warnings: Vec::new(),
        matched_rmse_deg: rmse(2),
        ambiguous,
        misfit,
        optimum_found,
        mean_evaluations: over_trials(&|trial| trial.evaluations.into()),
        errors_deg: (0..parameters)
            .map(|p| trials.iter().map(|trial| trial.errors[p][0]).collect())
            .collect(),
        rmse_deg,
    }
}
