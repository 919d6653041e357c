//! From samples to estimates, targets and gains.

use crate::arrays::Samples;
use crate::columns::Columns;
use crate::device::Device;
use crate::planning::Plan;
use crate::report::{Reported, reported};
use crate::scenario::Scenario;
use crate::settings::Settings;
use crate::waiting::{Progress, run, run_borrowing};
use isac_host::{
    PointCloud, Radar, RawOptions, RawRecording, Reading, Recording, RecordingOptions, Reflector, report,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

/// Returns the estimates, a column for each key, and the warnings about the whole recording.
#[pyfunction]
pub fn estimate<'py>(
    py: Python<'py>,
    plan: Plan,
    echo: Samples,
    symbols: Samples,
    device: Option<Device>,
    settings: Settings,
    progress: Progress,
) -> PyResult<(Bound<'py, PyDict>, Vec<String>)> {
    let mut options = RecordingOptions::default();
    (options.scale, options.channels) = (settings.get("scale")?, settings.count("channels")?);
    settings.update("conjugate", &mut options.conjugate)?;
    options.axes = settings.get("axes")?;
    settings.update("skip_invalid", &mut options.skip_invalid)?;
    let (search, line) = (settings.search()?, device.map(|device| device.line(py)).transpose()?);
    let (echo, symbols, plan) = (echo.input()?, symbols.input()?, &*plan.plan);
    let mut columns = Columns::new(plan);
    let warnings = run_borrowing(py, &progress, |control| {
        let mut recording = Recording::open(plan, echo, symbols, &options)?;
        let keep = |frame: usize, reading: Option<Reading>| {
            reading.into_iter().for_each(|reading| columns.push(frame, &reading));
            Ok(())
        };
        let mut warnings = match line.as_ref().map(|line| line.lock(control)) {
            Some(mut device) => {
                device.send_plan(plan).and_then(|_| recording.replay(&mut device, search, control, keep))?
            }
            None => recording.estimate(plan, search, control, keep)?,
        };
        let (skipped, all) = (recording.frames() - columns.frames(), recording.frames());
        warnings.extend(
            (skipped > 0)
                .then(|| format!("{skipped} of {all} frames hold a NaN or an infinity, and are skipped")),
        );
        Ok([recording.warnings(), &warnings].concat())
    })?;
    Ok((columns.into_dict(py)?, warnings))
}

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

fn open<'a>(
    py: Python,
    radar: &'a Radar,
    (echo, symbols): &'a Capture,
    settings: &Settings,
) -> PyResult<RawRecording<'a>> {
    let mut options = RawOptions::default();
    (options.scale, options.layout) = (settings.get("scale")?, settings.get("layout")?);
    options.adc_bits = settings.count_in("adc_bits", 12..=16)?;
    (options.axes, options.sample_rate_hz) = (settings.get("axes")?, settings.get("sample_rate_hz")?);
    settings.update("conjugate", &mut options.conjugate)?;
    settings.update("q_first", &mut options.q_first)?;
    settings.update("fft_order", &mut options.fft_order)?;
    settings.update("per_antenna", &mut options.per_antenna)?;
    let (echo, symbols) = (echo.input()?, symbols.as_ref().map(Samples::input).transpose()?);
    run_borrowing(py, &None, |_| RawRecording::open(radar, echo, symbols, &options))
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
) -> PyResult<(Vec<Reported<'py>>, Vec<String>)> {
    let plan = if let RadarSource::Plan(plan) = &radar { Some(plan.plan.clone()) } else { None };
    let (radar, options) = (radar.radar(py)?, settings.detection()?);
    let (recording, mut frames) = (open(py, &radar, &capture, &settings)?, Vec::new());
    let line = device.map(|device| device.line(py)).transpose()?;
    let points = settings.get::<std::path::PathBuf>("points")?;
    let advice = run_borrowing(py, &progress, |control| {
        let mut cloud = points.map(|path| PointCloud::new(&radar, path)).transpose()?;
        let mut device = line.as_ref().map(|line| line.lock(control));
        device.as_mut().zip(plan).map(|(device, plan)| device.send_plan(&plan)).transpose()?;
        let advice = recording.detect(&options, device.as_deref_mut(), control, |index, found| {
            cloud.iter_mut().for_each(|cloud| cloud.add(index, &found));
            frames.push(found);
            Ok(())
        })?;
        cloud.iter().try_for_each(PointCloud::save).map(|()| advice)
    })?;
    let one = |(index, found)| {
        let radar = Arc::clone(&radar);
        reported(py, found, format!("Frame {index}"), move |found| report::detections(&radar, found))
    };
    let frames = frames.into_iter().enumerate().map(one).collect::<PyResult<_>>()?;
    Ok((frames, [recording.warnings(), &advice].concat()))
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
    let recording = open(py, &radar, &capture, &settings)?;
    let mut calibration = run_borrowing(py, &None, |control| {
        let wanted = (0..recording.frames()).take_while(|_| !control.is_stopped());
        isac_host::calibrate(&radar, wanted.map(|index| recording.frame(index)), reflector)
    })?;
    calibration.warnings.extend_from_slice(recording.warnings());
    Ok(pythonize::pythonize(py, &calibration)?)
}
