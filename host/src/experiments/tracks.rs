//! Tracks that detections start, feed and end.

use crate::Detection;
use crate::units::{from_db, to_db};
use nalgebra::{Matrix2, Vector2};

/// A track is confirmed by this many detections, and ends after this many frames with none.
const CONFIRMING_HITS: u32 = 2;
const ENDING_MISSES: u32 = 4;
/// The standard deviation of a new track's rate, in degrees a frame.
const FIRST_RATE_STD: f64 = 0.5;
/// A detection is a track's within this many cells, and this many deviations of its azimuth.
const GATE: (f64, f64) = (1.5, 5.0);

pub struct Track {
    pub id: usize,
    /// The last detection, with its distance moved on since.
    pub last: Detection,
    /// Kalman's state and covariance of the azimuth and its rate, in degrees and frames.
    pub azimuth: Vector2<f64>,
    covariance: Matrix2<f64>,
    rcs_sum: f64,
    hits: u32,
    misses: u32,
}

impl Track {
    pub fn rcs_dbsm(&self) -> f64 {
        to_db(self.rcs_sum / f64::from(self.hits)).clamp(-100.0, 100.0)
    }

    /// The detection's azimuth less the predicted one, the short way round, and the variance of that.
    fn surprise(&self, found: &Detection) -> (f64, f64) {
        (
            (found.angle_deg - self.azimuth.x + 180.0).rem_euclid(360.0) - 180.0,
            self.covariance.m11 + found.angle_std_deg.powi(2),
        )
    }
}

pub struct Tracks {
    all: Vec<Track>,
    /// The distance and the velocity of a cell.
    cell: [f64; 2],
    interval_s: f64,
    acceleration_deg: f64,
    started: usize,
}

impl Tracks {
    pub fn new(cell: [f64; 2], interval_s: f64, acceleration_deg: f64) -> Self {
        Self { all: Vec::new(), cell, interval_s, acceleration_deg, started: 0 }
    }

    pub fn confirmed(&self) -> impl Iterator<Item = &Track> {
        self.all.iter().filter(|track| track.hits >= CONFIRMING_HITS)
    }

    /// Moves every track on by a frame, and gives each its nearest detection. The others start tracks.
    pub fn update(&mut self, mut found: Vec<Detection>) {
        let (motion, push) =
            (Matrix2::new(1.0, 1.0, 0.0, 1.0), Vector2::new(0.5, 1.0) * self.acceleration_deg);
        for track in &mut self.all {
            (track.azimuth, track.covariance) = (
                motion * track.azimuth,
                motion * track.covariance * motion.transpose() + push * push.transpose(),
            );
            track.last.distance_m += track.last.velocity_mps * self.interval_s;
            track.misses += 1;
            let apart = |index: &usize| {
                let (it, (turn, variance)) = (&found[*index], track.surprise(&found[*index]));
                let cells = ((it.distance_m - track.last.distance_m) / self.cell[0])
                    .hypot((it.velocity_mps - track.last.velocity_mps) / self.cell[1]);
                (cells / GATE.0).max(turn.abs() / variance.sqrt() / GATE.1)
            };
            if let Some(index) = (0..found.len())
                .filter(|index| apart(index) < 1.0)
                .min_by(|a, b| apart(a).total_cmp(&apart(b)))
            {
                let (turn, variance) = track.surprise(&found[index]);
                let gain = track.covariance.column(0) / variance;
                (track.azimuth, track.covariance) =
                    (track.azimuth + gain * turn, track.covariance - gain * gain.transpose() * variance);
                (track.last, track.hits, track.misses) = (found.remove(index), track.hits + 1, 0);
                track.rcs_sum += from_db(track.last.rcs_dbsm.unwrap_or(0.0));
            }
        }
        self.all.retain(|track| track.misses < if track.hits >= CONFIRMING_HITS { ENDING_MISSES } else { 2 });
        for last in found {
            self.started += 1;
            let covariance = Matrix2::from_diagonal(
                &Vector2::new(last.angle_std_deg, FIRST_RATE_STD).map(|std| std * std),
            );
            let (azimuth, rcs_sum) =
                (Vector2::new(last.angle_deg, 0.0), from_db(last.rcs_dbsm.unwrap_or(0.0)));
            self.all.push(Track { id: self.started, last, azimuth, covariance, rcs_sum, hits: 1, misses: 0 });
        }
    }
}
