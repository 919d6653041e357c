//! How a simulation draws targets and clutter over the sector. 3GPP calls one such draw a drop.

use super::checker::{Doubts, count, require, within};
use super::{Grid, LogNormal, Sector, TargetClass, WaveformKind, lenient};
use crate::{Error, Result};
use isac_core::Site;
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

const MAX_TARGETS: usize = 64;
const MAX_CLUTTER: usize = 1000;
const DBSM: RangeInclusive<f64> = -100.0..=60.0;
/// Buildings, masts and the ground differ this much in their RCS.
const CLUTTER_DEVIATION_DB: f64 = 10.0;

/// The targets and the clutter of each simulated frame. They lie at the sector's azimuths. Ranges are `[from, to]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table [drops]")]
#[non_exhaustive]
pub struct Drops {
    /// The targets in a frame, beside any that are listed. Default 5.
    #[serde(deserialize_with = "lenient::count")]
    pub targets: usize,
    /// Their class. Default: a small drone.
    pub class: Option<TargetClass>,
    /// Or one RCS for them all.
    pub rcs_dbsm: Option<f64>,
    /// Their distance along the ground, over whose area they are even. Default 10 to 263 m.
    #[serde(deserialize_with = "lenient::range")]
    pub ground_distance_m: [f64; 2],
    /// Their height above the ground. Default 25 to 300 m.
    #[serde(deserialize_with = "lenient::range")]
    pub height_m: [f64; 2],
    /// Their speed, on any level course. Default 0 to 50 m/s.
    #[serde(deserialize_with = "lenient::range")]
    pub speed_mps: [f64; 2],
    /// The static echoes in a frame, which stand between the ground and the array's height. Default 40.
    #[serde(deserialize_with = "lenient::count")]
    pub clutter: usize,
    /// Their distance along the ground, which is even in its logarithm. Default 50 to 1,500 m.
    #[serde(deserialize_with = "lenient::range")]
    pub clutter_distance_m: [f64; 2],
    /// Their mean RCS, which is log-normal with a deviation of 10 dB. Default 20 dBsm.
    pub clutter_rcs_dbsm: f64,
    /// Whether the targets are also heard by way of the ground, and of TR 38.901's clusters. Default true.
    pub multipath: bool,
}

/// 3GPP's small drones. A circle of 263 m has the area of one site's cell where masts stand 500 m apart.
impl Default for Drops {
    fn default() -> Self {
        Self {
            targets: 5,
            class: None,
            rcs_dbsm: None,
            ground_distance_m: [10.0, 263.0],
            height_m: [25.0, 300.0],
            speed_mps: [0.0, 50.0],
            clutter: 40,
            clutter_distance_m: [50.0, 1500.0],
            clutter_rcs_dbsm: 20.0,
            multipath: true,
        }
    }
}

impl Drops {
    pub(crate) fn target_rcs(&self) -> LogNormal {
        let steady = self.rcs_dbsm.map(|mean_dbsm| LogNormal { mean_dbsm, deviation_db: 0.0 });
        steady.unwrap_or(self.class.unwrap_or(TargetClass::SmallDrone).rcs())
    }

    pub(crate) fn clutter_rcs(&self) -> LogNormal {
        LogNormal { mean_dbsm: self.clutter_rcs_dbsm, deviation_db: CLUTTER_DEVIATION_DB }
    }

    pub(super) fn check(
        &self,
        grid: Option<&Grid>,
        (sector, site): (Option<Sector>, &Site<f64>),
        doubts: &mut Doubts,
    ) -> Result<()> {
        let grid = grid.filter(|it| it.kind == WaveformKind::Ofdm);
        let (Some(grid), Some(Sector([_, [lowest, highest]]))) = (grid, sector) else {
            return Err(Error::in_field(
                "drops",
                "needs [search] and a [waveform] of kind \"ofdm\"; add them, as in `isac init drones`",
            ));
        };
        count("drops.targets", self.targets, 0..=MAX_TARGETS)?;
        count("drops.clutter", self.clutter, 0..=MAX_CLUTTER)?;
        require(
            self.class.is_none() || self.rcs_dbsm.is_none(),
            "drops.rcs_dbsm",
            "give either this or class",
        )?;
        self.rcs_dbsm.map(|dbsm| within("drops.rcs_dbsm", dbsm, DBSM)).transpose()?;
        within("drops.clutter_rcs_dbsm", self.clutter_rcs_dbsm, DBSM)?;
        for (field, [from, to], allowed) in [
            ("drops.ground_distance_m", self.ground_distance_m, 1.0..=1e6),
            ("drops.height_m", self.height_m, 0.0..=1e6),
            ("drops.speed_mps", self.speed_mps, 0.0..=1e4),
            ("drops.clutter_distance_m", self.clutter_distance_m, 1.0..=1e6),
        ] {
            within(field, from, allowed.clone()).and(within(field, to, allowed))?;
            require(from <= to, field, "give [from, to], with the smaller first")?;
        }
        let corners = self.ground_distance_m.map(|along| self.height_m.map(|up| (along, up - site.height)));
        let mut corners = corners.as_flattened().iter().filter(|_| self.targets > 0);
        let (farthest, searched) = (
            corners.clone().fold(0.0, |most, (along, up)| along.hypot(*up).max(most)),
            grid.distances_m(site)[1],
        );
        if farthest > searched {
            let doubt = format!(
                "targets may be {farthest:.0} m away, and those beyond {searched:.0} m are missed; see search.distance_m"
            );
            doubts.add("drops.ground_distance_m", doubt);
        }
        if lowest < highest && corners.any(|(along, up)| !(lowest..=highest).contains(&up.atan2(*along))) {
            doubts.add("drops.height_m", "some targets lie outside search.elevation_deg, and are missed");
        }
        Ok(())
    }
}
