//! A chirp's way into the cube: the window, the watch for bursts, and the range FFT.

use super::Intake;
use super::bursts::{BURST_BLOCKS, Bursts, blank, find_bursts};
use crate::detect::data::{BLOCK, Bench, Cube, Grid, Sample, at, run, run_mut, set};
use crate::kernels::{eight_times, energy, pieces, vectorised};
use crate::real::Maths;
use num_complex::Complex32;

/// No more of a chirp's receivers are transformed in one call.
const MAX_BATCH: usize = 8;

/// The stretches of samples in which a chirp's power is watched. They start afresh at the window's centre, as the
/// FFT's input does.
#[derive(Clone, Copy, Debug)]
pub struct Stretches {
    /// The samples in each, and how many lie before the centre and in all.
    length: usize,
    before: usize,
    count: usize,
    /// The inverse of each one's sum of squared weights.
    inverse_weights: [f32; BURST_BLOCKS],
}

impl Stretches {
    pub const NONE: Self = Self { length: 0, before: 0, count: 0, inverse_weights: [0.0; BURST_BLOCKS] };

    pub fn new(window: &[f32]) -> Self {
        let (early, late) = window.split_at_checked(window.len() / 2).unwrap_or_default();
        // Stretches of 16 samples cost little, unless a chirp then has fewer than eight.
        let length = late.len().div_ceil(BURST_BLOCKS / 2).max((late.len() / 4).clamp(1, 2 * BLOCK));
        let length = if length > BLOCK { length.next_multiple_of(BLOCK) } else { length };
        let mut it = Self { length, before: pieces(early, length).count(), ..Self::NONE };
        for (inverse, weights) in
            it.inverse_weights.iter_mut().zip(pieces(early, length).chain(pieces(late, length)))
        {
            let squares: f32 = weights.iter().map(|weight| weight * weight).sum();
            (*inverse, it.count) = (if squares > 0.0 { squares.recip() } else { 0.0 }, it.count + 1);
        }
        it
    }
}

/// Writes samples times their weights, and the energy of that in each stretch of this length.
#[inline(never)]
fn apply_window(
    windowed: &mut [Complex32],
    samples: &[impl Sample],
    window: &[f32],
    (energies, length): (&mut [f32], usize),
) {
    vectorised(
        #[inline(always)]
        || {
            let (places, blocks, weights) = (
                windowed.as_chunks_mut::<BLOCK>().0,
                samples.as_chunks::<BLOCK>().0,
                window.as_chunks::<BLOCK>().0,
            );
            let count = if length >= BLOCK { places.len().min(blocks.len()).min(weights.len()) } else { 0 };
            let (mut block, done) = (0, count * BLOCK);
            for energy in &mut *energies {
                let (mut sums, end) = ([0.0; 4], count.min(block + length / BLOCK));
                while let Some(((to, from), weights)) = places
                    .get_mut(block)
                    .zip(blocks.get(block))
                    .zip(weights.get(block))
                    .filter(|_| block < end)
                {
                    let mut own = [Complex32::ZERO; BLOCK];
                    eight_times!(i => own[i] = from[i].to_complex() * weights[i]);
                    eight_times!(i => to[i] = own[i]);
                    eight_times!(i => sums[i % 2 * 2] += own[i].re * own[i].re);
                    eight_times!(i => sums[i % 2 * 2 + 1] += own[i].im * own[i].im);
                    block += 1;
                }
                *energy = (sums[0] + sums[2]) + (sums[1] + sums[3]);
            }
            for (index, to) in windowed.iter_mut().enumerate().skip(done) {
                *to = samples
                    .get(index)
                    .map_or(Complex32::ZERO, |sample| sample.to_complex() * at(window, index));
                energies
                    .get_mut(index / length.max(1))
                    .into_iter()
                    .for_each(|energy| *energy += to.norm_sqr());
            }
        },
    )
}

/// Of real samples, the cube may keep only the first half of the bins. In bit-reversed order, those have the even places.
fn kept_rows<'a>(grid: &Grid, spectrum: &'a mut [Complex32]) -> &'a [Complex32] {
    if grid.is_unsorted && grid.rows < spectrum.len() {
        (1..grid.rows).for_each(|row| set(spectrum, row, at(spectrum, 2 * row)));
    }
    run(spectrum, 0, grid.rows)
}

/// The front end for chirps, which is frequency-modulated continuous-wave (FMCW) radar.
pub struct Fmcw<'a> {
    pub grid: &'a Grid,
    pub window: &'a [f32],
    pub stretches: &'a Stretches,
    /// For each channel, what its last chirp had in each stretch of samples.
    pub burst_levels: &'a mut [f32],
    pub intake: &'a mut Intake,
}

pub fn burst_levels(grid: &Grid) -> usize {
    usize::from(grid.is_chirps) * grid.channels() * BURST_BLOCKS
}

impl Fmcw<'_> {
    /// The number of the chirp's loop, and the channel of its first receiver.
    fn slot(&self) -> [usize; 2] {
        let turns = self.grid.turns.max(1);
        [self.intake.pushed / turns, self.intake.pushed % turns * self.grid.receivers]
    }

    /// Takes one chirp: each receiver's samples in turn.
    #[inline(never)]
    pub fn take(&mut self, echo: &[impl Sample], cube: &mut Cube, bench: &mut Bench) {
        let ([number, first_channel], grid) = (self.slot(), self.grid);
        if self.intake.pushed == 0 {
            // With nothing to compare it with, the first loop has no bursts. It has almost no weight either.
            self.burst_levels.fill(f32::INFINITY);
        }
        let axis = grid.range;
        let has_weight = number > 0 || grid.doppler.samples % 2 == 1;
        // As many receivers as the scratch holds share one call of the FFT.
        let batch = (bench.scratch.len() / axis.bins.max(1)).clamp(1, MAX_BATCH);
        for (first_channel, rows) in (first_channel..).step_by(batch).zip(pieces(echo, batch * axis.samples))
        {
            let (mut totals, mut count) = ([0.0; MAX_BATCH], 0);
            for (total, row) in totals.iter_mut().zip(pieces(rows, axis.samples)) {
                *total =
                    self.window_row(row, first_channel + count, run_mut(bench.scratch, count, axis.bins));
                count += 1;
            }
            if has_weight {
                bench.fft.transform_unsorted(run_mut(bench.scratch, 0, count * axis.bins), axis.bins);
                for (row, total) in totals.iter().enumerate().take(count) {
                    // By Cauchy and Schwarz, no bin has more power than this.
                    let most_power = total * axis.samples as f32;
                    let profile = kept_rows(grid, run_mut(bench.scratch, row, axis.bins));
                    cube.store_profile(grid, [first_channel + row, grid.place(number)], profile, most_power);
                }
            }
        }
    }

    /// Makes the FFT's input for a channel's samples, less any burst. Returns their energy.
    #[inline(never)]
    fn window_row(&mut self, row: &[impl Sample], channel: usize, input: &mut [Complex32]) -> f32 {
        let (axis, stretches) = (&self.grid.range, self.stretches);
        let (mut powers, centre, length) = ([0.0; BURST_BLOCKS], axis.centre(), stretches.length.max(1));
        let powers = run_mut(&mut powers, 0, stretches.count);
        let (late, rest) = input.split_at_mut_checked(axis.samples - centre).unwrap_or_default();
        let (padding, early) = rest.split_at_mut_checked(axis.bins - axis.samples).unwrap_or_default();
        let (samples, window) = (
            row.split_at_checked(centre).unwrap_or_default(),
            self.window.split_at_checked(centre).unwrap_or_default(),
        );
        let (of_early, of_late) = powers.split_at_mut_checked(stretches.before).unwrap_or_default();
        apply_window(early, samples.0, window.0, (of_early, length));
        apply_window(late, samples.1, window.1, (of_late, length));
        padding.fill(Complex32::ZERO);

        let mut total = 0.0;
        powers
            .iter_mut()
            .zip(&stretches.inverse_weights)
            .for_each(|(power, inverse)| (total, *power) = (total + *power, *power * inverse));
        let Bursts { stretches: bursts, usual, has_passed } =
            find_bursts(powers, run_mut(self.burst_levels, channel, BURST_BLOCKS));
        self.intake.bursts += u32::from(has_passed);
        if bursts != 0 {
            for (windowed, window, bursts) in
                [(early, window.0, bursts), (late, window.1, bursts >> (stretches.before % BURST_BLOCKS))]
            {
                let own = windowed.chunks_mut(length).zip(pieces(window, length)).zip(0..BURST_BLOCKS);
                own.filter(|(_, bit)| bursts >> bit & 1 == 1)
                    .for_each(|((windowed, window), _)| blank(windowed, window, usual));
            }
        }
        if self.grid.is_falling() {
            // Backwards about the window's centre, a falling ramp is a rising one.
            input.get_mut(1..).unwrap_or_default().reverse();
        }
        self.intake.energy += total;
        total
    }

    /// Takes one chirp's range FFTs of so many bins each, whose windows start at the FFT's first input.
    #[inline(never)]
    pub fn take_spectra(&mut self, spectra: &[impl Sample], bins: usize, cube: &mut Cube, bench: &mut Bench) {
        let ([number, first_channel], grid) = (self.slot(), self.grid);
        let profile = run_mut(bench.scratch, 0, grid.rows);
        let step = (2.0 * grid.range.centre() as f32 / grid.range.bins as f32).half_turns();
        for (channel, spectrum) in (first_channel..).zip(pieces(spectra, bins)) {
            let mut turn = Complex32::ONE;
            profile.fill(Complex32::ZERO);
            for (bin, from) in spectrum.iter().enumerate() {
                let value = from.to_complex() * turn;
                // A falling ramp's echoes lie in the mirrored bins, which for real samples are the conjugates.
                let (bin, value) = match grid.is_falling() {
                    false => (bin, value),
                    true if bins < grid.range.bins => (bin, value.conj()),
                    true => (grid.range.index(-(bin as i32)), value),
                };
                set(profile, grid.in_cube(bin), value);
                turn *= step;
            }
            let total = energy(profile);
            self.intake.energy += total;
            cube.store_profile(grid, [channel, grid.place(number)], profile, total);
        }
    }
}
