//! The part of a Fisher information matrix (FIM) that is about the angles, which the bound and
//! the estimator share.

use crate::linear::{Factors, Square};
use crate::real::Real;
use num_complex::Complex;

/// The rows of a FIM that belong to the angle parameters.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct AngleRows<T: Real, const S: usize> {
    /// F_θθ
    pub angles: Square<T, S>,
    /// Row p is (F_{θp, Re α} + j F_{θp, Im α}) / 2.
    pub cross: Square<Complex<T>, S>,
}

/// The Schur complement F_θθ − F_θα F_αα⁻¹ F_θαᵀ, in place. Leaves L⁻¹ · `cross` behind.
pub(crate) fn eliminate_rcs<T: Real, const S: usize>(
    angles: &mut Square<T, S>,
    cross: &mut Square<Complex<T>, S>,
    parameters: usize,
    rcs: &Factors<T, Complex<T>, S>,
) {
    for p in 0..parameters.min(S) {
        rcs.forward(&mut cross[p]);
        for q in 0..=p {
            angles[p][q] -= T::of(2.0) * rcs.inverse_form(&cross[p], &cross[q]);
            angles[q][p] = angles[p][q];
        }
    }
}
