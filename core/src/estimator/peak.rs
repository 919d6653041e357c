//! A peak of the posterior, and the distribution that stands for its shape.

use crate::linear::{Factors, Square, Vector, difference, projection};
use crate::real::{Elementary, Real};

/// How many peaks a search keeps, the most probable ones.
pub(super) const MAX_PEAKS: usize = 4;
/// A logistic of this scale is a quarter wider than a unit normal.
const WIDTH: f32 = 0.7;

/// A distribution of independent logistic variables under a linear map. Unlike a normal one it has
/// an inverse in closed form, and tails that cover the posterior's.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Logistic<T: Real, const S: usize> {
    pub centre: Vector<T, S>,
    /// Cholesky's factor of the covariance.
    pub root: Square<T, S>,
    pub size: usize,
}

impl<T: Real, const S: usize> Logistic<T, S> {
    pub fn new(centre: Vector<T, S>, covariance: &Factors<T, T, S>) -> Self {
        let (mut root, size) = (covariance.lower, covariance.size.min(S));
        for q in 0..size {
            root[q][q] = covariance.inverse_pivots[q].recip().sqrt();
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
    pub fn density(&self, point: &Vector<T, S>, unit: &Self) -> T {
        let standard = self.standardise(point);
        (0..self.size).fold(T::one(), |density, p| {
            let tail = (-standard[p].abs() / T::of(WIDTH)).exp();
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
        standard[p] = T::of(sign) * T::of(uniform / (1.0 - uniform)).ln();
    }
    standard
}

/// A local minimum of the cost, with the shape of the posterior around it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak<T: Real, const S: usize> {
    pub shape: Logistic<T, S>,
    pub cost: T,
    /// The part of the cost that is the echo's residual.
    pub residual: T,
    /// The logarithm of its probability by Laplace's approximation, but for a constant.
    pub log_mass: T,
}

impl<T: Real, const S: usize> Peak<T, S> {
    /// Whether a descent that has come to `angles`, within two deviations and no lower, will end here.
    pub fn attracts(&self, angles: &Vector<T, S>, cost: T) -> bool {
        cost >= self.cost - T::of(0.01) && self.shape.squared_distance(angles) < T::of(4.0)
    }
}
