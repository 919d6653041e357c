//! The board that QEMU offers: a real UART and timer, and a tape of recorded frames in place of
//! an RF front end.

mod flash;
#[cfg_attr(target_arch = "arm", path = "mps2.rs")]
#[cfg_attr(target_arch = "riscv32", path = "virt.rs")]
#[cfg_attr(target_arch = "aarch64", path = "a53.rs")]
mod machine;
mod pipe;
mod stack;
mod tape;

pub use flash::Flash;
#[cfg(not(target_arch = "aarch64"))]
pub use machine::entry;
#[cfg(feature = "panel")]
pub use machine::spare_memory;
#[cfg(target_arch = "arm")]
pub use machine::{Converter, clear_uart_interrupt, start};
pub use machine::{read_byte, write_byte};
pub use pipe::Piped;
pub use tape::Record;

use crate::{Board, Echo, Job, Plan, Sample};
use core::cell::Cell;
use defmt_semihosting as _;

/// Ends the emulation with a failure, so that a fault is never a hang.
pub fn fail() -> ! {
    defmt::error!("panic or fault");
    semihosting::process::exit(1)
}

/// The emulated board.
pub struct Emulated {
    /// The tape's record that is being played, and the next one.
    playing: Cell<Option<Record>>,
    next: Cell<Option<Record>>,
    /// Stands in for the DACs, so that the transmit samples are really computed.
    sent_energy: Cell<f32>,
    deepest_stack: Cell<usize>,
}

impl Emulated {
    /// Sets the machine up.
    pub fn start() -> Self {
        stack::paint();
        machine::start();
        let (playing, next) = (Cell::new(None), Cell::new(Record::first()));
        Self { playing, next, sent_energy: Cell::new(0.0), deepest_stack: Cell::new(0) }
    }
}

impl Board for Emulated {
    fn read_byte(&self) -> Option<u8> {
        machine::read_byte()
    }

    fn write(&self, bytes: &[u8]) {
        // Logged before the reply, so a host that has the reply knows the mark is up to date.
        let deepest = stack::deepest();
        if self.deepest_stack.replace(deepest) < deepest {
            defmt::info!("stack: bytes={=usize}", deepest);
        }
        bytes.iter().for_each(|&byte| machine::write_byte(byte));
    }

    fn set_switches(&self, transmit: u32, receive: u32) {
        defmt::info!("switches: transmit={=u32:#010x} receive={=u32:#010x}", transmit, receive);
    }

    fn next_job(&self, plan: &Plan) -> Option<Job<'_>> {
        let record = self.next.get().filter(|record| record.plan_id() == plan.id())?;
        self.playing.set(Some(record));
        self.next.set(record.next());
        Some(record.job())
    }

    fn transmit(&self, samples: &[Sample]) {
        self.sent_energy
            .set(samples.iter().fold(self.sent_energy.get(), |sum, sample| sum + sample.norm_sqr()));
    }

    fn receive(&self) -> Echo<'_> {
        defmt::info!("transmitted: energy={=f32}", self.sent_energy.take());
        self.playing.get().map_or(Echo::Float(&[]), Record::echo)
    }

    #[inline(always)]
    fn measure<T>(&self, work: impl FnOnce() -> T) -> (T, u32) {
        let start = machine::clock();
        let result = work();
        (result, machine::instructions_since(start))
    }

    fn wait(&self) {
        machine::wait_for_byte();
    }
}
