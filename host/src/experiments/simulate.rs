//! Monte Carlo frames: the truth from the prior, real symbols, and delayed self-interference.

use crate::model::Truth;
use crate::planner::beamformer;
use crate::random::{self, Purpose, Rng, complex_normal, qpsk};
use crate::samples::{Frame, Samples};
use crate::units::mean;
use crate::{Error, Estimate, Matrix, Plan, Result, Scenario};
use isac_core::{Role, Search, Status};
use rayon::prelude::*;
use serde::Serialize;

pub(crate) const MAX_TRIALS: usize = 1_000_000;
/// The paper's bandwidth, which sets the echo's delay in snapshots.
const SYMBOL_RATE_HZ: f64 = 100e6;
const LIGHT_SPEED: f64 = 299_792_458.0;

/// Makes the frames that a plan's device would record in a scenario.
#[derive(Clone, Debug)]
pub struct Simulator<'a> {
    scenario: &'a Scenario,
    receivers: Vec<usize>,
    beams: Matrix,
    /// H_SI W on the receivers.
    leaked: Option<Matrix>,
    delay: usize,
}

impl<'a> Simulator<'a> {
    /// Fails if the plan is for another array or other targets.
    pub fn new(scenario: &'a Scenario, plan: &Plan) -> Result<Self> {
        let (roles, targets) = (plan.partition().roles(), &scenario.targets);
        let planned = (roles.len(), plan.prior().angles().len(), plan.gains().len());
        let given = (scenario.elements(), targets.parameters(), targets.gains.len());
        if planned != given || plan.offsets().is_some() != targets.offsets.is_some() {
            let sizes =
                format!("its elements, angles and scatterers number {given:?}, and the plan's {planned:?}");
            return Err(Error::at(
                &scenario.name,
                format!("is not the plan's scenario: {sizes}; plan it again"),
            ));
        }
        let receivers: Vec<_> = (0..roles.len()).filter(|&n| roles[n] == Role::Receive).collect();
        let beams = beamformer(plan);
        let leaked = scenario.leakage.as_ref().map(|leakage| (leakage * &beams).select_rows(&receivers));
        let delay = (2.0 * targets.distance / LIGHT_SPEED * SYMBOL_RATE_HZ).round() as usize;
        Ok(Self { scenario, receivers, beams, leaked, delay: delay.clamp(1, scenario.snapshots) })
    }

    /// Frame number `index` of the scenario's seed, and its true angle parameters in radians.
    pub fn frame(&self, index: u64) -> (Samples, Vec<f64>) {
        let (samples, truth) = self.draw(index);
        (samples, truth.angles)
    }

    pub(crate) fn draw(&self, index: u64) -> (Samples, Truth) {
        let mut rng = random::stream(self.scenario.seed, Purpose::Frame, index);
        let truth = self.scenario.targets.draw(&mut rng);
        (self.record(&truth, &mut rng), truth)
    }

    pub(crate) fn record(&self, truth: &Truth, rng: &mut Rng) -> Samples {
        let (scenario, snapshots) = (self.scenario, self.scenario.snapshots);
        let mut response = Matrix::zeros(self.receivers.len(), self.beams.ncols());
        for (s, &angle) in scenario.targets.scatterer_angles(&truth.angles).iter().enumerate() {
            let steering = scenario.array.steering(angle);
            response += steering.select_rows(&self.receivers)
                * (steering.transpose() * &self.beams)
                * (truth.rcs[s] * scenario.targets.gains[s]);
        }
        let noise = Matrix::from_fn(self.receivers.len(), snapshots, |_, _| complex_normal(rng));
        // The leakage carries the symbols being sent now, the echo those of `delay` snapshots ago.
        let stream = Matrix::from_fn(self.beams.ncols(), snapshots + self.delay, |_, _| qpsk(rng));
        let symbols = stream.columns(0, snapshots).into_owned();
        let mut echo = response * &symbols + noise.scale(scenario.noise_power.sqrt());
        if let Some(leaked) = &self.leaked {
            echo += leaked * stream.columns(self.delay, snapshots);
        }
        Samples { symbols, echo, saturated: false, count_size: None }
    }
}

/// The errors of many frames. It serializes to the same fields of `isac simulate --json`.
#[derive(Clone, Debug, Serialize)]
pub struct Simulation {
    pub(crate) trials: usize,
    pub(crate) rmse_deg: Vec<f64>,
    pub(crate) mean_rmse_deg: f64,
    /// Half the width of its 95% confidence interval.
    pub(crate) mean_rmse_ci95_deg: f64,
    pub(crate) posterior_mean_rmse_deg: Vec<f64>,
    /// The share of errors within one and two reported standard deviations.
    pub(crate) coverage_1_std: f64,
    pub(crate) coverage_2_std: f64,
    /// Shares of the frames.
    pub(crate) converged: f64,
    pub(crate) ambiguous: f64,
    pub(crate) misfit: f64,
    /// The share whose cost is, within 0.05, as low as that of Newton's method from the truth.
    pub(crate) optimum_found: f64,
    pub(crate) mean_evaluations: f64,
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
    /// For each parameter: the MAP's error, the posterior mean's, and the reported deviation.
    errors: Vec<[f64; 3]>,
    /// Converged, ambiguous, misfit, and the optimum found.
    flags: [bool; 4],
    evaluations: u32,
}

/// Estimates the first `trials` frames of the scenario's seed, on all cores.
pub fn simulate(scenario: &Scenario, plan: &Plan, trials: usize, search: Search) -> Result<Simulation> {
    simulate_observed(scenario, plan, trials, search, &|| ())
}

/// The same, calling `on_frame` after each frame.
pub(crate) fn simulate_observed(
    scenario: &Scenario,
    plan: &Plan,
    trials: usize,
    search: Search,
    on_frame: &(dyn Fn() + Sync),
) -> Result<Simulation> {
    if !(1..=MAX_TRIALS).contains(&trials) {
        return Err(Error::at("--trials", format!("give a number from 1 to {MAX_TRIALS}")));
    }
    let simulator = Simulator::new(scenario, plan)?;
    let trial = |frame: &mut Box<Frame>, index: usize| {
        let (samples, truth) = simulator.draw(index as u64);
        frame.push(plan, samples.symbols.as_slice(), samples.echo.as_slice())?;
        let mut posterior = frame.finish(plan, plan.prior())?;
        let (estimate, oracle) =
            (posterior.estimate(search), posterior.estimate_from(&truth.angles, Search::LOCAL)?);
        on_frame();
        Ok(Trial::new(&estimate, &oracle, &truth.angles))
    };
    let results: Vec<_> = (0..trials).into_par_iter().map_init(Box::default, trial).collect::<Result<_>>()?;
    Ok(summarise(&results))
}

impl Trial {
    fn new(estimate: &Estimate, oracle: &Estimate, truth: &[f64]) -> Self {
        let errors = |p: usize| {
            [estimate.angles()[p] - truth[p], estimate.mean_angles()[p] - truth[p], estimate.angle_std(p)]
        };
        let warnings = estimate.warnings();
        Self {
            errors: (0..truth.len()).map(|p| errors(p).map(f64::to_degrees)).collect(),
            flags: [
                estimate.status() == Status::Converged,
                warnings.ambiguous,
                warnings.misfit,
                estimate.cost() <= oracle.cost() + 0.05,
            ],
            evaluations: estimate.evaluations(),
        }
    }
}

fn summarise(trials: &[Trial]) -> Simulation {
    let (count, parameters) = (trials.len() as f64, trials[0].errors.len());
    let over_trials = |figure: &dyn Fn(&Trial) -> f64| trials.iter().map(figure).sum::<f64>() / count;
    let rmse = |kind: usize| {
        (0..parameters)
            .map(|p| over_trials(&|trial| trial.errors[p][kind].powi(2)).sqrt())
            .collect::<Vec<_>>()
    };
    let coverage = |width: f64| {
        over_trials(&|trial| {
            trial.errors.iter().filter(|[error, _, std]| error.abs() <= width * std).count() as f64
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
    let [converged, ambiguous, misfit, optimum_found] =
        [0, 1, 2, 3].map(|flag| over_trials(&|trial| trial.flags[flag].into()));
    Simulation {
        trials: trials.len(),
        mean_rmse_deg: mean(&rmse_deg),
        mean_rmse_ci95_deg: 1.96 * (over_trials(&|trial| influence(trial).powi(2)) / count).sqrt(),
        posterior_mean_rmse_deg: rmse(1),
        coverage_1_std: coverage(1.0),
        coverage_2_std: coverage(2.0),
        converged,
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
