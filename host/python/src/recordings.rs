//! From snapshots to estimates.

use crate::arrays::Samples;
use crate::columns::Columns;
use crate::device::Device;
use crate::planning::Plan;
use crate::settings::Settings;
use crate::waiting::{Progress, run_borrowing};
use isac_host::{Reading, Recording, RecordingOptions};
use pyo3::prelude::*;
use pyo3::types::PyDict;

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
