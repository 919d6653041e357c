//! Tracks in x, y and z: a table of fixed size, which targets start, feed and end.

mod filter;

pub(crate) use filter::{Filter, Measurement, line_of_sight};

use crate::detect::Target;
use crate::error::{Error, Field};
use crate::linear::Vector;
use crate::real::is_positive;
use serde::{Deserialize, Serialize};

/// The most targets in a frame.
pub(crate) const MAX_TARGETS: usize = 256;
/// A target may be a track's up to this sum of four squared innovations. A χ² exceeds it once in 200,000.
const GATE: f32 = 30.0;
/// A track is confirmed by this many targets, and ends after this many frames with none, or before it is
/// confirmed after this many.
const CONFIRMING_HITS: u32 = 2;
const ENDING_MISSES: u32 = 4;
const TENTATIVE_MISSES: u32 = 2;
/// A track's strength is the mean of about this many frames.
const AVERAGED_FRAMES: u32 = 8;

/// How targets may move.
// The link sends the fields in this order.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Dynamics {
    /// The seconds from one frame to the next; see [`Plan::frame_period`](crate::Plan::frame_period).
    pub frame_period: f32,
    /// The standard deviation of the acceleration along each axis, in m/s².
    pub acceleration_std: f32,
    /// That of a new target's speed across the line of sight, in m/s. It is at least the radial speed.
    pub speed_std: f32,
}

impl Dynamics {
    /// 5 m/s² and 10 m/s, which suit people, cars and drones.
    pub const fn new(frame_period: f32) -> Self {
        Self { frame_period, acceleration_std: 5.0, speed_std: 10.0 }
    }
}

/// A target that has been followed over frames, as it was in the middle of the last one.
// The link sends the fields in this order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Track {
    /// Counts from 1, in the order in which tracks were confirmed.
    pub id: u32,
    /// Forward, left and up from the array, in metres.
    pub position: [f32; 3],
    /// Along the same axes, in metres a second.
    pub velocity: [f32; 3],
    /// The mean of its recent targets' [`Target::snr`].
    pub snr: f32,
    /// The same of their [`Target::rcs`].
    pub rcs: f32,
    /// The frames in which it had a target.
    pub hits: u32,
    /// The frames since the last of them.
    pub misses: u32,
}

impl Track {
    const BLANK: Self =
        Self { id: 0, position: [0.0; 3], velocity: [0.0; 3], snr: 0.0, rcs: 0.0, hits: 0, misses: 0 };

    /// Its distance, how fast it recedes, its azimuth and its elevation.
    pub fn spherical(&self) -> [f32; 4] {
        filter::spherical(self.position, self.velocity)
    }
}

/// Up to `K` tracks, those that are not yet confirmed included. [`Detector::track`](crate::Detector::track)
/// feeds them. Tracks do not depend on the plan, so they go on under a new one.
#[derive(Clone, Debug)]
pub struct Tracks<const K: usize> {
    filters: Vector<Filter, K>,
    count: usize,
    confirmed: u32,
    /// `None` until the tracks are started.
    dynamics: Option<Dynamics>,
}

impl<const K: usize> Default for Tracks<K> {
    fn default() -> Self {
        Self::new()
    }
}

impl<const K: usize> Tracks<K> {
    /// A table that stays empty until it is started.
    #[inline(always)]
    pub const fn new() -> Self {
        Self { filters: Vector::filled(Filter::BLANK), count: 0, confirmed: 0, dynamics: None }
    }

    /// Drops all tracks, and follows targets from the next frame on.
    pub fn start(&mut self, dynamics: Dynamics) -> Result<(), Error> {
        let Dynamics { frame_period, acceleration_std, speed_std } = dynamics;
        let in_range = |value: f32| is_positive(value) && value <= 1e4;
        Error::check(
            Field::Motion,
            in_range(frame_period) && in_range(acceleration_std) && in_range(speed_std),
        )?;
        (self.count, self.confirmed, self.dynamics) = (0, 0, Some(dynamics));
        Ok(())
    }

    /// Drops all tracks, and starts no more.
    pub fn stop(&mut self) {
        (self.count, self.dynamics) = (0, None);
    }

    /// Whether it follows targets.
    pub fn is_started(&self) -> bool {
        self.dynamics.is_some()
    }

    /// The tracks that have had two targets, and one within the last four frames.
    pub fn confirmed(&self) -> impl Iterator<Item = &Track> {
        self.filters().iter().map(|filter| &filter.track).filter(|track| track.id > 0)
    }

    pub(crate) fn filters(&self) -> &[Filter] {
        self.filters.first(self.count)
    }

    /// Moves on over a frame that was lost.
    pub fn coast(&mut self) {
        self.update(&[]);
    }

    /// Takes in a frame's targets, the strongest first.
    #[inline(never)]
    pub(crate) fn update(&mut self, targets: &[Target]) {
        let Some(dynamics) = self.dynamics else { return };
        let (owned, mut is_taken) = self.associate(targets);
        // A further target within a confirmed track's gate is a part of the same thing.
        for (is_taken, target) in is_taken.iter_mut().zip(targets).filter(|(is_taken, _)| !**is_taken) {
            *is_taken = self.filters().iter().any(|it| it.track.id > 0 && it.mismatch(target, GATE) < GATE);
        }
        let mut kept = 0;
        for index in 0..self.count.min(K) {
            let filter = &mut self.filters[index];
            filter.advance(owned[index].and_then(|own| targets.get(usize::from(own))), &dynamics);
            filter.predict(&dynamics);
            if filter.track.id == 0 && filter.track.hits >= CONFIRMING_HITS {
                self.confirmed = self.confirmed.wrapping_add(1).max(1);
                filter.track.id = self.confirmed;
            }
            if filter.is_finite()
                && filter.track.misses < if filter.track.id > 0 { ENDING_MISSES } else { TENTATIVE_MISSES }
            {
                (self.filters[kept], kept) = (self.filters[index], kept + 1);
            }
        }
        self.count = kept;
        let new =
            targets.iter().zip(is_taken).filter(|(target, is_taken)| !is_taken && !target.warnings.multipath);
        for (filter, (target, _)) in self.filters.0.iter_mut().skip(kept).zip(new) {
            filter.start(target, &dynamics);
            filter.predict(&dynamics);
            self.count += 1;
        }
    }

    /// Greedy nearest neighbours: the best matching pair first, and confirmed tracks before the others.
    /// Returns each track's target, and whether each target has a track.
    fn associate(&self, targets: &[Target]) -> (Vector<Option<u8>, K>, [bool; MAX_TARGETS]) {
        let (mut owned, mut is_taken) = (Vector::<Option<u8>, K>::default(), [false; MAX_TARGETS]);
        let nearest = |filter: &Filter, is_taken: &[bool]| {
            let free = targets.iter().zip(is_taken).zip(0..=u8::MAX).filter(|((_, is_taken), _)| !**is_taken);
            let near = free
                .map(|((target, _), index)| (filter.mismatch(target, GATE), index))
                .filter(|&(mismatch, _)| mismatch < GATE);
            near.map(|(mismatch, index)| ((filter.track.id == 0, mismatch.to_bits()), index)).min()
        };
        let mut wishes = Vector::<_, K>::default();
        wishes.0.iter_mut().zip(self.filters()).for_each(|(wish, filter)| *wish = nearest(filter, &is_taken));
        while let Some((_, target, track)) =
            (0..K).filter_map(|track| wishes[track].map(|(rank, target)| (rank, target, track))).min()
        {
            (owned[track], wishes[track], is_taken[usize::from(target)]) = (Some(target), None, true);
            for (wish, filter) in wishes
                .0
                .iter_mut()
                .zip(self.filters())
                .filter(|(wish, _)| wish.is_some_and(|(_, own)| own == target))
            {
                *wish = nearest(filter, &is_taken);
            }
        }
        (owned, is_taken)
    }
}
