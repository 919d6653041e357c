//! The RTIC firmware, under QEMU.

use crate::support::assert_close;
use isac_host::Scenario;
use isac_tests::emulator::{Emulator, Uart, field};
use isac_tests::firmware::Machine;
use isac_tests::scenarios::{plan_fixed, sized};
use isac_tests::tape::Tape;
use isac_tests::{output_of, strays};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

const FRAMES: usize = 13;

/// Plays frames with long searches while a host asks for bounds, and returns the log of the estimates.
fn play(elf: &Path) -> (Vec<String>, Vec<Vec<f64>>, Vec<String>) {
    let (tape, truths) = strays::tape(FRAMES as u64).unwrap();
    let mut emulator = Emulator::start(Machine::M4f, elf, &tape, Uart::Tcp).unwrap();
    let (mut device, done) = (emulator.connect().unwrap(), AtomicBool::new(false));
    let estimates = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                device.bound().unwrap();
            }
        });
        // Where snapshots are lost, so may the ends of frames be.
        let is_last = |line: &String| {
            field(line, "snapshots").unwrap()[0] >= 32.0 * FRAMES as f64
                || field(line, "lost_snapshots").unwrap()[0] > 0.0
        };
        let mut lines = Vec::new();
        while let Ok(line) = emulator.expect("estimate:") {
            lines.push(line);
            if lines.last().is_some_and(is_last) && lines.len() != FRAMES - 1 {
                break;
            }
        }
        done.store(true, Ordering::Relaxed);
        lines
    });
    (estimates, truths, emulator.seen.clone())
}

#[test]
fn slices_lose_no_sample_and_no_byte_and_a_plan_survives_a_reset() {
    let machine = Machine::M4f;
    let elf = machine.build("realtime").unwrap();
    let (estimates, truths, log) = play(&elf);
    let count = |frame: usize, key| field(&estimates[frame], key).unwrap()[0];
    assert_eq!(log.iter().filter(|line| *line == "frame: snapshots=32").count(), FRAMES, "{log:#?}");
    assert_eq!([count(FRAMES - 1, "lost_snapshots"), count(FRAMES - 1, "lost_bytes")], [0.0; 2]);
    let long: Vec<_> = (1..FRAMES)
        .filter(|&frame| estimates[frame].contains("BudgetSpent") && count(frame, "evaluations") > 30.0)
        .collect();
    assert!(long.iter().any(|&frame| count(frame, "bytes") > count(frame - 1, "bytes")), "{estimates:#?}");
    assert_close(&field(&estimates[0], "angles_deg").unwrap(), &truths[0], 0.25);

    let design = plan_fixed(&Scenario::parse(&sized(12, 1, 1)).unwrap(), "even").unwrap();
    let mut emulator = Emulator::start(machine, &elf, &Tape::default(), Uart::Tcp).unwrap();
    emulator.connect().unwrap().send_plan(design.plan()).unwrap();
    let [built_in, sent] = [(); 2].map(|()| emulator.expect("plan:").unwrap());
    emulator.reset().unwrap();
    assert!(sent != built_in && emulator.expect("plan:").unwrap() == sent);
    assert_eq!(emulator.connect().unwrap().greet().unwrap().plan_id, design.plan().id());

    // The check can fail: a search in one piece does lose samples.
    output_of(
        machine
            .cargo_build()
            .args(["--bin", "realtime", "--features", "cortex-m-only"])
            .env("ISAC_SLICE", "2000"),
    )
    .unwrap();
    assert!(field(play(&elf).0.last().unwrap(), "lost_snapshots").unwrap()[0] > 0.0);
}
