//! From a radio's raw samples to targets, with no prior. One chain serves OFDM and chirps.

mod calibration;
mod echoes;
mod extraction;
mod map;
mod merging;
mod packs;
mod radar;
mod residual;

pub use calibration::{Calibration, Reflector, calibrate};
pub(crate) use radar::strides;
pub use radar::{Radar, RawFrame};
pub(crate) use residual::ramp;

use crate::units::to_db;
use crate::{Error, Result, workers};
use echoes::Echo;
use extraction::Extraction;
use serde::Serialize;
use std::f64::consts::PI;

/// Nearer than this many cells there is only leakage: for OFDM, and for chirps, whose cables delay it.
const BLIND_CELLS: [f64; 2] = [0.5, 2.5];

/// The detector's settings. Start from `default()` and set the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DetectOptions {
    /// Report static echoes too, which are otherwise removed as clutter.
    pub keep_static: bool,
    /// The false alarms in a frame of noise, on average. Default 0.01.
    pub false_alarms: f64,
}

impl Default for DetectOptions {
    fn default() -> Self {
        Self { keep_static: false, false_alarms: 0.01 }
    }
}

/// A target in one frame. Each `std` is the standard deviation that the noise causes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Detection {
    /// Its distance.
    pub distance_m: f64,
    /// How fast it recedes.
    pub velocity_mps: f64,
    /// Its azimuth.
    pub angle_deg: f64,
    /// Of the distance.
    pub distance_std_m: f64,
    /// Of the velocity.
    pub velocity_std_mps: f64,
    /// Of the azimuth.
    pub angle_std_deg: f64,
    /// Its echo's energy in the whole frame, over the noise at its distance.
    pub snr_db: f64,
    /// Its elevation, on an array with height.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elevation_deg: Option<f64>,
    /// Of the elevation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elevation_std_deg: Option<f64>,
    /// Its radar cross section by the radar equation, if the echo is in √W. A chirp radar has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rcs_dbsm: Option<f64>,
}

/// What one frame holds. It serializes to a line of `isac detect --json`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Detections {
    /// The strongest first.
    pub targets: Vec<Detection>,
    /// The SNR that a target needs.
    pub threshold_db: f64,
    /// Whether the frame had more echoes than are fitted, so that weak targets may be missing.
    pub crowded: bool,
    /// For each half cell of distance, for each half cell of velocity, the power over the noise in dB.
    #[serde(skip)]
    pub(crate) map_db: Vec<Vec<f64>>,
}

/// Finds the targets in one frame, on all cores.
pub fn detect(radar: &Radar, frame: RawFrame, options: &DetectOptions) -> Result<Detections> {
    workers::run(|| {
        let has_rcs = frame.is_to_scale && !radar.sends_chirps();
        let (mut extraction, merged) = extract(radar, frame, options)?;
        let whole = merged
            .into_iter()
            .map(|(echo, has_parts)| if has_parts { extraction.fit_alone(&echo) } else { Ok(echo) });
        let mut echoes: Vec<_> = whole.collect::<Result<_>>()?;
        echoes.retain(|echo| echo.snr() >= extraction.threshold);
        echoes.sort_by(|a, b| b.snr().total_cmp(&a.snr()));
        Ok(Detections {
            targets: echoes.iter().map(|echo| Detection::new(radar, echo, has_rcs)).collect(),
            threshold_db: to_db(extraction.threshold),
            crowded: extraction.is_cut_short,
            map_db: extraction.first_map,
        })
    })
}

fn extract<'a>(
    radar: &'a Radar,
    frame: RawFrame,
    options: &DetectOptions,
) -> Result<(Extraction<'a>, Vec<(Echo, bool)>)> {
    if !(1e-12..=10.0).contains(&options.false_alarms) {
        return Err(Error::in_option("false_alarms", "give a number from 1e-12 to 10"));
    } else if [frame.echo.len(), frame.symbols.len()]
        != [radar.receivers(), radar.streams()].map(|rows| rows * radar.grid.samples())
    {
        return Err(Error::input("the frame is another radar's; make it with this one"));
    }
    // Real samples hold every echo twice, with its mirror image in the far half of the range cells.
    let is_mirrored = radar.sends_chirps() && frame.echo.iter().all(|value| value.im == 0.0);
    let farthest = radar.grid.subcarriers as f64 * if is_mirrored { 0.5 } else { 1.0 };
    let (blind, extraction) =
        (BLIND_CELLS[usize::from(radar.sends_chirps())], Extraction::run(radar, frame, options)?);
    let sure = extraction
        .echoes
        .iter()
        .map(|(echo, _)| echo.clone())
        .filter(|echo| echo.snr() >= extraction.threshold);
    let mut echoes = merging::merge(sure.collect(), &extraction.residual);
    echoes.retain(|(echo, _)| (blind..farthest - blind).contains(&echo.place[0]));
    Ok((extraction, echoes))
}

impl Detection {
    fn new(radar: &Radar, echo: &Echo, has_rcs: bool) -> Self {
        let ([distance, velocity], widening) = (radar.grid.cell(), echo.noise.sqrt());
        let [angles, deviations] =
            [echo.target.angles, echo.target.angle_std.map(|std| (std * widening).min(PI))]
                .map(|pair| pair.map(f64::to_degrees));
        let distance_m = echo.place[0] * distance;
        let gain = radar.grid.wavelength / (4.0 * PI).powf(1.5) / distance_m.powi(2);
        Self {
            distance_m,
            velocity_mps: echo.place[1] * velocity,
            angle_deg: angles[0],
            distance_std_m: echo.place_std[0] * widening * distance,
            velocity_std_mps: echo.place_std[1] * widening * velocity,
            angle_std_deg: deviations[0],
            snr_db: to_db(echo.snr()),
            elevation_deg: radar.array.has_height().then_some(angles[1]),
            elevation_std_deg: radar.array.has_height().then_some(deviations[1]),
            rcs_dbsm: has_rcs.then(|| to_db(echo.target.amplitude.norm_sqr() / (gain * gain))),
        }
    }
}
