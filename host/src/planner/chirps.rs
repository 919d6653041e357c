//! A chirp radar's plan. Its transmitters take turns, so there is nothing to choose.

use super::design::{Design, Origin};
use super::stored::assemble;
use crate::{Error, MAX_STREAMS, Matrix, Options, Plan, Result, Scenario};
use isac_core::Role;

/// The plan for the scenario's roles, or for the `partition` in letters that completes them.
pub(crate) fn chirp_plan(scenario: &Scenario, partition: Option<&str>) -> Result<Box<Plan>> {
    let roles: Option<Vec<_>> = match partition {
        None => scenario.roles.iter().copied().collect(),
        Some(letters) => letters.chars().map(Role::from_letter).collect(),
    };
    let agrees = |roles: &Vec<Role>| {
        roles.len() == scenario.elements()
            && roles.iter().zip(&scenario.roles).all(|(&role, given)| given.is_none_or(|it| it == role))
    };
    let problem = "must give a chirp radar's every element as T, R or -, with a T and an R among them";
    let roles = roles
        .filter(|roles| agrees(roles) && roles.contains(&Role::Transmit) && roles.contains(&Role::Receive))
        .ok_or_else(|| match partition {
            None => Error::at(&scenario.name, format!("array.roles {problem}")),
            Some(_) => Error::in_option("partition", format!("{problem}, as array.roles allows")),
        })?;
    let turns: Vec<_> = (0..roles.len()).filter(|&n| roles[n] == Role::Transmit).collect();
    if turns.len() > MAX_STREAMS
        || scenario.grid.is_some_and(|grid| !grid.symbols.is_multiple_of(turns.len()))
    {
        let problem = format!(
            "waveform.chirps counts the chirps of all {} transmitters, of which there may be {MAX_STREAMS}; give a multiple of that",
            turns.len()
        );
        return Err(Error::at(&scenario.name, problem));
    }
    // One transmitter at the full power for its share of the time is as good as all at that share of the power.
    let power = scenario.hardware.element_power.map_or(scenario.power, |limit| limit.min(scenario.power));
    let amplitude = (power / turns.len() as f64).sqrt() * (1.0 - f64::from(f32::EPSILON));
    let beams =
        Matrix::from_fn(roles.len(), turns.len(), |n, j| (amplitude * f64::from(turns[j] == n)).into());
    let mut unserved = scenario.clone();
    unserved.users.clear();
    assemble(&unserved, &roles, &beams)
}

pub(super) fn design(scenario: &Scenario, options: &Options) -> Result<Design> {
    if !scenario.users.is_empty() {
        return Err(Error::at(
            &scenario.name,
            "a chirp radar serves no users; leave out [[users]], or use OFDM",
        ));
    } else if options.beamformer.is_some() {
        return Err(Error::in_option(
            "beamformer",
            "a chirp radar's transmitters take turns; leave this out",
        ));
    }
    let origin = Origin { winner: "given".into(), criterion: super::Criterion::AtMean, ..Origin::default() };
    Design::new(scenario, &*chirp_plan(scenario, options.partition.as_deref())?, origin)
}
