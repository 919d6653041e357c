//! `array.board` and `waveform.file`: a vendor's board and its configuration, turned into a scenario's own keys.

mod boards;
mod infineon;
mod ti;
mod ti_files;

use crate::files::contents::Dialect;
use crate::files::read_text;
use crate::model::Waveform;
use crate::units::LIGHT_SPEED;
use crate::{C64, Error, Matrix, Result};
use boards::Board;
use std::path::{Path, PathBuf};
use toml::{Table, Value};

const FILE: &str = "waveform.file";
/// A calibration's factors are a gain for each element unless more than this share of their energy is left over.
const INSEPARABLE_SHARE: f64 = 0.01;

/// What a vendor's file says.
#[derive(Default)]
struct Configuration {
    /// Its code has a column for each transmitter that the chip has.
    waveform: Waveform,
    carrier_hz: f64,
    /// The receivers that are on, counted from 0.
    receivers: Vec<usize>,
    /// How much too far everything seems, in metres.
    bias_m: f64,
    /// What mends the data of each transmitter's row and each receiver's column.
    factors: Option<Matrix>,
    doubts: Vec<String>,
}

/// What came of the two keys.
#[derive(Default)]
pub struct Vendors {
    path: Option<PathBuf>,
    /// The keys that stand beside the file, and so replace what it says.
    own_keys: Vec<String>,
    pub doubts: Vec<(String, String)>,
}

impl Vendors {
    /// Replaces the keys by those that they stand for.
    pub fn expand(keys: &mut Value, folder: &Path) -> Result<Self> {
        let Some(keys) = keys.as_table_mut() else { return Ok(Self::default()) };
        let has_calibration =
            table(keys, "array").is_some_and(|it| it.keys().any(|key| key.starts_with("calibration")));
        let board = take_text(keys, "array", "board")?.map(|name| Board::named(&name)).transpose()?;
        let own_carrier = table(keys, "radio").and_then(|radio| radio.get("carrier_hz"));
        let own_carrier = own_carrier.and_then(|it| it.as_float().or(it.as_integer().map(|it| it as f64)));
        let Some(path) = take_text(keys, "waveform", "file")?.map(|name| folder.join(name)) else {
            let sends_chirps = table(keys, "waveform").is_some_and(|it| it.contains_key("slope_hz_per_s"));
            board
                .into_iter()
                .try_for_each(|board| add_board(keys, board, (own_carrier, sends_chirps), has_calibration))?;
            return Ok(Self::default());
        };
        let beside = table(keys, "waveform").into_iter().flat_map(|it| it.keys());
        let mut own_keys: Vec<_> = beside.map(|key| format!("waveform.{key}")).collect();
        own_keys.extend(own_carrier.map(|_| "radio.carrier_hz".into()));
        let has_code = own_keys.iter().any(|key| key == "waveform.code");
        let in_file = |problem: String| Error::in_field(FILE, format!("{}: {problem}", path.display()));
        let mut found = read(&read_text(&path).map_err(|error| Error::in_field(FILE, error))?, has_code)
            .map_err(in_file)?;
        let carrier_hz = own_carrier.unwrap_or(found.carrier_hz);
        board
            .into_iter()
            .try_for_each(|board| add_board(keys, board, (Some(carrier_hz), true), has_calibration))?;
        let elements = choose_elements(keys, &mut found, has_code).map_err(in_file)?;
        if !has_calibration {
            add_calibration(keys, &mut found, &elements);
        }
        add_waveform(keys, &found)?;
        let doubts =
            found.doubts.iter().map(|doubt| (FILE.into(), format!("{}: {doubt}", path.display()))).collect();
        Ok(Self { path: Some(path), own_keys, doubts })
    }

    /// An error in a value that the configuration gave names that file.
    pub fn under_its_key(&self, error: Error) -> Error {
        let is_given = |field: &str| {
            (field.starts_with("waveform") || field == "radio.carrier_hz")
                && !self.own_keys.iter().any(|key| field.starts_with(key))
        };
        match &self.path {
            Some(path) if error.field().is_some_and(is_given) => Error::in_field(
                FILE,
                format!("{}: its settings do not make a frame that isac takes: {error}", path.display()),
            ),
            _ => error,
        }
    }
}

fn read(text: &str, has_code: bool) -> Result<Configuration, String> {
    let text = text.trim_start_matches('\u{feff}');
    if let Some(refusal) = Dialect::of(text).and_then(Dialect::refusal) {
        return Err(refusal.into());
    } else if !text.trim_start().starts_with(['{', '[']) {
        return ti::configure(&ti_files::commands_of_cfg(text)?, has_code, f64::trunc);
    }
    let document: serde_json::Value =
        serde_json::from_str(text).map_err(|error| format!("is not valid JSON ({error}); save it again"))?;
    if document.get("mmWaveDevices").is_some() {
        ti::configure(&ti_files::commands_of_json(&document)?, has_code, f64::round)
    } else if document.get("device_config").is_some() {
        infineon::configure(&document["device_config"])
    } else {
        Err("has neither mmWaveDevices nor device_config; name TI's .cfg or .mmwave.json, or Infineon's config.json".into())
    }
}

fn table<'a>(keys: &'a mut Table, name: &str) -> Option<&'a mut Table> {
    keys.get_mut(name)?.as_table_mut()
}

fn take_text(keys: &mut Table, name: &str, key: &str) -> Result<Option<String>> {
    let not_text = || Error::in_field(&format!("{name}.{key}"), "give its name, in quotes");
    let value = table(keys, name).and_then(|table| table.remove(key));
    value.map(|value| value.as_str().map(String::from).ok_or_else(not_text)).transpose()
}

/// Sets a key, unless the scenario has it. Returns whether it did.
fn set(keys: &mut Table, [name, key]: [&str; 2], value: impl serde::Serialize) -> bool {
    let table = keys.entry(name).or_insert_with(|| Table::new().into()).as_table_mut();
    let free = table.filter(|table| !table.contains_key(key));
    free.zip(Value::try_from(value).ok()).map(|(table, value)| table.insert(key.into(), value)).is_some()
}

fn add_board(
    keys: &mut Table,
    board: &Board,
    (carrier_hz, sends_chirps): (Option<f64>, bool),
    has_calibration: bool,
) -> Result<()> {
    let is_geometry = |key: &&String| {
        ["positions", "elements", "rows", "columns", "spacing"].iter().any(|it| key.starts_with(it))
    };
    if let Some(rival) = table(keys, "array").and_then(|array| array.keys().find(is_geometry)) {
        return Err(Error::in_field("array.board", format!("give exactly one of this and {rival}")));
    }
    let (key, positions) = board.positions(carrier_hz);
    if board.has_nominal_spacing() && sends_chirps {
        set(keys, ["array", "nominal_spacing"], true);
    }
    set(keys, ["array", key], positions);
    set(keys, ["array", "roles"], board.roles());
    if let Some(signs) = board.signs().filter(|_| !has_calibration) {
        set(keys, ["array", "calibration"], Vec::from_iter(signs.into_iter().map(C64::from)));
    }
    Ok(())
}

/// For the transmitters and for the receivers that are on: the number on the chip, and the element.
struct Elements {
    sides: [Vec<(usize, usize)>; 2],
    count: usize,
}

/// Switches off the elements that the configuration does not use, and leaves their columns out of its code.
fn choose_elements(keys: &mut Table, found: &mut Configuration, has_code: bool) -> Result<Elements, String> {
    let roles = table(keys, "array").and_then(|array| array.get_mut("roles")).filter(|it| it.is_str());
    let roles =
        roles.ok_or("does not say where the antennas are; add board to [array], or positions with roles")?;
    let mut letters: Vec<_> =
        roles.as_str().unwrap_or_default().chars().filter(|it| !it.is_whitespace()).collect();
    let code = found.waveform.code.take().unwrap_or_default();
    let sends = |number: &usize| code.iter().any(|row| row[*number] != C64::ZERO);
    let transmitters: Vec<_> = (0..code.first().map_or(0, Vec::len)).filter(sends).collect();
    let mut choose = |letter: char, name: &str, used: &[usize]| {
        let listed: Vec<_> = (0..letters.len()).filter(|&n| letters[n] == letter).collect();
        let elements: Vec<_> = match used.iter().map(|&number| listed.get(number).copied()).collect() {
            Some(elements) => elements,
            // The array lists only those that are on.
            None if listed.len() == used.len() => listed.clone(),
            None => {
                let (last, given) = (used[used.len() - 1] + 1, listed.len());
                return Err(format!(
                    "uses {name}{last}, and the array has {given} elements of role {letter}; check array.board or array.roles"
                ));
            }
        };
        listed.iter().filter(|n| !elements.contains(n)).for_each(|&n| letters[n] = '-');
        Ok(used.iter().copied().zip(elements).collect())
    };
    let sides = [choose('T', "TX", &transmitters)?, choose('R', "RX", &found.receivers)?];
    *roles = String::from_iter(&letters).into();
    let of_used = |row: &Vec<C64>| transmitters.iter().map(|&number| row[number]).collect();
    found.waveform.code = (!has_code).then(|| code.iter().map(of_used).collect());
    Ok(Elements { sides, count: letters.len() })
}

/// The factors mend the recorded samples, which are the conjugate of the echo. They replace a board's signs, which
/// a measured calibration holds already.
fn add_calibration(
    keys: &mut Table,
    found: &mut Configuration,
    Elements { sides: [sent, heard], count }: &Elements,
) {
    let Some(factors) = &found.factors else { return };
    let channels =
        Matrix::from_fn(sent.len(), heard.len(), |i, j| factors[(sent[i].0, heard[j].0)].inv().conj());
    // The nearest product of a gain for each transmitter and one for each receiver is the first singular pair.
    let eigen = (&channels * channels.adjoint()).symmetric_eigen();
    let of_transmitters = eigen.eigenvectors.column(eigen.eigenvalues.imax());
    let of_receivers = of_transmitters.adjoint() * &channels;
    let left_over = 1.0 - of_receivers.norm_squared() / channels.norm_squared();
    if left_over > INSEPARABLE_SHARE {
        found.doubts.push(format!(
            "compRangeBiasAndRxChanPhase is no product of a gain for each antenna, and {:.0}% of it is left out; measure it again, or run `isac calibrate`",
            100.0 * left_over
        ));
    }
    let (mut gains, is_conjugate) =
        (vec![C64::ONE; *count], keys.get("conjugate_inputs") == Some(&true.into()));
    for (elements, own) in [(sent, of_transmitters.as_slice()), (heard, of_receivers.as_slice())] {
        let size = (own.iter().map(C64::norm_sqr).sum::<f64>() / own.len() as f64).sqrt();
        let unit = C64::from_polar(size, own[0].arg());
        for (&(_, n), gain) in elements.iter().zip(own) {
            gains[n] = if is_conjugate { (gain / unit).conj() } else { gain / unit };
        }
    }
    table(keys, "array").map(|array| array.remove("calibration"));
    set(keys, ["array", "calibration"], gains);
}

fn add_waveform(keys: &mut Table, found: &Configuration) -> Result<()> {
    set(keys, ["radio", "carrier_hz"], found.carrier_hz);
    for (key, value) in Table::try_from(&found.waveform).map_err(Error::input)? {
        set(keys, ["waveform", &key], value);
    }
    set(keys, ["radio", "delay_s"], 2.0 * found.bias_m / LIGHT_SPEED);
    Ok(())
}
