//! A frame, reduced snapshot by snapshot to Y Sᴴ and S Sᴴ.

use crate::error::{Error, Field};
use crate::estimator::{Estimate, Posterior, Search};
use crate::linear::{Square, Vector, add_scaled, copy, rescale};
use crate::partition::Role;
use crate::plan::Plan;
use crate::prior::Prior;
use crate::real::{Real, is_positive};
use crate::response::Columns;
use num_complex::Complex;

/// The running sums of one frame. Its size does not depend on the number of snapshots.
#[derive(Clone, Debug, Default)]
pub struct Frame<T: Real, const N: usize, const R: usize> {
    /// Y Sᴴ in the receive slots. Finishing turns it into Z, and puts W (S Sᴴ)^½ in the transmit slots.
    columns: Columns<T, N, R>,
    /// The lower triangle of S Sᴴ.
    symbol_gram: Square<Complex<T>, R>,
    snapshots: u32,
    plan_id: u32,
    saturated: bool,
}

impl<T: Real, const N: usize, const R: usize> Frame<T, N, R> {
    /// An empty frame.
    pub fn new() -> Self {
        Self::default()
    }

    /// The snapshots pushed so far.
    pub fn snapshots(&self) -> u32 {
        self.snapshots
    }

    /// Drops the snapshots pushed so far.
    pub fn clear(&mut self) {
        (self.snapshots, self.saturated) = (0, false);
    }

    /// Records that the converter clipped, which [`Self::push_iq`] notices by itself only at the
    /// limits of `i16`.
    pub fn mark_saturated(&mut self) {
        self.saturated = true;
    }

    /// Adds a snapshot: a symbol for each stream, and the echo in √W, either for each receiver or
    /// for each element.
    pub fn push<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        symbols: &[Complex<T>],
        echo: &[Complex<T>],
    ) -> Result<(), Error> {
        if echo.len() == plan.partition.receivers() {
            return self.accumulate(plan, symbols, echo);
        }
        let mut received = Vector::<Complex<T>, N>::default();
        let received = received.first_mut(plan.partition.receivers());
        plan.partition.gather(echo, received)?;
        self.accumulate(plan, symbols, received)
    }

    /// The same from an ADC's I and Q counts, each worth `scale` √W.
    pub fn push_iq<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        symbols: &[Complex<T>],
        echo: &[[i16; 2]],
        scale: T,
    ) -> Result<(), Error> {
        Error::check(Field::Samples, is_positive(scale))?;
        let partition = &plan.partition;
        let mut clipped = false;
        let mut convert = |(to, &[i, q]): (&mut Complex<T>, &[i16; 2])| {
            clipped |= i.unsigned_abs().max(q.unsigned_abs()) >= i16::MAX.unsigned_abs();
            *to = Complex::new(T::of(i.into()), T::of(q.into())) * scale;
        };
        let mut received = Vector::<Complex<T>, N>::default();
        let received = received.first_mut(partition.receivers());
        if echo.len() == received.len() {
            received.iter_mut().zip(echo).for_each(&mut convert);
        } else {
            Error::check_length(Field::Samples, echo.len(), partition.elements())?;
            received.iter_mut().zip(partition.select(Role::Receive, echo)).for_each(&mut convert);
        }
        self.accumulate(plan, symbols, received)?;
        self.saturated |= clipped;
        Ok(())
    }

    #[inline(never)]
    fn accumulate<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        symbols: &[Complex<T>],
        received: &[Complex<T>],
    ) -> Result<(), Error> {
        Error::check_length(Field::Streams, symbols.len(), plan.streams)?;
        self.continue_under(plan)?;
        let rows = self.columns.0.iter_mut().zip(&mut self.symbol_gram.0);
        for (j, ((column, gram), symbol)) in rows.zip(symbols).enumerate() {
            add_scaled(column.span_mut(plan.partition.receive_slots()), symbol.conj(), received);
            for (entry, other) in gram.first_mut(j + 1).iter_mut().zip(symbols) {
                *entry += symbol * other.conj();
            }
        }
        self.snapshots = self.snapshots.saturating_add(1);
        Ok(())
    }

    /// Starts the sums of an empty frame, or checks that the plan is the one that they began with.
    #[inline]
    fn continue_under<const S: usize>(&mut self, plan: &Plan<T, N, S, R>) -> Result<(), Error> {
        if self.snapshots == 0 {
            self.plan_id = plan.id();
            for j in 0..plan.streams {
                self.columns[j].span_mut(plan.partition.receive_slots()).fill(Complex::default());
                self.symbol_gram[j].first_mut(j + 1).fill(Complex::default());
            }
        }
        (self.plan_id == plan.id()).then_some(()).ok_or(Error::WrongPlan)
    }

    /// Ends the frame and finds the MAP estimate under `prior`. The next push starts a new frame,
    /// also after an error.
    #[inline(never)]
    pub fn estimate<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        prior: &Prior<T, S>,
        search: Search,
    ) -> Result<Estimate<T, S>, Error> {
        let (rank, saturated) = self.end(plan, prior)?;
        let mut posterior = Posterior::new(plan, prior, &self.columns);
posterior.prepare(rank, saturated);
Ok(posterior.estimate(search))
    }

    /// Ends the frame likewise, and gives the posterior itself, to look at or to search more than
    /// once. Returning it may cost the stack a second copy, which [`Self::estimate`] avoids.
    pub fn finish<'a, const S: usize>(
        &'a mut self,
        plan: &'a Plan<T, N, S, R>,
        prior: &'a Prior<T, S>,
    ) -> Result<Posterior<'a, T, N, S, R>, Error> {
        let (rank, saturated) = self.end(plan, prior)?;
        let mut posterior = Posterior::new(plan, prior, &self.columns);
posterior.prepare(rank, saturated);
Ok(posterior)
    }

    /// Returns the rank of the symbols, and whether the converter clipped.
    fn end<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        prior: &Prior<T, S>,
    ) -> Result<(usize, bool), Error> {
        let (saturated, same_plan) = (self.saturated, self.continue_under(plan));
        self.clear();
        same_plan?;
        plan.check_prior(prior)?;
        Ok((self.decorrelate(plan), saturated))
    }

    /// With S Sᴴ = C Cᴴ, forms Z = Y Sᴴ C⁻ᴴ / σ and W C, after which the frame is r snapshots of
    /// unit symbols. Returns the rank of S.
    #[inline(never)]
    fn decorrelate<const S: usize>(&mut self, plan: &Plan<T, N, S, R>) -> usize {
        let (streams, receive) = (plan.streams.min(R), plan.partition.receive_slots());
        let rank = factor_semidefinite(&mut self.symbol_gram, streams);
        let root = &self.symbol_gram;
        for j in 0..streams {
            let Some((earlier, [column, ..])) = self.columns.0.split_at_mut_checked(j) else { break };
            let beam = column.first_mut(receive.start);
            copy(beam, &plan.columns[j].0);
            rescale(beam, root[j][j].re);
            (j + 1..streams).for_each(|k| add_scaled(beam, root[k][j], &plan.columns[k].0));

            let echo = column.span_mut(receive.clone());
            rescale(echo, plan.noise_power.root().recip());
            for (k, earlier) in earlier.iter().enumerate() {
                add_scaled(echo, -root[j][k].conj(), earlier.span(receive.clone()));
            }
            rescale(echo, reciprocal_or_zero(root[j][j].re));
        }
        rank
    }
}

/// Cholesky's factor, in place. A stream that repeats earlier ones, as some must when there are
/// fewer snapshots than streams, gets a zero column. Returns the rank.
fn factor_semidefinite<T: Real, const R: usize>(gram: &mut Square<Complex<T>, R>, size: usize) -> usize {
    let mut rank = 0;
    for j in 0..size {
        let negligible = gram[j][j].re * T::epsilon() * T::of(256.0);
        for i in j..size {
            for k in 0..j {
                let product = gram[i][k] * gram[j][k].conj();
                gram[i][j] -= product;
            }
        }
        let pivot = if gram[j][j].re <= negligible { T::zero() } else { gram[j][j].re.root() };
        rank += usize::from(pivot > T::zero());
        (j..size).for_each(|i| gram[i][j] *= reciprocal_or_zero(pivot));
    }
    rank
}

fn reciprocal_or_zero<T: Real>(value: T) -> T {
    if value == T::zero() { value } else { value.recip() }
}
