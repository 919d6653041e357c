//! A link-time proof: this links only if no input can make the core panic, because the panic
//! handler calls a function that does not exist. It is not meant to be run.
#![no_std]
#![no_main]

use core::hint::black_box;
use isac_core::{Motion, Role, Search, Tracker};
use isac_firmware::{Endpoint, Frame, Plan, qemu};

#[qemu::entry]
fn main() -> ! {
    let (mut frame, mut endpoint) = (Frame::new(), Endpoint::new());
    loop {
        let Ok(mut plan) = Plan::decode(black_box(&[])) else { continue };
        // Each value is hidden from the optimiser, which so must allow for any.
        let (plan, frame) = (black_box(&mut plan), black_box(&mut frame));
        black_box(plan.encode(black_box(&mut [])).is_ok());
        black_box(plan.partition().mask(black_box(Role::Receive), black_box(0)));
        black_box(&plan.transmit(black_box(&[]), black_box(&mut [])));
        black_box(&plan.sinr(black_box(0), black_box(&[]), black_box(0.0)));
        black_box(&plan.bound(black_box(plan.prior())));
        black_box(&plan.staleness(black_box(&[])));
        black_box(&plan.fisher(black_box(&[]), black_box(&[])).map(|it| it.entry(black_box(0), black_box(0))));
        black_box(&frame.push(plan, black_box(&[]), black_box(&[])));
        black_box(&frame.push_iq(plan, black_box(&[]), black_box(&[]), black_box(0.0)));
        let estimate = frame.estimate(plan, black_box(plan.prior()), black_box(Search::GLOBAL));
        if let (Ok(estimate), Ok(mut tracker)) = (estimate, Tracker::new(plan.prior(), black_box(Motion::new(0.0, 0.0)))) {
            black_box(&black_box(&mut tracker).advance(black_box(&estimate)));
        }
        black_box(black_box(&mut endpoint).receive(black_box(0), plan, frame));
        #[cfg(feature = "deliberate-panic")]
        black_box(plan.gains()[black_box(0)]);
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn the_core_has_a_path_to_a_panic() -> !;
    }
    the_core_has_a_path_to_a_panic()
}
