#![doc = include_str!("../README.md")]
#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod angle_rows;
mod cell;
mod checksum;
mod clipping;
mod detect;
mod direction;
mod error;
mod estimator;
mod fisher;
mod frame;
mod geometry;
mod hybrid;
mod kernels;
mod linear;
pub mod link;
mod partition;
mod plan;
mod prior;
mod real;
mod response;
#[cfg(feature = "embedded-storage")]
mod store;
mod track;
mod tracker;

pub use cell::{Cell, CellTarget};
// The host tests its snapshots with this too.
#[doc(hidden)]
pub use clipping::Peaks;
pub use detect::{
    AnyWaveform, ChirpsOnly, Detector, Faults, Fft, OfdmOnly, PlainChirps, PortableFft, RangeDopplerMap,
    Sample, Settings, ShortFft, Target, Waveforms,
};
pub use direction::Direction;
pub use error::{Error, Field};
pub use estimator::{Derivatives, Estimate, Posterior, Search, Searching, Status, Warnings};
pub use fisher::{Bound, Fisher};
pub use frame::Frame;
pub use num_complex::Complex;
pub use partition::{Partition, Role};
pub use plan::{Chirps, FORMAT_VERSION, Plan, PlanParts, Site, User, Waveform};
pub use prior::Prior;
pub use real::Real;
#[cfg(feature = "embedded-storage")]
pub use store::{PlanStore, StoreError};
pub use track::{Dynamics, Track, Tracks};
pub use tracker::{Motion, Tracker};
