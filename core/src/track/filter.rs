//! One target's extended Kalman filter: constant velocity in x, y and z, seen in distance, radial velocity,
//! azimuth and elevation.

use super::{Dynamics, Track};
use crate::cell::DirectionPrior;
use crate::detect::Target;
use crate::direction::wrapped;
use crate::linear::{Square, Vector, product, projection};
use crate::real::Maths;
use core::array::from_fn;
use core::f32::consts::PI;

/// Position and then velocity.
const STATES: usize = 6;
/// No real target holds its direction to better than 0.1° from frame to frame.
const LEAST_ANGLE_VARIANCE: f32 = 3e-6;
/// A cell is a track's within so many deviations of its prediction, and one cell.
const CELL_GATE: f32 = 4.0;
/// Nearer than this many metres, and straight above the array, the angles mean nothing.
const LEAST_DISTANCE: f32 = 1e-3;

type States = Vector<f32, STATES>;

/// What a frame alone says of a target, beside its distance and velocity.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Measurement {
    pub angles: [f32; 2],
    /// Of the distance, the velocity, the azimuth and the elevation.
    pub variances: [f32; 4],
    /// Velocities that differ by this may have been confused.
    pub fold: f32,
}

impl Measurement {
    pub const BLANK: Self = Self { angles: [0.0; 2], variances: [0.0; 4], fold: 0.0 };
}

/// The unit vectors along a direction, and towards growing azimuth and elevation, as forward, left and up.
pub(crate) fn line_of_sight(angles: [f32; 2]) -> [[f32; 3]; 3] {
    let [azimuth, elevation] = angles.map(|angle| (angle / PI).half_turns());
    [
        [azimuth.re * elevation.re, azimuth.im * elevation.re, elevation.im],
        [-azimuth.im, azimuth.re, 0.0],
        [-azimuth.re * elevation.im, -azimuth.im * elevation.im, elevation.re],
    ]
}

/// Distance, radial velocity, azimuth and elevation.
pub(super) fn spherical([x, y, z]: [f32; 3], velocity: [f32; 3]) -> [f32; 4] {
    let level = (x * x + y * y).root();
    let distance = (level * level + z * z).root().max(LEAST_DISTANCE);
    [distance, dot([x, y, z], velocity) / distance, y.arctangent(x), z.arctangent(level)]
}

fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn joined([a, b, c]: [f32; 3], [d, e, f]: [f32; 3]) -> States {
    Vector([a, b, c, d, e, f])
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Filter {
    /// As it was in the last frame.
    pub(super) track: Track,
    /// For the next frame: the state's covariance, and what should be measured, with its variances.
    covariance: Square<f32, STATES>,
    expected: [f32; 4],
    variances: [f32; 4],
}

impl Filter {
    pub(super) const BLANK: Self = Self {
        track: Track::BLANK,
        covariance: Vector::filled(Vector::filled(0.0)),
        expected: [0.0; 4],
        variances: [0.0; 4],
    };

    /// Starts at a target, whose velocity across the line of sight is unknown.
    #[inline(never)]
    pub(super) fn start(&mut self, target: &Target, dynamics: &Dynamics) {
        let (axes, variances) = (line_of_sight(target.measurement.angles), variances_of(target));
        let [position, velocity] =
            [target.distance, target.velocity].map(|size| axes[0].map(|share| share * size));
        *self = Self {
            track: Track { position, velocity, snr: target.snr, rcs: target.rcs, hits: 1, ..Track::BLANK },
            ..Self::BLANK
        };
        let (squared, across) =
            (target.distance * target.distance, dynamics.speed_std.max(target.velocity.abs()));
        let spreads = [
            [variances[0], variances[1]],
            [variances[2] * squared, across * across],
            [variances[3] * squared, across * across],
        ];
        for (axis, [of_position, of_velocity]) in axes.into_iter().zip(spreads) {
            self.add_outer(&joined(axis, [0.0; 3]), of_position);
            self.add_outer(&joined([0.0; 3], axis), of_velocity);
        }
    }

    #[inline(never)]
    fn add_outer(&mut self, vector: &States, factor: f32) {
        for (row, own) in self.covariance.0.iter_mut().zip(vector.0) {
            row.0.iter_mut().zip(&vector.0).for_each(|(entry, other)| *entry += own * other * factor);
        }
    }

    fn next_position(&self, period: f32) -> [f32; 3] {
        from_fn(|i| Vector(self.track.position)[i] + Vector(self.track.velocity)[i] * period)
    }

    /// The four measurements' gradients at the expected state, and the variances that their bends add.
    #[inline(never)]
    fn linearise(&self) -> ([States; 4], [f32; 4]) {
        let [distance, speed, azimuth, elevation] = self.expected;
        let ([along, across, up], none) = (line_of_sight([azimuth, elevation]), [0.0; 3]);
        let sideways = from_fn(|i| (Vector(self.track.velocity)[i] - speed * Vector(along)[i]) / distance);
        let level = (distance * up[2]).max(LEAST_DISTANCE);
        let gradients = [
            joined(along, none),
            joined(sideways, along),
            joined(across.map(|share| share / level), none),
            joined(up.map(|share| share / distance), none),
        ];
        // An error e across the line of sight adds e² / 2d to the distance, and e times its rate over d to the velocity.
        let (mut spread, mut drift) = (0.0, 0.0);
        for axis in [across, up] {
            let moved = product::<f32, f32, STATES>(&self.covariance, &joined(axis, none), STATES);
            spread += dot([moved[0], moved[1], moved[2]], axis) / distance;
            drift += dot([moved[3], moved[4], moved[5]], axis) / distance;
        }
        (gradients, [spread * spread, 3.0 * drift * drift, 0.0, 0.0])
    }

    /// Prepares for the next frame. Each frame has its own acceleration, which lasts for that frame.
    #[inline(never)]
    pub(super) fn predict(&mut self, dynamics: &Dynamics) {
        let (period, it) = (dynamics.frame_period, &mut self.covariance);
        for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
            it[i][j] += period * (it[i][j + 3] + it[i + 3][j] + period * it[i + 3][j + 3]);
            it[i][j + 3] += period * it[i + 3][j + 3];
            it[i + 3][j] += period * it[i + 3][j + 3];
        }
        let change = dynamics.acceleration_std * dynamics.acceleration_std * period * period;
        for i in 0..3 {
            it[i][i] += change * period * period / 4.0;
            it[i][i + 3] += change * period / 2.0;
            it[i + 3][i] += change * period / 2.0;
            it[i + 3][i + 3] += change;
        }
        self.expected = spherical(self.next_position(period), self.track.velocity);
        let (gradients, bends) = self.linearise();
        for ((variance, gradient), bend) in self.variances.iter_mut().zip(&gradients).zip(bends) {
            let moved = product::<f32, f32, STATES>(&self.covariance, gradient, STATES);
            *variance = projection::<f32, f32, STATES>(gradient, &moved, STATES).max(0.0) + bend;
        }
    }

    fn innovations(&self, target: &Target) -> [f32; 4] {
        let (it, [distance, speed, azimuth, elevation]) = (&target.measurement, self.expected);
        let folded = if it.fold > 0.0 {
            wrapped((target.velocity - speed) * 2.0 * PI / it.fold) * it.fold / (2.0 * PI)
        } else {
            target.velocity - speed
        };
        [target.distance - distance, folded, wrapped(it.angles[0] - azimuth), it.angles[1] - elevation]
    }

    /// The sum of the four innovations' squares, each over its variance, or as much of it as exceeds the limit.
    #[inline(never)]
    pub(super) fn mismatch(&self, target: &Target, limit: f32) -> f32 {
        let (variances, offset) = (variances_of(target), target.distance - self.expected[0]);
        let of_distance = offset * offset / (variances[0] + self.variances[0]);
        if of_distance > limit {
            return of_distance;
        }
        let terms = self.innovations(target).into_iter().zip(variances).zip(self.variances);
        terms.map(|((innovation, own), predicted)| innovation * innovation / (own + predicted)).sum()
    }

    /// Moves on by a frame, and takes in that frame's target if it has one.
    #[inline(never)]
    pub(super) fn advance(&mut self, target: Option<&Target>, dynamics: &Dynamics) {
        let mut change = States::default();
        self.track.misses = self.track.misses.saturating_add(1);
        if let Some(target) = target {
            let (gradients, bends) = self.linearise();
            // The measurements' errors are independent, so they are taken one at a time.
            for (((gradient, bend), innovation), own) in
                gradients.iter().zip(bends).zip(self.innovations(target)).zip(variances_of(target))
            {
                let moved = product::<f32, f32, STATES>(&self.covariance, gradient, STATES);
                let predicted = projection::<f32, f32, STATES>(gradient, &moved, STATES).max(0.0);
                // In `f32`, one step can shrink a variance only so far before rounding makes it negative.
                let variance = predicted + (own + bend).max(1e-4 * predicted);
                let left = innovation - projection::<f32, f32, STATES>(gradient, &change, STATES);
                change
                    .0
                    .iter_mut()
                    .zip(moved.0)
                    .for_each(|(change, moved)| *change += moved * left / variance);
                self.add_outer(&moved, -variance.recip());
            }
            let it = &mut self.track;
            (it.hits, it.misses) = (it.hits.saturating_add(1), 0);
            let share = (it.hits.min(super::AVERAGED_FRAMES) as f32).recip();
            (it.snr, it.rcs) =
                (it.snr + share * (target.snr - it.snr), it.rcs + share * (target.rcs - it.rcs));
        }
        let (position, velocity) =
            (Vector(self.next_position(dynamics.frame_period)), Vector(self.track.velocity));
        self.track.position = from_fn(|i| position[i] + change[i]);
        self.track.velocity = from_fn(|i| velocity[i] + change[i + 3]);
    }

    /// The prior of the angles in a cell at this distance and velocity, if the track is confirmed and may be there.
    pub(crate) fn prior_at(&self, place: [f32; 2], cell: [f32; 2]) -> Option<DirectionPrior<f32>> {
        let is_there = |axis: usize| {
            let [measured, size] = [place, cell].map(|it| Vector(it)[axis]);
            let beyond = ((measured - Vector(self.expected)[axis]).abs() - size).max(0.0);
            beyond * beyond <= CELL_GATE * CELL_GATE * Vector(self.variances)[axis]
        };
        let ([.., azimuth, elevation], [.., of_azimuth, of_elevation]) = (self.expected, self.variances);
        (self.track.id > 0 && is_there(0) && is_there(1)).then_some(DirectionPrior {
            mean: [azimuth, elevation],
            variance: [of_azimuth, of_elevation].map(|variance| (variance + LEAST_ANGLE_VARIANCE).min(1.0)),
            track: Some(self.track.id),
        })
    }

    pub(super) fn is_finite(&self) -> bool {
        self.variances.iter().chain(&self.expected).sum::<f32>().is_finite()
    }
}

fn variances_of(target: &Target) -> [f32; 4] {
    let [distance, velocity, azimuth, elevation] = target.measurement.variances;
    [distance, velocity, azimuth + LEAST_ANGLE_VARIANCE, elevation + LEAST_ANGLE_VARIANCE]
}
