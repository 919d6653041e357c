//! The header's constants and structures for detection.

use isac_core::{Settings, Target, Track};

/// The converter clipped, which makes ghosts of a strong echo.
pub const ISAC_FAULT_CLIPPED: u32 = 1;
/// Another emitter's bursts.
pub const ISAC_FAULT_INTERFERENCE: u32 = 2;
/// A receiver hears far less than the others.
pub const ISAC_FAULT_DEAD_RECEIVER: u32 = 4;
/// The echoes fit the array only with some receivers' signs changed.
pub const ISAC_FAULT_INVERTED_RECEIVER: u32 = 8;
/// The echoes fit the array only with the transmitters in another order.
pub const ISAC_FAULT_TRANSMITTER_ORDER: u32 = 16;
/// Most strong echoes do not fit the array, for none of those reasons.
pub const ISAC_FAULT_UNCALIBRATED: u32 = 32;
/// The known symbols lie on a coarser grid, so distances or velocities repeat after the report's `spans`.
pub const ISAC_FAULT_FOLDED: u32 = 64;
/// There were echoes, but all were static and have been removed as clutter.
pub const ISAC_FAULT_ALL_STATIC: u32 = 128;
/// OFDM's leakage is not static at no distance: the receiver is out of step in time or in frequency.
pub const ISAC_FAULT_UNSYNCHRONISED: u32 = 256;

/// The frames of a plan with chirps or with an OFDM waveform.
#[repr(C)]
pub struct IsacWaveform {
    /// The samples of a chirp, or the subcarriers.
    pub samples: u32,
    /// The chirps or symbols of a frame.
    pub pushes: u32,
    /// The seconds from one frame to the next, or zero if the plan does not say.
    pub frame_period: f32,
    pub is_chirps: bool,
}

/// A detector's settings. A field of zero is its default.
#[repr(C)]
pub struct IsacDetectorSettings {
    /// The false alarms in a frame of noise: from 1e-12 to 10, and by default 0.01.
    pub false_alarms: f32,
    /// The most evaluations of one fit of a cell's angles.
    pub budget: u32,
    /// No target with a lower SNR, as a power ratio, is reported.
    pub least_snr: f32,
    /// Report static echoes too.
    pub keep_static: bool,
    /// Keep the cube in floats, for echoes more than 75 dB apart. That doubles the memory.
    pub wide: bool,
}

/// How targets may move.
#[repr(C)]
pub struct IsacDynamics {
    /// The seconds from one frame to the next.
    pub frame_period: f32,
    /// The standard deviation of the acceleration along each axis, or zero for 5 m/s^2.
    pub acceleration_std: f32,
    /// That of a new target's speed across the line of sight, or zero for 10 m/s.
    pub speed_std: f32,
}

/// A target in one frame, in metres, seconds and radians.
#[repr(C)]
pub struct IsacTarget {
    pub distance: f32,
    /// How fast it recedes.
    pub velocity: f32,
    /// Azimuth and elevation.
    pub angles: [f32; 2],
    pub distance_std: f32,
    pub velocity_std: f32,
    pub angle_std: [f32; 2],
    /// As a power ratio.
    pub snr: f32,
    /// In square metres. For chirps it is zero.
    pub rcs: f32,
    /// `ISAC_WARNING_` bits.
    pub warnings: u32,
    /// The track whose prediction was the prior of its angles, or zero.
    pub track: u32,
}

/// What a frame holds beside its targets.
#[repr(C)]
pub struct IsacFrameReport {
    /// `ISAC_FAULT_` bits.
    pub faults: u32,
    /// The SNR under which nothing is found.
    pub threshold: f32,
    /// The metres, and the metres a second, after which distances and velocities repeat.
    pub spans: [f32; 2],
    /// There were more targets than `ISAC_MAX_TARGETS`, so that weak ones are missing.
    pub crowded: bool,
}

/// A confirmed track.
#[repr(C)]
pub struct IsacTrack {
    /// Counts from 1.
    pub id: u32,
    /// Forward, left and up from the array.
    pub position: [f32; 3],
    pub velocity: [f32; 3],
    /// The means of its recent targets'.
    pub snr: f32,
    pub rcs: f32,
    /// The frames in which it had a target, and those since the last of them.
    pub hits: u32,
    pub misses: u32,
}

pub(crate) fn or_default<T: Default + PartialEq>(given: T, default: T) -> T {
    if given == T::default() { default } else { given }
}

impl IsacDetectorSettings {
    pub(crate) fn to_core(&self) -> Settings {
        let mut settings = Settings::DEFAULT;
        settings.false_alarms = or_default(self.false_alarms, settings.false_alarms);
        settings.budget = or_default(self.budget, settings.budget);
        (settings.keep_static, settings.compact) = (self.keep_static, !self.wide);
        settings.least_snr = self.least_snr;
        settings
    }
}

impl From<&Target> for IsacTarget {
    fn from(it: &Target) -> Self {
        let &Target { distance, velocity, angles, distance_std, velocity_std, angle_std, snr, rcs, .. } = it;
        let (warnings, track) = (it.warnings.into(), it.track.unwrap_or(0));
        Self { distance, velocity, angles, distance_std, velocity_std, angle_std, snr, rcs, warnings, track }
    }
}

impl From<&Track> for IsacTrack {
    fn from(&Track { id, position, velocity, snr, rcs, hits, misses, .. }: &Track) -> Self {
        Self { id, position, velocity, snr, rcs, hits, misses }
    }
}
