//! The tutorial's base station, which detects in OFDM frames of 384 subcarriers × 56 symbols, in 512 KiB of RAM.
#![no_std]
#![no_main]

use isac_core::OfdmOnly;
use isac_firmware::qemu;
use isac_firmware::sensing::Radar;
use static_cell::{ConstStaticCell, StaticCell};

/// `Settings::words` of the largest plan, which the log shows.
const WORDS: usize = 98_088;

static MEMORY: ConstStaticCell<[u32; WORDS]> = ConstStaticCell::new([0; WORDS]);
static RADAR: StaticCell<Radar<16, 10, 32, 1536, OfdmOnly>> = StaticCell::new();

#[cfg_attr(not(target_arch = "aarch64"), qemu::entry)]
#[cfg_attr(target_arch = "aarch64", unsafe(no_mangle))]
fn main() -> ! {
    let board = qemu::Emulated::start();
    radar().run(&board)
}

/// The radar is built on the stack, which is free again once this has returned.
#[inline(never)]
fn radar() -> &'static mut Radar<16, 10, 32, 1536, OfdmOnly> {
    RADAR.init_with(|| Radar::new(MEMORY.take()))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    qemu::fail()
}
