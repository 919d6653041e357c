//! Taking a frame's samples.

use crate::state::*;
use crate::types::*;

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

/// Drops the snapshots that have been pushed since the last estimate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_clear_frame(sensor: *mut IsacSensor) -> IsacCode {
    let clear = |it: &mut Sensor| {
        it.frame.clear();
        Ok(())
    };
    // SAFETY: see the crate's note.
    unsafe { with(sensor, clear) }
}

/// Marks the frame under way as clipped. Only the full scale of 16 bits is noticed without this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_mark_clipped(sensor: *mut IsacSensor) -> IsacCode {
    let mark = |it: &mut Sensor| {
        it.frame.mark_saturated();
        Ok(())
    };
    // SAFETY: see the crate's note.
    unsafe { with(sensor, mark) }
}
