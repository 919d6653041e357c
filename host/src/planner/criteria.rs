//! The three ways to turn the FIM into one number.

use super::fading::Fading;
use super::hybrid::{HybridFim, draws_for_errors};
use super::numerics::symmetric::Symmetric;
use super::problem::{Point, dense};
use crate::model::{Aperture, Scatterers, Sector, Truth};
use crate::runtime::random::{self, Purpose, complex_normal, normal};
use crate::runtime::workers;
use crate::units::DEG2;
use crate::{Error, Matrix, Plan, PlanOf, Result};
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
        let truths = draws(targets, REPORTED_DRAWS);
        for truth in &truths {
            let fisher = plan.fisher(&truth.angles, &truth.rcs)?.with_prior(prior)?;
            information += dense(&fisher) / REPORTED_DRAWS as f64;
            let bound = fisher.bound(&targets.weights)?;
            let fading = Fading::of_each(targets, truth);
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
        let mut expected = information.cholesky().map_or(averaged.clone(), |factors| {
            factors.inverse().diagonal().as_slice()[..parameters].to_vec()
        });
        if plan.element_errors() != [0.0; 2] {
            let singular = || {
                Error::in_field(
                    "array.gain_error_db",
                    "the FIM is singular to rounding; raise radio.noise_dbm",
                )
            };
            let added = added_by_errors(plan, targets, &truths).ok_or_else(singular)?;
            for (variances, added) in [&mut expected, &mut averaged].into_iter().zip(added) {
                variances.iter_mut().zip(added).for_each(|(variance, added)| *variance += added);
            }
        }
        Ok(Self { at_mean: Bounds::at_mean(plan)?, expected: bounds(&expected), averaged: bounds(&averaged) })
    }
}

/// What errors of calibration add to each parameter's expected bound, and to its averaged one.
fn added_by_errors<const STREAMS: usize>(
    plan: &PlanOf<STREAMS>,
    targets: &Scatterers,
    truths: &[Truth],
) -> Option<[Vec<f64>; 2]> {
    let (array, mut fim) = (Aperture::of_plan(plan), HybridFim::new(targets, plan.element_errors()));
    fim.select(plan.partition().roles());
    let mut whitening = Matrix::identity(fim.receivers(), fim.receivers());
    whitening
        .as_mut_slice()
        .chunks_exact_mut(fim.receivers())
        .try_for_each(|column| plan.whiten(column))
        .ok()?;
    let beams = Matrix::from_fn(fim.transmitters, plan.streams(), |k, j| plan.beamformer(fim.elements[k], j));
    fim.set(beams.as_slice(), whitening.ad_mul(&whitening).as_slice());
    let amplitude = (f64::from(plan.snapshots()) / plan.noise_power()).sqrt();
    let chosen = draws_for_errors(truths.len(), array.positions.len());
    let (share, mut mean, mut averaged) =
        ((chosen.len() as f64).recip(), Symmetric::default(), vec![0.0; targets.parameters()]);
    for draw in chosen {
        fim.fill(&Point::new(&array, targets, amplitude, &truths[draw]));
        mean.add_scaled(share, &fim.matrix);
        averaged.iter_mut().zip(fim.excess()?).for_each(|(sum, excess)| *sum += share * excess);
    }
    fim.matrix = mean;
    Some([fim.excess()?, averaged])
}

/// Whether some RCS has a mean of zero. There is no echo at that mean, so its bound there is only the prior.
pub(crate) fn has_zero_mean(plan: &Plan) -> bool {
    plan.prior().rcs().contains(&Default::default())
}
