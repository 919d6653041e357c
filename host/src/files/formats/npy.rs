//! NumPy's .npy and .npz.

use super::choice::{Choice, Content};
use super::columns::{Meaning, meanings};
use crate::files::array::{Array, Order};
use crate::files::encoding::{Encoding, Scalar};
use crate::files::variable::{Values, Variable};
use crate::runtime::contain::contain;
use crate::runtime::workers;
use crate::{Error, Result};
use npyz::{DType, Endianness, NpyHeader, TypeChar, WriterBuilder};
use rayon::prelude::*;
use std::fs::File;
use std::io::{self, BufRead, Cursor, Read, Seek};
use std::path::Path;

const MAX_HEADER_BYTES: usize = 4096;
const MAX_BRACKET_DEPTH: i32 = 6;
const MAX_RECORD_BYTES: usize = 1024;
const MAX_UNPACKED_BYTES: u64 = 4 << 30;
const CHUNK_BYTES: usize = 1 << 18;
/// Each thread checks so many bytes at a time.
const SHARE_BYTES: u64 = 1 << 23;

pub fn open(path: &Path) -> Result<Array<'static>> {
    from_file(path.display().to_string(), super::open(path)?, 0..u64::MAX)
}

pub fn open_archive(choice: &Choice) -> Result<Array<'static>> {
    let damaged = |error: &dyn std::fmt::Display| {
        Error::at(
            choice.path.display(),
            format!("is not a sound .npz file ({error}); save it again with numpy.savez"),
        )
    };
    let mut archive = zip::ZipArchive::new(super::open(choice.path)?).map_err(|error| damaged(&error))?;
    let names = archive.file_names().filter_map(|name| Some(name.ok()?.strip_suffix(".npy")?.to_owned()));
    let (names, mut variables) = (names.collect::<Vec<_>>(), Vec::new());
    for name in names {
        let entry = archive.by_name(&format!("{name}.npy")).map_err(|error| damaged(&error))?;
        let (header, _) = read_header(entry).map_err(|why| damaged(&format!("{name}: {why}")))?;
        let count = header.shape().iter().product::<u64>() as usize;
        variables
            .push((name, encoding(&header.dtype()).map_or_else(Content::Other, |_| Content::Numbers(count))));
    }
    let (index, name) = choice.among(&variables)?;
    let entry = archive.by_name(&format!("{}.npy", variables[index].0)).map_err(|error| damaged(&error))?;
    let size = entry.size();
    if size > MAX_UNPACKED_BYTES {
        return Err(Error::at(name, "claims more than 4 GiB; save it with numpy.save, which has no limit"));
    }
    let in_place = entry.data_start().filter(|_| entry.compression() == zip::CompressionMethod::Stored);
    if let Some(start) = in_place {
        let found =
            workers::run(|| checksum(choice.path, start..start + size).map_err(|error| damaged(&error)))?;
        if found != entry.crc32() {
            return Err(damaged(&"its checksum is wrong"));
        }
        let mut file = super::open(choice.path)?;
        file.seek(io::SeekFrom::Start(start)).map_err(|error| damaged(&error))?;
        return from_file(name, file, start..start + size);
    }
    let mut entry = io::BufReader::with_capacity(CHUNK_BYTES, entry.take(size));
    // Unpacked to a nameless file, it is read like any .npy.
    let mut file = tempfile::tempfile().map_err(|error| Error::io("the temporary folder", error))?;
    io::copy(&mut entry, &mut file).and_then(|_| file.rewind()).map_err(|error| damaged(&error))?;
    from_file(name, file, 0..size)
}

/// The CRC-32 of these bytes of a file, from all cores.
fn checksum(path: &Path, bytes: std::ops::Range<u64>) -> io::Result<u32> {
    let share = |start: u64| {
        let (mut file, mut hasher) = (File::open(path)?, crc32fast::Hasher::new());
        file.seek(io::SeekFrom::Start(start))?;
        let mut own =
            io::BufReader::with_capacity(CHUNK_BYTES, file.take(SHARE_BYTES.min(bytes.end - start)));
        while let chunk @ [_, ..] = own.fill_buf()? {
            let length = chunk.len();
            hasher.update(chunk);
            own.consume(length);
        }
        Ok(hasher)
    };
    let starts = Vec::from_iter(bytes.clone().step_by(SHARE_BYTES as usize));
    let joined = |mut first: crc32fast::Hasher, second| {
        first.combine(&second);
        io::Result::Ok(first)
    };
    starts
        .into_par_iter()
        .map(share)
        .try_reduce(crc32fast::Hasher::new, joined)
        .map(crc32fast::Hasher::finalize)
}

/// The array in these bytes of a file, which stands at their start.
fn from_file(name: String, file: File, bytes: std::ops::Range<u64>) -> Result<Array<'static>> {
    let (header, offset) = read_header(&file).map_err(|why| {
        Error::at(&name, format!("is not a sound .npy array ({why}); save it again with numpy.save"))
    })?;
    let encoding = encoding(&header.dtype()).map_err(|what| Error::at(&name, format!("is {what}")))?;
    let order = if header.order() == npyz::Order::C { Order::C } else { Order::Fortran };
    let shape = header.shape().iter().map(|&length| length as usize).collect();
    Array::in_file(name, (shape, order), encoding, (file, bytes.start + offset..bytes.end))
}

/// The header, and where the values start.
fn read_header(file: impl Read) -> Result<(NpyHeader, u64), String> {
    let mut start = Vec::new();
    file.take(MAX_HEADER_BYTES as u64).read_to_end(&mut start).map_err(|error| error.to_string())?;
    check_claims(&start)?;
    let mut cursor = Cursor::new(start);
    let header = contain(|| NpyHeader::from_reader(&mut cursor).ok()).ok().flatten();
    Ok((header.ok_or("its header cannot be read")?, cursor.position()))
}

/// An error says what the array is instead, and how to convert it.
fn encoding(dtype: &DType) -> Result<Encoding, String> {
    let DType::Record(fields) = dtype else {
        return plain_encoding(dtype)
            .ok_or(format!("of type {}; if it holds numbers, save it with .astype(complex)", dtype.descr()));
    };
    let names: Vec<_> = fields.iter().map(|field| field.name.clone()).collect();
    let (mut stride, mut numeric) = (0usize, Vec::new());
    for (field, meaning) in fields.iter().zip(meanings(&names)) {
        numeric.extend(plain_encoding(&field.dtype).map(|encoding| (meaning, stride, encoding)));
        stride = field.dtype.num_bytes().and_then(|bytes| stride.checked_add(bytes)).unwrap_or(usize::MAX);
    }
    let only = |wanted: Meaning| {
        let mut found =
            numeric.iter().filter(|(meaning, _, it)| *meaning == wanted && it.imaginary.is_none());
        found.next().filter(|_| found.next().is_none()).map(|&(_, start, it)| (start, it.real.1))
    };
    match (only(Meaning::Real), only(Meaning::Imaginary), &numeric[..]) {
        (Some(real), imaginary @ Some(_), _) if stride <= MAX_RECORD_BYTES => {
            Ok(Encoding { stride, real, imaginary, zero: 0.0 })
        }
        (.., &[(Meaning::Unknown | Meaning::Real, _, only)]) if fields.len() == 1 => Ok(only),
        _ => Err(format!(
            "made of records with the fields {}; call two of them re and im (or real and imag, or I and Q), or save a plain complex array",
            names.join(", ")
        )),
    }
}

fn plain_encoding(dtype: &DType) -> Option<Encoding> {
    let DType::Plain(element) = dtype else { return None };
    let size = element.size_field() as usize;
    let (kind, bytes) = match element.type_char() {
        TypeChar::Complex => ('f', size / 2),
        TypeChar::Float => ('f', size),
        TypeChar::Int => ('i', size),
        TypeChar::Uint => ('u', size),
        _ => return None,
    };
    let scalar = Scalar::new(kind, bytes, element.endianness() == Endianness::Big)?;
    Some(Encoding::packed(scalar, element.type_char() == TypeChar::Complex))
}

/// npyz allocates the header's claimed length, multiplies the shape unchecked, and takes
/// exponential time over nested brackets: look at all three first.
fn check_claims(start: &[u8]) -> Result<(), &'static str> {
    let (length, text) = match start.strip_prefix(b"\x93NUMPY").ok_or("it does not start like one")? {
        [1, _, a, b, text @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), text),
        [_, _, a, b, c, d, text @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]), text),
        _ => return Err("it is cut short"),
    };
    let text =
        String::from_utf8_lossy(text.get(..length as usize).ok_or("its header is cut short or too long")?);
    let depths = text.chars().scan(0, |depth, c| {
        *depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        Some(*depth)
    });
    if depths.max() > Some(MAX_BRACKET_DEPTH) {
        return Err("its records are nested too deeply");
    }
    let shape = text.rsplit_once("shape").and_then(|(_, rest)| rest.split(')').next()).unwrap_or_default();
    let lengths = shape.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse::<f64>().ok());
    if lengths.map(|length| length.max(1.0)).product::<f64>() > 1e17 {
        return Err("its header claims an impossible size");
    }
    Ok(())
}

pub fn write_archive(variables: &[Variable]) -> io::Result<Vec<u8>> {
    fn write<T: npyz::AutoSerialize>(to: impl io::Write, shape: &[u64], values: &[T]) -> io::Result<()> {
        let mut writer = npyz::WriteOptions::<T>::new().default_dtype().shape(shape).writer(to).begin_nd()?;
        values.iter().try_for_each(|value| writer.push(value))?;
        writer.finish()
    }
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for variable in variables {
        archive.start_file(format!("{}.npy", variable.name), stored)?;
        let mut shape: Vec<_> = variable.shape.iter().map(|&length| length as u64).collect();
        shape.splice(..0, variable.frames.map(|frames| frames as u64));
        match &variable.values {
            Values::Real(values) => write(&mut archive, &shape, values)?,
            Values::Complex(values) => write(&mut archive, &shape, values)?,
        }
    }
    Ok(archive.finish()?.into_inner())
}
