//! Tracks of targets that another detector has found.

use super::TrackState;
use super::sensor::MAX_TRACKS;
use crate::model::TrackedObjects;
use crate::runtime::workers;
use crate::units::from_db;
use crate::{Error, Result};
use isac_core::{Dynamics, Target, Tracks};

/// The core takes no more in a frame.
const MAX_TARGETS: usize = 256;

/// A target's distance, velocity, azimuth and elevation, their deviations, its SNR in decibels, and 1 for a reflection.
/// Angles are in degrees, and one that was not measured is NaN.
pub type TargetRow = [f64; 10];

/// The core's tracks, in people's units.
pub struct Tracker {
    tracks: Box<Tracks<MAX_TRACKS>>,
    has_height: bool,
}

impl Tracker {
    /// With no radar to go by, what `objects` leave open is as for a point.
    pub fn new(frame_period_s: f64, objects: &TrackedObjects, fold_mps: f64) -> Result<Self> {
        for (name, value, least) in [("frame_period_s", frame_period_s, 1e-6), ("fold_mps", fold_mps, 0.0)] {
            if !(least..=1e4).contains(&value) {
                return Err(Error::in_option(name, format!("give a number from {least} to 10000")));
            }
        }
        let (mut it, usual) = (objects.check()?, Dynamics::new(frame_period_s as f32));
        let or = |given: f32, usual: f32| if given < 0.0 { usual } else { given };
        (it.frame_period, it.fold) = (usual.frame_period, fold_mps as f32);
        it.acceleration_std = or(it.acceleration_std, usual.acceleration_std);
        it.speed_std = or(it.speed_std, usual.speed_std);
        [it.size_std, it.spread_std, it.stand_time] =
            [it.size_std, it.spread_std, it.stand_time].map(|it| or(it, 0.0));
        workers::run(|| {
            let mut tracks = Box::<Tracks<MAX_TRACKS>>::default();
            tracks.start(it)?;
            Ok(Self { tracks, has_height: false })
        })
    }

    /// Takes a frame's targets in any order, and returns the confirmed tracks.
    pub fn update(&mut self, rows: &[TargetRow]) -> Result<Vec<TrackState>> {
        if rows.len() > MAX_TARGETS {
            return Err(Error::in_option(
                "targets",
                format!("a frame may have {MAX_TARGETS}; give the strongest"),
            ));
        }
        let mut targets = rows.iter().enumerate().map(target).collect::<Result<Vec<_>>>()?;
        targets.sort_by(|a, b| b.snr.total_cmp(&a.snr));
        self.has_height |= rows.iter().any(|row| row[3].is_finite());
        self.tracks.update(&targets);
        Ok(self
            .tracks
            .confirmed()
            .map(|track| TrackState::placed(track, |it| it, [self.has_height, false]))
            .collect())
    }
}

fn target((index, row): (usize, &TargetRow)) -> Result<Target> {
    let [
        distance,
        velocity,
        azimuth,
        elevation,
        distance_std,
        velocity_std,
        azimuth_std,
        elevation_std,
        snr_db,
        doubt,
    ] = *row;
    let angle =
        |value: f64, std: f64| if value.is_nan() { [0.0; 2] } else { [value, std].map(f64::to_radians) };
    let ([azimuth, azimuth_std], [elevation, elevation_std]) =
        (angle(azimuth, azimuth_std), angle(elevation, elevation_std));
    let deviations = [distance_std, velocity_std, azimuth_std, elevation_std];
    let are_sound = [velocity, azimuth, elevation].iter().all(|it| it.abs() < 1e6) && snr_db.abs() < 300.0;
    if !(are_sound && (1e-6..1e9).contains(&distance) && deviations.iter().all(|it| (0.0..1e6).contains(it)))
    {
        let problem = format!(
            "number {index} needs a positive distance, finite values, and deviations of zero or more"
        );
        return Err(Error::in_option("targets", problem));
    }
    let mut it = Target::default();
    [it.distance, it.velocity, it.distance_std, it.velocity_std, it.snr] =
        [distance, velocity, distance_std, velocity_std, from_db(snr_db)].map(|value| value as f32);
    (it.angles, it.angle_std) =
        ([azimuth as f32, elevation as f32], [azimuth_std as f32, elevation_std as f32]);
    it.warnings.multipath = doubt > 0.0;
    Ok(it)
}
