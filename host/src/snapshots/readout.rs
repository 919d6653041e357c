//! Estimating a whole recording, here or on a device, with advice if most of it does not fit.

use crate::runtime::workers;
use crate::snapshots::samples::Frame;
use crate::{Control, Device, Plan, Reading, Recording, Result, Search};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The cores wait for each other after each batch, so batches are as long as a few megabytes of readings allow.
const BATCH_FRAMES: usize = 1 << 14;

type Outcome = Result<Option<Reading>>;

impl Recording<'_> {
    /// Estimates every frame on all cores, and gives `each` the frames' numbers and readings in order.
    /// A frame that the options say to skip has none. Returns advice if most frames do not fit the model.
    pub fn estimate(
        &mut self,
        plan: &Plan,
        search: Search,
        control: &Control,
        each: impl FnMut(usize, Option<Reading>) -> Result<()> + Send,
    ) -> Result<Vec<String>> {
        let started = AtomicUsize::new(0);
        let batch = |recording: &Self, frames: Range<usize>| {
            let one = |frame: &mut Box<Frame>, index: usize| {
                control.check()?;
                control.report("frames", started.fetch_add(1, Ordering::Relaxed) + 1, recording.frames());
                recording.loaded_frame(index)?.map(|samples| samples.reading(frame, plan, search)).transpose()
            };
            frames.into_par_iter().map_init(Box::default, one).collect()
        };
        workers::run(|| self.read_out(BATCH_FRAMES, batch, each))
    }

    /// The same on a device, which must run the recording's plan.
    pub fn replay(
        &mut self,
        device: &mut Device,
        search: Search,
        control: &Control,
        each: impl FnMut(usize, Option<Reading>) -> Result<()>,
    ) -> Result<Vec<String>> {
        let mut one = |recording: &Self, index: usize| {
            control.check()?;
            control.report("frames", index + 1, recording.frames());
            recording.loaded_frame(index)?.map(|samples| device.reading(&samples, search)).transpose()
        };
        self.read_out(1, |recording, frames| vec![one(recording, frames.start)], each)
    }

    fn read_out(
        &mut self,
        batch_frames: usize,
        mut batch: impl FnMut(&Self, Range<usize>) -> Vec<Outcome>,
        mut each: impl FnMut(usize, Option<Reading>) -> Result<()>,
    ) -> Result<Vec<String>> {
        let (mut done, mut misfits, mut unexplained) = (0, Tally::default(), Tally::default());
        while done < self.frames() {
            let frames = done..self.load_from(done)?.min(done + batch_frames);
            // The frames before a bad one are still handed on.
            for outcome in batch(self, frames) {
                let reading = outcome?;
                if let Some(it) = &reading {
                    misfits.add(it.warnings.misfit && !it.warnings.unexplained, it.misfit_db);
                    unexplained.add(it.warnings.unexplained, it.unexplained_db);
                }
                each(done, reading)?;
                done += 1;
            }
        }
        Ok(advice(done, &misfits, &unexplained))
    }
}

/// How many frames have a fault, and the sum of its sizes.
#[derive(Default)]
struct Tally {
    frames: usize,
    total_db: f64,
}

impl Tally {
    fn add(&mut self, has_fault: bool, db: Option<f64>) {
        if has_fault {
            self.frames += 1;
            self.total_db += db.unwrap_or_default();
        }
    }

    fn size(&self) -> String {
        let mean_db = self.total_db / self.frames as f64;
        if mean_db > 0.0 { format!(", by {mean_db:.1} dB on average") } else { String::new() }
    }
}

fn advice(frames: usize, misfits: &Tally, unexplained: &Tally) -> Vec<String> {
    let mut advice = Vec::new();
    if 2 * (misfits.frames + unexplained.frames) <= frames {
        return advice;
    }
    if unexplained.frames > 0 {
        advice.push(format!(
            "the model does not fit {} of {frames} frames: the energy that the symbols do not explain is above the noise{}. \
             The echo may be late (a delay) or moving (Doppler), have I and Q swapped, or hold a foreign emitter; or these \
             are not its symbols, they need option `conjugate`, or noise_dbm or option `scale` is wrong",
            unexplained.frames,
            unexplained.size()
        ));
    }
    if misfits.frames > 0 {
        advice.push(format!(
            "the model does not fit {} of {frames} frames{}. The array may need calibration: give calibration_file, or \
             declare gain_error_db and phase_error_deg, and plan again. Or a target is not in the prior, this is not \
             their plan, noise_dbm or option `scale` is wrong, or they need option `conjugate`",
            misfits.frames,
            misfits.size()
        ));
    }
    advice
}
