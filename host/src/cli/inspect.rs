use super::output::Output;
use crate::planner::beamformer;
use crate::reading::split_degrees;
use crate::units::{DEG2, degrees, to_db};
use crate::{Result, export_plan, load_plan, report, rows};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The plan file
    plan: PathBuf,
    /// Write the plan's arrays as .npz or .mat
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let plan = load_plan(&arguments.plan)?;
    arguments.export.as_deref().map(|path| export_plan(path, &plan)).transpose()?;
    let (prior, bound) = (plan.prior(), plan.bound(plan.prior())?);
    let (roots, stds): (Vec<_>, Vec<_>) = (0..prior.angles().len())
        .map(|p| (bound.root(p).to_degrees(), prior.angle_covariance(p, p).sqrt()))
        .unzip();
    let [(azimuths, elevations), (azimuth_stds, elevation_stds)] =
        [prior.angles(), &stds].map(|angles| split_degrees(angles, plan.estimates_elevations()));
    let [gain_error, phase_error] = plan.element_errors();
    let summary = json!({
        "plan_id": plan.id(),
        "bytes": plan.encoded_len(),
        "partition": plan.partition().to_string(),
        "beamformer": rows(&beamformer(&plan)),
        "objective_deg2": bound.objective() * DEG2,
        "root_bcrb_deg": roots,
        "sinr_db": plan.users().iter().map(|user| to_db(user.planned_sinr)).collect::<Vec<_>>(),
        "required_sinr_db": plan.users().iter().map(|user| to_db(user.required_sinr)).collect::<Vec<_>>(),
        "power_w": plan.power(),
        "power_budget_w": plan.power_budget(),
        "noise_w": plan.noise_power(),
        "spacing_wavelengths": plan.spacing(),
        "streams": plan.streams(),
        "snapshots": plan.snapshots(),
        "angles_deg": azimuths,
        "angle_std_deg": azimuth_stds,
        "elevations_deg": elevations.or(plan.known_elevations().map(degrees)),
        "elevation_std_deg": elevation_stds,
        "positions_wavelengths": plan.positions().collect::<Vec<_>>(),
        "gain_error_db": 2.0 * to_db(gain_error.exp()),
        "phase_error_deg": phase_error.to_degrees(),
        "format_version": plan.format_version(),
        "offsets": plan.offsets(),
        "calibrated": plan.calibration().is_some(),
    });
    output.result(
        &summary,
        report::stored_plan(&plan)?.text(format!(
            "Plan id {:08x}, format {}.",
            plan.id(),
            plan.format_version()
        )),
    )
}
