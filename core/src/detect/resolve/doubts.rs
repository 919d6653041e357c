//! What only the whole frame shows: which targets may be reflections, and whether the receiver is out of step.

use super::Resolver;
use crate::detect::data::window::MAIN_LOBE_CELLS;
use crate::detect::data::{at, run, run_mut};
use crate::detect::extract::echo::STATIC_CELLS;
use crate::detect::front::ofdm::static_profile;
use crate::detect::map::noise::noise_level;
use crate::kernels::energy;

/// Leakage of which this share moves is out of step. A slip of a fifth of a range cell in the frame's middle does that.
const MOVING_LEAKAGE: f32 = 0.03;
/// Noise this many times stronger from one direction is a signal that the symbols do not explain. Tuned on the
/// station scenes.
const UNMATCHED_RATIO: f32 = 10.0;

impl<const N: usize, const R: usize> Resolver<'_, '_, N, R> {
    /// A path by a wall leaves in one direction and returns from another, so it fits none. It lies just behind its
    /// target, and changes its length at almost the same rate.
    pub fn mark_multipath(&mut self) {
        let [metres, speed] = self.found.grid.cell_size();
        let mut stronger = &mut *self.targets;
        while let Some((weaker, rest)) = stronger.split_last_mut() {
            weaker.warnings.multipath = weaker.warnings.misfit
                && rest.iter().any(|source| {
                    (0.0..2.0 * MAIN_LOBE_CELLS).contains(&((weaker.distance - source.distance) / metres))
                        && (weaker.velocity - source.velocity).abs() < STATIC_CELLS * speed
                        && source.velocity.abs() > STATIC_CELLS * speed
                });
            stronger = rest;
        }
    }

    /// OFDM's leakage is a free reference: it matches the symbols, is static, and is at no distance.
    #[inline(never)]
    pub fn is_out_of_step(&mut self) -> bool {
        let (grid, static_taps) = (self.found.grid, self.static_taps);
        let of_row = |row: usize| {
            (0..grid.channels())
                .map(|channel| at(static_profile(static_taps, grid, channel), row).norm_sqr())
                .sum::<f32>()
        };
        let top = (0..grid.rows).max_by_key(|&row| of_row(row).to_bits()).unwrap_or(0);
        // Where subcarriers are unused, the static taps have more noise than the map does.
        let rows = grid.rows.min(self.found.powers.len());
        let powers = run_mut(self.found.powers, 0, rows);
        powers.iter_mut().enumerate().for_each(|(row, power)| *power = of_row(row));
        let of_taps = noise_level(powers, 1.0) / grid.live_channels as f32;
        let it = &self.found;
        let plan = &it.beams.estimator.plan;
        let directional: f32 =
            (0..plan.interference_rank).map(|index| energy(plan.interference(index))).sum();
        let loud = UNMATCHED_RATIO
            * (grid.live_channels as f32 + it.threshold)
            * ((1.0 + directional) * at(it.map.noise, top)).max(of_taps);
        let strongest =
            it.echoes.iter().enumerate().map(|(index, _)| energy(run(it.signatures, index, grid.channels())));
        let (mut moving, mut most) = (0.0, of_row(top));
        for (power, echo) in strongest.zip(it.echoes.iter()) {
            let is_leakage = grid.range.wrapped(echo.place[0]) < grid.reported_bins()[0];
            moving += if is_leakage && (grid.removes_clutter || !echo.is_static(grid)) { power } else { 0.0 };
            most = most.max(power);
        }
        let is_early = ((top as i32 + grid.first_bin) as f32) * grid.range.cells_per_bin <= -1.0
            && of_row(top) > loud
            && !grid.folds();
        moving > loud.max(MOVING_LEAKAGE * most)
            || is_early
            || directional > UNMATCHED_RATIO && most < loud && it.echoes.is_empty()
    }
}
