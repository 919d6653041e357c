//! Counts that are never negative: offset binary, or signed numbers whose bits were saved as unsigned.

use super::spectrum::Spectrum;
use num_complex::Complex32;

/// The fewest values that a converter has.
const LEAST_SPAN: f32 = 256.0;
/// The wrong one of the two readings jumps by the whole span, which raises the floor by far more than this.
const DECISIVE_RATIO: f32 = 2.0;

#[derive(Clone, Copy)]
pub(super) struct Unsigned {
    /// The number of values that the converter has.
    pub span: f32,
    pub is_wrapped: bool,
    has_q: bool,
}

impl Unsigned {
    /// What a frame of counts is, if none is negative.
    pub fn of(frame: &[Complex32], shape: [usize; 3]) -> Option<Self> {
        let most = crate::detect::peak(frame);
        if most == 0.0 || frame.iter().any(|value| value.re.min(value.im) < 0.0) {
            return None;
        }
        let span = (most + 1.0).log2().ceil().exp2().max(LEAST_SPAN);
        let offset = Self { span, is_wrapped: false, has_q: frame.iter().any(|value| value.im != 0.0) };
        let floor = |reading: Self| {
            let mut values = frame.to_vec();
            reading.make_signed(&mut values);
            Spectrum::of(&values, shape).floor()
        };
        Some(Self {
            is_wrapped: DECISIVE_RATIO * floor(Self { is_wrapped: true, ..offset }) < floor(offset),
            ..offset
        })
    }

    pub fn make_signed(&self, frame: &mut [Complex32]) {
        let signed = |part: f32| match self.is_wrapped {
            true if part < self.span / 2.0 => part,
            true => part - self.span,
            false => part - self.span / 2.0,
        };
        frame
            .iter_mut()
            .for_each(|it| *it = Complex32::new(signed(it.re), if self.has_q { signed(it.im) } else { 0.0 }));
    }
}
