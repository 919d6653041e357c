//! The planner: scenario → problem → design. It knows nothing of files, terminals or plots.

mod beams;
mod criteria;
mod design;
mod methods;
mod monitor;
mod numerics;
mod options;
mod partitions;
mod problem;
mod run;
mod sdp;
#[cfg(test)]
mod tests;

pub use criteria::{Bounds, Criteria};
pub use design::{Certificate, Contender, Design};
pub use options::{Criterion, Method, Options};

pub(crate) use design::{beamformer, encode};
pub(crate) use methods::admm::Iteration;
pub(crate) use partitions::{FIXED_PARTITIONS, FOR_EVERY_ARRAY};

use crate::{Control, Error, Plan, Result, Scenario, workers};
use beams::refine;
use design::Origin;
use methods::{admm, feasibility};
use monitor::Monitor;
use problem::{Candidate, Problem};
use run::{Run, check_size, solver_failed};
use std::time::Instant;

/// Chooses a partition and designs its beams.
pub fn plan(scenario: &Scenario, options: &Options) -> Result<Design> {
    if !(0.01..=1000.0).contains(&options.effort) {
        return Err(Error::in_option("effort", "give a factor from 0.01 to 1000"));
    }
    workers::run(|| {
        let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let control = Control { progress: options.progress.clone(), stop: options.stop.clone() };
        let mut origin = Origin { criterion: options.criterion, ..Origin::default() };
        if options.criterion == Criterion::AtMean && scenario.targets.prior.rcs().contains(&0.0.into()) {
            let blind = "at the mean, a target whose rcs_mean is zero gives no echo to design for; use option `criterion = averaged`";
            origin.warnings.push(blind.into());
        }
        Run::design(&problem_for(scenario, options.criterion), options, Monitor { control, deadline }, origin)
    })
}

fn problem_for(scenario: &Scenario, criterion: Criterion) -> Problem<'_> {
    let truths = match criterion {
        Criterion::AtMean => vec![scenario.targets.mean()],
        Criterion::Averaged => criteria::draws(&scenario.targets, criteria::OPTIMISED_DRAWS),
    };
    Problem::new(scenario, &truths)
}

/// Refuses at once a method or a fixed partition that does not suit the scenario.
pub(crate) fn check_applies(scenario: &Scenario, options: &Options) -> Result<()> {
    let problem = problem_for(scenario, options.criterion);
    match &options.partition {
        Some(text) => partitions::parse(&problem, text).map(drop),
        None => check_size(&problem, options.method),
    }
}

/// The criterion that a plan was made by, which its bytes do not say: its beams are at that one's minimum.
pub(crate) fn criterion_of(scenario: &Scenario, plan: &Plan) -> Criterion {
    let room_to_improve = |criterion| {
        let problem = problem_for(scenario, criterion);
        let beams = beamformer(plan).resize_horizontally(plan.streams().max(problem.users()), 0.0.into());
        let start = refine::settle(&problem, Candidate::new(&problem, plan.partition().roles(), beams))?;
        Some(start.value - refine::converge(&problem, start.clone(), &Monitor::default())?.value)
    };
    // With no echo at the mean, every plan is at the minimum of `at-mean`.
    let blind = scenario.targets.prior.rcs().contains(&0.0.into());
    match [Criterion::Averaged, Criterion::AtMean].map(room_to_improve) {
        [Some(averaged), Some(at_mean)] if averaged < at_mean => Criterion::Averaged,
        _ if blind => Criterion::Averaged,
        _ => Criterion::AtMean,
    }
}

/// The paper's method with nothing added: Algorithm 1's last iterate, rounded, and the SDP's W.
pub(crate) fn plan_as_published(scenario: &Scenario) -> Result<Design> {
    let problem = Problem::new(scenario, &[scenario.targets.mean()]);
    check_size(&problem, Method::Admm)?;
    let outcome = admm::run(&problem, &feasibility::find(&problem)?, &Monitor::default());
    let found = admm::unrefined_beams(&problem, &outcome.last).map_err(|why| solver_failed(&why))?;
    Design::from_candidate(
        &problem,
        &found,
        Origin { winner: "paper".into(), trace: outcome.trace, ..Origin::default() },
    )
}
