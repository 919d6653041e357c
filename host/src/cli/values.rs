//! The library's choices as values of flags.

use crate::{CaptureLayout, Criterion, Method};
use clap::ValueEnum;
use clap::builder::PossibleValue;

impl ValueEnum for Method {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Auto => "Algorithm 1 where it is quick, then the search from its result",
            Self::Admm => "The paper's Algorithm 1",
            Self::Search => "Annealing over partitions, with self-interference",
            Self::Exhaustive => "Every partition",
        }))
    }
}

impl ValueEnum for Criterion {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Auto, Self::AtMean, Self::Averaged, Self::Missed]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Auto => {
                "With [drops], missed; else at the mean where that is faithful to the real error, or averaged"
            }
            Self::AtMean => "The bound at the prior mean, as in the paper",
            Self::Averaged => "The bound averaged over the prior, for wide priors",
            Self::Missed => "The share of the drops' targets that is missed",
        }))
    }
}

impl ValueEnum for CaptureLayout {
    fn value_variants<'a>() -> &'a [Self] {
        &[
            Self::Interleaved,
            Self::NonInterleaved,
            Self::InterleavedReal,
            Self::NonInterleavedReal,
            Self::Reordered,
        ]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Interleaved => "xWR12xx and xWR14xx",
            Self::NonInterleaved => "xWR16xx, xWR18xx and xWR68xx",
            Self::InterleavedReal => "The first, with real samples",
            Self::NonInterleavedReal => "The second, with real samples",
            Self::Reordered => "The second, with each sample's I and Q side by side, as the card's command-line recorder saves it",
        }))
    }
}
