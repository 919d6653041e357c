//! A frame of chirps that the simulator's points echo.

use super::scene::Point;
use super::simulator::Simulator;
use crate::detect::Sent;
use crate::model::Grid;
use crate::runtime::random::{self, Purpose, Rng};
use crate::units::LIGHT_SPEED;
use crate::{C64, Matrix, RawFrame};
use nalgebra::DVector;
use num_complex::Complex32;
use rand::RngExt;
use rayon::prelude::*;
use std::f64::consts::TAU;

/// One chirp: its number, and a column of samples for each receiver.
struct Push<'a> {
    grid: &'a Grid,
    number: usize,
    echo: Matrix,
}

impl Simulator<'_> {
    /// A frame of raw samples in √W.
    pub(super) fn record_chirps(&self, grid: &Grid, points: &[Point], rng: &mut Rng) -> RawFrame {
        let (errors, seed): (_, u64) = (self.element_errors(rng), rng.random());
        let (leaked, turns) = (self.leaked(rng), self.beams.ncols());
        // For each sample of a chirp, receivers × streams.
        let swept = |sample: usize| {
            grid.spacing_hz.signum() * ((2 * sample + 1) as f64 / grid.subcarriers as f64 - 1.0)
        };
        let direct: Vec<_> = leaked
            .iter()
            .flat_map(|it| (0..grid.subcarriers).map(|sample| it.symbols_at(swept(sample))))
            .collect();
        let heard = |point: &Point| Point {
            amplitude: point.amplitude * self.scenario.array.element_gain(point.angles),
            ..point.clone()
        };
        let points = &points.iter().map(heard).collect::<Vec<_>>();
        let one = |number: usize| {
            let rng = &mut random::stream(seed, Purpose::Frame, number as u64);
            let mut noise = self.thermal_noise(grid.subcarriers, rng);
            leaked.iter().for_each(|it| it.add_distortion(&mut noise, rng));
            for (mut sample, direct) in noise.column_iter_mut().zip(&direct) {
                sample += direct.column(number % turns).scale((turns as f64).sqrt()).conjugate();
            }
            let mut push = Push { grid, number, echo: noise.transpose() };
            self.add_chirp(&mut push, points, &errors);
            Vec::from_iter(push.echo.iter().map(|it| Complex32::new(it.re as f32, it.im as f32)))
        };
        let echo: Vec<_> = (0..grid.symbols).into_par_iter().map(one).collect();
        RawFrame { echo: echo.concat(), sent: Sent::default(), scale: Some(1.0) }.within_range()
    }

    /// The mixer's output, from each path's delay τ as it changes through the frame. At the frequency f of
    /// the ramp, the beat's phase is 2π τ (f − slope · τ / 2). So range walk, range-Doppler coupling and the
    /// delay across the array are all in it. A mixer conjugates the echo, and with it the elements' gains.
    fn add_chirp(&self, push: &mut Push<'_>, points: &[Point], errors: &DVector<C64>) {
        let (grid, array, length) = (push.grid, &self.scenario.array, push.grid.subcarriers);
        let (stream, turns) = (push.number % self.beams.ncols(), self.beams.ncols() as f64);
        let transmitters: Vec<_> =
            (0..self.beams.nrows()).filter(|&n| self.beams[(n, stream)] != C64::ZERO).collect();
        let (slope, middle) = (grid.spacing_hz * grid.sample_rate_hz, (length as f64 - 1.0) / 2.0);
        let start_s = (push.number as f64 - (grid.symbols as f64 - 1.0) / 2.0) * grid.period_s;
        for (&receiver, row) in self.receivers.iter().zip(push.echo.as_mut_slice().chunks_exact_mut(length)) {
            for (point, &transmitter) in
                points.iter().flat_map(|point| transmitters.iter().map(move |n| (point, n)))
            {
                let gain = [transmitter, receiver].map(|n| array.gain(n) * errors[n]).iter().product::<C64>();
                let [azimuth, elevation] = point.angles;
                let towards =
                    [-azimuth.sin() * elevation.cos(), elevation.sin(), azimuth.cos() * elevation.cos()];
                let nearer: f64 = (0..3)
                    .map(|axis| {
                        (array.positions[transmitter][axis] + array.positions[receiver][axis]) * towards[axis]
                    })
                    .sum();
                let phase = |sample: f64| {
                    let distance = point.distance_m
                        + point.velocity_mps * (start_s + (sample - middle) / grid.sample_rate_hz);
                    let delay =
                        (2.0 * distance - nearer * grid.wavelength) / LIGHT_SPEED + self.scenario.site.delay;
                    TAU * delay
                        * (LIGHT_SPEED / grid.wavelength + grid.spacing_hz * (sample - middle)
                            - slope * delay / 2.0)
                };
                // Over one chirp the phase is a parabola, which two running products follow.
                let [first, centre, last] = [0.0, middle, 2.0 * middle].map(phase);
                let bend = (first - 2.0 * centre + last) / (middle * middle);
                let mut step = C64::cis((centre - first) / middle - bend * (middle - 1.0) / 2.0);
                let amplitude = point.amplitude * gain * self.beams[(transmitter, stream)] * turns.sqrt();
                let (mut value, change) = (amplitude.conj() * C64::cis(first), C64::cis(bend));
                row.iter_mut()
                    .for_each(|sum| (*sum, value, step) = (*sum + value, value * step, step * change));
            }
        }
    }
}
