//! The device's end of the link.

use super::message::MAX_SCATTERERS;
use super::session::{Outbox, Session};
use super::{Deframer, MAX_PACKET, Request};
use crate::error::Error;
use crate::estimator::Searching;
use crate::frame::Frame;
use crate::plan::Plan;

/// Answers a host. `S` is the plan's capacity for scatterers (at most 16), and `B` the longest
/// encoded plan, in bytes.
///
/// Pass each byte from the line to [`Self::accept`], and call [`Self::work`] while
/// [`Self::is_busy`]. A plan is collected aside, and replaces the running one only once it has been
/// checked whole. That drops the frame under way, unless the plan is the same.
///
/// A host's replay borrows the caller's [`Frame`] while that is empty. The caller's own snapshots
/// always come first and never mix with it: the replay is refused, and the host starts it again.
#[derive(Debug)]
pub struct Endpoint<const S: usize, const B: usize> {
    deframer: Deframer,
    /// The last request's sequence number and CRC, to know it when it comes again.
    answered: Option<(u16, u32)>,
    pub(super) outbox: Outbox,
    pub(super) session: Session<S, B>,
}

impl<const S: usize, const B: usize> Default for Endpoint<S, B> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const S: usize, const B: usize> Endpoint<S, B> {
    /// An endpoint that has heard nothing.
    pub const fn new() -> Self {
        const { assert!(S <= MAX_SCATTERERS, "a reply holds at most 16 scatterers") };
        Self {
            deframer: Deframer::new(),
            answered: None,
            outbox: Outbox { sequence: 0, packet: [0; MAX_PACKET], length: 0 },
            session: Session::NEW,
        }
    }

    /// Takes the next byte from the line, and returns the bytes to transmit, if any. It never
    /// searches. Compare [`Plan::id`] before and after to see that the plan was replaced.
    #[inline(never)]
    pub fn accept<const N: usize, const R: usize>(
        &mut self,
        byte: u8,
        plan: &mut Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
    ) -> Option<&[u8]> {
        self.respond::<false>(byte, |session, request, outbox| session.serve(request, plan, frame, outbox))
    }

    #[inline(always)]
    pub(super) fn respond<const TAKES_RAW_FRAMES: bool>(
        &mut self,
        byte: u8,
        serve: impl FnOnce(&mut Session<S, B>, Request<'_>, &mut Outbox) -> Result<(), Error>,
    ) -> Option<&[u8]> {
        let packet = self.deframer.push(byte)?;
        let identity = Some((packet.sequence(), packet.crc));
        let request = if TAKES_RAW_FRAMES {
            packet.message()
        } else {
            packet.message::<super::message::SnapshotRequest>().map(Into::into)
        };
        // A repeat means that the reply was lost: send it again, and do not act twice. A greeting
        // is always made afresh, since a new host may start with the last one's number.
        if identity != self.answered || matches!(request, Ok(Request::Hello)) {
            (self.outbox.sequence, self.outbox.length) = (packet.sequence(), 0);
            let outcome = request.and_then(|request| serve(&mut self.session, request, &mut self.outbox));
            if self.outbox.length == 0 && !self.session.is_busy() && !self.session.is_detecting() {
                self.outbox.acknowledge(outcome);
            }
            self.answered = identity;
        }
        self.reply()
    }

    /// Whether the host waits for a search of its replayed frame.
    pub fn is_busy(&self) -> bool {
        self.session.is_busy()
    }

    /// Does a slice of that search, as [`Frame::search`] does, and after the last returns the bytes
    /// to transmit. `searching` is workspace: pass the same one until then.
    #[inline(never)]
    pub fn work<const N: usize, const R: usize>(
        &mut self,
        plan: &Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
        searching: &mut Searching<f32, S>,
        evaluations: u32,
    ) -> Option<&[u8]> {
        self.is_busy().then_some(())?;
        if let refusal @ Err(_) = self.session.search(plan, frame, (searching, evaluations), &mut self.outbox)
        {
            self.outbox.acknowledge(refusal);
        }
        self.reply()
    }

    /// [`Self::accept`], and then the whole of any search, which can take seconds. For firmware
    /// with no deadline to keep.
    #[inline(never)]
    pub fn receive<const N: usize, const R: usize>(
        &mut self,
        byte: u8,
        plan: &mut Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
    ) -> Option<&[u8]> {
        let was_busy = self.is_busy();
        let answered = self.accept(byte, plan, frame).is_some();
        if !answered && (was_busy || !self.is_busy()) {
            return None;
        } else if !answered && let refusal @ Err(_) = self.session.estimate(plan, frame, &mut self.outbox) {
            self.outbox.acknowledge(refusal);
        }
        self.reply()
    }

    /// Passes the bytes that have come on `line` to [`Self::accept`], and writes its reply. It
    /// returns after one reply, or when no byte is ready.
    #[cfg(feature = "embedded-io")]
    pub fn poll<L, const N: usize, const R: usize>(
        &mut self,
        line: &mut L,
        plan: &mut Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
    ) -> Result<(), L::Error>
    where
        L: embedded_io::Read + embedded_io::ReadReady + embedded_io::Write,
    {
        let mut byte = [0];
        while line.read_ready()? && line.read(&mut byte)? == 1 {
            if let Some(reply) = self.accept(byte[0], plan, frame) {
                return line.write_all(reply).and_then(|()| line.flush());
            }
        }
        Ok(())
    }

    /// The bytes of the plan that the host has just made the running one, to store. They last until
    /// the host greets the device or starts another transfer.
    pub fn committed_plan(&self) -> Option<&[u8]> {
        self.session.committed_plan()
    }

    pub(super) fn reply(&self) -> Option<&[u8]> {
        self.outbox.packet.get(..self.outbox.length.into()).filter(|reply| !reply.is_empty())
    }
}
