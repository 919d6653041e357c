use crate::support::{Scratch, assert_close, number, numbers};
use isac_host::Scenario;
use isac_tests::scenarios::sized;

const QUICK: &str = "plan s.toml --partition even";

#[test]
fn a_file_as_people_save_it_reads_like_a_clean_one() {
    let (scratch, clean) =
        (Scratch::new(), sized(8, 1, 1).replace("elements = 8", "elements = 8 # ±90°\nroles = \"T??????R\""));
    scratch.write("s.toml", &clean);
    let expected = scratch.json(QUICK);
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        clean.chars().map(|latin| latin as u8).collect(),
        clean
            .replace("T??????R", "t??? ???r")
            .replace("= 32", "= 32.0")
            .replace("= 50\n", "= 50.0\n")
            .into_bytes(),
    ] {
        scratch.write("s.toml", bytes);
        assert_eq!(scratch.json(QUICK), expected);
    }
}

#[test]
fn an_error_names_the_file_the_line_the_key_and_the_mend() {
    let (scratch, clean) = (Scratch::new(), sized(8, 1, 1));
    for (old, new, words) in [
        ("power_dbm", "power_dmb", &["s.toml:5", "5 | power_dmb = 50", "did you mean `power_dbm`"][..]),
        ("[radio]", "[radios]", &["s.toml:4", "did you mean `radio`"]),
        ("snapshots = 32\n", "", &["s.toml:4", "`snapshots` is missing"]),
        ("snapshots = 32", "snapshots = 3.5", &["s.toml:7", "radio.snapshots", "whole number"]),
        ("snapshots = 32", "snapshots = ", &["s.toml:7", "not valid TOML"]),
        ("elements = 8", "elements = 100000", &["s.toml:3", "2 to 256"]),
        ("elements = 8", "elements = 8\nroles = 'TRX?????'", &["s.toml:4", "`X`"]),
        ("noise_dbm = -80", "noise_dbm = nan", &["s.toml:6", "radio.noise_dbm"]),
        ("noise_dbm = -80", "noise_dbm = '-80 dBm'", &["s.toml:6", "expected a number"]),
        ("angle_deg = 40", "angle_deg = 140", &["s.toml:12", "targets[0].angle_deg", "-90.0 to 90.0"]),
        ("angle_std_deg = 0.3", "angle_std_deg = 0", &["s.toml:13"]),
        ("rcs_mean = [1, 1]", "rcs_mean = [1]", &["s.toml:15", "[re, im]"]),
        ("[[targets]]", "[targets]", &["s.toml:11", "double the brackets"]),
        ("distance_m = 100", "distance_m = 100\nchannel = [[1, 0]]", &["users[0]", "exactly one"]),
        ("ratio_db = 0", "coupling_db = 20", &["s.toml:10", "minus sign"]),
        ("elements = 8", "positions_wavelengths = [0, 0.5, 1, 0.5, 2, 3, 4, 5]", &["s.toml:3", "coincide"]),
        (
            "elements = 8",
            "elements = 8\ncalibration_file = 'c.csv'",
            &["s.toml:4", "c.csv", "cannot be read"],
        ),
        ("[[users]]", "[prior]\nangle_covariance_deg2 = [[-1]]\n[[users]]", &["prior.angle_covariance_deg2"]),
    ] {
        assert!(clean.contains(old), "{old}");
        scratch.write("s.toml", clean.replace(old, new));
        scratch.refuses(QUICK, 2, words);
    }
}

#[test]
fn likely_slips_of_unit_are_warned_of() {
    let clean = sized(8, 1, 1);
    assert!(Scenario::parse(&clean).unwrap().warnings().is_empty());
    for (old, new, word) in [
        ("angle_deg = 40", "angle_deg = 0.698", "radians"),
        ("noise_dbm = -80", "noise_dbm = 1e-11", "watts"),
        ("noise_dbm = -80", "noise_dbm = 80", "minus"),
        ("sinr_db = 10", "sinr_db = 100", "ratio"),
        ("elements = 8", "elements = 8\nspacing_wavelengths = 0.043", "metres"),
    ] {
        assert!(Scenario::parse(&clean.replace(old, new)).unwrap().warnings()[0].contains(word), "{word}");
    }
}

#[test]
fn drawn_channels_follow_the_seed_and_the_path_loss() {
    let scratch = Scratch::new();
    // With a line of sight alone, four transmitters need Γ σ² / (4 PL).
    scratch
        .write("s.toml", sized(8, 1, 1).replace("power_dbm = 50", "power_dbm = 0") + "rician_k_db = 200\n");
    let needed = 10.0 - 80.0 + 30.0 + 52.0 - 10.0 * 4f64.log10();
    scratch.refuses(QUICK, 3, &[&format!("power_dbm to {:.2}", needed + 0.01)]);
    let beams = [0, 0, 1].map(|seed| {
        scratch.write("s.toml", sized(8, 1, 1).replace("seed = 0", &format!("seed = {seed}")));
        scratch.json(QUICK)["beamformer"].clone()
    });
    assert!(beams[0] == beams[1] && beams[0] != beams[2]);
}

#[test]
fn calibration_reaches_the_planner_and_the_estimator() {
    let (scratch, plain) = (Scratch::new(), sized(12, 0, 2).replace("\"uniform\"", "\"none\""));
    let gains = |sign: f64| {
        (0..12)
            .map(|n| f64::from(n * n).sin_cos())
            .map(|(im, re)| format!("{re}{:+}i\n", sign * im))
            .collect::<String>()
    };
    scratch.write("plain.toml", &plain);
    scratch.write("s.toml", plain.replace("elements = 12", "elements = 12\ncalibration_file = 'gains.csv'"));
    scratch.write("gains.csv", gains(1.0));
    let (ideal, calibrated) = (
        scratch.json("plan plain.toml --partition even -o ideal"),
        scratch.json(&format!("{QUICK} -o plan")),
    );
    // The beams can undo errors of phase exactly.
    assert_close(&numbers(&calibrated["root_bcrb_deg"]), &numbers(&ideal["root_bcrb_deg"]), 1e-4);
    let misfits =
        |plan: &str| number(&scratch.json(&format!("simulate s.toml --plan {plan} --trials 50"))["misfit"]);
    assert!(misfits("plan") == 0.0 && misfits("ideal") > 0.9);

    scratch.write("gains.csv", gains(-1.0));
    scratch.write("s.toml", format!("conjugate_inputs = true\n{}", scratch.read("s.toml")));
    assert_eq!(scratch.json(QUICK), calibrated);
}
