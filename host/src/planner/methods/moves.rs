//! The small changes to a partition that the search tries.

use crate::planner::problem::{Problem, flip};
use crate::random::Rng;
use isac_core::Role;
use rand::RngExt;

/// Flips one element, exchanges two, or moves one to the nearest place with the other role.
pub fn propose(problem: &Problem, roles: &mut [Role], rng: &mut Rng) {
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
