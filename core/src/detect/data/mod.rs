//! What all stages share: the frame's sizes, its cube, the windows, and the means to work on them.

pub mod beams;
pub mod bench;
pub mod buffers;
pub mod cube;
pub mod faults;
pub mod fft;
pub mod grid;
pub mod lobes;
pub mod sample;
pub mod taper;
pub mod window;

pub use beams::Beams;
pub use bench::Bench;
pub use buffers::{Cutter, List, at, or_zero, run, run_mut, set};
pub use cube::Cube;
pub use fft::Fft;
pub use grid::{BLOCK, DelayDoppler, Grid};
pub use lobes::Lobes;
pub use sample::Sample;
pub use taper::Taper;
pub use window::{Axis, envelope, nearest, within};
