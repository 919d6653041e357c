//! What errors of calibration add to the objective, and its gradient by W.
//!
//! With v a column of the bound, a change of the FIM changes that parameter's bound by −vᵀ dF v. The echo's
//! part of vᵀ F v is 2 ‖X W‖² after whitening, summed over the cells, where X is the response's derivative
//! along v. Each scatterer adds b̃ aᵀ + b ãᵀ to it, and ã and b̃ are called its change here.

use super::noise::NoiseModel;
use crate::planner::hybrid::{HybridFim, draws_for_errors};
use crate::planner::numerics::kernels::{add_scaled, inner, invert, real_inner, row};
use crate::planner::problem::{Point, Problem};
use crate::{C64, Matrix};
use isac_core::Role;

pub struct Miscalibration<'a> {
    problem: &'a Problem<'a>,
    fim: HybridFim<'a>,
    noise: NoiseModel<'a>,
    /// The derivative Q by the noise's covariance.
    by_noise: Matrix,
}

impl<'a> Miscalibration<'a> {
    pub fn of(problem: &'a Problem<'a>) -> Option<Self> {
        (problem.errors != [0.0; 2]).then(|| Self {
            problem,
            fim: HybridFim::new(&problem.scenario.targets, problem.errors),
            noise: NoiseModel::new(problem),
            by_noise: Matrix::zeros(0, 0),
        })
    }

    pub fn select(&mut self, roles: &[Role]) {
        self.fim.select(roles);
        let (transmitters, receivers) = self.fim.elements.split_at(self.fim.transmitters);
        self.noise.select(transmitters, receivers);
    }

    /// Gives the FIM these beams, and the precision of the noise that they cause.
    fn take(&mut self, beams: &[C64]) -> Option<()> {
        let nr = self.fim.receivers();
        let mut noise = Matrix::identity(nr, nr);
        if self.problem.leakage.is_some() {
            self.noise.form(beams, noise.as_mut_slice());
            (0..nr).for_each(|m| (0..m).for_each(|k| noise[(m, k)] = noise[(k, m)].conj()));
            invert::<f64, _>(noise.as_mut_slice(), nr).then_some(())?;
            self.by_noise = Matrix::zeros(nr, nr);
        }
        self.fim.set(beams, noise.as_slice());
        Some(())
    }

    /// Returns what the errors add, in rad². Adds to the gradient, and to the derivative by ln ‖W‖ as in
    /// [`Objective::radial_slope`](super::objective::Objective::radial_slope). `None` where rounding has spoilt a matrix.
    pub fn add(&mut self, beams: &[C64], gradient: &mut [C64], radial_slope: &mut f64) -> Option<f64> {
        self.take(beams)?;
        let (problem, before, mut total) = (self.problem, real_inner(gradient, beams), 0.0);
        let draws = draws_for_errors(problem.points.len(), problem.elements());
        for point in draws.iter().map(|&draw| &problem.points[draw]) {
            self.fim.fill(point);
            self.fim.matrix.factor().then_some(())?;
            for (p, weight) in problem.weights().iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
                for (size, sign) in self.fim.blocks() {
                    let (column, share) =
                        (self.fim.matrix.inverse_column(p, size), sign * weight / draws.len() as f64);
                    total += share * column[p];
                    self.pass_back(&self.changes(point, &column), share, gradient);
                }
            }
        }
        let without_noise = real_inner(gradient, beams);
        if problem.leakage.is_some() {
            self.noise.pass_back(self.by_noise.as_slice(), beams, gradient);
        }
        *radial_slope +=
            if problem.distorts() { without_noise } else { real_inner(gradient, beams) } - before;
        Some(total)
    }

    /// Each scatterer's change along v, which may end before the errors.
    fn changes(&self, point: &Point, v: &[f64]) -> Vec<C64> {
        let (fim, problem) = (&self.fim, self.problem);
        let (n, nt, count, block) =
            (fim.elements.len(), fim.transmitters, problem.scatterers(), problem.block());
        let (angles, rest) = v.split_at(problem.parameters());
        let mut changes = vec![C64::ZERO; count * n];
        for (s, change) in changes.chunks_exact_mut(n).enumerate() {
            for x in block * s + 1..block * (s + 1) {
                let share = point.sensitivity.row(x).iter().zip(angles).map(|(share, v)| share * v).sum();
                add_scaled(change, share, row(&fim.steering, x, n));
            }
            let rcs = C64::new(rest[s], rest[count + s]);
            add_scaled(&mut change[nt..], rcs, &row(&fim.steering, block * s, n)[nt..]);
            for (i, [amplitude, phase]) in rest[2 * count..].as_chunks().0.iter().enumerate() {
                change[i] +=
                    C64::new(amplitude * fim.errors[0], phase * fim.errors[1]) * fim.echoes[i * count + s];
            }
        }
        changes
    }

    /// Adds −4 `share` Xᴴ Z to the gradient and 2 `share` Z Zᴴ to Q, with Z = K X W.
    fn pass_back(&mut self, changes: &[C64], share: f64, gradient: &mut [C64]) {
        let (fim, count, block) = (&self.fim, self.problem.scatterers(), self.problem.block());
        let (n, nt, nr, r) = (fim.elements.len(), fim.transmitters, fim.receivers(), fim.streams());
        let (mut sent, mut weighed) = (vec![C64::ZERO; count * r], vec![C64::ZERO; count * nr]);
        for s in 0..count {
            fim.pass(row(changes, s, n), &mut sent[s * r..][..r], &mut weighed[s * nr..]);
        }
        let mut z = vec![C64::ZERO; nr];
        for cell in fim.targets.cells() {
            for (j, gradient) in gradient.chunks_exact_mut(nt).enumerate() {
                z.fill(C64::ZERO);
                for &s in &cell {
                    add_scaled(&mut z, fim.sent[block * s * r + j], row(&weighed, s, nr));
                    add_scaled(&mut z, sent[s * r + j], row(&fim.weighed, block * s, nr));
                }
                for &s in &cell {
                    let (own, change) = (row(&fim.steering, block * s, n), row(changes, s, n));
                    let [of_change, of_own] = [change, own].map(|it| inner(&it[nt..], &z) * (-4.0 * share));
                    for ((sum, own), change) in gradient.iter_mut().zip(own).zip(change) {
                        *sum += own.conj() * of_change + change.conj() * of_own;
                    }
                }
                if self.problem.leakage.is_some() {
                    add_own_outer(&mut self.by_noise, 2.0 * share, &z);
                }
            }
        }
    }

    /// In noise alone, and for any v, a parameter's bound is at least 2 v_p − vᵀ F_P v − 2 ‖X W‖². For the v of
    /// these beams at the mean, returns the weighted sums of their bound, of that constant, and of 2 Xᴴ X.
    pub fn tangent(&mut self, beams: &[C64]) -> Option<(f64, f64, Matrix)> {
        let problem = self.problem;
        self.take(beams)?;
        self.fim.fill(&problem.mean);
        self.fim.matrix.factor().then_some(())?;
        let (fim, size) = (&self.fim, self.fim.prior.nrows());
        let (n, nt) = (fim.elements.len(), fim.transmitters);
        let (mut value, mut constant, mut form) = (0.0, 0.0, Matrix::zeros(nt, nt));
        for (p, &weight) in problem.weights().iter().enumerate() {
            let v = nalgebra::DVector::from_vec(fim.matrix.inverse_column(p, fim.matrix.size()));
            let of_priors =
                v.rows(0, size).dot(&(&fim.prior * v.rows(0, size))) + v.rows_range(size..).norm_squared();
            (value, constant) = (value + weight * v[p], constant + weight * (2.0 * v[p] - of_priors));
            let changes = self.changes(&problem.mean, v.as_slice());
            for cell in fim.targets.cells() {
                let term = |s: usize, m: usize, k: usize| {
                    let (own, change) = (row(&fim.steering, problem.block() * s, n), row(&changes, s, n));
                    change[nt + m] * own[k] + own[nt + m] * change[k]
                };
                let x = Matrix::from_fn(n - nt, nt, |m, k| cell.iter().map(|&s| term(s, m, k)).sum());
                form += x.ad_mul(&x).scale(2.0 * weight);
            }
        }
        Some((value, constant, form))
    }
}

/// matrix += factor · x xᴴ
fn add_own_outer(matrix: &mut Matrix, factor: f64, x: &[C64]) {
    for (column, entry) in matrix.as_mut_slice().chunks_exact_mut(x.len()).zip(x) {
        if *entry != C64::ZERO {
            add_scaled(column, entry.conj() * factor, x);
        }
    }
}
