//! A frame's sizes, and the way between bins and metres.
//!
//! The cube is in a chirp radar's sign convention: an echo's phase grows along the samples with its distance,
//! and along the chirps with its velocity. OFDM's echo is the conjugate of that, and is conjugated as it comes.

use super::window::{Axis, LEAST_BINS, nearest};
use crate::error::{Error, Field};
use crate::plan::{Plan, Signal};
use crate::real::{Elementary, Real};

const LIGHT_SPEED: f32 = 299_792_458.0;
/// The range bins that are transformed over time together.
pub const BLOCK: usize = LEAST_BINS;
/// OFDM keeps so many bins before and after its reach, for the side lobes of echoes at the ends.
const MARGIN_BINS: usize = 6;
/// Nearer than this many cells there is only leakage. A chirp radar's is delayed by its feed lines, as in
/// the measured capture, where it fills three cells.
const OFDM_BLIND_CELLS: f32 = 0.5;
const CHIRP_BLIND_CELLS: f32 = 2.5;
/// The limits of a frame, which keep every size within 32 bits.
const MAX_SAMPLES: usize = 1 << 15;
const MAX_LOOPS: usize = 1 << 12;
const LEAST_SAMPLES: usize = 8;
const LEAST_LOOPS: usize = 4;

/// A place in the range-Doppler map, in bins. Doppler is signed.
pub type DelayDoppler = [f32; 2];

#[derive(Clone, Copy, Debug)]
pub struct Grid {
    /// A chirp's samples, or the subcarriers.
    pub range: Axis,
    /// The loops over all transmitters, or the OFDM symbols.
    pub doppler: Axis,
    pub is_chirps: bool,
    pub receivers: usize,
    pub streams: usize,
    /// In the frame under way: the channels whose stream is not silent, and the share of its symbols that it uses.
    pub live_channels: usize,
    pub duty: f32,
    /// The chirps in a loop. For OFDM it is 1.
    pub turns: usize,
    /// The range bins that are kept, in whole blocks, and the first of them.
    pub rows: usize,
    pub first_bin: i32,
    /// Whether the cube has its rows in the bit-reversed order in which a chirp's FFT may leave them.
    pub is_unsorted: bool,
    pub has_long_prefix: bool,
    /// Whether static echoes are taken out.
    pub removes_clutter: bool,
    /// In the frame under way: whether the samples have no Q, and that each stream uses only every so many
    /// subcarriers, and symbols. A step is zero until two have been seen.
    pub is_real: bool,
    pub steps: [u32; 2],
    /// The least distance that is searched, in metres.
    pub least_distance: f32,
    /// The farthest bin in which an echo can lie.
    pub reach: f32,
    pub wavelength: f32,
    /// The hertz from one sample or subcarrier to the next.
    pub spacing: f32,
    /// The seconds from one sample to the next, which OFDM does not have, and from one loop to the next. A falling
    /// ramp's samples are taken in reverse, so their period is negative.
    sample_period: f32,
    pub loop_period: f32,
    /// The radio's own delay in seconds, and OFDM's prefix as a share of the symbol.
    pub delay: f32,
    prefix: f32,
}

impl Grid {
    pub const BLANK: Self = Self {
        range: Axis::BLANK,
        doppler: Axis::BLANK,
        is_chirps: false,
        receivers: 0,
        streams: 0,
        live_channels: 0,
        duty: 1.0,
        turns: 0,
        rows: 0,
        first_bin: 0,
        is_unsorted: false,
        has_long_prefix: false,
        removes_clutter: false,
        is_real: false,
        steps: [0; 2],
        least_distance: 0.0,
        reach: 0.0,
        wavelength: 0.0,
        spacing: 0.0,
        sample_period: 0.0,
        loop_period: 0.0,
        delay: 0.0,
        prefix: 0.0,
    };

    pub fn of<T: Real, const N: usize, const S: usize, const R: usize>(
        plan: &Plan<T, N, S, R>,
    ) -> Result<Self, Error> {
        let mut grid =
            Self { receivers: plan.partition.receivers(), streams: plan.streams, turns: 1, ..Self::BLANK };
        (grid.live_channels, grid.delay) = (grid.channels(), plan.site().delay.into_f32());
        grid.least_distance = plan.site().distances[0].into_f32();
        let (samples, share) = match plan.signal {
            Signal::Snapshots => return Err(Error::Invalid(Field::Waveform)),
            Signal::Ofdm(it) => {
                (grid.wavelength, grid.spacing) = (it.wavelength.into_f32(), it.spacing.into_f32());
                (grid.prefix, grid.has_long_prefix) = (it.prefix.into_f32(), it.long_prefix);
                grid.loop_period = it.period.map_or((1.0 + grid.prefix) / grid.spacing, T::into_f32);
                // All that lies within the prefix must be cancelled, even if less is searched.
                let searched = 2.0 * plan.site().distances[1].into_f32() * grid.spacing / LIGHT_SPEED;
                (it.subcarriers as usize, grid.prefix.max(searched).min(1.0))
            }
            Signal::Chirps(it) => {
                (grid.is_chirps, grid.turns) = (true, plan.streams);
                (grid.wavelength, grid.spacing) =
                    (it.wavelength.into_f32(), (it.slope / it.sample_rate).into_f32().abs());
                grid.sample_period = it.sample_rate.into_f32().recip().copysign(it.slope.into_f32());
                grid.loop_period = it.period.into_f32() * plan.streams as f32;
                (it.samples as usize, 1.0)
            }
        };
        let loops = plan.snapshots as usize / samples.max(1) / grid.turns.max(1);
        let fits =
            (LEAST_SAMPLES..=MAX_SAMPLES).contains(&samples) && (LEAST_LOOPS..=MAX_LOOPS).contains(&loops);
        Error::check(Field::Waveform, fits)?;
        (grid.range, grid.doppler) = (Axis::new(samples), Axis::new(loops));
        grid.reach = share * grid.range.bins as f32;
        let margin = if grid.is_chirps { 0 } else { MARGIN_BINS };
        grid.first_bin = -(margin as i32);
        grid.rows = (grid.reach as usize + 1 + 2 * margin).next_multiple_of(BLOCK).min(grid.range.bins);
        Ok(grid)
    }

    /// The virtual array's channels, stream by stream.
    pub fn channels(&self) -> usize {
        self.receivers * self.streams
    }

    /// A channel's place in the cube and among the static taps, where each receiver's streams lie together.
    #[inline(always)]
    pub fn slot(&self, channel: usize) -> usize {
        channel % self.receivers.max(1) * self.streams + channel / self.receivers.max(1)
    }

    pub fn live_streams(&self) -> usize {
        self.live_channels / self.receivers.max(1)
    }

    /// The grid of the symbols' correlations, which have a channel for each pair of streams.
    pub fn of_pairs(&self) -> Self {
        self.with_receivers(self.streams)
    }

    pub fn with_receivers(&self, receivers: usize) -> Self {
        Self { receivers, ..*self }
    }

    /// A loop's or a symbol's place in the Doppler FFT's input.
    pub fn place(&self, number: usize) -> usize {
        self.doppler.index(number as i32 - self.doppler.centre() as i32)
    }

    pub fn is_falling(&self) -> bool {
        self.sample_period < 0.0
    }

    /// The share of an OFDM echo's amplitude that stays in its own symbol.
    #[expect(clippy::manual_clamp, reason = "it would keep a NaN")]
    pub fn kept_by_prefix(&self, distance: f32) -> f32 {
        (1.0 + self.prefix - (2.0 * distance / LIGHT_SPEED + self.delay) * self.spacing).max(0.01).min(1.0)
    }

    pub fn blocks(&self) -> usize {
        self.rows / BLOCK
    }

    /// The chirps or the symbols of a frame.
    pub fn pushes(&self) -> usize {
        self.doppler.samples * self.turns
    }

    /// The cube's row for a range bin, if it is kept.
    pub fn row(&self, bin: i32) -> Option<usize> {
        Some(self.range.index(bin.wrapping_sub(self.first_bin))).filter(|&row| row < self.rows)
    }

    /// The cells between two places, in range and in Doppler.
    pub fn cells_between(&self, first: DelayDoppler, second: DelayDoppler) -> [f32; 2] {
        [self.range.cells(first[0] - second[0]), self.doppler.cells(first[1] - second[1])]
    }

    /// The least and the greatest range bin that are reported. Real samples hold every echo twice, with its
    /// mirror image in the far half.
    pub fn reported_bins(&self) -> [f32; 2] {
        let bins = |cells: f32| cells / self.range.cells_per_bin;
        match self.is_chirps {
            true => [
                bins(CHIRP_BLIND_CELLS),
                self.reach * if self.is_real { 0.5 } else { 1.0 } - bins(CHIRP_BLIND_CELLS),
            ],
            false => [
                bins(OFDM_BLIND_CELLS),
                (self.reach + bins(1.5)).min(self.range.bins as f32 - bins(OFDM_BLIND_CELLS)),
            ],
        }
    }

    /// The bins after which the map repeats, in range and in Doppler.
    pub fn periods(&self) -> [f32; 2] {
        [
            self.range.bins as f32 / self.steps[0].max(1) as f32,
            self.doppler.bins as f32 / self.steps[1].max(1) as f32,
        ]
    }

    pub fn folds(&self) -> bool {
        self.steps[0] > 1 || self.steps[1] > 1
    }

    /// Whether a cell is no fold of another that is slower, or that lies in the searched distances.
    pub fn is_principal(&self, [range, doppler]: [i32; 2]) -> bool {
        let [range_period, doppler_period] = self.periods();
        let past_start = range as f32 - self.least_distance / self.bin_size()[0];
        let is_too_near = past_start < -0.5 && range as f32 + range_period < self.reach;
        !is_too_near
            && past_start <= range_period + 0.5
            && self.doppler.wrapped(doppler as f32).abs() <= 0.5 * (doppler_period + 1.0)
    }

    /// The metres, and the metres a second, of one cell.
    pub fn cell_size(&self) -> [f32; 2] {
        let [metres, speed] = self.bin_size();
        [metres / self.range.cells_per_bin, speed / self.doppler.cells_per_bin]
    }

    /// The metres, and the metres a second, of one bin.
    pub fn bin_size(&self) -> [f32; 2] {
        [
            LIGHT_SPEED / (2.0 * self.spacing * self.range.bins as f32),
            self.wavelength / (2.0 * self.loop_period * self.doppler.bins as f32),
        ]
    }

    /// A Doppler bin with so many folds added, within the span that one transmitter alone would have.
    pub fn unfolded(&self, doppler: f32, fold: usize) -> f32 {
        let bins = self.doppler.wrapped(doppler) + (fold * self.doppler.bins) as f32;
        let span = (self.turns * self.doppler.bins) as f32;
        bins - span * nearest(bins / span) as f32
    }

    /// The distance in the middle of the frame, and the velocity, of a place whose Doppler is unfolded.
    pub fn distance_and_velocity(&self, [range, doppler]: DelayDoppler) -> [f32; 2] {
        let [metres, speed] = self.bin_size();
        // Range-Doppler coupling: a chirp's beat frequency holds the Doppler shift too.
        let shift = doppler / (self.doppler.bins as f32 * self.loop_period);
        let distance = (range - shift * self.sample_period * self.range.bins as f32) * metres;
        // The Doppler shift is that of the frequency which the window's centre hears, sent a round trip earlier.
        let lag = if self.is_chirps { 2.0 * distance / LIGHT_SPEED / self.sample_period } else { 0.0 };
        let centre = self.range.centre_offset().copysign(self.sample_period);
        let detuning = self.spacing * (centre - lag) * self.wavelength / LIGHT_SPEED;
        let velocity = doppler * speed / (1.0 + detuning);
        // OFDM has had the radio's delay taken out as it came.
        let distance = if self.is_chirps { distance - 0.5 * LIGHT_SPEED * self.delay } else { distance };
        [distance - velocity * self.doppler.centre_offset() * self.loop_period, velocity]
    }

    /// The range cells that an echo crosses in a frame, at an unfolded Doppler bin.
    pub fn walk_cells(&self, doppler: f32) -> f32 {
        doppler.abs() * self.doppler.cells_per_bin * self.relative_bandwidth()
    }

    /// The radians by which a direction turns in a frame, if a target at this distance crosses the line of sight at
    /// the highest speed that does not fold.
    pub fn turn(&self, distance: f32) -> f32 {
        (0.25 * self.doppler.samples as f32 * self.wavelength / distance).min(1.0)
    }

    /// A row's place in the cube, and also the way back.
    #[inline(always)]
    pub fn in_cube(&self, row: usize) -> usize {
        if self.is_unsorted { row.reverse_bits().wrapping_shr(self.rows.leading_zeros() + 1) } else { row }
    }

    pub fn relative_bandwidth(&self) -> f32 {
        self.spacing * self.range.width() * self.wavelength / LIGHT_SPEED
    }
}
