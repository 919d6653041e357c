//! The paper's Algorithm 1: ADMM over W, the transmit shares a and the receive shares b.

use super::feasibility::repair;
use super::lifted::{Recovered, Subproblem};
use crate::planner::beams::optimiser::{Effort, Optimiser};
use crate::planner::beams::refine::{cold_start, polish_leaders, settle};
use crate::planner::limits::Limit;
use crate::planner::monitor::Monitor;
use crate::planner::problem::{Candidate, Problem};
use crate::planner::sdp::forms::{Failure, Reception, Scaled, weigh_rows};
use crate::planner::sdp::{self, Accuracy};
use crate::runtime::random::{self, Purpose, Rng};
use crate::units::DEG2;
use crate::{C64, Matrix};
use isac_core::Role;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use serde::Serialize;

const MAX_ITERATIONS: usize = 30;
/// The iteration has converged when a rounds to the same partition this many times more.
const SETTLED_ITERATIONS: usize = 4;
/// ρ₁ and ρ₂, in what one element is worth. ρ₁ starts low and grows, so that a settles late.
const BINARY_PENALTY: f64 = 2.4;
const BINARY_PENALTY_GROWTH: f64 = 1.1;
const COUPLING_PENALTY: f64 = 24.0;
const INNER: Accuracy = Accuracy { tolerance: 1e-3, negligible: 1e-3 };
/// An element with a smaller share does not transmit.
const LEAST_SHARE: f64 = 1e-2;
/// The Gaussian draws of each iteration that are also rounded and scored as partitions.
const SCORED_DRAWS: usize = 16;

/// One iteration of Algorithm 1.
#[derive(Clone, Debug, Serialize)]
pub struct Iteration {
    /// The bound at the fractional a and b.
    pub relaxed_objective_deg2: f64,
    /// The same with the penalties: the paper's augmented Lagrangian.
    pub augmented_objective_deg2: f64,
    /// The best binary partition so far.
    pub rounded_objective_deg2: f64,
    /// The largest |a + b − 1|.
    pub coupling_residual: f64,
    /// The largest distance of an entry of a from 0 or 1.
    pub binary_residual: f64,
}

pub struct Outcome {
    /// The best of all roundings, with W refined.
    pub best: Option<Candidate>,
    /// The rounding of the last a, which is what the paper returns.
    pub last: Vec<Role>,
    pub trace: Vec<Iteration>,
    /// Why the iteration ended early, if a solve failed.
    pub failure: Option<Failure>,
}

struct State<'a> {
    problem: &'a Problem<'a>,
    a: DVector<f64>,
    b: DVector<f64>,
    /// μ
    dual: DVector<f64>,
    /// A W
    sent: Matrix,
    /// ρ₁ and ρ₂, against an objective divided by `unit`.
    binary_penalty: f64,
    coupling_penalty: f64,
    bound: f64,
    unit: f64,
}

pub fn run(problem: &Problem, feasible: &[Role], monitor: &Monitor) -> Outcome {
    let mut rng = random::stream(problem.scenario.seed, Purpose::Rounding, 0);
    let mut state = State::new(problem);
    let (mut pool, mut trace, mut failure) = (Vec::<Candidate>::new(), Vec::new(), None);
    let (mut last, mut unchanged) = (feasible.to_vec(), 0);
    while trace.len() < MAX_ITERATIONS && !monitor.is_stopped() {
        let draws = match state.iterate(&mut rng) {
            Ok(draws) => draws,
            Err(why) => {
                failure = Some(why);
                break;
            }
        };
        let rounded = round(problem, &state.a, feasible);
        unchanged = if rounded == last { unchanged + 1 } else { 0 };
        last = rounded;
        let mut fresh: Vec<_> = draws
            .iter()
            .take(SCORED_DRAWS)
            .map(|draw| round(problem, draw, feasible))
            .chain([last.clone()])
            .collect();
        fresh.sort();
        fresh.dedup();
        fresh.retain(|roles| pool.iter().all(|known| known.roles != *roles));
        pool.extend(fresh.par_iter().map(|roles| score(problem, roles)).collect::<Vec<_>>());
        Candidate::rank(&mut pool);

        let record = state.record(pool.first().map_or(state.bound, |best| best.value.exp()));
        let settled =
            record.binary_residual < 0.1 || unchanged >= SETTLED_ITERATIONS && record.binary_residual < 0.4;
        let converged = settled && record.coupling_residual < 0.1;
        trace.push(record);
        monitor.report("Algorithm 1", trace.len(), MAX_ITERATIONS);
        if converged {
            break;
        }
    }
    Outcome { best: polish_leaders(problem, &pool, monitor), last, trace, failure }
}

/// The paper's W for a binary partition: the SDP with R_n frozen, and R_n updated in turn.
pub fn unrefined_beams(problem: &Problem, roles: &[Role]) -> Result<Candidate, Failure> {
    let mut beams = sdp::solve_quiet(problem, roles)?.beams;
    for _ in 0..if problem.leakage.is_some() { 2 } else { 0 } {
        let reception = Reception::during(problem, sdp::shares(roles, Role::Receive), &beams);
        beams = sdp::solve(problem, &sdp::shares(roles, Role::Transmit), &reception, Accuracy::FULL)?.beams;
    }
    settle(problem, Candidate::new(problem, roles, beams))
        .ok_or_else(|| "its W does not serve the users".into())
}

/// Thresholds the shares, then repairs, starting with the least decided elements.
fn round(problem: &Problem, shares: &DVector<f64>, feasible: &[Role]) -> Vec<Role> {
    let mut roles = problem.partition(|n| shares[n] > 0.5);
    let mut order = problem.free.clone();
    order.sort_by(|&m, &n| (shares[m] - 0.5).abs().total_cmp(&(shares[n] - 0.5).abs()));
    repair(problem, &mut roles, feasible, &order);
    roles
}

fn score(problem: &Problem, roles: &[Role]) -> Candidate {
    let start = cold_start(problem, roles, 1, &mut random::stream(problem.scenario.seed, Purpose::Beams, 0));
    let mut optimiser = Optimiser::new(problem, start.beams.ncols());
    optimiser.select(roles);
    optimiser.improve(start, Effort::ROUGH)
}

impl<'a> State<'a> {
    fn new(problem: &'a Problem<'a>) -> Self {
        let elements = problem.elements();
        let start = |role| {
            DVector::from_iterator(
                elements,
                fixed_shares(problem, role).iter().map(|share| share.unwrap_or(0.5)),
            )
        };
        // One element is worth about 1/N of the objective, and the penalties are measured in that.
        let worth = 1.0 / elements as f64;
        Self {
            problem,
            a: start(Role::Transmit),
            b: start(Role::Receive),
            dual: DVector::zeros(elements),
            sent: Matrix::zeros(elements, 1),
            binary_penalty: BINARY_PENALTY * worth,
            coupling_penalty: COUPLING_PENALTY * worth,
            bound: 0.0,
            unit: 0.0,
        }
    }

    /// Updates W, a, b, μ and, through `sent`, R_n. Returns the Gaussian draws of a.
    fn iterate(&mut self, rng: &mut Rng) -> Result<Vec<DVector<f64>>, Failure> {
        let problem = self.problem;
        let reception = Reception::during(problem, self.b.as_slice().to_vec(), &self.sent);
        let support: Vec<_> = self.a.iter().map(|&share| f64::from(share > LEAST_SHARE)).collect();
        let solved = sdp::solve(problem, &support, &reception, INNER)?;
        let inverse: Vec<_> =
            self.a.iter().zip(&support).map(|(share, on)| on / share.max(LEAST_SHARE)).collect();
        let beams = weigh_rows(&inverse, &solved.beams);

        let receive_gram = reception.gram(problem);
        let lit = problem.mean.steering.transpose() * &solved.beams;
        let scaled = Scaled::new(problem, &receive_gram, &(&lit * lit.adjoint()))?;
        // The part of the bound that the echo can change, which is small where the prior dominates.
        let leverage = 1.0 - scaled.selector.dot(&(&scaled.prior * &scaled.selector));
        (self.bound, self.unit) = (solved.objective, scaled.unit * leverage.max(1e-9));

        let Recovered { point, draws } = self
            .transmit_step(
                &scaled,
                &receive_gram,
                &beams,
                &problem.limits.rows(&support, &reception.guarded()),
            )
            .solve(rng)?;
        self.a = point;
        self.sent = weigh_rows(self.a.as_slice(), &beams);
        self.b = self.receive_step(&scaled, &reception.precision).solve(rng)?.point;
        self.dual += self.coupling() * self.coupling_penalty;
        self.binary_penalty *= BINARY_PENALTY_GROWTH;
        Ok(draws)
    }

    /// The shares of `role` that no step will change. An element that has lost its weight in W
    /// cannot win it back, so it receives; leaving it out makes the later SDPs much smaller.
    fn decided(&self, role: Role) -> Vec<Option<f64>> {
        let silent = |n: usize| (self.a[n] <= LEAST_SHARE).then_some(f64::from(role == Role::Receive));
        fixed_shares(self.problem, role).iter().enumerate().map(|(n, fixed)| fixed.or(silent(n))).collect()
    }

    /// a + b − 1, on the free elements.
    fn coupling(&self) -> DVector<f64> {
        (&self.a + &self.b).map_with_location(|n, _, sum| {
            if self.problem.scenario.roles[n].is_none() { sum - 1.0 } else { 0.0 }
        })
    }

    fn transmit_step<'s>(
        &self,
        scaled: &'s Scaled,
        receive_gram: &Matrix,
        beams: &Matrix,
        limits: &[Limit],
    ) -> Subproblem<'s> {
        let problem = self.problem;
        let sent: Vec<_> = scaled.derivatives.iter().map(|c| c * problem.mean.steering.transpose()).collect();
        let heard: Vec<_> = sent.iter().map(|sent| receive_gram * sent).collect();
        let covariance = (beams * beams.adjoint()).transpose();
        let mut constraints =
            vec![(-DMatrix::from_diagonal(&covariance.diagonal().map(|power| power.re)), -1.0)];
        for (k, (channel, sinr)) in problem.channels.column_iter().zip(&problem.sinr).enumerate() {
            let paths = Matrix::from_fn(beams.nrows(), beams.ncols(), |n, j| channel[n] * beams[(n, j)]);
            let surplus = (paths.column(k) * paths.column(k).adjoint()).scale(1.0 + sinr.recip())
                - &paths * paths.adjoint()
                - Matrix::from_diagonal(&covariance.diagonal()).scale(problem.channel_errors[k]);
            constraints.push((surplus.map(|entry| entry.re), 1.0));
        }
        for limit in limits {
            constraints.push((limit.form().zip_map(&covariance, |own, sent| -(own * sent).re), -1.0));
        }
        // W was solved to a tolerance. The present a must stay feasible, or the step may have no solution.
        for (matrix, value) in &mut constraints {
            *value = f64::min(*value, self.a.dot(&(&*matrix * &self.a))) - 1e-3 * matrix.norm();
        }
        Subproblem {
            scaled,
            forms: forms(sent.len(), &covariance, |i, j| sent[i].ad_mul(&heard[j])),
            unit: self.unit,
            quadratic: self.coupling_penalty - self.binary_penalty,
            linear: (self.b.add_scalar(-1.0) * self.coupling_penalty + &self.dual)
                .add_scalar(self.binary_penalty / 2.0),
            constraints,
            count: problem.least_transmitters()..=problem.elements() - problem.parameters(),
            fixed: self.decided(Role::Transmit),
        }
    }

    fn receive_step<'s>(&self, scaled: &'s Scaled, precision: &Matrix) -> Subproblem<'s> {
        let (problem, steering) = (self.problem, &self.problem.mean.steering);
        let (lit, cells) =
            (steering.transpose() * &self.sent, problem.scenario.targets.cells().collect::<Vec<_>>());
        // Echoes in different cells are orthogonal, as those of different streams are.
        let lit = Matrix::from_fn(lit.nrows(), lit.ncols() * cells.len(), |x, j| {
            lit[(x, j / cells.len())] * f64::from(cells[j % cells.len()].contains(&(x / problem.block())))
        });
        let echoes: Vec<_> = scaled.derivatives.iter().map(|c| steering * (c * &lit)).collect();
        Subproblem {
            scaled,
            forms: forms(echoes.len(), precision, |i, j| echoes[i].conjugate() * echoes[j].transpose()),
            unit: self.unit,
            quadratic: self.coupling_penalty,
            linear: self.a.add_scalar(-1.0) * self.coupling_penalty + &self.dual,
            constraints: Vec::new(),
            count: problem.parameters()..=problem.elements() - problem.least_transmitters(),
            fixed: self.decided(Role::Receive),
        }
    }

    fn record(&self, rounded: f64) -> Iteration {
        let coupling = self.coupling();
        let penalties = self.binary_penalty * self.a.map(|a| a * (1.0 - a)).sum()
            + self.coupling_penalty * (&coupling + &self.dual / self.coupling_penalty).norm_squared();
        Iteration {
            relaxed_objective_deg2: self.bound * DEG2,
            augmented_objective_deg2: (self.bound + self.unit * penalties) * DEG2,
            rounded_objective_deg2: rounded * DEG2,
            coupling_residual: coupling.amax(),
            binary_residual: self.a.map(|a| a.min(1.0 - a)).max(),
        }
    }
}

fn fixed_shares(problem: &Problem, role: Role) -> Vec<Option<f64>> {
    problem.scenario.roles.iter().map(|fixed| fixed.map(|has| f64::from(has == role))).collect()
}

/// 2 Re (pair(i, j) ∘ weights) for the FIM's lower triangle.
fn forms(size: usize, weights: &Matrix, pair: impl Fn(usize, usize) -> Matrix) -> Vec<DMatrix<f64>> {
    let form = |(i, j)| pair(i, j).zip_map(weights, |own: C64, weight: C64| 2.0 * (own * weight).re);
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))).map(form).collect()
}
