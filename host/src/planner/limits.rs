//! The budget, the elements' power and the receivers' leakage, as one kind of constraint.
//!
//! Each limit i has a matrix A_i, and holds while its load ‖A_i W‖² is at most 1. The budget has the
//! number 0. Element n has the number n + 1: for its power if it transmits, and for its leakage if
//! it receives. A louder W is never worse, so the best W has a largest load of exactly 1.
//!
//! Where the coupling has errors, a receiver's load is its mean leakage plus some standard deviations of it; see
//! [`Filling`]. That is not a quadratic form, so the convex steps take one that is near it, and proofs the mean alone.

use super::beams::filling::Filling;
use crate::model::Leakage;
use crate::{C64, Matrix, Scenario};
use isac_core::Role;
use nalgebra::{DMatrix, DVector};
use std::cell::RefCell;

/// Until [`margins`](super::margins) fits them, receivers keep so many deviations. A normal law needs 2.6 for a risk of
/// 0.5%, and an exponential one 4.3.
const USUAL_DEVIATIONS: f64 = 3.4;
/// The quadratic form touches (√known + k √stray)² where the two roots have at most this ratio. With these k and
/// ratio, it is within a decibel of the load for two to six streams.
const FORM_DEVIATIONS: f64 = 1.1;
const FORM_RATIO: f64 = 0.6;

/// The least share of the budget in a sum of limits, which keeps that sum positive definite.
pub const LEAST_BUDGET_SHARE: f64 = 1e-9;

/// The most of each power, in budgets.
#[derive(Clone)]
pub struct Limits {
    pub budget: f64,
    pub element: Option<f64>,
    pub receiver: Option<ReceiverLimit>,
}

#[derive(Clone)]
pub struct ReceiverLimit {
    pub most: f64,
    pub leakage: Leakage,
    /// Each pair's mean power gain.
    powers: DMatrix<f64>,
    /// For each element, the deviations that its load adds to its mean.
    pub deviations: Vec<f64>,
    /// The quadratic form's factors on the known leakage, and on the stray one's mean.
    form: [f64; 2],
}

impl ReceiverLimit {
    fn new(most: f64, leakage: &Leakage) -> Self {
        let (powers, elements) = (leakage.powers(), leakage.terms[0].nrows());
        // Half of the elements share the budget, and half of a receiver's neighbours are among them.
        let stray = leakage.error * powers.column_sum().max() / elements as f64;
        let ratio = (stray / most).sqrt().min(FORM_RATIO);
        let (form, deviations) = match ratio > 0.0 {
            true => (
                [1.0 + FORM_DEVIATIONS * ratio, FORM_DEVIATIONS * (FORM_DEVIATIONS + ratio.recip())],
                USUAL_DEVIATIONS,
            ),
            false => ([1.0; 2], 0.0),
        };
        Self { most, leakage: leakage.clone(), powers, deviations: vec![deviations; elements], form }
    }

    /// Whether a load also grows with each transmitter's power, whatever its phases.
    pub fn has_diffuse(&self) -> bool {
        self.leakage.error > 0.0 || self.leakage.remainder.is_some()
    }

    /// By how much, with these factors on the known leakage and on the stray one.
    pub fn diffuse(&self, pair: (usize, usize), [of_known, of_stray]: [f64; 2]) -> f64 {
        let remainder = self.leakage.remainder.as_ref().map_or(0.0, |it| it[pair]);
        (of_known * remainder + of_stray * self.leakage.error * self.powers[pair]) / self.most
    }
}

/// A limit other than the budget. Its A_i is `rows` above the root of a diagonal.
pub struct Limit {
    pub number: usize,
    rows: Matrix,
    diagonal: Option<DVector<f64>>,
}

impl Limit {
    /// A_iᴴ A_i
    pub fn form(&self) -> Matrix {
        let mut form = self.rows.ad_mul(&self.rows);
        self.diagonal.iter().flatten().enumerate().for_each(|(n, gain)| form[(n, n)] += gain);
        form
    }

    /// The same for a W that is written in a basis.
    pub fn form_in(&self, basis: &Matrix) -> Matrix {
        let rows = &self.rows * basis;
        let diffuse = self
            .diagonal
            .iter()
            .map(|gains| basis.ad_mul(&basis.map_with_location(|n, _, it| it * gains[n])));
        diffuse.fold(rows.ad_mul(&rows), |sum, more| sum + more)
    }
}

impl Limits {
    pub fn new(scenario: &Scenario) -> Self {
        let hardware = &scenario.hardware;
        Self {
            budget: 1.0,
            element: hardware.element_power.map(|most| most / scenario.power).filter(|&most| most < 1.0),
            receiver: hardware
                .receiver_limit
                .and_then(|most| Some(ReceiverLimit::new(most / scenario.power, scenario.leakage.as_ref()?))),
        }
    }

    /// Whether the coupling has errors, so that the receivers keep margins.
    pub fn has_margins(&self) -> bool {
        self.receiver.as_ref().is_some_and(|it| it.leakage.error > 0.0)
    }

    /// The limits on the mean leakage. Every W that seldom passes its limits keeps these, so proofs rest on them.
    pub fn on_average(&self) -> Self {
        let mut relaxed = self.clone();
        for it in relaxed.receiver.iter_mut() {
            it.deviations.fill(0.0);
            it.form = [1.0; 2];
        }
        relaxed
    }

    pub fn is_budget_alone(&self) -> bool {
        self.element.is_none() && self.receiver.is_none()
    }

    /// The limits where each element transmits and receives to these degrees.
    pub fn rows(&self, transmits: &[f64], receives: &[f64]) -> Vec<Limit> {
        let (elements, mut rows) = (transmits.len(), Vec::new());
        for n in 0..elements {
            if let Some(most) = self.element.filter(|_| transmits[n] > 0.0) {
                let own = Matrix::from_fn(1, elements, |_, m| C64::from(f64::from(m == n) / most.sqrt()));
                rows.push(Limit { number: n + 1, rows: own, diagonal: None });
            }
            if let Some(limit) = self.receiver.as_ref().filter(|_| receives[n] > 0.0) {
                let (terms, share) = (&limit.leakage.terms, |m: usize| receives[n] * transmits[m]);
                let entry = |k: usize, m: usize| {
                    terms[k][(n, m)] * (share(m) * limit.form[0].sqrt() / limit.most.sqrt())
                };
                let diffuse = || {
                    DVector::from_fn(elements, |m, _| limit.diffuse((n, m), limit.form) * share(m).powi(2))
                };
                let (own, diagonal) =
                    (Matrix::from_fn(terms.len(), elements, entry), limit.has_diffuse().then(diffuse));
                rows.push(Limit { number: n + 1, rows: own, diagonal });
            }
        }
        rows
    }

    /// The limits of a partition, on its transmitters alone.
    pub fn of(&self, roles: &[Role]) -> Packed {
        let has = |role| roles.iter().map(|&own| f64::from(own == role)).collect::<Vec<_>>();
        let transmitters: Vec<_> = (0..roles.len()).filter(|&n| roles[n] == Role::Transmit).collect();
        let limits = self.rows(&has(Role::Transmit), &has(Role::Receive));
        let owners: Vec<_> = limits
            .iter()
            .enumerate()
            .flat_map(|(i, it)| (0..it.rows.nrows()).map(move |row| (i, row)))
            .collect();
        let entry = |row: usize, k: usize| limits[owners[row].0].rows[(owners[row].1, transmitters[k])];
        let diffuse = |i: usize, k: usize| limits[i].diagonal.as_ref().map_or(0.0, |it| it[transmitters[k]]);
        Packed {
            rows: Matrix::from_fn(owners.len(), transmitters.len(), entry),
            owners: owners.iter().map(|(i, _)| i + 1).collect(),
            diagonals: DMatrix::from_fn(limits.len(), transmitters.len(), diffuse),
            numbers: std::iter::once(0).chain(limits.iter().map(|it| it.number)).collect(),
            budget: self.budget,
            filling: Filling::of(self, roles, &transmitters).into(),
            transmitters,
        }
    }
}

/// The limits of one partition. Lists of loads and shares are in the order of `numbers`.
pub struct Packed {
    pub numbers: Vec<usize>,
    pub transmitters: Vec<usize>,
    budget: f64,
    filling: RefCell<Filling>,
    /// The rows of all A_i, the place in `numbers` of each, and a row for each diagonal.
    rows: Matrix,
    owners: Vec<usize>,
    diagonals: DMatrix<f64>,
}

impl Packed {
    /// The loads of a W that has only the transmitters' rows.
    pub fn loads(&self, packed: &Matrix) -> Vec<f64> {
        self.filling.borrow_mut().loads_by_number(packed.as_slice(), &self.numbers)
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
        let weighted = self.rows.map_with_location(|i, _, entry| entry * shares[self.owners[i]]);
        let diagonal = self.diagonals.tr_mul(&DVector::from_column_slice(&shares[1..]));
        self.rows.adjoint() * weighted
            + Matrix::from_diagonal(&diagonal.map(|it| (it + shares[0] / self.budget).into()))
    }
}

/// Makes multipliers into shares that add up to 1.
pub fn to_shares(multipliers: &mut [f64]) {
    let total = multipliers.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    multipliers[0] = multipliers[0].max(LEAST_BUDGET_SHARE * total);
    let total: f64 = multipliers.iter().sum();
    multipliers.iter_mut().for_each(|share| *share /= total);
}
