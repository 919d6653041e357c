//! A link-time proof: this links only if no input can make these calls panic, because the panic
//! handler calls a function that does not exist. It is not meant to be run.
//!
//! Encoding is left out: postcard's varint writer has an index that cannot fail, but which the
//! optimiser does not prove safe.
#![no_std]
#![no_main]

use core::hint::black_box;
use isac_core::link::{Deframer, Request};
use isac_core::{
    Cell, Complex, Detector, Dynamics, Frame, Motion, PortableFft, Role, Search, Searching, Settings,
    Tracker, Tracks,
};

// The example's library is left out, since its fault handler logs, and logging can panic.
#[cfg(target_arch = "arm")]
use cortex_m_rt::entry;
#[cfg(target_arch = "riscv32")]
use riscv_rt::entry;

type Plan = isac_core::Plan<f32, 32, 5, 4>;

#[entry]
fn main() -> ! {
    let (mut frame, mut deframer) = (Frame::new(), Deframer::new());
    loop {
        let Ok(mut plan) = Plan::decode(black_box(&[])) else { continue };
        // Each value is hidden from the optimiser, which so must allow for any.
        let (plan, frame) = (black_box(&mut plan), black_box(&mut frame));
        black_box(plan.partition().mask(black_box(Role::Receive), black_box(0)));
        black_box(&plan.transmit(black_box(&[]), black_box(&mut [])));
        black_box(&plan.sinr(black_box(0), black_box(&[]), black_box(0.0)));
        black_box(&plan.bound(black_box(plan.prior())));
        black_box(&plan.staleness(black_box(&[])));
        black_box(
            &plan.fisher(black_box(&[]), black_box(&[])).map(|it| it.entry(black_box(0), black_box(0))),
        );
        black_box(&frame.push(plan, black_box(&[]), black_box(&[])));
        black_box(&frame.push_iq(plan, black_box(&[]), black_box(&[]), black_box(0.0)));
        black_box(&frame.search(
            plan,
            black_box(plan.prior()),
            black_box(&mut Searching::new(Search::GLOBAL)),
            black_box(1),
        ));
        let estimate = frame.estimate(plan, black_box(plan.prior()), black_box(Search::GLOBAL));
        if let (Ok(estimate), Ok(mut tracker)) =
            (estimate, Tracker::new(plan.prior(), black_box(Motion::new(0.0, 0.0))))
        {
            black_box(&black_box(&mut tracker).advance(black_box(&estimate)));
        }
        black_box(black_box(&mut deframer).push(black_box(0)).map(|packet| packet.message::<Request>()));
        if let Ok(mut cell) = Cell::new(plan, black_box(&[]), black_box(&[])) {
            black_box(cell.targets(black_box(0.0), black_box(&mut [])));
        }
        detect(plan);
        #[cfg(feature = "deliberate-panic")]
        black_box(plan.gains()[black_box(0)]);
    }
}

fn detect(plan: &Plan) {
    let mut detector = Detector::<&mut [u32], _, 32, 4, 16>::new(black_box(&mut []), PortableFft);
    let (detector, mut tracks) = (black_box(&mut detector), Tracks::<16>::new());
    black_box(&detector.start(plan, black_box(Settings::DEFAULT)));
    black_box(&tracks.start(black_box(Dynamics::of(plan, black_box(0.0)))));
    black_box(&detector.push(black_box(&[]), black_box::<&[[i16; 2]]>(&[]), black_box(0.0)));
    black_box(&detector.push(black_box(&[]), black_box::<&[Complex<f32>]>(&[]), black_box(0.0)));
    black_box(&detector.push_spectra(black_box::<&[[i16; 2]]>(&[])));
    black_box(&detector.push_fifo(black_box(&[]), black_box(0)));
    detector.cut_short();
    tracks.update(black_box(&[]));
    black_box(&detector.track(black_box(&mut tracks), black_box(0)));
    black_box(&detector.snapshot(black_box(0), black_box(&mut [])));
    black_box(detector.map().map(|map| map.row(black_box(0)).sum::<f32>()));
    black_box(tracks.confirmed().map(|track| track.spherical()).last());
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    unsafe extern "C" {
        safe fn the_core_has_a_path_to_a_panic() -> !;
    }
    the_core_has_a_path_to_a_panic()
}
