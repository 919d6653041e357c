//! A chirp radar's samples, from each path's delay as it changes through the frame.

use crate::model::{C, cis, noise};
use isac_core::{Chirps, Complex, Detector, Partition, Plan, PlanParts, PortableFft, Prior, Settings};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::TAU;

pub type RadarPlan = Plan<f32, 6, 1, 4>;
pub type TestDetector = Detector<Vec<u32>, PortableFft, 6, 4, 12>;
pub type Chirp = Vec<Complex<f32>>;

pub const SAMPLES: usize = 100;
pub const CHIRPS: usize = 48;
pub const FRAME_PERIOD: f32 = 0.05;
const LIGHT: f64 = 299_792_458.0;
const CARRIER: f64 = 77e9;
const SLOPE: f64 = 20e12;
const RATE: f64 = 5e6;
const PERIOD: f64 = 60e-6;
/// To the right, in wavelengths: four receivers, and then two transmitters.
const PLACES: [f64; 6] = [0.0, 0.5, 1.0, 1.5, 3.0, 5.0];

/// A plan for this array, with whatever signal `describe` gives it.
pub fn plan_with(describe: impl FnOnce(&mut PlanParts<f32>)) -> Result<RadarPlan, isac_core::Error> {
    let positions = PLACES.map(|right| [right as f32, 0.0, 0.0]);
    let beams: [_; 12] = std::array::from_fn(|k| Complex::from(f32::from(k == 4 || k == 11)));
    let mut parts = PlanParts::default();
    (parts.positions, parts.beamformer, parts.gains, parts.weights) = (&positions, &beams, &[1.0], &[1.0]);
    describe(&mut parts);
    let prior = Prior::new(&[0.0], &[1.0], &[Complex::ZERO], &[Complex::ONE])?;
    Plan::new(Partition::from_letters("RRRRTT")?, prior, &parts)
}

pub fn chirps(samples: usize) -> Option<Chirps<f32>> {
    Some(Chirps::new((LIGHT / CARRIER) as f32, SLOPE as f32, RATE as f32, PERIOD as f32, samples as u32))
}

pub fn plan() -> RadarPlan {
    let describe = |it: &mut PlanParts<f32>| {
        (it.chirps, it.snapshots, it.frame_period) =
            (chirps(SAMPLES), (SAMPLES * CHIRPS) as u32, Some(FRAME_PERIOD));
    };
    plan_with(describe).unwrap()
}

pub fn started(plan: &RadarPlan, settings: Settings) -> TestDetector {
    let mut detector = Detector::new(vec![0; settings.words(plan, 12).unwrap()], PortableFft);
    detector.start(plan, settings).unwrap();
    detector
}

/// Each point is a distance, a velocity, an azimuth in radians and an SNR in dB. The noise is 10 counts.
pub fn frame(points: &[[f64; 4]], rng: &mut ChaCha8Rng) -> Vec<Chirp> {
    let echo = |chirp: usize, index: usize, &[distance, velocity, azimuth, snr_db]: &[f64; 4]| {
        let fast = ((index % SAMPLES) as f64 - (SAMPLES - 1) as f64 / 2.0) / RATE;
        let time = (chirp as f64 - (CHIRPS - 1) as f64 / 2.0) * PERIOD + fast;
        let across = (PLACES[index / SAMPLES] + PLACES[4 + chirp % 2]) * azimuth.sin();
        let delay = 2.0 * (distance + velocity * time) / LIGHT;
        let size = (10f64.powf(snr_db / 10.0) / (4 * SAMPLES * CHIRPS) as f64).sqrt();
        cis(TAU * (across + delay * (CARRIER + SLOPE * (fast - delay / 2.0)))) * size
    };
    let one = |chirp: usize| {
        let noise = noise(rng, 4 * SAMPLES).into_iter().enumerate();
        let sums =
            noise.map(|(index, noise)| noise + points.iter().map(|it| echo(chirp, index, it)).sum::<C>());
        sums.map(|sum| Complex::new(10.0 * sum.re as f32, 10.0 * sum.im as f32)).collect()
    };
    (0..CHIRPS).map(one).collect()
}

pub fn push_all(detector: &mut TestDetector, frame: &[Chirp]) {
    for (index, chirp) in frame.iter().enumerate() {
        assert_eq!(detector.push(&[], chirp, 1.0), Ok(index + 1 == CHIRPS));
    }
}
