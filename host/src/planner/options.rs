use super::monitor::Observer;
use super::problem::Problem;
use crate::{Error, Matrix, Plan, Result};
use clap::ValueEnum;
use isac_core::Role;
use serde::Serialize;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// How the partition is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Algorithm 1 where it is quick, then the search from its result
    #[default]
    Auto,
    /// The paper's Algorithm 1
    Admm,
    /// Annealing over partitions, with self-interference
    Search,
    /// Every partition
    Exhaustive,
}

/// What is minimised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Criterion {
    /// The bound at the prior mean, as in the paper
    #[default]
    AtMean,
    /// The bound averaged over the prior, for wide priors
    Averaged,
}

/// The planner's settings. Start from `default()` and set the fields.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// How the partition is chosen.
    pub method: Method,
    /// What is minimised.
    pub criterion: Criterion,
    /// A fixed partition in place of `method`: letters, `even`, `transmit-ends` or `receive-ends`.
    pub partition: Option<String>,
    /// An earlier plan for the same array, which the search starts from.
    pub start: Option<Box<Plan>>,
    /// A factor on the search's work, from 0.01 to 1000. Default 1.
    pub effort: f64,
    /// After this long, the best plan so far is finished and returned.
    pub time_limit: Option<Duration>,
    /// Setting this flag does the same at once.
    pub stop: Option<Arc<AtomicBool>>,
    /// The user's own W in √W, for the fixed partition.
    pub(crate) beamformer: Option<Matrix>,
    pub(crate) observer: Option<Observer>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            criterion: Criterion::default(),
            partition: None,
            start: None,
            effort: 1.0,
            time_limit: None,
            stop: None,
            beamformer: None,
            observer: None,
        }
    }
}

pub const FIXED_PARTITIONS: [&str; 3] = ["even", "transmit-ends", "receive-ends"];

/// One of [`FIXED_PARTITIONS`], laid over the elements that are not off. Fixed roles stay.
pub fn named_partition(problem: &Problem, name: &str) -> Option<Vec<Role>> {
    let usable: Vec<_> =
        (0..problem.elements()).filter(|&n| problem.scenario.roles[n] != Some(Role::Off)).collect();
    let (count, end) = (usable.len(), ((usable.len() + 1) / 4).max(1));
    let at_end = |place: usize| place < end || place + end >= count;
    let transmits: &dyn Fn(usize) -> bool = match name {
        "even" => &|place| place < count / 2,
        "transmit-ends" => &at_end,
        "receive-ends" => &|place| !at_end(place),
        _ => return None,
    };
    Some(problem.partition(|n| usable.binary_search(&n).is_ok_and(transmits)))
}

pub fn parse_partition(problem: &Problem, text: &str) -> Result<Vec<Role>> {
    let refuse = |problem: String| Err(Error::at("--partition", problem));
    let named = named_partition(problem, &text.to_lowercase());
    let Some(roles) = named.or_else(|| text.chars().map(Role::from_letter).collect()) else {
        return refuse(format!(
            "`{text}` is neither letters T, R and -, nor one of {}",
            FIXED_PARTITIONS.join(", ")
        ));
    };
    let (fixed, elements) = (&problem.scenario.roles, problem.elements());
    if roles.len() != elements {
        refuse(format!("has {} letters; give one for each of the {elements} elements", roles.len()))
    } else if let Some(n) = (0..elements).find(|&n| fixed[n].is_some_and(|role| role != roles[n])) {
        refuse(format!("letter {} differs from the role that array.roles fixes; change one of them", n + 1))
    } else if !problem.has_enough(&roles) {
        let (transmitters, receivers) = (problem.least_transmitters(), problem.parameters());
        refuse(format!(
            "needs at least {transmitters} T (one for each user) and {receivers} R (one for each angle)"
        ))
    } else {
        Ok(roles)
    }
}
