//! Firmware that runs `isac` plans. To port it, implement [`Board`]; `app` needs no change.
#![no_std]
#![deny(missing_docs)]

pub mod app;
mod board;
pub mod qemu;
pub mod sensing;

pub use board::{Board, Echo, Job};

/// The most elements.
pub const ELEMENTS: usize = if cfg!(feature = "panel") { 64 } else { 32 };
/// The most scatterers, and angle parameters.
pub const SCATTERERS: usize = if cfg!(feature = "roomy") { 8 } else { 5 };
/// The most streams, and directions of interference. Real hardware has a direction for each receiver.
pub const STREAMS: usize = if cfg!(feature = "roomy") { if ELEMENTS > 32 { 48 } else { 32 } } else { 4 };
/// The longest encoded plan. Every plan for an even row within the three capacities above fits.
pub const PLAN_BYTES: usize = if cfg!(feature = "roomy") { 10 * ELEMENTS * STREAMS } else { 1664 };
/// The plan to boot with, from `isac plan`.
pub const BUILT_IN_PLAN: &[u8] = include_bytes!("../paper-point.isac");

/// A sample or a symbol.
pub type Sample = isac_core::Complex<f32>;
/// The plan, at this firmware's capacities.
pub type Plan = isac_core::Plan<f32, ELEMENTS, SCATTERERS, STREAMS>;
/// A frame's running sums.
pub type Frame = isac_core::Frame<f32, ELEMENTS, STREAMS>;
/// The link's state.
pub type Endpoint = isac_core::link::Endpoint<SCATTERERS, PLAN_BYTES>;
