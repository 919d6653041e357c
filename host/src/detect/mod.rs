//! The core's detection chain on the host, which adds a faster FFT, threads, and results in people's units.

mod calibration;
mod fft;
mod frame;
mod map;
mod radar;
mod recording;
mod results;
mod sensor;

pub use calibration::{Calibration, Reflector, calibrate};
pub use frame::RawFrame;
pub(crate) use frame::{MAX_VALUE, peak};
pub(crate) use map::Map;
pub use radar::Radar;
pub(crate) use recording::TrailPoint;
pub use results::{Detection, Detections, TrackState};
pub(crate) use sensor::Sensor;

use crate::{Error, Result, workers};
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
}

impl Default for DetectOptions {
    fn default() -> Self {
        Self { keep_static: false, false_alarms: 0.01, budget: Settings::DEFAULT.budget, track: false }
    }
}

impl DetectOptions {
    pub(crate) fn settings(&self) -> Result<Settings> {
        if !(1e-12..=10.0).contains(&self.false_alarms) {
            return Err(Error::in_option("false_alarms", "give a number from 1e-12 to 10"));
        }
        let mut settings = Settings::DEFAULT;
        (settings.keep_static, settings.false_alarms) = (self.keep_static, self.false_alarms as f32);
        (settings.budget, settings.compact) = (self.budget, false);
        Ok(settings)
    }
}

/// Finds the targets in one frame. [`RawRecording::detect`](crate::RawRecording::detect) takes many on all cores.
pub fn detect(radar: &Radar, frame: RawFrame, options: &DetectOptions) -> Result<Detections> {
    workers::run(|| Sensor::here().detect(radar, &frame, options))
}
