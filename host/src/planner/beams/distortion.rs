//! The receive Gram matrix Bᴴ R_n⁻¹ B where R_n has terms of full rank, and its adjoint.
//!
//! With Z = R_n⁻¹ B, a change of R_n changes the Gram matrix by −Zᴴ dR_n Z, which [`NoiseModel`] passes on to W.

use super::bound::Batch;
use super::exact::Sides;
use super::noise::NoiseModel;
use crate::C64;
use crate::planner::numerics::kernels::{
    add_scaled, combine_rows, factor, hermitian, inner, row, shared_inner, solve,
};
use crate::planner::numerics::lanes::{Lanes, total, vectorised};
use crate::planner::problem::Problem;
use num_complex::Complex;
use num_traits::Zero;

pub struct Distortion<'a, L> {
    noise: NoiseModel<'a>,
    elements: usize,
    basis: usize,
    /// B of each batch, column by column.
    steering: Vec<Complex<L>>,
    covariance: Vec<C64>,
    /// For each column z of Z: z, then each H_kᴴ z.
    weighted: Vec<Complex<L>>,
    mixed: Vec<Complex<L>>,
    /// Each lane's part of what [`NoiseModel`] has under these names.
    by_leaked: Vec<Complex<L>>,
    by_noise: Vec<L>,
}

impl<'a, L: Lanes> Distortion<'a, L> {
    pub fn new(problem: &'a Problem) -> Self {
        let [steering, weighted, mixed, by_leaked] = Default::default();
        Self {
            noise: NoiseModel::new(problem),
            elements: problem.elements(),
            basis: problem.basis(),
            steering,
            covariance: vec![C64::ZERO; problem.elements().pow(2)],
            weighted,
            mixed,
            by_leaked,
            by_noise: Vec::new(),
        }
    }

    pub fn select(&mut self, batches: &[Batch<L>], sides: &Sides) {
        self.noise.select(&sides.transmitters, &sides.receivers);
        self.steering.clear();
        for column in batches.iter().flat_map(|batch| batch.steering.chunks_exact(self.elements)) {
            self.steering.extend(sides.receivers.iter().map(|&n| column[n]));
        }
        let width = self.noise.by_noise.len();
        self.weighted.resize(self.basis * width, Complex::zero());
        self.mixed.resize(width, Complex::zero());
        self.by_noise.resize(width, L::zero());
    }

    /// Forms and factors R_n. False where rounding has spoilt it.
    pub fn prepare(&mut self, beams: &[C64]) -> bool {
        self.noise.form(beams, &mut self.covariance);
        self.by_leaked.clear();
        self.by_leaked.resize(self.noise.leaked.len(), Complex::zero());
        self.by_noise.fill(L::zero());
        factor(&mut self.covariance, self.noise.receivers)
    }

    /// Sets the Gram matrix of one batch.
    #[inline(never)]
    pub fn gram(&mut self, batch: usize, gram: &mut [Complex<L>]) {
        let (nr, width, m) = (self.noise.receivers, self.mixed.len(), self.basis);
        let steering = row(&self.steering, batch, m * nr);
        vectorised(
            #[inline(always)]
            || {
                for (x, weighted) in self.weighted.chunks_exact_mut(width).enumerate() {
                    let (solved, passed_back) = weighted.split_at_mut(nr);
                    solved.copy_from_slice(row(steering, x, nr));
                    solve(&self.covariance, solved);
                    for (entry, leak) in passed_back.iter_mut().zip(self.noise.leaks.chunks_exact(nr)) {
                        *entry = shared_inner(leak, solved);
                    }
                }
                hermitian(
                    gram,
                    m,
                    #[inline(always)]
                    |x, y| inner(row(steering, x, nr), row(&self.weighted, y, width)),
                );
            },
        );
    }

    /// Takes the derivative by the last Gram matrix, times −2.
    #[inline(never)]
    pub fn accumulate(&mut self, by_gram: &[Complex<L>]) {
        let (nr, width, residual) =
            (self.noise.receivers, self.mixed.len(), L::from(self.noise.hardware.residual));
        vectorised(
            #[inline(always)]
            || {
                for x in 0..self.basis {
                    let (mixed, own) = (&mut self.mixed[..width], row(&self.weighted, x, width));
                    combine_rows(mixed, &self.weighted, row(by_gram, x, self.basis), |share| share);
                    for (sum, (own, mixed)) in self.by_noise.iter_mut().zip(own.iter().zip(&*mixed)) {
                        *sum += own.re * mixed.re + own.im * mixed.im;
                    }
                    for (by_leaked, leaked) in
                        self.by_leaked.chunks_exact_mut(nr).zip(self.noise.leaked.chunks_exact(nr))
                    {
                        add_scaled(by_leaked, shared_inner(leaked, own).conj() * residual, mixed);
                    }
                }
            },
        );
    }

    /// Adds all that was accumulated to the gradient by W.
    pub fn add_gradient(&mut self, beams: &[C64], gradient: &mut [C64]) {
        self.noise.by_leaked.iter_mut().zip(&self.by_leaked).for_each(|(sum, own)| *sum = total(*own));
        self.noise.by_noise.iter_mut().zip(&self.by_noise).for_each(|(sum, own)| *sum = own.total());
        self.noise.add_gradient(beams, gradient);
    }
}
