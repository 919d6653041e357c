//! Spare RAM that keeps its contents through a reset, in place of the flash that QEMU lacks.

use super::machine::TAPE;
use core::ops::Range;
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

/// Beyond the longest tape.
const START: usize = TAPE + 0xF0_0000;
const PAGE_BYTES: usize = 4096;
const BYTES: usize = 2 * PAGE_BYTES;

/// Two pages of 4 KiB.
pub struct Flash;

impl Flash {
    fn cells(start: u32, length: usize) -> Result<impl Iterator<Item = *mut u8>, NorFlashErrorKind> {
        let places: Range<usize> = start as usize..start as usize + length;
        (places.end <= BYTES)
            .then(|| places.map(|place| (START + place) as *mut u8))
            .ok_or(NorFlashErrorKind::OutOfBounds)
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

// SAFETY, for all of these: `cells` gives places in RAM that nothing else uses.
impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        Self::cells(offset, bytes.len())?
            .zip(bytes)
            .for_each(|(cell, byte)| *byte = unsafe { cell.read_volatile() });
        Ok(())
    }

    fn capacity(&self) -> usize {
        BYTES
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = PAGE_BYTES;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        Self::cells(from, to.saturating_sub(from) as usize)?
            .for_each(|cell| unsafe { cell.write_volatile(0xFF) });
        Ok(())
    }

    /// As in real flash, a write can only clear bits.
    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        Self::cells(offset, bytes.len())?
            .zip(bytes)
            .for_each(|(cell, byte)| unsafe { cell.write_volatile(cell.read_volatile() & byte) });
        Ok(())
    }
}
