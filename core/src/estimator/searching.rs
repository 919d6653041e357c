//! The order of a search's steps, for one call and for slices alike.

use super::checks::Allowance;
use super::global::Exploration;
use super::newton::{Descent, Progress};
use super::{Estimate, Posterior, Search, Status};
use crate::linear::Vector;
use crate::real::Real;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    NotBegun,
    FirstDescent,
    Exploring,
    Finished,
}

/// What every search needs. The parts are borrowed, so that one call can write its estimate
/// straight to its caller, and a search in slices can keep them.
pub(super) struct Leader<'a, T: Real, const S: usize> {
    pub search: Search,
    pub best: &'a mut Estimate<T, S>,
    pub allowance: &'a mut Allowance<T>,
    pub descent: &'a mut Descent<T, S>,
    stage: Stage,
}

/// A search that runs in slices, for firmware with other deadlines to keep; see
/// [`Frame::search`](crate::Frame::search).
#[derive(Clone, Debug)]
pub struct Searching<T: Real, const S: usize> {
    search: Search,
    stage: Stage,
    best: Estimate<T, S>,
    allowance: Allowance<T>,
    descent: Descent<T, S>,
    exploration: Exploration<T, S>,
    evaluations: u32,
    /// Which of its frame's searches this is, once it has begun.
    pub(crate) ticket: Option<u32>,
}

impl<T: Real, const S: usize> Searching<T, S> {
    /// A search that has done nothing yet.
    #[inline(always)]
    pub fn new(search: Search) -> Self {
        Self {
            search,
            stage: Stage::NotBegun,
            best: Estimate::blank(),
            allowance: Allowance::default(),
            descent: Descent::default(),
            exploration: Exploration::new(),
            evaluations: 0,
            ticket: None,
        }
    }

    /// Makes this a new search, in place.
    #[inline(never)]
    pub fn restart(&mut self, search: Search) {
        *self = Self::new(search);
    }

    /// Whether [`Self::estimate`] is final.
    pub fn is_finished(&self) -> bool {
        self.stage == Stage::Finished
    }

    /// The final estimate, once the search has finished.
    pub fn result(&self) -> Option<&Estimate<T, S>> {
        self.is_finished().then_some(&self.best)
    }

    /// The best estimate so far. Until the search has finished, its status is
    /// [`Status::BudgetSpent`], its warnings are incomplete and its covariance is rough. Before the
    /// first slice it has no angles.
    pub fn estimate(&self) -> Estimate<T, S> {
        let mut best = self.best.clone();
        if !self.is_finished() {
            (best.status, best.evaluations, best.mean_angles) =
                (Status::BudgetSpent, self.evaluations, best.angles);
            best.wrap();
        }
        best
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Posterior<'_, T, N, S, R> {
    /// A whole search. Only one that explores needs the stack for it. Unless it is `FULL`, it ends at the first peak and
    /// takes the gains as exact, and a firmware does not link the code for more.
    #[inline(never)]
    pub(crate) fn search<const FULL: bool>(
        &mut self,
        start: &Vector<T, S>,
        search: Search,
        best: &mut Estimate<T, S>,
    ) {
        let (allowance, descent) = (&mut Allowance::default(), &mut Descent::default());
        let mut leader = Leader { search, best, allowance, descent, stage: Stage::NotBegun };
        self.begin::<FULL>(start, &mut leader);
        while leader.stage == Stage::FirstDescent {
            self.lead::<FULL>(&mut leader);
        }
        if FULL && leader.stage == Stage::Exploring {
            self.explore_to_the_end(&mut leader);
        }
    }

    #[inline(never)]
    fn explore_to_the_end(&mut self, leader: &mut Leader<'_, T, S>) {
        let mut exploration = Exploration::new();
        while self.explore(&mut exploration, leader) {}
        self.conclude::<true>(leader);
    }

    /// Goes on with a search for this many evaluations, or one more.
    #[inline(never)]
    pub(crate) fn resume(&mut self, it: &mut Searching<T, S>, slice: u32) {
        let Searching { search, stage, ref mut best, ref mut allowance, ref mut descent, .. } = *it;
        let leader = &mut Leader { search, best, allowance, descent, stage };
        self.evaluations = it.evaluations;
        if leader.stage == Stage::NotBegun {
            self.begin::<true>(&self.prior.angles, leader);
        }
        let pause = self.evaluations.saturating_add(slice.max(1));
        while leader.stage != Stage::Finished && self.evaluations < pause {
            if leader.stage == Stage::FirstDescent {
                self.lead::<true>(leader);
            }
            if leader.stage == Stage::Exploring && !self.explore(&mut it.exploration, leader) {
                self.conclude::<true>(leader);
            }
        }
        (it.stage, it.evaluations) = (leader.stage, self.evaluations);
    }

    fn begin<const FULL: bool>(&mut self, start: &Vector<T, S>, leader: &mut Leader<'_, T, S>) {
        self.evaluations = 0;
        let status = if !(self.energy + self.frame.energy).is_finite() {
            Status::InvalidSamples
        } else if self.energy == T::zero() {
            Status::NoData
        } else {
            Status::BudgetSpent
        };
        leader.best.reset(self.prior, status);
        leader.best.wrapping = self.responses.plan.wrapping_parameters();
        if status != Status::BudgetSpent {
            return self.conclude::<FULL>(leader);
        }
        let budget = leader.search.budget();
        let limit = if leader.search.global { budget.min(Search::LOCAL.budget) } else { budget };
        leader.descent.begin(start, limit, leader.best);
        // Within one lobe every path leads to the same peak, so the quicker one may be taken.
        self.responses.point_at(start);
        leader.descent.starts_exactly = !self.is_prior_tight();
        leader.stage = Stage::FirstDescent;
    }

    /// One trial of the first descent, and after the last the choice of whether to explore.
    fn lead<const FULL: bool>(&mut self, leader: &mut Leader<'_, T, S>) {
        let best = &mut *leader.best;
        if self.descend(leader.descent, &[], best) == Progress::Going {
            if !best.cost.is_finite() {
                best.reset(self.prior, Status::InvalidSamples);
                self.conclude::<FULL>(leader);
            }
            return;
        }
        self.assess_peak::<FULL>(leader);
        if FULL && leader.search.global && self.may_hide_a_peak(leader) {
            leader.stage = Stage::Exploring;
        } else {
            self.conclude::<FULL>(leader);
        }
    }

    /// Whether exploring can help. A tight prior holds one peak, unless a misfit shows that a target
    /// has strayed from it. Where the echo has energy that no angle could explain, as after a
    /// glitch, the misfit shows no such thing, and the descent need not even have converged.
    fn may_hide_a_peak(&self, leader: &Leader<'_, T, S>) -> bool {
        let best = &*leader.best;
        if self.outside_the_symbols().1 {
            return !self.is_prior_tight();
        }
        !(best.status == Status::Converged && best.linear && self.fits(best.cost, leader.allowance))
    }

    #[inline(never)]
    fn conclude<const FULL: bool>(&mut self, leader: &mut Leader<'_, T, S>) {
        let best = &mut *leader.best;
        if !matches!(best.status, Status::NoData | Status::InvalidSamples) {
            self.check::<FULL>(best);
            if !best.is_finite() {
                best.reset(self.prior, Status::InvalidSamples);
            }
        }
        best.warnings.no_target |= best.status == Status::NoData;
        (best.warnings.saturated, best.evaluations) = (self.frame.saturated, self.evaluations);
        best.wrapping = self.responses.plan.wrapping_parameters();
        best.wrap();
        leader.stage = Stage::Finished;
    }
}
