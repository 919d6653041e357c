//! What a file is, by how it starts. Outputs leave some kinds alone, and readers say what a wrong file is.

use super::{decode_text, extension, touchstone};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// So much of a file is looked at.
const START_BYTES: u64 = 1 << 16;
const SCENARIO_TABLES: [&str; 4] = ["array", "radio", "waveform", "self_interference"];
const RAW_ENDINGS: [&str; 8] = ["bin", "cf32", "fc32", "cfile", "ci16", "cs16", "sc16", "sigmf-data"];
const SIMULATED_NAMES: [&str; 7] =
    ["echo", "symbols", "angles_deg", "elevations_deg", "rcs", "distances_m", "velocities_mps"];

/// A file that cannot be made again by running a command once more.
#[derive(Clone, Copy, PartialEq)]
pub enum Precious {
    Scenario,
    Configuration,
    Data,
    /// These two stand in for a user's own, so only the command that makes them may replace them.
    SimulatedFrames,
    Gains,
}

/// A vendor's way of setting up a radar.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    Sdk,
    LowPowerSdk,
    StudioScript,
    StudioXml,
    Json,
}

impl Dialect {
    pub fn of(text: &str) -> Option<Self> {
        let text = text.trim_start_matches('\u{feff}').trim_start();
        let has = |commands: &[&str]| {
            let mut words = text.lines().filter_map(|line| line.split_whitespace().next());
            words.any(|word| commands.iter().any(|command| command.eq_ignore_ascii_case(word)))
        };
        let is_script = text.split([' ', '\t', '\n', '(', '=']).any(|word| word.starts_with("ar1."));
        let is_page = text.contains("<svg") || text.to_lowercase().starts_with("<!doctype html");
        [
            (Self::StudioXml, text.starts_with('<') && !is_page),
            (Self::Json, text.starts_with('{')),
            (Self::LowPowerSdk, has(&["chirpComnCfg", "chirpTimingCfg"])),
            (Self::Sdk, has(&["channelCfg", "profileCfg", "frameCfg"])),
            (Self::StudioScript, is_script && !is_page),
        ]
        .into_iter()
        .find_map(|(dialect, fits)| fits.then_some(dialect))
    }

    /// What it is and what to do, if it is not read.
    pub fn refusal(self) -> Option<&'static str> {
        Some(match self {
            Self::Sdk | Self::Json => return None,
            Self::LowPowerSdk => {
                "is for TI's low-power SDK (xWRL6432, xWRL1432), whose commands are not read; give the waveform by its own keys, as `isac init chirps` shows"
            }
            Self::StudioScript => {
                "is a Lua script of mmWave Studio, which is not read; run it there, export the set-up as a .mmwave.json, and name that as waveform.file"
            }
            Self::StudioXml => {
                "is XML, as mmWave Studio saves a set-up, which is not read; load it there, export it as a .mmwave.json, and name that as waveform.file"
            }
        })
    }
}

impl Precious {
    pub fn of(path: &Path) -> Option<Self> {
        let mut start = Vec::new();
        File::open(path).ok()?.take(START_BYTES).read_to_end(&mut start).ok()?;
        let ending = extension(path);
        if start.is_empty() || start.starts_with(b"ISAC") {
            return None;
        } else if RAW_ENDINGS.contains(&&*ending) || touchstone::is_touchstone(path) {
            return Some(Self::Data);
        }
        let is_text =
            |text: &String| !text.chars().any(|it| it.is_control() && it < ' ' && !it.is_whitespace());
        match decode_text(path, &start).ok().filter(is_text) {
            Some(text) => Self::of_text(&text, &ending),
            None if ending == "isac" => None,
            None => Self::of_arrays(path, &start),
        }
    }

    /// Our own exports are known by their variables.
    fn of_arrays(path: &Path, start: &[u8]) -> Option<Self> {
        if start.starts_with(super::formats::mat::OUR_HEADER.as_bytes()) {
            return start.windows(4).take(256).any(|name| name == b"echo").then_some(Self::SimulatedFrames);
        }
        let archive = File::open(path).ok().and_then(|file| zip::ZipArchive::new(file).ok());
        let names = archive.iter().flat_map(|archive| archive.file_names().flatten());
        let names: Vec<_> = names.map(|name| name.trim_end_matches(".npy").to_owned()).collect();
        let has = |name: &str| names.iter().any(|own| own == name);
        let is_simulated = has("echo")
            && has("angles_deg")
            && (has("rcs") || has("elevations_deg") && has("velocities_mps"))
            && names.iter().all(|name| SIMULATED_NAMES.contains(&&**name));
        (!has("whitener") || has("echo")).then_some(if is_simulated {
            Self::SimulatedFrames
        } else {
            Self::Data
        })
    }

    fn of_text(text: &str, ending: &str) -> Option<Self> {
        let first = text.lines().next().unwrap_or_default();
        let is_ours = ["jsonl", "pcd", "ply"].contains(&ending)
            || first.starts_with("frame") && first.contains("distance_m")
            || first.contains("method") && first.contains("status");
        let is_table = |line: &str| {
            let name = line.trim_start().trim_start_matches(['[', ' ']);
            let (name, rest) =
                name.split_at(name.find(|it: char| !it.is_alphabetic() && it != '_').unwrap_or(0));
            let is_found = name == "targets" && text.starts_with("\n[[targets]]\nangle_deg = ");
            match rest.trim_start().chars().next() {
                Some(']') => line.trim_start().starts_with('[') && !name.is_empty() && !is_found,
                Some('.' | '=') => SCENARIO_TABLES.contains(&name) && rest.contains('='),
                _ => false,
            }
        };
        let is_numbers = |line: &&str| {
            line.contains(|it: char| it.is_ascii_digit())
                && line.chars().all(|it| it.is_ascii_digit() || " \t,;|.+-−eEijIJ()[]\"".contains(it))
        };
        if text.lines().any(is_table) {
            Some(Self::Scenario)
        } else if is_ours {
            None
        } else if Dialect::of(text).is_some() {
            Some(Self::Configuration)
        } else if first == "real,imag" {
            Some(Self::Gains)
        } else {
            let is_code = ["rs", "h"].contains(&ending) || first.starts_with('<');
            (!is_code && text.lines().any(|line| is_numbers(&line))).then_some(Self::Data)
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Scenario => "a scenario",
            Self::Configuration => "a configuration",
            Self::Data | Self::SimulatedFrames => "a recording or other data",
            Self::Gains => "a table of gains",
        }
    }
}
