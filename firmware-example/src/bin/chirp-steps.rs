//! The chirp radar with room for 32 targets and no deadline, which measures each step by itself.
#![no_std]
#![no_main]

use isac_core::ChirpsOnly;
use isac_firmware::qemu;
use isac_firmware::sensing::Radar;
use static_cell::{ConstStaticCell, StaticCell};

/// `Settings::words` of the largest plan, which the log shows.
const WORDS: usize = 37_000;

static MEMORY: ConstStaticCell<[u32; WORDS]> = ConstStaticCell::new([0; WORDS]);
static RADAR: StaticCell<Radar<6, 2, 32, 256, ChirpsOnly>> = StaticCell::new();

#[qemu::entry]
fn main() -> ! {
    let board = qemu::Emulated::start();
    let radar = radar();
    radar.slice = 1;
    radar.run(&board)
}

/// The radar is built on the stack, which is free again once this has returned.
#[inline(never)]
fn radar() -> &'static mut Radar<6, 2, 32, 256, ChirpsOnly> {
    RADAR.init_with(|| Radar::new(MEMORY.take()))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    qemu::fail()
}
