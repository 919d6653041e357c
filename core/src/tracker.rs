//! A constant-velocity Kalman filter that turns each frame's posterior into the next prior.

use crate::error::{Error, Field};
use crate::estimator::{Estimate, Status};
use crate::linear::{Factors, Square, Vector, difference, product, projection};
use crate::prior::Prior;
use crate::real::Real;
use serde::{Deserialize, Serialize};

/// How the angle parameters may move. The unit of time is one frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Motion<T> {
    /// The standard deviation of the first rate, in radians per frame.
    pub rate_std: T,
    /// The standard deviation of each frame's change of rate, in radians per frame².
    pub acceleration_std: T,
}

impl<T> Motion<T> {
    /// A motion model from its two standard deviations.
    pub fn new(rate_std: T, acceleration_std: T) -> Self {
        Self { rate_std, acceleration_std }
    }
}

/// The angles and their rates, predicted for the next frame.
///
/// The RCS is taken to fluctuate from frame to frame, so its prior stays as it was given.
#[derive(Clone, Debug, PartialEq)]
pub struct Tracker<T: Real, const S: usize> {
    prior: Prior<T, S>,
    rates: Vector<T, S>,
    /// Row p is the covariance of rate p with each angle.
    cross: Square<T, S>,
    rate_covariance: Square<T, S>,
    acceleration_variance: T,
}

impl<T: Real, const S: usize> Tracker<T, S> {
    /// Starts with `prior` for the first frame, and rates of zero mean.
    pub fn new(prior: &Prior<T, S>, motion: Motion<T>) -> Result<Self, Error> {
        let in_range = |std: T| std >= T::zero() && std <= T::one();
        Error::check(Field::Motion, in_range(motion.rate_std) && in_range(motion.acceleration_std))?;
        let mut rate_covariance = Square::<T, S>::default();
        (0..prior.parameters).for_each(|p| rate_covariance[p][p] = motion.rate_std * motion.rate_std);
        Ok(Self {
            prior: prior.clone(),
            rates: Vector::default(),
            cross: Square::default(),
            rate_covariance,
            acceleration_variance: motion.acceleration_std * motion.acceleration_std,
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
        next.prior.validate()?;
        *self = next;
        Ok(())
    }

    /// The frame speaks of the angles alone, so the rates follow by regression on them.
    fn correct(&mut self, estimate: &Estimate<T, S>) {
        let size = self.prior.parameters.min(S);
        let predicted = Factors::<T, T, S>::new(&self.prior.angle_covariance, size);
        let innovation = difference::<T, T, S>(&estimate.angles, &self.prior.angles, size);
        let (mut gain, before) = (self.cross, self.cross);
        for p in 0..size {
            predicted.solve(&mut gain[p]);
            self.rates[p] += projection::<T, T, S>(&gain[p], &innovation, size);
            self.cross[p] = product::<T, T, S>(&estimate.covariance, &gain[p], size);
        }
        for p in 0..size {
            let removed = difference::<T, T, S>(&before[p], &self.cross[p], size);
            (0..size)
                .for_each(|q| self.rate_covariance[p][q] -= projection::<T, T, S>(&removed, &gain[q], size));
        }
        (self.prior.angles, self.prior.angle_covariance) = (estimate.angles, estimate.covariance);
    }

    fn predict(&mut self) {
        let size = self.prior.parameters.min(S);
        let before = self.cross;
        for p in 0..size {
            self.prior.angles[p] += self.rates[p];
            for q in 0..size {
                let noise = if p == q { self.acceleration_variance } else { T::zero() };
                let rates = self.rate_covariance[p][q];
                self.prior.angle_covariance[p][q] +=
                    before[p][q] + before[q][p] + rates + noise * T::of(0.25);
                self.cross[p][q] += rates + noise * T::of(0.5);
                self.rate_covariance[p][q] += noise;
            }
        }
    }
}
