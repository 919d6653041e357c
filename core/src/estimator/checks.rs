//! Tests of an estimate against the model.

use super::{Estimate, Posterior};
use crate::angle_rows::AngleRows;
use crate::direction::wrapped;
use crate::geometry::Axis;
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
        let plan = self.responses.plan;
        let mut reach = Vector::<T, S>::default();
        for k in 0..plan.angle_count() {
            let (s, axis) = plan.owner(k);
            let mut slope = plan.geometry.steepest_slopes[axis as usize];
            if axis == Axis::Azimuth && !plan.sees_all_round() {
                // A flat array looks narrower from the side.
                slope *= self.responses.directions[s].azimuth.re;
            }
            plan.spread(k, slope.into(), |p, term| reach[p] = reach[p].max(term.re * term.re));
        }
        (0..self.parameters()).all(|p| {
            let swing = reach[p] * self.prior.angle_covariance[p][p];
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
        let size = self.parameters();
        let warnings = &mut estimate.warnings;
        warnings.misfit = !self.fits(estimate.cost);

        // Fitted to noise alone, each real unknown explains about half a unit of energy.
        let unknowns = T::count(size + 2 * self.responses.scatterers()) * T::of(0.5);
        let by_chance = unknowns + T::of(4.0) * (unknowns.sqrt() + T::one());
        warnings.no_target = self.energy - estimate.residual < by_chance;

        warnings.endfire = self.is_near_endfire(&estimate.angles, &estimate.covariance);
        warnings.unresolved |= self.has_unresolved(&estimate.angles, &estimate.covariance);
    }

    /// The row of J for one angle: how it depends on each parameter.
    fn layout_row(&self, angle: usize) -> Vector<T, S> {
        Vector(core::array::from_fn(|p| self.responses.plan.layout(angle, p)))
    }

    /// Whether a combination of the parameters, which has this `value`, is within so many standard
    /// deviations of zero.
    fn is_within(&self, deviations: f32, value: T, row: &Vector<T, S>, covariance: &Square<T, S>) -> bool {
        let size = self.parameters();
        let variance = projection::<T, T, S>(row, &product::<T, T, S>(covariance, row, size), size);
        value * value < T::of(deviations * deviations) * variance
    }

    fn is_near_endfire(&self, angles: &Vector<T, S>, covariance: &Square<T, S>) -> bool {
        let plan = self.responses.plan;
        let first = if plan.sees_all_round() { self.responses.scatterers() } else { 0 };
        (first..plan.angle_count()).any(|k| {
            let margin = (T::PI * T::of(0.5) - plan.angle(k, angles).abs()).max(T::zero());
            self.is_within(3.0, margin, &self.layout_row(k), covariance)
        })
    }

    /// Whether two scatterers are close in every angle that is estimated, and alike in any that is known.
    fn has_unresolved(&self, angles: &Vector<T, S>, covariance: &Square<T, S>) -> bool {
        let (plan, scatterers) = (self.responses.plan, self.responses.scatterers());
        let close = |k: usize, l: usize| {
            let apart = difference::<T, T, S>(&self.layout_row(k), &self.layout_row(l), self.parameters());
            self.is_within(2.0, wrapped(plan.angle(k, angles) - plan.angle(l, angles)), &apart, covariance)
        };
        let level = |i: usize, j: usize| match plan.known_elevations() {
            Some(known) => known.get(i) == known.get(j),
            None => close(scatterers + i, scatterers + j),
        };
        (0..scatterers).any(|i| (0..i).any(|j| close(i, j) && level(i, j)))
    }
}
