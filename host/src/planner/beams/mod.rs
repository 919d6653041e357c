//! The best beamformer W for one partition.

pub mod balance;
mod bound;
mod distortion;
mod echoes;
mod exact;
pub mod filling;
mod lighting;
pub mod miscalibration;
pub mod misses;
mod noise;
pub mod objective;
pub mod optimiser;
pub mod placement;
pub mod power;
pub mod refine;
mod scatter;
