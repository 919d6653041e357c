//! Cancelling the lobes of an OFDM frame's pattern, after which OFDM is a chirp radar.
//!
//! The cube holds z = G h + noise for each symbol. We estimate h where it matters, and put in z's place what it
//! would be with a full grid of orthogonal symbols:
//!
//! ```text
//! K h + (z − G h) / γ        K: the window's kernel, γ: the symbols' mean power
//! ```
//!
//! What is not in h keeps the matched filter's SNR. There are three parts of h:
//!
//! 1. The static taps, by least squares over the whole frame.
//! 2. [Atoms](atoms) for the strong movers. These two take turns, and each is subtracted exactly before the
//!    map is surveyed again, as in the major cycles of Cotton and Schwab's CLEAN.
//! 3. What real targets leave beside points, symbol by symbol. This is a linear minimum mean square error (LMMSE)
//!    estimate with each delay's power as its prior, so its cost does not grow with the number of scatterers.

pub mod atoms;

use super::cfar::Cfar;
use super::data::lobes::{LISTED_LOBE, LobeLevels};
use super::data::{BLOCK, Bench, Cube, Cutter, Grid, Taper, at, run, run_mut, set};
use super::front::ofdm::taps::Workspace;
use super::front::ofdm::{FIXED, FREE, Ofdm};
use super::map::Doppler;
use super::map::levels::unpack;
use super::map::noise::noise_level;
use crate::kernels::{add_multiple, energy, pieces, rescale};
use crate::linear::copy;
use crate::real::Maths;
use atoms::{Atoms, Fitter};
use num_complex::Complex32;

/// Rounding to 16 bits moves G's eigenvalues by up to this much. A free tap's prior must outweigh that, or each cycle
/// would multiply the error in the unused subcarriers.
const COMPACT_FREE: f32 = 2e-3;
/// The static taps are solved for until this share of their change is left. Unused blocks make that slow.
/// It is the 80 dB between strong clutter and the noise.
const STATIC_TOLERANCE: f32 = 1e-8;
const STATIC_ITERATIONS: usize = 48;
/// Each cycle takes in echoes about 12 dB weaker than the last one did.
const MAX_CYCLES: u8 = 10;
/// The cycles end after so many in which the strongest peak kept this share of its power. Tuned on the light loads.
const MAX_STALLS: u8 = 2;
const STALLED_SHARE: f32 = 0.7;
/// They also go on while an atom moves by five deviations, which explains this many times a channel's noise. What
/// the static taps hide of its error leaves no peak.
const SETTLED_MOVE: f32 = 12.0;
/// A new atom stands this many times over the lobes that stronger peaks should leave there. Tuned on the light loads.
const PEAK_MARGIN: f32 = 3.5;
/// Unused blocks gather their lobes in a few Doppler bins, where some reach this many times the mean of all.
/// Tuned on the light loads.
const HIGHEST_OVER_MEAN_LOBE: f32 = 30.0;
/// A lobe may remain with this share of one channel's noise, and the floor of all lobes with this share,
/// which costs 0.4 dB. The first is tuned on the station scenes.
const TOLERATED_LOBE: f32 = 0.5;
const TOLERATED_FLOOR: f32 = 0.1;
/// A delay with less than this many times the floor leaves no floor worth removing. Tuned on the street scenes.
const AUDIBLE_RATIO: f32 = 3.0;
/// An echo off the grid needs its neighbouring taps, each with the kernel's power at one cell times the last one's prior.
const SKIRT: f32 = 0.25;
/// Each iteration for one symbol lowers its floor by 6 dB or more.
const SYMBOL_ITERATIONS: usize = 8;
/// A symbol with this many times the noise of the quietest shows that another emitter is on. Tuned on the station scenes.
const INTERFERENCE_RATIO: f32 = 30.0;

/// One step's work. Numbers count blocks of rows, receivers, symbols or atoms.
#[derive(Clone, Copy, Debug)]
pub enum Task {
    Lobes(usize),
    Static(usize),
    SubtractStatic(usize),
    Survey(usize),
    Refit(usize),
    NewAtoms,
    SubtractAtoms(usize),
    Restore(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// The strongest stream's mean power.
    pub symbol_power: f32,
    /// The atoms of this cycle, and those of the last cycle.
    pub fitted: usize,
    pub subtracted: usize,
    /// The power that a peak needs to matter.
    pub least_peak: f32,
    /// The most power that the change of an atom's place has explained in this cycle.
    pub longest_move: f32,
    cycles: u8,
    stalls: u8,
    /// In the last survey: the strongest cell, and the floor in one channel of a cell.
    strongest: f32,
    floor: f32,
    /// The noise in one tap of one symbol of unit power, as far as it is known.
    tap_noise: f32,
    /// Whether the third part is needed.
    has_remainder: bool,
}

impl Progress {
    pub const NEW: Self = Self {
        symbol_power: 0.0,
        fitted: 0,
        subtracted: 0,
        least_peak: 0.0,
        longest_move: 0.0,
        cycles: 0,
        stalls: 0,
        strongest: f32::MAX,
        floor: 0.0,
        tap_noise: 0.0,
        has_remainder: false,
    };
}

#[derive(Default)]
pub struct Buffers<'a> {
    /// What the static taps are about to change by.
    static_change: &'a mut [Complex32],
    /// For each tap, the power that the last survey left in it.
    left: &'a mut [f32],
    /// Each symbol's noise.
    floors: &'a mut [f32],
    pub atoms: Atoms<'a>,
}

impl<'a> Buffers<'a> {
    #[inline(never)]
    pub fn cut(grid: &Grid, echoes: usize, from: &mut Cutter<'a>) -> Self {
        Self {
            static_change: from.take([grid.channels(), grid.rows]),
            left: from.take([grid.rows]),
            floors: from.take([grid.doppler.bins]),
            atoms: Atoms::cut(grid, echoes, from),
        }
    }
}

/// The stage, for up to `R` streams. It surveys the cube with the two stages before it.
pub struct Canceller<'s, 'a, const R: usize> {
    pub grid: &'s Grid,
    pub taper: &'s Taper<'a>,
    pub cube: &'s mut Cube<'a>,
    pub ofdm: &'s mut Ofdm<'a>,
    pub lobes: &'s mut LobeLevels,
    pub own: &'s mut Buffers<'a>,
    pub progress: &'s mut Progress,
    pub survey: Doppler<'s, 'a>,
    pub cfar: Cfar<'s>,
    pub bench: &'s mut Bench<'a>,
    /// Two values for each channel.
    pub channels: [&'s mut [Complex32]; 2],
}

impl<'a, const R: usize> Canceller<'_, 'a, R> {
    /// Does a task, and returns the next. After the last, [`Self::finish`] is due.
    #[inline(never)]
    pub fn step(&mut self, task: Task) -> Option<Task> {
        let (grid, atoms) = (self.grid, self.progress.subtracted);
        let (blocks, symbols) = (grid.blocks(), grid.doppler.samples);
        Some(match task {
            Task::Lobes(block) if block < blocks => {
                self.ofdm.pattern.measure_lobes((grid, self.taper), block, self.bench, self.lobes);
                Task::Lobes(block + 1)
            }
            Task::Lobes(_) => {
                self.lobes.rival = self.ofdm.pattern.rival_lobe(grid);
                Task::Static(0)
            }
            Task::Static(receiver) if receiver < grid.receivers => {
                self.fit_static(receiver);
                Task::Static(receiver + 1)
            }
            Task::Static(_) => Task::SubtractStatic(0),
            Task::SubtractStatic(symbol) if symbol < symbols => {
                self.subtract(symbol, true);
                Task::SubtractStatic(symbol + 1)
            }
            Task::SubtractStatic(_) => Task::Survey(0),
            Task::Survey(block) if block < blocks => {
                if block == 0 {
                    self.survey.state.strongest = 0.0;
                }
                self.survey.transform(block, self.cube, self.bench, None);
                Task::Survey(block + 1)
            }
            Task::Survey(_) if self.needs_another_cycle() => Task::Refit(0),
            Task::Survey(_) => {
                self.weigh_remainder();
                Task::Restore(0)
            }
            Task::Refit(atom) if atom < atoms => {
                self.fitter().refit(atom);
                Task::Refit(atom + 1)
            }
            Task::Refit(_) | Task::NewAtoms => match self.cfar.take_strongest() {
                Some(cell) => {
                    self.fitter().try_peak(cell);
                    Task::NewAtoms
                }
                None => Task::SubtractAtoms(0),
            },
            Task::SubtractAtoms(symbol) if symbol < symbols => {
                self.subtract(symbol, false);
                Task::SubtractAtoms(symbol + 1)
            }
            Task::SubtractAtoms(_) => {
                self.own.atoms.mark_subtracted();
                self.progress.subtracted = self.progress.fitted;
                if self.lobes.are_uneven() { Task::Static(0) } else { Task::Survey(0) }
            }
            Task::Restore(symbol) if symbol < symbols => {
                self.restore(symbol);
                Task::Restore(symbol + 1)
            }
            Task::Restore(_) => return None,
        })
    }

    fn fitter(&mut self) -> Fitter<'_, 'a> {
        let [changes, amplitudes] = &mut self.channels;
        Fitter {
            grid: self.grid,
            window: self.taper.weights,
            cube: self.cube,
            pattern: &self.ofdm.pattern,
            lobes: self.lobes,
            map: self.survey.map,
            atoms: &mut self.own.atoms,
            progress: self.progress,
            amplitudes,
            changes,
            tile: self.bench.scratch,
        }
    }

    fn free_prior(&self) -> f32 {
        if matches!(self.cube, Cube::Compact { .. }) { COMPACT_FREE } else { FREE }
    }

    fn load_correlations(&mut self, place: Option<usize>) -> f32 {
        self.ofdm.pattern.load(self.grid, place, &mut self.ofdm.workspaces[0], self.bench.fft)
    }

    /// Finds the change of one receiver's static taps that empties its Doppler bin of zero.
    #[inline(never)]
    fn fit_static(&mut self, receiver: usize) {
        if receiver == 0 {
            self.progress.symbol_power = self.load_correlations(None);
            let free = self.free_prior();
            self.ofdm.workspaces[0].solver.set_priors(|_| free);
        }
        let (grid, power) = (self.grid, self.progress.symbol_power);
        let Workspace { solver, convolver, .. } = &mut self.ofdm.workspaces[0];
        for (stream, mean) in solver.residual.chunks_exact_mut(grid.rows.max(1)).enumerate() {
            self.cube.load_mean(
                grid,
                stream * grid.receivers + receiver,
                (self.taper.weights, self.bench.scratch),
                mean,
            );
        }
        let tolerance = STATIC_TOLERANCE * energy(solver.residual) / power / power;
        solver.solve((convolver, self.bench.fft), power, (STATIC_ITERATIONS, tolerance));
        let length = grid.streams * grid.rows;
        copy(run_mut(self.own.static_change, receiver, length), solver.correction);
        add_multiple(run_mut(self.ofdm.static_taps, receiver, length), 1.0, solver.correction);
    }

    /// Subtracts from one symbol what the static taps, or else the atoms, have changed by.
    #[inline(never)]
    fn subtract(&mut self, symbol: usize, is_static: bool) {
        let place = self.grid.place(symbol);
        if self.load_correlations(Some(place)) == 0.0 {
            return;
        }
        let (grid, work, own) = (self.grid, *self.progress, &*self.own);
        let time = at(self.ofdm.pattern.times, place);
        Workspace::share(&mut self.ofdm.workspaces);
        self.bench.for_receivers(grid, self.cube, &mut self.ofdm.workspaces, &|part, it, fft| {
            for (index, receiver) in (0..part.grid.receivers).zip(part.first..) {
                if is_static {
                    copy(it.taps, run(own.static_change, receiver, grid.streams * grid.rows));
                } else {
                    it.taps.fill(Complex32::ZERO);
                    own.atoms.fitted.add_to(it.taps, grid, [work.fitted, receiver], time, 1.0);
                    own.atoms.subtracted.add_to(it.taps, grid, [work.subtracted, receiver], time, -1.0);
                }
                it.convolver.apply_symbols(it.taps, it.product, fft);
                part.cube.load_streams(part.grid, [index, place], it.taps);
                add_multiple(it.taps, -1.0, it.product);
                part.cube.store_streams(part.grid, [index, place], it.taps);
            }
            [0.0; BLOCK]
        });
    }

    /// Reads the survey, and lists the peaks whose lobes would stand out of the noise.
    #[inline(never)]
    fn needs_another_cycle(&mut self) -> bool {
        let (grid, map, work) = (self.grid, &mut *self.survey.map, &mut *self.progress);
        let (lobe, strongest) = (self.lobes.highest, self.survey.state.strongest);
        let channels = grid.live_channels as f32;
        // A row's own lobes may fill it, so one level serves for all rows.
        work.floor = noise_level(map.row_noise, channels).max(f32::MIN_POSITIVE);
        work.stalls += u8::from(strongest > STALLED_SHARE * work.strongest);
        (work.strongest, work.cycles) = (strongest, work.cycles + 1);
        map.noise.fill(work.floor);
        // Noise that comes from few directions scatters as that of few channels does.
        let quiet = || {
            map.levels
                .iter()
                .take(grid.rows * grid.doppler.bins)
                .map(|&level| unpack(level))
                .filter(|&it| it < 5.0)
        };
        let add = |[count, sum, squares]: [f32; 3], it: f32| [count + 1.0, sum + it, squares + it * it];
        let [count, sum, squares] = quiet().fold([0.0; 3], add);
        let variance = (count * squares / (sum * sum) - 1.0).min(1.0).max(channels.recip());
        // A mean of exponentials with that variance exceeds this once in about 10⁵ cells.
        let of_noise = channels * (1.0 + 4.5 * variance.root() + 6.0 * variance);
        let least = of_noise.max(channels + TOLERATED_LOBE / lobe);
        let may_go_on =
            work.cycles <= if self.lobes.are_uneven() { MAX_CYCLES } else { 1 } && work.stalls < MAX_STALLS;
        let is_moving = core::mem::take(&mut work.longest_move) > SETTLED_MOVE * work.floor;
        if !(may_go_on && work.strongest > least * work.floor || is_moving && work.cycles <= MAX_CYCLES) {
            return false;
        }
        (work.fitted, work.least_peak) = (0, (least - channels) * work.floor);
        let unlisted =
            lobe.min(LISTED_LOBE).max(HIGHEST_OVER_MEAN_LOBE * self.lobes.mean).min(0.5 / PEAK_MARGIN);
        let gate = least.max(PEAK_MARGIN * unlisted * work.strongest / work.floor);
        (0..grid.blocks()).for_each(|block| self.cfar.list(map, block, gate, self.lobes.rival > 0.0));
        true
    }

    /// Finds what the last survey left at each delay, and whether its floor stands out of the noise.
    fn weigh_remainder(&mut self) {
        let (grid, map, work) = (self.grid, &*self.survey.map, &mut *self.progress);
        let (bins, mut excess) = (grid.doppler.bins.max(1), 0.0);
        for ((left, levels), noise) in
            self.own.left.iter_mut().zip(pieces(map.levels, bins)).zip(&*map.row_noise)
        {
            *left =
                levels.iter().map(|&level| unpack(level)).sum::<f32>() * noise / (bins as f32 * work.floor);
            *left = if *left > AUDIBLE_RATIO { *left } else { 0.0 };
            excess += *left * bins as f32;
        }
        // A point's cells hold 2.25 times its peak. Its floor comes from its own direction, and adds up over the channels.
        let padding = grid.range.cells_per_bin * grid.doppler.cells_per_bin;
        let floor = excess * padding / 2.25 * self.lobes.mean * grid.live_channels as f32;
        work.has_remainder = floor > TOLERATED_FLOOR;
        let mut skirt = 0.0;
        let mut widen = |power: &mut f32| {
            *power = power.max(skirt);
            skirt = SKIRT * *power;
        };
        self.own.left.iter_mut().for_each(&mut widen);
        self.own.left.iter_mut().rev().for_each(&mut widen);
        let squares: f32 = self.taper.weights.iter().map(|weight| weight * weight).sum();
        let mean_power = self.ofdm.pattern.mean_powers.iter().sum::<f32>() / grid.live_streams() as f32;
        // From here on the floor too is that of one symbol.
        work.floor /= squares * mean_power;
        work.tap_noise = work.floor;
        self.own.floors.fill(0.0);
    }

    /// Replaces one symbol's remainder by what a full grid would have given.
    #[inline(never)]
    fn restore(&mut self, symbol: usize) {
        let (grid, place, work) = (self.grid, self.grid.place(symbol), *self.progress);
        let power = if work.has_remainder { self.load_correlations(Some(place)) } else { 0.0 };
        let free = self.free_prior();
        let (Ofdm { pattern, workspaces, .. }, atoms) = (&mut *self.ofdm, &self.own.atoms);
        let weights = pattern.stream_weights::<R>(self.taper.weights);
        let shares = pattern.symbol_shares::<R>(self.taper.weights, place);
        if power > 0.0 {
            workspaces[0].solver.set_priors(|tap| match at(self.own.left, tap) {
                // The margin leaves room for the kernel's width.
                left if left > AUDIBLE_RATIO => {
                    (AUDIBLE_RATIO * work.tap_noise / (left * work.floor)).max(free)
                }
                _ => FIXED,
            });
        }
        let tolerance = TOLERATED_FLOOR * work.tap_noise * grid.range.samples as f32
            / (grid.range.loss() * grid.receivers as f32 * power);
        let total_power: f32 = (0..grid.streams).map(|stream| pattern.power(grid, stream, place)).sum();
        let unit = (total_power * grid.receivers as f32).recip();
        Workspace::share(workspaces);
        self.bench.for_receivers(grid, self.cube, workspaces, &|part, it, fft| {
            let taps = grid.rows.max(1);
            it.profile.fill(0.0);
            for (own, receiver) in (0..part.grid.receivers).zip(part.first..) {
                part.cube.load_streams(part.grid, [own, place], it.solver.residual);
                it.taps.fill(Complex32::ZERO);
                let time = symbol as f32 - grid.doppler.centre() as f32;
                atoms.subtracted.add_to(it.taps, grid, [work.subtracted, receiver], time, 1.0);
                if power > 0.0 {
                    it.solver.solve((&mut it.convolver, fft), power, (SYMBOL_ITERATIONS, tolerance));
                    let changes = it.taps.chunks_exact_mut(taps).zip(pieces(it.solver.correction, taps));
                    changes.zip(shares.0).for_each(|((own, change), share)| add_multiple(own, share, change));
                }
                it.product.fill(Complex32::ZERO);
                if power > 0.0 || work.subtracted > 0 {
                    it.convolver.apply_kernel(it.taps, it.product, fft);
                }
                let streams = it.product.chunks_exact_mut(taps).zip(pieces(it.solver.residual, taps));
                for ((estimate, left), (&mean, weight)) in
                    streams.zip(pattern.mean_powers.iter().zip(weights.0))
                {
                    let inverse = if mean > 0.0 { mean.recip() } else { 0.0 };
                    for ((estimate, left), power) in estimate.iter_mut().zip(left).zip(&mut *it.profile) {
                        let value = *estimate * mean + left;
                        (*estimate, *power) = (value * (inverse * weight), *power + value.norm_sqr() * unit);
                    }
                }
                part.cube.store_streams(part.grid, [own, place], it.product);
            }
            [0.0; BLOCK]
        });
        if total_power > 0.0 {
            let floor = noise_level(Workspace::whole_profile(workspaces), grid.live_streams() as f32);
            set(self.own.floors, place, floor);
            self.progress.tap_noise = work.tap_noise.min(floor);
        }
    }

    /// Turns the static taps into their part of the cube. Returns whether another emitter was on in some symbols.
    pub fn finish(&mut self) -> bool {
        let Ofdm { pattern, static_taps, workspaces: [it, _], .. } = &mut *self.ofdm;
        let (rows, weights) = (self.grid.rows.max(1), pattern.stream_weights::<R>(self.taper.weights));
        for own in static_taps.chunks_exact_mut((self.grid.streams * rows).max(1)) {
            it.convolver.apply_kernel(own, it.product, self.bench.fft);
            copy(own, it.product);
            own.chunks_exact_mut(rows).zip(weights.0).for_each(|(own, weight)| rescale(own, weight));
        }
        self.survey.state.strongest = 0.0;
        // The fits count each symbol by the window, so those at the ends keep more of a floor, and matter less.
        let loudest = self.own.floors.iter().zip(&*self.taper.weights).map(|(floor, weight)| floor * weight);
        // The quietest symbol's noise is low by chance, so all that are like it count.
        let is_quiet = |floor: &&f32| 0.0 < **floor && **floor < INTERFERENCE_RATIO * self.progress.tap_noise;
        let quiet = self.own.floors.iter().filter(is_quiet);
        let limit = INTERFERENCE_RATIO * quiet.clone().sum::<f32>() / quiet.count() as f32
            * at(self.taper.weights, 0);
        limit > 0.0 && loudest.fold(0.0, f32::max) > limit
    }
}
