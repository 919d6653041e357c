//! The data formats, each of which gives an [`Array`].

mod choice;
pub(super) mod columns;
pub(super) mod dca1000;
mod json;
pub mod mat;
pub mod npy;
pub(super) mod raw;
mod sigmf;
pub(super) mod table;

use super::array::Array;
use super::{extension, open};
use crate::{Error, Result};
use choice::Choice;
use std::path::{Path, PathBuf};

/// Opens `FILE` or `FILE:NAME`. Without a name, a file of several variables must have one
/// called `usual_name`.
pub fn open_array(argument: &Path, usual_name: &str) -> Result<Array<'static>> {
    let (path, name) = split_variable(argument);
    let choice = Choice { path: &path, name: name.as_deref(), usual_name };
    let packed = path.file_stem().is_some_and(|stem| extension(stem.as_ref()) == "sigmf");
    let format = match &*extension(&path) {
        "gz" if packed => "sigmf".into(),
        "xz" | "zip" if packed => {
            return Err(Error::at(
                path.display(),
                "unpack it, and name the .sigmf or .sigmf-meta file in it",
            ));
        }
        other => other.to_owned(),
    };
    if name.is_some() && !matches!(&*format, "mat" | "npz" | "sigmf") {
        open(&path)?;
        return Err(Error::at(
            argument.display(),
            "only .mat, .npz and .sigmf files have variables; leave out :NAME",
        ));
    }
    let array = match &*format {
        "npy" => npy::open(&path),
        "npz" => npy::open_archive(&choice),
        "mat" => mat::open(&choice),
        "csv" | "tsv" | "txt" => table::open(&path),
        "json" => json::open(&path, usual_name),
        "sigmf-meta" | "sigmf-data" | "sigmf-collection" => sigmf::open(&path),
        "sigmf" => sigmf::open_archive(&choice),
        _ => raw::open(&path),
    }?;
    if array.is_empty() {
        return Err(array.error("holds no numbers"));
    }
    Ok(array)
}

fn split_variable(argument: &Path) -> (PathBuf, Option<String>) {
    match argument.to_str().and_then(|text| text.rsplit_once(':')) {
        Some((file, name)) if !argument.exists() && Path::new(file).extension().is_some() => {
            (file.into(), Some(name.into()))
        }
        _ => (argument.into(), None),
    }
}
