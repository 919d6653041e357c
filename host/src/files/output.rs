//! Writing files: whole or not at all, and never over an input.

use crate::{Error, Result};
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Every file that has been opened for reading, while a command runs. A library's caller decides for
/// itself what it overwrites, so nothing is kept otherwise.
static INPUTS: Mutex<Option<Vec<PathBuf>>> = Mutex::new(None);

fn inputs() -> MutexGuard<'static, Option<Vec<PathBuf>>> {
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs a command during which no output may replace a file that has been read.
#[cfg(feature = "cli")]
pub fn guarding_inputs<T>(command: impl FnOnce() -> T) -> T {
    *inputs() = Some(Vec::new());
    let result = command();
    *inputs() = None;
    result
}

pub(super) fn note_input(path: &Path) {
    if let Some(inputs) = inputs().as_mut().filter(|inputs| !inputs.iter().any(|known| known == path)) {
        inputs.push(path.into());
    }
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
    let mut earlier = Vec::<P>::new();
    for output in outputs {
        let path = output.as_ref();
        let input = inputs().iter().flatten().find(|input| is_same_file(input, path)).cloned();
        let problem = if path.is_dir() {
            "is a folder; name a file".into()
        } else if !folder_of(path).is_dir() {
            "its folder does not exist; create it first".into()
        } else if let Some(input) = input {
            format!(
                "is the input {}, which would be overwritten; choose another name for the output",
                input.display()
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
    if path.is_file() {
        check_outputs([path])?;
    }
    let attempt = || {
        // Renaming would replace a link or a device such as /dev/null, instead of writing to it.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let existing = fs::metadata(&target).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return fs::write(&target, bytes);
        }
        let mut file = tempfile::Builder::new().make_in(folder_of(&target), |path| File::create_new(path))?;
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        file.write_all(bytes)?;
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
