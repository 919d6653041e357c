//! The constants and structures of the header.

use crate::capacities::*;
use core::array::from_fn;
use isac_core::{Complex, Error, Estimate, Status};

/// `ISAC_OK`, or a negative `ISAC_ERROR_` code.
pub type IsacCode = i32;
/// Done.
pub const ISAC_OK: IsacCode = 0;
/// A pointer is null or misaligned.
pub const ISAC_ERROR_POINTER: IsacCode = -1;
/// `isac_init` has not succeeded on this sensor, `isac_search_begin` on this search, or `isac_frame_init` on this frame.
pub const ISAC_ERROR_NOT_INITIALISED: IsacCode = -2;
/// The bytes are not a plan.
pub const ISAC_ERROR_NOT_A_PLAN: IsacCode = -3;
/// The plan is cut short.
pub const ISAC_ERROR_TRUNCATED: IsacCode = -4;
/// The plan's checksum or structure is wrong.
pub const ISAC_ERROR_DAMAGED: IsacCode = -5;
/// The plan's format is newer than this library.
pub const ISAC_ERROR_NEWER_VERSION: IsacCode = -6;
/// The plan exceeds a capacity.
pub const ISAC_ERROR_TOO_LARGE: IsacCode = -7;
/// A count does not match the plan.
pub const ISAC_ERROR_WRONG_LENGTH: IsacCode = -8;
/// A value is out of range, or not finite.
pub const ISAC_ERROR_INVALID: IsacCode = -9;

/// A push or a new plan came between the slices of a search, or the search has not taken a step.
pub const ISAC_ERROR_OUT_OF_ORDER: IsacCode = -10;
/// The flash failed, or does not hold what was written.
pub const ISAC_ERROR_FLASH: IsacCode = -11;

/// At a minimum of the cost.
pub const ISAC_STATUS_CONVERGED: u32 = 0;
/// The budget ran out; the estimate is the best point so far.
pub const ISAC_STATUS_BUDGET_SPENT: u32 = 1;
/// Rounding hides the slope.
pub const ISAC_STATUS_STALLED: u32 = 2;
/// The frame is empty or all zero; the estimate is the prior.
pub const ISAC_STATUS_NO_DATA: u32 = 3;
/// A sample is not finite; the estimate is the prior.
pub const ISAC_STATUS_INVALID_SAMPLES: u32 = 4;

/// Another peak is nearly as probable.
pub const ISAC_WARNING_AMBIGUOUS: u32 = 1;
/// The model does not fit the echo.
pub const ISAC_WARNING_MISFIT: u32 = 2;
/// The echo cannot be told from noise.
pub const ISAC_WARNING_NO_TARGET: u32 = 4;
/// Two scatterers cannot be told apart.
pub const ISAC_WARNING_UNRESOLVED: u32 = 8;
/// A scatterer is near 90 degrees.
pub const ISAC_WARNING_ENDFIRE: u32 = 16;
/// The converter clipped.
pub const ISAC_WARNING_SATURATED: u32 = 32;
/// The echo is late or moving, or another emitter is on. It comes with `ISAC_WARNING_MISFIT`.
pub const ISAC_WARNING_UNEXPLAINED: u32 = 64;
/// A target is likely a stronger one's echo by way of a wall. It starts no track.
pub const ISAC_WARNING_MULTIPATH: u32 = 128;

/// All of the library's state. The caller owns it, and leaves its contents alone.
#[repr(C)]
pub struct IsacSensor {
    opaque: [u64; ISAC_SENSOR_WORDS],
}

/// The state of a search that runs in slices. The caller owns it, and leaves its contents alone.
#[repr(C)]
pub struct IsacSearch {
    opaque: [u64; ISAC_SEARCH_WORDS],
}

/// A second frame of snapshots. The caller owns it, and leaves its contents alone.
#[repr(C)]
pub struct IsacFrame {
    opaque: [u64; ISAC_FRAME_WORDS],
}

/// A sample or a symbol.
#[repr(C)]
pub struct IsacComplex {
    pub re: f32,
    pub im: f32,
}

/// The running plan's sizes and switch settings.
#[repr(C)]
pub struct IsacPlanInfo {
    /// Changes when the plan does.
    pub id: u32,
    pub elements: u32,
    pub receivers: u32,
    pub streams: u32,
    pub snapshots: u32,
    pub parameters: u32,
    pub scatterers: u32,
    /// Bit n % 32 of word n / 32 is element n.
    pub transmit_mask: [u32; ISAC_MASK_WORDS],
    pub receive_mask: [u32; ISAC_MASK_WORDS],
}

/// One frame's result. Angles are in radians.
#[repr(C)]
pub struct IsacEstimate {
    /// An `ISAC_STATUS_` value.
    pub status: u32,
    /// `ISAC_WARNING_` bits.
    pub warnings: u32,
    pub evaluations: u32,
    pub angles: [f32; ISAC_MAX_SCATTERERS],
    pub mean_angles: [f32; ISAC_MAX_SCATTERERS],
    pub angle_std: [f32; ISAC_MAX_SCATTERERS],
    pub rcs: [IsacComplex; ISAC_MAX_SCATTERERS],
}

/// A target in a range-Doppler cell.
#[repr(C)]
pub struct IsacCellTarget {
    /// Azimuth and elevation in radians, and their standard deviations.
    pub angles: [f32; 2],
    pub angle_std: [f32; 2],
    /// The RCS times the two-way gain.
    pub amplitude: IsacComplex,
    /// As a power ratio.
    pub snr: f32,
}

/// More of a frame's result.
#[repr(C)]
pub struct IsacDetails {
    /// Of the angle parameters, in square radians.
    pub covariance: [[f32; ISAC_MAX_SCATTERERS]; ISAC_MAX_SCATTERERS],
    /// With `ISAC_WARNING_AMBIGUOUS`, the angles of the other peak.
    pub other_peak: [f32; ISAC_MAX_SCATTERERS],
    /// The energy that the model leaves, and the energy that no symbol explains, each over what is expected.
    pub misfit: f32,
    pub unexplained: f32,
}

/// The Bayesian Cramer-Rao bound for the next frame.
#[repr(C)]
pub struct IsacBound {
    /// Its weighted trace, in square radians.
    pub objective: f32,
    /// 1 where the plan was designed for. While tracking, a new plan pays above about 1.5.
    pub staleness: f32,
    /// The root-BCRB of each angle parameter, in radians.
    pub roots: [f32; ISAC_MAX_SCATTERERS],
}

#[inline(never)]
pub(crate) fn code(error: Error) -> IsacCode {
    match error {
        Error::NotAPlan => ISAC_ERROR_NOT_A_PLAN,
        Error::Truncated => ISAC_ERROR_TRUNCATED,
        Error::Damaged => ISAC_ERROR_DAMAGED,
        Error::NewerVersion(_) => ISAC_ERROR_NEWER_VERSION,
        Error::TooLarge { .. } => ISAC_ERROR_TOO_LARGE,
        Error::WrongLength(_) => ISAC_ERROR_WRONG_LENGTH,
        Error::OutOfOrder | Error::WrongPlan => ISAC_ERROR_OUT_OF_ORDER,
        _ => ISAC_ERROR_INVALID,
    }
}

/// Writes an estimate to each of the two places that is not null.
pub(crate) unsafe fn report(
    found: &Estimate<f32, ISAC_MAX_SCATTERERS>,
    estimate: *mut IsacEstimate,
    details: *mut IsacDetails,
) {
    // SAFETY: the callers have checked the alignment; see the crate's note for the rest.
    unsafe {
        if !estimate.is_null() {
            estimate.write(IsacEstimate {
                status: status(found.status()),
                warnings: found.warnings().into(),
                evaluations: found.evaluations(),
                angles: padded(found.angles()),
                mean_angles: padded(found.mean_angles()),
                angle_std: from_fn(|p| found.angle_std(p)),
                rcs: from_fn(|s| {
                    found.rcs().get(s).map_or(IsacComplex { re: 0.0, im: 0.0 }, |&Complex { re, im }| {
                        IsacComplex { re, im }
                    })
                }),
            });
        }
        if !details.is_null() {
            details.write(IsacDetails {
                covariance: from_fn(|p| from_fn(|q| found.covariance(p, q))),
                other_peak: padded(found.other_peak().unwrap_or_default()),
                misfit: found.misfit(),
                unexplained: found.unexplained(),
            });
        }
    }
}

#[inline(never)]
fn padded<T: Copy + Default>(values: &[T]) -> [T; ISAC_MAX_SCATTERERS] {
    from_fn(|index| values.get(index).copied().unwrap_or_default())
}

fn status(status: Status) -> u32 {
    match status {
        Status::Converged => ISAC_STATUS_CONVERGED,
        Status::BudgetSpent => ISAC_STATUS_BUDGET_SPENT,
        Status::Stalled => ISAC_STATUS_STALLED,
        Status::NoData => ISAC_STATUS_NO_DATA,
        _ => ISAC_STATUS_INVALID_SAMPLES,
    }
}
