//! The best beamformer W for one partition.

pub mod balance;
mod bound;
mod distortion;
mod exact;
mod filling;
mod lighting;
pub mod miscalibration;
mod noise;
pub mod objective;
pub mod optimiser;
pub mod power;
pub mod refine;
