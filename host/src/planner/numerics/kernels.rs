//! The inner loops of the search, on slices, with no allocation. A `shared` operand is the same in every lane.

use super::lanes::{Lanes, complex, parts, splat};
use crate::C64;
use num_complex::Complex;
use num_traits::{NumAssign, Zero};
use std::ops::Mul;
use wide::f64x2;

/// aᴴ b
#[inline(always)]
pub fn inner<L: Lanes>(a: &[Complex<L>], b: &[Complex<L>]) -> Complex<L> {
    L::inner(a.iter().zip(&b[..a.len()]).map(|(a, b)| (*a, *b)))
}

#[inline(always)]
pub fn shared_inner<L: Lanes>(shared: &[C64], b: &[Complex<L>]) -> Complex<L> {
    L::inner(shared.iter().zip(&b[..shared.len()]).map(|(a, b)| (splat(*a), *b)))
}

/// Re aᴴ b, in two halves so that the additions overlap.
#[inline(always)]
pub fn real_inner(a: &[C64], b: &[C64]) -> f64 {
    let ((a_pairs, a_rest), (b_pairs, b_rest)) = (a.as_chunks(), b[..a.len()].as_chunks());
    let (mut even, mut odd) = (f64x2::ZERO, f64x2::ZERO);
    for (&[a0, a1], &[b0, b1]) in a_pairs.iter().zip(b_pairs) {
        even += parts(a0) * parts(b0);
        odd += parts(a1) * parts(b1);
    }
    if let (&[a], &[b]) = (a_rest, b_rest) {
        even += parts(a) * parts(b);
    }
    (even + odd).reduce_add()
}

/// y += factor · x
#[inline(always)]
pub fn add_scaled<L: Lanes>(y: &mut [Complex<L>], factor: Complex<L>, x: &[Complex<L>]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y = L::add_product(*y, factor, *x);
    }
}

/// y += factor · x
#[inline(always)]
pub fn add_real_scaled(y: &mut [C64], factor: f64, x: &[C64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y = complex(parts(*y) + parts(*x) * factor));
}

pub fn rescale(y: &mut [C64], factor: f64) {
    y.iter_mut().for_each(|y| *y *= factor);
}

/// An entry of a real or a complex matrix.
pub trait Entry<L>: Copy + NumAssign + Mul<L, Output = Self> {
    fn real(self) -> L;
}

impl<L: Lanes> Entry<L> for L {
    #[inline(always)]
    fn real(self) -> L {
        self
    }
}

impl<L: Lanes> Entry<L> for Complex<L> {
    #[inline(always)]
    fn real(self) -> L {
        self.re
    }
}

/// Inverts a positive definite matrix in place by Gauss-Jordan. False if it is not one.
#[inline(always)]
pub fn invert<L: Lanes, T: Entry<L>>(matrix: &mut [T], size: usize) -> bool {
    for k in 0..size {
        let (above, rest) = matrix[..size * size].split_at_mut(k * size);
        let (row, below) = rest.split_at_mut(size);
        let pivot = row[k].real();
        if !pivot.is_positive() {
            return false;
        }
        row[k] = T::one();
        let inverse = L::one() / pivot;
        for entry in row.iter_mut() {
            *entry = *entry * inverse;
        }
        for other in above.chunks_exact_mut(size).chain(below.chunks_exact_mut(size)) {
            let factor = std::mem::replace(&mut other[k], T::zero());
            for (entry, own) in other.iter_mut().zip(&*row) {
                *entry -= Mul::<T>::mul(factor, *own);
            }
        }
    }
    true
}

#[inline(always)]
pub fn row<T>(matrix: &[T], index: usize, width: usize) -> &[T] {
    &matrix[index * width..][..width]
}

#[inline(always)]
pub fn hermitian<L: Lanes>(
    matrix: &mut [Complex<L>],
    size: usize,
    entry: impl Fn(usize, usize) -> Complex<L>,
) {
    for i in 0..size {
        for j in 0..=i {
            let value = entry(i, j);
            (matrix[j * size + i], matrix[i * size + j]) = (value.conj(), value);
        }
    }
}

/// product[i][j] = rows[i]ᴴ columns[j], for these numbers of rows and columns, and this length.
#[inline(always)]
pub fn apply<L: Lanes>(
    product: &mut [Complex<L>],
    rows: &[Complex<L>],
    columns: &[Complex<L>],
    [down, across, length]: [usize; 3],
) {
    for i in 0..down {
        let (product, own) = (&mut product[i * across..][..across], row(rows, i, length));
        for (j, entry) in product.iter_mut().enumerate() {
            *entry = inner(own, row(columns, j, length));
        }
    }
}

/// sum = Σ change(factor_i) · row i
#[inline(always)]
pub fn combine_rows<L: Lanes>(
    sum: &mut [Complex<L>],
    rows: &[Complex<L>],
    factors: &[Complex<L>],
    change: impl Fn(Complex<L>) -> Complex<L>,
) {
    sum.fill(Complex::zero());
    for (i, &factor) in factors.iter().enumerate() {
        add_scaled(sum, change(factor), row(rows, i, sum.len()));
    }
}

/// Row i += factor_i · x
#[inline(always)]
pub fn add_outer<L: Lanes>(rows: &mut [Complex<L>], factors: &[Complex<L>], x: &[Complex<L>]) {
    for (i, &factor) in factors.iter().enumerate() {
        add_scaled(&mut rows[i * x.len()..][..x.len()], factor, x);
    }
}

/// Factors a positive definite matrix in place, given the upper triangle of its columns. False if
/// it is not one.
pub fn factor(matrix: &mut [C64], size: usize) -> bool {
    for i in 0..size {
        let (above, rest) = matrix.split_at_mut(i * size);
        let own = &mut rest[..=i];
        for j in 0..i {
            let other = &above[j * size..][..=j];
            own[j] = (own[j] - inner(&other[..j], own)) * other[j].re;
        }
        let pivot = own[i].re - real_inner(&own[..i], own);
        if !(pivot > 0.0 && pivot.is_finite()) {
            return false;
        }
        // The diagonal holds reciprocals, which spares the solves their divisions.
        own[i] = pivot.sqrt().recip().into();
    }
    true
}

/// Multiplies x by the inverse of a matrix that [`factor`] has factored.
#[inline(always)]
pub fn solve<L: Lanes>(shared: &[C64], x: &mut [Complex<L>]) {
    whiten(shared, x);
    unwhiten(shared, x);
}

/// Its first half: with the matrix Uᴴ U, multiplies x by U⁻ᴴ.
#[inline(always)]
pub fn whiten<L: Lanes>(shared: &[C64], x: &mut [Complex<L>]) {
    let size = x.len();
    for i in 0..size {
        let own = &shared[i * size..][..=i];
        x[i] = (x[i] - shared_inner(&own[..i], x)) * L::from(own[i].re);
    }
}

/// Its second half, which multiplies x by U⁻¹.
#[inline(always)]
pub fn unwhiten<L: Lanes>(shared: &[C64], x: &mut [Complex<L>]) {
    let size = x.len();
    for i in (0..size).rev() {
        let own = &shared[i * size..][..=i];
        let solved = x[i] * L::from(own[i].re);
        x[i] = solved;
        for (x, entry) in x[..i].iter_mut().zip(own) {
            *x = L::add_product(*x, -solved, splat(*entry));
        }
    }
}
