//! The MAP estimator: Algorithm 2, a global search around it, and checks on the result.

mod checks;
mod estimate;
mod gain_errors;
mod global;
mod newton;
mod peak;
mod posterior;
mod spread;

pub use estimate::{Estimate, Status, Warnings};
pub use posterior::{Derivatives, Posterior};

pub(crate) use posterior::FrameSummary;

use crate::error::Error;
use crate::linear::Vector;
use crate::real::Real;
use serde::{Deserialize, Serialize};

/// How widely to search, and how much work that may take.
///
/// Work is counted in evaluations: the cost at one point is one, and its derivatives there are
/// another. With N elements, S scatterers and r streams, either takes O(N S (S + r) + S³) operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Search {
    global: bool,
    budget: u32,
}

impl Search {
    /// The paper's Algorithm 2: Newton's method from the prior mean, in at most 100 evaluations.
    pub const LOCAL: Self = Self { global: false, budget: 100 };

    /// The same, then a search of the prior's range unless the prior is too tight to hold a second
    /// peak, in at most 2,000 evaluations.
    pub const GLOBAL: Self = Self { global: true, budget: 2000 };

    /// The same search with another limit on evaluations. The least is 2.
    pub const fn with_budget(self, budget: u32) -> Self {
        Self { budget, ..self }
    }

    /// The limit on evaluations.
    pub const fn budget(self) -> u32 {
        if self.budget < 2 { 2 } else { self.budget }
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Posterior<'_, T, N, S, R> {
    /// Finds the MAP estimate. Whatever the samples were, every number in it is finite.
    #[inline(always)]
    pub fn estimate(&mut self, search: Search) -> Estimate<T, S> {
        let mut estimate = Estimate::blank();
        self.search(&self.prior.angles, search, &mut estimate);
        estimate
    }

    /// The same, with the first descent starting at `angles` instead of the prior mean.
    pub fn estimate_from(&mut self, angles: &[T], search: Search) -> Result<Estimate<T, S>, Error> {
        let start = self.responses.plan.checked_angles(angles)?;
        let mut estimate = Estimate::blank();
        self.search(&start, search, &mut estimate);
        Ok(estimate)
    }

    #[inline(never)]
    fn search(&mut self, start: &Vector<T, S>, search: Search, estimate: &mut Estimate<T, S>) {
        self.evaluations = 0;
        let status = if !(self.energy + self.frame.energy).is_finite() {
            Status::InvalidSamples
        } else if self.energy == T::zero() {
            Status::NoData
        } else {
            Status::Converged
        };
        estimate.reset(self.prior, status);
        if status == Status::Converged {
            let limit =
                if search.global { search.budget().min(Search::LOCAL.budget) } else { search.budget() };
            self.descend(*start, limit, &[], estimate);
            self.assess_peak(estimate);
            let settled = estimate.status == Status::Converged && estimate.linear && self.fits(estimate.cost);
            if search.global && !settled {
                self.search_globally(search.budget(), estimate);
            }
            self.check(estimate);
            if estimate.is_finite() {
                [&mut estimate.angles, &mut estimate.mean_angles, &mut estimate.other_peak]
                    .into_iter()
                    .for_each(|angles| self.wrap(angles));
            } else {
                estimate.reset(self.prior, Status::InvalidSamples);
            }
        }
        estimate.warnings.no_target |= status == Status::NoData;
        estimate.warnings.saturated = self.frame.saturated;
        estimate.wrapping = self.responses.plan.wrapping_parameters();
        estimate.evaluations = self.evaluations;
    }
}
