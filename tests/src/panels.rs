//! Drone stations on panels that NEC-2 solves, and the independent check of their plans.

use crate::{output_of, python};
use anyhow::Result;
use serde_json::Value;
use std::path::Path;

/// Writes the station `s.toml`, and its Touchstone file.
pub fn solve(folder: &Path, [rows, columns]: [usize; 2], neighbour_db: f64) -> Result<()> {
    let sizes = [rows.to_string(), columns.to_string(), neighbour_db.to_string()];
    output_of(python("panel.py").arg(folder).args(sizes)).map(drop)
}

/// The figures of `tests/python/check_drops.py` for the JSON of a plan for that station.
pub fn check(folder: &Path, design: &Value) -> Result<Value> {
    std::fs::write(folder.join("plan.json"), design.to_string())?;
    let printed =
        output_of(python("check_drops.py").args([folder.join("s.toml"), folder.join("plan.json")]))?;
    Ok(serde_json::from_str(&printed)?)
}
