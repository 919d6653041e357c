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

/// Each tracker's mean scores on a scene of `scenes.py`.
pub fn tracks(program: &Path, scene: &str, seeds: &[&str]) -> Result<Value> {
    Ok(serde_json::from_str(&output_of(python("baseline_tracks.py").arg(program).arg(scene).args(seeds))?)?)
}

/// The totals of `random_radars.py` for a program.
pub fn random_radars(program: &Path, kind: &str, seeds: std::ops::Range<u32>) -> Result<Value> {
    let mut command = python("random_radars.py");
    command.arg(program).args([kind, &seeds.start.to_string(), &seeds.end.to_string()]);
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

/// A target is found if a detection is within a cell of it in distance and velocity, and within 10° in each angle.
/// The cells are those that the scene's writer has left in the folder. Each detection counts for one target at most.
pub fn score(folder: &Path, truths: &[Vec<[f64; 4]>], lines: &[Value]) -> Result<Score> {
    let [metres, speed]: [f64; 2] = serde_json::from_slice(&std::fs::read(folder.join("cells.json"))?)?;
    const KEYS: [[&str; 2]; 4] = [
        ["distance_m", "distance_std_m"],
        ["velocity_mps", "velocity_std_mps"],
        ["angle_deg", "angle_std_deg"],
        ["elevation_deg", "elevation_std_deg"],
    ];
    ensure!(truths.len() == lines.len(), "{} frames have {} lines", truths.len(), lines.len());
    let (mut errors, mut detections) = (Vec::<Vec<f64>>::new(), 0);
    for (movers, line) in truths.iter().zip(lines) {
        let found = line["targets"].as_array().context("no targets")?;
        detections += found.len();
        let mut pairs = Vec::new();
        for (mover, truth) in movers.iter().enumerate() {
            for (target, it) in found.iter().enumerate() {
                let known = KEYS
                    .iter()
                    .zip(truth)
                    .filter_map(|([key, std], truth)| Some((it[key].as_f64()? - truth, it[std].as_f64()?)));
                let cells =
                    known.clone().zip([metres, speed, 10.0, 10.0]).map(|((off, _), cell)| off.abs() / cell);
                let size = cells.fold(0.0, f64::max);
                pairs.extend(
                    (size < 1.0)
                        .then(|| (size, mover, target, Vec::from_iter(known.map(|(off, std)| off / std)))),
                );
            }
        }
        // The nearest pairs come first.
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        while let Some((_, mover, target, error)) = pairs.pop() {
            pairs.retain(|other| other.1 != mover && other.2 != target);
            errors.push(error);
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
        let folder = tempfile::TempDir::new().unwrap();
        std::fs::write(folder.path().join("cells.json"), "[1, 1]").unwrap();
        let score = super::score(folder.path(), &[vec![[5.0; 4], [5.5; 4]]], &[line]).unwrap();
        assert_eq!([score.targets, score.found, score.false_alarms], [2, 1, 0]);
    }
}
