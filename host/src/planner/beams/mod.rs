//! The best beamformer W for one partition.

mod bound;
pub mod objective;
pub mod optimiser;
pub mod power;
pub mod refine;
