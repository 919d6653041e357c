//! A DataFrame's text, read as a CSV file is.

use crate::errors::bad_argument;
use isac_host::Complex;
use isac_host::binding::{positions_of_table, values_of_table};
use pyo3::prelude::*;

const NAME: &str = "the table";

/// Returns the columns, and whether they are complex.
#[pyfunction]
pub fn table_values(py: Python, field: &str, text: &str) -> PyResult<(Vec<Vec<[f64; 2]>>, bool)> {
    let (columns, is_complex) =
        values_of_table(NAME, text).map_err(|error| bad_argument(py, field, error))?;
    let pairs = |column: Vec<Complex<f64>>| column.into_iter().map(|it| [it.re, it.im]).collect();
    Ok((columns.into_iter().map(pairs).collect(), is_complex))
}

/// Returns the positions, and any doubts about them.
#[pyfunction]
pub fn table_positions(py: Python, field: &str, text: &str) -> PyResult<(Vec<[f64; 3]>, Vec<String>)> {
    positions_of_table(NAME, text, field.ends_with("_m")).map_err(|error| bad_argument(py, field, error))
}
