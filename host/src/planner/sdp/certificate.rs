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
//! good ones make it tight.

use super::forms::{Scaled, combine};
use crate::Matrix;
use crate::planner::beams::optimiser::{Effort, Optimiser};
use crate::planner::beams::refine::cold_start;
use crate::planner::limits::to_shares;
use crate::planner::problem::{Candidate, Problem, with_role};
use crate::random::{self, Purpose};
use isac_core::Role;

/// A point of the SDP's dual.
pub struct Dual {
    /// 2 Tr Gᵀ E − Tr Gᵀ F_P G
    pub constant: f64,
    /// Σ_i G_ip C_i for each parameter p.
    pub probes: Vec<Matrix>,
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
        let sent = relaxed.mean.steering.transpose() * &found.beams;
        let scaled =
            Scaled::new(relaxed, &receive_gram(relaxed, &found.roles), &(&sent * sent.adjoint())).ok()?;
        // F is the identity in these coordinates, so the best G is E.
        let probes = scaled.selector.scale(scaled.unit.sqrt());
        Some(Self {
            constant: 2.0 * scaled.unit - probes.dot(&(&scaled.prior * &probes)),
            probes: probes.column_iter().map(|probe| combine(&scaled.derivatives, probe)).collect(),
            multipliers: optimiser.quadratic_multipliers(scaled.unit),
            shares: found.shares,
        })
    }

    /// The bound, in rad².
    pub fn bound(&self, problem: &Problem, roles: &[Role]) -> f64 {
        let (users, gram) = (problem.users(), receive_gram(problem, roles));
        let size = gram.nrows();
        // Each form is X* · small · Xᵀ for X = [A, H], so X's triangular factor has its eigenvalues.
        let mut columns = problem.mean.steering.clone().resize_horizontally(size + users, 0.0.into());
        columns.columns_range_mut(size..).copy_from(&problem.channels);
        let limits = problem.limits.of(roles);
        let mut shares: Vec<_> = limits.numbers.iter().map(|&number| self.shares[number]).collect();
        to_shares(&mut shares);
        let Some(metric) = limits.weighted_sum(&shares).cholesky() else { return 0.0 };
        let factor = metric
            .l()
            .solve_lower_triangular_unchecked(&columns.select_rows(&limits.transmitters).conjugate())
            .qr()
            .r();

        let mut small = Matrix::zeros(size + users, size + users);
        for probe in &self.probes {
            let mut sensing = small.view_mut((0, 0), (size, size));
            sensing += probe.ad_mul(&(&gram * probe)).scale(2.0);
        }
        let multipliers: Vec<_> = self.multipliers.iter().map(|multiplier| multiplier.max(0.0)).collect();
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
    Dual::by_descent(relaxed, start, effort).map_or(0.0, |dual| dual.bound(relaxed, roles))
}

fn receive_gram(problem: &Problem, roles: &[Role]) -> Matrix {
    let steering = problem.mean.steering.select_rows(&with_role(roles, Role::Receive).collect::<Vec<_>>());
    steering.ad_mul(&steering)
}
