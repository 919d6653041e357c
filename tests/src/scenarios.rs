//! Scenarios for tests and benchmarks.

use crate::root;
use anyhow::Result;
use isac_host::{Design, Method, Options, Scenario, plan};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::path::PathBuf;

/// The file of a named case. The paper's two are the program's own examples.
pub fn case(name: &str) -> PathBuf {
    let folder = if name.starts_with("paper-") { "host/scenarios" } else { "tests/data/cases" };
    root(&format!("{folder}/{name}.toml"))
}

pub fn plan_by(scenario: &Scenario, method: Method) -> Result<Design> {
    let mut options = Options::default();
    options.method = method;
    Ok(plan(scenario, &options)?)
}

pub fn plan_fixed(scenario: &Scenario, partition: &str) -> Result<Design> {
    let mut options = Options::default();
    options.partition = Some(partition.into());
    Ok(plan(scenario, &options)?)
}

/// The paper's setting with evenly spread targets and users, in any numbers.
pub fn sized(elements: usize, users: usize, targets: usize) -> String {
    let spread = |index: usize, count: usize| 10.0 + 60.0 * (index as f64 + 0.5) / count as f64;
    let targets = (0..targets).map(|index| target(spread(index, targets), 50.0, 0.01));
    let users = (0..users).map(|index| user(-spread(index, users), 10.0));
    radio(0, elements, 50.0, "uniform", 0.0) + &targets.chain(users).collect::<String>()
}

/// A seeded scenario that varies the power, the users, the targets and the self-interference.
pub fn random(seed: u64, elements: usize) -> String {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let model = ["none", "uniform", "uniform", "near-field", "near-field"].choose(rng).unwrap_or(&"none");
    let mut text = radio(seed, elements, rng.random_range(25.0..70.0), model, rng.random_range(-10.0..30.0));
    if rng.random_bool(0.25) {
        let (centre, spread, scatterers) =
            (rng.random_range(-50..50), rng.random_range(2..9), rng.random_range(3..6));
        text += &format!(
            "[extended_target]\ncenter_deg = {centre}\ncenter_std_deg = 0.3\nspread_deg = {spread}\nspread_std_deg = 0.3\n\
             scatterers = {scatterers}\ndistance_m = 50\nrcs_mean = [1, 1]\nrcs_variance = 1\n"
        );
    } else {
        for _ in 0..rng.random_range(1..=4) {
            text += &target(
                rng.random_range(-70.0..70.0),
                rng.random_range(30.0..70.0),
                if rng.random() { 0.01 } else { 1.0 },
            );
        }
    }
    text + &(0..rng.random_range(0..=4))
        .map(|_| user(rng.random_range(-70.0..70.0), rng.random_range(0.0..20.0)))
        .collect::<String>()
}

fn radio(seed: u64, elements: usize, power_dbm: f64, model: &str, ratio_db: f64) -> String {
    format!(
        "seed = {seed}\n[array]\nelements = {elements}\n[radio]\npower_dbm = {power_dbm}\nnoise_dbm = -80\nsnapshots = 32\n\
         [self_interference]\nmodel = \"{model}\"\nratio_db = {ratio_db}\n"
    )
}

fn target(angle: f64, distance: f64, variance: f64) -> String {
    format!(
        "[[targets]]\nangle_deg = {angle}\nangle_std_deg = 0.3\ndistance_m = {distance}\nrcs_mean = [1, 1]\nrcs_variance = {variance}\n"
    )
}

fn user(angle: f64, sinr_db: f64) -> String {
    format!("[[users]]\nsinr_db = {sinr_db}\nangle_deg = {angle}\ndistance_m = 100\n")
}
