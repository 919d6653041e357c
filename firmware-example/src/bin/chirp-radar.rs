//! A chirp radar of 128 samples × 32 loops × 8 channels, in 160 KiB of RAM.
#![no_std]
#![no_main]

use isac_core::ChirpsOnly;
use isac_firmware::qemu;
use isac_firmware::sensing::Radar;
use static_cell::{ConstStaticCell, StaticCell};

/// `Settings::words` of the largest plan, which the log shows.
const WORDS: usize = 36_164;

/// Those of a Cortex-M4F at 320 MHz.
const INSTRUCTIONS_A_SECOND: f32 = 200e6;

static MEMORY: ConstStaticCell<[u32; WORDS]> = ConstStaticCell::new([0; WORDS]);
static RADAR: StaticCell<Radar<6, 2, 10, 256, ChirpsOnly>> = StaticCell::new();

#[qemu::entry]
fn main() -> ! {
    let board = qemu::Emulated::start();
    let radar = radar();
    radar.speed = Some(INSTRUCTIONS_A_SECOND);
    radar.run(&board)
}

/// The radar is built on the stack, which is free again once this has returned.
#[inline(never)]
fn radar() -> &'static mut Radar<6, 2, 10, 256, ChirpsOnly> {
    RADAR.init_with(|| Radar::new(MEMORY.take()))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    qemu::fail()
}
