//! The price of placing the drops' targets more coarsely than the pass mark allows.
//!
//! By the Cramér-Rao bound, some share of the found targets err by more than the limit, across or in height. With x
//! the logarithm of such a share over the allowed one, the objective is multiplied by 1 + κ Σ x², over the positive x.
//! That is a constraint where it can be met, and gives way where the array is too small for it.

use super::echoes::{Echoes, Entries, in_blocks};
use super::exact::Sides;
use crate::model::{GATE_M, POSITION_LIMIT_M, POSITION_QUANTILE};
use crate::planner::numerics::lanes::{Four, Lanes};
use crate::planner::rays::{Ray, Rays};
use crate::planner::sight::{ELLIPSE, angle_covariance, eccentricity, position_scales};
use crate::{C64, Scenario};
use isac_core::Direction;
use nalgebra::Matrix2;
use num_traits::Zero;

/// κ: a share that is a tenth too large doubles the objective.
const STEEPNESS: f64 = 100.0;
/// The planner aims two standard errors of a run of 4,000 targets inside the limit.
const AIMED_M: f64 = 0.94 * POSITION_LIMIT_M;
/// Beams move the shares little. Once they are under this part of the allowed one, so many evaluations leave them out.
const FAR_INSIDE: (f64, u32) = (0.6, 15);

/// Which errors are too large. Each of two kinds is a length of the scaled errors of azimuth and elevation.
#[derive(Clone, Copy, PartialEq)]
pub enum Tolerance {
    /// Those over the pass mark's limits, across and in height.
    PassMark,
    /// Those that take a report so far from its target that this counts as missed. The second kind is unused.
    Gate,
}

pub struct PlacementRays {
    pub rays: Rays,
    pub tolerance: Tolerance,
    /// Each ray's steering vector, then each one's derivative by azimuth, and by elevation.
    steering: Vec<Entries>,
    /// For each row, targets along it: the logarithm of their SNR at unit gain, their share, and SNR r² / 2d² for the tolerance r.
    targets: Vec<Vec<[f64; 3]>>,
    tells_elevations: bool,
}

impl PlacementRays {
    pub fn new(scenario: &Scenario, to_a_beam: f64, tolerance: Tolerance) -> Option<Self> {
        let radius_m = if tolerance == Tolerance::Gate { GATE_M } else { AIMED_M };
        let (rays, array) = (Rays::new(scenario, to_a_beam)?, &scenario.array);
        let column = |column: usize| {
            let directions = rays.rays.iter().map(|it| Direction::new(it.angles[0], it.angles[1]));
            let vector = |it| {
                column
                    .checked_sub(1)
                    .map_or_else(|| array.steering(&it), |axis| array.steering_slope(&it, axis))
            };
            in_blocks(&Vec::from_iter(directions.map(vector)))
        };
        let (visibility, fades) = (&rays.visibility, rays.visibility.fades(7));
        let at = |[metres, of_place]: [f64; 2]| {
            fades.iter().map(move |[fade, of_fade]| {
                let snr = visibility.snr(metres) + fade;
                [snr, of_place * of_fade, (radius_m / metres).powi(2) * snr.exp() / 2.0]
            })
        };
        let targets = rays.rows.iter().map(|row| row.places(1).flat_map(at).collect()).collect();
        Some(Self {
            steering: (0..3).flat_map(column).collect(),
            targets,
            tells_elevations: array.has_height(),
            tolerance,
            rays,
        })
    }

    /// The shares of a ray's targets that are found, and that err too far in each kind.
    pub fn shares(&self, ray: &Ray, gain: f64, information: Matrix2<f64>) -> [Share; 3] {
        let (covariance, scales) = (
            angle_covariance(information, self.tells_elevations),
            match self.tolerance {
                Tolerance::PassMark => position_scales(ray.angles[1]),
                Tolerance::Gate => [Matrix2::new(ray.angles[1].cos(), 0.0, 0.0, 1.0), Matrix2::zeros()],
            },
        );
        let errors = scales.map(|scale| scale * covariance * scale);
        let variances = errors
            .map(|it| ELLIPSE.map(|factor| (it.trace() / 2.0 + factor * eccentricity(&it)).max(1e-300)));
        let gain = gain.ln() + ray.element_gain;
        let precisions = variances.map(|it| it.map(|variance| gain.exp() / variance));
        let (mut shares, mut by_variances) = ([Share::default(); 3], [[0.0; 3]; 2]);
        for [snr, share, reach] in &self.targets[ray.row] {
            let [found, by_gain] = self.rays.visibility.found_at(snr + gain).map(|it| it * share * ray.share);
            (shares[0].value, shares[0].by_gain) = (shares[0].value + found, shares[0].by_gain + by_gain);
            for (kind, shape) in (0..2).flat_map(|kind| (0..3).map(move |shape| (kind, shape))) {
                let exponent = reach * precisions[kind][shape];
                if exponent < 30.0 {
                    let beyond = (-exponent).exp() / 3.0;
                    shares[kind + 1].value += found * beyond;
                    shares[kind + 1].by_gain += (by_gain - found * exponent) * beyond;
                    by_variances[kind][shape] += found * beyond * exponent / variances[kind][shape];
                }
            }
        }
        for (kind, (it, by_variances)) in errors.iter().zip(by_variances).enumerate() {
            let by_eccentricity: f64 =
                by_variances.iter().zip(ELLIPSE).map(|(slope, factor)| slope * factor).sum();
            let by_error = Matrix2::identity() * by_variances.iter().sum::<f64>() / 2.0
                + (it * 2.0 - Matrix2::identity() * it.trace())
                    * (by_eccentricity / eccentricity(it).max(1e-300));
            shares[kind + 1].by_information =
                covariance * scales[kind] * by_error * scales[kind] * covariance * -2.0;
        }
        shares
    }
}

/// A share of the targets, with its derivatives by the two-way gain's logarithm and by the angles' information.
#[derive(Clone, Copy, Default)]
pub struct Share {
    pub value: f64,
    by_gain: f64,
    by_information: Matrix2<f64>,
}

/// One side's view of a ray.
#[derive(Clone, Copy)]
struct View {
    gain: f64,
    /// The part of each derivative that lies along the echo itself, and so tells nothing.
    along: [C64; 2],
    information: Matrix2<f64>,
}

pub struct Placement<'a> {
    lines: &'a PlacementRays,
    echoes: Echoes,
    rays: Vec<([View; 2], [Share; 3])>,
    /// The evaluations that may still leave it out.
    resting: u32,
}

impl<'a> Placement<'a> {
    pub fn new(lines: &'a PlacementRays) -> Self {
        Self { lines, echoes: Echoes::default(), rays: Vec::new(), resting: 0 }
    }

    pub fn select(&mut self, elements: usize, sides: &Sides) {
        self.echoes.select(&self.lines.steering, elements, sides);
        self.resting = 0;
    }

    /// The shares that are found, and that err too far in each kind.
    #[inline(always)]
    pub fn shares(&mut self, beams: &[C64], noise: &[C64]) -> [f64; 3] {
        self.echoes.project(beams, noise);
        self.look();
        [0, 1, 2].map(|kind| self.rays.iter().map(|(_, it)| it[kind].value).sum())
    }

    /// Adds the gradient of a weighted sum of those, as [`Echoes::pass_back`] does.
    #[inline(always)]
    pub fn pass_back(&mut self, weights: [f64; 3], gradient: &mut [C64], by_whitener: &mut [C64]) {
        self.set_by_images(weights);
        self.echoes.pass_back(gradient, by_whitener);
    }

    /// The factor on the objective. It adds the gradient of its logarithm.
    #[inline(always)]
    pub fn price(
        &mut self,
        beams: &[C64],
        noise: &[C64],
        gradient: &mut [C64],
        by_whitener: &mut [C64],
    ) -> f64 {
        if self.resting > 0 {
            self.resting -= 1;
            return 1.0;
        }
        let [found, across, upwards] = self.shares(beams, noise);
        let ratios = [across, upwards].map(|share| share / found.max(1e-300) / (1.0 - POSITION_QUANTILE));
        if ratios.iter().all(|&ratio| ratio <= 1.0) {
            self.resting = if ratios.iter().all(|&ratio| ratio < FAR_INSIDE.0) { FAR_INSIDE.1 } else { 0 };
            return 1.0;
        }
        let excess = ratios.map(|ratio| ratio.max(1.0).ln());
        let price = 1.0 + STEEPNESS * (excess[0].powi(2) + excess[1].powi(2));
        let [a, b] = excess.map(|it| 2.0 * STEEPNESS * it / price);
        self.pass_back(
            [-(a + b) / found, a / across.max(1e-300), b / upwards.max(1e-300)],
            gradient,
            by_whitener,
        );
        price
    }

    #[inline(always)]
    fn look(&mut self) {
        let blocks = self.echoes.0[0].blocks / 3;
        self.rays.clear();
        for (block, rays) in self.lines.rays.rays.chunks(Four::COUNT).enumerate() {
            let mut grams = [[Entries::zero(); 6]; 2];
            for (gram, side) in grams.iter_mut().zip(&self.echoes.0) {
                for (entry, (x, y)) in gram.iter_mut().zip([(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]) {
                    *entry = side.inner(x * blocks + block, y * blocks + block);
                }
            }
            for (lane, ray) in rays.iter().enumerate() {
                let views = grams.map(|gram| {
                    let [own, first, second, rest @ ..] =
                        gram.map(|it| C64::new(it.re.0[lane], it.im.0[lane]));
                    let gain = own.re.max(1e-150);
                    let along = [first / gain, second / gain];
                    let information =
                        Matrix2::from_fn(|i, j| rest[i + j].re / gain - (along[i].conj() * along[j]).re);
                    View { gain, along, information }
                });
                let [sent, heard] = views;
                self.rays.push((
                    views,
                    self.lines.shares(ray, sent.gain * heard.gain, sent.information + heard.information),
                ));
            }
        }
    }

    /// From the derivatives by the three shares.
    #[inline(always)]
    fn set_by_images(&mut self, weights: [f64; 3]) {
        for (index, side) in self.echoes.0.iter_mut().enumerate() {
            let blocks = side.blocks / 3;
            for (block, rays) in self.rays.chunks(Four::COUNT).enumerate() {
                // The gradient by each of a ray's three images is a mixture of them.
                let mut mixing = [[Entries::zero(); 3]; 3];
                for (lane, (views, shares)) in rays.iter().enumerate() {
                    let View { gain, along, information } = views[index];
                    let by_gain: f64 =
                        shares.iter().zip(weights).map(|(it, weight)| it.by_gain * weight).sum();
                    let slope: Matrix2<f64> =
                        shares.iter().zip(weights).map(|(it, weight)| it.by_information * weight).sum();
                    let [first, second] = [0, 1].map(|i| {
                        [
                            -along[0] * slope[(i, 0)] - along[1] * slope[(i, 1)],
                            slope[(i, 0)].into(),
                            slope[(i, 1)].into(),
                        ]
                    });
                    let mut own =
                        [0, 1, 2].map(|y| -along[0].conj() * first[y] - along[1].conj() * second[y]);
                    own[0] += by_gain - slope.dot(&information);
                    for (entry, value) in
                        mixing.as_flattened_mut().iter_mut().zip([own, first, second].as_flattened())
                    {
                        (entry.re.0[lane], entry.im.0[lane]) = (2.0 * value.re / gain, 2.0 * value.im / gain);
                    }
                }
                for (by_images, images) in
                    side.by_images.chunks_exact_mut(side.blocks).zip(side.images.chunks_exact(side.blocks))
                {
                    for (x, [a, b, c]) in mixing.iter().enumerate() {
                        by_images[x * blocks + block] =
                            a * images[block] + b * images[blocks + block] + c * images[2 * blocks + block];
                    }
                }
            }
        }
    }
}
