//! The radar cube: a value for each range bin, each channel, and each loop or Doppler bin.
//!
//! It is kept in tiles of eight range bins by all loops, for each block of range and then each channel. The
//! Doppler FFT replaces a tile by eight spectra. A compact cube is in block floating point: 16-bit values,
//! with one scale for each chirp's spectrum, and later for each tile.

use super::grid::{BLOCK, Grid};
use super::memory::{run, run_mut};
use crate::linear::copy;
use crate::real::Maths;
use num_complex::Complex32;

/// Adding this leaves a small float's nearest integer in the low bits of its mantissa.
const ROUNDER: f32 = 12_582_912.0;
/// A little under 2¹⁵, since the bounds on a spectrum hold only to rounding.
const FULL_SCALE: f32 = 32_700.0;

pub(super) enum Cube<'a> {
    Floats(&'a mut [Complex32]),
    Compact { values: &'a mut [[i16; 2]], profile_scales: &'a mut [f32], tile_scales: &'a mut [f32] },
}

#[inline(always)]
fn packed(value: &Complex32, factor: f32) -> [i16; 2] {
    [(value.re * factor + ROUNDER).to_bits() as i16, (value.im * factor + ROUNDER).to_bits() as i16]
}

#[inline(always)]
fn unpacked(&[re, im]: &[i16; 2], scale: f32) -> Complex32 {
    Complex32::new(f32::from(re) * scale, f32::from(im) * scale)
}

/// Stores the scale for values of at most this squared size, and returns its inverse.
fn choose_scale(place: Option<&mut f32>, most_power: f32) -> f32 {
    let scale = most_power.root() / FULL_SCALE;
    place.into_iter().for_each(|place| *place = scale);
    if scale > 0.0 { scale.recip() } else { 0.0 }
}

/// Runs `$body` eight times with `$i` a constant, since firmware is usually built without unrolling.
macro_rules! eight_times {
    ($i:ident => $body:expr) => {
        eight_times!(@ $i, $body, 0 1 2 3 4 5 6 7)
    };
    (@ $i:ident, $body:expr, $($n:literal)*) => {{
        $({
            let $i: usize = $n;
            $body;
        })*
    }};
}
pub(super) use eight_times;

impl Cube<'_> {
    /// Stores one channel's range profile of one loop, at that loop's place in the Doppler FFT's input. No
    /// value's squared size may exceed `most_power`.
    #[inline(never)]
    pub fn store_profile(
        &mut self,
        grid: &Grid,
        [channel, place]: [usize; 2],
        profile: &[Complex32],
        most_power: f32,
    ) {
        let (mut at, stride) = (channel * grid.doppler.bins + place, grid.channels() * grid.doppler.bins);
        let factor = match self {
            Self::Compact { profile_scales, .. } => choose_scale(profile_scales.get_mut(at), most_power),
            Self::Floats(_) => 1.0,
        };
        for from in profile.as_chunks::<BLOCK>().0 {
            match self {
                Self::Floats(values) => {
                    values.as_chunks_mut().0.get_mut(at).into_iter().for_each(|to| *to = *from)
                }
                Self::Compact { values, .. } => {
                    let Some(to) = values.as_chunks_mut::<BLOCK>().0.get_mut(at) else { break };
                    eight_times!(i => to[i] = packed(&from[i], factor));
                }
            }
            at += stride;
        }
    }

    /// Writes a tile as eight runs over time, each loop times its weight.
    #[inline(never)]
    pub fn load_tile(
        &self,
        grid: &Grid,
        [block, channel]: [usize; 2],
        weights: &[f32],
        runs: &mut [Complex32],
    ) {
        let (bins, tile) = (grid.doppler.bins, block * grid.channels() + channel);
        let mut runs = runs.chunks_exact_mut(bins.max(1));
        let runs: [_; BLOCK] = core::array::from_fn(|_| runs.next().unwrap_or_default());
        if runs.iter().any(|run| run.len() != weights.len()) {
            return;
        }
        // The places that only pad the FFT still hold the last frame's spectra, which may not be finite.
        match self {
            Self::Floats(values) => {
                for (m, (from, &weight)) in
                    run(values, tile, BLOCK * bins).as_chunks::<BLOCK>().0.iter().zip(weights).enumerate()
                {
                    let from = if weight == 0.0 { &[Complex32::ZERO; BLOCK] } else { from };
                    eight_times!(i => runs[i].get_mut(m).into_iter().for_each(|to| *to = from[i] * weight));
                }
            }
            Self::Compact { values, profile_scales, .. } => {
                let loops = run(values, tile, BLOCK * bins).as_chunks::<BLOCK>().0.iter().zip(run(
                    profile_scales,
                    channel,
                    bins,
                ));
                for (m, ((from, scale), &weight)) in loops.zip(weights).enumerate() {
                    let scale = if weight == 0.0 { 0.0 } else { scale * weight };
                    eight_times!(i => runs[i].get_mut(m).into_iter().for_each(|to| *to = unpacked(&from[i], scale)));
                }
            }
        }
    }

    /// Replaces a tile by its eight Doppler spectra.
    #[inline(never)]
    pub fn store_tile(
        &mut self,
        grid: &Grid,
        [block, channel]: [usize; 2],
        spectra: &[Complex32],
        most_power: f32,
    ) {
        let (length, tile) = (BLOCK * grid.doppler.bins, block * grid.channels() + channel);
        match self {
            Self::Floats(values) => copy(run_mut(values, tile, length), spectra),
            Self::Compact { values, tile_scales, .. } => {
                let factor = choose_scale(tile_scales.get_mut(tile), most_power);
                let places = run_mut(values, tile, length).as_chunks_mut::<BLOCK>().0;
                for (to, from) in places.iter_mut().zip(spectra.as_chunks::<BLOCK>().0) {
                    eight_times!(i => to[i] = packed(&from[i], factor));
                }
            }
        }
    }

    /// Reads every channel of one range-Doppler cell, or zeros outside the rows that are kept.
    #[inline(never)]
    pub fn read(&self, grid: &Grid, [range, doppler]: [i32; 2], channels: &mut [Complex32]) {
        let Some(row) = grid.row(range) else { return channels.fill(Complex32::ZERO) };
        let (length, first_tile) = (BLOCK * grid.doppler.bins, row / BLOCK * grid.channels());
        let mut at = first_tile * length + row % BLOCK * grid.doppler.bins + grid.doppler.index(doppler);
        for (tile, to) in (first_tile..).zip(channels) {
            *to = match self {
                Self::Floats(values) => values.get(at).copied(),
                Self::Compact { values, tile_scales, .. } => {
                    values.get(at).zip(tile_scales.get(tile)).map(|(value, &scale)| unpacked(value, scale))
                }
            }
            .unwrap_or_default();
            at += length;
        }
    }
}
