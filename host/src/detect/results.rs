//! Targets and tracks in people's units, whether the host or a device found them.

use super::map::Map;
use super::recording::Trails;
use super::{Feed, Radar};
use crate::snapshots::reading::warning_names;
use crate::units::to_db;
use isac_core::{Faults, Target, Track, Warnings};
use serde::{Serialize, Serializer};

/// Each of a frame's faults in the order of their bits: its word, and what to do about it.
pub(super) const FAULTS: [(&str, &str); 9] = [
    ("saturated", "the converter clipped, which makes ghosts of a strong echo; lower the gain or the power"),
    (
        "interference",
        "another emitter's interference comes in bursts, which may hide weak targets; move to another band or time",
    ),
    (
        "dead-receiver",
        "a receiver is dead or disconnected; mend it, or leave it out of array.roles and of the samples",
    ),
    (
        "inverted-receiver",
        "a receiver seems inverted; run `isac calibrate`, or give it −1 in array.calibration",
    ),
    (
        "transmitter-order",
        "the transmitters or streams seem to be in another order; list them in the order in which they fire",
    ),
    (
        "uncalibrated",
        "most strong echoes do not fit the array; check its positions, the transmitters' order and the receivers' signs, and run `isac calibrate`",
    ),
    (
        "folded",
        "the known symbols lie on a coarser grid, so an echo from beyond its unambiguous distance or speed is reported at its fold inside the sector",
    ),
    ("all-static", "all echoes were static, and were removed as clutter; option `keep_static` reports them"),
    (
        "unsynchronised",
        "the leakage is not static at no distance, so the receiver is out of step in time or in frequency; share one clock, start at the first prefix, and check radio.delay_s and waveform.symbol_phase",
    ),
];

/// The word for a frame of a recording that seems to be read in the wrong order.
pub(super) const SAMPLE_ORDER: &str = "sample-order";

/// A target in one frame. Each `std` is a standard deviation, which counts the noise, the declared errors of
/// calibration, and what the fit leaves unexplained.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Detection {
    /// Its distance in the middle of the frame.
    pub distance_m: f64,
    /// How fast it recedes.
    pub velocity_mps: f64,
    /// Its azimuth. With one channel there is none: this is then zero, and the JSON has no angle and no position.
    pub angle_deg: f64,
    /// Of the distance.
    pub distance_std_m: f64,
    /// Of the velocity.
    pub velocity_std_mps: f64,
    /// Of the azimuth.
    pub angle_std_deg: f64,
    /// Its echo's energy in the whole frame, over the noise at its distance.
    pub snr_db: f64,
    /// Its elevation, on an array with height.
    pub elevation_deg: Option<f64>,
    /// Of the elevation.
    pub elevation_std_deg: Option<f64>,
    /// Its radar cross section by the radar equation, if the echo is in √W. A chirp radar has none.
    pub rcs_dbsm: Option<f64>,
    /// How far it is forward of the array.
    pub x_m: f64,
    /// To the left.
    pub y_m: f64,
    /// Up from the ground under it.
    pub z_m: f64,
    /// Reasons to doubt it.
    pub warnings: Warnings,
    /// The track whose prediction was the prior of its angles, if one was.
    pub track_id: Option<usize>,
    has_angle: bool,
}

/// A confirmed track in one frame.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TrackState {
    /// Its number, which it keeps.
    pub id: usize,
    /// Its distance.
    pub distance_m: f64,
    /// How fast it recedes.
    pub velocity_mps: f64,
    /// Its filtered azimuth.
    pub angle_deg: f64,
    /// Its elevation, on an array with height.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elevation_deg: Option<f64>,
    /// How far it is forward of the array.
    pub x_m: f64,
    /// To the left.
    pub y_m: f64,
    /// Up from the ground under it.
    pub z_m: f64,
    /// Its velocity forward.
    pub vx_mps: f64,
    /// To the left.
    pub vy_mps: f64,
    /// Up.
    pub vz_mps: f64,
    /// The mean SNR of its recent targets.
    pub snr_db: f64,
    /// Their mean radar cross section, where they have one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rcs_dbsm: Option<f64>,
    /// The frames since it last had a target.
    pub misses: usize,
}

/// What one frame holds. It serializes to a line of `isac detect --json`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Detections {
    /// The strongest first.
    pub targets: Vec<Detection>,
    /// The SNR that a target needs.
    pub threshold_db: f64,
    /// Whether the frame had more echoes than are fitted, so that weak targets may be missing.
    pub crowded: bool,
    /// What seems to be wrong with the radio.
    #[serde(skip)]
    pub warnings: Faults,
    /// Their words, and any doubt of the way in which the frame was read.
    #[serde(rename = "warnings")]
    pub(super) words: Vec<&'static str>,
    /// Where the known symbols fold distances or velocities, the distance after which those repeat.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unambiguous_m: Option<f64>,
    /// And the speed up to which velocities are told apart, either way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unambiguous_mps: Option<f64>,
    /// The confirmed tracks after this frame, where the targets are followed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tracks: Option<Vec<TrackState>>,
    /// A device does not send its map.
    #[serde(skip)]
    pub(crate) map: Option<Map>,
    #[serde(skip)]
    pub(crate) trails: Trails,
}

impl Detection {
    pub(crate) fn new(radar: &Radar, target: &Target, has_rcs: bool) -> Self {
        let [angles, deviations] =
            [target.angles, target.angle_std].map(|pair| pair.map(|angle| f64::from(angle).to_degrees()));
        let deviations = if radar.grid.capture.nominal_spacing {
            with_scale_error(radar, target, deviations)
        } else {
            deviations
        };
        let ([x_m, y_m, z_m], has_height) =
            (radar.plan.on_site(target.position()).map(f64::from), radar.tells_elevations());
        Self {
            distance_m: target.distance.into(),
            velocity_mps: target.velocity.into(),
            angle_deg: angles[0],
            distance_std_m: target.distance_std.into(),
            velocity_std_mps: target.velocity_std.into(),
            angle_std_deg: deviations[0],
            snr_db: decibels(target.snr),
            elevation_deg: has_height.then_some(angles[1]),
            elevation_std_deg: has_height.then_some(deviations[1]),
            rcs_dbsm: has_rcs.then(|| decibels(target.rcs)),
            x_m,
            y_m,
            z_m,
            warnings: target.warnings,
            track_id: target.track.map(|id| id as usize),
            has_angle: radar.tells_angles(),
        }
    }

    /// The JSON's names and values. A radar's targets all have the same names, even one with no track.
    pub(crate) fn fields(&self) -> Vec<(&'static str, Cell)> {
        let of_angles = |value: f64| self.has_angle.then_some(value);
        let numbers = [
            ("distance_m", Some(self.distance_m)),
            ("velocity_mps", Some(self.velocity_mps)),
            ("angle_deg", of_angles(self.angle_deg)),
            ("distance_std_m", Some(self.distance_std_m)),
            ("velocity_std_mps", Some(self.velocity_std_mps)),
            ("angle_std_deg", of_angles(self.angle_std_deg)),
            ("snr_db", Some(self.snr_db)),
            ("elevation_deg", self.elevation_deg),
            ("elevation_std_deg", self.elevation_std_deg),
            ("rcs_dbsm", self.rcs_dbsm),
            ("x_m", of_angles(self.x_m)),
            ("y_m", of_angles(self.y_m)),
            ("z_m", of_angles(self.z_m)),
        ];
        let numbers = numbers.into_iter().filter_map(|(name, value)| Some((name, Cell::Number(value?))));
        numbers
            .chain([
                ("warnings", Cell::Names(self.warning_names())),
                ("track_id", Cell::Track(self.track_id)),
            ])
            .collect()
    }

    /// The names of the warnings that are raised.
    pub fn warning_names(&self) -> Vec<&'static str> {
        warning_names(self.warnings)
    }
}

/// One value of a target. JSON's own type would not do, since only JSON's serializer takes its numbers for numbers.
#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Cell {
    Number(f64),
    Names(Vec<&'static str>),
    Track(Option<usize>),
}

impl Serialize for Detection {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.collect_map(self.fields().into_iter().filter(|(_, value)| !matches!(value, Cell::Track(None))))
    }
}

impl TrackState {
    fn new(radar: &Radar, track: &Track, has_rcs: bool) -> Self {
        Self::placed(track, |it| radar.plan.on_site(it), [radar.tells_elevations(), has_rcs])
    }

    pub(super) fn placed(
        track: &Track,
        on_site: impl Fn([f32; 3]) -> [f32; 3],
        [has_height, has_rcs]: [bool; 2],
    ) -> Self {
        let [distance_m, velocity_mps, azimuth, elevation] = track.spherical().map(f64::from);
        let [[x_m, y_m, z_m], [vx_mps, vy_mps, rise], [.., height]] =
            [track.position, track.velocity, [0.0; 3]].map(|it| on_site(it).map(f64::from));
        Self {
            id: track.id as usize,
            distance_m,
            velocity_mps,
            angle_deg: azimuth.to_degrees(),
            elevation_deg: has_height.then_some(elevation.to_degrees()),
            x_m,
            y_m,
            z_m,
            vx_mps,
            vy_mps,
            vz_mps: rise - height,
            snr_db: decibels(track.snr),
            rcs_dbsm: has_rcs.then(|| decibels(track.rcs)),
            misses: track.misses as usize,
        }
    }
}

impl Detections {
    pub(super) fn new(
        (radar, frame): (&Radar, &dyn Feed),
        (threshold, crowded, warnings, [metres, speed]): (f32, bool, Faults, [f32; 2]),
        targets: &[Target],
        tracks: Option<&[Track]>,
    ) -> Self {
        let has_rcs = frame.has_scale() && !radar.sends_chirps();
        Self {
            targets: targets.iter().map(|target| Detection::new(radar, target, has_rcs)).collect(),
            threshold_db: decibels(threshold),
            crowded,
            warnings,
            words: raised(warnings).map(|bit| FAULTS[bit].0).collect(),
            unambiguous_m: warnings.folded.then_some(metres.into()),
            unambiguous_mps: warnings.folded.then_some(f64::from(speed) / 2.0),
            tracks: tracks
                .map(|tracks| tracks.iter().map(|track| TrackState::new(radar, track, has_rcs)).collect()),
            map: None,
            trails: Trails::default(),
        }
    }

    /// The names of the warnings that are raised.
    pub fn warning_names(&self) -> Vec<&'static str> {
        self.words.clone()
    }
}

/// Positions that are all too far apart by some share stretch the two sines across the array by that share.
fn with_scale_error(radar: &Radar, target: &Target, deviations: [f64; 2]) -> [f64; 2] {
    /// A board's band reaches about this far to each side of its middle.
    const SCALE_ERROR: f64 = 0.02;
    let ([azimuth, elevation], tilt) = (target.angles.map(f64::from), radar.site.downtilt);
    // A row's azimuth is that of its own cone.
    let tilt = if radar.tells_elevations() { tilt } else { 0.0 };
    let facing = azimuth.cos() * elevation.cos() * tilt.cos() - elevation.sin() * tilt.sin();
    // The direction then moves along its great circle through the boresight, by the tangent of its angle from that.
    let slopes = [
        azimuth.sin() * tilt.cos() / elevation.cos(),
        azimuth.cos() * elevation.sin() * tilt.cos() + elevation.cos() * tilt.sin(),
    ];
    // At endfire the tangent has no bound, but the angle moves by no more than the root of twice the share.
    let least = (SCALE_ERROR / 2.0).sqrt();
    [0, 1].map(|axis| {
        deviations[axis]
            .hypot((SCALE_ERROR * slopes[axis] / facing.abs().max(least)).to_degrees().clamp(-90.0, 90.0))
    })
}

fn decibels(ratio: f32) -> f64 {
    to_db(ratio.max(f32::MIN_POSITIVE).into())
}

/// The places in [`FAULTS`] of those that are raised.
pub(super) fn raised(faults: Faults) -> impl Iterator<Item = usize> {
    (0..FAULTS.len()).filter(move |bit| u32::from(faults) >> bit & 1 == 1)
}
