//! Straight cuts through the array, at every slant. One boundary leaks least, and real elements couple less along
//! some directions than along others, so the best slant is not known beforehand.

use crate::planner::beams::optimiser::{Effort, Optimiser};
use crate::planner::beams::power::PowerControl;
use crate::planner::beams::refine::cold_start;
use crate::planner::monitor::Monitor;
use crate::planner::problem::{Candidate, Problem};
use crate::runtime::random::{self, Purpose};
use isac_core::Role;
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The shares of the free elements that transmit. The search moves a boundary across the gaps between them.
const SHARES: [f64; 4] = [0.3, 0.45, 0.6, 0.75];

fn cut(problem: &Problem, slant: f64, share: f64) -> Vec<Role> {
    let (array, mut order) = (&problem.scenario.array, problem.free.clone());
    // The small turn breaks the ties within a row in favour of one end.
    let ([first, second, _], (sine, cosine)) = (array.axes_by_length(), (slant + 1e-3).sin_cos());
    let along = |n: usize| array.positions[n][first] * cosine + array.positions[n][second] * sine;
    order.sort_by(|&a, &b| along(a).total_cmp(&along(b)));
    order.truncate((share * order.len() as f64).round() as usize);
    problem.partition(|n| order.contains(&n))
}

/// The feasible cuts at so many slants, ranked, with rough beams. Each starts from the beams of the last slant.
pub fn scan(problem: &Problem, slants: usize, monitor: &Monitor) -> Vec<Candidate> {
    let turn = |(index, &share): (usize, &f64)| {
        let (mut found, sensing) = (Vec::<Candidate>::new(), problem.most_sensing_streams());
        let mut optimiser = Optimiser::new(problem, problem.users() + sensing);
        let rng = &mut random::stream(problem.scenario.seed, Purpose::Beams, index as u64);
        for step in (0..slants).take_while(|_| !monitor.is_stopped()) {
            let roles = cut(problem, TAU * step as f64 / slants as f64, share);
            if found.iter().all(|it| it.roles != roles)
                && PowerControl::new(problem).is_clearly_feasible(&roles)
            {
                let start = match found.last() {
                    Some(last) => Candidate::new(problem, &roles, last.beams.clone()),
                    None => cold_start(problem, &roles, sensing, rng),
                };
                optimiser.select(&start.roles);
                found.push(optimiser.improve(start, Effort::ROUGH));
            }
        }
        found
    };
    let mut found: Vec<_> = SHARES.par_iter().enumerate().with_max_len(1).flat_map_iter(turn).collect();
    Candidate::rank(&mut found);
    found
}
