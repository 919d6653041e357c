//! What the readers of all versions share.

use crate::files::encoding::Scalar;
use crate::files::formats::choice::{Choice, Content};
use crate::{C64, Error};
use std::fmt::Display;
use std::io::{self, Read};

/// Structs are not searched below this depth.
pub const MAX_DEPTH: usize = 16;

/// A variable, with its values column by column.
pub struct Loaded {
    pub name: String,
    pub shape: Vec<usize>,
    pub values: Vec<C64>,
    pub complex: bool,
    pub integer: bool,
}

pub fn damaged(choice: &Choice, why: impl Display) -> Error {
    let mend = "save it again with save('FILE.mat', 'NAME', '-v7') or scipy.io.savemat";
    Error::at(choice.path.display(), format!("is not a .mat file that can be read ({why}); {mend}"))
}

pub fn cut_short() -> io::Error {
    io::Error::other("it is cut short or damaged")
}

/// A variable of a class that does not hold plain numbers.
pub fn unreadable(class: &str) -> Content {
    Content::Other(match class {
        "cell" => "a cell array; convert it with cell2mat".into(),
        "sparse" => "sparse; convert it with full".into(),
        "char" => "text; save numbers".into(),
        "struct" => "an array of structs; save one of them, or a field of all as in [s.field]".into(),
        _ => "an object; save its numbers as a plain array, as table2array does for a table".into(),
    })
}

pub fn read_bytes(reader: impl Read, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(count).read_to_end(&mut bytes)?;
    if bytes.len() as u64 == count { Ok(bytes) } else { Err(cut_short()) }
}

/// Values from their real parts, and their imaginary parts if there are any.
pub fn join(parts: &[(Scalar, Vec<u8>)], count: usize) -> io::Result<Vec<C64>> {
    if parts.iter().any(|(scalar, bytes)| bytes.len() != count * scalar.bytes) {
        return Err(cut_short());
    }
    let part = |which: usize, k: usize| {
        parts
            .get(which)
            .map_or(0.0, |(scalar, bytes)| scalar.decode(&bytes[k * scalar.bytes..][..scalar.bytes]))
    };
    Ok((0..count).map(|k| C64::new(part(0, k), part(1, k))).collect())
}

pub fn words(bytes: &[u8], big_endian: bool) -> impl Iterator<Item = u32> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(move |&word| if big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
}
