//! 3GPP's drone test on NIST's drops, beside a textbook chain.

use crate::{header, number, run_isac};
use anyhow::{Context, Result, ensure};
use isac_tests::{drones, root};
use serde_json::Value;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

const DROPS: usize = 50;
const DROPS_WITH_MULTIPATH: usize = 30;
const COLUMNS: [&str; 6] =
    ["Run", "Drones found", "False reports", "Across (m)", "In height (m)", "Velocity (m/s)"];
const DETECT: &str = "detect plan --echo f.npz --symbols f.npz";

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Returns the folder of NIST's files, and one with the station's plan.
fn prepare(data: Option<&Path>) -> Result<(PathBuf, TempDir)> {
    let data =
        data.context("give --data, a folder with NIST's targetConfig.txt and backgroundChannel.json")?;
    let nist = [data.join("nist"), data.into()].into_iter().find(|it| it.join("targetConfig.txt").exists());
    let nist =
        nist.with_context(|| format!("{} has no targetConfig.txt; see docs/drones.md", data.display()))?;
    let scratch = TempDir::new()?;
    let folder = scratch.path();
    std::fs::copy(root("host/scenarios/drones.toml"), folder.join("s.toml"))?;
    run_isac(folder, "plan s.toml -o plan")?;
    Ok((nist, scratch))
}

fn print_row(folder: &Path, name: &str, runs: &[[Value; 2]]) -> Result<()> {
    let it = drones::score(folder, runs)?;
    let [across, up, speed] = [0, 1, 2].map(|kind| it["at_90"][kind].as_f64().unwrap_or(f64::NAN));
    println!(
        "| {name} | {} of {} | {} | {across:.2} | {up:.2} | {speed:.2} |",
        it["found"], it["drones"], it["false"]
    );
    Ok(())
}

pub fn with_multipath(data: Option<&Path>) -> Result<()> {
    let (nist, scratch) = prepare(data)?;
    header(&COLUMNS);
    for condition in ["ground", "nist-like"] {
        let one = |drop: usize| {
            let truth = drones::write_with_multipath(scratch.path(), condition, drop, Some(&nist))?;
            Ok([truth, drones::reports(&run_isac(scratch.path(), DETECT)?.2)?])
        };
        print_row(
            scratch.path(),
            condition,
            &(0..DROPS_WITH_MULTIPATH).map(one).collect::<Result<Vec<_>>>()?,
        )?;
    }
    Ok(())
}

pub fn run(data: Option<&Path>) -> Result<()> {
    let (nist, scratch) = prepare(data)?;
    let folder = scratch.path();
    let ([mut ours, mut theirs], mut times, mut most_megabytes) = ([vec![], vec![]], Vec::new(), 0.0f64);
    for drop in 0..DROPS {
        let written = drones::write(folder, drop, Some(&nist))?;
        let (alone, _, found) = run_isac(folder, &format!("{DETECT} --threads 1"))?;
        let (paired, megabytes, again) = run_isac(folder, &format!("{DETECT} --threads 2"))?;
        ensure!(found == again, "the threads changed the result of drop {drop}");
        ours.push([written["truth"].clone(), drones::reports(&found)?]);
        theirs.push([written["truth"].clone(), written["textbook"].clone()]);
        times.push([number(&written["seconds"])?, alone, paired]);
        most_megabytes = most_megabytes.max(megabytes);
    }
    header(&COLUMNS);
    print_row(folder, "isac", &ours)?;
    print_row(folder, "Textbook", &theirs)?;
    header(&["Seconds a frame", "Textbook", "isac, one thread", "isac, two", "Peak MB"]);
    let column = |kind: usize| Vec::from_iter(times.iter().map(|it| it[kind]));
    let [textbook, alone, paired] = [0, 1, 2].map(|kind| median(column(kind)));
    println!("| Median | {textbook:.2} | {alone:.2} | {paired:.2} | |");
    let [textbook, alone, paired] = [0, 1, 2].map(|kind| column(kind).into_iter().fold(0.0, f64::max));
    println!("| Most | {textbook:.2} | {alone:.2} | {paired:.2} | {most_megabytes:.0} |");
    Ok(())
}
