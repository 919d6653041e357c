//! The singular value decomposition, by one-sided Jacobi rotations.
//!
//! nalgebra's own gives wrong factors for some matrices with repeated singular values, which
//! Clarabel's complex cones always have. Rotations cannot: the factors multiply back at every step.

use super::Dense;
use nalgebra::SymmetricEigen;

const MAX_SWEEPS: usize = 60;
/// A column this much shorter than the largest entry is zero, and its square would underflow.
const NEGLIGIBLE: f64 = 1e-100;

/// left · diag(singular_values) · rightᵀ, with the largest value first.
pub struct Svd {
    pub left: Dense,
    pub singular_values: Vec<f64>,
    pub right: Dense,
}

/// With `full`, the longer side's vectors are completed to a square. `None` if an entry is not finite.
pub fn svd(matrix: Dense, full: bool) -> Option<Svd> {
    let (rows, size) = matrix.shape();
    if rows < size {
        return svd(matrix.transpose(), full).map(|it| Svd { left: it.right, right: it.left, ..it });
    } else if !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let scale = matrix.amax().max(f64::MIN_POSITIVE);
    let matrix = matrix / scale;
    // The eigenvectors of Aᵀ A are nearly the answer, which leaves few sweeps to do.
    let start = SymmetricEigen::try_new(matrix.tr_mul(&matrix), f64::EPSILON, 100 * size);
    let mut right = start.map_or_else(|| Dense::identity(size, size), |eigen| eigen.eigenvectors);
    let mut columns = matrix * &right;
    (0..MAX_SWEEPS).find(|_| !sweep(&mut columns, &mut right))?;

    let lengths: Vec<_> = columns.column_iter().map(|column| column.norm()).collect();
    let mut order: Vec<_> = (0..size).collect();
    order.sort_by(|&i, &j| lengths[j].total_cmp(&lengths[i]));
    let mut left = Dense::zeros(rows, if full { rows } else { size });
    for k in 0..left.ncols() {
        match order.get(k).filter(|&&j| lengths[j] > NEGLIGIBLE) {
            Some(&j) => left.set_column(k, &(columns.column(j) / lengths[j])),
            None => complete(&mut left, k),
        }
    }
    let singular_values = order.iter().map(|&j| lengths[j] * scale).collect();
    Some(Svd { left, singular_values, right: right.select_columns(&order) })
}

/// Rotates each pair of columns that is not orthogonal, and tells whether there was one.
fn sweep(columns: &mut Dense, right: &mut Dense) -> bool {
    let tolerance = f64::EPSILON * (columns.nrows() as f64).max(8.0);
    let mut squares: Vec<_> = columns.column_iter().map(|column| column.norm_squared()).collect();
    let mut rotated = false;
    for (i, j) in (0..columns.ncols()).flat_map(|j| (0..j).map(move |i| (i, j))) {
        let (overlap, lengths) =
            (columns.column(i).dot(&columns.column(j)), [squares[i].sqrt(), squares[j].sqrt()]);
        if overlap.abs() <= tolerance * lengths[0] * lengths[1] || lengths[0].min(lengths[1]) <= NEGLIGIBLE {
            continue;
        }
        let ratio = (squares[j] - squares[i]) / (2.0 * overlap);
        let tangent = ratio.signum() / (ratio.abs() + ratio.hypot(1.0));
        let cosine = (1.0 + tangent * tangent).sqrt().recip();
        for matrix in [&mut *columns, &mut *right] {
            let height = matrix.nrows();
            let (earlier, later) = matrix.as_mut_slice().split_at_mut(j * height);
            for (a, b) in earlier[i * height..][..height].iter_mut().zip(later) {
                (*a, *b) = (cosine * (*a - tangent * *b), cosine * (tangent * *a + *b));
            }
        }
        (squares[i], squares[j], rotated) =
            (columns.column(i).norm_squared(), columns.column(j).norm_squared(), true);
    }
    rotated
}

/// Sets column k to a unit vector that is orthogonal to those before it.
fn complete(basis: &mut Dense, k: usize) {
    let known = basis.columns(0, k).into_owned();
    let least_covered = known.map(|entry| entry * entry).column_sum().imin();
    let mut column = nalgebra::DVector::from_fn(basis.nrows(), |i, _| f64::from(i == least_covered));
    // The second pass removes what rounding left of the first.
    (0..2).for_each(|_| column -= &known * known.tr_mul(&column));
    basis.set_column(k, &column.normalize());
}
