//! The range-Doppler map, which has a byte for each cell: its power over its row's own noise.

use crate::detect::data::{Cutter, Grid, at, run};

/// A level is a float's exponent and three bits of its mantissa, in steps of 0.4 dB from −12 dB on. From 48 dB on,
/// where no decision is close, each is four such steps.
const DROPPED_BITS: u32 = 20;
const LOWEST_STEP: i32 = (0.0625f32.to_bits() >> DROPPED_BITS) as i32;
const FINE_LEVELS: i32 = 160;

#[inline(always)]
pub fn pack(ratio: f32) -> u8 {
    let steps = (ratio.to_bits().wrapping_add(1 << (DROPPED_BITS - 1)) >> DROPPED_BITS) as i32 - LOWEST_STEP;
    steps.min((steps + 3 * FINE_LEVELS) >> 2).clamp(0, 255) as u8
}

#[inline(always)]
pub fn unpack(level: u8) -> f32 {
    let steps = i32::from(level).max(4 * i32::from(level) - 3 * FINE_LEVELS);
    f32::from_bits(((steps + LOWEST_STEP) as u32) << DROPPED_BITS)
}

pub struct Map<'a> {
    /// The power of all channels together, row by row, in the format of [`pack`].
    pub levels: &'a mut [u8],
    /// For each row the noise in one channel: as that row shows it, and with its neighbours' help.
    pub row_noise: &'a mut [f32],
    pub noise: &'a mut [f32],
}

impl<'a> Map<'a> {
    #[inline(always)]
    pub fn cut(grid: &Grid, from: &mut Cutter<'a>) -> Self {
        Self {
            levels: from.take([grid.rows, grid.doppler.bins]),
            row_noise: from.take([grid.rows]),
            noise: from.take([grid.rows]),
        }
    }

    /// The power of all channels in a cell, or zero outside the map.
    #[inline]
    pub fn power(&self, grid: &Grid, [range, doppler]: [i32; 2]) -> f32 {
        let in_row = |row: usize| {
            unpack(at(self.levels, row * grid.doppler.bins + grid.doppler.index(doppler)))
                * at(self.row_noise, row)
        };
        grid.row(range).map_or(0.0, in_row) * grid.live_channels as f32
    }

    /// The noise's power in one channel of a cell at this range bin.
    pub fn noise_at(&self, grid: &Grid, range: i32) -> f32 {
        grid.row(range).map_or(f32::MAX, |row| at(self.noise, row))
    }

    pub fn into_view(self, grid: Grid) -> RangeDopplerMap<'a> {
        let ranges = (grid.reach as usize + 2).min(grid.range.bins >> u32::from(grid.is_real));
        RangeDopplerMap { grid, ranges, levels: self.levels, row_noise: self.row_noise, noise: self.noise }
    }
}

/// A finished frame's power in all channels together, over the noise at each distance.
#[derive(Clone, Copy, Debug)]
pub struct RangeDopplerMap<'a> {
    grid: Grid,
    ranges: usize,
    levels: &'a [u8],
    row_noise: &'a [f32],
    noise: &'a [f32],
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
        let row = self.grid.row(range as i32).filter(|_| range < self.ranges);
        let powers = row.map_or(&[][..], |row| run(self.levels, row, self.grid.doppler.bins));
        let unit = row.map_or(0.0, |row| at(self.row_noise, row) / at(self.noise, row));
        let (receding, approaching) = powers.split_at_checked(powers.len() / 2).unwrap_or_default();
        approaching.iter().chain(receding).map(move |&level| unpack(level) * unit)
    }
}
