//! The firmware's first hour: the minimal crate as a user copies it, and the capacities that a plan asks for.

use crate::support::{Scratch, assert_close, number};
use isac_tests::emulator::{Emulator, Uart, field};
use isac_tests::firmware::Machine;
use isac_tests::scenarios::tutorial;
use isac_tests::tape::Tape;
use isac_tests::{output_of, root};
use std::process::Command;

#[test]
fn a_copy_of_the_minimal_firmware_runs_on_the_tutorials_station_with_the_printed_capacities() {
    let scratch = Scratch::with_case("paper-point");
    for name in ["Cargo.toml", "Cargo.lock", ".cargo", "build.rs", "memory.x", "site.isac", "src"] {
        let original = root("firmware-example/minimal").join(name);
        output_of(Command::new("cp").arg("-r").arg(original).arg(scratch.path(""))).unwrap();
    }
    scratch.write(
        "Cargo.toml",
        scratch.read("Cargo.toml").replace("../../core", root("core").to_str().unwrap()),
    );
    let run = |tolerance: f64| {
        let mut build = Command::new(root("firmware-example/cargo.sh"));
        build
            .args(["build", "thumbv7em-none-eabihf", "--release", "--manifest-path"])
            .arg(scratch.path("Cargo.toml"));
        output_of(&mut build).unwrap();
        let elf = scratch.path("target/thumbv7em-none-eabihf/release/minimal");
        let mut emulator = Emulator::start(Machine::M4f, &elf, &Tape::default(), Uart::Tcp).unwrap();
        let [estimate, truth] = ["estimate:", "truth:"].map(|prefix| emulator.expect(prefix).unwrap());
        assert_close(
            &field(&estimate, "angles_rad").unwrap(),
            &field(&truth, "angles_rad").unwrap(),
            tolerance,
        );
    };
    scratch.run("simulate s.toml --plan site.isac --trials 1 --export frames.rs", 0);
    assert!(scratch.read("frames.rs") == scratch.read("src/frames.rs"));
    run(0.003);

    let station =
        [tutorial(&["station.toml"]).unwrap(), "snapshots = 256\n".into(), tutorial(&["cars.toml"]).unwrap()];
    scratch.write("s.toml", station.concat());
    let printed = scratch.run("plan s.toml --partition transmit-ends -o site.isac", 0).0;
    scratch.run("simulate s.toml --plan site.isac --trials 1 --export src/frames.rs", 0);
    run(0.05);
    let needed = printed.split_once("Rust:  ").unwrap().1.split_inclusive('>').next().unwrap();
    assert!(scratch.run("inspect site.isac", 0).0.contains(needed));
    assert!(number(&scratch.json("inspect site.isac")["capacities"]["streams"]) > 6.0);
    let main = scratch.read("src/main.rs");
    scratch.write("src/main.rs", main.replace("Plan<f32, 32, 5, 16>", needed));
    assert!(scratch.read("src/main.rs") != main);
    run(0.05);
}
