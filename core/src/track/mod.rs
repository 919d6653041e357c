//! From anyone's targets to objects: a table of fixed size, whose tracks start and end on their evidence.

mod dynamics;
mod filter;
mod object;
mod point;

pub use dynamics::Dynamics;
pub(crate) use object::Object;
pub(crate) use point::{Measurement, line_of_sight};

use crate::detect::Target;
use crate::error::Error;
use crate::linear::Vector;
use crate::real::Maths;
use object::Match;
use point::{Group, Point};
use serde::{Deserialize, Serialize};

/// The most targets in a frame.
pub(crate) const MAX_TARGETS: usize = 256;
/// About so many objects appear in a frame. No radar is taken to have fewer stray points than that.
const BIRTHS: f32 = 0.01;
/// Strays lie over two radians, and a likelihood leaves out (2π)^(3/2). They gather where objects are, which doubles
/// their density there.
const STRAY_DENSITY: f32 = 15.75;
/// The stray points are counted over about this many frames.
const COUNTED_FRAMES: f32 = 16.0;

/// An object that has been followed over frames, as it was in the middle of the last one.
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

/// Up to `K` tracks, with those that are not yet confirmed and those of reflections.
/// [`Detector::track`](crate::Detector::track) or [`Self::update`] feeds them. They go on under a new plan.
///
/// ```
/// use isac_core::{Dynamics, Target, Tracks};
///
/// let mut tracks = Tracks::<8>::new();
/// tracks.start(Dynamics::new(0.1))?;
/// for frame in 0..5 {
///     let mut target = Target::default();
///     (target.distance, target.velocity, target.angles) = (20.0 + 0.3 * frame as f32, 3.0, [0.2, 0.0]);
///     (target.distance_std, target.velocity_std, target.angle_std) = (0.05, 0.1, [0.01, 0.0]);
///     tracks.update(&[target]);
/// }
/// assert_eq!(tracks.confirmed().count(), 1);
/// # Ok::<(), isac_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Tracks<const K: usize> {
    objects: Vector<Object, K>,
    count: usize,
    last_id: u32,
    /// The points in a frame that start a track which is never confirmed.
    strays: f32,
    /// The greatest distance and the span of velocities that points have had.
    spans: [f32; 2],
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
        Self {
            objects: Vector::filled(Object::BLANK),
            count: 0,
            last_id: 0,
            strays: 0.0,
            spans: [0.0; 2],
            dynamics: None,
        }
    }

    /// Drops all tracks, and follows objects from the next frame on.
    pub fn start(&mut self, dynamics: Dynamics) -> Result<(), Error> {
        dynamics.check()?;
        (self.count, self.last_id, self.dynamics) = (0, 0, Some(dynamics));
        (self.strays, self.spans) = (0.0, [dynamics.reach, 2.0 * dynamics.speed_std]);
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

    /// The tracks that the evidence has confirmed, but for those that seem to be reflections.
    pub fn confirmed(&self) -> impl Iterator<Item = &Track> {
        self.objects().iter().filter(|object| object.is_shown()).map(|object| &object.track)
    }

    pub(crate) fn objects(&self) -> &[Object] {
        self.objects.first(self.count)
    }

    /// Moves on over a frame that was lost.
    pub fn coast(&mut self) {
        self.update(&[]);
    }

    /// Takes in a frame's targets from any detector, up to 256 and the strongest first. Each needs its distance, velocity
    /// and angles with their deviations. An angle that was not measured has a deviation of zero, or of a radian or more.
    /// The SNR may be left at zero.
    #[inline(never)]
    pub fn update(&mut self, targets: &[Target]) {
        let Some(dynamics) = self.dynamics else { return };
        let (mut groups, mut is_free) = (Vector::<Group, K>::default(), [false; MAX_TARGETS]);
        for (target, is_free) in targets.iter().zip(&mut is_free) {
            let Some(point) = Point::of(target, &dynamics) else { continue };
            let [farthest, span] = self.spans;
            self.spans = [farthest.max(point.place[0]), span.max(point.fold).max(2.0 * point.place[1].abs())];
            *is_free = !self.assign(&point, &mut groups, &dynamics) && !target.warnings.multipath;
        }
        let strays =
            (self.strays + BIRTHS) * STRAY_DENSITY / (self.spans[0] * self.spans[1]).max(f32::MIN_POSITIVE);
        self.advance(&groups, strays.logarithm(), &dynamics);
        let (first_new, evidence) = (self.count, (BIRTHS / (self.strays + BIRTHS)).logarithm());
        for (target, _) in targets.iter().zip(is_free).filter(|(_, is_free)| *is_free) {
            let Some(point) = Point::of(target, &dynamics) else { continue };
            let (extent, new) =
                (point.extent(&dynamics), self.objects().get(first_new..).unwrap_or_default());
            if self.count < K && !new.iter().any(|object| object.covers(&point, &extent)) {
                self.objects[self.count].start(&point, evidence, &dynamics);
                self.count += 1;
            }
        }
        self.judge(&dynamics);
    }

    /// Gives a point to the object that it most likely belongs to. Returns whether any accounts for it.
    fn assign(&self, point: &Point, groups: &mut Vector<Group, K>, dynamics: &Dynamics) -> bool {
        let (extent, mut best, mut is_covered) = (point.extent(dynamics), None::<(f32, usize, Match)>, false);
        for (index, object) in
            self.objects().iter().enumerate().filter(|(_, it)| it.is_abreast(point, &extent))
        {
            is_covered = is_covered || object.is_confirmed() && object.covers(point, &extent);
            let Some(found) = object.matched(point, &extent, dynamics) else { continue };
            // An object that is one point has only one target.
            let is_rival = dynamics.size_std == 0.0 && !groups[index].is_empty();
            is_covered |= is_rival;
            let rank = found.likelihood + object.standing();
            if !(is_rival && found.likelihood < groups[index].likelihood)
                && best.as_ref().is_none_or(|(most, ..)| rank > *most)
            {
                best = Some((rank, index, found));
            }
        }
        let Some((_, index, found)) =
            best.filter(|(_, index, _)| self.objects[*index].is_confirmed() || !is_covered)
        else {
            return is_covered;
        };
        if dynamics.size_std == 0.0 {
            groups[index] = Group::default();
        }
        groups[index].add(point, found.offsets, found.variances, found.likelihood);
        true
    }

    /// Feeds each object its group, and drops those that have ended.
    fn advance(&mut self, groups: &Vector<Group, K>, strays: f32, dynamics: &Dynamics) {
        let mut kept = 0;
        self.strays -= self.strays / COUNTED_FRAMES;
        for index in 0..self.count.min(K) {
            let object = &mut self.objects[index];
            object.advance(&groups[index], strays, dynamics);
            if !object.has_ended(dynamics) {
                // Swapping takes no `memmove`, which a firmware would have to link.
                if let Ok([to, from]) = self.objects.0.get_disjoint_mut([kept, index]) {
                    core::mem::swap(to, from);
                }
                kept += 1;
            } else if !object.is_confirmed() {
                self.strays += 1.0 / COUNTED_FRAMES;
            }
        }
        self.count = kept;
    }

    /// Tells the reflections from their sources, and numbers the objects that are new.
    fn judge(&mut self, dynamics: &Dynamics) {
        for index in 0..self.count.min(K) {
            if self.objects[index].track.misses > 0 {
                continue;
            }
            let own = &self.objects[index];
            let is_explained =
                self.objects().iter().any(|it| it.may_explain(own, dynamics) && it.explains(own, dynamics));
            let object = &mut self.objects[index];
            object.judge(is_explained, dynamics);
            if object.is_shown() && object.track.id == 0 {
                self.last_id = self.last_id.wrapping_add(1).max(1);
                object.track.id = self.last_id;
            }
        }
    }
}
