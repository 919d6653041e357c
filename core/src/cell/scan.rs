//! A beam scan over the virtual array, which finds the peak that the estimator starts from.

use super::fit::{CellEstimator, DirectionPrior, Fit, Response};
use crate::direction::wrapped;
use crate::geometry::Shape;
use crate::kernels::{eight_times, energy, inner, pieces, vectorised};
use crate::linear::Vector;
use crate::plan::Plan;
use crate::real::{Elementary, Maths, Real};
use core::ops::Range;
use num_complex::Complex;

/// Beams are scored this many at a time, which suits vector instructions.
const LANES: usize = 8;
/// At three beams to a beamwidth, a peak between two loses 9% of its power.
const BEAMS_TO_A_BEAMWIDTH: f32 = 3.0;
/// The most beams across and up, which bounds a scan's time on arrays hundreds of wavelengths wide.
const MAX_BEAMS: [usize; 2] = [1024, 128];
/// Outside the plan's sector a direction must explain more by this factor, so that a grating lobe loses.
const OUTSIDE_HANDICAP: f32 = 1.1;
/// A second lobe with this share of the best one's score may be the higher one between the beams.
pub(crate) const RIVAL_SHARE: f32 = 0.7;
/// A rival is at least a tenth as probable if its cost is within ln 10.
const AMBIGUOUS_COST: f32 = 2.3;

/// One weight of each of eight beams: the real parts, and then the imaginary parts.
pub(crate) type Lanes<T> = [[T; LANES]; 2];

/// The directions of a scan. They are evenly spaced in their direction cosines on a flat array, whose beams
/// are equally wide in those, and in their angles on an array with depth.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BeamGrid<T> {
    /// Across and up.
    counts: [usize; 2],
    /// How many beamwidths the array tells apart, across and up.
    pub beamwidths: [T; 2],
    pub has_height: bool,
    all_round: bool,
    /// The sine and the cosine of the angle by which a flat array looks down.
    pub tilt: Option<(T, T)>,
}

/// A beam's place in the grid, and the energy that it explains.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Scored<T> {
    pub beam: usize,
    pub score: T,
}

impl<T: Real> BeamGrid<T> {
    pub const BLANK: Self =
        Self { counts: [0; 2], beamwidths: [T::ZERO; 2], has_height: false, all_round: false, tilt: None };

    pub fn of<const N: usize, const S: usize, const R: usize>(plan: &Plan<T, N, S, R>) -> Self {
        let extent = |slots: Range<usize>, axis: usize| {
            let along = slots.map(|slot| Vector(plan.geometry.position(slot))[axis]);
            let ends = (T::infinity(), T::neg_infinity());
            let (least, most) = along.fold(ends, |(least, most), at| (least.min(at), most.max(at)));
            (most - least).max(T::zero())
        };
        // The virtual array has an element at each sum of a transmitter's position and a receiver's.
        let [right, up, forward] = [0, 1, 2].map(|axis| {
            extent(0..plan.partition.transmitters(), axis) + extent(plan.partition.receive_slots(), axis)
        });
        let all_round = plan.sees_all_round();
        let is_tilted = plan.geometry.shape == Shape::Tilted;
        let up = if is_tilted { (up * up + forward * forward).sqrt() } else { up };
        let tilt = (is_tilted && up > T::zero()).then(|| plan.site().downtilt.sin_cos());
        let level = (right * right + forward * forward).sqrt();
        let beamwidths = match all_round {
            true if up > T::zero() => [T::of(2.0) * T::PI * level, T::PI * up.max(level)],
            true => [T::of(2.0) * T::PI * level, T::zero()],
            false => [T::of(2.0) * right, T::of(2.0) * up],
        };
        let count = |beamwidths: T, most: usize| match beamwidths.into_f32() {
            0.0 => 1,
            some => (((some + 1.0) * BEAMS_TO_A_BEAMWIDTH) as usize).min(most),
        };
        let counts = [count(beamwidths[0], MAX_BEAMS[0]), count(beamwidths[1], MAX_BEAMS[1])];
        Self { counts, beamwidths, has_height: up > T::zero(), all_round, tilt }
    }

    fn len(&self) -> usize {
        self.counts[0] * self.counts[1]
    }

    /// The entries of a table of weights, for this many receivers and streams together.
    pub fn table_len(&self, weights: usize) -> usize {
        self.len().div_ceil(LANES) * weights
    }

    fn coordinates(&self, beam: usize) -> [usize; 2] {
        [beam % self.counts[0].max(1), beam / self.counts[0].max(1)]
    }

    /// A beam's azimuth and elevation, unless its direction cosines are no direction's.
    pub fn angles(&self, beam: usize) -> Option<[T; 2]> {
        let place = |index: usize, count: usize| T::count(2 * index + 1) / T::count(count) - T::one();
        let [across, up] = self.coordinates(beam);
        let (left, up) = (place(across, self.counts[0]), place(up, self.counts[1]));
        let ahead = T::one() - left * left - up * up;
        let angles = match self.all_round {
            true => Some([left * T::PI, up * T::PI * T::of(0.5)]),
            false => (ahead > T::zero()).then(|| self.level_angles([ahead.sqrt(), left, up])),
        };
        angles.filter(|_| beam < self.len())
    }

    /// The deviations of the angles of a direction that is known only as its best beam: half of the beams' step.
    pub fn rounding(&self, angles: [T; 2]) -> [T; 2] {
        let along = |count: usize, angle: T| {
            let slope = if self.all_round { T::PI.recip() } else { angle.sin_cos().1.abs().max(T::of(0.1)) };
            (T::count(count) * slope).recip()
        };
        [
            along(self.counts[0], angles[0]),
            if self.has_height { along(self.counts[1], angles[1]) } else { T::zero() },
        ]
    }

    /// The azimuth and the elevation of a direction that is ahead, left and up as a flat array sees it.
    pub fn level_angles(&self, [ahead, left, up]: [T; 3]) -> [T; 2] {
        let (ahead, up) = self
            .tilt
            .map_or((ahead, up), |(sine, cosine)| (ahead * cosine + up * sine, up * cosine - ahead * sine));
        [Maths::arctangent(left, ahead), Maths::arctangent(up, (ahead * ahead + left * left).sqrt())]
    }

    /// Whether two beams are more than a beamwidth apart.
    fn are_apart(&self, first: usize, second: usize) -> bool {
        let ([a, b], [c, d]) = (self.coordinates(first), self.coordinates(second));
        let across = a.abs_diff(c);
        let across = if self.all_round { across.min(self.counts[0].saturating_sub(across)) } else { across };
        across.max(b.abs_diff(d)) > BEAMS_TO_A_BEAMWIDTH as usize
    }
}

impl<T: Real, const N: usize, const R: usize> CellEstimator<T, N, R> {
    /// Fills a table of every beam's weights, which lasts until the beams or the noise change.
    pub fn tabulate(&self, table: &mut [Lanes<T>]) {
        let receivers = self.plan.partition.receivers();
        for (group, rows) in table.chunks_exact_mut((receivers + self.plan.streams).max(1)).enumerate() {
            if let Some((heard, sent)) = rows.split_at_mut_checked(receivers) {
                self.weigh_group(group, heard, sent);
            }
        }
    }

    /// The weights of eight beams, scaled so that noise scores 1.
    #[inline(never)]
    fn weigh_group(&self, group: usize, heard: &mut [Lanes<T>], sent: &mut [Lanes<T>]) {
        let (receivers, streams, mut it) = (heard.len(), sent.len(), Response::blank());
        for lane in 0..LANES {
            let mut scale = T::zero();
            if let Some(angles) = self.grid.angles(group * LANES + lane) {
                self.respond(angles, &mut it);
                let size = inner(it.weighed.first(receivers), it.heard.first(receivers)).re
                    * energy(it.sent.first(streams));
                scale = Some((size * self.handicap(angles)).sqrt().recip())
                    .filter(|it| it.is_finite())
                    .unwrap_or(scale);
            }
            let weights =
                it.weighed.first(receivers).iter().copied().chain(it.sent.0.iter().map(|sent| sent * scale));
            for ([re, im], weight) in heard.iter_mut().chain(&mut *sent).zip(weights) {
                (re[lane], im[lane]) = (weight.re, weight.im);
            }
        }
    }

    fn handicap(&self, [azimuth, elevation]: [T; 2]) -> T {
        let inside = |angle: T, [from, to]: [T; 2]| {
            from == to || wrapped(angle - (from + to) * T::of(0.5)).abs() * T::of(2.0) <= to - from
        };
        let is_inside =
            self.plan.sector().is_none_or(|[across, up]| inside(azimuth, across) && inside(elevation, up));
        if is_inside { T::one() } else { T::of(OUTSIDE_HANDICAP) }
    }

    /// One stream's share of ⟨b tᵀ, Z⟩ for eight beams.
    #[inline(always)]
    fn stream_share(&self, stream: usize, heard: &[Lanes<T>], [sent_re, sent_im]: &Lanes<T>) -> Lanes<T> {
        let [mut sum_re, mut sum_im] = [[T::ZERO; LANES]; 2];
        for ([re, im], value) in heard.iter().zip(self.echo(stream)) {
            eight_times!(k => sum_re[k] = sum_re[k] + re[k] * value.re + im[k] * value.im);
            eight_times!(k => sum_im[k] = sum_im[k] + re[k] * value.im - im[k] * value.re);
        }
        let [mut re, mut im] = [[T::ZERO; LANES]; 2];
        eight_times!(k => re[k] = sent_re[k] * sum_re[k] + sent_im[k] * sum_im[k]);
        eight_times!(k => im[k] = sent_re[k] * sum_im[k] - sent_im[k] * sum_re[k]);
        [re, im]
    }

    /// |⟨b tᵀ, Z⟩|² for eight beams.
    #[inline(always)]
    fn score_group(&self, heard: &[Lanes<T>], sent: &[Lanes<T>]) -> [T; LANES] {
        let [mut total_re, mut total_im] = [[T::ZERO; LANES]; 2];
        for (stream, sent) in sent.iter().enumerate() {
            let [re, im] = self.stream_share(stream, heard, sent);
            eight_times!(k => (total_re[k], total_im[k]) = (total_re[k] + re[k], total_im[k] + im[k]));
        }
        eight_times!(k => total_re[k] = total_re[k] * total_re[k] + total_im[k] * total_im[k]);
        total_re
    }

    /// The best beam under each of so many folds. Fold f turns stream s by f s / `folds` of a cycle.
    #[inline(never)]
    pub fn scan_folds(&self, table: &[Lanes<T>], folds: usize) -> Vector<Scored<T>, R> {
        vectorised(
            #[inline(always)]
            || {
                let (mut best, receivers) =
                    (Vector::<Scored<T>, R>::default(), self.plan.partition.receivers());
                let mut shares = Vector::<Lanes<T>, R>::filled([[T::ZERO; LANES]; 2]);
                let step = (T::of(2.0) / T::count(folds)).half_turns();
                for (group, rows) in pieces(table, receivers + self.plan.streams).enumerate() {
                    let (heard, sent) = rows.split_at_checked(receivers).unwrap_or_default();
                    for (stream, (share, sent)) in shares.0.iter_mut().zip(sent).enumerate() {
                        *share = self.stream_share(stream, heard, sent);
                    }
                    let (Some((last, earlier)), mut turn) =
                        (shares.first(sent.len()).split_last(), Complex::from(T::one()))
                    else {
                        break;
                    };
                    for best in best.first_mut(folds) {
                        // Horner's rule.
                        let [mut re, mut im] = *last;
                        for [share_re, share_im] in earlier.iter().rev() {
                            eight_times!(k => (re[k], im[k]) = (share_re[k] + re[k] * turn.re - im[k] * turn.im, share_im[k] + re[k] * turn.im + im[k] * turn.re));
                        }
                        eight_times!(k => re[k] = re[k] * re[k] + im[k] * im[k]);
                        eight_times!(k => if re[k] > best.score { *best = Scored { beam: group * LANES + k, score: re[k] } });
                        turn *= step;
                    }
                }
                best
            },
        )
    }

    /// The one direction at the peak nearest to a beam.
    pub fn fit_at(&self, scored: Scored<T>) -> Fit<T> {
        self.fit(&[DirectionPrior::flat(self.grid.angles(scored.beam).unwrap_or_default())])
    }

    /// The best beam, or the best that is apart from `beside`. With an empty `table`, the weights are
    /// computed as they are needed.
    #[inline(never)]
    pub fn scan(&self, table: &[Lanes<T>], beside: Option<usize>) -> Scored<T> {
        let (mut best, receivers) = (Scored::default(), self.plan.partition.receivers());
        let mut score = |group: usize, heard: &[Lanes<T>], sent: &[Lanes<T>]| {
            for (lane, &score) in self.score_group(heard, sent).iter().enumerate() {
                let beam = group * LANES + lane;
                if score > best.score && beside.is_none_or(|other| self.grid.are_apart(beam, other)) {
                    best = Scored { beam, score };
                }
            }
        };
        for (group, rows) in pieces(table, receivers + self.plan.streams).enumerate() {
            rows.split_at_checked(receivers).into_iter().for_each(|(heard, sent)| score(group, heard, sent));
        }
        if table.is_empty() {
            self.for_each_group(&mut score);
        }
        best
    }

    #[inline(never)]
    fn for_each_group(&self, visit: &mut impl FnMut(usize, &[Lanes<T>], &[Lanes<T>])) {
        let blank = [[T::ZERO; LANES]; 2];
        let (mut heard, mut sent) = (Vector::<_, N>::filled(blank), Vector::<_, R>::filled(blank));
        let (heard, sent) =
            (heard.first_mut(self.plan.partition.receivers()), sent.first_mut(self.plan.streams));
        for group in 0..self.grid.table_len(1) {
            self.weigh_group(group, heard, sent);
            visit(group, heard, sent);
        }
    }

    /// The one direction that explains most, with no prior. It is ambiguous if another lobe does as well.
    pub fn strongest(&self, table: &[Lanes<T>]) -> Fit<T> {
        let best = self.scan(table, None);
        let (mut fit, rival) = (self.fit_at(best), self.scan(table, Some(best.beam)));
        if rival.score > T::of(RIVAL_SHARE) * best.score {
            let other = self.fit_at(rival);
            let merit = |fit: &Fit<T>| fit.first().snr / self.handicap(fit.first().angles);
            let (own, lead) = (fit.first(), merit(&fit) - merit(&other));
            let is_same_peak = own
                .angles
                .iter()
                .zip(other.first().angles)
                .zip(own.angle_std)
                .all(|((&a, b), std)| (a - b).abs() <= std);
            if lead < T::zero() {
                fit = other;
            }
            fit.warnings.ambiguous = lead.abs() < T::of(AMBIGUOUS_COST) && !is_same_peak;
        }
        fit
    }
}
