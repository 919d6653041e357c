//! `isac._native`: the library's calls with Python's values. The package's Python half gives them their
//! public names, types and documentation.

mod arrays;
mod columns;
mod detection;
mod device;
mod errors;
mod experiments;
mod planning;
mod recordings;
mod report;
mod scenario;
mod settings;
mod sweep;
mod tables;
mod tracker;
mod waiting;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        detection::{Detector, calibrate, detect},
        device::Device,
        experiments::{pursue, simulate, simulate_detection, simulate_frames, track},
        planning::{Plan, Score, plan},
        recordings::estimate,
        report::Report,
        scenario::Scenario,
        sweep::{Cells, measure_cell, sweep},
        tables::{table_positions, table_values},
        tracker::Tracker,
    };
    use pyo3::prelude::*;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn start(_module: &Bound<PyModule>) -> PyResult<()> {
        isac_host::binding::guard_inputs();
        Ok(())
    }

    #[pyfunction]
    fn run_program(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| isac_host::binding::run_with(arguments))
    }

    #[pyfunction]
    fn set_threads(settings: crate::settings::Settings) -> PyResult<()> {
        isac_host::binding::set_threads(
            settings.count_in("threads", 1..=512)?.map_or(0, |count| count as usize),
        );
        Ok(())
    }
}
