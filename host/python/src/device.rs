use crate::errors::bad_argument;
use crate::planning::Plan;
use crate::settings::Settings;
use crate::waiting::run;
use isac_host::{Control, LinkOptions};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A device that calls take turns on. It closes when the last of them lets go.
#[derive(Clone)]
pub struct Line(Arc<Mutex<isac_host::Device>>);

impl Line {
    pub fn lock(&self, control: &Control) -> MutexGuard<'_, isac_host::Device> {
        let mut device = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        device.obey(control);
        device
    }
}

#[pyclass(frozen, from_py_object, module = "isac._native")]
#[derive(Clone)]
pub struct Device(Arc<Mutex<Option<Line>>>);

impl Device {
    pub fn line(&self, py: Python) -> PyResult<Line> {
        let line = self.0.lock().unwrap_or_else(PoisonError::into_inner).clone();
        line.ok_or_else(|| bad_argument(py, "device", "has been closed; open it again"))
    }
}

#[pymethods]
impl Device {
    #[new]
    fn new(py: Python, settings: Settings) -> PyResult<Self> {
        let (port, mut options) =
            (settings.get::<String>("port")?.unwrap_or_default(), LinkOptions::default());
        options.baud = settings.count_in("baud", 1..=u32::MAX)?.unwrap_or(options.baud);
        options.retries = settings.count_in("retries", 0..=u32::MAX)?.unwrap_or(options.retries);
        options.timeout = settings.seconds("timeout", 0.001..=3600.0)?.unwrap_or(options.timeout);
        let device = run(py, &None, move |_| isac_host::Device::connect(&port, options))?;
        Ok(Self(Arc::new(Mutex::new(Some(Line(Arc::new(Mutex::new(device))))))))
    }

    /// Returns the plan's objective and root-BCRBs by the device's own evaluation, in degrees.
    fn send(&self, py: Python, plan: Plan) -> PyResult<(f64, Vec<f64>)> {
        let line = self.line(py)?;
        let bound = run(py, &None, move |control| {
            let mut device = line.lock(control);
            device.send_plan(&plan.plan).and_then(|_| device.bound())
        })?;
        let degrees = |radians: &f32| f64::from(*radians).to_degrees();
        Ok((degrees(&bound.objective).to_degrees(), bound.roots().iter().map(degrees).collect()))
    }

    fn close(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}
