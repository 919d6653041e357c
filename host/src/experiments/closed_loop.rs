//! The loop that every tracking experiment runs: the targets move, the radar looks, and the host plans again
//! when the running plan has gone stale.

use crate::runtime::random::{self, Purpose, Rng, normal};
use crate::{Control, Criterion, Device, Error, Method, Options, Plan, Result, Scenario};

pub(crate) const MAX_FRAMES: usize = 100_000;
const LARGEST_ANGLE_DEG: f64 = 89.0;

/// How the targets move, and when to plan again. Start from `default()` and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrackOptions {
    /// The number of frames. Default 100.
    pub frames: usize,
    /// Degrees a frame: one rate for every azimuth, or one for each, or one for each angle parameter. By
    /// default the targets head for broadside at 0.15, or with a waveform at 0.05.
    pub rate_deg: Vec<f64>,
    /// The standard deviation of each frame's change of rate. Default 0.005.
    pub acceleration_deg: f64,
    /// The plan is replaced when its objective has grown by this factor. Default 1.5.
    pub stale: f64,
    /// What new plans minimise. By default what the first plan did, or with a waveform what suits the tracks.
    pub criterion: Option<Criterion>,
}

impl Default for TrackOptions {
    fn default() -> Self {
        Self { frames: 100, rate_deg: Vec::new(), acceleration_deg: 0.005, stale: 1.5, criterion: None }
    }
}

/// What differs between following snapshots and following raw frames.
pub(super) trait Observer {
    /// Makes a frame with the targets at these angle parameters, and follows them through it. Returns how many
    /// times the running plan's objective will have grown by the next frame.
    fn observe(&mut self, running: &Plan, angles: &[f64], index: u64, rng: &mut Rng) -> Result<f64>;

    /// A plan for the targets as they are now known.
    fn replan(&mut self, options: Options) -> Result<Box<Plan>>;

    fn device(&mut self) -> Option<&mut Device>;
}

/// The targets' true course.
pub(super) struct Course<'a> {
    scenario: &'a Scenario,
    options: &'a TrackOptions,
    /// The angle parameters, and their rates in radians a frame.
    pub angles: Vec<f64>,
    pub rates: Vec<f64>,
    pub rng: Rng,
}

impl<'a> Course<'a> {
    /// Starts at the prior's mean. Unless each has its own rate, an elevation or a spread stays as it is.
    pub fn new(scenario: &'a Scenario, options: &'a TrackOptions, default_rate_deg: f64) -> Result<Self> {
        let (targets, given) = (&scenario.targets, &options.rate_deg);
        if !(1..=MAX_FRAMES).contains(&options.frames) {
            return Err(Error::in_option("frames", format!("give a number from 1 to {MAX_FRAMES}")));
        } else if !(0.0..=10.0).contains(&options.acceleration_deg) {
            return Err(Error::in_option("acceleration_deg", "give a number from 0 to 10"));
        } else if !(1.0..).contains(&options.stale) {
            return Err(Error::in_option("stale", "give a factor of 1 or more"));
        } else if ![0, 1, targets.azimuths(), targets.parameters()].contains(&given.len())
            || !given.iter().all(|rate| rate.abs() <= 10.0)
        {
            let problem =
                format!("give one rate or {}, each within ±10 degrees a frame", targets.parameters());
            return Err(Error::in_option("rate_deg", problem));
        }
        let rate = |(p, angle): (usize, &f64)| match given[..] {
            _ if p >= targets.azimuths() && given.len() < targets.parameters() => 0.0,
            [] => -default_rate_deg.copysign(*angle),
            _ => given[p % given.len()],
        };
        let (angles, rng) =
            (targets.prior.angles().to_vec(), random::stream(scenario.seed, Purpose::Motion, 0));
        Ok(Self {
            scenario,
            options,
            rates: angles.iter().enumerate().map(rate).map(f64::to_radians).collect(),
            angles,
            rng,
        })
    }

    /// Runs all frames, and returns the plan that the next would be sent with.
    pub fn run(
        mut self,
        first: &Plan,
        criterion: Criterion,
        observer: &mut impl Observer,
        control: &Control,
    ) -> Result<Box<Plan>> {
        let mut running = Box::new(first.clone());
        for index in 0..self.options.frames {
            control.check()?;
            keep_in_sight(self.scenario, &mut self.angles);
            if observer.observe(&running, &self.angles, index as u64, &mut self.rng)? > self.options.stale {
                let start = Options {
                    method: Method::Search,
                    criterion,
                    start: Some(running),
                    stop: control.stop.clone(),
                    ..Options::default()
                };
                running = observer.replan(start)?;
                observer.device().map(|device| device.replace_plan(&running)).transpose()?;
            }
            for (angle, rate) in self.angles.iter_mut().zip(&mut self.rates) {
                let change = self.options.acceleration_deg.to_radians() * normal(&mut self.rng);
                (*angle, *rate) = (*angle + *rate + change / 2.0, *rate + change);
            }
            control.report("frames", index + 1, self.options.frames);
        }
        Ok(running)
    }
}

/// Azimuths go round where the array sees all round. Any other angle stops short of ±90°.
pub(super) fn keep_in_sight(scenario: &Scenario, angles: &mut [f64]) {
    let wrapping = if scenario.array.sees_all_round() { scenario.targets.azimuths() } else { 0 };
    let limit = LARGEST_ANGLE_DEG.to_radians();
    for (p, angle) in angles.iter_mut().enumerate() {
        *angle = if p < wrapping { scenario.array.wrapped(*angle) } else { angle.clamp(-limit, limit) };
    }
}
