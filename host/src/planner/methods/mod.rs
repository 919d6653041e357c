//! The ways to choose a partition.

pub mod admm;
mod advice;
mod cuts;
pub mod exhaustive;
pub mod feasibility;
mod lifted;
mod moves;
pub mod search;
