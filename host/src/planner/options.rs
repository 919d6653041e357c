use crate::{C64, Plan, Progress};
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// How the partition is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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

impl Method {
    pub(crate) const ALL: [Self; 4] = [Self::Auto, Self::Admm, Self::Search, Self::Exhaustive];

    /// Its name in JSON and in the program.
    pub fn name(self) -> &'static str {
        ["auto", "admm", "search", "exhaustive"][self as usize]
    }
}

/// What is minimised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Criterion {
    /// The bound at the prior mean, as in the paper
    AtMean,
    /// The bound averaged over the prior, for wide priors
    Averaged,
    /// With drops their misses; else the bound at the mean where it is faithful to the real error, or the averaged one
    #[default]
    Auto,
    /// The share of the drops' targets that is missed, with their position kept within the pass mark
    Missed,
}

impl Criterion {
    /// Its name in JSON and in the program.
    pub fn name(self) -> &'static str {
        ["at-mean", "averaged", "auto", "missed"][self as usize]
    }
}

/// The planner's settings. Start from `default()` and set the fields.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// How the partition is chosen.
    pub method: Method,
    /// What is minimised.
    pub criterion: Criterion,
    /// A fixed partition in place of `method`: letters, or a name such as `even`. `standing` is that of `start`.
    pub partition: Option<String>,
    /// An earlier plan for the same array, which the search starts from. If its partition is the one that
    /// `partition` or the scenario's roles fix, its beams are only moved to their nearest optimum, which is quick.
    pub start: Option<Box<Plan>>,
    /// A factor on the search's work, from 0.01 to 1000. Default 1.
    pub effort: f64,
    /// After this long, the best plan so far is finished and returned.
    pub time_limit: Option<Duration>,
    /// Setting this flag does the same at once.
    pub stop: Option<Arc<AtomicBool>>,
    /// Your own beamformer W in √W, to be taken as it is: for each element, a weight for each stream.
    /// It needs `partition`, unless the scenario fixes every role.
    pub beamformer: Option<Vec<Vec<C64>>>,
    /// Is told of each stage's progress.
    pub progress: Option<Progress>,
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
            progress: None,
        }
    }
}
