//! The partitions that the search starts from, and the changes that it tries.

use crate::planner::problem::{Problem, flip};
use crate::runtime::random::Rng;
use isac_core::Role;
use rand::RngExt;

/// Where blocks pay, the shares of the moves that shift boundaries, and that turn a whole block.
const BOUNDARY_MOVES: f64 = 0.5;
const BLOCK_MOVES: f64 = 0.25;

/// Single elements at random or, where blocks pay, the cells around a few random centres.
pub fn random_partition(problem: &Problem, rng: &mut Rng) -> Vec<Role> {
    if !problem.favours_blocks() {
        let share = rng.random_range(0.25..0.6);
        return problem.partition(|_| rng.random_bool(share));
    }
    let count = rng.random_range(2..=6);
    let centres: Vec<_> = (0..count).map(|_| rng.random_range(0..problem.elements())).collect();
    let apart = |n: usize, cell: &usize| problem.scenario.array.distance(n, centres[*cell]);
    problem.partition(|n| {
        (0..count).min_by(|a, b| apart(n, a).total_cmp(&apart(n, b))).is_some_and(|cell| cell % 2 == 0)
    })
}

pub fn propose(problem: &Problem, roles: &mut [Role], rng: &mut Rng) {
    let kind = if problem.favours_blocks() { rng.random() } else { 1.0 };
    if kind < BOUNDARY_MOVES {
        (0..rng.random_range(1..=2)).for_each(|_| shift_boundary(problem, roles, rng));
    } else if kind < BOUNDARY_MOVES + BLOCK_MOVES {
        let (centre, size) = (
            problem.free[rng.random_range(0..problem.free.len())],
            rng.random_range(2..=2 + problem.free.len() / 4),
        );
        let mut role = roles[centre];
        flip(&mut role);
        by_distance(problem, centre, rng).into_iter().take(size).for_each(|n| roles[n] = role);
    } else {
        change_elements(problem, roles, rng);
    }
}

/// The free elements from the nearest to the farthest, with near ties in random order.
fn by_distance(problem: &Problem, centre: usize, rng: &mut Rng) -> Vec<usize> {
    let mut order = problem.free.clone();
    order.sort_by_cached_key(|&n| {
        (problem.scenario.array.distance(centre, n) * rng.random_range(1.0..1.3)).to_bits()
    });
    order
}

/// Gives a random element's role to the nearest one that has the other.
fn shift_boundary(problem: &Problem, roles: &mut [Role], rng: &mut Rng) {
    let from = problem.free[rng.random_range(0..problem.free.len())];
    if let Some(to) = by_distance(problem, from, rng).into_iter().find(|&n| roles[n] != roles[from]) {
        roles[to] = roles[from];
    }
}

/// Flips one element, exchanges two, or moves one to the nearest place with the other role.
fn change_elements(problem: &Problem, roles: &mut [Role], rng: &mut Rng) {
    let (free, array) = (&problem.free, &problem.scenario.array);
    let first = rng.random_range(0..free.len());
    let differs = |&index: &usize| roles[free[index]] != roles[free[first]];
    let partner = match rng.random_range(0..3) {
        0 => None,
        1 => (0..8).map(|_| rng.random_range(0..free.len())).find(differs),
        _ if !problem.is_line => {
            // Stretching each distance at random chooses among neighbours that are about as near.
            let stretched =
                |index: usize| (array.distance(free[first], free[index]) * rng.random_range(1.0..1.6), index);
            (0..free.len())
                .filter(differs)
                .map(stretched)
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .map(|(_, index)| index)
        }
        _ if rng.random() => (first..free.len()).find(differs),
        _ => (0..first).rfind(differs),
    };
    partner.into_iter().chain([first]).for_each(|index| flip(&mut roles[free[index]]));
}
