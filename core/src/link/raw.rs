//! The link for firmware that has a detector: frames of raw samples in, and targets and tracks out.

use super::message::ReplyKind;
use super::session::{Outbox, Session, Transfer};
use super::{Endpoint, FrameReport, Request};
use crate::detect::{Detector, Fft, Waveforms};
use crate::error::Error;
use crate::frame::Frame;
use crate::plan::Plan;
use crate::track::{Dynamics, Tracks};

impl<const S: usize, const B: usize> Endpoint<S, B> {
    /// [`Self::accept`] for firmware that also takes a host's raw frames. It may do one push of the detector.
    /// Call [`Self::work_raw`] while [`Self::is_detecting`].
    ///
    /// A host's frame borrows the detector while that is idle, and starts it with the host's settings. It needs
    /// room for one push's samples beyond [`Settings::words`](crate::Settings::words). The caller's own samples
    /// always come first. The host starts and stops the `tracks`, so keep those of your own frames apart.
    #[inline(never)]
    pub fn accept_raw<const N: usize, const R: usize, const TARGETS: usize, const K: usize>(
        &mut self,
        byte: u8,
        plan: &mut Plan<f32, N, S, R>,
        frame: &mut Frame<f32, N, R>,
        detector: &mut Detector<impl AsMut<[u32]>, impl Fft, N, R, TARGETS, impl Waveforms>,
        tracks: &mut Tracks<K>,
    ) -> Option<&[u8]> {
        self.respond::<true>(byte, |session, request, outbox| {
            if session.is_detecting() || session.is_busy() {
                // The host has given up waiting.
                session.begin(Transfer::None, frame);
            }
            let is_detected = matches!(session.transfer, Transfer::Detected) && detector.is_replaying();
            match (request, session.transfer) {
                (Request::BeginRawFrame { plan_id, format, settings }, _) => {
                    session.begin(Transfer::None, frame);
                    (plan_id == plan.id()).then_some(()).ok_or(Error::WrongPlan)?;
                    detector
                        .begin_replay(plan, settings, format)
                        .map(|()| session.transfer = Transfer::RawFrame)
                }
                (Request::Data { offset, bytes }, Transfer::RawFrame) if offset == session.offset => {
                    detector.replay(bytes).map(|()| session.offset = offset.wrapping_add(bytes.len() as u32))
                }
                (Request::Detect, Transfer::RawFrame) if detector.is_replay_whole() => {
                    session.transfer = Transfer::Detecting;
                    Ok(())
                }
                (Request::GetTarget(index), _) if is_detected => outbox.put(
                    ReplyKind::Target,
                    detector.targets().get(usize::from(index)).ok_or(Error::OutOfOrder)?,
                ),
                (Request::Detect | Request::GetTarget(_), _) => Err(Error::OutOfOrder),
                (Request::GetTrack(index), _) => outbox
                    .put(ReplyKind::Track, tracks.confirmed().nth(index.into()).ok_or(Error::OutOfOrder)?),
                (Request::Follow(Dynamics { frame_period, acceleration_std, speed_std, .. }), _) => {
                    tracks.start(Dynamics { acceleration_std, speed_std, ..Dynamics::of(plan, frame_period) })
                }
                (other, _) => {
                    if other == Request::Hello {
                        tracks.stop();
                    }
                    session.serve(other, plan, frame, outbox)
                }
            }
        })
    }

    /// Whether the host waits for the targets of its raw frame.
    pub fn is_detecting(&self) -> bool {
        self.session.is_detecting()
    }

    /// Does so many steps of that, as [`Detector::track`] does, and after the last returns the bytes to transmit.
    #[inline(never)]
    pub fn work_raw<const N: usize, const R: usize, const TARGETS: usize, const K: usize>(
        &mut self,
        detector: &mut Detector<impl AsMut<[u32]>, impl Fft, N, R, TARGETS, impl Waveforms>,
        tracks: &mut Tracks<K>,
        steps: u32,
    ) -> Option<&[u8]> {
        self.is_detecting().then_some(())?;
        let outcome = if detector.is_replaying() {
            detector.work_and_track(tracks, steps)
        } else {
            Err(Error::OutOfOrder)
        };
        let report = FrameReport {
            targets: detector.targets().len() as u16,
            tracks: tracks.is_started().then(|| tracks.confirmed().count() as u16),
            threshold: detector.threshold(),
            crowded: detector.is_crowded(),
            faults: detector.faults(),
            spans: detector.spans(),
        };
        match outcome {
            Ok(false) => return None,
            Ok(true) => self.session.conclude(Ok(report), &mut self.outbox),
            Err(error) => self.session.conclude(Err(error), &mut self.outbox),
        }
        self.reply()
    }
}

impl<const S: usize, const B: usize> Session<S, B> {
    fn conclude(&mut self, outcome: Result<FrameReport, Error>, outbox: &mut Outbox) {
        self.transfer = if outcome.is_ok() { Transfer::Detected } else { Transfer::None };
        if let refusal @ Err(_) = outcome.and_then(|report| outbox.put(ReplyKind::Detected, &report)) {
            outbox.acknowledge(refusal);
        }
    }
}
