//! No output replaces an input.

use crate::support::Scratch;
use isac_tests::scenarios::sized;
use std::fs;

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
