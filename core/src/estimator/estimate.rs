use crate::direction::wrapped;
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
    /// The budget ran out first: in a descent, or before a global search had covered the prior.
    /// The estimate is the best point so far.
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
    /// The model leaves too much of the echo unexplained: a wrong plan, sign convention or scale, an
    /// array that needs calibration, a target that the prior does not hold, or `unexplained`.
    pub misfit: bool,
    /// The targets explain no more of the echo than they would of noise.
    pub no_target: bool,
    /// Two scatterers are within two standard deviations of each other.
    pub unresolved: bool,
    /// A scatterer is near ±90°, where the array cannot tell angles: within 20°, and within three
    /// standard deviations.
    pub endfire: bool,
    /// The converter clipped.
    pub saturated: bool,
    /// The echo has too much energy that no mix of the symbols explains: it is late or moving, its I
    /// and Q are swapped, another emitter is on, or the noise is above its stated power. `misfit` is
    /// always set with this.
    pub unexplained: bool,
    /// A detector's target is likely a stronger one's echo by way of a wall. It starts no track.
    pub multipath: bool,
}

impl Warnings {
    pub(crate) const NONE: Self = Self {
        ambiguous: false,
        misfit: false,
        no_target: false,
        unresolved: false,
        endfire: false,
        saturated: false,
        unexplained: false,
        multipath: false,
    };
}

/// Bit 0 is `ambiguous`, and the others follow in the order of the fields.
impl From<Warnings> for u32 {
    fn from(w: Warnings) -> Self {
        let flags = [
            w.ambiguous,
            w.misfit,
            w.no_target,
            w.unresolved,
            w.endfire,
            w.saturated,
            w.unexplained,
            w.multipath,
        ];
        flags.iter().rev().fold(0, |bits, &flag| bits << 1 | u32::from(flag))
    }
}

impl From<u32> for Warnings {
    fn from(bits: u32) -> Self {
        let [ambiguous, misfit, no_target, unresolved, endfire, saturated, unexplained, multipath] =
            core::array::from_fn(|bit| bits >> bit & 1 == 1);
        Self { ambiguous, misfit, no_target, unresolved, endfire, saturated, unexplained, multipath }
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
    pub(super) other_peak: Vector<T, S>,
    pub(crate) covariance: Square<T, S>,
    pub(super) rcs: Vector<Complex<T>, S>,
    pub(super) cost: T,
    pub(super) misfit: T,
    pub(super) unexplained: T,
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
        (self.rcs, self.misfit, self.unexplained) = (prior.rcs, T::zero(), T::zero());
        (self.cost, self.status, self.warnings) = (T::zero(), status, Warnings::default());
    }

    #[inline(always)]
    pub(crate) fn blank() -> Self {
        Self {
            parameters: 0,
            scatterers: 0,
            wrapping: 0,
            angles: Vector::default(),
            mean_angles: Vector::default(),
            other_peak: Vector::default(),
            misfit: T::zero(),
            unexplained: T::zero(),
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

    /// The angle parameters of the most probable other peak, if the estimate is ambiguous.
    pub fn other_peak(&self) -> Option<&[T]> {
        self.warnings.ambiguous.then(|| self.other_peak.first(self.parameters))
    }

    /// An entry of the posterior covariance about [`Self::angles`], in rad²; zero outside it.
    pub fn covariance(&self, row: usize, column: usize) -> T {
        self.covariance.get(row, column)
    }

    /// The posterior standard deviation of one angle parameter, in radians.
    #[inline(never)]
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

    /// The cost over what the noise and the elements' declared errors would leave: about 1 where the
    /// model fits. A power ratio, not dB.
    pub fn misfit(&self) -> T {
        self.misfit
    }

    /// The power that no mix of the symbols explains, over the stated noise: about 1 in a clean
    /// frame, and 0 in one with no more snapshots than streams.
    pub fn unexplained(&self) -> T {
        self.unexplained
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

    /// Brings the azimuths that wrap within ±π.
    #[inline(never)]
    pub(super) fn wrap(&mut self) {
        for p in 0..self.wrapping.min(S) {
            for angles in [&mut self.angles, &mut self.mean_angles, &mut self.other_peak] {
                angles[p] = wrapped(angles[p]);
            }
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        let sound = |p: usize| {
            (self.angles[p] + self.mean_angles[p]).is_finite()
                && is_positive(self.covariance[p][p])
                && self.covariance[p].first(p).iter().all(|entry| entry.is_finite())
        };
        (self.cost + self.misfit + self.unexplained).is_finite()
            && (0..self.parameters).all(sound)
            && self.rcs().iter().all(is_finite)
    }
}

#[cfg(feature = "defmt")]
impl<T: Real + defmt::Format, const S: usize> defmt::Format for Estimate<T, S> {
    fn format(&self, f: defmt::Formatter<'_>) {
        let std = Vector::<T, S>(core::array::from_fn(|p| self.angle_std(p)));
        let (angles, std) = (self.angles(), std.first(self.parameters));
        defmt::write!(f, "angles={} std={} status={} {}", angles, std, self.status, self.warnings);
    }
}
