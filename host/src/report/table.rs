//! Tables, for the terminal and for pages alike.

use html_escape::encode_text;
use std::fmt;

/// The first row is the header.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new<T: ToString>(header: impl IntoIterator<Item = T>) -> Self {
        Self(vec![header.into_iter().map(|cell| cell.to_string()).collect()])
    }

    pub fn row(&mut self, first: impl ToString, rest: impl IntoIterator<Item = String>) {
        self.0.push([first.to_string()].into_iter().chain(rest).collect());
    }

    pub(super) fn html(&self) -> String {
        let row = |(index, cells): (usize, &Vec<String>)| {
            let tag = if index == 0 { "th" } else { "td" };
            format!(
                "<tr>{}</tr>\n",
                cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", encode_text(cell))).collect::<String>()
            )
        };
        format!(
            "<div class=\"wide\"><table>\n{}</table></div>\n",
            self.0.iter().enumerate().map(row).collect::<String>()
        )
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            self.0
                .iter()
                .filter_map(|row| row.get(column))
                .map(|cell| cell.chars().count())
                .max()
                .unwrap_or(0)
        };
        let widths: Vec<_> = (0..self.0[0].len()).map(width).collect();
        for row in &self.0 {
            let line: String =
                row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// Four significant digits.
pub fn number(value: f64) -> String {
    // The factor puts a number that will round up to a power of ten in that decade.
    match (value.abs() * 1.00005).log10().floor() {
        _ if value == 0.0 => "0".into(),
        decade if (-5.0..6.0).contains(&decade) => format!("{value:.*}", (3.0 - decade).max(0.0) as usize),
        _ => format!("{value:.3e}"),
    }
}

pub fn numbers(values: &[f64]) -> String {
    values.iter().map(|&value| number(value)).collect::<Vec<_>>().join(" ")
}
