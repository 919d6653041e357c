//! The matrix products.

use super::strided::Strided;

/// With α = 0 the factors are not read, and may hold anything.
fn terms(count: &i32, alpha: &f64) -> i32 {
    if *alpha == 0.0 { 0 } else { *count }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dgemm_(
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
        let k = terms(k, alpha);
        let product = Strided::new(a, lda).read_as(op_a, *m, k) * Strided::new(b, ldb).read_as(op_b, k, *n);
        Strided::new(c, ldc).update(&b'A', &(product * *alpha), *beta);
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn dsyrk_(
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
pub unsafe extern "C" fn dsyr2k_(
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
        let half = Strided::new(a, lda).read_as(op, *n, terms(k, alpha))
            * Strided::new(b, ldb).read_as(op, *n, terms(k, alpha)).transpose();
        Strided::new(c, ldc).update(triangle, &((half.transpose() + half) * *alpha), *beta);
    }
}
