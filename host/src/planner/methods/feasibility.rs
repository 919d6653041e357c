//! Finding a partition that serves the users, or saying why there is none.

use crate::planner::beams::power::{PowerControl, USABLE_POWER};
use crate::planner::problem::{Problem, count, flip, letters, with_role};
use crate::units::{from_db, to_db, to_dbm};
use crate::{Error, ErrorKind, Result};
use isac_core::Role;

/// Powers beyond this many budgets count as infinite.
const HOPELESS: f64 = 1e15;
/// The most work, in elements times users squared, to spend on trying every largest transmit set.
const ENUMERATION_WORK: f64 = 5e7;

/// A feasible partition. More transmitters never need more power, so it is enough to look among
/// the partitions with the fewest receivers.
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
    let mut power = |roles: &[Role], limit: f64| control.least_power(roles, 1.0, limit);
    let hopeless = power(&widest, HOPELESS) > 1.0;
    let (mut best, mut least) = descend(problem, &widest, missing, &mut power);

    let choices = (0..missing).map(|k| (problem.free.len() - k) as f64 / (k + 1) as f64).product::<f64>();
    let enumerable = choices * (problem.elements() * problem.users().pow(2)) as f64 <= ENUMERATION_WORK;
    if least > USABLE_POWER && enumerable && !hopeless {
        each_choice(&mut widest.clone(), &problem.free, missing, &mut |roles| {
            let needed = power(roles, least);
            if needed < least {
                (best, least) = (roles.to_vec(), needed);
            }
        });
    }
    if least <= USABLE_POWER {
        return Ok(best);
    }
    Err(explain(problem, &best, hopeless || enumerable && least > 1.0))
}

/// Checks a partition that the user fixed.
pub fn check(problem: &Problem, roles: &[Role]) -> Result<()> {
    let needed = PowerControl::new(problem).least_power(roles, 1.0, HOPELESS);
    if needed <= USABLE_POWER { Ok(()) } else { Err(explain(problem, roles, needed > 1.0)) }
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

/// Says what would make `roles`, the most promising partition, feasible.
fn explain(problem: &Problem, roles: &[Role], proved: bool) -> Error {
    let mut control = PowerControl::new(problem);
    let budget = to_dbm(problem.scenario.power);
    let mut mends = Vec::new();
    let needed = control.least_power(roles, 1.0, HOPELESS);
    if needed < HOPELESS {
        mends.push(format!("raise radio.power_dbm to {:.2}", budget + to_db(needed) + 0.01));
    }
    let (mut too_little, mut enough) = (0.0, 300.0);
    let mut reaches = |cut: f64| control.least_power(roles, from_db(-cut), 1.0) <= USABLE_POWER;
    if reaches(enough) {
        while enough - too_little > 1e-3 {
            let middle = (too_little + enough) / 2.0;
            *(if reaches(middle) { &mut enough } else { &mut too_little }) = middle;
        }
        let within_reach = problem
            .sinr
            .iter()
            .map(|&sinr| format!("{:.2}", to_db(sinr) - enough - 0.01))
            .collect::<Vec<_>>();
        mends.push(format!("lower the users' sinr_db to {} dB", within_reach.join(", ")));
    } else {
        mends.push("check the channels, as one is zero on every transmitter".into());
    }
    let (kind, verdict) = if proved {
        (
            ErrorKind::ProvedInfeasible,
            format!("proved infeasible: {budget:.2} dBm cannot give every user its SINR"),
        )
    } else {
        (
            ErrorKind::NoneFound,
            format!(
                "none found: no partition tried gives every user its SINR at {budget:.2} dBm, though one may exist"
            ),
        )
    };
    let limited = if needed < HOPELESS { "" } else { " More power alone does not help." };
    Error::new(
        kind,
        format!("{verdict}.{limited} With the partition {}, {}", letters(roles), mends.join(", or ")),
    )
}

/// Makes `roles` feasible by moving it towards a partition that is, taking elements in `order`.
pub fn repair(problem: &Problem, roles: &mut [Role], feasible: &[Role], order: &[usize]) {
    let mut control = PowerControl::new(problem);
    for &n in order.iter().cycle().take(2 * order.len()) {
        let lacking =
            if count(roles, Role::Receive) < problem.parameters() { Role::Receive } else { Role::Transmit };
        if control.is_feasible(roles) {
            return;
        } else if feasible[n] == lacking {
            roles[n] = lacking;
        }
    }
    if !control.is_feasible(roles) {
        roles.copy_from_slice(feasible);
    }
}
