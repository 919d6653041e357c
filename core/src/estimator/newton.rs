//! Algorithm 2: Newton's method with Armijo steps.

use super::global::Peak;
use super::{Derivatives, Estimate, Posterior, Status};
use crate::linear::{Factors, Vector, add_scaled, projection};
use crate::real::Real;
use num_complex::Complex;

/// The share of the predicted decrease that a step must achieve.
const ARMIJO: f32 = 1e-2;
const MAX_BACKTRACKS: usize = 12;

impl<T: Real, const N: usize, const S: usize, const R: usize> Posterior<'_, T, N, S, R> {
    /// Descends from `angles` into `out`, until the evaluations reach `limit`, which must leave
    /// room for two. Returns false, with `out` unspecified, on reaching one of the `known` peaks.
    #[inline(never)]
    pub(super) fn descend(
        &mut self,
        mut angles: Vector<T, S>,
        limit: u32,
        known: &[Peak<T, S>],
        out: &mut Estimate<T, S>,
    ) -> bool {
        let size = self.parameters();
        let mut at = Derivatives::default();
        let mut curvature = Factors::<T, T, S>::default();
        let mut cost = self.evaluate(&angles);
        out.status = loop {
            if known.iter().any(|peak| peak.attracts(&angles, cost)) {
                return false;
            }
            self.differentiate(&angles, &mut at);
            (out.angles, out.rcs, out.cost, out.residual) = (angles, self.rcs, cost, self.residual);

            curvature.refactor(size, |p, q| at.hessian[p][q]);
            if !curvature.definite {
                curvature.refactor(size, |p, q| at.gauss_newton[p][q]);
            }
            let mut step = at.gradient;
            curvature.solve(&mut step);
            let decrement = projection::<T, T, S>(&step, &at.gradient, size);
            if decrement <= T::LAST_STEP {
                self.take_last_step(&at, &step, out);
                out.cost -= decrement * T::of(0.5);
                break Status::Converged;
            }
            match self.line_search(&mut angles, &step, cost, decrement, limit) {
                Ok(lower) => cost = lower,
                Err(status) => break status,
            }
        };
        curvature.refactor(size, |p, q| at.gauss_newton[p][q]);
        out.covariance = curvature.inverse();
        out.mean_angles = out.angles;
        out.warnings.unresolved = !curvature.definite;
        (0..size).for_each(|p| out.raw_information[p] = at.blocks.angles[p][p]);
        true
    }

    /// Moves `angles` against `step` as far as Armijo's rule allows, and returns the cost there.
    fn line_search(
        &mut self,
        angles: &mut Vector<T, S>,
        step: &Vector<T, S>,
        cost: T,
        decrement: T,
        limit: u32,
    ) -> Result<T, Status> {
        // Each entry of E is rounded at the size of Z.
        let rounding = T::epsilon() * T::of(16.0) * (self.energy * cost).root();
        let mut length = T::one();
        for _ in 0..MAX_BACKTRACKS {
            if self.evaluations.saturating_add(2) > limit {
                return Err(Status::BudgetSpent);
            }
            let mut trial = *angles;
            (0..self.parameters()).for_each(|p| trial[p] -= length * step[p]);
            let (found, predicted) = (self.evaluate(&trial), length * decrement);
            if found <= cost - T::of(ARMIJO) * predicted + rounding {
                *angles = trial;
                return Ok(found);
            }
            // The minimum of the parabola through both points, kept to a tenth to a half.
            let shrink = T::of(0.5) * predicted / (found - cost + predicted);
            length *= shrink.max(T::of(0.1)).min(T::of(0.5));
        }
        Err(Status::Stalled)
    }

    /// A step this short needs no check, and the RCS follows it linearly: δα = −D⁻¹ X δθ.
    fn take_last_step(&self, at: &Derivatives<T, S>, step: &Vector<T, S>, out: &mut Estimate<T, S>) {
        let scatterers = self.responses.scatterers();
        let mut change = Vector::<Complex<T>, S>::default();
        for p in 0..self.parameters() {
            out.angles[p] -= step[p];
            add_scaled(change.first_mut(scatterers), step[p].into(), &at.blocks.cross[p].0);
        }
        (0..scatterers).for_each(|s| change[s] *= self.normal.inverse_pivots[s]);
        self.normal.backward(&mut change);
        (0..scatterers).for_each(|s| out.rcs[s] += change[s]);
    }
}
