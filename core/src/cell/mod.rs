//! The angles of the targets in one range-Doppler cell.
//!
//! A cell is a frame of snapshots that has already been reduced to Y Sᴴ. So the paper's estimator fits
//! it. Where there is no prior, a scan over beams gives the start, and the prior is flat around that.

mod fit;
mod resolve;
mod scan;

pub(crate) use fit::{BUDGET, CellEstimator, CellPlan, DirectionPrior, MAX_DIRECTIONS};
pub(crate) use resolve::{GainFitter, Resolved, Rules};
pub(crate) use scan::{BeamGrid, Lanes, RIVAL_SHARE, Scored};

use self::fit::Fit;
use crate::error::{Error, Field};
use crate::frame::decorrelate;
use crate::kernels::{energy, pieces};
use crate::linear::{Square, copy};
use crate::plan::Plan;
use crate::real::{Elementary, Real};
use core::marker::PhantomData;
use num_complex::Complex;

/// A target in a cell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CellTarget<T> {
    /// Azimuth and elevation in radians. The elevation is zero on an array with no height.
    pub angles: [T; 2],
    /// The standard deviations that the noise and any declared errors of calibration cause.
    pub angle_std: [T; 2],
    /// The RCS times the two-way gain, α β².
    pub amplitude: Complex<T>,
    /// The echo's energy over the noise's power. Noise alone gives 1 on average in any one direction.
    pub snr: T,
}

/// One range-Doppler cell, from a processor that has its own FFTs and its own detector. Otherwise use a
/// [`Detector`](crate::Detector), which also measures the noise and allows for errors that nobody declared.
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
    estimator: CellEstimator<T, N, R>,
    /// Turns the estimator's amplitudes into α β².
    unit: T,
    plan: PhantomData<&'a Plan<T, N, S, R>>,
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
        let mut cell = Self { estimator: CellEstimator::new(), unit: T::zero(), plan: PhantomData };
        cell.fill(plan, correlations, gram).map(|()| cell)
    }

    #[inline(never)]
    fn fill(
        &mut self,
        plan: &Plan<T, N, S, R>,
        correlations: &[Complex<T>],
        gram: &[Complex<T>],
    ) -> Result<(), Error> {
        let (receivers, it) = (plan.partition.receivers(), &mut self.estimator);
        Error::check_length(Field::Samples, correlations.len(), receivers * plan.streams)?;
        Error::check_length(Field::Streams, gram.len(), plan.streams * plan.streams)?;
        let is_finite = (energy(correlations) / plan.noise_power + energy(gram)).is_finite();
        Error::check(Field::Samples, plan.streams > 0 && is_finite)?;
        it.take_array_of(plan);
        let mut transposed = Square::<Complex<T>, R>::ZEROS;
        for (j, given) in pieces(correlations, receivers).enumerate() {
            copy(it.data[j].span_mut(plan.partition.receive_slots()), given);
            pieces(gram, plan.streams).enumerate().for_each(|(i, row)| {
                transposed[j][i] = row.get(j).copied().unwrap_or_default();
            });
        }
        decorrelate(plan, &mut it.data, &mut transposed);
        self.unit = it.normalise_beams() * plan.noise_power.sqrt();
        Ok(())
    }

    /// Fills `found` with the targets that each explain `threshold` more of the cell, in units of the
    /// noise, and returns their number. The strongest come first. Each unit more of threshold makes false
    /// alarms e times rarer.
    pub fn targets(&mut self, threshold: T, found: &mut [CellTarget<T>]) -> usize {
        let (mut count, room) = (0, found.len());
        // A fit holds a few directions. Any more are sought in what those leave.
        while count < room {
            let fit = self.estimator.all_directions(threshold, room - count);
            self.estimator.expect(fit.count.max(1));
            copy(found.get_mut(count..).unwrap_or_default(), self.finished(fit).targets());
            self.estimator.expect(1);
            fit.targets().iter().for_each(|target| self.estimator.add(target, -T::one()));
            count += fit.count;
            if fit.count < self.estimator.most_directions() {
                break;
            }
        }
        count
    }

    /// The one target that explains most of the cell, in any direction that the array sees.
    pub fn strongest(&self) -> CellTarget<T> {
        self.finished(self.estimator.strongest(&[])).first()
    }

    /// The target at the peak nearest to these angles.
    pub fn fit(&self, angles: [T; 2]) -> CellTarget<T> {
        self.finished(self.estimator.fit(&[DirectionPrior::flat(angles)])).first()
    }

    /// The fit in the plan's units, with the elements' gains fitted too if it declares errors.
    fn finished(&self, mut fit: Fit<T>) -> Fit<T> {
        let mut variances = [[T::zero(); 2]; MAX_DIRECTIONS];
        if self.estimator.declared_errors != [T::zero(); 2] && fit.count > 0 {
            self.estimator.fit_gains(&mut fit, &mut variances);
        }
        for (target, variances) in fit.found.iter_mut().zip(variances) {
            target.amplitude *= self.unit;
            target
                .angle_std
                .iter_mut()
                .zip(variances)
                .for_each(|(std, more)| *std = (*std * *std + more).sqrt());
        }
        fit
    }
}
