//! How the radio is mounted and where it looks, which only detection needs.

use super::Plan;
use crate::cell::BeamGrid;
use crate::error::{Error, Field};
use crate::real::{Elementary, Maths, Real, are_within};
use crate::track::Dynamics;

/// No direction is further under an element's peak.
const DEEPEST_LOSS_DB: f32 = 30.0;

/// A radio's mount, its elements' pattern, its own delay, and the gates on what it reports. Each field is zero by default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Site<T> {
    /// How much later than the air alone the radio hears everything, in seconds.
    pub delay: T,
    /// The least and the greatest distance that are reported, in metres. With a greatest one of zero, OFDM
    /// searches as far as its prefix reaches, and chirps all their range cells.
    pub distances: [T; 2],
    /// Slower targets are not reported, unless static ones are kept. In metres a second.
    pub least_speed: T,
    /// Of the array over the ground, in metres.
    pub height: T,
    /// How far the array looks down, in radians. The plan's positions have been turned by it, so all angles are level.
    pub downtilt: T,
    /// Each element's gain straight ahead, in dB over an isotropic one.
    pub element_gain_db: T,
    /// Its half-power beam widths across and up, in radians. Zero for a pattern that is even that way.
    pub element_beamwidths: [T; 2],
}

impl<T: Real> Site<T> {
    pub(crate) const NONE: Self = Self::from_values([T::ZERO; 9]);

    pub(super) const fn from_values(values: [T; 9]) -> Self {
        let [delay, from, to, least_speed, height, downtilt, element_gain_db, across, up] = values;
        let (distances, element_beamwidths) = ([from, to], [across, up]);
        Self { delay, distances, least_speed, height, downtilt, element_gain_db, element_beamwidths }
    }

    pub(super) fn values(&self) -> [T; 9] {
        let ([from, to], [across, up]) = (self.distances, self.element_beamwidths);
        [self.delay, from, to, self.least_speed, self.height, self.downtilt, self.element_gain_db, across, up]
    }

    /// One element's power gain towards a level azimuth and elevation, in the form of 3GPP TR 38.901, table 7.3-1.
    pub fn element_gain(&self, [azimuth, elevation]: [T; 2]) -> T {
        let ((left, ahead), (up, level)) = (azimuth.sin_cos(), elevation.sin_cos());
        let (sine, cosine) = self.downtilt.sin_cos();
        let (left, ahead, up) =
            (left * level, ahead * level * cosine - up * sine, up * cosine + ahead * level * sine);
        let own =
            [Maths::arctangent(left, ahead), Maths::arctangent(up, (left * left + ahead * ahead).sqrt())];
        let fall =
            |(angle, width): (T, T)| if width > T::zero() { angle * angle / (width * width) } else { width };
        let loss =
            own.into_iter().zip(self.element_beamwidths).map(fall).fold(T::zero(), T::add) * T::of(12.0);
        ((self.element_gain_db - loss.min(T::of(DEEPEST_LOSS_DB))) * T::of(10.0).ln() / T::of(10.0)).exp()
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// The mount, the delay and the gates.
    pub fn site(&self) -> Site<T> {
        self.site
    }

    /// What it says of the objects that are followed. Negative numbers are left to [`Dynamics::of`].
    pub fn tracking(&self) -> Option<Dynamics> {
        (self.tracking[0] != 0.0).then(|| Dynamics::new(0.0).with_values(self.tracking))
    }

    /// Takes a target's or a track's position, which is from the array, to forward, left and up from the ground
    /// under it. An array with no height cannot tell elevations, so its targets are put in the plane in which it looks.
    pub fn on_site(&self, [forward, left, up]: [T; 3]) -> [T; 3] {
        let (sine, cosine) =
            if BeamGrid::of(self).has_height { T::zero() } else { self.site.downtilt }.sin_cos();
        [forward * cosine + up * sine, left, self.site.height + up * cosine - forward * sine]
    }

    pub(super) fn check_site(&self) -> Result<(), Error> {
        let [from, to] = self.site.distances;
        Error::check(Field::Motion, are_within(&self.tracking, [-1e9, 1e9]))?;
        Error::check(Field::Radio, are_within(&self.site.values(), [-1e9, 1e9]) && from <= to)
    }
}
