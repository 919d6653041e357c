//! The small radar and its twin in C, as a user copies them.

use crate::support::{Scratch, number};
use isac_tests::emulator::{Emulator, field};
use isac_tests::firmware::sizes;
use isac_tests::{output_of, root};
use std::process::Command;

const FRAMES: usize = 6;
/// In the middle of the first frame: distance, velocity and azimuth.
const WALKERS: [[f64; 3]; 3] = [[1.5, 1.0, 20.0], [2.5, -0.8, -30.0], [3.5, 1.6, 0.0]];

/// Returns the Rust program and the C one.
fn build(scratch: &Scratch) -> [std::path::PathBuf; 2] {
    let cargo = root("firmware-example/cargo.sh");
    let mut rust = Command::new(&cargo);
    output_of(
        rust.args(["build", "thumbv7em-none-eabihf", "--release", "--manifest-path"])
            .arg(scratch.path("Cargo.toml")),
    )
    .unwrap();
    let packages = ["arm-none-eabi-gcc=gcc-arm-none-eabi", "cmake=cmake", "make=make"];
    output_of(Command::new(root("firmware-example/packages.sh")).args(packages)).unwrap();
    let option = format!("-DISAC_CARGO_BUILD={};build", cargo.display());
    for arguments in [&["-S", "c", "-B", "build", &option][..], &["--build", "build"]] {
        output_of(Command::new("cmake").args(arguments).current_dir(scratch.path(""))).unwrap();
    }
    ["target/thumbv7em-none-eabihf/release/radar", "build/radar"].map(|name| scratch.path(name))
}

/// The last frame's tracks, as forward and left. It fails if a frame is late.
fn tracks(emulator: &mut Emulator) -> Vec<[f64; 2]> {
    let done = emulator.expect("done:").unwrap();
    assert!(done.contains("Ok") || done.ends_with("code=0"), "{done}");
    let frames: Vec<_> = emulator.seen.split_inclusive(|line| line.starts_with("frame:")).collect();
    assert!(
        frames.len() == FRAMES + 1 && !emulator.seen.iter().any(|line| line.ends_with("late=1")),
        "{frames:#?}"
    );
    let place = |line: &String| match field(line, "position_m") {
        Ok(position) => [position[0], position[1]],
        Err(_) => ["forward_mm", "left_mm"].map(|key| field(line, key).unwrap()[0] / 1e3),
    };
    frames[FRAMES - 1].iter().filter(|line| line.starts_with("track:")).map(place).collect()
}

#[test]
fn copies_in_rust_and_c_fit_a_small_part_and_follow_three_walkers_in_time() {
    let scratch = Scratch::new();
    for name in
        ["Cargo.toml", "Cargo.lock", ".cargo", "build.rs", "memory.x", "radar.toml", "radar.isac", "src", "c"]
    {
        output_of(
            Command::new("cp").arg("-r").arg(root("firmware-example/radar").join(name)).arg(scratch.path("")),
        )
        .unwrap();
    }
    for (name, path) in [("Cargo.toml", "../../core"), ("c/CMakeLists.txt", "../../../core")] {
        scratch.write(name, scratch.read(name).replace(path, root("core").to_str().unwrap()));
    }
    let needed = scratch.json("inspect radar.isac")["capacities"].take();
    assert!(
        scratch.read("src/main.rs").contains(&format!("usize = {};", needed["real_detector_words"])),
        "{needed}"
    );
    assert!(
        scratch.read("c/main.c").contains(&format!("[{} / 8]", needed["real_detector_bytes"])),
        "{needed}"
    );
    // The cube has 64 × 32 × 3 words, and the map a byte for each cell.
    assert!(number(&needed["detector_words"]) - number(&needed["real_detector_words"]) >= 3072.0, "{needed}");

    let table = |[distance, velocity, angle]: [f64; 3]| {
        format!(
            "\n[[targets]]\ndistance_m = {distance}\nvelocity_mps = {velocity}\nangle_deg = {angle}\nangle_std_deg = 0.1\nrcs_dbsm = 0\n"
        )
    };
    scratch.write("s.toml", scratch.read("radar.toml") + &WALKERS.map(table).concat());
    for name in ["src/frames.rs", "c/frames.h"] {
        scratch.run(&format!("simulate s.toml --plan radar.isac --trials {FRAMES} --export {name}"), 0);
    }
    for program in &build(&scratch) {
        let (flash, statics) = sizes(program).unwrap();
        // At 125 million instructions a second each frame is done, and at 31 million it is cut short.
        for (shift, tolerance) in [(3, 0.15), (5, 0.8)] {
            let mut emulator = Emulator::paced(program, shift).unwrap();
            let found = tracks(&mut emulator);
            let ram = statics + emulator.stack_bytes(0x2000_0000 + statics..0x2001_0000).unwrap();
            println!("{}: {flash} bytes of flash and {ram} of RAM", program.display());
            assert!(flash <= 113 << 10 && (statics + 4096..=48 << 10).contains(&ram), "{flash} {ram}");
            let is_followed = |&[distance, velocity, angle]: &[f64; 3]| {
                let (distance, (left, forward)) =
                    (distance + velocity * 0.05 * (FRAMES - 1) as f64, angle.to_radians().sin_cos());
                found.iter().any(|it| (it[0] - distance * forward).hypot(it[1] - distance * left) < tolerance)
            };
            assert!(found.len() == 3 && WALKERS.iter().all(is_followed), "{program:?} {shift} {found:?}");
        }
    }
}
