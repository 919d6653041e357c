//! Taking echoes out of a frame, the strongest first, until only noise is left.

use super::DetectOptions;
use super::echoes::{Echo, Noise};
use super::map::Map;
use super::radar::{Radar, RawFrame};
use super::residual::Residual;
use crate::planner::kernels::real_inner;
use crate::{C64, Error, Matrix, Result};
use isac_core::Cell;
use rayon::prelude::*;
use std::f64::consts::PI;

pub const MAX_ECHOES: usize = 160;
const MAX_ROUNDS: usize = 8;
const MAX_CANDIDATES: usize = 400;
/// Half a grid step off in delay and in Doppler, a peak keeps this share of its power.
const SCALLOP: f64 = 0.65;
/// A candidate waits for the next round unless it has this many times the power that side lobes could give it.
const SIDELOBE_MARGIN: f64 = 6.0;
/// An echo is fitted again once others have changed its cell by this share of the noise.
const DISTURBED: f64 = 0.2;
/// In a frame with no noise, rounding is taken to be this share of all its power, and this share of what moves.
const LEAST_NOISE: (f64, f64) = (1e-16, 1e-9);

pub struct Extraction<'a> {
    radar: &'a Radar,
    pub residual: Residual,
    /// Each echo, with how much the others have disturbed it since it was fitted.
    pub echoes: Vec<(Echo, f64)>,
    pub threshold: f64,
    pub noise: Option<Noise>,
    /// The map of the first round, before any mover was taken out, in dB over its noise.
    pub first_map: Vec<Vec<f64>>,
    /// Whether the limit on echoes or on rounds ended the work.
    pub is_cut_short: bool,
}

/// The SNR that noise reaches somewhere in a frame at this rate. By Rice's formula, a smooth field over n
/// cells in d dimensions has n (πT/3)^(d/2) e^−T peaks above T.
fn threshold(radar: &Radar, false_alarms: f64) -> f64 {
    let extent = |axis: usize| {
        2.0 * radar.array.positions.iter().fold(0.0, |most: f64, position| most.max(position[axis].abs()))
    };
    // The two-way aperture is about √2 times the array's, and the visible region two of its beams a wavelength.
    let beams = [extent(0) + 2.0 * extent(2), extent(1)].map(|wavelengths| 2.8 * wavelengths);
    let sizes: Vec<_> = radar
        .searched_cells()
        .map(|cells| cells as f64)
        .into_iter()
        .chain(beams)
        .filter(|&size| size > 0.0)
        .collect();
    (0..8).fold(10.0, |level: f64, _| {
        sizes.iter().map(|size| (1.0 + size * (PI * level / 3.0).sqrt()).ln()).sum::<f64>()
            - false_alarms.ln()
    })
}

impl<'a> Extraction<'a> {
    pub fn run(radar: &'a Radar, frame: RawFrame, options: &DetectOptions) -> Result<Self> {
        let power = |values: &[C64]| real_inner(values, values) / values.len() as f64;
        let (echo_power, symbol_power) = (power(&frame.echo), power(&frame.symbols));
        if symbol_power > 0.0 && !(1e-12..=1e12).contains(&symbol_power) {
            return Err(Error::in_option("symbols", "scale them to a mean power of 1"));
        }
        let (mut least_noise, is_silent) =
            (LEAST_NOISE.0 * echo_power, echo_power < 1e-200 || symbol_power == 0.0);
        let residual = Residual::new(radar, &frame, echo_power.sqrt().max(1e-100), options.keep_static);
        drop(frame);
        let threshold = threshold(radar, options.false_alarms);
        let mut it = Self {
            radar,
            residual,
            echoes: Vec::new(),
            threshold,
            noise: None,
            first_map: Vec::new(),
            is_cut_short: !is_silent,
        };
        // Half of the Doppler span that the streams share is as far from static as an echo can be.
        let gram = it.residual.correlate([0.0, radar.searched_cells()[1] as f64 / 2.0]).1;
        for round in (0..MAX_ROUNDS).filter(|_| !is_silent) {
            if options.keep_static {
                it.residual.remove_leakage();
            }
            let measured = it.residual.covariance();
            least_noise = least_noise.max(LEAST_NOISE.1 * measured.trace().re / radar.receivers() as f64);
            let noise = it.noise_of(measured, least_noise)?;
            it.echoes.iter_mut().for_each(|(_, disturbed)| *disturbed += 1.0);
            it.settle(&noise, options.keep_static)?;
            let map = Map::new(&it.residual, radar.searched_cells(), &gram, &noise.whitener);
            if round == 0 {
                let rows = || map.power.chunks_exact(map.speeds).zip(&map.noise);
                it.first_map = rows()
                    .map(|(row, noise)| {
                        row.iter().map(|power| crate::units::to_db((power / noise).max(0.1))).collect()
                    })
                    .collect();
            }
            it.echoes.iter_mut().for_each(|(echo, _)| echo.measure_noise(&map, &noise));
            if round + 1 == MAX_ROUNDS || it.take_new(&map, &noise)? == 0 {
                it.is_cut_short = round + 1 == MAX_ROUNDS || it.echoes.len() == MAX_ECHOES;
                it.noise = Some(noise);
                break;
            }
        }
        Ok(it)
    }

    /// A transmitter's own noise leaks into all receivers alike at every range, so OFDM's noise has
    /// directions. A chirp radar filters that out, and what is left of its clutter would only mislead.
    fn noise_of(&self, measured: Matrix, least: f64) -> Result<Noise> {
        let size = self.residual.receivers;
        let white = |power: f64| Matrix::identity(size, size).scale(power);
        Noise::new(
            self.radar,
            &(white(least)
                + if self.radar.sends_chirps() {
                    white(measured.trace().re / size as f64)
                } else {
                    measured
                }),
        )
    }

    /// Adds this echo and every weaker one within a cell of it to the residual, since wrong gains make several of one point.
    pub fn restore_cell(&mut self, of: &Echo, sign: f64) {
        for (echo, _) in &self.echoes {
            if echo.cells_to(of, &self.residual).iter().all(|&cells| cells < 1.0)
                && echo.target.snr <= of.target.snr * (1.0 + 1e-9)
            {
                echo.add_to(&mut self.residual, sign);
            }
        }
    }

    /// One point fitted to its whole cell, in place of the several that were.
    pub fn fit_alone(&mut self, echo: &Echo) -> Result<Echo> {
        self.restore_cell(echo, 1.0);
        let alone = self
            .noise
            .as_ref()
            .map_or(Ok(echo.clone()), |noise| echo.fitted(self.radar, &self.residual, noise));
        self.restore_cell(echo, -1.0);
        alone
    }

    /// Fits the map's peaks, and returns how many were new echoes.
    fn take_new(&mut self, map: &Map, noise: &Noise) -> Result<usize> {
        let candidate = |index: usize| {
            let target =
                Cell::new(&noise.plan, &map.correlations(index), map.gram.as_slice()).ok()?.strongest();
            let mut echo = Echo::new(self.radar, map.place(index), target, map.noise[index / map.speeds]);
            let is_likely = |echo: &Echo| echo.snr() > SCALLOP * self.threshold;
            is_likely(&echo).then(|| echo.measure_noise(map, noise))?;
            is_likely(&echo).then_some(echo)
        };
        let mut candidates: Vec<_> =
            map.peaks(self.threshold).into_par_iter().take(MAX_CANDIDATES).filter_map(candidate).collect();
        candidates.sort_by(|a, b| b.target.snr.total_cmp(&a.target.snr));
        let before = self.echoes.len();
        for candidate in candidates {
            let spilt: f64 = self.echoes[before..]
                .iter()
                .map(|(echo, _)| echo.target.snr * echo.spill(&candidate, &self.residual))
                .sum();
            if self.echoes.len() < MAX_ECHOES && candidate.target.snr > SIDELOBE_MARGIN * spilt {
                let echo = candidate.fitted(self.radar, &self.residual, noise)?;
                if echo.snr() >= self.threshold {
                    echo.add_to(&mut self.residual, -1.0);
                    self.disturb(&echo, echo.snr());
                    self.echoes.push((echo, 0.0));
                }
            }
        }
        Ok(self.echoes.len() - before)
    }

    fn disturb(&mut self, by: &Echo, change: f64) {
        let smear = ((self.residual.length * self.residual.subcarriers) as f64).recip();
        for (echo, disturbed) in &mut self.echoes {
            *disturbed += change * (by.spill(echo, &self.residual) + smear) * by.likeness(echo).max(0.05);
        }
    }

    /// Fits echoes again in turn while their neighbours move, which is how two in one cell come apart.
    fn settle(&mut self, noise: &Noise, keeps_static: bool) -> Result<()> {
        /// The fits that a round may spend: so many, and so many more for each echo.
        const FITS: (usize, usize) = (60, 2);
        let mut fits = FITS.0 + FITS.1 * self.echoes.len();
        while fits > 0 && self.echoes.iter().any(|(_, disturbed)| *disturbed > DISTURBED) {
            for index in 0..self.echoes.len() {
                let (old, disturbed) = self.echoes[index].clone();
                if disturbed > DISTURBED && fits > 0 {
                    old.add_to(&mut self.residual, 1.0);
                    let new = old.fitted(self.radar, &self.residual, noise)?;
                    new.add_to(&mut self.residual, -1.0);
                    self.disturb(&new, new.change_from(&old));
                    (self.echoes[index], fits) = ((new, 0.0), fits - 1);
                }
            }
            if keeps_static {
                self.residual.remove_leakage();
            }
        }
        Ok(())
    }
}
