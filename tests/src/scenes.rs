//! Raw frames from the Python models, and how detections of them score.

use crate::{output_of, python};
use anyhow::{Context, Result};
use serde_json::Value;
use std::path::Path;

/// Writes `f.npz` for `s.toml` and `plan.json` in a folder. Returns each frame's movers: distance, velocity,
/// azimuth and elevation. See `write_scenes.py` for `targets`.
pub fn write(folder: &Path, frames: usize, targets: Option<&str>) -> Result<Vec<Vec<[f64; 4]>>> {
    let mut command = python("write_scenes.py");
    command
        .args(["s.toml", "plan.json", "f.npz"].map(|name| folder.join(name)))
        .arg(frames.to_string())
        .args(targets);
    Ok(serde_json::from_str(&output_of(&mut command)?)?)
}

/// Writes `s.toml` and `echo.npy` of a scene of `write_ramps.py`, and returns its truth likewise.
pub fn ramps(folder: &Path, scene: &str, frames: usize) -> Result<Vec<Vec<[f64; 4]>>> {
    Ok(serde_json::from_str(&output_of(
        python("write_ramps.py").arg(folder).args([scene, &frames.to_string()]),
    )?)?)
}

/// As [`write()`], for a street of `write_street.py`: the one of `paths`, or else its own.
pub fn street(folder: &Path, frames: usize, paths: Option<&Path>) -> Result<Vec<Vec<[f64; 4]>>> {
    let mut command = python("write_street.py");
    command.args(["s.toml", "plan.json", "f.npz"].map(|name| folder.join(name))).arg(frames.to_string());
    Ok(serde_json::from_str(&output_of(command.args(paths))?)?)
}

#[derive(Debug)]
pub struct Score {
    pub targets: usize,
    pub found: usize,
    pub false_alarms: usize,
    /// For the distance, the velocity, the azimuth and any elevation.
    pub error_over_std: Vec<f64>,
}

/// A target is found if a detection is within six of its own deviations of it in every respect.
pub fn score(truths: &[Vec<[f64; 4]>], lines: &[Value]) -> Result<Score> {
    const KEYS: [[&str; 2]; 4] = [
        ["distance_m", "distance_std_m"],
        ["velocity_mps", "velocity_std_mps"],
        ["angle_deg", "angle_std_deg"],
        ["elevation_deg", "elevation_std_deg"],
    ];
    let (mut errors, mut detections) = (Vec::<Vec<f64>>::new(), 0);
    for (movers, line) in truths.iter().zip(lines) {
        let found = line["targets"].as_array().context("no targets")?;
        detections += found.len();
        for mover in movers {
            let error = |it: &Value| {
                KEYS.iter()
                    .zip(mover)
                    .filter_map(|([key, std], truth)| Some((it[key].as_f64()? - truth) / it[std].as_f64()?))
                    .collect::<Vec<_>>()
            };
            errors.extend(found.iter().map(error).find(|error| error.iter().all(|it| it.abs() < 6.0)));
        }
    }
    let rms = |axis: usize| {
        (errors.iter().map(|error| error[axis].powi(2)).sum::<f64>() / errors.len() as f64).sqrt()
    };
    Ok(Score {
        targets: truths.iter().map(Vec::len).sum(),
        found: errors.len(),
        false_alarms: detections.saturating_sub(errors.len()),
        error_over_std: (0..errors.first().map_or(0, Vec::len)).map(rms).collect(),
    })
}
