//! The paper's SDP for W, with R_n held fixed.
//!
//! Two reductions keep it small, and neither changes the optimum. With the budget as the only
//! limit, R_w lies in the span of the conjugate channels and steering vectors. And the users see only
//! its block on the channels' span, so each R_k needs only that block: the rest follows from R_w.

use super::certificate::Dual;
use super::conic::{Program, Terms};
use super::forms::{Failure, Reception, Scaled, combine, weigh_rows};
use crate::planner::limits::Limit;
use crate::planner::problem::Problem;
use crate::{C64, Matrix};
use isac_core::Role;
use nalgebra::DVector;

/// The most unknowns of Clarabel's linear systems; its time grows as their cube.
pub const MAX_UNKNOWNS: usize = 2400;

/// Clarabel's tolerance, and the length below which a direction is left out of the span.
#[derive(Clone, Copy)]
pub struct Accuracy {
    pub tolerance: f64,
    pub negligible: f64,
}

impl Accuracy {
    pub const FULL: Self = Self { tolerance: 1e-8, negligible: 1e-7 };
}

pub struct Solved {
    /// A W: the users' streams, then the sensing streams, strongest first.
    pub beams: Matrix,
    /// In rad².
    pub objective: f64,
    pub dual: Dual,
}

pub fn shares(roles: &[Role], role: Role) -> Vec<f64> {
    roles.iter().map(|&has| f64::from(has == role)).collect()
}

/// The unknowns that an SDP has beyond its main block, of this real size.
pub fn unknowns(problem: &Problem, block: usize) -> usize {
    let (size, parameters) = (problem.prior_information.nrows(), problem.parameters());
    let triangle = |n: usize| n * (n + 1) / 2;
    triangle(block) + triangle(size + parameters) + triangle(size) + size * parameters
}

/// Solves for the elements with a nonzero `support`.
pub fn solve(
    problem: &Problem,
    support: &[f64],
    reception: &Reception,
    accuracy: Accuracy,
) -> Result<Solved, Failure> {
    let (limits, elements) = (problem.limits.rows(support, &reception.guarded()), support.len());
    // The basis is orthonormal in the limits' own metric, so that none of them is tiny beside the others.
    let metric = limits.iter().fold(Matrix::identity(elements, elements), |sum, limit| {
        sum + limit.form().unscale(limits.len() as f64)
    });
    let root = metric.cholesky().ok_or("the limits are singular to rounding")?.l();
    let balanced = |columns: &Matrix| root.solve_lower_triangular_unchecked(&weigh_rows(support, columns));
    let mut basis = Vec::new();
    extend_basis(&mut basis, balanced(&problem.channels.conjugate()), 1e-9);
    let shared = basis.len();
    let reach = if limits.is_empty() {
        problem.mean.steering.conjugate()
    } else {
        Matrix::identity(elements, elements)
    };
    extend_basis(&mut basis, balanced(&reach), accuracy.negligible);
    let of_users = (problem.users() + 1) * shared * (2 * shared + 1) / 2;
    if basis.is_empty() || unknowns(problem, 2 * basis.len()) + of_users > MAX_UNKNOWNS {
        return Err("it is too large".into());
    }
    solve_in(
        problem,
        &root.ad_solve_lower_triangular_unchecked(&Matrix::from_columns(&basis)),
        shared,
        &limits,
        reception,
        accuracy.tolerance,
    )
}

/// Gram-Schmidt, taking the longest remainder first.
fn extend_basis(basis: &mut Vec<DVector<C64>>, mut columns: Matrix, negligible: f64) {
    columns.column_iter_mut().for_each(|mut column| column.unscale_mut(column.norm().max(f64::MIN_POSITIVE)));
    for _ in 0..columns.ncols() {
        for vector in basis.iter().chain(basis.iter()) {
            columns -= vector * (vector.adjoint() * &columns);
        }
        match columns.column_iter().max_by(|a, b| a.norm().total_cmp(&b.norm())) {
            Some(longest) if longest.norm() > negligible => basis.push(longest.normalize()),
            _ => return,
        }
    }
}

/// Solves over the span of `basis`. The users hear only its first `shared` columns.
pub fn solve_in(
    problem: &Problem,
    basis: &Matrix,
    shared: usize,
    limits: &[Limit],
    reception: &Reception,
    tolerance: f64,
) -> Result<Solved, Failure> {
    let (size, receive_gram) = (basis.ncols(), reception.gram(problem));
    let steering = problem.mean.steering.transpose() * basis;
    let scaled = Scaled::new(problem, &receive_gram, &(&steering * steering.adjoint()).unscale(size as f64))?;
    let sent: Vec<_> = scaled.derivatives.iter().map(|c| c * &steering).collect();
    let heard: Vec<_> = sent.iter().map(|sent| (&receive_gram * sent).scale(-2.0)).collect();

    let mut program = Program::default();
    let total = program.hermitian_block(size);
    let (schur, cost) =
        scaled.epigraph(&mut program, |i, j| Terms::default().complex(total, &sent[i].ad_mul(&heard[j])));
    // Without other limits the basis is orthonormal, and exact zeros keep the program sparse.
    let power = if limits.is_empty() { Matrix::identity(size, size) } else { basis.ad_mul(basis) };
    let mut limited = vec![(0, program.at_most(Terms::default().complex(total, &power), 1.0))];
    for limit in limits {
        limited.push((
            limit.number,
            program.at_most(Terms::default().complex(total, &limit.form_in(basis)), 1.0),
        ));
    }

    // One block for each user and one for sensing, which add up to R_w on the channels' span.
    let parts: Vec<_> =
        (0..=problem.users()).filter(|_| shared > 0).map(|_| program.hermitian_block(shared)).collect();
    for (i, j) in (0..shared * shared).map(|k| (k / shared, k % shared)) {
        let mut pick = Matrix::zeros(shared, shared);
        pick[(i, j)] = if i <= j { C64::ONE } else { C64::I };
        let sum = parts.iter().fold(Terms::default(), |sum, &part| sum.complex(part, &pick));
        program.equal(sum.complex(total, &-pick), 0.0);
    }
    let channels = basis.columns(0, shared).ad_mul(&problem.channels.conjugate());
    let mut served = Vec::new();
    for (k, (channel, &sinr)) in channels.column_iter().zip(&problem.sinr).enumerate() {
        let scale = sinr.min(1.0) / channel.norm_squared();
        let gain = (channel * channel.adjoint()).scale(scale);
        let term = |terms: Terms, (j, &part)| {
            terms.complex(part, &gain.scale(if j == k { sinr.recip() } else { -1.0 }))
        };
        let mut surplus = parts.iter().enumerate().fold(Terms::default(), term);
        if problem.channel_errors[k] > 0.0 {
            surplus = surplus.complex(total, &power.scale(-scale * problem.channel_errors[k]));
        }
        served.push((program.at_least(surplus, scale), scale));
    }
    let solution = program.minimise(&cost, tolerance)?;

    // The paper's rank-one recovery, w_k = R_k h* / √(hᵀ R_k h*), with R_k lifted to the whole span.
    let mut rest = solution.complex(total);
    let regular = rest.view((0, 0), (shared, shared)) + Matrix::identity(shared, shared).scale(1e-14);
    let lift = rest.columns(0, shared) * regular.try_inverse().ok_or("the users' covariance is singular")?;
    let mut beams = Vec::new();
    for (channel, &part) in channels.column_iter().zip(&parts) {
        let along = solution.complex(part) * channel;
        let beam = (&lift * &along).unscale(channel.dotc(&along).re.max(f64::MIN_POSITIVE).sqrt());
        rest -= &beam * beam.adjoint();
        beams.push(beam);
    }
    let eigen = rest.symmetric_eigen();
    let mut sensing: Vec<_> = eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter()).collect();
    sensing.sort_by(|a, b| b.0.total_cmp(a.0));
    beams.extend(
        sensing
            .iter()
            .take_while(|(power, _)| **power > 1e-5)
            .map(|(power, direction)| direction.scale(power.sqrt())),
    );
    if beams.is_empty() {
        return Err("it sends nothing".into());
    }

    let (rows, parameters) = scaled.selector.shape();
    let probes = -solution.dual(schur).view((0, rows), (rows, parameters)) * scaled.unit.sqrt();
    let mut shares = vec![0.0; problem.elements() + 1];
    limited.into_iter().for_each(|(number, index)| shares[number] = solution.multipliers[index].abs());
    let dual = Dual {
        shares,
        whole_form: None,
        constant: 2.0 * scaled.unit.sqrt() * probes.dot(&scaled.selector)
            - probes.dot(&(&scaled.prior * &probes)),
        probes: probes.column_iter().map(|probe| combine(&scaled.derivatives, probe)).collect(),
        multipliers: served
            .iter()
            .map(|&(index, scale)| solution.multipliers[index] * scale * scaled.unit)
            .collect(),
    };
    Ok(Solved { beams: basis * Matrix::from_columns(&beams), objective: solution.value * scaled.unit, dual })
}

/// The paper's step for a binary partition, in noise alone.
pub fn solve_quiet(problem: &Problem, roles: &[Role]) -> Result<Solved, Failure> {
    solve(
        problem,
        &shares(roles, Role::Transmit),
        &Reception::quiet(shares(roles, Role::Receive)),
        Accuracy::FULL,
    )
}
