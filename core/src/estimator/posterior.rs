//! The concentrated cost of one frame, with its exact gradient and Hessian.

use crate::error::{Error, Field};
use crate::fisher::{AngleRows, eliminate_rcs};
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
    /// Z, the reduced frame, in the receive slots.
    data: &'a Columns<T, N, R>,
    /// ‖Z‖². Like every norm here, it is taken after whitening.
    pub(super) energy: T,
    /// The number of complex values in Z.
    pub(super) samples: usize,
    pub(super) saturated: bool,
    pub(super) angle_precision: Square<T, S>,
    rcs_precision: Square<Complex<T>, S>,
    pub(super) evaluations: u32,
    /// The paper's D, at the last point evaluated. So are the fields below.
    pub(super) normal: Factors<T, Complex<T>, S>,
    /// b_sᴴ K Z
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
    pub(super) blocks: AngleRows<T, S>,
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
    pub(crate) fn new(plan: &'a Plan<T, N, S, R>, prior: &'a Prior<T, S>, data: &'a Columns<T, N, R>) -> Self {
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
            matched: Vector::ZEROS,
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
        let mut buffer = Vector::<Complex<T>, N>::default();
        self.energy = self.unexplained(0, buffer.first_mut(self.responses.plan.partition.receivers()));
    }

    /// The whitened energy of Z less the responses of this many scatterers.
    fn unexplained(&self, scatterers: usize, buffer: &mut [Complex<T>]) -> T {
        let mut total = T::zero();
        for j in 0..self.responses.plan.streams.min(R) {
            copy(buffer, self.echo(j));
            for s in 0..scatterers {
                let sent = self.responses.transmit(s, 0).get(j).copied().unwrap_or_default();
                add_scaled(buffer, -self.rcs[s] * sent, self.responses.receive(s));
            }
            self.responses.plan.apply_whitening(buffer);
            total += energy(buffer);
        }
        total
    }

    /// vᴴ Z
    fn match_echo(&self, weighted: &[Complex<T>]) -> Vector<Complex<T>, R> {
        let mut row = Vector::<Complex<T>, R>::default();
        (0..self.responses.plan.streams.min(R)).for_each(|j| row[j] = inner(weighted, self.echo(j)));
        row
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
        let (prior, scatterers) = (self.prior, self.responses.scatterers());
        let mut buffer = Vector::<Complex<T>, N>::default();
        let buffer = buffer.first_mut(self.responses.plan.partition.receivers());
        self.rcs = product::<T, _, S>(&self.rcs_precision, &prior.rcs, scatterers);
        for s in 0..scatterers {
            self.responses.weigh(s, buffer);
            self.matched[s] = self.match_echo(buffer);
            self.rcs[s] += inner(self.responses.transmit(s, 0), &self.matched[s].0);
        }
        self.normal.refactor(scatterers, |i, j| self.responses.overlap(i, j) + self.rcs_precision[i][j]);
        self.normal.solve(&mut self.rcs);
        self.residual = self.unexplained(scatterers, buffer);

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
        let mut correlations = Vector::<[Complex<T>; 3], S>::default();
        (0..self.responses.scatterers()).for_each(|s| correlations[s] = self.correlate_residual(s));

        self.assemble(angles, &correlations, out);
    }

    /// Apart from the correlations, so that the two do not need the stack at once.
    #[inline(never)]
    fn assemble(&self, angles: &Vector<T, S>, correlations: &Vector<[Complex<T>; 3], S>, out: &mut Derivatives<T, S>) {
        let (plan, two) = (self.responses.plan, T::of(2.0));
        let (parameters, scatterers) = (self.parameters(), self.responses.scatterers());
        out.parameters = parameters;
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
        let mut buffer = Vector::<Complex<T>, N>::default();
        let buffer = buffer.first_mut(self.responses.plan.partition.receivers());
        // bᴴ K E, b′ᴴ K E and b″ᴴ K E.
        let mut value = self.matched[s];
        self.responses.differentiate(s, buffer);
        let mut slope = self.match_echo(buffer);
        let sent_curvature = self.responses.differentiate_again(s, buffer);
        let mut curved = self.match_echo(buffer);

        let responses = &self.responses;
        for other in 0..responses.scatterers() {
            let (rcs, sent) = (-self.rcs[other], responses.transmit(other, 0));
            add_scaled(&mut value.0, rcs * responses.receive_gram(s, other), sent);
            add_scaled(&mut slope.0, rcs * responses.slope_gram[s][other], sent);
            add_scaled(&mut curved.0, rcs * inner(buffer, responses.receive(other)), sent);
        }
        let (sent, sent_slope) = (responses.transmit(s, 0), responses.transmit(s, 1));
        [
            inner(sent, &value.0),
            inner(sent, &slope.0) + inner(sent_slope, &value.0),
            inner(sent, &curved.0) + inner(sent_slope, &slope.0) * T::of(2.0) + inner(sent_curvature.first(sent.len()), &value.0),
        ]
    }
}
