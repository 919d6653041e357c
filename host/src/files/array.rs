//! A numeric array from any of the file formats, in memory or left in its file.

use super::encoding::{Encoding, Value};
use super::memory::Memory;
use super::pipe::Pipe;
use crate::{Error, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

/// The most values of an array that has to be loaded whole.
const MAX_LOADED_VALUES: usize = 1 << 26;
/// About so many bytes are read at a time, which stay in the cache until they are decoded.
const CHUNK_BYTES: usize = 1 << 16;

/// A live stream counts as having so many samples, until it ends.
pub(super) const ENDLESS: usize = usize::MAX >> 8;

enum Bytes {
    File(File),
    Live(Pipe),
}

impl Bytes {
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        match self {
            Self::File(file) => {
                let mut file: &File = file;
                file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(bytes))
            }
            Self::Live(pipe) => pipe.read_at(offset, bytes),
        }
    }
}

enum Storage<'a> {
    Memory(Memory<'a>),
    /// Several files hold a share of the channels each.
    Files(Vec<Part>),
}

/// A stretch of a file that was recorded without a break.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub offset: u64,
    /// A sample has a value for each channel of its part.
    pub samples: usize,
}

/// Samples in a file.
pub(super) struct Part {
    bytes: Bytes,
    encoding: Encoding,
    channels: usize,
    /// Each run, after the number of samples before it.
    runs: Vec<(usize, Run)>,
}

impl Part {
    pub fn new(file: File, encoding: Encoding, channels: usize, runs: impl IntoIterator<Item = Run>) -> Self {
        let mut part = Self {
            bytes: Bytes::File(file),
            encoding,
            channels,
            runs: runs.into_iter().map(|run| (0, run)).collect(),
        };
        part.trim_runs(1);
        part
    }

    pub fn live(pipe: Pipe, encoding: Encoding) -> Self {
        Self {
            bytes: Bytes::Live(pipe),
            encoding,
            channels: 1,
            runs: vec![(0, Run { offset: 0, samples: ENDLESS })],
        }
    }

    pub fn run_lengths(&self) -> impl Iterator<Item = usize> {
        self.runs.iter().map(|(_, run)| run.samples)
    }

    pub fn is_like(&self, other: &Self) -> bool {
        let kind = |it: Encoding| (it.real.1.kind, it.stride, it.imaginary.is_some());
        kind(self.encoding) == kind(other.encoding) && self.run_lengths().eq(other.run_lengths())
    }

    /// Shortens each run to a multiple of this many samples.
    fn trim_runs(&mut self, multiple: usize) {
        let mut total = 0;
        for (before, run) in &mut self.runs {
            (*before, run.samples) = (total, run.samples - run.samples % multiple);
            total += run.samples;
        }
    }

    fn read<V: Value>(&self, samples: Range<usize>, values: &mut Vec<V>) -> io::Result<()> {
        let width = self.encoding.stride * self.channels;
        let first = self.runs.partition_point(|(before, run)| before + run.samples <= samples.start);
        for &(before, run) in self.runs[first..].iter().take_while(|(before, _)| *before < samples.end) {
            let (from, to) = (samples.start.saturating_sub(before), run.samples.min(samples.end - before));
            let chunk = CHUNK_BYTES.div_ceil(width).min(to - from).max(1);
            let mut bytes = vec![0; chunk * width];
            for first in (from..to).step_by(chunk) {
                let bytes = &mut bytes[..chunk.min(to - first) * width];
                self.bytes.read_at(run.offset + (first * width) as u64, bytes)?;
                self.encoding.decode_all(bytes, values);
            }
        }
        Ok(())
    }
}

/// The order of the values.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    /// The last axis is the fastest.
    C,
    /// The first axis is the fastest.
    Fortran,
    /// The same, from a program whose users keep frames on the last axis.
    Matlab,
    /// A stream of samples with the channels interleaved: time × channels, or flat if the file
    /// does not say how many channels it has.
    Interleaved,
}

pub struct Array<'a> {
    /// The file, and the variable in it, for messages.
    pub(super) name: String,
    /// The argument that it came by, if it is no file's.
    pub(super) field: Option<&'static str>,
    pub(super) shape: Vec<usize>,
    pub(super) order: Order,
    pub(super) complex: bool,
    pub(super) integer: bool,
    pub(super) sample_rate_hz: Option<f64>,
    storage: Storage<'a>,
    /// What was left out in reading it.
    pub(super) warnings: Vec<String>,
}

impl<'a> Array<'a> {
    pub(super) fn in_memory(
        name: String,
        (shape, order): (Vec<usize>, Order),
        complex: bool,
        values: impl Into<Memory<'a>>,
    ) -> Self {
        Self {
            name,
            field: None,
            shape,
            order,
            complex,
            integer: false,
            sample_rate_hz: None,
            storage: Storage::Memory(values.into()),
            warnings: Vec::new(),
        }
    }

    /// An array in parts that are alike, of which there is at least one.
    fn in_parts(name: String, (shape, order): (Vec<usize>, Order), parts: Vec<Part>) -> Self {
        let (complex, integer) = (parts[0].encoding.imaginary.is_some(), parts[0].encoding.is_integer());
        Self {
            name,
            field: None,
            shape,
            order,
            complex,
            integer,
            sample_rate_hz: None,
            storage: Storage::Files(parts),
            warnings: Vec::new(),
        }
    }

    /// An array in a file, whose header is held to the file's real length.
    pub(super) fn in_file(
        name: String,
        (shape, order): (Vec<usize>, Order),
        encoding: Encoding,
        (file, Range { start: offset, end }): (File, Range<u64>),
    ) -> Result<Self> {
        let length =
            file.metadata().map_err(|error| Error::at(&name, error))?.len().min(end).saturating_sub(offset);
        let fits =
            |count: &usize| count.checked_mul(encoding.stride).is_some_and(|bytes| bytes as u64 <= length);
        let Some(samples) = count(&shape).filter(fits) else {
            let claim = format!("its header claims {} values, but {length} bytes follow", show_shape(&shape));
            return Err(Error::at(
                name,
                format!("{claim}; the file is cut short or damaged, so save it again"),
            ));
        };
        Ok(Self::in_parts(
            name,
            (shape, order),
            vec![Part::new(file, encoding, 1, [Run { offset, samples }])],
        ))
    }

    /// A stream of samples, which says how many channels it has or does not.
    pub(super) fn stream(name: String, parts: Vec<Part>, knows_channels: bool) -> Self {
        let channels = knows_channels.then(|| parts.iter().map(|part| part.channels).sum());
        let shape = [parts[0].run_lengths().sum()].into_iter().chain(channels).collect();
        Self::in_parts(name, (shape, Order::Interleaved), parts)
    }

    /// A live stream's pipe, and the bytes of each value.
    pub(super) fn pipe(&self) -> Option<(&Pipe, usize)> {
        let Storage::Files(parts) = &self.storage else { return None };
        if let Bytes::Live(pipe) = &parts[0].bytes { Some((pipe, parts[0].encoding.stride)) } else { None }
    }

    pub(super) fn is_live(&self) -> bool {
        self.pipe().is_some()
    }

    pub(super) fn warn_of_part_sample(&mut self, bytes: usize) {
        if bytes > 0 {
            self.warnings.push(format!("{}: ends {bytes} bytes into a sample; is it cut short?", self.name));
        }
    }

    /// The values in each unbroken run of a stream.
    pub(super) fn run_lengths(&self) -> Vec<usize> {
        let channels = self.shape.get(1).unwrap_or(&1);
        match &self.storage {
            Storage::Files(parts) => parts[0].run_lengths().map(|samples| samples * channels).collect(),
            Storage::Memory(_) => vec![self.len()],
        }
    }

    /// Leaves out of a stream what follows the last whole frame of each run.
    pub(super) fn trim_to_frames(&mut self, values_in_frame: usize) {
        if let Storage::Files(parts) = &mut self.storage {
            parts
                .iter_mut()
                .for_each(|part| part.trim_runs(values_in_frame / self.shape.get(1).unwrap_or(&1)));
            self.shape[0] = parts[0].run_lengths().sum();
        }
    }

    /// Reads each two neighbouring reals of a file as one complex value from now on, if that can be done. The
    /// array then has one axis.
    pub(super) fn pair_up(&mut self) -> bool {
        let length = self.len();
        let Storage::Files(parts) = &mut self.storage else { return false };
        let [Part { encoding, channels: 1, runs, .. }] = &mut parts[..] else { return false };
        let ([(_, run)], (0, scalar)) = (&mut runs[..], encoding.real) else { return false };
        let is_packed = encoding.stride == scalar.bytes;
        if is_packed {
            (*encoding, run.samples) =
                (Encoding { zero: encoding.zero, ..Encoding::packed(scalar, true) }, run.samples / 2);
            self.shape = vec![length / 2];
        }
        is_packed
    }

    pub(super) fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::at(&self.name, message).about(self.field)
    }

    pub(super) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.shape.contains(&0)
    }

    /// The length and the stride of each axis.
    pub(super) fn axes(&self) -> Vec<(usize, usize)> {
        let stride = |axis: usize| match self.order {
            Order::Fortran | Order::Matlab => self.shape[..axis].iter().product(),
            Order::C | Order::Interleaved => self.shape[axis + 1..].iter().product(),
        };
        self.shape.iter().enumerate().map(|(axis, &length)| (length, stride(axis))).collect()
    }

    /// All the values, unless they are in a file.
    pub(super) fn values(&self) -> Option<&Memory<'a>> {
        if let Storage::Memory(values) = &self.storage { Some(values) } else { None }
    }

    /// Appends about so many of its first values, or all that it has.
    pub(super) fn read_start<V: Value>(&self, count: usize, values: &mut Vec<V>) -> Result<()> {
        let channels = if self.order == Order::Interleaved { *self.shape.get(1).unwrap_or(&1) } else { 1 };
        self.read(0, count.next_multiple_of(channels).min(self.len()), values)
    }

    /// Appends `count` values, in storage order from `start`. Both must be whole samples.
    pub(super) fn read<V: Value>(&self, start: usize, count: usize, values: &mut Vec<V>) -> Result<()> {
        let parts = match &self.storage {
            Storage::Files(parts) => parts,
            Storage::Memory(all) => {
                let before = values.len();
                values.resize(before + count, V::default());
                all.copy(start, 1, values[before..].iter_mut());
                return Ok(());
            }
        };
        let channels: usize = parts.iter().map(|part| part.channels).sum();
        let samples = start / channels..(start + count) / channels;
        if let [only] = &parts[..] {
            return only.read(samples, values).map_err(|error| self.error(error));
        }
        let mut shares = vec![Vec::<V>::new(); parts.len()];
        for (part, share) in parts.iter().zip(&mut shares) {
            part.read(samples.clone(), share).map_err(|error| self.error(error))?;
        }
        for sample in 0..samples.len() {
            for (part, share) in parts.iter().zip(&shares) {
                values.extend(&share[sample * part.channels..][..part.channels]);
            }
        }
        Ok(())
    }
}

pub(super) fn count(shape: &[usize]) -> Option<usize> {
    shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length))
}

/// The number of values in a variable that is to be loaded whole.
pub(super) fn loadable_count(name: &str, shape: &[usize]) -> Result<usize> {
    count(shape).filter(|&values| values <= MAX_LOADED_VALUES).ok_or_else(|| {
        let limit = format!("more than the {MAX_LOADED_VALUES} that a .mat variable may have");
        Error::at(name, format!("claims {} values, {limit}; split it, or use .npy", show_shape(shape)))
    })
}

pub(super) fn show_shape(shape: &[usize]) -> String {
    if shape.is_empty() {
        "1".into()
    } else {
        shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
    }
}
