//! An array as a matrix of a wanted shape.

use super::array::{Array, Order, show_shape};
use crate::{C64, Matrix, Result};

impl Array<'_> {
    /// The array as a matrix of `rows` rows, and of `columns` columns if those are known.
    pub fn matrix(&self, rows: usize, columns: Option<usize>) -> Result<Matrix> {
        const MAX_COLUMNS: usize = 1024;
        let fit = |axes: &[(usize, usize)]| {
            let axes: Vec<_> = axes.iter().copied().filter(|&(length, _)| length != 1).collect();
            let readings = match axes[..] {
                [(length, step)] if self.order == Order::Interleaved && length.is_multiple_of(rows) => {
                    vec![((rows, step * length / rows), (length / rows, step))]
                }
                [only] => vec![(only, (1, 0))],
                [first, second] => vec![(first, second), (second, first)],
                _ => vec![],
            };
            let fits = |width| columns.map_or(width <= MAX_COLUMNS, |columns| columns == width);
            readings.into_iter().find(|(down, across)| down.0 == rows && fits(across.0))
        };
        if let Some(warning) = self.warnings.first() {
            // What a recording survives, such as a missing end, leaves a matrix in doubt.
            return Err(crate::Error::input(warning));
        }
        let axes = self.axes();
        let as_pairs = || match axes.split_last() {
            Some((&(2, imaginary), rest)) if !self.complex => Some((fit(rest)?, Some(imaginary))),
            _ => None,
        };
        let Some(((down, across), imaginary)) = fit(&axes).map(|reading| (reading, None)).or_else(as_pairs)
        else {
            let wanted = match columns {
                Some(1) => format!("{rows} complex values, one for each element"),
                Some(columns) => format!("{rows} × {columns} complex values"),
                None => format!("{rows} rows, one for each element"),
            };
            return Err(self.error(format!("has shape {}; expected {wanted}", show_shape(&self.shape))));
        };
        let mut values = Vec::new();
        self.read(0, self.len(), &mut values)?;
        let matrix =
            Matrix::from_fn(rows, across.0, |i, j| pick(&values, i * down.1 + j * across.1, imaginary));
        match matrix.iter().position(|value| !value.is_finite()) {
            None => Ok(matrix),
            Some(k) => Err(self.error(format!(
                "row {}, column {} (counting from 1) is not a finite number; mend or replace it",
                k % rows + 1,
                k / rows + 1
            ))),
        }
    }
}

/// The value at `index`, whose imaginary part may stand apart, this many places on.
fn pick(values: &[C64], index: usize, imaginary: Option<usize>) -> C64 {
    imaginary.map_or(values[index], |step| C64::new(values[index].re, values[index + step].re))
}
