//! What a plan says of the signal that carries it, and of where to look.

use super::Plan;
use crate::error::{Error, Field};
use crate::real::{Real, is_positive};

/// An OFDM (orthogonal frequency-division multiplexing) grid. A frame has [`Plan::snapshots`] symbols
/// times subcarriers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Waveform<T> {
    /// Of the carrier, in metres.
    pub wavelength: T,
    /// Between subcarriers, in hertz.
    pub spacing: T,
    /// The cyclic prefix, as a share of the symbol.
    pub prefix: T,
    /// How many there are.
    pub subcarriers: u32,
}

impl<T> Waveform<T> {
    /// A waveform from its fields.
    pub const fn new(wavelength: T, spacing: T, prefix: T, subcarriers: u32) -> Self {
        Self { wavelength, spacing, prefix, subcarriers }
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// The waveform, if the plan was made for one.
    pub fn waveform(&self) -> Option<Waveform<T>> {
        Some(self.waveform).filter(|waveform| waveform.subcarriers > 0)
    }

    /// The sector that the plan keeps lit: the least and greatest azimuth, then elevation, in radians.
    pub fn sector(&self) -> Option<[[T; 2]; 2]> {
        Some(self.sector).filter(|[[from, to], _]| from < to)
    }

    pub(super) fn check_waveform(&self) -> Result<(), Error> {
        let sound = |it: Waveform<T>| {
            [it.wavelength, it.spacing, it.prefix].into_iter().all(is_positive)
                && self.snapshots.is_multiple_of(it.subcarriers)
        };
        Error::check(Field::Radio, self.waveform().is_none_or(sound))?;
        Error::check(
            Field::Angles,
            self.sector.iter().all(|[from, to]| from <= to && to.abs().max(from.abs()) <= T::of(7.0)),
        )
    }
}
