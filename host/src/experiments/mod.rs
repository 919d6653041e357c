//! Experiments on simulated frames: independent ones, moving targets, and sweeps.

mod chirps;
pub mod closed_loop;
pub mod detection;
mod drops;
mod multipath;
mod ofdm;
pub mod pass_mark;
#[cfg(feature = "cli")]
pub(crate) mod people;
pub mod pursuit;
pub mod scene;
pub mod simulate;
pub mod simulator;
pub mod sweep;
pub mod track;
