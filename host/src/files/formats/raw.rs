//! Streams of interleaved samples: bare, or described by SigMF.

use super::{extension, read_text};
use crate::files::array::{Array, Order, Scalar};
use crate::{Error, Result};
use serde::Deserialize;
use std::path::Path;

#[derive(Deserialize)]
struct Metadata {
    global: Global,
    #[serde(default)]
    captures: Vec<Capture>,
}

#[derive(Deserialize)]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: String,
    #[serde(rename = "core:num_channels")]
    channels: Option<std::num::NonZeroU16>,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:trailing_bytes", default)]
    trailing_bytes: u64,
}

#[derive(Deserialize)]
struct Capture {
    #[serde(rename = "core:header_bytes", default)]
    header_bytes: u64,
}

pub fn open(path: &Path) -> Result<Array> {
    let (kind, bytes) = match &*extension(path) {
        "cf32" | "fc32" | "cfile" => ('f', 4),
        "ci16" | "cs16" | "sc16" => ('i', 2),
        "sigmf" => {
            return Err(Error::at(path.display(), "unpack the archive with tar, and name its .sigmf-meta"));
        }
        _ => {
            super::open(path)?;
            let known = ".npy, .npz, .mat, .csv, .json, .sigmf-meta, or for raw samples .cf32 or .ci16";
            return Err(Error::at(
                path.display(),
                format!("its name does not tell its format; end it in {known}"),
            ));
        }
    };
    stream(path, (Scalar { kind, bytes, big_endian: false }, true), None, (0, 0))
}

pub fn open_sigmf(path: &Path) -> Result<Array> {
    let path = path.with_extension("sigmf-meta");
    let Metadata { global, captures } = serde_json::from_str(&read_text(&path)?)
        .map_err(|error| Error::at(path.display(), format!("is not SigMF metadata: {error}")))?;
    let format = parse_datatype(&global.datatype).ok_or_else(|| {
        let found = &global.datatype;
        Error::at(
            path.display(),
            format!("core:datatype is `{found}`; use a float or signed type, such as cf32_le"),
        )
    })?;
    if captures.iter().skip(1).any(|capture| capture.header_bytes > 0) {
        let message = "core:header_bytes lie between the captures; save the samples without them";
        return Err(Error::at(path.display(), message));
    }
    let data = global.dataset.map_or(path.with_extension("sigmf-data"), |name| path.with_file_name(name));
    let skipped = (captures.first().map_or(0, |capture| capture.header_bytes), global.trailing_bytes);
    stream(&data, format, Some(global.channels.map_or(1, |channels| channels.get().into())), skipped)
}

/// The scalar of a name such as `ci16_le`, and whether samples are complex.
fn parse_datatype(name: &str) -> Option<(Scalar, bool)> {
    let (name, order) = name.split_once('_').unwrap_or((name, "le"));
    let mut letters = name.chars();
    let (domain, kind) = (letters.next()?, letters.next()?);
    let scalar = Scalar::new(kind, letters.as_str().parse::<usize>().ok()? / 8, order == "be")?;
    (matches!(domain, 'c' | 'r') && kind != 'u' && matches!(order, "le" | "be"))
        .then_some((scalar, domain == 'c'))
}

fn stream(
    path: &Path,
    format: (Scalar, bool),
    channels: Option<usize>,
    skipped: (u64, u64),
) -> Result<Array> {
    let file = super::open(path)?;
    let length = file.metadata().map_err(|error| Error::at(path.display(), error))?.len();
    let length = length.saturating_sub(skipped.0).saturating_sub(skipped.1) as usize;
    let each = format.0.bytes * (1 + usize::from(format.1)) * channels.unwrap_or(1);
    if !length.is_multiple_of(each) {
        let message =
            format!("its {length} bytes are not a whole number of {each}-byte samples; is it cut short?");
        return Err(Error::at(path.display(), message));
    }
    let shape = [length / each].into_iter().chain(channels).collect();
    Array::in_file(path.display().to_string(), (shape, Order::Interleaved), format, (file, skipped.0))
}
