//! A numeric array from any of the file formats, in memory or left in its file.

use crate::{C64, Error, Matrix, Result};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

/// The most values of an array that has to be loaded whole.
pub(super) const MAX_LOADED_VALUES: usize = 1 << 26;

/// How one number is stored.
#[derive(Clone, Copy)]
pub(super) struct Scalar {
    /// `f`, `i` or `u`, as in NumPy.
    pub kind: char,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Scalar {
    pub fn new(kind: char, bytes: usize, big_endian: bool) -> Option<Self> {
        matches!((kind, bytes), ('f', 4 | 8) | ('i' | 'u', 1 | 2 | 4 | 8)).then_some(Self {
            kind,
            bytes,
            big_endian,
        })
    }

    pub fn decode(self, bytes: &[u8]) -> f64 {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) };
        let unused = 64 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            ('f', 4) => f32::from_bits(bits as u32).into(),
            ('f', _) => f64::from_bits(bits),
            ('i', _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        }
    }
}

pub(super) enum Storage {
    Memory(Vec<C64>),
    File { file: File, offset: u64, scalar: Scalar },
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

pub struct Array {
    /// The file, and the variable in it, for messages.
    pub(super) name: String,
    pub(super) shape: Vec<usize>,
    pub(super) order: Order,
    pub(super) complex: bool,
    pub(super) integer: bool,
    pub(super) storage: Storage,
}

impl Array {
    /// An array in a file, whose header is held to the file's real length.
    pub(super) fn in_file(
        name: String,
        (shape, order): (Vec<usize>, Order),
        (scalar, complex): (Scalar, bool),
        (file, offset): (File, u64),
    ) -> Result<Self> {
        let length = file.metadata().map_err(|error| Error::at(&name, error))?.len().saturating_sub(offset);
        let each = scalar.bytes * (1 + usize::from(complex));
        if count(&shape).and_then(|count| count.checked_mul(each)).is_none_or(|bytes| bytes as u64 > length) {
            let claim = format!("its header claims {} values, but {length} bytes follow", show_shape(&shape));
            return Err(Error::at(
                name,
                format!("{claim}; the file is cut short or damaged, so save it again"),
            ));
        }
        let storage = Storage::File { file, offset, scalar };
        Ok(Self { name, shape, order, complex, integer: scalar.kind != 'f', storage })
    }

    pub(super) fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::at(&self.name, message)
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

    /// Appends `count` values, in storage order from `start`.
    pub(super) fn read(&self, start: usize, count: usize, values: &mut Vec<C64>) -> Result<()> {
        match &self.storage {
            Storage::Memory(all) => values.extend(&all[start..start + count]),
            Storage::File { file, offset, scalar } => {
                let (mut file, each) = (file, scalar.bytes * (1 + usize::from(self.complex)));
                let mut bytes = vec![0; count * each];
                file.seek(SeekFrom::Start(offset + (start * each) as u64))
                    .and_then(|_| file.read_exact(&mut bytes))
                    .map_err(|error| self.error(error))?;
                values.extend(bytes.chunks(each).map(|value| {
                    let (re, im) = value.split_at(scalar.bytes);
                    C64::new(scalar.decode(re), scalar.decode(im))
                }));
            }
        }
        Ok(())
    }

    /// The array as a matrix of `rows` rows, and of `columns` columns if those are known.
    pub fn matrix(&self, rows: usize, columns: Option<usize>) -> Result<Matrix> {
        const MAX_COLUMNS: usize = 1024;
        let fit = |axes: &[(usize, usize)]| {
            let axes: Vec<_> = axes.iter().copied().filter(|&(length, _)| length != 1).collect();
            let readings = match axes[..] {
                [(length, step)] if self.order == Order::Interleaved && length.is_multiple_of(rows) => {
                    vec![((rows, step * length / rows), (length / rows, step))]
                }
                [only] => vec![(only, (1, 0))],
                [first, second] => vec![(first, second), (second, first)],
                _ => vec![],
            };
            let fits = |width| columns.map_or(width <= MAX_COLUMNS, |columns| columns == width);
            readings.into_iter().find(|(down, across)| down.0 == rows && fits(across.0))
        };
        let axes = self.axes();
        let as_pairs = || match axes.split_last() {
            Some((&(2, imaginary), rest)) if !self.complex => Some((fit(rest)?, Some(imaginary))),
            _ => None,
        };
        let Some(((down, across), imaginary)) = fit(&axes).map(|reading| (reading, None)).or_else(as_pairs)
        else {
            let wanted = match columns {
                Some(1) => format!("{rows} complex values, one for each element"),
                Some(columns) => format!("{rows} × {columns} complex values"),
                None => format!("{rows} rows, one for each element"),
            };
            return Err(self.error(format!("has shape {}; expected {wanted}", show_shape(&self.shape))));
        };
        let mut values = Vec::new();
        self.read(0, self.len(), &mut values)?;
        let matrix =
            Matrix::from_fn(rows, across.0, |i, j| pick(&values, i * down.1 + j * across.1, imaginary));
        match matrix.iter().position(|value| !value.is_finite()) {
            None => Ok(matrix),
            Some(k) => Err(self.error(format!(
                "row {}, column {} (counting from 1) is not a finite number; mend or replace it",
                k % rows + 1,
                k / rows + 1
            ))),
        }
    }
}

/// The value at `index`, whose imaginary part may stand apart, this many places on.
pub(super) fn pick(values: &[C64], index: usize, imaginary: Option<usize>) -> C64 {
    imaginary.map_or(values[index], |step| C64::new(values[index].re, values[index + step].re))
}

pub(super) fn count(shape: &[usize]) -> Option<usize> {
    shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length))
}

pub(super) fn show_shape(shape: &[usize]) -> String {
    if shape.is_empty() {
        "1".into()
    } else {
        shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
    }
}
