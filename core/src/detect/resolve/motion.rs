//! What a long frame shows of a target's motion beyond its Doppler bin: whether it hovers, and which way it walks.

use super::Resolver;
use crate::detect::data::{at, nearest};
use crate::detect::extract::patch::{Patch, Point};
use crate::detect::extract::{Echo, SPREAD_PER_WALK};
use crate::detect::front::ofdm::static_profile;
use crate::kernels::{add_conjugate_product, energy, inner, pieces};
use crate::real::Maths;
use core::f32::consts::TAU;
use num_complex::Complex32;

/// Clutter that drifts leaves less than this share of itself. A mover of a tenth of a cell leaves more.
const DRIFTING_SHARE: f32 = 0.01;
/// A beam that hears less than this share of a cell's clutter points where none of it stands.
const SIDE_LOBE_SHARE: f32 = 3e-3;
/// A mover's lobes come from a direction that is this alike to its own.
const LOBE_LIKENESS: f32 = 0.3;
/// Folds whose walks differ by fewer cells than this are not told apart.
const LEAST_WALK_OF_A_FOLD: f32 = 2.0;
/// The walk that is seen must be this share of the other fold's, and so many deviations from zero.
const SEEN_SHARE: f32 = 0.4;
const WALK_DEVIATIONS: f32 = 3.0;
/// The bins over which the kernel's slope is taken.
const NUDGE: f32 = 0.05;

impl<const N: usize, const R: usize> Resolver<'_, '_, N, R> {
    /// Whether an OFDM echo with next to no velocity is a target's, and not the drift of the clutter in its cell.
    /// The beam's buffer points at it, and `power` is what it has there.
    #[inline(never)]
    pub fn hovers(&self, echo: &Echo, power: f32) -> bool {
        let grid = self.found.grid;
        let Some(row) = grid.row(nearest(echo.place[0])).filter(|_| !grid.is_chirps) else { return false };
        // The static taps take in a part of a strong mover's lobes, and leave the rest at no velocity.
        let is_its_lobe = |other: &Echo| {
            !self.is_static(other)
                && other.power * self.found.lobes.levels.highest > echo.power
                && self.found.beams.estimator.likeness(other.angles, echo.angles) > LOBE_LIKENESS
        };
        if self.found.echoes.iter().any(is_its_lobe) {
            return false;
        }
        let (mut in_beam, mut whole) = (Complex32::ZERO, 0.0);
        for (channel, weight) in self.found.weights.iter().enumerate() {
            let value = at(static_profile(self.static_taps, grid, channel), row);
            add_conjugate_product(&mut in_beam, weight, &value);
            whole += value.norm_sqr();
        }
        let heard = in_beam.norm_sqr();
        power > DRIFTING_SHARE * heard || heard < SIDE_LOBE_SHARE * whole * energy(self.found.weights)
    }

    /// An OFDM point's Doppler bin, unfolded if it walks through the range cells against its Doppler shift. Only
    /// the faster half of the bins is tried. The scratch has the point's patch, and `noise` is the beam's in a bin.
    #[inline(never)]
    pub fn unfolded_by_walk(&self, patch: &Patch, point: &Point, doppler: f32, noise: f32) -> f32 {
        let (grid, bins) = (self.found.grid, self.found.grid.doppler.bins as f32);
        let is_plain = !grid.is_chirps && !self.found.grid.folds();
        if !is_plain || grid.walk_cells(bins) < LEAST_WALK_OF_A_FOLD || 4.0 * doppler.abs() < bins {
            return doppler;
        }
        // To first order, a walk of w cells adds −j w / 2π times the product of the kernels' slopes.
        let (mut along, mut size) = (Complex32::ZERO, f32::MIN_POSITIVE);
        for (cell, values) in patch.bins().zip(pieces(self.found.scratch, grid.channels())) {
            let axes = [&grid.range, &grid.doppler].into_iter().zip(cell).zip(point.place);
            let slopes = axes.map(|((axis, bin), place)| {
                let offset = bin as f32 - place;
                (axis.kernel(offset + NUDGE) - axis.kernel(offset - NUDGE))
                    / (2.0 * NUDGE * axis.cells_per_bin)
            });
            let shape = slopes.product::<f32>();
            (along, size) = (along + inner(self.found.weights, values) * shape, size + shape * shape);
        }
        // Once clutter has been removed, a fit's amplitude has the sign of its Doppler bin.
        let sign = if !self.found.grid.removes_clutter { 1.0 } else { 1f32.copysign(point.place[1]) };
        let seen = -TAU * sign * (along / point.amplitude).im / (size * noise.root());
        // Neighbouring bins have much of their noise in common.
        let variance = TAU * TAU * point.noise / (size * point.amplitude.norm_sqr());
        let other = doppler - bins.copysign(doppler);
        let walk = grid.walk_cells(other);
        let expected = walk / (1.0 + SPREAD_PER_WALK * walk * SPREAD_PER_WALK * walk);
        let least = (SEEN_SHARE * expected).max(WALK_DEVIATIONS * (4.0 * variance).root());
        if seen * 1f32.copysign(other) > least { other } else { doppler }
    }
}
