//! What a plan holds, and what firmware needs to hold it.

pub mod capacities;
pub mod contents;
