//! Experiments on simulated frames: independent ones, moving targets, and sweeps.

pub mod simulate;
pub mod simulator;
pub mod sweep;
pub mod track;
