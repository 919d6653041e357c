//! A named array, to be exported.

use crate::{C64, Matrix};

pub(super) enum Values {
    Real(Vec<f64>),
    Complex(Vec<C64>),
}

/// A scalar, a vector or a matrix, or one of those for each frame.
pub struct Variable {
    pub(super) name: &'static str,
    pub(super) shape: Vec<usize>,
    pub(super) frames: Option<usize>,
    /// Frame by frame, and row by row in each.
    pub(super) values: Values,
}

impl Variable {
    pub fn scalar(name: &'static str, value: f64) -> Self {
        Self::real(name, &[], vec![value])
    }

    pub fn vector(name: &'static str, values: Vec<f64>) -> Self {
        Self::real(name, &[values.len()], values)
    }

    pub fn real(name: &'static str, shape: &[usize], values: Vec<f64>) -> Self {
        Self { name, shape: shape.to_vec(), frames: None, values: Values::Real(values) }
    }

    pub fn complex(name: &'static str, shape: &[usize], values: Vec<C64>) -> Self {
        Self { name, shape: shape.to_vec(), frames: None, values: Values::Complex(values) }
    }

    pub fn matrix(name: &'static str, matrix: &Matrix) -> Self {
        Self::complex(name, &[matrix.nrows(), matrix.ncols()], matrix.transpose().as_slice().to_vec())
    }

    /// Says that the values are this many arrays of the shape, one after another.
    pub fn for_frames(self, frames: usize) -> Self {
        Self { frames: Some(frames), ..self }
    }
}
