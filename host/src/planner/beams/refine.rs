//! The best W for one partition. With self-interference the problem has several basins, which
//! differ in how many streams they use and in which side nulls the leakage, so each gets a start.

use super::optimiser::{Effort, Optimiser};
use super::power::{PowerControl, restore, serves};
use crate::planner::monitor::Monitor;
use crate::planner::problem::{Candidate, Problem};
use crate::runtime::random::{self, Purpose, Rng, complex_normal};
use crate::{C64, Matrix};
use isac_core::Role;
use rayon::prelude::*;

/// A stream is dropped if the objective then rises by less than this share.
pub const DISPENSABLE: f64 = 2e-4;
/// Each stream multiplies the detector's work and memory, which a tenth of a decibel is not worth.
const DISPENSABLE_FOR_DROPS: f64 = 0.023;
/// Elements are switched off while the objective rises by less than this share in all.
const NOT_WORTH_AN_AMPLIFIER: f64 = 5e-3;
const LARGE_ARRAY: usize = 32;
const MAX_LEADERS: usize = 4;
/// Polishing seldom gains more than this share over a rough score.
const CLOSE: f64 = 0.02;

/// Beams that serve the users roughly, with a random part that lights the targets.
pub fn cold_start(problem: &Problem, roles: &[Role], sensing_streams: usize, rng: &mut Rng) -> Candidate {
    let (elements, streams) = (problem.elements(), problem.users() + sensing_streams);
    let mut noise = |rows| Matrix::from_fn(rows, streams, |_, _| complex_normal(rng));
    let towards_targets =
        problem.mean.steering.columns_with_step(0, problem.scatterers(), problem.block() - 1).conjugate()
            * noise(problem.scatterers());
    let mut beams = towards_targets.normalize() + noise(elements).normalize().scale(0.5);
    if let Some(roomy) = PowerControl::new(problem).roomy_beams(roles) {
        beams += roomy.resize_horizontally(streams, C64::ZERO).scale(0.5);
    }
    Candidate::new(problem, roles, beams)
}

/// The best of the `given` starts and `rounds` cold starts in each basin. Those that cannot reach
/// `cutoff` are given up early.
pub fn explore(
    problem: &Problem,
    roles: &[Role],
    given: &[Candidate],
    rounds: usize,
    cutoff: f64,
) -> Option<Candidate> {
    let most = given
        .iter()
        .map(|start| start.beams.ncols())
        .fold(problem.users() + problem.most_sensing_streams(), usize::max);
    let mut optimiser = Optimiser::new(problem, most);
    optimiser.select(roles);
    let mut rng = random::stream(problem.scenario.seed, Purpose::Beams, 0);
    let mut starts: Vec<_> = given.iter().map(|start| (start.clone(), false)).collect();
    for _ in 0..rounds {
        // Beams that light a whole volume have one basin, as long as they have streams to spare.
        let has_basins = problem.sightlines.is_none();
        let fewest =
            if has_basins { problem.least_sensing_streams() } else { problem.most_sensing_streams() };
        for sensing in fewest..=problem.most_sensing_streams() {
            for nulled in
                [false, true].into_iter().take(1 + usize::from(has_basins && problem.leakage.is_some()))
            {
                starts.push((cold_start(problem, roles, sensing, &mut rng), nulled));
            }
        }
    }
    let mut best: Option<Candidate> = None;
    for (mut start, nulled) in starts {
        optimiser.load(&start);
        if nulled {
            optimiser.null_leakage();
        }
        optimiser.measure();
        let to_beat = best.as_ref().map_or(cutoff, |best| best.value.min(cutoff));
        let value = optimiser.run(Effort::CAREFUL, to_beat + 0.01 * optimiser.leverage());
        if value < to_beat {
            optimiser.store(roles, value, &mut start);
            best = Some(start);
        }
    }
    best
}

/// Explores, converges, drops needless streams, and meets the constraints exactly. `None` if the
/// partition is infeasible.
pub fn polish(
    problem: &Problem,
    roles: &[Role],
    given: &[Candidate],
    monitor: &Monitor,
) -> Option<Candidate> {
    if !PowerControl::new(problem).is_feasible(roles) {
        return None;
    }
    // An averaged start is dear, and a second round seldom beats the first, least of all after a search.
    let is_dear = problem.is_averaged() && (!given.is_empty() || problem.elements() > LARGE_ARRAY);
    // Once time is up, only what a sound plan needs is done.
    let rounds = if monitor.is_stopped() { usize::from(given.is_empty()) } else { 2 - usize::from(is_dear) };
    converge(problem, explore(problem, roles, given, rounds, f64::INFINITY)?, monitor)
}

/// Polishes the few best of a ranked pool that are close to its first, and returns the winner.
pub fn polish_leaders(problem: &Problem, ranked: &[Candidate], monitor: &Monitor) -> Option<Candidate> {
    let leaders = ranked.iter().take(MAX_LEADERS).take_while(|rival| rival.value < ranked[0].value + CLOSE);
    let finish = |found: &Candidate| polish(problem, &found.roles, std::slice::from_ref(found), monitor);
    let polished: Vec<_> = leaders.collect::<Vec<_>>().into_par_iter().filter_map(finish).collect();
    Candidate::best(polished).or_else(|| ranked.iter().find_map(finish))
}

/// [`polish`] from one start alone.
pub fn converge(problem: &Problem, found: Candidate, monitor: &Monitor) -> Option<Candidate> {
    // A mean over draws is itself uncertain by far more than the last digits that `FINAL` gains.
    let effort = if problem.is_averaged() { Effort::CAREFUL } else { Effort::FINAL };
    let effort = if monitor.is_stopped() { Effort::ROUGH } else { effort };
    let mut optimiser = Optimiser::new(problem, found.beams.ncols());
    optimiser.select(&found.roles);
    let mut best = settle(problem, optimiser.improve(found, effort))?;
    let dispensable = if problem.sightlines.is_some() { DISPENSABLE_FOR_DROPS } else { DISPENSABLE };
    let limit = best.value + dispensable * optimiser.leverage();
    while best.beams.ncols() > problem.least_transmitters() {
        let fewer = Candidate { beams: without_weakest_stream(&best.beams, problem.users()), ..best.clone() };
        match settle(problem, optimiser.improve(fewer, effort)) {
            Some(fewer) if fewer.value <= limit => best = fewer,
            _ => break,
        }
    }
    Some(best)
}

/// The optimum nearest to beams that were one a moment ago, with as many streams. `None` if the partition is infeasible.
pub fn follow(problem: &Problem, start: Candidate) -> Option<Candidate> {
    let mut optimiser = Optimiser::new(problem, start.beams.ncols());
    optimiser.select(&start.roles);
    PowerControl::new(problem)
        .is_feasible(&start.roles)
        .then(|| settle(problem, optimiser.improve(start, Effort::CAREFUL)))?
}

/// Makes nearly feasible beams feasible, and gives them their exact value.
pub fn settle(problem: &Problem, mut candidate: Candidate) -> Option<Candidate> {
    let roomy = PowerControl::new(problem).roomy_beams(&candidate.roles)?;
    let limits = problem.limits.of(&candidate.roles);
    candidate.beams = restore(problem, &limits, &candidate.beams, &roomy, |beams| {
        serves(problem, &beams).then_some(beams)
    })?;
    let mut optimiser = Optimiser::new(problem, candidate.beams.ncols());
    optimiser.select(&candidate.roles);
    optimiser.load(&candidate);
    candidate.value = optimiser.measure();
    candidate.value.is_finite().then_some(candidate)
}

/// Only the sensing streams' covariance matters, so their weakest direction is what to drop.
fn without_weakest_stream(beams: &Matrix, users: usize) -> Matrix {
    let sensing = beams.columns_range(users..);
    let eigen = (sensing.adjoint() * sensing).symmetric_eigen();
    let mut rotated = beams.clone();
    rotated.columns_range_mut(users..).copy_from(&(sensing * eigen.eigenvectors));
    rotated.remove_column(users + eigen.eigenvalues.imin())
}

/// Switches off the weakest of the free transmitters, for as long as all of them together cost little.
///
/// An element that is off does all that a transmitter with no weight does, so the search has already
/// weighed every guard between transmitters and receivers. This finds those that it has left silent.
pub fn switch_off(problem: &Problem, mut best: Candidate, monitor: &Monitor) -> Candidate {
    let limit = best.value + NOT_WORTH_AN_AMPLIFIER;
    loop {
        let power = |n: &&usize| best.beams.row(**n).norm_squared();
        let transmitters = problem.free.iter().filter(|&&n| best.roles[n] == Role::Transmit);
        let Some(&weakest) = transmitters.min_by(|a, b| power(a).total_cmp(&power(b))) else { return best };
        let mut fewer = best.clone();
        fewer.roles[weakest] = Role::Off;
        let possible = !monitor.is_stopped() && PowerControl::new(problem).is_feasible(&fewer.roles);
        match possible.then(|| converge(problem, fewer, monitor)).flatten() {
            Some(fewer) if fewer.value <= limit => best = fewer,
            _ => return best,
        }
    }
}
