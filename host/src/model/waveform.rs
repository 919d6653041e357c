//! The waveform's keys.

use super::checker::{count, require, required, within};
use super::grid::{Grid, MAX_GRID};
use super::{Capture, CaptureLayout, lenient};
use crate::{C64, Error, Result};
use serde::{Deserialize, Serialize};
use std::ops::Not;

/// NR's long prefix has 16 more samples at 30.72 MHz. A prefix with three digits may seem to leave so much more or less.
const LONG_PREFIX_S: f64 = 16.0 / 30.72e6;
const LONG_PREFIX_TOLERANCE_S: f64 = 0.55e-6;

/// The kind of waveform.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", try_from = "String")]
#[non_exhaustive]
pub enum WaveformKind {
    /// Orthogonal frequency-division multiplexing, as base stations send.
    #[default]
    Ofdm,
    /// Frequency-modulated chirps.
    Fmcw,
}

impl TryFrom<String> for WaveformKind {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match &*name.trim().to_lowercase() {
            "ofdm" => Ok(Self::Ofdm),
            "fmcw" => Ok(Self::Fmcw),
            other => Err(format!("`{other}` is no waveform; use \"ofdm\" or \"fmcw\"")),
        }
    }
}

/// The waveform. Give the fields of its kind.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table [waveform]")]
#[non_exhaustive]
pub struct Waveform {
    /// OFDM or chirps.
    pub kind: WaveformKind,
    /// OFDM: the distance between subcarriers.
    pub subcarrier_spacing_hz: Option<f64>,
    /// OFDM: their number.
    #[serde(default, deserialize_with = "lenient::optional_count")]
    pub subcarriers: Option<usize>,
    /// OFDM: the symbols in a frame.
    #[serde(default, deserialize_with = "lenient::optional_count")]
    pub symbols: Option<usize>,
    /// OFDM: the cyclic prefix, as a share of the symbol. An echo from beyond it loses SNR.
    pub cyclic_prefix: Option<f64>,
    /// OFDM: from one row of the grid to the next. Default: a symbol with its prefix.
    pub symbol_period_s: Option<f64>,
    /// OFDM: NR's longer prefix every 0.5 ms, the first at the frame's start.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub long_prefix: bool,
    /// OFDM: the recorded symbols are from before NR's turn of each symbol's phase.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub symbol_phase: bool,
    /// Chirps: how fast the frequency rises. It is negative for a falling ramp.
    pub slope_hz_per_s: Option<f64>,
    /// Chirps: the converter's rate.
    pub sample_rate_hz: Option<f64>,
    /// Chirps: the samples of each.
    #[serde(default, deserialize_with = "lenient::optional_count")]
    pub samples: Option<usize>,
    /// Chirps: those of all transmitters in a frame.
    #[serde(default, deserialize_with = "lenient::optional_count")]
    pub chirps: Option<usize>,
    /// Chirps: from the start of one to the start of the next.
    pub chirp_period_s: Option<f64>,
    /// Chirps: a row for each chirp of a loop, with what each transmitter's echo is multiplied by in the recorded
    /// samples. Default: they take turns, in the order of the elements.
    #[serde(default, deserialize_with = "lenient::complex_rows")]
    pub code: Option<Vec<Vec<C64>>>,
    /// Chirps: the layout of this radar's DCA1000 files.
    pub layout: Option<CaptureLayout>,
    /// Chirps: those files have Q before I.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub q_first: bool,
    /// Chirps: the bits of their samples, which are 12, 14 or 16.
    pub adc_bits: Option<u32>,
    /// Chirps: this radar's arrays are receivers × chirps × samples.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub receivers_first: bool,
    /// From the start of one frame to the start of the next. Tracks of a recording need it.
    pub frame_period_s: Option<f64>,
    /// How long a plan runs. Targets that will share a range-Doppler cell by then are planned as if they did now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan_lifetime_s: Option<f64>,
}

fn size(field: &str, value: Option<usize>, most: usize) -> Result<usize> {
    count(field, value.ok_or_else(|| Error::in_field(field, "is missing; add it"))?, 8..=most)
}

impl Waveform {
    pub(super) fn check(&self, wavelength: Option<f64>) -> Result<Grid> {
        let wavelength =
            wavelength.ok_or_else(|| Error::in_field("waveform", "needs radio.carrier_hz; add it"))?;
        let of_ofdm = self.subcarrier_spacing_hz.or(self.cyclic_prefix).or(self.symbol_period_s).is_some()
            || self.subcarriers.or(self.symbols).is_some()
            || self.long_prefix
            || self.symbol_phase;
        let of_chirps = self.slope_hz_per_s.or(self.sample_rate_hz).or(self.chirp_period_s).is_some()
            || self.samples.or(self.chirps).is_some()
            || self.code.is_some()
            || self.capture() != Capture::default();
        require(
            !(of_ofdm && of_chirps),
            "waveform",
            "has keys of both ofdm and fmcw; keep those of its kind",
        )?;
        let grid = if self.kind == WaveformKind::Ofdm { self.check_ofdm()? } else { self.check_chirps()? };
        let Grid { symbols, subcarriers, period_s, .. } = grid;
        let problem = format_args!(
            "has {symbols} × {subcarriers} samples in a frame, and the limit is {MAX_GRID}; shorten the frame"
        );
        require(!grid.is_too_large(), "waveform", problem)?;
        const FRAME_PERIOD: &str = "waveform.frame_period_s";
        let frame_period_s =
            self.frame_period_s.map(|period| within(FRAME_PERIOD, period, 1e-6..=60.0)).transpose()?;
        let duration = period_s * symbols as f64;
        let problem =
            format_args!("is shorter than the {duration:.3e} s that a frame takes; check the units");
        require(frame_period_s.is_none_or(|period| period >= 0.999 * duration), FRAME_PERIOD, problem)?;
        let grid = Grid { kind: self.kind, wavelength, frame_period_s, ..grid };
        let is_on_raster = (grid.carrier_on_raster() - crate::units::LIGHT_SPEED / wavelength).abs() < 1.0;
        let problem =
            "needs radio.carrier_hz on NR's raster: a multiple of 5 kHz, or of 20 kHz from 24 GHz on";
        require(!self.symbol_phase || is_on_raster, "waveform.symbol_phase", problem).map(|()| grid)
    }

    fn capture(&self) -> Capture {
        let Self { layout, q_first, receivers_first, adc_bits, .. } = *self;
        Capture { layout, q_first, receivers_first, adc_bits, nominal_spacing: false }
    }

    fn check_ofdm(&self) -> Result<Grid> {
        let spacing_hz = required("waveform.subcarrier_spacing_hz", self.subcarrier_spacing_hz, 1e2..=1e9)?;
        let prefix = required("waveform.cyclic_prefix", self.cyclic_prefix, 1e-3..=1.0)?;
        let (symbol_s, field) = ((1.0 + prefix) / spacing_hz, "waveform.symbol_period_s");
        let period_s = within(field, self.symbol_period_s.unwrap_or(symbol_s), 0.0..=1.0)?;
        let problem =
            format_args!("is shorter than the {symbol_s:.3e} s of a symbol with its prefix; check the units");
        require(period_s >= 0.999 * symbol_s, field, problem)?;
        let grid = Grid {
            spacing_hz,
            period_s,
            prefix,
            has_own_period: self.symbol_period_s.is_some(),
            long_prefix: self.long_prefix,
            symbol_phase: self.symbol_phase,
            symbols: size("waveform.symbols", self.symbols, 4096)?,
            subcarriers: size("waveform.subcarriers", self.subcarriers, 32_768)?,
            ..Grid::default()
        };
        require(
            !self.long_prefix || (grid.extra_prefix_s() - LONG_PREFIX_S).abs() < LONG_PREFIX_TOLERANCE_S,
            "waveform.long_prefix",
            "is NR's, and these symbols do not fill 0.5 ms; give one of NR's spacings with a cyclic_prefix of 0.0703, or leave it out",
        )?;
        Ok(grid)
    }

    fn check_chirps(&self) -> Result<Grid> {
        let slope = required("waveform.slope_hz_per_s", self.slope_hz_per_s, -1e17..=1e17)?;
        require(
            slope.abs() >= 1e6,
            "waveform.slope_hz_per_s",
            "is under 1e6 either way; the key is in Hz/s (30 MHz/µs is 30e12)",
        )?;
        let rate = required("waveform.sample_rate_hz", self.sample_rate_hz, 2e4..=1e11)?;
        let period_s = required("waveform.chirp_period_s", self.chirp_period_s, 1e-7..=1.0)?;
        let samples = size("waveform.samples", self.samples, 32_768)?;
        let is_long_enough = period_s >= 0.999 * samples as f64 / rate;
        require(
            is_long_enough,
            "waveform.chirp_period_s",
            "is shorter than a chirp's samples take; check the units",
        )?;
        require(
            self.adc_bits.is_none_or(|bits| Capture::BITS.contains(&bits)),
            "waveform.adc_bits",
            "give 12, 14 or 16",
        )?;
        Ok(Grid {
            spacing_hz: slope / rate,
            period_s,
            sample_rate_hz: rate,
            capture: self.capture(),
            symbols: size("waveform.chirps", self.chirps, 4096)?,
            subcarriers: samples,
            ..Grid::default()
        })
    }
}
