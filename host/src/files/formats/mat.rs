//! MATLAB's .mat, versions 4 to 7.
//!
//! matfile parses a whole file and trusts its sizes. So the variables are listed here first, and
//! it is given the wanted one alone, once its size is known to be sane.

use super::choice::Choice;
use crate::files::array::{Array, MAX_LOADED_VALUES, Order, Scalar, Storage, count, show_shape};
use crate::files::variable::{Values, Variable};
use crate::{C64, Error, Result};
use flate2::read::ZlibDecoder;
use matfile::{MatFile, NumericData};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

const HEADER_BYTES: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const DOUBLE_CLASS: u8 = 6;
const SINGLE_CLASS: u8 = 7;
const LAST_NUMERIC_CLASS: u8 = 15;

/// A numeric variable, found but not yet read.
struct Listed {
    name: String,
    shape: Vec<usize>,
    start: u64,
    integer: bool,
}

struct Reader {
    file: File,
    length: u64,
    big_endian: bool,
}

pub fn open(choice: &Choice) -> Result<Array> {
    let damaged = |error: io::Error| {
        let mend = "save it again with save('FILE.mat', 'NAME', '-v7') or scipy.io.savemat";
        Error::at(choice.path.display(), format!("is not a .mat file that can be read ({error}); {mend}"))
    };
    let file = super::open(choice.path)?;
    let mut reader = Reader { length: file.metadata().map_err(damaged)?.len(), file, big_endian: false };
    let header = reader.bytes(0, HEADER_BYTES as u64).map_err(damaged)?;
    if header.starts_with(b"MATLAB 7.3") || header.starts_with(b"\x89HDF") {
        return Err(damaged(io::Error::other("version 7.3 is HDF5")));
    }
    let version_4 = header.iter().take(4).any(|&byte| byte == 0);
    reader.big_endian =
        if version_4 { header.get(2).is_some_and(|&byte| byte != 0) } else { header.ends_with(b"MI") };
    let listed = if version_4 { reader.list_version_4() } else { reader.list(&header) }.map_err(damaged)?;

    let (index, name) =
        choice.among(&listed.iter().map(|variable| variable.name.clone()).collect::<Vec<_>>())?;
    let Listed { shape, start, integer, .. } = &listed[index];
    let Some(values) = count(shape).filter(|&values| values <= MAX_LOADED_VALUES) else {
        let limit = format!("more than the {MAX_LOADED_VALUES} that a .mat variable may have");
        return Err(Error::at(
            name,
            format!("claims {} values, {limit}; split it, or use .npy", show_shape(shape)),
        ));
    };
    let parts =
        if version_4 { reader.read_version_4(*start, values) } else { reader.read(&header, *start, values) };
    let (real, imaginary) = parts.map_err(damaged)?;
    let value = |k: usize| C64::new(real[k], imaginary.as_ref().map_or(0.0, |imaginary| imaginary[k]));
    let storage = Storage::Memory((0..values).map(value).collect());
    let (shape, complex) = (shape.clone(), imaginary.is_some());
    Ok(Array { name, shape, order: Order::Matlab, complex, integer: *integer, storage })
}

type Parts = (Vec<f64>, Option<Vec<f64>>);

fn cut_short() -> io::Error {
    io::Error::other("it is cut short or damaged")
}

impl Reader {
    fn bytes(&mut self, start: u64, most: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.file.seek(SeekFrom::Start(start))?;
        (&self.file).take(most).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn word(&self, bytes: &[u8], index: usize) -> io::Result<u32> {
        let word = *bytes.as_chunks().0.get(index).ok_or_else(cut_short)?;
        Ok(if self.big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
    }

    /// Up to `most` bytes of the element at `start`, unpacked, and where the next one starts.
    fn element(&mut self, start: u64, most: u64) -> io::Result<(Vec<u8>, u64)> {
        let tag = self.bytes(start, 8)?;
        let size = u64::from(self.word(&tag, 1)?);
        if start + 8 + size > self.length {
            return Err(cut_short());
        } else if self.word(&tag, 0)? != COMPRESSED {
            return Ok((self.bytes(start, most.min(8 + size))?, start + 8 + size.next_multiple_of(8)));
        }
        let mut bytes = Vec::new();
        ZlibDecoder::new((&self.file).take(size)).take(most).read_to_end(&mut bytes)?;
        Ok((bytes, start + 8 + size))
    }

    /// Splits off the data of the sub-element that `bytes` start with.
    fn field<'a>(&self, bytes: &mut &'a [u8]) -> io::Result<&'a [u8]> {
        let (start, size) = match self.word(bytes, 0)? >> 16 {
            0 => (8, self.word(bytes, 1)? as usize),
            small => (4, small as usize),
        };
        let data = bytes.get(start..start + size).ok_or_else(cut_short)?;
        *bytes = bytes.get((start + size).next_multiple_of(8)..).unwrap_or_default();
        Ok(data)
    }

    fn class_offset(&self) -> usize {
        if self.big_endian { 19 } else { 16 }
    }

    fn list(&mut self, header: &[u8]) -> io::Result<Vec<Listed>> {
        if header.len() < HEADER_BYTES || !(header.ends_with(b"IM") || header.ends_with(b"MI")) {
            return Err(io::Error::other("it does not start like one"));
        }
        let (mut listed, mut start) = (Vec::new(), HEADER_BYTES as u64);
        while start < self.length {
            let (head, next) = self.element(start, 512)?;
            let class = head.get(self.class_offset()).copied().unwrap_or_default();
            if self.word(&head, 0)? == MATRIX && (DOUBLE_CLASS..=LAST_NUMERIC_CLASS).contains(&class) {
                let mut fields = &head[8..];
                let (_flags, lengths) = (self.field(&mut fields)?, self.field(&mut fields)?);
                let shape =
                    (0..lengths.len() / 4).map(|axis| self.word(lengths, axis).map(|length| length as usize));
                let shape = shape.collect::<io::Result<_>>()?;
                let name = String::from_utf8_lossy(self.field(&mut fields)?).into_owned();
                // The nameless array is MATLAB's own store for objects.
                if !name.is_empty() {
                    listed.push(Listed { name, shape, start, integer: class > SINGLE_CLASS });
                }
            }
            start = next;
        }
        Ok(listed)
    }

    fn read(&mut self, header: &[u8], start: u64, values: usize) -> io::Result<Parts> {
        let (mut element, _) = self.element(start, 16 * values as u64 + 1024)?;
        let mut fields = &element[8..];
        while !fields.is_empty() {
            self.field(&mut fields)?;
        }
        // Read as doubles, integers need no cases of their own.
        if element[self.class_offset()] != SINGLE_CLASS {
            element[self.class_offset()] = DOUBLE_CLASS;
        }
        let unusual = || io::Error::other("the variable is damaged, or stored as int8 or 64-bit integers");
        let parsed = MatFile::parse(header.chain(&element[..])).map_err(|_| unusual())?;
        let widen = |values: &Vec<f32>| values.iter().map(|&value| value.into()).collect();
        match parsed.arrays().first().map(matfile::Array::data) {
            Some(NumericData::Double { real, imag }) => Ok((real.clone(), imag.clone())),
            Some(NumericData::Single { real, imag }) => Ok((widen(real), imag.as_ref().map(widen))),
            _ => Err(unusual()),
        }
    }

    /// A version 4 matrix's header: its scalar, then its type, rows, columns, parts and name length.
    fn version_4_header(&mut self, start: u64) -> io::Result<(Scalar, [u64; 5])> {
        let bytes = self.bytes(start, 20)?;
        let mut words = [0; 5];
        for (index, word) in words.iter_mut().enumerate() {
            *word = self.word(&bytes, index)?.into();
        }
        words[3] = 1 + words[3].min(1);
        let kinds = [('f', 8), ('f', 4), ('i', 4), ('i', 2), ('u', 2), ('u', 1)];
        let &(kind, bytes) =
            kinds.get(words[0] as usize / 10 % 10).filter(|_| words[0] < 2000).ok_or_else(cut_short)?;
        Ok((Scalar { kind, bytes, big_endian: self.big_endian }, words))
    }

    fn list_version_4(&mut self) -> io::Result<Vec<Listed>> {
        let (mut listed, mut start) = (Vec::new(), 0);
        while start < self.length {
            let (scalar, [kind, rows, columns, parts, name_length]) = self.version_4_header(start)?;
            let size = (rows * columns).saturating_mul(parts * scalar.bytes as u64);
            let next = (start + 20 + name_length).saturating_add(size);
            if next > self.length || !(1..=256).contains(&name_length) {
                return Err(cut_short());
            } else if kind % 10 == 0 {
                let name = String::from_utf8_lossy(&self.bytes(start + 20, name_length - 1)?).into_owned();
                let shape = vec![rows as usize, columns as usize];
                listed.push(Listed { name, shape, start, integer: scalar.kind != 'f' });
            }
            start = next;
        }
        Ok(listed)
    }

    fn read_version_4(&mut self, start: u64, values: usize) -> io::Result<Parts> {
        let (scalar, [.., parts, name_length]) = self.version_4_header(start)?;
        let bytes = self.bytes(start + 20 + name_length, parts * (values * scalar.bytes) as u64)?;
        let mut real: Vec<_> = bytes.chunks(scalar.bytes).map(|value| scalar.decode(value)).collect();
        let imaginary = (parts == 2).then(|| real.split_off(values));
        Ok((real, imaginary))
    }
}

/// Version 5, uncompressed, with frames on the last axis.
pub fn write(variables: &[Variable]) -> Vec<u8> {
    fn element(to: &mut Vec<u8>, kind: u32, data: impl IntoIterator<Item = u8>) {
        let data: Vec<_> = data.into_iter().collect();
        to.extend([kind, data.len() as u32].map(u32::to_le_bytes).as_flattened());
        to.extend(data);
        to.resize(to.len().next_multiple_of(8), 0);
    }
    const INT8: u32 = 1;
    const INT32: u32 = 5;
    const UINT32: u32 = 6;
    const DOUBLE: u32 = 9;
    const COMPLEX_FLAG: u32 = 0x800;

    let mut bytes = format!("{:116}", "MATLAB 5.0 MAT-file, written by isac").into_bytes();
    bytes.extend(b"\0\0\0\0\0\0\0\0\0\x01IM");
    for variable in variables {
        let parts: Vec<Vec<f64>> = match &variable.values {
            Values::Real(values) => vec![values.clone()],
            Values::Complex(values) => {
                vec![values.iter().map(|v| v.re).collect(), values.iter().map(|v| v.im).collect()]
            }
        };
        let mut shape: Vec<_> = variable.shape.iter().copied().chain(variable.frames).collect();
        shape.resize(shape.len().max(2), 1);
        let flags = u32::from(DOUBLE_CLASS) | if parts.len() == 2 { COMPLEX_FLAG } else { 0 };
        let mut body = Vec::new();
        element(&mut body, UINT32, [flags, 0].into_iter().flat_map(u32::to_le_bytes));
        element(&mut body, INT32, shape.iter().flat_map(|&length| (length as u32).to_le_bytes()));
        element(&mut body, INT8, variable.name.bytes());
        let [rows, columns] = [0, 1].map(|axis| variable.shape.get(axis).copied().unwrap_or(1));
        let row_major = |k: usize| k - k % (rows * columns) + k % rows * columns + k / rows % columns;
        for part in parts {
            element(&mut body, DOUBLE, (0..part.len()).flat_map(|k| part[row_major(k)].to_le_bytes()));
        }
        element(&mut bytes, MATRIX, body);
    }
    bytes
}
