//! The figures of anyone's partition and beamformer, feasible or not.

use super::beams::misses::Sightlines;
use super::beams::objective::Objective;
use super::beams::placement::Tolerance;
use super::criteria::{Bounds, Criteria, REPORTED_DRAWS};
use super::loads::Loads;
use super::outage::sinr_95_db;
use super::partitions;
use super::problem::{Aim, Problem, dense, letters};
use super::sight::{Prediction, REPORTED_RAYS, Sight, Viewer};
use super::stored::{assemble_unrounded, rounded};
use crate::model::{LogNormal, Pattern, Visibility};
use crate::runtime::workers;
use crate::units::{DEG2, to_db};
use crate::{C64, Criterion, Error, MAX_ELEMENTS, Matrix, PlanOf, Result, Scenario, rows};
use isac_core::Role;
use rayon::prelude::*;
use serde::Serialize;
use std::sync::Arc;

/// A limit on a power, and a user's need, count as met within these shares: the rounding of `f32`.
const POWER_TOLERANCE: f64 = 5e-7;
const SINR_TOLERANCE: f64 = 1e-5;

/// A search is scored as the planner finishes it.
const SEARCH_AIM: Aim = Aim::Averaged { draws: super::run::FINISH.1 };

/// What a design achieves in a scenario, and which limits it breaks. Its W is not rounded.
///
/// The two Fisher information matrices (FIM) are over the angle parameters in radians, then the real parts
/// of each radar cross section, then their imaginary parts. A scenario that only searches has no
/// targets, and so no FIM and no bounds.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// A letter for each element: `T` transmits, `R` receives and `-` is off.
    pub partition: String,
    /// The weighted sum of the angles' Bayesian Cramér-Rao bounds (BCRB), at the prior mean. For a search it is the mean
    /// bound of a target of 30 dB anywhere in the sector, times the planner's price for any dark directions.
    pub objective_deg2: f64,
    /// With drops, what it is predicted to see.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Prediction>,
    /// Each angle parameter's root-BCRB there: the azimuths, then any elevations.
    pub root_bcrb_deg: Vec<f64>,
    /// F_L, the information in one frame, at the prior mean and with the elements' gains taken as known.
    pub likelihood_fim: Vec<Vec<f64>>,
    /// F_P, the information in the prior.
    pub prior_fim: Vec<Vec<f64>>,
    /// Each user's signal-to-interference-plus-noise ratio.
    pub sinr_db: Vec<f64>,
    /// The SINR that each user reaches for 95% of its channel's errors.
    pub sinr_95_db: Vec<f64>,
    /// The power that the array sends.
    pub power_w: f64,
    /// What it asks of each element, and what the noise is made of.
    pub hardware: Loads,
    /// Each constraint that it breaks, in words. A feasible design has none.
    pub broken_limits: Vec<String>,
    /// What was left out of it.
    pub warnings: Vec<String>,
    #[serde(skip)]
    scored: Arc<Scored>,
}

#[derive(Debug)]
struct Scored {
    scenario: Scenario,
    beams: Matrix,
    /// With room for every direction of the noise.
    plan: Box<PlanOf<MAX_ELEMENTS>>,
}

/// Scores a partition, in letters or by name, with a beamformer W in √W: for each element, a weight for
/// each of up to 256 streams, the users' first.
pub fn score(scenario: &Scenario, partition: &str, beamformer: &[Vec<C64>]) -> Result<Score> {
    workers::run(|| {
        let (problem, mut warnings) = (Problem::new(scenario, Aim::AtMean), Vec::new());
        let roles = partitions::read(&problem, partition)?;
        if !roles.contains(&Role::Transmit) || !roles.contains(&Role::Receive) {
            return Err(Error::in_option("partition", "needs at least one T and one R"));
        }
        let beams = given_beams(scenario, &roles, (beamformer, MAX_ELEMENTS), &mut warnings)?;
        let unusable = |error| Error::in_option("beamformer", format!("{error}; give its weights in √W"));
        let plan = assemble_unrounded(scenario, &roles, &beams).map_err(unusable)?;
        let hardware = Loads::new(scenario, &roles, &beams);
        let mut broken = broken_limits(scenario, &plan, &hardware);
        broken.extend(partitions::fault(&problem, &roles).map(|fault| format!("partition: {fault}")));

        let prior = plan.prior();
        let (Bounds { objective_deg2, root_bcrb_deg }, [likelihood_fim, prior_fim]) =
            if scenario.only_searches() {
                let searching = Problem::new(scenario, SEARCH_AIM);
                let objective_deg2 = evaluate(&searching, &roles, &beams)?.0 * DEG2;
                (Bounds { objective_deg2, root_bcrb_deg: Vec::new() }, Default::default())
            } else {
                let fims = [plan.fisher(prior.angles(), prior.rcs())?, prior.fisher()];
                (Bounds::at_mean(&plan).map_err(unusable)?, fims.map(|fim| rows(&dense(&fim))))
            };
        Ok(Score {
            partition: letters(&roles),
            objective_deg2,
            coverage: Prediction::new(scenario, &roles, &beams),
            root_bcrb_deg,
            likelihood_fim,
            prior_fim,
            sinr_db: plan.users().iter().map(|user| to_db(user.planned_sinr)).collect(),
            sinr_95_db: sinr_95_db(scenario, &beams),
            power_w: plan.power(),
            hardware,
            broken_limits: broken,
            warnings,
            scored: Arc::new(Scored { scenario: scenario.clone(), beams, plan }),
        })
    })
}

impl Score {
    /// The bounds by every criterion, which take a thousand times the work of the one at the mean.
    pub fn criteria(&self) -> Result<Criteria> {
        let Scored { scenario, plan, .. } = &*self.scored;
        workers::run(|| {
            if scenario.only_searches() {
                Ok(Criteria::none())
            } else {
                Criteria::new(plan, &scenario.targets)
            }
        })
    }

    /// ∂f/∂Re W + j ∂f/∂Im W for each √W. It has the shape of W, and is zero off the transmitters.
    ///
    /// f is the objective in deg², at the mean or averaged, or the share `missed`. A search has one objective for
    /// both of the first. `Auto` is the share missed for a search with drops, and else the objective at the mean.
    pub fn gradient(&self, criterion: Criterion) -> Result<Vec<Vec<C64>>> {
        let Scored { scenario, beams, plan } = &*self.scored;
        let counts_misses = criterion == Criterion::Missed
            || criterion == Criterion::Auto && scenario.only_searches() && self.coverage.is_some();
        workers::run(|| {
            // The planner's price for an unlit sector is no part of a bound on known targets.
            let unlit = |aim| Problem { floors: Vec::new(), ..Problem::new(scenario, aim) };
            let (problem, unit) = match criterion {
                _ if counts_misses => {
                    let problem = "`missed` needs [drops] whose targets lie in the sector; add them";
                    let lines = Sightlines::new(scenario, REPORTED_RAYS, Tolerance::Gate)
                        .ok_or(Error::in_option("criterion", problem))?;
                    let seen = 1.0 - lines.rays.unseen;
                    (Problem { sightlines: Some(lines.into()), errors: [0.0; 2], ..unlit(Aim::AtMean) }, seen)
                }
                _ if scenario.only_searches() => (Problem::new(scenario, SEARCH_AIM), DEG2),
                Criterion::Averaged => (unlit(Aim::Averaged { draws: REPORTED_DRAWS }), DEG2),
                _ => (unlit(Aim::AtMean), DEG2),
            };
            Ok(rows(&evaluate(&problem, plan.partition().roles(), beams)?.1.scale(unit)))
        })
    }

    /// What it sees at each place, which is `[forward, left, up]` in metres from the ground under the array. The
    /// target is one of the drops', or has a steady radar cross section of `rcs_dbsm`. It needs OFDM.
    pub fn sight(&self, places_m: &[[f64; 3]], rcs_dbsm: Option<f64>) -> Result<Vec<Sight>> {
        let Scored { scenario, beams, plan } = &*self.scored;
        if !places_m.as_flattened().iter().all(|metres| metres.abs() <= 1e9) {
            return Err(Error::in_option("places_m", "give finite places, in metres"));
        } else if rcs_dbsm.is_some_and(|dbsm| !(-200.0..=200.0).contains(&dbsm)) {
            return Err(Error::in_option("rcs_dbsm", "give a number from -200 to 200"));
        }
        let steady = rcs_dbsm.map(|mean_dbsm| LogNormal { mean_dbsm, deviation_db: 0.0 });
        let rcs = steady.or(scenario.setup().drops.as_ref().map(|it| it.target_rcs()));
        let rcs =
            rcs.ok_or_else(|| Error::in_option("rcs_dbsm", "is needed, since the scenario has no [drops]"))?;
        let visibility = Visibility::new(scenario, rcs).ok_or_else(|| {
            Error::at(&scenario.name, "has no [waveform] of kind \"ofdm\" to detect with; add one")
        })?;
        let viewer = Viewer::new(scenario, plan.partition().roles(), beams).ok_or_else(singular)?;
        workers::run(|| Ok(places_m.par_iter().map(|&place| viewer.sight(&visibility, place)).collect()))
    }

    /// The power sent towards each `[azimuth, elevation]` in degrees, over that of one isotropic element with the whole budget.
    pub fn transmit_pattern_db(&self, directions_deg: &[[f64; 2]]) -> Vec<f64> {
        let pattern = self.pattern();
        directions_deg.iter().map(|angles| pattern.transmit_db(angles.map(f64::to_radians))).collect()
    }

    /// What a scatterer in each direction returns into a receive beam that points `towards_deg`, over
    /// what it would with one element each way.
    pub fn two_way_pattern_db(&self, directions_deg: &[[f64; 2]], towards_deg: [f64; 2]) -> Vec<f64> {
        let pattern = self.pattern();
        let gain_db = pattern.two_way_db(towards_deg.map(f64::to_radians));
        directions_deg.iter().map(|angles| gain_db(angles.map(f64::to_radians))).collect()
    }

    fn pattern(&self) -> Pattern<'_> {
        let Scored { scenario, beams, plan } = &*self.scored;
        Pattern::new(&scenario.array, plan.partition().roles(), beams, scenario.power)
    }
}

fn singular() -> Error {
    Error::in_option("beamformer", "makes a matrix singular to rounding; give its weights in √W")
}

/// The problem's objective for a W in √W, and its gradient.
fn evaluate(problem: &Problem, roles: &[Role], beams: &Matrix) -> Result<(f64, Matrix)> {
    let (mut objective, amplitude) = (Objective::new(problem, beams.ncols()), problem.scenario.power.sqrt());
    objective.select(roles);
    let packed = beams.select_rows(&objective.sides.transmitters).unscale(amplitude);
    let (mut slopes, mut gradient) = (packed.clone(), beams * C64::ZERO);
    let value = objective.evaluate(packed.as_slice(), slopes.as_mut_slice());
    for (slope, &n) in slopes.row_iter().zip(&objective.sides.transmitters) {
        gradient.set_row(n, &slope.unscale(amplitude));
    }
    value.is_finite().then_some((value, gradient)).ok_or_else(singular)
}

/// A user's W as a matrix, without any weights on elements that do not transmit.
pub(super) fn given_beams(
    scenario: &Scenario,
    roles: &[Role],
    (rows, most_streams): (&[Vec<C64>], usize),
    warnings: &mut Vec<String>,
) -> Result<Matrix> {
    let refuse = |problem: String| Err(Error::in_option("beamformer", problem));
    let (streams, users, elements) = (rows.first().map_or(0, Vec::len), scenario.users.len(), roles.len());
    if rows.len() != elements || rows.iter().any(|row| row.len() != streams) {
        return refuse(format!("give {elements} rows of one length, one for each element"));
    } else if !(users.max(1)..=most_streams).contains(&streams) {
        return refuse(format!(
            "has {streams} columns; give one for each of the {users} users, and at most {most_streams} in all"
        ));
    } else if let Some(n) = rows.iter().position(|row| !row.iter().all(|weight| weight.is_finite())) {
        return refuse(format!("row {n} (counting from 0) holds a NaN or an infinity; mend it"));
    }
    let beams =
        Matrix::from_fn(
            elements,
            streams,
            |n, j| if roles[n] == Role::Transmit { rows[n][j] } else { C64::ZERO },
        );
    // Weights too small for `f32` would be stored as zeros.
    if rounded(roles, &beams).norm() == 0.0 {
        return refuse("is zero on every transmitter; check it against the partition".into());
    } else if (0..elements).any(|n| !beams.row(n).iter().eq(&rows[n])) {
        warnings.push(
            "option `beamformer` has weights on elements that do not transmit; they are left out".into(),
        );
    }
    Ok(beams)
}

/// Each limit on a power and each user's need that a plan breaks, in words.
pub(super) fn broken_limits<const STREAMS: usize>(
    scenario: &Scenario,
    plan: &PlanOf<STREAMS>,
    loads: &Loads,
) -> Vec<String> {
    let mut faults = loads.broken_limits(scenario, POWER_TOLERANCE);
    for (k, user) in plan.users().iter().enumerate() {
        if user.planned_sinr < user.required_sinr * (1.0 - SINR_TOLERANCE) {
            faults.push(format!("it gives users[{k}] {:.4} dB, under its sinr_db", to_db(user.planned_sinr)));
        }
    }
    faults
}
