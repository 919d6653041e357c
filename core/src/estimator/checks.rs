//! Tests of an estimate against the model.

use super::searching::Leader;
use super::{Estimate, GainFit, Posterior, Status};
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

/// What errors of calibration mean for a search, which leaves them out of its cost.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Allowance<T> {
    /// How much of a peak's cost they account for.
    pub cost: T,
    /// The most that they add to an angle's variance, as a share of it.
    pub variance: T,
}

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
    fn cost_limit(&self, noise_factor: f32) -> T {
        gamma_limit(self.samples(), self.samples()) * T::of(noise_factor)
    }

    /// Whether the model, with the noise as stated, explains a peak of this cost.
    pub(super) fn fits(&self, cost: T, allowance: &Allowance<T>) -> bool {
        cost <= self.cost_limit(1.0) + allowance.cost
    }

    /// The number of complex values in Z.
    fn samples(&self) -> T {
        T::count(self.frame.rank * self.responses.plan.partition.receivers())
    }

    fn has_gain_errors(&self) -> bool {
        self.responses.plan.element_errors != [T::zero(); 2]
    }

    /// Looks at the leading peak, before other peaks widen its covariance.
    #[inline(never)]
    pub(super) fn assess_peak<const FULL: bool>(&mut self, leader: &mut Leader<'_, T, S>) {
        leader.best.warnings.endfire = self.is_near_endfire(leader.best);
        if FULL && leader.search.global && self.has_gain_errors() {
            self.allow_for_gains(leader.best, leader.allowance);
        }
    }

    #[inline(never)]
    fn allow_for_gains(&mut self, peak: &Estimate<T, S>, allowance: &mut Allowance<T>) {
        let mut fit = GainFit::default();
        if self.fit_gains(peak, self.responses.plan.element_errors, &mut fit) {
            // At a false peak the gains take up a part of the echo itself, which must not excuse other peaks.
            let most = if fit.cost <= self.cost_limit(1.0) { peak.cost } else { fit.error_energy };
            allowance.cost = (peak.cost - fit.cost).min(most);
            let share = |p: usize| fit.covariance[p][p] / peak.covariance[p][p];
            allowance.variance = (0..self.parameters()).map(share).fold(T::zero(), T::max);
        }
    }

    /// Moves the estimate to where the gains fit too. One that has not converged is only widened.
    #[inline(never)]
    fn calibrate(&mut self, estimate: &mut Estimate<T, S>) {
        let mut fit = GainFit::default();
        if !self.fit_gains(estimate, self.responses.plan.element_errors, &mut fit) {
            return;
        }
        let (size, has_converged) = (self.parameters(), estimate.status == Status::Converged);
        for p in 0..size {
            (0..size).for_each(|q| estimate.covariance[p][q] += fit.covariance[p][q]);
            if has_converged {
                estimate.angles[p] += fit.shift[p];
                estimate.mean_angles[p] += fit.shift[p];
                estimate.rcs = fit.rcs;
            }
        }
        estimate.cost = fit.cost;
        estimate.warnings.endfire |= self.is_near_endfire(estimate);
    }

    #[inline(never)]
    pub(super) fn check<const FULL: bool>(&mut self, estimate: &mut Estimate<T, S>) {
        if FULL && self.has_gain_errors() {
            self.calibrate(estimate);
        }
        let size = self.parameters();
        estimate.misfit = estimate.cost / self.samples();
        if FULL {
            (estimate.unexplained, estimate.warnings.unexplained) = self.outside_the_symbols();
        }
        let warnings = &mut estimate.warnings;
        warnings.misfit = warnings.unexplained || estimate.cost > self.cost_limit(NOISE_TOLERANCE);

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

    fn is_near_endfire(&self, peak: &Estimate<T, S>) -> bool {
        let plan = self.responses.plan;
        let first = if plan.sees_all_round() { self.responses.scatterers() } else { 0 };
        (first..plan.angle_count()).any(|k| {
            let margin = (T::PI * T::of(0.5) - plan.angle(k, &peak.angles).abs()).max(T::zero());
            margin < T::of(ENDFIRE_ZONE)
                && margin * margin < T::of(9.0) * self.variance(&self.layout_row(k), &peak.covariance)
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
