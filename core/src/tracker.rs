//! A constant-velocity Kalman filter that turns each frame's posterior into the next prior.

use crate::direction::wrapped;
use crate::error::{Error, Field};
use crate::estimator::{Estimate, Status};
use crate::linear::{Factors, Square, Vector, difference, product, projection};
use crate::prior::Prior;
use crate::real::Real;
use serde::{Deserialize, Serialize};

/// In units of the float's epsilon. It keeps the filter's memory to some thousand frames, over which
/// the rounding errors of the angle stay far below its deviation.
const ROUNDING_ACCELERATION: f32 = 0.01;

/// How the angle parameters may move. The unit of time is one frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Motion<T> {
    /// The standard deviation of the first rate, in radians per frame.
    pub rate_std: T,
    /// The standard deviation of each frame's change of rate, in radians per frame².
    pub acceleration_std: T,
}

impl<T> Motion<T> {
    /// A motion model from its two standard deviations.
    pub const fn new(rate_std: T, acceleration_std: T) -> Self {
        Self { rate_std, acceleration_std }
    }
}

/// The angles and their rates, predicted for the next frame.
///
/// The RCS is taken to fluctuate from frame to frame, so its prior stays as it was given.
///
/// ```
/// use isac_core::{Error, Frame, Plan, Search, Tracker};
///
/// /// Ends a frame, and tells whether it is time to ask the host for a new plan.
/// fn follow(
///     tracker: &mut Tracker<f32, 5>,
///     plan: &Plan<f32, 32, 5, 4>,
///     frame: &mut Frame<f32, 32, 4>,
/// ) -> Result<bool, Error> {
///     let estimate = frame.estimate(plan, tracker.prior(), Search::GLOBAL)?;
///     tracker.advance_or_restart(&estimate, plan.prior());
///     Ok(plan.staleness(tracker.prior().angles())? > 1.5)
/// }
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tracker<T: Real, const S: usize> {
    prior: Prior<T, S>,
    rates: Vector<T, S>,
    /// G, the regression of the rates' errors on the angles'. A frame speaks of the angles alone,
    /// so it changes neither this nor the next field.
    regression: Square<T, S>,
    /// Q, the covariance of the rates once the angles are known. Unlike the plain covariance it is
    /// updated by sums of squares alone, so rounding cannot make it negative in a long track.
    residual_covariance: Square<T, S>,
    motion: Motion<T>,
}

impl<T: Real, const S: usize> Tracker<T, S> {
    /// Starts with `prior` for the first frame, and rates of zero mean.
    pub fn new(prior: &Prior<T, S>, motion: Motion<T>) -> Result<Self, Error> {
        let in_range = |std: T| std >= T::zero() && std <= T::one();
        Error::check(Field::Motion, in_range(motion.rate_std) && in_range(motion.acceleration_std))?;
        Ok(Self {
            prior: prior.clone(),
            rates: Vector::default(),
            regression: Square::default(),
            residual_covariance: shifted(&Square::default(), T::zero(), motion.rate_std * motion.rate_std),
            motion,
        })
    }

    /// The prior of the next frame.
    pub fn prior(&self) -> &Prior<T, S> {
        &self.prior
    }

    /// The rate of each angle parameter, in radians per frame.
    pub fn rates(&self) -> &[T] {
        self.rates.first(self.prior.parameters)
    }

    /// Takes in an estimate that was made with [`Self::prior`], and predicts the next frame. Over
    /// an estimate that did not converge, misfits or is saturated, the track coasts. An error
    /// means that the track is lost, and leaves it as it was.
    #[inline(never)]
    pub fn advance(&mut self, estimate: &Estimate<T, S>) -> Result<(), Error> {
        Error::check_length(Field::Angles, estimate.parameters, self.prior.parameters)?;
        let (mut next, warnings) = (self.clone(), estimate.warnings());
        if estimate.status() == Status::Converged && !warnings.misfit && !warnings.saturated {
            next.correct(estimate);
        }
        next.predict();
        next.prior
            .angles
            .first_mut(estimate.wrapping)
            .iter_mut()
            .for_each(|azimuth| *azimuth = wrapped(*azimuth));
        next.prior.validate()?;
        *self = next;
        Ok(())
    }

    /// Like [`Self::advance`], but a lost track starts again from `fallback`, which is usually the
    /// running plan's prior. Returns whether it had to.
    #[inline(never)]
    pub fn advance_or_restart(&mut self, estimate: &Estimate<T, S>, fallback: &Prior<T, S>) -> bool {
        let lost = self.advance(estimate).is_err();
        if let Some(Ok(fresh)) = lost.then(|| Self::new(fallback, self.motion)) {
            *self = fresh;
        }
        lost
    }

    fn correct(&mut self, estimate: &Estimate<T, S>) {
        let size = self.prior.parameters.min(S);
        let mut innovation = difference::<T, T, S>(&estimate.angles, &self.prior.angles, size);
        innovation.first_mut(estimate.wrapping).iter_mut().for_each(|change| *change = wrapped(*change));
        (0..size)
            .for_each(|p| self.rates[p] += projection::<T, T, S>(&self.regression[p], &innovation, size));
        (self.prior.angles, self.prior.angle_covariance) = (estimate.angles, estimate.covariance);
    }

    /// With θ and v = G θ + e the errors of the angles and the rates, and a the acceleration, the
    /// next errors are θ + v + a / 2 and v + a. The three sources θ, e and a are independent.
    #[inline(never)]
    fn predict(&mut self) {
        let (size, one, half) = (self.prior.parameters.min(S), T::one(), T::of(0.5));
        let (before, regression, residual) =
            (self.prior.angle_covariance, self.regression, self.residual_covariance);
        // Adding a rate rounds the angle, which acts like a small acceleration that is always there.
        let rounding = T::epsilon() * T::of(ROUNDING_ACCELERATION);
        let acceleration = self.motion.acceleration_std * self.motion.acceleration_std + rounding * rounding;
        let carried = shifted(&regression, one, one);

        let (angles, mut cross) =
            (&mut self.prior.angle_covariance, shifted(&residual, one, acceleration * half));
        *angles = shifted(&residual, one, acceleration * half * half);
        add_sandwich(angles, &carried, &before, &carried, size);
        add_sandwich(&mut cross, &regression, &before, &carried, size);
        let predicted = Factors::<T, T, S>::new(angles, size);
        cross.first_mut(size).iter_mut().for_each(|row| predicted.solve(row));
        self.regression = cross;

        // What the new regression leaves of each source.
        let left = &mut self.residual_covariance;
        let mut of_angles = regression;
        for p in 0..size {
            (0..size).for_each(|q| (0..size).for_each(|k| of_angles[p][q] -= cross[p][k] * carried[k][q]));
            self.prior.angles[p] += self.rates[p];
        }
        *left = Square::default();
        add_sandwich(left, &of_angles, &before, &of_angles, size);
        for (share, covariance) in [(one, &residual), (half, &shifted(&cross, T::zero(), acceleration))] {
            let weights = shifted(&cross, -share, one);
            add_sandwich(left, &weights, covariance, &weights, size);
        }
    }
}

/// factor · matrix + shift · I
#[inline(never)]
fn shifted<T: Real, const S: usize>(matrix: &Square<T, S>, factor: T, shift: T) -> Square<T, S> {
    let mut result = *matrix;
    for (p, row) in result.0.iter_mut().enumerate() {
        row.0.iter_mut().for_each(|entry| *entry *= factor);
        row[p] += shift;
    }
    result
}

/// sum += left · middle · rightᵀ, for a symmetric `middle`.
#[inline(never)]
fn add_sandwich<T: Real, const S: usize>(
    sum: &mut Square<T, S>,
    left: &Square<T, S>,
    middle: &Square<T, S>,
    right: &Square<T, S>,
    size: usize,
) {
    for p in 0..size {
        let row = product::<T, T, S>(middle, &left[p], size);
        (0..size).for_each(|q| sum[p][q] += projection::<T, T, S>(&row, &right[q], size));
    }
}
