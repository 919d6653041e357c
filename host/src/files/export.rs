//! Named arrays for Python and MATLAB.

use super::formats::{mat, npy};
use super::{Variable, extension};
use crate::{Error, Result};
use std::path::Path;

pub fn check_export_path(path: &Path) -> Result<()> {
    match &*extension(path) {
        "npz" | "mat" => Ok(()),
        _ => Err(Error::at(path.display(), "an export's name must end in .npz or .mat")),
    }
}

pub fn export(path: &Path, variables: &[Variable]) -> Result<()> {
    check_export_path(path)?;
    let bytes =
        if extension(path) == "mat" { Ok(mat::write(variables)) } else { npy::write_archive(variables) };
    super::write(path, &bytes.map_err(|error| Error::io(path.display(), error))?)
}
