//! The points that stand for a frame's strong movers, while the pattern's lobes are cancelled.
//!
//! Such an atom has a delay, a Doppler shift and a free amplitude in every channel, so it needs no direction and no
//! calibration. Gauss-Newton steps fit it to what the cube still holds.

use super::{PEAK_MARGIN, Progress};
use crate::detect::data::lobes::LobeLevels;
use crate::detect::data::window::{LONGEST_STEP, MAIN_LOBE_CELLS, NUDGE};
use crate::detect::data::{
    BLOCK, Cube, Cutter, DelayDoppler, Grid, Lobes, at, nearest, or_zero, run, run_mut, set, within,
};
use crate::detect::front::ofdm::pattern::Pattern;
use crate::detect::map::Map;
use crate::kernels::{add_multiple, energy, inner, pieces};
use crate::linear::{Vector, copy};
use crate::real::Maths;
use bytemuck::{Pod, Zeroable};
use num_complex::Complex32;

/// Lagrange's interpolation over so many taps delays by a fraction of one, to about −50 dB under the window.
const TAPS: usize = 12;
const MAX_ATOMS: usize = 64;
/// A peak may keep only this share of its echo: the grid takes up to half, and clutter removal half of the rest. So
/// an atom with less does not stand for a peak, and a lobe with more may stand over its own echo.
const PEAK_SHARE: f32 = 0.3;
/// The static taps take a part of each mover, which then shows at its distance with up to this share of its power.
/// Where there are rival lobes, they may take most of the echo and none of a lobe. Tuned on the light loads.
const STATIC_LOBE: f32 = 0.1;
/// A mover's own mean is taken out, which leaves under −25 dB of one that is slower than this many cells.
const SLOWEST_CELLS: f32 = 0.03;
/// A new atom starts at a bin's centre, and takes so many steps from there.
const FIRST_STEPS: usize = 3;
/// At a light load the static taps undo most of each step, which is then made up to this many times longer. Tuned on
/// the light loads.
const LONGEST_STRIDE: f32 = 6.0;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Atom {
    place: DelayDoppler,
    /// The mean of its phasor over the frame, which is left to the static taps.
    mean: Complex32,
    /// Its taps from this row on.
    first: i32,
    taps: [f32; TAPS],
    /// What it still has in the map, in all channels together.
    unexplained: f32,
    /// The last step in its amplitude's two parts and in its place, each in units of the root of the energy that it
    /// explains, and the factor that it was made longer by. That is zero before the first.
    last_step: [f32; 4],
    stride: f32,
}

/// Atoms, and for each its amplitude in every channel.
#[derive(Default)]
pub struct Model<'a> {
    atoms: &'a mut [Atom],
    amplitudes: &'a mut [Complex32],
}

#[derive(Default)]
pub struct Atoms<'a> {
    /// As they have been fitted, and as they were last subtracted from the cube.
    pub fitted: Model<'a>,
    pub subtracted: Model<'a>,
    /// For each symbol: one atom's phasor, its slope, and its phasor after a step.
    phasors: &'a mut [Complex32],
}

impl<'a> Atoms<'a> {
    pub fn cut(grid: &Grid, echoes: usize, from: &mut Cutter<'a>) -> Self {
        let count = echoes.min(MAX_ATOMS);
        let mut model =
            || Model { atoms: from.take([count]), amplitudes: from.take([count, grid.channels()]) };
        Self { fitted: model(), subtracted: model(), phasors: from.take([3, grid.doppler.bins]) }
    }

    pub fn mark_subtracted(&mut self) {
        copy(self.subtracted.atoms, self.fitted.atoms);
        copy(self.subtracted.amplitudes, self.fitted.amplitudes);
    }

    /// Whether one of the first so many stands for an echo at this place.
    pub fn hold(&self, count: usize, grid: &Grid, place: DelayDoppler) -> bool {
        self.fitted.atoms.iter().take(count).any(|atom| atom.cells_to(grid, place) < LONGEST_STEP)
    }
}

impl Model<'_> {
    /// Adds the first so many atoms at this time, times `sign`, to one receiver's taps of every stream.
    #[inline(never)]
    pub fn add_to(
        &self,
        taps: &mut [Complex32],
        grid: &Grid,
        [count, receiver]: [usize; 2],
        time: f32,
        sign: f32,
    ) {
        for (atom, amplitudes) in self.atoms.iter().zip(pieces(self.amplitudes, grid.channels())).take(count)
        {
            let phasor = (atom.turn(grid, time) - atom.mean) * sign;
            for (stream, own) in taps.chunks_exact_mut(grid.rows.max(1)).enumerate() {
                let amplitude = at(amplitudes, stream * grid.receivers + receiver) * phasor;
                for (row, weight) in (atom.first..).zip(atom.taps) {
                    own.get_mut(row as usize).into_iter().for_each(|tap| *tap += amplitude * weight);
                }
            }
        }
    }
}

/// The taps from row `first` on that delay by so many rows. Those outside the cube are zero.
fn lagrange(grid: &Grid, first: i32, delay: f32) -> [f32; TAPS] {
    core::array::from_fn(|own| {
        let others = (0..TAPS).filter(|&other| other != own).map(|other| other as f32);
        let ratio = |(above, below): (f32, f32), other: f32| {
            (above * (delay - first as f32 - other), below * (own as f32 - other))
        };
        let (above, below) = others.fold((1.0, 1.0), ratio);
        if ((first + own as i32) as usize) < grid.rows { above / below } else { 0.0 }
    })
}

/// aᵀ G b for two sets of taps with their first rows, where G has these lags.
fn overlap(lags: &[Complex32], a: (i32, &[f32; TAPS]), b: (i32, &[f32; TAPS])) -> Complex32 {
    let mut sum = Complex32::ZERO;
    for (row, own) in (a.0..).zip(a.1) {
        for (column, other) in (b.0..).zip(b.1) {
            let value = or_zero(lags, row.abs_diff(column) as usize) * (own * other);
            sum += if row < column { value.conj() } else { value };
        }
    }
    sum
}

impl Atom {
    /// The atom at a place. Its phasor in each symbol is written too.
    fn at(
        (grid, pattern, window): (&Grid, &Pattern<'_>, &[f32]),
        [range, doppler]: DelayDoppler,
        phasors: &mut [Complex32],
    ) -> Self {
        let doppler = doppler.abs().max(SLOWEST_CELLS / grid.doppler.cells_per_bin).copysign(doppler);
        let delay = range - grid.first_bin as f32;
        let first = nearest(delay + 0.5) - TAPS as i32 / 2;
        let mut atom =
            Self { place: [range, doppler], first, taps: lagrange(grid, first, delay), ..Self::zeroed() };
        phasors.iter_mut().zip(&*pattern.times).for_each(|(to, &time)| *to = atom.turn(grid, time));
        atom.mean = remove_mean(pattern, window, phasors);
        atom
    }

    fn turn(&self, grid: &Grid, time: f32) -> Complex32 {
        (2.0 * self.place[1] * time / grid.doppler.bins as f32).half_turns()
    }

    fn cells_to(&self, grid: &Grid, place: DelayDoppler) -> f32 {
        let [range, doppler] = grid.cells_between(self.place, place);
        (range * range + doppler * doppler).root()
    }
}

/// Takes out and returns the values' mean, with each symbol weighted by the window and by all streams' power.
fn remove_mean(pattern: &Pattern<'_>, window: &[f32], values: &mut [Complex32]) -> Complex32 {
    let (mut sum, mut total) = (Complex32::ZERO, f32::MIN_POSITIVE);
    for powers in pieces(pattern.powers, window.len()) {
        for ((value, power), weight) in values.iter().zip(powers).zip(window) {
            (sum, total) = (sum + value * (power * weight), total + power * weight);
        }
    }
    values.iter_mut().for_each(|value| *value -= sum / total);
    sum / total
}

/// aᴴ b, with each symbol weighted by the window and by one stream's power.
fn weighted_inner([window, powers]: [&[f32]; 2], a: &[Complex32], b: &[Complex32]) -> Complex32 {
    window
        .iter()
        .zip(powers)
        .zip(a.iter().zip(b))
        .map(|((w, power), (a, b))| a.conj() * b * (w * power))
        .sum()
}

/// Fits atoms to what the cube still holds, from the peaks of a survey's map.
pub struct Fitter<'s, 'a> {
    pub grid: &'s Grid,
    pub window: &'s [f32],
    pub cube: &'s Cube<'a>,
    pub pattern: &'s Pattern<'a>,
    pub lobes: &'s LobeLevels,
    pub map: &'s Map<'a>,
    pub atoms: &'s mut Atoms<'a>,
    pub progress: &'s mut Progress,
    /// For each channel: the amplitude of the atom in hand, and what a step changes that by.
    pub amplitudes: &'s mut [Complex32],
    pub changes: &'s mut [Complex32],
    pub tile: &'s mut [Complex32],
}

impl Fitter<'_, '_> {
    /// One step of an atom that has been subtracted. One that has faded was a lobe of another, and is dropped.
    pub fn refit(&mut self, index: usize) {
        let grid = self.grid;
        let (Some(&atom), channels) = (self.atoms.subtracted.atoms.get(index), grid.channels()) else {
            return;
        };
        let [range, doppler] = atom.place.map(nearest);
        let around = (0..9).map(|k| self.map.power(grid, [range + k / 3 - 1, doppler + k % 3 - 1]));
        let unexplained = around.fold(0.0, f32::max);
        copy(self.amplitudes, run(self.atoms.subtracted.amplitudes, index, channels));
        let (atom, work) = (self.step_atom(atom), *self.progress);
        if atom.unexplained > PEAK_SHARE * work.least_peak {
            let [.., across, along] = atom.last_step.map(|step| step * atom.stride);
            let moved = (across * across + along * along) * work.symbol_power;
            self.progress.longest_move = work.longest_move.max(moved);
            self.keep_atom(work.fitted, Atom { unexplained, ..atom });
        }
    }

    /// Makes a peak of the map a new atom, unless it belongs to one that there is.
    #[inline(never)]
    pub fn try_peak(&mut self, cell: [i32; 2]) {
        let (grid, work) = (self.grid, *self.progress);
        let lobes = Lobes { levels: self.lobes, listed: self.pattern.lobes };
        let (power, place) = (self.map.power(grid, cell), cell.map(|bin| bin as f32));
        let (has_rivals, mut of_lobes) = (lobes.levels.rival > PEAK_SHARE, 0.0);
        let abreast_lobe = if has_rivals { 1.0 } else { STATIC_LOBE };
        for atom in self.atoms.fitted.atoms.iter().take(work.fitted) {
            if atom.cells_to(grid, place) < MAIN_LOBE_CELLS {
                return;
            }
            let lobe = lobes.near(grid, [place[0] - atom.place[0], place[1] - atom.place[1]]);
            let is_abreast = grid.range.cells(place[0] - atom.place[0]) < MAIN_LOBE_CELLS;
            of_lobes += lobe.max(if is_abreast { abreast_lobe } else { 0.0 }) * atom.unexplained;
        }
        let (index, mut best) = (work.fitted, PEAK_SHARE * power);
        if index == self.atoms.fitted.atoms.len() || power < PEAK_MARGIN * of_lobes {
            return;
        }
        // The peak may itself be a high lobe, so each place that would have one here is fitted too.
        let rivals = if has_rivals { 2 * grid.rows * grid.doppler.bins } else { 1 };
        for rival in 0..rivals {
            let (lag, shift) = (rival / 2 / grid.doppler.bins.max(1), rival / 2 % grid.doppler.bins.max(1));
            let offset = [lag, shift].map(|bins| if rival % 2 == 0 { bins as i32 } else { -(bins as i32) });
            let start = [cell[0] + offset[0], grid.doppler.wrapped((cell[1] + offset[1]) as f32) as i32];
            let is_rival = || {
                (lag > 0 || rival % 2 == 0)
                    && lobes.is_peak(grid, [lag, shift], PEAK_SHARE)
                    && grid.row(start[0]).is_some()
                    && grid.is_principal(start)
            };
            if rival > 0 && !is_rival() {
                continue;
            }
            let mut atom = Atom { place: start.map(|bin| bin as f32), ..Atom::zeroed() };
            for _ in 0..FIRST_STEPS {
                self.amplitudes.fill(Complex32::ZERO);
                atom = self.step_atom(Atom { stride: 0.0, ..atom });
            }
            if atom.unexplained > best {
                best = atom.unexplained;
                self.keep_atom(index, Atom { unexplained: best.max(power), ..atom });
            }
        }
    }

    /// Stores an atom with the amplitudes in hand, unless its fit has failed or has run into another.
    fn keep_atom(&mut self, index: usize, atom: Atom) {
        let (grid, count) = (self.grid, &mut self.progress.fitted);
        let fitted = &mut self.atoms.fitted;
        let mut others = fitted.atoms.iter().take(*count).enumerate().filter(|(other, _)| *other != index);
        // Atoms are fitted all at once, which is stable only while their main lobes stay apart.
        let is_apart =
            others.all(|(_, other)| other.cells_to(grid, atom.place) > MAIN_LOBE_CELLS - LONGEST_STEP);
        let is_sound = is_apart && (energy(self.amplitudes) + atom.place[0] + atom.place[1]).is_finite();
        if let Some(to) = fitted.atoms.get_mut(index).filter(|_| is_sound) {
            (*to, *count) = (atom, (*count).max(index + 1));
            copy(run_mut(fitted.amplitudes, index, grid.channels()), self.amplitudes);
        }
    }

    /// One Gauss-Newton step of an atom. The amplitudes in hand are those that have been subtracted, and
    /// become the new ones. The result's `unexplained` is its whole power.
    #[inline(never)]
    fn step_atom(&mut self, Atom { place, last_step, stride, .. }: Atom) -> Atom {
        let Self { grid, pattern, window, .. } = *self;
        let bins = grid.doppler.bins;
        let (phasors, rest) = self.atoms.phasors.split_at_mut_checked(bins).unwrap_or_default();
        let (slopes, moved) = rest.split_at_mut_checked(bins).unwrap_or_default();
        let atom = Atom::at((grid, pattern, window), place, phasors);
        for ((slope, phasor), time) in slopes.iter_mut().zip(&*phasors).zip(&*pattern.times) {
            *slope = (phasor + atom.mean) * Complex32::new(0.0, core::f32::consts::TAU * time / bins as f32);
        }
        remove_mean(pattern, window, slopes);
        let [early, late] = [-0.5, 0.5]
            .map(|side| lagrange(grid, atom.first, place[0] - grid.first_bin as f32 + side * NUDGE));
        let tap_slopes: [f32; TAPS] = core::array::from_fn(|tap| (at(&late, tap) - at(&early, tap)) / NUDGE);
        let (taps, tap_slopes) = ((atom.first, &atom.taps), (atom.first, &tap_slopes));
        let live = || (0..grid.streams).filter(|&stream| at(pattern.mean_powers, stream) > 0.0);
        let metrics =
            |stream: usize| (pattern.mean_lags(grid, stream), [window, run(pattern.powers, stream, bins)]);

        let (mut gradients, mut curvatures, mut power) =
            (Vector([0.0; 2]), Vector([f32::MIN_POSITIVE; 2]), 0.0);
        let (mut growth, mut own_energy) = (Complex32::ZERO, f32::MIN_POSITIVE);
        self.changes.fill(Complex32::ZERO);
        for stream in live() {
            let ((lags, weights), mean_power) = (metrics(stream), at(pattern.mean_powers, stream));
            // For each axis: the shape with itself, its slope with it, and its slope with itself.
            let products = [
                [(taps, taps), (tap_slopes, taps), (tap_slopes, tap_slopes)]
                    .map(|(a, b)| overlap(lags, a, b)),
                [(&*phasors, &*phasors), (slopes, phasors), (slopes, slopes)]
                    .map(|(a, b)| weighted_inner(weights, a, b)),
            ];
            let size = products[0][0].re * products[1][0].re / mean_power;
            for channel in (stream * grid.receivers..).take(grid.receivers).filter(|_| size.is_normal()) {
                let (mut value, mut along) = (Complex32::ZERO, [Complex32::ZERO; 2]);
                let rows =
                    atom.first.max(0) as usize..grid.rows.min((atom.first + TAPS as i32).max(0) as usize);
                for block in rows.start / BLOCK..rows.end.div_ceil(BLOCK) {
                    self.cube.load_tile(grid, [block, channel], window, run_mut(self.tile, 0, BLOCK * bins));
                    for row in (block * BLOCK..).take(BLOCK).filter(|row| rows.contains(row)) {
                        let (values, tap) =
                            (run(self.tile, row % BLOCK, bins), (row as i32 - atom.first) as usize);
                        let plain = inner(phasors, values);
                        value += plain * at(taps.1, tap);
                        along[0] += plain * at(tap_slopes.1, tap);
                        along[1] += inner(slopes, values) * at(taps.1, tap);
                    }
                }
                set(self.changes, channel, value / size);
                let amplitude = at(self.amplitudes, channel) + value / size;
                (growth, own_energy) =
                    (growth + amplitude.conj() * value, own_energy + amplitude.norm_sqr() * size);
                power += amplitude.norm_sqr() * size * mean_power;
                for (axis, ([own, mixed, of_slope], along)) in products.into_iter().zip(along).enumerate() {
                    let lean = mixed / own.re;
                    gradients[axis] += (amplitude.conj() * (along - lean * value)).re;
                    curvatures[axis] +=
                        amplitude.norm_sqr() * size * (of_slope.re / own.re - lean.norm_sqr()).max(0.0);
                }
            }
        }

        // The share of the last step that is still to do shows how much of a step lasts, as in the secant method.
        let growth = growth / own_energy.root();
        let this_step =
            [growth.re, growth.im, gradients[0] / curvatures[0].root(), gradients[1] / curvatures[1].root()];
        let along_last = |step: [f32; 4]| step.iter().zip(last_step).map(|(a, b)| a * b).sum::<f32>();
        let left = along_last(this_step) / along_last(last_step);
        #[expect(clippy::manual_clamp, reason = "it would keep a NaN")]
        let stride = if left < 0.95 { (stride / (1.0 - left)).max(1.0).min(LONGEST_STRIDE) } else { 1.0 };
        add_multiple(self.amplitudes, stride, self.changes);
        let step = |axis: usize, cells_per_bin: f32| {
            within(stride * gradients[axis] / curvatures[axis], LONGEST_STEP / cells_per_bin)
        };
        let next = [
            atom.place[0] + step(0, grid.range.cells_per_bin),
            atom.place[1] + step(1, grid.doppler.cells_per_bin),
        ];
        let next = Atom::at((grid, pattern, window), next, moved);
        // The new shape must hold as much of the old one as the fit has found.
        for stream in live() {
            let (lags, weights) = metrics(stream);
            let [old, new] = [
                overlap(lags, taps, taps) * weighted_inner(weights, phasors, phasors),
                overlap(lags, taps, (next.first, &next.taps)) * weighted_inner(weights, phasors, moved),
            ];
            let factor = Some(old / new).filter(|it| it.norm_sqr().is_finite()).unwrap_or(Complex32::ZERO);
            run_mut(self.amplitudes, stream, grid.receivers)
                .iter_mut()
                .for_each(|amplitude| *amplitude *= factor);
        }
        Atom { unexplained: power, last_step: this_step, stride, ..next }
    }
}
