//! The Hann window of one axis, and what it makes of a point and of noise.
//!
//! The window's centre is moved to the FFT's first input. Then a point's spectrum is real but for one
//! common phase, and has the closed form of Harris (1978), here called its kernel.

use crate::real::Maths;
use core::f32::consts::PI;
use num_complex::Complex32;

/// An FFT has at least this many bins, which is also the number of range bins that are transformed together.
pub const LEAST_BINS: usize = 8;
/// The kernel's main lobe ends at so many cells.
pub const MAIN_LOBE_CELLS: f32 = 2.0;
/// The root-mean-square width of the window's square, as a share of its length: √(1/12 − 5 / 8π²).
pub const RMS_WIDTH: f32 = 0.1414;
/// Up to so many cells, the kernel's images reach −80 dB.
const SHORT_CELLS: f32 = 16.0;
/// Hann's equivalent noise bandwidth in cells, which is the SNR that it costs.
const NOISE_BANDWIDTH: f32 = 1.5;
/// Within half a cell of a point, its kernel is concave, so no Gauss-Newton step is longer.
pub const LONGEST_STEP: f32 = 0.5;
/// A slope is the difference over this many cells, which is the cube root of `f32`'s precision, rounded up.
pub const NUDGE: f32 = 0.01;
/// Slower than this many cells, rounding hides what clutter removal leaves of an echo.
const SLOWEST_CELLS: f32 = 0.005;

/// Range or Doppler. A cell is the resolution without a window. Zero padding makes bins finer than cells.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub samples: usize,
    /// The FFT's length, a power of two.
    pub bins: usize,
    pub cells_per_bin: f32,
    /// exp(jπ · that)
    turn_per_bin: Complex32,
}

impl Axis {
    pub const BLANK: Self = Self { samples: 0, bins: 0, cells_per_bin: 0.0, turn_per_bin: Complex32::ZERO };

    pub fn new(samples: usize) -> Self {
        let bins = samples.next_power_of_two().max(LEAST_BINS);
        let cells_per_bin = samples.next_multiple_of(2) as f32 / bins as f32;
        Self { samples, bins, cells_per_bin, turn_per_bin: cells_per_bin.half_turns() }
    }

    /// The sample at the window's centre. Of an even number, the first has no weight.
    pub fn centre(&self) -> usize {
        self.samples / 2
    }

    /// How many samples that is after the middle.
    pub fn centre_offset(&self) -> f32 {
        self.centre() as f32 - (self.samples as f32 - 1.0) / 2.0
    }

    /// The window's width in samples, from zero to zero.
    pub fn width(&self) -> f32 {
        self.cells_per_bin * self.bins as f32
    }

    /// A sample's weight. The weights add up to 1.
    pub fn weight(&self, sample: usize) -> f32 {
        let cosine = ((sample as f32 - self.centre() as f32) / self.width()).half_turns().re;
        2.0 * cosine * cosine / self.width()
    }

    /// The SNR that a point has in all the samples, over what it has in its windowed bin.
    pub fn loss(&self) -> f32 {
        NOISE_BANDWIDTH * self.samples as f32 / self.width()
    }

    /// A bin's number in the FFT's order.
    pub fn index(&self, bin: i32) -> usize {
        bin as usize & self.bins.wrapping_sub(1)
    }

    /// The same offset the short way round, in bins.
    pub fn wrapped(&self, offset: f32) -> f32 {
        let bins = self.bins as f32;
        if offset.abs() * 2.0 < bins { offset } else { offset - bins * nearest(offset / bins) as f32 }
    }

    /// The size of an offset, in cells.
    pub fn cells(&self, offset: f32) -> f32 {
        self.wrapped(offset).abs() * self.cells_per_bin
    }

    /// What a point of unit amplitude leaves so many bins away.
    #[inline(never)]
    pub fn kernel(&self, offset: f32) -> f32 {
        let x = self.cells(offset);
        match x {
            ..1e-4 => 1.0,
            1.0 => 0.5,
            _ if self.is_short() => x.half_turns().im * self.periodic_poles(x),
            _ => x.half_turns().im / (PI * x * (1.0 - x) * (1.0 + x)),
        }
    }

    /// Whether a point's main lobe and first side lobes fill the axis. They then wrap round, and hide the noise.
    pub fn is_short(&self) -> bool {
        self.width() <= SHORT_CELLS
    }

    /// Samples make the kernel periodic, which turns each of its three poles into a cotangent.
    fn periodic_poles(&self, x: f32) -> f32 {
        let cotangent = |x: f32| {
            let phasor = (x / self.width()).half_turns();
            phasor.re / phasor.im
        };
        (cotangent(x) - 0.5 * (cotangent(x - 1.0) + cotangent(x + 1.0))) / self.width()
    }

    /// The kernel at this offset, and at those that follow a bin apart. One sine serves for most of them.
    #[inline(never)]
    pub fn kernels(&self, first: f32, values: &mut [f32]) {
        let mut offset = self.wrapped(first);
        let mut phasor = (offset * self.cells_per_bin).half_turns();
        for value in values {
            let x = offset * self.cells_per_bin;
            let divisor = PI * x * (1.0 - x) * (1.0 + x);
            let is_sound = divisor.abs() > 0.1 && !self.is_short() && 2.0 * offset < self.bins as f32;
            *value = if is_sound { phasor.im / divisor } else { self.kernel(offset) };
            (offset, phasor) = (offset + 1.0, phasor * self.turn_per_bin);
        }
    }

    /// What clutter removal keeps of an echo's amplitude, with the sign of its Doppler bin. The share of the
    /// energy is 1 − sinc², to which the kernel's fifth power is close.
    pub fn kept(&self, place: f32) -> f32 {
        let kernel = self.kernel(self.moving(place));
        (1.0 - kernel * kernel * kernel * kernel * kernel).root().copysign(place)
    }

    fn moving(&self, place: f32) -> f32 {
        place.abs().max(SLOWEST_CELLS / self.cells_per_bin).copysign(place)
    }

    /// What a point leaves in the bins from `first` on. `of_clutter` has what a static one would, if clutter has
    /// been removed. The shape is then over [`Self::kept`], so that it changes smoothly through zero velocity.
    #[inline(never)]
    pub fn shape(&self, place: f32, first: i32, of_clutter: Option<&[f32]>, values: &mut [f32]) {
        let Some(of_clutter) = of_clutter else { return self.kernels(first as f32 - place, values) };
        let place = self.moving(place);
        self.kernels(first as f32 - place, values);
        let removed = self.kernel(place);
        let factor = if removed.abs() < 0.03 { 1f32.copysign(place) } else { self.kept(place).recip() };
        values
            .iter_mut()
            .zip(of_clutter)
            .for_each(|(value, share)| *value = (*value - removed * share) * factor);
    }

    /// The correlation of the noise in two bins, which is the kernel of the window's square.
    pub fn correlation(&self, offset: f32) -> f32 {
        self.correlation_from(offset, self.kernel(offset))
    }

    /// The same, given the kernel there.
    pub fn correlation_from(&self, offset: f32, kernel: f32) -> f32 {
        let (x, cell) = (self.cells(offset), self.cells_per_bin.recip());
        if self.is_short() {
            return (2.0 * kernel + self.kernel(offset - cell) + self.kernel(offset + cell)) / 3.0;
        }
        if x == 2.0 { 1.0 / 6.0 } else { 4.0 * kernel / ((2.0 - x) * (2.0 + x)) }
    }
}

/// A smooth curve through the kernel's side lobes, as a power ratio at so many cells.
pub fn envelope(cells: f32) -> f32 {
    let x = if cells > 0.0 { cells } else { 0.0 };
    let amplitude = 1.0 / (1.0 + 2.2 * x * x * x);
    amplitude * amplitude
}

pub fn nearest(value: f32) -> i32 {
    (value + 0.5f32.copysign(value)) as i32
}

pub fn within(value: f32, limit: f32) -> f32 {
    if value.abs() < limit { value } else { limit.copysign(value) }
}

#[cfg(test)]
mod tests {
    use super::Axis;

    #[test]
    fn the_closed_forms_are_the_windows_sums() {
        for samples in [6, 7, 8, 11, 27, 32, 56, 792] {
            let axis = Axis::new(samples);
            let tolerance = 1e-4;
            let sum = |power: i32, offset: f32| -> f32 {
                let turns = |k: usize| offset * (k as f32 - axis.centre() as f32) / axis.bins as f32;
                (0..samples)
                    .map(|k| axis.weight(k).powi(power) * (std::f32::consts::TAU * turns(k)).cos())
                    .sum()
            };
            for offset in (-28..28).map(|quarters| quarters as f32 / 4.0) {
                let mut run = [0.0; 4];
                axis.kernels(offset - 3.0, &mut run);
                assert!((run[3] - sum(1, offset)).abs() < tolerance, "{samples} {offset}");
                assert!((axis.kernel(offset) - sum(1, offset)).abs() < tolerance, "{samples} {offset}");
                assert!(
                    (axis.correlation(offset) - sum(2, offset) / sum(2, 0.0)).abs() < tolerance,
                    "{samples} {offset}"
                );
            }
            assert!((axis.loss() - sum(2, 0.0) * samples as f32).abs() < 1e-4);
        }
    }
}
