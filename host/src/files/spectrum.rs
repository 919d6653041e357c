//! A frame's mean spectrum, which shows whether its samples have been read rightly. A wrong reading breaks each
//! echo's tone into several, or into noise.

use num_complex::Complex32;
use rustfft::FftPlanner;
use std::f32::consts::PI;

/// No more of a frame's rows are looked at.
const ROWS: usize = 64;
/// One reading of a frame is the right one if its spectrum is this many times more concentrated than another's.
pub(super) const DECISIVE_RATIO: f32 = 1.3;

/// The power in each bin, less each row's own mean.
pub(super) struct Spectrum(Vec<f32>);

impl Spectrum {
    /// Of rows of so many samples.
    pub fn of(frame: &[Complex32], samples: usize) -> Self {
        let (fft, mut powers) = (FftPlanner::new().plan_fft_forward(samples), vec![0.0; samples]);
        let window: Vec<_> = (0..samples).map(|k| (PI * k as f32 / samples as f32).sin().powi(2)).collect();
        // An odd step meets every receiver of four.
        for row in frame.chunks_exact(samples).step_by((frame.len() / samples / ROWS) | 1) {
            let mean = row.iter().sum::<Complex32>() / samples as f32;
            let mut values: Vec<_> =
                row.iter().zip(&window).map(|(value, weight)| (value - mean) * weight).collect();
            fft.process(&mut values);
            powers.iter_mut().zip(values).for_each(|(power, value)| *power += value.norm_sqr());
        }
        Self(powers)
    }

    pub fn floor(&self) -> f32 {
        let mut powers = self.0.clone();
        *powers.select_nth_unstable_by(self.0.len() / 2, f32::total_cmp).1
    }

    /// One over the number of bins that the power is spread over.
    pub fn concentration(&self) -> f32 {
        let total = self.0.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        self.0.iter().map(|power| (power / total).powi(2)).sum()
    }

    /// The power between these shares of the bins, which are counted downwards for a falling ramp.
    pub fn between(&self, [from, to]: [f64; 2], is_falling: bool) -> f32 {
        let count = self.0.len();
        let bins = (from * count as f64) as usize..count.min((to * count as f64) as usize);
        bins.map(|bin| self.0[if is_falling { (count - bin) % count } else { bin }]).sum()
    }
}
