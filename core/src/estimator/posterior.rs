//! The concentrated cost of one frame, with its exact gradient and Hessian.

use crate::error::{Error, Field};
use crate::fisher::{Fisher, eliminate_rcs};
use crate::linear::{
    Factors, Square, Vector, add_scaled, copy, difference, energy, inner, product, projection,
};
use crate::plan::Plan;
use crate::prior::Prior;
use crate::real::Real;
use crate::response::{Columns, Responses};
use num_complex::Complex;

/// The posterior of a finished [`Frame`](crate::Frame), with the workspace to search it.
pub struct Posterior<'a, T: Real, const N: usize, const S: usize, const R: usize> {
    pub(super) prior: &'a Prior<T, S>,
    pub(super) responses: Responses<'a, T, N, S, R>,
    /// Z, the whitened frame, in the receive slots.
    data: &'a Columns<T, N, R>,
    /// ‖Z‖²
    pub(super) energy: T,
    /// The number of complex values in Z.
    pub(super) samples: usize,
    pub(super) saturated: bool,
    pub(super) angle_precision: Square<T, S>,
    rcs_precision: Square<Complex<T>, S>,
    pub(super) evaluations: u32,
    /// The paper's D, at the last point evaluated. So are the fields below.
    pub(super) normal: Factors<T, Complex<T>, S>,
    /// b_sᴴ Z
    matched: Vector<Vector<Complex<T>, R>, S>,
    pub(super) rcs: Vector<Complex<T>, S>,
    /// ‖E‖², with E = Z − Σ α_s M_s.
    pub(super) residual: T,
}

/// The cost's derivatives by the angle parameters, in radians.
#[derive(Clone, Debug, Default)]
pub struct Derivatives<T: Real, const S: usize> {
    pub(super) gradient: Vector<T, S>,
    pub(super) hessian: Square<T, S>,
    /// The Hessian without the residual's terms: the Bayesian FIM with the RCS eliminated.
    pub(super) gauss_newton: Square<T, S>,
    /// F_θθ, and L⁻¹ times the mixed derivative by θ and α.
    pub(super) blocks: Fisher<T, S>,
}

impl<T: Real, const S: usize> Derivatives<T, S> {
    /// The gradient.
    pub fn gradient(&self) -> &[T] {
        self.gradient.first(self.blocks.parameters)
    }

    /// An entry of the Hessian; zero outside the matrix.
    pub fn hessian(&self, row: usize, column: usize) -> T {
        self.hessian.get(row, column)
    }
}

impl<'a, T: Real, const N: usize, const S: usize, const R: usize> Posterior<'a, T, N, S, R> {
    #[inline(always)]
    pub(crate) fn new(
        plan: &'a Plan<T, N, S, R>,
        prior: &'a Prior<T, S>,
        data: &'a Columns<T, N, R>,
        rank: usize,
        saturated: bool,
    ) -> Self {
        let echoes = data.first(plan.streams).iter();
        let echoes = echoes.map(|column| energy(column.span(plan.partition.receive_slots())));
        Self {
            prior,
            data,
            energy: echoes.fold(T::zero(), |sum, part| sum + part),
            samples: rank * plan.partition.receivers(),
            saturated,
            angle_precision: prior.angle_precision(),
            rcs_precision: prior.rcs_precision(),
            responses: Responses::new(plan, data, T::one()),
            evaluations: 0,
            normal: Factors::default(),
            matched: Vector::default(),
            rcs: Vector::default(),
            residual: T::zero(),
        }
    }

    /// The negative log-posterior at these angle parameters, minimised over the RCS. It leaves
    /// out the part of the echo that no symbol explains, which is the same at every angle.
    pub fn cost(&mut self, angles: &[T]) -> Result<T, Error> {
        let cost = self.evaluate(&self.responses.plan.checked_angles(angles)?);
        Error::check(Field::Samples, cost.is_finite()).map(|()| cost)
    }

    /// The exact gradient and Hessian of [`Self::cost`].
    pub fn derivatives(&mut self, angles: &[T]) -> Result<Derivatives<T, S>, Error> {
        self.cost(angles)?;
        let mut derivatives = Derivatives::default();
        self.differentiate(&Vector::from_slice(angles), &mut derivatives);
        Ok(derivatives)
    }

    pub(super) fn parameters(&self) -> usize {
        self.prior.parameters.min(S)
    }

    fn echo(&self, stream: usize) -> &'a [Complex<T>] {
        self.data[stream].span(self.responses.plan.partition.receive_slots())
    }

    /// ‖E‖² + (α − μ)ᴴ Σ_α⁻¹ (α − μ) + ½ (θ − μ)ᵀ Σ_θ⁻¹ (θ − μ), at α = D⁻¹ p.
    ///
    /// The paper's −pᴴ D⁻¹ p is the same but for a constant. That constant is the echo's energy,
    /// which would use up the digits of an `f32`.
    #[inline(never)]
    pub(super) fn evaluate(&mut self, angles: &Vector<T, S>) -> T {
        self.evaluations = self.evaluations.saturating_add(1);
        self.responses.steer(angles);
        let (responses, prior) = (&self.responses, self.prior);
        let (scatterers, streams) = (responses.scatterers(), responses.plan.streams.min(R));
        self.normal.refactor(scatterers, |i, j| responses.overlap(i, j) + self.rcs_precision[i][j]);
        self.rcs = product::<T, _, S>(&self.rcs_precision, &prior.rcs, scatterers);
        for s in 0..scatterers {
            for j in 0..streams {
                self.matched[s][j] = inner(responses.receive(s), self.echo(j));
            }
            self.rcs[s] += inner(responses.transmit(s, 0), &self.matched[s].0);
        }
        self.normal.solve(&mut self.rcs);

        self.residual = T::zero();
        let mut column = Vector::<Complex<T>, N>::default();
        let column = column.first_mut(responses.plan.partition.receivers());
        for j in 0..streams {
            copy(column, self.echo(j));
            for s in 0..scatterers {
                let sent = responses.transmit(s, 0).get(j).copied().unwrap_or_default();
                add_scaled(column, -self.rcs[s] * sent, responses.receive(s));
            }
            self.residual += energy(column);
        }
        let offset = difference::<T, _, S>(&self.rcs, &prior.rcs, scatterers);
        let pull = product::<T, _, S>(&self.rcs_precision, &offset, scatterers);
        self.residual + projection::<T, _, S>(&offset, &pull, scatterers) + self.angle_penalty(angles)
    }

    fn angle_penalty(&self, angles: &Vector<T, S>) -> T {
        let size = self.parameters();
        let offset = difference::<T, T, S>(angles, &self.prior.angles, size);
        let pull = product::<T, T, S>(&self.angle_precision, &offset, size);
        projection::<T, T, S>(&offset, &pull, size) * T::of(0.5)
    }

    /// The derivatives at `angles`, which must be the last point evaluated.
    #[inline(never)]
    pub(super) fn differentiate(&mut self, angles: &Vector<T, S>, out: &mut Derivatives<T, S>) {
        self.evaluations = self.evaluations.saturating_add(1);
        let (plan, two) = (self.responses.plan, T::of(2.0));
        let (parameters, scatterers) = (self.parameters(), self.responses.scatterers());
        let mut correlations = Vector::<[Complex<T>; 3], S>::default();
        (0..scatterers).for_each(|s| correlations[s] = self.correlate_residual(s));

        out.blocks.parameters = parameters;
        self.responses.angle_information(&self.rcs, &mut out.blocks);
        for p in 0..parameters {
            for q in 0..parameters {
                out.hessian[p][q] = out.blocks.angles[p][q] + self.angle_precision[p][q];
            }
            out.gauss_newton[p] = out.hessian[p];
        }
        let mut cross = out.blocks.cross;
        eliminate_rcs(&mut out.gauss_newton, &mut cross, parameters, &self.normal);

        let offset = difference::<T, T, S>(angles, &self.prior.angles, parameters);
        out.gradient = product::<T, T, S>(&self.angle_precision, &offset, parameters);
        let offset = difference::<T, _, S>(&self.rcs, &self.prior.rcs, scatterers);
        let mut rcs_gradient = product::<T, _, S>(&self.rcs_precision, &offset, scatterers);
        for s in 0..scatterers {
            let [value, slope, curvature] = correlations[s];
            let Complex { re: cos, im: sin } = self.responses.directions[s];
            let (first, second) = (slope * cos, curvature * (cos * cos) - slope * sin);
            rcs_gradient[s] -= value;
            plan.add_through_layout(&mut out.hessian, s, s, -(self.rcs[s].conj() * second).re);
            for p in 0..parameters {
                out.gradient[p] -= two * plan.layout(s, p) * (self.rcs[s].conj() * first).re;
                out.blocks.cross[p][s] -= first * plan.layout(s, p);
            }
        }
        eliminate_rcs(&mut out.hessian, &mut out.blocks.cross, parameters, &self.normal);

        // The gradient by α is zero but for rounding, which an ill-conditioned D would amplify.
        self.normal.forward(&mut rcs_gradient);
        for p in 0..parameters {
            out.gradient[p] -= two * self.normal.inverse_form(&out.blocks.cross[p], &rcs_gradient);
        }
    }

    /// ⟨M, E⟩, ⟨M′, E⟩ and ⟨M″, E⟩ of one scatterer.
    #[inline(never)]
    fn correlate_residual(&mut self, s: usize) -> [Complex<T>; 3] {
        let plan = self.responses.plan;
        let mut curvature = Vector::<Complex<T>, N>::default();
        let curvature = curvature.first_mut(plan.partition.receivers());
        self.responses.differentiate(s, Some(curvature));
        let responses = &self.responses;

        // bᴴ E, b′ᴴ E and b″ᴴ E.
        let mut rows = [self.matched[s]; 3];
        for j in 0..plan.streams.min(R) {
            rows[1][j] = inner(responses.receive_slope(s), self.echo(j));
            rows[2][j] = inner(curvature, self.echo(j));
        }
        for other in 0..responses.scatterers() {
            let grams = [
                responses.receive_gram[s][other],
                responses.slope_gram[s][other],
                inner(curvature, responses.receive(other)),
            ];
            for (row, gram) in rows.iter_mut().zip(grams) {
                add_scaled(&mut row.0, -gram * self.rcs[other], responses.transmit(other, 0));
            }
        }
        let [value, slope, curved] = &rows;
        let along = |order, row: &Vector<Complex<T>, R>| inner(responses.transmit(s, order), &row.0);
        [
            along(0, value),
            along(0, slope) + along(1, value),
            along(0, curved) + along(1, slope) * T::of(2.0) + along(2, value),
        ]
    }
}
