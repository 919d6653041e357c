//! 3GPP's pass mark for a base station that watches drones (TR 38.765), with the uncertainty of a finite run.

use crate::model::{GATE_M, POSITION_LIMIT_M, POSITION_QUANTILE as QUANTILE};
use serde::{Deserialize, Serialize};

pub(crate) const SHARE_LIMIT: f64 = 0.05;
/// Across, in height, and in velocity.
const ERROR_LIMITS: [f64; 3] = [POSITION_LIMIT_M, POSITION_LIMIT_M, 5.0];
const DEVIATIONS_OF_95: f64 = 1.96;

/// One figure beside its limit.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Requirement {
    /// What was measured, unless there was nothing to measure.
    pub value: Option<f64>,
    /// The lower end of its 95% confidence interval.
    pub low: Option<f64>,
    /// The upper end, unless there were too few errors to tell it.
    pub high: Option<f64>,
    /// The most that 3GPP allows.
    pub limit: f64,
    /// Whether the value is within that.
    pub passes: bool,
}

/// 3GPP's table. It serializes to `pass_mark` in the JSON of `simulate` and of `sweep`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PassMark {
    /// The share of the targets that were not found.
    pub missed: Requirement,
    /// The share of the frames with no target that had a report.
    pub false_frames: Requirement,
    /// The share of the reports that were no target's, in the frames with targets.
    pub false_reports: Requirement,
    /// The error along the ground that 90% of those found keep within.
    pub horizontal_m: Requirement,
    /// The same in height.
    pub vertical_m: Requirement,
    /// The same in the velocity along the line of sight.
    pub velocity_mps: Requirement,
    /// Whether all six pass.
    pub passes: bool,
    #[serde(skip)]
    pub(crate) tally: Tally,
}

/// What became of one target.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// Forward, left and up from the ground under the array.
    pub place: [f64; 3],
    /// Across, in height and in velocity, if it was found.
    pub errors: Option<[f64; 3]>,
}

/// All that the table is made from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub targets: Vec<Outcome>,
    pub false_reports: usize,
    pub empty_frames: usize,
    pub false_frames: usize,
}

/// For each target, the number of its report if it has one. The nearest pairs are joined first.
pub(super) fn matches(targets: &[[f64; 3]], reports: &[[f64; 3]]) -> Vec<Option<usize>> {
    let apart = |(t, r): (usize, usize)| {
        (0..3).map(|axis| (targets[t][axis] - reports[r][axis]).powi(2)).sum::<f64>()
    };
    let pairs = (0..targets.len()).flat_map(|t| (0..reports.len()).map(move |r| (t, r)));
    let (mut pairs, mut own) =
        (Vec::from_iter(pairs.filter(|&pair| apart(pair) <= GATE_M * GATE_M)), vec![None; targets.len()]);
    pairs.sort_by(|&a, &b| apart(a).total_cmp(&apart(b)));
    for (target, report) in pairs {
        if own[target].is_none() && !own.contains(&Some(report)) {
            own[target] = Some(report);
        }
    }
    own
}

impl Requirement {
    /// With Wilson's interval. Where there was no chance to fail, nothing failed.
    fn of_share(count: usize, of: usize) -> Self {
        let (n, z2) = (of as f64, DEVIATIONS_OF_95 * DEVIATIONS_OF_95);
        let value = (of > 0).then(|| count as f64 / n);
        let end = |sign: f64| {
            value.map(|p| {
                ((n * p + z2 / 2.0 + sign * (z2 * (n * p * (1.0 - p) + z2 / 4.0)).sqrt()) / (n + z2))
                    .clamp(0.0, 1.0)
            })
        };
        let passes = value.is_none_or(|value| value <= SHARE_LIMIT);
        Self { value, low: end(-1.0), high: end(1.0), limit: SHARE_LIMIT, passes }
    }

    /// The number of errors under the true quantile is binomial, which gives the ranks of the interval's ends.
    fn of_errors(sorted: &[f64], limit: f64) -> Self {
        let n = sorted.len() as f64;
        let spread = DEVIATIONS_OF_95 * (n * QUANTILE * (1.0 - QUANTILE)).sqrt();
        let ranked = |rank: f64| sorted.get(rank.max(1.0) as usize - 1).copied();
        let value = ranked((n * QUANTILE).ceil());
        let (low, high) =
            (ranked((n * QUANTILE - spread).floor()), ranked((n * QUANTILE + spread).ceil() + 1.0));
        Self { value, low, high, limit, passes: value.is_some_and(|value| value <= limit) }
    }

    /// Whether the limit lies within the interval, so that more frames could change the verdict.
    pub(crate) fn is_open(&self) -> bool {
        self.low.is_some_and(|low| low <= self.limit) && self.high.is_none_or(|high| high > self.limit)
    }
}

impl Tally {
    pub fn add(&mut self, other: &Self) {
        self.targets.extend(&other.targets);
        self.false_reports += other.false_reports;
        self.empty_frames += other.empty_frames;
        self.false_frames += other.false_frames;
    }

    pub fn sorted_errors(&self, kind: usize) -> Vec<f64> {
        let mut errors: Vec<_> = self.targets.iter().filter_map(|it| Some(it.errors?[kind])).collect();
        errors.sort_by(f64::total_cmp);
        errors
    }
}

impl PassMark {
    /// The keys of [`Self::requirements`], in its order.
    pub(crate) const KEYS: [&str; 6] =
        ["missed", "false_frames", "false_reports", "horizontal_m", "vertical_m", "velocity_mps"];

    pub(crate) fn new(tally: Tally) -> Self {
        let (all, found) = (tally.targets.len(), tally.sorted_errors(0).len());
        let [horizontal_m, vertical_m, velocity_mps] =
            [0, 1, 2].map(|kind| Requirement::of_errors(&tally.sorted_errors(kind), ERROR_LIMITS[kind]));
        let mark = Self {
            missed: Requirement::of_share(all - found, all),
            false_frames: Requirement::of_share(tally.false_frames, tally.empty_frames),
            false_reports: Requirement::of_share(tally.false_reports, found + tally.false_reports),
            horizontal_m,
            vertical_m,
            velocity_mps,
            passes: false,
            tally,
        };
        Self { passes: mark.requirements().iter().all(|it| it.passes), ..mark }
    }

    pub(crate) fn requirements(&self) -> [Requirement; 6] {
        [
            self.missed,
            self.false_frames,
            self.false_reports,
            self.horizontal_m,
            self.vertical_m,
            self.velocity_mps,
        ]
    }

    /// The largest of the figures, each over its limit.
    pub(crate) fn worst_ratio(&self) -> f64 {
        self.requirements().iter().filter_map(|it| Some(it.value? / it.limit)).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::{Requirement, matches};

    #[test]
    fn the_intervals_are_those_of_the_tables() {
        // Newcombe (1998) has 0.2553 to 0.3662 for 81 of 263, and 0 to 0.1611 for 0 of 20.
        for (count, of, ends) in [(81, 263, [0.2553, 0.3662]), (0, 20, [0.0, 0.1611])] {
            let it = Requirement::of_share(count, of);
            assert!((it.low.unwrap() - ends[0]).abs() < 1e-4 && (it.high.unwrap() - ends[1]).abs() < 1e-4);
        }
        // Of 100 values, from 84 to 96 lie under the true quantile with a probability of 0.97.
        let it = Requirement::of_errors(&Vec::from_iter((1..=100).map(f64::from)), 89.0);
        assert_eq!([it.low, it.value, it.high], [84.0, 90.0, 97.0].map(Some));
        assert!(!it.passes && it.is_open() && Requirement::of_errors(&[1.0; 20], 2.0).high.is_none());
    }

    #[test]
    fn a_report_serves_only_its_nearest_target() {
        let targets = [[0.0; 3], [10.0, 0.0, 0.0], [100.0, 0.0, 0.0]];
        assert_eq!(matches(&targets, &[[100.0, 0.0, 23.0], [6.0, 0.0, 0.0]]), [None, Some(1), None]);
    }
}
