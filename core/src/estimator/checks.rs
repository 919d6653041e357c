//! Tests of an estimate against the model.

use super::{Estimate, Posterior};
use crate::angle_rows::AngleRows;
use crate::linear::{Square, Vector, difference, product, projection};
use crate::real::{Elementary, Real};

/// Below this squared phase swing over the prior (rad²), the model is as good as linear.
const LINEAR_SWING: f32 = 0.5;
/// The normal quantile of the misfit test: about one false alarm in a million frames.
const MISFIT_QUANTILE: f32 = 4.75;

impl<T: Real, const N: usize, const S: usize, const R: usize> Posterior<'_, T, N, S, R> {
    /// Whether the prior is too tight for the model to bend, and so to hold another peak. The phase
    /// swing over the prior measures the bend; it counts for more where the RCS and the other
    /// angles absorb most of the slope, as they do among close scatterers.
    pub(super) fn is_linear(&self, rows: &AngleRows<T, S>, covariance: &Square<T, S>) -> bool {
        let (plan, steepest) = (self.responses.plan, self.responses.steepest_phase());
        let mut reach = Vector::<T, S>::default();
        for s in 0..self.responses.scatterers() {
            plan.spread(s, self.responses.directions[s], |p, term| {
                reach[p] = reach[p].max(term.re * term.re)
            });
        }
        (0..self.parameters()).all(|p| {
            let swing = reach[p] * steepest * steepest * self.prior.angle_covariance[p][p];
            swing * (rows.angles[p][p] * covariance[p][p]).max(T::one()) < T::of(LINEAR_SWING)
        })
    }

    /// Under the model, the cost at the MAP estimate is Gamma-distributed with one unit of shape
    /// for each sample. The quantile is Wilson and Hilferty's.
    pub(super) fn fits(&self, cost: T) -> bool {
        let shape = T::count(self.samples);
        let variance = (T::of(9.0) * shape).recip();
        let root = T::one() - variance + T::of(MISFIT_QUANTILE) * variance.sqrt();
        cost <= shape * root * root * root
    }

    #[inline(never)]
    pub(super) fn check(&self, estimate: &mut Estimate<T, S>) {
        let (plan, size) = (self.responses.plan, self.parameters());
        let warnings = &mut estimate.warnings;
        warnings.misfit = !self.fits(estimate.cost);

        // Fitted to noise alone, each real unknown explains about half a unit of energy.
        let unknowns = T::count(size + 2 * self.responses.scatterers()) * T::of(0.5);
        let by_chance = unknowns + T::of(4.0) * (unknowns.sqrt() + T::one());
        warnings.no_target = self.energy - estimate.residual < by_chance;

        let row = |s| Vector(core::array::from_fn(|p| plan.layout(s, p)));
        let angle = |row: &Vector<T, S>| projection::<T, T, S>(row, &estimate.angles, size);
        let variance = |row: &Vector<T, S>| {
            projection::<T, T, S>(row, &product::<T, T, S>(&estimate.covariance, row, size), size)
        };
        for s in 0..self.responses.scatterers() {
            let own = row(s);
            let margin = (T::PI * T::of(0.5) - angle(&own).abs()).max(T::zero());
            warnings.endfire |= margin * margin < T::of(9.0) * variance(&own);
            for other in 0..s {
                let apart = difference::<T, T, S>(&own, &row(other), size);
                warnings.unresolved |= angle(&apart) * angle(&apart) < T::of(4.0) * variance(&apart);
            }
        }
    }
}
