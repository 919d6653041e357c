//! A point's motion within a long frame: the drift of its Doppler shift, and which way it walks through the range bins.
//!
//! A target that crosses the line of sight is smeared along Doppler, and a row of points would fit that as well. So the
//! bins around it go back to slow time, in its own beam. There we follow its walk, take out one drift after another, and
//! keep the sharpest spectrum.

use super::Extractor;
use crate::detect::data::window::MAIN_LOBE_CELLS;
use crate::detect::data::{Fft, Grid, at, nearest, run, run_mut, set};
use crate::kernels::{energy, inner, pieces};
use crate::real::Maths;
use num_complex::Complex32;

/// The cells between two drifts that are tried. Half of that leaves 0.4% of an echo.
pub const DRIFT_STEP: f32 = 1.5;
/// The range bins that are followed.
const ROWS: usize = 7;
/// Another fold must explain this much more, in units of the noise, which makes it a hundred times as probable.
pub const DECISIVE: f32 = 4.6;

/// The spectrum of one course.
#[derive(Clone, Copy, Default)]
struct Focus {
    drift: f32,
    /// The root of the sum of its squared powers, which for a point is in proportion to its energy.
    sharpness: f32,
    /// Its peak, in bins.
    peak: f32,
}

/// One echo in slow time, at so few instants as its smear needs.
struct SlowTime<'a> {
    grid: &'a Grid,
    values: &'a mut [Complex32],
    /// Twice as long, so that the sharpness does not depend on where the peak falls between bins.
    spectrum: &'a mut [Complex32],
    fft: &'a mut dyn Fft,
}

impl SlowTime<'_> {
    /// In frames from the middle. A forward FFT of a spectrum runs backwards in time.
    fn time(&self, instant: usize) -> f32 {
        let share = instant as f32 / self.values.len() as f32;
        (f32::from(share >= 0.5) - share) / self.grid.doppler.cells_per_bin
    }

    /// Follows a point through the rows, from this offset in bins, as it walks so many bins in the frame.
    fn follow(&mut self, rows: &[Complex32], offset: f32, walk: f32) {
        for instant in 0..self.values.len() {
            let mut weights = [0.0; ROWS];
            self.grid.range.kernels(offset - walk * self.time(instant), &mut weights);
            let heard =
                pieces(rows, self.values.len()).zip(weights).map(|(row, weight)| at(row, instant) * weight);
            set(self.values, instant, heard.sum());
        }
    }

    #[inline(never)]
    fn focus(&mut self, drift: f32) -> Focus {
        let (count, length) = (self.values.len(), self.spectrum.len());
        self.spectrum.fill(Complex32::ZERO);
        for instant in 0..count {
            let (time, place) =
                (self.time(instant), if 2 * instant < count { length - instant } else { count - instant });
            set(
                self.spectrum,
                place & length.wrapping_sub(1),
                at(self.values, instant) * (-drift * time * time).half_turns(),
            );
        }
        self.fft.transform(self.spectrum, length);
        let power = |bin: usize| at(self.spectrum, bin & length.wrapping_sub(1)).norm_sqr();
        let top = (0..length).max_by_key(|&bin| power(bin).to_bits()).unwrap_or(0);
        let [before, own, after] = [top + length - 1, top, top + 1].map(power);
        let peak = top as f32 + 0.5 * (after - before) / (2.0 * own - before - after)
            - if top < count { 0.0 } else { length as f32 };
        Focus {
            drift,
            sharpness: (0..length).map(|bin| power(bin) * power(bin)).sum::<f32>().root(),
            peak: 0.5 * peak,
        }
    }

    /// The sharpness that a point of the same energy would have. It replaces the values.
    fn ideal_sharpness(&mut self) -> f32 {
        let own = energy(self.values);
        for instant in 0..self.values.len() {
            let (time, cosine) = (self.time(instant), self.time(instant).half_turns().re);
            set(self.values, instant, if time.abs() < 0.5 { cosine * cosine } else { 0.0 }.into());
        }
        self.focus(0.0).sharpness * own / energy(self.values)
    }
}

impl<const N: usize, const R: usize> Extractor<'_, '_, N, R> {
    /// Reads the rows from this one on in an echo's own beam, less the other echoes, and in units of its amplitude. Each has
    /// `count` places in the FFT's order, of which those within `reach` of the column are set.
    fn read_in_beam(&mut self, index: usize, [first_row, column]: [i32; 2], reach: i32, count: usize) {
        let (grid, own) = (self.grid, self.echo(index));
        let (unit, place) = (own.power.root().recip(), |offset: i32| offset as usize & count.wrapping_sub(1));
        for (values, row) in self.scratch.chunks_exact_mut(count.max(1)).take(ROWS).zip(first_row..) {
            for offset in -reach..reach + 1 {
                self.cube.read(grid, [row, column + offset], self.cell);
                set(values, place(offset), inner(self.weights, self.cell) * unit);
            }
        }
        let noise = self.map.noise_at(grid, first_row + ROWS as i32 / 2);
        for (other, echo) in self.echoes.iter().enumerate() {
            if other == index
                || !self.reaches(echo, own.place, reach as f32 * grid.doppler.cells_per_bin, noise)
            {
                continue;
            }
            let (heard, mut across) =
                (inner(self.weights, run(self.signatures, other, grid.channels())) * unit, [0.0; ROWS]);
            grid.range.kernels(first_row as f32 - echo.place[0], &mut across);
            for offset in -reach..reach + 1 {
                let along = heard * self.doppler_shape::<1>(echo.place[1], column + offset)[0];
                for (values, share) in self.scratch.chunks_exact_mut(count.max(1)).zip(across) {
                    set(values, place(offset), at(values, place(offset)) - along * share);
                }
            }
        }
    }

    /// Finds an echo's drift, and for OFDM its fold, where the frame is long enough to show either.
    #[inline(never)]
    pub(super) fn fit_motion(&mut self, index: usize) {
        let (grid, echo, axis) = (self.grid, self.echo(index), &self.grid.doppler);
        let (doppler, bins) = (echo.doppler(grid), axis.bins as f32);
        let most_drift = 0.5 * axis.samples as f32 * grid.turn(echo.place[0].abs() * grid.bin_size()[0]);
        // Only the faster half of the bins is unfolded, and only if a fold's walk leaves the main lobe.
        let may_fold = !grid.is_chirps
            && !grid.folds()
            && 4.0 * doppler.abs() >= bins
            && grid.walk_cells(bins) >= MAIN_LOBE_CELLS;
        if most_drift < DRIFT_STEP && !may_fold || axis.is_short() {
            return;
        }
        let reach = (nearest((0.5 * most_drift + 2.0 * MAIN_LOBE_CELLS) / axis.cells_per_bin) as usize)
            .min(axis.bins / 4 - 1);
        let (count, [row, column]) = ((2 * reach + 1).next_power_of_two(), echo.place.map(nearest));
        let first_row = row - ROWS as i32 / 2;
        let noise =
            self.beams.aim(grid, &[echo.angles], 0, doppler, self.weights) * self.map.noise_at(grid, row);
        run_mut(self.scratch, 0, ROWS * count).fill(Complex32::ZERO);
        self.read_in_beam(index, [first_row, column], reach as i32, count);
        let Some((rows, rest)) = self.scratch.split_at_mut_checked(ROWS * count) else { return };
        let Some((values, spectrum)) = run_mut(rest, 0, 3 * count).split_at_mut_checked(count) else {
            return;
        };
        let snr = at(rows, ROWS / 2 * count).norm_sqr() * echo.power / noise;
        self.fft.transform(rows, count);

        let mut slow = SlowTime { grid, values, spectrum, fft: self.fft };
        let mut course = |doppler: f32| {
            let walk = grid.walk_cells(doppler).copysign(doppler) / grid.range.cells_per_bin;
            slow.follow(rows, first_row as f32 - echo.place[0], walk);
            let still = slow.focus(0.0);
            let drifts = (1..=(most_drift / DRIFT_STEP) as usize + 1)
                .map(|steps| slow.focus(steps as f32 * DRIFT_STEP));
            let best =
                drifts.fold(still, |best, next| if next.sharpness > best.sharpness { next } else { best });
            (still, best, slow.ideal_sharpness())
        };
        let (own, lap) = (course(doppler), -bins.copysign(doppler));
        let other = may_fold
            .then(|| course(doppler + lap))
            .filter(|other| (other.1.sharpness / own.1.sharpness - 1.0) * snr > DECISIVE);
        let (lap, (still, best, ideal)) = other.map_or((0.0, own), |other| (lap, other));

        // The noise of the bins that were read is left in any case. A second point changes the amplitude as much as the
        // phase, so a drift can explain at most half of what that leaves.
        let of_noise =
            (2 * reach) as f32 * axis.cells_per_bin / axis.loss() / (snr * best.sharpness / still.sharpness);
        let [before, after] = [still, best].map(|focus| 1.0 - focus.sharpness / ideal - of_noise);
        let drifts = 2.0 * after < before
            && (best.sharpness / still.sharpness - 1.0) * snr > DECISIVE
            && best.peak.is_finite();
        self.update_echo(index, |it| {
            it.to_middle = lap;
            if drifts {
                it.to_middle += column as f32 + best.peak - it.place[1];
                (it.drift, it.spread) = (best.drift, it.spread.max(before));
            }
        });
    }
}
