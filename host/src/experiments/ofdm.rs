//! A frame of OFDM symbols that the simulator's points echo. It is made a few symbols at a time, as it is wanted.
//!
//! A mover's delay and direction are those of each symbol's time, so it walks through the range cells, and its
//! Doppler shift drifts. What the prefix does not hold of an echo returns as noise from its direction.

use super::multipath::{Antennas, Path};
use super::scene::Point;
use super::simulator::Simulator;
use crate::detect::{Feed, Sent, Take, unit_for};
use crate::model::Grid;
use crate::planner::lanes::vectorised;
use crate::runtime::random::{self, Purpose, Rng, complex_normal, qpsk};
use crate::units::LIGHT_SPEED;
use crate::{C64, Matrix, Radar, RawFrame, Result};
use nalgebra::DVector;
use num_complex::Complex32;
use rand::RngExt;
use rayon::prelude::*;
use std::f64::consts::TAU;

/// A direction that has less than this share of the thermal noise is left out.
const NEGLIGIBLE_NOISE: f64 = 1e-3;
/// Each core makes about so many values at a time.
const PART_VALUES: usize = 1 << 18;

pub(crate) struct OfdmFrame<'a> {
    simulator: &'a Simulator<'a>,
    grid: &'a Grid,
    antennas: Antennas<'a>,
    seed: u64,
    sent: Sent,
    /// The √W in one unit of the echo.
    unit: f64,
    paths: Vec<Path>,
    /// What does not change: for each receiver and stream, the channel on every subcarrier.
    channels: Vec<Complex32>,
    /// The amplitude of each receiver's own noise, and a column for each direction of the noise that they share.
    own_noise: Vec<f64>,
    shared_noise: Vec<DVector<C64>>,
}

fn single(value: C64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

#[inline(always)]
fn add_scaled(sums: &mut [Complex32], factor: C64, values: &[Complex32]) {
    let factor = single(factor);
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * factor);
}

impl<'a> OfdmFrame<'a> {
    pub fn new(simulator: &'a Simulator<'a>, grid: &'a Grid, points: &[Point], rng: &mut Rng) -> Self {
        let (scenario, streams, receivers) =
            (simulator.scenario, simulator.beams.ncols(), simulator.receivers.len());
        let (errors, seed) = (simulator.element_errors(rng), rng.random());
        let symbols: Vec<_> = (0..streams * grid.samples()).map(|_| single(qpsk(rng))).collect();
        let (movers, clutter): (Vec<_>, Vec<_>) = points.iter().cloned().partition(Point::moves);
        let antennas = Antennas { simulator, errors, wavelength: grid.wavelength };
        // A path that has less than the noise in the whole frame is never found, and biases nothing.
        let (least_power, of_paths) =
            (scenario.noise_power / grid.samples() as f64, &mut random::stream(seed, Purpose::Channel, 0));
        let paths = movers.iter().flat_map(|mover| antennas.paths(mover, least_power, of_paths)).collect();
        let mut frame = Self {
            simulator,
            grid,
            antennas,
            seed,
            sent: Sent { symbols: symbols.into(), radar: None },
            unit: unit_for(scenario.noise_power.sqrt() as f32).into(),
            paths,
            channels: Vec::new(),
            own_noise: vec![scenario.noise_power; receivers],
            shared_noise: Vec::new(),
        };
        let (mut channels, mut shared) = (
            vec![Complex32::ZERO; receivers * streams * grid.subcarriers],
            Matrix::zeros(receivers, receivers),
        );
        for point in &clutter {
            let ((heard, sent), kept) =
                (frame.antennas.towards(point.angles), grid.kept_by_prefix(point.distance_m, &scenario.site));
            let heard = heard * point.amplitude;
            let (gains, ramp) =
                ((&heard * sent.transpose()).scale(kept), frame.ramp(point.distance_m, 1.0.into()));
            for (channel, gain) in channels.chunks_exact_mut(grid.subcarriers).zip(gains.transpose().iter()) {
                add_scaled(channel, gain / frame.unit, &ramp);
            }
            shared += (&heard * heard.adjoint()).scale(sent.norm_squared() * (1.0 - kept * kept));
        }
        if let Some(leaked) = simulator.leaked(rng) {
            for (k, turn) in frame.ramp(0.0, 1.0.into()).into_iter().enumerate() {
                let gains = leaked.symbols_at((2 * k + 1) as f64 / grid.subcarriers as f64 - 1.0).transpose();
                let own = channels[k..].iter_mut().step_by(grid.subcarriers);
                own.zip(&gains).for_each(|(sum, gain)| *sum += turn * single(gain / frame.unit));
            }
            let [of_transmitters, of_receivers] = &leaked.distortions;
            shared += of_transmitters * of_transmitters.adjoint();
            let rows = of_receivers.row_iter().map(|row| row.norm_squared());
            frame.own_noise.iter_mut().zip(rows).for_each(|(sum, more)| *sum += more);
        }
        frame.own_noise.iter_mut().for_each(|noise| *noise = noise.sqrt() / frame.unit);
        let eigen = shared.unscale(scenario.noise_power).symmetric_eigen();
        let directions = eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues);
        let audible = directions.filter(|(_, power)| **power > NEGLIGIBLE_NOISE);
        let shared_noise = audible
            .map(|(column, power)| column.scale((power * scenario.noise_power).sqrt() / frame.unit))
            .collect();
        Self { channels, shared_noise, ..frame }
    }

    /// The phases of a delay over the subcarriers, from this one at the carrier.
    fn ramp(&self, distance_m: f64, at_carrier: C64) -> Vec<Complex32> {
        let delay = 2.0 * distance_m / LIGHT_SPEED + self.simulator.scenario.site.delay;
        let (turn, length) = (-TAU * self.grid.spacing_hz * delay, self.grid.subcarriers);
        let (first, step) = (at_carrier * C64::cis(-turn * (length as f64 - 1.0) / 2.0), C64::cis(turn));
        std::iter::successors(Some(first), |value| Some(value * step)).take(length).map(single).collect()
    }

    /// Writes one symbol's echo, receiver by receiver.
    #[inline(always)]
    fn make_symbol(&self, number: usize, echo: &mut [Complex32]) {
        let (grid, length, streams) = (self.grid, self.grid.subcarriers, self.simulator.beams.ncols());
        let rng = &mut random::stream(self.seed, Purpose::Frame, number as u64);
        let symbols = &self.sent.symbols[number * streams * length..][..streams * length];
        let mut signals = Vec::new();
        for path in &self.paths {
            let (heard, sent, distance_m) =
                self.antennas.at(path, grid.time_of(number) - grid.time_of(grid.symbols - 1) / 2.0);
            let (kept, mut signal) = (
                grid.kept_by_prefix(distance_m, &self.simulator.scenario.site),
                vec![Complex32::ZERO; length],
            );
            // Either side alone may be too small or too large for an `f32`.
            let size = sent.norm().max(f64::MIN_POSITIVE);
            symbols
                .chunks_exact(length)
                .zip(&sent)
                .for_each(|(own, share)| add_scaled(&mut signal, share / size, own));
            signal
                .iter_mut()
                .zip(self.ramp(distance_m, kept.into()))
                .for_each(|(value, turn)| *value *= turn);
            if kept < 1.0 {
                signal.iter_mut().for_each(|value| *value += single(qpsk(rng) * (1.0 - kept * kept).sqrt()));
            }
            signals.push((heard.scale(size / self.unit), signal));
        }
        for direction in &self.shared_noise {
            signals.push((direction.clone(), (0..length).map(|_| single(complex_normal(rng))).collect()));
        }
        let channels = self.channels.chunks_exact(streams * length);
        for (receiver, (row, channels)) in echo.chunks_exact_mut(length).zip(channels).enumerate() {
            row.fill_with(|| single(complex_normal(rng) * self.own_noise[receiver]));
            for (channel, symbols) in channels.chunks_exact(length).zip(symbols.chunks_exact(length)) {
                row.iter_mut()
                    .zip(channel)
                    .zip(symbols)
                    .for_each(|((sum, gain), symbol)| *sum += gain * symbol);
            }
            for (heard, signal) in &signals {
                add_scaled(row, heard[receiver], signal);
            }
        }
    }

    fn symbol_len(&self) -> usize {
        self.own_noise.len() * self.grid.subcarriers
    }

    /// Fills `echo` with the symbols from number `first` on.
    fn make(&self, first: usize, echo: &mut [Complex32]) {
        echo.par_chunks_exact_mut(self.symbol_len()).enumerate().for_each(|(offset, echo)| {
            vectorised(
                #[inline(always)]
                || self.make_symbol(first + offset, echo),
            )
        });
    }

    pub fn whole(self) -> RawFrame {
        let mut echo = vec![Complex32::ZERO; self.symbol_len() * self.grid.symbols];
        self.make(0, &mut echo);
        RawFrame { echo, sent: self.sent, scale: Some(self.unit) }
    }
}

impl Feed for OfdmFrame<'_> {
    fn sent(&self) -> &Sent {
        &self.sent
    }

    fn has_scale(&self) -> bool {
        true
    }

    fn play(&self, _: &Radar, take: Take<'_>) -> Result<()> {
        let (to_a_part, mut part) =
            (PART_VALUES.div_ceil(self.symbol_len()) * rayon::current_num_threads(), Vec::new());
        (0..self.grid.symbols).step_by(to_a_part).try_for_each(|first| {
            part.resize(to_a_part.min(self.grid.symbols - first) * self.symbol_len(), Complex32::ZERO);
            self.make(first, &mut part);
            take(&part, Some(self.unit))
        })
    }
}
