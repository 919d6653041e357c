//! What a plan holds, in people's units.

use crate::inspect::capacities::Capacities;
use crate::model::{Grid, SearchSector, Sector, TrackedObjects, Waveform};
use crate::planner::beamformer;
use crate::snapshots::reading::split_degrees;
use crate::units::{degrees, short, to_db};
use crate::{Bounds, C64, Criteria, Plan, Result, rows};
use serde::Serialize;

/// The object that `isac inspect --json` prints.
#[derive(Serialize)]
pub struct Contents {
    plan_id: u32,
    bytes: usize,
    partition: String,
    beamformer: Vec<Vec<C64>>,
    #[serde(flatten)]
    at_mean: Bounds,
    criteria: Criteria,
    capacities: Capacities,
    sinr_db: Vec<f64>,
    required_sinr_db: Vec<f64>,
    power_w: f64,
    power_budget_w: f64,
    noise_w: f64,
    spacing_wavelengths: f64,
    streams: usize,
    snapshots: u32,
    angles_deg: Vec<f64>,
    angle_std_deg: Vec<f64>,
    elevations_deg: Option<Vec<f64>>,
    elevation_std_deg: Option<Vec<f64>>,
    positions_wavelengths: Vec<[f64; 3]>,
    gain_error_db: f64,
    phase_error_deg: f64,
    format_version: u16,
    offsets: Option<Vec<f64>>,
    calibrated: bool,
    /// With the keys of the scenario's tables.
    waveform: Option<Waveform>,
    search: Option<SearchSector>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tracking: Option<TrackedObjects>,
    delay_s: f64,
    height_m: f64,
    downtilt_deg: f64,
    element_gain_dbi: f64,
    element_beamwidth_deg: Option<[f64; 2]>,
    /// For each scatterer, the first that shares its range-Doppler cell.
    cells: Vec<u8>,
}

impl Contents {
    /// Fails only if the plan's Fisher information is singular.
    pub fn of(plan: &Plan) -> Result<Self> {
        let criteria = Criteria::of_stored(plan)?;
        let (prior, at_mean) = (plan.prior(), criteria.at_mean.clone());
        let (means, has_targets) =
            (&prior.angles()[..at_mean.root_bcrb_deg.len()], !at_mean.root_bcrb_deg.is_empty());
        let stds: Vec<_> = (0..means.len()).map(|p| prior.angle_covariance(p, p).sqrt()).collect();
        let [(angles_deg, elevations), (angle_std_deg, elevation_std_deg)] =
            [means, &stds].map(|angles| split_degrees(angles, plan.estimates_elevations()));
        let ([gain_error, phase_error], site) = (plan.element_errors(), plan.site());
        Ok(Self {
            plan_id: plan.id(),
            bytes: plan.encoded_len(),
            partition: plan.partition().to_string(),
            beamformer: rows(&beamformer(plan)),
            at_mean,
            criteria,
            capacities: Capacities::of(plan),
            sinr_db: plan.users().iter().map(|user| to_db(user.planned_sinr)).collect(),
            required_sinr_db: plan.users().iter().map(|user| to_db(user.required_sinr)).collect(),
            power_w: plan.power(),
            power_budget_w: plan.power_budget(),
            noise_w: plan.noise_power(),
            spacing_wavelengths: plan.spacing(),
            streams: plan.streams(),
            snapshots: plan.snapshots(),
            angles_deg,
            angle_std_deg,
            elevations_deg: elevations.or(plan.known_elevations().map(degrees)).filter(|_| has_targets),
            elevation_std_deg: elevation_std_deg.filter(|_| has_targets),
            positions_wavelengths: plan.positions().collect(),
            gain_error_db: 2.0 * to_db(gain_error.exp()),
            phase_error_deg: phase_error.to_degrees(),
            format_version: plan.format_version(),
            offsets: plan.offsets().map(<[f64]>::to_vec),
            calibrated: plan.calibration().is_some(),
            waveform: Grid::of_plan(plan).map(|grid| grid.keys()),
            search: plan.sector().map(|sector| Sector(sector).keys(&site)),
            tracking: plan.tracking().map(TrackedObjects::of_plan),
            delay_s: short(site.delay),
            height_m: short(site.height),
            downtilt_deg: short(site.downtilt.to_degrees()),
            element_gain_dbi: short(site.element_gain_db),
            element_beamwidth_deg: Some(site.element_beamwidths.map(|width| short(width.to_degrees())))
                .filter(|widths| *widths != [0.0; 2]),
            cells: if has_targets { plan.cells().to_vec() } else { Vec::new() },
        })
    }
}
