//! The concentrated cost of one frame, with its exact gradient and Hessian.

use crate::angle_rows::{AngleRows, eliminate_rcs};
use crate::direction::wrapped;
use crate::error::{Error, Field};
use crate::geometry::Axis;
use crate::kernels::{add_conjugate_product, energy, inner};
use crate::linear::{Factors, Square, Vector, difference, product, projection};
use crate::plan::Plan;
use crate::prior::Prior;
use crate::real::Real;
use crate::response::{Columns, Need, PerAngle, Responses};
use num_complex::Complex;

/// The rounding error that a cost may have when it only ranks or weighs a point.
const SURVEY_ROUNDING: f32 = 0.02;

/// The posterior of a finished [`Frame`](crate::Frame), with the workspace to search it.
pub struct Posterior<'a, T: Real, const N: usize, const S: usize, const R: usize> {
    pub(super) prior: &'a Prior<T, S>,
    pub(super) responses: Responses<'a, T, N, S, R>,
    /// Z, the reduced frame, in the receive slots.
    pub(super) data: &'a Columns<T, N, R>,
    /// ‖Z‖². Like every norm here, it is taken after whitening.
    pub(super) energy: T,
    /// The same before whitening, which sets the size of rounding errors.
    pub(super) raw_energy: T,
    pub(super) frame: FrameSummary<T>,

    pub(super) angle_precision: Square<T, S>,
    pub(super) rcs_precision: Square<Complex<T>, S>,
    /// Σ_α⁻¹ μ
    prior_pull: Vector<Complex<T>, S>,
    /// A value for each receiver.
    pub(super) buffer: Vector<Complex<T>, N>,
    pub(super) evaluations: u32,
    /// The paper's D, at the last point evaluated. So are the fields below.
    pub(super) normal: Factors<T, Complex<T>, S>,
    /// ⟨M, E⟩, ⟨M′, E⟩ and ⟨M″, E⟩ of each angle.
    correlations: PerAngle<Complex<T>, S>,
    /// Σ_α⁻¹ (α − μ) and Σ_θ⁻¹ (θ − μ).
    pub(super) rcs_pull: Vector<Complex<T>, S>,
    pub(super) angle_pull: Vector<T, S>,
    pub(super) rcs: Vector<Complex<T>, S>,
    /// ‖E‖², with E = Z − Σ α_s M_s.
    pub(super) residual: T,
}

/// What a frame knows beside its correlations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameSummary<T> {
    pub snapshots: u32,
    /// The rank of the symbols.
    pub rank: usize,
    /// The whole echo's energy after whitening, in units of the noise's power.
    pub energy: T,
    pub saturated: bool,
}

impl<T: Real> FrameSummary<T> {
    pub const EMPTY: Self = Self { snapshots: 0, rank: 0, energy: T::ZERO, saturated: false };
}

/// The cost's derivatives by the angle parameters, in radians.
#[derive(Clone, Debug, Default)]
pub struct Derivatives<T: Real, const S: usize> {
    gradient: Vector<T, S>,
    hessian: Square<T, S>,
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
            raw_energy: T::zero(),
            frame: FrameSummary::EMPTY,

            angle_precision: Vector::default(),
            rcs_precision: Vector::ZEROS,
            responses: Responses::new(plan, data),
            evaluations: 0,
            normal: const {
                Factors {
                    lower: Vector::ZEROS,
                    inverse_pivots: Vector::filled(T::ZERO),
                    size: 0,
                    definite: false,
                }
            },
            prior_pull: Vector::default(),
            buffer: Vector::default(),
            correlations: const { Vector::filled([Complex::new(T::ZERO, T::ZERO); 3]) },
            rcs_pull: Vector::default(),
            angle_pull: Vector::default(),
            rcs: Vector::default(),
            residual: T::zero(),
        }
    }

    #[inline(never)]
    pub(crate) fn prepare(&mut self, frame: FrameSummary<T>) {
        self.frame = frame;
        Factors::<T, T, S>::new(&self.prior.angle_covariance, self.parameters())
            .invert_into(&mut self.angle_precision);
        self.prior.rcs_covariance.factor(self.prior.scatterers, &mut self.normal);
        self.normal.invert_into(&mut self.rcs_precision);
        self.responses.prepare(T::one());
        self.prior_pull =
            product::<T, _, S>(&self.rcs_precision, &self.prior.rcs, self.responses.scatterers());
        self.energy = self.unexplained(0, Need::Cost);
        let plan = self.responses.plan;
        let columns = self.data.first(plan.streams).iter();
        self.raw_energy =
            columns.fold(T::zero(), |sum, echo| sum + energy(echo.span(plan.partition.receive_slots())));
    }

    /// The energy of E, which is Z less the responses of this many scatterers.
    #[inline(never)]
    fn unexplained(&mut self, scatterers: usize, need: Need) -> T {
        let (responses, receive) = (&self.responses, self.responses.plan.partition.receive_slots());
        let (buffer, mut total) = (self.buffer.first_mut(receive.len()), T::zero());
        if need != Need::Cost {
            self.correlations.first_mut(responses.plan.angle_count()).fill([Complex::default(); 3]);
        }
        for (j, echo) in self.data.first(responses.plan.streams).iter().enumerate() {
            responses.subtract(self.rcs.first(scatterers), j, echo.span(receive.clone()), buffer);
            total += responses.plan.apply_precision(buffer, true);
            if need != Need::Cost {
                responses.correlate(j, buffer, need, &mut self.correlations);
            }
        }
        total
    }

    /// The negative log-posterior at these angle parameters, minimised over the RCS. It leaves
    /// out the part of the echo that no symbol explains, which is the same at every angle.
    pub fn cost(&mut self, angles: &[T]) -> Result<T, Error> {
        let cost = self.evaluate(&self.responses.plan.checked_angles(angles)?, Need::Hessian);
        Error::check(Field::Samples, cost.is_finite()).map(|()| cost)
    }

    /// The exact gradient and Hessian of [`Self::cost`].
    pub fn derivatives(&mut self, angles: &[T]) -> Result<Derivatives<T, S>, Error> {
        self.cost(angles)?;
        let (mut rows, mut hessian) = Default::default();
        self.differentiate(&mut rows);
        self.hessian(&rows, true, &mut hessian);
        Ok(Derivatives { gradient: self.gradient(&rows), hessian, parameters: self.parameters() })
    }

    pub(super) fn parameters(&self) -> usize {
        self.prior.parameters.min(S)
    }

    /// `angles` − `origin`, the short way round where azimuths wrap.
    pub(super) fn offset(&self, angles: &Vector<T, S>, origin: &Vector<T, S>) -> Vector<T, S> {
        let mut offset = difference::<T, T, S>(angles, origin, self.parameters());
        let wrapping = offset.first_mut(self.responses.plan.wrapping_parameters());
        wrapping.iter_mut().for_each(|azimuth| *azimuth = wrapped(*azimuth));
        offset
    }

    /// ‖E‖² + (α − μ)ᴴ Σ_α⁻¹ (α − μ) + ½ (θ − μ)ᵀ Σ_θ⁻¹ (θ − μ), at α = D⁻¹ p.
    ///
    /// The paper's −pᴴ D⁻¹ p is the same but for a constant. That constant is the echo's energy,
    /// which would use up the digits of an `f32`. So that cheaper form serves only where the cost
    /// alone is needed, and enough digits are left.
    #[inline(never)]
    pub(super) fn evaluate(&mut self, angles: &Vector<T, S>, need: Need) -> T {
        self.evaluations = self.evaluations.saturating_add(1);
        self.responses.steer(angles, need);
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
        let matched = self.rcs;
        self.normal.solve(&mut self.rcs);

        let offset = self.offset(angles, &prior.angles);
        self.angle_pull = product::<T, T, S>(&self.angle_precision, &offset, parameters);
        let of_angles = projection::<T, T, S>(&offset, &self.angle_pull, parameters) * T::of(0.5);
        if need == Need::Cost {
            let constant = self.energy + projection::<T, _, S>(&prior.rcs, &self.prior_pull, scatterers);
            let terms = (0..scatterers).map(|s| self.rcs[s].norm_sqr() * self.normal.lower[s][s].re);
            let (size, tolerable) = (terms.fold(constant, T::add), T::of(SURVEY_ROUNDING) / T::epsilon());
            if size * size.max(self.raw_energy) < tolerable * tolerable {
                return constant - projection::<T, _, S>(&matched, &self.rcs, scatterers) + of_angles;
            }
        }
        self.residual = self.unexplained(scatterers, need);
        let rcs_offset = difference::<T, _, S>(&self.rcs, &prior.rcs, scatterers);
        self.rcs_pull = product::<T, _, S>(&self.rcs_precision, &rcs_offset, scatterers);
        self.residual + projection::<T, _, S>(&rcs_offset, &self.rcs_pull, scatterers) + of_angles
    }

    /// Sets the priors' pulls at `angles` and the RCS as it stands, and returns their cost.
    pub(super) fn pull_by_priors(&mut self, angles: &Vector<T, S>) -> T {
        let (scatterers, parameters) = (self.responses.scatterers(), self.parameters());
        let offset = self.offset(angles, &self.prior.angles);
        let rcs_offset = difference::<T, _, S>(&self.rcs, &self.prior.rcs, scatterers);
        self.angle_pull = product::<T, T, S>(&self.angle_precision, &offset, parameters);
        self.rcs_pull = product::<T, _, S>(&self.rcs_precision, &rcs_offset, scatterers);
        projection::<T, T, S>(&offset, &self.angle_pull, parameters) * T::of(0.5)
            + projection::<T, _, S>(&rcs_offset, &self.rcs_pull, scatterers)
    }

    /// The FIM's rows at the last point evaluated, which must have been with derivatives.
    pub(super) fn differentiate(&mut self, rows: &mut AngleRows<T, S>) {
        self.evaluations = self.evaluations.saturating_add(1);
        let buffer = self.buffer.first_mut(self.responses.plan.partition.receivers());
        self.responses.angle_information(&self.rcs, buffer, rows);
    }

    /// Eliminates the RCS from those rows. The exact Hessian needs a point that was evaluated for
    /// it. Otherwise the result is that of Gauss and Newton: the Bayesian FIM's Schur complement,
    /// which is never indefinite.
    #[inline(never)]
    fn hessian(&self, rows: &AngleRows<T, S>, exact: bool, hessian: &mut Square<T, S>) {
        let (plan, parameters, mut cross) = (self.responses.plan, self.parameters(), rows.cross);
        for p in 0..parameters {
            (0..parameters).for_each(|q| hessian[p][q] = rows.angles[p][q] + self.angle_precision[p][q]);
        }
        for k in 0..if exact { plan.angle_count() } else { 0 } {
            let ((s, axis), [mixed, slope, curvature]) = (plan.owner(k), self.correlations[k]);
            let with_rcs = |correlation: Complex<T>| (self.rcs[s].conj() * correlation).re;
            if axis == Axis::Elevation {
                plan.add_through_layout(hessian, k, s, T::of(-2.0) * with_rcs(mixed));
            }
            plan.add_through_layout(hessian, k, k, -with_rcs(curvature));
            plan.spread(k, slope, |p, term| cross[p][s] -= term);
        }
        eliminate_rcs(hessian, &mut cross, parameters, &self.normal);
    }

    /// The same, factored.
    pub(super) fn factor_hessian(&self, rows: &AngleRows<T, S>, exact: bool, factors: &mut Factors<T, T, S>) {
        self.hessian(rows, exact, &mut factors.lower);
        factors.factor_in_place(self.parameters());
    }

    /// The gradient at the last point evaluated. The `rows` may be those of a point nearby.
    pub(super) fn gradient(&self, rows: &AngleRows<T, S>) -> Vector<T, S> {
        let (plan, two) = (self.responses.plan, T::of(2.0));
        let (mut gradient, mut rcs_error) = (self.angle_pull, self.rcs_pull);
        for k in 0..plan.angle_count() {
            let slope = self.rcs[plan.owner(k).0].conj() * self.correlations[k][1];
            plan.spread(k, slope, |p, term| gradient[p] -= two * term.re);
        }
        // The gradient by α is zero but for rounding, which an ill-conditioned D would amplify.
        let scatterers = self.responses.scatterers();
        (0..scatterers).for_each(|s| rcs_error[s] -= self.correlations[s][0]);
        self.normal.solve(&mut rcs_error);
        (0..self.parameters())
            .for_each(|p| gradient[p] -= two * projection::<T, _, S>(&rows.cross[p], &rcs_error, scatterers));
        gradient
    }

    /// The RCS after the angles move against a short `step`: δα = D⁻¹ X step.
    pub(super) fn rcs_after(&self, rows: &AngleRows<T, S>, step: &Vector<T, S>) -> Vector<Complex<T>, S> {
        let (scatterers, mut change) = (self.responses.scatterers(), Vector::<Complex<T>, S>::default());
        for s in 0..scatterers {
            (0..self.parameters()).for_each(|p| change[s] += rows.cross[p][s] * step[p]);
        }
        let plan = self.responses.plan;
        (0..plan.angle_count())
            .for_each(|k| change[plan.owner(k).0] -= self.correlations[k][1] * plan.angle(k, step));
        self.normal.solve(&mut change);
        (0..scatterers).for_each(|s| change[s] += self.rcs[s]);
        change
    }
}
