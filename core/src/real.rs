//! The two float types. An `f32` build must reach no `f64` routine.

use core::fmt::Debug;
use num_complex::Complex;
use num_traits::{NumAssign, float::FloatCore};

/// `f32` or `f64`. Sealed: use it as a bound only, since its supertraits may change.
pub trait Real: FloatCore + NumAssign + Debug + Default + Maths {}

impl Real for f32 {}
impl Real for f64 {}

/// Seals [`Real`]: the trait is public, but its module is not.
pub trait Maths: Sized {
    /// The squared distance from the optimum, in standard deviations, that a search may leave.
    const NEWTON_TOLERANCE: Self;
    /// Whether that is loose enough to be reached with the Hessian of an earlier point.
    const REUSES_HESSIAN: bool;
    const ZERO: Self;
    const PI: Self;
    fn of(value: f32) -> Self;
    fn count(value: usize) -> Self;
    fn single(self) -> f32;
    fn root(self) -> Self;
    fn exponential(self) -> Self;
    fn logarithm(self) -> Self;
    /// The angle of the point (`x`, self), within ±π.
    fn arctangent(self, x: Self) -> Self;
    /// exp(jπ · self)
    fn half_turns(self) -> Complex<Self>;
}

/// The usual names for those functions. They are kept off [`Maths`], where they would clash with
/// the methods of other float traits in a caller's generic code.
pub(crate) trait Elementary: Maths {
    fn into_f32(self) -> f32 {
        self.single()
    }

    fn sqrt(self) -> Self {
        self.root()
    }

    fn exp(self) -> Self {
        self.exponential()
    }

    fn ln(self) -> Self {
        self.logarithm()
    }

    /// The sine and the cosine of so many radians.
    fn sin_cos(self) -> (Self, Self)
    where
        Self: Real,
    {
        let turn = (self / Self::PI).half_turns();
        (turn.im, turn.re)
    }

    /// exp(jπ · self)
    fn cis_pi(self) -> Complex<Self> {
        self.half_turns()
    }
}

impl<T: Maths> Elementary for T {}

/// For a processor on which libm works bit by bit, in some 130 instructions. Halving the exponent gives a guess within 7%,
/// and each of Heron's steps then doubles the digits.
#[inline(always)]
fn herons_root(value: f32) -> f32 {
    let guess = f32::from_bits((value.to_bits() >> 1) + (1f32.to_bits() >> 1));
    (0..3).fold(guess, |root, _| 0.5 * (root + value / root))
}

impl Maths for f32 {
    const NEWTON_TOLERANCE: Self = 5e-4;
    const REUSES_HESSIAN: bool = true;
    const ZERO: Self = 0.0;
    const PI: Self = core::f32::consts::PI;

    fn of(value: f32) -> Self {
        value
    }

    fn count(value: usize) -> Self {
        value as f32
    }

    fn single(self) -> f32 {
        self
    }

    fn root(self) -> Self {
        if !(self.is_normal() && self > 0.0) {
            // What is too small to be normal counts as zero.
            return if self < 0.0 {
                Self::NAN
            } else if self.is_subnormal() {
                0.0
            } else {
                self
            };
        }
        if crate::kernels::HAS_VECTORS { libm::sqrtf(self) } else { herons_root(self) }
    }

    fn exponential(self) -> Self {
        // libm's takes four times the flash. With x = n ln 2 + r, it is 2ⁿ times Taylor's series in r.
        if self.is_nan() || self.abs() > 87.0 {
            return if self < 0.0 { 0.0 } else { self * Self::INFINITY };
        }
        let whole = (self * core::f32::consts::LOG2_E + 0.5f32.copysign(self)) as i32;
        // The first part of ln 2 has so few bits that its product is exact.
        let rest = self - whole as f32 * 0.693_359_4 + whole as f32 * 2.121_944_4e-4;
        let series = 1.0 / 24.0 + rest * (1.0 / 120.0 + rest * (1.0 / 720.0 + rest * (1.0 / 5040.0)));
        let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest * series)));
        series * f32::from_bits(((whole + 127) as u32) << 23)
    }

    fn logarithm(self) -> Self {
        if !(self.is_normal() && self > 0.0) {
            return if self.abs() < Self::MIN_POSITIVE { Self::NEG_INFINITY } else { self.root() };
        }
        // With x = 2ⁿ m and m within √2 of 1, it is n ln 2 + 2 artanh((m − 1) / (m + 1)).
        let whole = self.to_bits().wrapping_sub(core::f32::consts::FRAC_1_SQRT_2.to_bits()) as i32 >> 23;
        let rest = f32::from_bits(self.to_bits().wrapping_sub((whole << 23) as u32));
        let ratio = (rest - 1.0) / (rest + 1.0);
        let square = ratio * ratio;
        let series =
            2.0 + square * (2.0 / 3.0 + square * (0.4 + square * (2.0 / 7.0 + square * (2.0 / 9.0))));
        whole as f32 * core::f32::consts::LN_2 + ratio * series
    }

    fn arctangent(self, x: Self) -> Self {
        libm::atan2f(self, x)
    }

    // libm's sinf and cosf compute in f64, which a single-precision FPU has to emulate.
    fn half_turns(self) -> Complex<Self> {
        let quarter = (2.0 * self + 0.5f32.copysign(self)) as i32;
        let x = Self::PI * (self - 0.5 * quarter as f32);
        let xx = x * x;
        let sin = 1.0 / 120.0 + xx * (-1.0 / 5040.0 + xx * (1.0 / 362_880.0));
        let sin = x + x * xx * (-1.0 / 6.0 + xx * sin);
        let cos = 1.0 / 24.0 + xx * (-1.0 / 720.0 + xx * (1.0 / 40_320.0));
        let cos = 1.0 + xx * (-0.5 + xx * cos);
        match quarter & 3 {
            0 => Complex::new(cos, sin),
            1 => Complex::new(-sin, cos),
            2 => Complex::new(-cos, -sin),
            _ => Complex::new(sin, -cos),
        }
    }
}

impl Maths for f64 {
    const NEWTON_TOLERANCE: Self = 1e-12;
    const REUSES_HESSIAN: bool = false;
    const ZERO: Self = 0.0;
    const PI: Self = core::f64::consts::PI;

    fn of(value: f32) -> Self {
        value.into()
    }

    fn count(value: usize) -> Self {
        value as f64
    }

    fn single(self) -> f32 {
        self as f32
    }

    fn root(self) -> Self {
        libm::sqrt(self)
    }

    fn exponential(self) -> Self {
        libm::exp(self)
    }

    fn logarithm(self) -> Self {
        libm::log(self)
    }

    fn arctangent(self, x: Self) -> Self {
        libm::atan2(self, x)
    }

    fn half_turns(self) -> Complex<Self> {
        let (sin, cos) = libm::sincos(Self::PI * self);
        Complex::new(cos, sin)
    }
}

pub(crate) fn is_finite<T: Real>(value: &Complex<T>) -> bool {
    value.re.is_finite() && value.im.is_finite()
}

#[inline(never)]
pub(crate) fn is_positive<T: Real>(value: T) -> bool {
    value.is_normal() && value > T::zero()
}

// Checks of whole lists share these loops, which saves flash.
#[inline(never)]
pub(crate) fn are_positive<T: Real>(values: &[T]) -> bool {
    values.iter().all(|&value| is_positive(value))
}

#[inline(never)]
pub(crate) fn are_within<T: Real>(values: &[T], [least, most]: [f32; 2]) -> bool {
    values.iter().all(|&value| T::of(least) <= value && value <= T::of(most))
}

#[cfg(test)]
mod tests {
    use super::Maths;

    #[test]
    fn the_single_precision_square_root_is_within_an_ulp() {
        for bits in (f32::MIN_POSITIVE.to_bits()..f32::INFINITY.to_bits()).step_by(9973) {
            let x = f32::from_bits(bits);
            assert!(x.root().to_bits().abs_diff(x.sqrt().to_bits()) <= 1, "{x}");
            assert!(super::herons_root(x).to_bits().abs_diff(x.sqrt().to_bits()) <= 1, "{x}");
        }
    }

    #[test]
    fn the_single_precision_exponential_and_logarithm_are_within_three_ulps() {
        for bits in (f32::MIN_POSITIVE.to_bits()..f32::INFINITY.to_bits()).step_by(9973) {
            let (x, log) = (f32::from_bits(bits), f32::from_bits(bits).ln());
            assert!(x.logarithm().to_bits().abs_diff(log.to_bits()) <= 3, "{x}");
            assert!(
                log.abs() > 87.0 || log.exponential().to_bits().abs_diff(log.exp().to_bits()) <= 3,
                "{log}"
            );
        }
        assert_eq!(
            [0f32.logarithm(), (-99f32).exponential(), 99f32.exponential()],
            [f32::NEG_INFINITY, 0.0, f32::INFINITY]
        );
        assert!((-1f32).logarithm().is_nan() && f32::NAN.exponential().is_nan());
    }

    #[test]
    fn single_precision_phasor_is_within_two_ulps_of_one() {
        for step in -40_000..40_000 {
            let x = step as f32 * 3.217e-3;
            let (got, (sin, cos)) = (x.half_turns(), (f64::from(x) * f64::PI).sin_cos());
            let error = (f64::from(got.re) - cos).hypot(f64::from(got.im) - sin);
            assert!(error < 2.4e-7, "{x}: {error}");
        }
    }
}
