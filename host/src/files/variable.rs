//! A named array, to be exported.

use crate::{C64, Matrix};

/// Frame by frame, and row by row in each.
pub enum Values {
    /// Doubles.
    Real(Vec<f64>),
    /// Pairs of doubles.
    Complex(Vec<C64>),
}

/// A scalar, a vector or a matrix, or one of those for each frame.
pub struct Variable {
    /// Its name in the file.
    pub name: &'static str,
    /// The shape in one frame.
    pub shape: Vec<usize>,
    /// How many frames there are, if it has a value for each.
    pub frames: Option<usize>,
    /// All its numbers.
    pub values: Values,
}

impl Variable {
    pub(super) fn scalar(name: &'static str, value: f64) -> Self {
        Self::real(name, &[], vec![value])
    }

    pub(super) fn vector(name: &'static str, values: Vec<f64>) -> Self {
        Self::real(name, &[values.len()], values)
    }

    pub(super) fn real(name: &'static str, shape: &[usize], values: Vec<f64>) -> Self {
        Self { name, shape: shape.to_vec(), frames: None, values: Values::Real(values) }
    }

    pub(super) fn complex(name: &'static str, shape: &[usize], values: Vec<C64>) -> Self {
        Self { name, shape: shape.to_vec(), frames: None, values: Values::Complex(values) }
    }

    pub(super) fn matrix(name: &'static str, matrix: &Matrix) -> Self {
        Self::complex(name, &[matrix.nrows(), matrix.ncols()], matrix.transpose().as_slice().to_vec())
    }

    /// Says that the values are this many arrays of the shape, one after another.
    pub(super) fn for_frames(self, frames: usize) -> Self {
        Self { frames: Some(frames), ..self }
    }
}
