//! A target as the tracks take it, and the one measurement that all points of an object make together.

use super::Dynamics;
use crate::detect::Target;
use crate::linear::Vector;
use crate::real::Maths;
use core::f32::consts::PI;

/// Distance, radial velocity, azimuth and elevation.
pub(super) type Spherical = [f32; 4];

/// No real target holds its direction to better than 0.1° from frame to frame.
pub(super) const LEAST_ANGLE_VARIANCE: f32 = 3e-6;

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
#[inline(never)]
pub(crate) fn line_of_sight(angles: [f32; 2]) -> [[f32; 3]; 3] {
    let (azimuth, elevation) = ((angles[0] / PI).half_turns(), (angles[1] / PI).half_turns());
    [
        [azimuth.re * elevation.re, azimuth.im * elevation.re, elevation.im],
        [-azimuth.im, azimuth.re, 0.0],
        [-azimuth.re * elevation.im, -azimuth.im * elevation.im, elevation.re],
    ]
}

#[derive(Clone, Copy)]
pub(super) struct Point {
    pub place: Spherical,
    pub variances: Spherical,
    pub fold: f32,
    pub snr: f32,
    pub rcs: f32,
}

impl Point {
    /// A target that is not finite, or is outside the area, is none.
    #[inline(never)]
    pub fn of(target: &Target, dynamics: &Dynamics) -> Option<Self> {
        let (own, [azimuth_std, elevation_std]) = (&target.measurement, target.angle_std);
        // Another detector's targets have only their public fields.
        let Measurement { mut angles, mut variances, fold } = if own.variances[0] > 0.0 {
            *own
        } else {
            let deviations = [target.distance_std, target.velocity_std, azimuth_std, elevation_std];
            Measurement {
                angles: target.angles,
                variances: deviations.map(|it| it * it),
                fold: dynamics.fold,
            }
        };
        // No filter can take a measurement with no error at all.
        variances.iter_mut().take(2).for_each(|variance| *variance = variance.max(1e-8));
        for (angle, variance) in angles.iter_mut().zip(variances.iter_mut().skip(2)) {
            // An angle that is open by a radian says nothing, so the object is followed as if it were straight ahead.
            if *variance >= 1.0 {
                (*angle, *variance) = (0.0, 0.0);
            }
            *variance += LEAST_ANGLE_VARIANCE;
        }
        let place = [target.distance, target.velocity, angles[0], angles[1]];
        let is_sound = target.distance > 0.0
            && (place.iter().chain(&variances).sum::<f32>() + target.snr + target.rcs).is_finite();
        let it = Self { place, variances, fold, snr: target.snr.max(1.0), rcs: target.rcs };
        (is_sound && (dynamics.area == [[0.0; 2]; 2] || dynamics.allows(it.position(), 0.0))).then_some(it)
    }

    pub fn position(&self) -> [f32; 3] {
        line_of_sight([self.place[2], self.place[3]])[0].map(|share| share * self.place[0])
    }

    /// The variances that an object's extent gives its points there. An angle that is not measured has none.
    pub fn extent(&self, dynamics: &Dynamics) -> Spherical {
        let size = dynamics.size_std * dynamics.size_std;
        let across =
            |axis: usize| if self.has(axis) { size / (self.place[0] * self.place[0] + size) } else { 0.0 };
        [size, dynamics.spread_std * dynamics.spread_std, across(2), across(3)]
    }

    /// Whether a coordinate has been measured.
    pub fn has(&self, axis: usize) -> bool {
        axis < 2 || Vector(self.variances)[axis] > LEAST_ANGLE_VARIANCE
    }
}

/// The points that a track has been given in a frame.
#[derive(Clone, Copy, Default)]
pub(super) struct Group {
    /// For each coordinate, the sum of the points' weights, and of their weighted offsets from the prediction.
    weights: Spherical,
    offsets: Spherical,
    /// The sum of their weighted speeds.
    speeds: f32,
    /// Of the best point: the logarithm of its likelihood.
    pub likelihood: f32,
    /// Of the strongest.
    pub snr: f32,
    pub rcs: f32,
    pub fold: f32,
}

impl Group {
    pub fn is_empty(&self) -> bool {
        self.snr == 0.0
    }

    pub fn add(&mut self, point: &Point, offsets: Spherical, variances: Spherical, likelihood: f32) {
        for (((weight, sum), offset), variance) in
            self.weights.iter_mut().zip(&mut self.offsets).zip(offsets).zip(variances)
        {
            (*weight, *sum) = (*weight + 1.0 / variance, *sum + offset / variance);
        }
        self.speeds += point.place[1].abs() / variances[1];
        if self.is_empty() || likelihood > self.likelihood {
            self.likelihood = likelihood;
        }
        if point.snr > self.snr {
            (self.snr, self.rcs, self.fold) = (point.snr, point.rcs, point.fold);
        }
    }

    /// For each coordinate, the centre's offset from the prediction and its variance.
    pub fn centre(&self) -> [(f32, f32); 4] {
        core::array::from_fn(|axis| {
            (Vector(self.offsets)[axis] / Vector(self.weights)[axis], 1.0 / Vector(self.weights)[axis])
        })
    }

    pub fn mean_speed(&self) -> f32 {
        self.speeds / self.weights[1]
    }
}
