//! The example firmware with the capacities of the feature `panel`, and a detector for a base station's whole frames.
#![no_std]
#![no_main]

use isac_core::{Detector, PortableFft, Tracks};
use isac_firmware::{ELEMENTS, STREAMS, app, qemu};

/// As on the host.
const TARGETS: usize = 160;
const TRACKS: usize = 128;

#[qemu::entry]
fn main() -> ! {
    let Some(memory) = qemu::spare_memory() else { qemu::fail() };
    let detector = Detector::<_, _, ELEMENTS, STREAMS, TARGETS>::new(memory, PortableFft);
    app::run_with(&qemu::Piped::start(), app::estimate, &mut (detector, Tracks::<TRACKS>::new()))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    qemu::fail()
}
