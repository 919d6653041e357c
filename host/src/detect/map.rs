//! A frame's range-Doppler map.

use super::Radar;
use crate::units::{LIGHT_SPEED, to_db};

/// The most cells across and up that a picture shows.
const MOST_CELLS: [usize; 2] = [160, 128];
/// A level keeps a float's exponent and two bits of its mantissa, which is a step of 0.75 dB, from −12 dB on.
const DROPPED_BITS: u32 = 21;
const LOWEST_LEVEL: u32 = 0.0625f32.to_bits() >> DROPPED_BITS;

/// The power of all channels together in each bin, over the noise at its distance.
#[derive(Clone, Debug)]
pub struct Map {
    /// For each distance, for each velocity.
    pub levels: Vec<u8>,
    /// Of each row.
    pub distances_m: Vec<f64>,
    /// Of each column.
    pub velocities_mps: Vec<f64>,
}

impl Map {
    pub(super) fn new(radar: &Radar, map: isac_core::RangeDopplerMap<'_>) -> Self {
        let ([ranges, dopplers], [metres, speed]) = (map.bins(), map.bin_size().map(f64::from));
        let level = |ratio: f32| {
            let rounded = ratio.to_bits().saturating_add(1 << (DROPPED_BITS - 1)) >> DROPPED_BITS;
            rounded.saturating_sub(LOWEST_LEVEL).min(255) as u8
        };
        let mut levels = Vec::with_capacity(ranges * dopplers);
        (0..ranges).for_each(|range| map.row(range).for_each(|ratio| levels.push(level(ratio))));
        // OFDM has had the radio's delay taken out as it came.
        let delay_m = if radar.sends_chirps() { 0.5 * LIGHT_SPEED * radar.site.delay } else { 0.0 };
        Self {
            levels,
            distances_m: (0..ranges).map(|bin| bin as f64 * metres - delay_m).collect(),
            velocities_mps: (0..dopplers).map(|bin| (bin as f64 - dopplers as f64 / 2.0) * speed).collect(),
        }
    }

    /// What a level stands for.
    pub fn decibels(level: u8) -> f64 {
        to_db(f32::from_bits((u32::from(level) + LOWEST_LEVEL) << DROPPED_BITS).into())
    }

    /// The bins that one cell of a picture stands for, across and up.
    fn thinning(&self) -> [usize; 2] {
        [self.distances_m.len().div_ceil(MOST_CELLS[0]), self.velocities_mps.len().div_ceil(MOST_CELLS[1])]
    }

    /// A picture's least and greatest distance, then velocity.
    pub(crate) fn extents(&self) -> [[f64; 2]; 2] {
        let extent = |axis: &[f64], thinning: usize| {
            let (first, step) = (axis[0], axis[1] - axis[0]);
            [0, axis.len().next_multiple_of(thinning)].map(|bins| first + (bins as f64 - 0.5) * step)
        };
        [extent(&self.distances_m, self.thinning()[0]), extent(&self.velocities_mps, self.thinning()[1])]
    }

    /// A picture's cells in dB, for each velocity, for each distance. Each is the strongest of its bins.
    pub(crate) fn rows_db(&self) -> Vec<Vec<f64>> {
        let ([across, up], width) = (self.thinning(), self.velocities_mps.len());
        let cell = |rows: &[u8], first: usize| {
            Self::decibels(
                rows.chunks(width).flat_map(|row| &row[first..first + up]).fold(0, |most, &it| it.max(most)),
            )
        };
        (0..width)
            .step_by(up)
            .map(|first| self.levels.chunks(across * width).map(|rows| cell(rows, first)).collect())
            .collect()
    }
}
