//! The range-Doppler map, to look at.

use super::cfar::unpack;
use super::grid::Grid;
use super::memory::{at, run};

/// A finished frame's power in all channels together, over the noise at each distance.
#[derive(Clone, Copy, Debug)]
pub struct RangeDopplerMap<'a> {
    pub(super) grid: Grid,
    pub(super) ranges: usize,
    pub(super) powers: &'a [u16],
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
        let (powers, unit) = (
            run(self.powers, row, self.grid.doppler.bins),
            (at(self.noise, row) * self.grid.channels() as f32).recip(),
        );
        let (receding, approaching) = powers.split_at_checked(powers.len() / 2).unwrap_or_default();
        approaching.iter().chain(receding).map(move |&power| unpack(power) * unit)
    }
}
