//! Whether a converter has clipped. Samples do not say where it does, but noise makes the largest sizes the rarest,
//! and clipping piles them up.

use crate::detect::Sample;
use crate::kernels::{eight_times, vectorised};

/// A tone with no noise at all is at its largest count 1 / (√3 − √2) = 3.1 times as often as at its third largest.
const PILE_UP: u32 = 4;
/// Counts repeat by chance too. With 2 here, one frame of noise in a thousand was called clipped.
const BY_CHANCE: u32 = 5;
/// The rail of a converter of eight bits, the fewest that we look for.
const LEAST_RAIL: f32 = 127.0;

/// The three largest sizes of an I or a Q, and how often each came. Two's complement has rails of two sizes.
#[derive(Clone, Copy, Debug)]
pub struct Peaks {
    sizes: [f32; 3],
    hits: [u32; 3],
    has_q: bool,
}

impl Peaks {
    /// Before any sample.
    pub const NONE: Self = Self { sizes: [0.0; 3], hits: [0; 3], has_q: false };

    /// Takes more samples.
    #[inline(never)]
    pub fn watch<S: Sample>(&mut self, row: &[S]) {
        vectorised(
            #[inline(always)]
            || {
                let mut least = S::rank_of_size(self.sizes[2]).max(1);
                self.has_q = self.has_q || row.iter().any(|sample| sample.ranks()[1] > 0);
                let (eights, rest) = row.as_chunks::<8>();
                for eight in eights {
                    // A sign bit says that a size has reached the three largest, which most samples' never do.
                    let mut headroom = 0;
                    eight_times!(i => headroom |= eight[i].headroom(least - 1));
                    if headroom < 0 {
                        least = self.count_all(eight);
                    }
                }
                if !rest.is_empty() {
                    self.count_all(rest);
                }
            },
        )
    }

    /// Returns the rank that a size now needs to be counted.
    #[inline(never)]
    fn count_all<S: Sample>(&mut self, samples: &[S]) -> i32 {
        for sample in samples {
            let [i, q] = sample.ranks();
            if i.max(q) >= S::rank_of_size(self.sizes[2]).max(1) {
                self.count([S::size_of_rank(i), S::size_of_rank(q)]);
            }
        }
        S::rank_of_size(self.sizes[2]).max(1)
    }

    #[inline(never)]
    fn count(&mut self, sizes: [f32; 2]) {
        for size in sizes {
            // A new size takes its place, and pushes the smaller ones down.
            let mut moving = (size, 1);
            for (size, hits) in self.sizes.iter_mut().zip(&mut self.hits) {
                if moving.0 == *size {
                    *hits = hits.saturating_add(moving.1);
                    break;
                } else if moving.0 > *size {
                    moving = (core::mem::replace(size, moving.0), core::mem::replace(hits, moving.1));
                }
            }
        }
    }

    /// Whether any sample had an I, and none a Q.
    pub fn are_real(&self) -> bool {
        self.sizes[0] > 0.0 && !self.has_q
    }

    /// Whether the largest sizes have piled up, or have reached the end of 16 bits.
    pub fn are_clipped(&self) -> bool {
        let ([peak, _, third], [first, second, others]) = (self.sizes, self.hits);
        // Fewer than three sizes are a clean pattern, unless they are a converter's rails.
        let has_levels = third > 0.0 || peak >= LEAST_RAIL && peak as u32 as f32 == peak;
        has_levels && first.max(second).saturating_sub(BY_CHANCE) / PILE_UP >= others.max(1)
            || peak == 32_767.0
            || peak == 32_768.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use num_complex::Complex32;

    /// A tone in a little noise, through a converter of 12 bits.
    fn tone(amplitude: f32, noise: f32, seed: u32) -> [[i16; 2]; 512] {
        let mut state = seed;
        let mut even = move || {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (state >> 8) as f32 / (1 << 23) as f32 - 1.0
        };
        core::array::from_fn(|k| {
            let value = Complex32::new(libm::cosf(0.37 * k as f32), libm::sinf(0.37 * k as f32)) * amplitude;
            [value.re, value.im]
                .map(|part| (part + noise * (even() + even() + even())).clamp(-2048.0, 2047.0) as i16)
        })
    }

    fn is_clipped<S: Sample>(samples: &[S]) -> bool {
        let mut peaks = Peaks::NONE;
        samples.chunks(64).for_each(|row| peaks.watch(row));
        peaks.are_clipped()
    }

    #[test]
    fn a_tone_is_clipped_only_past_the_rails_as_counts_and_in_any_unit() {
        for seed in 0..50 {
            for (amplitude, noise, clips) in
                [(0.0, 2.0, false), (127.0, 1.0, false), (1020.0, 3.0, false), (2200.0, 3.0, true)]
            {
                let counts = tone(amplitude, noise, seed);
                let volts = counts.map(|[i, q]| Complex32::new(i.into(), q.into()) * 1.7e-4);
                assert_eq!([is_clipped(&counts), is_clipped(&volts)], [clips; 2], "{amplitude} {seed}");
            }
        }
    }
}
