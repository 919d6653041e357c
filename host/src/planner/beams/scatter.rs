//! The standard deviation of each receiver's leakage over the coupling's errors, as a function of W.
//!
//! With w_n the row of transmitter n and d_n the power of its pair's error, the stray signals have the covariance
//! C = Σ d_n w_nᴴ w_n over the streams. With μ the known ones, the leakage's variance is ‖C‖² + 2 μ C μᴴ. So neighbours
//! that send unlike streams load a receiver more steadily, and may send more.

use crate::C64;
use crate::planner::numerics::kernels::{add_real_scaled, add_scaled, inner, real_inner, row};

#[derive(Default)]
pub struct Scatter {
    streams: usize,
    /// Each transmitter's w_nᴴ w_n, and each receiver's C, row by row.
    outer: Vec<C64>,
    covariances: Vec<C64>,
    pub deviations: Vec<f64>,
    scratch: Vec<C64>,
}

impl Scatter {
    /// `errors` has each receiver's d_n, and `known` starts each receiver's chunk with its μ.
    pub fn measure<'a>(
        &mut self,
        beams: &[C64],
        width: usize,
        errors: &[f64],
        known: impl Iterator<Item = &'a [C64]>,
    ) {
        let (streams, size) = (beams.len() / width, (beams.len() / width).pow(2));
        self.streams = streams;
        self.outer.clear();
        for (n, i) in (0..width).flat_map(|n| (0..streams).map(move |i| (n, i))) {
            self.outer
                .extend(beams[n..].iter().step_by(width).map(|other| beams[i * width + n].conj() * other));
        }
        self.covariances.clear();
        self.covariances.resize(errors.len() / width * size, C64::ZERO);
        self.deviations.clear();
        for ((covariance, errors), known) in
            self.covariances.chunks_exact_mut(size).zip(errors.chunks_exact(width)).zip(known)
        {
            errors
                .iter()
                .zip(self.outer.chunks_exact(size))
                .for_each(|(&error, outer)| add_real_scaled(covariance, error, outer));
            let crossed = |i: usize| (known[i] * inner(&known[..streams], row(covariance, i, streams))).re;
            let variance = real_inner(covariance, covariance) + 2.0 * (0..streams).map(crossed).sum::<f64>();
            self.deviations.push(variance.max(1e-300).sqrt());
        }
    }

    /// Adds `weight` times half the gradient of one receiver's deviation. `limit` is its conjugate coupling.
    pub fn add_gradient(
        &mut self,
        (receiver, weight): (usize, f64),
        (errors, limit, known): (&[f64], &[C64], &[C64]),
        beams: &[C64],
        gradient: &mut [C64],
    ) {
        let (streams, width, weight) = (self.streams, errors.len(), weight / self.deviations[receiver]);
        let covariance = row(&self.covariances, receiver, streams * streams);
        for (j, gradient) in gradient.chunks_exact_mut(width).enumerate() {
            self.scratch.clear();
            self.scratch.resize(width, C64::ZERO);
            let mut by_known = C64::ZERO;
            for (i, beam) in beams.chunks_exact(width).enumerate() {
                add_scaled(&mut self.scratch, covariance[i * streams + j] + known[i].conj() * known[j], beam);
                by_known += known[i] * covariance[i * streams + j];
            }
            add_scaled(gradient, by_known * weight, limit);
            gradient
                .iter_mut()
                .zip(&self.scratch)
                .zip(errors)
                .for_each(|((sum, own), error)| *sum += own * (weight * error));
        }
    }
}
