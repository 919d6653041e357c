//! A fast line for raw frames, in place of the USB or Ethernet that a real board would use. QEMU's UART carries
//! only some ten kilobytes a second.

use super::Emulated;
use crate::{Board, Echo, Job, Plan, Sample};
use core::cell::RefCell;
use heapless::Deque;
use isac_core::link::MAX_PACKET;
use semihosting::fs::File;
use semihosting::io::{Read, Write};

/// The emulated board, whose link is two named pipes in QEMU's folder. Without those it is the UART.
pub struct Piped {
    board: Emulated,
    /// The requests and the replies.
    pipes: Option<[File; 2]>,
    received: RefCell<Deque<u8, MAX_PACKET>>,
}

impl Piped {
    /// Sets the machine up.
    pub fn start() -> Self {
        let pipes = File::open(c"requests").and_then(|requests| Ok([requests, File::create(c"replies")?]));
        Self { board: Emulated::start(), pipes: pipes.ok(), received: RefCell::default() }
    }
}

impl Board for Piped {
    fn read_byte(&self) -> Option<u8> {
        if self.pipes.is_some() { self.received.borrow_mut().pop_front() } else { self.board.read_byte() }
    }

    fn write(&self, bytes: &[u8]) {
        let Some([_, replies]) = &self.pipes else { return self.board.write(bytes) };
        defmt::unwrap!({ replies }.write_all(bytes).ok());
    }

    fn set_switches(&self, transmit: u32, receive: u32) {
        self.board.set_switches(transmit, receive);
    }

    fn next_job(&self, plan: &Plan) -> Option<Job<'_>> {
        self.board.next_job(plan)
    }

    fn transmit(&self, samples: &[Sample]) {
        self.board.transmit(samples);
    }

    fn receive(&self) -> Echo<'_> {
        self.board.receive()
    }

    fn measure<T>(&self, work: impl FnOnce() -> T) -> (T, u32) {
        self.board.measure(work)
    }

    /// The firmware waits only once it has taken every byte, so there is room for all that come.
    fn wait(&self) {
        let Some([requests, _]) = &self.pipes else { return self.board.wait() };
        let mut bytes = [0; MAX_PACKET];
        let count = defmt::unwrap!({ requests }.read(&mut bytes).ok());
        self.received.borrow_mut().extend(&bytes[..count]);
    }
}
