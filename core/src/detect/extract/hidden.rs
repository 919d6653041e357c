//! The peaks that appear beside an echo once it has been subtracted.

use super::Extractor;
use super::residual::AUDIBLE;
use crate::detect::cfar::{self, Cfar};
use crate::detect::data::window::MAIN_LOBE_CELLS;
use crate::detect::data::{at, nearest, or_zero, run};
use crate::kernels::add_multiple;
use crate::linear::Vector;

/// How many bins to each side of an echo are searched.
const REACH: i32 = 6;
const SIDE: usize = 2 * REACH as usize + 1;
/// The echo is subtracted together with the strongest few whose lobes reach its main lobe.
const MAX_SUBTRACTED: usize = 4;
/// Where the echo leaves less than this share of the gate, the map's own peaks have been listed. Tuned on the
/// chirp scenes.
const SLOPE_SHARE: f32 = 1e-3;

impl<const N: usize, const R: usize> Extractor<'_, '_, N, R> {
    /// Lists the peaks that the newest echo's lobes were hiding.
    #[inline(never)]
    pub fn propose_hidden(&mut self, newest: usize, cfar: &mut Cfar) {
        let (grid, echo) = (self.grid, self.echo(newest));
        let [first_range, first_doppler] = echo.place.map(|bin| nearest(bin) - REACH);
        let least = cfar::gate(self.grid, self.threshold) * self.map.noise_at(grid, first_range + REACH);

        let (mut shapes, mut count) = (Vector::<(usize, [[f32; SIDE]; 2]), MAX_SUBTRACTED>::default(), 0);
        let near = (0..newest)
            .filter(|&it| self.reaches(&self.echo(it), echo.place, MAIN_LOBE_CELLS, least / AUDIBLE));
        for ((number, [across, along]), index) in shapes.0.iter_mut().zip([newest].into_iter().chain(near)) {
            let [range, doppler] = self.echo(index).place;
            grid.range.kernels(first_range as f32 - range, across);
            (*number, *along, count) = (index, self.doppler_shape(doppler, first_doppler), count + 1);
        }

        let mut most = 0.0;
        let (mut left, (_, [own_across, own_along])) = ([[0.0; SIDE]; SIDE], shapes[0]);
        for (((a, row), range), across) in left.iter_mut().enumerate().zip(first_range..).zip(own_across) {
            let of_row = echo.power * across * across;
            if of_row < SLOPE_SHARE * least {
                continue;
            }
            for (((b, left), doppler), along) in
                row.iter_mut().enumerate().zip(first_doppler..).zip(own_along)
            {
                // A peak is hidden on the slope of a lobe, or else cancelled by a lobe as strong as itself.
                let lobe = of_row * along * along;
                if lobe > least
                    || lobe > SLOPE_SHARE * least && self.map.power(grid, [range, doppler]) > least
                {
                    self.cube.read(grid, [range, doppler], self.cell);
                    for (index, [across, along]) in shapes.first(count) {
                        add_multiple(
                            self.cell,
                            -at(across, a) * at(along, b),
                            run(self.signatures, *index, grid.channels()),
                        );
                    }
                    *left = self.beams.whitened_power(self.cell);
                    most = if *left > most { *left } else { most };
                }
            }
        }

        let power = |a: usize, b: usize| left.get(a).map_or(0.0, |row| or_zero(row, b));
        for (a, range) in (0..SIDE).zip(first_range..).filter(|_| most > least) {
            for (b, doppler) in (0..SIDE).zip(first_doppler..).filter(|&(b, _)| power(a, b) > least) {
                if (0..9)
                    .all(|k| power((a + k / 3).wrapping_sub(1), (b + k % 3).wrapping_sub(1)) <= power(a, b))
                {
                    cfar.propose([range, doppler], power(a, b));
                }
            }
        }
    }
}
