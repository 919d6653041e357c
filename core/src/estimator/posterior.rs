//! The concentrated cost of one frame, with its exact gradient and Hessian.

use crate::angle_rows::{AngleRows, eliminate_rcs};
use crate::error::{Error, Field};
use crate::kernels::{add_conjugate_product, add_scaled, inner};
use crate::linear::{Factors, Square, Vector, copy, difference, product, projection};
use crate::plan::Plan;
use crate::prior::Prior;
use crate::real::Real;
use crate::response::{Columns, Responses};
use num_complex::Complex;

/// The posterior of a finished [`Frame`](crate::Frame), with the workspace to search it.
pub struct Posterior<'a, T: Real, const N: usize, const S: usize, const R: usize> {
    pub(super) prior: &'a Prior<T, S>,
    pub(super) responses: Responses<'a, T, N, S, R>,
    /// Z, the reduced frame, in the receive slots.
    data: &'a Columns<T, N, R>,
    /// ‖Z‖². Like every norm here, it is taken after whitening.
    pub(super) energy: T,
    /// The number of complex values in Z.
    pub(super) samples: usize,
    pub(super) saturated: bool,
    angle_precision: Square<T, S>,
    rcs_precision: Square<Complex<T>, S>,
    /// Σ_α⁻¹ μ
    prior_pull: Vector<Complex<T>, S>,
    /// A value for each receiver.
    buffer: Vector<Complex<T>, N>,
    pub(super) evaluations: u32,
    /// The paper's D, at the last point evaluated. So are the fields below.
    pub(super) normal: Factors<T, Complex<T>, S>,
    /// ⟨M, E⟩, ⟨M′, E⟩ and ⟨M″, E⟩ of each scatterer.
    correlations: Vector<[Complex<T>; 3], S>,
    /// Σ_α⁻¹ (α − μ) and Σ_θ⁻¹ (θ − μ).
    rcs_pull: Vector<Complex<T>, S>,
    angle_pull: Vector<T, S>,
    pub(super) rcs: Vector<Complex<T>, S>,
    /// ‖E‖², with E = Z − Σ α_s M_s.
    pub(super) residual: T,
}

/// What an evaluation is for.
#[derive(Clone, Copy)]
pub(super) enum Need {
    Cost,
    Derivatives,
}

/// The cost's derivatives by the angle parameters, in radians.
#[derive(Clone, Debug, Default)]
pub struct Derivatives<T: Real, const S: usize> {
    pub(super) gradient: Vector<T, S>,
    pub(super) hessian: Square<T, S>,
    parameters: usize,
}

impl<T: Real, const S: usize> Derivatives<T, S> {
    /// The gradient.
    pub fn gradient(&self) -> &[T] {
        self.gradient.first(self.parameters)
    }

    /// An entry of the Hessian; zero outside the matrix.
    pub fn hessian(&self, row: usize, column: usize) -> T {
        self.hessian.get(row, column)
    }
}

impl<'a, T: Real, const N: usize, const S: usize, const R: usize> Posterior<'a, T, N, S, R> {
    /// Blank until [`Self::prepare`], so that it is built in place.
    #[inline(always)]
    pub(crate) fn new(
        plan: &'a Plan<T, N, S, R>,
        prior: &'a Prior<T, S>,
        data: &'a Columns<T, N, R>,
    ) -> Self {
        Self {
            prior,
            data,
            energy: T::zero(),
            samples: 0,
            saturated: false,
            angle_precision: Vector::default(),
            rcs_precision: Vector::ZEROS,
            responses: Responses::new(plan, data),
            evaluations: 0,
            normal: Factors::default(),
            prior_pull: Vector::default(),
            buffer: Vector::default(),
            correlations: Vector::default(),
            rcs_pull: Vector::default(),
            angle_pull: Vector::default(),
            rcs: Vector::default(),
            residual: T::zero(),
        }
    }

    /// Takes the rank of the symbols, and whether the converter clipped.
    #[inline(never)]
    pub(crate) fn prepare(&mut self, rank: usize, saturated: bool) {
        (self.samples, self.saturated) = (rank * self.responses.plan.partition.receivers(), saturated);
        self.angle_precision = self.prior.angle_precision();
        self.rcs_precision = self.prior.rcs_precision();
        self.responses.prepare(T::one());
        self.prior_pull =
            product::<T, _, S>(&self.rcs_precision, &self.prior.rcs, self.responses.scatterers());
        self.energy = self.unexplained(0, Need::Cost);
    }

    /// The energy of E, which is Z less the responses of this many scatterers.
    #[inline(never)]
    fn unexplained(&mut self, scatterers: usize, need: Need) -> T {
        let (responses, receive) = (&self.responses, self.responses.plan.partition.receive_slots());
        let (buffer, mut total) = (self.buffer.first_mut(receive.len()), T::zero());
        self.correlations.first_mut(scatterers).fill([Complex::default(); 3]);
        for (j, echo) in self.data.first(responses.plan.streams).iter().enumerate() {
            copy(buffer, echo.span(receive.clone()));
            for s in 0..scatterers {
                let sent = responses.transmit(s, 0).get(j).copied().unwrap_or_default();
                add_scaled(buffer, -self.rcs[s] * sent, responses.receive(s));
            }
            total += responses.plan.apply_precision(buffer, true);
            if let Need::Derivatives = need {
                (0..scatterers).for_each(|s| responses.correlate(s, j, buffer, &mut self.correlations[s]));
            }
        }
        total
    }

    /// The negative log-posterior at these angle parameters, minimised over the RCS. It leaves
    /// out the part of the echo that no symbol explains, which is the same at every angle.
    pub fn cost(&mut self, angles: &[T]) -> Result<T, Error> {
        let cost = self.evaluate(&self.responses.plan.checked_angles(angles)?, Need::Derivatives);
        Error::check(Field::Samples, cost.is_finite()).map(|()| cost)
    }

    /// The exact gradient and Hessian of [`Self::cost`].
    pub fn derivatives(&mut self, angles: &[T]) -> Result<Derivatives<T, S>, Error> {
        self.cost(angles)?;
        let (mut rows, mut derivatives) = Default::default();
        self.differentiate(&mut rows);
        self.reduce(&rows, true, &mut derivatives);
        Ok(derivatives)
    }

    pub(super) fn parameters(&self) -> usize {
        self.prior.parameters.min(S)
    }

    /// ‖E‖² + (α − μ)ᴴ Σ_α⁻¹ (α − μ) + ½ (θ − μ)ᵀ Σ_θ⁻¹ (θ − μ), at α = D⁻¹ p.
    ///
    /// The paper's −pᴴ D⁻¹ p is the same but for a constant. That constant is the echo's energy,
    /// which would use up the digits of an `f32`.
    #[inline(never)]
    pub(super) fn evaluate(&mut self, angles: &Vector<T, S>, need: Need) -> T {
        self.evaluations = self.evaluations.saturating_add(1);
        self.responses.steer(angles);
        let (prior, scatterers, parameters) = (self.prior, self.responses.scatterers(), self.parameters());
        let receive = self.responses.plan.partition.receive_slots();
        let buffer = self.buffer.first_mut(receive.len());
        for s in 0..scatterers {
            self.responses.weigh(s, buffer);
            let mut matched = self.prior_pull[s];
            for (sent, echo) in self.responses.transmit(s, 0).iter().zip(&self.data.0) {
                add_conjugate_product(&mut matched, sent, &inner(buffer, echo.span(receive.clone())));
            }
            self.rcs[s] = matched;
        }
        self.normal.refactor(scatterers, |i, j| self.responses.overlap(i, j) + self.rcs_precision[i][j]);
        self.normal.solve(&mut self.rcs);
        self.residual = self.unexplained(scatterers, need);

        let rcs_offset = difference::<T, _, S>(&self.rcs, &prior.rcs, scatterers);
        let offset = difference::<T, T, S>(angles, &prior.angles, parameters);
        self.rcs_pull = product::<T, _, S>(&self.rcs_precision, &rcs_offset, scatterers);
        self.angle_pull = product::<T, T, S>(&self.angle_precision, &offset, parameters);
        self.residual
            + projection::<T, _, S>(&rcs_offset, &self.rcs_pull, scatterers)
            + projection::<T, T, S>(&offset, &self.angle_pull, parameters) * T::of(0.5)
    }

    /// The FIM's rows at the last point evaluated, which must have been with [`Need::Derivatives`].
    pub(super) fn differentiate(&mut self, rows: &mut AngleRows<T, S>) {
        self.evaluations = self.evaluations.saturating_add(1);
        let buffer = self.buffer.first_mut(self.responses.plan.partition.receivers());
        self.responses.angle_information(&self.rcs, buffer, rows);
    }

    /// Eliminates the RCS from those rows. Without `exact`, the Hessian is that of Gauss and Newton:
    /// the Bayesian FIM's Schur complement, which is never indefinite.
    #[inline(never)]
    pub(super) fn reduce(&self, rows: &AngleRows<T, S>, exact: bool, out: &mut Derivatives<T, S>) {
        let (plan, two) = (self.responses.plan, T::of(2.0));
        let (parameters, scatterers) = (self.parameters(), self.responses.scatterers());
        (out.parameters, out.gradient) = (parameters, self.angle_pull);
        for p in 0..parameters {
            (0..parameters).for_each(|q| out.hessian[p][q] = rows.angles[p][q] + self.angle_precision[p][q]);
        }
        let (mut cross, mut rcs_gradient) = (rows.cross, self.rcs_pull);
        for s in 0..scatterers {
            let [value, slope, curvature] = self.correlations[s];
            let Complex { re: cos, im: sin } = self.responses.directions[s];
            let (first, second) = (slope * cos, curvature * (cos * cos) - slope * sin);
            rcs_gradient[s] -= value;
            plan.spread(s, self.rcs[s].conj() * first, |p, term| out.gradient[p] -= two * term.re);
            if exact {
                plan.add_through_layout(&mut out.hessian, s, s, -(self.rcs[s].conj() * second).re);
                plan.spread(s, first, |p, term| cross[p][s] -= term);
            }
        }
        eliminate_rcs(&mut out.hessian, &mut cross, parameters, &self.normal);

        // The gradient by α is zero but for rounding, which an ill-conditioned D would amplify.
        self.normal.forward(&mut rcs_gradient);
        (0..parameters)
            .for_each(|p| out.gradient[p] -= two * self.normal.inverse_form(&cross[p], &rcs_gradient));
    }

    /// The RCS after the angles move against a short `step`: δα = D⁻¹ X step.
    pub(super) fn rcs_after(&self, rows: &AngleRows<T, S>, step: &Vector<T, S>) -> Vector<Complex<T>, S> {
        let (scatterers, mut change) = (self.responses.scatterers(), Vector::<Complex<T>, S>::default());
        for s in 0..scatterers {
            (0..self.parameters()).for_each(|p| change[s] += rows.cross[p][s] * step[p]);
            change[s] -= self.correlations[s][1]
                * (self.responses.directions[s].re * self.responses.plan.scatterer_angle(s, step));
        }
        self.normal.solve(&mut change);
        (0..scatterers).for_each(|s| change[s] += self.rcs[s]);
        change
    }
}
