//! The MAP estimator: Algorithm 2, a global search around it, and checks on the result.

mod checks;
mod estimate;
mod gain_fit;
mod global;
mod lowest;
mod newton;
mod peak;
mod posterior;
mod searching;
mod spread;
mod unfitted;

pub use estimate::{Estimate, Status, Warnings};
pub use posterior::{Derivatives, Posterior};
pub use searching::Searching;

pub(crate) use checks::gamma_limit;
pub(crate) use gain_fit::GainFit;
pub(crate) use posterior::FrameSummary;
pub(crate) use unfitted::GainEffect;

use crate::error::Error;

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
        self.search::<true>(&self.prior.angles, search, &mut estimate);
        estimate
    }

    /// The same, with the first descent starting at `angles` instead of the prior mean.
    pub fn estimate_from(&mut self, angles: &[T], search: Search) -> Result<Estimate<T, S>, Error> {
        let mut estimate = Estimate::blank();
        self.search::<true>(&self.responses.plan.checked_angles(angles)?, search, &mut estimate);
        Ok(estimate)
    }
}
