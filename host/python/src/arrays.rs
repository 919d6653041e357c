//! Between NumPy's arrays and the library's. The Python half has made each one contiguous and of doubles.

use isac_host::{Input, SampleKind};
use numpy::{
    Complex64, Element, PyArray, PyArrayDyn, PyArrayMethods, PyReadonlyArray2, PyReadonlyArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use std::path::PathBuf;

/// An echo or its symbols.
#[derive(FromPyObject)]
pub enum Samples<'py> {
    /// With whether the caller's own array was complex, and whether it held integers.
    Array(PyReadonlyArrayDyn<'py, Complex64>, bool, bool),
    File(PathBuf),
}

impl Samples<'_> {
    pub fn input(&self) -> PyResult<Input<'_>> {
        let (array, kind) = match self {
            Self::File(path) => return Ok(path.into()),
            Self::Array(array, true, false) => (array, SampleKind::Complex),
            Self::Array(array, true, true) => (array, SampleKind::ComplexCounts),
            Self::Array(array, false, false) => (array, SampleKind::Real),
            Self::Array(array, false, true) => (array, SampleKind::RealCounts),
        };
        Ok(Input::array(array.shape(), array.as_slice()?, kind))
    }
}

pub fn to_rows(matrix: &PyReadonlyArray2<Complex64>) -> Vec<Vec<Complex64>> {
    matrix.as_array().outer_iter().map(|row| row.to_vec()).collect()
}

pub fn to_directions(pairs: &PyReadonlyArray2<f64>) -> PyResult<Vec<[f64; 2]>> {
    Ok(pairs.as_slice()?.as_chunks().0.to_vec())
}

/// NumPy takes over the values, with no copy.
pub fn shaped<'py, T: Element>(
    py: Python<'py>,
    shape: &[usize],
    values: Vec<T>,
) -> PyResult<Bound<'py, PyArrayDyn<T>>> {
    PyArray::from_vec(py, values).reshape(shape)
}

pub fn from_rows<T: Element + Clone>(
    py: Python<'_>,
    rows: Vec<Vec<T>>,
    columns: usize,
) -> PyResult<Bound<'_, PyArrayDyn<T>>> {
    shaped(py, &[rows.len(), columns], rows.concat())
}
