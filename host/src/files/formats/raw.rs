//! Bare streams of interleaved I and Q samples.

use crate::files::array::{Array, Part, Run};
use crate::files::encoding::{Encoding, Scalar};
use crate::files::pipe::Pipe;
use crate::files::{extension, open as open_file};
use crate::{Error, Result};
use std::ops::RangeInclusive;
use std::path::Path;

/// Floats of a radio lie within these sizes. Two small counts that are taken for one float never do.
const FLOAT_SIZES: RangeInclusive<f32> = 1e-20..=1e20;
/// Counts that fill their 16 bits do so half of the time.
const FLOAT_SHARE: f64 = 0.9;

/// The type of a stream's I and Q.
#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Floats,
    Counts,
}

impl Type {
    pub fn of_name(path: &Path) -> Option<Self> {
        match &*extension(path) {
            "cf32" | "fc32" | "cfile" => Some(Self::Floats),
            "ci16" | "cs16" | "sc16" => Some(Self::Counts),
            _ => None,
        }
    }

    /// There is none if they are all zero.
    pub fn of_bytes(bytes: &[u8]) -> Option<Self> {
        let sizes = bytes
            .as_chunks()
            .0
            .iter()
            .map(|word| f32::from_le_bytes(*word).abs())
            .filter(|size| *size != 0.0);
        let (all, usual) = (sizes.clone().count(), sizes.filter(|size| FLOAT_SIZES.contains(size)).count());
        (all > 0).then_some(if usual as f64 >= FLOAT_SHARE * all as f64 {
            Self::Floats
        } else {
            Self::Counts
        })
    }

    fn encoding(self) -> Encoding {
        let (kind, bytes) = if self == Self::Floats { ('f', 4) } else { ('i', 2) };
        Encoding::packed(Scalar { kind, bytes, big_endian: false }, true)
    }

    pub fn live(self, pipe: Pipe) -> Array<'static> {
        Array::stream(pipe.name.clone(), vec![Part::live(pipe, self.encoding())], false)
    }
}

/// Refuses what starts as a format with a header does, which would be taken for samples.
pub fn check_is_bare(name: &str, start: &[u8]) -> Result<()> {
    let marks: [(&[u8], _); 3] = [(b"\x93NUMPY", ".npy"), (b"PK\x03\x04", ".npz"), (b"MATLAB", ".mat")];
    marks.iter().find(|(mark, _)| start.starts_with(mark)).map_or(Ok(()), |(_, ending)| {
        Err(Error::at(
            name,
            format!("is a {ending} file, and no bare samples; give its path, with that ending and no layout"),
        ))
    })
}

pub fn open(path: &Path) -> Result<Array<'static>> {
    let file = open_file(path)?;
    let Some(encoding) = Type::of_name(path).map(Type::encoding) else {
        let known = ".npy, .npz, .mat, .csv, .json, SigMF's endings, or for raw samples .cf32 or .ci16";
        return Err(Error::at(
            path.display(),
            format!("its name does not tell its format; end it in {known}"),
        ));
    };
    let length = file.metadata().map_err(|error| Error::at(path.display(), error))?.len() as usize;
    let part = Part::new(file, encoding, 1, [Run { offset: 0, samples: length / encoding.stride }]);
    let mut array = Array::stream(path.display().to_string(), vec![part], false);
    array.warn_of_part_sample(length % encoding.stride);
    Ok(array)
}
