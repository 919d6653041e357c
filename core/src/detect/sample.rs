//! The two forms in which samples come.

use num_complex::Complex32;

/// An ADC's I and Q counts as `[i16; 2]`, or a `Complex<f32>`. Real samples have a Q of zero.
pub trait Sample: Copy + Sealed {}

impl Sample for [i16; 2] {}
impl Sample for Complex32 {}

/// Seals [`Sample`]: the trait is public, but its module is not.
pub trait Sealed {
    fn to_complex(self) -> Complex32;
}

impl Sealed for [i16; 2] {
    #[inline(always)]
    fn to_complex(self) -> Complex32 {
        Complex32::new(self[0].into(), self[1].into())
    }
}

impl Sealed for Complex32 {
    #[inline(always)]
    fn to_complex(self) -> Complex32 {
        self
    }
}
