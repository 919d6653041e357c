//! Sweeps: whole, or cell by cell for an executor.

use crate::arrays::to_rows;
use crate::report::{Reported, reported};
use crate::scenario::Scenario;
use crate::settings::Settings;
use crate::waiting::{Progress, run};
use isac_host::{Options, Sweep, binding, report};
use numpy::{Complex64, PyReadonlyArray2};
use pyo3::prelude::*;
use std::sync::Arc;

fn read(scenario: &Scenario, settings: &Settings) -> PyResult<Sweep> {
    let mut sweep = Sweep::for_scenario(&scenario.0);
    settings.update("vary", &mut sweep.vary)?;
    settings.update("methods", &mut sweep.methods)?;
    settings.update("criterion", &mut sweep.criterion)?;
    sweep.draws = settings.count("draws")?.unwrap_or(sweep.draws);
    sweep.trials = settings.count("trials")?.unwrap_or(sweep.trials);
    sweep.journal = settings.get("journal")?;
    // Python runs these itself, so the sweep needs only their names.
    for name in settings.get::<Vec<String>>("planners")?.unwrap_or_default() {
        sweep.add_planner(&name, |scenario| isac_host::plan(scenario, &Options::default()));
    }
    Ok(sweep)
}

/// The report's title, and the key along its axis.
fn labels(scenario: &Scenario, sweep: &Sweep) -> (String, String) {
    (
        format!("Sweep of {}", scenario.name()),
        sweep.vary.first().map(|(key, _)| key.clone()).unwrap_or_default(),
    )
}

#[pyfunction]
pub fn sweep<'py>(
    py: Python<'py>,
    scenario: Scenario,
    settings: Settings,
    progress: Progress,
) -> PyResult<Reported<'py>> {
    let sweep = read(&scenario, &settings)?;
    let (title, key) = labels(&scenario, &sweep);
    let rows = run(py, &progress, move |control| isac_host::sweep(&scenario.0, &sweep, control))?;
    reported(py, rows, title, move |rows| report::sweep(&key, rows))
}

/// One cell's result. With a `partition`, that and any `beamformer` stand in for the method.
#[pyfunction]
pub fn measure_cell(
    py: Python,
    scenario: Scenario,
    method: String,
    partition: Option<String>,
    beamformer: Option<PyReadonlyArray2<Complex64>>,
    settings: Settings,
) -> PyResult<String> {
    let (mut sweep, mut options) = (read(&scenario, &settings)?, Options::default());
    (options.partition, options.beamformer, options.criterion) =
        (partition, beamformer.as_ref().map(to_rows), sweep.criterion);
    run(py, &None, move |control| {
        if options.partition.is_some() {
            options.stop = control.stop.clone();
            sweep.add_planner(&method, move |scenario| isac_host::plan(scenario, &options));
        }
        binding::Cells::measure(&sweep, &scenario.0, &method, control)
    })
}

#[pyclass(frozen, module = "isac._native")]
pub struct Cells {
    cells: Arc<binding::Cells>,
    labels: (String, String),
}

impl Cells {
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&binding::Cells) -> isac_host::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let cells = Arc::clone(&self.cells);
        run(py, &None, move |_| work(&cells))
    }
}

#[pymethods]
impl Cells {
    #[new]
    fn new(py: Python, scenario: Scenario, settings: Settings) -> PyResult<Self> {
        let sweep = read(&scenario, &settings)?;
        let labels = labels(&scenario, &sweep);
        run(py, &None, move |_| {
            Ok(Self { cells: Arc::new(binding::Cells::new(&scenario.0, &sweep)?), labels })
        })
    }

    fn count(&self) -> usize {
        self.cells.count()
    }

    fn inputs(&self, py: Python, index: usize) -> PyResult<(Scenario, String)> {
        self.ask(py, move |cells| {
            cells.inputs(index).map(|(scenario, method)| (Scenario(scenario.into()), method.into()))
        })
    }

    fn recall(&self, py: Python, index: usize) -> PyResult<Option<String>> {
        self.ask(py, move |cells| cells.recall(index))
    }

    fn record(&self, py: Python, index: usize, result: String) -> PyResult<()> {
        self.ask(py, move |cells| cells.record(index, &result))
    }

    fn rows<'py>(&self, py: Python<'py>, results: Vec<String>) -> PyResult<Reported<'py>> {
        let (rows, (title, key)) = (self.ask(py, move |cells| cells.rows(&results))?, self.labels.clone());
        reported(py, rows, title, move |rows| report::sweep(&key, rows))
    }
}
