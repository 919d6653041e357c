//! A chirp's way into the cube: the window, the watch for bursts, and the range FFT.

use super::Chain;
use super::health::{BURST_BLOCKS, blank, find_bursts};
use super::memory::run_mut;
use super::sample::Sample;
use crate::kernels::{energy, pieces};
use crate::real::Maths;
use core::ops::Range;
use num_complex::Complex32;

/// The stretches of samples in which a chirp's power is watched.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stretches {
    /// The first sample of each, and the end of the last.
    bounds: [u16; BURST_BLOCKS + 1],
    count: usize,
    /// The inverse of each one's sum of squared weights.
    inverse_weights: [f32; BURST_BLOCKS],
}

impl Stretches {
    pub const NONE: Self =
        Self { bounds: [0; BURST_BLOCKS + 1], count: 0, inverse_weights: [0.0; BURST_BLOCKS] };

    /// The window's centre is a bound, since the FFT's input starts there.
    pub fn new(window: &[f32]) -> Self {
        let (centre, mut it) = (window.len() / 2, Self::NONE);
        // Stretches of 16 samples cost little, unless a chirp then has fewer than eight.
        let half = window.len() - centre;
        let length = half.div_ceil(BURST_BLOCKS / 2).max((half / 4).min(16)).next_multiple_of(4);
        let mut start = 0;
        for (bound, inverse) in it.bounds.iter_mut().skip(1).zip(&mut it.inverse_weights) {
            let end = (start + length).min(if start < centre { centre } else { window.len() });
            let squares: f32 =
                window.get(start..end).unwrap_or_default().iter().map(|weight| weight * weight).sum();
            *inverse = if squares > 0.0 { squares.recip() } else { 0.0 };
            (*bound, it.count, start) = (end as u16, it.count + usize::from(end > start), end);
        }
        it
    }

    fn samples(&self) -> impl Iterator<Item = Range<usize>> {
        self.bounds
            .iter()
            .zip(self.bounds.iter().skip(1))
            .take(self.count)
            .map(|(&from, &to)| from.into()..to.into())
    }
}

/// Writes samples times their weights, and returns the energy of that.
#[inline(always)]
fn apply_window(windowed: &mut [Complex32], samples: &[impl Sample], window: &[f32]) -> f32 {
    let ((fours, rest), (sample_fours, sample_rest)) =
        (windowed.as_chunks_mut::<4>(), samples.as_chunks::<4>());
    let ((weight_fours, weight_rest), mut sums) = (window.as_chunks::<4>(), [0.0; 4]);
    for ((to, from), weights) in fours.iter_mut().zip(sample_fours).zip(weight_fours) {
        let weighted = |i: usize| from[i].to_complex() * weights[i];
        let [a, b, c, d] = [weighted(0), weighted(1), weighted(2), weighted(3)];
        *to = [a, b, c, d];
        sums = [
            sums[0] + a.re * a.re + c.re * c.re,
            sums[1] + a.im * a.im + c.im * c.im,
            sums[2] + b.re * b.re + d.re * d.re,
            sums[3] + b.im * b.im + d.im * d.im,
        ];
    }
    for ((to, from), weight) in rest.iter_mut().zip(sample_rest).zip(weight_rest) {
        *to = from.to_complex() * weight;
        sums[0] += to.norm_sqr();
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

impl<const N: usize, const R: usize> Chain<'_, N, R> {
    /// The channel of the first receiver in the chirp that is due, and its loop's place in the Doppler FFT.
    fn slot(&self) -> [usize; 2] {
        let (grid, pushed) = (&self.state.sizes.grid, self.state.frame.pushed);
        let (turn, number) = (pushed % grid.turns.max(1), pushed / grid.turns.max(1));
        [turn * grid.receivers, grid.doppler.index(number as i32 - grid.doppler.centre() as i32)]
    }

    /// Takes one chirp: each receiver's samples in turn.
    #[inline(never)]
    pub(super) fn take_chirp(&mut self, echo: &[impl Sample]) {
        let [first_channel, place] = self.slot();
        if self.state.frame.pushed == 0 {
            // With nothing to compare it with, the first loop has no bursts. It has almost no weight either.
            self.buffers.burst_levels.fill(f32::INFINITY);
        }
        let (grid, stretches, frame) = (&self.state.sizes.grid, &self.state.stretches, &mut self.state.frame);
        let (it, axis) = (&mut self.buffers, &grid.range);
        let input = run_mut(it.scratch, 0, axis.bins);
        let place_of = |samples: &Range<usize>| {
            let start = axis.index(samples.start as i32 - axis.centre() as i32);
            start..start + samples.len()
        };
        for (channel, row) in (first_channel..).zip(pieces(echo, axis.samples)) {
            let (mut powers, mut total) = ([0.0; BURST_BLOCKS], 0.0);
            for ((samples, power), inverse) in
                stretches.samples().zip(&mut powers).zip(&stretches.inverse_weights)
            {
                let parts = (
                    input.get_mut(place_of(&samples)),
                    row.get(samples.clone()),
                    it.range_window.get(samples),
                );
                let (Some(windowed), Some(samples), Some(window)) = parts else { break };
                let energy = apply_window(windowed, samples, window);
                (*power, total) = (energy * inverse, total + energy);
            }
            let levels = run_mut(it.burst_levels, channel, BURST_BLOCKS);
            let (bursts, usual) = find_bursts(powers.get(..stretches.count).unwrap_or_default(), levels);
            if bursts != 0 {
                frame.bursts += 1;
                for (samples, _) in
                    stretches.samples().zip(0..BURST_BLOCKS).filter(|(_, bit)| bursts >> bit & 1 == 1)
                {
                    let windowed = input.get_mut(place_of(&samples)).unwrap_or_default();
                    blank(windowed, it.range_window.get(samples).unwrap_or_default(), usual);
                }
            }
            frame.energy += total;
            input
                .get_mut(axis.samples - axis.centre()..axis.bins - axis.centre())
                .unwrap_or_default()
                .fill(Complex32::ZERO);
            self.fft.transform(input, axis.bins);
            // By Cauchy and Schwarz, no bin has more power than this.
            it.cube.store_profile(grid, [channel, place], input, total * axis.samples as f32);
        }
    }

    /// Takes one chirp's range FFTs of so many bins each, whose windows start at the FFT's first input.
    #[inline(never)]
    pub(super) fn take_spectra(&mut self, spectra: &[impl Sample], bins: usize) {
        let ([first_channel, place], grid) = (self.slot(), &self.state.sizes.grid);
        let profile = run_mut(self.buffers.scratch, 0, grid.range.bins);
        let step = (2.0 * grid.range.centre() as f32 / grid.range.bins as f32).half_turns();
        for (channel, spectrum) in (first_channel..).zip(pieces(spectra, bins)) {
            let mut turn = Complex32::ONE;
            for (to, from) in profile.iter_mut().zip(spectrum) {
                (*to, turn) = (from.to_complex() * turn, turn * step);
            }
            profile.get_mut(bins..).unwrap_or_default().fill(Complex32::ZERO);
            let total = energy(profile);
            self.state.frame.energy += total;
            self.buffers.cube.store_profile(grid, [channel, place], profile, total);
        }
    }
}
