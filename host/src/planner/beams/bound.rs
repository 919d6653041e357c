//! The weighted bound at one point of the prior from the two Gram matrices, and its derivatives by them.
//!
//! Each scatterer has a block of `B` steering columns: the vector, then its derivatives. Its
//! responses are M₀ = b₀ t₀ᵀ and, for each angle a, M_a = b_a t₀ᵀ + b₀ t_aᵀ.

use crate::C64;
use crate::planner::numerics::kernels::{add_scaled, hermitian, inner, invert, row};
use crate::planner::problem::{Point, Problem};

type Block<const B: usize> = [[C64; B]; B];

pub struct PointBound {
    /// The Gram matrices G_a of what is sent and G_b of what is heard, which the caller fills.
    pub transmit_gram: Vec<C64>,
    pub receive_gram: Vec<C64>,
    /// The bound's derivatives by them.
    pub by_transmit: Vec<C64>,
    pub by_receive: Vec<C64>,
    /// The Gram matrix of the responses, and later the bound's derivative by it.
    gram: Vec<C64>,
    /// The inverse of the RCS's information.
    normal: Vec<C64>,
    /// For each parameter, its derivative of the echo less what the RCS can mimic, in the responses.
    directions: Vec<C64>,
    images: Vec<C64>,
    bound: Vec<f64>,
    /// The derivative of the result by each parameter's bound.
    slopes: Vec<f64>,
}

impl PointBound {
    pub fn new(problem: &Problem) -> Self {
        let (m, p, zeros) = (problem.basis(), problem.parameters(), |length| vec![C64::ZERO; length]);
        let [transmit_gram, receive_gram, by_transmit, by_receive, gram] = [m * m; 5].map(zeros);
        let [normal, directions, images] = [problem.scatterers().pow(2), p * m, p * m].map(zeros);
        Self {
            transmit_gram,
            receive_gram,
            by_transmit,
            by_receive,
            gram,
            normal,
            directions,
            images,
            bound: vec![0.0; p * p],
            slopes: vec![0.0; p],
        }
    }

    /// Returns Tr Λ (F_θθ + Σ_θ⁻¹ − F_θα F_αα⁻¹ F_θαᵀ)⁻¹, and sets its derivatives times −`scale` / 2.
    /// Each bound is averaged over the point's fading. `None` where rounding has spoilt a matrix.
    pub fn evaluate(&mut self, problem: &Problem, point: &Point, scale: f64) -> Option<f64> {
        if problem.block() == 2 {
            self.weighted_bound::<2>(problem, point).inspect(|_| self.differentiate::<2>(problem, scale))
        } else {
            self.weighted_bound::<3>(problem, point).inspect(|_| self.differentiate::<3>(problem, scale))
        }
    }

    fn weighted_bound<const B: usize>(&mut self, problem: &Problem, point: &Point) -> Option<f64> {
        let (scatterers, parameters) = (problem.scatterers(), problem.parameters());
        let (m, prior) = (B * scatterers, &problem.prior_information);
        for (i, j) in lower_blocks(scatterers) {
            let (t, b) = (block::<B>(&self.transmit_gram, m, i, j), block::<B>(&self.receive_gram, m, i, j));
            let rcs_prior = C64::new(
                prior[(parameters + i, parameters + j)],
                prior[(parameters + scatterers + i, parameters + j)],
            );
            let normal = b[0][0] * t[0][0] + rcs_prior * 0.5;
            set_block::<B>(&mut self.gram, m, i, j, |x, y| match (x, y) {
                (0, 0) => normal,
                (0, _) | (_, 0) => b[x][y] * t[0][0] + b[0][0] * t[x][y],
                _ => b[x][y] * t[0][0] + b[x][0] * t[0][y] + b[0][y] * t[x][0] + b[0][0] * t[x][y],
            });
            (self.normal[j * scatterers + i], self.normal[i * scatterers + j]) = (normal.conj(), normal);
        }
        invert(&mut self.normal, scatterers).then_some(())?;
        for p in 0..parameters {
            let (direction, image) = (&mut self.directions[p * m..][..m], &mut self.images[p * m..][..m]);
            direction.copy_from_slice(row(point.sensitivity.as_slice(), p, m));
            // `image` is (gram · direction)*, summed along rows because the matrix is Hermitian.
            image.fill(C64::ZERO);
            for (x, share) in direction.iter().enumerate().filter(|(_, share)| **share != C64::ZERO) {
                add_scaled(image, share.conj(), row(&self.gram, x, m));
            }
            for s in 0..scatterers {
                direction[B * s] = -(0..scatterers)
                    .map(|k| self.normal[s * scatterers + k] * image[B * k].conj())
                    .sum::<C64>();
            }
            for q in 0..=p {
                let data: f64 = image.iter().zip(row(&self.directions, q, m)).map(|(a, b)| (a * b).re).sum();
                self.bound[p * parameters + q] = 2.0 * data + prior[(p, q)];
                self.bound[q * parameters + p] = self.bound[p * parameters + q];
            }
        }
        invert(&mut self.bound, parameters).then_some(())?;
        let mut total = 0.0;
        for (p, weight) in problem.weights().iter().enumerate() {
            let drawn = self.bound[p * parameters + p];
            let (mean, slope) = point
                .fading
                .get(p % scatterers)
                .map_or((drawn, 1.0), |fading| fading.mean(drawn, prior[(p, p)]));
            (total, self.slopes[p]) = (total + weight * mean, weight * slope);
        }
        Some(total)
    }

    fn differentiate<const B: usize>(&mut self, problem: &Problem, scale: f64) {
        let (m, parameters) = (B * problem.scatterers(), problem.parameters());
        // Row x: the columns of the bound, times Λ^½, in the basis of responses.
        for (p, slope) in self.slopes.iter().enumerate() {
            let root = (slope * scale).sqrt();
            for x in 0..m {
                let terms =
                    (0..parameters).map(|q| self.directions[q * m + x] * self.bound[p * parameters + q]);
                self.images[x * parameters + p] = terms.sum::<C64>() * root;
            }
        }
        hermitian(&mut self.gram, m, |x, y| {
            inner(row(&self.images, x, parameters), row(&self.images, y, parameters))
        });
        for (i, j) in lower_blocks(m / B) {
            let weights = block::<B>(&self.gram, m, i, j);
            for (derivative, other) in
                [(&mut self.by_receive, &self.transmit_gram), (&mut self.by_transmit, &self.receive_gram)]
            {
                // Each term of a response's Gram matrix has one entry of this side and one of the other.
                let other = block::<B>(other, m, i, j);
                set_block::<B>(derivative, m, i, j, |x, y| match (x, y) {
                    (0, 0) => (0..B * B).map(|k| weights[k / B][k % B] * other[k / B][k % B]).sum(),
                    (0, _) => (0..B).map(|a| weights[a][y] * other[a][0]).sum(),
                    (_, 0) => (0..B).map(|c| weights[x][c] * other[0][c]).sum(),
                    _ => weights[x][y] * other[0][0],
                });
            }
        }
    }
}

fn lower_blocks(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// The block of scatterers i and j.
#[inline(always)]
fn block<const B: usize>(matrix: &[C64], size: usize, i: usize, j: usize) -> Block<B> {
    let mut block = [[C64::ZERO; B]; B];
    block
        .iter_mut()
        .enumerate()
        .for_each(|(x, own)| own.copy_from_slice(&matrix[(B * i + x) * size + B * j..][..B]));
    block
}

#[inline(always)]
fn set_block<const B: usize>(
    matrix: &mut [C64],
    size: usize,
    i: usize,
    j: usize,
    entry: impl Fn(usize, usize) -> C64,
) {
    for x in 0..B {
        for y in 0..B {
            let (value, down, across) = (entry(x, y), B * i + x, B * j + y);
            (matrix[across * size + down], matrix[down * size + across]) = (value.conj(), value);
        }
    }
}
