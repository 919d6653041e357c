//! Counts whose sign has been lost or turned: offset binary, and signed numbers whose bits were saved as unsigned.

use super::array::Array;
use super::spectrum::Spectrum;
use crate::Result;
use num_complex::{Complex, Complex32};
use num_traits::Float;

/// The fewest values that a converter has.
const LEAST_SPAN: f32 = 256.0;
/// The wrong one of two readings jumps by the whole span, which raises the floor by far more than this.
const DECISIVE_RATIO: f32 = 2.0;
/// Signed noise has no negative part among so many once in 4 billion frames.
const LEAST_PARTS: usize = 32;
/// So many of an array's first values show whether it is worth reading a whole frame.
const GLANCE: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// Zero is stored as half of the span.
    Offset,
    /// Signed counts were saved as unsigned.
    Wrapped,
    /// Offset binary was saved as signed.
    Turned,
}

#[derive(Clone, Copy)]
pub(super) struct Unsigned {
    /// The number of values that the converter has.
    span: f32,
    form: Form,
    has_q: bool,
}

fn parts(values: &[Complex32]) -> impl Iterator<Item = f32> {
    values.iter().flat_map(|value| [value.re, value.im])
}

fn are_whole(values: &[Complex32]) -> bool {
    parts(values).all(|part| part.fract() == 0.0) && values.iter().any(|value| *value != values[0])
}

/// Whether the array starts with counts, whatever type it keeps them in.
pub(super) fn may_hold_counts(array: &Array) -> Result<bool> {
    let mut start = Vec::new();
    if !array.integer {
        array.read_start(GLANCE, &mut start)?;
    }
    Ok(array.integer || are_whole(&start))
}

impl Unsigned {
    /// What a frame with rows of so many samples is, unless it is signed as it should be.
    pub fn of(frame: &[Complex32], samples: usize) -> Option<Self> {
        let (most, has_q) = (crate::detect::peak(frame), frame.iter().any(|value| value.im != 0.0));
        let is_signed = parts(frame).any(|part| part < 0.0);
        // Turned counts reach the ends of their type.
        let full = [LEAST_SPAN, 65_536.0].into_iter().find(|span| (0.45 * span..=0.5 * span).contains(&most));
        let span = if is_signed { full? } else { (most + 1.0).log2().ceil().exp2().max(LEAST_SPAN) };
        if most < LEAST_SPAN / 4.0
            || frame.len() * (1 + usize::from(has_q)) < LEAST_PARTS
            || !are_whole(frame)
        {
            return None;
        }
        let reading = |form: Form| Self { span, form, has_q };
        let floor = |form: Option<Form>| {
            let mut values = frame.to_vec();
            form.into_iter().for_each(|form| reading(form).make_signed(&mut values));
            Spectrum::of(&values, samples).floor()
        };
        if !is_signed {
            let is_wrapped = DECISIVE_RATIO * floor(Some(Form::Wrapped)) < floor(Some(Form::Offset));
            return Some(reading(if is_wrapped { Form::Wrapped } else { Form::Offset }));
        }
        // What is clipped most of the time would turn into near silence.
        let is_clipped = parts(frame).filter(|part| part.abs() >= span / 2.0 - 1.0).count()
            > frame.len() * (1 + usize::from(has_q)) / 2;
        (!is_clipped && DECISIVE_RATIO * floor(Some(Form::Turned)) < floor(None))
            .then(|| reading(Form::Turned))
    }

    pub fn make_signed<T: Float + From<f32>>(&self, frame: &mut [Complex<T>]) {
        let half: T = (self.span / 2.0).into();
        let signed = |part: T| match self.form {
            Form::Wrapped if part < half => part,
            Form::Wrapped => part - half - half,
            Form::Turned if part < T::zero() => part + half,
            Form::Offset | Form::Turned => part - half,
        };
        frame.iter_mut().for_each(|it| {
            *it = Complex::new(signed(it.re), if self.has_q { signed(it.im) } else { T::zero() })
        });
    }

    /// Offset binary in an unsigned type is as it should be. The other two show a slip in saving.
    pub fn warning(&self) -> Option<String> {
        let (kind, saved) = match self.form {
            Form::Offset => return None,
            Form::Wrapped => ("signed", "unsigned"),
            Form::Turned => ("unsigned", "signed"),
        };
        let bits = self.span.log2();
        Some(format!(
            "the echo holds {kind} counts of {bits} bits that were saved as {saved}, and is read as {kind}"
        ))
    }
}
