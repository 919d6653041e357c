//! Algorithm 2: Newton's method with Armijo steps, one trial point at a time.

use super::peak::Peak;
use super::{Estimate, Posterior, Status};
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
const MAX_BACKTRACKS: u8 = 12;
/// Over a step that turns no path's phase by more radians than this, the Hessian and the covariance
/// change by a few percent at most, so the last point's may serve to finish.
const LASTING_SWING: f32 = 0.1;

/// The largest change of the Hessian, as a share, at which it and its covariance still serve.
const LASTING_CHANGE: f32 = 0.15;

/// How far a descent has come.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    Going,
    /// The estimate holds the result.
    Ended,
    /// It was given up on its way to a known peak, and the estimate means nothing.
    Known,
}

/// What a descent keeps between two trials. The last accepted point is in its estimate.
#[derive(Clone, Debug, Default)]
pub(super) struct Descent<T: Real, const S: usize> {
    /// The FIM's rows and the Hessian at that point, and the Newton step against which to move.
    rows: AngleRows<T, S>,
    curvature: Factors<T, T, S>,
    step: Vector<T, S>,
    /// The step's squared length in standard deviations: twice the decrease that it promises.
    decrement: T,
    /// The share of the step to try next, or zero before the first point has been evaluated.
    length: T,
    backtracks: u8,
    /// How far the step turns the phases, if that is so little that the Hessian will last.
    swing: Option<T>,
    /// Whether the first step takes the exact Hessian, as in the paper. Far from the peak the
    /// residual is large, and the matrix of Gauss and Newton, which leaves it out, aims better.
    pub starts_exactly: bool,
    /// The count of evaluations at which it must end.
    limit: u32,
}

impl<T: Real, const S: usize> Descent<T, S> {
    /// Starts again from `angles`. The `limit` must leave room for two evaluations.
    pub fn begin(&mut self, angles: &Vector<T, S>, limit: u32, found: &mut Estimate<T, S>) {
        (self.length, self.decrement, self.swing, self.limit) = (T::zero(), T::zero(), None, limit);
        (found.angles, found.linear) = (*angles, false);
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Posterior<'_, T, N, S, R> {
    /// Tries one point, in at most two evaluations. It relies on nothing that an earlier call left
    /// in the workspace, so a search may pause between calls.
    #[inline(never)]
    pub(super) fn descend(
        &mut self,
        it: &mut Descent<T, S>,
        known: &[Peak<T, S>],
        found: &mut Estimate<T, S>,
    ) -> Progress {
        let mut trial = found.angles;
        if it.length > T::zero() {
            (0..self.parameters()).for_each(|p| trial[p] -= it.length * it.step[p]);
            // Staying within half a turn of the prior mean gives each peak one set of coordinates.
            for p in 0..self.responses.plan.wrapping_parameters() {
                trial[p] = self.prior.angles[p] + wrapped(trial[p] - self.prior.angles[p]);
            }
        }
        let swing = it.swing.take();
        let exact = swing.is_none() && (it.length > T::zero() || it.starts_exactly);
        let cost = self.evaluate(&trial, if exact { Need::Hessian } else { Need::Gradient });
        if it.length == T::zero() || self.has_fallen_enough(it, found.cost, cost) {
            if known.iter().any(|peak| peak.attracts(&trial, cost)) {
                return Progress::Known;
            }
            (found.angles, found.rcs, found.cost, found.residual) = (trial, self.rcs, cost, self.residual);
            if swing.is_some_and(|swing| self.old_hessian_finishes(it, swing))
                || self.new_hessian_finishes(it, exact, found)
            {
                found.angles = difference::<T, T, S>(&trial, &it.step, self.parameters());
                (found.rcs, found.cost) =
                    (self.rcs_after(&it.rows, &it.step), cost - it.decrement * T::of(0.5));
                (found.mean_angles, found.status) = (found.angles, Status::Converged);
                return Progress::Ended;
            }
        }
        found.status = if it.backtracks >= MAX_BACKTRACKS {
            Status::Stalled
        } else if self.evaluations.saturating_add(2) > it.limit {
            Status::BudgetSpent
        } else {
            return Progress::Going;
        };
        // The workspace may have moved on to a rejected point, so the last Hessian gives the covariance.
        (found.covariance, found.mean_angles) = (it.curvature.inverse(), found.angles);
        found.warnings.unresolved = !it.curvature.definite;
        Progress::Ended
    }

    /// Armijo's rule. If it fails, the step is shortened.
    fn has_fallen_enough(&self, it: &mut Descent<T, S>, before: T, after: T) -> bool {
        // Each entry of E is rounded at the size of Z.
        let rounding = T::epsilon() * T::of(16.0) * (self.raw_energy * before).sqrt();
        let predicted = it.length * it.decrement;
        let enough = after <= before - T::of(ARMIJO) * predicted + rounding;
        if !enough {
            // The minimum of the parabola through both points, kept to a tenth to a half.
            let shrink = T::of(0.5) * predicted / (after - before + predicted);
            it.length *= shrink.max(T::of(0.1)).min(T::of(0.5));
            it.backtracks += 1;
        }
        enough
    }

    /// Sets the Newton step at the point just evaluated, from the Hessian as it stands.
    fn aim(&self, it: &mut Descent<T, S>) {
        let gradient = self.gradient(&it.rows);
        it.step = gradient;
        it.curvature.solve(&mut it.step);
        it.decrement = projection::<T, T, S>(&it.step, &gradient, self.parameters());
    }

    /// Whether the last point's Hessian gives a last step. It is off by about `swing` of itself, or by
    /// more near a transmit null; what the last step left undone measures that.
    fn old_hessian_finishes(&self, it: &mut Descent<T, S>, swing: T) -> bool {
        let previous = it.decrement;
        self.aim(it);
        let squared_change = (swing * swing).max(T::of(4.0) * it.decrement / previous);
        squared_change < T::of(LASTING_CHANGE * LASTING_CHANGE)
            && it.decrement * squared_change < T::NEWTON_TOLERANCE
    }

    /// Differentiates at the point just evaluated, and tells whether its step is the last.
    #[inline(never)]
    fn new_hessian_finishes(
        &mut self,
        it: &mut Descent<T, S>,
        exact: bool,
        found: &mut Estimate<T, S>,
    ) -> bool {
        let previous = it.decrement;
        self.differentiate(&mut it.rows);
        for exact in [true, false].into_iter().skip(usize::from(!exact)) {
            self.factor_hessian(&it.rows, exact, &mut it.curvature);
            if it.curvature.definite {
                break;
            }
        }
        self.aim(it);
        (it.length, it.backtracks) = (T::one(), 0);

        // Where the model is linear, each decrement is about a constant times the square of the
        // last, which predicts the next.
        let decrement = it.decrement;
        let all_but_done = exact
            && decrement < T::of(SHORT_STEP)
            && decrement * decrement * decrement < T::NEWTON_TOLERANCE * previous * previous;
        let plan = self.responses.plan;
        let turned = |k| plan.angle(k, &it.step).abs() * self.steepest_slope(k);
        let swing = (0..plan.angle_count()).map(turned).fold(T::zero(), T::max);
        let (done, lasts) = (decrement <= T::NEWTON_TOLERANCE, swing < T::of(LASTING_SWING));
        if done || all_but_done || exact && lasts {
            let mut information = Factors::default();
            self.factor_hessian(&it.rows, false, &mut information);
            information.invert_into(&mut found.covariance);
            found.warnings.unresolved = !information.definite;
            found.linear = self.is_linear(&it.rows, &found.covariance);
            it.swing = Some(swing).filter(|_| exact && lasts && found.linear && T::REUSES_HESSIAN);
        }
        done || all_but_done && found.linear
    }
}
