//! The planner: scenario → problem → design. It knows nothing of files, terminals or plots.

mod beams;
mod chirps;
mod choice;
mod coverage;
mod criteria;
mod dark_spots;
mod design;
mod fading;
mod hybrid;
mod limits;
mod loads;
mod margins;
mod methods;
mod monitor;
mod numerics;
mod options;
mod outage;
mod partitions;
mod problem;
mod rays;
mod run;
mod score;
mod sdp;
mod sight;
mod stored;
#[cfg(test)]
mod tests;

pub use coverage::Coverage;
pub(crate) use criteria::has_zero_mean;
pub use criteria::{Bounds, Criteria};
pub use design::{Certificate, Contender, Design};
pub use loads::{Loads, Noise};
pub use options::{Criterion, Method, Options};
pub use score::{Score, score};
pub use sight::{Prediction, Sight};

pub(crate) use chirps::chirp_plan;
pub(crate) use choice::criterion_of;
pub(crate) use loads::overload_warning;
pub(crate) use methods::admm::Iteration;
pub(crate) use numerics::lanes;
pub(crate) use outage::sinr_without_sensing_db;
pub(crate) use partitions::{FIXED_PARTITIONS, FOR_EVERY_ARRAY, HALVES};
pub(crate) use sight::Viewer;
pub(crate) use stored::beamformer;
pub use stored::encode;

use crate::runtime::workers;
use crate::{Control, Error, Result, Scenario};
use choice::problem_for;
use design::Origin;
use methods::{admm, feasibility};
use monitor::Monitor;
use problem::{Aim, Problem};
use run::{check_size, solver_failed};
use std::time::Instant;

/// Chooses a partition and designs its beams.
pub fn plan(scenario: &Scenario, options: &Options) -> Result<Design> {
    if !(0.01..=1000.0).contains(&options.effort) {
        return Err(Error::in_option("effort", "give a factor from 0.01 to 1000"));
    }
    workers::run(|| {
        if scenario.sends_chirps() {
            return chirps::design(scenario, options);
        }
        let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let control = Control { progress: options.progress.clone(), stop: options.stop.clone() };
        choice::design(scenario, options, &Monitor { control, deadline })
    })
}

/// Refuses at once a method or a fixed partition that does not suit the scenario.
pub(crate) fn check_applies(scenario: &Scenario, options: &Options) -> Result<()> {
    if scenario.sends_chirps() {
        return chirp_plan(scenario, options.partition.as_deref()).map(drop);
    }
    let problem = problem_for(scenario, options.criterion);
    match &options.partition {
        Some(text) => partitions::parse(&problem, text).map(drop),
        None => check_size(&problem, options.method),
    }
}

/// The paper's method with nothing added: Algorithm 1's last iterate, rounded, and the SDP's W.
pub(crate) fn plan_as_published(scenario: &Scenario) -> Result<Design> {
    let problem = Problem::new(scenario, Aim::AtMean);
    check_size(&problem, Method::Admm)?;
    let outcome = admm::run(&problem, &feasibility::find(&problem)?, &Monitor::default());
    let found = admm::unrefined_beams(&problem, &outcome.last).map_err(|why| solver_failed(&why))?;
    Design::from_candidate(
        &problem,
        &found,
        Origin { winner: "paper".into(), trace: outcome.trace, ..Origin::default() },
    )
}
