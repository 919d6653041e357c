//! Between beams as a matrix and the plan that a device holds.

use crate::model::Layout;
use crate::{C64, Matrix, Plan, PlanOf, Result, Scenario};
use isac_core::{Partition, PlanParts, Role, User};

/// Interference this far under the noise is left out of a plan.
const INAUDIBLE: f64 = 1e-9;

/// The plan file's bytes.
pub fn encode(plan: &Plan) -> Result<Vec<u8>> {
    Ok(plan.encode(&mut vec![0; plan.encoded_len()])?.to_vec())
}

/// W, N × streams, in √W.
pub(crate) fn beamformer(plan: &Plan) -> Matrix {
    Matrix::from_fn(plan.partition().elements(), plan.streams(), |n, j| plan.beamformer(n, j))
}

/// W as a plan stores it: in `f32`, and on the transmitters alone.
pub(super) fn rounded(roles: &[Role], beams: &Matrix) -> Matrix {
    beams.map_with_location(|n, _, weight| {
        C64::new((weight.re as f32).into(), (weight.im as f32).into()) * f64::from(roles[n] == Role::Transmit)
    })
}

/// The plan with W rounded as it will be stored.
pub(super) fn assemble(scenario: &Scenario, roles: &[Role], beams: &Matrix) -> Result<Box<Plan>> {
    assemble_unrounded(scenario, roles, &rounded(roles, beams))
}

/// The plan of a W that is zero off the transmitters. It is exact if the noise has no more directions than
/// the plan has room for. Otherwise the weakest become white noise, as strong as the first of them.
pub(super) fn assemble_unrounded<const STREAMS: usize>(
    scenario: &Scenario,
    roles: &[Role],
    beams: &Matrix,
) -> Result<Box<PlanOf<STREAMS>>> {
    let mut directions = interference(scenario, roles, beams);
    let floor = directions.get(STREAMS).map_or(0.0, |(power, _)| *power);
    directions.truncate(STREAMS);
    let interference: Vec<_> = directions
        .iter()
        .flat_map(|(power, direction)| direction.iter().map(move |entry| entry * (power - floor).sqrt()))
        .collect();
    let targets = &scenario.targets;
    let mut users: Vec<_> = scenario.users.iter().map(|user| User::new(user.sinr, 0.0)).collect();
    let build = |users: &[User<f64>]| {
        let mut parts = PlanParts::default();
        (parts.spacing, parts.snapshots) = (scenario.array.spacing, scenario.snapshots as u32);
        (parts.noise_power, parts.power_budget) = (scenario.noise_power + floor, scenario.power);
        (parts.beamformer, parts.self_interference) = (beams.as_slice(), &interference);
        parts.calibration = scenario.array.calibration.as_deref().unwrap_or_default();
        parts.positions =
            if scenario.array.layout == Layout::EvenRow { &[] } else { &scenario.array.positions };
        (parts.elevations, parts.element_errors) = (&targets.known_elevations, scenario.array.errors);
        scenario.grid.iter().for_each(|grid| grid.add_to(&mut parts));
        (parts.sector, parts.site) = (scenario.sector.map(|sector| sector.0), scenario.site);
        parts.tracking = scenario.tracking;
        parts.cells = &targets.cell_labels;
        parts.offsets = targets.offsets.as_deref().unwrap_or_default();
        (parts.gains, parts.weights, parts.users) = (&targets.gains, &targets.weights, users);
        PlanOf::new(Partition::new(roles)?, targets.prior.clone(), &parts).map(Box::new)
    };
    let plan = build(&users)?;
    for (k, (stored, user)) in users.iter_mut().zip(&scenario.users).enumerate() {
        stored.planned_sinr =
            plan.sinr(k, user.channel.as_slice(), user.noise_power + user.error * plan.power())?;
    }
    Ok(build(&users)?)
}

/// The powers and directions of R_n − σ² I, from the strongest down. Each costs the device time.
fn interference(scenario: &Scenario, roles: &[Role], beams: &Matrix) -> Vec<(f64, Vec<C64>)> {
    let Some(leakage) = scenario.leakage.as_ref().filter(|_| beams.norm().is_finite()) else {
        return Vec::new();
    };
    let heard = leakage.weighed(|m, _| f64::from(roles[m] == Role::Receive));
    let factors = scenario.hardware.noise_factors(&heard, beams);
    let mut sources = Matrix::from_columns(&factors.iter().flat_map(Matrix::column_iter).collect::<Vec<_>>());
    if sources.ncols() > roles.len() + beams.ncols() {
        // The band's terms repeat directions, and a square factor has them all.
        sources = sources.adjoint().qr().r().adjoint();
    }
    let orthogonal = &sources * (sources.adjoint() * &sources).symmetric_eigen().eigenvectors;
    let audible =
        orthogonal.column_iter().filter(|column| column.norm_squared() > INAUDIBLE * scenario.noise_power);
    let mut directions: Vec<_> =
        audible.map(|column| (column.norm_squared(), column.normalize().as_slice().to_vec())).collect();
    directions.sort_by(|a, b| b.0.total_cmp(&a.0));
    directions
}
