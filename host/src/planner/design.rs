//! From the optimiser's beams to a plan as it is stored, and all that is reported of it.

use super::beams::power::{PowerControl, restore, serves};
use super::coverage::Coverage;
use super::criteria::{Bounds, Criteria};
use super::loads::Loads;
use super::margins;
use super::methods::admm::Iteration;
use super::options::Criterion;
use super::outage::sinr_95_db;
use super::problem::{Candidate, Problem, letters};
use super::score::{broken_limits, given_beams};
use super::sight::Prediction;
use super::stored::{assemble, assemble_unrounded, beamformer, encode, rounded};
use crate::inspect::capacities::Capacities;
use crate::units::to_db;
use crate::{C64, Error, ErrorKind, MAX_ELEMENTS, MAX_STREAMS, Matrix, Plan, Result, Scenario, rows};
use isac_core::Role;
use serde::Serialize;
use std::sync::Arc;

/// A plan that meets every constraint as it is stored, with its figures.
///
/// It serializes to the object that `isac plan --json` prints.
#[derive(Clone, Debug, Serialize)]
pub struct Design {
    pub(crate) partition: String,
    beamformer: Vec<Vec<C64>>,
    pub(crate) objective_deg2: f64,
    pub(crate) root_bcrb_deg: Vec<f64>,
    pub(crate) sinr_db: Vec<f64>,
    pub(crate) sinr_95_db: Vec<f64>,
    pub(crate) power_w: f64,
    pub(crate) criteria: Criteria,
    pub(crate) hardware: Loads,
    capacities: Capacities,
    #[serde(skip_serializing_if = "Option::is_none")]
    sector: Option<Coverage>,
    #[serde(skip_serializing_if = "Option::is_none")]
    coverage: Option<Prediction>,
    #[serde(flatten)]
    pub(crate) origin: Origin,
    #[serde(skip)]
    plan: Arc<Plan>,
    #[serde(skip)]
    bytes: Vec<u8>,
}

/// How a plan came about.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Origin {
    pub criterion: Criterion,
    /// The stage or fixed partition that the plan comes from.
    pub winner: String,
    pub stages: Vec<Contender>,
    /// The fixed partitions that are feasible.
    pub fixed_partitions: Vec<Contender>,
    pub certificate: Option<Certificate>,
    pub trace: Vec<Iteration>,
    pub stopped_early: bool,
    pub warnings: Vec<String>,
}

/// What a stage or a fixed partition reached.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Contender {
    /// The stage or the fixed partition.
    pub name: String,
    /// Its partition, in letters.
    pub partition: String,
    /// Its objective at the prior mean.
    pub objective_deg2: f64,
    /// Each angle parameter's root-BCRB there.
    pub root_bcrb_deg: Vec<f64>,
    /// Its objective by the criterion that was optimised.
    pub optimised_deg2: f64,
    /// Each angle parameter's root-BCRB by that criterion.
    pub optimised_root_bcrb_deg: Vec<f64>,
    /// With drops, what it is predicted to see.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Prediction>,
}

/// What is proved of a plan's objective at the prior mean.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Certificate {
    /// No beams give this partition a lower objective.
    pub lower_bound_deg2: f64,
    /// objective / bound − 1, unless the bound is zero.
    pub gap: Option<f64>,
    /// `clarabel`, or `descent` where the semidefinite program was not solved.
    pub source: &'static str,
    /// No partition and no beams give a lower one. Known where every partition was bounded.
    pub all_partitions_lower_bound_deg2: Option<f64>,
}

impl Design {
    /// The plan, as a device decodes it.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The plan's encoding.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The objective at the prior mean: the weighted sum of the angles' Bayesian Cramér-Rao bounds (BCRB).
    pub fn objective_deg2(&self) -> f64 {
        self.objective_deg2
    }

    /// Each angle parameter's root-BCRB at the prior mean: the azimuths, then any elevations.
    pub fn root_bcrb_deg(&self) -> &[f64] {
        &self.root_bcrb_deg
    }

    /// A letter for each element: `T` transmits, `R` receives and `-` is off.
    pub fn partition(&self) -> &str {
        &self.partition
    }

    /// The beamformer W as it is stored, in √W: for each element, a weight for each stream.
    pub fn beamformer(&self) -> &[Vec<C64>] {
        &self.beamformer
    }

    /// Each user's signal-to-interference-plus-noise ratio.
    pub fn sinr_db(&self) -> &[f64] {
        &self.sinr_db
    }

    /// The SINR that each user reaches for 95% of its channel's errors. Without any it is [`Self::sinr_db`].
    pub fn sinr_95_db(&self) -> &[f64] {
        &self.sinr_95_db
    }

    /// The power that the array sends.
    pub fn power_w(&self) -> f64 {
        self.power_w
    }

    /// The criterion that was minimised.
    pub fn criterion(&self) -> Criterion {
        self.origin.criterion
    }

    /// The bounds by every criterion.
    pub fn criteria(&self) -> &Criteria {
        &self.criteria
    }

    /// What it asks of each element, and what the noise is made of.
    pub fn hardware(&self) -> &Loads {
        &self.hardware
    }

    /// How well it covers the sector to search, if there is one.
    pub fn sector(&self) -> Option<&Coverage> {
        self.sector.as_ref()
    }

    /// With drops, the share of their targets that it is predicted to miss, and the errors of position.
    pub fn coverage(&self) -> Option<&Prediction> {
        self.coverage.as_ref()
    }

    /// How far the plan is from the best that can be proved possible.
    pub fn certificate(&self) -> Option<&Certificate> {
        self.origin.certificate.as_ref()
    }

    /// What the feasible fixed partitions reach, if the planner chose the partition.
    pub fn fixed_partitions(&self) -> &[Contender] {
        &self.origin.fixed_partitions
    }

    /// Whether the time limit or the flag to stop ended the search.
    pub fn stopped_early(&self) -> bool {
        self.origin.stopped_early
    }

    /// What the user should know about this plan.
    pub fn warnings(&self) -> &[String] {
        &self.origin.warnings
    }

    /// Rounds the beams to `f32`, giving up as little as it takes to stay feasible.
    pub(super) fn from_candidate(problem: &Problem, found: &Candidate, origin: Origin) -> Result<Self> {
        let (scenario, problem) = (problem.scenario, &margins::fitted(problem, found));
        let (limits, amplitude) = (problem.limits.of(&found.roles), scenario.power.sqrt());
        let feasible = |beams: Matrix| {
            // Rounding can fill a deep null, so a receiver's limit may need more room than the budget does.
            let mut quieter = (0..16)
                .map(|step| rounded(&found.roles, &beams.scale(amplitude * (1.0 - 1e-7 * 2f64.powi(step)))));
            let stored = quieter.find(|stored| limits.peak(stored) <= scenario.power)?;
            serves(problem, &stored.unscale(amplitude * (1.0 + 1e-12))).then_some(stored)
        };
        let roomy = PowerControl::new(problem).roomy_beams(&found.roles);
        let stored = roomy.and_then(|roomy| restore(problem, &limits, &found.beams, &roomy, feasible)).ok_or_else(|| {
            let message = "the solver failed: no W that it found gives every SINR once rounded to f32; lower sinr_db a little";
            Error::new(ErrorKind::Solver, message)
        })?;
        Self::new(scenario, &*assemble(scenario, &found.roles, &stored)?, origin)
    }

    /// Takes the user's own W. Its constraints need hold only to the rounding of `f32`.
    pub(super) fn from_beamformer(
        scenario: &Scenario,
        roles: &[Role],
        rows: &[Vec<C64>],
        mut origin: Origin,
    ) -> Result<Self> {
        let beams = given_beams(scenario, roles, (rows, MAX_STREAMS), &mut origin.warnings)?;
        let exact =
            assemble(scenario, roles, &beams).map_err(|error| Error::in_option("beamformer", error))?;
        let faults = broken_limits(scenario, &exact, &Loads::new(scenario, roles, &beamformer(&exact)));
        if !faults.is_empty() {
            let message = format!(
                "option `beamformer` is infeasible: {}; change it or the scenario",
                faults.join(", and ")
            );
            return Err(Error::new(ErrorKind::ProvedInfeasible, message));
        }
        Self::new(scenario, &exact, origin)
    }

    pub(super) fn new(scenario: &Scenario, exact: &Plan, mut origin: Origin) -> Result<Self> {
        let criteria =
            if scenario.only_searches() { Criteria::none() } else { true_criteria(scenario, exact)? };
        let sector = scenario.sector.map(|sector| {
            Coverage::new(
                scenario,
                &sector,
                exact.partition().roles(),
                &beamformer(exact).unscale(scenario.power.sqrt()),
            )
        });
        let coverage = Prediction::new(scenario, exact.partition().roles(), &beamformer(exact));
        let needs_even_light = origin.criterion != Criterion::Missed;
        origin.warnings.extend(sector.iter().flat_map(|it| it.warnings(needs_even_light)));
        origin.warnings.extend(coverage.iter().flat_map(Prediction::warning));
        let at_mean = &criteria.at_mean;
        if exact.noise_power() > scenario.noise_power {
            let rise = to_db(exact.noise_power() / scenario.noise_power);
            origin.warnings.push(format!(
                "the noise has more than the {MAX_STREAMS} directions that a plan holds, so a device takes the weakest as {rise:.2} dB more white noise, and reports wider deviations than these bounds"
            ));
        }
        if let Some(certificate) = &mut origin.certificate {
            certificate.gap = Some(at_mean.objective_deg2 / certificate.lower_bound_deg2 - 1.0)
                .filter(|gap| gap.is_finite());
        }
        let hardware = Loads::new(scenario, exact.partition().roles(), &beamformer(exact));
        origin.warnings.extend(hardware.warning(scenario));
        let bytes = encode(exact)?;
        Ok(Self {
            partition: exact.partition().to_string(),
            beamformer: rows(&beamformer(exact)),
            objective_deg2: at_mean.objective_deg2,
            root_bcrb_deg: at_mean.root_bcrb_deg.clone(),
            sinr_db: exact.users().iter().map(|user| to_db(user.planned_sinr)).collect(),
            sinr_95_db: sinr_95_db(scenario, &beamformer(exact)),
            power_w: exact.power(),
            capacities: Capacities::of(exact),
            plan: Arc::new(Plan::decode(&bytes)?),
            criteria,
            sector,
            coverage,
            hardware,
            origin,
            bytes,
        })
    }
}

/// The bounds in the scenario's own noise, even where the plan had no room for all of it.
fn true_criteria(scenario: &Scenario, plan: &Plan) -> Result<Criteria> {
    if plan.noise_power() == scenario.noise_power {
        return Criteria::new(plan, &scenario.targets);
    }
    Criteria::new(
        &*assemble_unrounded::<MAX_ELEMENTS>(scenario, plan.partition().roles(), &beamformer(plan))?,
        &scenario.targets,
    )
}

impl Contender {
    pub(super) fn new(problem: &Problem, name: &str, candidate: &Candidate) -> Result<Self> {
        let (scenario, roles) = (problem.scenario, &candidate.roles);
        let plan = assemble(scenario, roles, &candidate.beams.scale(scenario.power.sqrt()))?;
        let averaged = problem.is_averaged();
        let (at_mean, optimised) = if averaged || plan.noise_power() > scenario.noise_power {
            let all = true_criteria(scenario, &plan)?;
            (all.at_mean.clone(), if averaged { all.averaged } else { all.at_mean })
        } else {
            let at_mean = Bounds::at_mean(&plan)?;
            (at_mean.clone(), at_mean)
        };
        Ok(Self {
            name: name.into(),
            partition: letters(roles),
            objective_deg2: at_mean.objective_deg2,
            root_bcrb_deg: at_mean.root_bcrb_deg,
            optimised_deg2: optimised.objective_deg2,
            optimised_root_bcrb_deg: optimised.root_bcrb_deg,
            coverage: Prediction::new(scenario, roles, &beamformer(&plan)),
        })
    }
}
