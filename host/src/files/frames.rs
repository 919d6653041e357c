//! Simulated frames for NumPy, MATLAB and firmware tests.

use super::export::{check_export_path, export};
use super::source_code::Language;
use super::{Variable, extension};
use crate::reading::split_degrees;
use crate::{Error, Plan, Result, Scenario, Simulator};
use std::path::Path;

/// The most samples in an export, which is built in memory.
const MAX_EXPORTED_VALUES: usize = 1 << 25;

/// Writes the scenario's first frames under a plan, with their truth, as .npz or .mat.
pub fn export_frames(path: impl AsRef<Path>, scenario: &Scenario, plan: &Plan, frames: usize) -> Result<()> {
    let (receivers, streams, snapshots) = (plan.partition().receivers(), plan.streams(), scenario.snapshots);
    let most = MAX_EXPORTED_VALUES / ((receivers + streams) * snapshots);
    if frames > most {
        return Err(Error::at(
            path.as_ref().display(),
            format!("holds at most {most} frames of this size; lower option `trials`"),
        ));
    }
    let simulator = Simulator::new(scenario, plan)?;
    if let Some(language) = Language::of(&extension(path.as_ref())) {
        let frames: Vec<_> = (0..frames as u64).map(|index| simulator.frame(index)).collect();
        return super::write(path.as_ref(), language.write(&frames).as_bytes());
    }
    let (mut echo, mut symbols, mut angles, mut rcs) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut elevations = Vec::new();
    for index in 0..frames {
        let (samples, truth) = simulator.draw(index as u64);
        echo.extend(samples.echo.transpose().as_slice());
        symbols.extend(samples.symbols.transpose().as_slice());
        let (own_azimuths, own_elevations) = split_degrees(&truth.angles, plan.estimates_elevations());
        angles.extend(own_azimuths);
        elevations.extend(own_elevations.into_iter().flatten());
        rcs.extend(truth.rcs);
    }
    let mut variables = vec![
        Variable::complex("echo", &[receivers, snapshots], echo),
        Variable::complex("symbols", &[streams, snapshots], symbols),
        Variable::real("angles_deg", &[scenario.targets.parameters() / scenario.targets.axes()], angles),
        Variable::complex("rcs", &[plan.gains().len()], rcs),
    ];
    variables.extend(
        plan.estimates_elevations()
            .then(|| Variable::real("elevations_deg", &[plan.gains().len()], elevations)),
    );
    export(
        path.as_ref(),
        &variables.into_iter().map(|variable| variable.for_frames(frames)).collect::<Vec<_>>(),
    )
}

pub fn check_frames_path(path: &Path) -> Result<()> {
    let known = Language::of(&extension(path)).is_some() || check_export_path(path).is_ok();
    known.then_some(()).ok_or_else(|| {
        Error::at(path.display(), "an export's name must end in .npz or .mat, or for firmware in .rs or .h")
    })
}
