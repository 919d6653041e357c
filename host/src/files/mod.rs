//! Reading and writing users' files.

mod array;
mod axes;
mod contents;
mod counts;
mod encoding;
mod export;
mod findings;
mod formats;
mod frame_reader;
mod frames;
mod input;
mod length_units;
mod matrix;
mod memory;
mod output;
mod pipe;
mod plan;
mod points;
mod positions;
mod raw;
mod recording;
mod scenario;
mod source_code;
mod spectrum;
mod touchstone;
mod variable;

pub use contents::Precious;
#[cfg(feature = "cli")]
pub use export::check_export_path;
pub use formats::open_array;
pub use formats::table::values_of_table;
#[cfg(feature = "cli")]
pub use frames::check_frames_path;
pub use frames::{export_frames, simulated_frames};
pub use input::{Input, SampleKind};
pub use output::{check_outputs, create_folder, guard_inputs, write};
#[cfg(feature = "cli")]
pub use output::{check_renewing, guarding_inputs};
pub use plan::{decode_plan, export_plan, load_plan};
pub use points::PointCloud;
pub use positions::positions_of_table;
pub use raw::{RawOptions, RawRecording};
pub use recording::{Recording, RecordingOptions};
pub use scenario::{example_text, scenario_from_keys};
pub use variable::{Values, Variable};

use crate::{Error, Result};
use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

const MAX_TEXT_BYTES: u64 = 16 << 20;

fn open(path: &Path) -> Result<File> {
    let unreadable = |error| Error::at(path.display(), format!("cannot be read ({error}); check the path"));
    if fs::metadata(path).map_err(unreadable)?.is_dir() {
        return Err(Error::at(path.display(), "is a folder; name a file"));
    }
    output::note_input(path);
    File::open(path).map_err(unreadable)
}

fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.take(limit + 1).read_to_end(&mut bytes).map_err(|error| Error::at(path.display(), error))?;
    if bytes.len() as u64 > limit {
        let message =
            format!("is larger than {} MiB, the limit for its kind; is it the right file?", limit >> 20);
        return Err(Error::at(path.display(), message));
    }
    Ok(bytes)
}

/// Reads text in UTF-8, UTF-16 or a legacy code page, with any line endings and pasted hard spaces.
pub fn read_text(path: &Path) -> Result<String> {
    decode_text(path, &read_bytes(path, MAX_TEXT_BYTES)?)
}

fn decode_text(path: &Path, bytes: &[u8]) -> Result<String> {
    let unmarked = match bytes[..] {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        // Keys and numbers are ASCII, so a wrong code page spoils no more than comments and names.
        _ => encoding_rs::WINDOWS_1252,
    };
    let (text, ..) = unmarked.decode(bytes);
    if text.contains('\0') {
        return Err(Error::at(path.display(), "is not text; is it the right file? Save text as UTF-8"));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "))
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
