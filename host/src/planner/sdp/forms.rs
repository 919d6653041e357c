//! The FIM as a linear function of a covariance, which is how the SDPs need it.

use super::conic::{Block, Program, Terms};
use crate::planner::problem::Problem;
use crate::{C64, Matrix};
use nalgebra::DMatrix;

/// Why an SDP gave no answer.
pub type Failure = String;

/// The C_i of ∂G/∂ξ_i = B C_i Aᵀ at the prior mean, for ξ = [θ, Re α, Im α].
pub fn derivatives(problem: &Problem) -> Vec<Matrix> {
    let (block, size) = (problem.block(), problem.basis());
    // A response's derivative pairs the scatterer's steering vector with its derivative, both ways round.
    let by_angle = |p| {
        let paired = |x: usize, y: usize| {
            if y == x - x % block { problem.mean.sensitivity[(x, p)] } else { C64::ZERO }
        };
        Matrix::from_fn(size, size, |x, y| paired(x, y) + paired(y, x))
    };
    let by_rcs = |unit: C64| {
        (0..problem.scatterers())
            .map(move |s| Matrix::from_fn(size, size, |x, y| unit * f64::from(x == block * s && y == x)))
    };
    (0..problem.parameters()).map(by_angle).chain(by_rcs(C64::ONE)).chain(by_rcs(C64::I)).collect()
}

/// Σ factor_i · matrix_i
pub fn combine<'a>(matrices: &[Matrix], factors: impl IntoIterator<Item = &'a f64>) -> Matrix {
    let zero = Matrix::zeros(matrices[0].nrows(), matrices[0].ncols());
    matrices.iter().zip(factors).fold(zero, |sum, (matrix, &factor)| sum + matrix.scale(factor))
}

/// diag(weights) · matrix
pub fn weigh_rows(weights: &[f64], matrix: &Matrix) -> Matrix {
    Matrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)] * weights[i])
}

/// The receive side: b, fractional inside Algorithm 1, and R_n⁻¹.
pub struct Reception {
    pub shares: Vec<f64>,
    pub precision: Matrix,
}

impl Reception {
    /// In noise alone.
    pub fn quiet(shares: Vec<f64>) -> Self {
        Self { precision: Matrix::identity(shares.len(), shares.len()), shares }
    }

    /// With the R_n that the beams A W give, through the coupling B H_SI.
    pub fn during(problem: &Problem, shares: Vec<f64>, sent: &Matrix) -> Self {
        let mut reception = Self::quiet(shares);
        if let Some(leakage) = &problem.leakage {
            let interference =
                problem.scenario.hardware.interference(&leakage.weighed(|m, _| reception.shares[m]), sent);
            if let Some(factors) = (interference + &reception.precision).cholesky() {
                reception.precision = factors.inverse();
            }
        }
        reception
    }

    /// How far each element's limit on leakage applies. Undecided elements are left free: as half
    /// receivers beside half transmitters, they would allow no W at all.
    pub fn guarded(&self) -> Vec<f64> {
        self.shares.iter().map(|share| (2.0 * share - 1.0).max(0.0)).collect()
    }

    /// Bᴴ R_n⁻¹ B within each cell.
    pub fn gram(&self, problem: &Problem) -> Matrix {
        let steering = weigh_rows(&self.shares, &problem.mean.steering);
        problem.within_cells(&(steering.adjoint() * (&self.precision * steering)))
    }
}

/// The problem in coordinates where the Bayesian FIM of a typical design is the identity and its
/// objective is 1. Clarabel's own equilibration cannot bridge the raw scales.
pub struct Scaled {
    /// The C_i, in the new coordinates.
    pub derivatives: Vec<Matrix>,
    pub prior: DMatrix<f64>,
    /// E of the objective Tr Eᵀ F⁻¹ E.
    pub selector: DMatrix<f64>,
    /// The typical objective, in rad².
    pub unit: f64,
}

impl Scaled {
    /// Around the design with these Gram matrices, Bᴴ R_n⁻¹ B and Aᵀ R_w A*.
    pub fn new(problem: &Problem, receive_gram: &Matrix, transmit_gram: &Matrix) -> Result<Self, Failure> {
        let plain = derivatives(problem);
        let size = plain.len();
        let images: Vec<_> = plain.iter().map(|c| receive_gram * c * transmit_gram).collect();
        let typical = DMatrix::from_fn(size, size, |i, j| 2.0 * plain[i].dotc(&images[j]).re)
            + &problem.prior_information;
        let root = typical
            .cholesky()
            .and_then(|factors| factors.l().solve_lower_triangular(&DMatrix::identity(size, size)));
        let change = root.ok_or("the FIM is singular to rounding")?;
        let selector =
            DMatrix::from_fn(size, problem.parameters(), |i, p| change[(i, p)] * problem.weights()[p].sqrt());
        Ok(Self {
            derivatives: change.row_iter().map(|row| combine(&plain, row)).collect(),
            prior: &change * &problem.prior_information * change.transpose(),
            unit: selector.norm_squared(),
            selector: selector.normalize(),
        })
    }

    /// Adds [[F_L + F_P, E], [Eᵀ, T]] ⪰ 0, where `negated(i, j)` gives the terms of −F_L's entry.
    /// Returns that block and Tr T, which at the optimum is the objective.
    pub fn epigraph(&self, program: &mut Program, negated: impl Fn(usize, usize) -> Terms) -> (Block, Terms) {
        let (size, parameters) = self.selector.shape();
        let block = program.block(size + parameters);
        for i in 0..size {
            for j in 0..=i {
                program.equal(negated(i, j).entry(block, i, j, 1.0), self.prior[(i, j)]);
            }
            for p in 0..parameters {
                program.equal(Terms::default().entry(block, i, size + p, 1.0), self.selector[(i, p)]);
            }
        }
        (block, (size..size + parameters).fold(Terms::default(), |trace, p| trace.entry(block, p, p, 1.0)))
    }

    /// The objective at this F_L, in the unit.
    pub fn objective(&self, information: DMatrix<f64>) -> f64 {
        (information + &self.prior)
            .cholesky()
            .map_or(f64::INFINITY, |factors| factors.solve(&self.selector).dot(&self.selector))
    }
}
