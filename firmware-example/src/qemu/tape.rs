//! Frames that QEMU's loader has put into spare RAM, as a DMA would. Each record is a header, the
//! symbols and the echo; a header of zeros ends the tape.

use super::machine::TAPE;
use crate::{Echo, Job, Sample};
use core::slice::from_raw_parts;
use isac_core::Search;

#[repr(C)]
struct Header {
    plan_id: u32,
    /// Bit 0 asks for the global search. The bits above it are a budget, or zero for the default.
    search: u32,
    /// The √W in one count, or zero for an echo of floats.
    scale: f32,
    symbols: u32,
    samples: u32,
}

/// One frame of the tape.
#[derive(Clone, Copy)]
pub struct Record(&'static Header);

// SAFETY, for all of these: the tape is written before the firmware starts and never after, its
// fields are aligned to four bytes, and each header gives the true lengths of what follows it.
impl Record {
    /// The first, if there is any.
    pub fn first() -> Option<Self> {
        Self::at(TAPE as *const Header)
    }

    /// The one after it.
    pub fn next(self) -> Option<Self> {
        Self::at(match self.echo() {
            Echo::Float(samples) => samples.as_ptr_range().end.cast(),
            Echo::Counts(counts, _) => counts.as_ptr_range().end.cast(),
        })
    }

    fn at(place: *const Header) -> Option<Self> {
        Some(Self(unsafe { &*place })).filter(|record| record.0.samples > 0)
    }

    /// The plan that it was recorded under.
    pub fn plan_id(self) -> u32 {
        self.0.plan_id
    }

    /// Its symbols and its search.
    pub fn job(self) -> Job<'static> {
        let symbols = unsafe {
            from_raw_parts(
                core::ptr::with_exposed_provenance::<Sample>(
                    core::ptr::from_ref(self.0).addr() + size_of::<Header>(),
                ),
                self.0.symbols as usize,
            )
        };
        let (global, budget) = (self.0.search & 1 == 1, self.0.search >> 1);
        let search = if global { Search::GLOBAL } else { Search::LOCAL };
        Job { symbols, search: if budget == 0 { search } else { search.with_budget(budget) } }
    }

    /// Its samples.
    pub fn echo(self) -> Echo<'static> {
        let (start, &Header { scale, samples, .. }) = (self.job().symbols.as_ptr_range().end, self.0);
        if scale == 0.0 {
            Echo::Float(unsafe { from_raw_parts(start, samples as usize) })
        } else {
            Echo::Counts(unsafe { from_raw_parts(start.cast(), samples as usize) }, scale)
        }
    }
}
