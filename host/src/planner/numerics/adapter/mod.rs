//! The BLAS and LAPACK routines that Clarabel links against, so that no system library is needed.
//!
//! Clarabel finds them by their standard names, and so does any other code in the same program. So
//! each serves every option of the reference routine, not only those that Clarabel uses.
//!
//! Safety, for every routine: the pointers are valid for the sizes that the reference routine
//! documents, and an output does not overlap an input.
#![allow(unsafe_code, clippy::too_many_arguments)]

mod blas;
mod lapack;
mod strided;
mod svd;
#[cfg(test)]
mod tests;

type Dense = nalgebra::DMatrix<f64>;

// Hidden symbols are not offered to shared libraries, so a real LAPACK keeps its own routines.
#[cfg(target_os = "linux")]
std::arch::global_asm!(".hidden dgemm_, dsyrk_, dsyr2k_, dpotrf_, dpotrs_, dsyevr_, dgesdd_, dgesvd_");
