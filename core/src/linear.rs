//! Fixed-capacity vectors, matrices and the LDLᴴ factorization, with no path to a panic.

use crate::real::{Elementary, Real};
use core::cmp::Ordering;
use core::ops::{Add, AddAssign, Index, IndexMut, Mul, Range, Sub, SubAssign};
use num_complex::Complex;

/// An array whose indices are clamped instead of checked. Sizes are validated where they enter;
/// the clamp only spares firmware the panic path, and debug builds assert that it never acts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Vector<E, const N: usize>(pub [E; N]);

pub(crate) type Square<E, const N: usize> = Vector<Vector<E, N>, N>;

impl<E: Default + Copy, const N: usize> Default for Vector<E, N> {
    #[inline(always)]
    fn default() -> Self {
        Self::filled(E::default())
    }
}

impl<T: Real, const N: usize, const M: usize> Vector<Vector<Complex<T>, N>, M> {
    /// Unlike `default()`, a constant is written in place, with no copy on the stack.
    pub const ZEROS: Self = Self([Vector([Complex::new(T::ZERO, T::ZERO); N]); M]);
}

impl<E: Copy, const N: usize> Vector<E, N> {
    #[inline(always)]
    pub const fn filled(value: E) -> Self {
        const { assert!(N > 0, "a capacity must be at least 1") };
        Self([value; N])
    }
}

impl<E, const N: usize> Vector<E, N> {
    #[inline(always)]
    pub fn first(&self, length: usize) -> &[E] {
        self.span(0..length)
    }

    #[inline(always)]
    pub fn first_mut(&mut self, length: usize) -> &mut [E] {
        self.span_mut(0..length)
    }

    #[inline(always)]
    pub fn span(&self, range: Range<usize>) -> &[E] {
        debug_assert!(range.end <= N);
        self.0.get(range).unwrap_or_default()
    }

    #[inline(always)]
    pub fn span_mut(&mut self, range: Range<usize>) -> &mut [E] {
        debug_assert!(range.end <= N);
        self.0.get_mut(range).unwrap_or_default()
    }
}

impl<E: Default + Copy, const N: usize> Vector<E, N> {
    pub fn from_slice(values: &[E]) -> Self {
        let mut vector = Self::default();
        copy(&mut vector.0, values);
        vector
    }
}

impl<E: Default + Copy, const N: usize> Square<E, N> {
    pub fn from_rows(size: usize, values: &[E]) -> Self {
        let mut matrix = Self::default();
        let entries = matrix.0.iter_mut().flat_map(|row| row.first_mut(size));
        entries.zip(values).for_each(|(entry, value)| *entry = *value);
        matrix
    }

    /// The entry, or zero outside the matrix: for indices that come from the caller.
    pub fn get(&self, row: usize, column: usize) -> E {
        self.0.get(row).and_then(|row| row.0.get(column)).copied().unwrap_or_default()
    }
}

impl<E, const N: usize> Index<usize> for Vector<E, N> {
    type Output = E;

    #[inline(always)]
    fn index(&self, index: usize) -> &E {
        debug_assert!(index < N);
        &self.0[index.min(N - 1)]
    }
}

impl<E, const N: usize> IndexMut<usize> for Vector<E, N> {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut E {
        debug_assert!(index < N);
        &mut self.0[index.min(N - 1)]
    }
}

/// A Hermitian matrix in half the room: real parts on and below the diagonal, imaginary parts above.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Hermitian<T, const N: usize>(Square<T, N>);

impl<T: Real, const N: usize> Hermitian<T, N> {
    pub const ZEROS: Self = Self(Vector::filled(Vector::filled(T::ZERO)));

    /// The entry, or zero outside the matrix.
    pub fn get(&self, row: usize, column: usize) -> Complex<T> {
        let (own, mirrored) = (self.0.get(row, column), self.0.get(column, row));
        match row.cmp(&column) {
            Ordering::Greater => Complex::new(own, mirrored),
            Ordering::Equal => own.into(),
            Ordering::Less => Complex::new(mirrored, -own),
        }
    }

    /// Sets an entry on or below the diagonal.
    pub fn set(&mut self, row: usize, column: usize, value: Complex<T>) {
        self.0[column][row] = value.im;
        self.0[row][column] = value.re;
    }

    pub fn factor(&self, size: usize, factors: &mut Factors<T, Complex<T>, N>) {
        factors.refactor(size, |i, j| self.get(i, j));
    }
}

/// Copies as many values as both slices hold.
pub(crate) fn copy<E: Copy>(to: &mut [E], from: &[E]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}

/// A matrix entry, real or complex.
pub(crate) trait Entry<T>:
    Copy + Default + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + AddAssign + SubAssign
{
    fn conjugate(self) -> Self;
    fn real(self) -> T;
    fn scaled(self, factor: T) -> Self;
    fn from_real(value: T) -> Self;
}

impl<T: Real> Entry<T> for T {
    fn conjugate(self) -> Self {
        self
    }

    fn real(self) -> T {
        self
    }

    fn scaled(self, factor: T) -> Self {
        self * factor
    }

    fn from_real(value: T) -> Self {
        value
    }
}

impl<T: Real> Entry<T> for Complex<T> {
    fn conjugate(self) -> Self {
        self.conj()
    }

    fn real(self) -> T {
        self.re
    }

    fn scaled(self, factor: T) -> Self {
        self * factor
    }

    fn from_real(value: T) -> Self {
        Self::new(value, T::zero())
    }
}

/// A Hermitian matrix as L D Lᴴ, with L unit lower triangular.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Factors<T: Real, E: Entry<T>, const N: usize> {
    pub lower: Square<E, N>,
    /// 1 / D
    pub inverse_pivots: Vector<T, N>,
    pub size: usize,
    /// False when a pivot was lost to rounding, or negative, and was raised to a floor.
    pub definite: bool,
}

impl<T: Real, E: Entry<T>, const N: usize> Factors<T, E, N> {
    /// Factors the leading `size` rows of `matrix`, of which it reads the lower triangle.
    pub fn new(matrix: &Square<E, N>, size: usize) -> Self {
        let mut factors = Self::default();
        factors.refactor(size, |i, j| matrix[i][j]);
        factors
    }

    /// Factors in place the matrix whose lower triangle `entry` gives.
    pub fn refactor(&mut self, size: usize, entry: impl Fn(usize, usize) -> E) {
        let size = size.min(N);
        for i in 0..size {
            for j in 0..=i {
                self.lower[i][j] = entry(i, j);
            }
        }
        self.factor_in_place(size);
    }

    /// Factors the matrix that has been written to `lower`.
    pub fn factor_in_place(&mut self, size: usize) {
        (self.size, self.definite) = (size, true);
        for i in 0..self.size.min(N) {
            // Row i holds L D until the second loop divides it by D.
            for j in 1..i {
                for k in 0..j {
                    let product = self.lower[i][k] * self.lower[j][k].conjugate();
                    self.lower[i][j] -= product;
                }
            }
            let diagonal = self.lower[i][i].real();
            let mut pivot = diagonal;
            for j in 0..i {
                let multiplier = self.lower[i][j].scaled(self.inverse_pivots[j]);
                pivot -= (multiplier * self.lower[i][j].conjugate()).real();
                self.lower[i][j] = multiplier;
            }
            let floor = diagonal.abs() * T::epsilon() * T::of(4.0) + T::min_positive_value();
            let sound = pivot > floor;
            self.definite &= sound;
            self.inverse_pivots[i] = if sound { pivot } else { floor }.recip();
        }
    }

    /// x ← L⁻¹ x
    pub fn forward(&self, x: &mut Vector<E, N>) {
        for i in 1..self.size.min(N) {
            for k in 0..i {
                let product = self.lower[i][k] * x[k];
                x[i] -= product;
            }
        }
    }

    /// x ← L⁻ᴴ x
    pub fn backward(&self, x: &mut Vector<E, N>) {
        for i in (1..self.size.min(N)).rev() {
            for k in 0..i {
                let product = self.lower[i][k].conjugate() * x[i];
                x[k] -= product;
            }
        }
    }

    /// x ← (L D Lᴴ)⁻¹ x
    pub fn solve(&self, x: &mut Vector<E, N>) {
        self.forward(x);
        for i in 0..self.size.min(N) {
            x[i] = x[i].scaled(self.inverse_pivots[i]);
        }
        self.backward(x);
    }

    /// Re aᴴ D⁻¹ b: the form of the inverse, for vectors that went through [`Self::forward`].
    pub fn inverse_form(&self, a: &Vector<E, N>, b: &Vector<E, N>) -> T {
        let term = |i| (a[i].conjugate() * b[i]).real() * self.inverse_pivots[i];
        (0..self.size.min(N)).fold(T::zero(), |sum, i| sum + term(i))
    }

    pub fn inverse(&self) -> Square<E, N> {
        let mut inverse = Square::default();
        self.invert_into(&mut inverse);
        inverse
    }

    /// Writes the inverse to the leading rows and columns, from the last row up: each entry follows
    /// from those below it, since Lᴴ times the inverse is lower triangular with the diagonal 1 / D.
    #[inline(never)]
    pub fn invert_into(&self, inverse: &mut Square<E, N>) {
        let size = self.size.min(N);
        for i in (0..size).rev() {
            for j in (i..size).rev() {
                let mut entry = E::from_real(if i == j { self.inverse_pivots[i] } else { T::zero() });
                for k in i + 1..size {
                    entry -= self.lower[k][i].conjugate() * inverse[k][j];
                }
                (inverse[j][i], inverse[i][j]) = (entry.conjugate(), entry);
            }
        }
    }

    pub fn log_determinant(&self) -> T {
        self.inverse_pivots.first(self.size).iter().fold(T::zero(), |sum, d| sum - d.ln())
    }
}

/// matrix · x, over the leading `size` rows and columns.
pub(crate) fn product<T: Real, E: Entry<T>, const N: usize>(
    matrix: &Square<E, N>,
    x: &Vector<E, N>,
    size: usize,
) -> Vector<E, N> {
    let mut y = Vector::<E, N>::default();
    for i in 0..size.min(N) {
        for j in 0..size.min(N) {
            y[i] += matrix[i][j] * x[j];
        }
    }
    y
}

/// a − b, over the leading `size` entries.
pub(crate) fn difference<T: Real, E: Entry<T>, const N: usize>(
    a: &Vector<E, N>,
    b: &Vector<E, N>,
    size: usize,
) -> Vector<E, N> {
    let mut y = *a;
    (0..size.min(N)).for_each(|i| y[i] -= b[i]);
    y
}

/// Re aᴴ b, over the leading `size` entries.
pub(crate) fn projection<T: Real, E: Entry<T>, const N: usize>(
    a: &Vector<E, N>,
    b: &Vector<E, N>,
    size: usize,
) -> T {
    (0..size.min(N)).fold(T::zero(), |sum, i| sum + (a[i].conjugate() * b[i]).real())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inverts_a_hermitian_matrix() {
        let c = Complex::<f64>::new;
        let rows = [
            [c(4.0, 0.0), c(1.0, 2.0), c(0.0, -1.0)],
            [c(1.0, -2.0), c(6.0, 0.0), c(2.0, 1.0)],
            [c(0.0, 1.0), c(2.0, -1.0), c(5.0, 0.0)],
        ];
        let matrix = Square::<_, 4>::from_rows(3, rows.as_flattened());
        let factors = Factors::<f64, _, 4>::new(&matrix, 3);
        let inverse = factors.inverse();
        for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
            let entry: Complex<f64> = (0..3).map(|k| matrix[i][k] * inverse[k][j]).sum();
            assert!((entry - f64::from(u8::from(i == j))).norm_sqr() < 1e-28);
        }
        // By cofactors, the determinant is 120 − 20 − 25 − 6 − 10.
        assert!((factors.log_determinant() - 59f64.ln()).abs() < 1e-14);
    }

    #[test]
    fn reports_an_indefinite_matrix() {
        let matrix = Square::<f64, 2>::from_rows(2, &[1.0, 2.0, 2.0, 1.0]);
        assert!(!Factors::<f64, f64, 2>::new(&matrix, 2).definite);
    }
}
