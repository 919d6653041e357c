//! An OFDM symbol's way into the cube: its channel estimate.
//!
//! The matched filter correlates each receiver with each stream, z = FFT(w s y*). Random symbols are not
//! orthogonal, so z = G h + noise, where h has every stream's taps and G convolves them with the symbols'
//! correlations. A strong echo thus leaves a floor at every delay, which no window lowers. We estimate h where
//! it matters, and return what z would be with orthogonal symbols:
//!
//! ```text
//! K h + (z − G h) / γ        K: the window's kernel, γ: the symbols' power
//! ```
//!
//! h is the static channel, learnt over the symbols so far, plus a linear minimum mean square error (LMMSE)
//! estimate of the rest. That has the last symbol's power at each delay as its prior, so it leaves quiet
//! delays alone, and with them the matched filter's SNR. Conjugate gradients solve for it, with G applied by
//! short FFTs. From there on, OFDM is a chirp radar.

use super::Chain;
use super::cfar::noise_level;
use super::fft::Fft;
use super::grid::Grid;
use super::memory::{Cutter, at, run, run_mut};
use super::sample::Sample;
use super::taps::{Convolver, Solver};
use crate::kernels::{energy, pieces, rescale};
use crate::linear::{Vector, copy};
use crate::real::Maths;
use num_complex::Complex32;

/// A stream with less than this share of the strongest one's power counts as silent in that symbol.
const SILENT_SHARE: f32 = 1e-2;
/// A delay with less than this many times the noise leaves no floor worth removing.
const AUDIBLE_RATIO: f32 = 8.0;
/// An echo off the grid needs its neighbouring taps, each with this share of the last one's prior power.
const SKIRT: f32 = 0.3;
/// The noise over a tap's prior power: for a tap that is free, and for one that is left alone.
const FREE: f32 = 1e-5;
const FIXED: f32 = 1e4;
/// The floor that may remain, as a share of the noise.
const TOLERATED_FLOOR: f32 = 0.1;
/// Each iteration lowers the floor by 6 dB or more. The first symbol has all the clutter to learn.
const ITERATIONS: usize = 8;
const FIRST_ITERATIONS: usize = 24;
/// A symbol whose floor is this many times the noise is estimated again, with its own powers as the prior.
const SURPRISE_RATIO: f32 = 4.0;
/// If it still has this many times the noise, another emitter is on.
const INTERFERENCE_RATIO: f32 = 30.0;

#[derive(Default)]
pub(super) struct OfdmBuffers<'a> {
    /// For each channel the taps of its static part, its first estimate, and the running mean of its estimates.
    static_taps: &'a mut [Complex32],
    pub reference: &'a mut [Complex32],
    mean: &'a mut [Complex32],
    /// For each stream, its power in this symbol, and over the frame the noise that its weights let through.
    powers: &'a mut [f32],
    stream_noise: &'a mut [f32],
    /// At each delay, the power by which the last symbol differed from the mean.
    profile: &'a mut [f32],
    /// For one receiver and every stream: z, and the estimate.
    matched: &'a mut [Complex32],
    estimate: &'a mut [Complex32],
    convolver: Convolver<'a>,
    solver: Solver<'a>,
}

/// The scratch values that measuring the noise's covariance takes.
pub(super) fn covariance_len(grid: &Grid) -> usize {
    grid.receivers * (grid.receivers + 2)
}

impl<'a> OfdmBuffers<'a> {
    pub fn cut(grid: &Grid, from: &mut Cutter<'a>) -> Self {
        let (taps, streams) = (grid.rows, grid.streams);
        Self {
            static_taps: from.take([grid.channels(), taps]),
            reference: from.take([grid.channels(), taps]),
            mean: from.take([grid.channels(), taps]),
            powers: from.take([streams]),
            stream_noise: from.take([streams]),
            profile: from.take([taps]),
            matched: from.take([streams, taps]),
            estimate: from.take([streams, taps]),
            convolver: Convolver::cut(streams, taps, from),
            solver: Solver::cut(grid, streams, taps, from),
        }
    }
}

/// Leaves FFT(w a b*) in `spectrum`, with the window's centre first.
#[inline(never)]
fn correlate(
    (grid, window, fft): (&Grid, &[f32], &mut dyn Fft),
    a: &[Complex32],
    b: &[impl Sample],
    spectrum: &mut [Complex32],
) {
    let (centre, bins) = (grid.range.centre(), grid.range.bins);
    let mut fill = |place: usize, from: usize, to: usize| {
        let places = spectrum.get_mut(place..).unwrap_or_default().iter_mut();
        let (a, b, window) = (a.get(from..to), b.get(from..to), window.get(from..to));
        let (Some(a), Some(b), Some(window)) = (a, b, window) else { return };
        places
            .zip(a)
            .zip(b)
            .zip(window)
            .for_each(|(((to, a), b), weight)| *to = a * b.to_complex().conj() * weight);
    };
    fill(0, centre, window.len());
    fill(bins.saturating_sub(centre), 0, centre);
    spectrum
        .get_mut(window.len().saturating_sub(centre)..bins.saturating_sub(centre))
        .unwrap_or_default()
        .fill(Complex32::ZERO);
    fft.transform(spectrum, bins);
}

impl<const N: usize, const R: usize> Chain<'_, N, R> {
    /// Finds the spectrum of K, which lasts as long as the plan.
    pub(super) fn prepare_ofdm(&mut self) {
        let (axis, it) = (&self.state.sizes.grid.range, &mut self.buffers);
        let kernel = run_mut(it.scratch, 0, axis.bins);
        kernel.fill(Complex32::ZERO);
        for (sample, &weight) in it.range_window.iter().enumerate() {
            kernel
                .get_mut(axis.index(sample as i32 - axis.centre() as i32))
                .into_iter()
                .for_each(|to| *to = weight.into());
        }
        self.fft.transform(kernel, axis.bins);
        it.ofdm.convolver.set_kernel(kernel, self.fft);
    }

    /// Takes one symbol: each stream's subcarriers in turn, and each receiver's.
    #[inline(never)]
    pub(super) fn take_symbol(&mut self, symbols: &[Complex32], echo: &[impl Sample]) {
        let grid = self.state.sizes.grid;
        let place = grid.doppler.index(self.state.frame.pushed as i32 - grid.doppler.centre() as i32);
        if self.state.frame.pushed == 0 {
            let it = &mut self.buffers;
            [&mut *it.ofdm.static_taps, it.ofdm.reference, it.ofdm.mean]
                .into_iter()
                .for_each(|it| it.fill(Complex32::ZERO));
            [&mut *it.doppler_weights, it.ofdm.stream_noise].into_iter().for_each(|it| it.fill(0.0));
        }
        if !self.take_streams(symbols, place) {
            return;
        }
        for attempt in 0..2 {
            self.estimate_channels(symbols, echo, place);
            let (frame, floor) =
                (&mut self.state.frame, noise_level(self.buffers.ofdm.profile, grid.streams as f32));
            // The first symbol is the mean itself, so the second is the first to show the noise.
            if frame.estimated < 2 || floor <= SURPRISE_RATIO * frame.tap_noise {
                frame.tap_noise = if frame.estimated < 2 { floor } else { frame.tap_noise.min(floor) };
                break;
            }
            frame.bursts += u32::from(attempt == 1 && floor > INTERFERENCE_RATIO * frame.tap_noise);
        }
        self.state.frame.estimated += 1;
    }

    /// Measures the streams' powers and correlations. False if all are silent, as in an uplink slot.
    fn take_streams(&mut self, symbols: &[Complex32], place: usize) -> bool {
        let (grid, it) = (&self.state.sizes.grid, &mut self.buffers);
        let (spectrum, rows) =
            (run_mut(it.scratch, 0, grid.range.bins), || pieces(symbols, grid.range.samples));
        for (i, own) in rows().enumerate() {
            for (j, other) in rows().enumerate().take(i + 1) {
                correlate((grid, it.range_window, self.fft), own, other, spectrum);
                it.ofdm.convolver.set_correlation([i, j], spectrum, self.fft);
            }
            it.ofdm.powers.get_mut(i).into_iter().for_each(|power| *power = at(spectrum, 0).re);
        }
        self.state.frame.energy += it.ofdm.powers.iter().sum::<f32>();
        let least = SILENT_SHARE * it.ofdm.powers.iter().fold(0.0, |most: f32, &power| most.max(power));
        let weights = it.doppler_weights.chunks_exact_mut(grid.doppler.bins.max(1));
        for ((power, noise), weights) in
            it.ofdm.powers.iter_mut().zip(&mut *it.ofdm.stream_noise).zip(weights)
        {
            if *power > least {
                let weight = at(it.doppler_window, place);
                weights.get_mut(place).into_iter().for_each(|to| *to = weight);
                *noise += weight * weight / *power;
            } else {
                *power = 0.0;
            }
        }
        least > 0.0
    }

    /// Sets each tap's prior from the last symbol's profile, which it then empties.
    fn choose_priors(&mut self) {
        let (it, noise) = (&mut self.buffers.ofdm, self.state.frame.tap_noise);
        let mut skirt = 0.0;
        let mut widen = |power: &mut f32| {
            *power = power.max(skirt);
            skirt = SKIRT * *power;
        };
        it.profile.iter_mut().for_each(&mut widen);
        it.profile.iter_mut().rev().for_each(&mut widen);
        let knows_noise = self.state.frame.estimated >= 2;
        it.solver.set_priors(|tap| match at(it.profile, tap) {
            _ if !knows_noise => FREE,
            // Half the audible level leaves room for the echo to grow, and for the kernel's width.
            power if power > AUDIBLE_RATIO * noise => (0.5 * AUDIBLE_RATIO * noise / power).max(FREE),
            _ => FIXED,
        });
        it.profile.fill(0.0);
    }

    #[inline(never)]
    fn estimate_channels(&mut self, symbols: &[Complex32], echo: &[impl Sample], place: usize) {
        self.choose_priors();
        let (grid, it, frame) = (&self.state.sizes.grid, &mut self.buffers, &mut self.state.frame);
        let (ofdm, taps, is_first) = (&mut it.ofdm, grid.rows.max(1), frame.estimated == 0);
        let spectrum = run_mut(it.scratch, 0, grid.range.bins);
        let power = ofdm.powers.iter().fold(0.0, |most: f32, &power| most.max(power));
        // The floor comes from the echo's own direction, so it adds up over the receivers.
        let tolerance = TOLERATED_FLOOR * frame.tap_noise * grid.range.samples as f32
            / (grid.range.loss() * grid.receivers as f32);
        // Recent symbols weigh more than in a plain mean, so that the first one's errors fade quickly.
        let rate = 2.0 / (frame.estimated as f32 + 2.0);
        for (receiver, heard) in pieces(echo, grid.range.samples).enumerate() {
            for (matched, sent) in
                ofdm.matched.chunks_exact_mut(taps).zip(pieces(symbols, grid.range.samples))
            {
                correlate((grid, it.range_window, self.fft), sent, heard, spectrum);
                matched
                    .iter_mut()
                    .zip(grid.first_bin..)
                    .for_each(|(to, bin)| *to = at(spectrum, grid.range.index(bin)));
            }
            frame.energy += energy(ofdm.matched);
            let own = run_mut(ofdm.static_taps, receiver, grid.streams * taps);
            if is_first {
                // Leakage is far stronger than any echo, and at no delay. Its one tap is found exactly.
                ofdm.solver
                    .set_priors(|tap| if tap as i32 + grid.first_bin == 0 { 0.0 } else { FIXED * FIXED });
                ofdm.solver.solve(
                    (&mut ofdm.convolver, self.fft),
                    (ofdm.matched, own),
                    power,
                    (grid.streams + 1, 0.0),
                );
                copy(own, ofdm.solver.correction);
                ofdm.solver.set_priors(|_| FREE);
            }
            let limits = (if is_first { FIRST_ITERATIONS } else { ITERATIONS }, tolerance);
            ofdm.solver.solve((&mut ofdm.convolver, self.fft), (ofdm.matched, own), power, limits);
            let Solver { correction, residual, .. } = &mut ofdm.solver;
            ofdm.matched
                .iter_mut()
                .zip(&*own)
                .zip(&**correction)
                .for_each(|((to, own), change)| *to = own + change);
            ofdm.convolver.apply_kernel(ofdm.matched, ofdm.estimate, self.fft);

            for (stream, &power) in ofdm.powers.iter().enumerate().filter(|(_, power)| **power > 0.0) {
                let (channel, left) = (stream * grid.receivers + receiver, run_mut(residual, stream, taps));
                rescale(left, power.recip());
                // A step down the gradient lets the static part learn at the delays that were left alone.
                let steps = run(correction, stream, taps).iter().zip(&*left);
                let step_size = 0.5 * grid.range.cells_per_bin;
                run_mut(own, stream, taps)
                    .iter_mut()
                    .zip(steps)
                    .for_each(|(own, (change, left))| *own += (change + left * step_size) * rate);

                let estimate = run_mut(ofdm.estimate, stream, taps);
                estimate.iter_mut().zip(&*left).for_each(|(estimate, left)| *estimate += left);
                let (reference, mean) =
                    (run_mut(ofdm.reference, channel, taps), run_mut(ofdm.mean, channel, taps));
                if is_first {
                    copy(reference, estimate);
                }
                // Without the first estimate, the cube needs only the movers' dynamic range.
                for (((estimate, reference), mean), profile) in
                    estimate.iter_mut().zip(&*reference).zip(mean).zip(&mut *ofdm.profile)
                {
                    *estimate -= reference;
                    *profile += (*estimate - *mean).norm_sqr() / grid.channels() as f32;
                    *mean += (*estimate - *mean) * rate;
                }
                it.cube.store_profile(grid, [channel, place], estimate, energy(estimate));
            }
        }
    }

    /// Scales the streams' Doppler weights to equal noise, and their beams by what each then keeps of an echo.
    pub(super) fn weigh_streams(&mut self) {
        let (it, bins) = (&mut self.buffers, self.state.sizes.grid.doppler.bins.max(1));
        let least = it
            .ofdm
            .stream_noise
            .iter()
            .filter(|&&noise| noise > 0.0)
            .fold(f32::MAX, |least, &noise| least.min(noise));
        let mut kept = Vector::<f32, R>::default();
        for ((weights, &noise), kept) in
            it.doppler_weights.chunks_exact_mut(bins).zip(&*it.ofdm.stream_noise).zip(&mut kept.0)
        {
            let factor = if noise > 0.0 { (least / noise).root() } else { 0.0 };
            weights.iter_mut().for_each(|weight| *weight *= factor);
            *kept = weights.iter().sum();
        }
        self.set_beams(|stream| kept[stream]);
    }
}
