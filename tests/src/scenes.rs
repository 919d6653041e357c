//! OFDM frames from the Python model, and how detections of them score.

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
