//! NOR flash whose power fails, and whose reads may. Like a driver with DMA, it asserts that its buffers are aligned.

use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash, check_erase, check_write,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::ops::Range;

#[derive(Clone)]
pub struct Flash {
    pub bytes: Vec<u8>,
    /// The bits that are half done, and read as either.
    unsteady: Vec<u8>,
    /// The bytes that may still be changed. The next is left half done.
    pub power: usize,
    /// The numbers of the reads that fail.
    pub failing_reads: Range<usize>,
    pub reads: usize,
    rng: ChaCha8Rng,
}

impl Flash {
    pub fn holding(bytes: Vec<u8>) -> Self {
        let (unsteady, rng) = (vec![0; bytes.len()], ChaCha8Rng::seed_from_u64(0));
        Self { bytes, unsteady, power: usize::MAX, failing_reads: 0..0, reads: 0, rng }
    }

    fn change(&mut self, index: usize, value: u8, is_erase: bool) -> Result<(), NorFlashErrorKind> {
        let moving = self.bytes[index] ^ value;
        if self.power == 0 {
            self.unsteady[index] |= moving & 1 << self.rng.random_range(0..8);
        } else if is_erase {
            self.unsteady[index] = 0;
        }
        self.bytes[index] = value;
        self.power = self.power.checked_sub(1).ok_or(NorFlashErrorKind::Other)?;
        Ok(())
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 4;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        assert!(bytes.as_ptr().addr().is_multiple_of(32));
        self.reads += 1;
        for (index, byte) in (offset as usize..).zip(bytes) {
            let unsteady = self.unsteady[index];
            *byte = self.bytes[index] ^ if unsteady == 0 { 0 } else { unsteady & self.rng.random::<u8>() };
        }
        if self.failing_reads.contains(&(self.reads - 1)) { Err(NorFlashErrorKind::Other) } else { Ok(()) }
    }

    fn capacity(&self) -> usize {
        self.bytes.len()
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = 256;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        check_erase(self, from, to).unwrap();
        // From the end, so that the old header outlives the old plan.
        (from as usize..to as usize).rev().try_for_each(|index| self.change(index, 0xFF, true))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        assert!(bytes.as_ptr().addr().is_multiple_of(32));
        check_write(self, offset, bytes.len()).unwrap();
        (offset as usize..)
            .zip(bytes)
            .try_for_each(|(index, byte)| self.change(index, self.bytes[index] & byte, false))
    }
}
