//! The keys that name other files.

use crate::files::length_units::Unit;
use crate::files::{open_array, positions, touchstone};
use crate::model::{CouplingAt, Setup};
use crate::{Error, Matrix, Result, rows};
use std::path::{Path, PathBuf};
use toml::Value;

#[derive(Clone, Copy)]
enum Kind {
    Positions,
    Calibration,
    /// With the radio's impedance, to which S-parameters are referred.
    Coupling(f64),
    Channel(usize),
}

struct Link {
    kind: Kind,
    key: String,
    path: PathBuf,
    /// The field of the setup that the file fills.
    field: String,
}

const USUAL_OHMS: f64 = 50.0;
/// A Touchstone file is kept for so many bandwidths to each side, so that a sweep may widen the band fourfold.
const KEPT_BANDWIDTHS: f64 = 2.0;

fn take_impedance(table: Option<&mut Value>) -> Result<f64> {
    let Some(table) = table.and_then(Value::as_table_mut) else { return Ok(USUAL_OHMS) };
    let Some(given) = table.remove("impedance_ohm") else { return Ok(USUAL_OHMS) };
    let is_used = table
        .get("file")
        .and_then(Value::as_str)
        .is_some_and(|path| touchstone::is_touchstone(path.as_ref()));
    let ohms = given
        .as_float()
        .or(given.as_integer().map(|it| it as f64))
        .filter(|it| is_used && (1.0..=1e4).contains(it));
    let problem = "give a number from 1 to 10000, and only with a Touchstone `file`";
    ohms.ok_or_else(|| Error::in_field("self_interference.impedance_ohm", problem))
}

pub struct Linked(Vec<Link>);

impl Linked {
    /// Takes the keys out, so that the rest is a plain setup.
    pub fn take_from(keys: &mut Value, folder: &Path) -> Result<Self> {
        let mut links = Vec::new();
        let mut take = |table: Option<&mut Value>, name: &str, [key, field]: [&str; 2], kind| {
            let Some(table) = table.and_then(Value::as_table_mut) else { return Ok(()) };
            let Some(value) = table.remove(key) else { return Ok(()) };
            let (key, rival) = (format!("{name}.{key}"), table.keys().find(|other| other.starts_with(field)));
            let path = match (value.as_str(), rival) {
                (Some(path), None) => folder.join(path),
                (None, _) => return Err(Error::in_field(&key, "give the file's name, in quotes")),
                (_, Some(rival)) => {
                    return Err(Error::in_field(&key, format!("give exactly one of this and {rival}")));
                }
            };
            links.push(Link { kind, key, path, field: format!("{name}.{field}") });
            Ok(())
        };
        // The positions come first, since they give the number of elements.
        take(keys.get_mut("array"), "array", ["positions_file", "positions"], Kind::Positions)?;
        take(keys.get_mut("array"), "array", ["calibration_file", "calibration"], Kind::Calibration)?;
        let coupling = Kind::Coupling(take_impedance(keys.get_mut("self_interference"))?);
        take(keys.get_mut("self_interference"), "self_interference", ["file", "matrix"], coupling)?;
        for (k, user) in keys.get_mut("users").and_then(Value::as_array_mut).into_iter().flatten().enumerate()
        {
            take(Some(user), &format!("users[{k}]"), ["channel_file", "channel"], Kind::Channel(k))?;
        }
        Ok(Self(links))
    }

    /// Loads the files, and returns each key whose file leaves a doubt.
    pub fn load_into(&self, setup: &mut Setup) -> Result<Vec<(String, String)>> {
        let mut doubts = Vec::new();
        for Link { kind, key, path, .. } in &self.0 {
            let in_key = |error| Error::in_field(key, error);
            let elements = || setup.array.element_count().map_err(|error| self.under_its_key(error));
            let load = |usual_name: &str, columns: usize| {
                let elements = elements()?;
                open_array(path, usual_name)
                    .and_then(|array| array.matrix(elements, Some(columns)))
                    .map_err(in_key)
            };
            let vector =
                |usual_name: &str| load(usual_name, 1).map(|column| Some(column.as_slice().to_vec()));
            match *kind {
                Kind::Positions => {
                    let read = positions::read(path, setup.radio.carrier_hz).map_err(in_key)?;
                    let array = &mut setup.array;
                    *if read.unit == Some(Unit::Metres) {
                        &mut array.positions_m
                    } else {
                        &mut array.positions_wavelengths
                    } = Some(read.positions);
                    doubts.extend(read.doubts.into_iter().map(|doubt| (key.clone(), doubt)));
                }
                Kind::Calibration => setup.array.calibration = vector("calibration")?,
                Kind::Channel(k) => setup.users[k].channel = vector("channel")?,
                Kind::Coupling(ohms) if touchstone::is_touchstone(path) => {
                    let reach_hz = KEPT_BANDWIDTHS * setup.bandwidth_hz().unwrap_or(0.0);
                    let read = touchstone::read(path, elements()?, setup.radio.carrier_hz, reach_hz, ohms)
                        .map_err(in_key)?;
                    // S-parameters have our sign convention whatever the other files have, so this undoes the switch.
                    let given = |matrix: Matrix| {
                        rows(&if setup.conjugate_inputs { matrix.conjugate() } else { matrix })
                    };
                    let band =
                        read.band.into_iter().map(|(hertz, matrix)| CouplingAt::new(hertz, given(matrix)));
                    (setup.self_interference.matrix, setup.self_interference.band) =
                        (Some(given(read.at_carrier)), band.collect());
                    doubts.extend(read.doubt.map(|doubt| (key.clone(), doubt)));
                }
                Kind::Coupling(_) => {
                    setup.self_interference.matrix = Some(rows(&load("self_interference", elements()?)?))
                }
            }
        }
        Ok(doubts)
    }

    /// The key that gave a field its value.
    pub fn key_for<'a>(&'a self, field: &'a str) -> &'a str {
        let fills = |link: &&Link| {
            field.starts_with(&link.field)
                || matches!(link.kind, Kind::Coupling(_)) && field.starts_with("self_interference.band")
        };
        self.0.iter().find(fills).map_or(field, |link| &link.key)
    }

    pub fn under_its_key(&self, error: Error) -> Error {
        match error.field().filter(|field| self.key_for(field) != *field) {
            Some(field) => {
                Error::in_field(self.key_for(field), &error.to_string()[field.len() + ": ".len()..])
            }
            None => error,
        }
    }
}
