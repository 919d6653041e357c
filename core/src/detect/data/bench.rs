//! The FFT and the scratch that stages borrow for a step, and the work that treats each receiver alike.
//!
//! A platform with two cores may do such work for both halves of the receivers at once. The frame's size alone decides
//! whether they are halved, so the results do not depend on the platform's cores.

use super::cube::Cube;
use super::fft::Fft;
use super::grid::{BLOCK, Grid};
use crate::kernels::add_multiple;
use num_complex::Complex32;

/// With fewer values than this in a chirp's or a symbol's profiles, waking another core takes longer than the work.
const LEAST_VALUES_TO_HALVE: usize = 1 << 13;

/// Nothing in it lasts from one step to the next.
pub struct Bench<'a> {
    pub fft: &'a mut dyn Fft,
    /// For a range FFT, a tile, a patch or the noise's covariance.
    pub scratch: &'a mut [Complex32],
    /// A tile's powers.
    pub powers: &'a mut [f32],
    /// The same for the second half of the receivers. They are empty unless those are halved.
    pub second_scratch: &'a mut [Complex32],
    pub second_powers: &'a mut [f32],
}

/// All receivers or a half of them. Its grid and its cube have only its own.
pub struct Part<'s> {
    pub grid: &'s Grid,
    /// The number of its first receiver among all.
    pub first: usize,
    pub cube: Cube<'s>,
    /// The second half's start at zero, and are added to the first's at the end.
    pub scratch: &'s mut [Complex32],
    pub powers: &'s mut [f32],
}

pub type Sums = [f32; BLOCK];
type Job<'j, Own> = &'j (dyn Fn(&mut Part<'_>, &mut Own, &mut dyn Fft) -> Sums + Sync);

/// Whether the receivers are halved. A compact cube is for platforms that are short of memory.
pub fn are_halved(grid: &Grid, is_compact: bool) -> bool {
    !is_compact && grid.receivers > 1 && grid.channels().saturating_mul(grid.rows) >= LEAST_VALUES_TO_HALVE
}

impl Bench<'_> {
    pub fn is_halved(&self) -> bool {
        !self.second_powers.is_empty()
    }

    /// Each half's share of a buffer that has as many values for each receiver.
    pub fn split<'v, V>(&self, grid: &Grid, values: &'v mut [V]) -> [&'v mut [V]; 2] {
        let first = if self.is_halved() { grid.receivers / 2 } else { grid.receivers };
        let length = values.len() / grid.receivers.max(1) * first;
        values.split_at_mut_checked(length).unwrap_or_default().into()
    }

    /// Does a job for all receivers, and returns its sums over them. Each half gets one of `own`.
    #[inline(always)]
    pub fn for_receivers<Own: Send>(
        &mut self,
        grid: &Grid,
        cube: &mut Cube,
        [low, high]: &mut [Own; 2],
        job: Job<Own>,
    ) -> Sums {
        if self.is_halved() {
            return self.in_halves(
                grid,
                cube,
                [&mut |part, fft| job(part, low, fft), &mut |part, fft| job(part, high, fft)],
            );
        }
        job(
            &mut Part { grid, first: 0, cube: cube.borrowed(), scratch: self.scratch, powers: self.powers },
            low,
            self.fft,
        )
    }

    #[inline(never)]
    fn in_halves(&mut self, grid: &Grid, cube: &mut Cube, [first, second]: [HalfJob; 2]) -> Sums {
        self.second_scratch.fill(Complex32::ZERO);
        self.second_powers.fill(0.0);
        let half = grid.receivers / 2;
        let grids = [half, grid.receivers - half].map(|receivers| grid.with_receivers(receivers));
        let [low_cube, high_cube] = cube.borrowed().split(&grids[0]);
        let mut low =
            Part { grid: &grids[0], first: 0, cube: low_cube, scratch: self.scratch, powers: self.powers };
        let mut high = Part {
            grid: &grids[1],
            first: half,
            cube: high_cube,
            scratch: self.second_scratch,
            powers: self.second_powers,
        };
        let [mut sums, mut more] = [Sums::default(); 2];
        let mut first = |fft: &mut dyn Fft| sums = first(&mut low, fft);
        let mut second = |fft: &mut dyn Fft| more = second(&mut high, fft);
        if !self.fft.run_both(&mut first, &mut second) {
            first(self.fft);
            second(self.fft);
        }
        add_multiple(low.scratch, 1.0, high.scratch);
        add_to(low.powers, high.powers);
        add_to(&mut sums, &more);
        sums
    }
}

type HalfJob<'j> = &'j mut (dyn FnMut(&mut Part<'_>, &mut dyn Fft) -> Sums + Send);

pub fn add_to(sums: &mut [f32], more: &[f32]) {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}
