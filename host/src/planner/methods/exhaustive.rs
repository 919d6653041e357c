//! Every partition of the free elements.

use crate::planner::beams::optimiser::Effort;
use crate::planner::beams::power::PowerControl;
use crate::planner::beams::refine::{explore, polish_leaders};
use crate::planner::monitor::Monitor;
use crate::planner::problem::{Candidate, Problem};
use crate::planner::sdp;
use crate::planner::sdp::certificate::descent_bound;
use isac_core::Role;
use rayon::prelude::*;

const BATCH: usize = 64;
const FINALISTS: usize = 8;
/// The most bounds that Clarabel is asked to tighten.
const TIGHTENED: usize = 64;

pub struct Outcome {
    pub best: Option<Candidate>,
    /// A lower bound on the at-mean objective of every partition, in rad², unless stopped early.
    pub bound: Option<f64>,
}

/// Bounds every partition, and optimises them from the lowest bound up. One whose bound is above the best
/// objective so far is passed over, by proof. No other method's result is used, so this can check them.
pub fn run(problem: &Problem, monitor: &Monitor) -> Outcome {
    let (relaxed, total) = (problem.relaxed(), 1usize << problem.free.len());
    let bound = |code: usize| {
        let roles = problem
            .partition(|n| problem.free.iter().position(|&m| m == n).is_some_and(|bit| code >> bit & 1 == 1));
        let possible = problem.has_enough(&roles)
            && PowerControl::new(&relaxed).least_load(&roles, 1.0, 1.0).lower <= 1.0;
        possible.then(|| (descent_bound(&relaxed, &roles, Effort::ROUGH), roles))
    };
    let mut bounded = Vec::new();
    for first in (0..total).step_by(BATCH).take_while(|_| !monitor.is_stopped()) {
        bounded.par_extend((first..total.min(first + BATCH)).into_par_iter().filter_map(bound));
        monitor.report("exhaustive: bounds", total.min(first + BATCH), total);
    }
    let complete = !monitor.is_stopped();
    bounded.sort_by(|a, b| a.0.total_cmp(&b.0));

    let mut pool = Vec::<Candidate>::new();
    for (index, batch) in bounded.chunks(BATCH).enumerate() {
        let cutoff = pool.first().map_or(f64::INFINITY, |best| best.value + 1e-3);
        // The bound is on the at-mean objective, and says nothing of the averaged one.
        let is_open = |bound: f64| (bound.ln() < cutoff || problem.is_averaged()) && !monitor.is_stopped();
        if !is_open(batch[0].0) {
            break;
        }
        let open = batch
            .par_iter()
            .filter(|(bound, roles)| is_open(*bound) && PowerControl::new(problem).is_feasible(roles));
        pool.par_extend(open.filter_map(|(_, roles)| explore(problem, roles, &[], 1, cutoff)));
        Candidate::rank(&mut pool);
        pool.truncate(FINALISTS);
        monitor.report("exhaustive", index * BATCH + batch.len(), bounded.len());
    }
    Outcome {
        best: polish_leaders(problem, &pool, monitor),
        bound: complete.then(|| least_bound(&relaxed, &bounded)),
    }
}

/// Tightens the ascending rough bounds until the next one is no lower than the least tight one.
fn least_bound(relaxed: &Problem, rough: &[(f64, Vec<Role>)]) -> f64 {
    let (mut least, mut solves) = (f64::INFINITY, 0);
    for (bound, roles) in rough {
        if *bound >= least {
            break;
        }
        let mut bound = bound.max(descent_bound(relaxed, roles, Effort::FINAL));
        if bound < least && solves < TIGHTENED {
            solves += 1;
            bound = sdp::solve_quiet(relaxed, roles)
                .map_or(bound, |solved| solved.dual.bound(relaxed, roles).max(bound));
        }
        least = least.min(bound);
    }
    least
}
