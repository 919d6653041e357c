//! The inner loops of the search, on slices, with no allocation.

use crate::C64;
use nalgebra::ComplexField;
use wide::f64x2;

/// A complex number as one SIMD value. Left to itself, the compiler spends more time shuffling
/// real and imaginary parts than multiplying them.
#[inline(always)]
fn lanes(z: &C64) -> f64x2 {
    f64x2::from_array([z.re, z.im])
}

#[inline(always)]
fn swapped(z: &C64) -> f64x2 {
    f64x2::from_array([z.im, z.re])
}

#[inline(always)]
fn complex(lanes: f64x2) -> C64 {
    let [re, im] = lanes.to_array();
    C64::new(re, im)
}

/// aᴴ b
#[inline(always)]
pub fn inner(a: &[C64], b: &[C64]) -> C64 {
    let (mut straight, mut crossed) = (f64x2::ZERO, f64x2::ZERO);
    for (a, b) in a.iter().zip(&b[..a.len()]) {
        straight += lanes(a) * lanes(b);
        crossed += lanes(a) * swapped(b);
    }
    let (straight, crossed) = (complex(straight), complex(crossed));
    C64::new(straight.re + straight.im, crossed.re - crossed.im)
}

/// Re aᴴ b, in two halves so that the additions overlap.
#[inline(always)]
pub fn real_inner(a: &[C64], b: &[C64]) -> f64 {
    let ((a_pairs, a_rest), (b_pairs, b_rest)) = (a.as_chunks(), b[..a.len()].as_chunks());
    let (mut even, mut odd) = (f64x2::ZERO, f64x2::ZERO);
    for ([a0, a1], [b0, b1]) in a_pairs.iter().zip(b_pairs) {
        even += lanes(a0) * lanes(b0);
        odd += lanes(a1) * lanes(b1);
    }
    if let ([a], [b]) = (a_rest, b_rest) {
        even += lanes(a) * lanes(b);
    }
    (even + odd).reduce_add()
}

/// y += factor · x
#[inline(always)]
pub fn add_scaled(y: &mut [C64], factor: C64, x: &[C64]) {
    let (straight, crossed) = (f64x2::splat(factor.re), f64x2::from_array([-factor.im, factor.im]));
    y.iter_mut()
        .zip(x)
        .for_each(|(y, x)| *y = complex(lanes(y) + straight * lanes(x) + crossed * swapped(x)));
}

/// y += factor · x
#[inline(always)]
pub fn add_real_scaled(y: &mut [C64], factor: f64, x: &[C64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y = complex(lanes(y) + lanes(x) * factor));
}

pub fn rescale(y: &mut [C64], factor: f64) {
    y.iter_mut().for_each(|y| *y *= factor);
}

/// Inverts a positive definite matrix in place by Gauss-Jordan. False if it is not one.
pub fn invert<T: ComplexField<RealField = f64> + Copy>(matrix: &mut [T], size: usize) -> bool {
    for k in 0..size {
        let (above, rest) = matrix[..size * size].split_at_mut(k * size);
        let (row, below) = rest.split_at_mut(size);
        let pivot = row[k].real();
        if !(pivot > 0.0 && pivot.is_finite()) {
            return false;
        }
        row[k] = T::one();
        row.iter_mut().for_each(|entry| *entry = entry.scale(pivot.recip()));
        for other in above.chunks_exact_mut(size).chain(below.chunks_exact_mut(size)) {
            let factor = std::mem::replace(&mut other[k], T::zero());
            other.iter_mut().zip(&*row).for_each(|(entry, own)| *entry -= factor * *own);
        }
    }
    true
}

#[inline(always)]
pub fn row(matrix: &[C64], index: usize, width: usize) -> &[C64] {
    &matrix[index * width..][..width]
}

#[inline(always)]
pub fn hermitian(matrix: &mut [C64], size: usize, entry: impl Fn(usize, usize) -> C64) {
    for i in 0..size {
        for j in 0..=i {
            let value = entry(i, j);
            (matrix[j * size + i], matrix[i * size + j]) = (value.conj(), value);
        }
    }
}

/// product[i][j] = rows[i]ᴴ columns[j], for these numbers of rows and columns, and this length.
#[inline(always)]
pub fn apply(product: &mut [C64], rows: &[C64], columns: &[C64], [down, across, length]: [usize; 3]) {
    for i in 0..down {
        let (product, own) = (&mut product[i * across..][..across], row(rows, i, length));
        for (j, entry) in product.iter_mut().enumerate() {
            *entry = inner(own, row(columns, j, length));
        }
    }
}

/// sum = Σ change(factor_i) · row i
#[inline(always)]
pub fn combine_rows(sum: &mut [C64], rows: &[C64], factors: &[C64], change: impl Fn(C64) -> C64) {
    sum.fill(C64::ZERO);
    for (i, &factor) in factors.iter().enumerate() {
        add_scaled(sum, change(factor), row(rows, i, sum.len()));
    }
}

/// Row i += factor_i · x
#[inline(always)]
pub fn add_outer(rows: &mut [C64], factors: &[C64], x: &[C64]) {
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
pub fn solve(factors: &[C64], x: &mut [C64]) {
    let size = x.len();
    for i in 0..size {
        let own = &factors[i * size..][..=i];
        x[i] = (x[i] - inner(&own[..i], x)) * own[i].re;
    }
    for i in (0..size).rev() {
        let own = &factors[i * size..][..=i];
        let solved = x[i] * own[i].re;
        x[i] = solved;
        add_scaled(&mut x[..i], -solved, own);
    }
}
