//! Moving targets: the tracker's loop with replanning, beside the same loop under one fixed plan.

use crate::model::Truth;
use crate::planner::criterion_of;
use crate::random::{self, Purpose, normal};
use crate::reading::split_degrees;
use crate::samples::Frame;
use crate::units::mean;
use crate::{
    Control, Criterion, Device, Error, MAX_SCATTERERS, Method, Options, Plan, Reading, Result, Samples,
    Scenario, Search, Simulator, plan, workers,
};
use isac_core::{Motion, Tracker};
use serde::Serialize;

pub(crate) const MAX_FRAMES: usize = 100_000;
/// A replan starts from the running plan, so it needs a fraction of a full search.
const REPLAN_EFFORT: f64 = 0.25;
const DEFAULT_RATE_DEG: f64 = 0.15;
const LARGEST_ANGLE_DEG: f64 = 89.0;

/// How the targets move, and when to plan again. Start from `default()` and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrackOptions {
    /// The number of frames. Default 100.
    pub frames: usize,
    /// Degrees a frame: one rate for every azimuth, or one for each angle parameter. By default the
    /// targets head for broadside at 0.15.
    pub rate_deg: Vec<f64>,
    /// The standard deviation of each frame's change of rate. Default 0.005.
    pub acceleration_deg: f64,
    /// The plan is replaced when its objective has grown by this factor. Default 1.5.
    pub stale: f64,
    /// What new plans minimise. By default, what the first plan did.
    pub criterion: Option<Criterion>,
}

impl Default for TrackOptions {
    fn default() -> Self {
        Self { frames: 100, rate_deg: Vec::new(), acceleration_deg: 0.005, stale: 1.5, criterion: None }
    }
}

/// A whole track. It serializes to the object that `isac track --json` prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Tracking {
    /// The root-mean-square error of each angle parameter: the azimuths, then any elevations.
    pub rmse_deg: Vec<f64>,
    /// Its mean over the parameters.
    pub mean_rmse_deg: f64,
    /// The error that keeping the first plan gives.
    pub fixed_plan_rmse_deg: Vec<f64>,
    /// Its mean.
    pub fixed_plan_mean_rmse_deg: f64,
    /// The number of new plans.
    pub replans: usize,
    /// What they minimised.
    pub criterion: Criterion,
    /// Each frame.
    pub frames: Vec<TrackStep>,
}

/// One frame of a track.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TrackStep {
    /// The true azimuths.
    pub true_angles_deg: Vec<f64>,
    /// The true elevations, where they are estimated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub true_elevations_deg: Option<Vec<f64>>,
    /// The estimate under the running plan.
    #[serde(flatten)]
    pub reading: Reading,
    /// The azimuths estimated under the first plan.
    pub fixed_plan_angles_deg: Vec<f64>,
    /// How many times the running plan's objective will have grown by the next frame.
    pub staleness: f64,
    /// The running plan's partition.
    pub partition: String,
    /// Whether the track was lost, and started again from the running plan's prior.
    pub track_lost: bool,
    /// Whether a new plan followed this frame.
    pub replanned: bool,
    /// Each parameter's error in degrees, under the running plan and under the first.
    #[serde(skip)]
    pub(crate) errors_deg: [Vec<f64>; 2],
}

/// What the tracker makes of one frame: the estimate, the staleness, and whether the track was lost.
type Followed = (Reading, f64, bool);

/// The core's tracker, run here.
struct InProcess {
    tracker: Tracker<f64, MAX_SCATTERERS>,
    frame: Box<Frame>,
}

impl InProcess {
    fn new(plan: &Plan, motion: Motion<f64>) -> Result<Self> {
        Ok(Self { tracker: Tracker::new(plan.prior(), motion)?, frame: Box::default() })
    }

    fn follow(&mut self, plan: &Plan, samples: &Samples) -> Result<Followed> {
        let estimate = samples.estimate(&mut self.frame, plan, self.tracker.prior(), Search::GLOBAL)?;
        let lost = self.tracker.advance_or_restart(&estimate, plan.prior());
        Ok((
            Reading::from_estimate(&estimate, plan.estimates_elevations()),
            plan.staleness(self.tracker.prior().angles())?,
            lost,
        ))
    }
}

fn follow_on(device: &mut Device, plan: &Plan, samples: &Samples) -> Result<Followed> {
    let (report, details) = device.estimate_in_full(samples, Search::GLOBAL)?;
    let staleness = report
        .staleness
        .ok_or_else(|| Error::io("the device", "has stopped tracking, as after a reset; start again"))?;
    let reading = Reading::from_report(&report, details.as_ref(), plan.estimates_elevations());
    Ok((reading, staleness.into(), details.is_some_and(|details| details.track_lost)))
}

/// Simulates moving targets from the scenario's prior on, and follows them from the `first` plan:
/// here, or on a `device`.
pub fn track(
    scenario: &Scenario,
    first: &Plan,
    options: &TrackOptions,
    device: Option<&mut Device>,
    control: &Control,
) -> Result<Tracking> {
    if !(1..=MAX_FRAMES).contains(&options.frames) {
        return Err(Error::in_option("frames", format!("give a number from 1 to {MAX_FRAMES}")));
    } else if !(0.0..=10.0).contains(&options.acceleration_deg) {
        return Err(Error::in_option("acceleration_deg", "give a number from 0 to 10"));
    } else if !(1.0..).contains(&options.stale) {
        return Err(Error::in_option("stale", "give a factor of 1 or more"));
    }
    workers::run(|| {
        Simulator::new(scenario, first)?;
        let criterion = options
            .criterion
            .filter(|&given| given != Criterion::Auto)
            .unwrap_or_else(|| criterion_of(scenario, first));
        let frames = follow(scenario, first, (options, criterion), device, control)?;
        let rmse = |which: usize| -> Vec<f64> {
            let squares =
                |p: usize| frames.iter().map(|step| step.errors_deg[which][p].powi(2)).collect::<Vec<_>>();
            (0..scenario.targets.parameters()).map(|p| mean(&squares(p)).sqrt()).collect()
        };
        let (rmse_deg, fixed_plan_rmse_deg) = (rmse(0), rmse(1));
        Ok(Tracking {
            mean_rmse_deg: mean(&rmse_deg),
            fixed_plan_mean_rmse_deg: mean(&fixed_plan_rmse_deg),
            replans: frames.iter().filter(|step| step.replanned).count(),
            rmse_deg,
            fixed_plan_rmse_deg,
            criterion,
            frames,
        })
    })
}

fn follow(
    scenario: &Scenario,
    first: &Plan,
    (options, criterion): (&TrackOptions, Criterion),
    mut device: Option<&mut Device>,
    control: &Control,
) -> Result<Vec<TrackStep>> {
    let mut rates = initial_rates(scenario, &options.rate_deg)?;
    let acceleration = options.acceleration_deg.to_radians();
    let motion =
        Motion::new(rates.iter().fold(acceleration, |most, rate| rate.abs().max(most)), acceleration);
    let fixed_simulator = Simulator::new(scenario, first)?;
    let (mut fixed, mut adaptive) = (InProcess::new(first, motion)?, InProcess::new(first, motion)?);
    if let Some(device) = &mut device {
        device.send_plan(first)?;
        device.track(Motion::new(motion.rate_std as f32, motion.acceleration_std as f32))?;
    }
    let mut rng = random::stream(scenario.seed, Purpose::Motion, 0);
    let (mut angles, mut running) = (scenario.targets.draw(&mut rng).angles, Box::new(first.clone()));
    let mut frames = Vec::<TrackStep>::new();
    for index in 0..options.frames {
        control.check()?;
        keep_in_sight(scenario, &mut angles);
        let truth = Truth { angles: angles.clone(), ..scenario.targets.draw(&mut rng) };
        let noise = random::stream(scenario.seed, Purpose::Frame, index as u64);
        let samples = Simulator::new(scenario, &running)?.record(&truth, &mut noise.clone());
        let (reading, staleness, track_lost) = match &mut device {
            Some(device) => follow_on(device, &running, &samples)?,
            None => adaptive.follow(&running, &samples)?,
        };
        let (under_fixed, ..) = fixed.follow(first, &fixed_simulator.record(&truth, &mut noise.clone()))?;
        let (partition, replanned) = (running.partition().to_string(), staleness > options.stale);
        if replanned {
            let start = Options {
                method: Method::Search,
                effort: REPLAN_EFFORT,
                criterion,
                start: Some(running),
                stop: control.stop.clone(),
                ..Options::default()
            };
            running = replan(scenario, aim(scenario, &frames, &reading.parameters()), &start)?;
            device.as_mut().map(|device| device.replace_plan(&running)).transpose()?;
        }
        let (true_angles_deg, true_elevations_deg) = split_degrees(&angles, first.estimates_elevations());
        let errors_deg = [&reading, &under_fixed]
            .map(|it| crate::units::degrees(&scenario.errors(&it.parameters(), &angles)));
        let fixed_plan_angles_deg = under_fixed.angles_deg;
        frames.push(TrackStep {
            true_angles_deg,
            true_elevations_deg,
            reading,
            fixed_plan_angles_deg,
            staleness,
            partition,
            track_lost,
            replanned,
            errors_deg,
        });
        for (angle, rate) in angles.iter_mut().zip(&mut rates) {
            let change = acceleration * normal(&mut rng);
            (*angle, *rate) = (*angle + *rate + change / 2.0, *rate + change);
        }
        control.report("frames", index + 1, options.frames);
    }
    Ok(frames)
}

/// Azimuths go round where the array sees all round. Any other angle stops short of ±90°.
fn keep_in_sight(scenario: &Scenario, angles: &mut [f64]) {
    let (wrapping, limit) = (
        if scenario.array.sees_all_round() { scenario.targets.azimuths() } else { 0 },
        LARGEST_ANGLE_DEG.to_radians(),
    );
    for (p, angle) in angles.iter_mut().enumerate() {
        *angle = if p < wrapping { scenario.array.wrapped(*angle) } else { angle.clamp(-limit, limit) };
    }
}

/// Where the targets will be a third of the way through the next plan's life, if that is as long
/// as the last one's and they go on as they did.
fn aim(scenario: &Scenario, earlier: &[TrackStep], now: &[f64]) -> Vec<f64> {
    let since = earlier.iter().rposition(|step| step.replanned).unwrap_or(0);
    let then = earlier.get(since).map_or(now.to_vec(), |step| step.reading.parameters());
    let lead = 1.0 / (earlier.len() - since).max(1) as f64 + 1.0 / 3.0;
    now.iter().zip(scenario.errors(now, &then)).map(|(now, moved)| now + lead * moved).collect()
}

/// The new plan keeps the scenario's uncertainty, so that its beams stay wide enough to last.
fn replan(scenario: &Scenario, mut angles: Vec<f64>, options: &Options) -> Result<Box<Plan>> {
    let mut moved = scenario.clone();
    keep_in_sight(scenario, &mut angles);
    moved.targets.move_to(&angles)?;
    Ok(Box::new(plan(&moved, options)?.plan().clone()))
}

/// In radians a frame. Unless each has its own rate, an elevation or a spread stays as it is.
fn initial_rates(scenario: &Scenario, given_deg: &[f64]) -> Result<Vec<f64>> {
    let (targets, count) = (&scenario.targets, scenario.targets.parameters());
    if given_deg.len() > 1 && given_deg.len() != count || !given_deg.iter().all(|rate| rate.abs() <= 10.0) {
        return Err(Error::in_option(
            "rate_deg",
            format!("give one rate or {count}, each within ±10 degrees a frame"),
        ));
    }
    let rate = |(p, angle): (usize, &f64)| match given_deg {
        [] | [_] if p >= targets.azimuths() => 0.0,
        [] => -DEFAULT_RATE_DEG.copysign(*angle),
        _ => given_deg[p % given_deg.len()],
    };
    Ok(targets.prior.angles().iter().enumerate().map(rate).map(f64::to_radians).collect())
}
