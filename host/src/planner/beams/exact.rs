//! The weighted bound of an exact array as a function of W, through R_n(W), with its gradient.
//!
//! The core's FIM gives values only. This is its adjoint, on the same two Gram matrices: with A
//! and B the steering columns on the transmitters and receivers, T = Aᵀ W and U = H_SI W, and c the
//! share of the leakage that cancellation leaves,
//!
//! ```text
//! G_a = T* Tᵀ,    G_b = Bᴴ B − V (I / c + Uᴴ U)⁻¹ Vᴴ,    V = Bᴴ U.
//! ```
//!
//! Where the band or the hardware adds more noise than that, [`Distortion`] gives G_b instead. An averaged bound takes its
//! points four at a time, one in each lane.

use super::bound::{Batch, PointBound};
use super::distortion::Distortion;
use crate::C64;
use crate::planner::numerics::kernels::{
    add_outer, add_scaled, apply, combine_rows, hermitian, inner, invert, real_inner, row, shared_inner,
};
use crate::planner::numerics::lanes::{Four, Lanes, splat, total, vectorised};
use crate::planner::problem::{Problem, with_role};
use isac_core::Role;
use num_complex::Complex;
use num_traits::Zero;

/// A partition's elements, and the coupling between them.
#[derive(Default)]
pub struct Sides {
    pub transmitters: Vec<usize>,
    pub receivers: Vec<usize>,
    /// H_SI's mean over the band, one transmitter's column after another.
    leaks: Vec<C64>,
    /// Rows of (H_SIᴴ H_SI)*.
    coupling: Vec<C64>,
    coupled: Vec<C64>,
}

impl Sides {
    pub fn select(&mut self, problem: &Problem, roles: &[Role]) {
        for (side, role) in [(&mut self.transmitters, Role::Transmit), (&mut self.receivers, Role::Receive)] {
            side.clear();
            side.extend(with_role(roles, role));
        }
        let (Some(leakage), nt, nr) = (&problem.leakage, self.transmitters.len(), self.receivers.len())
        else {
            return;
        };
        self.leaks.clear();
        for &n in &self.transmitters {
            self.leaks.extend(self.receivers.iter().map(|&m| leakage.terms[0][(m, n)]));
        }
        self.coupling.resize(nt * nt, C64::ZERO);
        hermitian(&mut self.coupling, nt, |i, j| inner(row(&self.leaks, j, nr), row(&self.leaks, i, nr)));
    }

    /// H_SIᴴ H_SI W
    pub fn couple(&mut self, beams: &[C64]) -> &[C64] {
        let nt = self.transmitters.len();
        self.coupled.resize(beams.len(), C64::ZERO);
        for start in (0..beams.len()).step_by(nt) {
            apply(&mut self.coupled[start..], &self.coupling, &beams[start..], [nt, 1, nt]);
        }
        &self.coupled
    }
}

/// What is minimised, before errors of calibration and dark directions.
pub trait Measure {
    /// Makes the tables of a partition.
    fn select(&mut self, sides: &Sides);

    /// As [`Objective::evaluate`](super::objective::Objective::evaluate).
    fn evaluate(
        &mut self,
        sides: &mut Sides,
        beams: &[C64],
        gradient: &mut [C64],
        radial_slope: &mut f64,
    ) -> Option<f64>;
}

pub fn exact_bound<'a>(problem: &'a Problem<'a>, streams: usize) -> Box<dyn Measure + 'a> {
    if problem.is_averaged() {
        Box::new(InLanes::<Four>::new(problem, streams))
    } else {
        Box::new(InLanes::<f64>::new(problem, streams))
    }
}

struct InLanes<'a, L> {
    problem: &'a Problem<'a>,
    batches: Vec<Batch<L>>,
    /// For each batch: the rows of Aᴴ, then of (Bᴴ H_SI)*, then Bᴴ B.
    tables: Vec<Complex<L>>,
    /// (I / c + Uᴴ U)⁻¹, and the objective's derivative by Uᴴ U.
    woodbury: Vec<C64>,
    by_woodbury: Vec<Complex<L>>,
    distortion: Option<Distortion<'a, L>>,
    /// W in every lane, and each lane's part of the gradient.
    beams: Vec<Complex<L>>,
    gradient: Vec<Complex<L>>,
    /// B, while the tables are made.
    receive: Vec<Complex<L>>,
    /// T, V and V (I / c + Uᴴ U)⁻¹ of one batch.
    sent: Vec<Complex<L>>,
    leaked: Vec<Complex<L>>,
    solved: Vec<Complex<L>>,
    by_stream: Vec<Complex<L>>,
    bound: PointBound<L>,
}

impl<L: Lanes> Measure for InLanes<'_, L> {
    fn select(&mut self, sides: &Sides) {
        vectorised(
            #[inline(always)]
            || self.make_tables(sides),
        );
    }

    fn evaluate(
        &mut self,
        sides: &mut Sides,
        beams: &[C64],
        gradient: &mut [C64],
        radial_slope: &mut f64,
    ) -> Option<f64> {
        let (nt, leaks) =
            (sides.transmitters.len(), self.problem.leakage.is_some() && self.distortion.is_none());
        let r = beams.len() / nt;
        if let Some(distortion) = &mut self.distortion {
            distortion.prepare(beams).then_some(())?;
        } else if leaks {
            let coupled = sides.couple(beams);
            hermitian(&mut self.woodbury, r, |i, j| inner(row(beams, i, nt), row(coupled, j, nt)));
            (0..r).for_each(|i| self.woodbury[i * r + i] += self.problem.scenario.hardware.residual.recip());
            invert::<f64, _>(&mut self.woodbury, r).then_some(())?;
            self.by_woodbury.fill(Complex::zero());
        }
        self.beams.clear();
        self.beams.extend(beams.iter().map(|&weight| splat::<L>(weight)));
        self.gradient.clear();
        self.gradient.resize(beams.len(), Complex::zero());
        // Loops over the streams are short, so a copy for each common number pays.
        let value = vectorised(
            #[inline(always)]
            || match r {
                2 => self.add_batches([nt, 2], leaks),
                3 => self.add_batches([nt, 3], leaks),
                4 => self.add_batches([nt, 4], leaks),
                5 => self.add_batches([nt, 5], leaks),
                r => self.add_batches([nt, r], leaks),
            },
        )?;
        gradient.iter_mut().zip(&self.gradient).for_each(|(sum, own)| *sum = total(*own));
        for k in (0..r).filter(|_| leaks) {
            for (gradient, factor) in gradient.chunks_exact_mut(nt).zip(row(&self.by_woodbury, k, r)) {
                add_scaled(gradient, total(*factor), row(&sides.coupled, k, nt));
            }
        }
        *radial_slope = real_inner(gradient, beams);
        self.distortion.iter_mut().for_each(|distortion| distortion.add_gradient(beams, gradient));
        Some(value)
    }
}

impl<'a, L: Lanes> InLanes<'a, L> {
    fn new(problem: &'a Problem<'a>, streams: usize) -> Self {
        let (n, m, zeros) = (problem.elements(), problem.basis(), |length| vec![Complex::zero(); length]);
        let batches = Batch::all(problem);
        let [sent, leaked, solved] = [m * streams; 3].map(zeros);
        Self {
            problem,
            tables: zeros(batches.len() * m * (2 * n + m)),
            batches,
            woodbury: vec![C64::ZERO; streams * streams],
            by_woodbury: zeros(streams * streams),
            distortion: problem.distorts().then(|| Distortion::new(problem)),
            beams: Vec::new(),
            gradient: Vec::new(),
            receive: zeros(m * n),
            sent,
            leaked,
            solved,
            by_stream: zeros(streams),
            bound: PointBound::new(problem),
        }
    }

    #[inline(always)]
    fn make_tables(&mut self, sides: &Sides) {
        let Sides { transmitters, receivers, leaks, .. } = sides;
        let (nt, nr, m) = (transmitters.len(), receivers.len(), self.problem.basis());
        self.distortion.iter_mut().for_each(|distortion| distortion.select(&self.batches, sides));
        for (batch, table) in self.batches.iter().zip(self.tables.chunks_exact_mut(m * (2 * nt + m))) {
            let receive = &mut self.receive;
            for (x, column) in batch.steering.chunks_exact(self.problem.elements()).enumerate() {
                receive[x * nr..].iter_mut().zip(receivers).for_each(|(to, &n)| *to = column[n]);
                for (i, &n) in transmitters.iter().enumerate() {
                    table[x * nt + i] = column[n].conj();
                    if !leaks.is_empty() && self.distortion.is_none() {
                        table[(m + x) * nt + i] = shared_inner(row(leaks, i, nr), row(receive, x, nr));
                    }
                }
            }
            if self.distortion.is_none() {
                hermitian(
                    &mut table[2 * m * nt..],
                    m,
                    #[inline(always)]
                    |x, y| inner(row(receive, x, nr), row(receive, y, nr)),
                );
            }
        }
    }

    #[inline(always)]
    fn add_batches(&mut self, [nt, r]: [usize; 2], leaks: bool) -> Option<f64> {
        let Self { problem, sent, leaked, solved, bound, beams, gradient, .. } = self;
        let (m, mut value) = (problem.basis(), L::zero());
        for (index, (batch, table)) in
            self.batches.iter().zip(self.tables.chunks_exact(m * (2 * nt + m))).enumerate()
        {
            let (steering, rest) = table.split_at(m * nt);
            let (leakage, plain_gram) = rest.split_at(m * nt);
            apply(sent, steering, beams, [m, r, nt]);
            hermitian(
                &mut bound.transmit_gram,
                m,
                #[inline(always)]
                |x, y| inner(row(sent, x, r), row(sent, y, r)),
            );
            if leaks {
                apply(leaked, leakage, beams, [m, r, nt]);
                for (solved, leaked) in solved.chunks_exact_mut(r).zip(leaked.chunks_exact(r)).take(m) {
                    for (k, entry) in solved.iter_mut().enumerate() {
                        *entry = shared_inner(row(&self.woodbury, k, r), leaked);
                    }
                }
                hermitian(
                    &mut bound.receive_gram,
                    m,
                    #[inline(always)]
                    |x, y| plain_gram[x * m + y] - inner(row(leaked, y, r), row(solved, x, r)),
                );
            } else if let Some(distortion) = &mut self.distortion {
                distortion.gram(index, &mut bound.receive_gram);
            } else {
                bound.receive_gram.copy_from_slice(plain_gram);
            }

            value += batch.share * bound.evaluate(problem, batch)?;
            if let Some(distortion) = &mut self.distortion {
                distortion.accumulate(&bound.by_receive);
            }

            for x in 0..m {
                let factors = &mut self.by_stream[..r];
                combine_rows(factors, sent, row(&bound.by_transmit, x, m), |factor| -factor);
                add_outer(gradient, factors, row(steering, x, nt));
                if leaks {
                    combine_rows(factors, solved, row(&bound.by_receive, x, m), |factor| factor.conj());
                    add_outer(gradient, factors, row(leakage, x, nt));
                    for (k, solved) in row(solved, x, r).iter().enumerate() {
                        add_scaled(&mut self.by_woodbury[k * r..][..r], -solved.conj(), factors);
                    }
                }
            }
        }
        Some(value.total())
    }
}
