//! Plan files, and a plan's arrays for NumPy and MATLAB.

use super::export::export;
use super::{Variable, read_bytes, write};
use crate::planner::beamformer;
use crate::runtime::workers;
use crate::snapshots::reading::split_degrees;
use crate::units::{DEG2, degrees};
use crate::{Design, Error, Matrix, Plan, Result};
use isac_core::Role;
use std::path::Path;

const MAX_PLAN_BYTES: u64 = 1 << 20;

impl Design {
    /// Writes the plan file, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write(path.as_ref(), self.bytes())
    }
}

/// Reads a plan file of this or any earlier release.
pub fn load_plan(path: impl AsRef<Path>) -> Result<Box<Plan>> {
    let path = path.as_ref();
    decode_plan(&read_bytes(path, MAX_PLAN_BYTES)?).map_err(|error| Error::at(path.display(), error))
}

/// The same from the file's bytes.
pub fn decode_plan(bytes: &[u8]) -> Result<Box<Plan>> {
    workers::run(|| Ok(Plan::decode(bytes).map(Box::new)))?.map_err(|error| {
        let mend = match error {
            isac_core::Error::NotAPlan => "make one with `isac plan SCENARIO -o PLAN`",
            isac_core::Error::NewerVersion(_) => "update isac",
            _ => "copy it again in binary mode, or plan again",
        };
        Error::input(format!("{error}; {mend}"))
    })
}

/// Writes a plan's arrays as .npz or .mat.
pub fn export_plan(path: impl AsRef<Path>, plan: &Plan) -> Result<()> {
    let (prior, roles) = (plan.prior(), plan.partition().roles());
    let (parameters, scatterers) = (prior.angles().len(), prior.rcs().len());
    let mask = |role| roles.iter().map(|&has| f64::from(has == role)).collect();
    let covariance =
        (0..parameters * parameters).map(|k| prior.angle_covariance(k / parameters, k % parameters) * DEG2);
    let receivers = plan.partition().receivers();
    let mut whitener = Matrix::identity(receivers, receivers);
    whitener.as_mut_slice().chunks_mut(receivers).try_for_each(|column| plan.whiten(column))?;
    let (azimuths, elevations) = split_degrees(prior.angles(), plan.estimates_elevations());
    let mut variables = vec![
        Variable::matrix("beamformer", &beamformer(plan)),
        Variable::vector("transmit", mask(Role::Transmit)),
        Variable::vector("receive", mask(Role::Receive)),
        Variable::scalar("spacing_wavelengths", plan.spacing()),
        Variable::real("positions_wavelengths", &[roles.len(), 3], plan.positions().flatten().collect()),
        Variable::scalar("noise_w", plan.noise_power()),
        Variable::matrix("whitener", &whitener),
        Variable::scalar("snapshots", plan.snapshots().into()),
        Variable::vector("gains", plan.gains().to_vec()),
        Variable::vector("weights", plan.weights().to_vec()),
        Variable::vector("angles_deg", azimuths),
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
    variables.extend(
        elevations.or(plan.known_elevations().map(degrees)).map(|it| Variable::vector("elevations_deg", it)),
    );
    export(path.as_ref(), &variables, None)
}
