//! Simulation and tracking.

use crate::arrays::shaped;
use crate::device::Device;
use crate::planning::Plan;
use crate::report::{Reported, reported};
use crate::scenario::Scenario;
use crate::settings::Settings;
use crate::waiting::{Progress, run};
use isac_host::binding::{Values, simulated_frames};
use isac_host::{TrackOptions, report};
use pyo3::prelude::*;
use pyo3::types::PyDict;

#[pyfunction]
pub fn simulate<'py>(
    py: Python<'py>,
    scenario: Scenario,
    plan: Plan,
    settings: Settings,
    progress: Progress,
) -> PyResult<Reported<'py>> {
    let (trials, search) = (settings.count("trials")?.unwrap_or(0), settings.search()?);
    let (site, running) = (scenario.0.clone(), plan.plan.clone());
    let errors = run(py, &progress, move |control| {
        isac_host::simulate_with(&site, &running, trials, search, control)
    })?;
    let title = format!("Simulation of {}", scenario.name());
    reported(py, errors, title, move |errors| report::simulation(&scenario.0, &plan.plan, errors))
}

#[pyfunction]
pub fn simulate_detection<'py>(
    py: Python<'py>,
    scenario: Scenario,
    plan: Plan,
    settings: Settings,
    progress: Progress,
) -> PyResult<Reported<'py>> {
    let (trials, options) = (settings.count("trials")?.unwrap_or(0), settings.detection()?);
    let (site, running) = (scenario.0.clone(), plan.plan.clone());
    let errors = run(py, &progress, move |control| {
        isac_host::simulate_detection(&site, &running, trials, &options, control)
    })?;
    let title = format!("Simulation of {}", scenario.name());
    reported(py, errors, title, move |errors| report::detection_errors(&scenario.0, &plan.plan, errors))
}

#[pyfunction]
pub fn simulate_frames<'py>(
    py: Python<'py>,
    scenario: Scenario,
    plan: Plan,
    settings: Settings,
) -> PyResult<Bound<'py, PyDict>> {
    let (frames, arrays) =
        (settings.count_in("frames", 1..=u32::MAX)?.unwrap_or(1) as usize, PyDict::new(py));
    for variable in run(py, &None, move |control| simulated_frames(&scenario.0, &plan.plan, frames, control))?
    {
        let shape = [&[frames], &variable.shape[..]].concat();
        match variable.values {
            Values::Real(values) => arrays.set_item(variable.name, shaped(py, &shape, values)?)?,
            Values::Complex(values) => arrays.set_item(variable.name, shaped(py, &shape, values)?)?,
        }
    }
    Ok(arrays)
}

fn track_options(settings: &Settings) -> PyResult<TrackOptions> {
    let mut options = TrackOptions::default();
    options.frames = settings.count("frames")?.unwrap_or(options.frames);
    options.criterion = settings.get("criterion")?;
    settings.update("rate_deg", &mut options.rate_deg)?;
    settings.update("acceleration_deg", &mut options.acceleration_deg)?;
    settings.update("stale", &mut options.stale)?;
    Ok(options)
}

#[pyfunction]
pub fn track<'py>(
    py: Python<'py>,
    scenario: Scenario,
    plan: Plan,
    device: Option<Device>,
    settings: Settings,
    progress: Progress,
) -> PyResult<Reported<'py>> {
    let (options, site, first) = (track_options(&settings)?, scenario.0.clone(), plan.plan.clone());
    let line = device.map(|device| device.line(py)).transpose()?;
    let tracking = run(py, &progress, move |control| {
        let mut device = line.as_ref().map(|line| line.lock(control));
        isac_host::track(&site, &first, &options, device.as_deref_mut(), control)
    })?;
    let title = format!("Tracking in {}", scenario.name());
    reported(py, tracking, title, move |tracking| report::tracking(&scenario.0, &plan.plan, tracking))
}

#[pyfunction]
pub fn pursue<'py>(
    py: Python<'py>,
    scenario: Scenario,
    plan: Option<Plan>,
    device: Option<Device>,
    settings: Settings,
    progress: Progress,
) -> PyResult<Reported<'py>> {
    let (options, title) = (track_options(&settings)?, format!("Tracking in {}", scenario.name()));
    let (site, line) = (scenario.0.clone(), device.map(|device| device.line(py)).transpose()?);
    let pursuit = run(py, &progress, move |control| {
        let (first, mut device) =
            (plan.as_ref().map(|it| &*it.plan), line.as_ref().map(|it| it.lock(control)));
        isac_host::pursue_on(&site, first, &options, device.as_deref_mut(), control)
    })?;
    reported(py, pursuit, title, move |pursuit| report::pursuit(&scenario.0, pursuit))
}
