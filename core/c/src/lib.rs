//! `isac-core` for C. The caller owns all memory, and every function returns a code.
//!
//! Safety, for every function: a pointer that is not null points to as many values as its count
//! says, or to one, and nothing else uses that memory during the call.
#![no_std]
#![allow(clippy::missing_safety_doc, reason = "stated once, above")]
#![allow(clippy::manual_div_ceil, reason = "cbindgen cannot translate the method")]

mod types;

pub use types::*;

use core::array::from_fn;
use core::slice;
use isac_core::link::Endpoint;
use isac_core::{Complex, Frame, Motion, Plan, Prior, Role, Search, Tracker};

type RunningPlan = Plan<f32, ISAC_MAX_ELEMENTS, ISAC_MAX_SCATTERERS, ISAC_MAX_STREAMS>;
type Outcome<T = ()> = Result<T, IsacCode>;

const INITIALISED: u32 = 0x1_5AC0DE;

#[repr(C)]
struct Sensor {
    mark: u32,
    plan: RunningPlan,
    frame: Frame<f32, ISAC_MAX_ELEMENTS, ISAC_MAX_STREAMS>,
    endpoint: Endpoint<ISAC_MAX_SCATTERERS, ISAC_MAX_PLAN_BYTES>,
    tracker: Option<Tracker<f32, ISAC_MAX_SCATTERERS>>,
}

const _: () = assert!(size_of::<Sensor>() <= size_of::<IsacSensor>(), "raise ISAC_SENSOR_WORDS");

impl Sensor {
    /// A track goes on under a new plan for the same targets.
    fn plan_changed(&mut self) {
        let sizes = |prior: &Prior<f32, ISAC_MAX_SCATTERERS>| (prior.angles().len(), prior.rcs().len());
        self.tracker.take_if(|tracker| sizes(tracker.prior()) != sizes(self.plan.prior()));
        self.frame.clear();
    }
}

fn checked<T>(pointer: *const T) -> Outcome<*mut T> {
    (!pointer.is_null() && pointer.is_aligned()).then_some(pointer.cast_mut()).ok_or(ISAC_ERROR_POINTER)
}

unsafe fn values<'a, T>(pointer: *const T, count: usize) -> Outcome<&'a [T]> {
    // SAFETY: see the crate's note.
    checked(pointer).map(|pointer| unsafe { slice::from_raw_parts(pointer, count) })
}

unsafe fn complexes<'a>(pointer: *const IsacComplex, count: usize) -> Outcome<&'a [Complex<f32>]> {
    // SAFETY: both types are two floats in C's layout.
    unsafe { values(pointer.cast(), count) }
}

/// Runs `action` on a sensor that `isac_init` has marked.
unsafe fn with(sensor: *mut IsacSensor, action: impl FnOnce(&mut Sensor) -> Outcome) -> IsacCode {
    // SAFETY: the mark is read alone, and only `isac_init` writes it, after all other fields.
    let open = |sensor: *mut Sensor| unsafe { ((*sensor).mark == INITIALISED).then(|| &mut *sensor) };
    let sensor = checked(sensor).and_then(|sensor| open(sensor.cast()).ok_or(ISAC_ERROR_NOT_INITIALISED));
    sensor.and_then(action).err().unwrap_or(ISAC_OK)
}

/// Starts a sensor with an encoded plan. The bytes are not needed afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_init(sensor: *mut IsacSensor, plan: *const u8, length: usize) -> IsacCode {
    // SAFETY: see the crate's note; the storage is large enough, by the assertion above.
    let start = |sensor: *mut Sensor| unsafe {
        (&raw mut (*sensor).mark).write(0);
        (&raw mut (*sensor).plan).write(Plan::decode(values(plan, length)?).map_err(code)?);
        (&raw mut (*sensor).frame).write(Frame::new());
        (&raw mut (*sensor).endpoint).write(Endpoint::new());
        (&raw mut (*sensor).tracker).write(None);
        (&raw mut (*sensor).mark).write(INITIALISED);
        Ok(())
    };
    checked(sensor).and_then(|sensor| start(sensor.cast())).err().unwrap_or(ISAC_OK)
}

/// Replaces the plan and drops the frame under way. After an error the old plan still runs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_load_plan(sensor: *mut IsacSensor, plan: *const u8, length: usize) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            it.plan = Plan::decode(values(plan, length)?).map_err(code)?;
            it.plan_changed();
            Ok(())
        })
    }
}

/// Describes the running plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_plan_info(sensor: *mut IsacSensor, info: *mut IsacPlanInfo) -> IsacCode {
    let describe = |plan: &RunningPlan| IsacPlanInfo {
        id: plan.id(),
        elements: plan.partition().elements() as u32,
        receivers: plan.partition().receivers() as u32,
        streams: plan.streams() as u32,
        snapshots: plan.snapshots(),
        parameters: plan.weights().len() as u32,
        scatterers: plan.gains().len() as u32,
        transmit_mask: from_fn(|word| plan.partition().mask(Role::Transmit, word)),
        receive_mask: from_fn(|word| plan.partition().mask(Role::Receive, word)),
    };
    // SAFETY: see the crate's note.
    unsafe { with(sensor, |it| checked(info).map(|info| info.write(describe(&it.plan)))) }
}

/// Forms one snapshot's sample for each element, from its symbol for each stream.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_transmit(
    sensor: *mut IsacSensor,
    symbols: *const IsacComplex,
    streams: usize,
    samples: *mut IsacComplex,
    elements: usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let samples = slice::from_raw_parts_mut(checked(samples)?.cast(), elements);
            it.plan.transmit(complexes(symbols, streams)?, samples).map_err(code)
        })
    }
}

/// Adds one or more snapshots to the frame. Each has a symbol for every stream, and a sample for
/// every receiver or for every element. The counts are of all the snapshots.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_push(
    sensor: *mut IsacSensor,
    symbols: *const IsacComplex,
    symbol_count: usize,
    echo: *const IsacComplex,
    sample_count: usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            it.frame
                .push(&it.plan, complexes(symbols, symbol_count)?, complexes(echo, sample_count)?)
                .map_err(code)
        })
    }
}

/// The same from `sample_count` pairs of I and Q, each unit worth `scale` square-root watts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_push_iq(
    sensor: *mut IsacSensor,
    symbols: *const IsacComplex,
    symbol_count: usize,
    echo: *const i16,
    sample_count: usize,
    scale: f32,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            it.frame
                .push_iq(
                    &it.plan,
                    complexes(symbols, symbol_count)?,
                    values(echo.cast(), sample_count)?,
                    scale,
                )
                .map_err(code)
        })
    }
}

/// Ends the frame and estimates, in at most `budget` evaluations, or the default number for 0.
/// While tracking, `ISAC_ERROR_INVALID` means that the estimate was made but the track was lost;
/// it starts again from the plan's prior.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_estimate(
    sensor: *mut IsacSensor,
    global: bool,
    budget: u32,
    estimate: *mut IsacEstimate,
) -> IsacCode {
    let search = if global { Search::GLOBAL } else { Search::LOCAL };
    let search = if budget == 0 { search } else { search.with_budget(budget) };
    let run = |it: &mut Sensor| {
        let (out, prior) = (checked(estimate)?, it.tracker.as_ref().map_or(it.plan.prior(), Tracker::prior));
        let found = it.frame.estimate(&it.plan, prior, search).map_err(code)?;
        let result = IsacEstimate {
            status: status(found.status()),
            warnings: found.warnings().into(),
            evaluations: found.evaluations(),
            angles: padded(found.angles()),
            mean_angles: padded(found.mean_angles()),
            angle_std: from_fn(|p| found.angle_std(p)),
            rcs: padded(found.rcs()).map(|Complex { re, im }| IsacComplex { re, im }),
        };
        // SAFETY: see the crate's note.
        unsafe { out.write(result) };
        let lost =
            it.tracker.as_mut().is_some_and(|tracker| tracker.advance_or_restart(&found, it.plan.prior()));
        if lost { Err(ISAC_ERROR_INVALID) } else { Ok(()) }
    };
    // SAFETY: see the crate's note.
    unsafe { with(sensor, run) }
}

/// Evaluates the FIM and the bound for the next frame.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_bound(sensor: *mut IsacSensor, bound: *mut IsacBound) -> IsacCode {
    let evaluate = |it: &Sensor| {
        let found = it.plan.bound(it.tracker.as_ref().map_or(it.plan.prior(), Tracker::prior))?;
        let staleness =
            it.tracker.as_ref().map_or(Ok(1.0), |tracker| it.plan.staleness(tracker.prior().angles()))?;
        Ok(IsacBound { objective: found.objective(), staleness, roots: from_fn(|p| found.root(p)) })
    };
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            checked(bound).and_then(|out| evaluate(it).map(|bound| out.write(bound)).map_err(code))
        })
    }
}

/// Starts a track from the plan's prior: each estimate then gives the next frame's prior. The
/// standard deviations are of the first rate and of its change, in radians and frames.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_track(
    sensor: *mut IsacSensor,
    rate_std: f32,
    acceleration_std: f32,
) -> IsacCode {
    let start = |it: &mut Sensor| {
        it.tracker =
            Some(Tracker::new(it.plan.prior(), Motion::new(rate_std, acceleration_std)).map_err(code)?);
        Ok(())
    };
    // SAFETY: see the crate's note.
    unsafe { with(sensor, start) }
}

/// Takes a byte from the serial line, between frames. Transmit the `*length` bytes at `*reply`,
/// often none, before the next call. The plan may have changed: compare its id.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_link_receive(
    sensor: *mut IsacSensor,
    byte: u8,
    reply: *mut *const u8,
    length: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let (reply, length, before) = (checked(reply)?, checked(length)?, it.plan.id());
            let bytes = it.endpoint.receive(byte, &mut it.plan, &mut it.frame).unwrap_or_default();
            reply.write(bytes.as_ptr());
            length.write(bytes.len());
            if it.plan.id() != before {
                it.plan_changed();
            }
            Ok(())
        })
    }
}

fn padded<T: Copy + Default>(values: &[T]) -> [T; ISAC_MAX_SCATTERERS] {
    from_fn(|index| values.get(index).copied().unwrap_or_default())
}

/// Required of a static library, though no input makes it panic.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
