//! Named arrays for Python and MATLAB.

use super::formats::{mat, npy};
use super::output::write_with;
use super::{Precious, Variable, extension};
use crate::{Error, Result};
use std::io::Write;
use std::path::Path;

pub fn check_export_path(path: &Path) -> Result<()> {
    match &*extension(path) {
        "npz" | "mat" => Ok(()),
        _ => Err(Error::at(path.display(), "an export's name must end in .npz or .mat")),
    }
}

pub fn export(path: &Path, variables: &[Variable], own: Option<Precious>) -> Result<()> {
    check_export_path(path)?;
    let bytes =
        if extension(path) == "mat" { Ok(mat::write(variables)) } else { npy::write_archive(variables) };
    let bytes = bytes.map_err(|error| Error::io(path.display(), error))?;
    write_with(path, own, |file| file.write_all(&bytes))
}
