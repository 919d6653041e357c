//! A chirp radar, from captures in every format.

use crate::support::{Scratch, assert_close, number, numbers};
use isac_host::Complex;
use isac_tests::{output_of, python};
use serde_json::Value;

/// A folder with the captures of `write_chirps.py`, and the gains of its uncalibrated one.
fn captures() -> (Scratch, Value) {
    let scratch = Scratch::new();
    scratch.write("s.toml", scratch.run("init chirps", 0).0);
    let gains = output_of(python("write_chirps.py").arg(scratch.path(""))).unwrap();
    (scratch, serde_json::from_str(&gains).unwrap())
}

/// How many of a frame's targets are within these margins of a distance, a velocity and an azimuth.
fn near(line: &Value, truth: [f64; 3], margins: [f64; 3]) -> usize {
    let is_near = |it: &&Value| {
        (0..3).all(|k| {
            (number(&it[["distance_m", "velocity_mps", "angle_deg"][k]]) - truth[k]).abs() < margins[k]
        })
    };
    line["targets"].as_array().unwrap().iter().filter(is_near).count()
}

#[test]
fn a_point_is_one_target_and_a_spread_mover_a_few_in_every_format() {
    let (scratch, _) = captures();
    let expected = scratch.json_lines("detect s.toml --echo complex.npy");
    assert!(
        expected.len() == 2
            && expected.iter().all(|line| near(line, [12.0, 3.0, -25.0], [0.005, 0.005, 0.2]) == 1)
    );
    let line = scratch.json("detect s.toml --echo spread.npy");
    let spread = near(&line, [30.0, -2.0, 30.0], [0.8, 1.5, 8.0]);
    assert!(near(&line, [12.0, 3.0, -25.0], [0.005, 0.005, 0.2]) == 1 && (1..=5).contains(&spread), "{line}");
    assert!(line["targets"].as_array().unwrap().len() <= spread + 3, "{line}");
    for echo in [
        "fortran.npy",
        "words.npy",
        "last.mat",
        "stream.ci16",
        "interleaved.bin --layout interleaved",
        "non-interleaved.bin --layout non-interleaved",
        "twelve.bin --layout non-interleaved --adc-bits 12",
    ] {
        assert!(scratch.json_lines(&format!("detect s.toml --echo {echo}")) == expected, "{echo}");
    }
    for layout in ["interleaved-real", "non-interleaved-real"] {
        let line = scratch.json(&format!("detect s.toml --echo {layout}.bin --layout {layout}"));
        assert!(
            near(&line, [12.0, 3.0, -25.0], [0.01, 0.01, 0.3]) == 1
                && near(&line, [38.0, -3.0, 25.0], [1.0, 1.0, 5.0]) == 0,
            "{line}"
        );
    }
    assert_eq!(
        near(
            &scratch.json("detect s.toml --echo complex.npy --keep-static"),
            [20.0, 0.0, 10.0],
            [0.005, 0.005, 0.05]
        ),
        1
    );

    scratch.refuses(
        "detect s.toml --echo interleaved.bin",
        2,
        &["interleaved.bin", "--layout non-interleaved"],
    );
    scratch.refuses("detect s.toml --echo turned.npy", 2, &["4 × 128 × 256", "expected 128 × 4 × 256"]);
    scratch.refuses("detect s.toml --echo complex.npy --targets s.toml", 2, &["overwritten"]);
    scratch.run("plan s.toml -o plan", 0);
    assert!(scratch.json_lines("detect plan --echo complex.npy") == expected);
}

#[test]
fn calibration_finds_the_gains_and_mends_another_targets_angle() {
    let (scratch, truth) = captures();
    let point = || {
        near(&scratch.json("detect s.toml --echo uncalibrated.npy"), [12.0, 3.0, -25.0], [0.005, 0.005, 0.2])
    };
    assert_eq!(point(), 0);
    let found =
        scratch.json("calibrate s.toml --echo uncalibrated.npy --angle-deg 10 --distance-m 20 -o gains.csv");
    // Only the ratios among the receivers, and among the transmitters, can be known.
    let ratios = |gains: &Value| {
        let gains: Vec<_> = numbers(gains).chunks(2).map(|pair| Complex::new(pair[0], pair[1])).collect();
        [(1, 0), (2, 0), (3, 0), (5, 4)]
            .iter()
            .map(|&(n, first)| gains[n] / gains[first])
            .flat_map(|it| [it.re, it.im])
            .collect::<Vec<_>>()
    };
    assert_close(&ratios(&found["gains"]), &ratios(&truth), 0.01);
    scratch.write("s.toml", scratch.read("s.toml").replace("# calibration_file", "calibration_file"));
    assert_eq!(point(), 1);
}
