//! The range-Doppler map: every cell's correlations by FFT, on a grid of half cells, and the noise in them.

use super::packs::{LANES, Pack};
use super::residual::{Place, Residual, ramp};
use crate::{C64, Matrix};
use nalgebra::DVector;
use num_complex::Complex32;
use rayon::prelude::*;
use rustfft::FftPlanner;

/// A cell is a candidate when its power stands this many of the noise's deviations over the noise's mean,
/// or this share of the threshold if that is less.
const GATE: (f64, f64) = (3.3, 0.55);
/// Added subcarriers may span this many turns between the nearest echo and the farthest, which costs 0.3 dB.
const MOST_TURN: f64 = 0.32;
/// A beam's own noise counts only where it is this many times the mean of all beams, since it is measured roughly.
const BEAM_NOISE_MARGIN: f64 = 1.6;
/// Under this share of the strongest cell, single precision holds only rounding.
const DYNAMIC_RANGE: f64 = 1e-12;

pub struct Map {
    pub ranges: usize,
    pub speeds: usize,
    /// For each stream and then each receiver, a value for each range and speed, divided by `unit`.
    channels: Vec<Vec<Complex32>>,
    unit: f64,
    receivers: usize,
    /// The transpose of the symbols' Gram matrix.
    pub gram: Matrix,
    /// Each cell's whitened power in one channel, and the noise's at each range. Both are 1 in the noise that was assumed.
    pub power: Vec<f64>,
    pub noise: Vec<f64>,
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

impl Map {
    /// Over these range and velocity cells. `whitener` turns the receivers' noise into white noise of unit power.
    pub fn new(residual: &Residual, cells: [usize; 2], gram: &Matrix, whitener: &Matrix) -> Self {
        let &Residual { receivers, streams, length, packs, subcarriers, unit, .. } = residual;
        // Where echoes lie in a small part of the range cells, neighbouring subcarriers can be added first.
        let merged = (1..=(MOST_TURN * subcarriers as f64) as usize / cells[0])
            .rfind(|&count| subcarriers.is_multiple_of(count))
            .unwrap_or(1);
        let centring: Vec<_> = ramp(0.5 * (cells[0] * merged) as f64 / subcarriers as f64, merged)
            .iter()
            .map(|turn| Pack::splat(turn.conj()))
            .collect();
        let ([ranges, speeds], width, mut planner) =
            (cells.map(|cells| 2 * cells), 2 * subcarriers / merged, FftPlanner::new());
        let (over_range, over_speed) =
            (planner.plan_fft_inverse(width), planner.plan_fft_inverse(2 * length));
        let channel = |index: usize| {
            let (j, n, mut sum) = (index / receivers, index % receivers, vec![Pack::default(); packs]);
            let (mut rows, mut columns) =
                (vec![Complex32::ZERO; length * width], vec![Complex32::ZERO; ranges * 2 * length]);
            for group in 0..subcarriers / merged {
                sum.fill(Pack::default());
                for (k, turn) in (group * merged..).zip(&centring) {
                    let pairs =
                        residual.symbols_at(k)[j * packs..].iter().zip(&residual.echo_at(k)[n * packs..]);
                    sum.iter_mut()
                        .zip(pairs)
                        .for_each(|(sum, (sent, heard))| sum.add(sent.conjugate_times(*heard).times(*turn)));
                }
                for (rows, pack) in rows.chunks_mut(LANES * width).zip(&sum) {
                    rows.chunks_exact_mut(width)
                        .zip(pack.values())
                        .for_each(|(row, value)| row[group] = value);
                }
            }
            over_range.process(&mut rows);
            for (m, row) in rows.chunks_exact(width).enumerate() {
                columns.chunks_exact_mut(2 * length).zip(row).for_each(|(column, value)| column[m] = *value);
            }
            over_speed.process(&mut columns);
            let mut kept = Vec::with_capacity(ranges * speeds);
            columns
                .chunks_exact(2 * length)
                .flat_map(|all| [&all[2 * length - speeds / 2..], &all[..speeds / 2]])
                .for_each(|half| kept.extend_from_slice(half));
            kept
        };
        let channels = (0..streams * receivers).into_par_iter().map(channel).collect();
        let mut map = Self {
            ranges,
            speeds,
            channels,
            unit,
            receivers,
            gram: gram.clone(),
            power: Vec::new(),
            noise: Vec::new(),
        };
        map.power =
            (0..ranges).into_par_iter().flat_map_iter(|range| map.power_at(range, whitener)).collect();

        // The median ignores the targets. That of a mean of n unit exponentials is about 1 − 1/3n.
        let (floor, bias) = (
            DYNAMIC_RANGE * map.power.iter().fold(1e-6, |most, power| power.max(most)),
            1.0 - 1.0 / (3.0 * map.channels.len() as f64),
        );
        let rows: Vec<_> =
            map.power.chunks_exact(speeds).map(|row| median(row.iter().copied()) / bias).collect();
        map.noise = (0..ranges)
            .map(|range| {
                median(rows[range.saturating_sub(2)..ranges.min(range + 3)].iter().copied()).max(floor)
            })
            .collect();
        map
    }

    fn power_at(&self, range: usize, whitener: &Matrix) -> Vec<f64> {
        let (mut power, mut mixed) = (vec![0.0; self.speeds], vec![Complex32::ZERO; self.speeds]);
        for (j, stream) in self
            .channels
            .chunks_exact(self.receivers)
            .enumerate()
            .filter(|&(j, _)| self.gram[(j, j)].re > 0.0)
        {
            let scale = self.unit / (self.gram[(j, j)].re * self.channels.len() as f64).sqrt();
            for weights in whitener.row_iter() {
                mixed.fill(Complex32::ZERO);
                for (weight, channel) in
                    weights.iter().zip(stream).filter(|(weight, _)| **weight != C64::ZERO)
                {
                    let weight = Complex32::new((weight.re * scale) as f32, (weight.im * scale) as f32);
                    mixed
                        .iter_mut()
                        .zip(&channel[range * self.speeds..])
                        .for_each(|(sum, value)| *sum += weight * value);
                }
                power.iter_mut().zip(&mixed).for_each(|(sum, value)| *sum += f64::from(value.norm_sqr()));
            }
        }
        power
    }

    pub fn place(&self, index: usize) -> Place {
        [(index / self.speeds) as f64 / 2.0, (index % self.speeds) as f64 / 2.0 - self.speeds as f64 / 4.0]
    }

    /// One cell's correlations, stream by stream.
    pub fn correlations(&self, index: usize) -> Vec<C64> {
        self.channels
            .iter()
            .map(|channel| C64::new(channel[index].re.into(), channel[index].im.into()) * self.unit)
            .collect()
    }

    /// The cells that stand over their neighbours and over the noise, by how far they do.
    pub fn peaks(&self, threshold: f64) -> Vec<usize> {
        let channels = self.channels.len() as f64;
        let gate =
            1.0 + (GATE.0 * channels.sqrt()).min(GATE.1 * threshold).max(2.0 * channels.sqrt()) / channels;
        let height = |index: usize| self.power[index] / self.noise[index / self.speeds];
        let is_peak = |&index: &usize| {
            let (range, speed) = (index / self.speeds, index % self.speeds);
            let mut around = (range.saturating_sub(1)..self.ranges.min(range + 2)).flat_map(|range| {
                [self.speeds - 1, 0, 1].map(|step| range * self.speeds + (speed + step) % self.speeds)
            });
            height(index) > gate && around.all(|other| self.power[other] <= self.power[index])
        };
        let mut peaks: Vec<_> = (0..self.power.len()).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| height(b).total_cmp(&height(a)));
        peaks
    }

    /// The noise at a delay, as one direction hears it: strong clutter raises it there at every speed. `weights`
    /// is the direction's steering vector times the inverse of the noise's covariance, and `size` its product with that.
    pub fn noise_towards(
        &self,
        delay: f64,
        (weights, size): (&DVector<C64>, f64),
        sent: &DVector<C64>,
    ) -> f64 {
        let range = ((2.0 * delay).round().max(0.0) as usize).min(self.ranges - 1);
        let filter = sent.kronecker(weights);
        let power = |speed: usize| {
            crate::planner::kernels::inner(filter.as_slice(), &self.correlations(range * self.speeds + speed))
                .norm_sqr()
        };
        let own = median((0..self.speeds).map(power))
            / std::f64::consts::LN_2
            / (size * sent.dotc(&(&self.gram * sent)).re);
        self.noise[range].max(own / BEAM_NOISE_MARGIN)
    }
}
