//! Means and confidence intervals over channel draws.

use super::cell::{Cell, Measured};
use crate::experiments::pass_mark::Tally;
use crate::units::mean;
use crate::{PassMark, Prediction};
use serde::Serialize;

/// One point and method. The errors are means over the angle parameters and the draws that have a plan.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepRow {
    /// The value of each varied key.
    pub values: Vec<f64>,
    /// The method or the fixed partition.
    pub method: String,
    /// `ok`, or why some draw has no plan: `infeasible`, `none-found`, `solver-failed` or `not-applicable`.
    pub status: String,
    /// The channel draws.
    pub draws: usize,
    /// Those that have a plan.
    pub feasible_draws: usize,
    /// The objective at the prior mean.
    pub objective_deg2: Option<f64>,
    /// The root of the Bayesian Cramér-Rao bound there.
    pub root_bcrb_deg: Option<f64>,
    /// Half the width of its 95% interval.
    pub root_bcrb_ci95_deg: Option<f64>,
    /// The simulated root-mean-square error.
    pub rmse_deg: Option<f64>,
    /// Half the width of its 95% interval.
    pub rmse_ci95_deg: Option<f64>,
    /// With a waveform, the share of the targets that were found. The error is then that of their azimuths.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detected: Option<f64>,
    /// With a waveform, the reports in a frame that were no target's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub false_alarms_per_frame: Option<f64>,
    /// 3GPP's table over all the draws that have a plan, where the scenario has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pass_mark: Option<PassMark>,
    /// With drops, the mean of the plans' predictions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Prediction>,
    /// The planner's own words for a status other than `ok`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The partition of the first draw that has a plan.
    #[serde(skip)]
    pub(crate) partition: Option<String>,
    /// Algorithm 1's augmented objective, for each draw.
    #[serde(skip)]
    pub(crate) traces_deg2: Vec<Vec<f64>>,
}

impl SweepRow {
    pub(super) fn new(values: Vec<f64>, method: &str, cells: &[Cell]) -> Self {
        let (mut planned, mut status, mut reason) = (Vec::new(), "ok", None);
        for cell in cells {
            match cell {
                Cell::Planned(measured) => planned.push(&**measured),
                Cell::Failed { status: word, reason: words } => {
                    (status, reason) = (word, Some(words.clone()))
                }
            }
        }
        let column = |figure: fn(&Measured) -> Option<f64>| {
            planned.iter().filter_map(|measured| figure(measured)).collect::<Vec<_>>()
        };
        let average =
            |figure| Some(column(figure)).filter(|values| !values.is_empty()).map(|values| mean(&values));
        // A few draws can agree by luck, so the interval is never narrower than the frames alone allow.
        let of_frames = average(|it| it.rmse_ci95_deg.map(|width| width * width))
            .map(|square| (square / planned.len() as f64).sqrt());
        let mut pooled: Option<Tally> = None;
        planned.iter().flat_map(|it| &it.tally).for_each(|tally| pooled.get_or_insert_default().add(tally));
        Self {
            pass_mark: pooled.map(PassMark::new),
            coverage: average(|it| Some(it.coverage?.missed)).map(|missed| Prediction {
                missed,
                too_weak: average(|it| Some(it.coverage?.too_weak)).unwrap_or_default(),
                unseen: average(|it| Some(it.coverage?.unseen)).unwrap_or_default(),
                misplaced: average(|it| Some(it.coverage?.misplaced)).unwrap_or_default(),
                horizontal_m: average(|it| it.coverage?.horizontal_m),
                vertical_m: average(|it| it.coverage?.vertical_m),
            }),
            values,
            method: method.into(),
            status: status.into(),
            reason,
            draws: cells.len(),
            feasible_draws: planned.len(),
            objective_deg2: average(|it| it.objective_deg2),
            root_bcrb_deg: average(|it| it.root_bcrb_deg),
            root_bcrb_ci95_deg: half_width(&column(|it| it.root_bcrb_deg)),
            rmse_deg: average(|it| it.rmse_deg),
            rmse_ci95_deg: of_frames
                .map(|least| half_width(&column(|it| it.rmse_deg)).map_or(least, |width| width.max(least))),
            detected: average(|it| it.detected),
            false_alarms_per_frame: average(|it| it.false_alarms_per_frame),
            partition: planned.first().map(|it| it.partition.clone()),
            traces_deg2: planned.iter().map(|it| it.trace_deg2.clone()).collect(),
        }
    }
}

/// Half the width of Student's 95% interval for the mean.
fn half_width(values: &[f64]) -> Option<f64> {
    let freedom = values.len().checked_sub(1).filter(|&freedom| freedom > 0)?;
    let (n, centre) = (freedom as f64, mean(values));
    // Beyond the table, Fisher's expansion is within 0.5%.
    let quantile = [12.706, 4.303, 3.182, 2.776, 2.571]
        .get(freedom - 1)
        .copied()
        .unwrap_or(1.96 + 2.372 / n + 2.823 / (n * n));
    Some(quantile * (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / n / (n + 1.0)).sqrt())
}

#[cfg(test)]
mod tests {
    #[test]
    fn intervals_match_students_table() {
        assert_eq!(super::half_width(&[1.0]), None);
        assert!((super::half_width(&[1.0, 2.0, 3.0]).unwrap() - 4.303 / 3f64.sqrt()).abs() < 1e-9);
        let eleven: Vec<_> = (0..11).map(f64::from).collect();
        assert!((super::half_width(&eleven).unwrap() - 2.228).abs() < 0.005);
    }
}
