//! The mean and spread of a posterior that is not one Gaussian, by importance sampling.

use super::peak::{Logistic, MAX_PEAKS, Peak, quasi_random};
use super::{Estimate, Posterior};
use crate::linear::{Factors, Square, Vector, projection};
use crate::real::{Elementary, Real};
use crate::response::Need;

/// Samples around each peak that matters, and from the prior.
const SAMPLES_EACH: usize = 64;
/// With fewer effective samples than this, Laplace's approximation is the better answer.
const LEAST_EFFECTIVE_SAMPLES: f32 = 16.0;
/// ln 10: a rival a tenth as probable as the best peak makes the estimate ambiguous.
const AMBIGUOUS_LOG_RATIO: f32 = core::f32::consts::LN_10;
const NEGLIGIBLE_LOG_RATIO: f32 = 9.0;

/// Weighted sums of offsets from the MAP estimate.
#[derive(Default)]
struct Moments<T: Real, const S: usize> {
    weight: T,
    squared_weight: T,
    first: Vector<T, S>,
    second: Square<T, S>,
}

impl<T: Real, const S: usize> Moments<T, S> {
    fn add(&mut self, weight: T, offset: &Vector<T, S>, size: usize) {
        let size = size.min(S);
        self.weight += weight;
        self.squared_weight += weight * weight;
        for p in 0..size {
            self.first[p] += weight * offset[p];
            (0..size).for_each(|q| self.second[p][q] += weight * offset[p] * offset[q]);
        }
    }

    /// Adds a whole Gaussian, as a point at its centre and its own covariance.
    fn add_gaussian(&mut self, weight: T, offset: &Vector<T, S>, shape: &Logistic<T, S>) {
        self.add(weight, offset, shape.size);
        for p in 0..shape.size {
            for q in 0..shape.size {
                self.second[p][q] +=
                    weight * projection::<T, T, S>(&shape.root[p], &shape.root[q], p.min(q) + 1);
            }
        }
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Posterior<'_, T, N, S, R> {
    /// Sets the mean, the covariance and the ambiguity of `best`, the first of the `peaks`.
    #[inline(never)]
    pub(super) fn integrate(&mut self, peaks: &[Peak<T, S>], budget: u32, best: &mut Estimate<T, S>) {
        let Some(top) = peaks.first() else { return };
        let size = self.parameters();
        let widening = (0..size).fold(T::one(), |most, p| {
            most.max(T::one() + self.gain_effect.covariance[p][p] / best.covariance[p][p])
        });
        // Gain errors act as more noise, under which a larger residual counts less against a peak.
        let log_mass = |peak: &Peak<T, S>| peak.log_mass + peak.residual * (T::one() - widening.recip());
        let mut to_beat = log_mass(top) - T::of(AMBIGUOUS_LOG_RATIO);
        for peak in peaks {
            let apart = top.shape.squared_distance(&peak.shape.centre) > T::of(4.0) * widening;
            if apart && log_mass(peak) > to_beat {
                (best.warnings.ambiguous, best.other_peak, to_beat) =
                    (true, peak.shape.centre, log_mass(peak));
            }
        }

        let matters = |peak: &&Peak<T, S>| peak.log_mass > top.log_mass - T::of(NEGLIGIBLE_LOG_RATIO);
        let prior = Logistic::new(self.prior.angles, &Factors::new(&self.prior.angle_covariance, size));
        let shapes = || peaks.iter().filter(matters).map(|peak| &peak.shape).chain([&prior]);
        // The cost leaves the gain errors out, so where they dominate its samples would say nothing.
        let remaining =
            if widening > T::of(2.0) { 0 } else { budget.saturating_sub(self.evaluations) as usize };
        let each = SAMPLES_EACH.min(remaining / shapes().count().clamp(1, MAX_PEAKS + 1));
        // −ln p(θ | y) at the best peak, with the RCS integrated out.
        let lowest = (0..size).fold(-top.log_mass, |sum, p| sum + top.shape.root[p][p].ln());
        let mut moments = Moments::default();
        for shape in shapes() {
            for index in 0..each {
                let point = shape.point(&quasi_random(index, size));
                let cost = self.evaluate(&point, Need::Cost) + self.normal.log_determinant();
                let density = shapes().fold(T::zero(), |sum, shape| sum + shape.density(&point, &top.shape));
                moments.add((lowest - cost).exp() / density, &self.offset(&point, &best.angles), size);
            }
        }
        let enough =
            moments.weight * moments.weight / moments.squared_weight >= T::of(LEAST_EFFECTIVE_SAMPLES);
        if !enough {
            moments = Moments::default();
            let heaviest = peaks.iter().fold(log_mass(top), |most, peak| most.max(log_mass(peak)));
            for peak in peaks {
                let offset = self.offset(&peak.shape.centre, &best.angles);
                moments.add_gaussian((log_mass(peak) - heaviest).exp(), &offset, &peak.shape);
            }
        }
        for p in 0..size {
            best.mean_angles[p] = best.angles[p] + moments.first[p] / moments.weight;
            (0..size).for_each(|q| best.covariance[p][q] = moments.second[p][q] / moments.weight);
        }
    }
}
