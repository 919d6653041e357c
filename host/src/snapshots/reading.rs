//! One frame's estimate in people's units, whether the host or a device made it.

use crate::units::{degrees, to_db};
use crate::{C64, Estimate};
use isac_core::link::{Details, EstimateReport};
use isac_core::{Status, Warnings};
use serde::{Serialize, Serializer};

/// What one frame says about the targets. It serializes to a line of `isac estimate --json`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reading {
    /// The most probable azimuths, or an extended target's centre and spread.
    pub angles_deg: Vec<f64>,
    /// Their standard deviations.
    pub angle_std_deg: Vec<f64>,
    /// Their posterior mean, which has the lower error.
    pub mean_angles_deg: Vec<f64>,
    /// The most probable elevations, where they are estimated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elevations_deg: Option<Vec<f64>>,
    /// Their standard deviations.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elevation_std_deg: Option<Vec<f64>>,
    /// Their posterior mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_elevations_deg: Option<Vec<f64>>,
    /// Where the estimate is ambiguous, the azimuths of the other peak.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_peak_deg: Option<Vec<f64>>,
    /// That peak's elevations.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub other_peak_elevations_deg: Option<Vec<f64>>,
    /// Each scatterer's radar cross section.
    pub rcs: Vec<C64>,
    converged: bool,
    /// How the search ended.
    #[serde(serialize_with = "status_by_name")]
    pub status: Status,
    /// Reasons to doubt the estimate.
    #[serde(serialize_with = "warnings_by_name")]
    pub warnings: Warnings,
    /// The search converged, and nothing warns.
    pub trusted: bool,
    /// The cost over what the noise and the declared gain errors would leave: near 0 where the model fits.
    pub misfit_db: Option<f64>,
    /// The power that no mix of the symbols explains, over the stated noise: near 0 in a clean frame.
    pub unexplained_db: Option<f64>,
    /// The negative log-posterior, less a constant of the frame.
    pub cost: f64,
    /// The work that was done.
    pub evaluations: u32,
}

/// Angle parameters in degrees: the azimuths, and the elevations if they are among them.
pub fn split_degrees<T: Copy + Into<f64>>(
    radians: &[T],
    with_elevations: bool,
) -> (Vec<f64>, Option<Vec<f64>>) {
    let (azimuths, elevations) = radians.split_at(radians.len() / (1 + usize::from(with_elevations)));
    (degrees(azimuths), with_elevations.then(|| degrees(elevations)))
}

/// An estimate's lists of angle parameters: the peak, its deviations, the mean, and any other peak.
type Angles<'a, T> = ([&'a [T]; 3], Option<&'a [T]>);

impl Reading {
    /// The names of the warnings that are raised.
    pub fn warning_names(&self) -> Vec<&'static str> {
        warning_names(self.warnings)
    }

    /// The status's name, such as `converged`.
    pub fn status_name(&self) -> &'static str {
        status_name(self.status)
    }

    pub(crate) fn from_estimate(it: &Estimate, with_elevations: bool) -> Self {
        let std: Vec<_> = (0..it.angles().len()).map(|p| it.angle_std(p)).collect();
        let angles = ([it.angles(), &std, it.mean_angles()], it.other_peak());
        let start =
            Self::new(angles, with_elevations, (it.status(), it.warnings()), [it.misfit(), it.unexplained()]);
        Self { rcs: it.rcs().to_vec(), cost: it.cost(), evaluations: it.evaluations(), ..start }
    }

    /// Older firmware sends no `details`.
    pub(crate) fn from_report(it: &EstimateReport, details: Option<&Details>, with_elevations: bool) -> Self {
        let angles = ([it.angles(), it.angle_std(), it.mean_angles()], details.and_then(Details::other_peak));
        let ratios = details.map_or([0.0; 2], |details| [details.misfit, details.unexplained].map(f64::from));
        let rcs = it.rcs().iter().map(|&[re, im]| C64::new(re.into(), im.into())).collect();
        Self {
            rcs,
            cost: it.cost.into(),
            evaluations: it.evaluations,
            ..Self::new(angles, with_elevations, (it.status, it.warnings), ratios)
        }
    }

    fn new<T: Copy + Into<f64>>(
        (lists, other_peak): Angles<T>,
        with_elevations: bool,
        (status, warnings): (Status, Warnings),
        ratios: [f64; 2],
    ) -> Self {
        let [
            (angles_deg, elevations_deg),
            (angle_std_deg, elevation_std_deg),
            (mean_angles_deg, mean_elevations_deg),
        ] = lists.map(|list| split_degrees(list, with_elevations));
        let (other_peak_deg, other_elevations) =
            other_peak.map(|peak| split_degrees(peak, with_elevations)).unzip();
        let [misfit_db, unexplained_db] = ratios.map(|ratio| (ratio > 0.0).then(|| to_db(ratio)));
        let converged = status == Status::Converged;
        Self {
            angles_deg,
            angle_std_deg,
            mean_angles_deg,
            elevations_deg,
            elevation_std_deg,
            mean_elevations_deg,
            other_peak_deg,
            other_peak_elevations_deg: other_elevations.flatten(),
            rcs: Vec::new(),
            converged,
            status,
            warnings,
            trusted: converged && warnings == Warnings::default(),
            misfit_db,
            unexplained_db,
            cost: 0.0,
            evaluations: 0,
        }
    }

    /// The angle parameters in the plan's order, in radians.
    pub(crate) fn parameters(&self) -> Vec<f64> {
        self.angles_deg
            .iter()
            .chain(self.elevations_deg.iter().flatten())
            .map(|angle| angle.to_radians())
            .collect()
    }
}

fn status_name(status: Status) -> &'static str {
    match status {
        Status::Converged => "converged",
        Status::BudgetSpent => "budget-spent",
        Status::Stalled => "stalled",
        Status::NoData => "no-data",
        _ => "invalid-samples",
    }
}

pub(crate) fn warning_names(warnings: Warnings) -> Vec<&'static str> {
    let names = [
        "ambiguous",
        "misfit",
        "no-target",
        "unresolved",
        "endfire",
        "saturated",
        "unexplained",
        "multipath",
    ];
    (0..).zip(names).filter(|(bit, _)| u32::from(warnings) >> bit & 1 == 1).map(|(_, name)| name).collect()
}

fn status_by_name<S: Serializer>(status: &Status, output: S) -> Result<S::Ok, S::Error> {
    status_name(*status).serialize(output)
}

pub(crate) fn warnings_by_name<S: Serializer>(warnings: &Warnings, output: S) -> Result<S::Ok, S::Error> {
    warning_names(*warnings).serialize(output)
}
