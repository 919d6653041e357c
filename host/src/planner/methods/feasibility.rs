//! Finding a partition that serves the users, or saying why there is none.

use super::advice::explain;
use crate::planner::beams::power::{PowerControl, USABLE_POWER};
use crate::planner::problem::{Problem, count, flip, with_role};

use crate::{Error, ErrorKind, Result};
use isac_core::Role;

/// Loads beyond this count as infinite.
const HOPELESS: f64 = 1e15;
/// The most work to spend on one way of looking for a partition, in complex multiplications of a round.
const ENUMERATION_WORK: f64 = 5e7;

/// A feasible partition. A transmitter may stay silent, so more of them never raise a load, and it is
/// enough to look among the partitions with the fewest receivers.
pub fn find(problem: &Problem) -> Result<Vec<Role>> {
    let widest = problem.partition(|_| true);
    let missing = problem.parameters().saturating_sub(count(&widest, Role::Receive));
    if missing > problem.free.len() || count(&widest, Role::Transmit) < missing + problem.least_transmitters()
    {
        let message = format!(
            "proved infeasible: {} transmitters (one for each user) and {} receivers (one for each angle) are \
             needed, which the array's elements and roles do not allow; add elements, or free some roles",
            problem.least_transmitters(),
            problem.parameters()
        );
        return Err(Error::new(ErrorKind::ProvedInfeasible, message));
    }
    let mut control = PowerControl::new(problem);
    let hopeless = control.least_load(&widest, 1.0, 1.0).lower > 1.0;
    let (elements, budget_alone) = (problem.elements(), problem.limits.is_budget_alone());
    let round = if budget_alone { elements * problem.users().pow(2) } else { elements.pow(3) } as f64;
    let mut best = (widest.clone(), f64::INFINITY);
    let keep = |best: &mut (Vec<Role>, f64), roles: &[Role], load: f64| {
        if load < best.1 || best.1.is_infinite() {
            *best = (roles.to_vec(), load);
        }
    };
    for roles in if budget_alone { Vec::new() } else { clusters(problem, &widest, missing) } {
        if best.1 > USABLE_POWER {
            let load = control.least_load(&roles, 1.0, best.1.min(HOPELESS)).upper;
            keep(&mut best, &roles, load);
        }
    }
    // With limits, each of the descent's many loads takes some tens of rounds.
    let affordable = !hopeless && 20.0 * round * (elements * missing) as f64 <= ENUMERATION_WORK;
    if budget_alone || best.1 > USABLE_POWER && affordable {
        let (roles, load) = descend(problem, &widest, missing, &mut |roles, limit| {
            control.least_load(roles, 1.0, limit).upper
        });
        keep(&mut best, &roles, load);
    }

    let choices = (0..missing).map(|k| (problem.free.len() - k) as f64 / (k + 1) as f64).product::<f64>();
    let enumerable = choices * round <= ENUMERATION_WORK;
    // The margins for a coupling's errors are estimates, and prove nothing.
    let mut all_overloaded = enumerable && !problem.limits.has_margins();
    if best.1 > USABLE_POWER && enumerable && !hopeless {
        each_choice(&mut widest.clone(), &problem.free, missing, &mut |roles| {
            if budget_alone || best.1 > USABLE_POWER {
                let load = control.least_load(roles, 1.0, best.1.min(HOPELESS));
                all_overloaded &= load.lower > 1.0;
                keep(&mut best, roles, load.upper);
            }
        });
    }
    if best.1 <= USABLE_POWER {
        Ok(best.0)
    } else {
        Err(explain(problem, &best.0, hopeless || all_overloaded))
    }
}

/// Checks a partition that the user fixed.
pub fn check(problem: &Problem, roles: &[Role]) -> Result<()> {
    let load = PowerControl::new(problem).least_load(roles, 1.0, 1.0);
    if load.upper <= USABLE_POWER {
        return Ok(());
    }
    Err(explain(
        problem,
        roles,
        PowerControl::new(&problem.relaxed()).least_load(roles, 1.0, 1.0).lower > 1.0,
    ))
}

/// Partitions with the receivers together in one place, where few transmitters are near them.
fn clusters(problem: &Problem, widest: &[Role], missing: usize) -> Vec<Vec<Role>> {
    const PLACES: usize = 8;
    let around = |place: usize| {
        let (mut roles, mut nearest) = (widest.to_vec(), problem.free.clone());
        let centre = *problem.free.get(place * problem.free.len().saturating_sub(1) / (PLACES - 1))?;
        nearest.sort_by_key(|&n| problem.scenario.array.distance(centre, n).to_bits());
        nearest.iter().take(missing).for_each(|&n| roles[n] = Role::Receive);
        Some(roles)
    };
    let mut found: Vec<_> =
        (0..PLACES).map(|place| around(place).unwrap_or_else(|| widest.to_vec())).collect();
    found.dedup();
    found
}

/// Gives up the transmitters that cost least, one at a time, then exchanges while that helps.
fn descend(
    problem: &Problem,
    widest: &[Role],
    missing: usize,
    power: &mut impl FnMut(&[Role], f64) -> f64,
) -> (Vec<Role>, f64) {
    let (mut roles, mut least) = (widest.to_vec(), power(widest, HOPELESS));
    let free = |roles: &[Role], role| {
        with_role(roles, role).filter(|n| problem.free.contains(n)).collect::<Vec<_>>()
    };
    let mut give_up_one = |roles: &mut Vec<Role>| {
        let candidates = free(roles, Role::Transmit);
        let mut cheapest = (candidates[0], HOPELESS);
        for n in candidates {
            flip(&mut roles[n]);
            let needed = power(roles, cheapest.1);
            cheapest = if needed < cheapest.1 { (n, needed) } else { cheapest };
            flip(&mut roles[n]);
        }
        flip(&mut roles[cheapest.0]);
        cheapest.1
    };
    for _ in 0..missing {
        least = give_up_one(&mut roles);
    }
    while least > USABLE_POWER && least < HOPELESS {
        let before = least;
        for n in free(&roles, Role::Receive) {
            flip(&mut roles[n]);
            least = give_up_one(&mut roles);
        }
        if least > before * (1.0 - 1e-6) {
            break;
        }
    }
    (roles, least)
}

fn each_choice(roles: &mut [Role], free: &[usize], missing: usize, visit: &mut impl FnMut(&[Role])) {
    if missing == 0 {
        return visit(roles);
    }
    for (index, &n) in free.iter().enumerate().take(free.len() + 1 - missing) {
        flip(&mut roles[n]);
        each_choice(roles, &free[index + 1..], missing - 1, visit);
        flip(&mut roles[n]);
    }
}

/// Makes `roles` feasible by moving it towards a partition that is, taking elements in `order`.
pub fn repair(problem: &Problem, roles: &mut [Role], feasible: &[Role], order: &[usize]) {
    let mut control = PowerControl::new(problem);
    for &n in order.iter().cycle().take(2 * order.len()) {
        let lacking =
            if count(roles, Role::Receive) < problem.parameters() { Role::Receive } else { Role::Transmit };
        if control.is_clearly_feasible(roles) {
            return;
        } else if feasible[n] == lacking {
            roles[n] = lacking;
        }
    }
    if !control.is_clearly_feasible(roles) {
        roles.copy_from_slice(feasible);
    }
}
