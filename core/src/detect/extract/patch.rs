//! Fitting a point off the grid, to the bins around its peak.
//!
//! The window makes the noise of neighbouring bins alike. Generalised least squares undoes that, and so wins
//! back half of the SNR that the window cost. But it leans on the echo being a point. So a ridge on the
//! noise's covariance grows with the part of the echo that may be none, which brings the plain window back.
//! Close neighbours are fitted too, with amplitudes of their own, which puts nulls on them.

use crate::detect::data::window::{LONGEST_STEP, NUDGE};
use crate::detect::data::{Axis, DelayDoppler, Grid, nearest, within};
use crate::kernels::pieces;
use crate::linear::{Factors, Vector};
use crate::real::Maths;
use core::ops::Range;
use num_complex::Complex32;

/// A patch reaches just past the main lobe, which ends at two cells.
const REACH_CELLS: f32 = 2.2;
const PLAIN_SIDE: usize = 5;
const MAX_SIDE: usize = 9;
pub const MAX_CELLS: usize = MAX_SIDE * MAX_SIDE;
pub const MAX_NULLS: usize = 2;
/// The point, its neighbours, and its slopes in range and in Doppler.
const MAX_TERMS: usize = MAX_NULLS + 3;
/// The ridge's limits. Zero padding makes the covariance all but singular, and 1 is about the plain window.
/// Tuned on the chirp scenes.
const RIDGE: [f32; 2] = [0.02, 1.0];
const MAX_STEPS: usize = 6;
/// A peak lies within half a cell of its point, and a neighbour's slope can double that. Tuned on `random_radars.py`.
pub const FARTHEST: f32 = 1.2;
/// A point that came nearer to a null than this many cells could take any amplitude: their likeness is 0.9.
pub const NEAREST_NULL: f32 = 0.45;
/// Under both windows, a sum of n neighbouring powers has the variance of 3.8 n independent ones.
const NOISE_SPREAD: f32 = 3.8;

type Line<const M: usize> = Vector<f32, M>;

fn half_side(axis: &Axis) -> usize {
    (nearest(REACH_CELLS / axis.cells_per_bin) as usize)
        .min(MAX_SIDE / 2)
        .min(axis.bins.saturating_sub(1) / 2)
}

pub fn cells(grid: &Grid) -> usize {
    (2 * half_side(&grid.range) + 1) * (2 * half_side(&grid.doppler) + 1)
}

/// A patch's bins along one axis.
pub struct Side<const M: usize = MAX_SIDE> {
    axis: Axis,
    pub first: i32,
    pub len: usize,
    /// What a static echo would leave in each, if clutter has been removed along this axis.
    of_clutter: Option<Line<M>>,
    ridge: f32,
    covariance: Factors<f32, f32, M>,
}

/// A shape along one side, and the covariance's inverse times it.
#[derive(Clone, Copy, Default)]
struct Filter<const M: usize = MAX_SIDE> {
    shape: Line<M>,
    weights: Line<M>,
}

impl<const M: usize> Side<M> {
    #[inline(always)]
    pub fn new(axis: &Axis, bins: Range<i32>, removes_clutter: bool) -> Self {
        let (first, len) = (bins.start, bins.len());
        let mut side =
            Self { axis: *axis, first, len, of_clutter: None, ridge: 0.0, covariance: Factors::default() };
        side.of_clutter = removes_clutter.then(|| side.shape(0.0));
        side
    }

    #[inline(never)]
    fn factor(&mut self, ridge: f32) {
        let (mut by_offset, mut with_zero, kernel) =
            (Line::<M>::default(), Line::<M>::default(), self.of_clutter.unwrap_or_default());
        self.axis.kernels(0.0, by_offset.first_mut(self.len));
        for i in 0..self.len.min(M) {
            by_offset[i] = self.axis.correlation_from(i as f32, by_offset[i]);
            if self.of_clutter.is_some() {
                with_zero[i] = self.axis.correlation_from((self.first + i as i32) as f32, kernel[i]);
            }
        }
        by_offset[0] += ridge;
        self.ridge = ridge;
        self.covariance.refactor(self.len, |i, j| {
            by_offset[i - j] + kernel[i] * (kernel[j] - with_zero[j]) - kernel[j] * with_zero[i]
        });
    }

    /// What a point of unit amplitude leaves in each bin.
    pub fn shape(&self, place: f32) -> Line<M> {
        let mut shape = Line::<M>::default();
        self.fill(&mut shape, place);
        shape
    }

    fn fill(&self, shape: &mut Line<M>, place: f32) {
        let of_clutter = self.of_clutter.as_ref().map(|line| &line.0[..]);
        self.axis.shape(place, self.first, of_clutter, shape.first_mut(self.len));
    }

    /// Makes the filter for a point. Filters are changed in place, since copying them costs as much as making them.
    #[inline(never)]
    fn aim(&self, filter: &mut Filter<M>, place: f32) {
        self.fill(&mut filter.shape, place);
        self.weigh(filter);
    }

    #[inline(never)]
    fn weigh(&self, filter: &mut Filter<M>) {
        filter.weights = filter.shape;
        self.covariance.solve(&mut filter.weights);
    }

    /// The weights that take the bins to a lone point's amplitude, and the noise's variance in that.
    #[inline(never)]
    pub fn weights(mut self, place: f32, ridge: f32) -> (Line<M>, f32) {
        self.factor(ridge);
        let mut filter = Filter { shape: Line::default(), weights: Line::default() };
        self.aim(&mut filter, place);
        let unit = self.dot(&filter.weights, &filter.shape).recip();
        (Vector(filter.weights.0.map(|weight| weight * unit)), self.noise(&filter, &filter) * unit * unit)
    }

    /// Turns the filter of a point at this place into that of its slope.
    fn differentiate(&self, filter: &mut Filter<M>, place: f32) {
        let nudge = NUDGE / self.axis.cells_per_bin;
        self.fill(&mut filter.weights, place + nudge);
        let pairs = filter.shape.first_mut(self.len).iter_mut().zip(&filter.weights.0);
        pairs.for_each(|(here, there)| *here = (there - *here) / nudge);
        self.weigh(filter);
    }

    /// Lines are zero past the side's end, so the bins of a side without padding need no loop.
    #[inline(never)]
    fn dot(&self, a: &Line<M>, b: &Line<M>) -> f32 {
        let first = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4];
        (PLAIN_SIDE..self.len.min(M)).fold(first, |sum, i| sum + a[i] * b[i])
    }

    /// The covariance of two filters' outputs, in the noise alone.
    fn noise(&self, a: &Filter<M>, b: &Filter<M>) -> f32 {
        self.dot(&a.weights, &b.shape) - self.ridge * self.dot(&a.weights, &b.weights)
    }
}

pub struct Patch {
    /// In range and in Doppler. The patch's values run along Doppler first.
    pub sides: [Side; 2],
    doubt: f32,
}

/// What the bins of one beam say of a point, with the noise of each bin as the unit of power.
#[derive(Clone, Copy, Default)]
pub struct Point {
    pub place: DelayDoppler,
    pub variances: [f32; 2],
    pub amplitude: Complex32,
    /// The amplitude's variance.
    pub noise: f32,
    /// What is left beyond the noise, as a share of the point's own energy.
    pub spread: f32,
    /// Whether it was on its way into a neighbour.
    pub is_blocked: bool,
}

/// A sum of separable terms, and its normal equations.
#[derive(Default)]
struct Model {
    terms: Vector<[Filter; 2], MAX_TERMS>,
    normal: Factors<f32, f32, MAX_TERMS>,
}

impl Patch {
    #[inline(always)]
    pub fn around(grid: &Grid, [range, doppler]: DelayDoppler) -> Self {
        let side = |axis: &Axis, centre: f32, removes_clutter: bool| {
            let (first, len) = (nearest(centre) - half_side(axis) as i32, 2 * half_side(axis) as i32 + 1);
            Side::new(axis, first..first.saturating_add(len), removes_clutter)
        };
        Self {
            sides: [side(&grid.range, range, false), side(&grid.doppler, doppler, grid.removes_clutter)],
            doubt: 0.0,
        }
    }

    /// `doubt` is the power, over a bin's noise, of that part of the echo which may be no point. The window is
    /// undone only along an axis that `is_even`: where symbols are missing, the noise's likeness is not the window's.
    pub fn weigh(&mut self, doubt: f32, is_even: [bool; 2]) {
        self.doubt = doubt;
        let ridge = |is_even: bool| if is_even { (RIDGE[0] + doubt).min(RIDGE[1]) } else { RIDGE[1] };
        self.sides.iter_mut().zip(is_even).for_each(|(side, is_even)| side.factor(ridge(is_even)));
    }

    pub fn bins(&self) -> impl Iterator<Item = [i32; 2]> {
        let [range, doppler] = &self.sides;
        (range.first..)
            .take(range.len)
            .flat_map(|at| (doppler.first..).take(doppler.len).map(move |bin| [at, bin]))
    }

    fn cells_between(&self, first: DelayDoppler, second: DelayDoppler) -> f32 {
        let (range, doppler) =
            (self.sides[0].axis.cells(first[0] - second[0]), self.sides[1].axis.cells(first[1] - second[1]));
        (range * range + doppler * doppler).root()
    }

    fn aim(&self, term: &mut [Filter; 2], place: DelayDoppler) {
        self.sides.iter().zip(term).zip(place).for_each(|((side, filter), place)| side.aim(filter, place));
    }

    #[inline(never)]
    fn factor(&self, model: &mut Model, terms: usize) {
        let [range, doppler] = &self.sides;
        model.normal.refactor(terms, |i, j| {
            let ([a, b], [c, d]) = (&model.terms[i], &model.terms[j]);
            range.dot(&a.weights, &c.shape) * doppler.dot(&b.weights, &d.shape)
        });
    }

    /// The terms' amplitudes.
    #[inline(never)]
    fn solve(&self, model: &Model, values: &[Complex32]) -> Vector<Complex32, MAX_TERMS> {
        let [mut re, mut im] = [Vector::<f32, MAX_TERMS>::default(); 2];
        for (i, [across, along]) in model.terms.first(model.normal.size).iter().enumerate() {
            for (row, weight) in values.chunks_exact(self.sides[1].len.max(1)).zip(across.weights.0) {
                let w = &along.weights;
                let (first, rest) = match row {
                    [a, b, c, d, e, rest @ ..] => {
                        (a * w[0] + b * w[1] + c * w[2] + d * w[3] + e * w[4], rest)
                    }
                    _ => (Complex32::ZERO, row),
                };
                let sum = rest
                    .iter()
                    .zip(row.len() - rest.len()..)
                    .fold(first, |sum, (value, j)| sum + value * w[j]);
                (re[i], im[i]) = (re[i] + sum.re * weight, im[i] + sum.im * weight);
            }
        }
        model.normal.solve(&mut re);
        model.normal.solve(&mut im);
        Vector(core::array::from_fn(|i| Complex32::new(re[i], im[i])))
    }

    /// The mix of the terms' filters that gives one term's amplitude, and the noise's variance in that.
    #[inline(never)]
    fn isolate(&self, model: &Model, term: usize) -> (Vector<f32, MAX_TERMS>, f32) {
        let (mut mix, [range, doppler], mut noise) = (Vector::default(), &self.sides, 0.0);
        mix[term] = 1.0;
        model.normal.solve(&mut mix);
        for (i, [a, b]) in model.terms.first(model.normal.size).iter().enumerate() {
            for (j, [c, d]) in model.terms.first(i + 1).iter().enumerate() {
                noise += if i == j { 1.0 } else { 2.0 }
                    * mix[i]
                    * mix[j]
                    * range.noise(a, c)
                    * doppler.noise(b, d);
            }
        }
        (mix, noise)
    }

    /// Gauss-Newton steps from `start`. It sets `filter`, which takes the bins to the point's amplitude, or else finds the
    /// place's variances.
    #[inline(never)]
    pub fn fit(
        &self,
        values: &[Complex32],
        start: DelayDoppler,
        nulls: &[DelayDoppler],
        filter: Option<&mut [f32; MAX_CELLS]>,
    ) -> Point {
        let (mut model, mut point) = (Model::default(), Point { place: start, ..Point::default() });
        let points = 1 + nulls.len().min(MAX_NULLS);
        model.terms.0.iter_mut().skip(1).zip(nulls).for_each(|(term, &place)| self.aim(term, place));
        self.aim(&mut model.terms[0], start);
        for _ in 0..MAX_STEPS {
            for (axis, (side, place)) in self.sides.iter().zip(point.place).enumerate() {
                model.terms[points + axis] = model.terms[0];
                model.terms[points + axis]
                    .iter_mut()
                    .skip(axis)
                    .take(1)
                    .for_each(|it| side.differentiate(it, place));
            }
            self.factor(&mut model, points + 2);
            let (amplitudes, before, mut longest) = (self.solve(&model, values), point.place, 0.0f32);
            for ((place, side), slope) in
                point.place.iter_mut().zip(&self.sides).zip(amplitudes.0.iter().skip(points))
            {
                let (cell, centre) =
                    (side.axis.cells_per_bin.recip(), (side.first + side.len as i32 / 2) as f32);
                let step = Some((slope / amplitudes[0]).re).filter(|step| step.is_finite()).unwrap_or(0.0);
                let next =
                    within(*place + within(step, LONGEST_STEP * cell) - centre, FARTHEST * cell) + centre;
                (*place, longest) = (next, longest.max((next - *place).abs() / cell));
            }
            if nulls.iter().any(|&null| {
                self.cells_between(point.place, null) < NEAREST_NULL.min(self.cells_between(before, null))
            }) {
                (point.place, point.is_blocked) = (before, true);
                break;
            }
            self.aim(&mut model.terms[0], point.place);
            // A step leaves about its square undone, and the nudge's share of itself. That should be far under
            // the deviation, which is about half a cell over the amplitude. What is no point counts as noise.
            if longest * (longest + NUDGE) * (amplitudes[0].norm_sqr() / (1.0 + self.doubt)).root() < 0.1 {
                break;
            }
        }
        let of_slopes = [points, points + 1]
            .map(|slope| if filter.is_some() { 0.0 } else { self.isolate(&model, slope).1 });
        self.factor(&mut model, points);
        let (amplitudes, (mix, noise)) = (self.solve(&model, values), self.isolate(&model, 0));
        let (power, mut left, mut filter) = (amplitudes[0].norm_sqr(), 0.0, filter.into_iter().flatten());
        for (a, row) in pieces(values, self.sides[1].len).enumerate().take(MAX_SIDE) {
            for (b, &(mut value)) in row.iter().enumerate().take(MAX_SIDE) {
                let mut weight = 0.0;
                for (i, [across, along]) in model.terms.first(points).iter().enumerate() {
                    weight += mix[i] * across.weights[a] * along.weights[b];
                    value -= amplitudes[i] * (across.shape[a] * along.shape[b]);
                }
                filter.next().into_iter().for_each(|to| *to = weight);
                left += value.norm_sqr();
            }
        }
        let ([across, along], count) = (&model.terms[0], values.len() as f32);
        let own = power
            * self.sides[0].dot(&across.shape, &across.shape)
            * self.sides[1].dot(&along.shape, &along.shape);
        let padding = self.sides[0].axis.cells_per_bin * self.sides[1].axis.cells_per_bin;
        let of_noise = count + 2.5 * (NOISE_SPREAD * count / padding).root();
        Point {
            variances: of_slopes.map(|noise| noise / (2.0 * power)),
            amplitude: amplitudes[0],
            noise,
            spread: ((left - of_noise).max(0.0) / own).min(1.0),
            ..point
        }
    }
}
