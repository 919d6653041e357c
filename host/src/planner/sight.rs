//! What a plan will see: a target's SNR, its chance of being found and its bound at any place, and their means over
//! the drops.

use super::beams::placement::{PlacementRays, Tolerance};
use super::problem::with_role;
use super::rays::{Ray, Rays};
use crate::model::{POSITION_LIMIT_M, POSITION_QUANTILE, Visibility};
use crate::units::DB;
use crate::{Matrix, Scenario};
use isac_core::{Direction, Role};
use nalgebra::Matrix2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// Rays to a beam's width for the figures that are reported. On the panels of the benchmark, the share that
/// is too weak is then within 0.3% of the targets of what NumPy's draws give.
pub(super) const REPORTED_RAYS: f64 = 5.0;
/// The information that keeps an angle which the array cannot tell at a finite variance.
pub(super) const LEAST_INFORMATION: f64 = 1e-9;

/// What a plan is predicted to do with the drops' targets. It is `coverage` in the JSON.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The share that is not found, which is the sum of the next three.
    pub missed: f64,
    /// The share whose echo is too weak. The planner minimises this one.
    pub too_weak: f64,
    /// The share that no beams would find: they move too slowly along the line of sight to be told from clutter, or
    /// lie outside the sector.
    pub unseen: f64,
    /// The share whose report is, by the bound, over 22.6 m off, and so counts as another's.
    pub misplaced: f64,
    /// By the Cramér-Rao bound of the angles, the error along the ground that 90% of those found keep within.
    /// There is none if nothing is found.
    pub horizontal_m: Option<f64>,
    /// The same in height, if the array tells elevations.
    pub vertical_m: Option<f64>,
}

/// What a plan sees of one target.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Sight {
    /// Its signal-to-noise ratio over a frame, at its median radar cross section.
    pub snr_db: f64,
    /// The chance that a frame finds it, over the law of that cross section. It is zero where nothing is searched.
    pub detection_probability: f64,
    /// The root of the Cramér-Rao bound of its azimuth, at that SNR.
    pub angle_std_deg: f64,
    /// The same of its elevation, if the array tells elevations.
    pub elevation_std_deg: Option<f64>,
    /// What those bounds come to along the ground, as a root mean square.
    pub horizontal_std_m: f64,
    /// The same in height.
    pub vertical_std_m: Option<f64>,
}

/// The angles' covariance at an SNR of 1, from the sum of both sides' information.
pub(super) fn angle_covariance(information: Matrix2<f64>, tells_elevations: bool) -> Matrix2<f64> {
    let it = information * 2.0 + Matrix2::identity() * LEAST_INFORMATION * (1.0 + information.trace());
    match it.try_inverse().filter(|_| tells_elevations) {
        Some(inverse) => inverse,
        None => Matrix2::new(it.m11.recip(), 0.0, 0.0, 0.0),
    }
}

/// An error's length is over r with the mean over these three variances v of exp(−r² / 2v), which is Craig's formula
/// for an ellipse by the midpoint rule. Each is half the trace, plus this factor times the axes' difference.
pub(super) const ELLIPSE: [f64; 3] = [0.433_012_7, 0.0, -0.433_012_7];

/// The covariances of a position's error at one metre: along the ground, and in height.
pub(super) fn position_covariances(angles: Matrix2<f64>, elevation: f64) -> [Matrix2<f64>; 2] {
    position_scales(elevation).map(|scale| scale * angles * scale)
}

pub(super) fn position_scales(elevation: f64) -> [Matrix2<f64>; 2] {
    let (sine, cosine) = elevation.sin_cos();
    [Matrix2::new(cosine, 0.0, 0.0, sine), Matrix2::new(0.0, 0.0, 0.0, cosine)]
}

/// The difference between the eigenvalues.
pub(super) fn eccentricity(it: &Matrix2<f64>) -> f64 {
    (it.m11 - it.m22).hypot(2.0 * it.m12)
}

/// A plan's two-way gain in each direction, through its own noise.
pub(crate) struct Viewer<'a> {
    scenario: &'a Scenario,
    /// Wᵀ over the root of the budget, and the whitener of the noise. Both have a column for each element.
    sides: [Matrix; 2],
}

impl<'a> Viewer<'a> {
    /// For W in √W. `None` where rounding has spoilt the noise.
    pub fn new(scenario: &'a Scenario, roles: &[Role], beams: &Matrix) -> Option<Self> {
        let receivers = Vec::from_iter(with_role(roles, Role::Receive));
        let of_leakage =
            scenario.leakage.iter().map(|it| scenario.hardware.interference(&it.heard_by(&receivers), beams));
        let noise = of_leakage.fold(Matrix::identity(receivers.len(), receivers.len()), |sum, it| {
            sum + it.unscale(scenario.noise_power)
        });
        let whitener = noise
            .cholesky()?
            .l()
            .solve_lower_triangular(&Matrix::identity(roles.len(), roles.len()).select_rows(&receivers))?;
        Some(Self { scenario, sides: [beams.transpose().unscale(scenario.power.sqrt()), whitener] })
    }

    /// The array's two-way gain, and both sides' information on the angles, with an unknown RCS.
    fn towards(&self, [azimuth, elevation]: [f64; 2]) -> (f64, Matrix2<f64>) {
        let (array, direction) = (&self.scenario.array, Direction::new(azimuth, elevation));
        let slopes = [0, 1].map(|axis| array.steering_slope(&direction, axis));
        let steering = Matrix::from_columns(&[&[array.steering(&direction)], &slopes[..]].concat());
        let (mut gain, mut information) = (1.0, Matrix2::zeros());
        for images in self.sides.iter().map(|side| side * &steering) {
            let gram = images.ad_mul(&images);
            let own = gram[0].re.max(1e-150);
            information += Matrix2::from_fn(|i, j| {
                (gram[(i + 1, j + 1)] - gram[(i + 1, 0)] * gram[(0, j + 1)] / own).re / own
            });
            gain *= own;
        }
        (gain, information)
    }

    /// At a place that is forward, left and up from the ground under the array.
    pub fn sight(&self, visibility: &Visibility, [forward, left, up]: [f64; 3]) -> Sight {
        let (array, up) = (&self.scenario.array, up - self.scenario.site.height);
        let (angles, distance) =
            ([left.atan2(forward), up.atan2(forward.hypot(left))], forward.hypot(left).hypot(up).max(1e-3));
        let ((gain, information), [nearest, farthest]) = (self.towards(angles), visibility.distances_m());
        let snr = (visibility.snr(distance) + gain.ln() + 2.0 * array.element_gain(angles).ln()).max(-600.0);
        let is_searched = visibility.searches(angles) && (nearest..=farthest).contains(&distance);
        let covariance = angle_covariance(information, array.has_height()) * (-snr).exp();
        let [horizontal, vertical] =
            position_covariances(covariance, angles[1]).map(|it| distance * it.trace().sqrt());
        Sight {
            snr_db: snr * DB,
            detection_probability: visibility.outcomes(snr)[0] * f64::from(is_searched),
            angle_std_deg: covariance.m11.sqrt().to_degrees(),
            elevation_std_deg: array.has_height().then(|| covariance.m22.sqrt().to_degrees()),
            horizontal_std_m: horizontal,
            vertical_std_m: array.has_height().then_some(vertical),
        }
    }
}

/// The found targets' shares, by the logarithm of their error's variance.
struct Variances(Vec<f64>);

impl Variances {
    /// The bins reach from errors of 0.05 mm to errors of 20 km, and each spans 1% of an error.
    const REACH: f64 = 20.0;
    const STEP: f64 = 0.02;

    fn new() -> Self {
        Self(vec![0.0; (2.0 * Self::REACH / Self::STEP) as usize + 1])
    }

    fn add(&mut self, logarithm: f64, share: f64) {
        self.0[((logarithm.clamp(-Self::REACH, Self::REACH) + Self::REACH) / Self::STEP).round() as usize] +=
            share;
    }

    fn quantile_m(&self) -> Option<f64> {
        let total: f64 = self.0.iter().sum();
        let beyond = |square: f64| {
            let variance = |bin: usize| (bin as f64 * Self::STEP - Self::REACH).exp();
            let used = self.0.iter().enumerate().filter(|(_, share)| **share > 0.0);
            used.map(|(bin, share)| share * (-square / (2.0 * variance(bin))).exp()).sum::<f64>()
        };
        let halved = |[low, high]: [f64; 2], _| {
            let middle = (low + high) / 2.0;
            if beyond(middle.exp()) > (1.0 - POSITION_QUANTILE) * total {
                [middle, high]
            } else {
                [low, middle]
            }
        };
        (total > 0.0).then(|| ((0..24).fold([-Self::REACH, Self::REACH], halved)[1] / 2.0).exp())
    }
}

impl Prediction {
    /// For W in √W. `None` without drops.
    pub(crate) fn new(scenario: &Scenario, roles: &[Role], beams: &Matrix) -> Option<Self> {
        let (rays, viewer) = (Rays::new(scenario, REPORTED_RAYS)?, Viewer::new(scenario, roles, beams)?);
        let (visibility, mut missed, mut errors) =
            (&rays.visibility, 0.0, [(); 2].map(|()| Variances::new()));
        let (fades, views): (_, Vec<_>) =
            (visibility.fades(13), rays.rays.par_iter().map(|it| viewer.towards(it.angles)).collect());
        for (ray, (gain, information)) in rays.rays.iter().zip(views) {
            missed += ray.share * rays.outcomes(ray, gain)[1];
            let covariance = angle_covariance(information, scenario.array.has_height());
            let shapes = position_covariances(covariance, ray.angles[1]).map(|it| {
                ELLIPSE.map(|factor| (it.trace() / 2.0 + factor * eccentricity(&it)).max(1e-300).ln())
            });
            for [metres, of_place] in rays.rows[ray.row].places(2) {
                let (median, lever) =
                    (visibility.snr(metres) + gain.ln() + ray.element_gain, 2.0 * metres.ln());
                for [fade, of_fade] in &fades {
                    let found = ray.share * of_place * of_fade * visibility.found_at(median + fade)[0];
                    for (errors, shapes) in errors.iter_mut().zip(shapes) {
                        shapes.into_iter().for_each(|shape| errors.add(shape + lever - median - fade, found));
                    }
                }
            }
        }
        let gate = PlacementRays::new(scenario, REPORTED_RAYS / 2.0, Tolerance::Gate)?;
        let beyond_gate = |ray: &Ray| {
            let (gain, information) = viewer.towards(ray.angles);
            gate.shares(ray, gain, information)[1].value
        };
        let misplaced = gate.rays.rays.iter().map(beyond_gate).fold(0.0, |sum, share| sum + share);
        let [too_weak, misplaced] = [missed, misplaced].map(|share| share * (1.0 - rays.unseen));
        Some(Self {
            missed: (too_weak + rays.unseen + misplaced).min(1.0),
            too_weak,
            unseen: rays.unseen,
            misplaced,
            horizontal_m: errors[0].quantile_m(),
            vertical_m: errors[1].quantile_m().filter(|_| scenario.array.has_height()),
        })
    }

    pub(super) fn warning(&self) -> Option<String> {
        let worst = self.horizontal_m.into_iter().chain(self.vertical_m).fold(0.0, f64::max);
        (worst > POSITION_LIMIT_M).then(|| format!(
            "the bound on the targets' position is {worst:.1} m at 90%, and the pass mark allows {POSITION_LIMIT_M} m; it takes a larger array, more power or nearer drops"
        ))
    }
}
