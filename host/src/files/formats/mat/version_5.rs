//! Version 5: nested elements, each behind a tag of its type and size. A variable may be compressed.

use super::loaded::{Loaded, MAX_DEPTH, cut_short, damaged, join, read_bytes, unreadable, words};
use crate::Result;
use crate::files::array::{count, loadable_count};
use crate::files::encoding::Scalar;
use crate::files::formats::choice::{Choice, Content};
use flate2::read::ZlibDecoder;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

pub const HEADER_BYTES: u64 = 128;
pub const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
pub const COMPLEX_FLAG: u32 = 0x800;
const STRUCT_CLASS: u32 = 2;
pub const DOUBLE_CLASS: u32 = 6;
const SINGLE_CLASS: u32 = 7;
const LAST_NUMERIC_CLASS: u32 = 15;
/// The most bytes of a shape, a name, or a struct's field names.
const MAX_LABEL_BYTES: u64 = 1 << 20;
const MAX_VARIABLES: usize = 100_000;

/// Where a variable's numbers are.
struct Place {
    /// The top-level element in the file, and the bytes before the numbers once that is unpacked.
    element: u64,
    skip: u64,
    shape: Vec<usize>,
    flags: u32,
}

/// Reads one top-level element.
struct Reader<'a> {
    bytes: Box<dyn Read + 'a>,
    big_endian: bool,
    element: u64,
    position: u64,
}

type Listing = Vec<((String, Content), Place)>;

pub fn read(choice: &Choice, file: &File, header: &[u8]) -> Result<Loaded> {
    let big_endian = header.ends_with(b"MI");
    if header.len() < HEADER_BYTES as usize || !(big_endian || header.ends_with(b"IM")) {
        return Err(damaged(choice, "it does not start like one"));
    }
    let (variables, mut places): (Vec<_>, Vec<_>) =
        list(file, big_endian).map_err(|error| damaged(choice, error))?.into_iter().unzip();
    let (index, name) = choice.among(&variables)?;
    let Place { element, skip, shape, flags } = places.swap_remove(index);
    let (count, complex) = (loadable_count(&name, &shape)?, flags & COMPLEX_FLAG != 0);
    let values = Reader::at(file, element, big_endian).and_then(|(mut reader, _)| {
        reader.skip_to(skip)?;
        let parts = (0..=usize::from(complex)).map(|_| reader.numbers(count));
        join(&parts.collect::<io::Result<Vec<_>>>()?, count)
    });
    let values = values.map_err(|error| damaged(choice, error))?;
    Ok(Loaded { name, shape, values, complex, integer: flags & 0xFF > SINGLE_CLASS })
}

fn list(file: &File, big_endian: bool) -> io::Result<Listing> {
    let (mut listing, mut start) = (Vec::new(), HEADER_BYTES);
    while start < file.metadata()?.len() {
        let (mut reader, next) = Reader::at(file, start, big_endian)?;
        if reader.tag()?.0 == MATRIX {
            reader.list(None, 0, &mut listing)?;
        }
        start = next;
    }
    Ok(listing)
}

impl<'a> Reader<'a> {
    /// A reader of the element at `start`, and where the next one starts.
    fn at(mut file: &'a File, start: u64, big_endian: bool) -> io::Result<(Self, u64)> {
        file.seek(SeekFrom::Start(start))?;
        let tag = read_bytes(file, 8)?;
        let [kind, size] = words(&tag, big_endian).collect::<Vec<_>>()[..] else { return Err(cut_short()) };
        let (size, body) = (u64::from(size), BufReader::new(file.take(size.into())));
        if start + 8 + size > file.metadata()?.len() {
            return Err(cut_short());
        }
        let (bytes, size): (Box<dyn Read>, _) = if kind == COMPRESSED {
            (Box::new(ZlibDecoder::new(body)), size)
        } else {
            (Box::new(io::Cursor::new(tag).chain(body)), size.next_multiple_of(8))
        };
        Ok((Self { bytes, big_endian, element: start, position: 0 }, start + 8 + size))
    }

    fn take(&mut self, count: u64) -> io::Result<Vec<u8>> {
        self.position += count;
        read_bytes(&mut self.bytes, count)
    }

    fn skip_to(&mut self, position: u64) -> io::Result<()> {
        let count = position.checked_sub(self.position).ok_or_else(cut_short)?;
        self.position = position;
        io::copy(&mut (&mut self.bytes).take(count), &mut io::sink()).map(drop)
    }

    fn word(&mut self) -> io::Result<u32> {
        words(&self.take(4)?, self.big_endian).next().ok_or_else(cut_short)
    }

    /// The next element's type and size. A small one has both in one word.
    fn tag(&mut self) -> io::Result<(u32, u64)> {
        self.skip_to(self.position.next_multiple_of(8))?;
        let word = self.word()?;
        Ok(if word >> 16 == 0 { (word, self.word()?.into()) } else { (word & 0xFFFF, (word >> 16).into()) })
    }

    fn data(&mut self, most: u64) -> io::Result<(u32, Vec<u8>)> {
        let (kind, size) = self.tag()?;
        if size > most { Err(cut_short()) } else { Ok((kind, self.take(size)?)) }
    }

    fn label_words(&mut self) -> io::Result<Vec<u32>> {
        Ok(words(&self.data(MAX_LABEL_BYTES)?.1, self.big_endian).collect())
    }

    /// Whatever a variable's class, its numbers may be stored in any type that holds them.
    fn numbers(&mut self, count: usize) -> io::Result<(Scalar, Vec<u8>)> {
        let (kind, data) = self.data(8 * count as u64)?;
        let (kind, bytes) = match kind {
            1..=6 => (if kind % 2 == 1 { 'i' } else { 'u' }, 1 << ((kind - 1) / 2)),
            7 => ('f', 4),
            9 => ('f', 8),
            12 => ('i', 8),
            13 => ('u', 8),
            _ => return Err(cut_short()),
        };
        Ok((Scalar { kind, bytes, big_endian: self.big_endian }, data))
    }

    /// Lists the matrix whose tag has just been read, and a struct's fields after it. A field's
    /// name comes from its struct.
    fn list(&mut self, field: Option<String>, depth: usize, listing: &mut Listing) -> io::Result<()> {
        const OPAQUE_CLASS: u32 = 17;
        let flags = *self.label_words()?.first().ok_or_else(cut_short)?;
        let lengths = if flags & 0xFF == OPAQUE_CLASS { Vec::new() } else { self.label_words()? };
        let shape: Vec<_> = lengths.into_iter().map(|length| length as usize).collect();
        let own_name = String::from_utf8_lossy(&self.data(MAX_LABEL_BYTES)?.1).into_owned();
        let (name, values) = (field.unwrap_or(own_name), count(&shape).unwrap_or(usize::MAX));
        let content = match flags & 0xFF {
            DOUBLE_CLASS..=LAST_NUMERIC_CLASS => Content::Numbers(values),
            STRUCT_CLASS if values == 1 => Content::Struct,
            class => {
                unreadable(["", "cell", "struct", "", "char", "sparse"].get(class as usize).unwrap_or(&""))
            }
        };
        if listing.len() >= MAX_VARIABLES {
            return Err(io::Error::other(format!("it has more than {MAX_VARIABLES} variables")));
        } else if name.is_empty() {
            // The nameless array is MATLAB's own store for objects.
            return Ok(());
        }
        let has_fields = content == Content::Struct && depth < MAX_DEPTH;
        listing.push((
            (name.clone(), content),
            Place { element: self.element, skip: self.position, shape, flags },
        ));
        if has_fields {
            let width = *self.label_words()?.first().ok_or_else(cut_short)? as usize;
            for field in self.data(MAX_LABEL_BYTES)?.1.chunks(width.max(1)) {
                let field =
                    String::from_utf8_lossy(field.split(|&byte| byte == 0).next().unwrap_or_default());
                let (_, size) = self.tag()?;
                let end = self.position + size;
                if size > 0 {
                    self.list(Some(format!("{name}.{field}")), depth + 1, listing)?;
                }
                self.skip_to(end)?;
            }
        }
        Ok(())
    }
}
