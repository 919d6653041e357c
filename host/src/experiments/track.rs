//! Moving targets: the tracker's loop with replanning, beside the same loop under one fixed plan.

use crate::model::Truth;
use crate::random::{self, Purpose, normal};
use crate::reading::Reading;
use crate::samples::Frame;
use crate::units::{degrees, mean};
use crate::{
    Device, Error, MAX_SCATTERERS, Method, Options, Plan, Result, Samples, Scenario, Search, Simulator, plan,
};
use isac_core::{Motion, Tracker};
use serde::Serialize;

/// A replan starts from the running plan, so it needs a fraction of a full search.
const REPLAN_EFFORT: f64 = 0.25;
const DEFAULT_RATE_DEG: f64 = 0.15;
const LARGEST_ANGLE_DEG: f64 = 89.0;

pub struct Settings {
    pub frames: usize,
    /// Degrees a frame: one for every target, one for each parameter, or none for the default.
    pub rates_deg: Vec<f64>,
    pub acceleration_std_deg: f64,
    /// The staleness above which the plan is replaced.
    pub stale: f64,
}

#[derive(Serialize)]
pub struct Tracking {
    pub rmse_deg: Vec<f64>,
    pub mean_rmse_deg: f64,
    pub fixed_plan_rmse_deg: Vec<f64>,
    pub fixed_plan_mean_rmse_deg: f64,
    pub replans: usize,
    pub frames: Vec<Step>,
}

#[derive(Serialize)]
pub struct Step {
    pub true_angles_deg: Vec<f64>,
    pub angles_deg: Vec<f64>,
    angle_std_deg: Vec<f64>,
    pub fixed_plan_angles_deg: Vec<f64>,
    pub staleness: f64,
    partition: String,
    /// Whether a new plan followed this frame.
    pub replanned: bool,
}

/// The core's tracker, run here.
struct InProcess {
    tracker: Tracker<f64, MAX_SCATTERERS>,
    frame: Box<Frame>,
}

impl InProcess {
    fn new(plan: &Plan, motion: Motion<f64>) -> Result<Self> {
        Ok(Self { tracker: Tracker::new(plan.prior(), motion)?, frame: Box::default() })
    }

    fn follow(&mut self, plan: &Plan, samples: &Samples) -> Result<(Reading, f64)> {
        let estimate = samples.estimate(&mut self.frame, plan, self.tracker.prior(), Search::GLOBAL)?;
        // A track that has run off the sky stays where it was, and its error shows in the result.
        let _ = self.tracker.advance(&estimate);
        Ok(((&estimate).into(), plan.staleness(self.tracker.prior().angles())?))
    }
}

pub fn track(
    scenario: &Scenario,
    first: &Plan,
    settings: &Settings,
    mut device: Option<&mut Device>,
    on_frame: &dyn Fn(),
) -> Result<Tracking> {
    let mut rates = initial_rates(scenario, &settings.rates_deg)?;
    let acceleration = settings.acceleration_std_deg.to_radians();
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
    let mut frames = Vec::<Step>::new();
    for index in 0..settings.frames {
        let truth = Truth { angles: angles.clone(), ..scenario.targets.draw(&mut rng) };
        let noise = random::stream(scenario.seed, Purpose::Frame, index as u64);
        let samples = Simulator::new(scenario, &running)?.record(&truth, &mut noise.clone());
        let (reading, staleness) = match &mut device {
            Some(device) => follow_on(device, &samples)?,
            None => adaptive.follow(&running, &samples)?,
        };
        let (under_fixed, _) = fixed.follow(first, &fixed_simulator.record(&truth, &mut noise.clone()))?;
        let (partition, replanned) = (running.partition().to_string(), staleness > settings.stale);
        if replanned {
            running = replan(scenario, &aim(&frames, &reading.angles_deg), running)?;
            device.as_mut().map(|device| device.replace_plan(&running)).transpose()?;
        }
        let Reading { angles_deg, angle_std_deg, .. } = reading;
        let (true_angles_deg, fixed_plan_angles_deg) = (degrees(&angles), under_fixed.angles_deg);
        frames.push(Step {
            true_angles_deg,
            angles_deg,
            angle_std_deg,
            fixed_plan_angles_deg,
            staleness,
            partition,
            replanned,
        });
        for (angle, rate) in angles.iter_mut().zip(&mut rates) {
            let (change, limit) = (acceleration * normal(&mut rng), LARGEST_ANGLE_DEG.to_radians());
            (*angle, *rate) = ((*angle + *rate + change / 2.0).clamp(-limit, limit), *rate + change);
        }
        on_frame();
    }
    let rmse = |estimates: fn(&Step) -> &Vec<f64>| -> Vec<f64> {
        let squares = |p: usize| {
            frames
                .iter()
                .map(|step| (estimates(step)[p] - step.true_angles_deg[p]).powi(2))
                .collect::<Vec<_>>()
        };
        (0..angles.len()).map(|p| mean(&squares(p)).sqrt()).collect()
    };
    let (rmse_deg, fixed_plan_rmse_deg) =
        (rmse(|step| &step.angles_deg), rmse(|step| &step.fixed_plan_angles_deg));
    Ok(Tracking {
        mean_rmse_deg: mean(&rmse_deg),
        fixed_plan_mean_rmse_deg: mean(&fixed_plan_rmse_deg),
        replans: frames.iter().filter(|step| step.replanned).count(),
        rmse_deg,
        fixed_plan_rmse_deg,
        frames,
    })
}

fn follow_on(device: &mut Device, samples: &Samples) -> Result<(Reading, f64)> {
    let report = device.estimate(samples, Search::GLOBAL)?;
    let staleness = report
        .staleness
        .ok_or_else(|| Error::io("the device", "lost its track, as after a reset; start again"))?;
    Ok(((&report).into(), staleness.into()))
}

/// Where the targets will be a third of the way through the next plan's life, if that is as long
/// as the last one's and they go on as they did.
fn aim(earlier: &[Step], now_deg: &[f64]) -> Vec<f64> {
    let since = earlier.iter().rposition(|step| step.replanned).unwrap_or(0);
    let then = earlier.get(since).map_or(now_deg, |step| &step.angles_deg);
    let lead = 1.0 / (earlier.len() - since).max(1) as f64 + 1.0 / 3.0;
    now_deg.iter().zip(then).map(|(now, then)| now + lead * (now - then)).collect()
}

/// The new plan keeps the scenario's uncertainty, so that its beams stay wide enough to last.
fn replan(scenario: &Scenario, angles_deg: &[f64], running: Box<Plan>) -> Result<Box<Plan>> {
    let mut moved = scenario.clone();
    moved
        .targets
        .move_to(&angles_deg.iter().map(|angle| angle.clamp(-90.0, 90.0).to_radians()).collect::<Vec<_>>())?;
    let options =
        Options { method: Method::Search, effort: REPLAN_EFFORT, start: Some(running), ..Options::default() };
    Ok(Box::new(plan(&moved, &options)?.plan().clone()))
}

/// In radians a frame. By default targets head for broadside; an extended one keeps its spread.
fn initial_rates(scenario: &Scenario, given_deg: &[f64]) -> Result<Vec<f64>> {
    let (targets, count) = (&scenario.targets, scenario.targets.parameters());
    if given_deg.len() > 1 && given_deg.len() != count || !given_deg.iter().all(|rate| rate.abs() <= 10.0) {
        return Err(Error::at(
            "--rate-deg",
            format!("give one rate or {count}, each within ±10 degrees a frame"),
        ));
    }
    let rate = |(p, angle): (usize, &f64)| match given_deg {
        [] | [_] if p == 1 && targets.offsets.is_some() => 0.0,
        [] => -DEFAULT_RATE_DEG.copysign(*angle),
        _ => given_deg[p % given_deg.len()],
    };
    Ok(targets.prior.angles().iter().enumerate().map(rate).map(f64::to_radians).collect())
}
