//! 3GPP's drone test: on frames that are not ours, and as `simulate` and `sweep` run it.

use crate::support::{Scratch, assert_close, number, numbers};
use isac_host::Scenario;
use isac_tests::{drones, output_of, root};
use serde_json::Value;
use std::process::Command;

/// The station with cells of 6 m and 2.3 m/s.
const SMALL: [(&str, &str); 4] = [
    ("subcarrier_spacing_hz = 30e3", "subcarrier_spacing_hz = 240e3"),
    ("subcarriers = 3276", "subcarriers = 104"),
    ("symbols = 256", "symbols = 32"),
    ("cyclic_prefix = 0.0703", "cyclic_prefix = 0.56"),
];

fn station(changes: &[(&str, &str)]) -> Scratch {
    let scratch = Scratch::new();
    let edit = |text: String, (old, new): &(&str, &str)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    };
    scratch.write("s.toml", changes.iter().fold(scratch.run("init drones", 0).0, edit));
    scratch
}

#[test]
fn drones_that_walk_drift_hover_and_fold_are_found_at_full_size() {
    let (scratch, mut runs) = (station(&[]), Vec::new());
    assert!(!scratch.run("plan s.toml -o plan", 0).1.contains("warning"));
    for drop in 0..3 {
        let written = drones::write(&scratch.path(""), drop, None).unwrap();
        let [found, alone] = [2, 1].map(|threads| {
            scratch.json(&format!("detect plan --echo f.npz --symbols f.npz --threads {threads}"))
        });
        assert_eq!(found, alone);
        runs.push([written["truth"].clone(), drones::reports(&found).unwrap()]);
    }
    let score = drones::score(&scratch.path(""), &runs).unwrap();
    assert!(number(&score["found"]) == 15.0 && number(&score["false"]) <= 1.0, "{score}");
    // A velocity in the wrong fold would be 75 m/s off.
    let (at_90, worst) = (numbers(&score["at_90"]), numbers(&score["worst"]));
    assert!(at_90[0] < 1.5 && at_90[1] < 1.0 && worst[2] < 0.3, "{score}");
}

#[test]
fn a_drones_reflections_are_marked_and_not_counted() {
    let scratch = station(&[]);
    scratch.run("plan s.toml -o plan", 0);
    for condition in ["ground", "nist-like"] {
        let truth = drones::write_with_multipath(&scratch.path(""), condition, 0, None).unwrap();
        let found = scratch.json("detect plan --echo f.npz --symbols f.npz");
        let score = drones::score(&scratch.path(""), &[[truth, drones::reports(&found).unwrap()]]).unwrap();
        assert!(found["targets"].as_array().unwrap().len() >= 9, "{condition}: {found}");
        assert!(number(&score["found"]) == 5.0 && number(&score["false"]) <= 1.0, "{condition}: {score}");
    }
}

#[test]
fn a_simulated_drone_is_also_heard_by_way_of_the_ground() {
    let changes = [
        ("subcarriers = 3276", "subcarriers = 1024"),
        ("symbols = 256", "symbols = 32"),
        ("targets = 5", "targets = 1"),
        ("[10.0, 263.0]", "[100.0, 100.0]"),
        ("[25.0, 300.0]", "[100.0, 100.0]"),
        ("[0.0, 50.0]", "[20.0, 20.0]"),
    ];
    let distances = |more: &str| {
        let scratch = station(&changes);
        scratch.write("s.toml", scratch.read("s.toml") + more);
        scratch.run("plan s.toml -o plan", 0);
        scratch.run("simulate s.toml --plan plan --trials 1 --export f.npz", 0);
        let found = scratch.json("detect plan --echo f.npz --symbols f.npz");
        Vec::from_iter(found["targets"].as_array().unwrap().iter().map(|it| number(&it["distance_m"])))
    };
    // It is 125 m from the mast's top, and its image 160.1 m.
    let with = distances("");
    assert!(with.iter().any(|distance| (distance - 142.54).abs() < 0.5), "{with:?}");
    assert_close(&distances("multipath = false"), &[125.0], 0.2);
}

#[test]
fn a_frame_that_is_read_in_parts_gives_what_the_whole_one_does() {
    let scratch = station(&[SMALL[0], ("subcarriers = 3276", "subcarriers = 300"), SMALL[2], SMALL[3]]);
    scratch.run("plan s.toml -o plan", 0);
    scratch.run("simulate s.toml --plan plan --trials 2 --export f.npz", 0);
    let script = "import numpy as np; f = np.load('f.npz'); e, s = f['echo'], f['symbols']
np.savez('last.npz', echo=e.transpose(0, 3, 1, 2).copy(), symbols=s.transpose(0, 3, 1, 2).copy())
np.savez('faint.npz', echo=np.fft.ifftshift(e, -1) * 2.0**-60, symbols=np.fft.ifftshift(s, -1))
e[1, 5, 31, 7] = np.nan; np.savez('bad.npz', echo=e, symbols=s)";
    output_of(
        Command::new(root("tests/python/env.sh"))
            .args(["python", "-c", script])
            .current_dir(scratch.path("")),
    )
    .unwrap();
    let figures = |name: &str, options: &str| {
        let lines =
            scratch.json_lines(&format!("detect plan --echo {name}.npz --symbols {name}.npz{options}"));
        let targets = lines.iter().flat_map(|line| line["targets"].as_array().unwrap());
        Vec::from_iter(
            targets.flat_map(|it| ["distance_m", "angle_deg", "rcs_dbsm"].map(|key| number(&it[key]))),
        )
    };
    // With the symbols on the fastest axis, a frame can only be read whole.
    let whole = figures("last", " --axes frames,subcarriers,receivers,symbols");
    assert!(whole.len() >= 3 * 6);
    assert_eq!(figures("f", ""), whole);
    assert_close(&figures("faint", &format!(" --fft-order --scale {}", 2f64.powi(60))), &whole, 0.01);
    scratch.refuses("detect plan --echo bad.npz --symbols bad.npz", 2, &["bad.npz", "frame 1", "NaN"]);
}

fn holds(figure: &Value, truth: f64) -> bool {
    (number(&figure["low"])..=number(&figure["high"])).contains(&truth)
}

#[test]
fn simulate_misses_the_share_of_the_ground_that_is_not_searched() {
    let changes = [
        ("distance_m = [10.0, 450.0]", "distance_m = [10.0, 100.0]"),
        ("ground_distance_m = [10.0, 263.0]", "ground_distance_m = [50.0, 150.0]"),
        ("height_m = [25.0, 300.0]", "height_m = [30.0, 30.0]"),
        ("speed_mps = [0.0, 50.0]", "speed_mps = [20.0, 30.0]\nmultipath = false"),
    ];
    let scratch = station(&[&SMALL[..], &changes].concat());
    let (table, warnings) = scratch.run("simulate s.toml --trials 2 --report page.html", 0);
    assert!(warnings.contains("drops.ground_distance_m") && table.contains("fails"), "{warnings}{table}");
    let page = scratch.read("page.html");
    assert!(
        ["95% interval", "Errors of position", "Seen from above", "missed"]
            .iter()
            .all(|it| page.contains(it))
    );

    let mark = &scratch.json("simulate s.toml --trials 60")["pass_mark"];
    assert!(holds(&mark["missed"], (150.0 * 150.0 - 1e4) / (150.0 * 150.0 - 2500.0)), "{mark}");
    assert!(holds(&mark["false_frames"], 0.01) && mark["false_reports"]["passes"] == true, "{mark}");
    assert!(
        number(&mark["horizontal_m"]["high"]) < 1.0 && number(&mark["velocity_mps"]["high"]) < 0.5,
        "{mark}"
    );
    assert_eq!([&mark["missed"]["passes"], &mark["passes"]], [false; 2]);
}

#[test]
fn a_sweep_finds_the_power_that_passes_and_resumes() {
    let scratch = station(
        &[&SMALL[..], &[("speed_mps = [0.0, 50.0]", "speed_mps = [20.0, 30.0]\nmultipath = false")]].concat(),
    );
    let sweep = "sweep s.toml --vary radio.power_dbm=40,75 --vary drops.clutter=40,0 --trials 12 -o out";
    let (text, _) = scratch.run(sweep, 0);
    assert!(text.contains("search passes 3GPP's test at radio.power_dbm = 75."), "{text}");
    let (journal, table) = (scratch.read("out/journal.jsonl"), scratch.read("out/sweep.csv"));
    let rows = scratch.json(sweep)["rows"].clone();
    assert_eq!((journal.lines().count(), scratch.read("out/journal.jsonl")), (2, journal));
    let cells: Vec<Vec<_>> = table.lines().map(|line| line.split(',').collect()).collect();
    let cell = |row: usize, name: &str| cells[row][cells[0].iter().position(|it| *it == name).unwrap()];
    assert_eq!(
        cell(1, "missed_high").parse::<f64>().unwrap(),
        number(&rows[0]["pass_mark"]["missed"]["high"])
    );
    assert_eq!([cell(1, "passes"), cell(2, "passes")], ["false", "true"]);
}

#[test]
fn a_class_is_planned_for_by_its_mean_rcs_and_slips_are_refused() {
    let scratch = Scratch::new();
    let text = scratch.run("init base-station", 0).0;
    let objective = |rcs: &str| {
        scratch.write("s.toml", text.replace("rcs_dbsm = -10.0", rcs));
        number(&scratch.json("plan s.toml --partition even")["criteria"]["averaged"]["objective_deg2"])
    };
    assert_eq!(objective("class = \"Large drone\""), objective("rcs_dbsm = -5.85"));
    scratch.write("s.toml", text + "[drops]\n");
    scratch.refuses("plan s.toml", 2, &["s.toml", "drops", "[waveform]"]);
    for (old, new, words) in [
        ("small-drone", "bird", ["drops.class", "guided-vehicle"]),
        ("[25.0, 300.0]", "[300.0, 25.0]", ["drops.height_m", "smaller first"]),
        ("targets = 5", "targets = 5000", ["drops.targets", "64"]),
        ("targets = 5", "rcs_dbsm = 0", ["drops.rcs_dbsm", "class"]),
    ] {
        station(&[(old, new)]).refuses("simulate s.toml", 2, &words);
    }
}

#[test]
fn a_rough_coupling_strays_from_its_model_by_what_is_stated_and_stays_reciprocal() {
    let rough = Scenario::example("drone-panel").unwrap();
    let mut setup = rough.setup().clone();
    setup.self_interference.roughness_db = None;
    let (rough, smooth) = (rough.coupling().unwrap(), Scenario::new(setup).unwrap().coupling().unwrap());
    let pairs = || (0..64).flat_map(|m| (0..m).map(move |n| (m, n)));
    assert!(pairs().all(|(m, n)| rough[m][n] == rough[n][m]));
    let strays: f64 = pairs().map(|(m, n)| (rough[m][n] / smooth[m][n] - 1.0).norm_sqr()).sum();
    assert_close(&[strays / pairs().count() as f64], &[0.01], 0.001);
}
