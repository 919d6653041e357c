//! An array's values in memory.

use super::encoding::Value;
use crate::C64;
use num_complex::Complex32;
use std::borrow::Cow;

/// A caller's values stay where and as they are.
#[derive(Clone, Debug)]
pub(super) enum Memory<'a> {
    Doubles(Cow<'a, [C64]>),
    Singles(&'a [Complex32]),
}

impl From<Vec<C64>> for Memory<'_> {
    fn from(values: Vec<C64>) -> Self {
        Self::Doubles(values.into())
    }
}

impl Memory<'_> {
    pub fn len(&self) -> usize {
        match self {
            Self::Doubles(values) => values.len(),
            Self::Singles(values) => values.len(),
        }
    }

    /// Fills `places` with the values from `start` on, `step` apart.
    pub fn copy<'b, V: Value + 'b>(
        &self,
        start: usize,
        step: usize,
        places: impl Iterator<Item = &'b mut V>,
    ) {
        let places = places.enumerate().map(|(k, place)| (start + k * step, place));
        match self {
            Self::Doubles(values) => places.for_each(|(k, place)| *place = V::of(values[k])),
            Self::Singles(values) => {
                places.for_each(|(k, place)| *place = V::of_singles(values[k].re, values[k].im))
            }
        }
    }
}
