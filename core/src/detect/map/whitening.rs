//! The noise's directions. An OFDM transmitter's own noise leaks into the receivers at every distance, from
//! a few directions, so the chain measures its covariance and whitens it. A chirp radar filters that out.
//!
//! The covariance is modelled as white noise and a few strong eigenvectors, which is probabilistic principal
//! component analysis (Tipping and Bishop, 1999). Power iteration finds them one by one.

use super::levels::unpack;
use super::noise::censoring_ratio;
use super::{Doppler, add_powers};
use crate::cell::CellPlan;
use crate::detect::data::{BLOCK, Bench, Cube, Grid, at, run, run_mut, set};
use crate::kernels::{add_scaled, energy, inner, pieces, rescale};
use crate::linear::copy;
use crate::real::Maths;
use num_complex::Complex32;

/// The covariance is measured on about this many cells for each receiver, which costs under 0.1 dB.
const CELLS_TO_A_RECEIVER: usize = 200;
const ITERATIONS: usize = 16;
/// The map's powers scatter by the root of the receivers. It keeps a direction whose excess is under this share of that,
/// which widens the scatter by 2%.
const LEAST_EXCESS: f32 = 0.2;
/// The weakest noise that `f32` can tell beside the strongest direction.
const LEAST_FLOOR: f32 = 1e-6;

/// The scratch values that measuring the noise's covariance takes.
pub fn covariance_len(grid: &Grid) -> usize {
    grid.receivers * (grid.receivers + 2)
}

impl Doppler<'_, '_> {
    /// Gives the cells' plan the directions of the noise in the map's quiet cells. Returns whether it has any.
    #[inline(never)]
    pub fn measure_interference<const N: usize, const R: usize>(
        &self,
        cube: &Cube,
        [scratch, cell]: [&mut [Complex32]; 2],
        plan: &mut CellPlan<f32, N, R>,
    ) -> bool {
        let grid = self.grid;
        let (size, bins) = (grid.receivers.max(1), grid.doppler.bins.max(1));
        let Some((covariance, vectors)) = scratch.split_at_mut_checked(size * size) else { return false };
        let Some((vector, product)) = run_mut(vectors, 0, 2 * size).split_at_mut_checked(size) else {
            return false;
        };
        covariance.fill(Complex32::ZERO);
        // An odd stride meets every Doppler bin.
        let stride = (grid.rows * bins * grid.live_streams() / size / CELLS_TO_A_RECEIVER) | 1;
        let (ratio, mut count) = (censoring_ratio(grid.live_streams() as f32), 0.0);
        for index in (0..grid.rows * bins / stride).map(|step| step * stride) {
            let noise = at(self.map.row_noise, index / bins);
            if noise > 0.0 && unpack(at(self.map.levels, index)) < ratio {
                cube.read(grid, [(index / bins) as i32 + grid.first_bin, index as i32], cell);
                rescale(cell, noise.root().recip());
                for heard in pieces(cell, size) {
                    for (length, (row, own)) in (1..).zip(covariance.chunks_exact_mut(size).zip(heard)) {
                        add_scaled(run_mut(row, 0, length), own.conj(), run(heard, 0, length));
                    }
                }
                count += grid.live_streams() as f32;
            }
        }
        for (row, column) in (0..size).flat_map(|row| (0..row).map(move |column| (row, column))) {
            let mirrored = at(covariance, row * size + column).conj();
            set(covariance, column * size + row, mirrored);
        }
        // Sampling alone spreads the eigenvalues up to Marchenko and Pastur's edge. Neighbouring cells count half,
        // and a map with gaps between its symbols holds fewer still.
        let independent =
            (0.5 * count).min((grid.rows * bins * grid.live_streams()) as f32 * grid.duty / 3.0);
        let edge = (1.0 + (size as f32 / independent).root()) * (1.0 + (size as f32 / independent).root());
        let trace =
            |covariance: &[Complex32]| (0..size).map(|n| at(covariance, n * size + n).re).sum::<f32>();
        let (whole, receive, mut rank) = (trace(covariance), plan.partition.receive_slots(), 0);
        while rank + 1 < size && rank < R {
            let power = strongest_direction(covariance, vector, product);
            if !(power > edge * trace(covariance) / (size - rank) as f32 && power > LEAST_FLOOR * whole) {
                break;
            }
            remove_direction(covariance, vector, product, power);
            // The cube is the conjugate of what the plan's receivers hear.
            vector.iter_mut().for_each(|entry| *entry = entry.conj() * power.root());
            // Rounding has left a trace of the stronger directions in the covariance.
            for stronger in (0..rank).map(|index| plan.interference(index)) {
                add_scaled(vector, -inner(stronger, vector) / energy(stronger), stronger);
            }
            copy(plan.columns[rank].span_mut(receive.clone()), vector);
            rank += 1;
        }
        let floor = (trace(covariance) / size.saturating_sub(rank).max(1) as f32).max(LEAST_FLOOR * whole);
        for index in 0..rank {
            let column = plan.columns[index].span_mut(receive.clone());
            rescale(column, (floor.recip() - energy(column).recip()).max(0.0).root());
            if plan.add_whitening_factor().is_err() {
                plan.forget_interference();
                return false;
            }
        }
        rank > 0
    }

    /// Makes one block of the map again, from the whitened channels.
    #[inline(never)]
    pub fn whiten<const N: usize, const R: usize>(
        &mut self,
        block: usize,
        cube: &mut Cube,
        bench: &mut Bench,
        plan: &CellPlan<f32, N, R>,
    ) {
        let grid = self.grid;
        let length = BLOCK * grid.doppler.bins;
        bench.for_receivers(grid, cube, &mut [(); 2], &|part, (), _| {
            let sums = run_mut(part.scratch, 0, length);
            part.powers.fill(0.0);
            for channel in 0..part.grid.channels() {
                sums.fill(Complex32::ZERO);
                part.cube.add_tile(part.grid, [block, channel], Complex32::ONE, sums);
                add_powers(part.powers, sums);
            }
            [0.0; BLOCK]
        });
        // The directions are orthogonal, so each u takes |uᴴ y|² / (1 + ‖u‖²) from the energy of y.
        let mut kept = 0.0;
        for index in 0..plan.interference_rank {
            let direction = plan.interference(index);
            let unit = (1.0 + energy(direction)).root().recip();
            if energy(direction) < LEAST_EXCESS * (grid.receivers as f32).root() {
                kept += energy(direction);
                continue;
            }
            for stream in 0..grid.streams {
                bench.for_receivers(grid, cube, &mut [(); 2], &|part, (), _| {
                    let (sums, receivers) = (run_mut(part.scratch, 0, length), part.grid.receivers);
                    sums.fill(Complex32::ZERO);
                    let weights = direction.iter().skip(part.first).take(receivers);
                    for (weight, channel) in weights.zip(stream * receivers..) {
                        part.cube.add_tile(part.grid, [block, channel], weight * unit, sums);
                    }
                    [0.0; BLOCK]
                });
                for (power, sum) in bench.powers.iter_mut().zip(&*bench.scratch) {
                    *power = (*power - sum.norm_sqr()).max(0.0);
                }
            }
        }
        // The noise's level comes from the map, so the directions that it keeps must not raise its mean.
        let share = grid.receivers as f32 / (grid.receivers as f32 + kept);
        bench.powers.iter_mut().for_each(|power| *power *= share);
        self.enter(block, bench.powers, grid.live_channels);
    }
}

/// Sets `vector` to the covariance's first eigenvector, and returns its eigenvalue. Row n of `covariance`
/// holds the conjugate of that row of the matrix.
fn strongest_direction(covariance: &[Complex32], vector: &mut [Complex32], product: &mut [Complex32]) -> f32 {
    let size = vector.len();
    let loudest = (0..size).max_by_key(|n| at(covariance, n * size + n).re.max(0.0).to_bits()).unwrap_or(0);
    copy(product, run(covariance, loudest, size));
    for _ in 0..ITERATIONS {
        copy(vector, product);
        rescale(vector, energy(product).root().recip());
        product.iter_mut().zip(pieces(covariance, size)).for_each(|(to, row)| *to = inner(row, vector));
    }
    inner(vector, product).re
}

/// Projects the covariance C off a unit vector u, given p = C u and uᴴ p: C − u pᴴ − p uᴴ + (uᴴ p) u uᴴ.
fn remove_direction(covariance: &mut [Complex32], vector: &[Complex32], product: &[Complex32], power: f32) {
    for ((row, own), own_product) in covariance.chunks_exact_mut(vector.len().max(1)).zip(vector).zip(product)
    {
        add_scaled(row, -own.conj(), product);
        add_scaled(row, (own * power - own_product).conj(), vector);
    }
}
