//! Fisher information, and the Bayesian Cramér-Rao bound that it gives.

use crate::angle_rows::{AngleRows, eliminate_rcs};
use crate::error::{Error, Field};
use crate::hybrid::{Hybrid, Solution};
use crate::linear::{Factors, Square, Vector};
use crate::plan::Plan;
use crate::prior::Prior;
use crate::real::{Elementary, Real, is_finite, is_positive};
use crate::response::{Need, Responses};
use num_complex::Complex;

/// A Fisher information matrix over ξ = [θ, Re α, Im α], with θ in radians.
#[derive(Clone, Debug, PartialEq)]
pub struct Fisher<T: Real, const S: usize> {
    parameters: usize,
    scatterers: usize,
    rows: AngleRows<T, S>,
    /// D of F_αα = 2 [[Re D, −Im D], [Im D, Re D]].
    rcs: Square<Complex<T>, S>,
}

/// The Bayesian Cramér-Rao bound on the angle parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct Bound<T: Real, const S: usize> {
    covariance: Square<T, S>,
    objective: T,
}

impl<T: Real, const S: usize> Bound<T, S> {
    fn new(covariance: Square<T, S>, weights: &[T]) -> Result<Self, Error> {
        let terms = weights.iter().enumerate().map(|(p, &weight)| weight * covariance[p][p]);
        let objective = terms.fold(T::zero(), |sum, term| sum + term);
        Error::check(Field::Radio, objective.is_finite())?;
        Ok(Self { covariance, objective })
    }

    /// An entry of the bound in rad²; zero outside the matrix.
    pub fn covariance(&self, row: usize, column: usize) -> T {
        self.covariance.get(row, column)
    }

    /// The root-BCRB of one angle parameter, in radians.
    #[inline(never)]
    pub fn root(&self, parameter: usize) -> T {
        self.covariance(parameter, parameter).sqrt()
    }

    /// Tr Λ · BCRB, in rad².
    pub fn objective(&self) -> T {
        self.objective
    }
}

impl<T: Real, const S: usize> Fisher<T, S> {
    /// The number of rows: the angle parameters, and two for each scatterer.
    pub fn size(&self) -> usize {
        self.parameters + 2 * self.scatterers
    }

    /// An entry of the matrix; zero outside it.
    pub fn entry(&self, row: usize, column: usize) -> T {
        let (row, column) = (row.min(column), row.max(column));
        // The scatterer of an index beyond the angles, and whether it means the imaginary part.
        let split = |index: usize| match (index - self.parameters).checked_sub(self.scatterers) {
            Some(scatterer) => (scatterer, true),
            None => (index - self.parameters, false),
        };
        if column >= self.size() {
            return T::zero();
        } else if column < self.parameters {
            return self.rows.angles[row][column];
        }
        let (j, imaginary) = split(column);
        let half = if row < self.parameters {
            if imaginary { self.rows.cross[row][j].im } else { self.rows.cross[row][j].re }
        } else {
            let (i, row_imaginary) = split(row);
            if imaginary == row_imaginary { self.rcs[i][j].re } else { -self.rcs[i][j].im }
        };
        half + half
    }

    /// F_B = F_L + F_P: this information with the prior's added.
    pub fn with_prior(mut self, prior: &Prior<T, S>) -> Result<Self, Error> {
        self.add_prior(prior).map(|()| self)
    }

    /// The bound of a Bayesian FIM, with `weights` as the diagonal of Λ.
    #[inline(never)]
    pub fn bound(&self, weights: &[T]) -> Result<Bound<T, S>, Error> {
        Error::check_length(Field::Weights, weights.len(), self.parameters)?;
        let AngleRows { mut angles, mut cross } = self.rows;
        eliminate_rcs(&mut angles, &mut cross, self.parameters, &Factors::new(&self.rcs, self.scatterers));
        Bound::new(Factors::<T, T, S>::new(&angles, self.parameters).inverse(), weights)
    }

    #[inline(always)]
    fn zero(prior: &Prior<T, S>) -> Self {
        Self {
            parameters: prior.parameters,
            scatterers: prior.scatterers,
            rows: AngleRows::default(),
            rcs: Square::default(),
        }
    }

    #[inline(never)]
    fn add_prior(&mut self, prior: &Prior<T, S>) -> Result<(), Error> {
        Error::check_length(Field::Angles, prior.parameters, self.parameters)?;
        Error::check_length(Field::Rcs, prior.scatterers, self.scatterers)?;
        let (angles, rcs) = (prior.angle_precision(), prior.rcs_precision());
        for i in 0..self.parameters.max(self.scatterers).min(S) {
            for j in 0..self.parameters.max(self.scatterers).min(S) {
                self.rows.angles[i][j] += angles[i][j];
                self.rcs[i][j] += rcs[i][j];
            }
        }
        Ok(())
    }
}

impl<T: Real, const S: usize> Prior<T, S> {
    /// F_P, the prior's information.
    pub fn fisher(&self) -> Fisher<T, S> {
        let rows = AngleRows { angles: self.angle_precision(), cross: Square::default() };
        Fisher { rows, rcs: self.rcs_precision(), ..Fisher::zero(self) }
    }
}

impl<T: Real, const N: usize, const S: usize, const R: usize> Plan<T, N, S, R> {
    /// F_L, the information in one frame when the targets have these angle parameters and RCS, summed over
    /// their [cells](Self::cells). The elements' gains are taken as known; [`Self::bound`] allows for their errors.
    pub fn fisher(&self, angles: &[T], rcs: &[Complex<T>]) -> Result<Fisher<T, S>, Error> {
        let mut fisher = Fisher::zero(&self.prior);
        self.fill_fisher(angles, rcs, &mut fisher).map(|()| fisher)
    }

    #[inline(never)]
    fn fill_fisher(&self, angles: &[T], rcs: &[Complex<T>], fisher: &mut Fisher<T, S>) -> Result<(), Error> {
        let angles = self.checked_angles(angles)?;
        Error::check_length(Field::Rcs, rcs.len(), self.prior.scatterers)?;
        Error::check(Field::Rcs, rcs.iter().all(is_finite))?;

        let mut responses = Responses::new(self, &self.columns);
        responses.prepare(T::count(self.snapshots as usize));
        responses.steer(&angles, Need::Gradient);
        let mut buffer = Vector::<Complex<T>, N>::default();
        let buffer = buffer.first_mut(self.partition.receivers());
        for i in 0..responses.scatterers() {
            responses.weigh(i, buffer);
            for j in 0..=i {
                fisher.rcs[i][j] = responses.overlap(i, j);
                fisher.rcs[j][i] = fisher.rcs[i][j].conj();
            }
        }
        responses.angle_information(&Vector::from_slice(rcs), buffer, &mut fisher.rows);
        // Only point targets have cells of their own, and each of their parameters belongs to one of them.
        let count = responses.scatterers();
        let cell =
            |parameter: usize| self.cells[if parameter < count { parameter } else { parameter - count }];
        for i in (0..fisher.parameters.min(S)).filter(|_| self.has_cells()) {
            for j in (0..fisher.parameters.min(S)).filter(|&j| cell(i) != cell(j)) {
                (fisher.rows.angles[i][j], fisher.rows.cross[i][j], fisher.rcs[i][j]) = Default::default();
            }
        }
        Error::check(Field::Radio, (0..fisher.size()).all(|i| fisher.entry(i, i).is_finite()))
    }

    /// The paper's bound (F_L + F_P)⁻¹, with F_L at the mean of `prior`. With [`Self::element_errors`] it is the
    /// hybrid bound, in which the elements' gains are unknown too.
    pub fn bound(&self, prior: &Prior<T, S>) -> Result<Bound<T, S>, Error> {
        self.bound_at(prior.angles(), prior.rcs(), prior)
    }

    /// [`Self::bound`], unless an RCS has a mean of zero, at which there is no echo and that bound is only the
    /// prior. Such an RCS is taken at its root-mean-square size, and a point target's bound is then averaged over
    /// Rayleigh's fading. That is close to the host's `averaged` criterion, which averages over the angles too.
    pub fn faded_bound(&self, prior: &Prior<T, S>) -> Result<Bound<T, S>, Error> {
        let (fades, mut rcs) = (|s: usize| prior.rcs[s] == Complex::default(), prior.rcs);
        for s in (0..prior.scatterers.min(S)).filter(|&s| fades(s)) {
            rcs[s] = prior.rcs_covariance(s, s).re.sqrt().into();
        }
        let rcs = rcs.first(prior.scatterers);
        let (exact, mut bound) =
            (self.exact_bound(prior.angles(), rcs, prior)?, self.bound_at(prior.angles(), rcs, prior)?);
        for (p, &weight) in self.weights().iter().enumerate() {
            if self.offsets().is_none() && fades(p % prior.scatterers.max(1)) {
                // What errors of calibration add hardly depends on the echo's size.
                let steady = exact.covariance(p, p);
                let rise = mean_under_fading(steady, prior.angle_covariance(p, p)) - steady;
                bound.covariance[p][p] += rise;
                bound.objective += weight * rise;
            }
        }
        Ok(bound)
    }

    /// How many times larger the plan's objective is with the targets at `angles` than where it
    /// was designed for. Above about 1.5, a new plan pays.
    ///
    /// Each RCS is taken at its root-mean-square size, since one of zero mean still gives an echo.
    pub fn staleness(&self, angles: &[T]) -> Result<T, Error> {
        let (prior, mut typical) = (&self.prior, self.prior.rcs);
        let typical = typical.first_mut(prior.scatterers);
        for (s, rcs) in typical.iter_mut().enumerate() {
            let (mean_power, variance) = (rcs.norm_sqr(), prior.rcs_covariance(s, s).re);
            let phase = if is_positive(mean_power) { *rcs / mean_power.sqrt() } else { T::one().into() };
            *rcs = phase * (mean_power + variance).sqrt();
        }
        let designed = self.bound_at(prior.angles(), typical, prior)?.objective;
        Error::check(Field::Weights, designed > T::zero())?;
        Ok(self.bound_at(angles, typical, prior)?.objective / designed)
    }

    fn bound_at(&self, angles: &[T], rcs: &[Complex<T>], prior: &Prior<T, S>) -> Result<Bound<T, S>, Error> {
        let exact = self.exact_bound(angles, rcs, prior);
        if exact.is_ok() && self.element_errors != [T::zero(); 2] {
            self.hybrid_bound(angles, rcs, prior)
        } else {
            exact
        }
    }

    #[inline(never)]
    fn exact_bound(
        &self,
        angles: &[T],
        rcs: &[Complex<T>],
        prior: &Prior<T, S>,
    ) -> Result<Bound<T, S>, Error> {
        let mut fisher = Fisher::zero(&self.prior);
        self.fill_fisher(angles, rcs, &mut fisher)?;
        fisher.add_prior(prior)?;
        fisher.bound(self.weights())
    }

    /// For arguments that [`Self::exact_bound`] has checked.
    #[inline(never)]
    fn hybrid_bound(
        &self,
        angles: &[T],
        rcs: &[Complex<T>],
        prior: &Prior<T, S>,
    ) -> Result<Bound<T, S>, Error> {
        let (mut responses, mut solution) = (Responses::new(self, &self.columns), Solution::default());
        responses.prepare(T::count(self.snapshots as usize));
        responses.steer(&Vector::from_slice(angles), Need::Gradient);
        let model = Hybrid {
            responses: &responses,
            rcs: &Vector::from_slice(rcs),
            cells: &self.cells,
            errors: self.element_errors,
            angle_precision: &prior.angle_precision(),
            rcs_precision: &prior.rcs_precision(),
            observed: None,
        };
        Error::check(Field::Calibration, model.solve(&mut solution))?;
        Bound::new(solution.covariance, self.weights())
    }
}

#[cfg(feature = "defmt")]
impl<T: Real + defmt::Format, const S: usize> defmt::Format for Bound<T, S> {
    fn format(&self, f: defmt::Formatter<'_>) {
        let roots: [T; S] = core::array::from_fn(|p| self.root(p));
        let parameters = roots.iter().take_while(|&&root| root > T::zero()).count();
        defmt::write!(
            f,
            "objective={} roots={}",
            self.objective,
            roots.get(..parameters).unwrap_or_default()
        );
    }
}

/// The mean of 1 / (x J + 1 / prior) over an exponential x, given its value at x = 1. The nodes are even in ln x.
fn mean_under_fading<T: Real>(steady: T, prior: T) -> T {
    let from_echo = (steady.recip() - prior.recip()).max(T::zero());
    let (sum, total) = (0..48).fold((T::zero(), T::zero()), |(sum, total), node| {
        let power = (T::of(3.0) - T::of(0.5) * T::count(node)).exp();
        let weight = power * (-power).exp();
        (sum + weight / (power * from_echo + prior.recip()), total + weight)
    });
    sum / total
}
