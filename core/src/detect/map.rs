//! The range-Doppler map, which has a byte for each cell: its power over its row's own noise.

use super::grid::Grid;
use super::memory::{at, run};

/// A level is a float's exponent and three bits of its mantissa, in steps of 0.4 dB from −12 dB on. From 48 dB on,
/// where no decision is close, each is four such steps.
const DROPPED_BITS: u32 = 20;
const LOWEST_STEP: i32 = (0.0625f32.to_bits() >> DROPPED_BITS) as i32;
const FINE_LEVELS: i32 = 160;

#[inline(always)]
pub(super) fn pack(ratio: f32) -> u8 {
    let steps = (ratio.to_bits().wrapping_add(1 << (DROPPED_BITS - 1)) >> DROPPED_BITS) as i32 - LOWEST_STEP;
    steps.min((steps + 3 * FINE_LEVELS) >> 2).clamp(0, 255) as u8
}

#[inline(always)]
pub(super) fn unpack(level: u8) -> f32 {
    let steps = i32::from(level).max(4 * i32::from(level) - 3 * FINE_LEVELS);
    f32::from_bits(((steps + LOWEST_STEP) as u32) << DROPPED_BITS)
}

/// A finished frame's power in all channels together, over the noise at each distance.
#[derive(Clone, Copy, Debug)]
pub struct RangeDopplerMap<'a> {
    pub(super) grid: Grid,
    pub(super) ranges: usize,
    pub(super) levels: &'a [u8],
    pub(super) row_noise: &'a [f32],
    pub(super) noise: &'a [f32],
}

impl RangeDopplerMap<'_> {
    /// The number of range bins from the distance of zero on, and of Doppler bins.
    pub fn bins(&self) -> [usize; 2] {
        [self.ranges, self.grid.doppler.bins]
    }

    /// The metres, and the metres a second, of one bin.
    pub fn bin_size(&self) -> [f32; 2] {
        self.grid.bin_size()
    }

    /// The power ratios of one range bin, from the fastest approach on. Zero velocity starts the second half.
    pub fn row(&self, range: usize) -> impl Iterator<Item = f32> {
        let row = self.grid.row(range as i32).filter(|_| range < self.ranges).unwrap_or(self.grid.rows);
        let (powers, unit) =
            (run(self.levels, row, self.grid.doppler.bins), at(self.row_noise, row) / at(self.noise, row));
        let (receding, approaching) = powers.split_at_checked(powers.len() / 2).unwrap_or_default();
        approaching.iter().chain(receding).map(move |&level| unpack(level) * unit)
    }
}
