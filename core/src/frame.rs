//! A frame, reduced snapshot by snapshot to Y Sᴴ, S Sᴴ and the energy of Y.

use crate::error::{Error, Field};
use crate::estimator::{Estimate, FrameSummary, Posterior, Search, Searching};
use crate::kernels::{Strided, add_scaled, correlations, pieces, rescale};
use crate::linear::{Square, Vector, copy};
use crate::partition::Role;
use crate::plan::Plan;
use crate::prior::Prior;
use crate::real::{Elementary, Real, is_positive};
use crate::response::Columns;
use core::ops::Range;
use num_complex::Complex;

/// The snapshots that are converted at a time.
const BATCH: usize = 8;

/// The running sums of one frame. Its size does not depend on the number of snapshots.
///
/// ```
/// use isac_core::{Complex, Error, Estimate, Frame, Plan, Search, Searching};
///
/// /// Takes a block of ADC counts, and searches in slices between which `other_work` runs.
/// fn estimate(
///     frame: &mut Frame<f32, 32, 4>,
///     plan: &Plan<f32, 32, 5, 4>,
///     (symbols, counts): (&[Complex<f32>], &[[i16; 2]]),
///     other_work: fn(),
/// ) -> Result<Estimate<f32, 5>, Error> {
///     frame.push_iq(plan, symbols, counts, 1e-7)?;
///     let mut searching = Searching::new(Search::GLOBAL);
///     while !searching.is_finished() {
///         frame.search(plan, plan.prior(), &mut searching, 8)?;
///         other_work();
///     }
///     Ok(searching.estimate())
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Frame<T: Real, const N: usize, const R: usize> {
    /// Y Sᴴ in the receive slots. Finishing turns it into Z, and puts W (S Sᴴ)^½ in the transmit slots.
    columns: Columns<T, N, R>,
    /// The transpose of S Sᴴ. Finishing turns it into the factor C.
    symbol_gram: Square<Complex<T>, R>,
    /// ‖Y‖² in W, after whitening.
    energy: T,
    snapshots: u32,
    plan_id: u32,
    saturated: bool,
    /// Whether a search in slices has the ended frame, and what that search needs to know of it.
    held: bool,
    summary: FrameSummary<T>,
    /// Counts the frames that searches in slices have held, to tell them apart.
    ticket: u32,
    /// The snapshots came over the link, and must never mix with the caller's own.
    pub(crate) replayed: bool,
}

impl<T: Real, const N: usize, const R: usize> Default for Frame<T, N, R> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Real, const N: usize, const R: usize> Frame<T, N, R> {
    /// An empty frame.
    pub const fn new() -> Self {
        Self {
            columns: Vector::ZEROS,
            symbol_gram: Vector::ZEROS,
            energy: T::ZERO,
            snapshots: 0,
            plan_id: 0,
            saturated: false,
            held: false,
            summary: FrameSummary::EMPTY,
            ticket: 0,
            replayed: false,
        }
    }

    /// The snapshots pushed so far.
    pub fn snapshots(&self) -> u32 {
        self.snapshots
    }

    /// Drops the snapshots pushed so far.
    pub fn clear(&mut self) {
        (self.snapshots, self.saturated, self.held, self.replayed) = (0, false, false, false);
    }

    /// Whether the caller's own snapshots are in it, or are being searched.
    pub(crate) fn is_in_use(&self) -> bool {
        !self.replayed && (self.snapshots > 0 || self.held)
    }

    /// The caller's own use of the frame ends a replay.
    fn evict_replay(&mut self) {
        if self.replayed {
            self.clear();
        }
    }

    /// Records that the converter clipped, which [`Self::push_iq`] notices by itself only at the
    /// limits of `i16`.
    pub fn mark_saturated(&mut self) {
        self.evict_replay();
        self.saturated = true;
    }

    /// Adds one or more snapshots, one after another in both slices. Each has a symbol for every
    /// stream, and an echo in √W either for every receiver or for every element. Several at once
    /// take fewer instructions.
    pub fn push<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        symbols: &[Complex<T>],
        echo: &[Complex<T>],
    ) -> Result<(), Error> {
        let width = self.admit(plan, symbols.len(), echo.len())?;
        if width == plan.partition.receivers() {
            self.accumulate(plan, symbols, echo, T::one());
        } else {
            self.accumulate_converted(plan, symbols, (echo, width), T::one(), |sample| sample);
        }
        Ok(())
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
        let width = self.admit(plan, symbols.len(), echo.len())?;
        // This is 2¹⁵ at either rail, and less elsewhere.
        let size = |count: i16| (i32::from(count) ^ i32::from(count) >> 31) + 1;
        let mut sizes = 0;
        self.accumulate_converted(plan, symbols, (echo, width), scale, |[i, q]| {
            sizes |= size(i) | size(q);
            Complex::new(T::of(i.into()), T::of(q.into()))
        });
        self.saturated |= sizes >> 15 != 0;
        Ok(())
    }

    /// Checks and counts the snapshots, and returns the samples in each.
    fn admit<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        symbols: usize,
        samples: usize,
    ) -> Result<usize, Error> {
        let snapshots = symbols / plan.streams.max(1);
        Error::check_length(Field::Streams, symbols, snapshots.max(1) * plan.streams)?;
        let mut widths = [plan.partition.receivers(), plan.partition.elements()].into_iter();
        let width = widths
            .find(|width| width.checked_mul(snapshots) == Some(samples))
            .filter(|&width| width > 0)
            .ok_or(Error::WrongLength(Field::Samples))?;
        self.evict_replay();
        self.continue_under(plan)?;
        self.snapshots = self.snapshots.saturating_add(u32::try_from(snapshots).unwrap_or(u32::MAX));
        Ok(width)
    }

    /// Gathers and converts the receivers' samples, `width` to a snapshot, a batch at a time.
    #[inline(never)]
    fn accumulate_converted<E: Copy, const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        symbols: &[Complex<T>],
        (echo, width): (&[E], usize),
        scale: T,
        mut convert: impl FnMut(E) -> Complex<T>,
    ) {
        let mut buffer = [[Complex::default(); N]; BATCH];
        let buffer = buffer.as_flattened_mut();
        for (symbols, echo) in pieces(symbols, BATCH * plan.streams).zip(pieces(echo, BATCH * width)) {
            if width == plan.partition.receivers() {
                let (pairs, odd) = echo.as_chunks();
                for (to, &[first, second]) in buffer.as_chunks_mut().0.iter_mut().zip(pairs) {
                    *to = [convert(first), convert(second)];
                }
                if let (Some(to), &[last]) = (buffer.get_mut(2 * pairs.len()), odd) {
                    *to = convert(last);
                }
            } else {
                let mut places = buffer.iter_mut();
                for all in pieces(echo, width) {
                    plan.partition
                        .select(Role::Receive, all)
                        .zip(&mut places)
                        .for_each(|(&from, to)| *to = convert(from));
                }
            }
            let samples = symbols.len() / plan.streams.max(1) * plan.partition.receivers();
            self.accumulate(plan, symbols, buffer.get(..samples).unwrap_or_default(), scale);
        }
    }

    #[inline(never)]
    fn accumulate<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        symbols: &[Complex<T>],
        received: &[Complex<T>],
        scale: T,
    ) {
        let receive = plan.partition.receive_slots();
        self.energy += plan.whitened_energy(received) * scale * scale;
        let symbols = Strided { values: symbols, stride: plan.streams, first: 0 };
        let echo = Strided { values: received, stride: receive.len(), first: 0 };
        add_correlations(self.columns.first_mut(plan.streams), receive, symbols, echo, scale);
        add_correlations(
            self.symbol_gram.first_mut(plan.streams),
            0..plan.streams,
            symbols,
            symbols,
            T::one(),
        );
    }

    /// Starts the sums of an empty frame, or checks that the plan is the one that they began with.
    #[inline]
    fn continue_under<const S: usize>(&mut self, plan: &Plan<T, N, S, R>) -> Result<(), Error> {
        if self.snapshots == 0 {
            (self.plan_id, self.energy, self.held) = (plan.id(), T::zero(), false);
            for j in 0..plan.streams {
                self.columns[j].span_mut(plan.partition.receive_slots()).fill(Complex::default());
                self.symbol_gram[j].first_mut(plan.streams).fill(Complex::default());
            }
        }
        (self.plan_id == plan.id()).then_some(()).ok_or(Error::WrongPlan)
    }

    /// Ends the frame and finds the MAP estimate under `prior`. The next push starts a new frame,
    /// also after an error.
    #[inline(always)]
    pub fn estimate<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        prior: &Prior<T, S>,
        search: Search,
    ) -> Result<Estimate<T, S>, Error> {
        let mut estimate = Estimate::blank();
        self.estimate_into(plan, prior, search, &mut estimate).map(|()| estimate)
    }

    /// Not inlined, so that the workspace has left the stack before the estimate is moved.
    #[inline(never)]
    pub(crate) fn estimate_into<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        prior: &Prior<T, S>,
        search: Search,
        estimate: &mut Estimate<T, S>,
    ) -> Result<(), Error> {
        let summary = self.end(plan, prior)?;
        let mut posterior = Posterior::new(plan, prior, &self.columns);
        posterior.prepare(summary);
        posterior.search::<true>(&prior.angles, search, estimate);
        Ok(())
    }

    /// Does a slice of a search: this many `evaluations`, or one more. The first slice ends the frame.
    /// Once [`Searching::is_finished`], the result is the one that [`Self::estimate`] gives.
    ///
    /// Pass the same plan and prior each time. A push starts a new frame, after which the search is
    /// refused as [`Error::OutOfOrder`]; so to take samples meanwhile, use two frames in turn.
    #[inline(never)]
    pub fn search<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        prior: &Prior<T, S>,
        searching: &mut Searching<T, S>,
        evaluations: u32,
    ) -> Result<(), Error> {
        if searching.is_finished() {
            return Ok(());
        } else if searching.ticket.is_none() {
            self.summary = self.end(plan, prior)?;
            (self.held, self.ticket) = (true, self.ticket.wrapping_add(1));
            searching.ticket = Some(self.ticket);
        }
        (self.held && searching.ticket == Some(self.ticket)).then_some(()).ok_or(Error::OutOfOrder)?;
        (self.plan_id == plan.id()).then_some(()).ok_or(Error::WrongPlan)?;
        plan.check_prior(prior)?;
        let mut posterior = Posterior::new(plan, prior, &self.columns);
        posterior.prepare(self.summary);
        posterior.resume(searching, evaluations);
        self.held = !searching.is_finished();
        Ok(())
    }

    /// Ends the frame, and gives the posterior itself, to look at or to search more than
    /// once. Returning it may cost the stack a second copy, which [`Self::estimate`] avoids.
    pub fn finish<'a, const S: usize>(
        &'a mut self,
        plan: &'a Plan<T, N, S, R>,
        prior: &'a Prior<T, S>,
    ) -> Result<Posterior<'a, T, N, S, R>, Error> {
        let summary = self.end(plan, prior)?;
        let mut posterior = Posterior::new(plan, prior, &self.columns);
        posterior.prepare(summary);
        Ok(posterior)
    }

    fn end<const S: usize>(
        &mut self,
        plan: &Plan<T, N, S, R>,
        prior: &Prior<T, S>,
    ) -> Result<FrameSummary<T>, Error> {
        self.evict_replay();
        let (snapshots, saturated, same_plan) = (self.snapshots, self.saturated, self.continue_under(plan));
        self.clear();
        same_plan?;
        plan.check_prior(prior)?;
        Ok(FrameSummary {
            snapshots,
            rank: decorrelate(plan, &mut self.columns, &mut self.symbol_gram),
            energy: self.energy / plan.noise_power,
            saturated,
        })
    }
}

/// With S Sᴴ = C Cᴴ, forms Z = Y Sᴴ C⁻ᴴ / σ and W C, after which the frame is r snapshots of
/// unit symbols. Returns the rank of S.
#[inline(never)]
pub(crate) fn decorrelate<T: Real, const N: usize, const S: usize, const R: usize>(
    plan: &Plan<T, N, S, R>,
    columns: &mut Columns<T, N, R>,
    symbol_gram: &mut Square<Complex<T>, R>,
) -> usize {
    let (streams, receive) = (plan.streams.min(R), plan.partition.receive_slots());
    let rank = factor_semidefinite(symbol_gram, streams);
    let (root, noise) = (&*symbol_gram, plan.noise_power.sqrt());
    for j in 0..streams {
        let Some((earlier, [column, ..])) = columns.0.split_at_mut_checked(j) else { break };
        let beam = column.first_mut(receive.start);
        copy(beam, plan.beam(j));
        rescale(beam, root[j][j].re);
        (j + 1..streams).for_each(|k| add_scaled(beam, root[k][j], plan.beam(k)));

        let echo = column.span_mut(receive.clone());
        for (k, earlier) in earlier.iter().enumerate() {
            add_scaled(echo, -root[j][k].conj() * noise, earlier.span(receive.clone()));
        }
        rescale(echo, reciprocal_or_zero(root[j][j].re * noise));
    }
    rank
}

/// Adds `scale` · Σ s_j* y over the snapshots to these `places` of column j, for each stream j.
#[inline(never)]
fn add_correlations<T: Real, const N: usize>(
    columns: &mut [Vector<Complex<T>, N>],
    places: Range<usize>,
    symbols: Strided<'_, T>,
    echo: Strided<'_, T>,
    scale: T,
) {
    #[inline(always)]
    fn add_streams<T: Real, const N: usize, const STREAMS: usize>(
        columns: &mut [Vector<Complex<T>, N>; STREAMS],
        places: Range<usize>,
        (symbols, echo, scale): (Strided<'_, T>, Strided<'_, T>, T),
    ) {
        let mut place = places.start;
        while place < places.end {
            let echo = echo.from(place - places.start);
            let (wide, narrow);
            let (sums, width) = if place + 4 <= places.end {
                wide = correlations::<T, STREAMS, 4>(symbols, echo);
                (wide.as_flattened(), 4)
            } else {
                narrow = correlations::<T, STREAMS, 1>(symbols, echo);
                (narrow.as_flattened(), 1)
            };
            for (column, sums) in columns.iter_mut().zip(pieces(sums, width)) {
                column
                    .span_mut(place..place + width)
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(to, sum)| *to += sum * scale);
            }
            place += width;
        }
    }
    let (pairs, odd) = columns.as_chunks_mut::<2>();
    for (index, pair) in pairs.iter_mut().enumerate() {
        add_streams(pair, places.clone(), (symbols.from(2 * index), echo, scale));
    }
    if let Some(last) = odd.first_chunk_mut::<1>() {
        add_streams(last, places, (symbols.from(2 * pairs.len()), echo, scale));
    }
}

/// Cholesky's factor of the matrix's transpose, in place. A stream that repeats earlier ones, as some must when there are
/// fewer snapshots than streams, gets a zero column. Returns the rank.
fn factor_semidefinite<T: Real, const R: usize>(gram: &mut Square<Complex<T>, R>, size: usize) -> usize {
    let mut rank = 0;
    for j in 0..size {
        let negligible = gram[j][j].re * T::epsilon() * T::of(256.0);
        for i in j..size {
            gram[i][j] = gram[j][i];
            for k in 0..j {
                let product = gram[i][k] * gram[j][k].conj();
                gram[i][j] -= product;
            }
        }
        let pivot = if gram[j][j].re <= negligible { T::zero() } else { gram[j][j].re.sqrt() };
        rank += usize::from(pivot > T::zero());
        (j..size).for_each(|i| gram[i][j] *= reciprocal_or_zero(pivot));
    }
    rank
}

fn reciprocal_or_zero<T: Real>(value: T) -> T {
    if value == T::zero() { value } else { value.recip() }
}
