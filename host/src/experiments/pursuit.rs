//! The whole loop, from knowing nothing: search, detect, track, and plan for what was found.

use super::scene::{Point, Stage};
use super::track::MAX_FRAMES;
use super::tracks::Tracks;
use crate::model::{Setup, Target};
use crate::random::{self, Purpose, normal};
use crate::{
    C64, Control, DetectOptions, Detection, Error, MAX_SCATTERERS, Method, Options, Plan, Result, Scenario,
    TrackOptions, detect, plan, workers,
};
use serde::Serialize;

/// From one frame to the next.
const INTERVAL_S: f64 = 0.05;
/// The width of a track's prior in a new plan. The plan is made again once a track has moved this far.
const PRIOR_STD_DEG: f64 = 1.5;
const REPLAN_EFFORT: f64 = 0.05;
/// A target's turn in one frame, unless the options give it.
const RATE_DEG: f64 = 0.05;

/// A confirmed track in one frame.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TrackState {
    /// Its number, which it keeps.
    pub id: usize,
    /// Its distance.
    pub distance_m: f64,
    /// How fast it recedes.
    pub velocity_mps: f64,
    /// Its filtered azimuth.
    pub angle_deg: f64,
}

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

/// Runs the loop on a scenario with a waveform and a sector. Its targets are the truth, at their mean RCS,
/// and the radar is told nothing of them. Frames are 50 ms apart. Without a `first` plan, it makes a search plan.
pub fn pursue(
    scenario: &Scenario,
    first: Option<&Plan>,
    options: &TrackOptions,
    control: &Control,
) -> Result<Pursuit> {
    let truth = &scenario.setup().targets;
    if scenario.grid.is_none() || scenario.sector.is_none() || truth.is_empty() {
        return Err(Error::at(
            &scenario.name,
            "needs [waveform], [search], and [[targets]] to be found; add what is missing",
        ));
    } else if !(1..=MAX_FRAMES).contains(&options.frames) {
        return Err(Error::in_option("frames", format!("give a number from 1 to {MAX_FRAMES}")));
    } else if ![0, 1, truth.len()].contains(&options.rate_deg.len())
        || !options.rate_deg.iter().chain([&options.acceleration_deg]).all(|it| it.abs() <= 10.0)
    {
        return Err(Error::in_option(
            "rate_deg",
            format!("give one rate or {}, each within ±10, as the acceleration must be", truth.len()),
        ));
    }
    workers::run(|| {
        let searching = first.map_or_else(
            || plan_for(scenario, Vec::new(), None, control),
            |plan| Ok(Box::new(plan.clone())),
        )?;
        let (fixed, mut running) = (Stage::new(scenario, &searching)?, searching.clone());
        let mut tracks = Tracks::new(fixed.radar.grid.cell(), INTERVAL_S, options.acceleration_deg.max(1e-3));
        let (mut points, mut rates) = start(scenario, &options.rate_deg);
        let (mut rng, mut planned) =
            (random::stream(scenario.seed, Purpose::Motion, u64::MAX), Vec::<(usize, f64)>::new());
        let (mut frames, mut errors) = (Vec::new(), Vec::new());
        for index in 0..options.frames {
            control.check()?;
            let look = |stage: &Stage| {
                let found =
                    detect(&stage.radar, stage.record(&points, index as u64), &DetectOptions::default())?
                        .targets;
                let error = |(point, own): (&Point, Option<usize>)| {
                    own.map(|own| stage.errors(point, &found[own])[2])
                };
                Ok::<_, Error>((
                    points.iter().zip(stage.matches(&points, &found)).map(error).collect::<Vec<_>>(),
                    found,
                ))
            };
            let ((own, detections), (under_fixed, _)) =
                (look(&Stage::new(scenario, &running)?)?, look(&fixed)?);
            errors.extend(own.into_iter().zip(under_fixed));
            tracks.update(detections.clone());

            let now: Vec<_> = tracks.confirmed().map(|track| (track.id, track.azimuth.x)).collect();
            let replanned = now.len() != planned.len()
                || now
                    .iter()
                    .zip(&planned)
                    .any(|(now, then)| now.0 != then.0 || (now.1 - then.1).abs() > PRIOR_STD_DEG);
            let partition = running.partition().to_string();
            if replanned {
                running = if now.is_empty() {
                    searching.clone()
                } else {
                    plan_for(scenario, priors(scenario, &tracks), Some(running), control)?
                };
                planned = now;
            }
            let state = |track: &super::tracks::Track| TrackState {
                id: track.id,
                distance_m: track.last.distance_m,
                velocity_mps: track.last.velocity_mps,
                angle_deg: track.azimuth.x,
            };
            let true_angles_deg = points.iter().map(|point| point.angles[0].to_degrees()).collect();
            frames.push(PursuitStep {
                true_angles_deg,
                detections,
                tracks: tracks.confirmed().map(state).collect(),
                partition,
                replanned,
            });
            for (point, rate) in points.iter_mut().zip(&mut rates) {
                let (change, distance) = (
                    options.acceleration_deg * normal(&mut rng),
                    (point.distance_m + point.velocity_mps * INTERVAL_S).max(1.0),
                );
                point.amplitude *=
                    C64::from_polar((point.distance_m / distance).powi(2), 10.0 * normal(&mut rng));
                (point.angles[0], point.distance_m, *rate) =
                    (point.angles[0] + (*rate + change / 2.0).to_radians(), distance, *rate + change);
            }
            control.report("frames", index + 1, options.frames);
        }
        Ok(summarise(frames, &errors, running))
    })
}

/// The targets in the first frame, and their rates in degrees a frame.
fn start(scenario: &Scenario, rate_deg: &[f64]) -> (Vec<Point>, Vec<f64>) {
    let (targets, prior) = (&scenario.targets, &scenario.targets.prior);
    let one = |(s, (given, angles)): (usize, (&Target, [f64; 2]))| {
        let size = (prior.rcs()[s].norm_sqr() + prior.rcs_covariance(s, s).re).sqrt();
        let point = Point {
            distance_m: given.distance_m,
            velocity_mps: given.velocity_mps,
            angles,
            amplitude: (size * targets.gains[s]).into(),
        };
        (point, rate_deg.get(s).or(rate_deg.first()).copied().unwrap_or(RATE_DEG.copysign(-angles[0])))
    };
    scenario.setup().targets.iter().zip(targets.angles(prior.angles())).enumerate().map(one).unzip()
}

/// The confirmed tracks, as many as a plan takes.
fn priors(scenario: &Scenario, tracks: &Tracks) -> Vec<Target> {
    let prior = |track: &super::tracks::Track| {
        let azimuth = scenario.array.wrapped(track.azimuth.x.to_radians()).to_degrees();
        let azimuth = if scenario.array.sees_all_round() { azimuth } else { azimuth.clamp(-90.0, 90.0) };
        let mut target = Target::new(azimuth, PRIOR_STD_DEG, track.last.distance_m.max(1.0))
            .with_rcs_dbsm(track.rcs_dbsm());
        target.velocity_mps = track.last.velocity_mps;
        track
            .last
            .elevation_deg
            .map_or(target.clone(), |elevation| target.with_elevation(elevation, PRIOR_STD_DEG))
    };
    tracks.confirmed().take((MAX_SCATTERERS / 2).min(scenario.elements() / 4).max(1)).map(prior).collect()
}

fn plan_for(
    scenario: &Scenario,
    targets: Vec<Target>,
    start: Option<Box<Plan>>,
    control: &Control,
) -> Result<Box<Plan>> {
    let mut setup = Setup { targets, prior: Default::default(), ..scenario.setup().clone() };
    // The coupling must not change with the targets, as one given against the first of them would.
    if let Some(coupling) = scenario.leakage.as_ref().filter(|_| setup.self_interference.ratio_db.is_some()) {
        let it = &mut setup.self_interference;
        (it.model, it.ratio_db, it.matrix) = (
            None,
            None,
            Some(crate::rows(&if setup.conjugate_inputs { coupling.conjugate() } else { coupling.clone() })),
        );
    }
    let effort = if start.is_some() { REPLAN_EFFORT } else { 1.0 };
    let options =
        Options { method: Method::Search, effort, start, stop: control.stop.clone(), ..Options::default() };
    Ok(Box::new(plan(&Scenario::new(setup)?, &options)?.plan().clone()))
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
