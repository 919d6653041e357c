//! The noise at each distance: a mean over the velocities, from which the targets are censored.

use super::levels::{Map, pack};
use crate::detect::data::{BLOCK, Grid, at, run_mut, set};
use crate::kernels::eight_times;
use crate::real::Maths;

/// The noise of a row is the mean of so many rows to each side, unless its own stands out.
pub const NEIGHBOUR_ROWS: usize = 8;
/// Under Hann's window, the mean of n neighbouring powers is as steady as that of n / 1.94 independent ones.
pub const CELLS_TO_AN_INDEPENDENT_POWER: f32 = 1.94;
/// Rounding in `f32` leaves this share of the strongest cell's power everywhere.
const DYNAMIC_RANGE: f32 = 1e-12;

/// A mean of so many exponentials exceeds this many times its level less than once in a thousand.
pub fn censoring_ratio(exponentials: f32) -> f32 {
    1.0 + 3.5 / exponentials.root() + 3.5 / exponentials
}

/// The mean of those powers that are noise, if each is a mean of so many exponentials. It starts from the
/// quietest four neighbours, so it holds even where most of them are echoes.
#[inline(never)]
pub fn noise_level(powers: &[f32], exponentials: f32) -> f32 {
    let (fours, ratio) = (powers.as_chunks::<4>().0, censoring_ratio(exponentials));
    let quietest = fours
        .iter()
        .map(|[a, b, c, d]| (a + b + c + d) / 4.0)
        .fold(f32::MAX, |least, it| if it < least { it } else { least });
    let mut level = quietest * (1.0 + 1.0 / exponentials);
    for _ in 0..if exponentials < 4.0 { 4 } else { 2 } {
        // The bits of powers are in the powers' order, and integers compare faster.
        let (limit, mut sums, mut counts) = ((ratio * level).to_bits() as i32, [0.0; 4], [0; 4]);
        for eight in powers.as_chunks::<BLOCK>().0 {
            let mut masks = [0; BLOCK];
            eight_times!(i => masks[i] = (eight[i].to_bits() as i32).wrapping_sub(limit).wrapping_sub(1) >> 31);
            eight_times!(i => sums[i % 4] += f32::from_bits(eight[i].to_bits() & masks[i] as u32));
            eight_times!(i => counts[i % 4] -= masks[i]);
        }
        let count = counts[0] + counts[1] + counts[2] + counts[3];
        level = (sums[0] + sums[1] + sums[2] + sums[3]) / count.max(1) as f32;
        if count as usize == powers.len() {
            break;
        }
    }
    level
}

/// The relative variance of one row's own noise level.
pub fn row_variance(grid: &Grid) -> f32 {
    CELLS_TO_AN_INDEPENDENT_POWER / (grid.doppler.width() * grid.duty * grid.live_channels as f32)
}

impl Map<'_> {
    /// Enters a block's powers, and measures each row's noise, of which clutter removal has kept a share. Each power is
    /// a mean of so many exponentials. Returns the strongest.
    #[inline(never)]
    pub(super) fn enter(
        &mut self,
        grid: &Grid,
        block: usize,
        powers: &mut [f32],
        [exponentials, kept]: [f32; 2],
    ) -> f32 {
        let (bins, mut of_block) = (grid.doppler.bins.max(1), 0f32);
        for (row, powers) in (block * BLOCK..).map(|row| grid.in_cube(row)).zip(powers.chunks_exact_mut(bins))
        {
            let strongest =
                f32::from_bits(powers.iter().fold(0, |most, power| most.max(power.to_bits() as i32)) as u32);
            of_block = of_block.max(strongest);
            // Clutter removal empties the bins around zero, which must not pass for the quietest.
            let at_rest = at(powers, 0);
            set(powers, 0, at(powers, if grid.removes_clutter { bins / 2 } else { 0 }));
            // Where an echo would fill its row, only the neighbouring rows can tell it from noise.
            let level = if grid.doppler.is_short() {
                powers.iter().sum::<f32>() / bins as f32
            } else {
                noise_level(powers, exponentials)
            };
            let level = (level / kept).max(DYNAMIC_RANGE * strongest);
            set(powers, 0, at_rest);
            set(self.row_noise, row, level / grid.live_channels as f32);
            let unit = if level.is_normal() { level.recip() } else { 0.0 };
            run_mut(self.levels, row, bins)
                .iter_mut()
                .zip(&*powers)
                .for_each(|(to, power)| *to = pack(power * unit));
        }
        of_block
    }

    /// Steadies each row's noise by its neighbours'. A row that stands out keeps its own, as under the phase noise of
    /// strong clutter. `replace` is told each row, what `noise` had there, and what it gets.
    #[inline(never)]
    pub(super) fn smooth_noise(
        &mut self,
        grid: &Grid,
        strongest: f32,
        replace: &mut dyn FnMut(usize, f32, f32),
    ) {
        let ratio = censoring_ratio(row_variance(grid).recip());
        let floor = (DYNAMIC_RANGE * strongest).max(f32::MIN_POSITIVE);
        for (row, (noise, &own)) in self.noise.iter_mut().zip(&*self.row_noise).enumerate() {
            let around = self
                .row_noise
                .get(row.saturating_sub(NEIGHBOUR_ROWS)..grid.rows.min(row + NEIGHBOUR_ROWS + 1));
            let usual = censored_mean(around.unwrap_or_default(), ratio * ratio * own, ratio);
            let level = if own > ratio * usual && !grid.doppler.is_short() { own } else { usual }.max(floor);
            replace(row, core::mem::replace(noise, level), level);
        }
    }
}

/// The mean of the levels under a limit, which falls until none of them is over `ratio` times that mean.
fn censored_mean(levels: &[f32], mut limit: f32, ratio: f32) -> f32 {
    let mut mean = 0.0;
    for _ in levels {
        let add = |(sum, count, most): (f32, f32, u32), level: &f32| {
            (sum + level, count + 1.0, most.max(level.to_bits()))
        };
        let (sum, count, most) = levels.iter().filter(|&&level| level <= limit).fold((0.0, 0.0, 0), add);
        mean = sum / count;
        limit = ratio * mean;
        if f32::from_bits(most) <= limit {
            break;
        }
    }
    mean
}
