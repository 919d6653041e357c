//! Bare streams of interleaved I and Q samples.

use crate::files::array::{Array, Part, Run};
use crate::files::encoding::{Encoding, Scalar};
use crate::files::{extension, open as open_file};
use crate::{Error, Result};
use std::path::Path;

pub fn open(path: &Path) -> Result<Array<'static>> {
    let file = open_file(path)?;
    let (kind, bytes) = match &*extension(path) {
        "cf32" | "fc32" | "cfile" => ('f', 4),
        "ci16" | "cs16" | "sc16" => ('i', 2),
        _ => {
            let known = ".npy, .npz, .mat, .csv, .json, SigMF's endings, or for raw samples .cf32 or .ci16";
            return Err(Error::at(
                path.display(),
                format!("its name does not tell its format; end it in {known}"),
            ));
        }
    };
    let length = file.metadata().map_err(|error| Error::at(path.display(), error))?.len() as usize;
    let encoding = Encoding::packed(Scalar { kind, bytes, big_endian: false }, true);
    let part = Part::new(file, encoding, 1, [Run { offset: 0, samples: length / encoding.stride }]);
    let mut array = Array::stream(path.display().to_string(), vec![part], false);
    array.warn_of_part_sample(length % encoding.stride);
    Ok(array)
}
