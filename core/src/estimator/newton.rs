//! Algorithm 2: Newton's method with Armijo steps.

use super::peak::Peak;
use super::{Derivatives, Estimate, Posterior, Status};
use crate::angle_rows::AngleRows;
use crate::direction::wrapped;
use crate::linear::{Factors, Vector, difference, projection};
use crate::real::{Elementary, Real};
use crate::response::Need;

/// The share of the predicted decrease that a step must achieve. A strict rule turns down the
/// overshoots of a start far from the peak, which would each cost a whole iteration.
const ARMIJO: f32 = 0.35;
/// The largest squared step, in standard deviations, that may be taken unchecked.
const SHORT_STEP: f32 = 0.25;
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
        let (mut rows, mut at, mut curvature) =
            (AngleRows::default(), Derivatives::default(), Factors::<T, T, S>::default());
        let (mut cost, mut previous) = (self.evaluate(&angles, Need::Derivatives), T::zero());
        out.status = loop {
            if known.iter().any(|peak| peak.attracts(&angles, cost)) {
                return false;
            }
            (out.angles, out.rcs, out.cost, out.residual) = (angles, self.rcs, cost, self.residual);
            self.differentiate(&mut rows);
            for exact in [true, false] {
                self.reduce(&rows, exact, &mut at);
                curvature.refactor(size, |p, q| at.hessian[p][q]);
                if curvature.definite {
                    break;
                }
            }
            let mut step = at.gradient;
            curvature.solve(&mut step);
            let decrement = projection::<T, T, S>(&step, &at.gradient, size);

            // Where the model is linear, each decrement is about a constant times the square of the
            // last, which predicts the next.
            let all_but_done = decrement < T::of(SHORT_STEP)
                && decrement * decrement * decrement < T::NEWTON_TOLERANCE * previous * previous
                && self.is_linear(&rows, &curvature.inverse());
            previous = decrement;
            if all_but_done || decrement <= T::NEWTON_TOLERANCE {
                (out.angles, out.rcs) =
                    (difference::<T, T, S>(&angles, &step, size), self.rcs_after(&rows, &step));
                out.cost -= decrement * T::of(0.5);
                self.reduce(&rows, false, &mut at);
                curvature.refactor(size, |p, q| at.hessian[p][q]);
                break Status::Converged;
            }
            match self.line_search(&mut angles, &step, cost, decrement, limit) {
                Ok(lower) => cost = lower,
                // The workspace has moved on to a rejected point, so the last matrix gives the covariance.
                Err(status) => break status,
            }
        };
        (out.covariance, out.mean_angles) = (curvature.inverse(), out.angles);
        out.linear = self.is_linear(&rows, &out.covariance);
        out.warnings.unresolved = !curvature.definite;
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
        let rounding = T::epsilon() * T::of(16.0) * (self.energy * cost).sqrt();
        let mut length = T::one();
        for _ in 0..MAX_BACKTRACKS {
            if self.evaluations.saturating_add(2) > limit {
                return Err(Status::BudgetSpent);
            }
            let mut trial = *angles;
            (0..self.parameters()).for_each(|p| trial[p] -= length * step[p]);
            // Staying within half a turn of the prior mean gives each peak one set of coordinates.
            for p in 0..self.responses.plan.wrapping_parameters() {
                trial[p] = self.prior.angles[p] + wrapped(trial[p] - self.prior.angles[p]);
            }
            let (found, predicted) = (self.evaluate(&trial, Need::Derivatives), length * decrement);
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
}
