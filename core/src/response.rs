//! The scatterers' responses and their Gram matrices, from which both the FIM and the estimator
//! are built.
//!
//! Scatterer s answers with M_s = b_s t_sᵀ: b is the receive steering vector, and t = β² Wᵀ a / σ
//! what each stream sends towards it. A prime is a derivative by sin θ_s, so M′ = b′ tᵀ + b t′ᵀ.
//! With K = σ² R_n⁻¹, ⟨b tᵀ, c uᵀ⟩ = (bᴴ K c)(tᴴ u) keeps every product small. Only the steering
//! vectors are stored; K b and its derivatives pass through one buffer, to spare the stack.

use crate::angle_rows::AngleRows;
use crate::kernels::{add_conjugate_product, inner, moments, short_inner};
use crate::linear::{Square, Vector, copy};
use crate::plan::Plan;
use crate::real::{Elementary, Real};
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
    /// Each scatterer's packed steering vector, conjugated in the transmit slots.
    steering: Vector<Vector<Complex<T>, N>, S>,
    /// t, t′ and t″ of each scatterer.
    transmit: [Vector<Vector<Complex<T>, R>, S>; 3],
    /// b_iᴴ K b_j on and below the diagonal, and b′_iᴴ K b_j above it.
    receive_gram: Square<Complex<T>, S>,
}

impl<'a, T: Real, const N: usize, const S: usize, const R: usize> Responses<'a, T, N, S, R> {
    /// Blank until [`Self::prepare`]. Zeros alone are built in place; anything more is built aside
    /// and copied, which doubles the stack.
    #[inline(always)]
    pub fn new(plan: &'a Plan<T, N, S, R>, beams: &'a Columns<T, N, R>) -> Self {
        Self {
            plan,
            beams,
            scale: T::zero(),
            phase_slopes: Vector::default(),
            directions: Vector::default(),
            steering: Vector::ZEROS,
            transmit: const { [Vector::ZEROS; 3] },
            receive_gram: Vector::ZEROS,
        }
    }

    /// Makes these the responses to `beams` with their power multiplied by `gain`.
    pub fn prepare(&mut self, gain: T) {
        let (plan, elements) = (self.plan, self.plan.partition.elements());
        self.scale = gain.sqrt() / plan.noise_power.sqrt();
        for (element, &slot) in plan.partition.slots.first(elements).iter().enumerate() {
            let from_centre = T::count(2 * element + 1) - T::count(elements);
            self.phase_slopes[slot.into()] = T::PI * plan.spacing * from_centre;
        }
    }

    pub fn scatterers(&self) -> usize {
        self.plan.prior.scatterers.min(S)
    }

    /// b
    #[inline(always)]
    pub fn receive(&self, s: usize) -> &[Complex<T>] {
        self.steering[s].span(self.plan.partition.receive_slots())
    }

    /// t, or for order 1, t′.
    #[inline(always)]
    pub fn transmit(&self, s: usize, order: usize) -> &[Complex<T>] {
        self.transmit[order.min(1)][s].first(self.plan.streams)
    }

    /// The largest |π (q_t + q_r)|: how fast any path's phase turns with sin θ.
    pub fn steepest_phase(&self) -> T {
        let partition = &self.plan.partition;
        let (receive, slopes) = (partition.receive_slots(), &self.phase_slopes);
        let lowest = slopes[0] + slopes[receive.start];
        let highest = slopes[receive.start - 1] + slopes[receive.end - 1];
        lowest.abs().max(highest.abs())
    }

    /// Computes the steering vectors, t and its derivatives at these angle parameters.
    pub fn steer(&mut self, angles: &Vector<T, S>) {
        let plan = self.plan;
        let slots = plan.partition.slots.first(plan.partition.elements());
        for s in 0..self.scatterers() {
            let direction = (plan.scatterer_angle(s, angles) / T::PI).cis_pi();
            self.directions[s] = direction;
            let turn = plan.spacing * direction.im;
            let step = (-turn - turn).cis_pi();
            let mut phasor = (turn * (T::count(slots.len()) - T::one())).cis_pi();
            let steering = &mut self.steering[s];
            for &slot in slots {
                steering[slot.into()] = phasor;
                phasor *= step;
            }
            for (&slot, gain) in slots.iter().zip(plan.calibration().unwrap_or_default()) {
                steering[slot.into()] *= gain;
            }
            let steering = steering.first_mut(plan.partition.transmitters());
            steering.iter_mut().for_each(|value| *value = value.conj());
            let (gain, slopes) = (self.scale * plan.gains[s], self.phase_slopes.first(steering.len()));
            for (j, beam) in self.beams.first(plan.streams).iter().enumerate() {
                let [value, slope, curvature] = moments(steering, beam.first(steering.len()), slopes);
                self.transmit[0][s][j] = value * gain;
                self.transmit[1][s][j] = turned(slope, gain);
                self.transmit[2][s][j] = curvature * -gain;
            }
        }
    }

    /// Fills a row of the receive Gram matrix, and leaves K b in `buffer`.
    pub fn weigh(&mut self, s: usize, buffer: &mut [Complex<T>]) {
        copy(buffer, self.receive(s));
        self.plan.apply_precision(buffer, false);
        for other in 0..=s {
            self.receive_gram[s][other] = inner(buffer, self.receive(other));
        }
    }

    /// Adds to ⟨M, E⟩, ⟨M′, E⟩ and ⟨M″, E⟩ of scatterer s the share of one stream, given its K E.
    pub fn correlate(&self, s: usize, stream: usize, weighted: &[Complex<T>], sums: &mut [Complex<T>; 3]) {
        let slopes = self.phase_slopes.span(self.plan.partition.receive_slots());
        let [heard, first, second] = moments(self.receive(s), weighted, slopes);
        let (heard_slope, heard_curvature) = (turned(first, -T::one()), -second);
        let [sent, sent_slope, sent_curvature] =
            [&self.transmit[0][s][stream], &self.transmit[1][s][stream], &self.transmit[2][s][stream]];
        let [value, slope, curvature] = sums;
        add_conjugate_product(value, sent, &heard);
        add_conjugate_product(slope, sent, &heard_slope);
        add_conjugate_product(slope, sent_slope, &heard);
        add_conjugate_product(curvature, sent, &heard_curvature);
        add_conjugate_product(curvature, sent_slope, &(heard_slope + heard_slope));
        add_conjugate_product(curvature, sent_curvature, &heard);
    }

    /// ⟨M_i, M_j⟩, for j ≤ i.
    pub fn overlap(&self, i: usize, j: usize) -> Complex<T> {
        self.receive_gram[i][j] * short_inner(self.transmit(i, 0), self.transmit(j, 0))
    }

    /// Fills the FIM's rows for the angles, after [`Self::weigh`] for every scatterer.
    #[inline(never)]
    pub fn angle_information(
        &mut self,
        rcs: &Vector<Complex<T>, S>,
        buffer: &mut [Complex<T>],
        fisher: &mut AngleRows<T, S>,
    ) {
        let (plan, scatterers) = (self.plan, self.scatterers());
        *fisher = AngleRows::default();
        let phase_slopes = self.phase_slopes.span(plan.partition.receive_slots());
        for i in 0..scatterers {
            for (to, (&value, &slope)) in buffer.iter_mut().zip(self.receive(i).iter().zip(phase_slopes)) {
                *to = turned(value, slope);
            }
            plan.apply_precision(buffer, false);
            for j in i + 1..scatterers {
                self.receive_gram[i][j] = inner(buffer, self.receive(j));
            }
            let (own, own_slope) = (self.transmit(i, 0), self.transmit(i, 1));
            let own_sensitivity = rcs[i] * self.directions[i].re;
            for j in 0..=i {
                let [mut t00, mut t01, mut t10, mut t11] = [Complex::default(); 4];
                let others = self.transmit[0][j].0.iter().zip(&self.transmit[1][j].0);
                for ((own, own_slope), (other, other_slope)) in own.iter().zip(own_slope).zip(others) {
                    add_conjugate_product(&mut t00, own, other);
                    add_conjugate_product(&mut t01, own, other_slope);
                    add_conjugate_product(&mut t10, own_slope, other);
                    add_conjugate_product(&mut t11, own_slope, other_slope);
                }
                let [b10, sloped, _] = moments(buffer, self.receive(j), phase_slopes);
                let (b00, b01) =
                    (self.receive_gram[i][j], if i == j { b10 } else { self.receive_gram[j][i] }.conj());
                let sensitivity = rcs[j] * self.directions[j].re;
                let slopes = turned(sloped, T::one()) * t00 + b10 * t01 + b01 * t10 + b00 * t11;
                let entry = (own_sensitivity.conj() * slopes * sensitivity).re;
                plan.add_through_layout(&mut fisher.angles, i, j, if i == j { entry } else { entry + entry });
                plan.spread(j, (b01 * t00 + b00 * t01) * sensitivity, |p, term| fisher.cross[p][i] += term);
                if j < i {
                    plan.spread(i, (b10 * t00 + b00 * t10).conj() * own_sensitivity, |p, term| {
                        fisher.cross[p][j] += term
                    });
                }
            }
        }
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// Calls `add` with each parameter p that scatterer s depends on, and J_sp · value.
    #[inline(always)]
    pub(crate) fn spread(&self, s: usize, value: Complex<T>, mut add: impl FnMut(usize, Complex<T>)) {
        if self.offsets().is_some() {
            add(0, value);
            add(1, value * self.layout(s, 1));
        } else {
            add(s, value);
        }
    }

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
