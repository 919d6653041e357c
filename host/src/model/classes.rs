//! 3GPP's classes of target, from TR 38.901, section 7.9.

use crate::C64;
use crate::runtime::random::{Rng, normal};
use crate::units::from_db;
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::f64::consts::{LN_10, TAU};

/// An RCS is cut at so many deviations above the mean of its decibels.
const MOST_DEVIATIONS: f64 = 3.0;

/// A kind of target, whose radar cross section (RCS) is log-normal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", try_from = "String")]
#[non_exhaustive]
pub enum TargetClass {
    /// A mean of −12.81 dBsm, and a deviation of 3.74 dB.
    SmallDrone,
    /// −5.85 dBsm and 2.50 dB.
    LargeDrone,
    /// −1.37 dBsm and 3.94 dB.
    Human,
    /// 11.25 dBsm and 3.41 dB.
    Vehicle,
    /// An automated guided vehicle: −4.25 dBsm and 2.51 dB.
    GuidedVehicle,
}

impl TryFrom<String> for TargetClass {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match &*name.trim().to_lowercase().replace(['_', ' '], "-") {
            "small-drone" => Ok(Self::SmallDrone),
            "large-drone" => Ok(Self::LargeDrone),
            "human" => Ok(Self::Human),
            "vehicle" => Ok(Self::Vehicle),
            "guided-vehicle" => Ok(Self::GuidedVehicle),
            other => Err(format!(
                "`{other}` is no class; use \"small-drone\", \"large-drone\", \"human\", \"vehicle\" or \"guided-vehicle\""
            )),
        }
    }
}

/// An RCS whose decibels are normal. Its mean is that of the square metres.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LogNormal {
    pub mean_dbsm: f64,
    pub deviation_db: f64,
}

impl TargetClass {
    pub(crate) fn rcs(self) -> LogNormal {
        let (mean_dbsm, deviation_db) = match self {
            Self::SmallDrone => (-12.81, 3.74),
            Self::LargeDrone => (-5.85, 2.5),
            Self::Human => (-1.37, 3.94),
            Self::Vehicle => (11.25, 3.41),
            Self::GuidedVehicle => (-4.25, 2.51),
        };
        LogNormal { mean_dbsm, deviation_db }
    }
}

impl LogNormal {
    pub fn median_dbsm(self) -> f64 {
        self.mean_dbsm - self.deviation_db.powi(2) * LN_10 / 20.0
    }

    /// The root of one RCS, with any phase.
    pub fn draw(self, rng: &mut Rng) -> C64 {
        let dbsm = self.median_dbsm() + self.deviation_db * normal(rng).min(MOST_DEVIATIONS);
        C64::from_polar(from_db(dbsm).sqrt(), TAU * rng.random::<f64>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::{Purpose, stream};
    use crate::units::{mean, to_db};

    #[test]
    fn a_class_has_its_mean_in_square_metres_and_its_deviation_in_decibels() {
        let (rng, law) = (&mut stream(0, Purpose::Motion, 0), TargetClass::SmallDrone.rcs());
        let areas: Vec<_> = (0..100_000).map(|_| law.draw(rng).norm_sqr()).collect();
        let levels: Vec<_> = areas.iter().map(|&area| to_db(area)).collect();
        let centre = mean(&levels);
        let deviation = mean(&Vec::from_iter(levels.iter().map(|db| (db - centre).powi(2)))).sqrt();
        assert!((to_db(mean(&areas)) + 12.81).abs() < 0.06 && (deviation - 3.74).abs() < 0.03);
        assert!((levels.iter().fold(f64::MIN, |most, db| db.max(most)) - centre - 3.0 * 3.74).abs() < 0.05);
    }
}
