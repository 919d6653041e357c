//! An OFDM echo's values as they would be with no windows, for angles near the plan's bound.
//!
//! The windows cost 3.5 dB. Generalised least squares over many bins wins nearly all of that back. It leans on the
//! echo being a point far more than the fit of its place may, but an echo that is not quite one still has its
//! direction. What it cannot bear is another's leftovers, so its reach stops short of those.

use super::Extractor;
use super::patch::Side;
use crate::detect::data::{Axis, nearest, run_mut};
use crate::kernels::add_multiple;
use num_complex::Complex32;

const MAX_SIDE: usize = 27;
/// The least reach that gains anything, and the one at which little is left to gain, in cells. Tuned on the station scenes.
const REACH_CELLS: [f32; 2] = [2.5, 12.0];
/// It bounds the weight of the frame's first and last samples, where the window has left mostly rounding.
/// Tuned on the station scenes.
const RIDGE: f32 = 3e-4;
/// An echo that leaves this many times what its motion explains is a target with parts, which keeps the windows.
/// Tuned on the street scenes.
const POINT_MARGIN: f32 = 10.0;

impl<const N: usize, const R: usize> Extractor<'_, '_, N, R> {
    /// Gives the estimator the echo's values without the windows, if it is a point with room around it.
    #[inline(never)]
    pub fn load_unwindowed(&mut self, index: usize) {
        let (grid, own) = (self.grid, self.echo(index));
        let mut reach = REACH_CELLS[1];
        for (_, other) in self.echoes.iter().enumerate().filter(|&(other, _)| other != index) {
            let [range, doppler] = grid.cells_between(own.place, other.place);
            // What a fit has left of a neighbour is about the noise, which matters only close by.
            let is_loud = other.power * other.spread.max(self.certain_spread(other)) > own.noise;
            reach = reach.min(if is_loud { range.max(doppler) - REACH_CELLS[0] } else { range.max(doppler) });
        }
        let may_leave = POINT_MARGIN * (self.certain_spread(&own) + own.noise / own.power);
        if reach < REACH_CELLS[0] || own.spread > may_leave {
            return;
        }
        let bins = |axis: &Axis, place: f32| {
            let half =
                nearest(reach / axis.cells_per_bin).min(MAX_SIDE as i32 / 2).min((axis.bins as i32 - 1) / 2);
            nearest(place) - half..nearest(place) + half + 1
        };
        let rows = bins(&grid.range, own.place[0]);
        let rows = rows.start.max(grid.first_bin)..rows.end.min(grid.first_bin + grid.rows as i32);
        let (across, of_range) =
            Side::<MAX_SIDE>::new(&grid.range, rows.clone(), false).weights(own.place[0], RIDGE);
        let (columns, removes_clutter) = (bins(&grid.doppler, own.place[1]), self.grid.removes_clutter);
        let (along, of_doppler) = Side::<MAX_SIDE>::new(&grid.doppler, columns.clone(), removes_clutter)
            .weights(own.place[1], RIDGE);
        run_mut(self.scratch, 0, grid.channels()).fill(Complex32::ZERO);
        for (row, first) in rows.zip(across.0) {
            for (column, second) in columns.clone().zip(along.0) {
                self.read_residual([row, column], Some(index));
                add_multiple(run_mut(self.scratch, 0, grid.channels()), first * second, self.cell);
            }
        }
        let noise = self.map.noise_at(grid, nearest(own.place[0])) * of_range * of_doppler;
        if noise > 0.0 && noise < own.noise {
            self.beams.load_cell(grid, run_mut(self.scratch, 0, grid.channels()), own.place[1], noise);
        }
    }
}
