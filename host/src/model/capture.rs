//! How a chirp radar's capture files are laid out. A plan carries that as one byte.

use serde::{Deserialize, Serialize};

/// The order of the samples in a `.bin` file from Texas Instruments' DCA1000, by its note SWRA581.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CaptureLayout {
    /// xWR12xx and xWR14xx: for each sample, I on four lanes and then Q on four.
    Interleaved,
    /// The same with real samples.
    InterleavedReal,
    /// xWR16xx, xWR18xx and xWR68xx: for each chirp and receiver, two samples' I and then their Q.
    NonInterleaved,
    /// The same with real samples.
    NonInterleavedReal,
    /// As `NonInterleaved`, with each sample's I and Q side by side. The card's command-line recorder saves that,
    /// unless its `reorderEnable` is off.
    Reordered,
}

impl CaptureLayout {
    pub(crate) const ALL: [Self; 5] = [
        Self::Interleaved,
        Self::InterleavedReal,
        Self::NonInterleaved,
        Self::NonInterleavedReal,
        Self::Reordered,
    ];

    pub(crate) fn name(self) -> &'static str {
        ["interleaved", "interleaved-real", "non-interleaved", "non-interleaved-real", "reordered"]
            [self as usize]
    }

    pub(crate) fn of(is_interleaved: bool, is_real: bool) -> Self {
        Self::ALL[2 * usize::from(!is_interleaved) + usize::from(is_real)]
    }

    pub(crate) fn is_interleaved(self) -> bool {
        matches!(self, Self::Interleaved | Self::InterleavedReal)
    }

    /// So many samples' I come first, and then their Q.
    pub(crate) fn run(self) -> usize {
        [4, 4, 2, 2, 1][self as usize]
    }

    pub(crate) fn is_real(self) -> bool {
        matches!(self, Self::InterleavedReal | Self::NonInterleavedReal)
    }
}

/// The waveform's keys of the same names.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Capture {
    pub layout: Option<CaptureLayout>,
    pub q_first: bool,
    pub receivers_first: bool,
    pub adc_bits: Option<u32>,
    /// The array's key.
    pub nominal_spacing: bool,
}

impl Capture {
    pub const BITS: [u32; 3] = [12, 14, 16];

    /// Three bits hold the layout and two the converter's bits, each counted from 1. The three switches follow.
    pub fn code(&self) -> u8 {
        let layout = self.layout.map_or(0, |layout| layout as u8 + 1);
        let bits = Self::BITS
            .iter()
            .position(|&bits| Some(bits) == self.adc_bits)
            .map_or(0, |place| place as u8 + 1);
        layout
            | bits << 3
            | u8::from(self.q_first) << 5
            | u8::from(self.receivers_first) << 6
            | u8::from(self.nominal_spacing) << 7
    }

    pub fn from_code(code: u8) -> Self {
        let place = |field: u8| usize::from(field).wrapping_sub(1);
        Self {
            layout: CaptureLayout::ALL.get(place(code & 7)).copied(),
            adc_bits: Self::BITS.get(place(code >> 3 & 3)).copied(),
            q_first: code >> 5 & 1 == 1,
            receivers_first: code >> 6 & 1 == 1,
            nominal_spacing: code >> 7 == 1,
        }
    }
}
