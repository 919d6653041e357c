//! Tables and variables are read as they say, or refused.

use crate::support::{Scratch, assert_close, numbers};
use isac_host::load_plan;
use isac_tests::scenarios::sized;
use isac_tests::{output_of, python};
use serde_json::Value;

const PLAN: &str = "plan s.toml --partition even -o plan";

fn calibrate_with(scratch: &Scratch, file: &str) {
    scratch.write(
        "s.toml",
        sized(8, 0, 1).replace("elements = 8", &format!("elements = 8\ncalibration_file = '{file}'")),
    );
}

#[test]
fn each_form_of_the_gains_is_read_right_or_refused_with_a_mend() {
    let scratch = Scratch::new();
    let forms: Value =
        serde_json::from_str(&output_of(python("write_gains.py").arg(scratch.path(""))).unwrap()).unwrap();
    assert!(forms.as_object().unwrap().len() >= 28);
    for (file, expected) in forms.as_object().unwrap() {
        calibrate_with(&scratch, file);
        scratch.run(PLAN, 0);
        let plan = load_plan(scratch.path("plan")).unwrap();
        let gains: Vec<_> = plan.calibration().unwrap().iter().flat_map(|gain| [gain.re, gain.im]).collect();
        println!("{file}");
        assert_close(&gains, &numbers(expected), 1e-6);
    }
    scratch.write("half.csv", format!("real,imag\n{}", "0.5,\n".repeat(8)));
    for (file, words) in [
        ("half.csv", &["`real,imag` names two columns"][..]),
        ("unknown.csv", &["`a,b`", "real,imag", "magnitude,phase_deg"]),
        ("commented.csv", &["`left,right`", "I,Q"]),
        ("unitless.csv", &["phase_deg or phase_rad"]),
        ("unheaded.csv", &["index,value or real,imag"]),
        ("prose.csv", &["seems to describe"]),
        ("gaps.csv", &["index column"]),
        ("shadow.mat", &["`calibration` is a struct", "shadow.mat:calibration.gain"]),
        ("shadow-new.mat", &["`calibration` is a struct", "shadow-new.mat:calibration.gain"]),
        ("sparse.mat", &["`calibration` is sparse"]),
        ("shadow.npz", &["`calibration` is of type"]),
    ] {
        calibrate_with(&scratch, file);
        scratch.refuses(PLAN, 2, words);
    }
}
