//! What is left of a frame's echo, as the leakage, the clutter and each target are taken out of it.
//!
//! Random symbols smear every strong echo over all cells, so windows do not help, and each must be
//! subtracted. Static echoes go exactly when each subcarrier is projected off its own symbols. A mover's
//! echo is projected likewise before it is compared with what is left.

use super::packs::{LANES, Pack, add_scaled, combine, inner, multiply, packed};
use super::radar::{Radar, RawFrame};
use crate::planner::kernels;
use crate::{C64, Matrix};
use nalgebra::{DVector, Matrix3, Vector3};
use rayon::prelude::*;
use std::f64::consts::TAU;

/// Sums run over this many subcarriers at a time, in a fixed order, so that threads change no digit.
const BLOCK: usize = 32;

/// A delay and a Doppler shift, in cells.
pub type Place = [f64; 2];

pub struct Residual {
    /// For each subcarrier, a row for each receiver or stream.
    echo: Vec<Pack>,
    symbols: Vec<Pack>,
    /// Likewise an orthonormal basis of its symbols, or nothing if static echoes are kept.
    statics: Vec<Pack>,
    /// The echo is kept in this unit, so that single precision holds it at any level.
    pub unit: f64,
    pub receivers: usize,
    pub streams: usize,
    /// The symbols of a frame, the packs that hold them, and its subcarriers.
    pub length: usize,
    pub packs: usize,
    pub subcarriers: usize,
}

/// exp(−j2π shift · i / count), with i counted from the middle.
pub fn ramp(shift: f64, count: usize) -> Vec<C64> {
    (0..count).map(|index| C64::cis(-TAU * shift * centred(index, count))).collect()
}

fn centred(index: usize, count: usize) -> f64 {
    (index as f64 + 0.5) / count as f64 - 0.5
}

#[inline(always)]
fn project_off(basis: &[Pack], values: &mut [Pack]) {
    basis.chunks_exact(values.len()).for_each(|vector| add_scaled(values, -inner(vector, values), vector));
}

/// Makes one subcarrier's symbols orthonormal, and projects its echo off them. Leakage can be a million times
/// stronger than the noise, so this is done in double precision.
fn remove_static(echo: &mut [C64], basis: &mut [C64], length: usize) {
    let project_off = |basis: &[C64], row: &mut [C64]| {
        basis
            .chunks_exact(length)
            .for_each(|vector| kernels::add_scaled(row, -kernels::inner(vector, row), vector))
    };
    for end in (length..=basis.len()).step_by(length) {
        let (done, own) = basis[..end].split_at_mut(end - length);
        let before = kernels::real_inner(own, own);
        (0..2).for_each(|_| project_off(done, own));
        let left = kernels::real_inner(own, own);
        kernels::rescale(own, if left > 1e-20 * before { left.sqrt().recip() } else { 0.0 });
    }
    echo.chunks_exact_mut(length).for_each(|row| project_off(basis, row));
}

impl Residual {
    /// `unit` is about the size of the echo's samples.
    pub fn new(radar: &Radar, frame: &RawFrame, unit: f64, keep_static: bool) -> Self {
        /// Neighbouring subcarriers share lines of the cache in a frame, so they are gathered together.
        const TOGETHER: usize = 8;
        let (receivers, streams, length) = (radar.receivers(), radar.streams(), radar.grid.symbols);
        let (packs, subcarriers) = (length.div_ceil(LANES), radar.grid.subcarriers);
        let by_channel = [length * subcarriers, subcarriers];
        let of_echo = if radar.sends_chirps() { [subcarriers, receivers * subcarriers] } else { by_channel };
        let gather = |values: &[C64],
                      channels: usize,
                      [by_channel, by_symbol]: [usize; 2],
                      first: usize,
                      scale: f64| {
            let (count, rows) = (TOGETHER.min(subcarriers - first), channels * length);
            let mut gathered = vec![C64::ZERO; count * rows];
            for (n, m) in (0..channels).flat_map(|n| (0..length).map(move |m| (n, m))) {
                let run = &values[n * by_channel + m * by_symbol + first..][..count];
                run.iter()
                    .enumerate()
                    .for_each(|(k, value)| gathered[k * rows + n * length + m] = value * scale);
            }
            gathered
        };
        let pack = |packed: &mut [Pack], values: &[C64]| {
            packed
                .iter_mut()
                .zip(values.chunks(length).flat_map(|row| row.chunks(LANES)))
                .for_each(|(pack, values)| *pack = Pack::new(values));
        };
        let [mut echo, mut symbols, mut statics] =
            [receivers, streams, streams].map(|rows| vec![Pack::default(); subcarriers * rows * packs]);
        let (heard, sent) = (TOGETHER * receivers * packs, TOGETHER * streams * packs);
        let blocks =
            echo.par_chunks_mut(heard).zip(symbols.par_chunks_mut(sent)).zip(statics.par_chunks_mut(sent));
        blocks.enumerate().for_each(|(block, ((echo, symbols), statics))| {
            let mut heard = gather(&frame.echo, receivers, of_echo, block * TOGETHER, unit.recip());
            let mut sent = gather(&frame.symbols, streams, by_channel, block * TOGETHER, 1.0);
            pack(symbols, &sent);
            for (heard, sent) in heard
                .chunks_mut(receivers * length)
                .zip(sent.chunks_mut(streams * length))
                .filter(|_| !keep_static)
            {
                remove_static(heard, sent, length);
            }
            pack(statics, &sent);
            pack(echo, &heard);
        });
        Self {
            echo,
            symbols,
            statics: if keep_static { Vec::new() } else { statics },
            unit,
            receivers,
            streams,
            length,
            packs,
            subcarriers,
        }
    }

    /// The share of the noise, and of a fast mover's echo, that survives the removal of static echoes.
    pub fn surviving_share(&self) -> f64 {
        if self.statics.is_empty() { 1.0 } else { 1.0 - self.streams as f64 / self.length as f64 }
    }

    pub fn echo_at(&self, k: usize) -> &[Pack] {
        &self.echo[k * self.receivers * self.packs..][..self.receivers * self.packs]
    }

    pub fn symbols_at(&self, k: usize) -> &[Pack] {
        &self.symbols[k * self.streams * self.packs..][..self.streams * self.packs]
    }

    fn statics_at(&self, k: usize) -> &[Pack] {
        self.statics
            .get(k * self.streams * self.packs..(k + 1) * self.streams * self.packs)
            .unwrap_or_default()
    }

    /// The sum of what `add` gives each subcarrier, with a buffer of this many rows.
    fn sum(
        &self,
        shape: (usize, usize),
        rows: usize,
        add: impl Fn(usize, &mut [Pack], &mut Matrix) + Sync,
    ) -> Matrix {
        let block = |first: usize| {
            let (mut buffer, mut sum) =
                (vec![Pack::default(); rows * self.packs], Matrix::zeros(shape.0, shape.1));
            (first * BLOCK..self.subcarriers.min((first + 1) * BLOCK))
                .for_each(|k| add(k, &mut buffer, &mut sum));
            sum
        };
        (0..self.subcarriers.div_ceil(BLOCK)).into_par_iter().map(block).collect::<Vec<_>>().into_iter().sum()
    }

    /// The receivers' covariance in one sample.
    pub fn covariance(&self) -> Matrix {
        let lower = self.sum((self.receivers, self.receivers), 0, |k, _, sum| {
            let rows = || self.echo_at(k).chunks_exact(self.packs).enumerate();
            rows().for_each(|(i, own)| {
                rows().take(i + 1).for_each(|(j, other)| sum[(i, j)] += inner(other, own))
            });
        });
        let samples = (self.length * self.subcarriers) as f64 * self.surviving_share();
        lower
            .map_with_location(|i, j, entry| if j <= i { entry } else { lower[(j, i)].conj() })
            .scale(self.unit.powi(2) / samples)
    }

    /// A cell's correlations Z, receivers × streams, and the transpose of its symbols' Gram matrix G.
    pub fn correlate(&self, [delay, doppler]: Place) -> (Matrix, Matrix) {
        let (across, along) = (ramp(delay, self.subcarriers), packed(&ramp(doppler, self.length)));
        let both =
            self.sum((self.receivers + self.streams, self.streams), self.streams, |k, shifted, sum| {
                for (shifted, symbols) in
                    shifted.chunks_exact_mut(self.packs).zip(self.symbols_at(k).chunks_exact(self.packs))
                {
                    multiply(shifted, symbols, &along);
                    project_off(self.statics_at(k), shifted);
                }
                for (j, own) in shifted.chunks_exact(self.packs).enumerate() {
                    self.echo_at(k)
                        .chunks_exact(self.packs)
                        .enumerate()
                        .for_each(|(n, row)| sum[(n, j)] += inner(own, row) * across[k].conj());
                    shifted
                        .chunks_exact(self.packs)
                        .enumerate()
                        .for_each(|(i, other)| sum[(self.receivers + i, j)] += inner(own, other));
                }
            });
        (both.rows(0, self.receivers).scale(self.unit), both.rows(self.receivers, self.streams).transpose())
    }

    /// Adds the echo at a place that sends these amounts of the streams, and is heard so by the receivers.
    pub fn add(&mut self, [delay, doppler]: Place, heard: &DVector<C64>, sent: &DVector<C64>) {
        let (across, along, mut echo) = (
            ramp(delay, self.subcarriers),
            packed(&ramp(doppler, self.length)),
            std::mem::take(&mut self.echo),
        );
        let (heard, rows) = (
            heard.unscale(self.unit),
            echo.par_chunks_mut(self.receivers * self.packs).with_min_len(BLOCK).enumerate(),
        );
        rows.for_each_init(
            || vec![Pack::default(); 2 * self.packs],
            |buffer, (k, rows)| {
                let (mixed, signal) = buffer.split_at_mut(self.packs);
                combine(mixed, self.symbols_at(k), sent.iter().map(|share| share * across[k]));
                multiply(signal, mixed, &along);
                project_off(self.statics_at(k), signal);
                rows.chunks_exact_mut(self.packs)
                    .zip(heard.as_slice())
                    .for_each(|(row, &gain)| add_scaled(row, gain, signal));
            },
        );
        self.echo = echo;
    }

    /// Takes out all that has no delay and no Doppler shift, from whichever direction.
    pub fn remove_leakage(&mut self) {
        let (correlations, gram) = self.correlate([0.0; 2]);
        let Ok(inverse) = gram.transpose().pseudo_inverse(1e-12 * gram.norm()) else { return };
        for (j, heard) in (correlations * inverse).column_iter().enumerate() {
            self.add([0.0; 2], &-heard, &DVector::from_fn(self.streams, |i, _| f64::from(i == j).into()));
        }
    }

    /// Σ conj(weight) · receiver, for each subcarrier and symbol, in the echo's unit.
    pub fn beam(&self, weights: &DVector<C64>) -> Vec<Pack> {
        let mut beam = vec![Pack::default(); self.subcarriers * self.packs];
        let rows = beam.par_chunks_mut(self.packs).with_min_len(BLOCK).enumerate();
        rows.for_each(|(k, row)| combine(row, self.echo_at(k), weights.as_slice().iter().map(C64::conj)));
        beam
    }

    /// For an echo u at a place, and u weighted by the subcarrier's and by the symbol's number: their
    /// Gram matrix, and their correlations with a beam. The last two are u's derivatives over −j2π.
    pub fn slopes(
        &self,
        beam: &[Pack],
        [delay, doppler]: Place,
        sent: &DVector<C64>,
    ) -> (Matrix3<C64>, Vector3<C64>) {
        let (across, turns) = (ramp(delay, self.subcarriers), ramp(doppler, self.length));
        let along = [
            packed(&turns),
            packed(
                &turns.iter().enumerate().map(|(m, turn)| turn * centred(m, self.length)).collect::<Vec<_>>(),
            ),
        ];
        let sums = self.sum((3, 4), 3, |k, buffer, sum| {
            let (mixed, both) = buffer.split_at_mut(self.packs);
            combine(mixed, self.symbols_at(k), sent.as_slice().iter().map(|share| share * across[k]));
            for (row, along) in both.chunks_exact_mut(self.packs).zip(&along) {
                multiply(row, mixed, along);
                project_off(self.statics_at(k), row);
            }
            let ((plain, timed), heard, frequency) = (
                both.split_at(self.packs),
                &beam[k * self.packs..][..self.packs],
                centred(k, self.subcarriers),
            );
            let of_plain = [inner(plain, plain), inner(plain, timed), inner(plain, heard)];
            let of_timed = [of_plain[1].conj(), inner(timed, timed), inner(timed, heard)];
            for (i, (products, weight)) in
                [(of_plain, 1.0), (of_plain, frequency), (of_timed, 1.0)].into_iter().enumerate()
            {
                [products[0], products[0] * frequency, products[1], products[2]]
                    .iter()
                    .enumerate()
                    .for_each(|(j, product)| sum[(i, j)] += product * weight);
            }
        });
        (sums.fixed_view::<3, 3>(0, 0).into(), sums.fixed_view::<3, 1>(0, 3).scale(self.unit))
    }
}
