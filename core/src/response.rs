//! The scatterers' responses and their Gram matrices, from which both the FIM and the estimator
//! are built.
//!
//! Scatterer s answers with M_s = b_s t_sᵀ: b is the receive steering vector, and t = β² Wᵀ a / σ
//! what each stream sends towards it. A prime is a derivative by one of the scatterer's angles, so
//! M′ = b′ tᵀ + b t′ᵀ. The angles are numbered with all azimuths first, then any elevations.
//!
//! With K = σ² R_n⁻¹, ⟨b tᵀ, c uᵀ⟩ = (bᴴ K c)(tᴴ u) keeps every product small. Only the steering
//! vectors are stored; K b and its derivatives pass through one buffer, to spare the stack.

use crate::angle_rows::AngleRows;
use crate::direction::Direction;
use crate::geometry::Axis;
use crate::kernels::{add_conjugate_product, add_scaled, inner, short_inner, sum_three_scaled};
use crate::linear::{Square, Vector, copy};
use crate::plan::Plan;
use crate::real::{Elementary, Real};
use num_complex::Complex;

pub(crate) type Columns<T, const N: usize, const R: usize> = Vector<Vector<Complex<T>, N>, R>;

/// For each angle, a quantity with its first and second derivative by that angle. An elevation has
/// the mixed derivative in place of the quantity, which stands with the scatterer's azimuth.
pub(crate) type PerAngle<V, const S: usize> = Vector<[V; 3], S>;

/// How many derivatives a caller needs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Cost,
    Gradient,
    Hessian,
}

pub(crate) struct Responses<'a, T: Real, const N: usize, const S: usize, const R: usize> {
    pub plan: &'a Plan<T, N, S, R>,
    /// W, in the transmit slots.
    pub beams: &'a Columns<T, N, R>,
    /// The factor on W that makes the noise's power one.
    pub scale: T,
    pub directions: Vector<Direction<T>, S>,
    /// Each scatterer's packed steering vector, conjugated in the transmit slots.
    pub steering: Vector<Vector<Complex<T>, N>, S>,
    /// t and its derivatives.
    transmit: PerAngle<Vector<Complex<T>, R>, S>,
    /// b_iᴴ K b_j, on and below the diagonal.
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
            directions: const { Vector::filled(Direction::BLANK) },
            steering: Vector::ZEROS,
            transmit: const { Vector([[Vector([Complex::new(T::ZERO, T::ZERO); R]); 3]; S]) },
            receive_gram: Vector::ZEROS,
        }
    }

    /// Makes these the responses to `beams` with their power multiplied by `gain`.
    pub fn prepare(&mut self, gain: T) {
        self.scale = gain.sqrt() / self.plan.noise_power.sqrt();
    }

    pub fn scatterers(&self) -> usize {
        self.plan.prior.scatterers.min(S)
    }

    /// b
    #[inline(always)]
    pub fn receive(&self, s: usize) -> &[Complex<T>] {
        self.steering[s].span(self.plan.partition.receive_slots())
    }

    /// t of a scatterer for order 0, and t′ of an angle for order 1.
    #[inline(always)]
    pub fn transmit(&self, index: usize, order: usize) -> &[Complex<T>] {
        self.transmit[index][order.min(1)].first(self.plan.streams)
    }

    /// Computes the scatterers' directions alone.
    pub fn point_at(&mut self, parameters: &Vector<T, S>) {
        (0..self.scatterers()).for_each(|s| self.directions[s] = self.plan.direction(s, parameters));
    }

    /// Computes the steering vectors and t at these angle parameters.
    pub fn steer(&mut self, parameters: &Vector<T, S>, need: Need) {
        let plan = self.plan;
        let slots = plan.partition.slots.first(plan.partition.elements());
        let transmitters = plan.partition.transmitters();
        self.point_at(parameters);
        for s in 0..self.scatterers() {
            let steering = &mut self.steering[s];
            plan.geometry.steer(&self.directions[s], slots, steering);
            for (&slot, gain) in slots.iter().zip(plan.calibration().unwrap_or_default()) {
                steering[slot.into()] *= gain;
            }
            steering.first_mut(transmitters).iter_mut().for_each(|value| *value = value.conj());
        }
        for angle in 0..if need == Need::Cost { self.scatterers() } else { plan.angle_count() } {
            let (s, axis) = plan.owner(angle);
            let (gain, steering) = (self.scale * plan.gains[s], self.steering[s].first(transmitters));
            let [value, slope, curvature] = &mut self.transmit[angle];
            for (j, beam) in self.beams.first(plan.streams).iter().enumerate() {
                let beam = beam.first(transmitters);
                if need == Need::Cost {
                    value[j] = inner(steering, beam) * gain;
                } else {
                    let sent = plan.geometry.products(
                        (&self.directions[s], axis),
                        (0, T::one()),
                        steering,
                        beam,
                        need == Need::Hessian,
                    );
                    (value[j], slope[j], curvature[j]) = (sent[0] * gain, sent[1] * gain, sent[2] * gain);
                }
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

    /// bᴴ `values` for scatterer s, with its derivatives along `axis`.
    #[inline(always)]
    pub fn hear(&self, s: usize, axis: Axis, values: &[Complex<T>], need: Need) -> [Complex<T>; 3] {
        let side = (self.plan.partition.transmitters(), -T::one());
        self.plan.geometry.products(
            (&self.directions[s], axis),
            side,
            self.receive(s),
            values,
            need == Need::Hessian,
        )
    }

    /// Adds one stream's share to ⟨M, E⟩ and its derivatives, given that stream's column of K E.
    pub fn correlate(
        &self,
        stream: usize,
        weighted: &[Complex<T>],
        need: Need,
        sums: &mut PerAngle<Complex<T>, S>,
    ) {
        let sent = |angle: usize| {
            let [value, slope, curvature] = &self.transmit[angle];
            [&value[stream], &slope[stream], &curvature[stream]]
        };
        for s in 0..self.scatterers() {
            let ([t, t_az, t_az_az], [b, b_az, b_az_az]) =
                (sent(s), self.hear(s, Axis::Azimuth, weighted, need));
            let [value, slope, curvature] = &mut sums[s];
            add_conjugate_product(value, t, &b);
            add_conjugate_product(slope, t, &b_az);
            add_conjugate_product(slope, t_az, &b);
            if need == Need::Hessian {
                add_conjugate_product(curvature, t, &b_az_az);
                add_conjugate_product(curvature, t_az, &(b_az + b_az));
                add_conjugate_product(curvature, t_az_az, &b);
            }
            if self.plan.estimates_elevations() {
                let angle = self.scatterers() + s;
                let [t_az_el, t_el, t_el_el] = sent(angle);
                let [b_az_el, b_el, b_el_el] = self.hear(s, Axis::Elevation, weighted, need);
                let [mixed, slope, curvature] = &mut sums[angle];
                *mixed += short_inner(&[*t, *t_az, *t_el, *t_az_el], &[b_az_el, b_el, b_az, b]);
                *slope += short_inner(&[*t, *t_el], &[b_el, b]);
                *curvature += short_inner(&[*t, *t_el, *t_el_el], &[b_el_el, b_el + b_el, b]);
            }
        }
    }

    /// Sets `residual` to one stream's `echo` less the responses of these scatterers.
    pub fn subtract(
        &self,
        rcs: &[Complex<T>],
        stream: usize,
        echo: &[Complex<T>],
        residual: &mut [Complex<T>],
    ) {
        let factor = |s: usize| -rcs.get(s).copied().unwrap_or_default() * self.transmit[s][0][stream];
        let together = if rcs.len() >= 3 { 3 } else { 0 };
        if together > 0 {
            let receive = [self.receive(0), self.receive(1), self.receive(2)];
            sum_three_scaled(residual, echo, [factor(0), factor(1), factor(2)], receive);
        } else {
            copy(residual, echo);
        }
        (together..rcs.len()).for_each(|s| add_scaled(residual, factor(s), self.receive(s)));
    }

    /// ⟨M_i, M_j⟩, for j ≤ i.
    pub fn overlap(&self, i: usize, j: usize) -> Complex<T> {
        self.receive_gram[i][j] * short_inner(self.transmit(i, 0), self.transmit(j, 0))
    }

    /// Fills the FIM's rows for the angles, after [`Self::weigh`] for every scatterer.
    #[inline(never)]
    pub fn angle_information(
        &self,
        rcs: &Vector<Complex<T>, S>,
        buffer: &mut [Complex<T>],
        fisher: &mut AngleRows<T, S>,
    ) {
        let (plan, scatterers) = (self.plan, self.scatterers());
        for (angles, cross) in fisher.angles.0.iter_mut().zip(&mut fisher.cross.0).take(plan.prior.parameters)
        {
            (*angles, *cross) = Default::default();
        }
        // Row k holds b_jᴴ K b′_k for every scatterer j.
        let mut sloped = Square::<Complex<T>, S>::ZEROS;
        for k in 0..plan.angle_count() {
            let (i, axis) = plan.owner(k);
            let slots = plan.partition.receive_slots();
            plan.geometry.differentiate((&self.directions[i], axis), slots, self.receive(i), buffer);
            plan.apply_precision(buffer, false);
            let (own, own_slope) = (self.transmit(i, 0), &self.transmit[k][1].0);
            // In the names below, the first digit is the order of the derivative by angle l, and the
            // second by angle k: b for the receive side and t for the transmit side.
            let against = |other: &Vector<Complex<T>, R>| {
                let [mut plain, mut sloped] = [Complex::default(); 2];
                for ((own, own_slope), other) in own.iter().zip(own_slope).zip(&other.0) {
                    add_conjugate_product(&mut plain, other, own);
                    add_conjugate_product(&mut sloped, other, own_slope);
                }
                (plain, sloped)
            };
            for l in 0..scatterers.max(k + 1).min(S) {
                let (j, axis) = plan.owner(l);
                let b00 = if i <= j { self.receive_gram[j][i] } else { self.receive_gram[i][j].conj() };
                let ((t00, t01), mut b01) = (against(&self.transmit[j][0]), sloped[k][j]);
                if l > k {
                    b01 = inner(self.receive(j), buffer);
                } else {
                    let [value, b11, _] = self.hear(j, axis, buffer, Need::Gradient);
                    if axis == Axis::Azimuth {
                        b01 = value;
                    }
                    let b10 = if k == l { b01 } else { sloped[l][i] }.conj();
                    let (t10, t11) = against(&self.transmit[l][1]);
                    let entry = (rcs[j].conj() * (b11 * t00 + b10 * t01 + b01 * t10 + b00 * t11) * rcs[i]).re;
                    plan.add_through_layout(
                        &mut fisher.angles,
                        k,
                        l,
                        if k == l { entry } else { entry + entry },
                    );
                }
                if axis == Axis::Azimuth {
                    sloped[k][j] = b01;
                    plan.spread(k, (b01 * t00 + b00 * t01) * rcs[i], |p, term| fisher.cross[p][j] += term);
                }
            }
        }
    }
}
