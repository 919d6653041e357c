//! Simulated annealing over partitions.
//!
//! A move's acceptance threshold is drawn before the move is scored, so the optimiser of W, warm
//! from the current partition, can give up as soon as it sees that it will not get there. Chains
//! have their own random streams and budgets in evaluations, so threads do not change the result.

use super::feasibility::repair;
use super::monitor::Monitor;
use super::optimiser::{Effort, Optimiser};
use super::power::PowerControl;
use super::problem::{Candidate, Problem, flip};
use super::refine::{cold_start, explore, polish_leaders};
use crate::random::{self, Purpose, Rng};
use isac_core::Role;
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Each round goes on with the best of the one before.
struct Round {
    chains: usize,
    budget_share: f64,
    /// The first temperature, in units of what one element is worth.
    heat: f64,
}

const ROUNDS: [Round; 3] = [
    Round { chains: 16, budget_share: 0.5, heat: 1.0 },
    Round { chains: 8, budget_share: 0.3, heat: 0.6 },
    Round { chains: 4, budget_share: 0.2, heat: 0.3 },
];
/// The last temperature of a chain, over its first.
const COOLING: f64 = 0.05;
/// The most arithmetic for one search, in complex multiplications.
const MAX_WORK: f64 = 1.5e11;

/// Evaluations of the objective for the whole search.
fn budget(problem: &Problem, effort: f64) -> f64 {
    let (n, m, streams) =
        (problem.elements() as f64, 2.0 * problem.scatterers() as f64, problem.users() as f64 + 1.0);
    let (free, points) = (problem.free.len() as f64, problem.points.len() as f64);
    let leakage = if problem.leakage.is_some() { n * n * (streams / 6.0 + n / 250.0) } else { 0.0 };
    let each = leakage + points * m * (2.0 * n * streams + m * (6.0 * streams + m)) + 15.0 * n * streams;
    let wanted = (3.0 * free.min(50.0) * free * free).max(30_000.0).min(400.0 * free.exp2());
    effort * (wanted / points.sqrt()).min(MAX_WORK / each)
}

/// Searches from `seeds` and from random partitions. `feasible` is any feasible partition.
pub fn search(
    problem: &Problem,
    seeds: &[Candidate],
    feasible: &[Role],
    effort: f64,
    monitor: &Monitor,
) -> Option<Candidate> {
    let (budget, total) = (budget(problem, effort), ROUNDS.iter().map(|round| round.chains).sum());
    let (mut pool, done) = (seeds.to_vec(), AtomicUsize::new(0));
    Candidate::rank(&mut pool);
    for (index, round) in ROUNDS.iter().enumerate() {
        let chain = |chain: usize| {
            let mut rng =
                random::stream(problem.scenario.seed, Purpose::Search, (index * total + chain) as u64);
            let (start, heat) = match pool.get(chain) {
                _ if monitor.is_stopped() => return None,
                Some(seed) if index == 0 && chain == 0 => (seed.clone(), ROUNDS[1].heat),
                Some(survivor) if index > 0 => (survivor.clone(), round.heat),
                _ => (random_start(problem, feasible, chain, &mut rng), round.heat),
            };
            let evaluations = (budget * round.budget_share / round.chains as f64) as u64;
            let best = anneal(problem, start, heat, evaluations, &mut rng, monitor);
            monitor.report("search", done.fetch_add(1, Ordering::Relaxed) + 1, total);
            Some(best)
        };
        let mut found: Vec<_> = (0..round.chains).into_par_iter().with_max_len(1).filter_map(chain).collect();
        Candidate::rank(&mut found);
        found.retain(|new| pool.iter().all(|old| old.roles != new.roles));
        // A chain keeps to one basin of W, which need not be its partition's best.
        let in_all_basins = |new: Candidate| {
            let rounds = usize::from(!monitor.is_stopped());
            explore(problem, &new.roles, std::slice::from_ref(&new), rounds, f64::INFINITY)
        };
        pool.par_extend(found.into_par_iter().with_max_len(1).filter_map(in_all_basins));
        Candidate::rank(&mut pool);
    }
    polish_leaders(problem, &pool, monitor)
}

fn random_start(problem: &Problem, feasible: &[Role], chain: usize, rng: &mut Rng) -> Candidate {
    let share = rng.random_range(0.25..0.6);
    let mut roles = problem.partition(|_| rng.random_bool(share));
    let mut order = problem.free.clone();
    order.shuffle(rng);
    repair(problem, &mut roles, feasible, &order);
    let choices = problem.most_sensing_streams() + 1 - problem.least_sensing_streams();
    cold_start(problem, &roles, problem.least_sensing_streams() + chain % choices, rng)
}

fn anneal(
    problem: &Problem,
    start: Candidate,
    heat: f64,
    evaluations: u64,
    rng: &mut Rng,
    monitor: &Monitor,
) -> Candidate {
    let mut optimiser = Optimiser::new(problem, start.beams.ncols());
    let mut control = PowerControl::new(problem);
    optimiser.select(&start.roles);
    let mut current = optimiser.improve(start, Effort::ROUGH);
    optimiser.measure();
    let (mut best, mut roles, mut scores) = (current.clone(), current.roles.clone(), Scores::new());
    let mut moves = 0;
    loop {
        // Moves count too, so that a chain with nowhere to go still ends.
        let progress = (optimiser.evaluations() + moves) as f64 / evaluations as f64;
        if progress >= 1.0 || monitor.is_stopped() {
            return best;
        }
        moves += 1;
        let temperature =
            heat * COOLING.powf(progress) * optimiser.leverage() * 2.0 / problem.elements() as f64;
        let threshold = current.value - temperature * (1.0 - rng.random::<f64>()).ln();
        roles.copy_from_slice(&current.roles);
        propose(&mut roles, &problem.free, rng);
        let known = scores.entry(&roles);
        if *known > threshold {
            continue;
        } else if !control.is_feasible(&roles) {
            *known = f64::INFINITY;
            continue;
        }
        optimiser.select(&roles);
        optimiser.load(&current);
        *known = optimiser.run(Effort::ROUGH, threshold);
        if *known <= threshold {
            optimiser.store(&roles, *known, &mut current);
            if current.value < best.value {
                optimiser.store(&roles, current.value, &mut best);
                optimiser.measure();
            }
        }
    }
}

/// Flips one element, exchanges two, or moves one to the nearest place with the other role.
fn propose(roles: &mut [Role], free: &[usize], rng: &mut Rng) {
    let first = rng.random_range(0..free.len());
    let differs = |&index: &usize| roles[free[index]] != roles[free[first]];
    let partner = match rng.random_range(0..3) {
        0 => None,
        1 => (0..8).map(|_| rng.random_range(0..free.len())).find(differs),
        _ if rng.random() => (first..free.len()).find(differs),
        _ => (0..first).rfind(differs),
    };
    partner.into_iter().chain([first]).for_each(|index| flip(&mut roles[free[index]]));
}

/// The last scores of recent partitions, in a table that overwrites on collision.
struct Scores(Vec<(u64, f64)>);

impl Scores {
    const BITS: u32 = 13;

    fn new() -> Self {
        Self(vec![(0, f64::NEG_INFINITY); 1 << Self::BITS])
    }

    /// The partition's score, or −∞ for one not seen.
    fn entry(&mut self, roles: &[Role]) -> &mut f64 {
        let mix =
            |hash: u64, &role: &Role| (hash.rotate_left(5) ^ role as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let key = roles.iter().fold(1, mix);
        let slot = &mut self.0[(key >> (64 - Self::BITS)) as usize];
        if slot.0 != key {
            *slot = (key, f64::NEG_INFINITY);
        }
        &mut slot.1
    }
}
