//! The BLAS and LAPACK routines that Clarabel links against, over nalgebra, so that no system
//! library is needed. Only the options that Clarabel uses are served; others set `info`.
//!
//! Safety, for every routine: the pointers are valid for the sizes that the reference BLAS
//! documents, and an output does not overlap an input.
#![allow(unsafe_code, clippy::too_many_arguments)]

use nalgebra::{DMatrix, SVD, SymmetricEigen};

type Dense = DMatrix<f64>;

const MAX_SWEEPS: usize = 10_000;
const UNSUPPORTED: i32 = -1;

/// A column-major argument.
#[derive(Clone, Copy)]
struct Strided(*mut f64, usize);

impl Strided {
    fn new(data: *const f64, stride: &i32) -> Self {
        Self(data.cast_mut(), *stride as usize)
    }

    unsafe fn read(self, rows: i32, columns: i32) -> Dense {
        // SAFETY: the caller vouches for this many rows and columns.
        Dense::from_fn(rows as usize, columns as usize, |i, j| unsafe { *self.0.add(i + j * self.1) })
    }

    /// op(A), which has this shape.
    unsafe fn read_as(self, operation: &u8, rows: i32, columns: i32) -> Dense {
        // SAFETY: passed on to the caller.
        unsafe {
            if is(operation, b'N') { self.read(rows, columns) } else { self.read(columns, rows).transpose() }
        }
    }

    /// The symmetric matrix of one triangle.
    unsafe fn read_symmetric(self, triangle: &u8, size: i32) -> Dense {
        // SAFETY: passed on to the caller.
        let mut matrix = unsafe { self.read(size, size) };
        if is(triangle, b'U') {
            matrix.fill_lower_triangle_with_upper_triangle()
        } else {
            matrix.fill_upper_triangle_with_lower_triangle()
        }
        matrix
    }

    /// C ← values + β C, on the triangle `U` or `L`, or else everywhere. With β = 0, C is not read.
    unsafe fn update(self, part: &u8, values: &Dense, beta: f64) {
        for j in 0..values.ncols() {
            let rows = if is(part, b'U') {
                0..j + 1
            } else if is(part, b'L') {
                j..values.nrows()
            } else {
                0..values.nrows()
            };
            for i in rows {
                // SAFETY: the caller vouches for the shape of `values`.
                unsafe {
                    let entry = self.0.add(i + j * self.1);
                    *entry = values[(i, j)] + if beta == 0.0 { 0.0 } else { beta * *entry };
                }
            }
        }
    }

    unsafe fn write(self, values: &Dense) {
        // SAFETY: passed on to the caller.
        unsafe { self.update(&b'A', values, 0.0) }
    }
}

fn is(option: &u8, letter: u8) -> bool {
    option.eq_ignore_ascii_case(&letter)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dgemm_(
    op_a: &u8,
    op_b: &u8,
    m: &i32,
    n: &i32,
    k: &i32,
    alpha: &f64,
    a: *const f64,
    lda: &i32,
    b: *const f64,
    ldb: &i32,
    beta: &f64,
    c: *mut f64,
    ldc: &i32,
) {
    // SAFETY: see the module's note.
    unsafe {
        let product = Strided::new(a, lda).read_as(op_a, *m, *k) * Strided::new(b, ldb).read_as(op_b, *k, *n);
        Strided::new(c, ldc).update(&b'A', &(product * *alpha), *beta);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dsyrk_(
    triangle: &u8,
    op: &u8,
    n: &i32,
    k: &i32,
    alpha: &f64,
    a: *const f64,
    lda: &i32,
    beta: &f64,
    c: *mut f64,
    ldc: &i32,
) {
    // SAFETY: see the module's note.
    unsafe { dsyr2k_(triangle, op, n, k, &(alpha / 2.0), a, lda, a, lda, beta, c, ldc) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dsyr2k_(
    triangle: &u8,
    op: &u8,
    n: &i32,
    k: &i32,
    alpha: &f64,
    a: *const f64,
    lda: &i32,
    b: *const f64,
    ldb: &i32,
    beta: &f64,
    c: *mut f64,
    ldc: &i32,
) {
    // SAFETY: see the module's note.
    unsafe {
        let half =
            Strided::new(a, lda).read_as(op, *n, *k) * Strided::new(b, ldb).read_as(op, *n, *k).transpose();
        Strided::new(c, ldc).update(triangle, &((half.transpose() + half) * *alpha), *beta);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dpotrf_(triangle: &u8, n: &i32, a: *mut f64, lda: &i32, info: &mut i32) {
    let a = Strided::new(a, lda);
    // SAFETY: see the module's note.
    unsafe {
        let factors = a.read_symmetric(triangle, *n).cholesky();
        *info = factors.is_none().into();
        if let Some(lower) = factors.map(|factors| factors.unpack()) {
            a.update(triangle, &if is(triangle, b'U') { lower.transpose() } else { lower }, 0.0);
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dpotrs_(
    triangle: &u8,
    n: &i32,
    columns: &i32,
    a: *const f64,
    lda: &i32,
    b: *mut f64,
    ldb: &i32,
    info: &mut i32,
) {
    // SAFETY: see the module's note.
    unsafe {
        let factors = nalgebra::Cholesky::pack_dirty(Strided::new(a, lda).read_symmetric(triangle, *n));
        Strided::new(b, ldb).write(&factors.solve(&Strided::new(b, ldb).read(*n, *columns)));
    }
    *info = 0;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dsyevr_(
    job: &u8,
    range: &u8,
    triangle: &u8,
    n: &i32,
    a: *mut f64,
    lda: &i32,
    _: &f64,
    _: &f64,
    _: &i32,
    _: &i32,
    _: &f64,
    found: &mut i32,
    values: *mut f64,
    vectors: *mut f64,
    ldz: &i32,
    _: *mut i32,
    work: &mut f64,
    work_length: &i32,
    integer_work: &mut i32,
    _: &i32,
    info: &mut i32,
) {
    (*work, *integer_work, *found, *info) = (1.0, 1, *n, if is(range, b'A') { 0 } else { UNSUPPORTED });
    if *work_length == -1 || *info != 0 {
        return;
    }
    // SAFETY: see the module's note.
    unsafe {
        let matrix = Strided::new(a, lda).read_symmetric(triangle, *n);
        let (spectrum, directions) = if is(job, b'N') && matrix.sum().is_finite() {
            (matrix.symmetric_eigenvalues(), None)
        } else if let Some(eigen) = SymmetricEigen::try_new(matrix, f64::EPSILON, MAX_SWEEPS) {
            (eigen.eigenvalues, Some(eigen.eigenvectors).filter(|_| is(job, b'V')))
        } else {
            return *info = 1;
        };
        let mut order: Vec<_> = (0..spectrum.len()).collect();
        order.sort_by(|&i, &j| spectrum[i].total_cmp(&spectrum[j]));
        Strided::new(values, n).write(&Dense::from_fn(order.len(), 1, |i, _| spectrum[order[i]]));
        if let Some(directions) = directions {
            Strided::new(vectors, ldz).write(&directions.select_columns(&order));
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dgesdd_(
    job: &u8,
    m: &i32,
    n: &i32,
    a: *mut f64,
    lda: &i32,
    values: *mut f64,
    u: *mut f64,
    ldu: &i32,
    vt: *mut f64,
    ldvt: &i32,
    work: &mut f64,
    work_length: &i32,
    _: *mut i32,
    info: &mut i32,
) {
    // SAFETY: see the module's note.
    unsafe { dgesvd_(job, job, m, n, a, lda, values, u, ldu, vt, ldvt, work, work_length, info) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dgesvd_(
    job_u: &u8,
    job_vt: &u8,
    m: &i32,
    n: &i32,
    a: *mut f64,
    lda: &i32,
    values: *mut f64,
    u: *mut f64,
    ldu: &i32,
    vt: *mut f64,
    ldvt: &i32,
    work: &mut f64,
    work_length: &i32,
    info: &mut i32,
) {
    (*work, *info) = (1.0, if is(job_u, b'S') && is(job_vt, b'S') { 0 } else { UNSUPPORTED });
    if *work_length == -1 || *info != 0 {
        return;
    }
    // SAFETY: see the module's note.
    unsafe {
        let matrix = Some(Strided::new(a, lda).read(*m, *n)).filter(|matrix| matrix.sum().is_finite());
        match matrix.and_then(|matrix| SVD::try_new(matrix, true, true, 5.0 * f64::EPSILON, MAX_SWEEPS)) {
            Some(SVD { u: Some(left), v_t: Some(right), singular_values }) => {
                Strided::new(values, m).write(&Dense::from_column_slice(
                    singular_values.len(),
                    1,
                    singular_values.as_slice(),
                ));
                Strided::new(u, ldu).write(&left);
                Strided::new(vt, ldvt).write(&right);
            }
            _ => *info = 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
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
        assert!(info > 0);
    }

    #[test]
    fn eigenvalues_ascend_and_match_the_closed_form() {
        let (mut a, mut values, mut vectors, mut info) =
            (laplacian(12).upper_triangle(), [0.0; 12], Dense::zeros(12, 12), 9);
        // SAFETY: the arrays have the stated sizes.
        unsafe {
            dsyevr_(
                &b'V',
                &b'A',
                &b'U',
                &12,
                a.as_mut_ptr(),
                &12,
                &0.0,
                &0.0,
                &0,
                &0,
                &0.0,
                &mut 0,
                values.as_mut_ptr(),
                vectors.as_mut_ptr(),
                &12,
                null_mut(),
                &mut 0.0,
                &1,
                &mut 0,
                &1,
                &mut info,
            );
        }
        assert_eq!(info, 0);
        for (k, (value, vector)) in values.into_iter().zip(vectors.column_iter()).enumerate() {
            assert!((value - 2.0 + 2.0 * ((k + 1) as f64 * std::f64::consts::PI / 13.0).cos()).abs() < 1e-13);
            assert!((laplacian(12) * vector - vector * value).norm() < 1e-12 && vector.norm() > 0.99);
        }
    }

    #[test]
    fn svd_recovers_a_spectrum_of_ten_decades() {
        let rotation = laplacian(11).qr().q();
        let spectrum = nalgebra::DVector::from_fn(11, |k, _| 0.1f64.powi(k as i32));
        let matrix = &rotation * Dense::from_diagonal(&spectrum) * &rotation;
        let (mut values, mut u, mut vt, mut info) =
            (spectrum.scale(0.0), Dense::zeros(11, 11), Dense::zeros(11, 11), 9);
        // SAFETY: the arrays have the stated sizes.
        unsafe {
            dgesdd_(
                &b'S',
                &11,
                &11,
                matrix.clone().as_mut_ptr(),
                &11,
                values.as_mut_ptr(),
                u.as_mut_ptr(),
                &11,
                vt.as_mut_ptr(),
                &11,
                &mut 0.0,
                &1,
                null_mut(),
                &mut info,
            );
        }
        assert!(info == 0 && (&values - spectrum).amax() < 1e-14);
        assert!((u * Dense::from_diagonal(&values) * vt - matrix).amax() < 1e-13);
    }
}
