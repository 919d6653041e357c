//! Bursts from other radars, which cross a chirp's band for a few samples.

use num_complex::Complex32;

/// A chirp's power is watched in up to this many stretches.
pub const BURST_BLOCKS: usize = 16;
/// A burst has this many times the power of its chirp's other stretches, and of its own stretch a loop earlier.
/// Echoes that beat with each other reach a few times. Tuned on the chirp scenes.
const BURST_RATIO: f32 = 10.0;
/// Within a burst, samples over this many times the usual power are set to zero. Noise exceeds it once in 400.
const BLANKING_RATIO: f32 = 6.0;

/// Of a few values at most. It needs no room to sort them in.
fn median(powers: &[f32]) -> f32 {
    let is_in_upper_half =
        |power: &&f32| 2 * powers.iter().filter(|other| other <= power).count() >= powers.len();
    powers.iter().filter(is_in_upper_half).fold(f32::MAX, |median, &power| median.min(power))
}

/// What one channel's chirp has.
pub struct Bursts {
    /// The stretches that hold a burst, as bits, and the usual power of the others.
    pub stretches: u32,
    pub usual: f32,
    /// Whether a burst of the loop before has gone again. What stays is the radar's own, such as a ramp's transient.
    pub has_passed: bool,
}

/// `levels` is what the channel's last chirp left, and is renewed. A burst leaves its level negative.
#[inline(never)]
pub fn find_bursts(powers: &[f32], levels: &mut [f32]) -> Bursts {
    let mut found =
        Bursts { stretches: 0, usual: powers.iter().sum::<f32>() / powers.len() as f32, has_passed: false };
    if powers.iter().zip(&*levels).all(|(power, level)| *power <= BURST_RATIO * level) {
        levels
            .iter_mut()
            .zip(powers)
            .for_each(|(level, &power)| *level = if power > found.usual { power } else { found.usual });
        return found;
    }
    found.usual = median(powers);
    for (stretch, (level, &power)) in levels.iter_mut().zip(powers).enumerate() {
        let (was_burst, before) = (*level < 0.0, level.abs().max(found.usual));
        let is_burst = power > BURST_RATIO * before;
        found.has_passed |= was_burst && power <= BURST_RATIO * found.usual;
        found.stretches |= u32::from(is_burst) << (stretch % BURST_BLOCKS);
        // The level catches up with what stays, by that ratio in each loop.
        *level = match (is_burst, was_burst) {
            (true, true) => -BURST_RATIO * before,
            (true, false) => -before,
            (false, _) => power.max(found.usual),
        };
    }
    found
}

/// Cuts a burst out of a stretch of windowed samples.
pub fn blank(windowed: &mut [Complex32], window: &[f32], usual: f32) {
    for (value, weight) in windowed.iter_mut().zip(window) {
        if value.norm_sqr() > BLANKING_RATIO * usual * weight * weight {
            *value = Complex32::ZERO;
        }
    }
}
