//! The result of one point, method and draw.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cell {
    Planned(Measured),
    /// Why there is no plan: in a word, and in the planner's own.
    Failed {
        status: String,
        reason: String,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measured {
    pub partition: String,
    pub objective_deg2: f64,
    pub root_bcrb_deg: f64,
    pub rmse_deg: f64,
    pub rmse_ci95_deg: f64,
    /// Algorithm 1's augmented objective.
    pub trace_deg2: Vec<f64>,
}
