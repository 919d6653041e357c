//! The Doppler FFT, clutter removal, and the range-Doppler map.
//!
//! Clutter is what does not change over the frame. Its amplitude is the Doppler bin of zero, so removing it
//! is subtracting that bin times the window's own spectrum.

pub mod levels;
pub mod noise;
pub mod whitening;

pub use levels::{Map, RangeDopplerMap};

use super::data::lobes::LOBE_MARGIN;
use super::data::{BLOCK, Bench, Cube, Grid, Taper, at, envelope, run, run_mut, set};
use super::front::ofdm::static_profile;
use crate::kernels::{add_scaled, eight_times, vectorised};
use num_complex::Complex32;

/// Where the window's spectrum is under this, it is rounding.
const NEGLIGIBLE_SPECTRUM: f32 = 1e-13;

/// Adds each value's power to its place, and returns their sum.
#[inline(never)]
pub fn add_powers(powers: &mut [f32], values: &[Complex32]) -> f32 {
    vectorised(
        #[inline(always)]
        || {
            let mut sums = [0.0; 4];
            for (powers, values) in
                powers.as_chunks_mut::<BLOCK>().0.iter_mut().zip(values.as_chunks::<BLOCK>().0)
            {
                let mut own = [0.0; BLOCK];
                eight_times!(i => own[i] = values[i].norm_sqr());
                eight_times!(i => powers[i] += own[i]);
                eight_times!(i => sums[i % 4] += own[i]);
            }
            sums.iter().sum()
        },
    )
}

/// Takes the bin of zero times a static echo's spectrum out of each of a tile's spectra, and adds its power to theirs.
#[inline(never)]
fn remove_clutter(
    spectra: &mut [Complex32],
    of_static: &[Complex32],
    reach: usize,
    powers: &mut [f32; BLOCK],
) {
    let bins = of_static.len().max(1);
    // The bins of approach are at the end of the FFT's order.
    let (receding, approaching) = (run(of_static, 0, reach + 1), reach.min(bins / 2 - 1));
    for (spectrum, power) in spectra.chunks_exact_mut(bins).zip(powers) {
        let clutter = at(spectrum, 0);
        *power += clutter.norm_sqr();
        if let ([zero, first, .., last], [_, share]) = (&mut *spectrum, receding) {
            // Without padding, the window's spectrum has three bins.
            let part = clutter * share.re;
            (*zero, *first, *last) = (Complex32::ZERO, *first - part, *last - part);
            continue;
        }
        spectrum.iter_mut().zip(receding).for_each(|(value, share)| *value -= clutter * share.re);
        let ends = spectrum.iter_mut().rev().zip(of_static.iter().rev()).take(approaching);
        ends.for_each(|(value, share)| *value -= clutter * share.re);
    }
}

/// What the Doppler stage keeps between its steps.
#[derive(Clone, Copy, Debug)]
pub struct DopplerState {
    /// The share of a row's noise that clutter removal leaves.
    kept_noise: f32,
    /// How many Doppler bins to each side a static echo reaches.
    static_reach: usize,
    /// The map's highest power.
    pub strongest: f32,
}

impl DopplerState {
    pub const BLANK: Self = Self { kept_noise: 0.0, static_reach: 0, strongest: 0.0 };

    pub fn new(grid: &Grid, taper: &Taper) -> Self {
        let axis = &grid.doppler;
        let kept = |bin: f32| 1.0 + axis.kernel(bin) * (axis.kernel(bin) - 2.0 * axis.correlation(bin));
        // The bin of zero, which keeps nothing, is left out of a row's level.
        let kept_noise = (1.0 + (1..axis.bins).map(|bin| kept(bin as f32)).sum::<f32>()) / axis.bins as f32;
        let reach = taper
            .static_spectrum
            .iter()
            .take(axis.bins / 2 + 1)
            .rposition(|it| it.norm_sqr() > NEGLIGIBLE_SPECTRUM);
        Self {
            kept_noise: if grid.removes_clutter { kept_noise } else { 1.0 },
            static_reach: reach.unwrap_or(0),
            strongest: 0.0,
        }
    }
}

/// The stage that makes the map, a block of range bins at a time.
pub struct Doppler<'s, 'a> {
    pub grid: &'s Grid,
    pub taper: &'s Taper<'a>,
    pub state: &'s mut DopplerState,
    pub map: &'s mut Map<'a>,
}

/// What the last pass over the cube takes, and adds to.
pub struct LastPass<'s> {
    /// OFDM keeps its static part beside the cube, which then needs only the movers' dynamic range.
    pub static_taps: &'s [Complex32],
    pub receiver_power: &'s mut [f32],
}

impl Doppler<'_, '_> {
    /// Transforms one block in every channel. The last pass leaves the spectra in the cube. Any other is a survey, which
    /// leaves the cube as it is. Until [`Self::finish`], the map's `noise` has the power that clutter removal took.
    #[inline(never)]
    pub fn transform(&mut self, block: usize, cube: &mut Cube, bench: &mut Bench, last: Option<LastPass>) {
        let (grid, taper, reach) = (self.grid, self.taper, self.state.static_reach);
        let static_taps = last.as_ref().map(|it| it.static_taps);
        let mut receiver_power = bench.split(grid, last.map(|it| it.receiver_power).unwrap_or_default());
        let of_clutter =
            bench.for_receivers(grid, cube, &mut receiver_power, &|part, receiver_power, fft| {
                let (bins, of_static) = (grid.doppler.bins, &*taper.static_spectrum);
                let (spectra, mut of_clutter) = (run_mut(part.scratch, 0, BLOCK * bins), [0.0; BLOCK]);
                // OFDM's leakage is far stronger at some receivers than at others, and says nothing of their health.
                let share = f32::from(grid.is_chirps || grid.removes_clutter || block > 1);
                part.powers.fill(0.0);
                for channel in 0..part.grid.channels() {
                    let [stream, receiver] =
                        [channel / part.grid.receivers.max(1), channel % part.grid.receivers.max(1)];
                    part.cube.load_tile(part.grid, [block, channel], taper.weights, spectra);
                    fft.transform(spectra, bins);
                    if static_taps.is_none() || grid.removes_clutter {
                        remove_clutter(spectra, of_static, reach, &mut of_clutter);
                    }
                    let Some(static_taps) = static_taps else {
                        add_powers(part.powers, spectra);
                        continue;
                    };
                    let amplitudes =
                        static_profile(static_taps, grid, stream * grid.receivers + part.first + receiver);
                    let rows = spectra.chunks_exact_mut(bins.max(1)).zip(&mut of_clutter);
                    for (amplitude, (spectrum, power)) in amplitudes.iter().skip(block * BLOCK).zip(rows) {
                        match grid.removes_clutter {
                            true => *power += amplitude.norm_sqr(),
                            false => add_scaled(spectrum, *amplitude, of_static),
                        }
                    }
                    let energy = add_powers(part.powers, spectra);
                    set(receiver_power, receiver, at(receiver_power, receiver) + energy * share);
                    part.cube.store_tile(part.grid, [block, channel], spectra, energy);
                }
                of_clutter
            });
        (block * BLOCK..)
            .zip(of_clutter)
            .for_each(|(row, power)| set(self.map.noise, grid.in_cube(row), power));
        // Until it has been whitened, OFDM's noise may all come from one direction.
        self.enter(block, bench.powers, if grid.is_chirps { grid.channels() } else { grid.live_streams() });
    }

    fn enter(&mut self, block: usize, powers: &mut [f32], exponentials: usize) {
        let strongest =
            self.map.enter(self.grid, block, powers, [exponentials as f32, self.state.kept_noise]);
        self.state.strongest = self.state.strongest.max(strongest);
    }

    /// Settles the noise. Returns whether clutter removal has taken an echo that is no side lobe of the leakage, where
    /// the symbols' pattern has lobes of this height.
    pub fn finish(&mut self, threshold: f32, lobe: f32) -> bool {
        let (grid, [nearest, farthest]) = (self.grid, self.grid.reported_bins());
        let leakage = (-1..=nearest as i32)
            .filter_map(|bin| grid.row(bin))
            .map(|row| at(self.map.noise, row))
            .fold(0.0, f32::max);
        // Where subcarriers are unused, the static taps have more noise than the map does.
        let floor = if lobe > 0.0 {
            noise::noise_level(self.map.noise, 1.0) / grid.live_channels as f32
        } else {
            0.0
        };
        let mut has_clutter = false;
        self.map.smooth_noise(grid, self.state.strongest, &mut |row, clutter, noise| {
            let bin = (row as i32 + grid.first_bin) as f32;
            let of_leakage = || LOBE_MARGIN * leakage * (envelope(grid.range.cells(bin - nearest)) + lobe);
            let excess = clutter - 2.0 * (grid.live_channels as f32 + threshold) * noise.max(floor);
            has_clutter |= excess > 0.0 && nearest < bin && bin < farthest && excess > of_leakage();
        });
        has_clutter
    }
}
