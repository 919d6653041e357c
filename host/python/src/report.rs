use crate::waiting::run;
use isac_host::{Result, report};
use pyo3::prelude::*;
use serde::Serialize;
use std::sync::Arc;

/// A result's tables and pictures. They are drawn only if they are asked for.
#[pyclass(frozen, module = "isac._native")]
pub struct Report {
    title: String,
    draw: Arc<dyn Fn() -> Result<report::Report> + Send + Sync>,
}

/// A result's JSON object as Python's values, and its report.
pub type Reported<'py> = (Bound<'py, PyAny>, Report);

pub fn reported<'py, T: Serialize + Send + Sync + 'static>(
    py: Python<'py>,
    result: T,
    title: String,
    draw: impl Fn(&T) -> report::Report + Send + Sync + 'static,
) -> PyResult<Reported<'py>> {
    Ok((pythonize::pythonize(py, &result)?, Report::new(title, move || Ok(draw(&result)))))
}

impl Report {
    pub fn new(title: String, draw: impl Fn() -> Result<report::Report> + Send + Sync + 'static) -> Self {
        Self { title, draw: Arc::new(draw) }
    }
}

#[pymethods]
impl Report {
    /// As text, as a page, as that page's body, and each chart alone.
    fn render(&self, py: Python) -> PyResult<(String, String, String, Vec<String>)> {
        let (title, draw) = (self.title.clone(), Arc::clone(&self.draw));
        run(py, &None, move |_| {
            draw().map(|it| (it.to_string(), it.html(&title), it.html_fragment(), it.charts()))
        })
    }
}
