//! Lower bounds on the at-mean objective of a partition, whatever its W.
//!
//! Self-interference only removes information, so a bound without it holds with it. For any G and
//! any multipliers ν ≥ 0,
//!
//! ```text
//! Tr Eᵀ F⁻¹ E ≥ 2 Tr Gᵀ E − Tr Gᵀ F_P G − Tr Gᵀ F_L(W) G
//! ```
//!
//! and the last term, plus ν times the users' surplus, is at most a largest eigenvalue in the metric of
//! any weighted mean of the limits. So a bound is valid however roughly G, ν and the weights were found;
//! good ones make it tight. Errors of calibration only remove information too. The SDP leaves them out, and
//! the descent takes them as further rows of G.

use super::forms::{Scaled, combine};
use crate::Matrix;
use crate::planner::beams::miscalibration::Miscalibration;
use crate::planner::beams::optimiser::{Effort, Optimiser};
use crate::planner::beams::refine::cold_start;
use crate::planner::limits::to_shares;
use crate::planner::problem::{Candidate, Problem, with_role};
use crate::runtime::random::{self, Purpose};
use isac_core::Role;

/// A point of the SDP's dual.
pub struct Dual {
    /// 2 Tr Gᵀ E − Tr Gᵀ F_P G
    pub constant: f64,
    /// Σ_i G_ip C_i for each parameter p.
    pub probes: Vec<Matrix>,
    /// With errors of calibration, Tr Gᵀ F_L(W) G = Tr Wᴴ · form · W on the transmitters, in place of the probes.
    pub whole_form: Option<Matrix>,
    pub multipliers: Vec<f64>,
    /// The multipliers of the limits, by their numbers and to any scale.
    pub shares: Vec<f64>,
}

impl Dual {
    /// The dual point that belongs to the optimum from `start`, found without Clarabel.
    fn by_descent(relaxed: &Problem, start: Candidate, effort: Effort) -> Option<Self> {
        let mut optimiser = Optimiser::new(relaxed, start.beams.ncols());
        optimiser.select(&start.roles);
        let found = optimiser.improve(start, effort);
        if let Some(mut errors) = Miscalibration::of(relaxed) {
            errors.select(&found.roles);
            let packed =
                found.beams.select_rows(&with_role(&found.roles, Role::Transmit).collect::<Vec<_>>());
            let (value, constant, form) = errors.tangent(packed.as_slice())?;
            let multipliers = optimiser.quadratic_multipliers(value);
            return Some(Self {
                constant,
                probes: Vec::new(),
                whole_form: Some(form),
                multipliers,
                shares: found.shares,
            });
        }
        let sent = relaxed.mean.steering.transpose() * &found.beams;
        let scaled =
            Scaled::new(relaxed, &receive_gram(relaxed, &found.roles), &(&sent * sent.adjoint())).ok()?;
        // F is the identity in these coordinates, so the best G is E.
        let probes = scaled.selector.scale(scaled.unit.sqrt());
        Some(Self {
            constant: 2.0 * scaled.unit - probes.dot(&(&scaled.prior * &probes)),
            probes: probes.column_iter().map(|probe| combine(&scaled.derivatives, probe)).collect(),
            whole_form: None,
            multipliers: optimiser.quadratic_multipliers(scaled.unit),
            shares: found.shares,
        })
    }

    /// The bound, in rad².
    pub fn bound(&self, problem: &Problem, roles: &[Role]) -> f64 {
        let (users, gram) = (problem.users(), receive_gram(problem, roles));
        let size = gram.nrows();
        let multipliers: Vec<_> = self.multipliers.iter().map(|multiplier| multiplier.max(0.0)).collect();
        let of_errors: f64 = multipliers.iter().zip(&problem.channel_errors).map(|(a, b)| a * b).sum();
        let limits = problem.limits.of(roles);
        // Each form is X* · small · Xᵀ for X = [A, H], so X's triangular factor has its eigenvalues. Errors of either
        // kind reach every direction, and add the identity to X.
        let more = if of_errors > 0.0 || self.whole_form.is_some() { limits.transmitters.len() } else { 0 };
        let mut columns = problem.mean.steering.clone().resize_horizontally(size + users + more, 0.0.into());
        columns.columns_mut(size, users).copy_from(&problem.channels);
        (0..more).for_each(|k| columns[(limits.transmitters[k], size + users + k)] = 1.0.into());
        let mut shares: Vec<_> = limits.numbers.iter().map(|&number| self.shares[number]).collect();
        to_shares(&mut shares);
        let Some(metric) = limits.weighted_sum(&shares).cholesky() else { return 0.0 };
        let factor = metric
            .l()
            .solve_lower_triangular_unchecked(&columns.select_rows(&limits.transmitters).conjugate())
            .qr()
            .r();

        let mut small = Matrix::zeros(size + users + more, size + users + more);
        let mut whole = small.view_range_mut(size + users.., size + users..);
        whole.fill_diagonal((-of_errors).into());
        self.whole_form.iter().for_each(|form| whole += form);
        for probe in &self.probes {
            let mut sensing = small.view_mut((0, 0), (size, size));
            sensing += probe.ad_mul(&(&gram * probe)).scale(2.0);
        }
        let largest = (0..=users).map(|stream| {
            for (k, multiplier) in multipliers.iter().enumerate() {
                small[(size + k, size + k)] =
                    (multiplier * if k == stream { problem.sinr[k].recip() } else { -1.0 }).into();
            }
            (&factor * &small * factor.adjoint()).symmetric_eigenvalues().max()
        });
        (self.constant + multipliers.iter().sum::<f64>() - largest.fold(0.0, f64::max)).max(0.0)
    }
}

/// A partition's lower bound, without Clarabel.
pub fn descent_bound(relaxed: &Problem, roles: &[Role], effort: Effort) -> f64 {
    let mut rng = random::stream(relaxed.scenario.seed, Purpose::Beams, 0);
    let start = cold_start(relaxed, roles, relaxed.most_sensing_streams(), &mut rng);
    bound_from(relaxed, start, effort)
}

/// The same from given beams. It is looser if the optimum needs more streams than they have.
pub fn bound_from(relaxed: &Problem, start: Candidate, effort: Effort) -> f64 {
    let roles = start.roles.clone();
    Dual::by_descent(relaxed, start, effort).map_or(0.0, |dual| dual.bound(relaxed, &roles))
}

fn receive_gram(problem: &Problem, roles: &[Role]) -> Matrix {
    let steering = problem.mean.steering.select_rows(&with_role(roles, Role::Receive).collect::<Vec<_>>());
    problem.within_cells(&steering.ad_mul(&steering))
}
