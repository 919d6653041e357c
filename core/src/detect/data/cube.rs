//! The radar cube: a value for each range bin, each channel, and each loop or Doppler bin.
//!
//! It is kept in tiles of eight range bins by all loops, for each receiver, stream and block of range. The
//! Doppler FFT replaces a tile by eight spectra. A compact cube is in block floating point: 16-bit values,
//! with one scale for each chirp's spectrum, and later for each tile.

use super::buffers::{Cutter, at, run, run_mut};
use super::grid::{BLOCK, Grid};
use crate::kernels::{add_scaled, eight_times, energy, pieces, vectorised};
use crate::linear::copy;
use crate::real::Maths;
use num_complex::Complex32;

/// Adding this many of a power of two leaves a small float's nearest multiple of it in the low bits of the sum.
const ROUNDER: f32 = 12_582_912.0;
/// A little under 2¹⁵, since the bounds on a spectrum hold only to rounding.
const FULL_SCALE: f32 = 32_700.0;
const MANTISSA: u32 = (1 << 23) - 1;

pub enum Cube<'a> {
    Floats(&'a mut [Complex32]),
    Compact { values: &'a mut [[i16; 2]], profile_scales: &'a mut [f32], tile_scales: &'a mut [f32] },
}

#[inline(always)]
fn packed(value: &Complex32, rounder: f32) -> [i16; 2] {
    [(value.re + rounder).to_bits() as i16, (value.im + rounder).to_bits() as i16]
}

#[inline(always)]
fn unpacked(&[re, im]: &[i16; 2], scale: f32) -> Complex32 {
    Complex32::new(f32::from(re) * scale, f32::from(im) * scale)
}

/// Stores the scale for values of at most this size, and returns its rounder. Scales are always finite, since
/// those of an old frame stay in the places that only pad the FFT.
fn choose_scale(place: Option<&mut f32>, most: f32) -> f32 {
    let power_of_two = f32::from_bits((most / FULL_SCALE).to_bits().wrapping_add(MANTISSA) & !MANTISSA);
    let scale = if power_of_two.is_finite() { power_of_two } else { 0.0 };
    place.into_iter().for_each(|place| *place = scale);
    scale * ROUNDER
}

/// Turns blocks of eight into eight runs, with each block's values converted by its factor. Eight blocks are done at
/// a time, so that their factors stay in registers.
#[inline(always)]
fn transpose<V>(
    blocks: &[V],
    runs: &mut [Complex32],
    [weights, scales]: [&[f32]; 2],
    factor: impl Fn(f32, f32) -> f32,
    convert: impl Fn(&V, f32) -> Complex32,
) {
    let (squares, runs) =
        (blocks.as_chunks::<BLOCK>().0.as_chunks::<BLOCK>().0, runs.as_chunks_mut::<BLOCK>().0);
    let (weights, scales) = (weights.as_chunks::<BLOCK>().0, scales.as_chunks::<BLOCK>().0);
    for (square, ((from, weights), scales)) in squares.iter().zip(weights).zip(scales).enumerate() {
        let mut factors = [0.0; BLOCK];
        eight_times!(m => factors[m] = factor(weights[m], scales[m]));
        let mut place = square;
        #[expect(clippy::needless_range_loop, reason = "it indexes the inner arrays")]
        for row in 0..BLOCK {
            let Some(to) = runs.get_mut(place) else { break };
            place += squares.len();
            eight_times!(m => to[m] = convert(&from[m][row], factors[m]));
        }
    }
}

impl Default for Cube<'_> {
    fn default() -> Self {
        Self::Floats(&mut [])
    }
}

impl<'a> Cube<'a> {
    #[inline(always)]
    pub fn cut(grid: &Grid, is_compact: bool, from: &mut Cutter<'a>) -> Self {
        let (channels, bins) = (grid.channels(), grid.doppler.bins);
        match is_compact {
            true => Self::Compact {
                values: from.take([grid.rows, bins, channels]),
                profile_scales: from.take([channels, bins]),
                tile_scales: from.take([channels, grid.blocks()]),
            },
            false => Self::Floats(from.take([grid.rows, bins, channels])),
        }
    }

    pub fn borrowed(&mut self) -> Cube<'_> {
        match self {
            Self::Floats(values) => Cube::Floats(values),
            Self::Compact { values, profile_scales, tile_scales } => {
                Cube::Compact { values, profile_scales, tile_scales }
            }
        }
    }

    /// The cubes of this grid's first receivers and of the rest. Only floats are split.
    pub fn split(self, first: &Grid) -> [Self; 2] {
        let Self::Floats(values) = self else { return Default::default() };
        let parts = values.split_at_mut_checked(first.channels() * first.rows * first.doppler.bins);
        <[_; 2]>::from(parts.unwrap_or_default()).map(Self::Floats)
    }

    /// The caller's memory may hold anything at first.
    pub fn prepare(&mut self) {
        if let Self::Compact { profile_scales, .. } = self {
            profile_scales.fill(0.0);
        }
    }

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
        let (slot, stride) = (grid.slot(channel), grid.doppler.bins);
        let (mut at, blocks) = (slot * grid.blocks() * stride + place, profile.as_chunks::<BLOCK>().0);
        match self {
            Self::Floats(values) => {
                for from in blocks {
                    let Some(to) = values.as_chunks_mut().0.get_mut(at) else { break };
                    (*to, at) = (*from, at + stride);
                }
            }
            Self::Compact { values, profile_scales, .. } => {
                let (rounder, places) = (
                    choose_scale(profile_scales.get_mut(slot * stride + place), most_power.root()),
                    values.as_chunks_mut::<BLOCK>().0,
                );
                for from in blocks {
                    let Some(to) = places.get_mut(at) else { break };
                    eight_times!(i => to[i] = packed(&from[i], rounder));
                    at += stride;
                }
            }
        }
    }

    /// Reads what [`Self::store_profile`] has stored.
    #[inline(never)]
    pub fn load_profile(&self, grid: &Grid, [channel, place]: [usize; 2], profile: &mut [Complex32]) {
        let (slot, stride) = (grid.slot(channel), grid.doppler.bins);
        let blocks = profile.as_chunks_mut::<BLOCK>().0.iter_mut().zip(slot * grid.blocks()..);
        for (to, index) in blocks.map(|(to, tile)| (to, tile * stride + place)) {
            match self {
                Self::Floats(values) => *to = at(values.as_chunks().0, index),
                Self::Compact { values, profile_scales, .. } => {
                    let Some(from) = values.as_chunks::<BLOCK>().0.get(index) else { break };
                    let scale = at(profile_scales, slot * stride + place);
                    eight_times!(i => to[i] = unpacked(&from[i], scale));
                }
            }
        }
    }

    /// Stores one receiver's profile of every stream in turn.
    pub fn store_streams(&mut self, grid: &Grid, [receiver, place]: [usize; 2], profiles: &[Complex32]) {
        let is_compact = matches!(self, Self::Compact { .. });
        let most_power = |profile| if is_compact { energy(profile) } else { 0.0 };
        for (stream, profile) in pieces(profiles, grid.rows).enumerate() {
            self.store_profile(
                grid,
                [stream * grid.receivers + receiver, place],
                profile,
                most_power(profile),
            );
        }
    }

    pub fn load_streams(&self, grid: &Grid, [receiver, place]: [usize; 2], profiles: &mut [Complex32]) {
        for (stream, profile) in profiles.chunks_exact_mut(grid.rows.max(1)).enumerate() {
            self.load_profile(grid, [stream * grid.receivers + receiver, place], profile);
        }
    }

    /// Writes one channel's mean profile under these weights.
    #[inline(never)]
    pub fn load_mean(
        &self,
        grid: &Grid,
        channel: usize,
        (weights, scratch): (&[f32], &mut [Complex32]),
        mean: &mut [Complex32],
    ) {
        let runs = run_mut(scratch, 0, BLOCK * grid.doppler.bins);
        for (block, mean) in mean.chunks_exact_mut(BLOCK).enumerate() {
            self.load_tile(grid, [block, channel], weights, runs);
            mean.iter_mut().zip(pieces(runs, grid.doppler.bins)).for_each(|(to, run)| *to = run.iter().sum());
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
        vectorised(
            #[inline(always)]
            || {
                let (bins, slot) = (grid.doppler.bins, grid.slot(channel));
                let tile = slot * grid.blocks() + block;
                // The places that only pad the FFT still hold the last frame's spectra, which may not be finite.
                match self {
                    Self::Floats(values) => transpose(
                        run(values, tile, BLOCK * bins),
                        runs,
                        [weights; 2],
                        |weight, _| weight,
                        |value, weight| if weight == 0.0 { Complex32::ZERO } else { value * weight },
                    ),
                    Self::Compact { values, profile_scales, .. } => {
                        let factors = [weights, run(profile_scales, slot, bins)];
                        transpose(
                            run(values, tile, BLOCK * bins),
                            runs,
                            factors,
                            |weight, scale| weight * scale,
                            unpacked,
                        )
                    }
                }
            },
        )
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
        let (length, tile) = (BLOCK * grid.doppler.bins, grid.slot(channel) * grid.blocks() + block);
        match self {
            Self::Floats(values) => copy(run_mut(values, tile, length), spectra),
            Self::Compact { values, tile_scales, .. } => {
                let rounder =
                    choose_scale(tile_scales.get_mut(block * grid.channels() + channel), most_power.root());
                let places = run_mut(values, tile, length).as_chunks_mut::<BLOCK>().0;
                for (to, from) in places.iter_mut().zip(spectra.as_chunks::<BLOCK>().0) {
                    eight_times!(i => to[i] = packed(&from[i], rounder));
                }
            }
        }
    }

    /// Adds a tile's eight spectra, times a factor.
    #[inline(never)]
    pub fn add_tile(
        &self,
        grid: &Grid,
        [block, channel]: [usize; 2],
        factor: Complex32,
        sums: &mut [Complex32],
    ) {
        let (length, tile) = (BLOCK * grid.doppler.bins, grid.slot(channel) * grid.blocks() + block);
        match self {
            Self::Floats(values) => add_scaled(sums, factor, run(values, tile, length)),
            Self::Compact { values, tile_scales, .. } => {
                let (pairs, factor) = (
                    sums.iter_mut().zip(run(values, tile, length)),
                    factor * at(tile_scales, block * grid.channels() + channel),
                );
                pairs.for_each(|(sum, value)| *sum += unpacked(value, 1.0) * factor);
            }
        }
    }

    /// Reads every channel of one range-Doppler cell, or zeros outside the rows that are kept.
    #[inline(never)]
    pub fn read(&self, grid: &Grid, [range, doppler]: [i32; 2], channels: &mut [Complex32]) {
        let Some(row) = grid.row(range).map(|row| grid.in_cube(row)) else {
            return channels.fill(Complex32::ZERO);
        };
        let (length, blocks) = (BLOCK * grid.doppler.bins, grid.blocks());
        let mut place = row / BLOCK * length + row % BLOCK * grid.doppler.bins + grid.doppler.index(doppler);
        let step = grid.streams * blocks * length;
        // Past the last receiver comes the first one's next stream.
        let next_stream =
            |place: usize, values: usize| place.wrapping_sub(values).wrapping_add(blocks * length);
        match self {
            Self::Floats(values) => {
                for to in channels {
                    place = if place < values.len() { place } else { next_stream(place, values.len()) };
                    (*to, place) = (at(values, place), place + step);
                }
            }
            Self::Compact { values, tile_scales, .. } => {
                let scales = tile_scales.get(row / BLOCK * grid.channels()..).unwrap_or_default();
                for (to, &scale) in channels.iter_mut().zip(scales) {
                    place = if place < values.len() { place } else { next_stream(place, values.len()) };
                    let Some(value) = values.get(place) else { break };
                    (*to, place) = (unpacked(value, scale), place + step);
                }
            }
        }
    }
}
