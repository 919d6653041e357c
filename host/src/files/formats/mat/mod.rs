//! MATLAB's .mat, in all its versions.
//!
//! Versions 4 and 5 (which MATLAB calls 6 and 7 too) are read here. The crates for them parse a
//! whole file at once, trust its sizes, and leave out structs or some integer types.

mod loaded;
mod version_4;
mod version_5;
mod version_7_3;
mod write;

pub use write::{OUR_HEADER, write};

use super::choice::Choice;
use crate::Result;
use crate::files::array::{Array, Order};
use loaded::damaged;
use std::io::Read;

pub fn open(choice: &Choice) -> Result<Array<'static>> {
    let (file, mut header) = (super::open(choice.path)?, Vec::new());
    (&file).take(version_5::HEADER_BYTES).read_to_end(&mut header).map_err(|error| damaged(choice, error))?;
    let found = if header.starts_with(b"MATLAB 7.3") {
        version_7_3::read(choice)
    } else if header.starts_with(b"\x89HDF") {
        Err(damaged(choice, "it is HDF5 that MATLAB did not write, so the order of its axes is unknown"))
    } else if header.iter().take(4).any(|&byte| byte == 0) {
        version_4::read(choice, &file, &header)
    } else {
        version_5::read(choice, &file, &header)
    }?;
    let mut array = Array::in_memory(found.name, (found.shape, Order::Matlab), found.complex, found.values);
    array.integer = found.integer;
    Ok(array)
}
