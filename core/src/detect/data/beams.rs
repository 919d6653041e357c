//! The way from the cube's values to the estimator of directions, and from a direction to a beam.

use super::grid::Grid;
use crate::cell::{CellEstimator, Lanes, Scored};
use crate::kernels::{energy, pieces, rescale};
use crate::linear::{Vector, copy};
use crate::real::Maths;
use num_complex::Complex32;

pub struct Beams<'a, const N: usize, const R: usize> {
    pub estimator: &'a mut CellEstimator<f32, N, R>,
    /// The weights of its scan.
    pub table: &'a mut [Lanes<f32>],
}

/// The phase that an echo at an unfolded Doppler bin gains from one transmitter's turn to the next.
fn turn(grid: &Grid, doppler: f32) -> Complex32 {
    if grid.turns > 1 {
        (2.0 * doppler / (grid.doppler.bins * grid.turns) as f32).half_turns()
    } else {
        Complex32::ONE
    }
}

impl<const N: usize, const R: usize> Beams<'_, N, R> {
    /// Gives the estimator the plan's beams, each times what the chain keeps of its stream. Returns the factor that
    /// has brought them to unit power.
    pub fn set_streams(&mut self, kept: impl Fn(usize) -> f32) -> f32 {
        let it = &mut *self.estimator;
        for stream in 0..it.plan.streams {
            let beam = it.data[stream].first_mut(it.plan.partition.transmitters());
            copy(beam, it.plan.beam(stream));
            rescale(beam, kept(stream));
        }
        it.normalise_beams()
    }

    pub fn tabulate(&mut self) {
        self.estimator.tabulate(self.table);
    }

    /// The best beam under each fold, for a cell that is loaded under the slowest.
    pub fn scan(&self, grid: &Grid) -> Vector<Scored<f32>, R> {
        self.estimator.scan_folds(self.table, grid.turns)
    }

    /// Gives the estimator a cell: in the plan's sign convention, as if all streams had been sent at once, and
    /// in units of the noise.
    #[inline(never)]
    pub fn load_cell(&mut self, grid: &Grid, values: &[Complex32], doppler: f32, noise: f32) {
        let (turn, mut factor, it) =
            (turn(grid, doppler), Complex32::from(noise.root().recip()), &mut *self.estimator);
        let receive = it.plan.partition.receive_slots();
        for (column, heard) in it.data.0.iter_mut().zip(pieces(values, receive.len())) {
            column
                .span_mut(receive.clone())
                .iter_mut()
                .zip(heard)
                .for_each(|(to, from)| *to = from.conj() * factor);
            factor *= turn;
        }
    }

    /// Sets `weights` to [`CellEstimator::beam`] for the cube's values, and returns its noise over one channel's.
    #[inline(never)]
    pub fn aim(
        &self,
        grid: &Grid,
        directions: &[[f32; 2]],
        wanted: usize,
        doppler: f32,
        weights: &mut [Complex32],
    ) -> f32 {
        let (gain, turn, mut factor) =
            (self.estimator.beam(directions, wanted, weights), turn(grid, doppler), Complex32::ONE);
        for stream in weights.chunks_exact_mut(grid.receivers.max(1)) {
            stream.iter_mut().for_each(|weight| *weight = weight.conj() * factor);
            factor *= turn;
        }
        gain
    }

    /// The power of a cell's channels after whitening. The values are conjugated for that, and then restored.
    #[inline(never)]
    pub fn whitened_power(&self, values: &mut [Complex32]) -> f32 {
        if self.estimator.plan.interference_rank == 0 {
            return energy(values);
        }
        let conjugate = |values: &mut [Complex32]| values.iter_mut().for_each(|value| value.im = -value.im);
        conjugate(values);
        let power = self.estimator.plan.whitened_energy(values);
        conjugate(values);
        power.max(0.0)
    }
}
