use super::output::Output;
use crate::files::{self, Variable};
use crate::planner::{beamformer, beamformer_rows};
use crate::units::{DEG2, degrees, to_db};
use crate::{Matrix, Plan, Result, load_plan, report};
use isac_core::Role;
use serde_json::json;
use std::path::{Path, PathBuf};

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
    arguments.export.as_deref().map(|path| export(path, &plan)).transpose()?;
    let (prior, bound) = (plan.prior(), plan.bound(plan.prior())?);
    let in_degrees = |figure: &dyn Fn(usize) -> f64| {
        (0..prior.angles().len()).map(|p| figure(p).to_degrees()).collect::<Vec<_>>()
    };
    let roots = in_degrees(&|p| bound.root(p));
    let summary = json!({
        "plan_id": plan.id(),
        "bytes": plan.encoded_len(),
        "partition": plan.partition().to_string(),
        "beamformer": beamformer_rows(&plan),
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
        "angles_deg": degrees(prior.angles()),
        "angle_std_deg": in_degrees(&|p| prior.angle_covariance(p, p).sqrt()),
        "offsets": plan.offsets(),
        "calibrated": plan.calibration().is_some(),
    });
    output.result(&summary, report::stored_plan(&plan, &roots).text(format!("Plan id {:08x}.", plan.id())))
}

pub fn export(path: &Path, plan: &Plan) -> Result<()> {
    let (prior, roles) = (plan.prior(), plan.partition().roles());
    let (parameters, scatterers) = (prior.angles().len(), prior.rcs().len());
    let mask = |role| roles.iter().map(|&has| f64::from(has == role)).collect();
    let covariance =
        (0..parameters * parameters).map(|k| prior.angle_covariance(k / parameters, k % parameters) * DEG2);
    let receivers = plan.partition().receivers();
    let mut whitener = Matrix::identity(receivers, receivers);
    whitener.as_mut_slice().chunks_mut(receivers).try_for_each(|column| plan.whiten(column))?;
    let mut variables = vec![
        Variable::matrix("beamformer", &beamformer(plan)),
        Variable::vector("transmit", mask(Role::Transmit)),
        Variable::vector("receive", mask(Role::Receive)),
        Variable::scalar("spacing_wavelengths", plan.spacing()),
        Variable::scalar("noise_w", plan.noise_power()),
        Variable::matrix("whitener", &whitener),
        Variable::scalar("snapshots", plan.snapshots().into()),
        Variable::vector("gains", plan.gains().to_vec()),
        Variable::vector("weights", plan.weights().to_vec()),
        Variable::vector("angles_deg", degrees(prior.angles())),
        Variable::real("angle_covariance_deg2", &[parameters, parameters], covariance.collect()),
        Variable::complex("rcs_mean", &[scatterers], prior.rcs().to_vec()),
        Variable::matrix(
            "rcs_covariance",
            &Matrix::from_fn(scatterers, scatterers, |i, j| prior.rcs_covariance(i, j)),
        ),
    ];
    variables.extend(plan.offsets().map(|offsets| Variable::vector("offsets", offsets.to_vec())));
    variables.extend(
        plan.calibration().map(|gains| Variable::complex("calibration", &[gains.len()], gains.to_vec())),
    );
    files::export(path, &variables)
}
