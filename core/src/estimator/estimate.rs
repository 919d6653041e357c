use crate::linear::{Square, Vector};
use crate::prior::Prior;
use crate::real::{Elementary, Real, is_finite, is_positive};
use num_complex::Complex;
use serde::{Deserialize, Serialize};

/// How the search ended.
// The link sends variants by position: add new ones at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Status {
    /// At a minimum of the cost.
    Converged,
    /// The budget ran out first. The estimate is the best point so far.
    BudgetSpent,
    /// No step lowered the cost, because rounding hides the slope.
    Stalled,
    /// The frame is empty or all zero. The estimate is the prior.
    NoData,
    /// A sample is not finite, or so large that sums overflow. The estimate is the prior.
    InvalidSamples,
}

/// Reasons to doubt an estimate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[serde(from = "u32", into = "u32")]
#[non_exhaustive]
pub struct Warnings {
    /// Another peak is at least a tenth as probable. Only the global search can see this.
    pub ambiguous: bool,
    /// The residual is too large for the noise: a wrong plan, sign convention or scale, or a
    /// target that the prior does not hold.
    pub misfit: bool,
    /// The targets explain no more of the echo than they would of noise.
    pub no_target: bool,
    /// Two scatterers are within two standard deviations of each other.
    pub unresolved: bool,
    /// A scatterer is within three standard deviations of ±90°, where the array cannot tell angles.
    pub endfire: bool,
    /// The converter clipped.
    pub saturated: bool,
}

/// Bit 0 is `ambiguous`, and the others follow in the order of the fields.
impl From<Warnings> for u32 {
    fn from(w: Warnings) -> Self {
        let flags = [w.ambiguous, w.misfit, w.no_target, w.unresolved, w.endfire, w.saturated];
        flags.iter().rev().fold(0, |bits, &flag| bits << 1 | u32::from(flag))
    }
}

impl From<u32> for Warnings {
    fn from(bits: u32) -> Self {
        let [ambiguous, misfit, no_target, unresolved, endfire, saturated] =
            core::array::from_fn(|bit| bits >> bit & 1 == 1);
        Self { ambiguous, misfit, no_target, unresolved, endfire, saturated }
    }
}

/// What one frame says about the targets.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate<T: Real, const S: usize> {
    pub(crate) parameters: usize,
    pub(super) scatterers: usize,
    /// How many of the first parameters are azimuths that wrap.
    pub(crate) wrapping: usize,
    pub(crate) angles: Vector<T, S>,
    pub(super) mean_angles: Vector<T, S>,
    pub(crate) covariance: Square<T, S>,
    pub(super) rcs: Vector<Complex<T>, S>,
    pub(super) cost: T,
    /// The part of the cost that is the echo's residual.
    pub(super) residual: T,
    /// Whether the model is as good as linear over the prior.
    pub(super) linear: bool,
    pub(super) status: Status,
    pub(super) warnings: Warnings,
    pub(super) evaluations: u32,
}

impl<T: Real, const S: usize> Estimate<T, S> {
    /// Goes back to what was known before the frame.
    pub(super) fn reset(&mut self, prior: &Prior<T, S>, status: Status) {
        (self.parameters, self.scatterers) = (prior.parameters, prior.scatterers);
        (self.angles, self.mean_angles) = (prior.angles, prior.angles);
        self.covariance = prior.angle_covariance;
        self.rcs = prior.rcs;
        (self.cost, self.status, self.warnings) = (T::zero(), status, Warnings::default());
    }

    #[inline(always)]
    pub(super) fn blank() -> Self {
        Self {
            parameters: 0,
            scatterers: 0,
            wrapping: 0,
            angles: Vector::default(),
            mean_angles: Vector::default(),
            covariance: Vector::default(),
            rcs: Vector::default(),
            cost: T::zero(),
            residual: T::zero(),
            linear: false,
            status: Status::NoData,
            warnings: Warnings::default(),
            evaluations: 0,
        }
    }

    /// The MAP angle parameters, in radians, in the order of [`Prior::angles`].
    pub fn angles(&self) -> &[T] {
        self.angles.first(self.parameters)
    }

    /// The posterior mean of the angle parameters, which has the lower mean squared error. It
    /// differs from [`Self::angles`] only where the global search explored the posterior.
    pub fn mean_angles(&self) -> &[T] {
        self.mean_angles.first(self.parameters)
    }

    /// An entry of the posterior covariance about [`Self::angles`], in rad²; zero outside it.
    pub fn covariance(&self, row: usize, column: usize) -> T {
        self.covariance.get(row, column)
    }

    /// The posterior standard deviation of one angle parameter, in radians.
    pub fn angle_std(&self, parameter: usize) -> T {
        self.covariance(parameter, parameter).sqrt()
    }

    /// The MAP radar cross section of each scatterer.
    pub fn rcs(&self) -> &[Complex<T>] {
        self.rcs.first(self.scatterers)
    }

    /// The cost at the estimate, as [`Posterior::cost`](super::Posterior::cost) gives it.
    pub fn cost(&self) -> T {
        self.cost
    }

    /// How the search ended.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Reasons to doubt the estimate.
    pub fn warnings(&self) -> Warnings {
        self.warnings
    }

    /// True when the search converged and nothing warns.
    pub fn is_trusted(&self) -> bool {
        self.status == Status::Converged && self.warnings == Warnings::default()
    }

    /// The work that was done, in the unit of [`Search`](super::Search).
    pub fn evaluations(&self) -> u32 {
        self.evaluations
    }

    pub(super) fn is_finite(&self) -> bool {
        let sound = |p: usize| {
            (self.angles[p] + self.mean_angles[p]).is_finite()
                && is_positive(self.covariance[p][p])
                && self.covariance[p].first(p).iter().all(|entry| entry.is_finite())
        };
        self.cost.is_finite() && (0..self.parameters).all(sound) && self.rcs().iter().all(is_finite)
    }
}
