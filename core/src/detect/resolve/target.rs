//! What detection reports.

use crate::estimator::Warnings;
use crate::track::{Measurement, line_of_sight};
use serde::{Deserialize, Serialize};

/// A target in one frame. Its deviations count the noise, the declared errors of calibration, and what the fit
/// leaves unexplained.
// The link sends the fields in this order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Target {
    /// In metres, in the middle of the frame.
    pub distance: f32,
    /// How fast it recedes, in metres a second.
    pub velocity: f32,
    /// Azimuth and elevation in radians. The elevation is zero on an array with no height.
    pub angles: [f32; 2],
    /// The distance's standard deviation.
    pub distance_std: f32,
    /// The velocity's.
    pub velocity_std: f32,
    /// The angles'.
    pub angle_std: [f32; 2],
    /// Its echo's energy in the whole frame over the noise at its distance, as a power ratio.
    pub snr: f32,
    /// Its radar cross section in m², if the samples are OFDM's and in √W. For chirps it is zero.
    pub rcs: f32,
    /// The share of its echo that one point in distance and velocity leaves unexplained.
    pub spread: f32,
    /// Reasons to doubt it.
    pub warnings: Warnings,
    /// The track whose prediction was the prior of its angles, if one was.
    pub track: Option<u32>,
    /// Its cell, among the frame's echoes.
    #[serde(skip)]
    pub(crate) echo: u16,
    #[serde(skip)]
    pub(crate) measurement: Measurement,
}

impl Target {
    pub(crate) const BLANK: Self = Self {
        distance: 0.0,
        velocity: 0.0,
        angles: [0.0; 2],
        distance_std: 0.0,
        velocity_std: 0.0,
        angle_std: [0.0; 2],
        snr: 0.0,
        rcs: 0.0,
        spread: 0.0,
        warnings: Warnings::NONE,
        track: None,
        echo: 0,
        measurement: Measurement::BLANK,
    };

    /// Forward, left and up from the array, in metres.
    pub fn position(&self) -> [f32; 3] {
        line_of_sight(self.angles)[0].map(|share| share * self.distance)
    }
}
