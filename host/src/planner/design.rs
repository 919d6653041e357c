//! From the optimiser's beams to a plan as it is stored, and all that is reported of it.

use super::beams::power::{PowerControl, restore};
use super::criteria::Criteria;
use super::methods::admm::Iteration;
use super::options::Criterion;
use super::problem::{Candidate, Problem, letters};
use crate::model::Layout;
use crate::units::{DEG2, to_db, to_dbm};
use crate::{C64, Error, ErrorKind, MAX_STREAMS, Matrix, Plan, Result, Scenario, rows};
use isac_core::{Partition, PlanParts, Role, User};
use serde::Serialize;
use std::sync::Arc;

/// The averaged objective is this many times the at-mean one when the latter is far too hopeful.
const HOPEFUL_RATIO: f64 = 3.0;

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
    pub(crate) power_w: f64,
    pub(crate) criteria: Criteria,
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
        let scenario = problem.scenario;
        let feasible = |beams: Matrix| {
            let exact =
                assemble(scenario, &found.roles, &beams.scale((scenario.power * (1.0 - 2e-7)).sqrt()))
                    .ok()?;
            let served = exact.users().iter().all(|user| user.planned_sinr >= user.required_sinr);
            (served && exact.power() <= scenario.power).then_some(exact)
        };
        let roomy = PowerControl::new(problem).roomy_beams(&found.roles);
        let exact = roomy.and_then(|roomy| restore(problem, &found.beams, &roomy, feasible)).ok_or_else(|| {
            let message = "the solver failed: no W that it found gives every SINR once rounded to f32; lower sinr_db a little";
            Error::new(ErrorKind::Solver, message)
        })?;
        Self::new(scenario, &exact, origin)
    }

    /// Takes the user's own W. Its constraints need hold only to the rounding of `f32`.
    pub(super) fn from_beamformer(
        scenario: &Scenario,
        roles: &[Role],
        rows: &[Vec<C64>],
        mut origin: Origin,
    ) -> Result<Self> {
        let (streams, users, elements) =
            (rows.first().map_or(0, Vec::len), scenario.users.len(), roles.len());
        if rows.len() != elements || rows.iter().any(|row| row.len() != streams) {
            return Err(Error::in_option(
                "beamformer",
                format!("give {elements} rows of one length, one for each element"),
            ));
        }
        let beams = &Matrix::from_fn(elements, streams, |n, j| rows[n][j]);
        if !(users.max(1)..=MAX_STREAMS).contains(&streams) {
            let mend = format!("give one for each of the {users} users, and at most {MAX_STREAMS} in all");
            return Err(Error::in_option("beamformer", format!("has {streams} columns; {mend}")));
        } else if beams.row_iter().zip(roles).any(|(row, role)| *role != Role::Transmit && row.norm() > 0.0) {
            origin.warnings.push(
                "option `beamformer` has weights on elements that do not transmit; they are left out".into(),
            );
        }
        let exact =
            assemble(scenario, roles, beams).map_err(|error| Error::in_option("beamformer", error))?;
        let mut faults = Vec::new();
        if exact.power() > scenario.power * (1.0 + 5e-7) {
            faults.push(format!("it uses {:.6} dBm, over radio.power_dbm", to_dbm(exact.power())));
        } else if exact.power() == 0.0 {
            return Err(Error::in_option(
                "beamformer",
                "is zero on every transmitter; check it against the partition",
            ));
        }
        for (k, user) in exact
            .users()
            .iter()
            .enumerate()
            .filter(|(_, user)| user.planned_sinr < user.required_sinr * (1.0 - 1e-5))
        {
            faults.push(format!("it gives users[{k}] {:.4} dB, under its sinr_db", to_db(user.planned_sinr)));
        }
        if !faults.is_empty() {
            let message = format!(
                "option `beamformer` is infeasible: {}; change it or the scenario",
                faults.join(", and ")
            );
            return Err(Error::new(ErrorKind::ProvedInfeasible, message));
        }
        Self::new(scenario, &exact, origin)
    }

    fn new(scenario: &Scenario, exact: &Plan, mut origin: Origin) -> Result<Self> {
        let criteria = Criteria::new(exact, &scenario.targets)?;
        let (at_mean, averaged) = (&criteria.at_mean, criteria.averaged.objective_deg2);
        if averaged > HOPEFUL_RATIO * at_mean.objective_deg2 {
            let mend = if origin.criterion == Criterion::AtMean {
                "; plan with option `criterion = averaged`"
            } else {
                ""
            };
            let ratio = averaged / at_mean.objective_deg2;
            origin.warnings.push(format!("the at-mean bound is too hopeful: averaged over the prior it is {ratio:.1} times as large{mend}"));
        }
        if let Some(certificate) = &mut origin.certificate {
            certificate.gap = Some(at_mean.objective_deg2 / certificate.lower_bound_deg2 - 1.0)
                .filter(|gap| gap.is_finite());
        }
        let bytes = encode(exact)?;
        Ok(Self {
            partition: exact.partition().to_string(),
            beamformer: rows(&beamformer(exact)),
            objective_deg2: at_mean.objective_deg2,
            root_bcrb_deg: at_mean.root_bcrb_deg.clone(),
            sinr_db: exact.users().iter().map(|user| to_db(user.planned_sinr)).collect(),
            power_w: exact.power(),
            plan: Arc::new(Plan::decode(&bytes)?),
            criteria,
            origin,
            bytes,
        })
    }
}

impl Contender {
    pub(super) fn new(problem: &Problem, name: &str, candidate: &Candidate) -> Result<Self> {
        let plan = assemble(
            problem.scenario,
            &candidate.roles,
            &candidate.beams.scale(problem.scenario.power.sqrt()),
        )?;
        let bound = plan.bound(plan.prior())?;
        Ok(Self {
            name: name.into(),
            partition: letters(&candidate.roles),
            objective_deg2: bound.objective() * DEG2,
            root_bcrb_deg: (0..problem.parameters()).map(|p| bound.root(p).to_degrees()).collect(),
            optimised_deg2: candidate.value.exp() * DEG2,
        })
    }
}

pub(crate) fn encode(plan: &Plan) -> Result<Vec<u8>> {
    Ok(plan.encode(&mut vec![0; plan.encoded_len()])?.to_vec())
}

/// W, N × streams, in √W.
pub(crate) fn beamformer(plan: &Plan) -> Matrix {
    Matrix::from_fn(plan.partition().elements(), plan.streams(), |n, j| plan.beamformer(n, j))
}

/// The plan with W rounded as it will be stored, and all else exact.
pub(super) fn assemble(scenario: &Scenario, roles: &[Role], beams: &Matrix) -> Result<Box<Plan>> {
    let stored = |n, _, weight: C64| {
        C64::new((weight.re as f32).into(), (weight.im as f32).into()) * f64::from(roles[n] == Role::Transmit)
    };
    let beams = beams.map_with_location(stored);
    let interference = self_interference(scenario, roles, &beams);
    let targets = &scenario.targets;
    let mut users: Vec<_> = scenario.users.iter().map(|user| User::new(user.sinr, 0.0)).collect();
    let build = |users: &[User<f64>]| {
        let mut parts = PlanParts::default();
        (parts.spacing, parts.snapshots) = (scenario.array.spacing, scenario.snapshots as u32);
        (parts.noise_power, parts.power_budget) = (scenario.noise_power, scenario.power);
        (parts.beamformer, parts.self_interference) = (beams.as_slice(), &interference);
        parts.calibration = scenario.array.calibration.as_deref().unwrap_or_default();
        parts.positions =
            if scenario.array.layout == Layout::EvenRow { &[] } else { &scenario.array.positions };
        (parts.elevations, parts.element_errors) = (&targets.known_elevations, scenario.array.errors);
        parts.offsets = targets.offsets.as_deref().unwrap_or_default();
        (parts.gains, parts.weights, parts.users) = (&targets.gains, &targets.weights, users);
        Plan::new(Partition::new(roles)?, targets.prior.clone(), &parts).map(Box::new)
    };
    let plan = build(&users)?;
    for (k, (stored, user)) in users.iter_mut().zip(&scenario.users).enumerate() {
        stored.planned_sinr = plan.sinr(k, user.channel.as_slice(), user.noise_power)?;
    }
    Ok(build(&users)?)
}

/// The fewest columns U with U Uᴴ = H_SI W Wᴴ H_SIᴴ on the receivers, since each costs the device time.
fn self_interference(scenario: &Scenario, roles: &[Role], beams: &Matrix) -> Vec<C64> {
    let Some(leakage) = scenario.leakage.as_ref().filter(|_| beams.norm().is_finite()) else {
        return Vec::new();
    };
    let leaked =
        (leakage * beams).map_with_location(|n, _, value| value * f64::from(roles[n] == Role::Receive));
    let orthogonal = &leaked * leaked.ad_mul(&leaked).symmetric_eigen().eigenvectors;
    let audible =
        orthogonal.column_iter().filter(|column| column.norm_squared() > 1e-9 * scenario.noise_power);
    audible.flat_map(|column| column.as_slice().to_vec()).collect()
}
