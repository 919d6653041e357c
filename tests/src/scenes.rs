//! Raw frames from the Python models, and how detections of them score.

use crate::{output_of, python};
use anyhow::{Context, Result, ensure};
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
/// Each detection counts for one target at most.
pub fn score(truths: &[Vec<[f64; 4]>], lines: &[Value]) -> Result<Score> {
    const KEYS: [[&str; 2]; 4] = [
        ["distance_m", "distance_std_m"],
        ["velocity_mps", "velocity_std_mps"],
        ["angle_deg", "angle_std_deg"],
        ["elevation_deg", "elevation_std_deg"],
    ];
    ensure!(truths.len() == lines.len(), "{} frames have {} lines", truths.len(), lines.len());
    let (mut errors, mut detections) = (Vec::<Vec<f64>>::new(), 0);
    for (movers, line) in truths.iter().zip(lines) {
        let mut found: Vec<_> = line["targets"].as_array().context("no targets")?.iter().collect();
        detections += found.len();
        for mover in movers {
            let error = |it: &Value| {
                KEYS.iter()
                    .zip(mover)
                    .filter_map(|([key, std], truth)| Some((it[key].as_f64()? - truth) / it[std].as_f64()?))
                    .collect::<Vec<_>>()
            };
            let size = |it: &Value| error(it).iter().fold(0.0, |most: f64, it| most.max(it.abs()));
            let nearest = (0..found.len()).min_by(|&a, &b| size(found[a]).total_cmp(&size(found[b])));
            errors.extend(
                nearest.filter(|&own| size(found[own]) < 6.0).map(|own| error(found.swap_remove(own))),
            );
        }
    }
    let rms = |axis: usize| {
        (errors.iter().map(|error| error[axis].powi(2)).sum::<f64>() / errors.len() as f64).sqrt()
    };
    Ok(Score {
        targets: truths.iter().map(Vec::len).sum(),
        found: errors.len(),
        false_alarms: detections - errors.len(),
        error_over_std: (0..errors.first().map_or(0, Vec::len)).map(rms).collect(),
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn one_detection_is_not_two_targets() {
        let line = serde_json::json!({ "targets": [{ "distance_m": 5.0, "distance_std_m": 1.0 }] });
        let score = super::score(&[vec![[5.0; 4], [5.5; 4]]], &[line]).unwrap();
        assert_eq!([score.targets, score.found, score.false_alarms], [2, 1, 0]);
    }
}
