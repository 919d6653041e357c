//! The three ways to turn the FIM into one number.

use super::problem::dense;
use crate::model::{Scatterers, Truth};
use crate::random::{self, Purpose, complex_normal, normal};
use crate::units::DEG2;
use crate::{Plan, Result};
use nalgebra::{DMatrix, DVector};
use serde::Serialize;

/// Draws from the prior for the reported figures, and for the planner's objective.
const REPORTED_DRAWS: usize = 1024;
pub const OPTIMISED_DRAWS: usize = 32;

/// A bound on the errors of the angle parameters.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// The weighted sum of their variances.
    pub objective_deg2: f64,
    /// The standard deviation of each: the azimuths, then any elevations.
    pub root_bcrb_deg: Vec<f64>,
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

/// Draws in mirrored pairs, scaled so that each angle has exactly the prior's variance. They do
/// not depend on the scenario's seed, so the figures of different plans compare.
pub fn draws(targets: &Scatterers, count: usize) -> Vec<Truth> {
    let mut rng = random::stream(0, Purpose::Criteria, count as u64);
    let mut angles = DMatrix::from_fn(targets.parameters(), count / 2, |_, _| normal(&mut rng));
    angles.row_iter_mut().for_each(|mut row| row.scale_mut((count as f64 / 2.0).sqrt() / row.norm()));
    let mut pair = |angles: DVector<f64>| {
        let rcs = DVector::from_fn(targets.gains.len(), |_, _| complex_normal(&mut rng));
        [targets.at(&angles, &rcs), targets.at(&-angles, &-rcs)]
    };
    angles.column_iter().flat_map(|angles| pair(angles.into())).collect()
}

impl Criteria {
    pub(crate) fn new(plan: &Plan, targets: &Scatterers) -> Result<Self> {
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
            (0..parameters).for_each(|p| averaged[p] += bound.covariance(p, p) / REPORTED_DRAWS as f64);
        }
        // If rounding defeats the inverse, the averaged figure stands in: it is never lower.
        let expected = information.cholesky().map_or(averaged.clone(), |factors| {
            factors.inverse().diagonal().as_slice()[..parameters].to_vec()
        });
        let bound = plan.bound(prior)?;
        let at_mean: Vec<_> = (0..parameters).map(|p| bound.covariance(p, p)).collect();
        Ok(Self { at_mean: bounds(&at_mean), expected: bounds(&expected), averaged: bounds(&averaged) })
    }
}
