//! Taking a frame's samples.

use crate::state::*;
use crate::types::*;
use isac_core::Frame;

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

/// Makes a second frame ready, which takes snapshots between the slices of a search of the sensor's own.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_frame_init(frame: *mut IsacFrame) -> IsacCode {
    // SAFETY: see the crate's note; the storage is large enough, by an assertion.
    let start = |spare: *mut Spare| unsafe {
        (&raw mut (*spare).frame).write(Frame::new());
        (&raw mut (*spare).mark).write(INITIALISED);
    };
    to_code(checked(frame).map(|frame| start(frame.cast())))
}

/// `isac_push` into that frame. A frame that was begun under another plan is `ISAC_ERROR_OUT_OF_ORDER`, until
/// `isac_frame_init` has emptied it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_frame_push(
    sensor: *mut IsacSensor,
    frame: *mut IsacFrame,
    symbols: *const IsacComplex,
    symbol_count: usize,
    echo: *const IsacComplex,
    sample_count: usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let (symbols, echo) = (complexes(symbols, symbol_count)?, complexes(echo, sample_count)?);
            spare(frame)?.push(&it.plan, symbols, echo).map_err(code)
        })
    }
}

/// `isac_push_iq` into that frame.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_frame_push_iq(
    sensor: *mut IsacSensor,
    frame: *mut IsacFrame,
    symbols: *const IsacComplex,
    symbol_count: usize,
    echo: *const i16,
    sample_count: usize,
    scale: f32,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let (symbols, echo) = (complexes(symbols, symbol_count)?, values(echo.cast(), sample_count)?);
            spare(frame)?.push_iq(&it.plan, symbols, echo, scale).map_err(code)
        })
    }
}

/// Makes that frame the sensor's own, to be marked or estimated, and leaves it empty. This ends any search.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_frame_submit(sensor: *mut IsacSensor, frame: *mut IsacFrame) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let frame = spare(frame)?;
            core::mem::swap(&mut it.frame, frame);
            frame.clear();
            Ok(())
        })
    }
}
