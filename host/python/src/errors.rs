//! The library's errors as the package's exceptions.

use isac_host::{Error, ErrorKind};
use pyo3::prelude::*;
use std::fmt::Display;

pub fn exception(py: Python, error: &Error) -> PyErr {
    let kind = match error.kind() {
        ErrorKind::Input => "input",
        ErrorKind::ProvedInfeasible => "proved-infeasible",
        ErrorKind::NoneFound => "none-found",
        ErrorKind::Solver => "solver",
        ErrorKind::Io => "io",
        _ => "other",
    };
    raised(py, kind, &error.to_string(), error.field())
}

pub fn bad_argument(py: Python, name: &str, problem: impl Display) -> PyErr {
    raised(py, "input", &format!("{name}: {problem}"), Some(name))
}

/// For work that has panicked, which has printed where.
pub fn internal(py: Python) -> PyErr {
    raised(py, "other", "an internal error ended this call; please report it with its input", None)
}

fn raised(py: Python, kind: &str, message: &str, field: Option<&str>) -> PyErr {
    let made = py.import("isac._errors").and_then(|it| it.call_method1("exception", (kind, message, field)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}
