//! One frame of raw samples, in the order in which a detector takes them.

use super::{Radar, Sent};
use crate::{C64, Error, Result};
use num_complex::Complex32;
use std::sync::Arc;

/// An echo whose peak is outside these limits is rescaled, so that its powers stay within an `f32`.
const PEAKS: [f32; 2] = [1e-9, 1e9];
pub(crate) const MAX_VALUE: f32 = 1e30;

/// One frame of a [`Radar`]'s raw samples.
#[derive(Clone, Debug)]
pub struct RawFrame {
    /// Chirp by chirp or symbol by symbol, each receiver's or stream's samples in turn.
    pub(crate) echo: Vec<Complex32>,
    pub(crate) sent: Sent,
    /// The √W in one unit of the echo, unless that is not known.
    pub(crate) scale: Option<f64>,
}

/// It gets the echo of some chirps or symbols, and the √W in one unit of it, unless that is not known.
pub(crate) type Take<'a> = &'a mut (dyn FnMut(&[Complex32], Option<f64>) -> Result<()> + Send);

/// A frame on its way to a detector.
pub(crate) trait Feed: Sync {
    fn sent(&self) -> &Sent;
    fn has_scale(&self) -> bool;
    /// Hands on the whole echo, in order.
    fn play(&self, radar: &Radar, take: Take<'_>) -> Result<()>;

    /// The radar whose streams its symbols are.
    fn radar<'a>(&'a self, planned: &'a Radar) -> &'a Radar {
        self.sent().radar.as_deref().unwrap_or(planned)
    }
}

impl Feed for RawFrame {
    fn sent(&self) -> &Sent {
        &self.sent
    }

    fn has_scale(&self) -> bool {
        self.scale.is_some()
    }

    fn play(&self, radar: &Radar, take: Take<'_>) -> Result<()> {
        self.pushes(radar).and_then(|_| take(&self.echo, self.scale))
    }
}

/// The scale as the core takes it.
pub(super) fn core_scale(scale: Option<f64>) -> f32 {
    scale.unwrap_or(1.0).clamp(1e-37, 1e37) as f32
}

/// What an echo with this peak is divided by. A power of two changes no digit.
pub(crate) fn unit_for(peak: f32) -> f32 {
    if peak.is_normal() && !(PEAKS[0]..PEAKS[1]).contains(&peak) { peak.log2().round().exp2() } else { 1.0 }
}

/// The largest size of a real or an imaginary part. It is not finite unless they all are.
pub(crate) fn peak(values: &[Complex32]) -> f32 {
    // The bits of sizes are in the sizes' order, with NaN on top, and integers compare in vectors.
    let sizes = values.iter().map(|value| value.re.abs().to_bits().max(value.im.abs().to_bits()) as i32);
    f32::from_bits(sizes.fold(0, i32::max) as u32)
}

impl RawFrame {
    /// A frame from arrays of [`Radar::echo_shape`] and [`Radar::symbols_shape`], with the last axis the
    /// fastest. A chirp radar's `symbols` are empty.
    pub fn new(radar: &Radar, echo: &[C64], symbols: &[C64]) -> Result<Self> {
        let in_order = |name: &str, values: &[C64], shape: Option<[usize; 3]>| {
            let [a, b, c] = shape.unwrap_or_default();
            if values.len() != a * b * c
                || !values
                    .iter()
                    .all(|value| value.re.abs().max(value.im.abs()) < MAX_VALUE.into() && !value.is_nan())
            {
                let problem = format!("has {} values; give {a} × {b} × {c} finite ones", values.len());
                return Err(Error::in_option(name, problem));
            }
            let mut ordered = vec![Complex32::ZERO; values.len()];
            for (row, values) in values.chunks(c.max(1)).enumerate() {
                let places = ordered[radar.row_in_frame(row, [a, b]) * c..].iter_mut();
                places
                    .zip(values)
                    .for_each(|(to, from)| *to = Complex32::new(from.re as f32, from.im as f32));
            }
            Ok(ordered)
        };
        let (echo, symbols) = (
            in_order("echo", echo, Some(radar.echo_shape()))?,
            in_order("symbols", symbols, radar.symbols_shape())?,
        );
        Ok(Self { echo, sent: Sent::new(radar, symbols, None)?, scale: Some(1.0) }.within_range())
    }

    /// A frame in which nothing was sent or heard.
    pub(crate) fn silent(radar: &Radar) -> Self {
        let zeros =
            |shape: Option<[usize; 3]>| vec![Complex32::ZERO; shape.map_or(0, |it| it.iter().product())];
        let sent = Sent { symbols: zeros(radar.symbols_shape()).into(), radar: None };
        Self { echo: zeros(Some(radar.echo_shape())), sent, scale: None }
    }

    /// The frame as it would have been read in the other order of its subcarriers.
    pub(crate) fn in_other_order(mut self, subcarriers: usize, was_fft_order: bool) -> Self {
        let half = if was_fft_order { subcarriers.div_ceil(2) } else { subcarriers / 2 };
        for values in [&mut self.echo, Arc::make_mut(&mut self.sent.symbols)] {
            values.chunks_exact_mut(subcarriers).for_each(|row| row.rotate_right(half));
        }
        self
    }

    pub(crate) fn within_range(mut self) -> Self {
        let unit = unit_for(peak(&self.echo));
        if unit != 1.0 {
            self.echo.iter_mut().for_each(|value| *value /= unit);
            self.scale = self.scale.map(|scale| scale * f64::from(unit));
        }
        self
    }

    /// Each chirp's or symbol's symbols and echo.
    pub(crate) fn pushes(&self, radar: &Radar) -> Result<impl Iterator<Item = (&[Complex32], &[Complex32])>> {
        let (count, samples) = (radar.grid.symbols, radar.grid.subcarriers);
        let [streams, receivers] =
            [radar.symbols_shape().map_or(0, |[streams, ..]| streams), radar.receivers()]
                .map(|rows| rows * samples);
        if [self.sent.symbols.len(), self.echo.len()] != [count * streams, count * receivers] {
            return Err(Error::input("the frame is another radar's; make it with this one"));
        }
        Ok((0..count).map(move |index| {
            (&self.sent.symbols[index * streams..][..streams], &self.echo[index * receivers..][..receivers])
        }))
    }
}
