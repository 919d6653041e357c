//! The scatterers' whitened responses and their Gram matrices, from which both the FIM and the
//! estimator are built.
//!
//! Scatterer s answers with M_s = b_s t_sᵀ: b is the whitened receive steering vector, and
//! t = β² Wᵀ a / σ what each stream sends towards it. A prime is a derivative by sin θ_s, so
//! M′ = b′ tᵀ + b t′ᵀ, and ⟨b tᵀ, c uᵀ⟩ = (bᴴ c)(tᴴ u) keeps every product small.

use crate::fisher::Fisher;
use crate::linear::{Square, Vector, copy, dot, inner};
use crate::plan::Plan;
use crate::real::Real;
use num_complex::Complex;

pub(crate) type Columns<T, const N: usize, const R: usize> = Vector<Vector<Complex<T>, N>, R>;

pub(crate) struct Responses<'a, T: Real, const N: usize, const S: usize, const R: usize> {
    pub plan: &'a Plan<T, N, S, R>,
    /// W, in the transmit slots.
    beams: &'a Columns<T, N, R>,
    scale: T,
    /// π q of each slot.
    phase_slopes: Vector<T, N>,
    /// exp(jθ) of each scatterer.
    pub directions: Vector<Complex<T>, S>,
    /// b of each scatterer, from index 0.
    receive: Vector<Vector<Complex<T>, N>, S>,
    /// The packed steering vector after `steer`; `differentiate` puts b′ in its receive slots.
    steering: Vector<Vector<Complex<T>, N>, S>,
    /// t, t′ and t″ of each scatterer.
    transmit: Vector<[Vector<Complex<T>, R>; 3], S>,
    /// b_iᴴ b_j
    pub receive_gram: Square<Complex<T>, S>,
    /// b′_iᴴ b_j
    pub slope_gram: Square<Complex<T>, S>,
}

impl<'a, T: Real, const N: usize, const S: usize, const R: usize> Responses<'a, T, N, S, R> {
    /// Responses to `beams` times `scale`.
    #[inline(always)]
    pub fn new(plan: &'a Plan<T, N, S, R>, beams: &'a Columns<T, N, R>, scale: T) -> Self {
        Self {
            plan,
            beams,
            scale: scale / plan.noise_power.root(),
            phase_slopes: phase_slopes(plan),
            directions: Vector::default(),
            receive: Vector::default(),
            steering: Vector::default(),
            transmit: Vector::default(),
            receive_gram: Vector::default(),
            slope_gram: Vector::default(),
        }
    }

    pub fn scatterers(&self) -> usize {
        self.plan.prior.scatterers.min(S)
    }

    /// b
    pub fn receive(&self, s: usize) -> &[Complex<T>] {
        self.receive[s].first(self.plan.partition.receivers())
    }

    /// b′, after [`Self::differentiate`].
    pub fn receive_slope(&self, s: usize) -> &[Complex<T>] {
        self.steering[s].span(self.plan.partition.receive_slots())
    }

    /// t, or its derivative of this order.
    pub fn transmit(&self, s: usize, order: usize) -> &[Complex<T>] {
        self.transmit[s][order.min(2)].first(self.plan.streams)
    }

    /// The largest |π (q_t + q_r)|: how fast any path's phase turns with sin θ.
    pub fn steepest_phase(&self) -> T {
        let partition = &self.plan.partition;
        let (receive, slopes) = (partition.receive_slots(), &self.phase_slopes);
        let lowest = slopes[0] + slopes[receive.start];
        let highest = slopes[receive.start - 1] + slopes[receive.end - 1];
        lowest.abs().max(highest.abs())
    }

    /// Computes b, t and their Gram matrix at these angle parameters.
    pub fn steer(&mut self, angles: &Vector<T, S>) {
        let (plan, partition) = (self.plan, &self.plan.partition);
        let slots = partition.slots.first(partition.elements());
        for s in 0..self.scatterers() {
            let direction = (plan.scatterer_angle(s, angles) / T::PI).half_turns();
            self.directions[s] = direction;
            let turn = plan.spacing * direction.im;
            let step = (-turn - turn).half_turns();
            let mut phasor = (turn * (T::count(slots.len()) - T::one())).half_turns();
            let steering = &mut self.steering[s];
            for &slot in slots {
                steering[slot.into()] = phasor;
                phasor *= step;
            }
            for (&slot, gain) in slots.iter().zip(plan.calibration().unwrap_or_default()) {
                steering[slot.into()] *= gain;
            }
            let receive = self.receive[s].first_mut(partition.receivers());
            copy(receive, steering.span(partition.receive_slots()));
            plan.apply_whitening(receive);
            self.project(s, 0);
            for other in 0..=s {
                let entry = inner(self.receive(s), self.receive(other));
                self.receive_gram[other][s] = entry.conj();
                self.receive_gram[s][other] = entry;
            }
        }
    }

    /// Computes b′ and t′ of one scatterer, once after each [`Self::steer`]. With `curvature` it
    /// also computes t″, and leaves b″ there.
    pub fn differentiate(&mut self, s: usize, curvature: Option<&mut [Complex<T>]>) {
        let (plan, receive) = (self.plan, self.plan.partition.receive_slots());
        self.multiply_by_phase_slope(s, receive.end);
        self.project(s, 1);
        if let Some(curvature) = curvature {
            let slopes = self.phase_slopes.span(receive.clone());
            for (to, (value, &slope)) in curvature.iter_mut().zip(self.receive_slope(s).iter().zip(slopes)) {
                *to = turned(*value, slope);
            }
            plan.apply_whitening(curvature);
            self.multiply_by_phase_slope(s, receive.start);
            self.project(s, 2);
        }
        plan.apply_whitening(self.steering[s].span_mut(receive));
        for other in 0..self.scatterers() {
            self.slope_gram[s][other] = inner(self.receive_slope(s), self.receive(other));
        }
    }

    fn multiply_by_phase_slope(&mut self, s: usize, slots: usize) {
        for (value, &slope) in self.steering[s].first_mut(slots).iter_mut().zip(&self.phase_slopes.0) {
            *value = turned(*value, slope);
        }
    }

    fn project(&mut self, s: usize, order: usize) {
        let steering = self.steering[s].first(self.plan.partition.transmitters());
        let gain = self.scale * self.plan.gains[s];
        let sent = self.transmit[s][order.min(2)].first_mut(self.plan.streams);
        for (sent, beam) in sent.iter_mut().zip(&self.beams.0) {
            *sent = dot(steering, &beam.0) * gain;
        }
    }

    /// ⟨M_i, M_j⟩
    pub fn overlap(&self, i: usize, j: usize) -> Complex<T> {
        self.receive_gram[i][j] * inner(self.transmit(i, 0), self.transmit(j, 0))
    }

    /// Fills the two blocks of `fisher` that involve angles, after [`Self::differentiate`].
    pub fn angle_information(&self, rcs: &Vector<Complex<T>, S>, fisher: &mut Fisher<T, S>) {
        let (plan, scatterers) = (self.plan, self.scatterers());
        let parameters = plan.prior.parameters.min(S);
        for p in 0..parameters {
            fisher.angles[p] = Vector::default();
            fisher.cross[p] = Vector::default();
        }
        let sent = |i, order, j, other| inner(self.transmit(i, order), self.transmit(j, other));
        let sensitivity = |s: usize| rcs[s] * self.directions[s].re;
        for i in 0..scatterers {
            for j in 0..scatterers {
                let (t00, t01) = (sent(i, 0, j, 0), sent(i, 0, j, 1));
                let (b00, b01) = (self.receive_gram[i][j], self.slope_gram[j][i].conj());
                let cross = (b01 * t00 + b00 * t01) * sensitivity(j);
                (0..parameters).for_each(|p| fisher.cross[p][i] += cross * plan.layout(j, p));
                if j > i {
                    continue;
                }
                let b11 = inner(self.receive_slope(i), self.receive_slope(j));
                let slopes =
                    b11 * t00 + self.slope_gram[i][j] * t01 + b01 * sent(i, 1, j, 0) + b00 * sent(i, 1, j, 1);
                let entry = (sensitivity(i).conj() * slopes * sensitivity(j)).re;
                let entry = if i == j { entry } else { entry + entry };
                plan.add_through_layout(&mut fisher.angles, i, j, entry);
            }
        }
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// Adds Jᵀ (e_i e_jᵀ + e_j e_iᵀ) J · value to `matrix`.
    pub(crate) fn add_through_layout(&self, matrix: &mut Square<T, S>, i: usize, j: usize, value: T) {
        let mut add = |p: usize, q: usize| {
            let term = value * self.layout(i, p) * self.layout(j, q);
            matrix[p][q] += term;
            matrix[q][p] += term;
        };
        match self.offsets() {
            None => add(i, j),
            Some(_) => (0..4).for_each(|k| add(k / 2, k % 2)),
        }
    }
}

/// −j · slope · value: the derivative of exp(−j · slope · sin θ) by sin θ.
#[inline(always)]
fn turned<T: Real>(value: Complex<T>, slope: T) -> Complex<T> {
    Complex::new(value.im * slope, -value.re * slope)
}

fn phase_slopes<T: Real, const N: usize, const S: usize, const R: usize>(
    plan: &Plan<T, N, S, R>,
) -> Vector<T, N> {
    let elements = plan.partition.elements();
    let mut slopes = Vector::<T, N>::default();
    for (element, &slot) in plan.partition.slots.first(elements).iter().enumerate() {
        let from_centre = T::count(2 * element + 1) - T::count(elements);
        slopes[slot.into()] = T::PI * plan.spacing * from_centre;
    }
    slopes
}
