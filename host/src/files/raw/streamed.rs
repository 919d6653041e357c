//! A large frame that goes from its file to a detector in parts, and so is never in memory whole.

use super::{Echo, RawRecording, checked, lock};
use crate::Result;
use crate::detect::{Feed, Radar, Sent, Take, unit_for};
use num_complex::Complex32;
use std::mem::swap;
use std::ops::Range;

/// About so many values are read at a time, which the processor's cache holds.
const PART_VALUES: usize = 1 << 19;

pub(crate) struct Streamed<'r, 'a> {
    recording: &'r RawRecording<'a>,
    index: usize,
    sent: Sent,
    /// The symbols, chirps or loops in the frame, and in one part.
    steps: [usize; 2],
}

impl<'a> RawRecording<'a> {
    fn steps(&self) -> Option<[usize; 2]> {
        let Echo::Grid(source) = &*lock(&self.echo) else { return None };
        let (steps, values) = source.steps()?;
        Some([steps, PART_VALUES.div_ceil(values)]).filter(|[steps, to_a_part]| steps > to_a_part)
    }

    /// Whether its frames are large, and lie so that they can be read in parts.
    pub(crate) fn is_streamed(&self) -> bool {
        self.steps().is_some()
    }

    pub(crate) fn streamed(&self, index: usize) -> Result<Option<Streamed<'_, 'a>>> {
        self.steps()
            .map(|steps| Ok(Streamed { recording: self, index, sent: self.sent(index)?, steps }))
            .transpose()
    }
}

impl Streamed<'_, '_> {
    /// Returns the part's peak.
    fn read(&self, steps: Range<usize>, part: &mut Vec<Complex32>) -> Result<f32> {
        let (it, mut peak) = (self.recording, 0.0);
        if let Echo::Grid(source) = &mut *lock(&it.echo) {
            source.part(self.index, steps, part)?;
            peak = checked(&source.array, self.index, part)?;
        }
        it.mend_samples(part, it.options.fft_order);
        Ok(peak)
    }
}

impl Feed for Streamed<'_, '_> {
    fn sent(&self) -> &Sent {
        &self.sent
    }

    fn has_scale(&self) -> bool {
        self.recording.scale().is_some()
    }

    /// One core reads the next part while the others work on this one.
    fn play(&self, _: &Radar, take: Take<'_>) -> Result<()> {
        let ([steps, to_a_part], [mut part, mut next]) = (self.steps, [Vec::new(), Vec::new()]);
        let from = |first: usize| first.min(steps)..steps.min(first + to_a_part);
        let (mut peak, mut unit) = (self.read(from(0), &mut part)?, None);
        for first in (0..steps).step_by(to_a_part) {
            // The first part that is not silent sets the unit for all.
            unit = unit.or((peak > 0.0).then(|| unit_for(peak)));
            let unit = unit.unwrap_or(1.0);
            if unit != 1.0 {
                part.iter_mut().for_each(|value| *value /= unit);
            }
            let scale = self.recording.scale().map(|scale| scale * f64::from(unit));
            let (taken, read) =
                rayon::join(|| take(&part, scale), || self.read(from(first + to_a_part), &mut next));
            peak = taken.and(read)?;
            swap(&mut part, &mut next);
        }
        Ok(())
    }
}
