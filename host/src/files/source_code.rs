//! Frames as constants for Rust and C, in the order in which the core takes them.

use crate::{C64, Samples};

/// The samples, and the true angle parameters.
type Frame = (Samples, Vec<f64>);

#[derive(Clone, Copy, PartialEq)]
pub enum Language {
    Rust,
    C,
}

impl Language {
    pub fn of(extension: &str) -> Option<Self> {
        match extension {
            "rs" => Some(Self::Rust),
            "h" => Some(Self::C),
            _ => None,
        }
    }

    pub fn write(self, frames: &[Frame]) -> String {
        let suffix = if self == Self::C { "f" } else { "" };
        let real = |value: &f64| format!("{:e}{suffix}", *value as f32);
        let complex = |value: &C64| match self {
            Self::Rust => format!("C::new({}, {})", real(&value.re), real(&value.im)),
            Self::C => format!("{{{}, {}}}", real(&value.re), real(&value.im)),
        };
        let lists = |list: &dyn Fn(&Frame) -> Vec<String>| frames.iter().map(list).collect::<Vec<_>>();
        let head = "Simulated frames. Snapshot by snapshot, each has a symbol for every stream and a sample for every receiver.";
        let (head, [of_complex, of_real]) = match self {
            Self::Rust => (format!("//! {head}\n\nuse isac_core::Complex as C;\n"), ["C<f32>", "f32"]),
            Self::C => {
                (format!("/* {head} */\n#pragma once\n#include \"isac.h\"\n"), ["IsacComplex", "float"])
            }
        };
        head + &self.table(
            "SYMBOLS",
            of_complex,
            &lists(&|(samples, _)| samples.symbols.iter().map(complex).collect()),
        ) + &self.table(
            "ECHO",
            of_complex,
            &lists(&|(samples, _)| samples.echo.iter().map(complex).collect()),
        ) + &self.table("ANGLES_RAD", of_real, &lists(&|(_, angles)| angles.iter().map(real).collect()))
    }

    /// Frames of unsigned counts, of which `zero` is no signal.
    pub fn write_chirps(self, frames: &[Vec<u16>], zero: u16) -> String {
        let head = "Simulated frames as a sensor's FIFO gives them. Chirp by chirp and sample by sample, each has a count for every receiver.";
        let (head, of) = match self {
            Self::Rust => (format!("//! {head}\n\npub const ZERO: u16 = {zero};\n"), "u16"),
            Self::C => (
                format!("/* {head} */\n#pragma once\n#include <stdint.h>\n\n#define ISAC_ZERO {zero}\n"),
                "uint16_t",
            ),
        };
        head + &self.table(
            "CHIRPS",
            of,
            &Vec::from_iter(frames.iter().map(|it| it.iter().map(u16::to_string).collect())),
        )
    }

    fn table(self, name: &str, of: &str, frames: &[Vec<String>]) -> String {
        let to_a_line = if of.ends_with("16") || of.ends_with("16_t") { 18 } else { 3 };
        let (count, length) = (frames.len(), frames.first().map_or(0, Vec::len));
        let (declaration, [open, close]) = match self {
            Self::Rust => (
                format!(
                    "#[rustfmt::skip]\n#[allow(clippy::approx_constant)]\npub static {name}: [[{of}; {length}]; {count}]"
                ),
                ['[', ']'],
            ),
            Self::C => (format!("static const {of} ISAC_{name}[{count}][{length}]"), ['{', '}']),
        };
        let frame = |values: &Vec<String>| {
            let lines: String =
                values.chunks(to_a_line).map(|line| format!("    {},\n", line.join(", "))).collect();
            format!("{open}\n{lines}{close}")
        };
        format!(
            "\n{declaration} = {open}{}{close};\n",
            frames.iter().map(frame).collect::<Vec<_>>().join(", ")
        )
    }
}
