//! The global search: Newton's method from starts that cover the prior.

use super::peak::{Logistic, MAX_PEAKS, Peak, quasi_random};
use super::{Estimate, Posterior, Status};
use crate::linear::{Factors, Vector};
use crate::real::{Elementary, Real};
use crate::response::Need;

/// Draws from the prior for each angle parameter, and how many of the best become starts.
const DRAWS: usize = 24;
const DRAWN_STARTS: usize = 6;
/// Starts that one scan may give, and its reach in prior standard deviations.
const SCANNED_STARTS: usize = 3;
const SCAN_REACH: f32 = 4.0;
/// Five points to a whole turn of the fastest path's phase.
const SCAN_POINTS_PER_RADIAN: f32 = 0.8;
const MAX_SCAN_ROUNDS: usize = 4;
const DESCENT_EVALUATIONS: u32 = 60;

/// The `K` items of lowest key so far, lowest first.
struct Lowest<T, V, const K: usize> {
    keys: Vector<T, K>,
    items: Vector<V, K>,
    count: usize,
}

impl<T: Real, V: Copy + Default, const K: usize> Lowest<T, V, K> {
    fn new() -> Self {
        Self { keys: Vector::default(), items: Vector::default(), count: 0 }
    }

    fn offer(&mut self, key: T, item: V) {
        let place = self.keys.first(self.count).iter().take_while(|&&kept| kept <= key).count();
        if place < K && key.is_finite() {
            self.count = K.min(self.count + 1);
            for i in (place + 1..self.count).rev() {
                (self.keys[i], self.items[i]) = (self.keys[i - 1], self.items[i - 1]);
            }
            (self.keys[place], self.items[place]) = (key, item);
        }
    }

    fn items(&self) -> &[V] {
        self.items.first(self.count)
    }
}

/// The state of one search.
struct Exploration<'a, T: Real, const S: usize> {
    peaks: Lowest<T, Peak<T, S>, MAX_PEAKS>,
    best: &'a mut Estimate<T, S>,
    limit: u32,
    /// Whether the limit has kept the search from looking somewhere.
    cut_short: bool,
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Posterior<'_, T, N, S, R> {
    /// Improves `best`, which holds the end of a descent, within `budget` evaluations in all.
    #[inline(never)]
    pub(super) fn search_globally(&mut self, budget: u32, best: &mut Estimate<T, S>) {
        let mut peaks = Lowest::new();
        peaks.offer(best.cost, self.peak_of(best));
        let mut state = Exploration { peaks, best, limit: budget - budget / 4, cut_short: false };
        for round in 0..MAX_SCAN_ROUNDS {
            let before = state.best.cost;
            (0..self.parameters()).for_each(|parameter| self.scan(parameter, &mut state));
            self.swap_labels(&mut state);
            if round == 0 || !self.fits(state.best.cost) {
                self.start_from_draws(round, &mut state);
            }
            if state.best.cost > before - T::of(0.01) && (round > 0 || self.fits(before)) {
                break;
            }
        }
        if state.cut_short {
            state.best.status = Status::BudgetSpent;
        }
        self.assess_peak(state.best);
        self.integrate(state.peaks.items(), budget, state.best);
    }

    /// The peak at the end of the last descent.
    fn peak_of(&self, found: &Estimate<T, S>) -> Peak<T, S> {
        let covariance = Factors::new(&found.covariance, self.parameters());
        let volume = covariance.log_determinant() * T::of(0.5) - self.normal.log_determinant();
        Peak {
            shape: Logistic::new(found.angles, &covariance),
            cost: found.cost,
            residual: found.residual,
            log_mass: volume - found.cost,
        }
    }

    fn remaining(&self, state: &Exploration<'_, T, S>) -> usize {
        state.limit.saturating_sub(self.evaluations) as usize
    }

    #[inline(never)]
    fn start_from(&mut self, start: Vector<T, S>, state: &mut Exploration<'_, T, S>) {
        if self.remaining(state) < 2 {
            state.cut_short = true;
            return;
        }
        let limit = state.limit.min(self.evaluations.saturating_add(DESCENT_EVALUATIONS));
        let mut found = state.best.clone();
        if self.descend(start, limit, state.peaks.items(), &mut found) && found.is_finite() {
            state.cut_short |= found.status == Status::BudgetSpent && limit == state.limit;
            let improves = found.cost < state.best.cost;
            if improves || found.status == Status::Converged {
                state.peaks.offer(found.cost, self.peak_of(&found));
            }
            if improves {
                *state.best = found;
            }
        }
    }

    /// Moves one angle across its prior with the others held, at five points to the period of the
    /// fastest side lobe, and descends from the deepest dips.
    #[inline(never)]
    fn scan(&mut self, parameter: usize, state: &mut Exploration<'_, T, S>) {
        let reach = T::of(SCAN_REACH) * self.prior.angle_covariance[parameter][parameter].sqrt();
        let (plan, mean) = (self.responses.plan, self.prior.angles[parameter]);
        let (centre, visible) = if parameter < plan.wrapping_parameters() {
            (mean, T::PI)
        } else {
            (T::zero(), T::PI * T::of(0.5))
        };
        let (low, high) = ((mean - reach).max(centre - visible), (mean + reach).min(centre + visible));
        let steepest = plan.geometry.steepest_slopes[plan.axis_of(parameter) as usize];
        let wanted = ((high - low) * steepest).as_f32() * SCAN_POINTS_PER_RADIAN;
        let affordable = self.remaining(state) / (2 * self.parameters()).max(1);
        let points = (wanted as usize).max(9).min(affordable);
        // Half of the wanted points still put one on every lobe.
        state.cut_short |= 2 * points < (wanted as usize).max(9);
        let spacing = (high - low) / T::count(points.max(2) - 1);

        let mut dips = Lowest::<T, T, SCANNED_STARTS>::new();
        let mut angles = state.best.angles;
        let (mut before, mut middle) = (T::infinity(), T::infinity());
        for point in 0..=points {
            angles[parameter] = low + spacing * T::count(point);
            let after = if point < points { self.evaluate(&angles, Need::Cost) } else { T::infinity() };
            if middle <= before && middle < after {
                dips.offer(middle, angles[parameter] - spacing);
            }
            (before, middle) = (middle, after);
        }
        for &dip in dips.items() {
            angles[parameter] = dip;
            self.start_from(angles, state);
        }
    }

    /// Point targets whose priors overlap may have traded places, which no scan undoes.
    fn swap_labels(&mut self, state: &mut Exploration<'_, T, S>) {
        if self.responses.plan.offsets().is_some() {
            return;
        }
        let (prior, targets) = (self.prior, self.responses.scatterers());
        for i in 0..targets {
            for j in 0..i {
                let mut angles = state.best.angles;
                // The second pass swaps the elevations, if there are any.
                for first in [0, targets].into_iter().filter(|&first| first < self.parameters()) {
                    (angles[first + i], angles[first + j]) = (angles[first + j], angles[first + i]);
                }
                let offset = self.offset(&angles, &prior.angles);
                let plausible = |p: usize| {
                    angles[p] == state.best.angles[p]
                        || offset[p] * offset[p]
                            < T::of(SCAN_REACH * SCAN_REACH) * prior.angle_covariance[p][p]
                };
                if (0..self.parameters()).all(plausible) {
                    (0..self.parameters()).for_each(|p| angles[p] = prior.angles[p] + offset[p]);
                    self.start_from(angles, state);
                }
            }
        }
    }

    #[inline(never)]
    fn start_from_draws(&mut self, round: usize, state: &mut Exploration<'_, T, S>) {
        let size = self.parameters();
        let prior = Logistic::new(self.prior.angles, &Factors::new(&self.prior.angle_covariance, size));
        let draws = DRAWS * size;
        state.cut_short |= draws > self.remaining(state) / 2;
        let mut starts = Lowest::<T, usize, DRAWN_STARTS>::new();
        for index in (round * draws..).take(draws.min(self.remaining(state) / 2)) {
            starts.offer(self.evaluate(&prior.point(&quasi_random(index, size)), Need::Cost), index);
        }
        for &index in starts.items() {
            self.start_from(prior.point(&quasi_random(index, size)), state);
        }
    }
}
