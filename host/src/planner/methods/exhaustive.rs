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

const BATCH: usize = 512;
const FINALISTS: usize = 8;
/// The most bounds that Clarabel is asked to tighten.
const TIGHTENED: usize = 64;

pub struct Outcome {
    pub best: Option<Candidate>,
    /// A lower bound on the at-mean objective of every partition, in rad², unless stopped early.
    pub bound: Option<f64>,
}

/// A partition whose lower bound is above the best objective so far is passed over, by proof.
pub fn run(problem: &Problem, incumbent: Candidate, monitor: &Monitor) -> Outcome {
    let (relaxed, total) = (problem.relaxed(), 1usize << problem.free.len());
    let (mut pool, mut lowest) = (vec![incumbent], Vec::new());
    let mut batches = (0..total).step_by(BATCH);
    let complete = batches.all(|first| {
        let cutoff = pool[0].value + 1e-3;
        let visit = |code: usize| {
            let roles = problem.partition(|n| {
                problem.free.iter().position(|&m| m == n).is_some_and(|bit| code >> bit & 1 == 1)
            });
            let possible =
                problem.has_enough(&roles) && PowerControl::new(problem).least_power(&roles, 1.0, 1.0) <= 1.0;
            if !possible || monitor.is_stopped() {
                return None;
            }
            let bound = descent_bound(&relaxed, &roles, Effort::ROUGH);
            // The bound is on the at-mean objective, and says nothing of the averaged one.
            let open = bound.ln() < cutoff || problem.points.len() > 1;
            Some((open.then(|| explore(problem, &roles, &[], 1, cutoff)).flatten(), (bound, roles)))
        };
        let (found, bounds): (Vec<_>, Vec<_>) =
            (first..total.min(first + BATCH)).into_par_iter().filter_map(visit).unzip();
        pool.extend(found.into_iter().flatten());
        Candidate::rank(&mut pool);
        pool.truncate(FINALISTS);
        lowest.extend(bounds);
        monitor.report("exhaustive", total.min(first + BATCH), total);
        !monitor.is_stopped()
    });
    let best = polish_leaders(problem, &pool, monitor);
    Outcome { best, bound: complete.then(|| least_bound(&relaxed, lowest)) }
}

/// Tightens the ascending rough bounds until the next one is no lower than the least tight one.
fn least_bound(relaxed: &Problem, mut rough: Vec<(f64, Vec<Role>)>) -> f64 {
    rough.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut least, mut solves) = (f64::INFINITY, 0);
    for (bound, roles) in &rough {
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
