//! Plans for drops on solved panels: what they promise, against NumPy, the simulator and a device.

use crate::ramps::list;
use crate::raw_frames::assert_same_targets;
use crate::support::{Scratch, assert_close, assert_opens_with_the_array, assert_relative, number};
use isac_host::{Criterion, Options, Scenario, Sweep, plan, score, sweep};
use isac_tests::emulator::{Emulator, Uart};
use isac_tests::firmware::Machine;
use isac_tests::panels;
use isac_tests::tape::Tape;
use serde_json::Value;

/// Frames with cells of 6 m and 2.3 m/s, which have 24 dB less gain, and as much less noise.
const SMALL: [(&str, &str); 6] = [
    ("subcarrier_spacing_hz = 30e3", "subcarrier_spacing_hz = 240e3"),
    ("subcarriers = 3276", "subcarriers = 104"),
    ("symbols = 256", "symbols = 32"),
    ("cyclic_prefix = 0.0703", "cyclic_prefix = 0.75"),
    ("noise_dbm = -89.0", "noise_dbm = -113.0"),
    ("range_db = 60.0", "range_db = 84.0"),
];

fn station(size: [usize; 2], neighbour_db: f64, changes: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::new();
    panels::solve(&scratch.path(""), size, neighbour_db).unwrap();
    for (old, new) in changes {
        assert!(scratch.read("s.toml").contains(old), "{old}");
        scratch.write("s.toml", scratch.read("s.toml").replace(old, new));
    }
    scratch
}

/// The plan must keep every limit, and see what it predicts.
#[track_caller]
fn checked(scratch: &Scratch, options: &str) -> (Value, Value) {
    let design = scratch.json(&format!("plan s.toml {options}"));
    let truth = panels::check(&scratch.path(""), &design).unwrap();
    // The planner's risk of 3% lies under a decibel from the 5% that is allowed.
    assert!((-0.8..0.0).contains(&number(&truth["over_limit_db"])), "{truth}");
    assert!(number(&truth["over_budget_db"]) < 1e-6 && number(&truth["sinr_margin_db"]) > -1e-4, "{truth}");
    for (key, share) in [("too_weak", 0.06), ("misplaced", 0.2), ("horizontal_m", 0.05), ("vertical_m", 0.05)]
    {
        assert_relative(&[number(&design["coverage"][key])], &[number(&truth[key])], share);
    }
    (design, truth)
}

#[test]
fn the_search_finds_a_slanted_cut_that_keeps_the_limit_and_beats_the_best_known() {
    let scratch = station([8, 8], -25.0, &[]);
    let (design, truth) = checked(&scratch, "--effort 0.3 -o plan --report page.html");
    // L-BFGS in NumPy reached 1.27% on the best of 18 cuts, and 3.1% on two halves.
    assert!(
        number(&truth["too_weak"]) < 0.0127 && list(&design, "warnings").is_empty(),
        "{truth} {}",
        design["warnings"]
    );
    let even = list(&design, "fixed_partitions").iter().find(|it| it["name"] == "even").unwrap();
    assert!((0.02..0.031).contains(&number(&even["coverage"]["too_weak"])), "{even}");

    let page = scratch.read("page.html");
    assert_opens_with_the_array(&page);
    let parts = [
        "predicted to miss",
        "Two halves would miss",
        "from above",
        "from the side",
        "costs the users",
        "known to -2",
    ];
    assert!(
        parts.iter().all(|it| page.contains(it)) && !page.contains(design["partition"].as_str().unwrap())
    );

    let emulator = Emulator::start(
        Machine::Rv32,
        &Machine::Rv32.build("panel").unwrap(),
        &Tape::default(),
        Uart::Bypassed,
    )
    .unwrap();
    scratch.run(&format!("send plan --retries 30 --port {}", emulator.port), 0);
    let small = station([8, 8], -25.0, &SMALL);
    small.run(&format!("plan s.toml --partition {} -o plan", design["partition"].as_str().unwrap()), 0);
    small.run("simulate s.toml --plan plan --trials 1 --export f.npz", 0);
    let [there, here] = [format!("send --retries 30 --port {}", emulator.port), "detect".into()]
        .map(|command| small.json(&format!("{command} plan --echo f.npz --symbols f.npz")));
    assert_same_targets(list(&there, "targets"), list(&here, "targets"));
}

#[test]
fn on_a_small_panel_the_limit_on_position_binds_and_is_kept() {
    let (_, truth) = checked(&station([6, 6], -25.0, &[]), "--effort 0.3");
    assert!((8.5..10.0).contains(&number(&truth["horizontal_m"])), "{truth}");
    let (_, warnings) = station([3, 4], -25.0, &[]).run("plan s.toml --partition even", 0);
    assert!(warnings.contains("the pass mark allows 10 m"), "{warnings}");
}

#[test]
fn the_prediction_lies_within_the_interval_of_a_simulation() {
    let changes = [
        &SMALL[..],
        &[
            ("cancellation_db = 50.0", "cancellation_db = 74.0"),
            ("[drops]", "[drops]\nclutter = 0\nmultipath = false"),
        ],
    ]
    .concat();
    let scratch = station([6, 8], -25.0, &changes);
    let predicted = &scratch.json("plan s.toml --partition even -o plan")["coverage"];
    let measured = &scratch.json("simulate s.toml --plan plan --trials 300")["pass_mark"];
    let [missed, across] = ["missed", "horizontal_m"].map(|key| (number(&predicted[key]), &measured[key]));
    assert!((number(&missed.1["low"])..=number(&missed.1["high"])).contains(&missed.0), "{missed:?}");
    // The bound also counts the misplaced reports, which the simulation leaves out of its errors.
    assert!((1.0..1.3).contains(&(across.0 / number(&across.1["value"]))), "{across:?}");
}

#[test]
fn no_cheap_dark_spot_is_left() {
    let scratch = Scratch::new();
    let text = scratch.run("init drone-panel", 0).0;
    for (seed, drops) in [(0, true), (1, true), (0, false), (2, false)] {
        let text = text.replace("[drops]\nclass = \"small-drone\"", if drops { "[drops]" } else { "" });
        scratch.write("s.toml", format!("seed = {seed}\n{text}"));
        let design = scratch.json("plan s.toml --partition even");
        assert!(number(&design["sector"]["least_gain_db"]) > -12.6, "{seed} {drops} {}", design["sector"]);
        assert_eq!(design["criterion"], if drops { "missed" } else { "averaged" });
    }
    scratch.refuses("plan s.toml --criterion missed", 2, &["criterion", "[drops]"]);
}

#[test]
fn targets_beyond_the_sector_or_at_rest_are_predicted_as_unseen() {
    let unseen = |changes: &[(&str, &str)]| {
        number(&station([4, 4], -40.0, changes).json("plan s.toml --partition even")["coverage"]["unseen"])
    };
    let level = "[drops]\nground_distance_m = [50, 150]\nheight_m = [25, 25]\nspeed_mps = [20, 20]";
    let by_area = (150.0 * 150.0 - 1e4) / (150.0 * 150.0 - 2500.0);
    assert_close(&[unseen(&[("[drops]", level), ("450.0]", "100.0]")])], &[by_area], 0.002);
    // A third of all courses lie within 30° of a crossing one.
    assert_close(
        &[unseen(&[("[drops]", level), ("[search]", "[search]\nmin_speed_mps = 10")])],
        &[1.0 / 3.0],
        0.001,
    );
    assert_eq!(unseen(&[("[drops]", "[drops]\nspeed_mps = [0, 0]")]), 1.0);
}

#[test]
fn a_place_has_the_radar_equations_snr_and_the_share_missed_has_its_gradient() {
    let scenario = Scenario::load(station([4, 4], -30.0, &[]).path("s.toml")).unwrap();
    let mut options = Options::default();
    options.partition = Some("even".into());
    let design = plan(&scenario, &options).unwrap();
    let beams = design.beamformer().to_vec();
    let scored = |beams: &[Vec<_>]| score(&scenario, "even", beams).unwrap();
    let gradient = scored(&beams).gradient(Criterion::Auto).unwrap();
    for (n, unit) in [(0, isac_host::Complex::ONE), (5, isac_host::Complex::I)] {
        let [up, down] = [1e-5, -1e-5].map(|step| {
            let mut moved = beams.clone();
            moved[n][1] += unit * step;
            scored(&moved).coverage.unwrap().missed
        });
        assert_relative(&[(gradient[n][1].conj() * unit).re], &[(up - down) / 2e-5], 1e-4);
    }

    // One transmitter of 1 W, and eight receivers in thermal noise, 100 m straight ahead.
    let mut quiet = scenario.setup().clone();
    quiet.self_interference = Default::default();
    let mut alone = vec![vec![isac_host::Complex::ZERO; 2]; 16];
    alone[0][0] = 1.0.into();
    let seen = score(&Scenario::new(quiet).unwrap(), "even", &alone).unwrap();
    let [ahead, behind] = seen.sight(&[[100.0, 0.0, 25.0], [-100.0, 0.0, 25.0]], Some(0.0)).unwrap()[..]
    else {
        panic!()
    };
    let path = (299_792_458.0f64 / 4e9).powi(2) / (4.0 * std::f64::consts::PI).powi(3) / 1e8;
    let snr_db = 10.0 * (path * 8.0 * 3276.0 * 256.0).log10() + 16.0 + 119.0;
    // Two columns half a wavelength apart have a variance of (π / 2)² in their phases' slopes.
    let std = (2.0 * 10f64.powf(snr_db / 10.0)).sqrt().recip() / std::f64::consts::FRAC_PI_2;
    assert_relative(&[ahead.snr_db, 1e3 * ahead.horizontal_std_m], &[snr_db, 1e5 * std], 1e-6);
    assert_eq!([ahead.detection_probability, behind.detection_probability], [1.0, 0.0]);
}

#[test]
fn a_sweep_takes_letters_a_planner_and_no_trials() {
    let scratch = station([4, 4], -35.0, &[]);
    let letters = "-TRRTTRRTTRRTTRR";
    let command =
        format!("sweep s.toml --vary radio.power_dbm=30,40 --methods {letters},even --trials 0 -o out");
    let rows = scratch.json(&command)["rows"].clone();
    let missed = |row: usize| number(&rows[row]["coverage"]["missed"]);
    assert!(missed(2) < missed(0) && rows[0].get("pass_mark").is_none(), "{rows}");
    assert!(scratch.read("out/sweep.csv").contains(&format!(",'{letters},")));
    assert!(
        scratch.read("out/sweep.csv").contains("predicted_missed")
            && scratch.read("out/sweep.svg").contains("predicted")
    );

    let scenario = Scenario::load(scratch.path("s.toml")).unwrap();
    let mut own = Sweep::for_scenario(&scenario);
    (own.vary, own.methods, own.trials) = (vec![("radio.power_dbm".into(), vec![30.0])], Vec::new(), 0);
    own.add_planner("mine", move |scenario| {
        let mut options = Options::default();
        options.partition = Some(letters.into());
        plan(scenario, &options)
    });
    let rows = sweep(&scenario, &own, &Default::default()).unwrap();
    assert_eq!((&*rows[0].method, rows[0].coverage.unwrap().missed), ("mine", missed(0)));
}
