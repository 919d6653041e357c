//! From raw samples to targets and gains.

use crate::arrays::Samples;
use crate::device::Device;
use crate::errors::bad_argument;
use crate::planning::Plan;
use crate::report::{Reported, reported};
use crate::scenario::Scenario;
use crate::settings::Settings;
use crate::waiting::{Progress, run, run_borrowing};
use isac_host::binding::{Map, Watch, has_frame_period, map_of};
use isac_host::{Detections, Input, PointCloud, Radar, RawOptions, RawRecording, Reflector, report};
use numpy::{PyArray1, ToPyArray};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};

/// A plan with a waveform, or a chirp radar's scenario.
#[derive(FromPyObject)]
pub enum RadarSource {
    Plan(Plan),
    Scenario(Scenario),
}

impl RadarSource {
    fn radar(self, py: Python) -> PyResult<Arc<Radar>> {
        run(py, &None, |_| match self {
            Self::Plan(plan) => Radar::from_plan(&plan.plan),
            Self::Scenario(scenario) => Radar::from_scenario(&scenario.0),
        })
        .map(Arc::new)
    }
}

type Capture<'py> = (Samples<'py>, Option<Samples<'py>>);

fn raw_options(settings: &Settings) -> PyResult<RawOptions> {
    let mut options = RawOptions::default();
    (options.scale, options.layout) = (settings.get("scale")?, settings.get("layout")?);
    options.adc_bits = settings.count_in("adc_bits", 12..=16)?;
    (options.axes, options.sample_rate_hz) = (settings.get("axes")?, settings.get("sample_rate_hz")?);
    settings.update("conjugate", &mut options.conjugate)?;
    settings.update("q_first", &mut options.q_first)?;
    settings.update("i_first", &mut options.i_first)?;
    settings.update("skip_invalid", &mut options.skip_invalid)?;
    settings.update("fft_order", &mut options.fft_order)?;
    settings.update("per_antenna", &mut options.per_antenna)?;
    Ok(options)
}

fn inputs<'a>((echo, symbols): &'a Capture) -> PyResult<(Input<'a>, Option<Input<'a>>)> {
    Ok((echo.input()?, symbols.as_ref().map(Samples::input).transpose()?))
}

/// A map's levels and the decibels that each stands for, and its distances and velocities.
type Arrays<'py> = (Bound<'py, PyArray1<u8>>, [Bound<'py, PyArray1<f64>>; 3]);

/// A frame's number, what it holds, and its map.
type Numbered<'py> = (usize, Reported<'py>, Option<Arrays<'py>>);

fn numbered<'py>(
    py: Python<'py>,
    radar: &Arc<Radar>,
    (index, found): (usize, Detections),
) -> PyResult<Numbered<'py>> {
    let map = map_of(&found).map(|it| {
        let decibels = Vec::from_iter((0..=u8::MAX).map(Map::decibels));
        (
            it.levels.to_pyarray(py),
            [&decibels, &it.distances_m, &it.velocities_mps].map(|axis| axis.to_pyarray(py)),
        )
    });
    let radar = Arc::clone(radar);
    Ok((
        index,
        reported(py, found, format!("Frame {index}"), move |found| report::detections(&radar, found))?,
        map,
    ))
}

/// Returns what each frame holds, and the warnings about the whole recording.
#[pyfunction]
pub fn detect<'py>(
    py: Python<'py>,
    radar: RadarSource,
    capture: Capture,
    device: Option<Device>,
    settings: Settings,
    progress: Progress,
) -> PyResult<(Vec<Numbered<'py>>, Vec<String>)> {
    let plan = if let RadarSource::Plan(plan) = &radar { Some(plan.plan.clone()) } else { None };
    let (radar, options, reading) = (radar.radar(py)?, settings.detection()?, raw_options(&settings)?);
    let ((echo, symbols), mut frames) = (inputs(&capture)?, Vec::new());
    let line = device.map(|device| device.line(py)).transpose()?;
    let points = settings.get::<std::path::PathBuf>("points")?;
    let tracks = settings.get::<std::path::PathBuf>("tracks")?;
    let warnings = run_borrowing(py, &progress, |control| {
        let recording = RawRecording::open_with(&radar, echo, symbols, &reading, control)?;
        let (points, tracks) = (
            points.map(|path| PointCloud::new(&radar, path)),
            tracks.map(|path| PointCloud::of_tracks(&radar, path)),
        );
        let mut cloud = points.into_iter().chain(tracks).collect::<Result<Vec<_>, _>>()?;
        let mut device = line.as_ref().map(|line| line.lock(control));
        device.as_mut().zip(plan).map(|(device, plan)| device.send_plan(&plan)).transpose()?;
        let advice = recording.detect(&options, device.as_deref_mut(), control, |index, found| {
            cloud.iter_mut().for_each(|cloud| cloud.add(index, &found));
            frames.push((index, found));
            Ok(())
        });
        // A run that ends early keeps what it has found.
        cloud.iter().filter(|_| advice.is_ok() || !frames.is_empty()).try_for_each(PointCloud::save)?;
        Ok([recording.warnings(), &advice?].concat())
    })?;
    Ok((frames.into_iter().map(|frame| numbered(py, &radar, frame)).collect::<PyResult<_>>()?, warnings))
}

/// A detector that is given one frame at a time.
#[pyclass(frozen, module = "isac._native")]
pub struct Detector {
    radar: Arc<Radar>,
    reading: RawOptions,
    /// With the number of its next frame.
    watch: Mutex<(Watch<'static>, usize)>,
}

#[pymethods]
impl Detector {
    #[new]
    fn new(py: Python, radar: RadarSource, settings: Settings) -> PyResult<Self> {
        let (radar, mut options, mut reading) =
            (radar.radar(py)?, settings.detection()?, raw_options(&settings)?);
        options.track = settings.get("track")?.unwrap_or(has_frame_period(&radar));
        reading.skip_invalid = true;
        let watch = run_borrowing(py, &None, |_| Watch::new(&radar, &options, None))?;
        Ok(Self { radar, reading, watch: Mutex::new((watch, 0)) })
    }

    /// Returns what the frame holds, and the warnings about it.
    fn detect<'py>(&self, py: Python<'py>, capture: Capture) -> PyResult<(Numbered<'py>, Vec<String>)> {
        let (echo, symbols) = inputs(&capture)?;
        let outcome = run_borrowing(py, &None, |control| {
            let recording = RawRecording::open_with(&self.radar, echo, symbols, &self.reading, control)?;
            let (mut guard, mut found) = (self.watch.lock().unwrap_or_else(PoisonError::into_inner), None);
            let (watch, next) = &mut *guard;
            if recording.is_live() || recording.frames() > 1 {
                return Ok(Err("give one frame at a time, or give them all to isac.detect"));
            }
            let advice = watch.over(&recording, control, |_, own| {
                found = Some(own);
                Ok(())
            })?;
            let (index, warnings) =
                (std::mem::replace(next, *next + 1), [recording.warnings(), &advice].concat());
            Ok(found
                .map(|found| ((index, found), warnings))
                .ok_or("this frame holds a NaN or an infinity; any tracks have coasted over it"))
        })?;
        let (frame, warnings) = outcome.map_err(|problem| bad_argument(py, "echo", problem))?;
        Ok((numbered(py, &self.radar, frame)?, warnings))
    }
}

#[pyfunction]
pub fn calibrate<'py>(
    py: Python<'py>,
    radar: RadarSource,
    capture: Capture,
    settings: Settings,
) -> PyResult<Bound<'py, PyAny>> {
    let (radar, mut reflector) = (radar.radar(py)?, Reflector::default());
    settings.update("angle_deg", &mut reflector.angle_deg)?;
    settings.update("elevation_deg", &mut reflector.elevation_deg)?;
    reflector.distance_m = settings.get("distance_m")?;
    let ((echo, symbols), reading) = (inputs(&capture)?, raw_options(&settings)?);
    let calibration = run_borrowing(py, &None, |control| {
        let recording = RawRecording::open_with(&radar, echo, symbols, &reading, control)?;
        let mut calibration = isac_host::calibrate(&radar, recording.all_frames(control), reflector)?;
        calibration.warnings.extend([recording.warnings(), &recording.late_warnings()].concat());
        Ok(calibration)
    })?;
    Ok(pythonize::pythonize(py, &calibration)?)
}
