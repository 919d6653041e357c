//! An array's values in memory.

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

    /// Appends the value at `start` plus each offset.
    pub fn gather(&self, start: usize, offsets: impl Iterator<Item = usize>, to: &mut Vec<C64>) {
        match self {
            Self::Doubles(values) => {
                let values = &values[start..];
                to.extend(offsets.map(|k| values[k]));
            }
            Self::Singles(values) => {
                let values = &values[start..];
                to.extend(offsets.map(|k| C64::new(values[k].re.into(), values[k].im.into())));
            }
        }
    }
}
