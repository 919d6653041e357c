//! All frames' targets as a point cloud, or their tracks as a table.

use super::extension;
use super::output::write_with;
use crate::detect::Cell;
use crate::{Detection, Detections, Error, Radar, Result};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use tempfile::SpooledTempFile;

/// What PCD and PLY hold of a target. Their readers know the first three by these names.
const FIELDS: [&str; 6] = ["x", "y", "z", "velocity_mps", "snr_db", "frame"];
const TRACK_FIELDS: [&str; 14] = [
    "id",
    "distance_m",
    "velocity_mps",
    "angle_deg",
    "elevation_deg",
    "x_m",
    "y_m",
    "z_m",
    "vx_mps",
    "vy_mps",
    "vz_mps",
    "snr_db",
    "rcs_dbsm",
    "misses",
];
/// Rows beyond so many bytes wait in a temporary file, so that a long run takes constant memory.
const KEPT_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Csv,
    Pcd,
    Ply,
    Tracks,
}

/// A `.csv`, `.pcd` or `.ply` file in the making. CSV has the JSON's names as its header.
pub struct PointCloud {
    path: PathBuf,
    format: Format,
    /// CSV's, which are known once there is a target.
    columns: Vec<&'static str>,
    rows: Mutex<BufWriter<SpooledTempFile>>,
    /// Why a row could not be kept.
    failure: Option<String>,
    count: usize,
}

impl PointCloud {
    /// Checks that the file's name is one that this radar's targets can be written to.
    pub fn new(radar: &Radar, path: impl AsRef<Path>) -> Result<Self> {
        let refuse = |problem: &str| Err(Error::at(path.as_ref().display(), problem));
        let format = match &*extension(path.as_ref()) {
            "csv" => Format::Csv,
            "pcd" | "ply" if !radar.tells_angles() => {
                return refuse("one channel gives no angle, and so no position; end the name in .csv");
            }
            "pcd" => Format::Pcd,
            "ply" => Format::Ply,
            _ => {
                return refuse("its name does not tell a point cloud's format; end it in .csv, .pcd or .ply");
            }
        };
        super::check_outputs([&path])?;
        let columns = Detection::new(radar, &Default::default(), false)
            .fields()
            .into_iter()
            .map(|(name, _)| name)
            .collect();
        let rows = Mutex::new(BufWriter::new(SpooledTempFile::new(KEPT_BYTES)));
        Ok(Self { path: path.as_ref().into(), format, columns, rows, failure: None, count: 0 })
    }

    /// The same for a `.csv` file of the tracks, with a row for each track in each frame.
    pub fn of_tracks(radar: &Radar, path: impl AsRef<Path>) -> Result<Self> {
        if extension(path.as_ref()) != "csv" {
            return Err(Error::at(
                path.as_ref().display(),
                "tracks are written as CSV; end the name in .csv",
            ));
        }
        Ok(Self { format: Format::Tracks, columns: TRACK_FIELDS.into(), ..Self::new(radar, path)? })
    }

    /// Adds the targets, or the tracks, of the frame with this number.
    pub fn add(&mut self, frame: usize, found: &Detections) {
        if self.format == Format::Tracks {
            for track in found.tracks.iter().flatten().map(|track| serde_json::json!(track)) {
                let cells =
                    TRACK_FIELDS.map(|name| track.get(name).map_or(String::new(), ToString::to_string));
                self.add_row(format!("{frame},{}", cells.join(",")));
            }
            return;
        }
        for target in &found.targets {
            let cells: Vec<_> = if self.format == Format::Csv {
                let fields = target.fields();
                self.columns = fields.iter().map(|(name, _)| *name).collect();
                let cell = |(_, value): (_, Cell)| match value {
                    Cell::Number(number) => format!("{number:?}"),
                    Cell::Names(names) => names.join(" "),
                    Cell::Track(id) => id.map_or(String::new(), |id| id.to_string()),
                };
                [frame.to_string()].into_iter().chain(fields.into_iter().map(cell)).collect()
            } else {
                let numbers = [target.x_m, target.y_m, target.z_m, target.velocity_mps, target.snr_db];
                numbers.iter().map(|&number| (number as f32).to_string()).chain([frame.to_string()]).collect()
            };
            self.add_row(cells.join(if self.format == Format::Csv { "," } else { " " }));
        }
    }

    fn add_row(&mut self, row: String) {
        if let Err(error) = writeln!(self.rows.get_mut().unwrap_or_else(PoisonError::into_inner), "{row}") {
            self.failure = Some(format!("its rows could not be kept in a temporary file: {error}"));
        }
        self.count += 1;
    }

    /// Writes the file, atomically.
    pub fn save(&self) -> Result<()> {
        let count = self.count;
        let header = match self.format {
            Format::Csv | Format::Tracks => format!("frame,{}\n", self.columns.join(",")),
            Format::Pcd => format!(
                "VERSION 0.7\nFIELDS {}\nSIZE 4 4 4 4 4 4\nTYPE F F F F F U\nCOUNT 1 1 1 1 1 1\nWIDTH {count}\nHEIGHT 1\n\
                 VIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\nDATA ascii\n",
                FIELDS.join(" ")
            ),
            Format::Ply => {
                let properties = FIELDS.map(|name| {
                    format!("property {} {name}\n", if name == "frame" { "int" } else { "float" })
                });
                format!("ply\nformat ascii 1.0\nelement vertex {count}\n{}end_header\n", properties.concat())
            }
        };
        let mut rows = self.rows.lock().unwrap_or_else(PoisonError::into_inner);
        write_with(&self.path, None, |file| {
            self.failure.clone().map_or(Ok(()), |failure| Err(io::Error::other(failure)))?;
            file.write_all(header.as_bytes())?;
            rows.rewind()?;
            let copied = io::copy(rows.get_mut(), file);
            // More rows may follow.
            rows.seek(io::SeekFrom::End(0)).and(copied).map(drop)
        })
    }
}
