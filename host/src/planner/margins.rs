//! Fitting the receivers' margins to a W, so that its limits hold under the coupling's errors with no waste.

use super::beams::refine;
use super::monitor::Monitor;
use super::problem::{Candidate, Problem, with_role};
use crate::model::Exposures;
use isac_core::Role;

/// The planner's own risk is under the allowed 5%, so that 99 in 100 checks by 600 draws confirm the plan.
const PLANNED_RISK: f64 = 0.03;
/// This share of the risk is spread evenly. The rest goes to the receivers whose limits cost most.
const EVEN_SHARE: f64 = 0.2;
/// The margins and W are fitted to each other so often.
const ROUNDS: usize = 5;

/// The problem whose largest load, at this W, is the level that a receiver passes with the planned risk. Each
/// receiver's margin first moves by `step` of the way to that of its own share of the risk.
fn refitted<'a>(problem: &Problem<'a>, found: &Candidate, step: f64) -> Problem<'a> {
    let mut fitted = problem.clone();
    let Some(limit) = fitted.limits.receiver.as_mut().filter(|_| problem.limits.has_margins()) else {
        return fitted;
    };
    let (receivers, error) = (Vec::from_iter(with_role(&found.roles, Role::Receive)), limit.leakage.error);
    let exposures = Exposures::new(&limit.leakage, &receivers, &found.beams);
    let (prices, even) =
        (receivers.iter().map(|m| found.shares[m + 1]).sum::<f64>(), 1.0 / receivers.len() as f64);
    for (&m, exposure) in receivers.iter().zip(&exposures.0) {
        let by_price = if prices > 0.0 { found.shares[m + 1] / prices } else { even };
        let wanted =
            exposure.deviations(error, PLANNED_RISK * (EVEN_SHARE * even + (1.0 - EVEN_SHARE) * by_price));
        limit.deviations[m] += wanted.map_or(0.0, |wanted| step * (wanted - limit.deviations[m]));
    }
    let scenario = problem.scenario;
    let load = exposures.level(error, PLANNED_RISK) * scenario.power
        / scenario.hardware.receiver_limit.unwrap_or(f64::MAX);
    let limits = fitted.limits.of(&found.roles);
    let loads = limits.numbers.iter().zip(limits.loads(&found.beams.select_rows(&limits.transmitters)));
    let highest = loads
        .filter(|&(&number, _)| receivers.iter().any(|m| m + 1 == number))
        .fold(0.0, |most, (_, load)| load.max(most));
    fitted.limits.receiver.iter_mut().filter(|_| load > 0.0).for_each(|it| it.most *= highest / load);
    fitted
}

/// The problem whose largest load, at this W, is the level that a receiver passes with the planned risk.
pub fn fitted<'a>(problem: &Problem<'a>, found: &Candidate) -> Problem<'a> {
    refitted(problem, found, 0.0)
}

/// The best W near this one that keeps its limits with the planned risk. `None` if it no longer serves the users.
pub fn hold(problem: &Problem, mut found: Candidate, monitor: &Monitor) -> Option<Candidate> {
    if !problem.limits.has_margins() {
        return Some(found);
    }
    let mut problem = problem.clone();
    for round in (0..ROUNDS).take_while(|_| !monitor.is_stopped()) {
        // The prices answer sharply to the margins, so whole steps would swing. The last rounds only settle the level.
        problem = refitted(&problem, &found, if round + 2 < ROUNDS { 1.0 / (round + 2) as f64 } else { 0.0 });
        found = refine::follow(&problem, found)?;
    }
    refine::settle(&refitted(&problem, &found, 0.0), found)
}
