//! What lies in the caller's memory, and the checks on its pointers.

use crate::capacities::*;
use crate::types::*;
use core::slice;
use isac_core::link::Endpoint;
use isac_core::{Complex, Estimate, Frame, Plan, Prior, Searching, Tracker};

pub(crate) type RunningPlan = Plan<f32, ISAC_MAX_ELEMENTS, ISAC_MAX_SCATTERERS, ISAC_MAX_STREAMS>;
pub(crate) type Outcome<T = ()> = Result<T, IsacCode>;

/// The first word of a sensor or a search that is ready.
pub(crate) const INITIALISED: u32 = 0x1_5AC0DE;

#[repr(C)]
pub(crate) struct Sensor {
    pub mark: u32,
    pub plan: RunningPlan,
    pub frame: Frame<f32, ISAC_MAX_ELEMENTS, ISAC_MAX_STREAMS>,
    pub endpoint: Endpoint<ISAC_MAX_SCATTERERS, ISAC_MAX_PLAN_BYTES>,
    pub knowledge: Knowledge,
}

#[repr(C)]
pub(crate) struct Slices {
    pub mark: u32,
    pub searching: Searching<f32, ISAC_MAX_SCATTERERS>,
}

#[repr(C)]
pub(crate) struct Spare {
    pub mark: u32,
    pub frame: Frame<f32, ISAC_MAX_ELEMENTS, ISAC_MAX_STREAMS>,
}

const _: () = assert!(size_of::<Spare>() <= size_of::<IsacFrame>());
const _: () = assert!(size_of::<Sensor>() <= size_of::<IsacSensor>(), "raise ISAC_SENSOR_WORDS");
const _: () = assert!(size_of::<Slices>() <= size_of::<IsacSearch>(), "raise ISAC_SEARCH_WORDS");

/// Where the next frame's prior comes from.
#[allow(clippy::large_enum_variant, reason = "there is no heap")]
pub(crate) enum Knowledge {
    Planned,
    Given(Prior<f32, ISAC_MAX_SCATTERERS>),
    Tracked(Tracker<f32, ISAC_MAX_SCATTERERS>),
}

impl Knowledge {
    pub fn prior<'a>(&'a self, plan: &'a RunningPlan) -> &'a Prior<f32, ISAC_MAX_SCATTERERS> {
        match self {
            Self::Planned => plan.prior(),
            Self::Given(prior) => prior,
            Self::Tracked(tracker) => tracker.prior(),
        }
    }

    /// Moves a track on. A lost one starts again from the plan's prior, and is an error.
    pub fn learn(&mut self, plan: &RunningPlan, found: &Estimate<f32, ISAC_MAX_SCATTERERS>) -> Outcome {
        let Self::Tracked(tracker) = self else { return Ok(()) };
        if tracker.advance_or_restart(found, plan.prior()) { Err(ISAC_ERROR_INVALID) } else { Ok(()) }
    }
}

impl Sensor {
    /// A track or a given prior goes on under a new plan for the same targets.
    pub fn plan_changed(&mut self) {
        let sizes = |prior: &Prior<f32, ISAC_MAX_SCATTERERS>| (prior.angles().len(), prior.rcs().len());
        if sizes(self.knowledge.prior(&self.plan)) != sizes(self.plan.prior()) {
            self.knowledge = Knowledge::Planned;
        }
        self.frame.clear();
    }
}

pub(crate) fn checked<T>(pointer: *const T) -> Outcome<*mut T> {
    (!pointer.is_null() && pointer.is_aligned()).then_some(pointer.cast_mut()).ok_or(ISAC_ERROR_POINTER)
}

pub(crate) fn checked_or_null<T>(pointer: *mut T) -> Outcome<*mut T> {
    if pointer.is_null() { Ok(pointer) } else { checked(pointer) }
}

pub(crate) unsafe fn values<'a, T>(pointer: *const T, count: usize) -> Outcome<&'a [T]> {
    // SAFETY: see the crate's note.
    checked(pointer).map(|pointer| unsafe { slice::from_raw_parts(pointer, count) })
}

pub(crate) unsafe fn complexes<'a>(pointer: *const IsacComplex, count: usize) -> Outcome<&'a [Complex<f32>]> {
    // SAFETY: both types are two floats in C's layout.
    unsafe { values(pointer.cast(), count) }
}

/// The state in the caller's `storage`, once it has been marked.
unsafe fn marked<'a, Storage, State>(storage: *mut Storage) -> Outcome<&'a mut State> {
    let storage = checked(storage)?;
    // SAFETY: the mark is the first word and is read alone. It is written only after all other fields.
    unsafe {
        (storage.cast::<u32>().read() == INITIALISED)
            .then(|| &mut *storage.cast())
            .ok_or(ISAC_ERROR_NOT_INITIALISED)
    }
}

pub(crate) unsafe fn slices<'a>(search: *mut IsacSearch) -> Outcome<&'a mut Slices> {
    // SAFETY: only `isac_search_begin` marks this storage.
    unsafe { marked(search) }
}

pub(crate) unsafe fn spare<'a>(
    frame: *mut IsacFrame,
) -> Outcome<&'a mut Frame<f32, ISAC_MAX_ELEMENTS, ISAC_MAX_STREAMS>> {
    // SAFETY: only `isac_frame_init` marks this storage.
    unsafe { marked::<_, Spare>(frame) }.map(|spare| &mut spare.frame)
}

/// Runs `action` on a sensor that `isac_init` has marked.
pub(crate) unsafe fn with(sensor: *mut IsacSensor, action: impl FnOnce(&mut Sensor) -> Outcome) -> IsacCode {
    // SAFETY: only `isac_init` marks this storage.
    to_code(unsafe { marked(sensor) }.and_then(action))
}

pub(crate) fn to_code(outcome: Outcome) -> IsacCode {
    outcome.err().unwrap_or(ISAC_OK)
}
