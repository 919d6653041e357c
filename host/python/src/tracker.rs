//! Tracks of anyone's targets.

use crate::settings::Settings;
use crate::waiting::run_borrowing;
use isac_host::binding::{self, TargetRow};
use pyo3::prelude::*;
use std::sync::{Mutex, PoisonError};

#[pyclass(frozen, module = "isac._native")]
pub struct Tracker(Mutex<binding::Tracker>);

#[pymethods]
impl Tracker {
    #[new]
    fn new(py: Python, settings: Settings) -> PyResult<Self> {
        let (period, fold) = (settings.get("frame_period_s")?, settings.get("fold_mps")?);
        let objects = settings.get("tracking")?.unwrap_or_default();
        run_borrowing(py, &None, |_| {
            binding::Tracker::new(period.unwrap_or(0.0), &objects, fold.unwrap_or(0.0))
        })
        .map(|tracker| Self(Mutex::new(tracker)))
    }

    fn update<'py>(&self, py: Python<'py>, rows: Vec<TargetRow>) -> PyResult<Bound<'py, PyAny>> {
        let tracks = run_borrowing(py, &None, |_| {
            self.0.lock().unwrap_or_else(PoisonError::into_inner).update(&rows)
        })?;
        Ok(pythonize::pythonize(py, &tracks)?)
    }
}
