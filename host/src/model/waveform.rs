//! The signal's grid in time and frequency.
//!
//! On symbol m and subcarrier k, an echo from the distance d that recedes at v is multiplied by
//! exp(−j2π (k Δf 2d / c + m T 2v / λ)). A chirp radar's samples are the conjugate of the same grid, with
//! its chirps as the symbols and its samples as the subcarriers.

use super::checker::{Doubts, count, require, required, within};
use super::{Target, lenient};
use crate::units::{LIGHT_SPEED, short};
use crate::{Error, Plan, Result};
use isac_core::{Chirps, PlanParts};
use serde::{Deserialize, Serialize};

/// The most symbols times subcarriers.
const MAX_GRID: usize = 1 << 21;

/// The kind of waveform.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", try_from = "String")]
#[non_exhaustive]
pub enum WaveformKind {
    /// Orthogonal frequency-division multiplexing, as base stations send.
    #[default]
    Ofdm,
    /// Frequency-modulated chirps, from transmitters that take turns in element order.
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
    /// OFDM: the cyclic prefix, as a share of the symbol. Echoes must lie within it.
    pub cyclic_prefix: Option<f64>,
    /// Chirps: how fast the frequency rises.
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
    /// From the start of one frame to the start of the next. Tracks of a recording need it.
    pub frame_period_s: Option<f64>,
}

/// A checked waveform.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub kind: WaveformKind,
    pub wavelength: f64,
    pub spacing_hz: f64,
    pub period_s: f64,
    /// Of chirps alone.
    pub sample_rate_hz: f64,
    pub frame_period_s: Option<f64>,
    pub symbols: usize,
    pub subcarriers: usize,
}

impl Waveform {
    pub(super) fn check(&self, wavelength: Option<f64>) -> Result<Grid> {
        let wavelength =
            wavelength.ok_or_else(|| Error::in_field("waveform", "needs radio.carrier_hz; add it"))?;
        let size = |field: &str, value: Option<usize>, most| {
            count(field, value.ok_or_else(|| Error::in_field(field, "is missing; add it"))?, 8..=most)
        };
        let of_ofdm = [self.subcarrier_spacing_hz, self.cyclic_prefix].iter().any(Option::is_some)
            || self.subcarriers.or(self.symbols).is_some();
        let of_chirps =
            [self.slope_hz_per_s, self.sample_rate_hz, self.chirp_period_s].iter().any(Option::is_some)
                || self.samples.or(self.chirps).is_some();
        require(
            !(of_ofdm && of_chirps),
            "waveform",
            "has keys of both ofdm and fmcw; keep those of its kind",
        )?;
        let (spacing_hz, period_s, symbols, subcarriers) = if self.kind == WaveformKind::Ofdm {
            let spacing = required("waveform.subcarrier_spacing_hz", self.subcarrier_spacing_hz, 1e2..=1e9)?;
            let prefix = required("waveform.cyclic_prefix", self.cyclic_prefix, 1e-3..=1.0)?;
            (
                spacing,
                (1.0 + prefix) / spacing,
                size("waveform.symbols", self.symbols, 4096)?,
                size("waveform.subcarriers", self.subcarriers, 32_768)?,
            )
        } else {
            let slope = required("waveform.slope_hz_per_s", self.slope_hz_per_s, 1e6..=1e17)?;
            let rate = required("waveform.sample_rate_hz", self.sample_rate_hz, 2e4..=1e11)?;
            let (period, samples) = (
                required("waveform.chirp_period_s", self.chirp_period_s, 1e-7..=1.0)?,
                size("waveform.samples", self.samples, 32_768)?,
            );
            require(
                period >= 0.999 * samples as f64 / rate,
                "waveform.chirp_period_s",
                "is shorter than a chirp's samples take; check the units",
            )?;
            (slope / rate, period, size("waveform.chirps", self.chirps, 4096)?, samples)
        };
        let problem = format_args!(
            "has {symbols} × {subcarriers} samples in a frame, and the limit is {MAX_GRID}; shorten the frame"
        );
        require(symbols * subcarriers <= MAX_GRID, "waveform", problem)?;
        const FRAME_PERIOD: &str = "waveform.frame_period_s";
        let frame_period_s =
            self.frame_period_s.map(|period| within(FRAME_PERIOD, period, 1e-6..=60.0)).transpose()?;
        let problem = format_args!(
            "is shorter than the {:.3e} s that a frame takes; check the units",
            period_s * symbols as f64
        );
        require(
            frame_period_s.is_none_or(|period| period >= 0.999 * period_s * symbols as f64),
            FRAME_PERIOD,
            problem,
        )?;
        let sample_rate_hz = self.sample_rate_hz.unwrap_or_default();
        Ok(Grid {
            kind: self.kind,
            wavelength,
            spacing_hz,
            period_s,
            sample_rate_hz,
            frame_period_s,
            symbols,
            subcarriers,
        })
    }
}

impl Grid {
    pub fn of_plan(plan: &Plan) -> Option<Self> {
        let ofdm = plan.waveform().map(|it| {
            (
                WaveformKind::Ofdm,
                [it.wavelength, it.spacing, (1.0 + it.prefix) / it.spacing, 0.0],
                it.subcarriers,
            )
        });
        let chirps = plan.chirps().map(|it| {
            (
                WaveformKind::Fmcw,
                [it.wavelength, it.slope / it.sample_rate, it.period, it.sample_rate],
                it.samples,
            )
        });
        let (kind, [wavelength, spacing_hz, period_s, sample_rate_hz], subcarriers) = ofdm.or(chirps)?;
        let (symbols, subcarriers) = ((plan.snapshots() / subcarriers) as usize, subcarriers as usize);
        Some(Self {
            kind,
            wavelength,
            spacing_hz,
            period_s,
            sample_rate_hz,
            frame_period_s: plan.frame_period(),
            symbols,
            subcarriers,
        })
    }

    pub fn keys(&self) -> Waveform {
        let common = Waveform {
            kind: self.kind,
            frame_period_s: self.frame_period_s.map(short),
            ..Waveform::default()
        };
        let (rows, columns) = (Some(self.symbols), Some(self.subcarriers));
        match self.kind {
            WaveformKind::Ofdm => Waveform {
                subcarrier_spacing_hz: Some(short(self.spacing_hz)),
                cyclic_prefix: Some(short(self.reach())),
                symbols: rows,
                subcarriers: columns,
                ..common
            },
            WaveformKind::Fmcw => Waveform {
                slope_hz_per_s: Some(short(self.spacing_hz * self.sample_rate_hz)),
                sample_rate_hz: Some(short(self.sample_rate_hz)),
                chirp_period_s: Some(short(self.period_s)),
                chirps: rows,
                samples: columns,
                ..common
            },
        }
    }

    pub fn add_to(&self, parts: &mut PlanParts<'_, f64>) {
        let Self { wavelength, spacing_hz, period_s, sample_rate_hz, .. } = *self;
        let samples = self.subcarriers as u32;
        match self.kind {
            WaveformKind::Ofdm => {
                parts.waveform = Some(isac_core::Waveform::new(wavelength, spacing_hz, self.reach(), samples))
            }
            WaveformKind::Fmcw => {
                parts.chirps = Some(Chirps::new(
                    wavelength,
                    spacing_hz * sample_rate_hz,
                    sample_rate_hz,
                    period_s,
                    samples,
                ));
            }
        }
        parts.frame_period = self.frame_period_s;
    }

    /// The key in which a plan's grid differs from this one by more than its rounding, if there is one.
    pub fn difference(&self, planned: &Self) -> Option<&'static str> {
        let differs = |of: fn(&Self) -> f64| (of(self) - of(planned)).abs() > 1e-6 * of(self);
        let is_same_size = (self.kind, self.symbols, self.subcarriers)
            == (planned.kind, planned.symbols, planned.subcarriers);
        if !is_same_size
            || differs(|it| it.spacing_hz)
            || differs(|it| it.period_s)
            || differs(|it| it.sample_rate_hz)
        {
            return Some("[waveform]");
        }
        differs(|it| it.wavelength).then_some("radio.carrier_hz")
    }

    pub fn samples(&self) -> usize {
        self.symbols * self.subcarriers
    }

    pub fn is_too_large(&self) -> bool {
        self.samples() > MAX_GRID
    }

    /// The distance and the velocity of one cell.
    pub fn cell(&self) -> [f64; 2] {
        [
            LIGHT_SPEED / (2.0 * self.spacing_hz * self.subcarriers as f64),
            self.wavelength / (2.0 * self.period_s * self.symbols as f64),
        ]
    }

    /// The share of the range cells in which echoes can lie.
    pub fn reach(&self) -> f64 {
        if self.kind == WaveformKind::Ofdm { self.period_s * self.spacing_hz - 1.0 } else { 1.0 }
    }

    pub(super) fn warn_of_unseen(&self, targets: &[Target], doubts: &mut Doubts) {
        let [distance, velocity] = self.cell();
        let (farthest, fastest) =
            (distance * self.reach() * self.subcarriers as f64, velocity * self.symbols as f64 / 2.0);
        for (index, target) in targets.iter().enumerate() {
            if target.distance_m > farthest {
                doubts.add(
                    &format!("targets[{index}].distance_m"),
                    format!("this is beyond the waveform's {farthest:.1} m, so it is not detected"),
                );
            }
            if !(velocity / 2.0..fastest).contains(&target.velocity_mps.abs()) {
                let doubt = format!(
                    "the waveform tells speeds from {:.2} to {fastest:.1} m/s; most of a slower target is removed with the clutter",
                    velocity / 2.0
                );
                doubts.add(&format!("targets[{index}].velocity_mps"), doubt);
            }
        }
    }
}
