//! Experiments on simulated frames: independent ones, moving targets, and sweeps.

pub mod closed_loop;
pub mod detection;
pub mod pursuit;
pub mod scene;
pub mod simulate;
pub mod simulator;
pub mod sweep;
pub mod track;
mod waveforms;
