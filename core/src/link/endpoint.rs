//! The device's end of the link.

use super::message::{MAX_REPORTED_RCS, MAX_SCATTERERS, list};
use super::{
    BoundReport, Deframer, Details, EstimateReport, Greeting, MAX_PACKET, PROTOCOL_VERSION, Reply, Request,
    SampleFormat, encode,
};
use crate::error::{Error, Field};
use crate::estimator::{Estimate, Search};
use crate::frame::Frame;
use crate::linear::{Vector, copy};
use crate::plan::{FORMAT_VERSION, Plan};
use crate::prior::Prior;
use crate::tracker::{Motion, Tracker};
use num_complex::Complex;

/// Answers a host. `S` is the plan's capacity for scatterers (at most 16), and `B` the longest
/// encoded plan, in bytes.
///
/// A plan is collected aside and replaces the running one only once it has been checked whole,
/// inside [`Self::receive`]. Call that between frames.
///
/// A replay uses the caller's [`Frame`]. Firmware that clears and uses it meanwhile does no harm:
/// the replay is refused, and the host starts it again.
#[derive(Debug)]
pub struct Endpoint<const S: usize, const B: usize> {
    deframer: Deframer,
    /// The last request's sequence number and CRC, to know it when it comes again.
    answered: Option<(u16, u32)>,
    outbox: Outbox,
    session: Session<S, B>,
}

/// The last reply. Handlers write to it, since a `Reply` to return would hold the stack while the
/// estimator needs it.
#[derive(Debug)]
struct Outbox {
    sequence: u16,
    packet: [u8; MAX_PACKET],
    length: usize,
}

impl Outbox {
    #[inline(never)]
    fn put(&mut self, reply: &Reply) -> Result<(), Error> {
        encode(self.sequence, reply, &mut self.packet).map(|packet| self.length = packet.len())
    }

    #[inline(never)]
    fn acknowledge(&mut self, outcome: Result<(), Error>) {
        // Either reply is a few bytes long, so it cannot fail to fit.
        let _ = self.put(&outcome.map_or_else(Reply::Refused, |()| Reply::Done));
    }
}

#[derive(Clone, Copy, Debug, Default)]
enum Transfer {
    #[default]
    None,
    Plan {
        length: usize,
    },
    Frame {
        format: SampleFormat,
        snapshots: u32,
    },
    /// The frame has been estimated, and the staged bytes are the estimate's [`Details`].
    Estimated,
}

#[derive(Debug, Default)]
struct Session<const S: usize, const B: usize> {
    transfer: Transfer,
    /// The bytes of the transfer so far.
    offset: u32,
    /// The plan so far, the snapshot so far, or the details of the last estimate.
    staged: Vector<u8, B>,
    staged_length: usize,
    tracker: Option<Tracker<f32, S>>,
}

impl<const S: usize, const B: usize> Default for Endpoint<S, B> {
    fn default() -> Self {
        const { assert!(S <= MAX_SCATTERERS, "a reply holds at most 16 scatterers") };
        Self {
            deframer: Deframer::new(),
            answered: None,
            outbox: Outbox { sequence: 0, packet: [0; MAX_PACKET], length: 0 },
            session: Session::default(),
        }
    }
}

impl<const S: usize, const B: usize> Endpoint<S, B> {
    /// An endpoint that has heard nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the next byte from the line, and returns the bytes to transmit, if any. Compare
    /// [`Plan::id`] before and after to see that the plan was replaced.
    #[inline(never)]
    pub fn receive<const N: usize, const R: usize>(
        &mut self,
        byte: u8,
        plan: &mut Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
    ) -> Option<&[u8]> {
        let packet = self.deframer.push(byte)?;
        let (identity, request) = (Some((packet.sequence(), packet.crc)), packet.message());
        // A repeat means that the reply was lost: send it again, and do not act twice. A greeting
        // is always made afresh, since a new host may start with the last one's number.
        if identity != self.answered || matches!(request, Ok(Request::Hello)) {
            (self.outbox.sequence, self.outbox.length) = (packet.sequence(), 0);
            let outcome =
                request.and_then(|request| self.session.serve(request, plan, frame, &mut self.outbox));
            if self.outbox.length == 0 {
                self.outbox.acknowledge(outcome);
            }
            self.answered = identity;
        }
        self.outbox.packet.get(..self.outbox.length)
    }
}

impl<const S: usize, const B: usize> Session<S, B> {
    #[inline(always)]
    fn serve<const N: usize, const R: usize>(
        &mut self,
        request: Request<'_>,
        plan: &mut Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        match request {
            Request::Hello => {
                self.begin(Transfer::None, frame);
                self.tracker = None;
                Self::greet(plan, outbox)?;
            }
            Request::BeginPlan(length) => {
                Error::check_capacity(Field::Bytes, length as usize, B)?;
                self.begin(Transfer::Plan { length: length as usize }, frame);
            }
            Request::BeginFrame { plan_id, format } => {
                (plan_id == plan.id()).then_some(()).ok_or(Error::WrongPlan)?;
                Error::check_capacity(Field::Bytes, snapshot_bytes(plan, format), B)?;
                self.begin(Transfer::Frame { format, snapshots: 0 }, frame);
                frame.clear();
            }
            Request::Data { offset, bytes } => self.take(offset, bytes, plan, frame)?,
            Request::CommitPlan => self.commit(plan, frame).and_then(|()| Self::greet(plan, outbox))?,
            Request::Estimate(search) => self.estimate(search, plan, frame, outbox)?,
            Request::Bound => Self::bound(plan, outbox)?,
            Request::Track(motion) => self.track(plan.prior(), motion)?,
            Request::Details => self.details(outbox)?,
        }
        Ok(())
    }

    #[inline(never)]
    fn track(&mut self, prior: &Prior<f32, S>, motion: Motion<f32>) -> Result<(), Error> {
        Tracker::new(prior, motion).map(|tracker| self.tracker = Some(tracker))
    }

    fn begin<const N: usize, const R: usize>(&mut self, transfer: Transfer, frame: &mut Frame<f32, N, R>) {
        if let Transfer::Frame { .. } = self.transfer {
            frame.clear();
        }
        (self.transfer, self.offset, self.staged_length) = (transfer, 0, 0);
    }

    #[inline(never)]
    fn greet<const N: usize, const R: usize>(
        plan: &Plan<f32, N, S, R>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        outbox.put(&Reply::Greeting(Greeting {
            protocol: PROTOCOL_VERSION,
            plan_format: FORMAT_VERSION,
            elements: N as u32,
            scatterers: S as u32,
            streams: R as u32,
            plan_bytes: B as u32,
            plan_id: plan.id(),
        }))
    }

    #[inline(never)]
    fn take<const N: usize, const R: usize>(
        &mut self,
        offset: u32,
        bytes: &[u8],
        plan: &Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
    ) -> Result<(), Error> {
        match &mut self.transfer {
            _ if offset != self.offset => return Err(Error::OutOfOrder),
            Transfer::Plan { length } if bytes.len() <= *length - self.staged_length => {
                copy(self.staged.span_mut(self.staged_length..B), bytes);
                self.staged_length += bytes.len();
            }
            Transfer::Frame { format, snapshots } if *snapshots == frame.snapshots() => {
                for &byte in bytes {
                    *self.staged.0.get_mut(self.staged_length).ok_or(Error::OutOfOrder)? = byte;
                    self.staged_length += 1;
                    if self.staged_length == snapshot_bytes(plan, *format) {
                        let length = core::mem::take(&mut self.staged_length);
                        push_snapshot(self.staged.first(length), *format, plan, frame)?;
                        *snapshots = frame.snapshots();
                    }
                }
            }
            _ => return Err(Error::OutOfOrder),
        }
        self.offset = offset.wrapping_add(bytes.len() as u32);
        Ok(())
    }

    #[inline(never)]
    fn commit<const N: usize, const R: usize>(
        &mut self,
        plan: &mut Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
    ) -> Result<(), Error> {
        let Transfer::Plan { length } = self.transfer else { return Err(Error::OutOfOrder) };
        if self.staged_length != length {
            return Err(Error::OutOfOrder);
        }
        self.transfer = Transfer::None;
        let mut checked = Plan::blank();
        checked.fill(self.staged.first(length))?;
        *plan = checked;
        frame.clear();
        // A track goes on under a new plan for the same targets.
        self.tracker.take_if(|tracker| plan.check_prior(tracker.prior()).is_err());
        Ok(())
    }

    #[inline(always)]
    fn estimate<const N: usize, const R: usize>(
        &mut self,
        search: Search,
        plan: &Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        let Transfer::Frame { snapshots, .. } = self.transfer else { return Err(Error::OutOfOrder) };
        if snapshots != frame.snapshots() || self.staged_length != 0 {
            return Err(Error::OutOfOrder);
        }
        self.transfer = Transfer::None;
        let prior = self.tracker.as_ref().map_or(plan.prior(), Tracker::prior);
        let estimate = frame.estimate(plan, prior, search);
        self.report(estimate.as_ref().map_err(|error| *error)?, plan, outbox)
    }

    #[inline(never)]
    fn report<const N: usize, const R: usize>(
        &mut self,
        estimate: &Estimate<f32, S>,
        plan: &Plan<f32, N, S, R>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        let (mut staleness, mut track_lost) = (None, false);
        if let Some(tracker) = &mut self.tracker {
            track_lost = tracker.advance_or_restart(estimate, plan.prior());
            staleness = Some(plan.staleness(tracker.prior().angles())?);
        }
        self.keep_details(estimate, track_lost);
        Self::send_estimate(estimate, staleness, outbox)
    }

    #[inline(never)]
    fn send_estimate(
        estimate: &Estimate<f32, S>,
        staleness: Option<f32>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        let rcs = if estimate.rcs().len() <= MAX_REPORTED_RCS { estimate.rcs() } else { &[] };
        outbox.put(&Reply::Estimate(EstimateReport {
            status: estimate.status(),
            warnings: estimate.warnings(),
            evaluations: estimate.evaluations(),
            cost: estimate.cost(),
            staleness,
            angles: list(estimate.angles().iter().copied()),
            mean_angles: list(estimate.mean_angles().iter().copied()),
            angle_std: list((0..estimate.parameters).map(|p| estimate.angle_std(p))),
            rcs: list(rcs.iter().map(|rcs| [rcs.re, rcs.im])),
        }))
    }

    /// The staging area is idle now, and has room: the plan's prior alone is longer.
    #[inline(never)]
    fn keep_details(&mut self, estimate: &Estimate<f32, S>, track_lost: bool) {
        let details = Details {
            misfit: estimate.misfit(),
            unexplained: estimate.unexplained(),
            track_lost,
            other_peak: list(estimate.other_peak().unwrap_or_default().iter().copied()),
            rcs: list(estimate.rcs().iter().map(|rcs| [rcs.re, rcs.im])),
        };
        if postcard::to_slice(&details, &mut self.staged.0).is_ok() {
            self.transfer = Transfer::Estimated;
        }
    }

    #[inline(never)]
    fn details(&self, outbox: &mut Outbox) -> Result<(), Error> {
        let kept = postcard::from_bytes(&self.staged.0)
            .ok()
            .filter(|_| matches!(self.transfer, Transfer::Estimated));
        outbox.put(&Reply::Details(kept.ok_or(Error::OutOfOrder)?))
    }

    #[inline(never)]
    fn bound<const N: usize, const R: usize>(
        plan: &Plan<f32, N, S, R>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        let bound = plan.bound(plan.prior())?;
        let roots = list((0..plan.prior().parameters).map(|p| bound.root(p)));
        outbox.put(&Reply::Bound(BoundReport { objective: bound.objective(), roots }))
    }
}

fn snapshot_bytes<const N: usize, const S: usize, const R: usize>(
    plan: &Plan<f32, N, S, R>,
    format: SampleFormat,
) -> usize {
    let sample = if let SampleFormat::Float = format { 8 } else { 4 };
    8 * plan.streams() + sample * plan.partition().receivers()
}

#[inline(never)]
fn push_snapshot<const N: usize, const S: usize, const R: usize>(
    bytes: &[u8],
    format: SampleFormat,
    plan: &Plan<f32, N, S, R>,
    frame: &mut Frame<f32, N, R>,
) -> Result<(), Error> {
    let (symbols, echo) = bytes.split_at_checked(8 * plan.streams()).ok_or(Error::OutOfOrder)?;
    let (symbols, receivers) = (floats::<R>(symbols), plan.partition().receivers());
    let symbols = symbols.first(plan.streams());
    match format {
        SampleFormat::Float => frame.push(plan, symbols, floats::<N>(echo).first(receivers)),
        SampleFormat::Counts(scale) => {
            let mut counts = Vector::<[i16; 2], N>::default();
            for (count, &[a, b, c, d]) in counts.0.iter_mut().zip(echo.as_chunks().0) {
                *count = [i16::from_le_bytes([a, b]), i16::from_le_bytes([c, d])];
            }
            frame.push_iq(plan, symbols, counts.first(receivers), scale)
        }
    }
}

fn floats<const N: usize>(bytes: &[u8]) -> Vector<Complex<f32>, N> {
    let mut values = Vector::<Complex<f32>, N>::default();
    for (value, &[re, im]) in values.0.iter_mut().zip(bytes.as_chunks().0.as_chunks().0) {
        *value = Complex::new(f32::from_le_bytes(re), f32::from_le_bytes(im));
    }
    values
}
