//! Frames that the model does not fit, which cost the estimator most.

use crate::root;
use crate::tape::{Converter, Tape};
use anyhow::Result;
use isac_core::Complex;
use isac_host::{Plan, Samples, Scenario, Search, Simulator, load_plan};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::ops::Range;

/// Frame `index` of the scenario, with its first target this far from where the prior has it.
pub fn strayed(scenario: &Scenario, plan: &Plan, index: u64, degrees: f64) -> Result<(Samples, Vec<f64>)> {
    let mut setup = scenario.setup().clone();
    setup.targets.iter_mut().take(1).for_each(|target| target.angle_deg += degrees);
    setup.extended_target.iter_mut().for_each(|target| target.center_deg += degrees);
    Ok(Simulator::new(&Scenario::new(setup)?, plan)?.frame(index))
}

/// Frames in which the first target is up to 30 dB stronger, and anywhere up to endfire.
pub fn far_and_strong(scenario: &Scenario, plan: &Plan, seeds: Range<u64>) -> Result<Vec<Samples>> {
    let one = |seed: u64| {
        let (mut setup, mut rng) = (scenario.setup().clone(), ChaCha8Rng::seed_from_u64(seed));
        let degrees =
            if seed.is_multiple_of(3) { rng.random_range(80.0..88.0) } else { rng.random_range(-80.0..80.0) };
        let nearer = 10f64.powf(-rng.random_range(0.0..0.75));
        setup
            .targets
            .iter_mut()
            .take(1)
            .for_each(|it| (it.angle_deg, it.distance_m) = (degrees, it.distance_m * nearer));
        setup
            .extended_target
            .iter_mut()
            .for_each(|it| (it.center_deg, it.distance_m) = (0.8 * degrees, it.distance_m * nearer));
        Ok(Simulator::new(&Scenario::new(setup)?, plan)?.frame(seed).0)
    };
    seeds.map(one).collect()
}

/// The frame with one sample of its echo multiplied by `factor`.
pub fn glitched(plan: &Plan, samples: &Samples, factor: f64) -> Result<Samples> {
    let (symbols, echo): (Vec<_>, Vec<_>) = samples.snapshots().unzip();
    let mut echo: Vec<Complex<f64>> = echo.concat();
    echo[37] *= factor;
    Ok(Samples::new(plan, &symbols.concat(), &echo)?)
}

/// Frames under the firmware's built-in plan, and their truth. In every second one a target is far
/// away, which makes for a long search.
pub fn tape(frames: u64) -> Result<(Tape, Vec<Vec<f64>>)> {
    let (scenario, plan) =
        (Scenario::example("paper-point")?, load_plan(root("firmware-example/paper-point.isac"))?);
    let (mut tape, mut truths) = (Tape::default(), Vec::new());
    for index in 0..frames {
        let (samples, truth) = strayed(&scenario, &plan, index, if index % 2 == 1 { -25.0 } else { 0.0 })?;
        tape.record(&plan, &samples, Converter::Counts, Search::GLOBAL);
        truths.push(truth.into_iter().map(f64::to_degrees).collect());
    }
    Ok((tape, truths))
}
