//! What frames of raw samples cost on an emulated core.

use crate::cycles::{self, Span};
use crate::emulator::{Emulator, Uart, field};
use crate::firmware::{Machine, sizes};
use crate::scenarios::{plan_by, tutorial};
use crate::scenes;
use crate::tape::{Converter, Tape};
use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use isac_core::Complex;
use isac_host::binding::{Values, simulated_frames};
use isac_host::{Control, Design, Method, Scenario, Search};
use serde_json::{Value, json};
use std::fs;

/// A program of the firmware, with the frames that it is measured on.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Radar {
    /// 128 samples × 32 loops × 8 channels, with the eight walkers of `write_ramps.py`
    ChirpRadar,
    /// The tutorial's search plan, with its two cars
    BaseStation,
}

impl Radar {
    fn program(self) -> &'static str {
        ["chirp-radar", "base-station"][self as usize]
    }

    /// Its plan, a tape of frames in 16 bits, and each frame's true distances.
    fn frames(self, frames: usize) -> Result<(Design, Tape, Vec<Vec<f64>>)> {
        if self == Self::ChirpRadar { chirps("walkers", frames) } else { cars(frames) }
    }
}

fn chirps(scene: &str, frames: usize) -> Result<(Design, Tape, Vec<Vec<f64>>)> {
    let (folder, mut tape) = (tempfile::TempDir::new()?, Tape::default());
    let truths = scenes::ramps(folder.path(), scene, frames)?;
    let design = plan_by(&Scenario::load(folder.path().join("s.toml"))?, Method::Search)?;
    let (file, plan) = (fs::read(folder.path().join("echo.npy"))?, design.plan());
    let frame_bytes = 4 * plan.snapshots() as usize * plan.partition().receivers();
    for frame in file[file.len() - frames * frame_bytes..].chunks(frame_bytes) {
        let parts: Vec<_> =
            frame.as_chunks().0.iter().map(|&part| f64::from(i16::from_le_bytes(part))).collect();
        let echo = parts.chunks(2).map(|pair| Complex::new(pair[0], pair[1]));
        tape.record_values(plan, [].into_iter(), echo, Converter::Counts, Search::LOCAL);
    }
    Ok((design, tape, truths.iter().map(|frame| frame.iter().map(|it| it[0]).collect()).collect()))
}

fn cars(frames: usize) -> Result<(Design, Tape, Vec<Vec<f64>>)> {
    let design = plan_by(&Scenario::parse(&tutorial(&["station.toml", "street.toml"])?)?, Method::default())?;
    let (scene, plan) =
        (Scenario::parse(&tutorial(&["station.toml", "street.toml", "cars.toml"])?)?, design.plan());
    let (variables, mut tape) =
        (simulated_frames(&scene, plan, frames, &Control::default())?, Tape::default());
    let named = |name: &str| variables.iter().find(|it| it.name == name).context("no such array");
    // The arrays run channel by channel, and a device takes them symbol by symbol.
    let in_order = |name: &str, frame: usize| {
        let (Values::Complex(values), &[channels, symbols, samples]) =
            (&named(name)?.values, &named(name)?.shape[..])
        else {
            bail!("{name} is not a frame");
        };
        let rows = (0..symbols * channels)
            .map(move |row| (frame * channels + row % channels) * symbols + row / channels);
        Ok(rows.flat_map(move |row| values[row * samples..][..samples].iter().copied()))
    };
    for frame in 0..frames {
        tape.record_values(
            plan,
            in_order("symbols", frame)?,
            in_order("echo", frame)?,
            Converter::Counts,
            Search::LOCAL,
        );
    }
    let Values::Real(distances) = &named("distances_m")?.values else { bail!("no distances") };
    Ok((design, tape, distances.chunks(distances.len() / frames).map(<[f64]>::to_vec).collect()))
}

/// The line of `run.sh --detect` for one program and machine. It fails unless the targets are the true ones.
pub fn measure(machine: Machine, radar: Radar) -> Result<Value> {
    let (frames, elf) = (if radar == Radar::ChirpRadar { 12 } else { 4 }, machine.build(radar.program())?);
    let (design, tape, truths) = radar.frames(frames)?;
    let mut emulator = Emulator::start(machine, &elf, &tape, Uart::Tcp)?;
    let mut device = emulator.connect()?;
    device.send_plan(design.plan())?;
    let (mut costs, mut tracks) = (Vec::new(), 0);
    for truth in &truths {
        let first = emulator.seen.len();
        costs.push(emulator.expect("frame")?);
        ensure!(costs.last().is_some_and(|line| line.contains("faults=0 ")), "{:#?}", emulator.seen);
        let lines =
            |prefix: &'static str| emulator.seen[first..].iter().filter(move |line| line.starts_with(prefix));
        let found: Vec<_> =
            lines("target:").map(|line| Ok(field(line, "place")?[0])).collect::<Result<_>>()?;
        let is_found = |truth: &f64| found.iter().any(|distance| (distance - truth).abs() < 0.3);
        ensure!(truth.iter().all(is_found) && found.len() <= truth.len() + 1, "{found:?} are not {truth:?}");
        tracks = lines("track:").count();
    }
    device.greet()?;
    let (log, (flash, state)) = (emulator.finish()?, sizes(&elf)?);
    let last = |prefix: &str, key| {
        anyhow::Ok(
            field(log.iter().rfind(|line| line.starts_with(prefix)).context("no such line")?, key)?[0] as u64,
        )
    };
    let all = |key| costs.iter().map(|line| Ok(field(line, key)?[0] as u64)).collect::<Result<Vec<_>>>();
    Ok(json!({
        "case": radar.program(),
        "machine": machine.name(),
        "tracks": tracks,
        "instructions": all("instructions")?.iter().sum::<u64>() / frames as u64,
        "worst_instructions": all("instructions")?.iter().max(),
        "push_instructions": all("of_pushes")?.iter().sum::<u64>() / frames as u64,
        "worst_slice_instructions": all("dearest_slice")?.iter().max(),
        "detector_bytes": 4 * last("memory:", "words")?,
        "stack_bytes": last("stack:", "bytes")?,
        "ram_bytes": state + last("stack:", "bytes")?,
        "flash_bytes": flash,
    }))
}

/// Eight walkers; a car and a walker of many points; the eight among swaying trees; and the eight under clipping.
pub const HARD_SCENES: [&str; 4] = ["walkers", "car", "trees", "overdriven"];

/// What twelve frames of a scene of `write_ramps.py` cost `chirp-steps` or `chirp-radar` on Cortex-M4F.
pub fn measure_scene(program: &str, scene: &str) -> Result<Value> {
    let (design, tape, truths) = chirps(scene, 12)?;
    let mut emulator = Emulator::start(Machine::M4f, &Machine::M4f.build(program)?, &tape, Uart::Tcp)?;
    emulator.connect()?.send_plan(design.plan())?;
    let (mut frames, mut slices, mut tracks) = (Vec::new(), Vec::new(), 0);
    for _ in &truths {
        let (first, line) = (emulator.seen.len(), emulator.expect("frame:")?);
        frames.push(field(&line, "instructions")?[0] as u64);
        slices.push(field(&line, "dearest_slice")?[0] as u64);
        tracks = emulator.seen[first..].iter().filter(|line| line.starts_with("track:")).count();
    }
    Ok(json!({
        "case": program,
        "scene": scene,
        "tracks": tracks,
        "instructions": frames.iter().sum::<u64>() / frames.len() as u64,
        "worst_instructions": frames.iter().max(),
        "worst_slice_instructions": slices.iter().max(),
    }))
}

/// Traces so many frames on Cortex-M4F, and returns the parts of the last one's work.
pub fn trace(radar: Radar, frames: usize) -> Result<Vec<Span>> {
    let (elf, (design, tape, _)) = (Machine::M4f.build(radar.program())?, radar.frames(frames)?);
    let mut spans = cycles::trace(elf, &tape, design.plan(), ("frame:", frames))?;
    let is_push = |span: &Span| span.functions.keys().any(|name| name.ends_with("::push"));
    Ok(spans.split_off(spans.iter().rposition(is_push).context("the trace has no frame")?))
}
