//! What one solved panel sees of the drones, beside two halves, as one thing after another is changed.

use crate::{header, number, run_isac};
use anyhow::{Context, Result, ensure};
use isac_tests::panels;
use tempfile::TempDir;

/// The panel's rows and columns, the coupling between neighbours, and a change to the station.
type Case = (&'static str, [usize; 2], f64, [&'static str; 2]);

const AS_IT_IS: [&str; 2] = ["", ""];
const CASES: [Case; 12] = [
    ("As above", [8, 8], -25.0, AS_IT_IS),
    ("Coupling of −35 dB", [8, 8], -35.0, AS_IT_IS),
    ("Coupling of −20 dB", [8, 8], -20.0, AS_IT_IS),
    ("Coupling of −13 dB, as bare dipoles have", [8, 8], -13.0, AS_IT_IS),
    ("Coupling known to −40 dB", [8, 8], -25.0, ["error_db = -30.0", "error_db = -40.0"]),
    ("Coupling known to −22 dB", [8, 8], -25.0, ["error_db = -30.0", "error_db = -22.0"]),
    ("Dynamic range of 50 dB", [8, 8], -25.0, ["range_db = 60.0", "range_db = 50.0"]),
    ("Cancellation of 30 dB", [8, 8], -25.0, ["cancellation_db = 50.0", "cancellation_db = 30.0"]),
    ("40 dBm", [8, 8], -25.0, ["power_dbm = 46.0", "power_dbm = 40.0"]),
    ("Half as many symbols", [8, 8], -25.0, ["symbols = 256", "symbols = 128"]),
    ("6 × 6", [6, 6], -25.0, AS_IT_IS),
    ("12 × 12", [12, 12], -25.0, AS_IT_IS),
];

pub fn run() -> Result<()> {
    header(&[
        "Station",
        "Missed",
        "Too weak",
        "Across",
        "Two halves miss",
        "NumPy: too weak",
        "Over the limit (dB)",
        "s",
        "MB",
    ]);
    for (name, size, neighbour_db, [old, new]) in CASES {
        let scratch = TempDir::new()?;
        let (folder, file) = (scratch.path(), scratch.path().join("s.toml"));
        panels::solve(folder, size, neighbour_db)?;
        let text = std::fs::read_to_string(&file)?;
        ensure!(text.contains(old), "the station has no {old}");
        std::fs::write(&file, text.replace(old, new))?;
        let (seconds, megabytes, design) = run_isac(folder, "plan s.toml")?;
        let (checked, own) = (panels::check(folder, &design)?, &design["coverage"]);
        let fixed = design["fixed_partitions"].as_array().context("there are no fixed partitions")?;
        let halves =
            fixed.iter().filter(|it| it["name"].as_str().is_some_and(|name| name.starts_with("even")));
        let halves = 100.0 * halves.filter_map(|it| it["coverage"]["missed"].as_f64()).fold(1.0, f64::min);
        let [missed, weak, checked_weak] =
            [number(&own["missed"])?, number(&own["too_weak"])?, number(&checked["too_weak"])?]
                .map(|it| 100.0 * it);
        println!(
            "| {name} | {missed:.1}% | {weak:.2}% | {:.1} m | {halves:.1}% | {checked_weak:.2}% | {:.2} | {seconds:.0} | {megabytes:.0} |",
            number(&own["horizontal_m"])?,
            number(&checked["over_limit_db"])?,
        );
    }
    Ok(())
}
