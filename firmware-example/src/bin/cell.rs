//! Finds the angles in range-Doppler cells, as a processor with its own FFT would. A record of the tape
//! holds a cell: its Gram matrix in place of the symbols, and its correlations in place of the echo.
#![no_std]
#![no_main]

use isac_core::{Cell, CellTarget};
use isac_firmware::{Board, Echo, Endpoint, Frame, Plan, qemu};

/// 13 dB, for about one false alarm in a million cells.
const THRESHOLD: f32 = 20.0;

#[qemu::entry]
fn main() -> ! {
    let (board, mut plan, mut frame, mut endpoint) =
        (qemu::Emulated::start(), Plan::empty(), Frame::new(), Endpoint::new());
    loop {
        if let Some(byte) = board.read_byte() {
            board.write(endpoint.accept(byte, &mut plan, &mut frame).unwrap_or_default());
        } else if let Some(job) = board.next_job(&plan)
            && let Echo::Float(correlations) = board.receive()
        {
            let mut targets = [CellTarget::default(); 3];
            let (count, cost) = board.measure(|| {
                Cell::new(&plan, correlations, job.symbols)
                    .map(|mut cell| cell.targets(THRESHOLD, &mut targets))
            });
            let azimuths = targets.map(|target| target.angles[0].to_degrees());
            defmt::info!(
                "cell: angles_deg={=[?]} instructions={=u32}",
                &azimuths[..defmt::unwrap!(count)],
                cost
            );
        } else {
            board.wait();
        }
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    qemu::fail()
}
