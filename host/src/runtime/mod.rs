//! What all work runs on: threads, progress and cancelling, random streams, and a net under other crates.

pub mod contain;
pub mod control;
pub mod random;
pub mod workers;
