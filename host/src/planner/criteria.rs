//! The three ways to turn the FIM into one number.

use super::fading::Fading;
use super::problem::dense;
use crate::model::{Scatterers, Sector, Truth};
use crate::random::{self, Purpose, complex_normal, normal};
use crate::units::DEG2;
use crate::{Error, Plan, PlanOf, Result, workers};
use nalgebra::{DMatrix, DVector, Matrix2};
use serde::Serialize;

/// Draws from the prior for every figure that is reported.
pub const REPORTED_DRAWS: usize = 1024;

/// A bound on the errors of the angle parameters.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// The weighted sum of their variances.
    pub objective_deg2: f64,
    /// The standard deviation of each: the azimuths, then any elevations.
    pub root_bcrb_deg: Vec<f64>,
}

impl Bounds {
    pub(crate) fn at_mean<const STREAMS: usize>(plan: &PlanOf<STREAMS>) -> Result<Self> {
        let bound = plan.bound(plan.prior())?;
        let root_bcrb_deg = (0..plan.weights().len()).map(|p| bound.root(p).to_degrees()).collect();
        Ok(Self { objective_deg2: bound.objective() * DEG2, root_bcrb_deg })
    }
}

/// A plan's bound, with the prior taken into account in three ways. F_L is the Fisher information
/// of a frame, F_P that of the prior, and E the mean over the prior.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Criteria {
    /// The paper's: (F_L at the prior mean + F_P)⁻¹.
    pub at_mean: Bounds,
    /// Van Trees' lower bound: (E F_L + F_P)⁻¹.
    pub expected: Bounds,
    /// Nearest to the real error: E (F_L + F_P)⁻¹.
    pub averaged: Bounds,
}

/// Draws in mirrored pairs, with the angles at exactly the prior's covariance. They do not
/// depend on the scenario's seed, so the figures of different plans compare.
pub fn draws(targets: &Scatterers, count: usize) -> Vec<Truth> {
    if let Some(sector) = targets.stands_in_for {
        // An even lattice over the sector, whose second axis steps by the golden ratio.
        let shares = |k: usize| [(k as f64 + 0.5) / count as f64, ((k as f64 + 0.5) * 0.618_034).fract()];
        let angles = |k| {
            sector
                .0
                .iter()
                .zip(shares(k))
                .map(|([from, to], share)| from + (to - from) * share)
                .take(targets.parameters())
                .collect()
        };
        return (0..count).map(|k| Truth { angles: angles(k), ..targets.mean() }).collect();
    }
    let mut rng = random::stream(0, Purpose::Criteria, count as u64);
    let mut angles = DMatrix::from_fn(targets.parameters(), count / 2, |_, _| normal(&mut rng));
    angles.row_iter_mut().for_each(|mut row| row.scale_mut((count as f64 / 2.0).sqrt() / row.norm()));
    if let Some(factors) = (&angles * angles.transpose())
        .unscale(count as f64 / 2.0)
        .cholesky()
        .filter(|_| count / 2 > targets.parameters())
    {
        factors.l().solve_lower_triangular_mut(&mut angles);
    }
    let mut pair = |angles: DVector<f64>| {
        let rcs = DVector::from_fn(targets.gains.len(), |_, _| complex_normal(&mut rng));
        [targets.at(&angles, &rcs), targets.at(&-angles, &-rcs)]
    };
    angles.column_iter().flat_map(|angles| pair(angles.into())).collect()
}

impl Criteria {
    /// For a scenario that only searches: its stand-in's bounds are of no real target.
    pub(super) fn none() -> Self {
        let none = Bounds { objective_deg2: 0.0, root_bcrb_deg: Vec::new() };
        Self { at_mean: none.clone(), expected: none.clone(), averaged: none }
    }

    /// What a plan file alone shows, which is nothing if the plan only searches.
    pub(crate) fn of_stored(plan: &Plan) -> Result<Self> {
        if Sector::stands_in_for(plan) {
            return Ok(Self::none());
        }
        let singular = || Error::input("the plan's prior is singular; plan again");
        workers::run(|| Self::new(plan, &Scatterers::of_plan(plan).ok_or_else(singular)?))
    }

    pub(crate) fn new<const STREAMS: usize>(plan: &PlanOf<STREAMS>, targets: &Scatterers) -> Result<Self> {
        let (prior, parameters) = (&targets.prior, targets.parameters());
        let bounds = |variances: &[f64]| Bounds {
            objective_deg2: variances
                .iter()
                .zip(&targets.weights)
                .map(|(variance, weight)| variance * weight * DEG2)
                .sum(),
            root_bcrb_deg: variances.iter().map(|variance| (variance * DEG2).sqrt()).collect(),
        };
        let mut information = dense(&prior.fisher()) * 0.0;
        let mut averaged = vec![0.0; parameters];
        for truth in draws(targets, REPORTED_DRAWS) {
            let fisher = plan.fisher(&truth.angles, &truth.rcs)?.with_prior(prior)?;
            information += dense(&fisher) / REPORTED_DRAWS as f64;
            let bound = fisher.bound(&targets.weights)?;
            let fading = Fading::of_each(targets, &truth);
            for (p, sum) in averaged.iter_mut().enumerate() {
                let (count, information) =
                    (targets.count(), |p, q| if p == q { prior.angle_covariance(p, p).recip() } else { 0.0 });
                let pair = |entry: &dyn Fn(usize, usize) -> f64| {
                    Matrix2::from_fn(|a, b| entry(a * count + p % count, b * count + p % count))
                };
                *sum += match fading.get(p % count) {
                    None => bound.covariance(p, p),
                    Some(fading) if targets.axes() == 1 => {
                        fading.mean(bound.covariance(p, p), information(p, p)).0
                    }
                    Some(fading) => fading
                        .mean_of_pair(pair(&|p, q| bound.covariance(p, q)), pair(&information))
                        [(p / count, p / count)],
                } / REPORTED_DRAWS as f64;
            }
        }
        // If rounding defeats the inverse, the averaged figure stands in: it is never lower.
        let expected = information.cholesky().map_or(averaged.clone(), |factors| {
            factors.inverse().diagonal().as_slice()[..parameters].to_vec()
        });
        Ok(Self { at_mean: Bounds::at_mean(plan)?, expected: bounds(&expected), averaged: bounds(&averaged) })
    }
}

/// Whether some RCS has a mean of zero. There is no echo at that mean, so its bound there is only the prior.
pub(crate) fn has_zero_mean(plan: &Plan) -> bool {
    plan.prior().rcs().contains(&Default::default())
}
