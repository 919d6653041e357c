//! The link to a host.

use crate::detectors::{IsacDetector, detector};
use crate::state::*;
use crate::types::*;

/// Runs `action`, which gives bytes inside the sensor, and passes those on.
unsafe fn giving_bytes(
    sensor: *mut IsacSensor,
    (bytes, length): (*mut *const u8, *mut usize),
    action: impl FnOnce(&mut Sensor) -> Outcome<Option<&[u8]>>,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let (bytes, length, before) = (checked(bytes)?, checked(length)?, it.plan.id());
            let given = action(it)?.unwrap_or_default();
            bytes.write(given.as_ptr());
            length.write(given.len());
            if it.plan.id() != before {
                it.plan_changed();
            }
            Ok(())
        })
    }
}

/// Takes a byte from the serial line, and never searches. Transmit the `*length` bytes at `*reply`,
/// often none, before the next call. The plan may have changed: compare its id.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_link_accept(
    sensor: *mut IsacSensor,
    byte: u8,
    reply: *mut *const u8,
    length: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        giving_bytes(sensor, (reply, length), |it| Ok(it.endpoint.accept(byte, &mut it.plan, &mut it.frame)))
    }
}

/// Does a slice of any search that the host waits for, in a `search` that has been begun once, and sets
/// `*busy` while more is to do. Transmit the reply as for `isac_link_accept`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_link_work(
    sensor: *mut IsacSensor,
    search: *mut IsacSearch,
    evaluations: u32,
    busy: *mut bool,
    reply: *mut *const u8,
    length: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        giving_bytes(sensor, (reply, length), |it| {
            let (searching, busy, was_busy) =
                (&mut slices(search)?.searching, checked(busy)?, it.endpoint.is_busy());
            let reply = it.endpoint.work(&it.plan, &mut it.frame, searching, evaluations);
            busy.write(was_busy && reply.is_none());
            Ok(reply)
        })
    }
}

/// `isac_link_accept`, and then the whole of any search. For firmware with no deadline to keep.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_link_receive(
    sensor: *mut IsacSensor,
    byte: u8,
    reply: *mut *const u8,
    length: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        giving_bytes(sensor, (reply, length), |it| Ok(it.endpoint.receive(byte, &mut it.plan, &mut it.frame)))
    }
}

/// Gives the bytes of a plan that the host has just made the running one, to store, or else none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_link_committed_plan(
    sensor: *mut IsacSensor,
    plan: *mut *const u8,
    length: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe { giving_bytes(sensor, (plan, length), |it| Ok(it.endpoint.committed_plan())) }
}

/// `isac_link_accept` for firmware with a detector, which serves a host's raw frames too. Those borrow the
/// detector while it is idle, and need room for one push's symbols and samples beyond `isac_detector_bytes`.
/// The host starts and stops the detector's tracks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_link_accept_raw(
    sensor: *mut IsacSensor,
    detector: *mut IsacDetector,
    byte: u8,
    reply: *mut *const u8,
    length: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        giving_bytes(sensor, (reply, length), |it| {
            let IsacDetector { detector, tracks } = self::detector(detector)?;
            Ok(it.endpoint.accept_raw(byte, &mut it.plan, &mut it.frame, detector, tracks))
        })
    }
}

/// Does so many steps of any detection that the host waits for, and sets `*busy` while more is to do.
/// Transmit the reply as for `isac_link_accept`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_link_work_raw(
    sensor: *mut IsacSensor,
    detector: *mut IsacDetector,
    steps: u32,
    busy: *mut bool,
    reply: *mut *const u8,
    length: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        giving_bytes(sensor, (reply, length), |it| {
            let (IsacDetector { detector, tracks }, busy) = (self::detector(detector)?, checked(busy)?);
            let was_busy = it.endpoint.is_detecting();
            let reply = it.endpoint.work_raw(detector, tracks, steps);
            busy.write(was_busy && reply.is_none());
            Ok(reply)
        })
    }
}
