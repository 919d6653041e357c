//! Fitting the receivers' margins to a W, so that its limits hold under the coupling's errors with no waste.

use super::beams::refine;
use super::monitor::Monitor;
use super::problem::{Candidate, Problem, with_role};
use crate::model::Exposures;
use isac_core::Role;

/// The planner's own risk is under the allowed 5%, so that 99 in 100 checks by 600 draws confirm the plan.
const PLANNED_RISK: f64 = 0.03;
/// This share of the risk is spread evenly. The rest goes to the receivers whose limits cost most.
const EVEN_SHARE: f64 = 0.1;
/// The margins and W are fitted to each other so often. A further round gains under a hundredth of a decibel.
const ROUNDS: usize = 3;

/// The problem whose largest load, at this W, is the level that a receiver passes with the planned risk.
pub fn fitted<'a>(problem: &Problem<'a>, found: &Candidate) -> Problem<'a> {
    let mut fitted = problem.clone();
    let Some(limit) = fitted.limits.receiver.as_mut().filter(|_| problem.limits.has_margins()) else {
        return fitted;
    };
    let (receivers, error) = (Vec::from_iter(with_role(&found.roles, Role::Receive)), limit.leakage.error);
    let exposures = Exposures::new(&limit.leakage, &receivers, &found.beams);
    let (prices, mut highest) = (receivers.iter().map(|m| found.shares[m + 1]).sum::<f64>(), 0.0f64);
    for (&m, exposure) in receivers.iter().zip(&exposures.0) {
        let even = 1.0 / receivers.len() as f64;
        let by_price = if prices > 0.0 { found.shares[m + 1] / prices } else { even };
        let risk = PLANNED_RISK * (EVEN_SHARE * even + (1.0 - EVEN_SHARE) * by_price);
        limit.margins[m] = exposure.margins(error, risk).unwrap_or(limit.margins[m]);
        let [of_known, of_stray] = limit.margins[m];
        highest = highest.max(of_known * exposure.known() + of_stray * error * exposure.stray());
    }
    if highest > 0.0 {
        let factor = exposures.level(error, PLANNED_RISK) / highest;
        receivers.iter().for_each(|&m| limit.margins[m] = limit.margins[m].map(|margin| margin * factor));
    }
    fitted
}

/// The best W near this one that keeps its limits with the planned risk. `None` if it no longer serves the users.
pub fn hold(problem: &Problem, mut found: Candidate, monitor: &Monitor) -> Option<Candidate> {
    if !problem.limits.has_margins() {
        return Some(found);
    }
    for _ in (0..ROUNDS).take_while(|_| !monitor.is_stopped()) {
        found = refine::follow(&fitted(problem, &found), found)?;
    }
    refine::settle(&fitted(problem, &found), found)
}
