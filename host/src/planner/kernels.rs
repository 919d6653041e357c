//! The inner loops of the search, on slices, with no allocation.

use crate::C64;
use nalgebra::ComplexField;

/// The four real sums of a complex dot product, in two halves so that the additions overlap.
#[inline(always)]
fn products(a: &[C64], b: &[C64]) -> [f64; 4] {
    let terms = |a: &C64, b: &C64| [a.re * b.re, a.im * b.im, a.re * b.im, a.im * b.re];
    let add = |sums: [f64; 4], terms: [f64; 4]| std::array::from_fn(|i| sums[i] + terms[i]);
    let ((a_pairs, a_rest), (b_pairs, b_rest)) = (a.as_chunks::<2>(), b[..a.len()].as_chunks::<2>());
    let (mut even, mut odd) = ([0.0; 4], [0.0; 4]);
    for (a, b) in a_pairs.iter().zip(b_pairs) {
        (even, odd) = (add(even, terms(&a[0], &b[0])), add(odd, terms(&a[1], &b[1])));
    }
    if let ([a], [b]) = (a_rest, b_rest) {
        even = add(even, terms(a, b));
    }
    add(even, odd)
}

/// aᴴ b
#[inline(always)]
pub fn inner(a: &[C64], b: &[C64]) -> C64 {
    let [rr, ii, ri, ir] = products(a, b);
    C64::new(rr + ii, ri - ir)
}

/// Re aᴴ b
#[inline(always)]
pub fn real_inner(a: &[C64], b: &[C64]) -> f64 {
    let [rr, ii, ..] = products(a, b);
    rr + ii
}

/// y += factor · x
#[inline(always)]
pub fn add_scaled(y: &mut [C64], factor: C64, x: &[C64]) {
    let turned = [-factor.im, factor.im];
    for (y, x) in y.iter_mut().zip(x) {
        y.re += factor.re * x.re + turned[0] * x.im;
        y.im += factor.re * x.im + turned[1] * x.re;
    }
}

/// y += factor · x
#[inline(always)]
pub fn add_real_scaled(y: &mut [C64], factor: f64, x: &[C64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += x * factor);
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
