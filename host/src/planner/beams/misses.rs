//! The odds that a target of the drops is missed for want of SNR, as a function of W, times the price of placing them too coarsely.

use super::echoes::{Echoes, Entries, in_blocks};
use super::exact::{Measure, Sides};
use super::noise::NoiseModel;
use super::placement::{Placement, PlacementRays, Tolerance};
use crate::planner::numerics::kernels::{factor, real_inner, rescale, unwhiten};
use crate::planner::numerics::lanes::{Four, Lanes, vectorised};
use crate::planner::problem::Problem;
use crate::planner::rays::Rays;
use crate::{C64, Scenario};
use num_traits::Zero;

/// The objective is (odds^¼ + this)⁴. That has the same minimum, but gains little under odds of 10⁻³, where other
/// causes of a miss take over. So no fewer misses there can outweigh the limits on position.
const LEAST_ROOT: f64 = 0.178;

/// The drops' rays with their steering vectors, which all optimisers share.
pub struct Sightlines {
    pub rays: Rays,
    steering: Vec<Entries>,
    /// With the gate as their tolerance, the objective is the plain share of the visible targets that is missed.
    placement: PlacementRays,
}

impl Sightlines {
    /// `None` where no target of the drops can be seen.
    pub fn new(scenario: &Scenario, to_a_beam: f64, tolerance: Tolerance) -> Option<Self> {
        let rays = Rays::new(scenario, to_a_beam).filter(|it| !it.rays.is_empty())?;
        let steering =
            in_blocks(&Vec::from_iter(rays.rays.iter().map(|it| scenario.array.towards(it.angles))));
        // The errors change more slowly with the direction than the misses do.
        Some(Self { rays, steering, placement: PlacementRays::new(scenario, to_a_beam / 2.0, tolerance)? })
    }
}

pub struct Misses<'a> {
    lines: &'a Sightlines,
    elements: usize,
    noise: NoiseModel<'a>,
    /// R_n, factored, and the objective's derivative by it.
    factors: Vec<C64>,
    by_noise: Vec<C64>,
    echoes: Echoes,
    /// For each side and block: its gain, and then the derivative by that of the share missed.
    slopes: [Vec<Four>; 2],
    placement: Placement<'a>,
}

impl<'a> Misses<'a> {
    pub fn new(problem: &'a Problem, lines: &'a Sightlines) -> Self {
        Self {
            lines,
            elements: problem.elements(),
            noise: NoiseModel::new(problem),
            factors: vec![C64::ZERO; problem.elements().pow(2)],
            by_noise: Vec::new(),
            echoes: Echoes::default(),
            slopes: Default::default(),
            placement: Placement::new(&lines.placement),
        }
    }

    /// The shares that are found and missed.
    #[inline(always)]
    fn shares(&mut self) -> [f64; 2] {
        for (gains, side) in self.slopes.iter_mut().zip(&self.echoes.0) {
            gains.clear();
            gains.resize(side.blocks, Four::zero());
            for images in side.images.chunks_exact(side.blocks) {
                gains.iter_mut().zip(images).for_each(|(gain, image)| *gain += image.norm_sqr());
            }
        }
        let (rays, [sent, heard], mut shares) = (&self.lines.rays, &mut self.slopes, [0.0; 2]);
        for (index, ray) in rays.rays.iter().enumerate() {
            let gains =
                [&mut *sent, &mut *heard].map(|side| &mut side[index / Four::COUNT].0[index % Four::COUNT]);
            let [found, missed, slope] = rays.outcomes(ray, *gains[0] * *gains[1]);
            shares = [shares[0] + ray.share * found, shares[1] + ray.share * missed];
            gains.into_iter().for_each(|gain| *gain = ray.share * slope / gain.max(1e-150));
        }
        shares
    }

    /// The objective. It leaves the gradient of its logarithm at a fixed R_n, and `by_noise` in whitened channels.
    #[inline(always)]
    fn at_fixed_noise(&mut self, beams: &[C64], gradient: &mut [C64]) -> f64 {
        self.echoes.project(beams, &self.factors);
        let [found, missed] = self.shares();
        let root = (missed / found).powf(0.25);
        let (value, by_missed) = if self.lines.placement.tolerance == Tolerance::Gate {
            let all = missed + self.placement.shares(beams, &self.factors)[1];
            self.placement.pass_back([0.0, all.recip(), 0.0], gradient, &mut self.by_noise);
            (all, all.recip())
        } else {
            let price = self.placement.price(beams, &self.factors, gradient, &mut self.by_noise);
            (price * (root + LEAST_ROOT).powi(4), root / (root + LEAST_ROOT) / (missed * found))
        };
        for (side, slopes) in self.echoes.0.iter_mut().zip(&mut self.slopes) {
            slopes.iter_mut().for_each(|slope| *slope *= Four::from(2.0 * by_missed));
            for (by_images, images) in
                side.by_images.chunks_exact_mut(side.blocks).zip(side.images.chunks_exact(side.blocks))
            {
                for ((by_image, image), slope) in by_images.iter_mut().zip(images).zip(&*slopes) {
                    *by_image = *image * *slope;
                }
            }
        }
        self.echoes.pass_back(gradient, &mut self.by_noise);
        value
    }
}

impl Measure for Misses<'_> {
    fn select(&mut self, sides: &Sides) {
        self.noise.select(&sides.transmitters, &sides.receivers);
        self.echoes.select(&self.lines.steering, self.elements, sides);
        self.placement.select(self.elements, sides);
    }

    fn evaluate(
        &mut self,
        _: &mut Sides,
        beams: &[C64],
        gradient: &mut [C64],
        radial_slope: &mut f64,
    ) -> Option<f64> {
        let nr = self.noise.receivers;
        self.noise.form(beams, &mut self.factors);
        factor(&mut self.factors, nr).then_some(())?;
        gradient.fill(C64::ZERO);
        self.by_noise.clear();
        self.by_noise.resize(nr * nr, C64::ZERO);
        let value = vectorised(
            #[inline(always)]
            || self.at_fixed_noise(beams, gradient),
        );
        *radial_slope = value * real_inner(gradient, beams);

        // With R_n = Uᴴ U, the derivative by it is −U⁻¹ (Σ ȳ yᴴ) U⁻ᴴ / 2.
        let q = &mut self.by_noise;
        (0..nr).for_each(|m| (0..m).for_each(|k| q[k * nr + m] = q[m * nr + k].conj()));
        q.chunks_exact_mut(nr).for_each(|column| unwhiten(&self.factors, column));
        (0..nr).for_each(|m| (0..m).for_each(|k| q.swap(k * nr + m, m * nr + k)));
        q.iter_mut().for_each(|entry| *entry = entry.conj() * -0.5);
        q.chunks_exact_mut(nr).for_each(|column| unwhiten(&self.factors, column));
        self.noise.pass_back(q, beams, gradient);
        rescale(gradient, value);
        Some(value)
    }
}
