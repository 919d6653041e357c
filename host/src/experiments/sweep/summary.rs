//! Means and confidence intervals over channel draws.

use super::{Cell, Measured};
use crate::units::mean;
use serde::Serialize;

/// One point and method. The figures are means over the draws that have a plan.
#[derive(Clone, Debug, Serialize)]
pub struct Row {
    /// Of the varied keys.
    pub values: Vec<f64>,
    pub method: String,
    /// `ok`, or why some draw has no plan.
    pub status: String,
    pub draws: usize,
    pub feasible_draws: usize,
    pub objective_deg2: Option<f64>,
    pub root_bcrb_deg: Option<f64>,
    pub root_bcrb_ci95_deg: Option<f64>,
    pub rmse_deg: Option<f64>,
    pub rmse_ci95_deg: Option<f64>,
    /// Algorithm 1's augmented objective, for each draw.
    #[serde(skip)]
    pub traces_deg2: Vec<Vec<f64>>,
}

impl Row {
    pub(super) fn new(values: Vec<f64>, method: &str, cells: &[Cell]) -> Self {
        let (mut planned, mut status) = (Vec::new(), "ok");
        for cell in cells {
            match cell {
                Cell::Planned(measured) => planned.push(measured),
                Cell::Failed(why) => status = why,
            }
        }
        let column = |figure: fn(&Measured) -> f64| {
            planned.iter().map(|measured| figure(measured)).collect::<Vec<_>>()
        };
        let average = |figure| (!planned.is_empty()).then(|| mean(&column(figure)));
        // A few draws can agree by luck, so the interval is never narrower than the frames alone allow.
        let of_frames =
            average(|it| it.rmse_ci95_deg.powi(2)).map(|square| (square / planned.len() as f64).sqrt());
        Self {
            values,
            method: method.into(),
            status: status.into(),
            draws: cells.len(),
            feasible_draws: planned.len(),
            objective_deg2: average(|it| it.objective_deg2),
            root_bcrb_deg: average(|it| it.root_bcrb_deg),
            root_bcrb_ci95_deg: half_width(&column(|it| it.root_bcrb_deg)),
            rmse_deg: average(|it| it.rmse_deg),
            rmse_ci95_deg: of_frames
                .map(|least| half_width(&column(|it| it.rmse_deg)).map_or(least, |width| width.max(least))),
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

/// Every cell is a number or one of our own words, and the keys are the scenario's own.
pub fn csv(keys: &[&str], rows: &[Row]) -> csv::Result<Vec<u8>> {
    const COLUMNS: &str = "method status draws feasible_draws objective_deg2 root_bcrb_deg root_bcrb_ci95_deg rmse_deg rmse_ci95_deg";
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    writer.write_record(keys.iter().copied().chain(COLUMNS.split(' ')))?;
    rows.iter().try_for_each(|row| writer.serialize(row))?;
    writer.into_inner().map_err(|error| error.into_error().into())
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
