//! Panels, rings and free positions, through the whole program.

use crate::support::{Scratch, assert_close, assert_relative, checked_plan, edited, number, numbers};
use isac_tests::scenarios::sized;

#[test]
fn errors_on_a_panel_and_a_ring_reach_the_averaged_bound() {
    for name in ["panel", "ring"] {
        let scratch = Scratch::with_case(name);
        let design = checked_plan(&scratch, "--method search -o plan --report page.html");
        let errors = scratch.json("simulate s.toml --plan plan --trials 1500");
        let bounds = numbers(&design["criteria"]["averaged"]["root_bcrb_deg"]);
        let ratios: Vec<_> =
            numbers(&errors["rmse_deg"]).iter().zip(&bounds).map(|(rmse, bound)| rmse / bound).collect();
        assert_close(&ratios, &vec![1.0; bounds.len()], 0.2);
        assert_close(&numbers(&errors["coverage_2_std"]), &[0.954], 0.02);
        assert!(
            scratch.read("page.html").contains("The array is seen from")
                && !scratch.read("page.html").contains("NaN")
        );
    }
}

#[test]
fn every_method_agrees_on_a_small_panel() {
    let scratch = Scratch::with_case("panel");
    let text = scratch.read("s.toml").replace("rows = 4", "rows = 3").replace("columns = 8", "columns = 4");
    scratch.write("s.toml", text.split("[[users]]").next().unwrap());
    let design = checked_plan(&scratch, "--method exhaustive --criterion at-mean");
    let [search, exhaustive] = [0, 1].map(|stage| number(&design["stages"][stage]["objective_deg2"]));
    assert_relative(&[search], &[exhaustive], 0.01);
    let admm = checked_plan(&scratch, "--method admm --criterion at-mean");
    assert!(number(&admm["stages"][0]["objective_deg2"]) < 1.25 * exhaustive);
}

#[test]
fn one_array_in_any_order_unit_or_file_has_one_bound() {
    let (scratch, row) =
        (Scratch::new(), sized(6, 0, 2).replace("snapshots", "carrier_hz = 2.99792458e9\nsnapshots"));
    scratch.write("places.csv", "x_m,y_m,z_m\n0,1,0\n0.05,1,0\n0.1,1,0\n0.15,1,0\n0.2,1,0\n0.25,1,0\n");
    let bound = |array: &str, partition: &str| {
        scratch.write("s.toml", row.replace("elements = 6", array));
        numbers(
            &scratch.json(&format!("plan s.toml --criterion at-mean --partition {partition}"))["root_bcrb_deg"],
        )
    };
    let expected = bound("elements = 6", "TRRTRR");
    assert_relative(&bound("positions_wavelengths = [2.5, 0, 1.5, 0.5, 2, 1]", "RTTRRR"), &expected, 1e-3);
    assert_relative(&bound("positions_m = [0, 0.05, 0.1, 0.15, 0.2, 0.25]", "TRRTRR"), &expected, 1e-3);
    assert_relative(&bound("positions_file = 'places.csv'", "TRRTRR"), &expected, 1e-3);
    // A row that has lost a cell is neither a header nor a comment.
    for cell in ["", "#N/A"] {
        scratch.write("places.csv", format!("x_m,y_m\n{cell},0\n0.05,0\n0.1,0\n0.15,0\n0.2,0\n"));
        scratch.refuses("plan s.toml", 2, &["places.csv:2", "column 1"]);
    }
}

#[test]
fn a_track_on_a_ring_passes_behind_it() {
    let scratch = Scratch::with_case("ring");
    scratch.run("plan s.toml --method search -o plan", 0);
    let track = scratch.json("track s.toml --plan plan --frames 100 --rate-deg 1");
    let azimuths: Vec<_> =
        track["frames"].as_array().unwrap().iter().flat_map(|frame| numbers(&frame["angles_deg"])).collect();
    assert!(
        azimuths.iter().any(|&it| it > 175.0)
            && azimuths.iter().any(|&it| it < -175.0)
            && azimuths.iter().all(|it| it.abs() <= 180.0)
    );
    assert!(number(&track["mean_rmse_deg"]) < 0.2, "{}", track["mean_rmse_deg"]);
}

#[test]
fn what_a_geometry_cannot_tell_apart_gets_a_message() {
    let on_a_row = edited("panel", &[("rows = 4", "rows = 1"), ("columns = 8", "columns = 32")]);
    on_a_row.refuses("plan s.toml --partition even", 0, &["warning", "elevation"]);
}

#[test]
fn a_positions_unit_is_understood_or_refused() {
    let (scratch, row) =
        (Scratch::new(), sized(4, 0, 1).replace("snapshots", "carrier_hz = 77e9\nsnapshots"));
    scratch.write("s.toml", row.replace("elements = 4", "positions_file = 'places.csv'"));
    let load = |head: &str, step: f64| {
        scratch.write("places.csv", format!("{head}\n0.0\n{step}\n{}\n{}\n", 2.0 * step, 3.0 * step));
        let loaded = isac_host::Scenario::load(scratch.path("s.toml")).map_err(|error| error.to_string());
        loaded.map(|it| {
            (it.positions()[1][0] - it.positions()[0][0], it.warnings().concat().contains("no unit"))
        })
    };
    for (head, step, is_doubted) in [
        ("# positions in mm, half-wavelength spacing", 1.947, false),
        ("right (lambda/2)", 1.0, false),
        ("right_inch", 0.0766, false),
        ("x [um]", 1947.0, false),
        ("# half-wavelength spacing", 0.5, true),
    ] {
        let (spacing, doubted) = load(head, step).unwrap();
        assert!((spacing - 0.5).abs() < 1e-3 && doubted == is_doubted, "{head}: {spacing}");
    }
    for (head, step, words) in
        [("", 1.947, "fits millimetres"), ("right (px)", 0.5, "`px`"), ("# cm or mm", 0.5, "more than one")]
    {
        assert!(load(head, step).unwrap_err().contains(words), "{head}");
    }
}

#[test]
fn a_positions_file_may_name_its_elements() {
    let scratch = Scratch::new();
    let site = isac_tests::scenarios::sized(3, 0, 1).replace("elements = 3", "positions_file = 'p.csv'");
    scratch.write("s.toml", site);
    let plan = |table: &str| {
        scratch.write("p.csv", table);
        scratch.json("plan s.toml --partition TRR")["objective_deg2"].clone()
    };
    let expected = plan("right_wavelengths,up_wavelengths\n0,0\n0.5,0\n1.5,0.5\n");
    for table in [
        "name,right_wavelengths,up_wavelengths\nTX1,0,0\nRX1,0.5,0\nRX2,1.5,0.5\n",
        "up_wavelengths;right_wavelengths;label;role\n0;0;\"left, low\";T\n0;0,5;middle;R\n0,5;1,5;right;R\n",
        "# positions in wavelengths\n0 0 A\n0.5 0 B\n1.5 0.5 C\n",
    ] {
        assert_eq!(plan(table), expected, "{table}");
    }
    scratch.write("p.csv", "right_wavelengths,up_wavelengths\n0,low\n0.5,low\n1.5,high\n");
    scratch.refuses("plan s.toml", 2, &["p.csv:2", "`low` is not a number"]);
}
