//! Semidefinite programs in standard form, solved by Clarabel.
//!
//! Clarabel is given the dual, which has one variable for each constraint here and none for the
//! matrices' entries. The matrices come back as its multipliers.

use crate::runtime::contain::contain;
use crate::{C64, Matrix};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use nalgebra::DMatrix;
use std::f64::consts::SQRT_2;

/// A positive semidefinite variable.
#[derive(Clone, Copy)]
pub struct Block {
    start: usize,
    size: usize,
}

/// Coefficients of the variables' stacked triangles.
#[derive(Clone, Default)]
pub struct Terms(Vec<(usize, f64)>);

impl Terms {
    /// Adds factor · X_ij.
    pub fn entry(mut self, block: Block, i: usize, j: usize, factor: f64) -> Self {
        let (i, j) = (i.min(j), i.max(j));
        if factor != 0.0 {
            self.0.push((block.start + j * (j + 1) / 2 + i, if i == j { factor } else { factor / SQRT_2 }));
        }
        self
    }

    pub fn times(self, factor: f64) -> Self {
        Self(self.0.into_iter().map(|(index, own)| (index, own * factor)).collect())
    }

    /// Adds Σ C_ij X_ij over the top left of X that C covers.
    pub fn real(self, block: Block, c: &DMatrix<f64>) -> Self {
        let upper = (0..c.ncols()).flat_map(|j| (0..=j).map(move |i| (i, j)));
        upper.fold(self, |terms, (i, j)| {
            terms.entry(block, i, j, c[(i, j)] + if i == j { 0.0 } else { c[(j, i)] })
        })
    }

    /// Adds Re Tr C R over the top left of R that C covers, for a Hermitian block.
    pub fn complex(self, block: Block, c: &Matrix) -> Self {
        let embedded = |i: usize, j: usize| {
            let entry = c[(i / 2, j / 2)] * 0.5;
            [[entry.re, -entry.im], [entry.im, entry.re]][i % 2][j % 2]
        };
        self.real(block, &DMatrix::from_fn(2 * c.nrows(), 2 * c.ncols(), embedded))
    }
}

#[derive(Default)]
pub struct Program {
    cones: Vec<SupportedConeT<f64>>,
    length: usize,
    constraints: Vec<(Terms, f64)>,
}

pub struct Solution {
    triangles: Vec<f64>,
    /// The dual slack of each block.
    slacks: Vec<f64>,
    /// One for each constraint.
    pub multipliers: Vec<f64>,
    pub value: f64,
}

impl Program {
    pub fn block(&mut self, size: usize) -> Block {
        let block = Block { start: self.length, size };
        self.cones.push(if size == 1 {
            SupportedConeT::NonnegativeConeT(1)
        } else {
            SupportedConeT::PSDTriangleConeT(size)
        });
        self.length += size * (size + 1) / 2;
        block
    }

    /// A complex Hermitian variable, as a real one of twice the size.
    pub fn hermitian_block(&mut self, size: usize) -> Block {
        self.block(2 * size)
    }

    /// Returns the index of the constraint's multiplier.
    pub fn equal(&mut self, terms: Terms, value: f64) -> usize {
        self.constraints.push((terms, value));
        self.constraints.len() - 1
    }

    pub fn at_least(&mut self, terms: Terms, value: f64) -> usize {
        let slack = self.block(1);
        self.equal(terms.entry(slack, 0, 0, -1.0), value)
    }

    pub fn at_most(&mut self, terms: Terms, value: f64) -> usize {
        let slack = self.block(1);
        self.equal(terms.entry(slack, 0, 0, 1.0), value)
    }

    /// Minimises `cost`. An error is Clarabel's status, if that is neither solved nor almost.
    pub fn minimise(self, cost: &Terms, tolerance: f64) -> Result<Solution, String> {
        let mut costs = vec![0.0; self.length];
        cost.0.iter().for_each(|&(index, factor)| costs[index] += factor);
        let (mut starts, mut rows, mut values, mut gains) = (vec![0], Vec::new(), Vec::new(), Vec::new());
        for (Terms(mut terms), value) in self.constraints {
            terms.sort_by_key(|&(index, _)| index);
            for same in terms.chunk_by(|a, b| a.0 == b.0) {
                rows.push(same[0].0);
                values.push(same.iter().map(|(_, factor)| factor).sum::<f64>());
            }
            starts.push(rows.len());
            gains.push(-value);
        }
        if !values.iter().chain(&costs).chain(&gains).all(|value| value.is_finite()) {
            return Err("the data overflow".into());
        }
        let settings = DefaultSettings {
            verbose: false,
            max_iter: 60,
            tol_gap_abs: tolerance,
            tol_gap_rel: tolerance,
            tol_feas: tolerance,
            reduced_tol_gap_abs: 1e-2,
            reduced_tol_gap_rel: 1e-2,
            reduced_tol_feas: 1e-3,
            // The programs come scaled, and their cones are dense.
            equilibrate_enable: false,
            chordal_decomposition_enable: false,
            iterative_refinement_enable: tolerance < 1e-4,
            direct_solve_method: "faer".into(),
            max_threads: 1,
            ..DefaultSettings::default()
        };
        let (quadratic, linear) = (
            CscMatrix::zeros((gains.len(), gains.len())),
            CscMatrix::new(self.length, gains.len(), starts, rows, values),
        );
        // Clarabel panics where a factorization fails.
        let solution = contain(|| {
            let mut solver = DefaultSolver::new(&quadratic, &gains, &linear, &costs, &self.cones, settings)
                .map_err(|error| error.to_string())?;
            solver.solve();
            Ok::<_, String>(solver.solution)
        })
        .map_err(|why| format!("it broke down: {why}"))??;
        match solution.status {
            SolverStatus::Solved | SolverStatus::AlmostSolved => Ok(Solution {
                triangles: solution.z,
                slacks: solution.s,
                multipliers: solution.x,
                value: -solution.obj_val,
            }),
            status => Err(status.to_string()),
        }
    }
}

impl Solution {
    pub fn real(&self, block: Block) -> DMatrix<f64> {
        unpack(&self.triangles, block)
    }

    pub fn dual(&self, block: Block) -> DMatrix<f64> {
        unpack(&self.slacks, block)
    }

    pub fn complex(&self, block: Block) -> Matrix {
        let x = self.real(block);
        Matrix::from_fn(block.size / 2, block.size / 2, |i, j| {
            let (i, j) = (2 * i, 2 * j);
            C64::new(x[(i, j)] + x[(i + 1, j + 1)], x[(i + 1, j)] - x[(i, j + 1)]) * 0.5
        })
    }
}

fn unpack(triangles: &[f64], block: Block) -> DMatrix<f64> {
    DMatrix::from_fn(block.size, block.size, |i, j| {
        let (i, j) = (i.min(j), i.max(j));
        triangles[block.start + j * (j + 1) / 2 + i] / if i == j { 1.0 } else { SQRT_2 }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_inside_clarabel_is_a_failure() {
        // Finite data whose products overflow inside the solver.
        let solve = |(size, decade): (usize, i32)| {
            let (mut program, huge) = (Program::default(), 10f64.powi(decade));
            let block = program.block(size);
            program.equal(Terms::default().entry(block, 0, 1, 1.0), huge);
            let cost = (0..size).fold(Terms::default(), |cost, i| cost.entry(block, i, i / 2, huge));
            program.minimise(&cost, 1e-8).err()
        };
        let failures: Vec<_> = [4, 6]
            .into_iter()
            .flat_map(|size| [100, 150, 200, 300].map(|decade| (size, decade)))
            .filter_map(solve)
            .collect();
        assert!(failures.iter().any(|why| why.starts_with("it broke down")), "{failures:?}");
    }
}
