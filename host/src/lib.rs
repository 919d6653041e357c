#![doc = include_str!("../README.md")]
#![deny(missing_docs, unsafe_code)]
// Some helpers serve only the program or the reports; the full build still finds any that serve nothing.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[doc(hidden)]
pub mod binding;
#[cfg(feature = "cli")]
mod cli;
mod detect;
mod device;
mod error;
mod experiments;
mod files;
mod inspect;
pub mod model;
mod planner;
#[cfg(feature = "report")]
pub mod report;
mod runtime;
mod snapshots;
mod units;

#[cfg(feature = "cli")]
pub use cli::run_program;
pub use detect::{
    Calibration, DetectOptions, Detection, Detections, Radar, RawFrame, Reflector, TrackState, calibrate,
    detect,
};
pub use device::{Device, LinkOptions};
pub use error::{Error, ErrorKind, Result};
pub use experiments::closed_loop::TrackOptions;
pub use experiments::detection::{Coordinates, DetectionErrors, simulate_detection};
pub use experiments::pass_mark::{PassMark, Requirement};
pub use experiments::pursuit::{Pursuit, PursuitStep, pursue, pursue_on};
pub use experiments::simulate::{Simulation, simulate, simulate_with};
pub use experiments::simulator::Simulator;
pub use experiments::sweep::{Sweep, SweepRow, sweep};
pub use experiments::track::{TrackStep, Tracking, track};
pub use files::{
    Input, PointCloud, RawOptions, RawRecording, Recording, RecordingOptions, SampleKind, export_frames,
    export_plan, load_plan,
};
pub use isac_core::{Complex, Search};
pub use model::capture::CaptureLayout;
pub use model::scenario::Scenario;
pub use planner::{
    Bounds, Certificate, Contender, Coverage, Criteria, Criterion, Design, Loads, Method, Noise, Options,
    Prediction, Score, Sight, plan, score,
};
pub use runtime::control::{Control, Progress};
pub use snapshots::reading::Reading;
pub use snapshots::samples::{Samples, estimate};

const MAX_ELEMENTS: usize = 256;
const MAX_SCATTERERS: usize = 16;
const MAX_STREAMS: usize = 48;
const MAX_USERS: usize = 16;
const MAX_SNAPSHOTS: usize = 65_536;

/// The core's plan in `f64`, with room for 256 elements, 16 scatterers and 48 streams.
pub type Plan = isac_core::Plan<f64, MAX_ELEMENTS, MAX_SCATTERERS, MAX_STREAMS>;

type PlanOf<const STREAMS: usize> = isac_core::Plan<f64, MAX_ELEMENTS, MAX_SCATTERERS, STREAMS>;
type Prior = isac_core::Prior<f64, MAX_SCATTERERS>;
type Estimate = isac_core::Estimate<f64, MAX_SCATTERERS>;
type C64 = num_complex::Complex64;
type Matrix = nalgebra::DMatrix<C64>;

/// A matrix as the public interface has it.
fn rows<T: Copy + nalgebra::Scalar>(matrix: &nalgebra::DMatrix<T>) -> Vec<Vec<T>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}
