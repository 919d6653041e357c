//! Detection's accuracy, and its speed beside the textbook's chains.

use crate::{baseline, header, number, run_isac};
use anyhow::Result;
use isac_tests::scenarios::case;
use isac_tests::{output_of, python, scenes};
use serde_json::Value;
use std::fs;
use std::path::Path;
use std::time::Instant;
use tempfile::TempDir;

const OFDM: &str = "detect plan --echo f.npz --symbols f.npz";
const CHIRPS: &str = "detect s.toml --echo echo.npy";
/// The contenders take turns, so that a slow spell of the machine counts for neither.
const ROUNDS: usize = 5;

/// `data` is a folder with the measured capture `chirps.npy`, and the ray-traced `street/cars.npz`.
pub fn run(data: Option<&Path>) -> Result<()> {
    let folder = TempDir::new()?;
    let (folder, search) = (folder.path(), fs::read_to_string(case("search"))?);
    header(&["Frames", "Targets found", "False alarms", "Error over deviation", "Peak MB"]);
    plan(folder, &search, "")?;
    score(folder, "OFDM", OFDM, &scenes::write(folder, 60, None)?)?;
    score(folder, "chirp", CHIRPS, &scenes::ramps(folder, "movers", 40)?)?;

    header(&["Random radars", "Movers", "Faults", "False alarms a frame", "Error over deviation"]);
    for (kind, count) in [("chirps", 300), ("ofdm", 200)] {
        let it = scenes::random_radars(&crate::program()?, kind, 0..count)?;
        let rate = number(&it["false_alarms"])? / number(&it["noise_frames"])?;
        println!(
            "| {count} {kind} | {} | {} | {rate:.4} | {} |",
            it["movers"], it["faults"], it["error_over_std"]
        );
    }

    header(&["Chirps, on one thread", "Milliseconds a frame", "SciPy's", "Share"]);
    time_chirps(folder, "30 movers, 256 × 128 × 12", 40)?;
    if let Some(data) = data {
        fs::copy(case("measured-chirps"), folder.join("s.toml"))?;
        let repeat = "import numpy as np, sys; np.save(sys.argv[2], [np.load(sys.argv[1])] * 100)";
        let mut command = std::process::Command::new(isac_tests::root("tests/python/env.sh"));
        output_of(
            command.args(["python", "-c", repeat]).args([data.join("chirps.npy"), folder.join("echo.npy")]),
        )?;
        time_chirps(folder, "Measured, 128 × 128 × 8", 100)?;
    }

    header(&["OFDM, on one thread", "Milliseconds a frame", "Peak MB"]);
    plan(folder, &search, " --partition transmit-ends")?;
    scenes::write(folder, 10, None)?;
    time_ofdm(folder, "Five points, 792 × 64", 10)?;
    scenes::street(folder, 10, None)?;
    time_ofdm(folder, "A car and a cyclist of 45 points", 10)?;
    if let Some(data) = data {
        scenes::street(folder, 10, Some(&data.join("street/cars.npz")))?;
        time_ofdm(folder, "Ray-traced cars", 10)?;
    }
    scenes::write(folder, 1, None)?;
    time_ofdm(folder, "Five points, a run of one frame", 1)?;
    let start = Instant::now();
    output_of(
        python("baseline_detect.py").args(["s.toml", "plan.json", "f.npz"].map(|name| folder.join(name))),
    )?;
    println!("| The same in NumPy | {:.0} | |", 1e3 * start.elapsed().as_secs_f64());
    let large =
        search.replace("subcarriers = 792", "subcarriers = 3276").replace("symbols = 64", "symbols = 256");
    plan(folder, &large, " --partition transmit-ends")?;
    scenes::write(folder, 1, None)?;
    time_ofdm(folder, "Five points, a run of one frame of 3,276 × 256", 1)?;
    if data.is_none() {
        println!("\nThe measured and the ray-traced frames were left out; give their folder with --data.");
    }
    Ok(())
}

fn plan(folder: &Path, scenario: &str, options: &str) -> Result<()> {
    fs::write(folder.join("s.toml"), scenario)?;
    let (.., design) = run_isac(folder, &format!("plan s.toml -o plan{options}"))?;
    Ok(fs::write(folder.join("plan.json"), design.to_string())?)
}

fn score(folder: &Path, kind: &str, command: &str, truths: &[Vec<[f64; 4]>]) -> Result<()> {
    let (_, megabytes, _) = run_isac(folder, command)?;
    let lines: Vec<Value> = fs::read_to_string(folder.join("out"))?
        .lines()
        .map(serde_json::from_str)
        .collect::<Result<_, _>>()?;
    let scenes::Score { targets, found, false_alarms, error_over_std } =
        scenes::score(folder, truths, &lines)?;
    println!(
        "| {} {kind} | {found} of {targets} | {false_alarms} | {error_over_std:.2?} | {megabytes:.0} |",
        truths.len()
    );
    Ok(())
}

/// The round whose first figure is the median.
fn median<const K: usize>(round: impl Fn() -> Result<[f64; K]>) -> Result<[f64; K]> {
    let mut rounds: Vec<_> = (0..ROUNDS).map(|_| round()).collect::<Result<_>>()?;
    rounds.sort_by(|a, b| a[0].total_cmp(&b[0]));
    Ok(rounds[ROUNDS / 2])
}

fn time_chirps(folder: &Path, name: &str, frames: usize) -> Result<()> {
    let [share, ours, theirs] = median(|| {
        let ours = run_isac(folder, &format!("{CHIRPS} --threads 1"))?.0 / frames as f64;
        let theirs = number(
            &baseline("baseline_chirps.py", &[&folder.join("s.toml"), &folder.join("echo.npy")])?["seconds"],
        )?;
        Ok([ours / theirs, 1e3 * ours, 1e3 * theirs])
    })?;
    println!("| {name} | {ours:.1} | {theirs:.1} | {share:.2} |");
    Ok(())
}

fn time_ofdm(folder: &Path, name: &str, frames: usize) -> Result<()> {
    let [seconds, megabytes] = median(|| {
        run_isac(folder, &format!("{OFDM} --threads 1")).map(|(seconds, megabytes, _)| [seconds, megabytes])
    })?;
    println!("| {name} | {:.0} | {megabytes:.0} |", 1e3 * seconds / frames as f64);
    Ok(())
}
