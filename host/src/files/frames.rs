//! Simulated frames for NumPy, MATLAB and firmware tests.

use super::export::{check_export_path, export};
use super::source_code::Language;
use super::{Precious, Variable, extension};
use crate::experiments::scene::Scene;
use crate::snapshots::reading::split_degrees;
use crate::{C64, Control, Error, Plan, Result, Scenario, Simulator};
use num_complex::Complex32;
use std::path::Path;

/// The most samples in an export of several frames. It is built in memory.
const MAX_EXPORTED_VALUES: usize = 1 << 25;

/// The middle of a converter of 12 bits.
const FIFO_ZERO: u16 = 2048;

/// Writes the scenario's first frames under a plan: with their truth as .npz or .mat, or for firmware as .rs or .h.
pub fn export_frames(path: impl AsRef<Path>, scenario: &Scenario, plan: &Plan, frames: usize) -> Result<()> {
    let path = path.as_ref();
    check_count(scenario, plan, frames).map_err(|most| {
        Error::at(path.display(), format!("holds at most {most} frames of this size; lower option `trials`"))
    })?;
    match Language::of(&extension(path)).filter(|_| plan.waveform().is_none()) {
        Some(language) if scenario.grid.is_some() => super::write(
            path,
            language.write_chirps(&fifo_frames(scenario, plan, frames)?, FIFO_ZERO).as_bytes(),
        ),
        Some(language) => {
            let simulator = Simulator::new(scenario, plan)?;
            let frames: Vec<_> = (0..frames as u64).map(|index| simulator.frame(index)).collect();
            super::write(path, language.write(&frames).as_bytes())
        }
        None => export(
            path,
            &simulated_frames(scenario, plan, frames, &Control::default())?,
            Some(Precious::SimulatedFrames),
        ),
    }
}

/// The first frame's movers over so many frames, as real counts with the receivers interleaved.
fn fifo_frames(scenario: &Scenario, plan: &Plan, frames: usize) -> Result<Vec<Vec<u16>>> {
    let scene = Scene::new(scenario, plan)?;
    let (movers, period_s) = (scene.movers(0), scene.radar.grid.frame_period_s.unwrap_or(0.0));
    let record = |index: usize| {
        let moved = movers.iter().map(|mover| mover.after(index as f64 * period_s));
        let frame = scene.record(&Vec::from_iter(moved), index as u64);
        Vec::from_iter(frame.echo.iter().map(|value| f64::from(value.re) * frame.scale.unwrap_or(1.0)))
    };
    let volts = Vec::from_iter((0..frames).map(record));
    let peak = volts.iter().flatten().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
    let (receivers, samples) = (plan.partition().receivers(), scene.radar.echo_shape()[2]);
    let counts = |frame: &Vec<f64>| {
        let places = (0..receivers * samples).map(|place| place % receivers * samples + place / receivers);
        let interleaved =
            frame.chunks(receivers * samples).flat_map(|chirp| places.clone().map(|place| chirp[place]));
        interleaved.map(|value| ((1.0 + 0.9 * value / peak) * f64::from(FIFO_ZERO)).round() as u16).collect()
    };
    Ok(volts.iter().map(counts).collect())
}

/// Fails with the most frames that fit.
fn check_count(scenario: &Scenario, plan: &Plan, frames: usize) -> Result<(), usize> {
    let most = MAX_EXPORTED_VALUES / ((plan.partition().receivers() + plan.streams()) * scenario.snapshots);
    if frames <= most.max(1) { Ok(()) } else { Err(most.max(1)) }
}

/// The arrays that [`export_frames`] writes.
pub fn simulated_frames(
    scenario: &Scenario,
    plan: &Plan,
    frames: usize,
    control: &Control,
) -> Result<Vec<Variable>> {
    check_count(scenario, plan, frames)
        .map_err(|most| Error::in_option("frames", format!("give at most {most} of this size")))?;
    let draw = if scenario.grid.is_some() { raw_frames } else { narrowband_frames };
    let variables = draw(scenario, plan, frames, control)?;
    Ok(variables.into_iter().map(|variable| variable.for_frames(frames)).collect())
}

fn narrowband_frames(
    scenario: &Scenario,
    plan: &Plan,
    frames: usize,
    control: &Control,
) -> Result<Vec<Variable>> {
    let (receivers, streams, snapshots) = (plan.partition().receivers(), plan.streams(), scenario.snapshots);
    let simulator = Simulator::new(scenario, plan)?;
    let (mut echo, mut symbols, mut angles, mut rcs) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut elevations = Vec::new();
    for index in 0..frames {
        control.check()?;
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
    Ok(variables)
}

/// With a waveform: raw samples with clutter, and the movers' truth.
fn raw_frames(scenario: &Scenario, plan: &Plan, frames: usize, control: &Control) -> Result<Vec<Variable>> {
    let (scene, mut echo, mut symbols, mut movers) =
        (Scene::new(scenario, plan)?, Vec::new(), Vec::new(), Vec::new());
    let (echo_shape, symbols_shape) = (scene.radar.echo_shape(), scene.radar.symbols_shape());
    for index in 0..frames as u64 {
        control.check()?;
        let (frame, truth) = scene.draw(index);
        let in_files_order = |values: &[Complex32], [a, b, c]: [usize; 3], scale: f64| {
            let rows = (0..a * b).flat_map(|row| &values[scene.radar.row_in_frame(row, [a, b]) * c..][..c]);
            rows.map(|value| C64::new(value.re.into(), value.im.into()) * scale).collect::<Vec<_>>()
        };
        echo.extend(in_files_order(&frame.echo, echo_shape, frame.scale.unwrap_or(1.0)));
        let mut sent = frame.sent.symbols.to_vec();
        scene.radar.grid.turn_symbols(&mut sent, -1.0);
        symbols.extend(in_files_order(&sent, symbols_shape.unwrap_or_default(), 1.0));
        movers.extend(truth);
    }
    let truth = |name, value: fn(&crate::experiments::scene::Point) -> f64| {
        Variable::real(name, &[movers.len() / frames.max(1)], movers.iter().map(value).collect())
    };
    let mut variables = vec![Variable::complex("echo", &echo_shape, echo)];
    variables.extend(symbols_shape.map(|shape| Variable::complex("symbols", &shape, symbols)));
    variables.extend([
        truth("distances_m", |point| point.distance_m),
        truth("velocities_mps", |point| point.velocity_mps),
        truth("angles_deg", |point| point.angles[0].to_degrees()),
        truth("elevations_deg", |point| point.angles[1].to_degrees()),
    ]);
    Ok(variables)
}

pub fn check_frames_path(path: &Path) -> Result<()> {
    let known = Language::of(&extension(path)).is_some() || check_export_path(path).is_ok();
    known.then_some(()).ok_or_else(|| {
        Error::at(path.display(), "an export's name must end in .npz or .mat, or for firmware in .rs or .h")
    })
}
