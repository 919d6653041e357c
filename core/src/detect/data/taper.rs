//! The Doppler window, and what it makes of a static echo.

use super::buffers::{at, set};
use super::fft::Fft;
use super::grid::Grid;
use crate::kernels::rescale;
use num_complex::Complex32;

pub struct Taper<'a> {
    /// Each loop's or symbol's weight, in the FFT's order.
    pub weights: &'a mut [f32],
    /// What a static echo of unit amplitude leaves in each Doppler bin.
    pub static_spectrum: &'a mut [Complex32],
}

impl Taper<'_> {
    pub fn prepare(&mut self, grid: &Grid, fft: &mut dyn Fft) {
        self.weights.fill(0.0);
        (0..grid.doppler.samples)
            .for_each(|number| set(self.weights, grid.place(number), grid.doppler.weight(number)));
        self.static_spectrum.iter_mut().zip(&*self.weights).for_each(|(to, &weight)| *to = weight.into());
        fft.transform(self.static_spectrum, grid.doppler.bins);
        rescale(self.static_spectrum, at(self.static_spectrum, 0).re.recip());
    }
}
