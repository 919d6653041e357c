//! The mean and spread of a posterior that is not one Gaussian, by importance sampling.

use super::global::{MAX_PEAKS, Peak};
use super::posterior::Need;
use super::{Estimate, Posterior};
use crate::linear::{Factors, Square, Vector, difference, projection};
use crate::real::Real;

/// Samples around each peak that matters, and from the prior.
const SAMPLES_EACH: usize = 64;
/// With fewer effective samples than this, Laplace's approximation is the better answer.
const LEAST_EFFECTIVE_SAMPLES: f32 = 16.0;
/// ln 10: a rival a tenth as probable as the best peak makes the estimate ambiguous.
const AMBIGUOUS_LOG_RATIO: f32 = core::f32::consts::LN_10;
const NEGLIGIBLE_LOG_RATIO: f32 = 9.0;
/// A logistic of this scale is a quarter wider than a unit normal.
const WIDTH: f32 = 0.7;

/// A distribution of independent logistic variables under a linear map. Unlike a normal one it has
/// an inverse in closed form, and tails that cover the posterior's.
#[derive(Clone, Copy, Default)]
pub(super) struct Logistic<T: Real, const S: usize> {
    centre: Vector<T, S>,
    /// Cholesky's factor of the covariance.
    root: Square<T, S>,
    size: usize,
}

impl<T: Real, const S: usize> Logistic<T, S> {
    pub fn new(centre: Vector<T, S>, covariance: &Factors<T, T, S>) -> Self {
        let (mut root, size) = (covariance.lower, covariance.size.min(S));
        for q in 0..size {
            root[q][q] = covariance.inverse_pivots[q].recip().root();
            (q + 1..size).for_each(|p| root[p][q] = root[p][q] * root[q][q]);
        }
        Self { centre, root, size }
    }

    /// The point at these standard coordinates.
    pub fn point(&self, standard: &Vector<T, S>) -> Vector<T, S> {
        let mut point = self.centre;
        (0..self.size).for_each(|p| point[p] += projection::<T, T, S>(&self.root[p], standard, p + 1));
        point
    }

    fn standardise(&self, point: &Vector<T, S>) -> Vector<T, S> {
        let mut standard = difference::<T, T, S>(point, &self.centre, self.size);
        for p in 0..self.size {
            standard[p] =
                (standard[p] - projection::<T, T, S>(&self.root[p], &standard, p)) / self.root[p][p];
        }
        standard
    }

    /// The squared distance from the centre, in standard deviations.
    pub fn squared_distance(&self, point: &Vector<T, S>) -> T {
        let standard = self.standardise(point);
        projection::<T, T, S>(&standard, &standard, self.size)
    }

    /// The density, in the unit that makes the volume of `unit` one.
    fn density(&self, point: &Vector<T, S>, unit: &Self) -> T {
        let standard = self.standardise(point);
        (0..self.size).fold(T::one(), |density, p| {
            let tail = (-standard[p].abs() / T::of(WIDTH)).exponential();
            density * tail / ((T::one() + tail) * (T::one() + tail)) * unit.root[p][p] / self.root[p][p]
        })
    }
}

/// Standard logistic coordinates from Kronecker's low-discrepancy sequence, in mirrored pairs.
pub(super) fn quasi_random<T: Real, const S: usize>(index: usize, size: usize) -> Vector<T, S> {
    // The fractional parts of the square roots of the first primes, in units of 2⁻³².
    const STEPS: [u32; 8] = [
        0x6a09_e667,
        0xbb67_ae85,
        0x3c6e_f372,
        0xa54f_f53a,
        0x510e_527f,
        0x9b05_688c,
        0x1f83_d9ab,
        0x5be0_cd19,
    ];
    let mut standard = Vector::<T, S>::default();
    for p in 0..size.min(S) {
        // Powers of a step serve the dimensions beyond the table.
        let step = STEPS[p % 8].wrapping_pow(1 + p as u32 / 8);
        let uniform = ((step.wrapping_mul(1 + index as u32 / 2) >> 16) as f32 + 0.5) / 65_536.0;
        let sign = if index.is_multiple_of(2) { WIDTH } else { -WIDTH };
        standard[p] = T::of(sign) * T::of(uniform / (1.0 - uniform)).logarithm();
    }
    standard
}

/// Weighted sums of offsets from the MAP estimate.
#[derive(Default)]
struct Moments<T: Real, const S: usize> {
    weight: T,
    squared_weight: T,
    first: Vector<T, S>,
    second: Square<T, S>,
}

impl<T: Real, const S: usize> Moments<T, S> {
    fn add(&mut self, weight: T, point: &Vector<T, S>, about: &Estimate<T, S>) {
        let size = about.parameters.min(S);
        let offset = difference::<T, T, S>(point, &about.angles, size);
        self.weight += weight;
        self.squared_weight += weight * weight;
        for p in 0..size {
            self.first[p] += weight * offset[p];
            (0..size).for_each(|q| self.second[p][q] += weight * offset[p] * offset[q]);
        }
    }

    /// Adds a whole Gaussian, as a point at its centre and its own covariance.
    fn add_gaussian(&mut self, weight: T, shape: &Logistic<T, S>, about: &Estimate<T, S>) {
        self.add(weight, &shape.centre, about);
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
        let matters = |peak: &&Peak<T, S>| peak.log_mass > top.log_mass - T::of(NEGLIGIBLE_LOG_RATIO);
        best.warnings.ambiguous = peaks.iter().any(|peak| {
            peak.log_mass > top.log_mass - T::of(AMBIGUOUS_LOG_RATIO)
                && top.shape.squared_distance(&peak.shape.centre) > T::of(4.0)
        });

        let prior = Logistic::new(self.prior.angles, &Factors::new(&self.prior.angle_covariance, size));
        let shapes = || peaks.iter().filter(matters).map(|peak| &peak.shape).chain([&prior]);
        let remaining = budget.saturating_sub(self.evaluations) as usize;
        let each = SAMPLES_EACH.min(remaining / shapes().count().clamp(1, MAX_PEAKS + 1));
        // −ln p(θ | y) at the best peak, with the RCS integrated out.
        let lowest = (0..size).fold(-top.log_mass, |sum, p| sum + top.shape.root[p][p].logarithm());
        let mut moments = Moments::default();
        for shape in shapes() {
            for index in 0..each {
                let point = shape.point(&quasi_random(index, size));
                let cost = self.evaluate(&point, Need::Cost) + self.normal.log_determinant();
                let density = shapes().fold(T::zero(), |sum, shape| sum + shape.density(&point, &top.shape));
                moments.add((lowest - cost).exponential() / density, &point, best);
            }
        }
        let enough =
            moments.weight * moments.weight / moments.squared_weight >= T::of(LEAST_EFFECTIVE_SAMPLES);
        if !enough {
            moments = Moments::default();
            let heaviest = peaks.iter().fold(top.log_mass, |most, peak| most.max(peak.log_mass));
            for peak in peaks {
                moments.add_gaussian((peak.log_mass - heaviest).exponential(), &peak.shape, best);
            }
        }
        for p in 0..size {
            best.mean_angles[p] = best.angles[p] + moments.first[p] / moments.weight;
            (0..size).for_each(|q| best.covariance[p][q] = moments.second[p][q] / moments.weight);
        }
    }
}
