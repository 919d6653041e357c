//! How many directions a cell holds, and how far their angles can be trusted.
//!
//! No real array is its model to within the noise of a strong echo. What its errors leave could be fitted
//! by further directions, which would be ghosts. So a further one must stand above those errors, and must
//! explain most of what is left. The rest widens the deviations.

use super::fit::{CellEstimator, DirectionPrior, Fit, MAX_DIRECTIONS};
use super::scan::Lanes;
use crate::direction::wrapped;
use crate::estimator::{Estimate, GainEffect, GainFit, Search, Status, gamma_limit};
use crate::linear::Vector;
use crate::real::{Elementary, Real};

/// An ordinary array's error in each element after calibration: about 0.5 dB, and 3° in radians.
const ORDINARY_ERROR: f32 = 0.055;
/// Errors of variance v on both sides leave under 2 v of an echo's energy, and few arrays leave thrice that.
const GHOST_SHARE_PER_VARIANCE: f32 = 6.0;
/// A further direction must explain this many times what is still left above the noise.
const LEAST_EXPLAINED_OVER_LEFT: f32 = 3.0;
/// Errors of calibration look like one direction for about one array in this many.
const ARRAYS_TO_A_GHOST: f32 = 1e4;
/// Two directions more alike than this are one target's width.
const SAME_DIRECTION: f32 = 0.8;
/// Errors that are estimated from a few residuals scatter as Student's t does. For 6 degrees of freedom,
/// this factor on the variance gives two deviations their Gaussian coverage.
const STUDENT_FACTOR: f32 = 1.5;
/// A track's prediction serves unless the estimate is more than four deviations from it.
const TRACK_GATE_SQUARED: f32 = 16.0;

/// Nor if it costs this much of the echo, as two deviations of the echo's own do. A weak echo that lies further off is beyond
/// the bend of its beam, and would seem nearer to the prediction than it is.
const PREDICTION_COST: f32 = 2.0;

/// What a further direction must reach.
pub(crate) struct Rules<'a, T> {
    /// The energy that it must explain, in units of the noise.
    pub threshold: T,
    pub most_directions: usize,
    /// The predictions of the tracks that may be in this cell.
    pub predictions: &'a [DirectionPrior<T>],
}

/// [`CellEstimator::fit_gains`], which a firmware links only if it is handed in.
pub(crate) type GainFitter<T, const N: usize, const R: usize> =
    fn(&CellEstimator<T, N, R>, &mut Fit<T>, &mut [[T; 2]; MAX_DIRECTIONS]);

/// A cell's directions, which are found one at a time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Resolved<T> {
    pub fit: Fit<T>,
    /// The fit of the most directions so far, whether it was accepted or not.
    last: Fit<T>,
    /// What the array's errors, declared or seen, add to the variance of each direction's angles.
    pub error_variances: [[T; 2]; MAX_DIRECTIONS],
    /// The variance of the errors that would leave this fit's residual, over an ordinary array's.
    pub seen_errors: T,
    /// The least that any number of directions has left, whether they were accepted or not.
    pub least_cost: T,
    /// What one direction leaves beyond the noise, and what this fit does, as shares of the echo.
    pub single_misfit: T,
    pub misfit: T,
}

impl<T: Real, const N: usize, const R: usize> CellEstimator<T, N, R> {
    /// Adds directions for as long as each explains `threshold` more, as if the array were exact.
    pub(super) fn all_directions(&mut self, threshold: T, most: usize) -> Fit<T> {
        let mut fit = Fit { cost: self.energy(), ..Fit::default() };
        while fit.count < most.min(self.most_directions()) && fit.cost >= threshold {
            let next = self.with_one_more(&fit, &[], &[]);
            if !(fit.cost - next.cost >= threshold && next.first().snr > T::zero()) {
                break;
            }
            fit = next;
        }
        fit
    }

    /// Adds a direction to a cell that is known to hold an echo, on a real array. `is_first` starts afresh. Returns whether
    /// another is worth trying.
    #[inline(never)]
    pub fn resolve_further(
        &mut self,
        it: &mut Resolved<T>,
        is_first: bool,
        table: &[Lanes<T>],
        rules: &Rules<'_, T>,
    ) -> bool {
        it.last.count = if is_first { 0 } else { it.last.count };
        let next = self.with_one_more(&it.last, table, rules.predictions);
        let (explained, is_distinct) = (it.last.cost - next.cost, self.are_distinct(&next));
        let is_strong = explained > rules.threshold + self.ghost_level() && is_distinct;
        let is_exact = explained > rules.threshold.max(self.least_exact_ratio(next.count) * next.cost);
        if is_first {
            (it.least_cost, it.single_misfit) = (next.cost, self.excess(&next) / self.energy());
        }
        if is_first
            || is_distinct && is_exact
            || is_strong && explained > T::of(LEAST_EXPLAINED_OVER_LEFT) * self.excess(&next)
        {
            it.fit = next;
        }
        (it.last, it.least_cost) = (next, it.least_cost.min(next.cost));
        // Each direction has an amplitude's two parts and its angles, and one complex value must be left over.
        let most = (2 * self.channels()).saturating_sub(2) / (2 + self.axes());
        (is_first || is_strong)
            && next.count < most.min(rules.most_directions).min(self.most_directions())
            && next.cost > rules.threshold
    }

    /// Finds how far the directions can be trusted. `least_errors` is what other cells have shown of the array's errors,
    /// as in [`Resolved::seen_errors`].
    #[inline(never)]
    pub fn assess(&mut self, it: &mut Resolved<T>, least_errors: T, fit_gains: Option<GainFitter<T, N, R>>) {
        let (fit, variances) = (&mut it.fit, &mut it.error_variances);
        fit.warnings.misfit =
            fit.cost > gamma_limit(self.freedom(fit), self.freedom(fit)) + self.ghost_level();
        *variances = [[T::zero(); 2]; MAX_DIRECTIONS];
        self.expect(fit.count);
        if let Some(fit_gains) = fit_gains.filter(|_| self.declared_errors != [T::zero(); 2]) {
            fit_gains(self, fit, variances);
        }
        it.seen_errors = self.widen_by_seen_errors(fit, least_errors, variances);
        it.misfit = self.excess(fit) / self.energy();
        self.expect(1);
    }

    /// The most of the cell's energy that the array's errors leave beside its true directions.
    pub fn ghost_level(&self) -> T {
        let [gain, phase] = self.declared_errors;
        let variance = (gain * gain + phase * phase).max(T::of(2.0 * ORDINARY_ERROR * ORDINARY_ERROR));
        T::of(GHOST_SHARE_PER_VARIANCE) * variance * self.energy()
    }

    /// The joint fit of the `known` directions and of the one that explains most of what they leave.
    #[inline(never)]
    fn with_one_more(
        &mut self,
        known: &Fit<T>,
        table: &[Lanes<T>],
        predictions: &[DirectionPrior<T>],
    ) -> Fit<T> {
        known.targets().iter().for_each(|target| self.add(target, -T::one()));
        let known_priors = known.priors.get(..known.count).unwrap_or_default();
        let is_free = |it: &&DirectionPrior<T>| known_priors.iter().all(|prior| prior.track != it.track);
        let tracked =
            predictions.iter().filter(is_free).find_map(|prediction| self.follow(prediction, table));
        if known.count == 0 {
            return tracked.unwrap_or_else(|| self.strongest(table));
        }
        let mut priors = Vector(known.priors);
        priors[known.count] = match tracked {
            Some(fit) => fit.priors[0],
            None => DirectionPrior::flat(self.grid.angles(self.scan(table, None).beam).unwrap_or_default()),
        };
        for (prior, target) in priors.0.iter_mut().zip(known.targets()) {
            prior.mean = if prior.track.is_none() { target.angles } else { prior.mean };
            self.add(target, T::one());
        }
        self.expect(known.count + 1);
        let mut joint = self.fit(priors.first(known.count + 1));
        self.expect(1);
        joint.warnings.ambiguous = known.warnings.ambiguous;
        joint
    }

    /// The fit under a track's prediction, unless the cell shows that its target is elsewhere.
    fn follow(&self, prediction: &DirectionPrior<T>, table: &[Lanes<T>]) -> Option<Fit<T>> {
        let (fit, gate) = (self.fit(&[*prediction]), T::of(TRACK_GATE_SQUARED));
        let offsets =
            fit.first().angles.into_iter().zip(prediction.mean).map(|(now, mean)| wrapped(now - mean));
        let distance = offsets
            .zip(prediction.variance)
            .fold(T::zero(), |sum, (offset, variance)| sum + offset * offset / variance);
        // An ordinary array's errors can lift a grating lobe a tenth above the true one.
        let explains_enough =
            fit.first().snr + T::of(PREDICTION_COST) > T::of(0.9) * self.scan(table, None).score;
        (distance < gate && explains_enough).then_some(fit)
    }

    fn are_distinct(&self, fit: &Fit<T>) -> bool {
        let Some((newest, earlier)) = fit.targets().split_last() else { return false };
        !fit.warnings.unresolved
            && earlier.iter().all(|it| self.likeness(it.angles, newest.angles) < T::of(SAME_DIRECTION))
    }

    /// The complex values that a fit leaves free, and so the noise's energy in its residual.
    fn freedom(&self, fit: &Fit<T>) -> T {
        (T::count(self.channels()) - T::count(fit.count * (2 + self.axes())) * T::of(0.5)).max(T::zero())
    }

    /// What a fit leaves beyond the noise and two of its deviations.
    pub fn excess(&self, fit: &Fit<T>) -> T {
        (fit.cost - self.freedom(fit) - T::of(2.0) * self.freedom(fit).sqrt()).max(T::zero())
    }

    /// An F-test. Errors of calibration fill d dimensions beside the fit. The chance that one of n beams
    /// explains F times what it leaves of them is about n / F^d.
    fn least_exact_ratio(&self, directions: usize) -> T {
        let gains = (self.plan.streams + self.plan.partition.receivers()).saturating_sub(1);
        let dimensions = T::count(gains) - T::count(directions * (2 + self.axes())) * T::of(0.5);
        let beams = (self.grid.beamwidths[0] + T::one()) * (self.grid.beamwidths[1] + T::one());
        ((beams * T::of(ARRAYS_TO_A_GHOST)).ln() / dimensions.max(T::of(0.25))).exp()
    }

    /// Moves the directions to where the gains fit too, and sets what the declared errors add to their variances.
    /// A track's prediction has no part in that, since the same errors went into it.
    #[inline(never)]
    pub fn fit_gains(&self, fit: &mut Fit<T>, variances: &mut [[T; 2]; MAX_DIRECTIONS]) {
        let priors = Vector(fit.found.map(|target| DirectionPrior::flat(target.angles)));
        let (mut peak, mut gains, mut is_sound) = (Estimate::blank(), GainFit::default(), false);
        self.with_posterior(priors.first(fit.count), |it, start| {
            it.search::<false>(start, Search::LOCAL.with_budget(self.budget), &mut peak);
            is_sound = it.fit_gains(&peak, self.declared_errors, &mut gains);
        });
        let directions = fit.found.iter_mut().zip(variances).enumerate();
        for (s, (target, variances)) in directions.take(if is_sound { fit.count } else { 0 }) {
            for (axis, (angle, variance)) in
                target.angles.iter_mut().zip(variances).enumerate().take(self.axes())
            {
                let p = axis * fit.count + s;
                *variance = gains.covariance.get(p, p);
                *angle += if peak.status() == Status::Converged { gains.shift[p] } else { T::zero() };
            }
            target.angles = self.in_front(target.angles);
        }
    }

    /// Raises the variances to what errors of the size that is seen would cause. Returns the size that this fit shows.
    #[inline(never)]
    fn widen_by_seen_errors(
        &self,
        fit: &Fit<T>,
        least_errors: T,
        variances: &mut [[T; 2]; MAX_DIRECTIONS],
    ) -> T {
        let (excess, mut effect) = (self.excess(fit), GainEffect::default());
        if excess + least_errors <= T::zero() {
            return T::zero();
        }
        let priors = Vector(fit.found.map(|target| DirectionPrior::flat(target.angles)));
        self.with_posterior(priors.first(fit.count), |it, angles| {
            it.weigh_gain_errors(angles, &[T::of(ORDINARY_ERROR); 2], &mut effect)
        });
        // Errors of ten times the ordinary size are the most that first order describes.
        let seen_errors =
            if excess > T::zero() { excess / (effect.mean_cost + T::of(0.01) * excess) } else { excess };
        let factor = T::of(STUDENT_FACTOR) * seen_errors.max(least_errors);
        for (s, variances) in variances.iter_mut().enumerate().take(fit.count) {
            for (axis, variance) in variances.iter_mut().enumerate().take(self.axes()) {
                let p = axis * fit.count + s;
                *variance = variance.max(factor * effect.covariance.get(p, p));
            }
        }
        seen_errors
    }
}
