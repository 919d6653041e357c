//! The scatterers' responses and their Gram matrices, from which both the FIM and the estimator
//! are built.
//!
//! Scatterer s answers with M_s = b_s t_sᵀ: b is the receive steering vector, and t = β² Wᵀ a / σ
//! what each stream sends towards it. A prime is a derivative by sin θ_s, so M′ = b′ tᵀ + b t′ᵀ.
//! With K = σ² R_n⁻¹, ⟨b tᵀ, c uᵀ⟩ = (bᴴ K c)(tᴴ u) keeps every product small. Only the steering
//! vectors are stored; K b and its derivatives pass through one buffer, to spare the stack.

use crate::fisher::AngleRows;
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
    /// Each scatterer's packed steering vector. Differentiating overwrites the transmit slots.
    steering: Vector<Vector<Complex<T>, N>, S>,
    /// t and t′ of each scatterer.
    transmit: [Vector<Vector<Complex<T>, R>, S>; 2],
    /// b_iᴴ K b_j in the lower triangle.
    receive_gram: Square<Complex<T>, S>,
    /// b′_iᴴ K b_j
    pub slope_gram: Square<Complex<T>, S>,
    /// b′_iᴴ K b′_j
    slopes_gram: Square<Complex<T>, S>,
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
            transmit: const { [Vector::ZEROS; 2] },
            receive_gram: Vector::ZEROS,
            slope_gram: Vector::ZEROS,
            slopes_gram: Vector::ZEROS,
        }
    }

    /// Makes these the responses to `beams` with their power multiplied by `gain`.
    pub fn prepare(&mut self, gain: T) {
        let (plan, elements) = (self.plan, self.plan.partition.elements());
        self.scale = gain.root() / plan.noise_power.root();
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

    /// b_iᴴ K b_j
    pub fn receive_gram(&self, i: usize, j: usize) -> Complex<T> {
        if j <= i { self.receive_gram[i][j] } else { self.receive_gram[j][i].conj() }
    }

    /// The largest |π (q_t + q_r)|: how fast any path's phase turns with sin θ.
    pub fn steepest_phase(&self) -> T {
        let partition = &self.plan.partition;
        let (receive, slopes) = (partition.receive_slots(), &self.phase_slopes);
        let lowest = slopes[0] + slopes[receive.start];
        let highest = slopes[receive.start - 1] + slopes[receive.end - 1];
        lowest.abs().max(highest.abs())
    }

    /// Computes the steering vectors and t at these angle parameters.
    pub fn steer(&mut self, angles: &Vector<T, S>) {
        let plan = self.plan;
        let slots = plan.partition.slots.first(plan.partition.elements());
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
            self.transmit[0][s] = self.project(s);
        }
    }

    /// Fills a row of the receive Gram matrix, and leaves K b in `buffer`.
    pub fn weigh(&mut self, s: usize, buffer: &mut [Complex<T>]) {
        copy(buffer, self.receive(s));
        self.plan.apply_precision(buffer);
        for other in 0..=s {
            self.receive_gram[s][other] = inner(buffer, self.receive(other));
        }
    }

    /// Computes t′ and a row of both Gram matrices of slopes, and leaves K b′ in `buffer`. Once
    /// for each scatterer after [`Self::steer`].
    pub fn differentiate(&mut self, s: usize, buffer: &mut [Complex<T>]) {
        self.transmit[1][s] = self.differentiate_transmit(s);
        let slopes = self.phase_slopes.span(self.plan.partition.receive_slots());
        for (to, (&value, &slope)) in buffer.iter_mut().zip(self.receive(s).iter().zip(slopes)) {
            *to = turned(value, slope);
        }
        self.plan.apply_precision(buffer);
        for other in 0..self.scatterers() {
            let (mut plain, mut sloped) = (Complex::default(), Complex::default());
            for ((own, value), &slope) in buffer.iter().zip(self.receive(other)).zip(slopes) {
                let product = Complex::new(own.re * value.re + own.im * value.im, own.re * value.im - own.im * value.re);
                (plain, sloped) = (plain + product, sloped + product * slope);
            }
            (self.slope_gram[s][other], self.slopes_gram[s][other]) = (plain, turned(sloped, T::one()));
        }
    }

    /// Returns t″ and leaves K b″ in `buffer`. Once after [`Self::differentiate`].
    pub fn differentiate_again(&mut self, s: usize, buffer: &mut [Complex<T>]) -> Vector<Complex<T>, R> {
        let slopes = self.phase_slopes.span(self.plan.partition.receive_slots());
        for (to, (value, &slope)) in buffer.iter_mut().zip(self.receive(s).iter().zip(slopes)) {
            *to = value * (-slope * slope);
        }
        self.plan.apply_precision(buffer);
        self.differentiate_transmit(s)
    }

    fn differentiate_transmit(&mut self, s: usize) -> Vector<Complex<T>, R> {
        let steering = self.steering[s].first_mut(self.plan.partition.transmitters());
        steering.iter_mut().zip(&self.phase_slopes.0).for_each(|(value, &slope)| *value = turned(*value, slope));
        self.project(s)
    }

    fn project(&self, s: usize) -> Vector<Complex<T>, R> {
        let steering = self.steering[s].first(self.plan.partition.transmitters());
        let (gain, mut sent) = (self.scale * self.plan.gains[s], Vector::<Complex<T>, R>::default());
        for (sent, beam) in sent.first_mut(self.plan.streams).iter_mut().zip(&self.beams.0) {
            *sent = dot(steering, &beam.0) * gain;
        }
        sent
    }

    /// ⟨M_i, M_j⟩
    pub fn overlap(&self, i: usize, j: usize) -> Complex<T> {
        self.receive_gram(i, j) * inner(self.transmit(i, 0), self.transmit(j, 0))
    }

    /// Fills the FIM's rows for the angles, after [`Self::differentiate`].
    pub fn angle_information(&self, rcs: &Vector<Complex<T>, S>, fisher: &mut AngleRows<T, S>) {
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
                let (b00, b01) = (self.receive_gram(i, j), self.slope_gram[j][i].conj());
                let cross = (b01 * t00 + b00 * t01) * sensitivity(j);
                (0..parameters).for_each(|p| fisher.cross[p][i] += cross * plan.layout(j, p));
                if j > i {
                    continue;
                }
                let slopes =
                    self.slopes_gram[i][j] * t00 + self.slope_gram[i][j] * t01 + b01 * sent(i, 1, j, 0) + b00 * sent(i, 1, j, 1);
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
