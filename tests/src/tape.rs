//! Frames for the emulated board's front end, in the layout of `firmware-example/src/qemu/tape.rs`.

use isac_core::Complex;
use isac_host::{Plan, Samples, Search};

#[derive(Clone, Copy, PartialEq)]
pub enum Converter {
    Float,
    /// 16 bits, with the frame's peak at half of full scale.
    Counts,
}

#[derive(Default)]
pub struct Tape(pub(crate) Vec<u8>);

impl Tape {
    /// Adds a range-Doppler cell for the `cell` program.
    pub fn record_cell(&mut self, plan: &Plan, correlations: &[Complex<f64>], gram: &[Complex<f64>]) {
        let parts = gram
            .iter()
            .chain(correlations)
            .flat_map(|value| [value.re, value.im])
            .map(|part| (part as f32).to_bits());
        self.0.extend(
            [plan.id(), 0, 0, gram.len() as u32, correlations.len() as u32]
                .into_iter()
                .chain(parts)
                .flat_map(u32::to_le_bytes),
        );
    }

    /// Adds a frame, which the firmware runs once this plan is its running one.
    pub fn record(&mut self, plan: &Plan, samples: &Samples, converter: Converter, search: Search) {
        let symbols = samples.snapshots().flat_map(|(symbols, _)| symbols).copied();
        self.record_values(
            plan,
            symbols,
            samples.snapshots().flat_map(|(_, echo)| echo).copied(),
            converter,
            search,
        );
    }

    /// The same from all symbols and all samples, in the order in which they are pushed.
    pub fn record_values(
        &mut self,
        plan: &Plan,
        symbols: impl Iterator<Item = Complex<f64>>,
        echo: impl Iterator<Item = Complex<f64>>,
        converter: Converter,
        search: Search,
    ) {
        let parts = |value: Complex<f64>| [value.re as f32, value.im as f32];
        let (symbols, echo): (Vec<_>, Vec<_>) =
            (symbols.flat_map(parts).collect(), echo.flat_map(parts).collect());
        let peak = echo.iter().fold(0.0, |peak: f32, part| peak.max(part.abs()));
        let scale = if converter == Converter::Counts { peak / 16_384.0 } else { 0.0 };
        let is_global = search.with_budget(2) == Search::GLOBAL.with_budget(2);
        let reach = u32::from(is_global)
            | if [Search::LOCAL, Search::GLOBAL].contains(&search) { 0 } else { search.budget() << 1 };
        let header = [plan.id(), reach, scale.to_bits(), symbols.len() as u32 / 2, echo.len() as u32 / 2];
        self.0.extend(
            header.into_iter().chain(symbols.into_iter().map(f32::to_bits)).flat_map(u32::to_le_bytes),
        );
        match converter {
            Converter::Float => self.0.extend(echo.into_iter().flat_map(f32::to_le_bytes)),
            Converter::Counts => {
                self.0.extend(echo.into_iter().flat_map(|part| ((part / scale).round() as i16).to_le_bytes()))
            }
        }
    }
}
