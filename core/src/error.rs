use core::fmt;
use serde::{Deserialize, Serialize};

/// The part of a plan or of a call that an [`Error`] is about.
// The link sends variants by position: add new ones at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Field {
    /// The array's elements and their roles.
    Elements,
    /// The scatterers, their gains and their offsets.
    Scatterers,
    /// The streams, and one snapshot's symbols.
    Streams,
    /// The bytes of an encoded plan.
    Bytes,
    /// Spacing, snapshots, noise power or power budget.
    Radio,
    /// The beamformer.
    Beamformer,
    /// The calibration gains.
    Calibration,
    /// The self-interference vectors.
    SelfInterference,
    /// The users' SINRs.
    Users,
    /// The objective's weights.
    Weights,
    /// Angles, or their covariance.
    Angles,
    /// Radar cross sections, or their covariance.
    Rcs,
    /// Echo or transmit samples, or their scale.
    Samples,
    /// The motion model.
    Motion,
    /// The elements' positions.
    Positions,
    /// The waveform or the chirps, which detection needs.
    Waveform,
    /// A detector's settings.
    Settings,
}

/// Why a plan or a call was refused.
// The link sends variants by position: add new ones at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The bytes do not start with a plan's magic number.
    NotAPlan,
    /// The bytes end before the plan does.
    Truncated,
    /// The checksum or the structure is wrong.
    Damaged,
    /// The plan has this format version, which is newer than this build reads.
    NewerVersion(u16),
    /// Something exceeds a capacity.
    TooLarge {
        /// What is too large.
        field: Field,
        /// The capacity that it needs.
        needed: u32,
        /// The capacity that there is.
        capacity: u32,
    },
    /// A slice has the wrong length.
    WrongLength(Field),
    /// A value is not finite or out of range, or a covariance is not positive definite.
    Invalid(Field),
    /// The frame was begun under another plan.
    WrongPlan,
    /// A link request does not continue the transfer under way, or a search has lost its frame.
    OutOfOrder,
    /// A link request is of a kind that this build does not know.
    Unsupported,
}

impl Error {
    pub(crate) fn check_capacity(field: Field, needed: usize, capacity: usize) -> Result<(), Self> {
        let narrow = |size| u32::try_from(size).unwrap_or(u32::MAX);
        if needed <= capacity {
            return Ok(());
        }
        Err(Self::TooLarge { field, needed: narrow(needed), capacity: narrow(capacity) })
    }

    pub(crate) fn check_length(field: Field, length: usize, expected: usize) -> Result<(), Self> {
        (length == expected).then_some(()).ok_or(Self::WrongLength(field))
    }

    pub(crate) fn check(field: Field, valid: bool) -> Result<(), Self> {
        valid.then_some(()).ok_or(Self::Invalid(field))
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Elements => "elements",
            Self::Scatterers => "scatterers",
            Self::Streams => "streams",
            Self::Bytes => "bytes",
            Self::Radio => "radio settings",
            Self::Beamformer => "beamformer weights",
            Self::Calibration => "calibration gains",
            Self::SelfInterference => "self-interference vectors",
            Self::Users => "users",
            Self::Weights => "objective weights",
            Self::Angles => "angles or angle covariances",
            Self::Rcs => "RCS values or RCS covariances",
            Self::Samples => "samples",
            Self::Motion => "motion parameters",
            Self::Positions => "element positions",
            Self::Waveform => "waveform",
            Self::Settings => "detector settings",
        })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotAPlan => f.write_str("not a plan: the magic number is missing"),
            Self::Truncated => f.write_str("the plan is cut short"),
            Self::Damaged => f.write_str("the plan is damaged"),
            Self::NewerVersion(version) => {
                write!(f, "the plan has format version {version}, which is newer than this build")
            }
            Self::TooLarge { field, needed, capacity } => {
                write!(f, "{needed} {field} are needed, and there is room for {capacity}")
            }
            Self::WrongLength(field) => write!(f, "wrong number of {field}"),
            Self::Invalid(field) => write!(f, "invalid {field}"),
            Self::WrongPlan => f.write_str("the frame belongs to another plan"),
            Self::OutOfOrder => f.write_str("the request does not continue the current transfer"),
            Self::Unsupported => f.write_str("the request is of an unknown kind"),
        }
    }
}

impl core::error::Error for Error {}
