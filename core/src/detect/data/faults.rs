//! What may be wrong with a radio.

use serde::{Deserialize, Serialize};

/// What may be wrong with a whole frame. Each names the likely cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[serde(from = "u32", into = "u32")]
#[non_exhaustive]
pub struct Faults {
    /// The converter clipped, which makes ghosts at multiples of a strong echo's distance and velocity.
    pub clipped: bool,
    /// Another emitter's bursts. In chirps they have been cut out.
    pub interference: bool,
    /// A receiver hears far less than the others.
    pub dead_receiver: bool,
    /// The echoes fit the array only with some receivers' signs changed.
    pub inverted_receiver: bool,
    /// The echoes fit the array only with the transmitters, or the streams, in another order.
    pub transmitter_order: bool,
    /// Most strong echoes do not fit the array, for none of those reasons: it needs calibration, or its
    /// positions are wrong.
    pub uncalibrated: bool,
    /// The known symbols lie on a coarser grid, so distances or velocities repeat; see
    /// [`Detector::spans`](crate::Detector::spans). The slowest fold in the searched distances is reported.
    pub folded: bool,
    /// There were echoes, but all were static and have been removed as clutter.
    pub all_static: bool,
    /// OFDM's leakage is not static at no distance: the receiver is out of step in time or in frequency.
    pub unsynchronised: bool,
}

impl Faults {
    pub(crate) const NONE: Self = Self {
        clipped: false,
        interference: false,
        dead_receiver: false,
        inverted_receiver: false,
        transmitter_order: false,
        uncalibrated: false,
        folded: false,
        all_static: false,
        unsynchronised: false,
    };

    pub(crate) fn concern_the_array(&self) -> bool {
        self.dead_receiver || self.inverted_receiver || self.transmitter_order || self.uncalibrated
    }
}

/// Bit 0 is `clipped`, and the others follow in the order of the fields.
impl From<Faults> for u32 {
    fn from(it: Faults) -> Self {
        let flags = [
            it.clipped,
            it.interference,
            it.dead_receiver,
            it.inverted_receiver,
            it.transmitter_order,
            it.uncalibrated,
            it.folded,
            it.all_static,
            it.unsynchronised,
        ];
        flags.iter().rev().fold(0, |bits, &flag| bits << 1 | u32::from(flag))
    }
}

impl From<u32> for Faults {
    fn from(bits: u32) -> Self {
        let [
            clipped,
            interference,
            dead_receiver,
            inverted_receiver,
            transmitter_order,
            uncalibrated,
            folded,
            all_static,
            unsynchronised,
        ] = core::array::from_fn(|bit| bits >> bit & 1 == 1);
        Self {
            clipped,
            interference,
            dead_receiver,
            inverted_receiver,
            transmitter_order,
            uncalibrated,
            folded,
            all_static,
            unsynchronised,
        }
    }
}
