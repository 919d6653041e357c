//! The pattern of an OFDM frame's known symbols: where they lie in time and frequency, and what that does to an echo.
//!
//! The Doppler FFT of the symbols' correlations is their ambiguity function. What it has beyond the windows' own
//! kernel are the pattern's lobes.

use super::taps::Workspace;
use crate::detect::data::lobes::{LISTED_LOBE, LobeLevels};
use crate::detect::data::window::MAIN_LOBE_CELLS;
use crate::detect::data::{
    BLOCK, Bench, Cube, Cutter, Fft, Grid, Lobes, Taper, at, nearest, run, run_mut, set,
};
use crate::kernels::{add_multiple, pieces};
use crate::linear::{Vector, copy};
use crate::real::Maths;
use core::f32::consts::PI;
use num_complex::Complex32;

/// NR lengthens one prefix in each such time, so that whole symbols fill it (TS 38.211, 5.3.1).
const HALF_SUBFRAME: f32 = 0.5e-3;
/// A stream with less than this share of the strongest one's power counts as silent.
const SILENT_SHARE: f32 = 1e-6;

#[derive(Default)]
pub struct Pattern<'a> {
    /// G: for each pair of streams and each symbol, the correlation at the lags from zero on.
    correlations: Cube<'a>,
    /// Its windowed mean over the symbols, which is free of the rounding to 16 bits.
    mean_correlations: &'a mut [Complex32],
    /// When each symbol is sent, in Doppler FFT steps from the window's centre. It is whole unless a prefix is long.
    pub times: &'a mut [f32],
    /// For each stream, its power in each symbol, and the windowed mean of that.
    pub powers: &'a mut [f32],
    pub mean_powers: &'a mut [f32],
    /// For each stream, one more than the first subcarrier and the first symbol that it has used.
    firsts: &'a mut [[u32; 2]],
    /// As in [`Lobes`].
    pub lobes: &'a mut [u8],
}

fn greatest_common_divisor(mut a: u32, mut b: u32) -> u32 {
    while let Some(rest) = a.checked_rem(b) {
        (a, b) = (b, rest);
    }
    a
}

impl<'a> Pattern<'a> {
    pub fn cut(grid: &Grid, is_compact: bool, from: &mut Cutter<'a>) -> Self {
        let bins = grid.doppler.bins;
        Self {
            correlations: Cube::cut(&grid.of_pairs(), is_compact, from),
            mean_correlations: from.take([grid.streams, grid.streams, grid.rows]),
            times: from.take([bins]),
            powers: from.take([grid.streams, bins]),
            mean_powers: from.take([grid.streams]),
            firsts: from.take([grid.streams]),
            lobes: from.take([grid.rows, bins]),
        }
    }

    pub fn clear(&mut self) {
        self.firsts.fill([0; 2]);
        self.powers.fill(0.0);
        self.mean_correlations.fill(Complex32::ZERO);
    }

    /// A stream's mean correlation with itself.
    pub fn mean_lags(&self, grid: &Grid, stream: usize) -> &[Complex32] {
        run(self.mean_correlations, stream * (grid.streams + 1), grid.rows)
    }

    /// Keeps one symbol's lags for a pair of streams, and adds them to their mean.
    pub fn store(&mut self, grid: &Grid, [pair, place]: [usize; 2], lags: &[Complex32], weight: f32) {
        let most = lags.iter().fold(0.0, |most: f32, lag| most.max(lag.norm_sqr()));
        self.correlations.store_profile(&grid.of_pairs(), [pair, place], lags, most);
        add_multiple(run_mut(self.mean_correlations, pair, grid.rows), weight, lags);
    }

    /// A stream's power in the symbol at a place.
    pub fn power(&self, grid: &Grid, stream: usize, place: usize) -> f32 {
        at(self.powers, stream * grid.doppler.bins + place)
    }

    /// Gives the convolver one symbol's G, or else the windowed mean of all. Returns the strongest stream's power.
    #[inline(never)]
    pub fn load(&self, grid: &Grid, place: Option<usize>, into: &mut Workspace, fft: &mut dyn Fft) -> f32 {
        let power = |stream| {
            place.map_or_else(|| at(self.mean_powers, stream), |place| self.power(grid, stream, place))
        };
        let strongest = (0..grid.streams).map(power).fold(0.0, f32::max);
        for i in (0..grid.streams).filter(|_| strongest > 0.0) {
            for j in 0..=i {
                let [later, earlier] =
                    [run_mut(into.taps, 0, grid.rows), run_mut(into.product, 0, grid.rows)];
                for (pair, lags) in
                    [(i * grid.streams + j, &mut *later), (j * grid.streams + i, &mut *earlier)]
                {
                    match place {
                        Some(place) => self.correlations.load_profile(&grid.of_pairs(), [pair, place], lags),
                        None => copy(lags, run(self.mean_correlations, pair, grid.rows)),
                    }
                }
                into.convolver.set_lags([i, j], [later, earlier], fft);
            }
        }
        strongest
    }

    /// Enters one stream's symbol, and its steps in the grid. Returns whether it is that stream's first.
    pub fn note(
        &mut self,
        grid: &mut Grid,
        [stream, symbol]: [usize; 2],
        values: &[Complex32],
        power: f32,
    ) -> bool {
        let Some([first_subcarrier, first_symbol]) = self.firsts.get_mut(stream).filter(|_| power > 0.0)
        else {
            return false;
        };
        let (is_new, [across, along]) = (*first_symbol == 0, &mut grid.steps);
        let enter = |step: &mut u32, first: &mut u32, number: u32| {
            *first = if *first == 0 { number } else { *first };
            *step = greatest_common_divisor(number.abs_diff(*first), *step);
        };
        enter(along, first_symbol, symbol as u32 + 1);
        for (_, number) in values.iter().zip(1..).filter(|(value, _)| **value != Complex32::ZERO) {
            if *across == 1 {
                break;
            }
            enter(across, first_subcarrier, number);
        }
        set(self.powers, stream * grid.doppler.bins + grid.place(symbol), power);
        is_new
    }
}

/// The mean of some values under these weights, and their variance.
fn spread(values: &[f32], weights: impl Iterator<Item = f32>) -> [f32; 2] {
    let add = |[total, sum, squares]: [f32; 3], (value, weight): (&f32, f32)| {
        [total + weight, sum + weight * value, squares + weight * value * value]
    };
    let [total, sum, squares] = values.iter().zip(weights).fold([0.0; 3], add);
    [sum / total, (squares - sum * sum / total) / total]
}

impl Pattern<'_> {
    /// Finds when each symbol is sent. The Doppler FFT takes the even steps that come nearest to that, and
    /// the grid gets their period. Returns the share of the fastest echo that the uneven times smear.
    pub fn prepare(&mut self, grid: &mut Grid, window: &[f32]) -> f32 {
        self.correlations.prepare();
        let to_a_half = nearest(HALF_SUBFRAME / grid.loop_period).max(1) as usize;
        let extra =
            if grid.has_long_prefix { HALF_SUBFRAME / grid.loop_period - to_a_half as f32 } else { 0.0 };
        let even = |symbol: usize| symbol as f32 - grid.doppler.centre() as f32;
        let late = |symbol: usize| symbol.checked_div(to_a_half).unwrap_or(0) as f32 * extra;
        let mean = |of: &dyn Fn(usize) -> f32| {
            (0..grid.doppler.samples).map(|symbol| at(window, grid.place(symbol)) * of(symbol)).sum::<f32>()
        };
        let offset = mean(&late);
        let stretch =
            1.0 + mean(&|symbol| even(symbol) * late(symbol)) / mean(&|symbol| even(symbol) * even(symbol));
        let time = |symbol: usize| (even(symbol) + late(symbol) - offset) / stretch;
        self.times.fill(0.0);
        (0..grid.doppler.samples).for_each(|symbol| set(self.times, grid.place(symbol), time(symbol)));
        // The fastest echo turns by π in a step.
        let lobe = PI * PI * mean(&|symbol| (time(symbol) - even(symbol)) * (time(symbol) - even(symbol)));
        grid.loop_period *= stretch;
        lobe
    }

    /// Measures each stream's mean power, and what the silent streams and symbols leave of the map's noise.
    pub fn weigh(&mut self, grid: &mut Grid, window: &[f32], found: &mut LobeLevels) {
        let bins = grid.doppler.bins.max(1);
        for (mean, powers) in self.mean_powers.iter_mut().zip(pieces(self.powers, bins)) {
            *mean = powers.iter().zip(window).map(|(power, weight)| power * weight).sum();
        }
        let strongest = self.mean_powers.iter().fold(0.0, |most: f32, &power| most.max(power));
        // A row of the map holds (Σ p)² / Σ p² independent powers, where p is each symbol's share of its noise.
        let looks = |power: &dyn Fn(usize) -> f32| {
            let shares = window.iter().enumerate().map(|(place, weight)| weight * weight * power(place));
            let (sum, squares) = shares.fold((0.0, 0.0), |(sum, squares), it| (sum + it, squares + it * it));
            sum * sum / squares
        };
        let (mut live, mut duty, mut variance) = (0, 0.0, 0.0);
        for (mean, powers) in self.mean_powers.iter_mut().zip(pieces(self.powers, bins)) {
            if *mean > SILENT_SHARE * strongest {
                (live, duty) = (live + 1, duty + looks(&|place| at(powers, place) / *mean));
                variance += spread(self.times, window.iter().zip(powers).map(|(a, b)| a * b))[1];
            } else {
                *mean = 0.0;
            }
        }
        grid.live_channels = live.max(1) * grid.receivers;
        grid.duty = if live > 0 { (duty / (live as f32 * looks(&|_| 1.0))).min(1.0) } else { 1.0 };
        let full = spread(self.times, window.iter().copied())[1];
        found.widening[1] = widening(full * live as f32, variance);
        found.noise_excess = self.noise_excess(window, found.follow_the_window()[1]);
    }

    /// The map has each symbol's noise under the window h. A fit with the ridge ρ has it under h² / (8 h² / 3 + ρ), and
    /// that of a slow point under the same times the symbol's time. Gaps make these differ.
    fn noise_excess(&self, window: &[f32], is_even: bool) -> [f32; 2] {
        let (peak, ridge) = (at(window, 0), if is_even { 0.1 } else { 1.0 });
        let [mut of_pattern, mut of_full] = [[f32::MIN_POSITIVE; 3]; 2];
        for (place, (weight, time)) in window.iter().zip(&*self.times).enumerate() {
            let streams =
                pieces(self.powers, window.len()).zip(&*self.mean_powers).filter(|(_, mean)| **mean > 0.0);
            let power: f32 = streams.map(|(powers, mean)| at(powers, place) / mean).sum();
            let square = weight * weight / (peak * peak);
            let fitted = square / (8.0 / 3.0 * square + ridge);
            let shares = [square, fitted * fitted, fitted * fitted * time * time];
            of_pattern.iter_mut().zip(shares).for_each(|(sum, share)| *sum += share * power);
            of_full.iter_mut().zip(shares).for_each(|(sum, share)| *sum += share);
        }
        let ratio = |kind: usize| at(&of_pattern, kind) / at(&of_full, kind);
        [1, 2].map(|kind| (ratio(kind) / ratio(0)).max(1.0))
    }

    /// Finds the lobes at one block of lags.
    #[inline(never)]
    pub fn measure_lobes(
        &mut self,
        (grid, taper): (&Grid, &Taper),
        block: usize,
        bench: &mut Bench,
        found: &mut LobeLevels,
    ) {
        let (bins, streams) = (grid.doppler.bins.max(1), grid.streams.max(1));
        let (spectra, live) = (run_mut(bench.scratch, 0, BLOCK * bins), grid.live_streams() as f32);
        bench.powers.fill(0.0);
        for (i, j) in (0..streams * streams).map(|pair| (pair / streams, pair % streams)) {
            let product = at(self.mean_powers, i) * at(self.mean_powers, j);
            if !product.is_normal() {
                continue;
            }
            self.correlations.load_tile(&grid.of_pairs(), [block, i * streams + j], taper.weights, spectra);
            bench.fft.transform(spectra, bins);
            for (lag, spectrum) in (block * BLOCK..).zip(spectra.chunks_exact_mut(bins)).filter(|_| i == j) {
                add_multiple(
                    spectrum,
                    -product.root() * grid.range.kernel(lag as f32),
                    taper.static_spectrum,
                );
            }
            let unit = (product * live).recip();
            bench
                .powers
                .iter_mut()
                .zip(&*spectra)
                .for_each(|(power, value)| *power += value.norm_sqr() * unit);
        }
        for (lag, powers) in (block * BLOCK..).zip(pieces(bench.powers, bins)) {
            let is_beside = grid.range.cells(lag as f32) > MAIN_LOBE_CELLS;
            for (to, &power) in run_mut(self.lobes, lag, bins).iter_mut().zip(powers) {
                found.highest = found.highest.max(power);
                found.mean += if is_beside { power / (grid.rows * bins) as f32 } else { 0.0 };
                *to = if power > LISTED_LOBE { (255.0 * power.root()) as u8 } else { 0 };
            }
        }
        if block == 0 {
            // The correlation falls from its peak as fast as the used subcarriers are spread.
            let own = self.mean_powers.iter().enumerate().filter(|(_, power)| **power > 0.0);
            let fall = own.map(|(i, power)| 1.0 - (at(self.mean_lags(grid, i), 1) / power).norm_sqr()).sum();
            found.widening[0] =
                widening(live * (1.0 - grid.range.kernel(1.0) * grid.range.kernel(1.0)), fall);
        }
    }

    /// Finds the highest lobe that is no fold, once all have been measured.
    pub fn rival_lobe(&self, grid: &Grid) -> f32 {
        let ([range_period, doppler_period], bins) = (grid.periods(), grid.doppler.bins.max(1));
        let (lobes, mut rival) = (Lobes { levels: &LobeLevels::NONE, listed: self.lobes }, 0.0);
        for (index, _) in self.lobes.iter().take(grid.rows * bins).enumerate().filter(|(_, lobe)| **lobe > 0)
        {
            let offset = [(index / bins) as f32, grid.doppler.wrapped((index % bins) as f32)];
            let is_no_fold = 2.0 * offset[0] <= range_period && 2.0 * offset[1].abs() <= doppler_period;
            if is_no_fold && lobes.is_peak(grid, [index / bins, index % bins], rival) {
                rival = lobes.near(grid, offset);
            }
        }
        rival
    }

    /// What brings each stream's estimates to the noise of the best one. It is zero for a silent stream.
    pub fn stream_weights<const R: usize>(&self, window: &[f32]) -> Vector<f32, R> {
        let mut weights = Vector::<f32, R>::default();
        for ((to, powers), mean) in
            weights.0.iter_mut().zip(pieces(self.powers, window.len())).zip(&*self.mean_powers)
        {
            let noise: f32 = powers.iter().zip(window).map(|(power, weight)| weight * weight * power).sum();
            *to = if *mean > 0.0 && noise > 0.0 { mean / noise.root() } else { 0.0 };
        }
        let best = weights.0.iter().fold(f32::MIN_POSITIVE, |most, &weight| most.max(weight));
        Vector(weights.0.map(|weight| weight / best))
    }

    /// Each stream's weight for an estimate from one symbol alone. It is even over the symbols of ordinary power, so
    /// that their data leave no ripple on an echo, and has a windowed mean of 1.
    pub fn symbol_shares<const R: usize>(&self, window: &[f32], place: usize) -> Vector<f32, R> {
        let mut shares = Vector::<f32, R>::default();
        for ((to, powers), mean) in
            shares.0.iter_mut().zip(pieces(self.powers, window.len())).zip(&*self.mean_powers)
        {
            let capped = |power: f32| power.min(0.5 * mean);
            let total: f32 = powers.iter().zip(window).map(|(&power, weight)| capped(power) * weight).sum();
            *to = if total > 0.0 { capped(at(powers, place)) / total } else { 0.0 };
        }
        shares
    }
}

/// A variance grows as the pattern's own spread falls under the window's. One symbol or subcarrier has none. Where
/// the two differ, an atom fills the gaps, and its windowed fit has up to twice the variance of the chain's own.
fn widening(full: f32, own: f32) -> f32 {
    let ratio = full / own.max(1e-4 * full);
    ratio.max(1.0) * (1.0 + 5.0 * (ratio - 1.0).abs()).min(2.0)
}
