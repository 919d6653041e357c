//! The best beamformer W for one partition.

pub mod objective;
pub mod optimiser;
pub mod power;
pub mod refine;
