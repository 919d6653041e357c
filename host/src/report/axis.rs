//! Linear, logarithmic and named axes as one type, so that one drawing routine serves all.

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;
use std::ops::Range;

enum Kind {
    Linear,
    Whole,
    Between(Range<f64>, f64),
    Logarithmic,
    /// At 0, 1, 2 and so on.
    Named(Vec<String>),
}

pub struct Axis {
    pub(super) label: String,
    kind: Kind,
}

impl Axis {
    pub fn linear(label: &str) -> Self {
        Self { label: label.into(), kind: Kind::Linear }
    }

    /// With ticks at whole numbers only.
    pub fn whole(label: &str) -> Self {
        Self { label: label.into(), kind: Kind::Whole }
    }

    /// With a fixed range, to which values are clipped, and a tick at each multiple of `step`.
    /// From one value to another, with up to eight round ticks.
    pub fn spanning(label: &str, from: f64, to: f64) -> Self {
        let decade = 10f64.powf(((to - from) / 8.0).log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|step| step * decade)
            .into_iter()
            .find(|step| (to - from) / step <= 8.0);
        Self::between(label, from..to, step.unwrap_or(decade))
    }

    pub fn between(label: &str, range: Range<f64>, step: f64) -> Self {
        Self { label: label.into(), kind: Kind::Between(range, step) }
    }

    pub fn logarithmic(label: &str) -> Self {
        Self { label: label.into(), kind: Kind::Logarithmic }
    }

    pub fn named(label: &str, names: Vec<String>) -> Self {
        Self { label: label.into(), kind: Kind::Named(names) }
    }

    pub(super) fn fit(&self, values: impl Iterator<Item = f64>) -> Scale {
        let logarithmic = matches!(self.kind, Kind::Logarithmic);
        let places = values
            .map(|value| if logarithmic { value.log10() } else { value })
            .filter(|place| place.is_finite());
        let (low, high) = places
            .map(|place| (place, place))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((0.0, 0.0));
        let margin =
            if high - low > 1e-6 * high.abs() { (high - low) * 0.05 } else { 0.5f64.max(high.abs() * 1e-3) };
        let range = match &self.kind {
            Kind::Between(range, _) => range.clone(),
            Kind::Named(names) => -0.5..names.len() as f64 - 0.5,
            _ => low - margin..high + margin,
        };
        let even = |range: Range<f64>| RangedCoordf64::from(range).key_points(8usize);
        let values: Vec<f64> = match &self.kind {
            Kind::Named(names) => {
                let ticks =
                    names.iter().enumerate().map(|(index, name)| (index as f64, name.clone())).collect();
                return Scale { range, ticks, logarithmic };
            }
            Kind::Linear => even(range.clone()),
            Kind::Whole => {
                even(range.clone()).into_iter().filter(|tick| (tick - tick.round()).abs() < 1e-9).collect()
            }
            Kind::Between(_, step) => ((range.start / step).ceil() as i32..=(range.end / step) as i32)
                .map(|k| f64::from(k) * step)
                .collect(),
            Kind::Logarithmic if high - low < 0.8 => even(10f64.powf(range.start)..10f64.powf(range.end)),
            Kind::Logarithmic => {
                let digits: &[f64] = if high - low < 3.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
                (low.floor() as i32 - 1..=high.ceil() as i32)
                    .flat_map(|decade| digits.iter().map(move |digit| digit * 10f64.powi(decade)))
                    .collect()
            }
        };
        let ticks = values
            .into_iter()
            .map(|value| (if logarithmic { value.log10() } else { value }, tick_label(value)));
        Scale {
            ticks: ticks.filter(|(place, _)| (range.start..=range.end).contains(place)).collect(),
            range,
            logarithmic,
        }
    }
}

fn tick_label(value: f64) -> String {
    match format!("{value:.7e}").parse::<f64>().unwrap_or(value) {
        tiny if tiny.abs() < 1e-14 => "0".into(),
        short if (1e-4..1e6).contains(&short.abs()) => short.to_string(),
        short => format!("{short:e}"),
    }
}

/// An axis fitted to its data.
#[derive(Clone)]
pub(super) struct Scale {
    range: Range<f64>,
    ticks: Vec<(f64, String)>,
    logarithmic: bool,
}

impl Scale {
    pub fn place(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }.max(self.range.start).min(self.range.end)
    }

    pub fn label_at(&self, place: f64) -> String {
        self.ticks.iter().find(|(tick, _)| *tick == place).map(|(_, label)| label.clone()).unwrap_or_default()
    }

    pub fn longest_label(&self) -> usize {
        self.ticks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or(0)
    }
}

impl Ranged for Scale {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range.clone()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.iter().map(|(place, _)| *place).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}
