//! The paper's estimator, set up for a few directions in one cell.

use super::CellTarget;
use super::scan::BeamGrid;
use crate::direction::{Direction, wrapped};
use crate::estimator::{Estimate, FrameSummary, Posterior, Search, Warnings};
use crate::kernels::{add_scaled, energy, inner, rescale, short_inner};
use crate::linear::{Factors, Vector, copy};
use crate::plan::Plan;
use crate::prior::Prior;
use crate::real::{Elementary, Real};
use crate::response::Columns;
use num_complex::Complex;

/// The most directions that are fitted together, and the most angles that they may have.
pub(crate) const MAX_DIRECTIONS: usize = 4;
pub(super) const MAX_ANGLES: usize = 6;
/// A start at a scan's peak converges in three or four steps of two evaluations, and a close pair in ten.
pub(crate) const BUDGET: u32 = 24;
/// The amplitudes' prior variance, over the cell's energy. It is flat even 40 dB down a transmit null.
const FLAT_AMPLITUDE: f32 = 1e6;

/// The array, with the noise's directions.
pub(crate) type CellPlan<T, const N: usize, const R: usize> = Plan<T, N, MAX_ANGLES, R>;

/// A Gaussian prior of one direction's azimuth and elevation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct DirectionPrior<T> {
    pub mean: [T; 2],
    pub variance: [T; 2],
    /// The track that predicts it, if one does.
    pub track: Option<u32>,
}

impl<T: Real> DirectionPrior<T> {
    /// A radian wide, which only keeps an angle that the array cannot tell near its start.
    pub fn flat(mean: [T; 2]) -> Self {
        Self { mean, variance: [T::one(); 2], track: None }
    }
}

/// The maximum a posteriori (MAP) estimate of a cell's directions.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fit<T> {
    pub count: usize,
    pub(super) found: [CellTarget<T>; MAX_DIRECTIONS],
    pub priors: [DirectionPrior<T>; MAX_DIRECTIONS],
    /// The energy that is left, and half the squared distance from the priors' means.
    pub cost: T,
    pub warnings: Warnings,
}

impl<T: Real> Fit<T> {
    pub fn targets(&self) -> &[CellTarget<T>] {
        self.found.get(..self.count).unwrap_or_default()
    }

    pub fn first(&self) -> CellTarget<T> {
        self.found[0]
    }
}

/// What the receivers hear from a direction, and what each stream sends there. The echo is b tᵀ.
pub(super) struct Response<T, const N: usize, const R: usize> {
    pub heard: Vector<Complex<T>, N>,
    /// b times the inverse of the noise's covariance.
    pub weighed: Vector<Complex<T>, N>,
    pub sent: Vector<Complex<T>, R>,
}

impl<T: Real, const N: usize, const R: usize> Response<T, N, R> {
    #[inline(always)]
    pub fn blank() -> Self {
        Self { heard: Vector::default(), weighed: Vector::default(), sent: Vector::default() }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct CellEstimator<T: Real, const N: usize, const R: usize> {
    pub plan: CellPlan<T, N, R>,
    /// As in a finished frame: for each stream its beam, and then its echo in noise of unit power.
    pub data: Columns<T, N, R>,
    pub grid: BeamGrid<T>,
    /// The declared errors of calibration, as in [`Plan::element_errors`].
    pub declared_errors: [T; 2],
    /// The most evaluations of one fit.
    pub budget: u32,
}

impl<T: Real, const N: usize, const R: usize> CellEstimator<T, N, R> {
    #[inline(always)]
    pub const fn new() -> Self {
        Self {
            plan: Plan::empty(),
            data: Vector::ZEROS,
            grid: BeamGrid::BLANK,
            declared_errors: [T::ZERO; 2],
            budget: 0,
        }
    }

    pub fn take_array_of<const S: usize>(&mut self, plan: &Plan<T, N, S, R>) {
        self.plan.take_array_of(plan);
        self.grid = BeamGrid::of(plan);
        (self.declared_errors, self.budget) = (plan.element_errors, BUDGET);
        self.expect(1);
    }

    /// Scales the beams to unit power, so that the fit's numbers suit an `f32`. Returns the factor.
    pub fn normalise_beams(&mut self) -> T {
        let (transmitters, beams) =
            (self.plan.partition.transmitters(), self.data.first_mut(self.plan.streams));
        let power = beams.iter().fold(T::zero(), |sum, beam| sum + energy(beam.first(transmitters)));
        let factor = if power > T::zero() { power.sqrt().recip() } else { T::zero() };
        beams.iter_mut().for_each(|beam| rescale(beam.first_mut(transmitters), factor));
        factor
    }

    pub fn channels(&self) -> usize {
        self.plan.streams * self.plan.partition.receivers()
    }

    /// The angles that a direction has: the azimuth, and on an array with height the elevation.
    pub fn axes(&self) -> usize {
        1 + usize::from(self.grid.has_height)
    }

    pub fn most_directions(&self) -> usize {
        if self.grid.has_height { MAX_ANGLES / 2 } else { MAX_DIRECTIONS }
    }

    /// Lays the angle parameters out for this many directions. Between calls that is one.
    pub(super) fn expect(&mut self, directions: usize) {
        self.plan.prior.scatterers = directions;
        self.plan.prior.parameters = directions * self.axes();
    }

    pub fn echo(&self, stream: usize) -> &[Complex<T>] {
        self.data[stream].span(self.plan.partition.receive_slots())
    }

    /// The cell's energy after whitening.
    pub fn energy(&self) -> T {
        (0..self.plan.streams).fold(T::zero(), |sum, j| sum + self.plan.whitened_energy(self.echo(j)))
    }

    /// Algorithm 2 from the priors' means, for as many directions as are expected.
    pub fn fit(&self, priors: &[DirectionPrior<T>]) -> Fit<T> {
        let (mut fit, mut estimate) = (Fit { count: priors.len(), ..Fit::default() }, Estimate::blank());
        copy(&mut fit.priors, priors);
        // An evaluation's cost grows with the directions. More than a pair share a pair's time.
        let budget = self.budget.saturating_mul(2) / priors.len().max(2) as u32;
        self.with_posterior(priors, |posterior, start| {
            posterior.search::<false>(start, Search::LOCAL.with_budget(budget), &mut estimate)
        });
        for (s, (target, &amplitude)) in fit.found.iter_mut().zip(estimate.rcs()).enumerate() {
            let parameters = [s, priors.len() + s].map(|p| Some(p).filter(|&p| p < estimate.parameters));
            let angles = parameters.map(|p| p.map_or(T::zero(), |p| estimate.angles[p]));
            *target = CellTarget {
                angles: self.in_front(angles),
                angle_std: parameters.map(|p| p.map_or(T::zero(), |p| estimate.angle_std(p))),
                amplitude,
                snr: amplitude.norm_sqr() * self.gain(angles),
            };
        }
        (fit.cost, fit.warnings) = (estimate.cost(), estimate.warnings());
        fit
    }

    /// Gives `work` the cell's posterior, and the priors' means as angle parameters.
    #[inline(always)]
    pub(super) fn with_posterior(
        &self,
        priors: &[DirectionPrior<T>],
        work: impl FnOnce(&mut Posterior<'_, T, N, MAX_ANGLES, R>, &Vector<T, MAX_ANGLES>),
    ) {
        let mut prior = Prior::blank();
        (prior.scatterers, prior.parameters) = (self.plan.prior.scatterers, self.plan.prior.parameters);
        let amplitude_variance = (self.energy() + T::one()) * T::of(FLAT_AMPLITUDE);
        for (s, own) in priors.iter().enumerate().take(MAX_DIRECTIONS) {
            prior.rcs_covariance.set(s, s, amplitude_variance.into());
            for (axis, (mean, variance)) in
                own.mean.into_iter().zip(own.variance).enumerate().take(self.axes())
            {
                let p = axis * priors.len() + s;
                (prior.angles[p], prior.angle_covariance[p][p]) = (mean, variance);
            }
        }
        let mut posterior = Posterior::new(&self.plan, &prior, &self.data);
        let rank = self.plan.streams;
        posterior.prepare(FrameSummary { snapshots: rank as u32, rank, ..FrameSummary::EMPTY });
        work(&mut posterior, &prior.angles);
    }

    /// A step may cross the pole, or on a flat array the plane behind which all is mirrored.
    pub(super) fn in_front(&self, [azimuth, elevation]: [T; 2]) -> [T; 2] {
        if let Some((sine, cosine)) = self.grid.tilt {
            let ((left, ahead), (up, level)) = (azimuth.sin_cos(), elevation.sin_cos());
            let own = [
                (ahead * level * cosine - up * sine).abs(),
                left * level,
                up * cosine + ahead * level * sine,
            ];
            return self.grid.level_angles(own);
        }
        let is_behind = |angle: T| wrapped(angle).abs() > T::PI * T::of(0.5);
        let mirrored = |angle: T| wrapped(if is_behind(angle) { T::PI - angle } else { angle });
        let azimuth = if is_behind(elevation) { azimuth + T::PI } else { azimuth };
        [if self.plan.sees_all_round() { wrapped(azimuth) } else { mirrored(azimuth) }, mirrored(elevation)]
    }

    #[inline(always)]
    pub(super) fn response(&self, angles: [T; 2]) -> Response<T, N, R> {
        let mut it = Response::blank();
        self.respond(angles, &mut it);
        it
    }

    #[inline(never)]
    pub(super) fn respond(&self, [azimuth, elevation]: [T; 2], it: &mut Response<T, N, R>) {
        let (plan, steering) = (&self.plan, &mut it.weighed);
        let slots = plan.partition.slots.first(plan.partition.elements());
        plan.geometry.steer(&Direction::new(azimuth, elevation), slots, steering);
        for (&slot, gain) in slots.iter().zip(plan.calibration().unwrap_or_default()) {
            steering[slot.into()] *= gain;
        }
        let (transmitters, receivers) = (plan.partition.transmitters(), plan.partition.receivers());
        steering.first_mut(transmitters).iter_mut().for_each(|entry| *entry = entry.conj());
        for (sent, beam) in it.sent.0.iter_mut().zip(self.data.first(plan.streams)) {
            *sent = short_inner(steering.first(transmitters), &beam.0);
        }
        copy(it.heard.first_mut(receivers), steering.span(plan.partition.receive_slots()));
        copy(it.weighed.first_mut(receivers), it.heard.first(receivers));
        plan.apply_precision(it.weighed.first_mut(receivers), false);
    }

    /// The inner product of two echoes after whitening.
    fn overlap(&self, a: &Response<T, N, R>, b: &Response<T, N, R>) -> Complex<T> {
        let (receivers, streams) = (self.plan.partition.receivers(), self.plan.streams);
        inner(a.weighed.first(receivers), b.heard.first(receivers))
            * short_inner(a.sent.first(streams), &b.sent.0)
    }

    /// The SNR of an echo of unit amplitude.
    #[inline(never)]
    pub fn gain(&self, angles: [T; 2]) -> T {
        let response = self.response(angles);
        self.overlap(&response, &response).re
    }

    /// The share of one direction's echo that a beam towards the other hears.
    #[inline(never)]
    pub fn likeness(&self, first: [T; 2], second: [T; 2]) -> T {
        let (a, b) = (&self.response(first), &self.response(second));
        (self.overlap(a, b).norm_sqr() / (self.overlap(a, a).re * self.overlap(b, b).re)).min(T::one())
    }

    /// Adds a target's echo to the cell, times `sign`.
    #[inline(never)]
    pub fn add(&mut self, target: &CellTarget<T>, sign: T) {
        let (response, receive) = (self.response(target.angles), self.plan.partition.receive_slots());
        for (column, sent) in self.data.first_mut(self.plan.streams).iter_mut().zip(response.sent.0) {
            let amplitude = target.amplitude * sent * sign;
            add_scaled(column.span_mut(receive.clone()), amplitude, response.heard.first(receive.len()));
        }
    }

    /// The zero-forcing beam w, stream by stream: wᴴ z is the amplitude from direction number `wanted`, with
    /// nothing from the others. Returns the noise's power in that.
    #[inline(never)]
    pub fn beam(&self, directions: &[[T; 2]], wanted: usize, weights: &mut [Complex<T>]) -> T {
        let (mut own, mut other) = (Response::blank(), Response::blank());
        let mut overlaps = Factors::<T, Complex<T>, MAX_DIRECTIONS>::default();
        for (i, &angles) in directions.iter().enumerate() {
            self.respond(angles, &mut own);
            overlaps.lower[i][i] = self.overlap(&own, &own);
            for (j, &angles) in directions.iter().enumerate().take(i) {
                self.respond(angles, &mut other);
                overlaps.lower[i][j] = self.overlap(&own, &other);
            }
        }
        overlaps.factor_in_place(directions.len());
        let (mut mix, receivers) = (Vector::default(), self.plan.partition.receivers());
        mix[wanted] = T::one().into();
        overlaps.solve(&mut mix);
        weights.fill(Complex::default());
        // The last direction's response is still at hand.
        for (i, &angles) in directions.iter().enumerate().rev() {
            if i + 1 < directions.len() {
                self.respond(angles, &mut own);
            }
            for (weights, sent) in weights.chunks_exact_mut(receivers.max(1)).zip(own.sent.0) {
                add_scaled(weights, mix[i] * sent, own.weighed.first(receivers));
            }
        }
        mix[wanted].re
    }
}
