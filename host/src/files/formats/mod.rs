//! The data formats, each of which gives an [`Array`].

mod choice;
mod delimited;
pub mod mat;
pub mod npy;
mod raw;

use super::array::Array;
use super::{extension, open, read_text};
use crate::{Error, Result};
use choice::Choice;
use std::path::{Path, PathBuf};

/// Opens `FILE` or `FILE:NAME`. Without a name, a file of several variables must have one
/// called `usual_name`.
pub fn open_array(argument: &Path, usual_name: &str) -> Result<Array> {
    let (path, name) = split_variable(argument);
    let choice = Choice { path: &path, name: name.as_deref(), usual_name };
    let format = extension(&path);
    if name.is_some() && !matches!(&*format, "mat" | "npz") {
        open(&path)?;
        return Err(Error::at(
            argument.display(),
            "only .mat and .npz files have variables; leave out :NAME",
        ));
    }
    let array = match &*format {
        "npy" => npy::open(&path),
        "npz" => npy::open_archive(&choice),
        "mat" => mat::open(&choice),
        "csv" | "tsv" | "txt" => delimited::open(&path),
        "json" => delimited::open_json(&path, usual_name),
        "sigmf-meta" | "sigmf-data" => raw::open_sigmf(&path),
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
