//! The example firmware again, under a name of its own for the feature `roomy`.
#![no_std]
#![no_main]

use isac_firmware::{app, qemu};

#[qemu::entry]
fn main() -> ! {
    app::run(&qemu::Emulated::start(), app::estimate)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    qemu::fail()
}
