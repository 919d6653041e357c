//! The front ends, which turn a chirp or an OFDM symbol into a range profile for each channel of the cube.

pub mod bursts;
pub mod fmcw;
pub mod ofdm;

use crate::clipping::Peaks;

/// What the samples of the frame under way have shown.
#[derive(Clone, Copy, Debug)]
pub struct Intake {
    /// The chirps or symbols so far.
    pub pushed: usize,
    /// Of all that came in. It is finite only if every sample was.
    pub energy: f32,
    pub peaks: Peaks,
    /// The rows in which another radar's burst has come and gone.
    pub bursts: u32,
}

impl Intake {
    pub const NEW: Self = Self { pushed: 0, energy: 0.0, peaks: Peaks::NONE, bursts: 0 };
}
