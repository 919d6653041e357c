//! The Doppler FFT, clutter removal, and the range-Doppler map.
//!
//! Clutter is what does not change over the frame. Its amplitude is the Doppler bin of zero, so removing it
//! is subtracting that bin times the window's own spectrum.

use super::Chain;
use super::grid::BLOCK;
use super::memory::{at, run, run_mut};
use crate::kernels::{add_scaled, eight_times, rescale};
use num_complex::Complex32;

/// Where the window's spectrum is under this, it is rounding.
const NEGLIGIBLE_SPECTRUM: f32 = 1e-13;

/// Adds each value's power to its place, and returns their sum.
#[inline(never)]
fn add_powers(powers: &mut [f32], values: &[Complex32]) -> f32 {
    let mut sums = [0.0; 4];
    for (powers, values) in powers.as_chunks_mut::<BLOCK>().0.iter_mut().zip(values.as_chunks::<BLOCK>().0) {
        let mut own = [0.0; BLOCK];
        eight_times!(i => own[i] = values[i].norm_sqr());
        eight_times!(i => powers[i] += own[i]);
        eight_times!(i => sums[i % 4] += own[i]);
    }
    sums.iter().sum()
}

impl<const N: usize, const R: usize> Chain<'_, N, R> {
    /// Finds what a static echo leaves in each Doppler bin, under each stream's weights.
    #[inline(never)]
    pub(super) fn transform_weights(&mut self) {
        let (axis, it) = (&self.state.sizes.grid.doppler, &mut self.buffers);
        it.static_spectra.iter_mut().zip(&*it.doppler_weights).for_each(|(to, &weight)| *to = weight.into());
        self.fft.transform(it.static_spectra, axis.bins);
        it.gap_lobes.fill(0.0);
        self.state.static_reach = 0;
        for spectrum in it.static_spectra.chunks_exact_mut(axis.bins.max(1)).filter(|it| at(it, 0).re > 0.0) {
            rescale(spectrum, at(spectrum, 0).re.recip());
            let reach =
                spectrum.iter().take(axis.bins / 2 + 1).rposition(|it| it.norm_sqr() > NEGLIGIBLE_SPECTRUM);
            self.state.static_reach = self.state.static_reach.max(reach.unwrap_or(0));
            for (offset, (lobe, value)) in it.gap_lobes.iter_mut().zip(&*spectrum).enumerate() {
                *lobe = lobe.max((value - axis.kernel(offset as f32)).norm_sqr());
            }
        }
    }

    /// Transforms one block of range bins in every channel.
    #[inline(never)]
    pub(super) fn transform_block(&mut self, block: usize) {
        let (grid, it, keep_static) =
            (&self.state.sizes.grid, &mut self.buffers, self.state.settings.keep_static);
        let (bins, receivers) = (grid.doppler.bins, grid.receivers.max(1));
        let spectra = run_mut(it.scratch, 0, BLOCK * bins);
        it.powers.fill(0.0);
        for channel in 0..grid.channels() {
            let stream = if grid.is_chirps { 0 } else { channel / receivers };
            let (weights, of_static) =
                (run(it.doppler_weights, stream, bins), run(it.static_spectra, stream, bins));
            it.cube.load_tile(grid, [block, channel], weights, spectra);
            self.fft.transform(spectra, bins);
            if !keep_static {
                // The bins of approach are at the end of the FFT's order.
                let reach = self.state.static_reach;
                let (receding, approaching) =
                    (run(of_static, 0, reach + 1), of_static.get(bins - reach.min(bins / 2 - 1)..));
                for spectrum in spectra.chunks_exact_mut(bins.max(1)) {
                    let clutter = at(spectrum, 0);
                    spectrum.iter_mut().zip(receding).for_each(|(value, share)| *value -= clutter * share);
                    let ends = spectrum.iter_mut().rev().zip(approaching.unwrap_or_default().iter().rev());
                    ends.for_each(|(value, share)| *value -= clutter * share);
                }
            } else if !grid.is_chirps {
                // OFDM's cube holds each symbol's channel less the first one's.
                let first = run(it.ofdm.reference, channel, grid.rows).iter().skip(block * BLOCK);
                for (spectrum, amplitude) in spectra.chunks_exact_mut(bins.max(1)).zip(first) {
                    add_scaled(spectrum, amplitude * weights.iter().sum::<f32>(), of_static);
                }
            }
            let energy = add_powers(it.powers, spectra);
            it.receiver_power.get_mut(channel % receivers).into_iter().for_each(|power| *power += energy);
            it.cube.store_tile(grid, [block, channel], spectra, energy);
        }
        // Until it has been whitened, OFDM's noise may all come from one direction.
        self.enter_powers(block, if grid.is_chirps { grid.channels() } else { grid.streams });
    }
}
