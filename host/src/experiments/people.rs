//! People who walk through a room, each as a few points that swing and fade.

use super::scene::{Point, Scene};
use crate::detect::Watch;
use crate::runtime::random::{self, Purpose, complex_normal};
use crate::runtime::workers;
use crate::units::from_db;
use crate::{C64, DetectOptions, Detections, Result};
use std::f64::consts::TAU;

/// For each part of a body: its metres to the side, its swing as a share of the pace, and its SNR in dB at 5 m.
const PARTS: [[f64; 3]; 6] = [
    [0.0, 0.1, 35.0],
    [0.05, 0.05, 28.0],
    [0.25, -0.7, 22.0],
    [-0.25, 0.7, 22.0],
    [0.1, 1.0, 23.0],
    [-0.1, -1.0, 23.0],
];
const STRIDES_A_SECOND: f64 = 0.95;
/// Each person's first place and velocity, as forward and left. The first two cross.
const WALKS: [[C64; 2]; 3] = [
    [C64::new(2.0, -1.5), C64::new(0.9, 0.6)],
    [C64::new(7.0, -1.8), C64::new(-0.9, 0.65)],
    [C64::new(8.5, 2.5), C64::new(-0.1, -1.0)],
];

/// Plays so many frames, and returns what the last one holds, with the people's true places then.
pub(crate) fn walk(scene: &Scene, frames: usize) -> Result<(Detections, Vec<[f64; 2]>)> {
    let period_s = scene.radar.grid.frame_period_s.unwrap_or(0.0);
    let mut watch = Watch::new(&scene.radar, &DetectOptions { track: true, ..Default::default() }, None)?;
    let mut one = |index: usize| {
        let rng = &mut random::stream(scene.simulator.scenario.seed, Purpose::Motion, index as u64);
        let (time_s, turn) = (index as f64 * period_s, TAU * STRIDES_A_SECOND);
        let parts = WALKS.iter().flat_map(|walk| PARTS.map(|part| (walk, part)));
        let point = |(&[start, pace], [aside, swing, snr_db]): (&[C64; 2], [f64; 3])| {
            let (sine, cosine) = (turn * time_s).sin_cos();
            let place = start + pace * C64::new(time_s + swing * sine / turn, aside / pace.norm());
            let (distance_m, azimuth) = place.to_polar();
            let velocity_mps = (pace * place.conj()).re / distance_m * (1.0 + swing * cosine);
            let unit = Point {
                distance_m,
                velocity_mps,
                angles: [azimuth, 0.0],
                amplitude: C64::ONE,
                ..Point::default()
            };
            let size = from_db(snr_db - scene.snr_db(&unit)).sqrt() * (5.0 / distance_m).powi(2);
            Point { amplitude: complex_normal(rng) * size, ..unit }
        };
        watch.take(&scene.radar, index, &scene.record(&Vec::from_iter(parts.map(point)), index as u64))
    };
    let last = workers::run(|| {
        (0..frames - 1).try_for_each(|index| one(index).map(drop)).and_then(|()| one(frames - 1))
    })?;
    let places = WALKS.map(|[start, pace]| start + pace * (frames - 1) as f64 * period_s);
    Ok((last, places.iter().map(|place| [place.re, place.im]).collect()))
}
