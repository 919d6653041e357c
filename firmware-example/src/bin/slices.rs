//! Runs each frame's search in the shortest slices, and logs the dearest of them. A bound on any search follows
//! from those; see `docs/performance.md`.
#![no_std]
#![no_main]

use isac_core::{Error, Searching};
use isac_firmware::{Board, Echo, Frame, Job, Plan, app, qemu};

/// The slices that do more than a step: the first, the two that assess a peak, and the last.
const SPECIAL_SLICES: usize = 4;

fn search(board: &qemu::Emulated, plan: &Plan, frame: &mut Frame, job: &Job) -> Result<(), Error> {
    let Echo::Float(samples) = board.receive() else { return Err(Error::Unsupported) };
    let (pushed, of_push) = board.measure(|| frame.push(plan, job.symbols, samples));
    let (mut searching, mut evaluations) = (pushed.map(|()| Searching::new(job.search))?, 0);
    let (mut dearest, mut of_evaluation) = ([[0, 1]; SPECIAL_SLICES], 0);
    while !searching.is_finished() {
        let (outcome, cost) = board.measure(|| frame.search(plan, plan.prior(), &mut searching, 1));
        let before =
            core::mem::replace(&mut evaluations, outcome.map(|()| searching.estimate().evaluations())?);
        let mut slice = [cost, (evaluations - before).max(1)];
        dearest.iter_mut().for_each(|kept| (*kept, slice) = (slice.max(*kept), slice.min(*kept)));
        of_evaluation = of_evaluation.max(slice[0].div_ceil(slice[1]));
    }
    defmt::info!(
        "slices: push={=u32} dearest={=u32} evaluation={=u32}",
        of_push,
        dearest[0][0],
        of_evaluation
    );
    Ok(())
}

#[qemu::entry]
fn main() -> ! {
    app::run(&qemu::Emulated::start(), search)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    qemu::fail()
}
