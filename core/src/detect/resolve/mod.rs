//! From an echo to its targets: the Doppler fold, the directions, and each direction's own place.

pub mod diagnosis;
mod doubts;
mod folds;
pub mod gates;
pub mod target;

use super::data::faults::Faults;
use super::data::{List, at, nearest};
use super::extract::echo::STATIC_CELLS;
use super::extract::motion::DECISIVE;
use super::extract::patch::Point;
use super::extract::{Echo, Extractor};
use super::front::ofdm::static_profile;
use crate::cell::{CellTarget, DirectionPrior, GainFitter, MAX_DIRECTIONS, Resolved};
use crate::direction::wrapped;
use crate::kernels::{add_conjugate_product, energy};
use crate::linear::Vector;
use crate::real::Maths;
use crate::track::{Measurement, Object};
use core::f32::consts::PI;
use folds::Reading;
use gates::Gates;
use num_complex::Complex32;
use target::Target;

/// From 36 dB on, an ordinary array's errors leave far more than the noise does.
const SHOWS_ERRORS_SNR: f32 = 4000.0;
/// Scatterers that add the share s of a point's energy move it by about √s / 2 cells.
const VARIANCE_PER_SPREAD: f32 = 0.25;
/// From frame to frame, the brightest part of a real target wanders by at least this share of a cell. Tuned on
/// the chirp scenes.
const WANDER_CELLS: f32 = 0.1;
/// Clutter that drifts leaves less than this share of itself. A mover of a tenth of a cell leaves more.
const DRIFTING_SHARE: f32 = 0.01;
/// A beam that hears less than this share of a cell's clutter, −25 dB, points where none of it stands. Tuned on
/// the drone frames.
const SIDE_LOBE_SHARE: f32 = 3e-3;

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

/// The parts of the work on one echo.
#[derive(Clone, Copy, Debug)]
pub enum Part {
    Start,
    Direction(Reading),
    Fold(Reading),
    /// Of the direction with this number.
    Place(usize),
}

/// The stage that turns echoes into targets.
pub struct Resolver<'s, 'a, const N: usize, const R: usize> {
    /// The echoes, and the means to fit them again.
    pub found: Extractor<'s, 'a, N, R>,
    /// OFDM's way to a cell's values without the windows.
    pub unwindow: Option<fn(&mut Extractor<'s, 'a, N, R>, usize)>,
    pub fit_gains: Option<GainFitter<f32, N, R>>,
    pub static_taps: &'s [Complex32],
    pub receiver_power: &'s [f32],
    pub gates: &'s Gates,
    /// The √W in one unit of a fit's amplitude.
    pub scale: f32,
    pub state: &'s mut ResolverState,
    /// The directions of the echo in hand.
    pub resolved: &'s mut Resolved<f32>,
    pub faults: &'s mut Faults,
    pub targets: List<'s, Target>,
}

impl<const N: usize, const R: usize> Resolver<'_, '_, N, R> {
    /// Does a part of the work on an echo, and returns the next part.
    #[inline(never)]
    pub fn step(&mut self, index: usize, part: Part, tracks: &[Object]) -> Option<Part> {
        let (echo, [nearest_bin, farthest_bin]) = (self.found.echo(index), self.found.grid.reported_bins());
        let mut reading = match part {
            Part::Start if !(nearest_bin..farthest_bin).contains(&echo.place[0]) => return None,
            Part::Start => self.first_reading(&echo, tracks),
            Part::Direction(reading) => reading,
            Part::Fold(mut reading) => {
                if !self.settle_fold(index, &mut reading) {
                    return Some(Part::Direction(reading));
                }
                self.assess(index, reading.fold);
                return Some(Part::Place(0));
            }
            Part::Place(number) => {
                self.place_direction(index, number);
                return (number + 1 < self.resolved.fit.count).then_some(Part::Place(number + 1));
            }
        };
        Some(if self.add_direction(index, &mut reading, tracks) {
            Part::Direction(reading)
        } else {
            Part::Fold(reading)
        })
    }

    /// Notes what an echo's directions say of it, and of the array.
    fn assess(&mut self, index: usize, fold: usize) {
        let (echo, resolved, least) =
            (self.found.echo(index), &mut *self.resolved, &mut self.state.array_errors);
        self.found.beams.estimator.assess(resolved, least.unwrap_or(0.0), self.fit_gains);
        if echo.power > SHOWS_ERRORS_SNR * echo.noise {
            // An array's errors spoil every echo, so the cleanest strong one shows how large they are.
            *least = Some(least.map_or(resolved.seen_errors, |least| least.min(resolved.seen_errors)));
        }
        let is_pair = resolved.fit.count == 2 && resolved.misfit < diagnosis::SUSPECT_MISFIT;
        self.found.update_echo(index, |it| {
            (it.angles, it.fold, it.misfit, it.is_pair) =
                (resolved.fit.first().angles, fold as u8, resolved.single_misfit, is_pair);
        });
    }

    /// Reports an echo as the extractor has found it.
    #[inline(never)]
    pub fn report_roughly(&mut self, index: usize) {
        let (grid, echo) = (self.found.grid, self.found.echo(index));
        let [nearest_bin, farthest_bin] = grid.reported_bins();
        if !(nearest_bin..farthest_bin).contains(&echo.place[0])
            || grid.removes_clutter && echo.is_static(grid)
        {
            return;
        }
        // Under Hann's window, a place's deviation is about 0.8 cells over the root of the SNR.
        let snr = echo.power / echo.noise;
        let variances =
            [&grid.range, &grid.doppler].map(|axis| 0.64 / (snr * axis.cells_per_bin * axis.cells_per_bin));
        let point = Point { place: echo.place, variances, spread: echo.spread, ..Point::default() };
        let angle_std = self.found.beams.estimator.grid.rounding(echo.angles);
        let direction = CellTarget { angles: echo.angles, angle_std, ..CellTarget::default() };
        let prior = DirectionPrior::flat(echo.angles);
        let mut target =
            self.target(&point, echo.doppler(grid) + echo.to_middle, (&direction, &prior), [0.0; 2]);
        (target.snr, target.echo) = (
            echo.power * grid.range.loss() * grid.doppler.loss()
                / self.found.map.noise_at(grid, nearest(echo.place[0])),
            index as u16,
        );
        target.rcs = self.rcs(echo.power / self.found.beams.estimator.gain(echo.angles), &target);
        (target.warnings.ambiguous, target.warnings.saturated) = (echo.fold > 0, self.faults.clipped);
        if self.gates.pass(&target) {
            self.insert(target);
        }
    }

    /// Fits the place of one of an echo's directions, in a beam that hears no other, and reports it.
    #[inline(never)]
    fn place_direction(&mut self, index: usize, number: usize) {
        let (grid, echo, fit) = (self.found.grid, self.found.echo(index), self.resolved.fit);
        let Some(direction) = fit.targets().get(number) else { return };
        let (prior, errors) = (at(&fit.priors, number), at(&self.resolved.error_variances, number));
        let mut directions = Vector::<[f32; 2], MAX_DIRECTIONS>::default();
        directions.0.iter_mut().zip(fit.targets()).for_each(|(to, from)| *to = from.angles);
        let (directions, (patch, noise)) = (directions.first(fit.count), self.found.load_patch(index));
        let gain = self.found.beams.aim(grid, directions, number, echo.doppler(grid), self.found.weights);
        let mut point = self.found.fit_point(&patch, index, noise * gain, false);
        // Zero forcing raises the noise, but not the SNR that the echo would have alone.
        let snr = point.amplitude.norm_sqr() * self.found.beams.estimator.gain(direction.angles) * gain;
        // A drift's middle holds for the direction in which it was found.
        let is_smear = number == 0 && echo.drift > 0.0;
        let doppler =
            echo.doppler(grid) + echo.to_middle + if is_smear { 0.0 } else { point.place[1] - echo.place[1] };
        point.spread = if is_smear { echo.spread } else { point.spread };
        // A smeared echo's direction is that of a time which is about √spread / 10 frames from the middle.
        let turn = 0.1 * self.found.turn(&echo);
        let errors = errors.map(|variance| variance + turn * turn * point.spread);
        let mut target = self.target(&point, doppler, (direction, &prior), errors);
        target.snr = snr * grid.range.loss() * grid.doppler.loss();
        // A velocity near zero is known only to its deviation, and so is what clutter removal has kept.
        let speed = point.place[1].abs().max(target.velocity_std / grid.bin_size()[1]);
        let kept = if grid.removes_clutter { grid.doppler.kept(speed) } else { 1.0 };
        let power = point.amplitude.norm_sqr() * noise * gain;
        target.rcs = self.rcs(power / (kept * kept), &target);
        (target.warnings, target.echo) = (fit.warnings, index as u16);
        target.warnings.saturated = self.faults.clipped;
        target.warnings.ambiguous |= self.may_be_a_lobe(&point, target.snr);

        // The first direction stood above the others' leftovers when its echo was admitted.
        let own = Echo { place: point.place, angles: direction.angles, power: snr * noise, ..echo };
        let left = if number > 0 { self.found.leftover(&own, usize::MAX, Some(index)).most() } else { 0.0 };
        let stands = target.snr * (1.0 - left / own.power) > self.found.threshold
            && point.place[0] >= grid.reported_bins()[0];
        if stands && (!grid.removes_clutter || is_smear || self.moves(&echo, &target, power)) {
            if self.gates.pass(&target) {
                self.insert(target);
            } else {
                self.state.gated += 1;
            }
        }
    }

    /// Whether a lobe of OFDM's pattern would explain a point nearly as well as its main lobe does.
    fn may_be_a_lobe(&self, point: &Point, snr: f32) -> bool {
        let (grid, rival) = (self.found.grid, self.found.lobes.levels.rival);
        // At a lobe of the clutter, its removal has taken most of what tells an echo from its own lobes.
        let kept = 1.0 - self.found.lobes.near(grid, [0.0, point.place[1]]);
        rival > 0.5 && (kept < 0.7 || snr * (1.0 - rival) < DECISIVE * DECISIVE)
    }

    /// Whether a target is no drift of the clutter. It has a velocity, or else it hovers: with OFDM, it is too strong
    /// for the clutter that its beam hears, or comes from where none of that stands. `power` is what it has in that beam.
    #[inline(never)]
    fn moves(&self, echo: &Echo, target: &Target, power: f32) -> bool {
        let grid = self.found.grid;
        if !echo.is_static(grid) || target.velocity.abs() > 3.0 * target.velocity_std {
            return true;
        }
        let is_still = target.velocity.abs() < STATIC_CELLS * grid.cell_size()[1] && !target.warnings.misfit;
        let Some(row) = grid.row(nearest(echo.place[0])).filter(|_| is_still && !grid.is_chirps) else {
            return false;
        };
        let (mut in_beam, mut whole) = (Complex32::ZERO, 0.0);
        for (channel, weight) in self.found.weights.iter().enumerate() {
            let value = at(static_profile(self.static_taps, grid, channel), row);
            add_conjugate_product(&mut in_beam, weight, &value);
            whole += value.norm_sqr();
        }
        let heard = in_beam.norm_sqr();
        power > DRIFTING_SHARE * heard || heard < SIDE_LOBE_SHARE * whole * energy(self.found.weights)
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
        let of_spread = point.spread * VARIANCE_PER_SPREAD;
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
        let root = power.root() * self.scale * distance * distance / grid.wavelength;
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
        // A further direction in a cell may be a neighbour's, which then has been fitted twice.
        let (estimator, [metres, speed]) = (&*self.found.beams.estimator, self.found.grid.cell_size());
        let is_same = |it: &Target| {
            let cells = [(it.distance - target.distance) / metres, (it.velocity - target.velocity) / speed];
            it.echo != target.echo
                && cells[0] * cells[0] + cells[1] * cells[1] < 1.0
                && estimator.likeness(it.angles, target.angles) > 0.5
        };
        if let Some(same) = self.targets.iter().position(is_same) {
            let Some([listed, ..]) = self.targets.get(same..) else { return };
            if listed.snr >= target.snr {
                return;
            }
            self.targets.remove(same);
        }
        for listed in self.targets.iter_mut() {
            if target.snr > listed.snr {
                core::mem::swap(listed, &mut target);
            }
        }
        self.state.is_crowded |= !self.targets.push(target);
    }
}
