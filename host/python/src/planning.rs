//! Plans, the planner, and the score of a user's own design.

use crate::arrays::{from_rows, to_directions, to_rows};
use crate::report::{Report, Reported, reported};
use crate::scenario::Scenario;
use crate::settings::Settings;
use crate::waiting::{Progress, run};
use isac_host::binding::{Contents, decode_plan, encode, write};
use isac_host::{Options, Result, load_plan, report};
use numpy::{Complex64, PyArray1, PyArrayDyn, PyReadonlyArray2};
use pyo3::prelude::*;
use pythonize::pythonize;
use std::path::PathBuf;
use std::sync::Arc;

#[pyclass(frozen, from_py_object, module = "isac._native")]
#[derive(Clone)]
pub struct Plan {
    pub plan: Arc<isac_host::Plan>,
    bytes: Arc<[u8]>,
}

impl Plan {
    fn new(plan: Box<isac_host::Plan>) -> Result<Self> {
        Ok(Self { bytes: encode(&plan)?.into(), plan: plan.into() })
    }
}

#[pymethods]
impl Plan {
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        run(py, &None, |_| Self::new(load_plan(path)?))
    }

    #[staticmethod]
    fn decode(py: Python, bytes: &[u8]) -> PyResult<Self> {
        let bytes = bytes.to_vec();
        run(py, &None, move |_| Self::new(decode_plan(&bytes)?))
    }

    fn encode(&self) -> &[u8] {
        &self.bytes
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let bytes = Arc::clone(&self.bytes);
        run(py, &None, move |_| write(&path, &bytes))
    }

    fn contents<'py>(&self, py: Python<'py>) -> PyResult<Reported<'py>> {
        let [plan, drawn] = [&self.plan; 2].map(Arc::clone);
        let report = Report::new(format!("Plan {:08x}", plan.id()), move || report::stored_plan(&drawn));
        Ok((pythonize(py, &run(py, &None, move |_| Contents::of(&plan))?)?, report))
    }
}

#[pyfunction]
pub fn plan<'py>(
    py: Python<'py>,
    scenario: Scenario,
    beamformer: Option<PyReadonlyArray2<Complex64>>,
    start: Option<Plan>,
    settings: Settings,
    progress: Progress,
) -> PyResult<(Reported<'py>, Plan)> {
    let mut options = Options::default();
    settings.update("method", &mut options.method)?;
    settings.update("criterion", &mut options.criterion)?;
    settings.update("effort", &mut options.effort)?;
    options.partition = settings.get("partition")?;
    options.time_limit = settings.seconds("time_limit", 0.0..=1e9)?;
    options.beamformer = beamformer.as_ref().map(to_rows);
    let (title, site) = (format!("Plan for {}", scenario.name()), Arc::clone(&scenario.0));
    let (design, plan) = run(py, &progress, move |control| {
        options.start = start.map(|start| Box::new((*start.plan).clone()));
        (options.stop, options.progress) = (control.stop.clone(), control.progress.clone());
        let design = isac_host::plan(&site, &options)?;
        Plan::new(Box::new(design.plan().clone())).map(|plan| (design, plan))
    })?;
    Ok((reported(py, design, title, move |design| report::design(&scenario.0, design))?, plan))
}

#[pyclass(frozen, module = "isac._native")]
pub struct Score(Arc<isac_host::Score>);

impl Score {
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&isac_host::Score) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let score = Arc::clone(&self.0);
        run(py, &None, move |_| work(&score))
    }
}

#[pymethods]
impl Score {
    #[new]
    fn new(
        py: Python,
        scenario: Scenario,
        partition: String,
        beamformer: PyReadonlyArray2<Complex64>,
    ) -> PyResult<Self> {
        let beamformer = to_rows(&beamformer);
        run(py, &None, move |_| {
            isac_host::score(&scenario.0, &partition, &beamformer).map(|score| Self(Arc::new(score)))
        })
    }

    fn figures<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &*self.0)?)
    }

    fn criteria<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize(py, &self.ask(py, isac_host::Score::criteria)?)?)
    }

    fn gradient<'py>(
        &self,
        py: Python<'py>,
        settings: Settings,
    ) -> PyResult<Bound<'py, PyArrayDyn<Complex64>>> {
        let criterion = settings.get("criterion")?.unwrap_or_default();
        let rows = self.ask(py, move |score| score.gradient(criterion))?;
        let streams = rows.first().map_or(0, Vec::len);
        from_rows(py, rows, streams)
    }

    /// Each figure of a `Sight` as a list over the places, which have three columns.
    fn sight(
        &self,
        py: Python,
        places: PyReadonlyArray2<f64>,
        settings: Settings,
    ) -> PyResult<[Vec<f64>; 6]> {
        let (places, rcs_dbsm) = (places.as_slice()?.as_chunks().0.to_vec(), settings.get("rcs_dbsm")?);
        let figures = |it: &isac_host::Sight| {
            let [elevation, vertical] =
                [it.elevation_std_deg, it.vertical_std_m].map(|it| it.unwrap_or(f64::NAN));
            [it.snr_db, it.detection_probability, it.angle_std_deg, elevation, it.horizontal_std_m, vertical]
        };
        let all = self.ask(py, move |score| score.sight(&places, rcs_dbsm))?;
        Ok(std::array::from_fn(|k| all.iter().map(|it| figures(it)[k]).collect()))
    }

    /// The two-way pattern if there is a direction to receive `towards`, and else the transmit pattern.
    fn pattern_db<'py>(
        &self,
        py: Python<'py>,
        directions: PyReadonlyArray2<f64>,
        towards: Option<[f64; 2]>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let directions = to_directions(&directions)?;
        let gains = self.ask(py, move |score| {
            Ok(towards.map_or_else(
                || score.transmit_pattern_db(&directions),
                |towards| score.two_way_pattern_db(&directions, towards),
            ))
        })?;
        Ok(PyArray1::from_vec(py, gains))
    }
}
