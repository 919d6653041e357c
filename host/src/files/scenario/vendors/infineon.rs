//! The `config.json` that Infineon's Radar Development Kit saves beside a recording.

use super::Configuration;
use crate::C64;
use crate::model::{Waveform, WaveformKind};
use serde_json::Value;

/// No chip of this family has more antennas of one kind.
const MAX_ANTENNAS: usize = 4;
/// The ramp's ends span this delay and then the samples. Three register lists of Infineon's configurator give it.
const DELAY_S: f64 = 3.1e-6;

pub(super) fn configure(device: &Value) -> Result<Configuration, String> {
    let shape = device.get("fmcw_single_shape").ok_or(
        "device_config has no fmcw_single_shape, and only frames of one kind of chirp are read; record with a single shape",
    )?;
    let number = |names: &[&str]| {
        let value =
            names.iter().find_map(|name| shape.get(name)).and_then(Value::as_f64).filter(|&it| it > 0.0);
        value.ok_or_else(|| format!("{} is missing, or is no positive number; save the file again", names[0]))
    };
    let count = |name: &str| {
        let value = number(&[name])?;
        (value.fract() == 0.0 && value < 1e9)
            .then_some(value as usize)
            .ok_or(format!("{name} is {value}; give a whole number"))
    };
    let antennas = |name: &str| {
        let number = |it: &Value| (0..MAX_ANTENNAS).find(|&index| it.as_f64() == Some(index as f64 + 1.0));
        // MATLAB saves a list of one as a number.
        let list = shape[name].as_array().map_or(std::slice::from_ref(&shape[name]), |list| list);
        let numbers: Option<Vec<_>> = list.iter().map(number).collect();
        let is_sound = |list: &Vec<usize>| !list.is_empty() && list.is_sorted_by(|a, b| a < b);
        numbers.filter(is_sound).ok_or(format!(
            "{name} must list antennas from 1 to {MAX_ANTENNAS} in rising order, as in [1, 2, 3]"
        ))
    };
    let [transmitter] = antennas("tx_antennas")?[..] else {
        return Err(
            "tx_antennas lists several, and their order in a recording is not documented; record with one"
                .into(),
        );
    };
    if let Some(mode) = shape.get("mimo_mode").filter(|&mode| mode != "off") {
        return Err(format!(
            "mimo_mode is {mode}, and the order of its recordings is not documented; record with \"off\""
        ));
    }
    let start = number(&["start_frequency_Hz", "lower_frequency_Hz"])?;
    let end = number(&["end_frequency_Hz", "upper_frequency_Hz"])?;
    let (rate, samples) = (number(&["sample_rate_Hz"])?, count("num_samples_per_chirp")?);
    let slope = (end - start) / (DELAY_S + samples as f64 / rate);
    let waveform = Waveform {
        kind: WaveformKind::Fmcw,
        slope_hz_per_s: Some(slope),
        sample_rate_hz: Some(rate),
        samples: Some(samples),
        chirps: Some(count("num_chirps_per_frame")?),
        chirp_period_s: Some(number(&["chirp_repetition_time_s"])?),
        frame_period_s: Some(number(&["frame_repetition_time_s"])?),
        code: Some(vec![(0..=transmitter).map(|it| C64::from(f64::from(it == transmitter))).collect()]),
        receivers_first: true,
        ..Waveform::default()
    };
    let carrier_hz = start + slope * (DELAY_S + (samples as f64 - 1.0) / (2.0 * rate));
    Ok(Configuration {
        waveform,
        carrier_hz,
        receivers: antennas("rx_antennas")?,
        ..Configuration::default()
    })
}
