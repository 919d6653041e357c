//! What is followed, and where.

use super::TargetClass;
use super::checker::{require, within};
use crate::Result;
use isac_core::Dynamics;
use serde::{Deserialize, Serialize};

/// In a plan, this leaves a number to the radar's cells.
const OF_THE_RADAR: f64 = -1.0;

/// The objects that tracks follow. A number that is left out is the class's, or else follows from the radar's cells.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table [tracking]")]
#[non_exhaustive]
pub struct TrackedObjects {
    /// `"point"`, or the name of a [`TargetClass`].
    pub class: Option<String>,
    /// From where to where they can be: forward, and then to the left.
    #[serde(deserialize_with = "area")]
    pub area_m: Option<[[f64; 2]; 2]>,
    /// The standard deviation of a manoeuvre's acceleration.
    pub acceleration_mps2: Option<f64>,
    /// That of a new object's speed across the line of sight.
    pub speed_mps: Option<f64>,
    /// That of an object's points about its centre.
    pub size_m: Option<f64>,
    /// That of its points' velocities about its own.
    pub spread_mps: Option<f64>,
    /// How long one that has stopped keeps its track.
    pub stand_s: Option<f64>,
}

fn area<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Option<[[f64; 2]; 2]>, D::Error> {
    let problem = || serde::de::Error::custom("write it as [[x from, to], [y from, to]]");
    let Some(sides) = Option::<Vec<Vec<f64>>>::deserialize(from).map_err(|_| problem())? else {
        return Ok(None);
    };
    let sides: Option<Vec<_>> = sides.into_iter().map(|ends| ends.try_into().ok()).collect();
    sides.and_then(|sides| sides.try_into().ok()).map(Some).ok_or_else(problem)
}

/// A class's numbers, in the order of the fields. A person's and a vehicle's are tuned on `tests/python/scenes.py`, and
/// the others are scaled from those.
fn numbers_of(class: &str) -> Result<[f64; 5]> {
    if class.trim().eq_ignore_ascii_case("point") {
        return Ok([OF_THE_RADAR, OF_THE_RADAR, 0.0, 0.0, 5.0]);
    }
    let refuse = |problem: String| {
        crate::Error::in_field("tracking.class", problem.replace("use ", "use \"point\", "))
    };
    Ok(match TargetClass::try_from(class.to_owned()).map_err(refuse)? {
        TargetClass::Human => [3.0, 1.0, 0.15, 0.5, 10.0],
        TargetClass::Vehicle => [5.0, 8.0, 1.0, 0.7, 30.0],
        TargetClass::GuidedVehicle => [1.5, 1.0, 0.3, 0.3, 30.0],
        TargetClass::SmallDrone => [5.0, 15.0, 0.1, 0.5, 5.0],
        TargetClass::LargeDrone => [5.0, 15.0, 0.5, 0.5, 5.0],
    })
}

impl TrackedObjects {
    /// What a plan keeps of them.
    pub(crate) fn check(&self) -> Result<Dynamics> {
        let usual = self.class.as_deref().map_or(Ok([OF_THE_RADAR; 5]), numbers_of)?;
        let mut it = Dynamics::new(0.0);
        let numbers = [
            ("acceleration_mps2", self.acceleration_mps2, 1e-3, &mut it.acceleration_std),
            ("speed_mps", self.speed_mps, 1e-3, &mut it.speed_std),
            ("size_m", self.size_m, 0.0, &mut it.size_std),
            ("spread_mps", self.spread_mps, 0.0, &mut it.spread_std),
            ("stand_s", self.stand_s, 0.0, &mut it.stand_time),
        ];
        for ((key, given, least, to), usual) in numbers.into_iter().zip(usual) {
            *to = given.map_or(Ok(usual), |value| within(&format!("tracking.{key}"), value, least..=1e4))?
                as f32;
        }
        for (to, ends) in it.area.iter_mut().zip(self.area_m.into_iter().flatten()) {
            ends.iter().try_for_each(|&end| within("tracking.area_m", end, -1e6..=1e6).map(drop))?;
            require(
                ends[0] < ends[1],
                "tracking.area_m",
                "give each side as [from, to], with the smaller first",
            )?;
            *to = ends.map(|end| end as f32);
        }
        Ok(it)
    }

    /// The keys that give what a plan keeps.
    pub(crate) fn of_plan(it: Dynamics) -> Self {
        let stated = |value: f32| (value >= 0.0).then(|| crate::units::short(value.into()));
        Self {
            class: None,
            area_m: (it.area != [[0.0; 2]; 2])
                .then(|| it.area.map(|ends| ends.map(|end| crate::units::short(end.into())))),
            acceleration_mps2: stated(it.acceleration_std),
            speed_mps: stated(it.speed_std),
            size_m: stated(it.size_std),
            spread_mps: stated(it.spread_std),
            stand_s: stated(it.stand_time),
        }
    }
}
