use crate::error::{Error, Field};
use crate::kernels::pieces;
use crate::linear::{Factors, Hermitian, Square, Vector};
use crate::real::{Real, is_finite};
use num_complex::Complex;

/// What is known before a frame: θ ~ N(μ_θ, Σ_θ) in radians, and the RCS α ~ CN(μ_α, Σ_α).
#[derive(Clone, Debug, PartialEq)]
pub struct Prior<T: Real, const S: usize> {
    pub(crate) parameters: usize,
    pub(crate) scatterers: usize,
    pub(crate) angles: Vector<T, S>,
    pub(crate) angle_covariance: Square<T, S>,
    pub(crate) rcs: Vector<Complex<T>, S>,
    pub(crate) rcs_covariance: Hermitian<T, S>,
}

impl<T: Real, const S: usize> Prior<T, S> {
    /// A prior from means and full covariances, row by row. The lower triangles count, and must
    /// be positive definite.
    pub fn new(
        angles: &[T],
        angle_covariance: &[T],
        rcs: &[Complex<T>],
        rcs_covariance: &[Complex<T>],
    ) -> Result<Self, Error> {
        let (parameters, scatterers) = (angles.len(), rcs.len());
        Error::check_capacity(Field::Scatterers, parameters.max(scatterers), S)?;
        Error::check_length(Field::Angles, angle_covariance.len(), parameters * parameters)?;
        Error::check_length(Field::Rcs, rcs_covariance.len(), scatterers * scatterers)?;
        let mut prior = Self {
            parameters,
            scatterers,
            angles: Vector::from_slice(angles),
            angle_covariance: Square::from_rows(parameters, angle_covariance),
            rcs: Vector::from_slice(rcs),
            rcs_covariance: Hermitian::ZEROS,
        };
        for (i, row) in pieces(rcs_covariance, scatterers).enumerate() {
            row.iter().take(i + 1).enumerate().for_each(|(j, &entry)| prior.rcs_covariance.set(i, j, entry));
        }
        prior.validate()?;
        Ok(prior)
    }

    #[inline(always)]
    pub(crate) const fn blank() -> Self {
        Self {
            parameters: 0,
            scatterers: 0,
            angles: Vector::filled(T::ZERO),
            angle_covariance: Vector::filled(Vector::filled(T::ZERO)),
            rcs: Vector::filled(Complex::new(T::ZERO, T::ZERO)),
            rcs_covariance: Hermitian::ZEROS,
        }
    }

    /// Mirrors the lower triangles, then checks every value.
    pub(crate) fn validate(&mut self) -> Result<(), Error> {
        let in_range = self.angles().iter().all(|angle| angle.abs() <= T::PI);
        let definite = mirror(&mut self.angle_covariance, self.parameters);
        Error::check(Field::Angles, self.parameters > 0 && in_range && definite)?;
        let definite = self.rcs_factors().definite;
        Error::check(Field::Rcs, self.scatterers > 0 && self.rcs().iter().all(is_finite) && definite)
    }

    /// The mean angle parameters μ_θ: the point targets' azimuths and then any elevations, or an
    /// extended target's centre and spread.
    pub fn angles(&self) -> &[T] {
        self.angles.first(self.parameters)
    }

    /// An entry of Σ_θ in rad²; zero outside the matrix.
    pub fn angle_covariance(&self, row: usize, column: usize) -> T {
        self.angle_covariance.get(row, column)
    }

    /// μ_α, for each scatterer.
    pub fn rcs(&self) -> &[Complex<T>] {
        self.rcs.first(self.scatterers)
    }

    /// An entry of Σ_α; zero outside the matrix.
    pub fn rcs_covariance(&self, row: usize, column: usize) -> Complex<T> {
        self.rcs_covariance.get(row, column)
    }

    pub(crate) fn angle_precision(&self) -> Square<T, S> {
        Factors::<T, T, S>::new(&self.angle_covariance, self.parameters).inverse()
    }

    pub(crate) fn rcs_precision(&self) -> Square<Complex<T>, S> {
        self.rcs_factors().inverse()
    }

    fn rcs_factors(&self) -> Factors<T, Complex<T>, S> {
        let mut factors = Factors::default();
        self.rcs_covariance.factor(self.scatterers, &mut factors);
        factors
    }
}

/// Makes the matrix symmetric from its lower triangle, and tells whether it is positive definite.
fn mirror<T: Real, const S: usize>(matrix: &mut Square<T, S>, size: usize) -> bool {
    for i in 0..size.min(S) {
        for j in 0..i {
            matrix[j][i] = matrix[i][j];
        }
    }
    Factors::<T, T, S>::new(matrix, size).definite
}
