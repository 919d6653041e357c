//! From frames of snapshots to estimates.

pub mod reading;
pub mod readout;
pub mod samples;
