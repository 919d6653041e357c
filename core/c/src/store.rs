//! Keeping the plan in flash.

use crate::state::*;
use crate::types::*;
use core::ffi::c_void;
use core::slice;
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use isac_core::{PlanStore, StoreError};

/// The flash that plans are kept in, and its driver. Each function returns whether it succeeded, and is given
/// multiples of 32 bytes, in buffers that are aligned to 32, or for `erase` of whole pages. On flash with ECC, `read` must catch the fault of a word
/// whose write was cut short, and return false.
#[repr(C)]
pub struct IsacFlash {
    /// The store's first address, and the one after its last: two or more whole pages. Nothing else is touched.
    pub start: u32,
    pub end: u32,
    /// Of one erase page.
    pub page_bytes: u32,
    /// It is passed to each function.
    pub context: *mut c_void,
    pub read: Option<
        unsafe extern "C" fn(context: *mut c_void, address: u32, bytes: *mut u8, length: usize) -> bool,
    >,
    pub write: Option<
        unsafe extern "C" fn(context: *mut c_void, address: u32, bytes: *const u8, length: usize) -> bool,
    >,
    pub erase: Option<unsafe extern "C" fn(context: *mut c_void, address: u32, length: usize) -> bool>,
}

/// The store's own addresses, from zero on. Its pages are known only at run time, so `erase` rounds up to them.
struct Driver<'a>(&'a IsacFlash);

const UNIT: usize = 32;

fn outcome(succeeded: Option<bool>) -> Result<(), NorFlashErrorKind> {
    succeeded.unwrap_or(false).then_some(()).ok_or(NorFlashErrorKind::Other)
}

impl ErrorType for Driver<'_> {
    type Error = NorFlashErrorKind;
}

// SAFETY, for all of these: the caller's functions get as many bytes as they are told.
impl ReadNorFlash for Driver<'_> {
    const READ_SIZE: usize = UNIT;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        let IsacFlash { start, context, read, .. } = *self.0;
        outcome(read.map(|read| unsafe { read(context, start + offset, bytes.as_mut_ptr(), bytes.len()) }))
    }

    /// An even number of pages, so that each slot starts with one.
    fn capacity(&self) -> usize {
        let pages = (self.0.end - self.0.start) / self.0.page_bytes.max(1);
        ((pages & !1) * self.0.page_bytes) as usize
    }
}

impl NorFlash for Driver<'_> {
    const WRITE_SIZE: usize = UNIT;
    const ERASE_SIZE: usize = UNIT;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        let IsacFlash { start, page_bytes, context, erase, .. } = *self.0;
        let length = (to - from).next_multiple_of(page_bytes.max(1)) as usize;
        outcome(erase.map(|erase| unsafe { erase(context, start + from, length) }))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        let IsacFlash { start, context, write, .. } = *self.0;
        outcome(write.map(|write| unsafe { write(context, start + offset, bytes.as_ptr(), bytes.len()) }))
    }
}

unsafe fn store<'a>(flash: *const IsacFlash) -> Outcome<PlanStore<Driver<'a>>> {
    // SAFETY: see the crate's note.
    let it = unsafe { &*checked(flash)? };
    (it.read.is_some() && it.write.is_some() && it.erase.is_some())
        .then_some(())
        .ok_or(ISAC_ERROR_POINTER)?;
    let is_aligned = it.page_bytes.is_multiple_of(UNIT as u32)
        && [it.start, it.end].iter().all(|address| address.is_multiple_of(it.page_bytes));
    let is_sound = is_aligned && (1..=it.end.saturating_sub(it.start) / 2).contains(&it.page_bytes);
    is_sound.then(|| PlanStore::new(Driver(it))).ok_or(ISAC_ERROR_INVALID)
}

/// Makes the newest sound plan in flash the running one, and sets `*found`. If there is none, the running plan
/// stays. `buffer` has `room` for the longest plan, and is not needed afterwards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_store_load(
    sensor: *mut IsacSensor,
    flash: *const IsacFlash,
    buffer: *mut u8,
    room: usize,
    found: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe { load::<false>(sensor, flash, (buffer, room), found) }
}

/// The same, where `*found` is false with `ISAC_OK` only if the store is empty. Flash that cannot be read gives
/// `ISAC_ERROR_FLASH`, and contents that are no sound plan within the capacities give `ISAC_ERROR_DAMAGED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_store_try_load(
    sensor: *mut IsacSensor,
    flash: *const IsacFlash,
    buffer: *mut u8,
    room: usize,
    found: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe { load::<true>(sensor, flash, (buffer, room), found) }
}

/// Starts a sensor, as `isac_init` does, with the newest sound plan in flash. An empty store gives
/// `ISAC_ERROR_NOT_A_PLAN`, and the other errors are those of `isac_store_try_load`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_init_from_store(
    sensor: *mut IsacSensor,
    flash: *const IsacFlash,
    buffer: *mut u8,
    room: usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        crate::plans::init(sensor, |plan| {
            read::<true>(plan, flash, (buffer, room))?.then_some(()).ok_or(ISAC_ERROR_NOT_A_PLAN)
        })
    }
}

/// Returns whether there was a plan.
unsafe fn read<const TELLS_WHY: bool>(
    plan: &mut RunningPlan,
    flash: *const IsacFlash,
    (buffer, room): (*mut u8, usize),
) -> Outcome<bool> {
    // SAFETY: see the crate's note.
    let (mut store, buffer) = unsafe {
        checked(buffer)?.write_bytes(0, room);
        (store(flash)?, slice::from_raw_parts_mut(buffer, room))
    };
    let outcome = if TELLS_WHY { store.try_load(plan, buffer) } else { Ok(store.load(plan, buffer)) };
    outcome
        .map_err(|error| if let StoreError::Flash(_) = error { ISAC_ERROR_FLASH } else { ISAC_ERROR_DAMAGED })
}

/// A firmware links only the form that it calls.
unsafe fn load<const TELLS_WHY: bool>(
    sensor: *mut IsacSensor,
    flash: *const IsacFlash,
    (buffer, room): (*mut u8, usize),
    found: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            checked(found)?.write(false);
            if read::<TELLS_WHY>(&mut it.plan, flash, (buffer, room))? {
                found.write(true);
                it.plan_changed();
            }
            Ok(())
        })
    }
}

/// Stores an encoded plan, such as `isac_link_committed_plan` gives. Wherever the power fails, the old plan or
/// the new one loads. Half of the store must hold 32 bytes more than the plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_store_save(
    flash: *const IsacFlash,
    plan: *const u8,
    length: usize,
) -> IsacCode {
    let code = |error| if let StoreError::TooLarge = error { ISAC_ERROR_TOO_LARGE } else { ISAC_ERROR_FLASH };
    // SAFETY: see the crate's note.
    to_code(unsafe { store(flash).and_then(|mut store| store.save(values(plan, length)?).map_err(code)) })
}
