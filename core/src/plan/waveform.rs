//! What a plan says of the signal that carries it, and of where to look.

use super::Plan;
use crate::error::{Error, Field};
use crate::real::{Real, are_positive};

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
    /// The seconds from one symbol of the grid to the next, if that is not a symbol with its prefix.
    pub period: Option<T>,
    /// As in 5G NR, the first prefix of the frame and of every 0.5 ms after it is longer, so that whole symbols
    /// fill that time.
    pub long_prefix: bool,
    /// A host's recordings have the symbols from before NR's turn of each one's phase (TS 38.211, 5.4). A
    /// [`Detector`](crate::Detector) always takes them as they were sent.
    pub symbol_phase: bool,
}

impl<T> Waveform<T> {
    /// A waveform whose symbols follow each other evenly.
    pub const fn new(wavelength: T, spacing: T, prefix: T, subcarriers: u32) -> Self {
        Self {
            wavelength,
            spacing,
            prefix,
            subcarriers,
            period: None,
            long_prefix: false,
            symbol_phase: false,
        }
    }
}

/// The ramps of an FMCW (frequency-modulated continuous-wave) radar. Its streams take turns, a chirp each,
/// so W is the transmit code: the identity for time-division multiplexing (TDM), or signs and phases for binary phase
/// modulation (BPM) and Doppler-division multiplexing (DDM). A frame has [`Plan::snapshots`] chirps times samples.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Chirps<T> {
    /// In metres, in the middle of the sampled sweep.
    pub wavelength: T,
    /// How fast the frequency rises, in hertz a second. It is negative for a falling ramp.
    pub slope: T,
    /// The converter's, in hertz.
    pub sample_rate: T,
    /// From the start of one chirp to the start of the next, in seconds.
    pub period: T,
    /// Of one chirp.
    pub samples: u32,
    /// The host's code for the layout of this radio's capture files, or zero. A device has no use for it.
    pub capture: u8,
}

impl<T> Chirps<T> {
    /// Chirps from their fields.
    pub const fn new(wavelength: T, slope: T, sample_rate: T, period: T, samples: u32) -> Self {
        Self { wavelength, slope, sample_rate, period, samples, capture: 0 }
    }
}

/// The tag is explicit so that an empty plan is all zeros, and a static one takes no flash.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u8)]
pub(crate) enum Signal<T> {
    /// The front end has aligned the echo with its symbols.
    Snapshots,
    Ofdm(Waveform<T>),
    Chirps(Chirps<T>),
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// The OFDM grid, if the plan was made for one.
    pub fn waveform(&self) -> Option<Waveform<T>> {
        if let Signal::Ofdm(waveform) = self.signal { Some(waveform) } else { None }
    }

    /// The chirps, if the plan is a chirp radar's.
    pub fn chirps(&self) -> Option<Chirps<T>> {
        if let Signal::Chirps(chirps) = self.signal { Some(chirps) } else { None }
    }

    /// The seconds from the start of one frame to the start of the next, if they are known. Tracks need them.
    pub fn frame_period(&self) -> Option<T> {
        Some(self.frame_period).filter(|&period| period != T::zero())
    }

    /// The sector that the plan keeps lit: the least and greatest azimuth, then elevation, in radians.
    pub fn sector(&self) -> Option<[[T; 2]; 2]> {
        Some(self.sector).filter(|[[from, to], _]| from < to)
    }

    /// For each scatterer, the first that shares its range-Doppler cell. Only those in one cell disturb each other
    /// in the bound. A frame of snapshots is one cell, so its estimator takes no notice of these.
    pub fn cells(&self) -> &[u8] {
        self.cells.first(self.prior.scatterers)
    }

    pub(crate) fn has_cells(&self) -> bool {
        self.cells().iter().any(|&cell| cell != 0)
    }

    pub(super) fn check_cells(&self) -> Result<(), Error> {
        let is_sound = |(s, &cell): (usize, &u8)| usize::from(cell) <= s && self.cells[cell.into()] == cell;
        let may_differ = self.offsets().is_none() || !self.has_cells();
        Error::check(Field::Scatterers, may_differ && self.cells().iter().enumerate().all(is_sound))
    }

    pub(super) fn check_waveform(&self) -> Result<(), Error> {
        let sound = match self.signal {
            Signal::Snapshots => true,
            Signal::Ofdm(it) => {
                are_positive(&[it.wavelength, it.spacing, it.prefix, it.period.unwrap_or(T::one())])
                    && self.snapshots.is_multiple_of(it.subcarriers)
            }
            Signal::Chirps(it) => {
                are_positive(&[it.wavelength, it.slope.abs(), it.sample_rate, it.period])
                    && self.snapshots.is_multiple_of(it.samples.saturating_mul(self.streams as u32))
            }
        };
        Error::check(Field::Radio, sound && are_positive(self.frame_period().as_slice()))?;
        Error::check(
            Field::Angles,
            self.sector.iter().all(|[from, to]| from <= to && to.abs().max(from.abs()) <= T::of(7.0)),
        )
    }
}
