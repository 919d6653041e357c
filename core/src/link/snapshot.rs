//! One replayed snapshot's bytes.

use super::message::SampleFormat;
use crate::error::Error;
use crate::frame::Frame;
use crate::linear::Vector;
use crate::plan::Plan;
use num_complex::Complex;

pub(super) fn snapshot_bytes<const N: usize, const S: usize, const R: usize>(
    plan: &Plan<f32, N, S, R>,
    format: SampleFormat,
) -> usize {
    let sample = if let SampleFormat::Float = format { 8 } else { 4 };
    8 * plan.streams() + sample * plan.partition().receivers()
}

#[inline(never)]
pub(super) fn push_snapshot<const N: usize, const S: usize, const R: usize>(
    bytes: &[u8],
    format: SampleFormat,
    plan: &Plan<f32, N, S, R>,
    frame: &mut Frame<f32, N, R>,
) -> Result<(), Error> {
    let (symbols, echo) = bytes.split_at_checked(8 * plan.streams()).ok_or(Error::OutOfOrder)?;
    let (symbols, receivers) = (floats::<R>(symbols), plan.partition().receivers());
    let symbols = symbols.first(plan.streams());
    match format {
        SampleFormat::Float => frame.push(plan, symbols, floats::<N>(echo).first(receivers)),
        SampleFormat::Counts(scale) => {
            let mut counts = Vector::<[i16; 2], N>::default();
            for (count, &[a, b, c, d]) in counts.0.iter_mut().zip(echo.as_chunks().0) {
                *count = [i16::from_le_bytes([a, b]), i16::from_le_bytes([c, d])];
            }
            frame.push_iq(plan, symbols, counts.first(receivers), scale)
        }
    }
}

fn floats<const N: usize>(bytes: &[u8]) -> Vector<Complex<f32>, N> {
    let mut values = Vector::<Complex<f32>, N>::default();
    for (value, &[re, im]) in values.0.iter_mut().zip(bytes.as_chunks().0.as_chunks().0) {
        *value = Complex::new(f32::from_le_bytes(re), f32::from_le_bytes(im));
    }
    values
}
