//! The budget, the elements' power and the receivers' leakage, as one kind of constraint.
//!
//! Each limit i has a matrix A_i, and holds while its load ‖A_i W‖² is at most 1. The budget has the
//! number 0. Element n has the number n + 1: for its power if it transmits, and for its leakage if
//! it receives. A louder W is never worse, so the best W has a largest load of exactly 1.

use crate::{C64, Matrix, Scenario};
use isac_core::Role;
use nalgebra::RowDVector;

/// The least share of the budget in a sum of limits, which keeps that sum positive definite.
pub const LEAST_BUDGET_SHARE: f64 = 1e-9;

/// The most of each power, in budgets.
#[derive(Clone)]
pub struct Limits {
    pub budget: f64,
    pub element: Option<f64>,
    /// With the coupling matrix H.
    pub receiver: Option<(f64, Matrix)>,
}

/// A limit other than the budget: its number, and the one row of its A_i.
pub type Limit = (usize, RowDVector<C64>);

impl Limits {
    pub fn new(scenario: &Scenario) -> Self {
        let hardware = &scenario.hardware;
        Self {
            budget: 1.0,
            element: hardware.element_power.map(|most| most / scenario.power).filter(|&most| most < 1.0),
            receiver: hardware
                .receiver_limit
                .and_then(|most| Some((most / scenario.power, scenario.leakage.clone()?))),
        }
    }

    pub fn is_budget_alone(&self) -> bool {
        self.element.is_none() && self.receiver.is_none()
    }

    /// The limits where each element transmits and receives to these degrees.
    pub fn rows(&self, transmits: &[f64], receives: &[f64]) -> Vec<Limit> {
        let (elements, mut rows) = (transmits.len(), Vec::new());
        for n in 0..elements {
            if let Some(most) = self.element.filter(|_| transmits[n] > 0.0) {
                rows.push((
                    n + 1,
                    RowDVector::from_fn(elements, |_, m| C64::from(f64::from(m == n) / most.sqrt())),
                ));
            }
            if let Some((most, coupling)) = self.receiver.as_ref().filter(|_| receives[n] > 0.0) {
                let entry = |_, m: usize| coupling[(n, m)] * (receives[n] * transmits[m] / most.sqrt());
                rows.push((n + 1, RowDVector::from_fn(elements, entry)));
            }
        }
        rows
    }

    /// The limits of a partition, on its transmitters alone.
    pub fn of(&self, roles: &[Role]) -> Packed {
        let has = |role| roles.iter().map(|&own| f64::from(own == role)).collect::<Vec<_>>();
        let transmitters: Vec<_> = (0..roles.len()).filter(|&n| roles[n] == Role::Transmit).collect();
        let limits = self.rows(&has(Role::Transmit), &has(Role::Receive));
        Packed {
            rows: Matrix::from_fn(limits.len(), transmitters.len(), |i, k| limits[i].1[transmitters[k]]),
            numbers: std::iter::once(0).chain(limits.iter().map(|(number, _)| *number)).collect(),
            budget: self.budget,
            transmitters,
        }
    }
}

/// The limits of one partition. Lists of loads and shares are in the order of `numbers`.
pub struct Packed {
    pub numbers: Vec<usize>,
    pub transmitters: Vec<usize>,
    budget: f64,
    rows: Matrix,
}

impl Packed {
    /// The loads of a W that has only the transmitters' rows.
    pub fn loads(&self, packed: &Matrix) -> Vec<f64> {
        let others = &self.rows * packed;
        std::iter::once(packed.norm_squared() / self.budget)
            .chain(others.row_iter().map(|row| row.norm_squared()))
            .collect()
    }

    /// The largest load of a W that has a row for every element.
    pub fn peak(&self, beams: &Matrix) -> f64 {
        self.loads(&beams.select_rows(&self.transmitters)).into_iter().fold(0.0, f64::max)
    }

    /// The same W, as loud as the limits allow.
    pub fn filled(&self, beams: Matrix) -> Option<Matrix> {
        let peak = self.peak(&beams);
        (peak > 0.0 && peak.is_finite()).then(|| beams.unscale(peak.sqrt()))
    }

    /// Σ share_i A_iᴴ A_i
    pub fn weighted_sum(&self, shares: &[f64]) -> Matrix {
        let weighted = self.rows.map_with_location(|i, _, entry| entry * shares[i + 1]);
        let size = self.transmitters.len();
        self.rows.adjoint() * weighted + Matrix::identity(size, size).scale(shares[0] / self.budget)
    }
}

/// Makes multipliers into shares that add up to 1.
pub fn to_shares(multipliers: &mut [f64]) {
    let total = multipliers.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    multipliers[0] = multipliers[0].max(LEAST_BUDGET_SHARE * total);
    let total: f64 = multipliers.iter().sum();
    multipliers.iter_mut().for_each(|share| *share /= total);
}
