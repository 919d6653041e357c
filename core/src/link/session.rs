//! What each request does.

use super::message::{Listed, MAX_REPORTED_RCS, Numbers, ReplyKind, Verbatim, numbers_of};
use super::snapshot::{push_snapshot, snapshot_bytes};
use super::{MAX_PACKET, PROTOCOL_VERSION, Request, SampleFormat, encode};
use crate::error::{Error, Field};
use crate::estimator::{Estimate, Search, Searching};
use crate::frame::Frame;
use crate::linear::{Vector, copy};
use crate::plan::{FORMAT_VERSION, Plan};
use crate::prior::Prior;
use crate::tracker::{Motion, Tracker};

/// The last reply. Handlers write to it, since a `Reply` to return would hold the stack while the
/// estimator needs it.
#[derive(Debug)]
pub(super) struct Outbox {
    pub sequence: u16,
    pub packet: [u8; MAX_PACKET],
    pub length: u16,
}

impl Outbox {
    pub fn put(&mut self, kind: ReplyKind, contents: &impl serde::Serialize) -> Result<(), Error> {
        encode(self.sequence, &(kind as u8, contents), &mut self.packet)
            .map(|packet| self.length = packet.len() as u16)
    }

    #[inline(never)]
    pub fn acknowledge(&mut self, outcome: Result<(), Error>) {
        let (numbers, count) = outcome.err().map_or(([0; 4], 0), numbers_of);
        let kind = if outcome.is_ok() { ReplyKind::Done } else { ReplyKind::Refused };
        // Either reply is a few bytes long, so it cannot fail to fit.
        let _ = self.put_numbers(kind, numbers.get(..count).unwrap_or_default());
    }

    #[inline(never)]
    fn put_numbers(&mut self, kind: ReplyKind, numbers: &[u32]) -> Result<(), Error> {
        self.put(kind, &Numbers(numbers))
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Transfer {
    None,
    Plan {
        length: usize,
    },
    Frame {
        format: SampleFormat,
    },
    /// The staged bytes are the running plan.
    Committed,
    /// The frame is whole, and this search of it has been asked for.
    SearchDue(Search),
    Searching,
    /// The frame has been estimated, and the staged bytes are the estimate's [`Details`](super::Details).
    Estimated(usize),
    /// The same three steps for a frame of raw samples, which is in a detector.
    RawFrame,
    Detecting,
    Detected,
}

#[derive(Debug)]
pub(super) struct Session<const S: usize, const B: usize> {
    pub transfer: Transfer,
    /// The bytes of the transfer so far.
    pub offset: u32,
    /// The plan so far, the snapshot so far, or the details of the last estimate.
    staged: Vector<u8, B>,
    staged_length: u32,
    tracker: Option<Tracker<f32, S>>,
}

impl<const S: usize, const B: usize> Session<S, B> {
    pub const NEW: Self = Self {
        transfer: Transfer::None,
        offset: 0,
        staged: Vector::filled(0),
        staged_length: 0,
        tracker: None,
    };

    pub fn committed_plan(&self) -> Option<&[u8]> {
        matches!(self.transfer, Transfer::Committed).then(|| self.staged.first(self.staged_length as usize))
    }

    pub fn is_busy(&self) -> bool {
        matches!(self.transfer, Transfer::SearchDue(_) | Transfer::Searching)
    }

    pub fn is_detecting(&self) -> bool {
        matches!(self.transfer, Transfer::Detecting)
    }

    /// Leaves the outbox empty if the reply is a plain `Done`, or needs a search.
    #[inline(always)]
    pub fn serve<const N: usize, const R: usize>(
        &mut self,
        request: Request<'_>,
        plan: &mut Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        if self.is_busy() {
            // The host has given up waiting.
            self.begin(Transfer::None, frame);
        }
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
                (!frame.is_in_use()).then_some(()).ok_or(Error::OutOfOrder)?;
                self.begin(Transfer::Frame { format }, frame);
                frame.clear();
                frame.replayed = true;
            }
            Request::Data { offset, bytes } => self.take(offset, bytes, plan, frame)?,
            Request::CommitPlan => self.commit(plan, frame).and_then(|()| Self::greet(plan, outbox))?,
            Request::Estimate(search) => {
                let whole = matches!(self.transfer, Transfer::Frame { .. })
                    && frame.replayed
                    && self.staged_length == 0;
                self.transfer = whole.then_some(Transfer::SearchDue(search)).ok_or(Error::OutOfOrder)?;
            }
            Request::Bound => Self::bound(plan, outbox)?,
            Request::Track(motion) => self.track(plan.prior(), motion)?,
            Request::Details => self.details(outbox)?,
            Request::BeginRawFrame { .. }
            | Request::Detect
            | Request::GetTarget(_)
            | Request::Follow(_)
            | Request::GetTrack(_) => {
                return Err(Error::Unsupported);
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn track(&mut self, prior: &Prior<f32, S>, motion: Motion<f32>) -> Result<(), Error> {
        Tracker::new(prior, motion).map(|tracker| self.tracker = Some(tracker))
    }

    pub fn begin<const N: usize, const R: usize>(
        &mut self,
        transfer: Transfer,
        frame: &mut Frame<f32, N, R>,
    ) {
        if frame.replayed {
            frame.clear();
        }
        (self.transfer, self.offset, self.staged_length) = (transfer, 0, 0);
    }

    #[inline(never)]
    fn greet<const N: usize, const R: usize>(
        plan: &Plan<f32, N, S, R>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        outbox.put_numbers(
            ReplyKind::Greeting,
            // These are the fields of a `Greeting`.
            &[
                PROTOCOL_VERSION.into(),
                FORMAT_VERSION.into(),
                N as u32,
                S as u32,
                R as u32,
                B as u32,
                plan.id(),
            ],
        )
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
            Transfer::Plan { length } if bytes.len() <= *length - self.staged_length as usize => {
                copy(self.staged.span_mut(self.staged_length as usize..B), bytes);
                self.staged_length += bytes.len() as u32;
            }
            &mut Transfer::Frame { format } if frame.replayed => {
                for &byte in bytes {
                    *self.staged.0.get_mut(self.staged_length as usize).ok_or(Error::OutOfOrder)? = byte;
                    self.staged_length += 1;
                    if self.staged_length as usize == snapshot_bytes(plan, format) {
                        let length = core::mem::take(&mut self.staged_length) as usize;
                        let snapshot = self.staged.first(length);
                        as_owner(frame, |frame| push_snapshot(snapshot, format, plan, frame))?;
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
        if self.staged_length as usize != length {
            return Err(Error::OutOfOrder);
        }
        self.transfer = Transfer::None;
        let before = plan.id();
        plan.load(self.staged.first(length))?;
        self.transfer = Transfer::Committed;
        if plan.id() != before {
            frame.clear();
        }
        // A track goes on under a new plan for the same targets.
        self.tracker.take_if(|tracker| plan.check_prior(tracker.prior()).is_err());
        Ok(())
    }

    /// Runs the search that is due to its end, and puts the reply in the outbox.
    #[inline(always)]
    pub fn estimate<const N: usize, const R: usize>(
        &mut self,
        plan: &Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        let Transfer::SearchDue(search) = core::mem::replace(&mut self.transfer, Transfer::None) else {
            return Err(Error::OutOfOrder);
        };
        let (prior, mut estimate) =
            (self.tracker.as_ref().map_or(plan.prior(), Tracker::prior), Estimate::blank());
        frame.replayed = false;
        frame.estimate_into(plan, prior, search, &mut estimate)?;
        self.report(&estimate, plan, outbox)
    }

    /// Does a slice of the search, and after the last puts the reply in the outbox.
    #[inline(always)]
    pub fn search<const N: usize, const R: usize>(
        &mut self,
        plan: &Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
        (searching, evaluations): (&mut Searching<f32, S>, u32),
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        if let Transfer::SearchDue(search) = core::mem::replace(&mut self.transfer, Transfer::None) {
            searching.restart(search);
        }
        frame.replayed.then_some(()).ok_or(Error::OutOfOrder)?;
        let prior = self.tracker.as_ref().map_or(plan.prior(), Tracker::prior);
        as_owner(frame, |frame| frame.search(plan, prior, searching, evaluations))?;
        match searching.result() {
            Some(estimate) => {
                frame.clear();
                self.report(estimate, plan, outbox)
            }
            None => {
                self.transfer = Transfer::Searching;
                Ok(())
            }
        }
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
        let count = if estimate.rcs().len() <= MAX_REPORTED_RCS { estimate.rcs().len() } else { 0 };
        let angles = [estimate.parameters, 1];
        // These are the fields of an `EstimateReport`.
        let numbers = [estimate.status() as u32, estimate.warnings().into(), estimate.evaluations()];
        let (of_map, of_mean) = (|p| item(estimate.angles(), p), |p| item(estimate.mean_angles(), p));
        let deviation = |p| estimate.angle_std(p);
        let rcs = |part| item(bytemuck::try_cast_slice(estimate.rcs()).unwrap_or_default(), part);
        let lists = (
            Listed(angles, &of_map),
            Listed(angles, &of_mean),
            Listed(angles, &deviation),
            Listed([count, 2], &rcs),
        );
        outbox.put(ReplyKind::Estimate, &(Numbers(&numbers), estimate.cost(), staleness, lists))
    }

    /// The staging area is idle now, and has room: the plan's prior alone is longer.
    #[inline(never)]
    fn keep_details(&mut self, estimate: &Estimate<f32, S>, track_lost: bool) {
        let other_peak = estimate.other_peak().unwrap_or_default();
        let rcs = bytemuck::try_cast_slice(estimate.rcs()).unwrap_or_default();
        let (angle, part) = (|p| item(other_peak, p), |part| item(rcs, part));
        let lists = (Listed([other_peak.len(), 1], &angle), Listed([rcs.len() / 2, 2], &part));
        let details = (estimate.misfit(), estimate.unexplained(), track_lost, lists);
        if let Ok(kept) = postcard::to_slice(&details, &mut self.staged.0) {
            self.transfer = Transfer::Estimated(kept.len());
        }
    }

    #[inline(never)]
    fn details(&self, outbox: &mut Outbox) -> Result<(), Error> {
        let Transfer::Estimated(length) = self.transfer else { return Err(Error::OutOfOrder) };
        outbox.put(ReplyKind::Details, &Verbatim(self.staged.first(length)))
    }

    #[inline(never)]
    fn bound<const N: usize, const R: usize>(
        plan: &Plan<f32, N, S, R>,
        outbox: &mut Outbox,
    ) -> Result<(), Error> {
        let bound = plan.bound(plan.prior())?;
        outbox.put(
            ReplyKind::Bound,
            &(bound.objective(), Listed([plan.prior().parameters, 1], &|p| bound.root(p))),
        )
    }
}

fn item(values: &[f32], index: usize) -> f32 {
    values.get(index).copied().unwrap_or_default()
}

/// Uses a replayed frame without ending the replay, as any other use of it would.
#[inline(always)]
fn as_owner<V, const N: usize, const R: usize>(
    frame: &mut Frame<f32, N, R>,
    work: impl FnOnce(&mut Frame<f32, N, R>) -> V,
) -> V {
    frame.replayed = false;
    let result = work(frame);
    frame.replayed = true;
    result
}
