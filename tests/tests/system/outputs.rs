//! No output replaces an input, or what cannot be made again. No run loses what it has found.

use crate::boards::{captures, describe};
use crate::support::Scratch;
use isac_tests::scenarios::sized;
use isac_tests::waiting;
use std::fs;
use std::process::Stdio;
use std::time::Duration;

#[test]
fn no_command_overwrites_a_file_that_it_reads_under_any_name() {
    let scratch = Scratch::new();
    scratch.write("first.toml", sized(8, 0, 1));
    scratch.run("plan first.toml --partition even -o plan.npz --export site.mat", 0);
    fs::create_dir(scratch.path("out")).unwrap();
    scratch.write("out/sweep.csv", "1.0\n".repeat(8));
    let calibrated =
        sized(8, 0, 1).replace("elements = 8", "elements = 8\ncalibration_file = 'out/sweep.csv'");
    scratch.write(
        "s.toml",
        calibrated + "[[users]]\nsinr_db = -50\nnoise_dbm = 0\nchannel_file = 'site.mat:transmit'\n",
    );
    std::os::unix::fs::symlink("site.mat", scratch.path("soft.mat")).unwrap();
    fs::hard_link(scratch.path("site.mat"), scratch.path("hard.mat")).unwrap();
    let inputs = || {
        ["s.toml", "site.mat", "plan.npz", "out/sweep.csv"].map(|name| fs::read(scratch.path(name)).unwrap())
    };
    let (before, absolute) =
        (inputs(), format!("plan s.toml --report {}", scratch.path("site.mat").display()));
    for command in [
        "plan s.toml --export site.mat",
        "plan s.toml --export out/../site.mat",
        "plan s.toml -o soft.mat",
        "plan s.toml -o hard.mat",
        &absolute,
        "plan s.toml --start plan.npz -o plan.npz",
        "plan first.toml --partition even --beamformer site.mat:beamformer --export site.mat",
        "plan s.toml -o new.mat --export ./new.mat",
        "inspect plan.npz --export plan.npz",
        "simulate s.toml --export site.mat",
        "simulate first.toml --plan plan.npz --export ./plan.npz",
        "simulate s.toml --report new.npz --export new.npz",
        "track s.toml --report out/sweep.csv",
        "sweep s.toml --vary radio.power_dbm=40 -o out",
    ] {
        scratch.refuses(command, 2, &["overwritten"]);
        assert!(inputs() == before, "{command}");
    }
    scratch.run("plan s.toml --partition even -o /dev/null --report /dev/null --export plan.npz", 0);
}

#[test]
fn no_output_replaces_a_scenario_a_configuration_or_a_recording_that_the_run_has_not_read() {
    let scratch = captures();
    describe(&scratch, "xWR1843BOOST", "stock.cfg", "");
    scratch.run("plan s.toml -o plan", 0);
    scratch
        .write("wide.toml", Vec::from_iter(scratch.read("s.toml").encode_utf16().flat_map(u16::to_le_bytes)));
    scratch.write("inline", "array = { elements = 8 }\n");
    scratch.write("cars.toml", "[[targets]]\nangle_deg = 3\n");
    scratch.write("channel.csv", "1.5,2\n-3,4e-2\n");
    // Each of our own outputs may be made again.
    for _ in 0..2 {
        scratch.run("simulate s.toml --trials 1 --export frames.npz", 0);
        scratch.run("simulate s.toml --trials 1 --export frames.mat", 0);
        scratch.run("plan s.toml -o plan --export plan.mat --picture plan.svg", 0);
        scratch.run("inspect plan --export plan.npz", 0);
        scratch.run("calibrate plan --echo stock.bin --angle-deg -5 -o gains.csv", 0);
        scratch.run(
            "detect plan --echo stock.bin --targets found.toml --points cloud.csv --report page.html",
            0,
        );
    }
    let names = "s.toml wide.toml inline cars.toml stock.cfg config.json studio.mmwave.json wire.bin radar.npy \
        offset.ci16 channel.csv frames.npz frames.mat gains.csv";
    for name in names.split_whitespace() {
        let before = fs::read(scratch.path(name)).unwrap();
        scratch.refuses(&format!("detect plan --echo stock.bin --targets {name}"), 2, &[name, "overwritten"]);
        assert!(fs::read(scratch.path(name)).unwrap() == before, "{name}");
    }
    scratch.refuses("inspect plan --export frames.npz", 2, &["overwritten"]);
    scratch.refuses("simulate s.toml --points cloud.csv", 2, &["--points", "--export"]);
}

#[test]
fn a_run_that_ends_early_keeps_what_it_has_found() {
    let scratch = captures();
    describe(&scratch, "xWR1843BOOST", "stock.cfg", "");
    let mut frames = fs::read(scratch.path("stream.cf32")).unwrap().repeat(4);
    let (detect, rows) = ("detect s.toml --echo long.cf32 --points cloud.csv", || {
        scratch.read("cloud.csv").lines().count() - 1
    });
    scratch.write("long.cf32", &frames);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let child = scratch.command(detect).stdout(writer).stderr(Stdio::piped()).spawn().unwrap();
    assert!(waiting::finish(child, Duration::from_secs(300)).unwrap().status.success() && rows() == 8);

    let sixth = frames.len() / 8 * 5;
    frames[sixth..][..4].copy_from_slice(&f32::NAN.to_le_bytes());
    scratch.write("long.cf32", &frames);
    scratch.refuses(
        &format!("{detect} --targets found.toml"),
        2,
        &["frame 5", "--skip-invalid", "up to frame 4"],
    );
    assert!(rows() == 5 && scratch.read("found.toml").contains("[[targets]]"));
    let lines = scratch.json_lines(&format!("{detect} --skip-invalid --track"));
    assert_eq!(Vec::from_iter(lines.iter().map(|line| &line["frame"])), [0, 1, 2, 3, 4, 6, 7]);
    assert!(
        rows() == 7
            && lines[6]["tracks"][0]["id"] == lines[4]["tracks"][0]["id"]
            && lines[6]["tracks"][0].is_object()
    );
}
