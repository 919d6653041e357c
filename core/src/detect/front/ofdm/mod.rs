//! An OFDM symbol's way into the cube: the matched filter.
//!
//! It correlates each receiver with each stream, z = FFT(w s y*), where w is the window. The symbols s are
//! random and leave gaps, so z = G h + noise. Here h has every stream's taps, and G convolves them with the
//! symbols' own correlations. Both z and G are kept, and a later stage takes out what G has smeared.

pub mod pattern;
pub mod taps;

use super::Intake;
use crate::detect::data::bench::are_halved;
use crate::detect::data::fft::read_bins;
use crate::detect::data::{BLOCK, Bench, Cube, Cutter, Fft, Grid, Sample, at, run, run_mut, set};
use crate::kernels::{add_multiple, conjugate_product, energy, for_threes, pieces};
use crate::linear::{Vector, copy};
use crate::real::Maths;
use num_complex::Complex32;
use pattern::Pattern;
use taps::Workspace;

/// The noise over a tap's prior power: for a tap that is free, and for one that is left alone.
pub const FREE: f32 = 1e-4;
pub const FIXED: f32 = 1.0 / FREE;
/// The first estimate of the static channel only has to bring the cube's values within 16 bits.
const FIRST_ITERATIONS: usize = 12;

/// The front end for OFDM.
#[derive(Default)]
pub struct Ofdm<'a> {
    /// For each subcarrier, the phase that undoes the radio's own delay. It is empty if there is none.
    undelay: &'a mut [Complex32],
    /// The symbol under way, times the window and that phase.
    sent: &'a mut [Complex32],
    /// For each receiver and then each stream, the static taps that have been subtracted.
    pub static_taps: &'a mut [Complex32],
    pub pattern: Pattern<'a>,
    /// One for each half of the receivers.
    pub workspaces: [Workspace<'a>; 2],
}

/// The range window sample by sample, and the Doppler window in the FFT's order.
pub type Windows<'a> = [&'a [f32]; 2];

/// Writes FFT(a b*) from this bin on, with the window's centre as the FFT's first input. Returns whether the whole
/// spectrum is unsorted.
#[inline(never)]
fn correlate(
    (grid, spectrum, fft): (&Grid, &mut [Complex32], &mut dyn Fft),
    (a, b): (&[Complex32], &[impl Sample]),
    first_bin: i32,
    taps: &mut [Complex32],
) -> bool {
    let (centre, samples) = (grid.range.centre(), grid.range.samples);
    let (late, rest) = spectrum.split_at_mut_checked(samples - centre).unwrap_or_default();
    let (padding, early) = rest.split_at_mut_checked(grid.range.bins - samples).unwrap_or_default();
    padding.fill(Complex32::ZERO);
    for (places, from) in [(early, 0), (late, centre)] {
        let (a, b) = (a.get(from..).unwrap_or_default(), b.get(from..).unwrap_or_default());
        for_threes(
            places,
            a,
            b,
            #[inline(always)]
            |to, a, b| *to = conjugate_product(&b.to_complex(), a),
        );
    }
    let is_unsorted = fft.transform_unsorted(spectrum, grid.range.bins);
    read_bins(spectrum, is_unsorted, [first_bin, 1], taps);
    is_unsorted
}

/// Takes one receiver's static taps out of the workspace's. They are estimated from each stream's first symbol.
#[inline(never)]
fn subtract_first_estimate(
    grid: &Grid,
    it: &mut Workspace,
    own: &mut [Complex32],
    (are_new, power): (&[bool], f32),
    fft: &mut dyn Fft,
) {
    let taps = grid.rows.max(1);
    // Leakage is far stronger than any echo, and at no delay. Its one tap is found first, and exactly.
    for is_leakage in [true, false].into_iter().filter(|_| are_new.contains(&true)) {
        it.convolver.apply_symbols(own, it.product, fft);
        copy(it.solver.residual, it.taps);
        add_multiple(it.solver.residual, -1.0, it.product);
        it.solver.set_priors(|tap| match is_leakage {
            true if tap as i32 + grid.first_bin == 0 => 0.0,
            true => FIXED * FIXED,
            false => FREE,
        });
        let iterations = if is_leakage { grid.streams + 1 } else { FIRST_ITERATIONS };
        it.solver.solve((&mut it.convolver, fft), power, (iterations, 0.0));
        // The other streams' taps have been subtracted from earlier symbols, so they must stay.
        let changes = own.chunks_exact_mut(taps).zip(pieces(it.solver.correction, taps));
        for ((own, change), _) in changes.zip(are_new).filter(|(_, is_new)| **is_new) {
            add_multiple(own, 1.0, change);
        }
    }
    it.convolver.apply_symbols(own, it.product, fft);
    add_multiple(it.taps, -1.0, it.product);
}

impl<'a> Ofdm<'a> {
    #[inline(never)]
    pub fn cut(grid: &Grid, is_compact: bool, from: &mut Cutter<'a>) -> Self {
        Self {
            undelay: from.take([usize::from(grid.delay != 0.0), grid.range.samples]),
            sent: from.take([grid.streams, grid.range.samples]),
            static_taps: from.take([grid.channels(), grid.rows]),
            pattern: Pattern::cut(grid, is_compact, from),
            workspaces: [true, are_halved(grid, is_compact)]
                .map(|is_used| if is_used { Workspace::cut(grid, from) } else { Workspace::default() }),
        }
    }

    /// Makes the tables that last as long as the plan.
    #[inline(never)]
    pub fn prepare(&mut self, grid: &Grid, window: &[f32], bench: &mut Bench) {
        let (axis, kernel) = (&grid.range, run_mut(bench.scratch, 0, grid.range.bins));
        kernel.fill(Complex32::ZERO);
        for (sample, &weight) in window.iter().enumerate() {
            set(kernel, axis.index(sample as i32 - axis.centre() as i32), weight.into());
        }
        bench.fft.transform(kernel, axis.bins);
        self.workspaces[0].convolver.set_kernel(kernel, bench.fft);
        for (sample, phase) in self.undelay.iter_mut().enumerate() {
            *phase = (2.0 * (axis.centre() as f32 - sample as f32) * grid.spacing * grid.delay).half_turns();
        }
    }

    /// Takes one symbol: each stream's subcarriers in turn, and each receiver's. It notes the grid's steps.
    #[inline(never)]
    pub fn take<const R: usize>(
        &mut self,
        (grid, windows, intake): (&mut Grid, Windows, &mut Intake),
        (symbols, echo): (&[Complex32], &[impl Sample]),
        cube: &mut Cube,
        bench: &mut Bench,
    ) {
        if intake.pushed == 0 {
            self.static_taps.fill(Complex32::ZERO);
            self.pattern.clear();
        }
        let (are_new, power) = self.take_streams::<R>((grid, windows, intake), symbols, bench);
        let (place, sent) = (grid.place(intake.pushed), &*self.sent);
        Workspace::share(&mut self.workspaces);
        let ([low, high], [low_taps, high_taps]) =
            (&mut self.workspaces, bench.split(grid, self.static_taps));
        intake.energy += bench.for_receivers(
            grid,
            cube,
            &mut [(low, low_taps), (high, high_taps)],
            &|part, (it, static_taps), fft| {
                let (grid, mut sums) = (part.grid, [0.0; BLOCK]);
                for receiver in 0..grid.receivers {
                    it.taps.fill(Complex32::ZERO);
                    if power > 0.0 {
                        let heard = run(echo, part.first + receiver, grid.range.samples);
                        let spectrum = run_mut(part.scratch, 0, grid.range.bins);
                        for (matched, sent) in
                            it.taps.chunks_exact_mut(grid.rows.max(1)).zip(pieces(sent, grid.range.samples))
                        {
                            correlate((grid, spectrum, fft), (sent, heard), grid.first_bin, matched);
                        }
                        sums[0] += energy(it.taps);
                        let own = run_mut(static_taps, receiver, grid.streams * grid.rows);
                        subtract_first_estimate(grid, it, own, (&are_new.0, power), fft);
                    }
                    part.cube.store_streams(grid, [receiver, place], it.taps);
                }
                sums
            },
        )[0];
    }

    /// Keeps the symbol's correlations. Returns which streams are on for the first time, and the strongest one's power.
    #[inline(never)]
    fn take_streams<const R: usize>(
        &mut self,
        (grid, [range_window, doppler_window], intake): (&mut Grid, Windows, &mut Intake),
        symbols: &[Complex32],
        bench: &mut Bench,
    ) -> (Vector<bool, R>, f32) {
        let (samples, place) = (grid.range.samples.max(1), grid.place(intake.pushed));
        let (spectrum, it) = (run_mut(bench.scratch, 0, grid.range.bins), &mut self.workspaces[0]);
        let (mut are_new, mut strongest) = (Vector::filled(false), 0f32);
        for (i, own) in pieces(symbols, samples).enumerate() {
            let sent = run_mut(self.sent, i, samples);
            sent.iter_mut().zip(own).zip(range_window).for_each(|((to, from), weight)| *to = from * weight);
            for (j, other) in pieces(symbols, samples).enumerate().take(i + 1) {
                let [later, earlier] = [run_mut(it.taps, 0, grid.rows), run_mut(it.product, 0, grid.rows)];
                let is_unsorted = correlate((grid, spectrum, bench.fft), (sent, other), 0, later);
                // The lags before zero are kept as those of the pair in the other order.
                read_bins(spectrum, is_unsorted, [0, -1], earlier);
                earlier.iter_mut().for_each(|lag| lag.im = -lag.im);
                let weight = at(doppler_window, place) * if i == j { 0.5 } else { 1.0 };
                self.pattern.store(grid, [i * grid.streams + j, place], later, weight);
                self.pattern.store(grid, [j * grid.streams + i, place], earlier, weight);
                it.convolver.set_lags([i, j], [later, earlier], bench.fft);
            }
            let power = at(spectrum, 0).re;
            intake.energy += power;
            strongest = strongest.max(power);
            are_new[i] = self.pattern.note(grid, [i, intake.pushed], own, power);
            sent.iter_mut().zip(&*self.undelay).for_each(|(sent, phase)| *sent *= phase);
        }
        (are_new, strongest)
    }
}

/// What is static in one channel, row by row, once the cancelling is over. Chirps have no such taps.
pub fn static_profile<'a>(static_taps: &'a [Complex32], grid: &Grid, channel: usize) -> &'a [Complex32] {
    if grid.is_chirps { &[] } else { run(static_taps, grid.slot(channel), grid.rows) }
}
