//! A checked waveform: the signal's grid in time and frequency.
//!
//! On symbol m and subcarrier k, an echo from the distance d that recedes at v is multiplied by
//! exp(−j2π (k Δf 2d / c + m T 2v / λ)). A chirp radar's samples are the conjugate of the same grid, with
//! its chirps as the symbols and its samples as the subcarriers.

use super::checker::Doubts;
use super::{Capture, Target, Waveform, WaveformKind};
use crate::Plan;
use crate::units::{LIGHT_SPEED, short, to_db};
use isac_core::{Chirps, PlanParts, Site};
use num_complex::Complex32;

/// The most symbols times subcarriers.
pub(super) const MAX_GRID: usize = 1 << 21;
/// NR lengthens one prefix in each such time, so that whole symbols fill it.
pub(crate) const HALF_SUBFRAME_S: f64 = 0.5e-3;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Grid {
    pub kind: WaveformKind,
    pub wavelength: f64,
    /// It is negative for a falling ramp.
    pub spacing_hz: f64,
    pub period_s: f64,
    pub frame_period_s: Option<f64>,
    pub symbols: usize,
    pub subcarriers: usize,
    /// Of OFDM alone: the prefix as a share of the symbol, and whether the period is another than that makes it.
    pub prefix: f64,
    pub has_own_period: bool,
    pub long_prefix: bool,
    pub symbol_phase: bool,
    /// Of chirps alone.
    pub sample_rate_hz: f64,
    pub capture: Capture,
}

impl Grid {
    pub fn of_plan(plan: &Plan) -> Option<Self> {
        let ofdm = plan.waveform().map(|it| Self {
            wavelength: it.wavelength,
            spacing_hz: it.spacing,
            period_s: it.period.unwrap_or((1.0 + it.prefix) / it.spacing),
            subcarriers: it.subcarriers as usize,
            prefix: it.prefix,
            has_own_period: it.period.is_some(),
            long_prefix: it.long_prefix,
            symbol_phase: it.symbol_phase,
            ..Self::default()
        });
        let chirps = plan.chirps().map(|it| Self {
            kind: WaveformKind::Fmcw,
            wavelength: it.wavelength,
            spacing_hz: it.slope / it.sample_rate,
            period_s: it.period,
            subcarriers: it.samples as usize,
            sample_rate_hz: it.sample_rate,
            capture: Capture::from_code(it.capture),
            ..Self::default()
        });
        let grid = ofdm.or(chirps)?;
        Some(Self {
            symbols: plan.snapshots() as usize / grid.subcarriers,
            frame_period_s: plan.frame_period(),
            ..grid
        })
    }

    /// A chirp radar's code is its plan's beamformer, and is left out.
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
                cyclic_prefix: Some(short(self.prefix)),
                symbol_period_s: self.has_own_period.then(|| short(self.period_s)),
                long_prefix: self.long_prefix,
                symbol_phase: self.symbol_phase,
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
                layout: self.capture.layout,
                q_first: self.capture.q_first,
                receivers_first: self.capture.receivers_first,
                adc_bits: self.capture.adc_bits,
                ..common
            },
        }
    }

    pub fn add_to(&self, parts: &mut PlanParts<'_, f64>) {
        let Self { wavelength, spacing_hz, period_s, sample_rate_hz, .. } = *self;
        let samples = self.subcarriers as u32;
        match self.kind {
            WaveformKind::Ofdm => {
                let it = parts.waveform.insert(isac_core::Waveform::new(
                    wavelength,
                    spacing_hz,
                    self.prefix,
                    samples,
                ));
                (it.period, it.long_prefix) = (self.has_own_period.then_some(period_s), self.long_prefix);
                it.symbol_phase = self.symbol_phase;
            }
            WaveformKind::Fmcw => {
                let chirps =
                    Chirps::new(wavelength, spacing_hz * sample_rate_hz, sample_rate_hz, period_s, samples);
                parts.chirps.insert(chirps).capture = self.capture.code();
            }
        }
        parts.frame_period = self.frame_period_s;
    }

    /// The nearest carrier that NR allows. A plan's wavelength has too few digits for a phase.
    pub fn carrier_on_raster(&self) -> f64 {
        let carrier_hz = crate::units::LIGHT_SPEED / self.wavelength;
        let step = if carrier_hz < 24e9 { 5e3 } else { 20e3 };
        (carrier_hz / step).round() * step
    }

    /// Turns a frame's symbols, row by row, as a station does on sending them (TS 38.211, 5.4), or with −1 back again.
    pub fn turn_symbols(&self, symbols: &mut [Complex32], way: f64) {
        // NR counts its times in 2,048ths of a symbol.
        let unit_s = 1.0 / (2048.0 * self.spacing_hz.round());
        let exact = Self { period_s: (self.period_s / unit_s).round() * unit_s, ..*self };
        let length = (symbols.len() / self.symbols).max(1);
        for (row, values) in symbols.chunks_mut(length).enumerate().filter(|_| self.symbol_phase) {
            let cycles = (self.carrier_on_raster() * exact.time_of(row)).fract();
            let turn = Complex32::cis((-way * std::f64::consts::TAU * cycles) as f32);
            values.iter_mut().for_each(|value| *value *= turn);
        }
    }

    /// The key in which a plan's grid differs from this one by more than its rounding, if there is one.
    pub fn difference(&self, planned: &Self) -> Option<&'static str> {
        let differs = |of: fn(&Self) -> f64| (of(self) - of(planned)).abs() > 1e-6 * of(self).abs();
        let shape = |it: &Self| (it.kind, it.symbols, it.subcarriers, it.long_prefix);
        if shape(self) != shape(planned)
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
            self.span_m() / self.subcarriers as f64,
            self.wavelength / (2.0 * self.period_s * self.symbols as f64),
        ]
    }

    /// The band that the subcarriers occupy, or that a chirp sweeps while it is sampled.
    pub fn bandwidth_hz(&self) -> f64 {
        self.spacing_hz.abs() * self.subcarriers as f64
    }

    /// The distance after which all repeats.
    pub fn span_m(&self) -> f64 {
        LIGHT_SPEED / (2.0 * self.spacing_hz.abs())
    }

    /// The least and the greatest distance that are searched.
    pub fn distances_m(&self, site: &Site<f64>) -> [f64; 2] {
        let share = if self.kind == WaveformKind::Ofdm { self.prefix } else { 1.0 };
        if site.distances[1] > 0.0 { site.distances } else { [0.0, share * self.span_m()] }
    }

    /// The rows of the grid from one long prefix to the next.
    pub fn rows_to_a_half_subframe(&self) -> usize {
        ((HALF_SUBFRAME_S / self.period_s).round() as usize).max(1)
    }

    /// How much longer each long prefix is, in seconds.
    pub fn extra_prefix_s(&self) -> f64 {
        HALF_SUBFRAME_S - self.rows_to_a_half_subframe() as f64 * self.period_s
    }

    /// The seconds from the first row of the grid to this one.
    pub fn time_of(&self, row: usize) -> f64 {
        let long_prefixes = if self.long_prefix { row / self.rows_to_a_half_subframe() } else { 0 };
        row as f64 * self.period_s + long_prefixes as f64 * self.extra_prefix_s()
    }

    /// The share of an OFDM echo's amplitude that stays in its own symbol. The rest of its power turns to noise.
    pub fn kept_by_prefix(&self, distance_m: f64, site: &Site<f64>) -> f64 {
        (1.0 + self.prefix - distance_m / self.span_m() - site.delay * self.spacing_hz).clamp(0.01, 1.0)
    }

    /// The SNR that the farthest echo loses to the prefix.
    pub fn prefix_loss_db(&self, site: &Site<f64>) -> f64 {
        let kept = self.kept_by_prefix(self.distances_m(site)[1], site);
        if self.kind == WaveformKind::Ofdm { 2.0 * to_db(kept.recip()) } else { 0.0 }
    }

    pub(super) fn warn_of_unseen(&self, targets: &[Target], site: &Site<f64>, doubts: &mut Doubts) {
        let ([nearest, farthest], velocity) = (self.distances_m(site), self.cell()[1]);
        let (slowest, fastest) = (site.least_speed.max(velocity / 2.0), velocity * self.symbols as f64 / 2.0);
        for (index, target) in targets.iter().enumerate() {
            if !(nearest..=farthest).contains(&target.distance_m) {
                let doubt = format!(
                    "this is beyond the waveform's {farthest:.1} m or nearer than {nearest:.1} m, so it is not detected; see search.distance_m"
                );
                doubts.add(&format!("targets[{index}].distance_m"), doubt);
            }
            if !(slowest..fastest).contains(&target.velocity_mps.abs()) {
                let doubt = format!(
                    "the waveform tells speeds from {slowest:.2} to {fastest:.1} m/s; most of a slower target is removed with the clutter"
                );
                doubts.add(&format!("targets[{index}].velocity_mps"), doubt);
            }
        }
    }
}
