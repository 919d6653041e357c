//! One object: which points may be its own, and the evidence that it is there, and is no reflection.
//!
//! Evidence is the logarithm of a likelihood ratio, as in Wald's sequential test. Unless it is derived, each constant here is
//! tuned on `tests/python/scenes.py`, with the seeds 0 and 4 to 8, and for weak points 1 to 3 too.

use super::filter::{Filter, dot};
use super::point::{Group, LEAST_ANGLE_VARIANCE, Point, Spherical};
use super::{Dynamics, Track};
use crate::cell::DirectionPrior;
use crate::detect::nearest;
use crate::direction::wrapped;
use crate::linear::Vector;
use crate::real::Maths;
use core::array::from_fn;

/// A point may be an object's up to this sum of four squared offsets. A χ² exceeds it once in 200,000.
const GATE: f32 = 30.0;
/// An extent's own tails are short, so its gate is this. Within the same sum for its place alone, a point lies on it.
const COVER: f32 = 20.0;
/// A wrong fold turns the transmitters' phases, which raises the azimuth's variance so many times.
const FOLDED_VARIANCE: f32 = 5.0;
/// The evidence that confirms an object, a thousand to one.
const CONFIRMING: f32 = 7.0;
/// The doubt that ends one before that, and after it. The second is seven misses of a strong one.
const ENDING: [f32; 2] = [3.0, 15.0];
/// The mean misses between two hits: of a new object, and the least of any, which is then seen nine times in ten.
const GAPS: [f32; 2] = [0.4, 0.11];
/// Smoothing pays only against noise. So a steady point keeps the share of a manoeuvre's variance that its SNR, if that
/// is known, has of this.
const LIVELY_SNR: f32 = 3000.0;
/// A manoeuvre, and a slip of the distance, keep this share of their weight from one hit to the next.
const MEMORY: f32 = 0.9;
/// An object's strength and habits are the means of about so many hits. Until then it is young.
const AVERAGED_HITS: u32 = 8;
/// One that is no longer seen comes to rest in about so many seconds.
const BRAKING_TIME: f32 = 0.3;
/// A reflection comes from within so many radians of its source, since a transmitter's phase bends its direction.
const REFLECTION_ANGLE: f32 = 0.15;
/// It is weaker than a like object there would be by this factor, or else under this share of its source.
const REFLECTION_LOSSES: [f32; 2] = [0.6, 0.03];
/// The frames of trust, and of suspicion, that are remembered.
const SUSPICION: [f32; 2] = [-40.0, 20.0];
/// A cell is a track's within so many deviations of its prediction, and one cell.
const CELL_GATE: f32 = 4.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Object {
    /// As it was in the last frame.
    pub(super) track: Track,
    filter: Filter,
    /// For it, against stray points. It is no longer counted once it has confirmed the object.
    evidence: f32,
    /// Against it, from the frames in which it was missed.
    doubt: f32,
    /// That it is a reflection, or something that turns on the spot, in frames.
    suspicion: f32,
    /// The mean number of misses between two hits.
    gap: f32,
    /// The share of the greatest acceleration's variance that it has lately needed.
    liveliness: f32,
    /// The metres by which its distance has lately outrun its velocity, and the seconds in which it did.
    slip: [f32; 2],
    /// By how much its points' mean speed exceeds its own.
    unrest: f32,
}

/// How well a point fits an object.
pub(super) struct Match {
    pub offsets: Spherical,
    /// Of the point about the object's centre.
    pub variances: Spherical,
    pub likelihood: f32,
}

impl Object {
    pub(super) const BLANK: Self = Self {
        track: Track::BLANK,
        filter: Filter::BLANK,
        evidence: 0.0,
        doubt: 0.0,
        suspicion: 0.0,
        gap: 0.0,
        liveliness: 0.0,
        slip: [0.0; 2],
        unrest: 0.0,
    };

    #[inline(never)]
    pub(super) fn start(&mut self, point: &Point, evidence: f32, dynamics: &Dynamics) {
        let extent = Vector(point.extent(dynamics));
        let variances = from_fn(|axis| Vector(point.variances)[axis] + extent[axis]);
        let track = Track { snr: point.snr, rcs: point.rcs, hits: 1, ..Track::BLANK };
        *self = Self { track, evidence, gap: GAPS[0], liveliness: 1.0, ..Self::BLANK };
        self.filter.start(point.place, variances, dynamics.speed_std.max(point.place[1].abs()));
        self.predict(point.fold, dynamics);
    }

    pub(super) fn is_confirmed(&self) -> bool {
        self.evidence >= CONFIRMING
    }

    pub(super) fn is_shown(&self) -> bool {
        self.is_confirmed() && self.suspicion <= 0.0
    }

    /// The logarithm of the odds for a point being this object's, before its place is looked at.
    pub(super) fn standing(&self) -> f32 {
        match (self.is_confirmed(), self.is_shown()) {
            (_, true) => 0.0,
            (true, false) => -2.0,
            (false, false) => -CONFIRMING,
        }
    }

    /// Whether a point is within the gate by its distance, as most are not.
    #[inline(always)]
    pub(super) fn is_abreast(&self, point: &Point, extent: &Spherical) -> bool {
        let farther = point.place[0] - self.filter.expected[0];
        farther * farther < GATE * (self.filter.variances[0] + point.variances[0] + extent[0])
    }

    /// How well a point fits, if it is within the gate.
    #[inline(never)]
    pub(super) fn matched(&self, point: &Point, extent: &Spherical, dynamics: &Dynamics) -> Option<Match> {
        let (mut predicted, mut own) = (self.filter.variances, point.variances);
        // However steady it has been, a manoeuvre may start.
        let change = dynamics.acceleration_std * dynamics.frame_period;
        predicted[1] += 0.5 * (1.0 - self.liveliness) * change * change;
        let (offsets, is_folded) = self.filter.offsets(point);
        own[2] *= if is_folded { FOLDED_VARIANCE } else { 1.0 };
        let (mut squares, mut volume) = (0.0, 1.0);
        for (axis, offset) in offsets.iter().enumerate() {
            let variance = Vector(predicted)[axis] + Vector(own)[axis] + Vector(*extent)[axis];
            squares += offset * offset / variance;
            volume *= if point.has(axis) { variance } else { 1.0 };
        }
        (squares < if extent[0] > 0.0 { COVER } else { GATE }).then_some(())?;
        // The strongest points lie within half of the extent. Weaker ones are outlying parts, or a trail behind the
        // object. Far ones count less too, as under Student's t with four degrees of freedom.
        let outlier = (4.0 + squares) / 7.0;
        let share = 0.25 * (self.track.snr / point.snr).max(1.0).root() * outlier;
        let variances = from_fn(|axis| Vector(own)[axis] * outlier.max(1.0) + Vector(*extent)[axis] * share);
        Some(Match { offsets, variances, likelihood: -0.5 * (squares + volume.logarithm()) })
    }

    /// Whether a point lies on the object, at whatever velocity, as a limb or a wheel does.
    #[inline(never)]
    pub(super) fn covers(&self, point: &Point, extent: &Spherical) -> bool {
        let squares = |axis: usize| {
            let offset = Vector(point.place)[axis] - Vector(self.filter.expected)[axis];
            offset * offset / (Vector(point.variances)[axis] + Vector(*extent)[axis])
        };
        extent[0] > 0.0 && squares(0) < COVER && squares(0) + squares(2) + squares(3) < COVER
    }

    /// Takes in a frame's points, where stray ones have this logarithm of their density.
    #[inline(never)]
    pub(super) fn advance(&mut self, group: &Group, strays: f32, dynamics: &Dynamics) {
        let seen = (1.0 + self.gap.max(GAPS[1])).recip();
        let gain = if group.is_empty() {
            self.track.misses = self.track.misses.saturating_add(1);
            if self.stands(dynamics) {
                self.liveliness = 1.0;
                0.0
            } else {
                (1.0 - seen).logarithm()
            }
        } else {
            self.learn(group, dynamics);
            seen.logarithm() + group.likelihood - strays
        };
        self.doubt = (self.doubt - gain).max(0.0);
        self.evidence += if self.is_confirmed() { 0.0 } else { gain };
        self.predict(group.fold, dynamics);
    }

    fn learn(&mut self, group: &Group, dynamics: &Dynamics) {
        let it = &mut self.track;
        let frames = it.misses.saturating_add(1) as f32;
        (it.hits, it.misses) = (it.hits.saturating_add(1), 0);
        let share = (it.hits.min(AVERAGED_HITS) as f32).recip();
        let unrest = group.mean_speed() - self.filter.expected[1].abs();
        for (mean, value) in [(&mut it.snr, group.snr), (&mut it.rcs, group.rcs), (&mut self.unrest, unrest)]
        {
            *mean += share * (value - *mean);
        }
        // A long gap is a stop, and says nothing of its strength.
        self.gap += (frames.min(5.0) - 1.0 - self.gap) / AVERAGED_HITS as f32;

        // A velocity that is more than two deviations off is a manoeuvre, and raises the process noise at once.
        let [(_, of_distance), (faster, of_velocity), ..] = group.centre();
        let surprise = faster * faster / (4.0 * (of_velocity + self.filter.variances[1]));
        let least = if dynamics.size_std > 0.0 || it.snr <= 1.0 { 1.0 } else { it.snr / LIVELY_SNR };
        self.liveliness = (self.liveliness * MEMORY * surprise.max(1.0)).max(least).min(1.0);

        // Under a wrong fold, the distance needs the same correction in every frame, until that is four deviations.
        let [metres, seconds] = &mut self.slip;
        *metres = *metres * MEMORY + self.filter.correct(group);
        *seconds = *seconds * MEMORY + frames * dynamics.frame_period;
        if group.fold > 0.0
            && *metres * *metres > 16.0 * (of_distance + dynamics.size_std * dynamics.size_std)
        {
            let folds = nearest(*metres / (*seconds * group.fold));
            self.filter.speed_up(folds as f32 * group.fold);
            self.slip = if folds == 0 { self.slip } else { [0.0; 2] };
        }
    }

    /// Whether a miss is no surprise, since the object may have no radial velocity, and is then removed as clutter.
    fn stands(&self, dynamics: &Dynamics) -> bool {
        let (speed, spread) = (self.filter.expected[1], dynamics.spread_std);
        self.is_confirmed()
            && self.track.hits >= AVERAGED_HITS
            && self.track.misses as f32 * dynamics.frame_period < dynamics.stand_time
            && speed * speed < CONFIRMING * (self.filter.variances[1] + spread * spread)
    }

    #[inline(never)]
    fn predict(&mut self, fold: f32, dynamics: &Dynamics) {
        (self.track.position, self.track.velocity) = (self.filter.position(), self.filter.velocity());
        let (period, slip) = (dynamics.frame_period, fold * dynamics.frame_period);
        let change = dynamics.acceleration_std * period;
        let is_standing = self.track.misses > 0 && self.stands(dynamics);
        let kept = if is_standing { BRAKING_TIME / (BRAKING_TIME + period) } else { 1.0 };
        // Until its course has shown its fold, its distance may slip by one or two. That widens a point's gate many
        // times, so it is allowed only for those that may be so fast.
        let may_slip = self.track.hits <= AVERAGED_HITS + AVERAGED_HITS / 2
            && (2.0 * dynamics.size_std > slip || 4.0 * dynamics.speed_std > fold);
        let variances = [change * change * self.liveliness, if may_slip { 2.0 * slip * slip } else { 0.0 }];
        self.filter.predict(period, kept, variances);
    }

    pub(super) fn has_ended(&self, dynamics: &Dynamics) -> bool {
        let has_left = dynamics.reach > 0.0 && self.filter.expected[0] > dynamics.reach
            || !dynamics.allows(self.track.position, 2.0 * dynamics.size_std);
        self.track.misses > 0 && has_left
            || !self.filter.is_finite()
            || self.doubt > if self.is_confirmed() { ENDING[1] } else { ENDING[0] }
    }

    /// Whether it is trusted, and another is not in front of it.
    #[inline(always)]
    pub(super) fn may_explain(&self, other: &Self, dynamics: &Dynamics) -> bool {
        self.suspicion <= 0.0 && other.filter.expected[0] + 3.0 * dynamics.size_std > self.filter.expected[0]
    }

    /// Whether another object could be a part of this one, or its reflection. A path that returns directly has this one's
    /// direction. Its velocity is the mean of this one's and of its image's, which is at most this one's speed.
    #[inline(never)]
    pub(super) fn explains(&self, other: &Self, dynamics: &Dynamics) -> bool {
        let ([distance, speed, azimuth, elevation], it) = (self.filter.expected, other.filter.expected);
        let size = dynamics.size_std;
        let both = |axis: usize| Vector(self.filter.variances)[axis] + Vector(other.filter.variances)[axis];
        let aside = wrapped(it[2] - azimuth).abs() + (it[3] - elevation).abs();
        // Most pairs are far apart in direction. The root of a sum is at most twice that sum and an eighth.
        if aside > REFLECTION_ANGLE + 3.0 * size / distance + 2.0 * (both(2) + both(3)) + 0.125 {
            return false;
        }
        let slack = (both(1) + dynamics.spread_std * dynamics.spread_std).root();
        let is_part = (it[0] - distance).abs() + aside * distance < 3.0 * size
            && (it[1] - speed).abs() < slack
            && self.track.hits > other.track.hits;
        let farther = distance * distance / (it[0] * it[0]);
        let most = (REFLECTION_LOSSES[0] * farther * farther).max(REFLECTION_LOSSES[1]);
        is_part
            || it[0] > distance
                && other.track.snr < most * self.track.snr
                && aside < REFLECTION_ANGLE + size / distance + (both(2) + both(3)).root()
                && (2.0 * it[1] - speed).abs() < dot(self.track.velocity, self.track.velocity).root() + slack
    }

    /// Weighs a frame in which it was seen. One that has long been by itself outlasts a while in another's shadow.
    pub(super) fn judge(&mut self, is_explained: bool, dynamics: &Dynamics) {
        let turns_on_the_spot = dynamics.spread_std > 0.0 && self.unrest > dynamics.spread_std;
        let step = if is_explained || turns_on_the_spot { 1.0 } else { -1.0 };
        self.suspicion = (self.suspicion + step).clamp(SUSPICION[0], SUSPICION[1]);
    }

    /// The prior of the angles in a cell at this distance and velocity, if the object is shown and may be there.
    pub(crate) fn prior_at(&self, place: [f32; 2], cell: [f32; 2]) -> Option<DirectionPrior<f32>> {
        let Filter { expected, variances, .. } = self.filter;
        let is_there = |axis: usize| {
            let beyond = ((Vector(place)[axis] - Vector(expected)[axis]).abs() - Vector(cell)[axis]).max(0.0);
            beyond * beyond <= CELL_GATE * CELL_GATE * Vector(variances)[axis]
        };
        (self.is_shown() && is_there(0) && is_there(1)).then(|| DirectionPrior {
            mean: [expected[2], expected[3]],
            variance: [variances[2], variances[3]].map(|variance| (variance + LEAST_ANGLE_VARIANCE).min(1.0)),
            track: Some(self.track.id),
        })
    }
}
