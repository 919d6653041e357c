//! One frame's estimate in people's units, whether the host or a device made it.

use crate::Estimate;
use crate::units::degrees;
use isac_core::link::EstimateReport;
use isac_core::{Status, Warnings};
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct Reading {
    pub angles_deg: Vec<f64>,
    pub angle_std_deg: Vec<f64>,
    mean_angles_deg: Vec<f64>,
    rcs: Vec<[f64; 2]>,
    converged: bool,
    pub status: &'static str,
    pub warnings: Vec<&'static str>,
    pub trusted: bool,
    cost: f64,
    evaluations: u32,
}

impl Reading {
    fn new(
        [angles, std, mean]: [Vec<f64>; 3],
        rcs: Vec<[f64; 2]>,
        (status, warnings): (Status, Warnings),
        cost: f64,
        evaluations: u32,
    ) -> Self {
        let named = [
            (warnings.ambiguous, "ambiguous"),
            (warnings.misfit, "misfit"),
            (warnings.no_target, "no-target"),
            (warnings.unresolved, "unresolved"),
            (warnings.endfire, "endfire"),
            (warnings.saturated, "saturated"),
        ];
        Self {
            angles_deg: angles,
            angle_std_deg: std,
            mean_angles_deg: mean,
            rcs,
            converged: status == Status::Converged,
            status: match status {
                Status::Converged => "converged",
                Status::BudgetSpent => "budget-spent",
                Status::Stalled => "stalled",
                Status::NoData => "no-data",
                _ => "invalid-samples",
            },
            warnings: named.into_iter().filter(|(raised, _)| *raised).map(|(_, name)| name).collect(),
            trusted: status == Status::Converged && warnings == Warnings::default(),
            cost,
            evaluations,
        }
    }
}

impl From<&Estimate> for Reading {
    fn from(it: &Estimate) -> Self {
        let std: Vec<_> = (0..it.angles().len()).map(|p| it.angle_std(p)).collect();
        let rcs = it.rcs().iter().map(|rcs| [rcs.re, rcs.im]).collect();
        Self::new(
            [it.angles(), &std, it.mean_angles()].map(degrees),
            rcs,
            (it.status(), it.warnings()),
            it.cost(),
            it.evaluations(),
        )
    }
}

impl From<&EstimateReport> for Reading {
    fn from(it: &EstimateReport) -> Self {
        let rcs = it.rcs().iter().map(|rcs| rcs.map(f64::from)).collect();
        Self::new(
            [it.angles(), it.angle_std(), it.mean_angles()].map(degrees),
            rcs,
            (it.status, it.warnings),
            it.cost.into(),
            it.evaluations,
        )
    }
}
