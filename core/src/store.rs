//! Keeping the running plan in flash, so that it survives a reset.

use crate::plan::Plan;
use crate::real::Real;
use embedded_storage::nor_flash::NorFlash;

/// A slot starts with its header, in this many bytes. No unit of writing or reading may be longer.
const HEADER_BYTES: usize = 32;

/// Why a plan was not stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum StoreError<E> {
    /// The flash failed.
    Flash(E),
    /// The plan does not fit into half of the flash.
    TooLarge,
    /// The flash does not hold what was written.
    NotWritten,
}

/// Two slots in flash, of which a new plan takes the one that is not in use. A slot counts only once
/// its header has been written, which is done last. So wherever the power fails, the device boots
/// with the old plan or the new one.
///
/// Each half of the flash must be a whole number of erase pages, and hold 32 bytes more than a plan.
#[derive(Debug)]
pub struct PlanStore<F> {
    flash: F,
    /// The slot of the plan that was last loaded or saved.
    in_use: Option<u32>,
}

impl<F: NorFlash> PlanStore<F> {
    /// A store in the whole of `flash`.
    pub const fn new(flash: F) -> Self {
        const {
            let fits =
                HEADER_BYTES.is_multiple_of(F::WRITE_SIZE) && HEADER_BYTES.is_multiple_of(F::READ_SIZE);
            assert!(fits, "the flash's units of writing and reading must divide 32 bytes");
        };
        Self { flash, in_use: None }
    }

    /// Loads the newest stored plan that is sound, through a `buffer` as long as the longest plan.
    /// Returns false, and leaves `plan` as it was, if there is none.
    pub fn load<T: Real, const N: usize, const S: usize, const R: usize>(
        &mut self,
        plan: &mut Plan<T, N, S, R>,
        buffer: &mut [u8],
    ) -> bool {
        let newest = self.newest();
        self.in_use = [newest, 1 - newest].into_iter().find(|&slot| {
            let Some((_, length)) = self.header(slot) else { return false };
            let Some(bytes) = buffer.get_mut(..length as usize) else { return false };
            let mut chunks = bytes.chunks_mut(HEADER_BYTES).zip(1..);
            let whole = chunks.all(|(bytes, unit)| {
                self.read(slot, unit)
                    .map(|read| bytes.iter_mut().zip(read).for_each(|(to, from)| *to = from))
                    .is_some()
            });
            whole && plan.load(bytes).is_ok()
        });
        self.in_use.is_some()
    }

    /// Stores an encoded plan, such as [`Endpoint::committed_plan`](crate::link::Endpoint::committed_plan).
    pub fn save(&mut self, plan: &[u8]) -> Result<(), StoreError<F::Error>> {
        if plan.len().next_multiple_of(HEADER_BYTES) + HEADER_BYTES > self.slot_bytes() as usize {
            return Err(StoreError::TooLarge);
        }
        let kept = self.in_use.unwrap_or_else(|| self.newest());
        let (slot, age) = (1 - kept, self.header(kept).map_or(0, |(count, _)| count));
        let start = slot * self.slot_bytes();
        self.flash.erase(start, start + self.slot_bytes()).map_err(StoreError::Flash)?;
        plan.chunks(HEADER_BYTES).zip(1..).try_for_each(|(bytes, unit)| self.write(slot, unit, bytes))?;
        // Each number stands beside its complement, which a torn write or erase cannot match.
        let (count, length) = (age.saturating_add(1), plan.len() as u32);
        self.write(slot, 0, [count, !count, length, !length].map(u32::to_le_bytes).as_flattened())?;
        self.in_use = Some(slot);
        Ok(())
    }

    fn slot_bytes(&self) -> u32 {
        (self.flash.capacity() / 2 / F::ERASE_SIZE * F::ERASE_SIZE) as u32
    }

    fn newest(&mut self) -> u32 {
        u32::from(self.header(1) > self.header(0))
    }

    /// The slot's place in the order of saves, and its plan's length.
    fn header(&mut self, slot: u32) -> Option<(u32, u32)> {
        let bytes = self.read(slot, 0)?;
        let [count, not_count, length, not_length] =
            bytes.as_chunks().0.first_chunk()?.map(u32::from_le_bytes);
        (count == !not_count && length == !not_length).then_some((count, length))
    }

    /// A read that fails counts as damage, since flash with error correction reports a torn write so.
    fn read(&mut self, slot: u32, unit: u32) -> Option<[u8; HEADER_BYTES]> {
        let mut bytes = [0; HEADER_BYTES];
        self.flash.read(self.offset(slot, unit), &mut bytes).ok().map(|()| bytes)
    }

    fn write(&mut self, slot: u32, unit: u32, bytes: &[u8]) -> Result<(), StoreError<F::Error>> {
        let padded: [u8; HEADER_BYTES] =
            core::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0xFF));
        self.flash.write(self.offset(slot, unit), padded.as_slice()).map_err(StoreError::Flash)?;
        (self.read(slot, unit) == Some(padded)).then_some(()).ok_or(StoreError::NotWritten)
    }

    fn offset(&self, slot: u32, unit: u32) -> u32 {
        slot * self.slot_bytes() + unit * HEADER_BYTES as u32
    }
}
