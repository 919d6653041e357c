//! The commands around the planner: demo, reports, sweeps and figures.

use crate::support::{Scratch, assert_opens_with_the_array, number, numbers};
use isac_tests::scenarios::sized;

#[test]
fn the_demo_beats_the_fixed_partitions_and_writes_its_files() {
    let scratch = Scratch::new();
    let demo = scratch.json("demo -o out");
    let rmse: Vec<f64> = demo["simulations"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| numbers(&it["rmse_deg"]).iter().sum())
        .collect();
    assert!(rmse[..3].iter().all(|fixed| rmse[3] < 0.6 * fixed), "{rmse:?}");
    assert_eq!(scratch.json("inspect out/plan.isac")["beamformer"], demo["plan"]["beamformer"]);
    let page = scratch.read("out/report.html");
    for title in
        ["The fan is", "Transmit pattern", "Two-way pattern", "SINR against", "Bounds beside", "Convergence"]
    {
        assert!(page.contains(title), "{title}");
    }
    assert!(!page.contains("NaN") && !page.contains("src=") && !page.contains("href="));
}

#[test]
fn users_text_stays_text_in_pages() {
    let (scratch, name) = (Scratch::new(), "<script>&.toml");
    scratch.write(name, sized(8, 1, 1));
    for command in ["plan", "simulate", "track --frames 5"] {
        scratch.run(&format!("{command} {name} --report page.html"), 0);
        let page = scratch.read("page.html");
        assert!(
            page.contains("&lt;script&gt;&amp;.toml") && !page.contains("<script") && page.contains("<svg")
        );
        assert_opens_with_the_array(&page);
    }
}

#[test]
fn damaged_plan_files_are_named() {
    let scratch = Scratch::with_case("small");
    scratch.run("plan s.toml --partition even -o plan", 0);
    let mut bytes = std::fs::read(scratch.path("plan")).unwrap();
    scratch.write("cut", &bytes[..100]);
    bytes[100] ^= 1;
    scratch.write("flipped", bytes);
    for (name, word) in [("cut", "cut short"), ("flipped", "damaged"), ("s.toml", "not a plan")] {
        scratch.refuses(&format!("inspect {name}"), 2, &[name, word]);
    }
    scratch.write("other.toml", sized(8, 1, 1));
    scratch.refuses("simulate other.toml --plan plan", 2, &["not the plan's scenario"]);
    scratch.write("other.toml", scratch.read("s.toml").replace("snapshots = ", "snapshots = 1"));
    scratch.refuses("simulate other.toml --plan plan", 2, &["radio.snapshots", "plan it again"]);
}

#[test]
fn a_sweep_records_infeasible_points_resumes_and_repeats() {
    let scratch = Scratch::new();
    scratch.write("s.toml", sized(8, 1, 1));
    let sweep = "sweep s.toml --vary radio.power_dbm=-20:35:50 --methods even,search --draws 2 --trials 200";
    let result = scratch.json(&format!("{sweep} -o first"));
    let rows = result["rows"].as_array().unwrap();
    assert!(rows.len() == 6 && rows[0]["status"] == "infeasible" && rows[0]["rmse_deg"].is_null());
    // At 15 dBm the echo adds next to nothing to the prior.
    assert!(
        (number(&rows[2]["root_bcrb_deg"]) - 0.3).abs() < 0.003
            && number(&rows[5]["root_bcrb_deg"]) < number(&rows[4]["root_bcrb_deg"])
    );
    assert!(
        scratch.read("first/sweep.csv").starts_with("radio.power_dbm,method,status,")
            && scratch.read("first/sweep.svg").contains("search: RMSE")
    );

    assert_opens_with_the_array(&scratch.read("first/sweep.html"));
    assert_eq!(scratch.read("first/sweep.svg").matches("<svg").count(), 1);

    // As if killed while writing: the first cells are kept, and the rest are run.
    let journal = scratch.read("first/journal.jsonl");
    let torn = &journal[..journal.len() / 2];
    std::fs::create_dir(scratch.path("second")).unwrap();
    scratch.write("second/journal.jsonl", torn);
    scratch.json(&format!("{sweep} -o second --threads 1"));
    assert_eq!(scratch.read("second/sweep.csv"), scratch.read("first/sweep.csv"));
    assert!(
        scratch.read("second/journal.jsonl").starts_with(torn)
            && scratch.read("second/journal.jsonl").lines().count() <= 13
    );

    scratch.refuses("sweep s.toml --vary radio.powr_dbm=1,2 -o third", 2, &["did you mean `power_dbm`"]);
    scratch.refuses("sweep s.toml --vary targets[3].angle_deg=1,2 -o third", 2, &["[0] for the first"]);
    scratch.refuses(
        "sweep s.toml --vary array.elements=30,40 --methods exhaustive -o third",
        2,
        &["at most 20"],
    );
    scratch.refuses("sweep s.toml --vary targets[0].angle_deg=10,200 -o third", 2, &["targets[0].angle_deg"]);
}

#[test]
fn the_quick_figures_are_all_nine_with_every_method() {
    let scratch = Scratch::new();
    let figures = scratch.json("figures --quick -o out")["figures"].clone();
    assert_eq!(figures.as_array().unwrap().len(), 9);
    for figure in figures.as_array().unwrap() {
        assert!(
            scratch.read(&format!("out/{}.svg", figure["name"].as_str().unwrap())).contains("receive-ends")
        );
        for point in figure["rows"].as_array().unwrap().chunks(5) {
            let ours = number(&point[4]["objective_deg2"]);
            assert!(
                point
                    .iter()
                    .all(|row| row["status"] == "ok" && ours <= 1.001 * number(&row["objective_deg2"])),
                "{point:?}"
            );
        }
    }
}
