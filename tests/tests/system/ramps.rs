//! Chirp radars that are not ideal, from the physics of `chirps.py`.

use crate::support::{Scratch, assert_close, number};
use isac_tests::scenes;
use serde_json::{Value, json};

const DETECT: &str = "detect s.toml --echo echo.npy";

pub fn scene(name: &str, frames: usize) -> (Scratch, Vec<Vec<[f64; 4]>>) {
    let scratch = Scratch::new();
    let truths = scenes::ramps(&scratch.path(""), name, frames).unwrap();
    (scratch, truths)
}

pub fn list<'a>(line: &'a Value, key: &str) -> &'a [Value] {
    line[key].as_array().unwrap()
}

#[test]
fn each_kind_of_ramp_code_and_converter_gives_one_true_target_for_an_echo() {
    for name in [
        "too-fast",
        "range-walk",
        "coupled",
        "slow-leakage",
        "interference",
        "falling",
        "falling-real",
        "bpm",
        "ddm",
        "unsigned",
        "offset-binary",
    ] {
        let (scratch, truths) = scene(name, 1);
        let line =
            scratch.json(&format!("{DETECT} {}", if name == "slow-leakage" { "--keep-static" } else { "" }));
        let score = scenes::score(&scratch.path(""), &truths, std::slice::from_ref(&line)).unwrap();
        assert!(score.found == score.targets && score.false_alarms == 0, "{name}: {line}");
        for target in list(&line, "targets") {
            let deviations =
                ["distance_std_m", "velocity_std_mps", "angle_std_deg"].map(|key| number(&target[key]));
            assert!(deviations[0] < 0.02 && deviations[1] < 0.05 && deviations[2] < 0.3, "{name}: {target}");
        }
        assert_eq!(line["warnings"], if name == "interference" { json!([name]) } else { json!([]) });
    }
}

#[test]
fn close_echoes_short_frames_and_a_healthy_radios_quirks_cost_no_target_and_raise_no_warning() {
    for name in ["neighbours", "shared-cells", "few-loops", "mismatched", "settling", "lost-chirps"] {
        let (scratch, truths) = scene(name, 10);
        let lines = scratch.json_lines(DETECT);
        let score = scenes::score(&scratch.path(""), &truths, &lines).unwrap();
        assert!(score.found == score.targets && score.false_alarms <= 1, "{name}: {score:?}");
        assert!(lines.iter().all(|line| list(line, "warnings").is_empty()), "{name}: {lines:?}");
    }
}

#[test]
fn random_radars_find_their_movers_with_honest_deviations() {
    for (kind, seeds) in [("chirps", 1000..1030), ("ofdm", 1000..1012)] {
        let it = scenes::random_radars(env!("CARGO_BIN_EXE_isac-under-test").as_ref(), kind, seeds).unwrap();
        assert!(
            number(&it["movers"]) > 100.0 && number(&it["faults"]) <= 0.02 * number(&it["movers"]),
            "{it}"
        );
        assert!(number(&it["false_alarms"]) <= 2.0 + 0.02 * number(&it["noise_frames"]), "{it}");
        assert_close(&["velocity", "angle"].map(|key| number(&it["error_over_std"][key])), &[1.0; 2], 0.25);
    }
}

#[test]
fn a_frame_says_when_all_was_static_and_one_channel_gives_no_angle() {
    let (scratch, _) = scene("static", 1);
    assert!(scratch.run(DETECT, 0).1.contains("--keep-static"));
    assert_eq!(scratch.json(DETECT)["warnings"], json!(["all-static"]));
    assert_eq!(scratch.json(&format!("{DETECT} --keep-static"))["warnings"], json!([]));

    let (scratch, _) = scene("one-channel", 1);
    let target = &scratch.json(DETECT)["targets"][0];
    assert_close(&[number(&target["distance_m"])], &[8.0], 0.02);
    assert!(target.get("angle_deg").is_none() && target.get("y_m").is_none(), "{target}");
    scratch.refuses(&format!("{DETECT} --points cloud.pcd"), 2, &["cloud.pcd", "no position"]);
}

#[test]
fn the_gates_keep_the_targets_within_them_and_no_others() {
    let (scratch, truths) = scene("walkers", 1);
    let plain = scratch.read("s.toml");
    let count = |keys: &str, flags: &str| {
        scratch.write("s.toml", format!("{plain}\n[search]\n{keys}"));
        list(&scratch.json(&format!("{DETECT} {flags}")), "targets").len()
    };
    let expected = |passes: fn(&[f64; 4]) -> bool| truths[0].iter().filter(|it| passes(it)).count();
    assert_eq!(count("distance_m = [6, 14]", ""), 4);
    assert_eq!(count("angle_deg = [5, 50]", ""), expected(|it| it[2] > 5.0));
    assert_eq!(count("min_speed_mps = 3", ""), expected(|it| it[1].abs() > 3.0));
    // The walkers have 50 dB, and 3 dB less each.
    assert_eq!(count("", "--min-snr-db 42.5"), 3);
    scratch.write("s.toml", format!("{plain}\n[search]\ndistance_m = [0, 40]"));
    scratch.refuses(DETECT, 2, &["s.toml", "search.distance_m", "25.0 m"]);
}

#[test]
fn each_fault_of_the_radio_is_named_with_its_mend_and_makes_no_more_targets() {
    for (name, mend) in [
        ("saturated", "lower the gain"),
        ("transmitter-order", "the order in which they fire"),
        ("inverted-receiver", "isac calibrate"),
        ("dead-receiver", "leave it out"),
    ] {
        let (scratch, _) = scene(name, 4);
        assert!(scratch.run(DETECT, 0).1.contains(mend), "{name}");
        for line in scratch.json_lines(DETECT) {
            assert_eq!(line["warnings"], json!([name]));
            assert!(name == "saturated" || list(&line, "targets").len() <= 6, "{line}");
        }
    }
}

#[test]
fn thirty_movers_on_an_ordinary_array_are_found_with_honest_deviations_and_no_warning() {
    let (scratch, truths) = scene("movers", 10);
    let lines = scratch.json_lines(DETECT);
    let score = scenes::score(&scratch.path(""), &truths, &lines).unwrap();
    assert!(score.found >= 294 && score.false_alarms < 5, "{score:?}");
    assert!(score.error_over_std.iter().all(|ratio| (0.3..2.0).contains(ratio)), "{score:?}");
    assert!(lines.iter().all(|line| list(line, "warnings").is_empty()));
}

#[test]
fn a_recordings_walkers_are_followed_and_drawn() {
    let (scratch, truths) = scene("walkers", 20);
    let lines = scratch.json_lines(&format!("{DETECT} --track --report page.html"));
    for (line, truth) in lines.iter().zip(&truths).skip(1) {
        let tracks = list(line, "tracks");
        assert_eq!(tracks.len(), 8, "{line}");
        // The strongest walker is the first, and so has the first track.
        for (track, [distance, _, azimuth, _]) in
            tracks.iter().map(|it| (it, truth[number(&it["id"]) as usize - 1]))
        {
            let (left, forward) = azimuth.to_radians().sin_cos();
            assert_close(&["x_m", "y_m"].map(|key| number(&track[key]) / distance), &[forward, left], 0.02);
        }
    }
    assert!(scratch.read("page.html").contains("track 1, 50 dB"));
    scratch.write("s.toml", scratch.read("s.toml").replace("frame_period_s", "# "));
    scratch.refuses(&format!("{DETECT} --track"), 2, &["--track", "frame_period_s"]);
}

#[test]
fn calibrate_warns_of_a_cell_with_two_reflectors() {
    let calibrate = "calibrate s.toml --echo echo.npy --angle-deg";
    let (_, message) = scene("two-reflectors", 1).0.run(&format!("{calibrate} 10"), 0);
    assert!(message.contains("one reflector"), "{message}");
    let (_, message) = scene("slow-leakage", 1).0.run(&format!("{calibrate}=-31 --elevation-deg 12"), 0);
    assert!(!message.contains("one reflector"), "{message}");
}

#[test]
fn simulated_chirps_are_scored_and_their_gain_errors_count() {
    for name in ["falling", "ddm"] {
        let errors = scene(name, 1).0.json("simulate s.toml --trials 10");
        assert!(number(&errors["detected_from_20_db"]) >= 0.9, "{name}: {errors}");
    }
    let (scratch, _) = scene("too-fast", 1);
    let run = || scratch.json("simulate s.toml --trials 40");
    let ideal = run();
    scratch.write(
        "s.toml",
        scratch.read("s.toml").replace("roles", "gain_error_db = 1\nphase_error_deg = 6\nroles"),
    );
    let ordinary = run();
    for errors in [&ideal, &ordinary] {
        assert!(
            number(&errors["detected_from_20_db"]) >= 0.97
                && number(&errors["false_alarms_per_frame"]) <= 0.2,
            "{errors}"
        );
        assert_close(&[number(&errors["error_over_std"]["angle_deg"])], &[1.0], 0.3);
    }
    assert!(
        number(&ordinary["rmse"]["angle_deg"]) > 1.15 * number(&ideal["rmse"]["angle_deg"]),
        "{ideal} {ordinary}"
    );
}
