//! Reading the cube less the echoes that are known.

use super::Extractor;
use super::echo::Echo;
use super::patch::Patch;
use crate::detect::data::window::MAIN_LOBE_CELLS;
use crate::detect::data::{DelayDoppler, envelope, nearest, run, run_mut};
use crate::kernels::add_multiple;

/// An echo is subtracted wherever it may leave more than this share of the noise, which is 0.1 dB.
pub const AUDIBLE: f32 = 0.02;

impl<const N: usize, const R: usize> Extractor<'_, '_, N, R> {
    /// Whether an echo may leave a trace within so many cells of a place.
    pub fn reaches(&self, echo: &Echo, place: DelayDoppler, cells: f32, noise: f32) -> bool {
        let share = envelope(self.grid.range.cells(place[0] - echo.place[0]) - cells);
        let is_heard = |share: f32| echo.power * share > AUDIBLE * noise;
        is_heard(2.0 * share) && is_heard(share * self.doppler_lobes(echo, place[1], cells))
    }

    /// The share of an echo's power, and of what clutter removal took for static, within so many cells of a bin.
    fn doppler_lobes(&self, echo: &Echo, bin: f32, cells: f32) -> f32 {
        let axis = &self.grid.doppler;
        envelope(axis.cells(bin - echo.place[1]) - cells)
            + envelope(axis.cells(echo.place[1])) * envelope(axis.cells(bin) - cells)
    }

    /// What a point of unit amplitude leaves in the Doppler bins from `first` on.
    pub fn doppler_shape<const BINS: usize>(&self, place: f32, first: i32) -> [f32; BINS] {
        let (axis, [mut of_clutter, mut shape]) = (&self.grid.doppler, [[0.0; BINS]; 2]);
        axis.kernels(first as f32, &mut of_clutter);
        axis.shape(place, first, Some(&of_clutter[..]).filter(|_| self.grid.removes_clutter), &mut shape);
        shape
    }

    /// Reads a cell less the echoes, but for one that is kept.
    #[inline(never)]
    pub fn read_residual(&mut self, cell: [i32; 2], kept: Option<usize>) {
        let (grid, place) = (self.grid, cell.map(|bin| bin as f32));
        let noise = self.map.noise_at(grid, cell[0]);
        self.cube.read(grid, cell, self.cell);
        for (index, echo) in self.echoes.iter().enumerate() {
            if Some(index) != kept && self.reaches(echo, place, 0.0, noise) {
                let shape = grid.range.kernel(place[0] - echo.place[0])
                    * self.doppler_shape::<1>(echo.place[1], cell[1])[0];
                add_multiple(self.cell, -shape, run(self.signatures, index, grid.channels()));
            }
        }
    }

    /// Reads the bins around an echo into the scratch, less all the other echoes.
    #[inline(never)]
    pub fn read_patch(&mut self, patch: &Patch, index: usize) {
        let (grid, own) = (self.grid, self.echo(index));
        let (channels, noise) = (grid.channels().max(1), self.map.noise_at(grid, nearest(own.place[0])));
        for (cell, values) in patch.bins().zip(self.scratch.chunks_exact_mut(channels)) {
            self.cube.read(grid, cell, values);
        }
        for other in (0..self.echoes.len()).filter(|&other| other != index) {
            let (echo, [range, doppler]) = (self.echo(other), &patch.sides);
            if self.reaches(&echo, own.place, MAIN_LOBE_CELLS + 1.0, noise) {
                let (across, along) = (range.shape(echo.place[0]), doppler.shape(echo.place[1]));
                let (signature, least) =
                    (run(self.signatures, other, channels), AUDIBLE * noise / echo.power);
                let rows = self.scratch.chunks_exact_mut((doppler.len * channels).max(1));
                for (row, a) in rows.zip(across.first(range.len)) {
                    for (number, b) in along.first(doppler.len).iter().enumerate() {
                        if a * b * (a * b) > least {
                            add_multiple(run_mut(row, number, channels), -a * b, signature);
                        }
                    }
                }
            }
        }
    }
}
