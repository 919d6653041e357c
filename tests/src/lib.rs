//! What the whole-system tests and the benchmarks share.

pub mod costs;
pub mod cycles;
pub mod drones;
pub mod emulator;
pub mod firmware;
pub mod panels;
mod pipes;
pub mod scenarios;
pub mod scenes;
pub mod sensing;
pub mod strays;
pub mod tape;
pub mod waiting;
pub mod worst_cases;

use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};
use std::process::Command;

/// A path in the repository.
pub fn root(path: &str) -> PathBuf {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/..")).join(path)
}

/// Runs a command that must succeed, and returns what it printed.
pub fn output_of(command: &mut Command) -> Result<String> {
    let output = waiting::run(command)?;
    let (printed, errors) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    ensure!(output.status.success(), "{command:?} failed:\n{printed}{errors}");
    Ok(printed.into())
}

/// Runs a script of `tests/python`, in an environment that is set up on first use.
pub fn python(script: &str) -> Command {
    let mut command = Command::new(root("tests/python/env.sh"));
    command.arg("python").arg(root("tests/python").join(script));
    command
}
