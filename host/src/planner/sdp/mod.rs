//! The semidefinite programs (SDPs), and the lower bounds that their duals prove.

pub mod beams;
pub mod certificate;
pub mod conic;
pub mod forms;

pub use beams::{Accuracy, shares, solve, solve_quiet};
