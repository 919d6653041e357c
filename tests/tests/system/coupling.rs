//! The coupling over the band and with errors, and the users' path loss.

use crate::support::{Scratch, assert_close, checked_plan, edited, number};
use isac_host::Scenario;
use isac_host::model::PathLoss;
use isac_tests::panels;

const WITH_ERRORS: (&str, &str) = ("[self_interference]", "[self_interference]\nerror_db = -30.0");

#[test]
fn every_method_keeps_the_limit_under_errors_and_stays_over_its_certificate() {
    let scratch = edited("hardware", &[WITH_ERRORS]);
    for options in ["--method search --effort 0.1", "--partition even", "--method admm --time-limit 4"] {
        let design = checked_plan(&scratch, options);
        assert!(number(&design["hardware"]["tolerated_error_db"]) > -30.0, "{}", design["hardware"]);
        assert!(!design["warnings"].to_string().contains("error_db"), "{}", design["warnings"]);
    }
}

#[test]
fn a_null_that_needs_a_fine_measurement_is_warned_of_and_simulate_sees_it_fail() {
    let exact = Scratch::with_case("hardware");
    let (text, warnings) = exact.run("plan s.toml --partition even -o plan", 0);
    assert!(
        text.contains("must be known to") && warnings.contains("an ordinary measurement"),
        "{text}{warnings}"
    );
    assert!(!exact.run("simulate s.toml --plan plan --trials 2", 0).1.contains("receiver_limit_dbm"));

    // At the error that it tolerates, the plan is one decibel over.
    let tolerated = number(&exact.json("plan s.toml --partition even")["hardware"]["tolerated_error_db"]);
    let stated = format!("[self_interference]\nerror_db = {tolerated}");
    exact.write("real.toml", exact.read("s.toml").replace("[self_interference]", &stated));
    let (_, warnings) = exact.run("simulate real.toml --plan plan --trials 2", 0);
    assert!(warnings.contains("over radio.receiver_limit_dbm by 1.00 dB"), "{warnings}");

    let rough = edited("hardware", &[("[array]", "[array]\ngain_error_db = 0.5\nphase_error_deg = 3.0")]);
    let (_, warnings) = rough.run("plan s.toml --partition even --criterion at-mean", 0);
    assert!(warnings.contains("errors of gain and phase leave -22.2 dB"), "{warnings}");
    for (value, words) in [("30.0", "minus sign"), ("nan", "out of range")] {
        edited("hardware", &[(WITH_ERRORS.0, &format!("[self_interference]\nerror_db = {value}"))]).refuses(
            "plan s.toml",
            2,
            &["s.toml", "self_interference.error_db", words],
        );
    }
}

#[test]
fn a_touchstone_files_null_holds_over_the_band_and_a_narrow_file_is_warned_of() {
    let scratch = Scratch::new();
    panels::solve(&scratch.path(""), [4, 6], -20.0).unwrap();
    let text = scratch.read("s.toml").replace("error_db = -30.0", "");
    scratch.write("s.toml", &text);
    let design = scratch.json("plan s.toml --partition even");
    assert_close(
        &[number(&panels::check(&scratch.path(""), &design).unwrap()["over_limit_db"])],
        &[0.0],
        0.02,
    );

    scratch.write("s.toml", text.replace("subcarriers = 3276", "subcarriers = 4000"));
    let warnings = Scenario::load(scratch.path("s.toml")).unwrap().warnings().concat();
    assert!(
        warnings.contains("self_interference.file") && warnings.contains("3.9400e9 to 4.0600e9 Hz"),
        "{warnings}"
    );

    // A program that replaces the matrix gets its own, and not the file's band.
    let mut setup = Scenario::load(scratch.path("s.toml")).unwrap().setup().clone();
    setup.self_interference.matrix.iter_mut().flatten().flatten().for_each(|entry| *entry *= 0.1);
    assert!(Scenario::new(setup).unwrap().warnings().concat().contains("is left out"));
}

#[test]
fn a_physical_loss_is_friis_and_an_impossible_one_is_warned_of() {
    for name in ["base-station", "search", "panel", "drone-panel"] {
        assert_eq!(Scenario::example(name).unwrap().warnings(), [""; 0], "{name}");
    }
    let mut setup = Scenario::example("search").unwrap().setup().clone();
    (setup.users[0].path_loss_exponent, setup.users[0].rician_k_db) = (Some(2.0), Some(200.0));
    let gain = Scenario::new(setup.clone()).unwrap().channels()[0][0].norm_sqr();
    assert_close(&[-10.0 * gain.log10()], &[32.448 + 20.0 * (28.0f64 * 60.0).log10()], 0.001);

    setup.users[1].path_loss = Some(PathLoss::Paper);
    let warnings = Scenario::new(setup).unwrap().warnings().concat();
    assert!(
        warnings.contains("users[1]") && warnings.contains("20 dB less than that of free space"),
        "{warnings}"
    );
    let scratch = Scratch::new();
    scratch.write(
        "s.toml",
        scratch.run("init point", 0).0.replacen("[[users]]", "[[users]]\npath_loss = \"physical\"", 1),
    );
    scratch.refuses("plan s.toml", 2, &["users[0].path_loss", "carrier_hz"]);
}
