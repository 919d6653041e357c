//! The angles of the targets in one range-Doppler cell, with no prior.
//!
//! A target's echo is α b tᵀ S, with b the receivers' steering vector and t what each stream sends towards
//! it. So the cell's correlations are Z = α b tᵀ G, where G = S Sᴴ. A scan finds the direction that
//! explains most of Z, Gauss-Newton steps refine it, and its echo is taken out before the next is sought.

use crate::direction::{Direction, wrapped};
use crate::error::{Error, Field};
use crate::kernels::{add_scaled, energy, inner, pieces};
use crate::linear::{Vector, copy};
use crate::partition::Role;
use crate::plan::Plan;
use crate::real::{Elementary, Real};
use crate::response::Columns;
use num_complex::Complex;

/// Five points to a whole turn of the fastest path's phase.
const SCAN_POINTS_PER_RADIAN: f32 = 0.8;
/// The most points of a scan, which bounds its time on arrays hundreds of wavelengths wide.
const MAX_SCAN_POINTS: [usize; 2] = [1024, 128];
/// Outside the plan's sector a direction must explain more by this factor, so that a grating lobe loses.
const OUTSIDE_HANDICAP: f32 = 1.1;
const MAX_STEPS: usize = 12;
/// How often the targets of a cell are fitted again in turn.
const MAX_SWEEPS: usize = 12;
/// A move of less than this many deviations has converged.
const SETTLED: f32 = 0.05;

/// A target in a cell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CellTarget<T> {
    /// Azimuth and elevation in radians. The elevation is zero on an array with no height.
    pub angles: [T; 2],
    /// Their standard deviations, as if the cell's other targets were known.
    pub angle_std: [T; 2],
    /// The RCS times the two-way gain, α β².
    pub amplitude: Complex<T>,
    /// The echo's energy over the noise's power. Noise alone gives 1 on average in any one direction.
    pub snr: T,
}

/// One range-Doppler cell, from a processor that has its own FFT.
///
/// ```
/// use isac_core::{Cell, CellTarget, Complex, Error, Plan};
///
/// fn azimuths(plan: &Plan<f32, 16, 1, 4>, correlations: &[Complex<f32>], gram: &[Complex<f32>]) -> Result<Vec<f32>, Error> {
///     let mut targets = [CellTarget::default(); 2];
///     let count = Cell::new(plan, correlations, gram)?.targets(20.0, &mut targets);
///     Ok(targets[..count].iter().map(|target| target.angles[0]).collect())
/// }
/// ```
pub struct Cell<'a, T: Real, const N: usize, const S: usize, const R: usize> {
    plan: &'a Plan<T, N, S, R>,
    /// What is left of Z, whitened to noise of unit power.
    data: Columns<T, N, R>,
    gram: &'a [Complex<T>],
}

/// b after whitening, t, and tᵀ G; or their derivatives by one angle.
struct Response<T, const N: usize, const R: usize> {
    heard: Vector<Complex<T>, N>,
    sent: Vector<Complex<T>, R>,
    correlated: Vector<Complex<T>, R>,
}

impl<'a, T: Real, const N: usize, const S: usize, const R: usize> Cell<'a, T, N, S, R> {
    /// `correlations` has Σ y s* for each stream in turn, with a value for each receiver, under the cell's
    /// delay and Doppler shift. `gram` has Σ s_i s_j* row by row. The plan's noise is taken as the cell's.
    #[inline(always)]
    pub fn new(
        plan: &'a Plan<T, N, S, R>,
        correlations: &[Complex<T>],
        gram: &'a [Complex<T>],
    ) -> Result<Self, Error> {
        let receivers = plan.partition.receivers();
        Error::check_length(Field::Samples, correlations.len(), receivers * plan.streams)?;
        Error::check_length(Field::Streams, gram.len(), plan.streams * plan.streams)?;
        let (mut cell, scale) = (Self { plan, data: Vector::ZEROS, gram }, plan.noise_power.sqrt().recip());
        for (column, given) in cell.data.0.iter_mut().zip(pieces(correlations, receivers)) {
            copy(column.first_mut(receivers), given);
            column.first_mut(receivers).iter_mut().for_each(|value| *value *= scale);
            plan.apply_whitening(column.first_mut(receivers));
            Error::check(Field::Samples, energy(column.first(receivers)).is_finite())?;
        }
        Error::check(Field::Samples, plan.streams > 0 && energy(gram).is_finite()).map(|()| cell)
    }

    /// Fills `found` with the targets whose [`CellTarget::snr`] reaches `threshold`, the strongest first,
    /// and returns their number. Each unit more of threshold makes false alarms e times rarer.
    pub fn targets(&mut self, threshold: T, found: &mut [CellTarget<T>]) -> usize {
        for count in 0..found.len() {
            let (next, Some([known @ .., place])) = (self.strongest(), found.get_mut(..=count)) else {
                break;
            };
            if next.snr < threshold || next.snr == T::zero() {
                return count;
            }
            *place = next;
            self.add(&next, -T::one());
            for _ in (0..MAX_SWEEPS).take_while(|_| count > 0) {
                let mut moved = false;
                for target in known.iter_mut().chain([&mut *place]) {
                    self.add(target, T::one());
                    let before = core::mem::replace(target, self.fit(target.angles));
                    self.add(target, -T::one());
                    moved |= target.is_apart_from(before.angles);
                }
                if !moved {
                    break;
                }
            }
        }
        found.len()
    }

    /// The one target that explains most of the cell, in any direction that the array sees.
    pub fn strongest(&self) -> CellTarget<T> {
        let ([reach, height], [across, up]) = (self.reach(), self.scan_points());
        let place = |index: usize, points: usize, reach: T| {
            reach * (T::count(2 * index + 1) / T::count(points) - T::one())
        };
        let (mut best, mut most) = ([T::zero(); 2], T::zero());
        for angles in
            (0..across).flat_map(|i| (0..up).map(move |j| [place(i, across, reach), place(j, up, height)]))
        {
            let response = self.response(angles, None);
            let mut snr = self.matched(&response, &response).norm_sqr()
                / self.overlap([&response; 2], [&response; 2]).re;
            if !self.is_in_sector(angles) {
                snr /= T::of(OUTSIDE_HANDICAP);
            }
            if snr > most && snr.is_finite() {
                (best, most) = (angles, snr);
            }
        }
        self.fit(best)
    }

    /// The target at the peak nearest to these angles.
    #[inline(never)]
    pub fn fit(&self, mut angles: [T; 2]) -> CellTarget<T> {
        let ([reach, height], points) = (self.reach(), self.scan_points());
        let mut target = CellTarget::default();
        for _ in 0..MAX_STEPS {
            let Some((at, step)) = self.step(angles) else { break };
            target = at;
            let limited = |step: T, most: T| step.max(-most).min(most);
            let azimuth = angles[0] + limited(step[0], reach / T::count(points[0]));
            angles[0] = if self.plan.sees_all_round() { wrapped(azimuth) } else { limited(azimuth, reach) };
            angles[1] = limited(angles[1] + limited(step[1], height / T::count(points[1])), height);
            if !target.is_apart_from(angles) {
                break;
            }
        }
        target
    }

    /// The target as it is at these angles, and the Gauss-Newton step from there. `None` where nothing is sent.
    fn step(&self, angles: [T; 2]) -> Option<(CellTarget<T>, [T; 2])> {
        let own = &self.response(angles, None);
        let size = self.overlap([own; 2], [own; 2]).re;
        let amplitude = self.matched(own, own) / size;
        let [by_azimuth, by_elevation] = &[0, 1].map(|axis| self.response(angles, Some(axis)));
        // The derivative of b tᵀ is b′ tᵀ + b t′ᵀ.
        let terms = |slope| [[slope, own], [own, slope]];
        let sum = |each: [Complex<T>; 2]| each[0] + each[1];
        let shared = |slope| sum(terms(slope).map(|term| self.overlap(term, [own; 2])));
        let pull = |slope| {
            (amplitude.conj()
                * (sum(terms(slope).map(|[b, t]| self.matched(b, t))) - shared(slope) * amplitude))
                .re
        };
        let curvature = |first, second| {
            let whole =
                sum(terms(first).map(|left| sum(terms(second).map(|right| self.overlap(left, right)))));
            amplitude.norm_sqr() * (whole - shared(first) * shared(second).conj() / size).re
        };
        // A little information on each angle keeps one that the array cannot tell from dividing by zero.
        let vague = T::of(0.1);
        let (a, d) = (
            curvature(by_azimuth, by_azimuth).max(T::zero()) + vague,
            curvature(by_elevation, by_elevation).max(T::zero()) + vague,
        );
        let b = if self.reach()[1] > T::zero() { curvature(by_azimuth, by_elevation) } else { T::zero() };
        let variances = [(a - b / d * b).max(vague).recip(), (d - b / a * b).max(vague).recip()];
        let (p, q) = (pull(by_azimuth), pull(by_elevation));
        let step = [(p - b / d * q) * variances[0], (q - b / a * p) * variances[1]];
        let angle_std = variances.map(|variance| (variance * T::of(0.5)).sqrt());
        let target = CellTarget {
            angles,
            angle_std,
            amplitude: amplitude * self.plan.noise_power.sqrt(),
            snr: amplitude.norm_sqr() * size,
        };
        (target.snr + step[0] + step[1]).is_finite().then_some((target, step))
    }

    #[inline(never)]
    fn response(&self, [azimuth, elevation]: [T; 2], derivative: Option<usize>) -> Response<T, N, R> {
        let (plan, direction) = (self.plan, Direction::new(azimuth, elevation));
        let mut it =
            Response { heard: Vector::default(), sent: Vector::default(), correlated: Vector::default() };
        for (n, (position, role)) in plan.positions().zip(plan.partition.roles()).enumerate() {
            let mut entry = plan.calibration.as_ref().map_or(T::one().into(), |gains| gains[n])
                * direction.steering(position);
            if let Some(axis) = derivative {
                entry *= Complex::new(T::zero(), Vector(direction.phase_slopes(position))[axis]);
            }
            let slot = usize::from(plan.partition.slots[n]);
            match role {
                Role::Transmit => (0..plan.streams).for_each(|j| it.sent[j] += entry * plan.columns[j][slot]),
                Role::Receive => it.heard[slot.wrapping_sub(plan.partition.transmitters())] = entry,
                _ => {}
            }
        }
        plan.apply_whitening(it.heard.first_mut(plan.partition.receivers()));
        for (row, &sent) in pieces(self.gram, plan.streams).zip(&it.sent.0) {
            add_scaled(it.correlated.first_mut(plan.streams), sent, row);
        }
        it
    }

    /// ⟨b tᵀ S, Y⟩, with b of one response and t of another.
    fn matched(&self, b: &Response<T, N, R>, t: &Response<T, N, R>) -> Complex<T> {
        let receivers = self.plan.partition.receivers();
        let term =
            |j: usize| t.sent[j].conj() * inner(b.heard.first(receivers), self.data[j].first(receivers));
        (0..self.plan.streams).fold(Complex::default(), |sum, j| sum + term(j))
    }

    /// The inner product of two such echoes.
    fn overlap(&self, [b, t]: [&Response<T, N, R>; 2], [c, u]: [&Response<T, N, R>; 2]) -> Complex<T> {
        let (receivers, streams) = (self.plan.partition.receivers(), self.plan.streams);
        inner(b.heard.first(receivers), c.heard.first(receivers))
            * inner(t.sent.first(streams), u.correlated.first(streams))
    }

    fn add(&mut self, target: &CellTarget<T>, sign: T) {
        let (response, receivers) = (self.response(target.angles, None), self.plan.partition.receivers());
        let amplitude = target.amplitude * (sign / self.plan.noise_power.sqrt());
        for j in 0..self.plan.streams {
            add_scaled(
                self.data[j].first_mut(receivers),
                amplitude * response.correlated[j],
                response.heard.first(receivers),
            );
        }
    }

    /// The largest azimuth and elevation that the array sees.
    fn reach(&self) -> [T; 2] {
        let mut heights = self.plan.positions().map(|[_, up, _]| up);
        let (first, quarter) = (heights.next(), T::PI * T::of(0.5));
        [
            if self.plan.sees_all_round() { T::PI } else { quarter },
            if heights.any(|up| Some(up) != first) { quarter } else { T::zero() },
        ]
    }

    fn scan_points(&self) -> [usize; 2] {
        let ([reach, height], [level, any]) = (self.reach(), self.plan.geometry.steepest_slopes);
        let points = |turn: T, most: usize| {
            ((2.0 * turn.into_f32() * SCAN_POINTS_PER_RADIAN) as usize).min(most - 1) + 1
        };
        [points(reach * level, MAX_SCAN_POINTS[0]), points(height * any, MAX_SCAN_POINTS[1])]
    }

    fn is_in_sector(&self, [azimuth, elevation]: [T; 2]) -> bool {
        let inside = |angle: T, [from, to]: [T; 2]| {
            from == to || wrapped(angle - (from + to) * T::of(0.5)).abs() * T::of(2.0) <= to - from
        };
        self.plan.sector().is_none_or(|[across, up]| inside(azimuth, across) && inside(elevation, up))
    }
}

impl<T: Real> CellTarget<T> {
    fn is_apart_from(&self, angles: [T; 2]) -> bool {
        let apart = |own: T, other: T, std: T| wrapped(own - other).abs() > T::of(SETTLED) * std;
        apart(self.angles[0], angles[0], self.angle_std[0])
            || apart(self.angles[1], angles[1], self.angle_std[1])
    }
}
