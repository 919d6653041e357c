use crate::arrays::{from_rows, to_directions};
use crate::errors::bad_argument;
use crate::waiting::run;
use isac_host::binding::{name_of, scenario_from_keys};
use numpy::{Complex64, PyArrayDyn, PyReadonlyArray2};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

/// About half a gigabyte.
const MAX_STEERING_VALUES: usize = 1 << 25;

type Complexes<'py> = Bound<'py, PyArrayDyn<Complex64>>;

#[pyclass(frozen, from_py_object, module = "isac._native")]
#[derive(Clone)]
pub struct Scenario(pub Arc<isac_host::Scenario>);

impl Scenario {
    fn make(
        py: Python,
        make: impl FnOnce() -> isac_host::Result<isac_host::Scenario> + Send + 'static,
    ) -> PyResult<Self> {
        run(py, &None, |_| make().map(|scenario| Self(Arc::new(scenario))))
    }

    fn elements(&self) -> usize {
        self.0.positions().len()
    }
}

#[pymethods]
impl Scenario {
    #[new]
    fn new(py: Python, name: String, keys: &Bound<PyAny>) -> PyResult<Self> {
        let keys = pythonize::depythonize(keys)?;
        Self::make(py, move || scenario_from_keys(&name, keys))
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        Self::make(py, || isac_host::Scenario::load(path))
    }

    #[staticmethod]
    fn parse(py: Python, text: String) -> PyResult<Self> {
        Self::make(py, move || isac_host::Scenario::parse(&text))
    }

    #[staticmethod]
    fn example(py: Python, name: String) -> PyResult<Self> {
        Self::make(py, move || isac_host::Scenario::example(&name))
    }

    pub fn name(&self) -> &str {
        name_of(&self.0)
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn has_waveform(&self) -> bool {
        self.0.setup().waveform.is_some()
    }

    fn keys<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(pythonize::pythonize(py, self.0.setup())?)
    }

    fn positions(&self) -> Vec<[f64; 3]> {
        self.0.positions().to_vec()
    }

    fn channels<'py>(&self, py: Python<'py>) -> PyResult<Complexes<'py>> {
        from_rows(py, self.0.channels(), self.elements())
    }

    fn coupling<'py>(&self, py: Python<'py>) -> PyResult<Option<Complexes<'py>>> {
        self.0.coupling().map(|rows| from_rows(py, rows, self.elements())).transpose()
    }

    fn steering<'py>(&self, py: Python<'py>, directions: PyReadonlyArray2<f64>) -> PyResult<Complexes<'py>> {
        let (directions, most) = (to_directions(&directions)?, MAX_STEERING_VALUES / self.elements());
        if directions.len() > most {
            return Err(bad_argument(py, "angle_deg", format!("give at most {most} directions at once")));
        }
        let rows = py.detach(|| {
            directions.iter().map(|&[azimuth, elevation]| self.0.steering(azimuth, elevation)).collect()
        });
        from_rows(py, rows, self.elements())
    }
}
