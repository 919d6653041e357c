//! When no plan exists: which limit binds, and what would do. Every mend has been tried before it is given.

use crate::planner::beams::power::{PowerControl, USABLE_POWER};
use crate::planner::limits::Limits;
use crate::planner::problem::{Problem, letters};
use crate::units::{from_db, to_db, to_dbm};
use crate::{Error, ErrorKind};
use isac_core::Role;

/// The most decibels by which a limit is raised, and by which the SINRs are lowered.
const MOST_RAISE_DB: f64 = 150.0;
const MOST_CUT_DB: f64 = 300.0;
const KEYS: [&str; 3] = ["radio.power_dbm", "radio.element_power_dbm", "radio.receiver_limit_dbm"];

/// Says what would make `roles`, the most promising partition, feasible.
pub fn explain(problem: &Problem, roles: &[Role], proved: bool) -> Error {
    let hardware = &problem.scenario.hardware;
    let present = [
        Some(problem.scenario.power),
        hardware.element_power,
        hardware.receiver_limit.filter(|_| problem.limits.receiver.is_some()),
    ];
    let kinds: Vec<_> = (0..KEYS.len()).filter(|&kind| present[kind].is_some()).collect();
    let is_served = |raised: &[usize], raise_db: f64, cut_db: f64| {
        let factor = |kind: usize| if raised.contains(&kind) { from_db(raise_db) } else { 1.0 };
        let mut limits = Limits {
            budget: factor(0),
            element: hardware.element_power.map(|most| most / problem.scenario.power * factor(1)),
            receiver: problem.limits.receiver.clone(),
        };
        limits.receiver.iter_mut().for_each(|it| it.most *= factor(2));
        let changed = Problem { limits, ..problem.clone() };
        PowerControl::new(&changed).least_load(roles, from_db(-cut_db), 1.0).upper <= USABLE_POWER
    };
    // A load near 1 takes many rounds to decide, unless the budget is the only limit.
    let resolution = if kinds.len() == 1 { 1e-3 } else { 0.05 };
    let raise = |raised: &[usize]| least(MOST_RAISE_DB, resolution, |db| is_served(raised, db, 0.0));
    let new_value =
        |kind: usize, db: f64| format!("{} to {:.2}", KEYS[kind], to_dbm(present[kind].unwrap_or(0.0)) + db);

    let (mut binding, mut mends) = (Vec::new(), Vec::new());
    for (kind, db) in kinds.iter().filter_map(|&kind| Some((kind, raise(&[kind])?))) {
        binding.push(KEYS[kind]);
        mends.push(format!("raise {}", new_value(kind, db)));
        if kind == 2 {
            mends.push(format!("add {db:.2} dB of isolation"));
        }
    }
    if let Some(db) = binding.is_empty().then(|| raise(&kinds)).flatten() {
        binding.extend(kinds.iter().map(|&kind| KEYS[kind]));
        mends.push(format!(
            "raise {}",
            kinds.iter().map(|&kind| new_value(kind, db)).collect::<Vec<_>>().join(" and ")
        ));
    }
    mends.push(match least(MOST_CUT_DB, resolution, |db| is_served(&[], 0.0, db)) {
        Some(db) => {
            let within_reach: Vec<_> =
                problem.sinr.iter().map(|&sinr| format!("{:.2}", to_db(sinr) - db)).collect();
            format!("lower the users' sinr_db to {} dB", within_reach.join(", "))
        }
        None => "check the channels, as one is zero on every transmitter".into(),
    });

    let allowance = format!(
        "{:.2} dBm{}",
        to_dbm(problem.scenario.power),
        if kinds.len() > 1 { " within the hardware's limits" } else { "" }
    );
    let (kind, verdict) = if proved {
        (
            ErrorKind::ProvedInfeasible,
            format!("proved infeasible: {allowance} cannot give every user its SINR"),
        )
    } else {
        (
            ErrorKind::NoneFound,
            format!(
                "none found: no partition tried gives every user its SINR at {allowance}, though one may exist"
            ),
        )
    };
    let cause = match (&binding[..], kinds.len()) {
        ([], _) => " More power alone does not help.".into(),
        (_, 1) => String::new(),
        _ => format!(" What binds is {}.", binding.join(" with ")),
    };
    Error::new(
        kind,
        format!("{verdict}.{cause} With the partition {}, {}", letters(roles), mends.join(", or ")),
    )
}

/// The fewest decibels up to `most` that are enough, with room for rounding them to two decimals.
fn least(most: f64, resolution: f64, is_enough: impl Fn(f64) -> bool) -> Option<f64> {
    let (mut too_little, mut enough) = (0.0, Some(most).filter(|&most| is_enough(most))?);
    while enough - too_little > resolution {
        let middle = (too_little + enough) / 2.0;
        *(if is_enough(middle) { &mut enough } else { &mut too_little }) = middle;
    }
    Some(enough + resolution.max(0.01))
}
