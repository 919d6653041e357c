//! What is followed, and where.

use crate::detect::Grid;
use crate::error::{Error, Field};
use crate::plan::Plan;
use crate::real::{Elementary, Real, is_positive};
use serde::{Deserialize, Serialize};

/// What [`Tracks`](crate::Tracks) follow. Start from [`Self::of`] or [`Self::new`], and set the fields.
// The link sends the first three fields in this order. A device takes the others from its plan.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Dynamics {
    /// The seconds from one frame to the next; see [`Plan::frame_period`].
    pub frame_period: f32,
    /// The standard deviation of a manoeuvre's acceleration along each axis, in m/s².
    pub acceleration_std: f32,
    /// That of a new object's speed across the line of sight, in m/s. It is at least the radial speed.
    pub speed_std: f32,
    /// That of an object's points about its centre, in metres. With zero, each object is one point.
    #[serde(skip)]
    pub size_std: f32,
    /// That of its points' velocities about its own, in m/s.
    #[serde(skip)]
    pub spread_std: f32,
    /// The seconds for which an object that has stopped, and so is removed as clutter, keeps its track.
    #[serde(skip)]
    pub stand_time: f32,
    /// From where to where objects can be, forward and to the left, in metres. All zeros are everywhere.
    #[serde(skip)]
    pub area: [[f32; 2]; 2],
    /// The greatest distance that the radar sees, in metres, or zero if that is not known.
    #[serde(skip)]
    pub reach: f32,
    /// Velocities that differ by this many m/s may have been confused. With zero, none have.
    #[serde(skip)]
    pub fold: f32,
}

impl Dynamics {
    /// Points with 5 m/s² and 10 m/s, which suit people, cars and drones that are smaller than a cell.
    pub const fn new(frame_period: f32) -> Self {
        Self {
            frame_period,
            acceleration_std: 5.0,
            speed_std: 10.0,
            size_std: 0.0,
            spread_std: 0.0,
            stand_time: 0.0,
            area: [[0.0; 2]; 2],
            reach: 0.0,
            fold: 0.0,
        }
    }

    /// What a plan says of its objects, or else what its waveform suggests. A radar is built for objects of a few cells
    /// whose speeds do not fold. The factors are tuned on the people and the cars of `tests/python/scenes.py`.
    pub fn of<T: Real, const N: usize, const S: usize, const R: usize>(
        plan: &Plan<T, N, S, R>,
        frame_period: f32,
    ) -> Self {
        let mut it = Self::new(frame_period);
        if let Ok(grid) = Grid::of(plan) {
            let ([metres, speed], [bin, _]) = (grid.cell_size(), grid.bin_size());
            (it.reach, it.fold) = (bin * grid.reach, speed * grid.doppler.width());
            (it.size_std, it.spread_std) = ((1.6 * metres).min(1.0), (4.0 * speed).clamp(0.3, 1.0));
            (it.speed_std, it.stand_time) = (0.15 * it.fold, 5.0);
            it.acceleration_std = (2.5 * it.speed_std).clamp(1.0, 5.0);
        }
        let Some(stated) = plan.tracking() else { return it };
        let mut values = stated.values();
        for (value, usual) in values.iter_mut().zip(it.values()).take(5).filter(|(value, _)| **value < 0.0) {
            *value = usual;
        }
        it = it.with_values(values);
        // An area is on the ground, and a row that looks down puts its targets in its own plane.
        let forward = plan.on_site([T::one(), T::zero(), T::zero()])[0].into_f32();
        it.area[0] = it.area[0].map(|end| end / forward.max(0.01));
        it
    }

    /// What a plan keeps.
    pub(crate) fn values(&self) -> [f32; 9] {
        let [[a, b], [c, d]] = self.area;
        [self.acceleration_std, self.speed_std, self.size_std, self.spread_std, self.stand_time, a, b, c, d]
    }

    pub(crate) fn with_values(self, values: [f32; 9]) -> Self {
        let [acceleration_std, speed_std, size_std, spread_std, stand_time, a, b, c, d] = values;
        Self { acceleration_std, speed_std, size_std, spread_std, stand_time, area: [[a, b], [c, d]], ..self }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let are_positive = [self.frame_period, self.acceleration_std, self.speed_std]
            .iter()
            .all(|&value| is_positive(value) && value <= 1e4);
        let others = [self.size_std, self.spread_std, self.stand_time, self.reach, self.fold];
        let has_area = self.area.iter().all(|[from, to]| from <= to);
        Error::check(
            Field::Motion,
            are_positive && has_area && others.iter().all(|it| (0.0..1e9).contains(it)),
        )
    }

    /// Whether a place is within so many metres of where objects can be.
    pub(super) fn allows(&self, position: [f32; 3], margin: f32) -> bool {
        let is_within =
            |([from, to], at): (&[f32; 2], f32)| from == to || (from - margin..=to + margin).contains(&at);
        self.area.iter().zip(position).all(is_within)
    }
}
