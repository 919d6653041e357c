//! Frames that QEMU's loader has put into spare RAM, as a DMA would. Each record is a header, the
//! symbols and the echo; a header of zeros ends the tape.

use super::machine::TAPE;
use crate::{Echo, Job, Sample};
use core::slice::from_raw_parts;
use isac_core::Search;

#[repr(C)]
struct Header {
    plan_id: u32,
    global_search: u32,
    /// The √W in one count, or zero for an echo of floats.
    scale: f32,
    symbols: usize,
    samples: usize,
}

#[derive(Clone, Copy)]
pub struct Record(*const Header);

// SAFETY, for all of these: the tape is written before the firmware starts and never after, its
// fields are aligned to four bytes, and each header gives the true lengths of what follows it.
impl Record {
    pub fn first() -> Option<Self> {
        Self::at(TAPE as *const Header)
    }

    pub fn next(self) -> Option<Self> {
        Self::at(match self.echo() {
            Echo::Float(samples) => samples.as_ptr_range().end.cast(),
            Echo::Counts(counts, _) => counts.as_ptr_range().end.cast(),
        })
    }

    fn at(place: *const Header) -> Option<Self> {
        Some(Self(place)).filter(|record| record.header().symbols > 0)
    }

    fn header(self) -> &'static Header {
        unsafe { &*self.0 }
    }

    pub fn plan_id(self) -> u32 {
        self.header().plan_id
    }

    pub fn job(self) -> Job<'static> {
        let symbols = unsafe { from_raw_parts(self.0.add(1).cast::<Sample>(), self.header().symbols) };
        Job { symbols, search: if self.header().global_search == 0 { Search::LOCAL } else { Search::GLOBAL } }
    }

    pub fn echo(self) -> Echo<'static> {
        let (start, &Header { scale, samples, .. }) = (self.job().symbols.as_ptr_range().end, self.header());
        if scale == 0.0 {
            Echo::Float(unsafe { from_raw_parts(start, samples) })
        } else {
            Echo::Counts(unsafe { from_raw_parts(start.cast(), samples) }, scale)
        }
    }
}
