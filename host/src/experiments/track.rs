//! The closed loop on snapshots: each posterior becomes the next prior. The same loop under one fixed plan
//! runs beside it.

use super::closed_loop::{Course, Observer, keep_in_sight};
use crate::model::Truth;
use crate::planner::criterion_of;
use crate::runtime::random::{self, Purpose, Rng};
use crate::runtime::workers;
use crate::snapshots::reading::split_degrees;
use crate::snapshots::samples::Frame;
use crate::units::{degrees, mean};
use crate::{
    Control, Criterion, Device, Error, MAX_SCATTERERS, Options, Plan, Reading, Result, Samples, Scenario,
    Search, Simulator, TrackOptions, plan,
};
use isac_core::{Motion, Tracker};
use serde::Serialize;

/// A replan starts from the running plan, so it needs a fraction of a full search.
const REPLAN_EFFORT: f64 = 0.25;
const DEFAULT_RATE_DEG: f64 = 0.15;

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
    mut device: Option<&mut Device>,
    control: &Control,
) -> Result<Tracking> {
    let mut course = Course::new(scenario, options, DEFAULT_RATE_DEG)?;
    workers::run(|| {
        let fixed_simulator = Simulator::new(scenario, first)?;
        let criterion = options
            .criterion
            .filter(|&given| given != Criterion::Auto)
            .unwrap_or_else(|| criterion_of(scenario, first));
        let acceleration = options.acceleration_deg.to_radians();
        let motion = Motion::new(
            course.rates.iter().fold(acceleration, |most, rate| rate.abs().max(most)),
            acceleration,
        );
        if let Some(device) = &mut device {
            device.send_plan(first)?;
            device.track(Motion::new(motion.rate_std as f32, motion.acceleration_std as f32))?;
        }
        let (fixed, adaptive) = (InProcess::new(first, motion)?, InProcess::new(first, motion)?);
        let mut observer =
            OfSnapshots { first, fixed_simulator, fixed, adaptive, device, frames: Vec::new() };
        course.angles = scenario.targets.draw(&mut course.rng).angles;
        course.run(first, criterion, &mut observer, control)?;
        let frames = observer.frames;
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

struct OfSnapshots<'a> {
    first: &'a Plan,
    fixed_simulator: Simulator<'a>,
    fixed: InProcess,
    /// This follows the running plan's frames, unless there is a device to.
    adaptive: InProcess,
    device: Option<&'a mut Device>,
    frames: Vec<TrackStep>,
}

impl Observer for OfSnapshots<'_> {
    fn observe(&mut self, running: &Plan, angles: &[f64], index: u64, rng: &mut Rng) -> Result<f64> {
        let scenario = self.fixed_simulator.scenario;
        let truth = Truth { angles: angles.to_vec(), ..scenario.targets.draw(rng) };
        let noise = random::stream(scenario.seed, Purpose::Frame, index);
        let samples = Simulator::new(scenario, running)?.record(&truth, &mut noise.clone());
        let (reading, staleness, track_lost) = match &mut self.device {
            Some(device) => follow_on(device, running, &samples)?,
            None => self.adaptive.follow(running, &samples)?,
        };
        let (under_fixed, ..) =
            self.fixed.follow(self.first, &self.fixed_simulator.record(&truth, &mut noise.clone()))?;
        let (true_angles_deg, true_elevations_deg) = split_degrees(angles, running.estimates_elevations());
        let errors_deg =
            [&reading, &under_fixed].map(|it| degrees(&scenario.errors(&it.parameters(), angles)));
        self.frames.push(TrackStep {
            true_angles_deg,
            true_elevations_deg,
            reading,
            fixed_plan_angles_deg: under_fixed.angles_deg,
            staleness,
            partition: running.partition().to_string(),
            track_lost,
            replanned: false,
            errors_deg,
        });
        Ok(staleness)
    }

    /// The new plan keeps the scenario's uncertainty, so that its beams stay wide enough to last.
    fn replan(&mut self, options: Options) -> Result<Box<Plan>> {
        let mut moved = self.fixed_simulator.scenario.clone();
        if let Some((now, earlier)) = self.frames.split_last_mut() {
            let mut angles = aim(&moved, earlier, &now.reading.parameters());
            keep_in_sight(&moved, &mut angles);
            moved.targets.move_to(&angles)?;
            now.replanned = true;
        }
        Ok(Box::new(plan(&moved, &Options { effort: REPLAN_EFFORT, ..options })?.plan().clone()))
    }

    fn device(&mut self) -> Option<&mut Device> {
        self.device.as_deref_mut()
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
