//! Plans and recorded frames over a serial line.
//!
//! The host sends a [`Request`] and waits for the [`Reply`] with the same sequence number,
//! sending the same packet again if none comes. Firmware passes every received byte to an
//! [`Endpoint`] and transmits what it returns.
//!
#![doc = include_str!("protocol.md")]

mod endpoint;
mod message;
mod packet;
mod raw;
mod session;
mod snapshot;

pub use endpoint::Endpoint;
pub use message::{
    BoundReport, Details, EstimateReport, FrameReport, Greeting, Reply, Request, SampleFormat,
};
pub use packet::{Deframer, MAX_DATA, MAX_PACKET, Packet, encode};

/// The version of the protocol, which the greeting reports.
pub const PROTOCOL_VERSION: u16 = 1;
