//! Where a recording's samples are: in a file, or in the caller's memory.

use super::array::{Array, Order, count, show_shape};
use super::memory::Memory;
use super::pipe::Pipe;
use crate::{C64, Complex, Error, Result};
use std::path::{Path, PathBuf};

/// An array of samples. Any path converts to one, as `FILE` or `FILE:NAME`. For raw frames, a FIFO or `-`
/// for standard input is a live stream.
#[derive(Clone, Debug)]
pub struct Input<'a>(Place<'a>);

#[derive(Clone, Debug)]
enum Place<'a> {
    File(PathBuf),
    Memory { shape: Vec<usize>, values: Memory<'a>, kind: SampleKind },
}

/// What the values of an [`Input`] were before they became complex numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SampleKind {
    /// Complex numbers.
    Complex,
    /// Real numbers, so that a last axis of two may hold I and Q.
    Real,
    /// A converter's counts, with I and Q together. They need a scale.
    ComplexCounts,
    /// A converter's counts, where a last axis of two may hold I and Q.
    RealCounts,
}

impl<P: AsRef<Path>> From<P> for Input<'_> {
    fn from(path: P) -> Self {
        Self(Place::File(path.as_ref().into()))
    }
}

impl<'a> Input<'a> {
    /// Values in memory, with the last axis the fastest. They are read like a `.npy` file of this shape.
    pub fn array(shape: &[usize], values: &'a [C64], kind: SampleKind) -> Self {
        Self(Place::Memory { shape: shape.to_vec(), values: Memory::Doubles(values.into()), kind })
    }

    /// The same in single precision.
    pub fn array_f32(shape: &[usize], values: &'a [Complex<f32>], kind: SampleKind) -> Self {
        Self(Place::Memory { shape: shape.to_vec(), values: Memory::Singles(values), kind })
    }

    pub(super) fn path(&self) -> Option<&Path> {
        if let Place::File(path) = &self.0 { Some(path) } else { None }
    }

    /// The bytes of counts in memory that lie on one axis, as a capture card sends them.
    pub(super) fn words(&self) -> Option<Vec<u8>> {
        let Place::Memory { shape, values, kind: SampleKind::RealCounts } = &self.0 else { return None };
        shape.contains(&values.len()).then(|| {
            let mut words = vec![Complex::<f32>::default(); values.len()];
            values.copy(0, 1, words.iter_mut());
            words.iter().flat_map(|word| (word.re as i32 as i16).to_le_bytes()).collect()
        })
    }

    /// `name` is the argument's, and the variable to look for in a file that has several.
    pub(super) fn open(self, name: &'static str) -> Result<Array<'a>> {
        let (shape, values, kind) = match self.0 {
            Place::File(path) if Pipe::is_at(&path) => {
                let problem = "is a live stream, which only a radar with a waveform takes; save it to a file";
                return Err(Error::at(path.display(), problem));
            }
            Place::File(path) => return super::open_array(&path, name),
            Place::Memory { shape, values, kind } => (shape, values, kind),
        };
        if values.len() == 0 || count(&shape) != Some(values.len()) {
            let sizes = format!("has {} values and the shape {}", values.len(), show_shape(&shape));
            return Err(Error::in_field(name, format!("{sizes}; give at least one whole frame")));
        }
        let complex = matches!(kind, SampleKind::Complex | SampleKind::ComplexCounts);
        let mut array = Array::in_memory(name.into(), (shape, Order::C), complex, values);
        array.integer = matches!(kind, SampleKind::ComplexCounts | SampleKind::RealCounts);
        array.field = Some(name);
        Ok(array)
    }
}
