//! 3GPP's table, and where a run or a sweep falls short of it.

use super::axis::Axis;
use super::chart::{Chart, Series};
use super::{Report, Section, Table};
use crate::{PassMark, Requirement, SweepRow};

const NAMES: [&str; 6] = [
    "targets missed",
    "empty frames with a report",
    "reports that are false",
    "error across, at 90%",
    "error in height, at 90%",
    "error in velocity, at 90%",
];
const UNITS: [&str; 6] = ["%", "%", "%", " m", " m", " m/s"];
/// A longer run has only some of its points drawn.
const MAX_DRAWN: usize = 1000;
/// A sweep's chart shows nothing better than this share of the limits.
const LEAST_RATIO: f64 = 0.1;
const BLACK: usize = 4;

fn shown(value: f64, unit: &str) -> String {
    match value {
        _ if unit == "%" => format!("{:.1}", 100.0 * value),
        ..0.1 => format!("{value:.3}"),
        _ => format!("{value:.2}"),
    }
}

fn value(it: &Requirement, unit: &str) -> String {
    it.value.map_or("-".into(), |value| shown(value, unit) + unit)
}

fn interval(it: &Requirement, unit: &str) -> String {
    match (it.low, it.high) {
        (Some(low), Some(high)) => format!("{} to {}", shown(low, unit), shown(high, unit)),
        (Some(low), None) => format!("from {}", shown(low, unit)),
        _ => "-".into(),
    }
}

fn verdict(passes: bool) -> &'static str {
    if passes { "passes" } else { "fails" }
}

impl Report {
    pub(super) fn pass_mark(&mut self, mark: &PassMark) -> &mut Self {
        let (mut table, all) =
            (Table::new(["", "measured", "95% interval", "limit", ""]), mark.requirements());
        for ((it, name), unit) in all.iter().zip(NAMES).zip(UNITS) {
            let limit = format!("{}{unit}", if unit == "%" { 100.0 * it.limit } else { it.limit });
            let doubt = if it.is_open() { ", not surely" } else { "" };
            table.row(
                name,
                [value(it, unit), interval(it, unit), limit, format!("{}{doubt}", verdict(it.passes))],
            );
        }
        let open = all.iter().any(Requirement::is_open);
        self.heading("3GPP's pass mark").table(table).text(format!(
            "With {} more frames that hold no target, the design {} 3GPP's test.{}",
            mark.tally.empty_frames,
            verdict(mark.passes),
            if open { " Where a limit lies within its interval, more trials would settle it." } else { "" }
        ))
    }

    /// The errors' distributions, and the maps of the misses.
    pub(super) fn pass_mark_charts(&mut self, mark: &PassMark) -> &mut Self {
        let curve = |kind: usize, label: &str| {
            let errors = mark.tally.sorted_errors(kind);
            let points = errors
                .iter()
                .zip(1..errors.len() + 1)
                .map(|(error, rank)| (error.max(1e-4), 100.0 * rank as f64 / errors.len() as f64));
            Series::line(label, kind, points.rev().step_by(errors.len().div_ceil(MAX_DRAWN).max(1)))
        };
        let within = || Axis::spanning("Targets within it (%)", 0.0, 100.0);
        if mark.horizontal_m.value.is_some() {
            let places = vec![curve(0, "across"), curve(1, "in height").dashed()];
            self.heading("The errors' distributions")
                .chart(Chart::new("Errors of position", Axis::logarithmic("Error (m)"), within(), places))
                .chart(Chart::new(
                    "Errors of velocity",
                    Axis::logarithmic("Error (m/s)"),
                    within(),
                    vec![curve(2, "")],
                ));
        }
        let dots = |view: fn([f64; 3]) -> (f64, f64)| {
            let drawn = |is_found: bool| {
                let targets = mark.tally.targets.iter().take(MAX_DRAWN);
                targets.filter(move |it| it.errors.is_some() == is_found).map(move |it| view(it.place))
            };
            vec![
                Series { size: 0.6, ..Series::dots("found", 0, drawn(true)).hollow() },
                Series { size: 1.4, ..Series::dots("missed", 1, drawn(false)) },
            ]
        };
        let (along, up) = (Axis::linear("Distance along the ground (m)"), Axis::linear("Height (m)"));
        self.heading("Where targets were missed")
            .chart(super::above::chart("Seen from above", dots(|[forward, left, _]| (-left, forward))))
            .chart(Chart::new(
                "Seen from the side",
                along,
                up,
                dots(|[forward, left, up]| (forward.hypot(left), up)),
            ));
        if mark.tally.targets.len() > MAX_DRAWN {
            self.push(Section::Caption("The maps have the first thousand targets."));
        }
        self
    }
}

/// Each point's figures, with their intervals.
pub(super) fn sweep_table(key: &str, rows: &[SweepRow]) -> Table {
    let short = ["missed", "empty frames", "false reports", "across", "height", "velocity"];
    let mut table = Table::new([key, "method", ""].into_iter().chain(short));
    for row in rows {
        let figures = row.pass_mark.iter().flat_map(PassMark::requirements).zip(UNITS);
        let cells = figures.map(|(it, unit)| match it.value {
            Some(_) => format!("{} ({})", value(&it, unit), interval(&it, unit)),
            None => "-".into(),
        });
        let outcome = row.pass_mark.as_ref().map_or(&*row.status, |it| verdict(it.passes));
        table.row(row.values[0], [row.method.clone(), outcome.into()].into_iter().chain(cells));
    }
    table
}

/// The points at which each method passes.
pub(super) fn sweep_answer(key: &str, methods: &[&str], rows: &[SweepRow]) -> String {
    let line = |method: &&str| {
        let own = rows.iter().filter(|row| row.method == *method && row.feasible_draws == row.draws);
        let passing = own.filter(|row| row.pass_mark.as_ref().is_some_and(|it| it.passes));
        match &Vec::from_iter(passing.map(|row| row.values[0].to_string()))[..] {
            [] => format!("{method} passes 3GPP's test nowhere."),
            values => format!("{method} passes 3GPP's test at {key} = {}.", values.join(", ")),
        }
    };
    Vec::from_iter(methods.iter().map(line)).join("\n")
}

/// The worst figure of each point and method, over its limit.
pub(super) fn sweep_chart(title: &str, x: Axis, methods: &[&str], rows: &[SweepRow]) -> Chart {
    let worst = |row: &SweepRow| Some(row.pass_mark.as_ref()?.worst_ratio().max(LEAST_RATIO));
    Chart::new(
        title,
        x,
        Axis::logarithmic("Worst figure over its limit (ratio)"),
        curves(methods, rows, worst, 1.0),
    )
}

/// One figure of each method, and the limit under which it passes.
pub(super) fn curves(
    methods: &[&str],
    rows: &[SweepRow],
    figure: impl Fn(&SweepRow) -> Option<f64>,
    limit: f64,
) -> Vec<Series> {
    let curve = |(index, method): (usize, &&str)| {
        let own = rows.iter().filter(|row| row.method == *method);
        let mut points: Vec<_> = own.filter_map(|row| Some((row.values[0], figure(row)?))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Series::line(*method, index + usize::from(index >= BLACK), points).marked()
    };
    let ends =
        [f64::min, f64::max].map(|pick| rows.iter().map(|row| row.values[0]).reduce(pick).unwrap_or(0.0));
    let limit = Series::line("passes below this", BLACK, ends.map(|end| (end, limit))).dashed();
    methods.iter().enumerate().map(curve).chain([limit]).collect()
}
