//! Tests of an estimate against the model.

use super::gain_errors::GainEffect;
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
/// Nobody knows their noise exactly, so the tests allow it to be 1 dB over its stated power.
const NOISE_TOLERANCE: f32 = 1.26;
/// An angle more than 20° from ±90° is not near endfire, however uncertain it is.
const ENDFIRE_ZONE: f32 = 0.35;

/// The value that a Gamma variable all but never exceeds, by Wilson and Hilferty's approximation.
pub(crate) fn gamma_limit<T: Real>(mean: T, variance: T) -> T {
    if mean <= T::zero() {
        return mean;
    }
    let spread = variance / mean / (T::of(9.0) * mean);
    let cube_root = T::one() - spread + T::of(MISFIT_QUANTILE) * spread.sqrt();
    mean * cube_root * cube_root * cube_root
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Posterior<'_, T, N, S, R> {
    /// The most that any path's phase turns for a radian of angle k, near the last point evaluated.
    pub(super) fn steepest_slope(&self, k: usize) -> T {
        let (plan, (s, axis)) = (self.responses.plan, self.responses.plan.owner(k));
        // A flat array looks narrower from the side.
        let foreshortened = axis == Axis::Azimuth && !plan.sees_all_round();
        let share = if foreshortened { self.responses.directions[s].azimuth.re.abs() } else { T::one() };
        plan.geometry.steepest_slopes[axis as usize] * share
    }

    /// The square of how far each parameter's prior turns the fastest path's phase.
    fn prior_swings(&self) -> Vector<T, S> {
        let (plan, mut swings) = (self.responses.plan, Vector::<T, S>::default());
        for k in 0..plan.angle_count() {
            plan.spread(k, self.steepest_slope(k).into(), |p, term| {
                swings[p] = swings[p].max(term.re * term.re * self.prior.angle_covariance[p][p]);
            });
        }
        swings
    }

    /// Whether the whole prior lies within one lobe of the array.
    pub(super) fn is_prior_tight(&self) -> bool {
        self.prior_swings().0.iter().all(|&swing| swing < T::of(LINEAR_SWING))
    }

    /// Whether the prior is too tight for the model to bend, and so to hold another peak. The phase
    /// swing over the prior measures the bend; it counts for more where the RCS and the other
    /// angles absorb most of the slope, as they do among close scatterers.
    pub(super) fn is_linear(&self, rows: &AngleRows<T, S>, covariance: &Square<T, S>) -> bool {
        let (swings, absorbed) = (self.prior_swings(), |p: usize| rows.angles[p][p] * covariance[p][p]);
        (0..self.parameters()).all(|p| swings[p] * absorbed(p).max(T::one()) < T::of(LINEAR_SWING))
    }

    /// The highest cost that the model gives rise to, with the noise at this many times its stated
    /// power. From the noise, the cost at the MAP estimate has one unit of Gamma shape for each sample.
    fn cost_limit(&self, gains: &GainEffect<T, S>, noise_factor: f32) -> T {
        let samples = self.samples();
        gamma_limit(samples, samples) * T::of(noise_factor)
            + gamma_limit(gains.mean_cost, gains.cost_variance)
    }

    /// Whether the model, with the noise as stated, explains a peak of this cost.
    pub(super) fn fits(&self, cost: T, gains: &GainEffect<T, S>) -> bool {
        cost <= self.cost_limit(gains, 1.0)
    }

    /// The number of complex values in Z.
    fn samples(&self) -> T {
        T::count(self.frame.rank * self.responses.plan.partition.receivers())
    }

    /// Looks at the peak that `estimate` holds, before other peaks widen its covariance.
    #[inline(never)]
    pub(super) fn assess_peak(&mut self, estimate: &mut Estimate<T, S>, gains: &mut GainEffect<T, S>) {
        if self.responses.plan.element_errors() != [T::zero(); 2] {
            self.weigh_gain_errors(&estimate.angles, &self.responses.plan.element_errors, gains);
        }
        estimate.warnings.endfire = self.is_near_endfire(estimate, gains);
    }

    #[inline(never)]
    pub(super) fn check(&self, estimate: &mut Estimate<T, S>, gains: &GainEffect<T, S>) {
        let size = self.parameters();
        for p in 0..size {
            (0..size).for_each(|q| estimate.covariance[p][q] += gains.covariance[p][q]);
        }
        estimate.misfit = estimate.cost / (self.samples() + gains.mean_cost);
        (estimate.unexplained, estimate.warnings.unexplained) = self.outside_the_symbols();
        let warnings = &mut estimate.warnings;
        warnings.misfit = warnings.unexplained || estimate.cost > self.cost_limit(gains, NOISE_TOLERANCE);

        // Fitted to noise alone, each real unknown explains about half a unit of energy.
        let unknowns = T::count(size + 2 * self.responses.scatterers()) * T::of(0.5);
        let by_chance = unknowns + T::of(4.0) * (unknowns.sqrt() + T::one());
        warnings.no_target = self.energy - estimate.residual < by_chance;
        warnings.unresolved |= self.has_unresolved(&estimate.angles, &estimate.covariance);
    }

    /// The power that no mix of the symbols explains, over the noise's, and whether it is too much.
    /// An aligned echo puts nothing there, whatever its angles are.
    pub(super) fn outside_the_symbols(&self) -> (T, bool) {
        let (plan, frame) = (self.responses.plan, &self.frame);
        let snapshots = T::count(frame.snapshots as usize);
        let samples = snapshots * T::count(plan.partition.receivers()) - self.samples();
        if samples < T::one() {
            return (T::zero(), false);
        }
        // The two energies are long sums, and their difference keeps the rounding errors of both.
        let summed = frame.energy * (T::of(16.0) + snapshots * T::of(0.25));
        let rounding = T::epsilon() * (summed + T::of(16.0) * snapshots * plan.subtracted_leakage());
        let outside = (frame.energy - self.energy).max(T::zero());
        (outside / samples, outside - rounding > gamma_limit(samples, samples) * T::of(NOISE_TOLERANCE))
    }

    /// The row of J for one angle: how it depends on each parameter.
    fn layout_row(&self, angle: usize) -> Vector<T, S> {
        Vector(core::array::from_fn(|p| self.responses.plan.layout(angle, p)))
    }

    /// The variance of a combination of the parameters.
    fn variance(&self, row: &Vector<T, S>, covariance: &Square<T, S>) -> T {
        projection::<T, T, S>(row, &product::<T, T, S>(covariance, row, self.parameters()), self.parameters())
    }

    fn is_near_endfire(&self, peak: &Estimate<T, S>, gains: &GainEffect<T, S>) -> bool {
        let plan = self.responses.plan;
        let first = if plan.sees_all_round() { self.responses.scatterers() } else { 0 };
        (first..plan.angle_count()).any(|k| {
            let margin = (T::PI * T::of(0.5) - plan.angle(k, &peak.angles).abs()).max(T::zero());
            margin < T::of(ENDFIRE_ZONE) && {
                let row = self.layout_row(k);
                let variance = self.variance(&row, &peak.covariance) + self.variance(&row, &gains.covariance);
                margin * margin < T::of(9.0) * variance
            }
        })
    }

    /// Whether two scatterers are close in every angle that is estimated, and alike in any that is known.
    fn has_unresolved(&self, angles: &Vector<T, S>, covariance: &Square<T, S>) -> bool {
        let (plan, scatterers) = (self.responses.plan, self.responses.scatterers());
        let close = |k: usize, l: usize| {
            let apart = difference::<T, T, S>(&self.layout_row(k), &self.layout_row(l), self.parameters());
            let distance = wrapped(plan.angle(k, angles) - plan.angle(l, angles));
            distance * distance < T::of(4.0) * self.variance(&apart, covariance)
        };
        let level = |i: usize, j: usize| match plan.known_elevations() {
            Some(known) => known.get(i) == known.get(j),
            None => close(scatterers + i, scatterers + j),
        };
        (0..scatterers).any(|i| (0..i).any(|j| close(i, j) && level(i, j)))
    }
}
