//! The detector's misses, false alarms and errors over many simulated frames.

use super::pass_mark::{self, Outcome, PassMark, Tally};
use super::scene::{Point, Scene};
use super::simulate::check_trials;
use crate::planner::overload_warning;
use crate::runtime::workers;
use crate::{Control, DetectOptions, Detection, Plan, Result, Scenario};
use rayon::prelude::*;
use serde::Serialize;
use std::sync::atomic::{AtomicUsize, Ordering};

/// From this SNR on, a target should be found.
const STRONG_DB: f64 = 20.0;

/// What many frames show. It serializes to what `isac simulate --json` prints for a waveform.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DetectionErrors {
    /// The number of frames.
    pub trials: usize,
    /// The targets in all of them.
    pub targets: usize,
    /// The share that were found.
    pub detected: f64,
    /// The same of those with an SNR of 20 dB or more, if there were any.
    pub detected_from_20_db: Option<f64>,
    /// The detections in a frame that were no target's.
    pub false_alarms_per_frame: f64,
    /// The root-mean-square errors, unless nothing was found.
    pub rmse: Option<Coordinates>,
    /// The root mean squares of the errors over their reported deviations, which should be 1.
    pub error_over_std: Option<Coordinates>,
    /// 3GPP's table, where the scenario has drops or a target with a class.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pass_mark: Option<PassMark>,
    /// What the frames leave out, such as a receiver that is over its limit.
    pub warnings: Vec<String>,
    /// Half the width of the 95% interval of the azimuths' root-mean-square error.
    #[serde(skip)]
    pub(crate) angle_rmse_ci95_deg: f64,
}

/// A figure for each of a detection's coordinates.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Coordinates {
    /// For its distance.
    pub distance_m: f64,
    /// For its velocity.
    pub velocity_mps: f64,
    /// For its azimuth.
    pub angle_deg: f64,
}

/// Simulates frames of the waveform with clutter, and detects. Where the scenario has neither targets nor drops, each
/// frame has four movers of 20 to 50 dB, anywhere in the sector. For a pass mark, as many frames with no target follow.
pub fn simulate_detection(
    scenario: &Scenario,
    plan: &Plan,
    trials: usize,
    options: &DetectOptions,
    control: &Control,
) -> Result<DetectionErrors> {
    check_trials(trials)?;
    workers::run(|| {
        let (scene, done) = (Scene::new(scenario, plan)?, AtomicUsize::new(0));
        let mut tally = scenario.has_pass_mark().then(Tally::default);
        let frames = if tally.is_some() { 2 * trials } else { trials };
        let trial = |index: usize| {
            control.check()?;
            let points = if index < trials { scene.movers(index as u64) } else { Vec::new() };
            let mut found = scene.detect(&points, index as u64, options)?;
            // Kept clutter is no false alarm.
            found.retain(|target| !target.warnings.multipath);
            found.retain(|target| {
                !options.keep_static || target.velocity_mps.abs() > scene.radar.grid.cell()[1] / 2.0
            });
            control.report("frames", done.fetch_add(1, Ordering::Relaxed) + 1, frames);
            Ok((index, points, found))
        };
        let (mut outcomes, mut errors, mut false_alarms) = (Vec::new(), Vec::new(), 0);
        // A thread that waits for its frame's symbols would start on further frames, so batches bound the memory.
        let batch = rayon::current_num_threads();
        for first in (0..frames).step_by(batch) {
            for (index, points, found) in
                (first..frames.min(first + batch)).into_par_iter().map(trial).collect::<Result<Vec<_>>>()?
            {
                let matches = match &mut tally {
                    Some(tally) if index >= trials => {
                        tally.empty_frames += 1;
                        tally.false_frames += usize::from(!found.is_empty());
                        continue;
                    }
                    Some(tally) => enter(tally, &points, &found, scenario.site.height),
                    None => scene.matches(&points, &found),
                };
                false_alarms += found.len() - matches.iter().flatten().count();
                for (point, own) in points.iter().zip(matches) {
                    outcomes.push((scene.snr_db(point) >= STRONG_DB - 1e-6, own.is_some()));
                    errors.extend(own.map(|own| &found[own]).map(|it| {
                        (scene.errors(point, it), [it.distance_std_m, it.velocity_std_mps, it.angle_std_deg])
                    }));
                }
            }
        }
        let share = |only_strong: bool| {
            let own: Vec<_> = outcomes
                .iter()
                .filter(|(strong, _)| *strong || !only_strong)
                .map(|(_, found)| f64::from(*found))
                .collect();
            (!own.is_empty()).then(|| crate::units::mean(&own))
        };
        let rms = |scaled: bool| {
            let square = |axis: usize| {
                errors
                    .iter()
                    .map(|(error, std)| (error[axis] / if scaled { std[axis] } else { 1.0 }).powi(2))
                    .sum::<f64>()
            };
            let [distance_m, velocity_mps, angle_deg] =
                [0, 1, 2].map(|axis| (square(axis) / errors.len() as f64).sqrt());
            (!errors.is_empty()).then_some(Coordinates { distance_m, velocity_mps, angle_deg })
        };
        // By the delta method, the root's deviation is that of the mean square over twice the root.
        let rmse = rms(false).map_or(0.0, |it| it.angle_deg);
        let scatter: f64 = errors.iter().map(|(error, _)| (error[2] * error[2] - rmse * rmse).powi(2)).sum();
        Ok(DetectionErrors {
            angle_rmse_ci95_deg: 1.96 * scatter.sqrt() / (errors.len() as f64 * 2.0 * rmse).max(1e-300),
            trials,
            targets: outcomes.len(),
            detected: share(false).unwrap_or(0.0),
            detected_from_20_db: share(true),
            false_alarms_per_frame: false_alarms as f64 / trials as f64,
            rmse: rms(false),
            error_over_std: rms(true),
            pass_mark: tally.map(PassMark::new),
            warnings: Vec::from_iter(overload_warning(scenario, plan)),
        })
    })
}

/// Enters a frame with targets, as 3GPP scores it. Returns each point's detection, if it has one.
fn enter(tally: &mut Tally, points: &[Point], found: &[Detection], height_m: f64) -> Vec<Option<usize>> {
    let on_site = |[forward, left, up]: [f64; 3]| [forward, left, up + height_m];
    let places: Vec<_> = points.iter().map(|point| on_site(point.place_after(0.0))).collect();
    let reports: Vec<_> = found.iter().map(|it| [it.x_m, it.y_m, it.z_m]).collect();
    let matches = pass_mark::matches(&places, &reports);
    for ((point, &place), own) in points.iter().zip(&places).zip(&matches) {
        let errors = own.map(|own| {
            let [forward, left, up] = [0, 1, 2].map(|axis| reports[own][axis] - place[axis]);
            [forward.hypot(left), up.abs(), (found[own].velocity_mps - point.velocity_mps).abs()]
        });
        tally.targets.push(Outcome { place, errors });
    }
    tally.false_reports += found.len() - matches.iter().flatten().count();
    matches
}
