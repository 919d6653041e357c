//! A line for each recorded frame, and what to do if most of them do not fit.

use super::output::{self, Output};
use crate::{Reading, Recording, Result, Samples};
use serde::Serialize;
use std::fmt;

#[derive(Serialize)]
struct Line {
    frame: usize,
    #[serde(flatten)]
    reading: Reading,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let it = &self.reading;
        write!(f, "frame {}:", self.frame)?;
        for (target, (angle, std)) in it.angles_deg.iter().zip(&it.angle_std_deg).enumerate() {
            write!(f, "  {angle:.4}° ± {std:.4}")?;
            if let Some((elevations, stds)) = it.elevations_deg.as_ref().zip(it.elevation_std_deg.as_ref()) {
                write!(f, " at elevation {:.4}° ± {:.4}", elevations[target], stds[target])?;
            }
        }
        write!(f, "  {}", it.status_name())?;
        let listed =
            |angles: &[f64]| angles.iter().map(|angle| format!("{angle:.4}°")).collect::<Vec<_>>().join(" ");
        for warning in it.warning_names() {
            write!(f, ", {warning}")?;
            match (warning, &it.other_peak_deg, it.misfit_db, it.unexplained_db) {
                ("ambiguous", Some(azimuths), ..) => {
                    let elevations = it
                        .other_peak_elevations_deg
                        .as_ref()
                        .map(|it| format!(" at elevation {}", listed(it)));
                    write!(f, " (or {}{})", listed(azimuths), elevations.unwrap_or_default())?;
                }
                ("misfit", _, Some(db), _) | ("unexplained", .., Some(db)) => write!(f, " ({db:+.1} dB)")?,
                _ => {}
            }
        }
        Ok(())
    }
}

/// How many frames have a fault, and the sum of its sizes in dB.
#[derive(Default)]
struct Tally(usize, f64);

impl Tally {
    fn add(&mut self, has_fault: bool, db: Option<f64>) {
        if has_fault {
            *self = Self(self.0 + 1, self.1 + db.unwrap_or_default());
        }
    }

    fn size(&self) -> String {
        if self.1 > 0.0 { format!(", by {:.1} dB on average", self.1 / self.0 as f64) } else { String::new() }
    }
}

pub fn print_frames(
    mut recording: Recording,
    batch: usize,
    output: &Output,
    mut estimate: impl FnMut(&[Samples]) -> Result<Vec<Reading>>,
) -> Result<()> {
    let (frames, mut misfits, mut unexplained) = (recording.frames(), Tally::default(), Tally::default());
    for first in (0..frames).step_by(batch) {
        let (mut numbers, mut samples) = (Vec::new(), Vec::new());
        // The frames before a bad one are still printed.
        let read = (first..frames.min(first + batch)).try_for_each(|frame| {
            match recording.frame(frame)? {
                Some(read) => {
                    numbers.push(frame);
                    samples.push(read);
                }
                None => output::warn(&[format!("frame {frame} holds a NaN or an infinity, and is skipped")]),
            }
            Result::<()>::Ok(())
        });
        for (frame, reading) in numbers.into_iter().zip(estimate(&samples)?) {
            misfits.add(reading.warnings.misfit && !reading.warnings.unexplained, reading.misfit_db);
            unexplained.add(reading.warnings.unexplained, reading.unexplained_db);
            let line = Line { frame, reading };
            output.result(&line, &line)?;
        }
        read?;
    }
    if 2 * (misfits.0 + unexplained.0) <= frames {
        return Ok(());
    }
    if unexplained.0 > 0 {
        output::warn(&[format!(
            "the model does not fit {} of {frames} frames: the energy that the symbols do not explain is above the noise{}. \
             The echo may be late (a delay) or moving (Doppler), have I and Q swapped, or hold a foreign emitter; or these \
             are not its symbols, they need --conjugate, or noise_dbm or --scale is wrong",
            unexplained.0,
            unexplained.size()
        )]);
    }
    if misfits.0 > 0 {
        output::warn(&[format!(
            "the model does not fit {} of {frames} frames{}. The array may need calibration: give calibration_file, or \
             declare gain_error_db and phase_error_deg, and plan again. Or a target is not in the prior, this is not \
             their plan, noise_dbm or --scale is wrong, or they need --conjugate",
            misfits.0,
            misfits.size()
        )]);
    }
    Ok(())
}
