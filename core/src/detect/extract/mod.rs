//! From the map's peaks to echoes: places in range and Doppler, each with a value in every channel.
//!
//! This is Högbom's CLEAN, on the few bins around each peak, so it costs little whatever the frame's size.
//! An echo's values are not tied to any direction, so an array's errors leave nothing behind. What a point
//! does leave, because a real target has a size or walks through the range cells, is measured. It is
//! assigned to that target unless it comes from another direction or is itself a clean point.

mod hidden;
pub mod patch;
mod unwindow;

use super::cancel::atoms::Atoms;
use super::cfar::{self, Cfar};
use super::data::lobes::LISTED_LOBE;
use super::data::{Beams, Cube, DelayDoppler, Grid, List, Lobes, envelope, nearest, run, run_mut};
use super::front::median;
use super::map::Map;
use super::map::noise::noise_level;
use crate::kernels::{add_multiple, inner, pieces, short_inner};
use crate::linear::{Vector, copy};
use crate::real::Maths;
use num_complex::Complex32;
use patch::{MAX_CELLS, MAX_NULLS, Patch, Point};

/// In its best bin and beam, a point at the threshold has at least this share of it.
const SCAN_SHARE: f32 = 0.4;
/// With what the bins to each side add, it has at least this share. That holds beyond so many cells from clutter.
const CROSS_SHARE: f32 = 0.66;
const NOTCH_CELLS: f32 = 2.5;
/// An echo is subtracted wherever it may leave more than this share of the noise.
pub const AUDIBLE: f32 = 0.02;
/// Echoes nearer than this many cells are one, whose directions the cell's fit tells apart.
const SAME_CELL: f32 = 0.5;
/// Neighbours within this many cells get a null, and within this many are fitted again.
const NULL_CELLS: f32 = 2.2;
const REFIT_CELLS: f32 = 3.5;
/// What a point leaves is taken to come from up to this many cells away from it.
const EXTENT_CELLS: f32 = 1.2;
/// Walk and squint leave the kernel's slopes, which peak this many cells away.
const SLOPE_CELLS: f32 = 0.7;
/// A patch has 2.25 times a point's peak power, and all that is left may gather in one bin. The rest is a margin.
const CLAIM_MARGIN: f32 = 6.0;
/// A claim on less than this share of a cell's power is left out.
const LEAST_CLAIM: f32 = 0.01;
/// Under Hann's window, an echo that walks w cells leaves (0.126 w)² of itself beside a point.
pub const SPREAD_PER_WALK: f32 = 0.126;
/// An echo whose delay differs by w cells across the array leaves about (0.3 w)² of itself beside a point.
const SPREAD_PER_SQUINT: f32 = 0.3;
/// The kernel's closed form and `f32` leave this share of any echo.
const LEAST_SPREAD: f32 = 1e-7;
/// Until a fit has shown better, this share of an echo may be no point.
const FIRST_SPREAD: f32 = 1e-3;
/// An atom leaves this share of its echo, even if that is a point.
const LEAST_UNCANCELLED: f32 = 1e-4;
/// The lobes' level is measured on so many range bins. They are not as steady as noise, so it counts this many times.
const LOBE_ROWS: usize = 48;
const LOBE_NOISE_MARGIN: f32 = 2.0;
/// An echo is not tried as two points more often than this.
const MAX_TRIALS: u8 = 2;
/// Under this many times the threshold, a peak is also tested against the noise of its own beam.
const WEAK_RATIO: f32 = 30.0;

#[derive(Clone, Copy, Debug)]
pub struct Echo {
    pub place: DelayDoppler,
    /// The direction and the Doppler fold that explain most of it.
    pub angles: [f32; 2],
    pub fold: u8,
    /// How often a neighbour has turned out to be a part of it.
    pub failed_trials: u8,
    /// Its power in all channels together, and the noise in one of them.
    pub power: f32,
    pub noise: f32,
    /// As in [`Point`].
    pub spread: f32,
    /// The share that one direction leaves unexplained, once its cell has been resolved.
    pub misfit: Option<f32>,
}

impl Echo {
    pub const BLANK: Self = Self {
        place: [0.0; 2],
        angles: [0.0; 2],
        fold: 0,
        failed_trials: 0,
        power: 0.0,
        noise: 0.0,
        spread: 0.0,
        misfit: None,
    };
}

/// How much of a cell's power the echoes that are known could have left there.
#[derive(Default)]
struct Claim {
    /// By what their motion and the array's size must leave, and by what they were seen to leave.
    certain: f32,
    seen: f32,
    /// Whether the echo with the largest claim may still turn out to be two points.
    may_try: bool,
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

    /// Decides whether a peak is a new echo, and lists the peaks that it was hiding. Returns false if one had no room.
    #[inline(never)]
    pub fn examine(&mut self, cell: [i32; 2], cfar: &mut Cfar) -> bool {
        let (grid, place) = (self.grid, cell.map(|bin| bin as f32));
        let noise = self.map.noise_at(grid, cell[0]);
        self.read_residual(cell, 0..self.echoes.len(), None);
        if self.beams.whitened_power(self.cell) < cfar::gate(self.grid, self.threshold) * noise {
            return true;
        }
        let (mut score, mut echo) = (0.0, Echo { place, spread: FIRST_SPREAD, ..Echo::BLANK });
        for fold in 0..grid.turns {
            self.beams.load_cell(grid, self.cell, grid.unfolded(place[1], fold), noise);
            let best = self.beams.estimator.scan(self.beams.table, None);
            if best.score > score {
                (score, echo.fold) = (best.score, fold as u8);
                echo.angles = self.beams.estimator.grid.angles(best.beam).unwrap_or_default();
            }
        }
        echo.power = score * noise;
        if score < SCAN_SHARE * self.threshold || !self.may_reach_threshold(&echo, cell, score, noise) {
            return true;
        }
        let claim = self.claim_on(&echo, self.echoes.len());
        if echo.power < claim.certain || echo.power < claim.seen && !claim.may_try {
            return true;
        }
        match self.echoes.room.get_mut(*self.echoes.len) {
            Some(free) => *free = echo,
            None => return score <= self.threshold,
        }
        if self.admit(self.echoes.len()) {
            self.propose_hidden(self.echoes.len() - 1, cfar);
        }
        true
    }

    /// Turns most of the noise's peaks away, at a tenth of the cost of a fit. Along each axis, what the two
    /// neighbours hold beyond their likeness to the peak's own noise is the most that a fit could gain there.
    #[inline(never)]
    fn may_reach_threshold(&mut self, echo: &Echo, cell: [i32; 2], score: f32, noise: f32) -> bool {
        let (grid, least) = (self.grid, CROSS_SHARE * self.threshold);
        if score >= least || grid.doppler.cells(echo.place[1]) < NOTCH_CELLS {
            return true;
        }
        let gain = self.beams.aim(
            grid,
            &[echo.angles],
            0,
            grid.unfolded(echo.place[1], echo.fold.into()),
            self.weights,
        );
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

    /// Fits a new echo together with its neighbour, and keeps it if it stands by itself.
    fn admit(&mut self, index: usize) -> bool {
        let (grid, threshold) = (self.grid, self.threshold);
        let mut snr = self.refit(index);
        let apart = |it: &Self, other: usize| {
            let [range, doppler] = grid.cells_between(it.echo(index).place, it.echo(other).place);
            (range * range + doppler * doppler).root()
        };
        let neighbour = (0..index)
            .min_by_key(|&other| apart(self, other).to_bits())
            .filter(|&other| apart(self, other) < REFIT_CELLS);
        if snr.is_nan() || snr < threshold || neighbour.is_some_and(|other| apart(self, other) < SAME_CELL) {
            return false;
        }
        *self.echoes.len += 1;
        if let Some(other) = neighbour {
            for _ in 0..2 {
                self.refit(other);
                snr = self.refit(index);
            }
        }
        let (echo, claim) = (self.echo(index), self.claim_on(&self.echo(index), index));
        // Two points from one direction within a cell can mimic any one target that is a little wide.
        let is_apart = neighbour.is_none_or(|other| {
            apart(self, other)
                > SAME_CELL + self.beams.estimator.likeness(echo.angles, self.echo(other).angles) * SAME_CELL
        });
        if snr < WEAK_RATIO * threshold {
            snr /= self.beam_noise(&echo);
        }
        if self.lobes.levels.are_uneven() {
            snr /= self.lobe_noise(&echo);
        }
        let stands = is_apart && snr * (1.0 - claim.certain.max(claim.seen) / echo.power) >= threshold;
        if !stands {
            *self.echoes.len -= 1;
            if let Some(other) = neighbour {
                self.update_echo(other, |it| it.failed_trials = it.failed_trials.saturating_add(1));
                self.refit(other);
            }
        }
        stands
    }

    /// What an echo may leave beside a point: by its range walk, and by the delay across the array.
    pub fn certain_spread(&self, echo: &Echo) -> [f32; 2] {
        let grid = self.grid;
        let walk = grid.walk_cells(grid.unfolded(echo.place[1], echo.fold.into()));
        // The path differs across the virtual array, by its width in wavelengths, which is half its beamwidths,
        // times the angle's sine. Each wavelength of that is the relative bandwidth, in cells.
        let ([across, up], [azimuth, elevation]) =
            (self.beams.estimator.grid.beamwidths, echo.angles.map(|it| it.abs().min(1.0)));
        let squint = 0.5 * (across * azimuth + up * elevation) * grid.relative_bandwidth();
        let [of_walk, of_squint] = [SPREAD_PER_WALK * walk, SPREAD_PER_SQUINT * squint];
        [(of_walk * of_walk + of_squint * of_squint + LEAST_SPREAD).min(1.0), walk]
    }

    /// The claims of the first so many echoes.
    #[inline(never)]
    fn claim_on(&self, new: &Echo, echoes: usize) -> Claim {
        let (grid, mut claim, mut largest) = (self.grid, Claim::default(), 0.0);
        let farthest_extent = EXTENT_CELLS + 0.5 * grid.walk_cells((grid.doppler.bins * grid.turns) as f32);
        let has_lobes = self.lobes.levels.highest > LISTED_LOBE;
        for echo in self.echoes.iter().take(echoes) {
            let [range, doppler] = grid.cells_between(new.place, echo.place);
            let of_pattern = if has_lobes { self.pattern_lobe(echo, new.place) } else { 0.0 };
            // Most echoes are too far away to matter, even with the longest walk that the waveform allows.
            if 3.0 * CLAIM_MARGIN * echo.power * (envelope(range - farthest_extent) + of_pattern)
                < LEAST_CLAIM * new.power
            {
                continue;
            }
            let [spread, walk] = self.certain_spread(echo);
            let lobes =
                |extent: f32| envelope(range - extent - 0.5 * walk) * envelope(doppler - extent - 0.5 * walk);
            let [certain, seen] =
                [spread * lobes(SLOPE_CELLS) + of_pattern, echo.spread * lobes(EXTENT_CELLS)]
                    .map(|share| share * CLAIM_MARGIN * echo.power);
            if certain + seen > LEAST_CLAIM * new.power {
                // A target's width shows up to a beamwidth aside, where the likeness has fallen to a third or less.
                let share = (0.02 + 4.0 * self.likeness(new, echo)).min(1.0);
                (claim.certain, claim.seen) = (claim.certain + certain * share, claim.seen + seen * share);
                if seen * share > largest {
                    (largest, claim.may_try) =
                        (seen * share, echo.failed_trials < MAX_TRIALS && range.max(doppler) < REFIT_CELLS);
                }
            }
        }
        claim
    }

    /// The share of an echo that the lobes of OFDM's pattern may put at a place. An atom has taken most of them out.
    fn pattern_lobe(&self, echo: &Echo, place: DelayDoppler) -> f32 {
        let grid = self.grid;
        let is_cancelled = self.atoms.0.hold(self.atoms.1, grid, echo.place);
        self.lobes.near(grid, [place[0] - echo.place[0], place[1] - echo.place[1]])
            * if is_cancelled { echo.spread.max(LEAST_UNCANCELLED) } else { 1.0 }
    }

    /// Under another fold, an echo's parts seem to come from other directions.
    fn likeness(&self, first: &Echo, second: &Echo) -> f32 {
        let grid = self.grid;
        let [own, other] = [first, second].map(|it| grid.unfolded(it.place[1], it.fold.into()));
        let is_same_fold = (own - other).abs() <= grid.doppler.bins as f32 / 2.0 || grid.turns == 1;
        self.beams.estimator.likeness(first.angles, second.angles).max(if is_same_fold { 0.0 } else { 0.1 })
    }

    /// Whether an echo may leave a trace within so many cells of a place.
    pub fn reaches(&self, echo: &Echo, place: DelayDoppler, cells: f32, noise: f32) -> bool {
        let grid = self.grid;
        let at_its_distance = echo.power * envelope(grid.range.cells(place[0] - echo.place[0]) - cells);
        2.0 * at_its_distance > AUDIBLE * noise
            && at_its_distance * self.doppler_lobes(echo, place[1], cells) > AUDIBLE * noise
    }

    /// The share of an echo's power, and of what clutter removal took for static, within so many cells of a bin.
    fn doppler_lobes(&self, echo: &Echo, bin: f32, cells: f32) -> f32 {
        let axis = &self.grid.doppler;
        envelope(axis.cells(bin - echo.place[1]) - cells)
            + envelope(axis.cells(echo.place[1])) * envelope(axis.cells(bin) - cells)
    }

    /// What a point of unit amplitude leaves in the Doppler bins from `first` on.
    pub fn doppler_shape<const BINS: usize>(&self, place: f32, first: i32) -> [f32; BINS] {
        let (axis, [mut of_clutter, mut shape]) = (&self.grid.doppler, [[0.0; BINS]; 2]);
        axis.kernels(first as f32, &mut of_clutter);
        axis.shape(place, first, Some(&of_clutter[..]).filter(|_| self.grid.removes_clutter), &mut shape);
        shape
    }

    /// Reads a cell less these echoes, but for one that is kept.
    #[inline(never)]
    pub fn read_residual(&mut self, cell: [i32; 2], echoes: core::ops::Range<usize>, kept: Option<usize>) {
        let (grid, place) = (self.grid, cell.map(|bin| bin as f32));
        let noise = self.map.noise_at(grid, cell[0]);
        self.cube.read(grid, cell, self.cell);
        for index in echoes.filter(|&index| Some(index) != kept) {
            let echo = self.echo(index);
            if self.reaches(&echo, place, 0.0, noise) {
                let shape = grid.range.kernel(place[0] - echo.place[0])
                    * self.doppler_shape::<1>(echo.place[1], cell[1])[0];
                add_multiple(self.cell, -shape, run(self.signatures, index, grid.channels()));
            }
        }
    }

    /// Reads the bins around an echo into the scratch, less all the other echoes.
    #[inline(never)]
    pub fn read_patch(&mut self, patch: &Patch, index: usize) {
        let (grid, own) = (self.grid, self.echo(index));
        let (channels, noise) = (grid.channels().max(1), self.map.noise_at(grid, nearest(own.place[0])));
        for (cell, values) in patch.bins().zip(self.scratch.chunks_exact_mut(channels)) {
            self.cube.read(grid, cell, values);
        }
        for other in (0..self.echoes.len()).filter(|&other| other != index) {
            let (echo, [range, doppler]) = (self.echo(other), &patch.sides);
            if self.reaches(&echo, own.place, 3.0, noise) {
                let (across, along) = (range.shape(echo.place[0]), doppler.shape(echo.place[1]));
                let shapes = across
                    .first(range.len)
                    .iter()
                    .flat_map(|a| along.first(doppler.len).iter().map(move |b| a * b));
                for (shape, values) in shapes.zip(self.scratch.chunks_exact_mut(channels)) {
                    add_multiple(values, -shape, run(self.signatures, other, channels));
                }
            }
        }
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
                && grid.cells_between(own.place, echo.place).iter().all(|&cells| cells < NULL_CELLS)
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
        let point = patch.fit(values, own.place, nulls.first(count), &mut filter);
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
    pub fn refit(&mut self, index: usize) -> f32 {
        let (grid, echo) = (self.grid, self.echo(index));
        let noise = self.map.noise_at(grid, nearest(echo.place[0]));
        let mut patch = Patch::around(grid, echo.place, self.grid.removes_clutter);
        patch.weigh(echo.spread.max(self.certain_spread(&echo)[0]) * echo.power / noise);
        self.read_patch(&patch, index);
        let gain = self.beams.aim(
            grid,
            &[echo.angles],
            0,
            grid.unfolded(echo.place[1], echo.fold.into()),
            self.weights,
        );
        let point = self.fit_point(&patch, index, noise * gain, true);
        copy(self.cell, run(self.signatures, index, grid.channels()));
        let power = self.beams.whitened_power(self.cell);
        if !(power + point.noise + point.place[0] + point.place[1]).is_finite() {
            run_mut(self.signatures, index, grid.channels()).fill(Complex32::ZERO);
            return 0.0;
        }
        self.update_echo(index, |it| {
            *it = Echo { place: point.place, power, noise: noise * point.noise, spread: point.spread, ..*it }
        });
        if point.is_blocked { 0.0 } else { point.amplitude.norm_sqr() / point.noise }
    }

    /// How many times the usual noise an echo's beam hears at its distance. Strong clutter raises that at
    /// every velocity, and from its own direction alone.
    #[inline(never)]
    fn beam_noise(&mut self, echo: &Echo) -> f32 {
        let (grid, range) = (self.grid, nearest(echo.place[0]));
        let gain = self.beams.aim(
            grid,
            &[echo.angles],
            0,
            grid.unfolded(echo.place[1], echo.fold.into()),
            self.weights,
        );
        let (unit, bins) = ((gain * self.map.noise_at(grid, range)).recip(), grid.doppler.bins);
        let powers = run_mut(self.powers, 0, bins);
        // Starting opposite the clutter's notch splits that between two of the fours that the estimate starts from.
        for (power, doppler) in powers.iter_mut().zip(bins as i32 / 2..) {
            self.cube.read(grid, [range, doppler], self.cell);
            *power = short_inner(self.weights, self.cell).norm_sqr() * unit;
        }
        // So few cells give a rough level, so three of its deviations are taken off.
        (noise_level(powers, 1.0) / (1.0 + 3.0 * (2.0 / grid.doppler.width()).root())).max(1.0)
    }

    /// The same at its velocity, over the distances around it. Unused subcarriers put lobes there, also of echoes
    /// that are no points or lie beyond the cube.
    #[inline(never)]
    fn lobe_noise(&mut self, echo: &Echo) -> f32 {
        let grid = self.grid;
        let ([range, doppler], rows) = (echo.place.map(nearest), LOBE_ROWS.min(grid.rows));
        let unit = (self.beams.aim(grid, &[echo.angles], 0, echo.place[1], self.weights)
            * self.map.noise_at(grid, range))
        .recip();
        let first =
            (range - rows as i32 / 2).min(grid.first_bin + (grid.rows - rows) as i32).max(grid.first_bin);
        let powers = run_mut(self.powers, 0, rows);
        for (power, range) in powers.iter_mut().zip(first..) {
            self.cube.read(grid, [range, doppler], self.cell);
            *power = short_inner(self.weights, self.cell).norm_sqr() * unit;
        }
        // The median of exponentials is ln 2 of their mean, and scatters 1.44 times as much. It ignores a few targets.
        let of_noise = 1.0 + 3.0 * 1.44 * (2.0 / (rows as f32 * grid.range.cells_per_bin)).root();
        1.0 + LOBE_NOISE_MARGIN * (median(powers) / core::f32::consts::LN_2 - of_noise).max(0.0)
    }
}
