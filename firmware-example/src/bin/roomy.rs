//! The example firmware with the capacities of the feature `roomy`, and a detector for a host's raw frames.
#![no_std]
#![no_main]

use isac_core::{Detector, PortableFft, Tracks};
use isac_firmware::{ELEMENTS, STREAMS, app, qemu};
use static_cell::ConstStaticCell;

/// The 3 MiB that the emulated boards can spare.
const WORDS: usize = 3 << 18;
/// As on the host.
const TARGETS: usize = 160;
const TRACKS: usize = 128;

static MEMORY: ConstStaticCell<[u32; WORDS]> = ConstStaticCell::new([0; WORDS]);

#[qemu::entry]
fn main() -> ! {
    let detector = Detector::<_, _, ELEMENTS, STREAMS, TARGETS>::new(&mut MEMORY.take()[..], PortableFft);
    app::run_with(&qemu::Piped::start(), app::estimate, &mut (detector, Tracks::<TRACKS>::new()))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    qemu::fail()
}
