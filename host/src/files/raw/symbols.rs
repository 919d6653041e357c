//! The symbols that OFDM frames sent.

use super::Source;
use crate::detect::Sent;
use crate::files::array::Array;
use crate::files::axes::{Kind, Names, Shape};
use crate::{Radar, Result};
use isac_core::Role;
use std::sync::{Mutex, OnceLock};

pub(super) struct Symbols<'a> {
    pub source: Mutex<Source<'a>>,
    /// The elements whose samples its rows are, unless they are the streams.
    pub elements: Option<Vec<usize>>,
    /// The symbols, if one frame of them serves for all.
    pub shared: OnceLock<Sent>,
}

impl<'a> Symbols<'a> {
    pub fn open(array: Array<'a>, radar: &Radar, names: Option<&Names>, per_antenna: bool) -> Result<Self> {
        let names = names.cloned().unwrap_or_else(|| Names::usual(Kind::Ofdm));
        let (transmitters, all) = (radar.with_role(Role::Transmit), Vec::from_iter(0..radar.roles.len()));
        let readings = [
            (radar.streams(), "streams", None),
            (transmitters.len(), "transmitters", Some(transmitters)),
            (all.len(), "elements", Some(all)),
        ];
        let readings = &readings[usize::from(per_antenna)..];
        let fitting =
            readings.iter().find(|(rows, ..)| !names.readings(&array, Shape::of(radar, *rows)).is_empty());
        let (rows, name, elements) = fitting.unwrap_or(&readings[0]).clone();
        Ok(Self {
            source: Mutex::new(names.open(array, Shape::of(radar, rows), name)?),
            elements,
            shared: OnceLock::new(),
        })
    }
}
