//! Estimates as one array for each key. A batch can have a million frames, so none gets a Python object of its own.

use crate::arrays::shaped;
use isac_host::{Plan, Reading};
use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

type Key<T> = (&'static str, fn(&Reading) -> T);
type AnglesKey = (&'static str, fn(&Reading) -> Option<&Vec<f64>>);

const ANGLES: [AnglesKey; 8] = [
    ("angles_deg", |it| Some(&it.angles_deg)),
    ("angle_std_deg", |it| Some(&it.angle_std_deg)),
    ("mean_angles_deg", |it| Some(&it.mean_angles_deg)),
    ("elevations_deg", |it| it.elevations_deg.as_ref()),
    ("elevation_std_deg", |it| it.elevation_std_deg.as_ref()),
    ("mean_elevations_deg", |it| it.mean_elevations_deg.as_ref()),
    ("other_peak_deg", |it| it.other_peak_deg.as_ref()),
    ("other_peak_elevations_deg", |it| it.other_peak_elevations_deg.as_ref()),
];
const NUMBERS: [Key<Option<f64>>; 3] = [
    ("misfit_db", |it| it.misfit_db),
    ("unexplained_db", |it| it.unexplained_db),
    ("cost", |it| Some(it.cost)),
];

#[derive(Default)]
pub struct Columns {
    azimuths: usize,
    scatterers: usize,
    frames: Vec<i64>,
    /// Each ends with the last frame that has it.
    angles: [Vec<f64>; ANGLES.len()],
    numbers: [Vec<f64>; NUMBERS.len()],
    rcs: Vec<Complex64>,
    evaluations: Vec<i64>,
    /// Each frame's place in `examples`, which has one reading for each pair of a status and warnings.
    outcomes: Vec<usize>,
    examples: Vec<Reading>,
}

impl Columns {
    pub fn new(plan: &Plan) -> Self {
        let azimuths = plan.weights().len() / (1 + usize::from(plan.estimates_elevations()));
        Self { azimuths, scatterers: plan.gains().len(), ..Self::default() }
    }

    pub fn frames(&self) -> usize {
        self.frames.len()
    }

    pub fn push(&mut self, frame: usize, reading: &Reading) {
        for (column, (_, of)) in self.angles.iter_mut().zip(ANGLES) {
            if let Some(angles) = of(reading) {
                column.resize(self.frames.len() * self.azimuths, f64::NAN);
                column.extend(angles);
            }
        }
        for (column, (_, of)) in self.numbers.iter_mut().zip(NUMBERS) {
            column.push(of(reading).unwrap_or(f64::NAN));
        }
        self.frames.push(frame as i64);
        self.rcs.extend(&reading.rcs);
        self.evaluations.push(reading.evaluations.into());
        let known = self
            .examples
            .iter()
            .position(|it| (it.status, it.warnings) == (reading.status, reading.warnings));
        self.outcomes.push(known.unwrap_or(self.examples.len()));
        if known.is_none() {
            self.examples.push(reading.clone());
        }
    }

    pub fn into_dict(self, py: Python<'_>) -> PyResult<Bound<'_, PyDict>> {
        let (dict, count) = (PyDict::new(py), self.frames());
        for (mut column, (key, _)) in
            self.angles.into_iter().zip(ANGLES).filter(|(column, _)| count == 0 || !column.is_empty())
        {
            column.resize(count * self.azimuths, f64::NAN);
            dict.set_item(key, shaped(py, &[count, self.azimuths], column)?)?;
        }
        for (column, (key, _)) in self.numbers.into_iter().zip(NUMBERS) {
            dict.set_item(key, PyArray1::from_vec(py, column))?;
        }
        dict.set_item("frame", PyArray1::from_vec(py, self.frames))?;
        dict.set_item("rcs", shaped(py, &[count, self.scatterers], self.rcs)?)?;
        dict.set_item("evaluations", PyArray1::from_vec(py, self.evaluations))?;

        let (examples, outcomes) = (|| self.examples.iter(), || self.outcomes.iter());
        let flags =
            |of: fn(&Reading) -> bool| PyArray1::from_iter(py, outcomes().map(|&k| of(&self.examples[k])));
        dict.set_item("trusted", flags(|it| it.trusted))?;
        dict.set_item("converged", flags(|it| it.status_name() == "converged"))?;
        let statuses = py
            .import("numpy")?
            .call_method1("array", (Vec::from_iter(examples().map(Reading::status_name)),))?;
        dict.set_item("status", statuses.get_item(PyArray1::from_slice(py, &self.outcomes))?)?;
        let warnings =
            examples().map(|it| PyTuple::new(py, it.warning_names())).collect::<PyResult<Vec<_>>>()?;
        dict.set_item("warnings", Vec::from_iter(outcomes().map(|&k| &warnings[k])))?;
        Ok(dict)
    }
}
