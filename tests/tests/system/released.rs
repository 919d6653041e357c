//! Files saved by each release, which every later one must open whole. Never edit them.

use crate::support::{Scratch, assert_relative, numbers, read_json};
use isac_tests::root;

#[test]
fn released_scenarios_and_plans_still_mean_the_same() {
    let scratch = Scratch::new();
    for entry in std::fs::read_dir(root("tests/data/released/v1")).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), scratch.path(entry.file_name().to_str().unwrap())).unwrap();
    }
    for name in ["points", "extended"] {
        let (saved, now) = (
            read_json(&scratch.path(&format!("{name}.json"))),
            scratch.json(&format!("inspect {name}.isac")),
        );
        let partition = saved["partition"].as_str().unwrap();
        // The saved beams serve the scenario's users only if its channels are drawn as they were.
        let replanned =
            scratch.json(&format!("plan {name}.toml --partition {partition} --beamformer {name}.json"));
        for (key, value) in saved.as_object().unwrap() {
            for again in
                [now.get(key).or_else(|| panic!("{key} is gone")), replanned.get(key)].into_iter().flatten()
            {
                if value.is_array() || value.is_f64() {
                    assert_relative(&numbers(again), &numbers(value), 1e-5);
                } else {
                    assert_eq!(again, value, "{key}");
                }
            }
        }
    }
}
