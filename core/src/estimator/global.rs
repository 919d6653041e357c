//! The global search: Newton's method from starts that cover the prior.
//!
//! A round scans each angle, swaps the targets' labels and draws from the prior. Each of these
//! surveys leaves a few starts, from which it descends before the next survey begins.

use super::lowest::Lowest;
use super::newton::Progress;
use super::peak::{Logistic, MAX_PEAKS, Peak, quasi_random};
use super::searching::Leader;
use super::spread::Sampling;
use super::{Estimate, Posterior, Status};
use crate::linear::{Factors, Vector};
use crate::real::{Elementary, Real};
use crate::response::Need;

/// Draws from the prior for each angle parameter, and how many of the best become starts.
const DRAWS: usize = 20;
const DRAWN_STARTS: usize = 6;
/// Starts that one scan may give, and its reach in prior standard deviations.
const SCANNED_STARTS: usize = 3;
const SCAN_REACH: f32 = 4.0;
/// Five points to a whole turn of the fastest path's phase.
const SCAN_POINTS_PER_RADIAN: f32 = 0.8;
const LEAST_SCAN_POINTS: usize = 9;
const MAX_ROUNDS: usize = 4;
const DESCENT_EVALUATIONS: u32 = 60;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Survey {
    #[default]
    NotBegun,
    /// Moves this parameter across its prior with the others held, and keeps the deepest dips.
    Scan(usize),
    /// Point targets whose priors overlap may have traded places, which no scan undoes.
    Swap,
    Draw,
    /// The peaks are known, and the posterior around them is being sampled.
    Sample,
}

/// The state of a global search.
#[derive(Clone, Debug)]
pub(super) struct Exploration<T: Real, const S: usize> {
    peaks: Lowest<T, Peak<T, S>, MAX_PEAKS>,
    sampling: Sampling<T, S>,
    round: usize,
    cost_before_round: T,
    survey: Survey,
    /// The survey's next point, and how many it has.
    point: usize,
    points: usize,
    /// A scan's first angle and spacing, and its last two costs.
    grid: [T; 2],
    recent_costs: [T; 2],
    starts: Lowest<T, Vector<T, S>, DRAWN_STARTS>,
    started: usize,
    /// The descent from the last start, if it is still going.
    descending: bool,
    found: Estimate<T, S>,
    /// Whether the budget has kept the search from looking somewhere.
    cut_short: bool,
}

impl<T: Real, const S: usize> Exploration<T, S> {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            peaks: Lowest::default(),
            sampling: Sampling::default(),
            round: 0,
            cost_before_round: T::zero(),
            survey: Survey::NotBegun,
            point: 0,
            points: 0,
            grid: [T::zero(); 2],
            recent_costs: [T::zero(); 2],
            starts: Lowest::default(),
            started: 0,
            descending: false,
            found: Estimate::blank(),
            cut_short: false,
        }
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Posterior<'_, T, N, S, R> {
    /// Does at most two evaluations towards improving the leader, and tells whether any work is
    /// left. The first call must follow the leader's own descent at once.
    #[inline(never)]
    pub(super) fn explore(&mut self, it: &mut Exploration<T, S>, leader: &mut Leader<'_, T, S>) -> bool {
        let most_starts = if let Survey::Scan(_) = it.survey { SCANNED_STARTS } else { DRAWN_STARTS };
        if it.survey == Survey::Sample {
            return self.sample(&mut it.sampling, it.peaks.items(), leader);
        } else if it.descending {
            self.go_on_descending(it, leader);
        } else if it.started < most_starts.min(it.starts.items().len())
            && (it.point >= it.points || it.survey == Survey::Swap)
        {
            self.start_descending(it, leader);
        } else if it.point < it.points {
            match it.survey {
                Survey::Scan(parameter) => self.scan(parameter, it, leader.best),
                Survey::Swap => self.swap_labels(it, leader.best),
                _ => self.draw(it),
            }
            it.point += 1;
        } else {
            self.next_survey(it, leader);
        }
        true
    }

    /// The count of evaluations at which surveys and descents end. The rest is for sampling.
    fn limit(leader: &Leader<'_, T, S>) -> u32 {
        leader.search.budget() - leader.search.budget() / 4
    }

    #[inline(never)]
    fn next_survey(&mut self, it: &mut Exploration<T, S>, leader: &mut Leader<'_, T, S>) {
        let (size, cost) = (self.parameters(), leader.best.cost);
        let fits = |cost: T| self.fits(cost, leader.allowance);
        let settled =
            cost > it.cost_before_round - T::of(0.01) && (it.round > 0 || fits(it.cost_before_round));
        it.survey = match it.survey {
            Survey::NotBegun => {
                it.peaks.offer(cost, self.peak_of(leader.best));
                it.found.reset(self.prior, Status::Converged);
                Survey::Scan(0)
            }
            Survey::Scan(parameter) if parameter + 1 < size => Survey::Scan(parameter + 1),
            Survey::Scan(_) => Survey::Swap,
            Survey::Swap if it.round == 0 || !fits(cost) => Survey::Draw,
            _ if settled || it.round + 1 == MAX_ROUNDS => Survey::Sample,
            _ => {
                it.round += 1;
                Survey::Scan(0)
            }
        };
        it.starts.clear();
        (it.point, it.started) = (0, 0);
        let remaining = Self::limit(leader).saturating_sub(self.evaluations) as usize;
        match it.survey {
            Survey::Scan(parameter) => {
                if parameter == 0 {
                    it.cost_before_round = cost;
                }
                self.lay_out_scan(parameter, remaining / (2 * size).max(1), it);
            }
            Survey::Swap => {
                let targets =
                    if self.responses.plan.offsets().is_some() { 0 } else { self.responses.scatterers() };
                it.points = targets * targets;
            }
            Survey::Draw => {
                it.points = (DRAWS * size).min(remaining / 2);
                it.cut_short |= it.points < DRAWS * size;
                it.sampling.prior =
                    Logistic::new(self.prior.angles, &Factors::new(&self.prior.angle_covariance, size));
            }
            _ => {
                if it.cut_short {
                    leader.best.status = Status::BudgetSpent;
                }
                self.assess_peak::<true>(leader);
                self.begin_sampling(&mut it.sampling, it.peaks.items(), leader);
            }
        }
    }

    fn lay_out_scan(&self, parameter: usize, affordable: usize, it: &mut Exploration<T, S>) {
        let (plan, mean) = (self.responses.plan, self.prior.angles[parameter]);
        let reach = T::of(SCAN_REACH) * self.prior.angle_covariance[parameter][parameter].sqrt();
        let (centre, visible) = if parameter < plan.wrapping_parameters() {
            (mean, T::PI)
        } else {
            (T::zero(), T::PI * T::of(0.5))
        };
        let (low, high) = ((mean - reach).max(centre - visible), (mean + reach).min(centre + visible));
        let steepest = plan.geometry.steepest_slopes[plan.axis_of(parameter) as usize];
        let wanted =
            ((((high - low) * steepest).into_f32() * SCAN_POINTS_PER_RADIAN) as usize).max(LEAST_SCAN_POINTS);
        let evaluated = wanted.min(affordable);
        // Half of the wanted points still put one on every lobe.
        it.cut_short |= evaluated < wanted / 2;
        // One more point, of infinite cost, lets the last real one be a dip.
        (it.points, it.recent_costs) = (evaluated + 1, [T::infinity(); 2]);
        it.grid = [low, (high - low) / T::count(evaluated.max(2) - 1)];
    }

    fn scan(&mut self, parameter: usize, it: &mut Exploration<T, S>, best: &Estimate<T, S>) {
        let ([low, spacing], [before, middle], mut angles) = (it.grid, it.recent_costs, best.angles);
        angles[parameter] = low + spacing * T::count(it.point);
        let after = if it.point + 1 < it.points { self.evaluate(&angles, Need::Cost) } else { T::infinity() };
        angles[parameter] -= spacing;
        // The dip that the best peak makes is not worth a descent, unless it is deeper than that peak.
        let known = (angles[parameter] - best.angles[parameter]).abs() < spacing && middle >= best.cost;
        if middle <= before && middle < after && !(known && best.status == Status::Converged) {
            it.starts.offer(middle, angles);
        }
        it.recent_costs = [middle, after];
    }

    fn swap_labels(&self, it: &mut Exploration<T, S>, best: &Estimate<T, S>) {
        let (prior, targets, mut angles) = (self.prior, self.responses.scatterers().max(1), best.angles);
        let (i, j) = (it.point / targets, it.point % targets);
        // The second pass swaps the elevations, if there are any.
        for first in [0, targets].into_iter().filter(|&first| first < self.parameters()) {
            (angles[first + i], angles[first + j]) = (angles[first + j], angles[first + i]);
        }
        let offset = self.offset(&angles, &prior.angles);
        let plausible = |p: usize| {
            angles[p] == best.angles[p]
                || offset[p] * offset[p] < T::of(SCAN_REACH * SCAN_REACH) * prior.angle_covariance[p][p]
        };
        if j < i && (0..self.parameters()).all(plausible) {
            (0..self.parameters()).for_each(|p| angles[p] = prior.angles[p] + offset[p]);
            it.starts.clear();
            it.starts.offer(T::zero(), angles);
            it.started = 0;
        }
    }

    fn draw(&mut self, it: &mut Exploration<T, S>) {
        let size = self.parameters();
        let angles = it.sampling.prior.point(&quasi_random(it.round * DRAWS * size + it.point, size));
        let cost = self.evaluate(&angles, Need::Cost);
        it.starts.offer(cost, angles);
        if it.round == 0 {
            it.sampling.keep_prior_draw(cost + self.normal.log_determinant());
        }
    }

    fn start_descending(&mut self, it: &mut Exploration<T, S>, leader: &mut Leader<'_, T, S>) {
        let limit = Self::limit(leader).min(self.evaluations.saturating_add(DESCENT_EVALUATIONS));
        it.descending = self.evaluations.saturating_add(2) <= limit;
        it.cut_short |= !it.descending;
        if let Some(start) = it.starts.items().get(it.started) {
            leader.descent.begin(start, limit, &mut it.found);
            leader.descent.starts_exactly = false;
        }
        it.started += 1;
    }

    fn go_on_descending(&mut self, it: &mut Exploration<T, S>, leader: &mut Leader<'_, T, S>) {
        let progress = self.descend(leader.descent, it.peaks.items(), &mut it.found);
        it.descending = progress == Progress::Going;
        if progress == Progress::Ended && it.found.is_finite() {
            let (found, improves) = (&it.found, it.found.cost < leader.best.cost);
            it.cut_short |= found.status == Status::BudgetSpent
                && self.evaluations.saturating_add(2) > Self::limit(leader);
            if improves || found.status == Status::Converged {
                it.peaks.offer(found.cost, self.peak_of(found));
            }
            if improves {
                leader.best.clone_from(found);
            }
        }
    }

    /// The peak at the end of the descent that has just ended.
    #[inline(never)]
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
}
