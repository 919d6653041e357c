//! The result of one point, method and draw.

use crate::Prediction;
use crate::experiments::pass_mark::Tally;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cell {
    Planned(Box<Measured>),
    /// Why there is no plan: in a word, and in the planner's own.
    Failed {
        status: String,
        reason: String,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measured {
    pub partition: String,
    /// A plan that only searches has no bound, and where nothing was detected there is no error.
    pub objective_deg2: Option<f64>,
    pub root_bcrb_deg: Option<f64>,
    pub rmse_deg: Option<f64>,
    pub rmse_ci95_deg: Option<f64>,
    /// With a waveform.
    pub detected: Option<f64>,
    pub false_alarms_per_frame: Option<f64>,
    /// With drops.
    pub coverage: Option<Prediction>,
    pub tally: Option<Tally>,
    /// Algorithm 1's augmented objective.
    pub trace_deg2: Vec<f64>,
}
