//! From samples to estimates, targets and gains.

use crate::arrays::{Samples, shaped};
use crate::device::Device;
use crate::planning::Plan;
use crate::report::{Reported, reported};
use crate::scenario::Scenario;
use crate::settings::Settings;
use crate::waiting::{Progress, run, run_borrowing};
use isac_host::{Radar, RawOptions, RawRecording, Reading, Recording, RecordingOptions, Reflector, report};
use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use std::collections::BTreeMap;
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
    settings.update("skip_invalid", &mut options.skip_invalid)?;
    let (search, line) = (settings.search()?, device.map(|device| device.line(py)).transpose()?);
    let (echo, symbols, plan) = (echo.input()?, symbols.input()?, &*plan.plan);
    let (mut frames, mut readings) = (Vec::new(), Vec::new());
    let warnings = run_borrowing(py, &progress, |control| {
        let mut recording = Recording::open(plan, echo, symbols, &options)?;
        let keep = |frame: usize, reading: Option<Reading>| {
            frames.extend(reading.is_some().then_some(frame as i64));
            readings.extend(reading);
            Ok(())
        };
        let mut warnings = match line.as_ref().map(|line| line.lock(control)) {
            Some(mut device) => {
                device.send_plan(plan).and_then(|_| recording.replay(&mut device, search, control, keep))?
            }
            None => recording.estimate(plan, search, control, keep)?,
        };
        let (skipped, all) = (recording.frames() - frames.len(), recording.frames());
        warnings.extend(
            (skipped > 0)
                .then(|| format!("{skipped} of {all} frames hold a NaN or an infinity, and are skipped")),
        );
        Ok([recording.warnings(), &warnings].concat())
    })?;
    let columns = columns(py, plan, &readings)?;
    columns.set_item("frame", PyArray1::from_vec(py, frames))?;
    Ok((columns, warnings))
}

/// A batch can have a million frames, so no Python object is made for any one of them.
fn columns<'py>(
    py: Python<'py>,
    plan: &isac_host::Plan,
    readings: &[Reading],
) -> PyResult<Bound<'py, PyDict>> {
    type Angles = fn(&Reading) -> Option<&Vec<f64>>;
    let (columns, all) = (PyDict::new(py), || readings.iter());
    let shape = [readings.len(), plan.weights().len() / (1 + usize::from(plan.estimates_elevations()))];
    let angles: [(_, Angles); 8] = [
        ("angles_deg", |it| Some(&it.angles_deg)),
        ("angle_std_deg", |it| Some(&it.angle_std_deg)),
        ("mean_angles_deg", |it| Some(&it.mean_angles_deg)),
        ("elevations_deg", |it| it.elevations_deg.as_ref()),
        ("elevation_std_deg", |it| it.elevation_std_deg.as_ref()),
        ("mean_elevations_deg", |it| it.mean_elevations_deg.as_ref()),
        ("other_peak_deg", |it| it.other_peak_deg.as_ref()),
        ("other_peak_elevations_deg", |it| it.other_peak_elevations_deg.as_ref()),
    ];
    let absent = vec![f64::NAN; shape[1]];
    for (key, of) in
        angles.into_iter().filter(|(_, of)| readings.is_empty() || all().any(|it| of(it).is_some()))
    {
        columns.set_item(
            key,
            shaped(py, &shape, all().flat_map(|it| of(it).unwrap_or(&absent)).copied().collect())?,
        )?;
    }
    columns.set_item(
        "rcs",
        shaped(py, &[readings.len(), plan.gains().len()], all().flat_map(|it| &it.rcs).copied().collect())?,
    )?;
    let numbers =
        |of: fn(&Reading) -> Option<f64>| PyArray1::from_iter(py, all().map(|it| of(it).unwrap_or(f64::NAN)));
    columns.set_item("misfit_db", numbers(|it| it.misfit_db))?;
    columns.set_item("unexplained_db", numbers(|it| it.unexplained_db))?;
    columns.set_item("cost", numbers(|it| Some(it.cost)))?;
    columns.set_item("evaluations", PyArray1::from_iter(py, all().map(|it| i64::from(it.evaluations))))?;
    columns.set_item("trusted", PyArray1::from_iter(py, all().map(|it| it.trusted)))?;
    columns
        .set_item("converged", PyArray1::from_iter(py, all().map(|it| it.status_name() == "converged")))?;
    columns.set_item(
        "status",
        shared(readings, Reading::status_name, |it| it.status_name().into_bound_py_any(py))?,
    )?;
    let names = |it: &Reading| PyTuple::new(py, it.warning_names()).map(Bound::into_any);
    columns.set_item("warnings", shared(readings, |it| u32::from(it.warnings), names)?)?;
    Ok(columns)
}

/// An object for each reading, made once for all that have the same key.
fn shared<'py, K: Ord>(
    readings: &[Reading],
    key: impl Fn(&Reading) -> K,
    make: impl Fn(&Reading) -> PyResult<Bound<'py, PyAny>>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let mut made = BTreeMap::<K, Bound<PyAny>>::new();
    let object = |reading| match made.get(&key(reading)) {
        Some(object) => Ok(object.clone()),
        None => make(reading).inspect(|object| drop(made.insert(key(reading), object.clone()))),
    };
    readings.iter().map(object).collect()
}

/// An OFDM radar's plan, or a chirp radar's scenario.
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
    settings.update("conjugate", &mut options.conjugate)?;
    let (echo, symbols) = (echo.input()?, symbols.as_ref().map(Samples::input).transpose()?);
    run_borrowing(py, &None, |_| RawRecording::open(radar, echo, symbols, &options))
}

/// Returns what each frame holds, and the warnings about the whole recording.
#[pyfunction]
pub fn detect<'py>(
    py: Python<'py>,
    radar: RadarSource,
    capture: Capture,
    settings: Settings,
    progress: Progress,
) -> PyResult<(Vec<Reported<'py>>, Vec<String>)> {
    let (radar, options) = (radar.radar(py)?, settings.detection()?);
    let recording = open(py, &radar, &capture, &settings)?;
    let one = |index: usize| {
        let frame = run_borrowing(py, &None, |_| recording.frame(index))?;
        let ([searching, drawn], options) = ([&radar; 2].map(Arc::clone), options.clone());
        let found = run(py, &None, move |_| isac_host::detect(&searching, frame, &options))?;
        progress.as_ref().map(|show| show.call1(("frames", index + 1, recording.frames()))).transpose()?;
        reported(py, found, format!("Frame {index}"), move |found| report::detections(&drawn, found))
    };
    Ok(((0..recording.frames()).map(one).collect::<PyResult<_>>()?, recording.warnings().to_vec()))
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
