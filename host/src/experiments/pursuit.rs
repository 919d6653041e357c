//! The closed loop on raw frames, from knowing nothing: search, detect, track, and plan for what was found.
//! The same loop under the first plan runs beside it.

use super::closed_loop::{Course, Observer};
use super::scene::{Point, Scene};
use crate::detect::Sensor;
use crate::model::{Setup, Target};
use crate::runtime::random::{Rng, normal};
use crate::runtime::workers;
use crate::{
    C64, Control, Criterion, DetectOptions, Detection, Device, Error, MAX_SCATTERERS, Method, Options, Plan,
    Result, Scenario, TrackOptions, TrackState, plan,
};
use isac_core::Dynamics;
use serde::Serialize;

/// From one frame to the next, unless the scenario says.
const DEFAULT_PERIOD_S: f64 = 0.05;
/// The width of a track's prior in a new plan, which keeps two of these lit to each side.
const PRIOR_STD_DEG: f64 = 1.5;
const REPLAN_EFFORT: f64 = 0.05;
/// Unless the scenario says otherwise, a plan allows for the neighbours that will meet within so many frames.
const PLAN_LIFETIME_FRAMES: f64 = 20.0;
const DEFAULT_RATE_DEG: f64 = 0.05;

/// One frame of a [`Pursuit`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PursuitStep {
    /// Each target's true azimuth.
    pub true_angles_deg: Vec<f64>,
    /// What the frame showed.
    pub detections: Vec<Detection>,
    /// The confirmed tracks after it.
    pub tracks: Vec<TrackState>,
    /// The partition that it was sent with.
    pub partition: String,
    /// How many times that plan's objective has grown, if it was made for these very tracks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub staleness: Option<f64>,
    /// Whether a new plan followed.
    pub replanned: bool,
}

/// What the loop did. It serializes to what `isac track --json` prints for a waveform.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Pursuit {
    /// The root-mean-square error of the detections' azimuths, over the targets that both plans found in a frame.
    pub mean_rmse_deg: Option<f64>,
    /// The same with the search plan kept throughout.
    pub fixed_plan_mean_rmse_deg: Option<f64>,
    /// The share of targets that were found, over all frames.
    pub detected: f64,
    /// The same with the search plan kept.
    pub fixed_plan_detected: f64,
    /// The tracks that were confirmed.
    pub tracks_started: usize,
    /// Those of them that ended.
    pub tracks_ended: usize,
    /// The new plans.
    pub replans: usize,
    /// Every frame.
    pub frames: Vec<PursuitStep>,
    /// The plan that the next frame would be sent with.
    #[serde(skip)]
    pub(crate) last_plan: Box<Plan>,
}

/// Runs the loop on a scenario with a waveform, and for OFDM a sector. Its targets are the truth, at their mean
/// RCS, and the radar is told nothing of them. Without a `first` plan, it makes a search plan.
///
/// A new plan follows when a track starts or ends, or the running one has gone stale. A chirp radar keeps its plan.
pub fn pursue(
    scenario: &Scenario,
    first: Option<&Plan>,
    options: &TrackOptions,
    control: &Control,
) -> Result<Pursuit> {
    pursue_on(scenario, first, options, None, control)
}

/// The same, with a `device` to detect and to track if there is one.
pub fn pursue_on(
    scenario: &Scenario,
    first: Option<&Plan>,
    options: &TrackOptions,
    mut device: Option<&mut Device>,
    control: &Control,
) -> Result<Pursuit> {
    let can_search = scenario.sector.is_some() || scenario.sends_chirps();
    let Some(grid) = scenario.grid.filter(|_| can_search && !scenario.setup().targets.is_empty()) else {
        let problem = "needs [waveform], for OFDM [search], and [[targets]] to be found; add what is missing";
        return Err(Error::at(&scenario.name, problem));
    };
    let course = Course::new(scenario, options, DEFAULT_RATE_DEG)?;
    workers::run(|| {
        let searching = Options { method: Method::Search, stop: control.stop.clone(), ..Options::default() };
        let first = first.map_or_else(
            || plan_for(scenario, Vec::new(), 0.0, &searching),
            |plan| Ok(Box::new(plan.clone())),
        )?;
        let (fixed_scene, points) = (Scene::new(scenario, &first)?, first_points(scenario));
        let period_s = grid.frame_period_s.unwrap_or(DEFAULT_PERIOD_S);
        let dynamics = Some(dynamics(Dynamics::of(&first, period_s as f32), &points, &course.rates, options));
        device.as_mut().map(|device| device.send_plan(&first)).transpose()?;
        let (sensor, fixed_sensor) = (Sensor::new(device, dynamics)?, Sensor::new(None, dynamics)?);
        let (planned, frames, errors) = Default::default();
        let mut observer = OfRawFrames {
            first: &first,
            fixed_scene,
            fixed_sensor,
            sensor,
            period_s,
            points,
            planned,
            frames,
            errors,
        };
        let last_plan =
            course.run(&first, options.criterion.unwrap_or(Criterion::Auto), &mut observer, control)?;
        Ok(summarise(observer.frames, &observer.errors, last_plan))
    })
}

struct OfRawFrames<'a> {
    first: &'a Plan,
    fixed_scene: Scene<'a>,
    fixed_sensor: Sensor<'a>,
    sensor: Sensor<'a>,
    period_s: f64,
    points: Vec<Point>,
    /// The ids of the tracks that the running plan was made for.
    planned: Vec<usize>,
    frames: Vec<PursuitStep>,
    /// For each target in each frame, its azimuth's error under the running plan and under the first.
    errors: Vec<(Option<f64>, Option<f64>)>,
}

impl OfRawFrames<'_> {
    /// The last frame's tracks, as many as a plan takes.
    fn tracks_to_plan(&self) -> &[TrackState] {
        let (scenario, tracks) =
            (self.fixed_scene.simulator.scenario, self.frames.last().map_or(&[][..], |it| &it.tracks));
        let most = if scenario.sends_chirps() {
            0
        } else {
            (MAX_SCATTERERS / 2).min(scenario.elements() / 4).max(1)
        };
        &tracks[..tracks.len().min(most)]
    }
}

impl Observer for OfRawFrames<'_> {
    fn observe(&mut self, running: &Plan, angles: &[f64], index: u64, rng: &mut Rng) -> Result<f64> {
        let scenario = self.fixed_scene.simulator.scenario;
        self.points
            .iter_mut()
            .zip(scenario.targets.angles(angles))
            .for_each(|(point, angles)| point.angles = angles);
        let look = |scene: &Scene, sensor: &mut Sensor| {
            let found =
                sensor.detect(&scene.radar, &scene.record(&self.points, index), &DetectOptions::default())?;
            let error = |(point, own): (&Point, Option<usize>)| {
                own.map(|own| scene.errors(point, &found.targets[own])[2])
            };
            let errors: Vec<_> =
                self.points.iter().zip(scene.matches(&self.points, &found.targets)).map(error).collect();
            Ok::<_, Error>((errors, found))
        };
        let (own, found) = look(&Scene::new(scenario, running)?, &mut self.sensor)?;
        let (under_fixed, _) = look(&self.fixed_scene, &mut self.fixed_sensor)?;
        self.errors.extend(own.into_iter().zip(under_fixed));
        self.frames.push(PursuitStep {
            true_angles_deg: self.points.iter().map(|point| point.angles[0].to_degrees()).collect(),
            detections: found.targets,
            tracks: found.tracks.unwrap_or_default(),
            partition: running.partition().to_string(),
            staleness: None,
            replanned: false,
        });
        for point in &mut self.points {
            let distance = (point.distance_m + point.velocity_mps * self.period_s).max(1.0);
            point.amplitude *= C64::from_polar((point.distance_m / distance).powi(2), 10.0 * normal(rng));
            point.distance_m = distance;
        }

        let tracks = self.tracks_to_plan();
        if !tracks.iter().map(|track| &track.id).eq(&self.planned) {
            return Ok(f64::INFINITY);
        }
        let priors: Vec<_> = tracks.iter().map(|track| prior(scenario, track)).collect();
        let (planned, coming) = (running.cells(), self.fixed_scene.radar.grid.cells(&priors, self.period_s));
        if coming.iter().enumerate().any(|(s, &first)| planned.get(s) != planned.get(usize::from(first))) {
            return Ok(f64::INFINITY);
        }
        let elevations = tracks.iter().filter_map(|track| track.elevation_deg);
        let now: Vec<_> =
            tracks.iter().map(|track| track.angle_deg).chain(elevations).map(f64::to_radians).collect();
        let staleness = (!now.is_empty()).then(|| running.staleness(&now)).transpose()?;
        self.frames.last_mut().into_iter().for_each(|frame| frame.staleness = staleness);
        Ok(staleness.unwrap_or(1.0))
    }

    fn replan(&mut self, options: Options) -> Result<Box<Plan>> {
        let (scenario, tracks) = (self.fixed_scene.simulator.scenario, self.tracks_to_plan());
        let priors: Vec<_> = tracks.iter().map(|track| prior(scenario, track)).collect();
        self.planned = tracks.iter().map(|track| track.id).collect();
        self.frames.last_mut().into_iter().for_each(|frame| frame.replanned = true);
        if priors.is_empty() {
            return Ok(Box::new(self.first.clone()));
        }
        plan_for(
            scenario,
            priors,
            PLAN_LIFETIME_FRAMES * self.period_s,
            &Options { effort: REPLAN_EFFORT, ..options },
        )
    }

    fn device(&mut self) -> Option<&mut Device> {
        self.sensor.device()
    }
}

fn first_points(scenario: &Scenario) -> Vec<Point> {
    let (targets, prior) = (&scenario.targets, &scenario.targets.prior);
    let one = |(s, given): (usize, &Target)| {
        let size = (prior.rcs()[s].norm_sqr() + prior.rcs_covariance(s, s).re).sqrt();
        Point {
            distance_m: given.distance_m,
            velocity_mps: given.velocity_mps,
            amplitude: (size * targets.gains[s] / targets.element_gains(&scenario.array)[s]).into(),
            ..Point::default()
        }
    };
    scenario.setup().targets.iter().enumerate().map(one).collect()
}

/// The plan's dynamics, or livelier ones where the options make the targets turn faster than those allow.
fn dynamics(mut dynamics: Dynamics, points: &[Point], rates: &[f64], options: &TrackOptions) -> Dynamics {
    let period_s = f64::from(dynamics.frame_period);
    let farthest = points.iter().fold(0.0, |most, point| point.distance_m.max(most));
    let speed = farthest * rates.iter().fold(0.0, |most, rate| rate.abs().max(most)) / period_s;
    let acceleration =
        farthest * options.acceleration_deg.to_radians() / (period_s * period_s) + speed * speed / farthest;
    dynamics.speed_std = (speed as f32).clamp(dynamics.speed_std, 1e4);
    dynamics.acceleration_std = (acceleration as f32).clamp(dynamics.acceleration_std, 1e4);
    dynamics
}

fn prior(scenario: &Scenario, track: &TrackState) -> Target {
    let azimuth =
        if scenario.array.sees_all_round() { track.angle_deg } else { track.angle_deg.clamp(-90.0, 90.0) };
    let rcs_dbsm = track.rcs_dbsm.unwrap_or(0.0).clamp(-100.0, 100.0);
    let mut target = Target::new(azimuth, PRIOR_STD_DEG, track.distance_m.max(1.0)).with_rcs_dbsm(rcs_dbsm);
    target.velocity_mps = track.velocity_mps;
    track.elevation_deg.map_or(target.clone(), |elevation| target.with_elevation(elevation, PRIOR_STD_DEG))
}

fn plan_for(
    scenario: &Scenario,
    targets: Vec<Target>,
    lifetime_s: f64,
    options: &Options,
) -> Result<Box<Plan>> {
    let mut setup = Setup { targets, prior: Default::default(), ..scenario.setup().clone() };
    // A plan for tracks is made for their bound, even where the first plan was made for the drops.
    setup.drops = setup.drops.filter(|_| setup.targets.is_empty() || options.criterion == Criterion::Missed);
    setup.waveform.iter_mut().for_each(|it| it.plan_lifetime_s = it.plan_lifetime_s.or(Some(lifetime_s)));
    // The coupling must not change with the targets, as one given against the first of them would.
    if let Some(coupling) = scenario.coupling.as_ref().filter(|_| setup.self_interference.ratio_db.is_some())
    {
        let it = &mut setup.self_interference;
        it.roughness_db = None;
        (it.model, it.ratio_db, it.matrix) = (
            None,
            None,
            Some(crate::rows(&if setup.conjugate_inputs { coupling.conjugate() } else { coupling.clone() })),
        );
    }
    Ok(Box::new(plan(&Scenario::new(setup)?, options)?.plan().clone()))
}

fn summarise(
    frames: Vec<PursuitStep>,
    errors: &[(Option<f64>, Option<f64>)],
    last_plan: Box<Plan>,
) -> Pursuit {
    let both: Vec<_> = errors.iter().filter_map(|&(own, fixed)| Some([own?, fixed?])).collect();
    let rmse = |which: usize| {
        (!both.is_empty())
            .then(|| (both.iter().map(|pair| pair[which].powi(2)).sum::<f64>() / both.len() as f64).sqrt())
    };
    let share = |found: usize| found as f64 / errors.len() as f64;
    let started = frames
        .iter()
        .flat_map(|frame| &frame.tracks)
        .map(|track| track.id)
        .collect::<std::collections::BTreeSet<_>>()
        .len();
    Pursuit {
        mean_rmse_deg: rmse(0),
        fixed_plan_mean_rmse_deg: rmse(1),
        detected: share(errors.iter().filter(|pair| pair.0.is_some()).count()),
        fixed_plan_detected: share(errors.iter().filter(|pair| pair.1.is_some()).count()),
        tracks_started: started,
        tracks_ended: started - frames.last().map_or(0, |frame| frame.tracks.len()),
        replans: frames.iter().filter(|frame| frame.replanned).count(),
        frames,
        last_plan,
    }
}
