//! From OFDM samples to targets, and the plans that search.

use crate::ramps::list;
use crate::support::{Scratch, assert_close, assert_opens_with_the_array, edited, number, numbers};
use isac_core::{Complex, Direction, Role};
use isac_tests::emulator::{Emulator, Uart, field};
use isac_tests::firmware::Machine;
use isac_tests::scenes::{self, Score};
use isac_tests::tape::Tape;
use isac_tests::{output_of, python};
use serde_json::Value;

const SMALL: [(&str, &str); 2] =
    [("subcarriers = 792", "subcarriers = 300"), ("symbols = 64", "symbols = 28")];
const DETECT: &str = "detect plan --echo f.npz --symbols f.npz";

/// Plans `s.toml` into `plan` and `plan.json`, and has the Python model check that.
fn plan(scratch: &Scratch, options: &str) -> Value {
    let design = scratch.json(&format!("plan s.toml -o plan {options}"));
    scratch.write("plan.json", design.to_string());
    output_of(python("model.py").args([scratch.path("s.toml"), scratch.path("plan.json")])).unwrap();
    design
}

fn detect(scratch: &Scratch, frames: usize, targets: Option<&str>) -> Score {
    let truths = scenes::write(&scratch.path(""), frames, targets).unwrap();
    scenes::score(&scratch.path(""), &truths, &scratch.json_lines(DETECT)).unwrap()
}

/// The transmit gain towards an azimuth, in dB over one element that sends the whole watt.
fn gain_db(design: &Value, degrees: f64) -> f64 {
    let (rows, step) =
        (design["beamformer"].as_array().unwrap(), -std::f64::consts::PI * degrees.to_radians().sin());
    let stream = |j: usize| {
        rows.iter()
            .enumerate()
            .map(|(n, row)| {
                Complex::new(number(&row[j][0]), number(&row[j][1])) * Complex::cis(step * n as f64)
            })
            .sum::<Complex<f64>>()
    };
    10.0 * (0..rows[0].as_array().unwrap().len()).map(|j| stream(j).norm_sqr()).sum::<f64>().log10()
}

fn least_gain_db(design: &Value) -> f64 {
    (-600..=600).map(|tenths| gain_db(design, f64::from(tenths) / 10.0)).fold(f64::MAX, f64::min)
}

#[test]
fn a_search_plan_lights_its_sector_and_finds_movers_under_clutter() {
    let scratch = edited("search", &SMALL);
    let design = plan(&scratch, "--report plan.html");
    assert!(
        least_gain_db(&design) > -3.0 && number(&design["sector"]["highest_sidelobe_db"]) < -2.5,
        "{}",
        design["sector"]
    );
    assert_close(&numbers(&design["sector"]["least_gain_db"]), &[least_gain_db(&design)], 0.2);
    let score = detect(&scratch, 30, None);
    // Of 1,000 such movers, 29 are weak ones that lie within a cell or two of a far stronger one, and are missed.
    assert!(score.found >= score.targets - 5 && score.false_alarms <= 2, "{score:?}");
    assert_close(&score.error_over_std, &[1.0; 3], 0.2);
    assert_eq!(scratch.json_lines(DETECT), scratch.json_lines(&format!("{DETECT} --threads 1")));

    // One 40 dB under its neighbour, and two in one cell.
    let hard = "[[8, 5, 10, 0, 62], [10.3, 5.4, 12, 0, 22], [15, -6, -20, 0, 35], [15.1, -6.1, 5, 0, 30]]";
    let score = detect(&scratch, 4, Some(hard));
    assert!(score.found == 16 && score.false_alarms == 0, "{score:?}");

    scratch.run(&format!("{DETECT} --report page.html --targets found.toml"), 0);
    assert!(
        ["Range-Doppler map", "seen from above"]
            .iter()
            .all(|title| scratch.read("page.html").contains(title))
    );
    assert_opens_with_the_array(&scratch.read("page.html"));
    scratch.write("s.toml", scratch.read("s.toml") + &scratch.read("found.toml"));
    let tracking = plan(&scratch, "--effort 0.05");
    assert!(
        least_gain_db(&tracking) > -3.0
            && [10.0, 12.0, -20.0, 5.0].iter().all(|&angle| gain_db(&tracking, angle) > -0.7)
    );
}

#[test]
fn the_false_alarm_rate_is_the_one_that_is_set_and_clutter_can_be_kept() {
    let scratch = edited("search", &SMALL);
    plan(&scratch, "--partition even");
    scenes::write(&scratch.path(""), 150, Some("[]")).unwrap();
    let count = |options: &str| {
        scratch
            .json_lines(&format!("{DETECT} {options}"))
            .iter()
            .map(|line| line["targets"].as_array().unwrap().len())
            .sum::<usize>()
    };
    // The threshold errs on the safe side: 150 frames have 110 on average, and three deviations are 31.
    let counts = [count("--false-alarms 1"), count("")];
    assert!((79..=195).contains(&counts[0]) && counts[1] <= 6, "{counts:?}");

    scenes::write(&scratch.path(""), 1, Some("[]")).unwrap();
    let kept = scratch.json(&format!("{DETECT} --keep-static"));
    let strong: Vec<_> =
        kept["targets"].as_array().unwrap().iter().filter(|it| number(&it["snr_db"]) > 50.0).collect();
    assert!(
        (6..=10).contains(&strong.len()) && strong.iter().all(|it| number(&it["velocity_mps"]).abs() < 0.1),
        "{kept}"
    );

    scratch.refuses(
        "detect plan --echo f.npz:symbols --symbols f.npz",
        2,
        &["f.npz", "expected 8 × 28 × 300"],
    );
    scratch.refuses("detect plan --echo f.npz", 2, &["--symbols"]);
    scratch.refuses("detect s.toml --echo f.npz", 2, &["plan it"]);
}

#[test]
fn a_panel_finds_elevations() {
    let scratch = edited(
        "search",
        &[
            SMALL[0],
            SMALL[1],
            ("elements = 16", "rows = 4\ncolumns = 4"),
            ("60.0]", "60.0]\nelevation_deg = [-10, 30]"),
        ],
    );
    plan(&scratch, "--partition even");
    let score = detect(&scratch, 15, Some("[[8, 5, 10, 20, 30], [12, -4, -40, -5, 40], [17, 7, 30, 0, 25]]"));
    assert!(score.found == 45 && score.false_alarms <= 1, "{score:?}");
    assert_close(&score.error_over_std, &[1.0; 4], 0.3);
}

#[test]
fn simulate_scores_the_detector_and_exports_frames_that_detect_reads() {
    let scratch = edited("search", &SMALL);
    plan(&scratch, "--partition even");
    let errors = scratch.json("simulate s.toml --plan plan --trials 30 --export f.npz --report page.html");
    assert!(
        number(&errors["detected_from_20_db"]) >= 0.97 && number(&errors["false_alarms_per_frame"]) <= 0.1,
        "{errors}"
    );
    let ratios = ["distance_m", "velocity_mps", "angle_deg"]
        .map(|key| errors["error_over_std"][key].as_f64().unwrap());
    assert_close(&ratios, &[1.0; 3], 0.25);
    let found: usize =
        scratch.json_lines(DETECT).iter().map(|line| line["targets"].as_array().unwrap().len()).sum();
    assert_close(
        &[found as f64],
        &[120.0 * number(&errors["detected"]) + 30.0 * number(&errors["false_alarms_per_frame"])],
        1.0,
    );
}

#[test]
fn the_loop_starts_and_ends_tracks_and_beats_the_search_plan() {
    let scratch = Scratch::new();
    let run = &scratch.json("demo --detect -o out")["tracking"];
    let page = scratch.read("out/report.html");
    assert_opens_with_the_array(page.split_once("From search to track").expect("the loop's heading").1);
    assert_eq!([number(&run["tracks_started"]), number(&run["tracks_ended"])], [2.0, 1.0]);
    assert!(
        number(&run["replans"]) >= 2.0
            && number(&run["mean_rmse_deg"]) < 0.95 * number(&run["fixed_plan_mean_rmse_deg"]),
        "{} {}",
        run["mean_rmse_deg"],
        run["fixed_plan_mean_rmse_deg"]
    );
}

#[test]
fn a_device_finds_the_angles_of_a_cell_with_no_prior() {
    let scratch = Scratch::with_case("search");
    scratch.run("plan s.toml --partition even -o plan", 0);
    let plan = isac_host::load_plan(scratch.path("plan")).unwrap();
    let (streams, mut tape, cells) = (plan.streams(), Tape::default(), [&[-37.0][..], &[20.0, -5.0], &[]]);
    let echo = |j: usize, degrees: f64| {
        let steering: Vec<_> = plan
            .positions()
            .map(|position| Direction::new(degrees.to_radians(), 0.0).steering(position))
            .collect();
        let sent: Complex<f64> =
            steering.iter().enumerate().map(|(n, entry)| entry * plan.beamformer(n, j)).sum();
        steering
            .into_iter()
            .zip(plan.partition().roles())
            .filter(|(_, role)| **role == Role::Receive)
            .map(move |(entry, _)| entry * sent * 2e-5)
            .collect::<Vec<_>>()
    };
    for angles in cells {
        let correlations =
            (0..streams * 8).map(|k| angles.iter().map(|&degrees| echo(k / 8, degrees)[k % 8]).sum());
        let gram: Vec<_> = (0..streams * streams).map(|k| f64::from(k % (streams + 1) == 0).into()).collect();
        tape.record_cell(&plan, &correlations.collect::<Vec<_>>(), &gram);
    }
    let mut emulator =
        Emulator::start(Machine::M4f, &Machine::M4f.build("cell").unwrap(), &tape, Uart::Tcp).unwrap();
    emulator.connect().unwrap().send_plan(&plan).unwrap();
    for (angles, most) in cells.into_iter().zip([0.75e6, 1.65e6, 0.07e6]) {
        let line = emulator.expect("cell:").unwrap();
        println!("{line}");
        let mut found = if line.contains("[]") { Vec::new() } else { field(&line, "angles_deg").unwrap() };
        found.sort_by(|a, b| b.total_cmp(a));
        assert_close(&found, angles, 0.02);
        assert!(field(&line, "instructions").unwrap()[0] < most, "{line}");
    }
}

#[test]
fn a_car_is_a_few_reports_and_does_not_hide_the_cyclist_beside_it() {
    let scratch = Scratch::with_case("search");
    plan(&scratch, "--partition transmit-ends");
    let truths = scenes::street(&scratch.path(""), 2, None).unwrap();
    for (line, truth) in scratch.json_lines(DETECT).iter().zip(truths) {
        let targets = list(line, "targets");
        let near = |[distance, velocity, azimuth, _]: [f64; 4]| {
            let offs =
                [("distance_m", distance, 3.0), ("velocity_mps", velocity, 2.0), ("angle_deg", azimuth, 4.0)];
            targets
                .iter()
                .filter(|it| offs.iter().all(|(key, truth, most)| (number(&it[key]) - truth).abs() < *most))
                .count()
        };
        assert!((1..=3).contains(&near(truth[0])) && near(truth[1]) == 1 && targets.len() <= 5, "{line}");
        assert!(list(line, "warnings").is_empty(), "{line}");
    }
}
