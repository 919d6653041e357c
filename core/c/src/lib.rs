//! `isac-core` for C. The caller owns all memory, and every function returns a code.
//!
//! Safety, for every function: a pointer that is not null points to as many values as its count
//! says, or to one, and nothing else uses that memory during the call.
#![no_std]
#![allow(clippy::missing_safety_doc, reason = "stated once, above")]

/// cbindgen:ignore
mod capacities;
mod cells;
pub mod detections;
mod detectors;
mod estimates;
mod frames;
mod link;
mod plans;
mod state;
mod store;
pub mod types;

/// Required of a static library, though no input makes it panic.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
