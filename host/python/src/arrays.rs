//! Between NumPy's arrays and the library's. The Python half has made each one contiguous.

use isac_host::{Input, SampleKind};
use numpy::{
    Complex32, Complex64, Element, PyArray, PyArrayDyn, PyArrayMethods, PyReadonlyArray2, PyReadonlyArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use std::path::PathBuf;

/// An echo or its symbols. An array comes with whether the caller's own was complex, and whether it held integers.
#[derive(FromPyObject)]
pub enum Samples<'py> {
    Doubles(PyReadonlyArrayDyn<'py, Complex64>, (bool, bool)),
    Singles(PyReadonlyArrayDyn<'py, Complex32>, (bool, bool)),
    File(PathBuf),
}

impl Samples<'_> {
    pub fn input(&self) -> PyResult<Input<'_>> {
        let kind = |complex_and_integer: &(bool, bool)| match complex_and_integer {
            (true, false) => SampleKind::Complex,
            (true, true) => SampleKind::ComplexCounts,
            (false, false) => SampleKind::Real,
            (false, true) => SampleKind::RealCounts,
        };
        Ok(match self {
            Self::Doubles(array, was) => Input::array(array.shape(), array.as_slice()?, kind(was)),
            Self::Singles(array, was) => Input::array_f32(array.shape(), array.as_slice()?, kind(was)),
            Self::File(path) => path.into(),
        })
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
