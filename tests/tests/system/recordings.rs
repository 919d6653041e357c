//! Files that NumPy and SciPy wrote, and ours read by them.

use crate::support::{Scratch, assert_close, numbers};
use isac_tests::{output_of, python};
use serde_json::Value;

fn run_script(scratch: &Scratch, script: &str) -> String {
    output_of(python(script).args(["s.toml", "plan.json", ""].map(|name| scratch.path(name)))).unwrap()
}

/// A plan for `small` with strong leakage, and the files of `write_inputs.py` for it.
fn prepared() -> (Scratch, Value, Value) {
    let scratch = Scratch::with_case("small");
    scratch.write(
        "s.toml",
        scratch
            .read("s.toml")
            .replace("\"uniform\"", "\"near-field\"")
            .replace("ratio_db = 0.0", "ratio_db = 20.0"),
    );
    let design = scratch.json("plan s.toml --partition TRTRRRRRRTRT -o plan");
    scratch.write("plan.json", design.to_string());
    let written = serde_json::from_str(&run_script(&scratch, "write_inputs.py")).unwrap();
    (scratch, design, written)
}

#[test]
fn every_form_of_a_recording_gives_scipys_angles() {
    let (scratch, _, written) = prepared();
    let angles = |arguments: &str| -> Vec<f64> {
        let lines = scratch.json_lines(&format!("estimate plan {arguments}"));
        assert!(lines.iter().all(|line| line["trusted"] == true), "{arguments}: {lines:?}");
        lines.iter().flat_map(|line| numbers(&line["angles_deg"])).collect()
    };
    let (forms, expected): (Vec<Vec<String>>, _) =
        (serde_json::from_value(written["forms"].clone()).unwrap(), numbers(&written["angles_deg"]));
    assert!(forms.len() >= 33);
    for form in forms {
        assert_close(
            &angles(&format!("--echo {} --symbols {}", form[0], form[1..].join(" "))),
            &expected,
            2e-4,
        );
    }
    assert_close(&angles("--echo four.mat --symbols four.mat"), &expected[..2], 2e-4);
}

#[test]
fn bad_recordings_are_refused_or_flagged() {
    let (scratch, ..) = prepared();
    scratch.write("hollow.mat", format!("{:600}", "MATLAB 7.3 MAT-file"));
    let with = |echo: &str| format!("estimate plan --echo {echo} --symbols symbols.npy");
    for (echo, words) in [
        ("nan.npy", &["nan.npy", "frame 3, row 2, snapshot 7", "--skip-invalid"][..]),
        ("short.npy", &["5 × 7 × 32", "8 × 32 or 12 × 32"]),
        ("huge.npy", &["claims", "cut short"]),
        ("objects.npy", &["astype"]),
        ("hollow.mat", &["7.3", "'-v7'"]),
        ("named.npz", &["several", "named.npz:y"]),
        ("last.mat:nothing", &["`nothing`", "echo, symbols"]),
        ("echo.ci16", &["--scale"]),
        ("missing.npy", &["missing.npy", "cannot be read"]),
    ] {
        scratch.refuses(&with(echo), 2, words);
    }
    scratch.refuses("estimate plan --echo square.npz --symbols square.npz", 2, &["more than one way"]);
    scratch.refuses(
        "estimate plan --echo conjugate.npz --symbols conjugate.npz",
        0,
        &["does not fit", "--conjugate"],
    );
    assert_eq!(scratch.json(&with("zero.npy"))["status"], "no-data");
    assert!(scratch.json(&with("clipped.npy"))["warnings"].to_string().contains("saturated"));
    assert_eq!(scratch.json_lines(&with("real.npy")).len(), 5);
    let kept: Vec<_> = scratch
        .json_lines(&with("nan.npy --skip-invalid"))
        .iter()
        .map(|line| line["frame"].clone())
        .collect();
    assert_eq!(kept, [0, 1, 2, 4]);
}

#[test]
fn a_raw_file_is_read_up_to_its_last_whole_frame_unless_it_fits_two_readings() {
    let (scratch, ..) = prepared();
    let whole = scratch.json_lines("estimate plan --echo echo.cf32 --symbols symbols.cf32");
    let (echo, symbols) =
        ["echo.cf32", "symbols.cf32"].map(|name| std::fs::read(scratch.path(name)).unwrap()).into();
    let (frame, cut) = (echo.len() / 5, "estimate plan --echo cut.cf32 --symbols symbols.cf32");
    for extra in [frame / 2, 1003] {
        scratch.write("cut.cf32", &echo[..4 * frame + extra]);
        assert_eq!(scratch.json_lines(cut), whole[..4]);
        scratch.refuses(cut, 0, &["warning: cut.cf32", "part of a frame"]);
    }
    // Three frames of the 8 receivers are as long as two of the 12 elements.
    scratch.write("cut.cf32", &echo[..3 * frame]);
    scratch.write("symbols.cf32", &symbols[..symbols.len() / 5]);
    scratch.refuses(cut, 2, &["more than one way", "--channels 8", "--channels 12"]);
    assert_eq!(scratch.json_lines(&format!("{cut} --channels 8"))[0], whole[0]);

    // With half of the elements receiving, two frames are as long as one.
    scratch.run("plan s.toml --partition even -o even", 0);
    let streams = scratch.json("inspect even")["streams"].as_u64().unwrap() as usize;
    scratch.write("cut.cf32", &echo[..12 * 32 * 8]);
    scratch.write("symbols.cf32", &symbols[..streams * 32 * 8]);
    scratch.refuses(&cut.replace("plan", "even"), 2, &["more than one way"]);
}

#[test]
fn damaged_files_never_crash_the_readers() {
    use rand::{RngExt, SeedableRng};
    let (scratch, mut rng) = (prepared().0, rand_chacha::ChaCha8Rng::seed_from_u64(0));
    for name in [
        "plain.npy",
        "both.npz",
        "last.mat",
        "packed.mat",
        "counts.mat",
        "four.mat",
        "records.npy",
        "new.mat",
        "one.sigmf",
    ] {
        let sound = std::fs::read(scratch.path(name)).unwrap();
        for round in 0..60 {
            let mut bytes = sound.clone();
            (0..2).for_each(|_| {
                let header = if name == "new.mat" {
                    6000
                } else if name.ends_with("mat") {
                    260
                } else {
                    128
                };
                bytes[rng.random_range(0..header)] = rng.random()
            });
            bytes.truncate(if round % 4 == 0 { rng.random_range(0..sound.len()) } else { sound.len() });
            scratch.write(&format!("bad-{name}"), bytes);
            let output = scratch
                .command(&format!("estimate plan --echo bad-{name} --symbols symbols.npy --scale 1"))
                .output()
                .unwrap();
            assert!(matches!(output.status.code(), Some(0 | 2)), "{name}, round {round}: {output:?}");
        }
    }
}

#[test]
fn measured_matrices_load_from_every_format() {
    let (scratch, design, _) = prepared();
    let text = scratch.read("s.toml");
    let (start, end) = (text.find("channel = [").unwrap(), text.rfind("[[users]]").unwrap());
    for format in ["npy", "npz", "mat", "numpy.csv", "matlab.csv", "txt"] {
        let text = format!("{}channel_file = 'channel.{format}'\n{}", &text[..start], &text[end..]);
        scratch.write(
            "m.toml",
            text.replace("model = \"near-field\"\nratio_db = 20.0", &format!("file = 'leakage.{format}'")),
        );
        let again =
            scratch.json(&format!("plan m.toml --partition TRTRRRRRRTRT --beamformer beamformer.{format}"));
        for key in ["objective_deg2", "sinr_db", "beamformer"] {
            assert_close(&numbers(&again[key]), &numbers(&design[key]), 1e-9);
        }
    }
}

#[test]
fn numpy_and_scipy_read_the_exports() {
    let (scratch, ..) = prepared();
    for format in ["npz", "mat"] {
        scratch.run(&format!("inspect plan --export plan.{format}"), 0);
        scratch.run(&format!("simulate s.toml --plan plan --trials 200 --export frames.{format}"), 0);
    }
    run_script(&scratch, "check_exports.py");
    let [from_npz, from_mat] = ["npz", "mat"]
        .map(|it| scratch.json_lines(&format!("estimate plan --echo frames.{it} --symbols frames.{it}")));
    assert!(from_npz.len() == 200 && from_npz == from_mat);
}

#[test]
fn a_long_recording_is_read_in_batches_whatever_its_order() {
    let scratch = prepared().0;
    scratch.run("simulate s.toml --plan plan --trials 2500 --export frames.npz", 0);
    let reorder =
        "import numpy, sys; numpy.save(sys.argv[2], numpy.asfortranarray(numpy.load(sys.argv[1])['echo']))";
    let mut python = std::process::Command::new(isac_tests::root("tests/python/env.sh"));
    output_of(
        python.args(["python", "-c", reorder]).args([scratch.path("frames.npz"), scratch.path("f.npy")]),
    )
    .unwrap();
    let [plain, fortran] = ["frames.npz", "f.npy"]
        .map(|echo| scratch.json_lines(&format!("estimate plan --echo {echo} --symbols frames.npz")));
    assert!(plain == fortran && plain.len() == 2500 && plain.iter().all(|line| line["trusted"] == true));
}
