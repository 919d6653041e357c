//! From an echo to its targets: the Doppler fold, the directions, and each direction's own place.

mod clustering;
pub mod diagnosis;
pub mod gates;
mod motion;
pub mod target;

use super::data::faults::Faults;
use super::data::{List, nearest, run};
use super::extract::patch::{Patch, Point};
use super::extract::{Echo, Extractor};
use crate::cell::{CellTarget, DirectionPrior, MAX_DIRECTIONS, Resolved, Rules};
use crate::direction::wrapped;
use crate::linear::Vector;
use crate::real::Maths;
use crate::track::{Filter, Measurement};
use core::f32::consts::PI;
use gates::Gates;
use num_complex::Complex32;
use target::Target;

/// Slower than this many cells, an echo counts as static.
const STATIC_CELLS: f32 = 0.4;
/// It is still a mover if its velocity is so many deviations from zero.
const MOVING_DEVIATIONS: f32 = 3.0;
/// An echo whose last fit leaves it under this share of the threshold was a part of its neighbours.
const FADED_SHARE: f32 = 0.6;
/// From 36 dB on, an ordinary array's errors leave far more than the noise does.
const SHOWS_ERRORS_SNR: f32 = 4000.0;
/// Another fold is fitted if its best beam has this share of the power of the first one's.
const RIVAL_FOLD_SHARE: f32 = 0.85;
/// It must explain this much more, in units of the noise, which makes it e⁴ times as probable.
const DECISIVE_COST: f32 = 4.0;
/// An echo can be told from a lobe of OFDM's pattern if what the lobe lacks of it has this SNR.
const DECISIVE_LOBE_SNR: f32 = 25.0;
/// One direction that leaves less than this share of an echo explains it.
const FITTING_MISFIT: f32 = 0.1;
/// Scatterers that add the share s of a point's energy move it by about 0.5 √s cells.
const CELLS_PER_ROOT_SPREAD: f32 = 0.5;
/// Its direction is then that of a time which is about this share of √s frames from the middle.
const SHARE_OF_TURN: f32 = 0.03;
/// From frame to frame, the brightest part of a real target wanders by at least this share of a cell.
const WANDER_CELLS: f32 = 0.1;
/// A cell's further direction is a neighbour's target, if that is within so many cells and this alike.
const NEIGHBOUR_CELLS: f32 = 2.0;
const NEIGHBOUR_LIKENESS: f32 = 0.5;

/// The directions of an echo under one fold.
struct Reading {
    fold: usize,
    resolved: Resolved<f32>,
}

/// What the resolver keeps between its steps.
#[derive(Clone, Copy, Debug)]
pub struct ResolverState {
    /// The targets that the gates have turned away.
    pub gated: usize,
    /// The least errors of calibration that a strong echo has shown, as in [`Resolved`].
    array_errors: Option<f32>,
    pub is_crowded: bool,
}

impl ResolverState {
    pub const NEW: Self = Self { gated: 0, array_errors: None, is_crowded: false };
}

/// The stage that turns echoes into targets.
pub struct Resolver<'s, 'a, const N: usize, const R: usize> {
    /// The echoes, and the means to fit them again.
    pub found: Extractor<'s, 'a, N, R>,
    /// OFDM's way to a cell's values without the windows.
    pub unwindow: Option<fn(&mut Extractor<'s, 'a, N, R>, usize)>,
    pub static_taps: &'s [Complex32],
    pub receiver_power: &'s [f32],
    pub gates: &'s Gates,
    /// The √W in one unit of a fit's amplitude.
    pub scale: [f32; 2],
    pub state: &'s mut ResolverState,
    pub faults: &'s mut Faults,
    pub targets: List<'s, Target>,
}

impl<const N: usize, const R: usize> Resolver<'_, '_, N, R> {
    pub fn is_static(&self, echo: &Echo) -> bool {
        self.found.grid.doppler.cells(echo.place[1]) < STATIC_CELLS
    }

    /// Resolves an echo, and reports its targets.
    #[inline(never)]
    pub fn report(&mut self, index: usize, tracks: &[Filter]) {
        let (grid, echo) = (self.found.grid, self.found.echo(index));
        let [nearest_bin, farthest_bin] = grid.reported_bins();
        if !(nearest_bin..farthest_bin).contains(&echo.place[0]) {
            return;
        }
        let Reading { fold, resolved } = self.read(index, tracks);
        if echo.power > SHOWS_ERRORS_SNR * echo.noise {
            // An array's errors spoil every echo, so the cleanest strong one shows how large they are.
            let least = &mut self.state.array_errors;
            *least = Some(least.map_or(resolved.seen_errors, |least| least.min(resolved.seen_errors)));
        }
        let (found, mut directions) = (resolved.fit.targets(), Vector::<[f32; 2], MAX_DIRECTIONS>::default());
        directions.0.iter_mut().zip(found).for_each(|(to, from)| *to = from.angles);
        self.found.update_echo(index, |it| {
            *it =
                Echo { angles: directions[0], fold: fold as u8, misfit: Some(resolved.single_misfit), ..*it }
        });
        self.place_directions(index, &resolved, directions.first(found.len()));
    }

    /// Fits the place of each of an echo's directions, in a beam that hears no other.
    #[inline(never)]
    fn place_directions(&mut self, index: usize, resolved: &Resolved<f32>, directions: &[[f32; 2]]) {
        let (grid, echo, found) = (self.found.grid, self.found.echo(index), resolved.fit.targets());
        let (nearest_bin, fold) = (grid.reported_bins()[0], echo.fold.into());
        let noise = self.found.map.noise_at(grid, nearest(echo.place[0]));
        let mut patch = Patch::around(grid, echo.place, self.found.grid.removes_clutter);
        patch.weigh(echo.spread.max(self.found.certain_spread(&echo)[0]) * echo.power / noise);
        self.found.read_patch(&patch, index);
        for (s, ((direction, prior), errors)) in
            found.iter().zip(resolved.fit.priors).zip(resolved.error_variances).enumerate()
        {
            if s > 0 && self.is_a_neighbours(index, direction.angles) {
                continue;
            }
            let doppler = grid.unfolded(echo.place[1], fold);
            let gain = self.found.beams.aim(grid, directions, s, doppler, self.found.weights);
            let point = self.found.fit_point(&patch, index, noise * gain, false);
            let doppler = doppler + point.place[1] - echo.place[1];
            let doppler = self.unfolded_by_walk(&patch, &point, doppler, noise * gain);
            let of_turn = SHARE_OF_TURN * grid.turn(grid.bin_size()[0] * point.place[0]);
            let errors = errors.map(|variance| variance + of_turn * of_turn * point.spread);
            let mut target = self.target(&point, doppler, (direction, &prior), errors);
            // Zero forcing raises the noise, but not the SNR that the echo would have alone.
            let alone = self.found.beams.estimator.gain(direction.angles) * gain;
            target.snr = point.amplitude.norm_sqr() * alone * grid.range.loss() * grid.doppler.loss();
            // A velocity near zero is known only to its deviation, and so is what clutter removal has kept.
            let speed = point.place[1].abs().max(target.velocity_std / grid.bin_size()[1]);
            let kept = if !self.found.grid.removes_clutter { 1.0 } else { grid.doppler.kept(speed) };
            let power = point.amplitude.norm_sqr() * noise * gain;
            target.rcs = self.rcs(power / (kept * kept), &target);
            (target.warnings, target.echo) = (resolved.fit.warnings, index as u16);
            target.warnings.saturated = self.faults.clipped;
            // What is left of clutter that drifts has no velocity to speak of.
            let is_still = grid.doppler.cells(point.place[1]) < STATIC_CELLS;
            let moves = !self.is_static(&echo)
                || target.velocity.abs() > MOVING_DEVIATIONS * target.velocity_std
                || is_still && !target.warnings.misfit && self.hovers(&echo, power);
            let rival = self.found.lobes.levels.rival;
            if rival > 0.5 {
                // At a lobe of the clutter, its removal has taken most of what tells an echo from its own lobes.
                let is_blind = self.found.lobes.near(grid, [0.0, point.place[1]]) > 0.3;
                target.warnings.ambiguous |= is_blind || target.snr * (1.0 - rival) < DECISIVE_LOBE_SNR;
            }
            let stands = point.place[0] >= nearest_bin && target.snr > FADED_SHARE * self.found.threshold;
            if stands && (moves || !self.found.grid.removes_clutter) {
                if self.gates.pass(&target) {
                    self.insert(target);
                } else {
                    self.state.gated += 1;
                }
            }
        }
    }

    /// Where transmitters take turns, each fold of the velocity leaves its own phases between them. The fold
    /// that a track predicts, or else the slowest, stands unless another explains the echo far better.
    #[inline(never)]
    fn read(&mut self, index: usize, tracks: &[Filter]) -> Reading {
        let (grid, echo) = (self.found.grid, self.found.echo(index));
        let folds = if self.is_static(&echo) && !self.found.grid.removes_clutter { 1 } else { grid.turns };
        let is_tracked =
            |fold: &usize| tracks.iter().any(|track| self.prediction(track, &echo, *fold).is_some());
        let first = (0..folds).find(is_tracked).unwrap_or(0);
        let mut best = self.resolve(index, first, tracks);
        for fold in (0..folds).filter(|&fold| fold != first) {
            self.load_echo(index, fold);
            let (it, table) = (&self.found.beams.estimator, &*self.found.beams.table);
            if it.scan(table, None).score > RIVAL_FOLD_SHARE * (it.energy() - best.resolved.single_cost) {
                let rival = it.strongest(table);
                let (lead, excess) = (best.resolved.single_cost - rival.cost, it.excess(&rival));
                let explains =
                    excess < FITTING_MISFIT * it.energy() || 2.0 * rival.cost < best.resolved.fit.cost;
                if lead > DECISIVE_COST.max(excess) && explains {
                    best = self.resolve(index, fold, tracks);
                } else if lead > DECISIVE_COST / 2.0 && best.resolved.fit.count == 1 {
                    best.resolved.fit.warnings.ambiguous = true;
                }
            }
        }
        best
    }

    pub fn load_echo(&mut self, index: usize, fold: usize) {
        let (grid, echo) = (self.found.grid, self.found.echo(index));
        let (signature, doppler) =
            (run(self.found.signatures, index, grid.channels()), grid.unfolded(echo.place[1], fold));
        self.found.beams.load_cell(grid, signature, doppler, echo.noise);
    }

    #[inline(never)]
    fn resolve(&mut self, index: usize, fold: usize, tracks: &[Filter]) -> Reading {
        let (echo, mut predictions, mut count) =
            (self.found.echo(index), Vector::<_, MAX_DIRECTIONS>::default(), 0);
        for prediction in
            tracks.iter().filter_map(|track| self.prediction(track, &echo, fold)).take(MAX_DIRECTIONS)
        {
            (predictions[count], count) = (prediction, count + 1);
        }
        self.load_echo(index, fold);
        self.unwindow.into_iter().for_each(|unwindow| unwindow(&mut self.found, index));
        // An array that is wired wrongly makes several directions of every point.
        let most_directions = if self.faults.concern_the_array() { 1 } else { MAX_DIRECTIONS };
        let (threshold, least_errors) = (self.found.threshold, self.state.array_errors.unwrap_or(0.0));
        let rules = Rules { threshold, most_directions, least_errors, predictions: predictions.first(count) };
        Reading { fold, resolved: self.found.beams.estimator.resolve(self.found.beams.table, &rules) }
    }

    fn prediction(&self, track: &Filter, echo: &Echo, fold: usize) -> Option<DirectionPrior<f32>> {
        let grid = self.found.grid;
        track.prior_at(
            grid.distance_and_velocity([echo.place[0], grid.unfolded(echo.place[1], fold)]),
            self.found.grid.cell_size(),
        )
    }

    fn is_a_neighbours(&self, index: usize, angles: [f32; 2]) -> bool {
        let (grid, own) = (self.found.grid, self.found.echo(index));
        self.found.echoes.iter().enumerate().any(|(other, echo)| {
            other != index
                && grid.cells_between(own.place, echo.place).iter().all(|&cells| cells < NEIGHBOUR_CELLS)
                && self.found.beams.estimator.likeness(angles, echo.angles) > NEIGHBOUR_LIKENESS
        })
    }

    fn target(
        &self,
        point: &Point,
        doppler: f32,
        (direction, prior): (&CellTarget<f32>, &DirectionPrior<f32>),
        error_variances: [f32; 2],
    ) -> Target {
        let (grid, [metres, speed], cell) =
            (self.found.grid, self.found.grid.bin_size(), self.found.grid.cell_size());
        let [distance, velocity] = grid.distance_and_velocity([point.place[0], doppler]);
        let of_spread = point.spread * CELLS_PER_ROOT_SPREAD * CELLS_PER_ROOT_SPREAD;
        // A chirp radar can resolve less than its array's size, so where on it a distance starts is open.
        let of_origin = if grid.is_chirps { grid.wavelength * grid.wavelength } else { 0.0 };
        let [wider, faster] = self.found.lobes.levels.widening;
        let of_distance =
            wider * point.variances[0] * metres * metres + of_spread * cell[0] * cell[0] + of_origin;
        let of_velocity = faster * point.variances[1] * speed * speed + of_spread * cell[1] * cell[1];
        // The tracker must not count its own prediction twice, so it gets the angles without their prior.
        let likelihood = |axis: usize| {
            let [angle, std, mean, variance, of_errors] =
                [direction.angles, direction.angle_std, prior.mean, prior.variance, error_variances]
                    .map(|it| Vector(it)[axis]);
            let own = if prior.track.is_some() {
                std * std / (1.0 - std * std / variance).max(1e-3)
            } else {
                std * std
            };
            let pull = if prior.track.is_some() { wrapped(angle - mean) * own / variance } else { 0.0 };
            [angle + pull, own + of_errors, (std * std + of_errors).root().min(PI)]
        };
        let ([azimuth, of_azimuth, azimuth_std], [elevation, of_elevation, elevation_std]) =
            (likelihood(0), likelihood(1));
        let [range_wander, speed_wander] = cell.map(|size| WANDER_CELLS * WANDER_CELLS * size * size);
        Target {
            distance,
            velocity,
            angles: direction.angles,
            distance_std: of_distance.root(),
            velocity_std: of_velocity.root(),
            angle_std: [azimuth_std, elevation_std],
            spread: point.spread,
            track: prior.track,
            measurement: Measurement {
                angles: [azimuth, elevation],
                variances: [of_distance + range_wander, of_velocity + speed_wander, of_azimuth, of_elevation],
                fold: speed * grid.periods()[1],
            },
            ..Target::BLANK
        }
    }

    /// By the radar equation, an echo's amplitude is √RCS G λ / ((4π)^1.5 d²), where G is an element's gain.
    fn rcs(&self, power: f32, &Target { distance, mut angles, .. }: &Target) -> f32 {
        let grid = self.found.grid;
        let root = power.root() * self.scale[0] * self.scale[1] * distance * distance / grid.wavelength;
        if grid.is_chirps {
            return 0.0;
        }
        let plan = &self.found.beams.estimator.plan;
        if !self.found.beams.estimator.grid.has_height {
            angles[1] = plan.sector().map_or(0.0, |[_, [from, to]]| 0.5 * (from + to));
        }
        let whole = root / (grid.kept_by_prefix(distance) * plan.site().element_gain(angles));
        64.0 * PI * PI * PI * whole * whole
    }

    /// Keeps the targets in order of strength. A full list gives up its weakest.
    fn insert(&mut self, mut target: Target) {
        let numbers = [
            target.distance,
            target.velocity,
            target.distance_std,
            target.velocity_std,
            target.snr,
            target.rcs,
        ];
        if !numbers.iter().chain(&target.angles).chain(&target.angle_std).all(|it| it.is_finite())
            || target.distance <= 0.0
        {
            return;
        }
        for listed in self.targets.iter_mut() {
            if target.snr > listed.snr {
                core::mem::swap(listed, &mut target);
            }
        }
        self.state.is_crowded |= !self.targets.push(target);
    }
}
