//! The weighted bound as a function of W, through R_n(W), with its gradient.
//!
//! The core's FIM gives values only. This is its adjoint, on the same two Gram matrices: with A
//! and B the steering columns on the transmitters and receivers, T = Aᵀ W and U = H_SI W, and c the
//! share of the leakage that cancellation leaves,
//!
//! ```text
//! G_a = T* Tᵀ,    G_b = Bᴴ B − V (I / c + Uᴴ U)⁻¹ Vᴴ,    V = Bᴴ U.
//! ```
//!
//! Where the hardware adds noise of full rank, [`Distortion`] gives G_b instead.
//! W is stored stream by stream, on the transmitters only; small matrices row by row.

use super::bound::PointBound;
use super::distortion::Distortion;
use super::lighting::Lighting;
use crate::C64;
use crate::planner::numerics::kernels::{
    add_outer, add_scaled, apply, combine_rows, hermitian, inner, invert, real_inner, row,
};
use crate::planner::problem::{Problem, with_role};
use isac_core::Role;

pub struct Objective<'a> {
    problem: &'a Problem<'a>,
    pub transmitters: Vec<usize>,
    receivers: Vec<usize>,
    /// H_SI, one transmitter's column after another.
    leaks: Vec<C64>,
    /// Rows of (H_SIᴴ H_SI)*.
    coupling: Vec<C64>,
    /// For each point: the rows of Aᴴ, then of (Bᴴ H_SI)*, then Bᴴ B.
    tables: Vec<C64>,
    /// H_SIᴴ H_SI W
    coupled: Vec<C64>,
    /// (I / c + Uᴴ U)⁻¹
    woodbury: Vec<C64>,
    /// The objective's derivative by Uᴴ U.
    by_woodbury: Vec<C64>,
    distortion: Option<Distortion>,
    lighting: Lighting,
    /// The last evaluation's derivative by the logarithm of W's size. Distortion grows with W and would
    /// hide how much the beams matter, so it is held fixed here.
    pub radial_slope: f64,
    scratch: Scratch,
}

/// The matrices of one point.
struct Scratch {
    /// B, while the tables are made.
    receive: Vec<C64>,
    /// T, V and V (I / c + Uᴴ U)⁻¹.
    sent: Vec<C64>,
    leaked: Vec<C64>,
    solved: Vec<C64>,
    by_stream: Vec<C64>,
    bound: PointBound,
}

impl<'a> Objective<'a> {
    pub fn new(problem: &'a Problem<'a>, streams: usize) -> Self {
        let (n, m) = (problem.elements(), problem.basis());
        let zeros = |length| vec![C64::ZERO; length];
        let leaks = if problem.leakage.is_some() { n * n } else { 0 };
        Self {
            problem,
            transmitters: Vec::with_capacity(n),
            receivers: Vec::with_capacity(n),
            leaks: zeros(leaks / 4),
            coupling: zeros(leaks),
            tables: zeros(problem.points.len() * m * (2 * n + m)),
            coupled: zeros(n * streams),
            woodbury: zeros(streams * streams),
            by_woodbury: zeros(streams * streams),
            distortion: problem.distorts().then(|| Distortion::new(problem, streams)),
            radial_slope: 0.0,
            lighting: Lighting::default(),
            scratch: Scratch {
                receive: zeros(m * n),
                sent: zeros(m * streams),
                leaked: zeros(m * streams),
                solved: zeros(m * streams),
                by_stream: zeros(streams),
                bound: PointBound::new(problem),
            },
        }
    }

    /// Makes the tables of a partition, after which no evaluation depends on the receivers' number.
    pub fn select(&mut self, roles: &[Role]) {
        self.transmitters.clear();
        self.transmitters.extend(with_role(roles, Role::Transmit));
        self.receivers.clear();
        self.receivers.extend(with_role(roles, Role::Receive));
        self.lighting.select(&self.problem.floors, &self.transmitters);
        let (nt, nr, m) = (self.transmitters.len(), self.receivers.len(), self.problem.basis());
        let gather = |to: &mut [C64], from: &[C64], at: &[usize]| {
            to.iter_mut().zip(at).for_each(|(to, &n)| *to = from[n])
        };
        if let Some(leakage) = &self.problem.leakage {
            for (leak, &n) in self.leaks.chunks_exact_mut(nr).zip(&self.transmitters) {
                gather(leak, leakage.column(n).as_slice(), &self.receivers);
            }
            hermitian(&mut self.coupling, nt, |i, j| inner(row(&self.leaks, j, nr), row(&self.leaks, i, nr)));
            if let Some(distortion) = &mut self.distortion {
                distortion.select(self.problem, &self.leaks[..nt * nr], &self.receivers);
            }
        }
        for (point, table) in self.problem.points.iter().zip(self.tables.chunks_exact_mut(m * (2 * nt + m))) {
            let receive = &mut self.scratch.receive;
            for x in 0..m {
                let column = point.steering.column(x);
                gather(&mut receive[x * nr..], column.as_slice(), &self.receivers);
                for (i, &n) in self.transmitters.iter().enumerate() {
                    table[x * nt + i] = column[n].conj();
                    if !self.leaks.is_empty() && self.distortion.is_none() {
                        table[(m + x) * nt + i] = inner(row(&self.leaks, i, nr), row(receive, x, nr));
                    }
                }
            }
            hermitian(&mut table[2 * m * nt..], m, |x, y| inner(row(receive, x, nr), row(receive, y, nr)));
        }
    }

    /// H_SIᴴ H_SI W
    pub fn couple(&mut self, beams: &[C64]) -> &[C64] {
        let nt = self.transmitters.len();
        for start in (0..beams.len()).step_by(nt) {
            apply(&mut self.coupled[start..], &self.coupling, &beams[start..], [nt, 1, nt]);
        }
        &self.coupled[..beams.len()]
    }

    /// The objective in rad², and in `gradient` the g of d objective = Re gᴴ dW. Infinite where
    /// rounding has spoilt a matrix.
    pub fn evaluate(&mut self, beams: &[C64], gradient: &mut [C64]) -> f64 {
        // Loops over the streams are short, so a copy for each common number pays.
        match beams.len() / self.transmitters.len() {
            1 => self.evaluate_streams(beams, gradient, 1),
            2 => self.evaluate_streams(beams, gradient, 2),
            3 => self.evaluate_streams(beams, gradient, 3),
            4 => self.evaluate_streams(beams, gradient, 4),
            5 => self.evaluate_streams(beams, gradient, 5),
            r => self.evaluate_streams(beams, gradient, r),
        }
    }

    #[inline(always)]
    fn evaluate_streams(&mut self, beams: &[C64], gradient: &mut [C64], r: usize) -> f64 {
        let (problem, nt) = (self.problem, self.transmitters.len());
        let (m, leaks) = (problem.basis(), problem.leakage.is_some() && self.distortion.is_none());
        gradient.fill(C64::ZERO);
        if self.distortion.as_mut().is_some_and(|distortion| !distortion.prepare(beams)) {
            return f64::INFINITY;
        }
        if leaks {
            self.couple(beams);
            hermitian(&mut self.woodbury, r, |i, j| inner(row(beams, i, nt), row(&self.coupled, j, nt)));
            (0..r).for_each(|i| self.woodbury[i * r + i] += problem.scenario.hardware.residual.recip());
            if !invert(&mut self.woodbury, r) {
                return f64::INFINITY;
            }
            self.by_woodbury.fill(C64::ZERO);
        }
        let (share, mut total) = ((problem.points.len() as f64).recip(), 0.0);
        for (index, (point, table)) in
            problem.points.iter().zip(self.tables.chunks_exact(m * (2 * nt + m))).enumerate()
        {
            let it = &mut self.scratch;
            let (steering, rest) = table.split_at(m * nt);
            let (leakage, plain_gram) = rest.split_at(m * nt);
            apply(&mut it.sent, steering, beams, [m, r, nt]);
            hermitian(&mut it.bound.transmit_gram, m, |x, y| inner(row(&it.sent, x, r), row(&it.sent, y, r)));
            if leaks {
                apply(&mut it.leaked, leakage, beams, [m, r, nt]);
                for x in 0..m {
                    apply(&mut it.solved[x * r..], &self.woodbury, row(&it.leaked, x, r), [r, 1, r]);
                }
                let removed = |x, y| inner(row(&it.leaked, y, r), row(&it.solved, x, r));
                hermitian(&mut it.bound.receive_gram, m, |x, y| plain_gram[x * m + y] - removed(x, y));
            } else if let Some(distortion) = &mut self.distortion {
                distortion.gram(index, &mut it.bound.receive_gram);
            } else {
                it.bound.receive_gram.copy_from_slice(plain_gram);
            }

            let Some(value) = it.bound.evaluate(problem, point, 4.0 * share) else { return f64::INFINITY };
            total += share * value;
            if let Some(distortion) = &mut self.distortion {
                distortion.accumulate(&it.bound.by_receive, r);
            }

            for x in 0..m {
                let factors = &mut it.by_stream[..r];
                combine_rows(factors, &it.sent, row(&it.bound.by_transmit, x, m), |factor| -factor);
                add_outer(gradient, factors, row(steering, x, nt));
                if leaks {
                    combine_rows(factors, &it.solved, row(&it.bound.by_receive, x, m), |factor| {
                        factor.conj()
                    });
                    add_outer(gradient, factors, row(leakage, x, nt));
                    for (k, solved) in row(&it.solved, x, r).iter().enumerate() {
                        add_scaled(&mut self.by_woodbury[k * r..][..r], -solved.conj(), factors);
                    }
                }
            }
        }
        for k in (0..r).filter(|_| leaks) {
            add_outer(gradient, row(&self.by_woodbury, k, r), row(&self.coupled, k, nt));
        }
        self.radial_slope = real_inner(gradient, beams);
        if let Some(distortion) = &mut self.distortion {
            distortion.add_gradient(beams, gradient);
        }
        self.lighting.apply(beams, total, gradient, &mut self.radial_slope)
    }
}
