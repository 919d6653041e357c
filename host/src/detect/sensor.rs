//! The core's detector and tracks, run here or on a device.

use super::fft::VectorFft;
use super::frame::core_scale;
use super::map::Map;
use super::{DetectOptions, Detections, Feed, Radar, RawFrame};
use crate::{Device, Error, MAX_ELEMENTS, MAX_STREAMS, RawRecording, Result};
use isac_core::{Dynamics, Tracks};
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

pub(super) const MAX_TARGETS: usize = 160;
pub(super) const MAX_TRACKS: usize = 128;

pub(super) type Detector = isac_core::Detector<Memory, VectorFft, MAX_ELEMENTS, MAX_STREAMS, MAX_TARGETS>;

/// A detector's words, from the start of a cache line. Each block of the cube then fills one line, not halves of two.
pub(super) struct Memory(Vec<u32>);

impl Memory {
    const LINE_BYTES: usize = 64;

    fn new(words: usize) -> Self {
        Self(vec![0; words + Self::LINE_BYTES / 4])
    }
}

impl AsMut<[u32]> for Memory {
    fn as_mut(&mut self) -> &mut [u32] {
        let before = self.0.as_ptr().addr().wrapping_neg() % Self::LINE_BYTES / 4;
        &mut self.0[before..]
    }
}

/// A radar's detectors that no thread is using.
#[derive(Clone, Default)]
pub(super) struct Idle(Arc<Mutex<Vec<Box<Detector>>>>);

impl fmt::Debug for Idle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Idle").finish_non_exhaustive()
    }
}

impl Radar {
    /// Gives `work` a detector that holds the whole frame.
    pub(super) fn with_detector<T>(
        &self,
        frame: &dyn Feed,
        options: &DetectOptions,
        work: impl FnOnce(&mut Detector) -> Result<T, isac_core::Error>,
    ) -> Result<T> {
        let (settings, idle) =
            (options.settings()?, || self.idle.0.lock().unwrap_or_else(PoisonError::into_inner));
        let (words, kept) = (settings.words(&self.plan, MAX_TARGETS)?, idle().pop());
        let mut detector =
            kept.unwrap_or_else(|| Box::new(Detector::new(Memory::new(words), VectorFft::default())));
        if !detector.runs(&self.plan, settings) {
            detector.start(&self.plan, settings)?;
        }
        let sent = &frame.sent().symbols;
        let mut symbols = sent.chunks_exact((sent.len() / self.grid.symbols).max(1));
        frame.play(self, &mut |echo, scale| {
            for echo in echo.chunks_exact(self.receivers() * self.grid.subcarriers) {
                detector.push(symbols.next().unwrap_or_default(), echo, core_scale(scale))?;
            }
            Ok(())
        })?;
        let outcome = work(&mut detector)?;
        idle().push(detector);
        Ok(outcome)
    }

    pub(crate) fn detect_here(
        &self,
        frame: &dyn Feed,
        mut tracks: Option<&mut Tracks<MAX_TRACKS>>,
        options: &DetectOptions,
    ) -> Result<Detections> {
        self.with_detector(frame, options, |detector| {
            match &mut tracks {
                Some(tracks) => detector.track(tracks, u32::MAX)?,
                None => detector.work(u32::MAX)?,
            };
            let tracks: Option<Vec<_>> = tracks.map(|tracks| tracks.confirmed().copied().collect());
            let summary = (detector.threshold(), detector.is_crowded(), detector.faults(), detector.spans());
            let found = Detections::new((self, frame), summary, detector.targets(), tracks.as_deref());
            Ok(Detections { map: detector.map().map(|map| Map::new(self, map)), ..found })
        })
    }
}

pub(crate) enum Sensor<'a> {
    Here(Option<Box<Tracks<MAX_TRACKS>>>),
    There { device: &'a mut Device, follows: bool },
}

impl<'a> Sensor<'a> {
    pub fn here() -> Self {
        Self::Here(None)
    }

    /// A device must run the plan of each frame's radar. With `dynamics`, the targets are followed.
    pub fn new(device: Option<&'a mut Device>, dynamics: Option<Dynamics>) -> Result<Self> {
        if let Some(device) = device {
            dynamics.map(|dynamics| device.follow(dynamics)).transpose()?;
            return Ok(Self::There { device, follows: dynamics.is_some() });
        }
        let started = |dynamics| {
            let mut tracks = Box::<Tracks<MAX_TRACKS>>::default();
            tracks.start(dynamics).map(|()| tracks)
        };
        Ok(Self::Here(dynamics.map(started).transpose()?))
    }

    pub fn device(&mut self) -> Option<&mut Device> {
        if let Self::There { device, .. } = self { Some(device) } else { None }
    }

    /// Detects in one frame of a recording.
    pub fn read(
        &mut self,
        recording: &RawRecording,
        index: usize,
        options: &DetectOptions,
    ) -> Result<Detections> {
        if let Self::Here(tracks) = self
            && let Some(frame) = recording.streamed(index)?
        {
            return frame.radar(recording.radar).detect_here(&frame, tracks.as_deref_mut(), options);
        }
        self.detect(recording.radar, &recording.frame(index)?, options)
    }

    pub fn detect(&mut self, radar: &Radar, frame: &RawFrame, options: &DetectOptions) -> Result<Detections> {
        let (planned, radar) = (radar, frame.radar(radar));
        match self {
            Self::Here(tracks) => radar.detect_here(frame, tracks.as_deref_mut(), options),
            Self::There { device, follows } => {
                // A frame may bring beams of its own, and the next one must find the plan's again.
                if frame.sent.radar.is_some() {
                    device.replace_plan(&*radar.full_plan()?)?;
                }
                let (report, targets, tracks) =
                    device.detect(frame.pushes(radar)?, core_scale(frame.scale), options.settings()?)?;
                if frame.sent.radar.is_some() {
                    device.replace_plan(&*planned.full_plan()?)?;
                }
                if *follows && report.tracks.is_none() {
                    return Err(Error::io(
                        "the device",
                        "has stopped tracking, as after a reset; start again",
                    ));
                }
                let summary = (report.threshold, report.crowded, report.faults, report.spans);
                Ok(Detections::new((radar, frame), summary, &targets, follows.then_some(&tracks)))
            }
        }
    }
}
