//! Writing files: whole or not at all, and never over an input or what cannot be made again.

use super::Precious;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The files that have been read. A Rust caller decides for itself what it overwrites, so by default none are kept.
static INPUTS: Mutex<Option<Inputs>> = Mutex::new(None);

#[derive(Default)]
struct Inputs {
    /// Each file's real path, and the one that it was given by.
    paths: BTreeMap<PathBuf, PathBuf>,
    /// A Python session may replace a plan that it once loaded.
    frees_plans: bool,
}

fn inputs() -> MutexGuard<'static, Option<Inputs>> {
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs a command during which no output may replace a file that has been read, or a [`Precious`] one.
#[cfg(feature = "cli")]
pub fn guarding_inputs<T>(command: impl FnOnce() -> T) -> T {
    let before = inputs().replace(Inputs::default());
    let result = command();
    *inputs() = before;
    result
}

/// From now on, no output may replace a scenario, a configuration or a recording, nor any other file that has been read,
/// unless that is a plan.
pub fn guard_inputs() {
    inputs().get_or_insert(Inputs { frees_plans: true, ..Inputs::default() });
}

pub(super) fn note_input(path: &Path) {
    if let Some(inputs) = inputs().as_mut() {
        inputs
            .paths
            .entry(fs::canonicalize(path).unwrap_or_else(|_| path.into()))
            .or_insert_with(|| path.into());
    }
}

fn input_at(path: &Path) -> Option<PathBuf> {
    let mut magic = [0; 4];
    let mut is_plan =
        || File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok() && magic == *b"ISAC";
    let inputs = inputs();
    let guarded = inputs.as_ref().filter(|it| path.is_file() && !(it.frees_plans && is_plan()))?;
    guarded.paths.iter().find(|(real, _)| is_same_file(real, path)).map(|(_, given)| given.clone())
}

/// Whether both paths lead to one ordinary file, or will once it has been written.
fn is_same_file(a: &Path, b: &Path) -> bool {
    let to_be = |path: &Path| Some(fs::canonicalize(folder_of(path)).ok()?.join(path.file_name()?));
    if a.exists() || b.exists() {
        a.is_file() && b.is_file() && same_file::is_same_file(a, b).unwrap_or(false)
    } else {
        to_be(a).is_some_and(|real| Some(real) == to_be(b))
    }
}

/// Refuses outputs that cannot be written, that are inputs, or that are each other. Commands call
/// it once they have read their inputs, so that no long work is lost.
pub fn check_outputs<P: AsRef<Path>>(outputs: impl IntoIterator<Item = P>) -> Result<()> {
    check_renewing(outputs, None)
}

/// The same for a command that may replace its own kind of precious file.
pub fn check_renewing<P: AsRef<Path>>(
    outputs: impl IntoIterator<Item = P>,
    own: Option<Precious>,
) -> Result<()> {
    let mut earlier = Vec::<P>::new();
    let is_guarded = inputs().is_some();
    for output in outputs {
        let path = output.as_ref();
        let problem = if path.is_dir() {
            "is a folder; name a file".into()
        } else if !folder_of(path).is_dir() {
            "its folder does not exist; create it first".into()
        } else if let Some(input) = input_at(path) {
            format!(
                "is the input {}, which would be overwritten; choose another name for the output",
                input.display()
            )
        } else if let Some(kind) = (is_guarded && path.is_file())
            .then(|| Precious::of(path))
            .flatten()
            .filter(|&kind| Some(kind) != own)
        {
            format!(
                "is {}, which would be overwritten; choose another name for the output, or delete the file first",
                kind.name()
            )
        } else if earlier.iter().any(|other| is_same_file(other.as_ref(), path)) {
            "is named for two outputs, so one would be overwritten; give each its own name".into()
        } else {
            earlier.push(output);
            continue;
        };
        return Err(Error::at(path.display(), problem));
    }
    Ok(())
}

/// Replaces the file whole, or leaves it as it was.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_with(path, None, |file| file.write_all(bytes))
}

/// The same with what `fill` writes, which may replace a precious file of its `own` kind.
pub(super) fn write_with(
    path: &Path,
    own: Option<Precious>,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> Result<()> {
    if path.is_file() {
        check_renewing([path], own)?;
    }
    let attempt = || {
        // Renaming would replace a link or a device such as /dev/null, instead of writing to it.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let existing = fs::metadata(&target).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return fill(&mut File::create(&target)?);
        }
        let mut file = tempfile::Builder::new().make_in(folder_of(&target), |path| File::create_new(path))?;
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        fill(file.as_file_mut())?;
        file.as_file().sync_all()?;
        file.persist(&target).map(drop).map_err(|failure| failure.error)
    };
    attempt().map_err(|error| Error::io(path.display(), format!("cannot be written ({error})")))
}

pub fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path)
        .map_err(|error| Error::io(path.display(), format!("cannot be made a folder ({error})")))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
