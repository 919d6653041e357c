//! Detection over a whole recording, here or on a device, with advice on what is wrong with the radio.

use super::results::{FAULTS, SAMPLE_ORDER, raised};
use super::{DetectOptions, Detection, Detections, Sensor, TrackState};
use crate::runtime::workers;
use crate::{Control, Device, Error, Radar, RawFrame, RawRecording, Result};
use isac_core::Dynamics;
use rayon::prelude::*;
use std::sync::{Arc, Mutex, PoisonError};

/// The cores wait for each other after each batch, so each gets about this many samples in one.
const BATCH_SAMPLES: usize = 1 << 22;
/// Frames that are read whole are worked on side by side only as far as they hold this many samples together.
const MAX_HELD_SAMPLES: usize = 1 << 26;
/// No more of the tracks' places are kept for the picture.
const MAX_TRAIL_POINTS: usize = 200_000;
/// Two targets are twins within this share of a cell in velocity, and so many degrees.
const TWIN_CELLS: f64 = 0.25;
const TWIN_DEG: f64 = 3.0;

/// Where one track was in one frame.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TrailPoint {
    pub id: usize,
    pub time_s: f64,
    pub forward_m: f64,
    pub left_m: f64,
    pub snr_db: f64,
}

/// The tracks' places up to one frame. All frames of a recording share the list.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trails {
    points: Arc<Mutex<Vec<TrailPoint>>>,
    so_far: usize,
}

impl Trails {
    fn extend(&mut self, tracks: &[TrackState], time_s: f64) {
        let mut points = self.points.lock().unwrap_or_else(PoisonError::into_inner);
        let seen = tracks.iter().take(MAX_TRAIL_POINTS - points.len());
        points.extend(seen.map(|it| TrailPoint {
            id: it.id,
            time_s,
            forward_m: it.x_m,
            left_m: it.y_m,
            snr_db: it.snr_db,
        }));
        self.so_far = points.len();
    }

    pub fn points(&self) -> Vec<TrailPoint> {
        self.points.lock().unwrap_or_else(PoisonError::into_inner)[..self.so_far].to_vec()
    }
}

/// The seconds from the first frame to this one.
fn time_of(radar: &Radar, frame: usize) -> f64 {
    radar.grid.frame_period_s.unwrap_or(0.0) * frame as f64
}

/// What lasts from frame to frame, and so from one recording to the next.
pub struct Watch<'a> {
    sensor: Sensor<'a>,
    options: DetectOptions,
    trails: Trails,
}

impl<'a> Watch<'a> {
    /// A `device` does the work if there is one.
    pub fn new(radar: &Radar, options: &DetectOptions, device: Option<&'a mut Device>) -> Result<Self> {
        let problem =
            "needs the time between frames; add frame_period_s to [waveform], and make any plan again";
        let period = radar.grid.frame_period_s.ok_or_else(|| Error::in_option("track", problem));
        let dynamics = options
            .track
            .then_some(period)
            .transpose()?
            .map(|period| Dynamics::of(&radar.plan, period as f32));
        options.settings()?;
        let sensor = workers::run(|| Sensor::new(device, dynamics))?;
        Ok(Self { sensor, options: options.clone(), trails: Trails::default() })
    }

    /// What frame number `index` holds.
    #[cfg(feature = "cli")]
    pub(crate) fn take(&mut self, radar: &Radar, index: usize, frame: &RawFrame) -> Result<Detections> {
        let found = self.sensor.detect(radar, frame, &self.options)?;
        found.tracks.iter().for_each(|tracks| self.trails.extend(tracks, time_of(radar, index)));
        Ok(Detections { trails: self.trails.clone(), ..found })
    }

    /// As [`RawRecording::detect`].
    pub fn over(
        &mut self,
        recording: &RawRecording,
        control: &Control,
        mut each: impl FnMut(usize, Detections) -> Result<()> + Send,
    ) -> Result<Vec<String>> {
        let (Self { sensor, options, trails }, radar) = (self, recording.radar);
        workers::run(|| {
            let (mut counts, mut skipped, mut is_first) = ([0; FAULTS.len()], 0, true);
            let (mut advice, mut is_in_doubt) =
                (Vec::from_iter(radar.caveat().map(String::from)), recording.is_in_doubt);
            let is_parallel = sensor.device().is_none() && !options.track && !recording.comes_in_order();
            let (batch, mut next) = (if is_parallel { recording.batch() } else { 1 }, 0);
            let one = |sensor: &mut Sensor, index: usize| {
                control.check().and_then(|()| sensor.read(recording, index, options))
            };
            while recording.has_frame(next, control)? {
                let indices = next..recording.frames().min(next + batch);
                let outcomes: Vec<_> = match is_parallel {
                    true => {
                        indices.clone().into_par_iter().map(|index| one(&mut Sensor::here(), index)).collect()
                    }
                    false => vec![one(sensor, next)],
                };
                next = indices.end;
                // The frames before a bad one are still handed on.
                for (index, outcome) in indices.zip(outcomes) {
                    if outcome.as_ref().is_err_and(|error| recording.skips(error)) {
                        // Tracks coast over a frame in which nothing is heard.
                        options
                            .track
                            .then(|| sensor.detect(radar, &RawFrame::silent(radar), options))
                            .transpose()?;
                        skipped += 1;
                        continue;
                    }
                    let mut found = outcome?;
                    if std::mem::take(&mut is_first)
                        && let Some(doubt) = recording.doubt_of_order(index, &found, options)?
                    {
                        is_in_doubt = true;
                        advice.push(doubt);
                    }
                    found.words.extend(is_in_doubt.then_some(SAMPLE_ORDER));
                    raised(found.warnings).for_each(|fault| counts[fault] += 1);
                    found.tracks.iter().for_each(|tracks| trails.extend(tracks, time_of(radar, index)));
                    each(index, Detections { trails: trails.clone(), ..found })?;
                    control.report("frames", index + 1, recording.frames());
                }
            }
            let seen = FAULTS.iter().zip(counts).filter(|(_, count)| *count > 0);
            advice.extend(seen.map(|((_, advice), count)| format!("in {count} of {next} frames, {advice}")));
            advice.extend(
                (skipped > 0).then(|| {
                    format!("{skipped} of {next} frames hold a NaN or an infinity, and are skipped")
                }),
            );
            Ok([advice, recording.late_warnings()].concat())
        })
    }
}

impl RawRecording<'_> {
    /// Finds the targets in every frame, and gives `each` the frames' numbers and results in order. A `device`
    /// does the work if there is one, and must run the radar's plan. Otherwise all cores do, unless the targets
    /// are followed or the frames are live. Returns advice on the frames' warnings.
    pub fn detect(
        &self,
        options: &DetectOptions,
        device: Option<&mut Device>,
        control: &Control,
        each: impl FnMut(usize, Detections) -> Result<()> + Send,
    ) -> Result<Vec<String>> {
        Watch::new(self.radar, options, device)?.over(self, control, each)
    }

    /// The frames that the cores share at a time.
    fn batch(&self) -> usize {
        let (samples, cores) =
            (self.radar.grid.samples() * self.radar.receivers(), rayon::current_num_threads());
        let cores = if self.is_streamed() { cores } else { cores.min(MAX_HELD_SAMPLES / samples).max(1) };
        (BATCH_SAMPLES / samples).clamp(1, 64) * cores
    }

    /// Subcarriers in the wrong order break an echo into twins at several distances. If the first frame has twins, and
    /// the other order joins them into fewer and no weaker targets, this is the advice.
    fn doubt_of_order(
        &self,
        index: usize,
        found: &Detections,
        options: &DetectOptions,
    ) -> Result<Option<String>> {
        let are_twins = |a: &Detection, b: &Detection| {
            (a.velocity_mps - b.velocity_mps).abs() < TWIN_CELLS * self.radar.grid.cell()[1]
                && (a.angle_deg - b.angle_deg).abs() < TWIN_DEG
                && a.elevation_deg.zip(b.elevation_deg).is_none_or(|(a, b)| (a - b).abs() < TWIN_DEG)
        };
        let has_twins =
            found.targets.iter().enumerate().any(|(n, a)| found.targets[..n].iter().any(|b| are_twins(a, b)));
        let Some(is_fft_order) = self.is_in_fft_order().filter(|_| has_twins) else { return Ok(None) };
        let turned = self.frame(index)?.in_other_order(self.radar.grid.subcarriers, is_fft_order);
        let other = Sensor::here().detect(self.radar, &turned, options)?.targets;
        let is_no_weaker = other.first().is_some_and(|it| it.snr_db > found.targets[0].snr_db - 0.5);
        let mend = if is_fft_order { "leave out" } else { "give" };
        Ok((other.len() < found.targets.len() && is_no_weaker).then(|| {
            format!("the echoes are far cleaner with the subcarriers in the other order; {mend} option `fft_order`")
        }))
    }
}
