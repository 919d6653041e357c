//! What detection and calibration have found, in the forms that a scenario takes.

use super::output::write_with;
use super::{Precious, extension, read_bytes};
use crate::{Calibration, Detections, Error, MAX_SCATTERERS, Radar, Result, Scenario, load_plan};
use std::io::Write;
use std::path::Path;

/// Between a detection and the plan that follows it, a target moves. So its prior is at least this wide.
const LEAST_STD_DEG: f64 = 1.0;

impl Radar {
    /// Reads a radar from its plan file, or a chirp radar from its scenario file too.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if read_bytes(path, super::MAX_TEXT_BYTES)?.starts_with(b"ISAC") || extension(path) == "isac" {
            Self::from_plan(&*load_plan(path)?).map_err(|error| Error::at(path.display(), error))
        } else {
            Self::from_scenario(&Scenario::load(path)?)
        }
    }
}

impl Detections {
    /// The strongest targets as a scenario's `[[targets]]`, to append to one.
    pub fn to_toml(&self) -> String {
        let most = MAX_SCATTERERS
            / if self.targets.iter().any(|target| target.elevation_deg.is_some()) { 2 } else { 1 };
        let mut text = String::new();
        for target in self.targets.iter().take(most) {
            let width = |std: f64| std.clamp(LEAST_STD_DEG, 90.0);
            text += &format!(
                "\n[[targets]]\nangle_deg = {:.3}\nangle_std_deg = {:.3}\n",
                target.angle_deg,
                width(target.angle_std_deg)
            );
            if let Some((elevation, std)) = target.elevation_deg.zip(target.elevation_std_deg) {
                text += &format!("elevation_deg = {elevation:.3}\nelevation_std_deg = {:.3}\n", width(std));
            }
            let rcs = target
                .rcs_dbsm
                .map_or("0.0 # not measured".into(), |dbsm| format!("{:.1}", dbsm.clamp(-100.0, 100.0)));
            text += &format!(
                "distance_m = {:.3}\nvelocity_mps = {:.3}\nrcs_dbsm = {rcs}\n",
                target.distance_m, target.velocity_mps
            );
        }
        text
    }
}

impl Calibration {
    /// Writes the gains as a CSV file for `calibration_file`, atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        if extension(path.as_ref()) != "csv" {
            return Err(Error::at(
                path.as_ref().display(),
                "the gains are written as CSV; end the name in .csv",
            ));
        }
        let rows: String = self.gains.iter().map(|gain| format!("{:.6},{:.6}\n", gain.re, gain.im)).collect();
        write_with(path.as_ref(), Some(Precious::Gains), |file| write!(file, "real,imag\n{rows}"))
    }
}
