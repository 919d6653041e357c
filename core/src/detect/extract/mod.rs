//! From the map's peaks to echoes: places in range and Doppler, each with a value in every channel.
//!
//! This is Högbom's CLEAN, on the few bins around each peak, so it costs little whatever the frame's size.
//! An echo's values are not tied to any direction, so an array's errors leave nothing behind. A peak is a new echo if
//! a point there stands above the noise and above [what the known echoes leave](leftover).

pub mod echo;
mod hidden;
pub mod leftover;
pub mod motion;
pub mod patch;
mod residual;
mod unwindow;

pub use echo::Echo;

use super::cancel::atoms::Atoms;
use super::cfar::{self, Cfar};
use super::data::window::MAIN_LOBE_CELLS;
use super::data::{Axis, Beams, Cube, DelayDoppler, Fft, Grid, List, Lobes, nearest, run, run_mut};
use super::map::Map;
use super::map::noise::noise_level;
use crate::kernels::{add_multiple, inner, pieces, short_inner};
use crate::linear::{Vector, copy};
use crate::real::Maths;
use num_complex::Complex32;
use patch::{MAX_CELLS, MAX_NULLS, NEAREST_NULL, Patch, Point};

/// With what the bins to each side add, a point at the threshold has at least this share of it, by Hann's loss of 1.5.
const CROSS_SHARE: f32 = 1.0 / 1.5;
/// Neighbours are fitted together while their main lobes overlap. Tuned on the chirp scenes.
const REFIT_CELLS: f32 = 1.75 * MAIN_LOBE_CELLS;
/// Two that have moved less than this many cells in a round need no second one. It is a guess, under which
/// `random_radars.py` has no more faults than with two rounds always.
const SETTLED_CELLS: f32 = 0.1;
/// Until a fit has shown better, this share of an echo may be no point. It is that of a walk of a quarter of a cell.
const FIRST_SPREAD: f32 = 1e-3;
/// An echo is not tried as two points more often than this.
const MAX_TRIALS: u8 = 2;
/// The noise of an echo's own beam is measured over at most so many distances.
const LOBE_ROWS: usize = 48;

/// What a peak has turned out to be.
pub enum Verdict {
    /// It is the last in the list, and on [trial](Extractor::try_newest).
    Candidate(Trial),
    NoRoom,
    Leftover,
    Noise,
}

/// A new echo is fitted together with its neighbour, and kept if it stands by itself.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    neighbour: Option<usize>,
    rounds: u8,
    snr: f32,
}

/// The stage that turns peaks into echoes.
pub struct Extractor<'s, 'a, const N: usize, const R: usize> {
    pub grid: &'s Grid,
    pub cube: &'s Cube<'a>,
    pub map: &'s Map<'a>,
    pub lobes: Lobes<'s>,
    /// The atoms whose lobes have been cancelled, and their number.
    pub atoms: (&'s Atoms<'a>, usize),
    pub beams: Beams<'s, N, R>,
    /// The SNR that a point's fit needs.
    pub threshold: f32,
    pub echoes: List<'s, Echo>,
    /// Each echo's value in every channel.
    pub signatures: &'s mut [Complex32],
    /// For each channel: its value in the cell in hand, and its weight in the beam in hand.
    pub cell: &'s mut [Complex32],
    pub weights: &'s mut [Complex32],
    pub fft: &'s mut dyn Fft,
    pub scratch: &'s mut [Complex32],
    pub powers: &'s mut [f32],
}

impl<const N: usize, const R: usize> Extractor<'_, '_, N, R> {
    pub fn echo(&self, index: usize) -> Echo {
        self.echoes.room.get(index).copied().unwrap_or(Echo::BLANK)
    }

    pub fn update_echo(&mut self, index: usize, change: impl FnMut(&mut Echo)) {
        self.echoes.room.get_mut(index).into_iter().for_each(change);
    }

    /// Decides whether a peak may be a new echo.
    #[inline(never)]
    pub fn examine(&mut self, cell: [i32; 2]) -> Verdict {
        let (grid, index) = (self.grid, self.echoes.len());
        let (place, noise) = (cell.map(|bin| bin as f32), self.map.noise_at(grid, cell[0]));
        self.read_residual(cell, None);
        if self.beams.whitened_power(self.cell) < cfar::gate(grid, self.threshold) * noise {
            return Verdict::Leftover;
        }
        self.beams.load_cell(grid, self.cell, grid.unfolded(place[1], 0), noise);
        let scores = self.beams.scan(grid);
        let fold = (0..grid.turns).rev().max_by_key(|&fold| scores[fold].score.to_bits()).unwrap_or(0);
        let (score, angles) =
            (scores[fold].score, self.beams.estimator.grid.angles(scores[fold].beam).unwrap_or_default());
        let echo = Echo {
            place,
            angles,
            fold: fold as u8,
            power: score * noise,
            spread: FIRST_SPREAD,
            ..Echo::BLANK
        };
        if !(score >= cfar::GATE_SHARE * self.threshold
            && self.may_reach_threshold(&echo, cell, score, noise))
        {
            return Verdict::Noise;
        }
        // What a neighbour was seen to leave may be this very echo, which a fit of both would show.
        let left = self.leftover(&echo, index, None);
        let may_try =
            self.neighbour(place, index).is_some_and(|other| self.echo(other).failed_trials < MAX_TRIALS);
        if echo.power < if may_try { left.certain } else { left.most() } {
            return Verdict::Leftover;
        }
        match self.echoes.room.get_mut(index) {
            Some(free) => *free = echo,
            None => return if score > self.threshold { Verdict::NoRoom } else { Verdict::Noise },
        }
        let snr = self.refit(index);
        let neighbour = self.neighbour(self.echo(index).place, index);
        if snr.is_nan()
            || snr < self.threshold
            || neighbour.is_some_and(|other| self.cells_apart(self.echo(index).place, other) < NEAREST_NULL)
        {
            return Verdict::Leftover;
        }
        *self.echoes.len += 1;
        Verdict::Candidate(Trial { neighbour, rounds: 0, snr })
    }

    /// Turns most of the noise's peaks away, at a tenth of the cost of a fit. Along each axis, what the two
    /// neighbours hold beyond their likeness to the peak's own noise is the most that a fit could gain there.
    #[inline(never)]
    fn may_reach_threshold(&mut self, echo: &Echo, cell: [i32; 2], score: f32, noise: f32) -> bool {
        let (grid, least) = (self.grid, CROSS_SHARE * self.threshold);
        if score >= least || grid.doppler.cells(echo.place[1]) < MAIN_LOBE_CELLS + 0.5 {
            return true;
        }
        let gain = self.beams.aim(grid, &[echo.angles], 0, echo.doppler(grid), self.weights);
        let (centre, mut total) = (inner(self.weights, self.cell), score);
        for (axis, [across, along]) in [(&grid.range, [1, 0]), (&grid.doppler, [0, 1])] {
            let step = nearest(axis.cells_per_bin.recip());
            let [near, far] = [step, 2 * step].map(|bins| axis.correlation(bins as f32));
            let [before, after] = [-step, step].map(|bins| {
                self.cube.read(grid, [cell[0] + across * bins, cell[1] + along * bins], self.cell);
                inner(self.weights, self.cell) - centre * near
            });
            let added = (before + after).norm_sqr() / (1.0 + far - 2.0 * near * near)
                + (before - after).norm_sqr() / (1.0 - far);
            total *= 1.0 + added / (2.0 * gain * noise * score);
        }
        total >= least
    }

    fn cells_apart(&self, place: DelayDoppler, other: usize) -> f32 {
        let [range, doppler] = self.grid.cells_between(place, self.echo(other).place);
        (range * range + doppler * doppler).root()
    }

    /// The nearest of the first so many echoes, if it must be fitted together with one at this place.
    fn neighbour(&self, place: DelayDoppler, count: usize) -> Option<usize> {
        let nearest = (0..count).min_by_key(|&other| self.cells_apart(place, other).to_bits());
        nearest.filter(|&other| self.cells_apart(place, other) < REFIT_CELLS)
    }

    /// Does a round of the newest echo's trial. Returns whether the echo stands, once that is decided.
    #[inline(never)]
    pub fn try_newest(&mut self, trial: &mut Trial) -> Option<bool> {
        let (index, neighbour) = (self.echoes.len().saturating_sub(1), trial.neighbour);
        if let Some(other) = neighbour {
            let before = [other, index].map(|it| self.echo(it).place);
            self.refit(other);
            (trial.snr, trial.rounds) = (self.refit(index), trial.rounds + 1);
            let moved = self.cells_apart(before[0], other) + self.cells_apart(before[1], index);
            if trial.rounds < 2 && moved > SETTLED_CELLS {
                return None;
            }
        }
        let (echo, mut snr) = (self.echo(index), trial.snr);
        // Two points from one direction within a cell can mimic any one target that is a little wide.
        let is_resolved = neighbour.is_none_or(|other| {
            2.0 * self.cells_apart(echo.place, other)
                > 1.0 + self.beams.estimator.likeness(echo.angles, self.echo(other).angles)
        });
        snr *= 1.0 - self.leftover(&echo, index, None).most() / echo.power;
        let stands =
            is_resolved && snr >= self.threshold && snr >= self.threshold * self.beam_noise(&echo, snr);
        if !stands {
            *self.echoes.len -= 1;
            if let Some(other) = neighbour {
                self.update_echo(other, |it| it.failed_trials = it.failed_trials.saturating_add(1));
                self.refit(other);
            }
        }
        Some(stands)
    }

    /// Finds the newest echo's motion, and lists the peaks that it was hiding.
    pub fn accept_newest(&mut self, cfar: &mut Cfar) {
        let index = self.echoes.len().saturating_sub(1);
        self.fit_motion(index);
        self.propose_hidden(index, cfar);
    }

    /// Reads the bins around an echo into the scratch, less all the other echoes. Returns them with their noise.
    #[inline(always)]
    pub fn load_patch(&mut self, index: usize) -> (Patch, f32) {
        let echo = self.echo(index);
        let (mut patch, noise) =
            (Patch::around(self.grid, echo.place), self.map.noise_at(self.grid, nearest(echo.place[0])));
        let [of_mover, of_slow] = self.lobes.levels.noise_excess;
        let is_slow = self.grid.removes_clutter && self.grid.doppler.cells(echo.place[1]) < 1.0;
        let noise = noise * if is_slow { of_slow.max(of_mover) } else { of_mover };
        patch.weigh(
            echo.spread.max(self.certain_spread(&echo)) * echo.power / noise,
            self.lobes.levels.follow_the_window(),
        );
        self.read_patch(&patch, index);
        (patch, noise)
    }

    /// Fits a point to the patch in the scratch, as the beam hears it. `noise` is the beam's in one bin.
    /// With `renews`, the echo gets its values from that fit.
    #[inline(never)]
    pub fn fit_point(&mut self, patch: &Patch, index: usize, noise: f32, renews: bool) -> Point {
        let (grid, own) = (self.grid, self.echo(index));
        let (mut nulls, mut count) = (Vector::<DelayDoppler, MAX_NULLS>::default(), 0);
        for (other, echo) in self.echoes.iter().enumerate() {
            if other != index
                && count < MAX_NULLS
                && grid
                    .cells_between(own.place, echo.place)
                    .iter()
                    .all(|&cells| cells < MAIN_LOBE_CELLS + 0.2)
            {
                (nulls[count], count) = (echo.place, count + 1);
            }
        }
        let (mut values, mut filter) = (Vector::<Complex32, MAX_CELLS>::default(), [0.0; MAX_CELLS]);
        let (channels, unit) = (grid.channels(), noise.root().recip());
        let values = values.first_mut(patch.sides[0].len * patch.sides[1].len);
        values
            .iter_mut()
            .zip(pieces(self.scratch, channels))
            .for_each(|(to, cell)| *to = inner(self.weights, cell) * unit);
        let point = patch.fit(values, own.place, nulls.first(count), renews.then_some(&mut filter));
        if renews {
            let signature = run_mut(self.signatures, index, channels);
            signature.fill(Complex32::ZERO);
            filter
                .iter()
                .take(values.len())
                .zip(pieces(self.scratch, channels))
                .for_each(|(&weight, cell)| add_multiple(signature, weight, cell));
        }
        point
    }

    /// Fits an echo again, in the beam of its direction. Returns its SNR there.
    #[inline(never)]
    fn refit(&mut self, index: usize) -> f32 {
        let (grid, echo) = (self.grid, self.echo(index));
        let (patch, noise) = self.load_patch(index);
        let gain = self.beams.aim(grid, &[echo.angles], 0, echo.doppler(grid), self.weights);
        let point = self.fit_point(&patch, index, noise * gain, true);
        copy(self.cell, run(self.signatures, index, grid.channels()));
        let power = self.beams.whitened_power(self.cell);
        if !(power + point.noise + point.place[0] + point.place[1]).is_finite() {
            run_mut(self.signatures, index, grid.channels()).fill(Complex32::ZERO);
            return 0.0;
        }
        // A drift keeps its middle, and the share that it has been seen to leave.
        let (to_middle, least) = if echo.drift > 0.0 {
            (echo.to_middle + echo.place[1] - point.place[1], echo.spread)
        } else {
            (echo.to_middle, 0.0)
        };
        let fitted = Echo {
            place: point.place,
            power,
            noise: noise * point.noise,
            spread: point.spread.max(least),
            to_middle,
            ..echo
        };
        self.update_echo(index, |it| *it = fitted);
        if point.is_blocked { 0.0 } else { point.amplitude.norm_sqr() / point.noise }
    }

    /// How many times the usual noise an echo's own beam hears, along its row or its column of the map. Strong clutter
    /// raises that at every velocity. Unused subcarriers raise it at every distance, also for echoes beyond the cube.
    #[inline(never)]
    fn beam_noise(&mut self, echo: &Echo, snr: f32) -> f32 {
        let (grid, [range, doppler]) = (self.grid, echo.place.map(nearest));
        // The map's noise has a share of any one beam's, so a strong echo needs no look along its row.
        let row = (snr < grid.live_channels.max(30) as f32 * self.threshold && !grid.doppler.is_short())
            .then_some(grid.doppler.bins);
        let column = self.lobes.levels.are_uneven().then_some(LOBE_ROWS.min(grid.rows));
        if row.or(column).is_none() {
            return 1.0;
        }
        let unit = (self.beams.aim(grid, &[echo.angles], 0, echo.doppler(grid), self.weights)
            * self.map.noise_at(grid, range))
        .recip();
        let mut along = |axis: &Axis, count: usize, cell: &dyn Fn(i32) -> [i32; 2]| {
            let powers = run_mut(self.powers, 0, count);
            for (power, step) in powers.iter_mut().zip(0..) {
                self.cube.read(grid, cell(step), self.cell);
                *power = short_inner(self.weights, self.cell).norm_sqr() * unit;
            }
            // So few cells give a rough level, so three of its deviations are taken off.
            noise_level(powers, 1.0)
                / (1.0 + 3.0 * (2.0 / (count as f32 * axis.cells_per_bin * grid.duty)).root())
        };
        // Starting opposite the clutter's notch splits that between two of the fours that the estimate starts from.
        let of_row =
            row.map_or(0.0, |bins| along(&grid.doppler, bins, &|step| [range, bins as i32 / 2 + step]));
        let of_column = column.map_or(0.0, |rows| {
            let first =
                (range - rows as i32 / 2).min(grid.first_bin + (grid.rows - rows) as i32).max(grid.first_bin);
            // Lobes are not as steady as noise, so their excess counts twice.
            2.0 * along(&grid.range, rows, &|step| [first + step, doppler]) - 1.0
        });
        of_row.max(of_column).max(1.0)
    }
}
