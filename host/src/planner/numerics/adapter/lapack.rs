//! The factorizations. None needs the caller's workspace, so a query for its size is answered with 1.

use super::Dense;
use super::strided::{Strided, is};
use super::svd::{Svd, svd};
use nalgebra::SymmetricEigen;

const MAX_ITERATIONS: usize = 10_000;
const SIZE_QUERY: i32 = -1;

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dpotrf_(triangle: &u8, n: &i32, a: *mut f64, lda: &i32, info: &mut i32) {
    let a = Strided::new(a, lda);
    // SAFETY: see the module's note.
    unsafe {
        let factor = |size: i32| a.read_symmetric(triangle, size).cholesky();
        *info = refusal(&[(triangle, b"UL")]);
        match factor(*n).map(|factors| factors.unpack()) {
            _ if *info != 0 => {}
            Some(lower) => {
                a.update(triangle, &if is(triangle, b'U') { lower.transpose() } else { lower }, 0.0)
            }
            None => *info = (1..*n).find(|&size| factor(size).is_none()).unwrap_or(*n),
        }
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dpotrs_(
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
pub unsafe extern "C" fn dsyevr_(
    job: &u8,
    range: &u8,
    triangle: &u8,
    n: &i32,
    a: *mut f64,
    lda: &i32,
    above: *const f64,
    up_to: *const f64,
    first: *const i32,
    last: *const i32,
    _: *const f64,
    found: *mut i32,
    values: *mut f64,
    vectors: *mut f64,
    ldz: &i32,
    support: *mut i32,
    work: &mut f64,
    work_length: &i32,
    integer_work: &mut i32,
    integer_work_length: &i32,
    info: &mut i32,
) {
    (*work, *integer_work) = (1.0, 1);
    *info = refusal(&[(job, b"NV"), (range, b"AVI"), (triangle, b"UL")]);
    if *work_length == SIZE_QUERY || *integer_work_length == SIZE_QUERY || *info != 0 {
        return;
    }
    // SAFETY: see the module's note.
    unsafe {
        *found = 0;
        let matrix = Strided::new(a, lda).read_symmetric(triangle, *n);
        let (spectrum, directions) = if matrix.is_empty() {
            return;
        } else if !matrix.iter().all(|entry| entry.is_finite()) {
            return *info = 1;
        } else if is(job, b'N') {
            (matrix.symmetric_eigenvalues(), None)
        } else if let Some(eigen) = SymmetricEigen::try_new(matrix, f64::EPSILON, MAX_ITERATIONS) {
            (eigen.eigenvalues, Some(eigen.eigenvectors))
        } else {
            return *info = 1;
        };
        let mut order: Vec<_> = (0..spectrum.len()).collect();
        order.sort_by(|&i, &j| spectrum[i].total_cmp(&spectrum[j]));
        if is(range, b'V') {
            order.retain(|&i| *above < spectrum[i] && spectrum[i] <= *up_to);
        } else if is(range, b'I') {
            order = (1..)
                .zip(order)
                .filter(|(rank, _)| (*first..=*last).contains(rank))
                .map(|(_, i)| i)
                .collect();
        }
        *found = order.len() as i32;
        Strided::new(values, n).write(&Dense::from_fn(order.len(), 1, |i, _| spectrum[order[i]]));
        if let Some(directions) = directions {
            Strided::new(vectors, ldz).write(&directions.select_columns(&order));
            if order.len() == spectrum.len() {
                // Any entry of any vector may be nonzero.
                (0..2 * order.len()).for_each(|k| *support.add(k) = if k % 2 == 0 { 1 } else { *n });
            }
        }
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dgesdd_(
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
    // With `O`, the longer side's vectors replace A and the other side's are written in full.
    let [job_u, job_vt] = if !is(job, b'O') {
        [job; 2]
    } else if m >= n {
        [job, &b'S']
    } else {
        [&b'S', job]
    };
    // SAFETY: see the module's note.
    unsafe { dgesvd_(job_u, job_vt, m, n, a, lda, values, u, ldu, vt, ldvt, work, work_length, info) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dgesvd_(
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
    (*work, *info) =
        (1.0, refusal(&[(job_u, b"ASON"), (job_vt, if is(job_u, b'O') { b"ASN" } else { b"ASON" })]));
    if *work_length == SIZE_QUERY || *info != 0 || *m <= 0 || *n <= 0 {
        return;
    }
    let a = Strided::new(a, lda);
    // SAFETY: see the module's note.
    unsafe {
        let full = is(if m >= n { job_u } else { job_vt }, b'A');
        let Some(Svd { left, singular_values, right }) = svd(a.read(*m, *n), full) else { return *info = 1 };
        Strided::new(values, m).write(&Dense::from_column_slice(singular_values.len(), 1, &singular_values));
        for (job, place, vectors) in
            [(job_u, Strided::new(u, ldu), left), (job_vt, Strided::new(vt, ldvt), right.transpose())]
        {
            if !is(job, b'N') {
                if is(job, b'O') { a } else { place }.write(&vectors);
            }
        }
    }
}

/// LAPACK's `info` for the leading arguments, each beside the letters that it may be.
fn refusal(options: &[(&u8, &[u8])]) -> i32 {
    let wrong =
        options.iter().position(|(option, letters)| !letters.iter().any(|&letter| is(option, letter)));
    wrong.map_or(0, |index| -1 - index as i32)
}
