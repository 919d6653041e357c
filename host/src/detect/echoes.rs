//! Fitting one point's echo to what is left of a frame.

use super::map::Map;
use super::radar::Radar;
use super::residual::{Place, Residual};
use crate::{C64, Matrix, Plan, Result};
use isac_core::{Cell, CellTarget};
use nalgebra::{DVector, Matrix2, Vector2};
use std::f64::consts::{PI, TAU};

const MAX_STEPS: usize = 8;
/// The longest step in delay or Doppler, in cells.
const MAX_STEP: f64 = 0.3;

/// The receivers' noise as it was last measured, in the forms that the fits need.
pub struct Noise {
    pub plan: Box<Plan>,
    /// Makes it white, of unit power.
    pub whitener: Matrix,
}

impl Noise {
    pub fn new(radar: &Radar, covariance: &Matrix) -> Result<Self> {
        let (plan, size) = (radar.in_noise(covariance)?, covariance.nrows());
        let mut whitener = Matrix::identity(size, size).unscale(plan.noise_power().sqrt());
        whitener.as_mut_slice().chunks_mut(size).try_for_each(|column| plan.whiten(column))?;
        Ok(Self { plan, whitener })
    }

    /// R_n⁻¹ b, and bᴴ R_n⁻¹ b.
    fn weigh(&self, heard: &DVector<C64>) -> (DVector<C64>, f64) {
        let white = &self.whitener * heard;
        (self.whitener.ad_mul(&white), white.norm_squared())
    }
}

/// A point's echo. Its deviations and SNR are in the noise that the fit assumed, which `noise` corrects.
#[derive(Clone, Debug)]
pub struct Echo {
    pub place: Place,
    pub place_std: [f64; 2],
    pub target: CellTarget<f64>,
    pub noise: f64,
    heard: DVector<C64>,
    sent: DVector<C64>,
}

impl Echo {
    pub fn new(radar: &Radar, place: Place, target: CellTarget<f64>, noise: f64) -> Self {
        let (heard, sent) = radar.response(target.angles);
        Self { place, place_std: [1.0; 2], target, noise, heard, sent }
    }

    pub fn snr(&self) -> f64 {
        self.target.snr / self.noise
    }

    pub fn measure_noise(&mut self, map: &Map, noise: &Noise) {
        let (weights, size) = noise.weigh(&self.heard);
        self.noise = map.noise_towards(self.place[0], (&weights, size), &self.sent);
    }

    pub fn add_to(&self, residual: &mut Residual, sign: f64) {
        residual.add(self.place, &(&self.heard * (self.target.amplitude * sign)), &self.sent);
    }

    /// The best fit near this one, to a residual that still holds it: first the place, then the angles.
    pub fn fitted(&self, radar: &Radar, residual: &Residual, noise: &Noise) -> Result<Self> {
        let (weights, size) = noise.weigh(&self.heard);
        let (beam, mut place, mut place_std) =
            (residual.beam(&weights.unscale(size)), self.place, self.place_std);
        for _ in 0..MAX_STEPS {
            let (gram, matched) = residual.slopes(&beam, place, &self.sent);
            let amplitude = matched[0] / gram.m11;
            let pull = Vector2::from_fn(|i, _| {
                TAU * (C64::I * amplitude.conj() * (matched[i + 1] - amplitude * gram[(i + 1, 0)])).re
            });
            let curvature = Matrix2::from_fn(|i, j| {
                (gram[(i + 1, j + 1)] - gram[(i + 1, 0)] * gram[(0, j + 1)] / gram.m11).re
            });
            let inverse = (curvature * TAU * TAU * amplitude.norm_sqr()).try_inverse();
            let Some(inverse) =
                inverse.filter(|it| it.m11 > 0.0 && it.m22 > 0.0 && (it * pull).norm().is_finite())
            else {
                break;
            };
            let step = (inverse * pull).cap_magnitude(MAX_STEP);
            (place, place_std) = (
                [place[0] + step.x, place[1] + step.y],
                [inverse.m11, inverse.m22].map(|variance| (variance / (2.0 * size)).sqrt()),
            );
            // What a step leaves undone is about its square.
            if step.norm_squared() < 0.02 * place_std[0].min(place_std[1]) * self.noise.sqrt() {
                break;
            }
        }
        let (correlations, gram) = residual.correlate(place);
        let target =
            Cell::new(&noise.plan, correlations.as_slice(), gram.as_slice())?.fit(self.target.angles);
        Ok(Self { place_std, ..Self::new(radar, place, target, self.noise) })
    }

    /// The energy by which this fit differs from another, over the noise.
    pub fn change_from(&self, other: &Self) -> f64 {
        let moved = |now: [f64; 2], before: [f64; 2], std: [f64; 2]| {
            (0..2).map(|axis| ((now[axis] - before[axis]) / std[axis]).powi(2)).sum::<f64>()
        };
        let resized = ((self.target.amplitude.norm() - other.target.amplitude.norm())
            / self.target.amplitude.norm())
        .powi(2)
            * self.target.snr;
        let change = 0.5
            * (moved(self.place, other.place, self.place_std)
                + moved(self.target.angles, other.target.angles, self.target.angle_std))
            + resized;
        (change / self.noise).min(self.snr() + other.snr())
    }

    /// The cells from here to another echo, in delay and in Doppler.
    pub fn cells_to(&self, other: &Self, residual: &Residual) -> [f64; 2] {
        [(0, residual.subcarriers), (1, residual.length)].map(|(axis, period)| {
            let apart = (self.place[axis] - other.place[axis]).abs() % period as f64;
            apart.min(period as f64 - apart)
        })
    }

    /// The share of this echo's energy that the other's direction hears.
    pub fn likeness(&self, other: &Self) -> f64 {
        let alike = |own: &DVector<C64>, other: &DVector<C64>| {
            own.dotc(other).norm_sqr() / (own.norm_squared() * other.norm_squared())
        };
        alike(&self.heard, &other.heard) * alike(&self.sent, &other.sent)
    }

    /// The most of this echo's energy that its side lobes put into the other's cell.
    pub fn spill(&self, other: &Self, residual: &Residual) -> f64 {
        self.cells_to(other, residual).iter().map(|cells| (PI * cells).powi(-2).min(1.0)).product()
    }
}
