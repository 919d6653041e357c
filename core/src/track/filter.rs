//! One object's extended Kalman filter: constant velocity in x, y and z, seen in distance, radial velocity,
//! azimuth and elevation.

use super::point::{Group, Point, Spherical, line_of_sight};
use crate::direction::wrapped;
use crate::linear::{Square, Vector, projection};
use crate::real::Maths;
use core::array::from_fn;
use core::f32::consts::TAU;

/// Position and then velocity.
const STATES: usize = 6;
/// Nearer than this many metres, and straight above the array, the angles mean nothing.
const LEAST_DISTANCE: f32 = 1e-3;

type States = Vector<f32, STATES>;

#[inline(never)]
pub(super) fn spherical([x, y, z]: [f32; 3], velocity: [f32; 3]) -> Spherical {
    let level = (x * x + y * y).root();
    let distance = (level * level + z * z).root().max(LEAST_DISTANCE);
    [distance, dot([x, y, z], velocity) / distance, y.arctangent(x), z.arctangent(level)]
}

pub(super) fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn joined([a, b, c]: [f32; 3], [d, e, f]: [f32; 3]) -> States {
    Vector([a, b, c, d, e, f])
}

/// A covariance while it is worked on. It is kept as its lower triangle.
struct Covariance(Square<f32, STATES>);
type Triangle = Vector<f32, { STATES * (STATES + 1) / 2 }>;

impl Covariance {
    #[inline(never)]
    fn of(triangle: &Triangle) -> Self {
        let (mut it, mut entries) = (Square::<f32, STATES>::default(), triangle.0.iter());
        for i in 0..STATES {
            (0..=i).zip(&mut entries).for_each(|(j, &entry)| (it[i][j], it[j][i]) = (entry, entry));
        }
        Self(it)
    }

    #[inline(never)]
    fn store(&self, triangle: &mut Triangle) {
        let mut entries = triangle.0.iter_mut();
        for (row, length) in self.0.0.iter().zip(1..) {
            row.first(length).iter().zip(&mut entries).for_each(|(from, to)| *to = *from);
        }
    }

    #[inline(never)]
    fn add_outer(&mut self, vector: &States, factor: f32) {
        let [a, b, c, d, e, f] = vector.0;
        for (Vector([g, h, i, j, k, l]), &own) in self.0.0.iter_mut().zip(&vector.0) {
            let add = |entry: f32, other: f32| entry + own * other * factor;
            [*g, *h, *i, *j, *k, *l] =
                [add(*g, a), add(*h, b), add(*i, c), add(*j, d), add(*k, e), add(*l, f)];
        }
    }

    /// The covariance times a gradient, and the variance along it.
    #[inline(never)]
    fn along(&self, gradient: &States) -> (States, f32) {
        let inner = |Vector([a, b, c, d, e, f]): &States| {
            dot([*a, *b, *c], [gradient[0], gradient[1], gradient[2]])
                + dot([*d, *e, *f], [gradient[3], gradient[4], gradient[5]])
        };
        let mut moved = States::default();
        moved.0.iter_mut().zip(&self.0.0).for_each(|(to, row)| *to = inner(row));
        let variance = inner(&moved);
        (moved, if variance > 0.0 { variance } else { 0.0 })
    }
}

/// The state and its covariance. Between two frames, they are those that the next one should show.
#[derive(Clone, Copy, Debug)]
pub(super) struct Filter {
    state: States,
    covariance: Triangle,
    /// What should be measured, and its variances.
    pub expected: Spherical,
    pub variances: Spherical,
}

impl Filter {
    pub const BLANK: Self = Self {
        state: Vector::filled(0.0),
        covariance: Vector::filled(0.0),
        expected: [0.0; 4],
        variances: [0.0; 4],
    };

    /// Starts at a place with these variances, and with this deviation of the speed across the line of sight.
    #[inline(never)]
    pub fn start(&mut self, place: Spherical, variances: Spherical, across: f32) {
        let (axes, squared) = (line_of_sight([place[2], place[3]]), place[0] * place[0]);
        let mut covariance = Covariance(Square::default());
        self.state = joined(axes[0].map(|share| share * place[0]), axes[0].map(|share| share * place[1]));
        let spreads = [
            [variances[0], variances[1]],
            [variances[2] * squared, across * across],
            [variances[3] * squared, across * across],
        ];
        for (axis, [of_position, of_velocity]) in axes.into_iter().zip(spreads) {
            covariance.add_outer(&joined(axis, [0.0; 3]), of_position);
            covariance.add_outer(&joined([0.0; 3], axis), of_velocity);
        }
        covariance.store(&mut self.covariance);
    }

    pub fn position(&self) -> [f32; 3] {
        [self.state[0], self.state[1], self.state[2]]
    }

    pub fn velocity(&self) -> [f32; 3] {
        [self.state[3], self.state[4], self.state[5]]
    }

    /// The four measurements' gradients at the expected state, and the variances that their bends add.
    #[inline(never)]
    fn linearise(&self, covariance: &Covariance) -> ([States; 4], Spherical) {
        let [distance, speed, azimuth, elevation] = self.expected;
        let ([along, across, up], none) = (line_of_sight([azimuth, elevation]), [0.0; 3]);
        let sideways = from_fn(|i| (self.state[i + 3] - speed * Vector(along)[i]) / distance);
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
            let (moved, variance) = covariance.along(&joined(axis, none));
            spread += variance / distance;
            drift += dot([moved[3], moved[4], moved[5]], axis) / distance;
        }
        (gradients, [spread * spread, 3.0 * drift * drift, 0.0, 0.0])
    }

    /// Moves on by a frame, in which the velocity keeps a share of itself and changes with the first variance. The
    /// distance may slip with the second besides.
    #[inline(never)]
    pub fn predict(&mut self, period: f32, kept: f32, [change, slip]: [f32; 2]) {
        let mut covariance = Covariance::of(&self.covariance);
        let it = &mut covariance.0;
        for (i, j) in (0..9).map(|k| (k / 3, k % 3)) {
            it[i][j] += period * (it[i][j + 3] + it[i + 3][j] + period * it[i + 3][j + 3]);
            it[i][j + 3] = kept * (it[i][j + 3] + period * it[i + 3][j + 3]);
            it[i + 3][j] = kept * (it[i + 3][j] + period * it[i + 3][j + 3]);
            it[i + 3][j + 3] *= kept * kept;
        }
        for i in 0..3 {
            it[i][i] += change * period * period / 4.0;
            it[i][i + 3] += change * period / 2.0;
            it[i + 3][i] += change * period / 2.0;
            it[i + 3][i + 3] += change;
            (self.state[i], self.state[i + 3]) =
                (self.state[i] + self.state[i + 3] * period, self.state[i + 3] * kept);
        }
        self.expected = spherical(self.position(), self.velocity());
        covariance
            .add_outer(&joined(self.position(), [0.0; 3]), slip / (self.expected[0] * self.expected[0]));
        let (gradients, bends) = self.linearise(&covariance);
        self.variances = from_fn(|axis| covariance.along(&gradients[axis % 4]).1 + Vector(bends)[axis]);
        covariance.store(&mut self.covariance);
    }

    /// A point's offsets from the prediction, under the nearest fold, and whether that is another than its own.
    pub fn offsets(&self, point: &Point) -> (Spherical, bool) {
        let ([distance, speed, azimuth, elevation], it) = (self.expected, point.place);
        let is_folded = point.fold > 0.0 && 2.0 * (it[1] - speed).abs() > point.fold;
        let faster = if is_folded {
            wrapped((it[1] - speed) * TAU / point.fold) * point.fold / TAU
        } else {
            it[1] - speed
        };
        ([it[0] - distance, faster, wrapped(it[2] - azimuth), it[3] - elevation], is_folded)
    }

    /// Takes in a group's centre. Returns how far that has moved the distance.
    #[inline(never)]
    pub fn correct(&mut self, group: &Group) -> f32 {
        let mut covariance = Covariance::of(&self.covariance);
        let ((gradients, bends), mut change) = (self.linearise(&covariance), States::default());
        let effect =
            |gradient: &States, change: &States| projection::<f32, f32, STATES>(gradient, change, STATES);
        // The measurements' errors are independent, so they are taken one at a time.
        for ((gradient, bend), (offset, own)) in gradients.iter().zip(bends).zip(group.centre()) {
            let (moved, predicted) = covariance.along(gradient);
            // In `f32`, one step can shrink a variance only so far before rounding makes it negative.
            let variance = predicted + (own + bend).max(1e-4 * predicted);
            let step = (offset - effect(gradient, &change)) / variance;
            change.0.iter_mut().zip(moved.0).for_each(|(change, moved)| *change += moved * step);
            covariance.add_outer(&moved, -variance.recip());
        }
        self.state.0.iter_mut().zip(change.0).for_each(|(state, change)| *state += change);
        covariance.store(&mut self.covariance);
        effect(&gradients[0], &change)
    }

    /// Adds to the radial velocity.
    pub fn speed_up(&mut self, by: f32) {
        (0..3).for_each(|i| self.state[i + 3] += by * self.state[i] / self.expected[0]);
    }

    pub fn is_finite(&self) -> bool {
        self.variances.iter().chain(&self.expected).sum::<f32>().is_finite()
    }
}
