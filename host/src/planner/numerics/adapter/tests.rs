use super::Dense;
use super::blas::{dgemm_, dsyrk_};
use super::lapack::{dgesdd_, dgesvd_, dpotrf_, dpotrs_, dsyevr_};
use crate::runtime::random::{self, Purpose, Rng, normal};
use std::ptr::null_mut;

/// tridiag(−1, 2, −1), whose eigenvalues are 2 − 2 cos(kπ / (n + 1)).
fn laplacian(n: usize) -> Dense {
    Dense::from_fn(n, n, |i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)])
}

#[test]
fn products_respect_operations_strides_and_triangles() {
    // [[1, 3], [2, 4]] with a stride of 3.
    let a = [1.0, 2.0, f64::NAN, 3.0, 4.0, f64::NAN];
    let mut c = [f64::NAN; 4];
    // SAFETY: the arrays have the stated sizes.
    unsafe {
        dgemm_(&b'T', &b'N', &2, &2, &2, &2.0, a.as_ptr(), &3, a.as_ptr(), &3, &0.0, c.as_mut_ptr(), &2);
        assert_eq!(c, [10.0, 22.0, 22.0, 50.0]);
        dsyrk_(&b'U', &b'N', &2, &2, &1.0, a.as_ptr(), &3, &-1.0, c.as_mut_ptr(), &2);
        assert_eq!(c, [0.0, 22.0, -8.0, -30.0]);
    }
}

#[test]
fn cholesky_solves_and_refuses_indefinite_matrices() {
    let (mut a, mut b, mut info) = (laplacian(5).upper_triangle(), [0.0, 0.0, 0.0, 0.0, 6.0], 9);
    // SAFETY: the arrays have the stated sizes.
    unsafe {
        dpotrf_(&b'U', &5, a.as_mut_ptr(), &5, &mut info);
        dpotrs_(&b'U', &5, &1, a.as_ptr(), &5, b.as_mut_ptr(), &5, &mut info);
        assert!(info == 0 && (0..5).all(|i| (b[i] - (i + 1) as f64).abs() < 1e-13));
        dpotrf_(&b'L', &5, (-laplacian(5)).as_mut_ptr(), &5, &mut info);
    }
    assert_eq!(info, 1);
}

fn rotation(size: usize, rng: &mut Rng) -> Dense {
    Dense::from_fn(size, size, |_, _| normal(rng)).qr().q()
}

/// The eigenvalues in `range`, which is (1, 3] by value and the second to fourth by index, and their vectors.
fn eigen(matrix: &Dense, range: u8) -> (Vec<f64>, Dense) {
    let (n, mut found, mut info) = (matrix.nrows() as i32, 0, 9);
    let (mut a, mut values, mut vectors) = (matrix.upper_triangle(), vec![0.0; n as usize], matrix.clone());
    let (a, support) = (a.as_mut_ptr(), &mut vec![0; 2 * n as usize]);
    let (w, z, support) = (values.as_mut_ptr(), vectors.as_mut_ptr(), support.as_mut_ptr());
    // SAFETY: the arrays have the stated sizes.
    unsafe {
        dsyevr_(
            &b'V', &range, &b'U', &n, a, &n, &1.0, &3.0, &2, &4, &0.0, &mut found, w, z, &n, support,
            &mut 0.0, &1, &mut 0, &1, &mut info,
        );
    }
    assert_eq!(info, 0);
    (values[..found as usize].to_vec(), vectors.columns(0, found as usize).into())
}

#[test]
fn eigenvalues_in_each_range_match_the_closed_form() {
    for (range, ranks) in [(b'A', 1..13), (b'I', 2..5), (b'V', 5..9)] {
        let (values, vectors) = eigen(&laplacian(12), range);
        assert_eq!(values.len(), ranks.len());
        for ((value, vector), k) in values.into_iter().zip(vectors.column_iter()).zip(ranks) {
            assert!((value - 2.0 + 2.0 * (f64::from(k) * std::f64::consts::PI / 13.0).cos()).abs() < 1e-13);
            assert!((laplacian(12) * vector - vector * value).norm() < 1e-12 && vector.norm() > 0.99);
        }
    }
}

#[test]
fn repeated_eigenvalues_multiply_back() {
    let mut rng = random::stream(0, Purpose::Beams, 0);
    for size in (2..14).cycle().take(2000) {
        let turn = rotation(size, &mut rng);
        let matrix =
            &turn * Dense::from_fn(size, size, |i, j| f64::from(i == j) * (i / 2) as f64) * turn.transpose();
        let (values, vectors) = eigen(&matrix, b'A');
        assert!(
            (&vectors * Dense::from_diagonal(&values.into()) * vectors.transpose() - matrix).amax() < 1e-12
        );
    }
}

/// Checks every job of both routines on a matrix with these singular values.
fn check_svd(matrix: &Dense, expected: &[f64], tolerance: f64) {
    let ((rows, columns), size) = (matrix.shape(), expected.len());
    let (m, n) = (&(rows as i32), &(columns as i32));
    for jobs in ["AA", "SS", "AS", "OA", "SO", "NN", "A", "S", "O", "N"].map(str::as_bytes) {
        let (mut a, mut values, mut info) = (matrix.clone(), vec![0.0; size], 9);
        let (mut u, mut vt) = (Dense::zeros(rows, rows), Dense::zeros(columns, columns));
        let (pa, ps, pu, pvt) = (a.as_mut_ptr(), values.as_mut_ptr(), u.as_mut_ptr(), vt.as_mut_ptr());
        // SAFETY: the arrays have the stated sizes.
        let [job_u, job_vt] = unsafe {
            if let [job_u, job_vt] = *jobs {
                dgesvd_(&job_u, &job_vt, m, n, pa, m, ps, pu, m, pvt, n, &mut 0.0, &1, &mut info);
                [job_u, job_vt]
            } else {
                dgesdd_(&jobs[0], m, n, pa, m, ps, pu, m, pvt, n, &mut 0.0, &1, null_mut(), &mut info);
                if jobs != b"O" {
                    [jobs[0]; 2]
                } else if rows >= columns {
                    *b"OA"
                } else {
                    *b"AO"
                }
            }
        };
        assert!(
            info == 0 && values.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance),
            "{values:?}"
        );
        if job_u != b'N' {
            let u = if job_u == b'O' { &a } else { &u }.columns(0, if job_u == b'A' { rows } else { size });
            let vt =
                if job_vt == b'O' { &a } else { &vt }.rows(0, if job_vt == b'A' { columns } else { size });
            assert!(u.tr_mul(&u).is_identity(1e-13) && (vt * vt.transpose()).is_identity(1e-13));
            let product = u.columns(0, size) * Dense::from_diagonal(&values.into()) * vt.rows(0, size);
            assert!((product - matrix).amax() <= 1e-13 * expected[0]);
        }
    }
}

#[test]
fn svd_is_right_for_repeated_zero_and_widely_spread_values() {
    let mut rng = random::stream(0, Purpose::Beams, 0);
    let spectra: [fn(usize) -> f64; 5] =
        [|k| 0.1f64.powi(k as i32), |k| 0.9f64.powi(k as i32 / 2), |k| f64::from(k < 2), |_| 1e200, |_| 0.0];
    for (rows, columns) in [(1, 1), (6, 6), (11, 11), (7, 3), (2, 5)].into_iter().cycle().take(200) {
        for spectrum in spectra {
            let middle = Dense::from_fn(rows, columns, |i, j| if i == j { spectrum(i) } else { 0.0 });
            let expected: Vec<_> = (0..rows.min(columns)).map(spectrum).collect();
            for matrix in [rotation(rows, &mut rng) * &middle * rotation(columns, &mut rng), middle] {
                check_svd(&matrix, &expected, 1e-14 * expected[0]);
            }
        }
    }
}

#[test]
fn svd_is_right_for_a_matrix_from_clarabel() {
    let cells = include_str!("repeated-singular-values.csv").trim().split([',', '\n']);
    let matrix = Dense::from_row_iterator(6, 6, cells.map(|cell| cell.trim().parse().unwrap()));
    check_svd(&matrix, &[0.180339, 0.180339, 0.167248, 0.167248, 0.130893, 0.130893], 1e-6);
}
