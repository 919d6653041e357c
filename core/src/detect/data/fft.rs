//! What a platform may bring: its FFT, and a second core.

use crate::kernels::HAS_VECTORS;
use num_complex::Complex32;

/// A forward FFT, X_b = Σ x_k exp(−j2π b k / n), in place and with no scaling.
pub trait Fft {
    /// The longest transform.
    fn max_len(&self) -> usize;

    /// Transforms each run of `len` values. `len` is a power of two, from 8 to [`Self::max_len`].
    fn transform(&mut self, values: &mut [Complex32], len: usize);

    /// The same, for a caller that can do without the last pass of many FFTs. If the bins are always left in
    /// bit-reversed order, this returns true, also for no values.
    fn transform_unsorted(&mut self, values: &mut [Complex32], len: usize) -> bool {
        self.transform(values, len);
        false
    }

    /// Runs two jobs at once, each with an FFT of its own, and returns true. By default it runs neither and returns
    /// false, and the caller runs them in turn. Only large frames whose cube is not compact are shared this way.
    fn run_both(
        &mut self,
        _first: &mut (dyn FnMut(&mut dyn Fft) + Send),
        _second: &mut (dyn FnMut(&mut dyn Fft) + Send),
    ) -> bool {
        false
    }
}

/// Reads a spectrum from one bin on, in steps that wrap round, whether the FFT has sorted it or not.
#[inline(never)]
pub fn read_bins(
    spectrum: &[Complex32],
    is_unsorted: bool,
    [mut bin, step]: [i32; 2],
    values: &mut [Complex32],
) {
    let Some(last) = spectrum.len().checked_sub(1) else { return };
    let shift = last.leading_zeros();
    for value in values {
        let place =
            if is_unsorted { (bin as usize).reverse_bits().wrapping_shr(shift) } else { bin as usize };
        (*value, bin) = (spectrum.get(place & last).copied().unwrap_or_default(), bin.wrapping_add(step));
    }
}

/// An FFT in plain Rust, for up to 4,096 points.
// It is our own, of radix 4 and 8, because the radix-2 crates for `no_std` take 1.5 times the instructions.
#[derive(Clone, Copy, Debug, Default)]
pub struct PortableFft;

/// The same for up to `MAX` points. A firmware then links no code for more, and up to 256 a smaller table.
#[derive(Clone, Copy, Debug, Default)]
pub struct ShortFft<const MAX: usize>;

const MAX_LEN: usize = 4096;
const VECTOR_RUN: usize = 32;
const SHORT_LEN: usize = 256;

/// Sines over a quarter turn, from Taylor's series.
const fn sines<const COUNT: usize>() -> [f32; COUNT] {
    let (mut sines, mut k) = ([0.0; COUNT], 0);
    while k < COUNT {
        let (x, mut sum, mut order) =
            (core::f64::consts::FRAC_PI_2 * k as f64 / (COUNT - 1) as f64, 1.0, 19.0);
        while order > 1.0 {
            (sum, order) = (1.0 - sum * x * x / (order * (order - 1.0)), order - 2.0);
        }
        (sines[k], k) = ((x * sum) as f32, k + 1);
    }
    sines
}

static SINES: [f32; MAX_LEN / 4 + 1] = sines();
static SHORT_SINES: [f32; SHORT_LEN / 4 + 1] = sines();

macro_rules! by_length {
    ($routine:ident, $values:ident, $length:expr, $($size:literal)*) => {
        match $length {
            $($size if $size <= MAX => $routine::<$size>($values.as_chunks_mut().0),)*
            _ => {}
        }
    };
}

impl Fft for PortableFft {
    fn max_len(&self) -> usize {
        MAX_LEN
    }

    fn transform(&mut self, values: &mut [Complex32], len: usize) {
        ShortFft::<MAX_LEN>.transform(values, len);
    }

    fn transform_unsorted(&mut self, values: &mut [Complex32], len: usize) -> bool {
        ShortFft::<MAX_LEN>.transform_unsorted(values, len)
    }
}

impl<const MAX: usize> Fft for ShortFft<MAX> {
    fn max_len(&self) -> usize {
        MAX.min(MAX_LEN)
    }

    #[inline(never)]
    fn transform(&mut self, values: &mut [Complex32], len: usize) {
        self.transform_unsorted(values, len);
        // A processor moves pairs of integers in half the instructions.
        let words = bytemuck::try_cast_slice_mut::<_, [u32; 2]>(values).unwrap_or_default();
        by_length!(reverse_bits, words, len, 8 16 32 64 128 256 512 1024 2048 4096);
    }

    /// Decimation in frequency. Each pass serves all runs, so its twiddle factors are made once for them all.
    #[inline(never)]
    fn transform_unsorted(&mut self, values: &mut [Complex32], len: usize) -> bool {
        let mut block = len;
        while block > 8 {
            by_length!(split_in_four, values, block, 16 32 64 128 256 512 1024 2048 4096);
            block /= 4;
        }
        if block == 8 {
            finish_eights(values.as_chunks_mut().0)
        } else {
            finish_fours(values.as_chunks_mut().0)
        }
        true
    }
}

/// The DFT of four values, in the order 0, 2, 1, 3.
#[inline(always)]
fn butterfly([a, b, c, d]: [Complex32; 4]) -> [Complex32; 4] {
    let ([even, odd], [ac, bd]) = ([a + c, b + d], [a - c, b - d]);
    [
        even + odd,
        even - odd,
        Complex32::new(ac.re + bd.im, ac.im - bd.re),
        Complex32::new(ac.re - bd.im, ac.im + bd.re),
    ]
}

#[inline(always)]
fn powers(first: Complex32) -> [Complex32; 3] {
    [first, first * first, first * first * first]
}

/// Does butterfly number k of a block, with the first three powers of its twiddle factor.
#[inline(always)]
fn turn<const LEN: usize>(it: &mut [Complex32; LEN], k: usize, [first, second, third]: [Complex32; 3]) {
    let [a, b, c, d] = [k, k + LEN / 4, k + LEN / 2, k + LEN / 4 * 3];
    let sums = butterfly([it[a], it[b], it[c], it[d]]);
    [it[a], it[b], it[c], it[d]] = [sums[0], sums[1] * second, sums[2] * first, sums[3] * third];
}

/// Leaves four DFTs of a quarter of the length to do in each block.
#[inline(never)]
fn split_in_four<const LEN: usize>(blocks: &mut [[Complex32; LEN]]) {
    let (sines, step) =
        if LEN <= SHORT_LEN { (&SHORT_SINES[..], SHORT_LEN / LEN) } else { (&SINES[..], MAX_LEN / LEN) };
    let twiddle = |k: usize| Complex32::new(sines[(LEN / 4 - k) * step], -sines[k * step]);
    if HAS_VECTORS {
        // Vector instructions do neighbouring butterflies at once, so those are the inner loop.
        let run = (LEN / 4).min(VECTOR_RUN);
        for start in (0..LEN / 4 / run).map(|number| number * run) {
            let firsts: [_; VECTOR_RUN] = core::array::from_fn(|k| twiddle(start + k % run));
            for it in &mut *blocks {
                (0..run).for_each(|k| turn(it, start + k, powers(firsts[k])));
            }
        }
        return;
    }
    for it in &mut *blocks {
        let [a, b, c, d] = [0, LEN / 4, LEN / 2, LEN / 4 * 3];
        [it[a], it[b], it[c], it[d]] = butterfly([it[a], it[b], it[c], it[d]]);
    }
    for k in 1..LEN / 4 {
        let factors = powers(twiddle(k));
        for it in &mut *blocks {
            turn(it, k, factors);
        }
    }
}

#[inline(never)]
fn finish_fours(blocks: &mut [[Complex32; 4]]) {
    blocks.iter_mut().for_each(|block| *block = butterfly(*block));
}

#[inline(never)]
fn finish_eights(blocks: &mut [[Complex32; 8]]) {
    const ROOT: f32 = core::f32::consts::FRAC_1_SQRT_2;
    for block in blocks {
        let [a, b, c, d, e, f, g, h] = *block;
        [block[0], block[1], block[2], block[3]] = butterfly([a + e, b + f, c + g, d + h]);
        let [bf, hd] = [b - f, h - d];
        [block[4], block[5], block[6], block[7]] = butterfly([
            a - e,
            Complex32::new(bf.re + bf.im, bf.im - bf.re) * ROOT,
            Complex32::new(c.im - g.im, g.re - c.re),
            Complex32::new(hd.re - hd.im, hd.im + hd.re) * ROOT,
        ]);
    }
}

/// Puts the bins in order. An even place in the first half gives the partners of three others as well.
#[inline(never)]
fn reverse_bits<const LEN: usize>(runs: &mut [[[u32; 2]; LEN]]) {
    for place in (0..LEN / 4).map(|pair| 2 * pair) {
        let partner = place.reverse_bits() >> (usize::BITS - LEN.ilog2()) & (LEN / 2 - 2);
        for run in &mut *runs {
            (run[place + 1], run[partner + LEN / 2]) = (run[partner + LEN / 2], run[place + 1]);
            if place < partner {
                let [high, its_partner] = [place + LEN / 2 + 1, partner + LEN / 2 + 1];
                (run[place], run[partner]) = (run[partner], run[place]);
                (run[high], run[its_partner]) = (run[its_partner], run[high]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::vec::Vec;

    #[test]
    fn every_length_gives_the_sums_of_the_definition() {
        for len in (3..=12).map(|power| 1 << power) {
            let value = |k: usize| Complex32::new((k * k % 17) as f32 - 8.0, (k * 5 % 13) as f32 - 6.0);
            let mut values: Vec<_> = (0..2 * len).map(value).collect();
            PortableFft.transform(&mut values, len);
            for (index, got) in values.iter().enumerate().step_by(1 + len / 512 * 2) {
                let turn =
                    |k: usize| (-std::f32::consts::TAU * (k * index % len) as f32 / len as f32).sin_cos();
                let term = |k: usize| value(index / len * len + k) * Complex32::new(turn(k).1, turn(k).0);
                let error = got - (0..len).map(term).sum::<Complex32>();
                assert!(error.norm_sqr() < 1e-10 * (len * len) as f32, "{len} {index}");
            }
        }
    }
}
