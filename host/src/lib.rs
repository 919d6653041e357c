#![doc = include_str!("../README.md")]
#![deny(missing_docs, unsafe_code)]

mod cli;
mod contain;
mod device;
mod error;
mod experiments;
mod files;
mod model;
mod planner;
mod random;
mod reading;
mod report;
mod samples;
mod units;

pub use cli::run_program;
pub use device::{Device, LinkOptions};
pub use error::{Error, ErrorKind, Result};
pub use experiments::simulate::{Simulation, Simulator, simulate};
pub use files::load_plan;
pub use isac_core::Search;
pub use model::Scenario;
pub use planner::{Criterion, Design, Method, Options, plan};
pub use samples::Samples;

const MAX_ELEMENTS: usize = 256;
const MAX_SCATTERERS: usize = 16;
const MAX_STREAMS: usize = 48;
const MAX_USERS: usize = 16;
const MAX_SNAPSHOTS: usize = 65_536;

/// The core's plan in `f64`, with room for 256 elements, 16 scatterers and 48 streams.
pub type Plan = isac_core::Plan<f64, MAX_ELEMENTS, MAX_SCATTERERS, MAX_STREAMS>;

type Prior = isac_core::Prior<f64, MAX_SCATTERERS>;
type Estimate = isac_core::Estimate<f64, MAX_SCATTERERS>;
type C64 = num_complex::Complex64;
type Matrix = nalgebra::DMatrix<C64>;
