//! Keeping the running plan in flash, so that it survives a reset.

use crate::checksum::CRC;
use crate::plan::Plan;
use crate::real::Real;
use core::ops::Range;
use embedded_storage::nor_flash::NorFlash;

/// A slot starts with its header, in this many bytes. No unit of writing or reading may be longer.
const UNIT: usize = 32;
/// A read is tried this often before it counts as damage, which is how flash with ECC reports a torn write.
const ATTEMPTS: usize = 3;
/// Half-written bits may read differently each time, so a header counts only if so many reads agree.
const AGREEING_READS: usize = 32;
/// A plan's envelope has its body's length at this offset, and this many bytes beside the body.
const LENGTH_OFFSET: usize = 6;
const ENVELOPE_BYTES: u32 = 14;
/// The CRC of any bytes that end in their own.
const SOUND_RESIDUE: u32 = 0x2144_DF1C;

/// A driver that moves words, or uses DMA behind a cache, needs its buffers aligned. No unit asks for more than its size.
#[repr(align(32))]
struct Aligned([u8; UNIT]);

/// Why a plan was not stored, or not loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum StoreError<E> {
    /// The flash failed.
    Flash(E),
    /// The plan does not fit into half of the store.
    TooLarge,
    /// The flash does not hold what was written.
    NotWritten,
    /// The addresses are not two or more whole erase pages of the flash.
    BadRange,
    /// Something is stored, but it is no sound plan that fits the capacities and the buffer.
    Damaged,
}

/// Two slots in flash, of which a new plan takes the one that is not in use. A slot counts only once
/// its header has been written, which is done last. So wherever the power fails, the device boots
/// with the old plan or the new one.
///
/// Each slot is half of the store's erase pages, and must hold 32 bytes more than a plan. A save erases only
/// the pages that its plan needs.
///
/// On flash with error correction (ECC), reading a word whose write was cut short can fault the processor, often
/// by a non-maskable interrupt. Your handler must clear that fault, and have the driver's `read` return an error.
#[derive(Debug)]
pub struct PlanStore<F> {
    flash: F,
    /// `None` is the whole flash.
    addresses: Option<Range<u32>>,
    /// The slot of the plan that was last loaded or saved.
    in_use: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Header {
    Erased,
    /// It may yet read as a sound one some other time.
    Damaged,
    /// The slot's place in the order of saves, and its plan's length.
    Sound {
        count: u32,
        length: u32,
    },
}

impl<F: NorFlash> PlanStore<F> {
    /// A store in the whole of `flash`, which so must hold nothing else. A vendor's driver usually gives the
    /// whole chip, with the program: use [`Self::within`] for that.
    pub const fn new(flash: F) -> Self {
        const {
            let fits = UNIT.is_multiple_of(F::WRITE_SIZE) && UNIT.is_multiple_of(F::READ_SIZE);
            assert!(fits, "the flash's units of writing and reading must divide 32 bytes");
        };
        Self { flash, addresses: None, in_use: None }
    }

    /// A store that touches only these addresses, which count as the driver's do. It finds the plans that
    /// [`Self::new`] has kept in a flash of just those.
    pub fn within(flash: F, addresses: Range<u32>) -> Result<Self, StoreError<F::Error>> {
        let [start, end] = [addresses.start, addresses.end].map(|address| address as usize);
        let is_aligned = start.is_multiple_of(F::ERASE_SIZE) && end.is_multiple_of(F::ERASE_SIZE);
        let is_sound =
            is_aligned && end <= flash.capacity() && end.saturating_sub(start) / 2 >= F::ERASE_SIZE;
        is_sound.then(|| Self { addresses: Some(addresses), ..Self::new(flash) }).ok_or(StoreError::BadRange)
    }

    /// Loads the newest stored plan that is sound, through a `buffer` as long as the longest plan.
    /// Returns false, and leaves `plan` as it was, if there is none. [`Self::try_load`] tells why.
    pub fn load<T: Real, const N: usize, const S: usize, const R: usize>(
        &mut self,
        plan: &mut Plan<T, N, S, R>,
        buffer: &mut [u8],
    ) -> bool {
        let headers = [self.header(0), self.header(1)];
        self.in_use = self.first_slot(headers, |store, slot, length| {
            let Some(bytes) = buffer.get_mut(..length as usize) else { return false };
            let mut places = bytes.iter_mut();
            store.read_plan(slot, length, |read| {
                read.iter().zip(&mut places).for_each(|(from, to)| *to = *from)
            }) && plan.load(bytes).is_ok()
        });
        self.in_use.is_some()
    }

    /// The same, where false means that the store is empty. Flash that cannot be read is [`StoreError::Flash`], and
    /// other contents are [`StoreError::Damaged`]. Flash with ECC may report a first save that was cut short as either.
    pub fn try_load<T: Real, const N: usize, const S: usize, const R: usize>(
        &mut self,
        plan: &mut Plan<T, N, S, R>,
        buffer: &mut [u8],
    ) -> Result<bool, StoreError<F::Error>> {
        if self.load(plan, buffer) {
            return Ok(true);
        }
        // This reads all that a plan could be in, as far as the buffer reaches, to find any failure again.
        let units = (buffer.len().saturating_add(2 * UNIT - 1).min(self.slot_bytes() as usize) / UNIT) as u32;
        let is_empty = self.header(0) == Header::Erased && self.header(1) == Header::Erased;
        for slot in (0..2).filter(|_| !is_empty) {
            (0..units).try_for_each(|unit| self.try_read(slot, unit).map(drop)).map_err(StoreError::Flash)?;
        }
        if is_empty { Ok(false) } else { Err(StoreError::Damaged) }
    }

    /// Stores an encoded plan, such as [`Endpoint::committed_plan`](crate::link::Endpoint::committed_plan).
    /// After `Ok`, that is the plan that loads.
    pub fn save(&mut self, plan: &[u8]) -> Result<(), StoreError<F::Error>> {
        let needed = plan.len().next_multiple_of(UNIT) + UNIT;
        if needed > self.slot_bytes() as usize {
            return Err(StoreError::TooLarge);
        }
        let headers @ [first, second] = [self.header(0), self.header(1)];
        let kept = self
            .in_use
            .or_else(|| self.first_slot(headers, Self::is_whole))
            .unwrap_or(u32::from(second > first));
        let (slot, old) = (1 - kept, if kept == 0 { first } else { second });
        self.erase(slot, needed)?;
        plan.chunks(UNIT).zip(1..).try_for_each(|(bytes, unit)| self.write(slot, unit, bytes))?;

        let next = if let Header::Sound { count, .. } = old { count.checked_add(1) } else { None };
        let (count, length) = (next.unwrap_or(1), plan.len() as u32);
        // Each number stands beside its complement, which a torn write or erase cannot match.
        self.write(slot, 0, [count, !count, length, !length].map(u32::to_le_bytes).as_flattened())?;
        self.in_use = Some(slot);
        // A header whose count is not known to be lower could win at the next boot.
        if next.is_none() && old != Header::Erased { self.erase(kept, UNIT) } else { Ok(()) }
    }

    /// The newest slot whose plan of such a length will do. A slot with a damaged header comes last, by the
    /// length that its plan gives, since that plan was whole before the header was begun.
    fn first_slot(
        &mut self,
        [first, second]: [Header; 2],
        mut will_do: impl FnMut(&mut Self, u32, u32) -> bool,
    ) -> Option<u32> {
        let order = if second > first { [(1, second), (0, first)] } else { [(0, first), (1, second)] };
        order.into_iter().find_map(|(slot, header)| {
            let length = match header {
                Header::Sound { length, .. } => length,
                Header::Damaged => {
                    let of_body = *self.read(slot, 1)?.get(LENGTH_OFFSET..)?.first_chunk()?;
                    u32::from_le_bytes(of_body).checked_add(ENVELOPE_BYTES)?
                }
                Header::Erased => return None,
            };
            will_do(self, slot, length).then_some(slot)
        })
    }

    fn is_whole(&mut self, slot: u32, length: u32) -> bool {
        let mut digest = CRC.digest();
        self.read_plan(slot, length, |bytes| digest.update(bytes)) && digest.finalize() == SOUND_RESIDUE
    }

    /// Gives `take` so many bytes of a slot's plan, piece by piece. Returns whether all could be read.
    fn read_plan(&mut self, slot: u32, length: u32, mut take: impl FnMut(&[u8])) -> bool {
        length <= self.slot_bytes().saturating_sub(UNIT as u32)
            && (0..length.div_ceil(UNIT as u32)).all(|unit| {
                let left = (length - unit * UNIT as u32) as usize;
                self.read(slot, unit + 1).map(|bytes| take(bytes.get(..left).unwrap_or(&bytes))).is_some()
            })
    }

    fn header(&mut self, slot: u32) -> Header {
        let Some(bytes) = self.read(slot, 0) else { return Header::Damaged };
        let is_steady = (1..AGREEING_READS).all(|_| self.read(slot, 0) == Some(bytes));
        match bytes
            .as_chunks()
            .0
            .first_chunk()
            .filter(|_| is_steady)
            .map(|words| words.map(u32::from_le_bytes))
        {
            Some([count, not_count, length, not_length]) if count == !not_count && length == !not_length => {
                Header::Sound { count, length }
            }
            Some([u32::MAX, u32::MAX, u32::MAX, u32::MAX]) => Header::Erased,
            _ => Header::Damaged,
        }
    }

    fn read(&mut self, slot: u32, unit: u32) -> Option<[u8; UNIT]> {
        self.try_read(slot, unit).ok()
    }

    fn try_read(&mut self, slot: u32, unit: u32) -> Result<[u8; UNIT], F::Error> {
        let (mut bytes, offset, mut attempts) = (Aligned([0; UNIT]), self.offset(slot, unit), 1);
        loop {
            match self.flash.read(offset, &mut bytes.0) {
                Err(_) if attempts < ATTEMPTS => attempts += 1,
                outcome => return outcome.map(|()| bytes.0),
            }
        }
    }

    fn write(&mut self, slot: u32, unit: u32, bytes: &[u8]) -> Result<(), StoreError<F::Error>> {
        let padded = Aligned(core::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0xFF)));
        self.flash.write(self.offset(slot, unit), &padded.0).map_err(StoreError::Flash)?;
        (self.read(slot, unit) == Some(padded.0)).then_some(()).ok_or(StoreError::NotWritten)
    }

    /// Erases the pages that hold a slot's first so many bytes.
    fn erase(&mut self, slot: u32, bytes: usize) -> Result<(), StoreError<F::Error>> {
        let start = self.offset(slot, 0);
        self.flash
            .erase(start, start + bytes.next_multiple_of(F::ERASE_SIZE) as u32)
            .map_err(StoreError::Flash)
    }

    fn slot_bytes(&self) -> u32 {
        let bytes = self.addresses.as_ref().map_or(self.flash.capacity(), Range::len);
        (bytes / 2 / F::ERASE_SIZE * F::ERASE_SIZE) as u32
    }

    fn offset(&self, slot: u32, unit: u32) -> u32 {
        self.addresses.as_ref().map_or(0, |it| it.start) + slot * self.slot_bytes() + unit * UNIT as u32
    }
}
