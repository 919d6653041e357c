//! The running plan, and transmitting by it.

use crate::detections::IsacWaveform;
use crate::state::*;
use crate::types::*;
use core::array::from_fn;
use core::slice;
use isac_core::link::Endpoint;
use isac_core::{Frame, Plan, Role};

/// Starts a sensor with an encoded plan. The bytes are not needed afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_init(sensor: *mut IsacSensor, plan: *const u8, length: usize) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe { init(sensor, |own| own.load(values(plan, length)?).map_err(code)) }
}

/// Starts a sensor with the plan that `load` puts in the place of an empty one.
#[inline(always)]
pub(crate) unsafe fn init(
    sensor: *mut IsacSensor,
    load: impl FnOnce(&mut RunningPlan) -> Outcome,
) -> IsacCode {
    // SAFETY: see the crate's note; the storage is large enough, by the assertions on its size.
    let start = |sensor: *mut Sensor| unsafe {
        (&raw mut (*sensor).mark).write(0);
        // Constants are written in place, where a call's result would first be built on the stack.
        (&raw mut (*sensor).plan).write(const { Plan::empty() });
        load(&mut (*sensor).plan)?;
        (&raw mut (*sensor).frame).write(const { Frame::new() });
        (&raw mut (*sensor).endpoint).write(const { Endpoint::new() });
        (&raw mut (*sensor).knowledge).write(Knowledge::Planned);
        (&raw mut (*sensor).mark).write(INITIALISED);
        Ok(())
    };
    to_code(checked(sensor).and_then(|sensor| start(sensor.cast())))
}

/// Replaces the plan and drops the frame under way. After an error the old plan still runs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_load_plan(sensor: *mut IsacSensor, plan: *const u8, length: usize) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            it.plan.load(values(plan, length)?).map_err(code)?;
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

/// Describes the running plan's frames of raw samples. A plan for snapshots alone is `ISAC_ERROR_INVALID`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_plan_waveform(
    sensor: *mut IsacSensor,
    waveform: *mut IsacWaveform,
) -> IsacCode {
    let describe = |plan: &RunningPlan| {
        let samples = plan.chirps().map(|it| it.samples).or(plan.waveform().map(|it| it.subcarriers))?;
        Some(IsacWaveform {
            samples,
            pushes: plan.snapshots().checked_div(samples)?,
            frame_period: plan.frame_period().unwrap_or(0.0),
            is_chirps: plan.chirps().is_some(),
        })
    };
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            checked(waveform)?.write(describe(&it.plan).ok_or(ISAC_ERROR_INVALID)?);
            Ok(())
        })
    }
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
