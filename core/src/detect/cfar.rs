//! Constant false-alarm rate (CFAR) detection, in two stages.
//!
//! A low gate on the power of all channels together finds the map's peaks. Each peak must then pass the
//! real threshold in its best beam, which has the virtual array's whole gain.

use super::data::{BLOCK, Grid, List, at, run};
use super::map::Map;
use super::map::levels::pack;
use super::map::noise::{CELLS_TO_AN_INDEPENDENT_POWER, NEIGHBOUR_ROWS, row_variance};
use crate::real::Maths;
use bytemuck::{Pod, Zeroable};
use core::f32::consts::PI;

/// A point at the threshold adds about half of it to a cell: the windows cost a third, and the grid a quarter.
pub const GATE_SHARE: f32 = 0.38;
/// The fit weighs the samples by a tapered window, whose root-mean-square width is this share of a flat one's:
/// midway between Hann's 0.49 and 1.
const FIT_WIDTH: f32 = 0.7;
/// The share of the noise's peaks that the gates and the scan's coarse grid let through, with many
/// channels. With one it is twice that. Tuned on the noise of `random_radars.py`.
const PASSED_SHARE: f32 = 0.32;
/// The list of the map's peaks has room for one in this many cells, within these limits.
const CELLS_TO_A_PEAK: usize = 32;
const PEAKS: [usize; 2] = [64, 4096];

/// The SNR that noise reaches somewhere in a frame at this rate. By Rice's formula, a smooth field over n
/// cells in d dimensions has n (πT/3)^(d/2) e^−T peaks above T.
pub fn threshold(grid: &Grid, beamwidths: [f32; 2], false_alarms: f32) -> f32 {
    let ranges = grid.reach * grid.range.cells_per_bin;
    let sizes = [
        FIT_WIDTH * ranges,
        FIT_WIDTH * grid.doppler.width() * grid.turns as f32,
        beamwidths[0],
        beamwidths[1],
    ];
    // A noise level that is itself uncertain, with the variance v, raises the rate by exp(v T² / 2).
    let variance = CELLS_TO_AN_INDEPENDENT_POWER / (ranges.min(2.0 * NEIGHBOUR_ROWS as f32 + 1.0).max(1.0))
        * row_variance(grid);
    (0..8).fold(10.0, |level: f32, _| {
        let peaks =
            sizes.iter().map(|size| (1.0 + size * (PI * level / 3.0).root()).logarithm()).sum::<f32>();
        let exact = (peaks
            + (PASSED_SHARE * (1.0 + 1.0 / grid.live_channels as f32) / false_alarms).logarithm())
        .max(1.0);
        exact * (1.0 + 0.5 * variance * exact)
    })
}

/// The power of all channels, in units of one channel's noise, over which a cell is looked at.
pub fn gate(grid: &Grid, threshold: f32) -> f32 {
    grid.live_channels as f32 + GATE_SHARE * threshold
}

/// How many of the noise's peaks are scanned, the strongest first, with a table of so many entries. That is all of them
/// unless the array has hundreds of channels, whose sum lets many through and whose scans are dear.
pub fn affordable_scans(grid: &Grid, table: usize) -> usize {
    /// The multiplications for each sample of the frame, which is a few times what its FFTs take. Tuned on
    /// arrays of 144 and 576 channels.
    const WORK: f32 = 100.0;
    let beams = 8 * table / (grid.receivers + grid.streams).max(1);
    let scan = beams as f32 * (grid.channels() + grid.turns * grid.streams) as f32;
    (WORK * (grid.receivers * grid.range.samples) as f32 * grid.pushes() as f32 / scan) as usize
        + PEAKS[0] / 8
}

/// A cell of the map that may hold an echo.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Peak {
    power: f32,
    row: u16,
    doppler: u16,
}

pub fn most_peaks(grid: &Grid) -> usize {
    (grid.rows * grid.doppler.bins / CELLS_TO_A_PEAK).clamp(PEAKS[0], PEAKS[1])
}

/// The cells that wait to be examined.
pub struct Cfar<'a> {
    pub grid: &'a Grid,
    pub peaks: List<'a, Peak>,
}

impl Cfar<'_> {
    /// Lists the cells of a block that stand over a gate and over their eight neighbours. With `has_rivals`, an echo
    /// has lobes that could be taken for it.
    #[inline(never)]
    pub fn list(&mut self, map: &Map, block: usize, gate: f32, has_rivals: bool) {
        let grid = self.grid;
        let farthest = grid.reported_bins()[1];
        for row in block * BLOCK..(block + 1) * BLOCK {
            let own_level = at(map.row_noise, row) * grid.live_channels as f32;
            let (range, least) = (row as i32 + grid.first_bin, pack(gate * at(map.noise, row) / own_level));
            if grid.is_real && range as f32 > farthest + 1.0 {
                break;
            }
            let mut doppler = 0;
            while let Some(ahead) = run(map.levels, row, grid.doppler.bins)
                .get(doppler..)
                .and_then(|rest| rest.iter().position(|&level| level >= least))
            {
                doppler += ahead + 1;
                let cell = [range, doppler as i32 - 1];
                let power = map.power(grid, cell);
                let neighbour = |k: i32| map.power(grid, [cell[0] + k / 3 - 1, cell[1] + k % 3 - 1]);
                // Of neighbours at one level, only the first is a peak.
                if (0..4).rev().all(|k| neighbour(k) < power && neighbour(8 - k) <= power) {
                    // A lobe of the pattern may lie nearer to a bin than its echo does. The sum over the neighbours,
                    // which is 2.25 times a point's peak, hardly depends on that.
                    let rank = if has_rivals { (0..9).map(neighbour).sum::<f32>() / 2.25 } else { power };
                    self.propose(cell, rank);
                }
            }
        }
    }

    /// Puts a cell on the list. A full list gives up its weakest.
    pub fn propose(&mut self, cell @ [range, doppler]: [i32; 2], power: f32) {
        let grid = self.grid;
        let Some(row) = grid.row(range).filter(|_| !grid.folds() || grid.is_principal(cell)) else { return };
        let peak = Peak { power, row: row as u16, doppler: grid.doppler.index(doppler) as u16 };
        if !self.peaks.push(peak) {
            let weakest = self.peaks.iter_mut().min_by_key(|peak| peak.power.to_bits());
            weakest.filter(|it| it.power < power).into_iter().for_each(|weakest| *weakest = peak);
        }
    }

    /// Takes the strongest cell off the list.
    pub fn take_strongest(&mut self) -> Option<[i32; 2]> {
        let last = *self.peaks.last()?;
        let peak = core::mem::replace(self.peaks.iter_mut().max_by_key(|peak| peak.power.to_bits())?, last);
        *self.peaks.len -= 1;
        Some([
            i32::from(peak.row) + self.grid.first_bin,
            self.grid.doppler.wrapped(peak.doppler.into()) as i32,
        ])
    }
}
