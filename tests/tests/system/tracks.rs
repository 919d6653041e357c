//! One track for one object, on the scenes of `scenes.py`, and the ways to tracks.

use crate::ramps::{list, scene};
use crate::support::{Scratch, assert_close, number, numbers};
use isac_tests::scenes;
use serde_json::{Value, json};

fn scores(scene: &str) -> Value {
    scenes::tracks(env!("CARGO_BIN_EXE_isac-under-test").as_ref(), scene, &["1"]).unwrap()
}

#[test]
fn people_points_and_cars_are_followed_as_well_as_by_either_baseline() {
    for scene in ["points", "weak", "people", "cars"] {
        let it = scores(scene);
        let [ours, untold, group, soup] =
            ["isac", "untold", "group", "soup"].map(|who| number(&it[who]["gospa"]));
        // One seed's scores scatter by a tenth.
        assert!(ours <= 1.1 * group.min(soup) && untold <= 2.0 * group.min(soup), "{scene}: {it}");
        assert!(number(&it["isac"]["tracks_per_object"]) <= 1.25, "{scene}: {it}");
    }
}

#[test]
fn a_walls_reflections_a_fan_and_a_rooms_trail_get_no_track_and_take_none() {
    let wall = scores("wall");
    assert!(number(&wall["isac"]["gospa"]) < 1.0, "{wall}");
    for scene in ["trail", "coarse"] {
        let it = &scores(scene)["isac"];
        assert!(number(&it["right_count"]) > 0.8 && number(&it["missed"]) < 0.05, "{scene}: {it}");
    }
}

#[test]
fn a_plan_carries_what_is_followed_and_tracks_are_written_and_drawn() {
    let (scratch, truths) = scene("walkers", 6);
    let plain = scratch.read("s.toml");
    let table = "[tracking]\nclass = \"Human\"\nspeed_mps = 4\narea_m = [[0, 10], [-20, 20]]\n";
    scratch.write("s.toml", format!("{plain}\n{table}"));
    scratch.run("plan s.toml -o plan", 0);
    let kept = json!({ "class": null, "area_m": [[0.0, 10.0], [-20.0, 20.0]], "acceleration_mps2": 3.0, "speed_mps": 4.0,
        "size_m": 0.15, "spread_mps": 0.5, "stand_s": 10.0 });
    assert_eq!(scratch.json("inspect plan")["tracking"], kept);

    let lines = scratch.json_lines("detect plan --echo echo.npy --tracks tracks.csv --report page.html");
    let inside = truths[5].iter().filter(|it| it[0] * it[2].to_radians().cos() < 10.0).count();
    assert!(list(&lines[5], "tracks").len() == inside && (2..8).contains(&inside), "{}", lines[5]);
    let table = scratch.read("tracks.csv");
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.len(), 1 + lines.iter().map(|line| list(line, "tracks").len()).sum::<usize>());
    let last = |name: &str| {
        rows[rows.len() - 1][rows[0].iter().position(|it| *it == name).unwrap()].parse::<f64>().unwrap()
    };
    assert_eq!([last("frame"), last("x_m")], [5.0, number(&lines[5]["tracks"][inside - 1]["x_m"])]);
    assert!(scratch.read("page.html").contains("The tracks over time"));
    scratch.refuses("detect plan --echo echo.npy --tracks tracks.ply", 2, &["tracks.ply", ".csv"]);

    for (keys, words) in [
        ("class = \"cat\"", ["tracking.class", "\"point\""]),
        ("area_m = [0, 10]", ["tracking.area_m", "[[x from, to]"]),
        ("area_m = [[5, 1], [0, 1]]", ["tracking.area_m", "smaller first"]),
        ("size_m = -1", ["tracking.size_m", "s.toml"]),
    ] {
        scratch.write("s.toml", format!("{plain}\n[tracking]\n{keys}"));
        scratch.refuses("detect s.toml --echo echo.npy", 2, &words);
    }
}

#[test]
fn the_demo_follows_three_people() {
    let shown = Scratch::new().json("demo --people");
    let mut tracks = list(&shown["detections"], "tracks").to_vec();
    tracks.sort_by(|a, b| number(&b["y_m"]).total_cmp(&number(&a["y_m"])));
    let places = tracks.iter().flat_map(|it| [number(&it["x_m"]), number(&it["y_m"])]);
    assert_close(
        &Vec::from_iter(places),
        &Vec::from_iter(list(&shown, "true_places_m").iter().flat_map(numbers)),
        0.25,
    );
    assert!(tracks.iter().all(|it| number(&it["id"]) <= 3.0), "{tracks:?}");
}
