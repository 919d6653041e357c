//! What the raw samples show of the radio: its faults, and bursts from other radars.

use num_complex::Complex32;
use serde::{Deserialize, Serialize};

/// A chirp's power is watched in up to this many stretches.
pub(super) const BURST_BLOCKS: usize = 16;
/// A burst has this many times the power of its chirp's other stretches, and of its own stretch a loop earlier.
/// Echoes that beat with each other reach a few times.
const BURST_RATIO: f32 = 10.0;
/// Within a burst, samples over this many times the usual power are set to zero.
const BLANKING_RATIO: f32 = 6.0;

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
}

impl Faults {
    pub(super) const NONE: Self = Self {
        clipped: false,
        interference: false,
        dead_receiver: false,
        inverted_receiver: false,
        transmitter_order: false,
        uncalibrated: false,
        folded: false,
        all_static: false,
    };

    pub(super) fn concern_the_array(&self) -> bool {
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
        }
    }
}

/// Of a few dozen values at most. It needs no room to sort them in.
pub(super) fn median(powers: &[f32]) -> f32 {
    let is_in_upper_half =
        |power: &&f32| 2 * powers.iter().filter(|other| other <= power).count() >= powers.len();
    powers.iter().filter(is_in_upper_half).fold(f32::MAX, |median, &power| median.min(power))
}

/// Which of a chirp's stretches hold a burst, as bits, and the usual power of the others. `levels` is what
/// the channel's last chirp left, and is renewed.
#[inline(never)]
pub(super) fn find_bursts(powers: &[f32], levels: &mut [f32]) -> (u32, f32) {
    let (mut bursts, mut usual) = (0, powers.iter().sum::<f32>() / powers.len() as f32);
    if powers.iter().zip(&*levels).any(|(power, level)| *power > BURST_RATIO * level) {
        usual = median(powers);
        for (stretch, (power, level)) in powers.iter().zip(&*levels).enumerate() {
            bursts |= u32::from(*power > BURST_RATIO * level.max(usual)) << (stretch % BURST_BLOCKS);
        }
    }
    for (stretch, (level, &power)) in levels.iter_mut().zip(powers).enumerate() {
        *level = if power > usual && bursts >> (stretch % BURST_BLOCKS) & 1 == 0 { power } else { usual };
    }
    (bursts, usual)
}

/// Cuts a burst out of a stretch of windowed samples.
pub(super) fn blank(windowed: &mut [Complex32], window: &[f32], usual: f32) {
    for (value, weight) in windowed.iter_mut().zip(window) {
        if value.norm_sqr() > BLANKING_RATIO * usual * weight * weight {
            *value = Complex32::ZERO;
        }
    }
}
