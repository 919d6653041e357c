//! Algorithm 1's steps for a and b: a quadratic problem in x ∈ [0, 1]ᴺ, lifted to
//! [x; 1][x; 1]ᵀ ⪰ 0, and the way back from the lifted matrix.

use crate::planner::sdp::conic::{Program, Terms};
use crate::planner::sdp::forms::{Failure, Scaled};
use crate::runtime::random::{Rng, normal};
use nalgebra::{DMatrix, DVector};
use std::ops::RangeInclusive;

const RANDOM_DRAWS: usize = 32;
const TOLERANCE: f64 = 5e-3;

/// Minimise bound(x) / `unit` + `quadratic` ‖x‖² + 2 `linear` · x.
pub struct Subproblem<'a> {
    pub scaled: &'a Scaled,
    /// F_L(i, j) = xᵀ · form · x, for the lower triangle row by row.
    pub forms: Vec<DMatrix<f64>>,
    pub unit: f64,
    pub quadratic: f64,
    pub linear: DVector<f64>,
    /// xᵀ · matrix · x ≥ value
    pub constraints: Vec<(DMatrix<f64>, f64)>,
    /// The range of Σ x.
    pub count: RangeInclusive<usize>,
    /// The entries of x that are not to be chosen.
    pub fixed: Vec<Option<f64>>,
}

pub struct Recovered {
    pub point: DVector<f64>,
    /// The Gaussian draws that were weighed against it.
    pub draws: Vec<DVector<f64>>,
}

impl Subproblem<'_> {
    pub fn solve(mut self, rng: &mut Rng) -> Result<Recovered, Failure> {
        let elements = self.fixed.len();
        let ones = DMatrix::repeat(elements, elements, 1.0);
        self.constraints.push((-&ones, -(self.count.end().pow(2) as f64)));
        self.constraints.push((ones, self.count.start().pow(2) as f64));
        for (matrix, value) in &mut self.constraints {
            let size = matrix.norm().max(f64::MIN_POSITIVE);
            (*matrix, *value) = (&*matrix / size, *value / size);
        }

        // x = expand · [free entries; 1]
        let free: Vec<_> = (0..elements).filter(|&n| self.fixed[n].is_none()).collect();
        let last = free.len();
        let entry =
            |n: usize, k: usize| free.get(k).map_or(self.fixed[n].unwrap_or(0.0), |&own| f64::from(own == n));
        let expand = DMatrix::from_fn(elements, last + 1, entry);
        if last == 0 {
            return Ok(Recovered { point: expand.column(0).into(), draws: Vec::new() });
        }
        let mut program = Program::default();
        let lifted = program.block(last + 1);
        let terms =
            |matrix: &DMatrix<f64>| Terms::default().real(lifted, &expand.tr_mul(&(matrix * &expand)));
        let (_, bound) = self.scaled.epigraph(&mut program, |i, j| terms(&-&self.forms[i * (i + 1) / 2 + j]));
        let mut cost = bound.times(self.scaled.unit / self.unit);
        program.equal(Terms::default().entry(lifted, last, last, 1.0), 1.0);
        for (k, &n) in free.iter().enumerate() {
            program.at_most(Terms::default().entry(lifted, k, k, 1.0).entry(lifted, k, last, -1.0), 0.0);
            cost = cost.entry(lifted, k, k, self.quadratic).entry(lifted, k, last, 2.0 * self.linear[n]);
        }
        for (matrix, value) in &self.constraints {
            program.at_least(terms(matrix), *value);
        }
        let moments = program.minimise(&cost, TOLERANCE)?.real(lifted);
        Ok(self.recover(&expand, &moments, rng))
    }

    /// The paper's x = X 1 / √(1ᵀ X 1), exact at rank one, and else the best Gaussian draw if one
    /// is better and no less feasible.
    fn recover(&self, expand: &DMatrix<f64>, moments: &DMatrix<f64>, rng: &mut Rng) -> Recovered {
        let admissible = |x: DVector<f64>| {
            x.map_with_location(|n, _, value| self.fixed[n].unwrap_or(value.clamp(0.0, 1.0)))
        };
        let outer = expand * moments * expand.transpose();
        let principal = admissible(outer.column_sum() / outer.sum().max(f64::MIN_POSITIVE).sqrt());
        let mean = moments.column(moments.ncols() - 1);
        let spread = (moments - mean * mean.transpose()).symmetric_eigen();
        if spread.eigenvalues.max() < 1e-3 * mean.norm_squared() {
            return Recovered { point: principal, draws: Vec::new() };
        }
        let mut draw = |_| {
            let noise = spread.eigenvalues.map(|variance| variance.max(0.0).sqrt() * normal(rng));
            admissible(expand * (mean + &spread.eigenvectors * noise))
        };
        let draws: Vec<_> = (0..RANDOM_DRAWS).map(&mut draw).collect();
        let allowed = self.violation(&principal);
        let rivals = std::iter::once(&principal).chain(draws.iter().filter(|x| self.violation(x) <= allowed));
        let best = rivals.map(|x| (self.cost(x), x)).min_by(|a, b| a.0.total_cmp(&b.0));
        Recovered { point: best.map_or(&principal, |(_, x)| x).clone(), draws }
    }

    fn violation(&self, x: &DVector<f64>) -> f64 {
        self.constraints.iter().map(|(matrix, value)| (value - x.dot(&(matrix * x))).max(0.0)).sum()
    }

    fn cost(&self, x: &DVector<f64>) -> f64 {
        let entries: Vec<_> = self.forms.iter().map(|form| x.dot(&(form * x))).collect();
        let size = self.scaled.prior.nrows();
        let information =
            DMatrix::from_fn(size, size, |i, j| entries[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)]);
        self.scaled.objective(information) * self.scaled.unit / self.unit
            + self.quadratic * x.norm_squared()
            + 2.0 * self.linear.dot(x)
    }
}
