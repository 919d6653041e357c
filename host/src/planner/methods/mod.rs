//! The ways to choose a partition.

pub mod admm;
mod advice;
pub mod exhaustive;
pub mod feasibility;
mod lifted;
mod moves;
pub mod search;
