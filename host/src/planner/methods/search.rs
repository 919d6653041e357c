//! Simulated annealing over partitions.
//!
//! A move's acceptance threshold is drawn before the move is scored, so the optimiser of W, warm
//! from the current partition, can give up as soon as it sees that it will not get there. Chains
//! have their own random streams and budgets in evaluations, so threads do not change the result.

use super::feasibility::repair;
use super::{cuts, moves};
use crate::planner::beams::optimiser::{Effort, Optimiser};
use crate::planner::beams::power::PowerControl;
use crate::planner::beams::refine::{cold_start, explore, polish_leaders};
use crate::planner::hybrid::draws_for_errors;
use crate::planner::monitor::Monitor;
use crate::planner::problem::{Candidate, Problem};
use crate::runtime::random::{self, Purpose, Rng};
use isac_core::Role;
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A batch of chains.
#[derive(Clone, Copy)]
struct Round {
    chains: usize,
    /// Its evaluations, in units of the search's basic budget.
    length: f64,
    /// The first temperature, in units of what one element is worth.
    heat: f64,
}

/// Rounds from random partitions, each run only if those before it disagree on the best.
const FRESH: [Round; 3] = [
    Round { chains: 10, length: 0.7, heat: 1.0 },
    Round { chains: 16, length: 1.2, heat: 1.0 },
    Round { chains: 16, length: 2.4, heat: 1.0 },
];
/// Rounds that go on from the best partitions so far.
const CONTINUED: [Round; 2] =
    [Round { chains: 6, length: 0.2, heat: 0.6 }, Round { chains: 2, length: 0.1, heat: 0.3 }];
/// The rounds for drops, which go on from the best cuts.
const FROM_CUTS: [Round; 3] = [
    Round { chains: 8, length: 0.55, heat: 0.5 },
    Round { chains: 4, length: 0.3, heat: 0.3 },
    Round { chains: 2, length: 0.15, heat: 0.15 },
];
/// The evaluations and the slants for a panel of so many elements, with a band of so many terms. On a solved panel
/// of 8 × 8, four times the work found nothing better.
const DROPS_EVALUATIONS: f64 = 45_000.0;
const SLANTS: usize = 16;
const DROPS_PANEL: f64 = 64.0;
const USUAL_TERMS: usize = 4;
/// The fresh chains agree when this many end within this share of the best.
const AGREEMENT: (usize, f64) = (3, 0.004);
/// The last temperature of a chain, over its first.
const COOLING: f64 = 0.05;
/// The most arithmetic for a search of up to 64 elements, and for any, in complex multiplications.
/// The second keeps a 16 × 16 panel within two minutes on two cores. Between 4e10 and 15e10 its objective fell by 0.2%.
const MAX_WORK: (f64, f64) = (1.5e10, 6e10);

/// A round of balancing the limits takes about as long as this many evaluations at one point.
const ROUND_WORK: u64 = 5;
/// With limits, W takes about this many times the evaluations to settle.
const WORK_WITH_LIMITS: f64 = 3.0;

/// Errors of calibration make an evaluation ten times dearer, and leave many partitions about as good as the best.
const WORK_WITH_ERRORS: f64 = 0.4;

/// A mean over the prior has no narrow nulls to find, so its search needs fewer moves.
const WORK_WHEN_AVERAGED: f64 = 0.7;
/// Another basin of an averaged W seldom gains this share, so a chain that ends further behind is left as it is.
const WORTH_OTHER_BASINS: f64 = 0.05;

/// About how many complex multiplications one evaluation takes.
fn evaluation_work(problem: &Problem) -> f64 {
    /// The coupling's table takes about n³ / 16, and serves some 16 evaluations.
    const TABLE_SHARE: f64 = 1.0 / 250.0;
    /// The passes over W of one step of L-BFGS.
    const SOLVER_PASSES: f64 = 15.0;
    let (n, m, streams) = (problem.elements() as f64, problem.basis() as f64, problem.users() as f64 + 1.0);
    // About 0.4 n elements transmit, so the coupling times W takes a sixth of n² for each stream.
    let leakage = if problem.leakage.is_some() { n * n * (streams / 6.0 + n * TABLE_SHARE) } else { 0.0 };
    let (products, grams) = (2.0 * m * n * streams, m * m * (6.0 * streams + m));
    // Forming and factoring a full R_n takes about n³ / 8, and each point solves with it.
    // Each further term of the band adds about half as much.
    let band = problem.leakage.as_ref().map_or(1.0, |it| (1.0 + it.terms.len() as f64) / 2.0);
    let (factoring, solving) =
        if problem.distorts() { (band * n * n * n / 8.0, band * 0.6 * m * n * n) } else { (0.0, 0.0) };
    let limits = if problem.limits.receiver.is_some() { band * n * n * streams } else { 0.0 };
    let lighting = problem.floors.len() as f64 * n * streams;
    // The errors' FIM is real, so its factor takes a quarter of size³ / 6. Each bound then passes through R_n.
    let (size, draws) = (2.0 * n + 1.5 * m, draws_for_errors(problem.points.len(), problem.elements()).len());
    let of_errors = size.powi(3) / 24.0 + n * n * (m + problem.parameters() as f64 * (m / 4.0 + streams));
    let errors = if problem.errors == [0.0; 2] { 0.0 } else { n * n * n / 4.0 + draws as f64 * of_errors };
    leakage
        + errors
        + factoring
        + limits
        + lighting
        + problem.points.len() as f64 * (products + grams + solving)
        + SOLVER_PASSES * n * streams
}

/// The basic budget in evaluations of the objective, and the most budgets that may be spent.
fn budget(problem: &Problem) -> (f64, f64) {
    let (free, points, each) =
        (problem.free.len() as f64, problem.points.len() as f64, evaluation_work(problem));
    let n = problem.elements() as f64;
    // Found by trial: small arrays need a fixed number, larger ones about as many as the cube of
    // their free elements, and none more than a few hundred for each partition that there is.
    let wanted = (3.0 * free.min(50.0) * free * free).max(30_000.0).min(400.0 * free.exp2()) / points.sqrt();
    let wanted = wanted * if problem.limits.is_budget_alone() { 1.0 } else { WORK_WITH_LIMITS };
    let wanted = wanted * if problem.errors == [0.0; 2] { 1.0 } else { WORK_WITH_ERRORS };
    let wanted = wanted * if problem.is_averaged() { WORK_WHEN_AVERAGED } else { 1.0 };
    let affordable = (MAX_WORK.0 * (n / 64.0).max(1.0).powi(2) * points.sqrt()).min(MAX_WORK.1) / each;
    let basic = wanted.min(MAX_WORK.1 / each).min(2.0 * affordable);
    (basic, affordable / basic)
}

/// The search for the fewest misses. Its objective is smooth in the partition, so the best cuts are good starts.
pub fn search_for_drops(
    problem: &Problem,
    seeds: &[Candidate],
    is_ambiguous: impl Fn(&Candidate) -> bool + Sync,
    effort: f64,
    monitor: &Monitor,
) -> Option<Candidate> {
    // Smaller arrays have fewer partitions. Larger ones cost far more, and their cuts leave little to gain.
    let size = problem.elements() as f64 / DROPS_PANEL;
    let terms = problem.leakage.as_ref().map_or(1, |it| it.terms.len()).max(USUAL_TERMS);
    let budget = DROPS_EVALUATIONS * effort * size.powi(-3).min(size) * USUAL_TERMS as f64 / terms as f64;
    let quarter = (SLANTS as f64 / 4.0 * effort.min(1.0).sqrt() / size.max(1.0)).ceil().max(2.0);
    let pool = [seeds, &cuts::scan(problem, 4 * quarter as usize, monitor)].concat();
    let mut search = Search { problem, monitor, budget, pool, chains: 0, spent: 0.0 };
    Candidate::rank(&mut search.pool);
    FROM_CUTS.into_iter().for_each(|round| search.go_on(round));
    let clear: Vec<_> = search.pool.iter().filter(|it| !is_ambiguous(it)).take(2).cloned().collect();
    polish_leaders(problem, if clear.is_empty() { &search.pool } else { &clear }, monitor)
}

/// Searches from `seeds` and from random partitions. `feasible` is any feasible partition.
pub fn search(
    problem: &Problem,
    seeds: &[Candidate],
    feasible: &[Role],
    effort: f64,
    monitor: &Monitor,
) -> Option<Candidate> {
    let (basic, allowed) = budget(problem);
    let mut search =
        Search { problem, monitor, budget: basic * effort, pool: seeds.to_vec(), chains: 0, spent: 0.0 };
    Candidate::rank(&mut search.pool);
    if !search.pool.is_empty() {
        // This comes first so that a search that is stopped early has improved on its seeds.
        search.go_on(Round { chains: 2, length: 0.05, heat: 0.6 });
    }
    let mut ends = Vec::new();
    for round in FRESH {
        ends.extend(search.run(round, |chain, rng| Some(random_start(problem, feasible, chain, rng))));
        let best = ends.iter().copied().fold(f64::INFINITY, f64::min);
        let agreed = ends.iter().filter(|&&end| end < best + AGREEMENT.1).count() >= AGREEMENT.0;
        if agreed || search.spent + 2.0 * round.length > allowed {
            break;
        }
    }
    CONTINUED.into_iter().for_each(|round| search.go_on(round));
    polish_leaders(problem, &search.pool, monitor)
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    monitor: &'a Monitor,
    budget: f64,
    /// Every chain's best, ranked.
    pool: Vec<Candidate>,
    chains: usize,
    spent: f64,
}

impl Search<'_> {
    fn go_on(&mut self, round: Round) {
        let leaders = self.pool.clone();
        self.run(round, |chain, _| leaders.get(chain % leaders.len().max(1)).cloned());
    }

    /// Adds the round's results to the pool, and returns the value at which each chain ended.
    fn run(&mut self, round: Round, start: impl Fn(usize, &mut Rng) -> Option<Candidate> + Sync) -> Vec<f64> {
        let Self { problem, monitor, chains: before, .. } = *self;
        let (evaluations, done) =
            ((self.budget * round.length / round.chains as f64) as u64, AtomicUsize::new(before));
        let chain = |chain: usize| {
            let mut rng = random::stream(problem.scenario.seed, Purpose::Search, (before + chain) as u64);
            let start = start(chain, &mut rng).filter(|_| !monitor.is_stopped())?;
            let best = anneal(problem, start, round.heat, evaluations, &mut rng, monitor);
            monitor.report(
                "search",
                done.fetch_add(1, Ordering::Relaxed) + 1,
                (before + round.chains).max(20),
            );
            Some(best)
        };
        let mut found: Vec<_> = (0..round.chains).into_par_iter().with_max_len(1).filter_map(chain).collect();
        let ends = found.iter().map(|end| end.value).collect();
        Candidate::rank(&mut found);
        let best = found.iter().chain(&self.pool).fold(f64::INFINITY, |best, it| best.min(it.value));
        let is_behind = |end: &Candidate| problem.is_averaged() && end.value > best + WORTH_OTHER_BASINS;
        let (known, new): (Vec<_>, Vec<_>) = found
            .into_iter()
            .partition(|end| is_behind(end) || self.pool.iter().any(|old| old.roles == end.roles));
        // A chain keeps to one basin of W, which need not be its partition's best.
        let in_all_basins = |new: Candidate| {
            explore(
                problem,
                &new.roles,
                std::slice::from_ref(&new),
                usize::from(!monitor.is_stopped() && problem.sightlines.is_none()),
                f64::INFINITY,
            )
        };
        self.pool.par_extend(new.into_par_iter().with_max_len(1).filter_map(in_all_basins));
        self.pool.extend(known);
        Candidate::rank(&mut self.pool);
        (self.chains, self.spent) = (before + round.chains, self.spent + round.length);
        ends
    }
}

fn random_start(problem: &Problem, feasible: &[Role], chain: usize, rng: &mut Rng) -> Candidate {
    let mut roles = moves::random_partition(problem, rng);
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
    let mut proposals = 0;
    loop {
        // Moves count too, so that a chain with nowhere to go still ends.
        let progress = (optimiser.evaluations()
            + proposals
            + ROUND_WORK * control.rounds / problem.points.len() as u64) as f64
            / evaluations as f64;
        if progress >= 1.0 || monitor.is_stopped() {
            return best;
        }
        proposals += 1;
        let temperature =
            heat * COOLING.powf(progress) * optimiser.leverage() * 2.0 / problem.elements() as f64;
        let threshold = current.value - temperature * (1.0 - rng.random::<f64>()).ln();
        roles.copy_from_slice(&current.roles);
        moves::propose(problem, &mut roles, rng);
        let known = scores.entry(&roles);
        if *known > threshold {
            continue;
        } else if !control.is_clearly_feasible(&roles) {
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
