//! A range-Doppler map, thinned to what a picture shows.

use crate::units::to_db;
use isac_core::RangeDopplerMap;

/// The most cells across and up.
const MOST_CELLS: [usize; 2] = [160, 128];
/// A level keeps a float's exponent and two bits of its mantissa, which is a step of 0.75 dB, from −12 dB on.
const DROPPED_BITS: u32 = 21;
const LOWEST_LEVEL: u32 = 0.0625f32.to_bits() >> DROPPED_BITS;

#[derive(Clone, Debug)]
pub(crate) struct Map {
    /// For each distance, for each velocity, the strongest of the bins that it stands for.
    levels: Vec<u8>,
    velocities: usize,
    /// The least and the greatest distance, then velocity.
    pub extents: [[f64; 2]; 2],
}

impl Map {
    pub fn new(map: RangeDopplerMap<'_>) -> Self {
        let ([ranges, dopplers], [metres, speed]) = (map.bins(), map.bin_size().map(f64::from));
        let [across, up] = [ranges.div_ceil(MOST_CELLS[0]), dopplers.div_ceil(MOST_CELLS[1])];
        let (mut levels, mut row) = (Vec::new(), Vec::new());
        for first in (0..ranges).step_by(across) {
            let start = levels.len();
            levels.resize(start + dopplers / up, 0);
            for range in first..ranges.min(first + across) {
                row.clear();
                map.row(range).for_each(|ratio| {
                    row.push((ratio.to_bits() >> DROPPED_BITS).saturating_sub(LOWEST_LEVEL).min(255) as u8)
                });
                for offset in 0..up {
                    levels[start..]
                        .iter_mut()
                        .zip(row[offset..].iter().step_by(up))
                        .for_each(|(most, &level)| *most = level.max(*most));
                }
            }
        }
        let (farthest, fastest) = (ranges.next_multiple_of(across) as f64, dopplers as f64 / 2.0);
        let extents =
            [[-0.5 * metres, (farthest - 0.5) * metres], [(-fastest - 0.5) * speed, (fastest - 0.5) * speed]];
        Self { levels, velocities: dopplers / up, extents }
    }

    /// For each velocity, for each distance, the power over the noise in dB.
    pub fn rows_db(&self) -> Vec<Vec<f64>> {
        let db =
            |&level: &u8| to_db(f32::from_bits((u32::from(level) + LOWEST_LEVEL) << DROPPED_BITS).into());
        (0..self.velocities)
            .map(|velocity| self.levels[velocity..].iter().step_by(self.velocities).map(db).collect())
            .collect()
    }
}
