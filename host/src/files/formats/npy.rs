//! NumPy's .npy and .npz.

use super::choice::Choice;
use crate::files::array::{Array, Order, Scalar};
use crate::files::variable::{Values, Variable};
use crate::{Error, Result};
use npyz::{DType, Endianness, NpyHeader, TypeChar, WriterBuilder};
use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::Path;

const MAX_HEADER_BYTES: usize = 4096;
const MAX_UNPACKED_BYTES: u64 = 4 << 30;

pub fn open(path: &Path) -> Result<Array> {
    from_file(path.display().to_string(), super::open(path)?)
}

pub fn open_archive(choice: &Choice) -> Result<Array> {
    let damaged = |error: &dyn std::fmt::Display| {
        Error::at(
            choice.path.display(),
            format!("is not a sound .npz file ({error}); save it again with numpy.savez"),
        )
    };
    let mut archive = zip::ZipArchive::new(super::open(choice.path)?).map_err(|error| damaged(&error))?;
    let names = archive.file_names().filter_map(|name| Some(name.ok()?.strip_suffix(".npy")?.to_owned()));
    let names: Vec<_> = names.collect();
    let (index, name) = choice.among(&names)?;
    let entry = archive.by_name(&format!("{}.npy", names[index])).map_err(|error| damaged(&error))?;
    let size = entry.size();
    if size > MAX_UNPACKED_BYTES {
        return Err(Error::at(name, "claims more than 4 GiB; save it with numpy.save, which has no limit"));
    }
    // Unpacked to a nameless file, it is read like any .npy.
    let mut file = tempfile::tempfile().map_err(|error| Error::io("the temporary folder", error))?;
    io::copy(&mut entry.take(size), &mut file)
        .and_then(|_| file.rewind())
        .map_err(|error| damaged(&error))?;
    from_file(name, file)
}

fn from_file(name: String, file: File) -> Result<Array> {
    let damaged = |why: &dyn std::fmt::Display| {
        Error::at(&name, format!("is not a sound .npy array ({why}); save it again with numpy.save"))
    };
    let mut start = Vec::new();
    (&file).take(MAX_HEADER_BYTES as u64).read_to_end(&mut start).map_err(|error| damaged(&error))?;
    check_claims(&start).map_err(|why| damaged(&why))?;
    let mut cursor = Cursor::new(start);
    let header = NpyHeader::from_reader(&mut cursor).map_err(|_| damaged(&"its header cannot be read"))?;
    let unsupported = || {
        let kind = header.dtype().descr();
        Error::at(&name, format!("holds values of type {kind}; convert them with .astype(numpy.complex64)"))
    };
    let DType::Plain(element) = header.dtype() else { return Err(unsupported()) };
    let size = element.size_field() as usize;
    let (kind, bytes) = match element.type_char() {
        TypeChar::Complex => ('f', size / 2),
        TypeChar::Float => ('f', size),
        TypeChar::Int => ('i', size),
        TypeChar::Uint => ('u', size),
        _ => return Err(unsupported()),
    };
    let scalar = Scalar::new(kind, bytes, element.endianness() == Endianness::Big).ok_or_else(unsupported)?;
    let order = if header.order() == npyz::Order::C { Order::C } else { Order::Fortran };
    let shape = header.shape().iter().map(|&length| length as usize).collect();
    let complex = element.type_char() == TypeChar::Complex;
    Array::in_file(name, (shape, order), (scalar, complex), (file, cursor.position()))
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
    if text.matches(['(', '[', '{']).count() > 8 {
        return Err("it holds records, not plain numbers");
    }
    let shape = text.split_once("shape").and_then(|(_, rest)| rest.split(')').next()).unwrap_or_default();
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
