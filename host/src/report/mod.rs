//! Results for people: the same sections go to the terminal and, with their charts, to a page.

mod above;
mod array;
mod axis;
mod chart;
mod coverage;
mod detection;
mod errors;
mod hardware;
mod heat;
mod overview;
mod pass_mark;
mod pattern;
mod plan;
pub(crate) mod sweep;
mod table;

pub use detection::{detection_errors, detections, pursuit};
pub use errors::{simulation, tracking};
pub use plan::{design, stored_plan};
pub use sweep::sweep;

pub(crate) use detection::detections_as_text;
pub(crate) use overview::picture;
pub(crate) use table::{Table, number, numbers};

use crate::{Plan, Scenario};
use chart::Chart;
use html_escape::encode_text;
use overview::Picture;
use std::fmt;

const PAGE_STYLE: &str = "body{margin:2em 0;background:#fff}h1.isac{font-size:1.4em;font-weight:bold;padding:0 16px;overflow-wrap:anywhere}";
/// These rules reach no further than the report, which may stand in a notebook.
const STYLE: &str = ".isac{font:16px/1.5 system-ui,sans-serif;max-width:760px;margin:auto;padding:0 1em;color:#111;background:#fff}\
.isac h2{font-size:1.15em;margin-top:2em}.isac svg{max-width:100%;height:auto}.isac figure{margin:1.5em 0}.isac .wide,.isac pre{overflow-x:auto}\
.isac table{border-collapse:collapse;margin:1em 0;font-size:.85em;font-variant-numeric:tabular-nums}\
.isac th,.isac td{padding:.25em .7em;border-bottom:1px solid #ccc;text-align:left;color:#111;background:#fff}";

/// A page ends with those of these that it uses.
const TERMS: [(&str, &str); 4] = [
    ("BCRB", "the Bayesian Cramér-Rao bound on an angle's error, whose root is a standard deviation"),
    ("RMSE", "the root-mean-square error"),
    ("SINR", "a user's signal-to-interference-plus-noise ratio"),
    ("SNR", "an echo's signal-to-noise ratio, over a whole frame"),
];

enum Section {
    /// Only a page has headings.
    Heading(&'static str),
    Text(String),
    /// Lines that need a fixed-width font.
    Strip(String),
    /// The same, where a page has a picture instead.
    Sketch(String),
    Table(Table),
    Chart(Chart),
    Overview(Picture),
    /// A remark on the chart above it.
    Caption(&'static str),
}

impl Section {
    fn svg(&self) -> Option<String> {
        match self {
            Self::Chart(chart) => Some(chart.svg()),
            Self::Overview(picture) => Some(String::clone(picture)),
            _ => None,
        }
    }
}

/// A result as text, tables and charts. It displays as text for a terminal.
#[derive(Default)]
pub struct Report(Vec<Section>);

impl Report {
    pub(crate) fn text(&mut self, text: impl Into<String>) -> &mut Self {
        self.push(Section::Text(text.into()))
    }

    pub(crate) fn table(&mut self, table: Table) -> &mut Self {
        self.push(Section::Table(table))
    }

    pub(crate) fn chart(&mut self, chart: Chart) -> &mut Self {
        self.push(Section::Chart(chart))
    }

    fn overview(&mut self, scenario: &Scenario, plan: &Plan) -> &mut Self {
        self.push(Section::Overview(picture(scenario, plan)))
    }

    pub(crate) fn heading(&mut self, text: &'static str) -> &mut Self {
        self.push(Section::Heading(text))
    }

    #[cfg(feature = "cli")]
    pub(crate) fn append(&mut self, mut other: Self) -> &mut Self {
        self.0.append(&mut other.0);
        self
    }

    fn push(&mut self, section: Section) -> &mut Self {
        self.0.push(section);
        self
    }

    /// Each chart, as SVG. Of a design, the first is the array with its beams, users and targets.
    pub fn charts(&self) -> Vec<String> {
        self.0.iter().filter_map(Section::svg).collect()
    }

    /// One page that needs no other file.
    pub fn html(&self, title: &str) -> String {
        let title = encode_text(title);
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
             <title>{title}</title>\n<style>{PAGE_STYLE}</style>\n<h1 class=\"isac\">{title}</h1>\n{}</html>\n",
            self.html_fragment()
        )
    }

    /// The page's body, to stand inside another page.
    pub fn html_fragment(&self) -> String {
        let section = |section: &Section| match section {
            Section::Heading(text) => format!("<h2>{text}</h2>\n"),
            Section::Text(text) => format!("<p>{}</p>\n", encode_text(text)),
            Section::Strip(text) => format!("<pre>{}</pre>\n", encode_text(text)),
            Section::Sketch(_) => String::new(),
            Section::Caption(text) => format!("<p><small>{text}</small></p>\n"),
            Section::Table(table) => table.html(),
            Section::Chart(_) | Section::Overview(_) => {
                format!("<figure>{}</figure>\n", section.svg().unwrap_or_default())
            }
        };
        let body: String = self.0.iter().map(section).collect();
        let used = TERMS.iter().filter(|(term, _)| body.contains(term));
        let terms: String = used.map(|(term, meaning)| format!("{term} is {meaning}. ")).collect();
        format!(
            "<style>{STYLE}</style>\n<div class=\"isac\">\n{body}<p><small>{}</small></p>\n</div>\n",
            terms.trim_end()
        )
    }
}

/// For the terminal, without the charts.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let paragraphs = self.0.iter().filter_map(|section| match section {
            Section::Text(text) | Section::Strip(text) | Section::Sketch(text) => Some(text.clone()),
            Section::Table(table) => Some(table.to_string().trim_end().into()),
            Section::Heading(_) | Section::Chart(_) | Section::Overview(_) | Section::Caption(_) => None,
        });
        f.write_str(&paragraphs.collect::<Vec<_>>().join("\n\n"))
    }
}
