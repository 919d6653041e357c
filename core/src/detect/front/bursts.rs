//! Bursts from other radars, which cross a chirp's band for a few samples.

use num_complex::Complex32;

/// A chirp's power is watched in up to this many stretches.
pub const BURST_BLOCKS: usize = 16;
/// A burst has this many times the power of its chirp's other stretches, and of its own stretch a loop earlier.
/// Echoes that beat with each other reach a few times.
const BURST_RATIO: f32 = 10.0;
/// Within a burst, samples over this many times the usual power are set to zero.
const BLANKING_RATIO: f32 = 6.0;

/// Of a few dozen values at most. It needs no room to sort them in.
pub fn median(powers: &[f32]) -> f32 {
    let is_in_upper_half =
        |power: &&f32| 2 * powers.iter().filter(|other| other <= power).count() >= powers.len();
    powers.iter().filter(is_in_upper_half).fold(f32::MAX, |median, &power| median.min(power))
}

/// Which of a chirp's stretches hold a burst, as bits, and the usual power of the others. `levels` is what
/// the channel's last chirp left, and is renewed.
#[inline(never)]
pub fn find_bursts(powers: &[f32], levels: &mut [f32]) -> (u32, f32) {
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
pub fn blank(windowed: &mut [Complex32], window: &[f32], usual: f32) {
    for (value, weight) in windowed.iter_mut().zip(window) {
        if value.norm_sqr() > BLANKING_RATIO * usual * weight * weight {
            *value = Complex32::ZERO;
        }
    }
}
