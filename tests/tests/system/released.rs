//! Files saved by each release, which every later one must open whole. Never edit them.

use crate::support::{Scratch, assert_relative, numbers, read_json};
use isac_tests::root;
use serde_json::Value;
use std::mem::discriminant;

fn with_files_of(version: &str) -> Scratch {
    let scratch = Scratch::new();
    for entry in std::fs::read_dir(root("tests/data/released").join(version)).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), scratch.path(entry.file_name().to_str().unwrap())).unwrap();
    }
    scratch
}

/// Every key of `shape` must be in `value`, with the same type. A list may not have become empty.
fn assert_has_shape(value: &Value, shape: &Value, place: &str) {
    match (value, shape) {
        (Value::Object(now), Value::Object(before)) => {
            before.iter().for_each(|(key, shape)| {
                assert_has_shape(
                    now.get(key).unwrap_or_else(|| panic!("{place}.{key} is gone")),
                    shape,
                    &format!("{place}.{key}"),
                )
            });
        }
        (Value::Array(now), Value::Array(before)) => {
            assert!(before.is_empty() || !now.is_empty(), "{place} is now empty");
            now.iter().zip(before).for_each(|(now, shape)| assert_has_shape(now, shape, place))
        }
        _ => assert!(shape.is_null() || discriminant(value) == discriminant(shape), "{place} is now {value}"),
    }
}

#[test]
#[should_panic(expected = "is now empty")]
fn an_emptied_list_has_lost_its_shape() {
    assert_has_shape(&serde_json::json!({ "a": [] }), &serde_json::json!({ "a": [1] }), "");
}

#[test]
fn the_released_flags_and_json_keys_are_all_there() {
    ["v1", "v2", "v3"].into_iter().for_each(check_program_of);
}

/// Each release's file lists what that release added.
fn check_program_of(version: &str) {
    let (scratch, released) =
        (with_files_of(version), read_json(&root(&format!("tests/data/released/{version}-program.json"))));
    for (command, flags) in released["flags"].as_object().unwrap() {
        let (help, _) = scratch.run(&format!("{command} -h"), 0);
        for flag in flags.as_array().unwrap() {
            assert!(help.contains(&format!(" {} ", flag.as_str().unwrap())), "{command} {flag}");
        }
    }
    for (command, shape) in released["json"].as_object().unwrap() {
        assert_has_shape(&scratch.json(command), shape, command);
    }
}

#[test]
fn released_scenarios_and_plans_still_mean_the_same() {
    for (version, name) in
        [(1, "points"), (1, "extended"), (2, "panel"), (2, "hardware"), (2, "watch"), (3, "station")]
    {
        let scratch = with_files_of(&format!("v{version}"));
        let (saved, now) = (
            read_json(&scratch.path(&format!("{name}.json"))),
            scratch.json(&format!("inspect {name}.isac")),
        );
        let partition = saved["partition"].as_str().unwrap();
        // The saved beams serve the scenario's users only if its channels are drawn as they were.
        let replanned = scratch.json(&format!(
            "plan {name}.toml --partition {partition} --beamformer {name}.json -o again.isac"
        ));
        // A plan is written in the oldest version that holds it, so that firmware in the field takes it.
        let [before, again] =
            [name, "again"].map(|name| std::fs::read(scratch.path(&format!("{name}.isac"))).unwrap()[4]);
        assert_eq!([before, again], [version; 2]);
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
