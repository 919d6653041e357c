//! A detector's settings, and the memory that they take.

use super::data::{BLOCK, Grid};
use super::memory::Sizes;
use super::waveforms::AnyWaveform;
use crate::cell::{BUDGET, BeamGrid};
use crate::error::{Error, Field};
use crate::plan::Plan;
use serde::{Deserialize, Serialize};

/// A [`Detector`](crate::Detector)'s settings. Start from [`Self::DEFAULT`] and set the fields.
// The link sends the fields in this order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Settings {
    /// Report static echoes too, which are otherwise removed as clutter.
    pub keep_static: bool,
    /// The false alarms in a frame of noise, on average: from 1e-12 to 10.
    pub false_alarms: f32,
    /// Keep the cube in 16 bits, which halves the memory. Echoes within 75 dB of the strongest lose nothing.
    pub compact: bool,
    /// The most evaluations of one fit of a cell's angles, in the unit of [`Search`](crate::Search).
    pub budget: u32,
    /// No target with a lower [`Target::snr`](crate::Target::snr) is reported.
    pub least_snr: f32,
    /// A chirp's samples have no Q. Only the nearer half of the distances is then kept, which halves the cube.
    #[serde(skip)]
    pub real: bool,
}

impl Settings {
    /// Clutter is removed, one frame in a hundred has a false alarm, and the cube is compact.
    pub const DEFAULT: Self = Self {
        keep_static: false,
        false_alarms: 0.01,
        compact: true,
        budget: BUDGET,
        least_snr: 0.0,
        real: false,
    };

    /// The 32-bit words of memory that a detector of so many targets needs for a plan.
    pub fn words<const N: usize, const S: usize, const R: usize>(
        &self,
        plan: &Plan<f32, N, S, R>,
        targets: usize,
    ) -> Result<usize, Error> {
        self.sizes(plan, targets).map(|sizes| sizes.words::<AnyWaveform>())
    }

    /// The most bytes that a C detector's own state and tracks take beside those words, on any processor.
    #[doc(hidden)]
    pub const fn state_bytes(elements: usize, streams: usize, targets: usize) -> usize {
        16 * elements * streams + 24 * elements + 16 * streams + 360 * targets + 2560
    }

    pub(super) fn sizes<const N: usize, const S: usize, const R: usize>(
        &self,
        plan: &Plan<f32, N, S, R>,
        echoes: usize,
    ) -> Result<Sizes, Error> {
        let mut grid = Grid::of(plan)?;
        grid.removes_clutter = !self.keep_static;
        Error::check(Field::Waveform, grid.is_chirps || !self.real)?;
        if self.real {
            grid.rows = (grid.rows / 2).max(BLOCK);
        }
        Ok(Sizes {
            grid,
            is_compact: self.compact,
            is_real: self.real,
            echoes,
            table: BeamGrid::of(plan).table_len(grid.receivers + grid.streams),
        })
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self::DEFAULT
    }
}
