//! What the two ends say. Postcard sends variants by position: add new ones at the end.

use crate::detect::{Faults, Settings, Target};
use crate::error::Error;
use crate::estimator::{Search, Status, Warnings};
use crate::track::{Dynamics, Track};
use crate::tracker::Motion;
use serde::{Deserialize, Serialize};

/// The most scatterers that a reply has room for.
pub(super) const MAX_SCATTERERS: usize = 16;

/// The most scatterers whose RCS fit into one packet beside their angles.
pub(super) const MAX_REPORTED_RCS: usize = 13;

type List<V> = heapless::Vec<V, MAX_SCATTERERS>;

/// How a replayed frame's echo is written, little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SampleFormat {
    /// I and Q as `f32`, in √W.
    Float,
    /// I and Q as `i16`, each count worth this many √W.
    Counts(f32),
}

/// From the host to the device.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request<'a> {
    /// Ends any transfer and any track, and asks for the [`Greeting`].
    Hello,
    /// Starts the transfer of an encoded plan of this many bytes.
    BeginPlan(u32),
    /// Starts the transfer of a frame: for each snapshot, its symbols as `f32` pairs and then the
    /// receivers' echo.
    BeginFrame {
        /// The plan that the frame was recorded under, which must be the running one.
        plan_id: u32,
        /// How the echo is written.
        format: SampleFormat,
    },
    /// The next piece of a transfer.
    Data {
        /// The bytes sent before this piece.
        offset: u32,
        /// At most [`MAX_DATA`](super::MAX_DATA) bytes.
        bytes: &'a [u8],
    },
    /// Checks the transferred plan and, if it is sound, runs it.
    CommitPlan,
    /// Estimates from the transferred frame.
    Estimate(Search),
    /// Asks for the running plan's bound.
    Bound,
    /// From now on, takes each replayed frame's prior from the frames before it.
    Track(Motion<f32>),
    /// Asks for the rest of the last estimate. Older firmware refuses it as unsupported.
    Details,
    /// Starts the transfer of a frame of raw samples: for each chirp or symbol, what
    /// [`Detector::push`](crate::Detector::push) takes, with any symbols first and as `f32` pairs. Firmware with
    /// no detector refuses this and the requests below as unsupported.
    BeginRawFrame {
        /// The plan that the frame was recorded under, which must be the running one.
        plan_id: u32,
        /// How the echo is written.
        format: SampleFormat,
        /// The device makes the cube compact if it has no room otherwise.
        settings: Settings,
    },
    /// Finds the targets in the transferred frame.
    Detect,
    /// Asks for one of that frame's targets, counting from 0.
    GetTarget(u16),
    /// From now on, follows the targets of the raw frames.
    Follow(Dynamics),
    /// Asks for one of the confirmed tracks, counting from 0.
    GetTrack(u16),
}

/// The first variants of [`Request`], in its order. Firmware with no detector links the code that reads only these.
#[derive(Deserialize)]
pub(super) enum SnapshotRequest<'a> {
    Hello,
    BeginPlan(u32),
    BeginFrame(u32, SampleFormat),
    Data(u32, &'a [u8]),
    CommitPlan,
    Estimate(Search),
    Bound,
    Track(Motion<f32>),
    Details,
}

impl<'a> From<SnapshotRequest<'a>> for Request<'a> {
    fn from(it: SnapshotRequest<'a>) -> Self {
        match it {
            SnapshotRequest::Hello => Self::Hello,
            SnapshotRequest::BeginPlan(length) => Self::BeginPlan(length),
            SnapshotRequest::BeginFrame(plan_id, format) => Self::BeginFrame { plan_id, format },
            SnapshotRequest::Data(offset, bytes) => Self::Data { offset, bytes },
            SnapshotRequest::CommitPlan => Self::CommitPlan,
            SnapshotRequest::Estimate(search) => Self::Estimate(search),
            SnapshotRequest::Bound => Self::Bound,
            SnapshotRequest::Track(motion) => Self::Track(motion),
            SnapshotRequest::Details => Self::Details,
        }
    }
}

/// From the device to the host.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply {
    /// The answer to [`Request::Hello`] and to [`Request::CommitPlan`].
    Greeting(Greeting),
    /// The request was carried out.
    Done,
    /// The request was refused, and the running plan is as it was.
    Refused(Error),
    /// The answer to [`Request::Estimate`].
    Estimate(EstimateReport),
    /// The answer to [`Request::Bound`].
    Bound(BoundReport),
    /// The answer to [`Request::Details`].
    Details(Details),
    /// The answer to [`Request::Detect`].
    Detected(FrameReport),
    /// The answer to [`Request::GetTarget`].
    Target(Target),
    /// The answer to [`Request::GetTrack`].
    Track(Track),
}

/// What a device's [`Detector`](crate::Detector) says of a whole frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct FrameReport {
    /// The number of targets.
    pub targets: u16,
    /// The number of confirmed tracks, if the device follows the targets.
    pub tracks: Option<u16>,
    /// The SNR under which nothing is found.
    pub threshold: f32,
    /// Whether weak targets are missing for lack of room.
    pub crowded: bool,
    /// What seems to be wrong with the radio.
    pub faults: Faults,
    /// See [`Detector::spans`](crate::Detector::spans).
    pub spans: [f32; 2],
}

/// What a device is and runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Greeting {
    /// Its [`PROTOCOL_VERSION`](super::PROTOCOL_VERSION).
    pub protocol: u16,
    /// The newest plan format that it reads.
    pub plan_format: u16,
    /// Its capacity `N`.
    pub elements: u32,
    /// Its capacity `S`.
    pub scatterers: u32,
    /// Its capacity `R`.
    pub streams: u32,
    /// The longest encoded plan that it takes.
    pub plan_bytes: u32,
    /// The id of the running plan.
    pub plan_id: u32,
}

/// A device's [`Estimate`](crate::Estimate), with angles in radians.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct EstimateReport {
    /// How the search ended.
    pub status: Status,
    /// Reasons to doubt the estimate.
    pub warnings: Warnings,
    /// The work that was done.
    pub evaluations: u32,
    /// The cost at the estimate.
    pub cost: f32,
    /// While tracking, the plan's [staleness](crate::Plan::staleness) at the next frame's angles.
    pub staleness: Option<f32>,
    pub(super) angles: List<f32>,
    pub(super) mean_angles: List<f32>,
    pub(super) angle_std: List<f32>,
    pub(super) rcs: List<[f32; 2]>,
}

/// The part of a device's estimate that [`EstimateReport`]'s packet has no room for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Details {
    /// See [`Estimate::misfit`](crate::Estimate::misfit).
    pub misfit: f32,
    /// See [`Estimate::unexplained`](crate::Estimate::unexplained).
    pub unexplained: f32,
    /// The track was lost in this frame, and has started again from the plan's prior.
    pub track_lost: bool,
    pub(super) other_peak: List<f32>,
    pub(super) rcs: List<[f32; 2]>,
}

impl Details {
    /// The angle parameters of the other peak, if the estimate is ambiguous.
    pub fn other_peak(&self) -> Option<&[f32]> {
        Some(&self.other_peak[..]).filter(|angles| !angles.is_empty())
    }
}

impl EstimateReport {
    /// Takes from `details` the RCS that this report's packet had no room for.
    pub fn complete(&mut self, details: &Details) {
        self.rcs.clone_from(&details.rcs);
    }

    /// The MAP angle parameters.
    pub fn angles(&self) -> &[f32] {
        &self.angles
    }

    /// Their posterior mean.
    pub fn mean_angles(&self) -> &[f32] {
        &self.mean_angles
    }

    /// Their posterior standard deviations.
    pub fn angle_std(&self) -> &[f32] {
        &self.angle_std
    }

    /// Each scatterer's RCS, as real and imaginary part. With more than 13 scatterers the packet has
    /// no room for them, and they come with [`Self::complete`].
    pub fn rcs(&self) -> &[[f32; 2]] {
        &self.rcs
    }
}

/// A device's [`Bound`](crate::Bound).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct BoundReport {
    /// Tr Λ · BCRB, in rad².
    pub objective: f32,
    pub(super) roots: List<f32>,
}

impl BoundReport {
    /// The root-BCRB of each angle parameter, in radians.
    pub fn roots(&self) -> &[f32] {
        &self.roots
    }
}

/// A list of so many items, each of so many floats, which a function gives one by one. All lists share its code.
pub(super) struct Listed<'a>(pub [usize; 2], pub &'a dyn Fn(usize) -> f32);

impl Serialize for Listed<'_> {
    #[inline(never)]
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeSeq;
        let Self([items, floats], value) = *self;
        let mut list = serializer.serialize_seq(Some(items))?;
        (0..items * floats).try_for_each(|index| list.serialize_element(&value(index)))?;
        list.end()
    }
}

/// Integers, each of which is a varint on the line whatever its type. All of them share this code.
pub(super) struct Numbers<'a>(pub &'a [u32]);

impl Serialize for Numbers<'_> {
    #[inline(never)]
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeTuple;
        let mut tuple = serializer.serialize_tuple(self.0.len())?;
        self.0.iter().try_for_each(|number| tuple.serialize_element(number))?;
        tuple.end()
    }
}

/// An error's variant and fields as the link has them, and their number.
pub(super) fn numbers_of(error: Error) -> ([u32; 4], usize) {
    match error {
        Error::NotAPlan => ([0; 4], 1),
        Error::Truncated => ([1; 4], 1),
        Error::Damaged => ([2; 4], 1),
        Error::NewerVersion(version) => ([3, version.into(), 0, 0], 2),
        Error::TooLarge { field, needed, capacity } => ([4, field as u32, needed, capacity], 4),
        Error::WrongLength(field) => ([5, field as u32, 0, 0], 2),
        Error::Invalid(field) => ([6, field as u32, 0, 0], 2),
        Error::WrongPlan => ([7; 4], 1),
        Error::OutOfOrder => ([8; 4], 1),
        Error::Unsupported => ([9; 4], 1),
    }
}

/// [`Reply`]'s variants, in its order. One of these and then its contents has the bytes of a reply, and firmware
/// then links the code of only those that it sends.
#[derive(Clone, Copy)]
pub(super) enum ReplyKind {
    Greeting,
    Done,
    Refused,
    Estimate,
    Bound,
    Details,
    Detected,
    Target,
    Track,
}

/// Bytes that have been serialized already.
pub(super) struct Verbatim<'a>(pub &'a [u8]);

impl Serialize for Verbatim<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeTuple;
        let mut tuple = serializer.serialize_tuple(self.0.len())?;
        self.0.iter().try_for_each(|byte| tuple.serialize_element(byte))?;
        tuple.end()
    }
}
