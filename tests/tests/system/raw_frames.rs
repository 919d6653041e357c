//! Raw samples on a device: over the link, from its own front end, and in C.

use crate::ramps::{list, scene};
use crate::support::{Scratch, assert_close, edited, number};
use isac_tests::emulator::{Emulator, Uart};
use isac_tests::firmware::Machine;
use isac_tests::sensing::{self, Radar};
use isac_tests::tape::Tape;
use serde_json::Value;

pub fn roomy(machine: Machine) -> Emulator {
    Emulator::start(machine, &machine.build("roomy").unwrap(), &Tape::default(), Uart::Bypassed).unwrap()
}

/// The two agree to a tenth of a deviation.
#[track_caller]
pub fn assert_same_targets(device: &[Value], host: &[Value]) {
    assert!(device.len() == host.len() && !host.is_empty(), "{device:?} {host:?}");
    for (device, host) in device.iter().zip(host) {
        for (key, unit) in [("distance", "m"), ("velocity", "mps"), ("angle", "deg")] {
            let [there, here] = [device, host].map(|it| number(&it[format!("{key}_{unit}")]));
            assert_close(&[there], &[here], 0.1 * number(&host[format!("{key}_std_{unit}")]));
        }
    }
}

#[test]
fn a_device_finds_and_follows_what_the_host_does_in_chirps() {
    let (scratch, _) = scene("walkers", 4);
    scratch.run("plan s.toml -o plan", 0);
    let here = scratch.json_lines("detect plan --echo echo.npy --track");
    for machine in [Machine::M4f, Machine::Rv32] {
        let emulator = roomy(machine);
        let there = scratch
            .json_lines(&format!("send plan --echo echo.npy --track --retries 30 --port {}", emulator.port));
        assert_eq!(there.len(), 4);
        for (there, here) in there.iter().zip(&here) {
            assert_same_targets(list(there, "targets"), list(here, "targets"));
            assert_eq!(list(there, "tracks").len(), list(here, "tracks").len());
        }
    }

    let small = crate::firmware::boot(Machine::M4f, &Tape::default(), Uart::Tcp);
    scratch.refuses(&format!("send plan --echo echo.npy --retries 30 --port {}", small.port), 1, &["raw"]);
}

#[test]
fn a_device_tracks_in_ofdm_frames_while_the_host_replans() {
    let (scratch, emulator) = (Scratch::new(), roomy(Machine::M4f));
    let text = scratch.run("init search", 0).0.replace("subcarriers = 792", "subcarriers = 128");
    scratch.write("s.toml", text.replace("symbols = 64", "symbols = 28"));
    let here = scratch.json("track s.toml --frames 4");
    let there = scratch.json(&format!("track s.toml --frames 4 --retries 30 --port {}", emulator.port));
    assert!(number(&there["replans"]) >= 1.0 && there["tracks_started"] == here["tracks_started"], "{there}");
    for frame in 0..2 {
        assert_same_targets(
            list(&there["frames"][frame], "detections"),
            list(&here["frames"][frame], "detections"),
        );
    }
    assert!(list(&there["frames"][3], "detections").iter().any(|it| it["track_id"].is_number()), "{there}");
    let switches = emulator.finish().unwrap().iter().filter(|line| line.starts_with("switches:")).count();
    assert!(switches >= 3, "the built-in plan, the first and a new one, but {switches}");
}

#[test]
fn a_waveform_takes_only_its_own_plan_and_every_command_knows_of_it() {
    let scratch =
        edited("search", &[("subcarriers = 792", "subcarriers = 128"), ("symbols = 64", "symbols = 28")]);
    scratch.run("plan s.toml --partition even -o plan", 0);
    assert!(!scratch.run("inspect plan", 0).0.contains("BCRB"));
    let row =
        scratch.json("sweep s.toml --vary radio.power_dbm=30 --methods even --draws 1 --trials 5 -o out");
    assert!(row.to_string().contains("\"detected\":"), "{row}");
    scratch.write("s.toml", scratch.read("s.toml").replace("28e9", "24e9"));
    scratch.refuses("simulate s.toml --plan plan", 2, &["carrier"]);
}

#[test]
fn a_cortex_m4f_holds_its_budgets_for_chirps_and_for_ofdm() {
    for (radar, tracks, instructions, kibibytes) in
        [(Radar::ChirpRadar, 8, 7e6, 160.0), (Radar::BaseStation, 2, 190e6, 512.0)]
    {
        let costs = sensing::measure(Machine::M4f, radar).unwrap();
        assert!(
            number(&costs["tracks"]) >= tracks.into() && number(&costs["instructions"]) <= instructions,
            "{costs}"
        );
        assert!(number(&costs["ram_bytes"]) <= 1024.0 * kibibytes, "{costs}");
    }
}

#[test]
fn hard_scenes_have_no_long_step_and_the_example_keeps_its_period_in_them() {
    for (scene, most, tracks) in
        [("walkers", 7.5e6, 8.0), ("car", 20e6, 2.0), ("trees", 32e6, 1.0), ("overdriven", 16e6, 1.0)]
    {
        let whole = sensing::measure_scene("chirp-steps", scene).unwrap();
        assert!(
            number(&whole["worst_slice_instructions"]) <= 400e3
                && number(&whole["worst_instructions"]) <= most,
            "{whole}"
        );
        // It does 200 million instructions a second, and a frame comes every 50 ms.
        let in_time = sensing::measure_scene("chirp-radar", scene).unwrap();
        assert!(
            number(&in_time["worst_instructions"]) <= 10e6 && number(&in_time["tracks"]) >= tracks,
            "{in_time}"
        );
    }
}

#[test]
fn a_cortex_a53_finds_the_cars_with_vector_instructions() {
    let costs = sensing::measure(Machine::A53, Radar::BaseStation).unwrap();
    assert!(number(&costs["tracks"]) >= 2.0 && number(&costs["instructions"]) <= 90e6, "{costs}");
}
