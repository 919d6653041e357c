//! Version 4: matrices one after another, each behind five numbers and its name.

use super::loaded::{Loaded, cut_short, damaged, join, read_bytes, unreadable, words};
use crate::Result;
use crate::files::array::loadable_count;
use crate::files::encoding::Scalar;
use crate::files::formats::choice::{Choice, Content};
use std::fs::File;
use std::io::{self, Seek, SeekFrom};

struct Place {
    shape: Vec<usize>,
    scalar: Scalar,
    complex: bool,
    start: u64,
}

pub fn read(choice: &Choice, mut file: &File, header: &[u8]) -> Result<Loaded> {
    let big_endian = header.get(2).is_some_and(|&byte| byte != 0);
    let (variables, mut places): (Vec<_>, Vec<_>) =
        list(file, big_endian).map_err(|error| damaged(choice, error))?.into_iter().unzip();
    let (index, name) = choice.among(&variables)?;
    let Place { shape, scalar, complex, start } = places.swap_remove(index);
    let count = loadable_count(&name, &shape)?;
    let values = file.seek(SeekFrom::Start(start)).and_then(|_| {
        let parts = (0..=usize::from(complex))
            .map(|_| Ok((scalar, read_bytes(file, (count * scalar.bytes) as u64)?)));
        join(&parts.collect::<io::Result<Vec<_>>>()?, count)
    });
    let values = values.map_err(|error| damaged(choice, error))?;
    Ok(Loaded { name, shape, values, complex, integer: scalar.kind != 'f' })
}

fn list(mut file: &File, big_endian: bool) -> io::Result<Vec<((String, Content), Place)>> {
    const SCALARS: [(char, usize); 6] = [('f', 8), ('f', 4), ('i', 4), ('i', 2), ('u', 2), ('u', 1)];
    let (length, mut listed, mut next) = (file.metadata()?.len(), Vec::new(), 0);
    while file.seek(SeekFrom::Start(next))? < length {
        let header: Vec<_> = words(&read_bytes(file, 20)?, big_endian).map(u64::from).collect();
        let [kind @ ..2000, rows, columns, imaginary, name_length @ 1..=256] = header[..] else {
            return Err(cut_short());
        };
        let &(letter, bytes) = SCALARS.get(kind as usize / 10 % 10).ok_or_else(cut_short)?;
        let name = String::from_utf8_lossy(&read_bytes(file, name_length - 1)?).into_owned();
        let start = next + 20 + name_length;
        next = start.saturating_add((rows * columns).saturating_mul((1 + imaginary.min(1)) * bytes as u64));
        if next > length {
            return Err(cut_short());
        }
        let content = match kind % 10 {
            0 => Content::Numbers((rows * columns) as usize),
            1 => unreadable("char"),
            _ => unreadable("sparse"),
        };
        let (shape, scalar) =
            (vec![rows as usize, columns as usize], Scalar { kind: letter, bytes, big_endian });
        listed.push(((name, content), Place { shape, scalar, complex: imaginary != 0, start }));
    }
    Ok(listed)
}
