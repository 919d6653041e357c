//! 3GPP's drone test on the frames of `tests/python/drones.py`.

use crate::{output_of, python};
use anyhow::{Context, Result};
use serde_json::{Value, json};
use std::path::Path;

/// Writes `f.npz`, from NIST's files if their folder is given. Returns the truth, and any textbook's run.
pub fn write(folder: &Path, drop: usize, nist: Option<&Path>) -> Result<Value> {
    let mut command = python("drones.py");
    command.args(["write", &drop.to_string()]).arg(folder.join("f.npz")).args(nist);
    Ok(serde_json::from_str(&output_of(&mut command)?)?)
}

/// The same with the drones' multipath, under a condition of `multipath.py`. Returns the truth.
pub fn write_with_multipath(
    folder: &Path,
    condition: &str,
    drop: usize,
    nist: Option<&Path>,
) -> Result<Value> {
    let mut command = python("multipath.py");
    command.args([condition, &drop.to_string()]).arg(folder.join("f.npz")).args(nist);
    Ok(serde_json::from_str::<Value>(&output_of(&mut command)?)?["truth"].take())
}

/// A line of `isac detect --json` as the rows that [`score`] takes.
pub fn reports(found: &Value) -> Result<Value> {
    let targets = found["targets"].as_array().context("the frame has no targets")?;
    let is_counted =
        |it: &&Value| it["warnings"].as_array().is_some_and(|all| !all.contains(&json!("multipath")));
    Ok(targets
        .iter()
        .filter(is_counted)
        .map(|it| json!(["x_m", "y_m", "z_m", "velocity_mps"].map(|key| &it[key])))
        .collect())
}

/// Scores each frame's truth and reports.
pub fn score(folder: &Path, runs: &[[Value; 2]]) -> Result<Value> {
    std::fs::write(folder.join("runs.json"), serde_json::to_string(runs)?)?;
    Ok(serde_json::from_str(&output_of(python("drones.py").arg("score").arg(folder.join("runs.json")))?)?)
}
