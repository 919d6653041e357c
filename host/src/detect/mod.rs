//! The core's detection chain on the host, which adds a faster FFT, threads, and results in people's units.

mod calibration;
mod fft;
mod frame;
mod map;
mod radar;
mod recording;
mod results;
mod sensor;
mod sent;
mod tracker;

pub use calibration::{Calibration, Reflector, calibrate};
pub use frame::RawFrame;
pub(crate) use frame::{Feed, MAX_VALUE, Take, peak, unit_for};
pub use map::Map;
pub use radar::Radar;
pub(crate) use recording::TrailPoint;
pub use recording::Watch;
pub(crate) use results::Cell;
pub use results::{Detection, Detections, TrackState};
pub(crate) use sensor::Sensor;
pub(crate) use sent::Sent;
pub use tracker::{TargetRow, Tracker};

use crate::runtime::workers;
use crate::{Error, Result};
use isac_core::Settings;

/// The detector's settings. Start from `default()` and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DetectOptions {
    /// Report static echoes too, which are otherwise removed as clutter.
    pub keep_static: bool,
    /// The false alarms in a frame of noise, on average. Default 0.01.
    pub false_alarms: f64,
    /// The most evaluations of one fit of a cell's angles. Default 24.
    pub budget: u32,
    /// Follow the targets over a recording's frames. The radar must have a frame period.
    pub track: bool,
    /// Report nothing weaker.
    pub min_snr_db: Option<f64>,
}

impl Default for DetectOptions {
    fn default() -> Self {
        Self {
            keep_static: false,
            false_alarms: 0.01,
            budget: Settings::DEFAULT.budget,
            track: false,
            min_snr_db: None,
        }
    }
}

impl DetectOptions {
    pub(crate) fn settings(&self) -> Result<Settings> {
        if !(1e-12..=10.0).contains(&self.false_alarms) {
            return Err(Error::in_option("false_alarms", "give a number from 1e-12 to 10"));
        }
        if self.min_snr_db.is_some_and(|db| !(-100.0..=300.0).contains(&db)) {
            return Err(Error::in_option("min_snr_db", "give a number from -100 to 300"));
        }
        let mut settings = Settings::DEFAULT;
        settings.least_snr = self.min_snr_db.map_or(0.0, crate::units::from_db) as f32;
        (settings.keep_static, settings.false_alarms) = (self.keep_static, self.false_alarms as f32);
        (settings.budget, settings.compact) = (self.budget, false);
        Ok(settings)
    }
}

/// Finds the targets in one frame. [`RawRecording::detect`](crate::RawRecording::detect) takes many on all cores.
pub fn detect(radar: &Radar, frame: RawFrame, options: &DetectOptions) -> Result<Detections> {
    workers::run(|| Sensor::here().detect(radar, &frame, options))
}
