//! A line for each recorded frame.

use super::output::{self, Output};
use crate::{Reading, Result};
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

pub fn print_frame(output: &Output, frame: usize, reading: Option<Reading>) -> Result<()> {
    let Some(reading) = reading else {
        output::warn(&[format!("frame {frame} holds a NaN or an infinity, and is skipped")]);
        return Ok(());
    };
    let line = Line { frame, reading };
    output.result(&line, &line)?;
    // These lines are the only result.
    if output::is_unread() {
        std::process::exit(0);
    }
    Ok(())
}
