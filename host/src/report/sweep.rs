//! A sweep's rows as a table and as a chart.

use super::axis::Axis;
use super::chart::{Chart, Series};
use super::{Report, Section, Table, array, coverage, number, pass_mark};
use crate::SweepRow as Row;
use crate::experiments::pass_mark::SHARE_LIMIT;

/// The most points whose partitions are drawn.
const MAX_PARTITIONS: usize = 12;

/// A sweep's rows against the first key that was varied.
pub fn sweep(key: &str, rows: &[Row]) -> Report {
    let (mut report, best) = (Report::default(), best_rows(rows));
    if has_pass_mark(rows) {
        report.heading("3GPP's pass mark").text(pass_mark::sweep_answer(key, &methods(rows), rows));
        report.chart(main_chart(key, rows)).table(pass_mark::sweep_table(key, rows));
        report.push(Section::Caption("Errors are at 90%. The brackets hold 95% confidence intervals."));
    }
    if has_prediction(rows) {
        let mut table = Table::new([key, "method, as predicted"].into_iter().chain(coverage::HEADINGS));
        for row in rows {
            let figures =
                row.coverage.as_ref().map_or(vec![row.status.clone()], |it| coverage::cells(it).into());
            table.row(row.values[0], [row.method.clone()].into_iter().chain(figures));
        }
        let chart = predicted_chart("The prediction", x_axis(key, rows), rows);
        report.heading("The prediction").chart(chart).table(table);
    }
    if has_pass_mark(rows) || has_prediction(rows) {
        return report;
    }
    report.heading("The best method").text(answer(rows, &best));
    if !best.is_empty() {
        let drawn = best.iter().step_by(best.len().div_ceil(MAX_PARTITIONS));
        let strips = drawn.filter_map(|row| Some((row.values[0].to_string(), row.partition.as_deref()?)));
        report
            .chart(array::strips(&format!("The best partition, by {key}"), strips.collect()))
            .push(Section::Caption("Each is that of the first channel draw with a plan."));
    }
    report.heading("Each point").chart(main_chart(key, rows)).table(sweep_table(key, rows));
    report
}

pub fn main_chart(key: &str, rows: &[Row]) -> Chart {
    let title = match (has_pass_mark(rows), has_prediction(rows)) {
        (true, _) => "3GPP's pass mark",
        (_, true) => "The prediction",
        _ => "Bound and error",
    };
    sweep_chart(title, key, rows)
}

fn has_prediction(rows: &[Row]) -> bool {
    rows.iter().any(|row| row.coverage.is_some())
}

fn x_axis(label: &str, rows: &[Row]) -> Axis {
    if rows.iter().all(|row| row.values[0].fract() == 0.0) { Axis::whole(label) } else { Axis::linear(label) }
}

fn predicted_chart(title: &str, x: Axis, rows: &[Row]) -> Chart {
    /// Other causes than a weak echo lose more targets than this, in percent.
    const LEAST_PERCENT: f64 = 0.01;
    let percent = |row: &Row| Some((100.0 * row.coverage?.missed).max(LEAST_PERCENT));
    let series = pass_mark::curves(&methods(rows), rows, percent, 100.0 * SHARE_LIMIT);
    Chart::new(title, x, Axis::logarithmic("Targets missed, as predicted (%)"), series)
}

fn has_pass_mark(rows: &[Row]) -> bool {
    rows.iter().any(|row| row.pass_mark.is_some())
}

fn points(rows: &[Row]) -> std::slice::Chunks<'_, Row> {
    rows.chunks(methods(rows).len().max(1))
}

fn is_simulated(rows: &[Row]) -> bool {
    rows.iter().any(|row| row.rmse_deg.or(row.detected).is_some())
}

/// The row with the lowest error at each point that has a plan, or without trials that with the lowest bound.
fn best_rows(rows: &[Row]) -> Vec<&Row> {
    let figure: fn(&Row) -> Option<f64> =
        if is_simulated(rows) { |row| row.rmse_deg } else { |row| row.root_bcrb_deg };
    let best_at = |point| {
        let errors = <[Row]>::iter(point).filter_map(|row| Some((figure(row)?, row)));
        errors.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, row)| row)
    };
    points(rows).filter_map(best_at).collect()
}

/// How often each method has the lowest error.
fn answer(rows: &[Row], best: &[&Row]) -> String {
    let wins = methods(rows)
        .into_iter()
        .map(|method| (method, best.iter().filter(|row| row.method == method).count()));
    let wins: Vec<_> =
        wins.filter(|(_, count)| *count > 0).map(|(method, count)| format!("{method} at {count}")).collect();
    if wins.is_empty() {
        let has_plan = rows.iter().any(|row| row.feasible_draws > 0);
        let why =
            if is_simulated(rows) { "No target was found." } else { "A search with no drops needs trials." };
        return if has_plan { why } else { "No point has a plan." }.into();
    }
    let figure = if is_simulated(rows) { "RMSE" } else { "bound" };
    format!(
        "The lowest {figure} is that of {} of the {} points.",
        wins.join(", and of "),
        points(rows).count()
    )
}

fn sweep_table(key: &str, rows: &[Row]) -> Table {
    let with_interval = |value: Option<f64>, width: Option<f64>| {
        value.map_or("-".into(), number)
            + &width.map_or(String::new(), |width| format!(" ± {}", number(width)))
    };
    let detects = rows.iter().any(|row| row.detected.is_some());
    let of_detection = ["found", "false alarms a frame"].into_iter().filter(|_| detects);
    let mut table = Table::new(
        [key, "method", "root-BCRB (°)", "RMSE (°)", "draws with a plan"].into_iter().chain(of_detection),
    );
    for row in rows {
        let why = if row.feasible_draws < row.draws { format!(" ({})", row.status) } else { String::new() };
        table.row(
            row.values[0],
            [
                row.method.clone(),
                with_interval(row.root_bcrb_deg, row.root_bcrb_ci95_deg),
                with_interval(row.rmse_deg, row.rmse_ci95_deg),
                format!("{} of {}{why}", row.feasible_draws, row.draws),
            ]
            .into_iter()
            .chain(
                [
                    row.detected.map(|share| format!("{:.1}%", 100.0 * share)),
                    row.false_alarms_per_frame.map(number),
                ]
                .into_iter()
                .filter(|_| detects)
                .map(|cell| cell.unwrap_or("-".into())),
            ),
        );
    }
    table
}

fn methods(rows: &[Row]) -> Vec<&str> {
    let mut methods = Vec::new();
    for row in rows {
        methods.extend((!methods.contains(&&*row.method)).then_some(&*row.method));
    }
    methods
}

pub fn sweep_chart(title: &str, x_label: &str, rows: &[Row]) -> Chart {
    let x = x_axis(x_label, rows);
    if has_pass_mark(rows) {
        return pass_mark::sweep_chart(title, x, &methods(rows), rows);
    } else if has_prediction(rows) {
        return predicted_chart(title, x, rows);
    }
    let curves = |(style, method): (usize, &str)| {
        let mut own: Vec<_> =
            rows.iter().filter(|row| row.method == method && row.feasible_draws > 0).collect();
        own.sort_by(|a, b| a.values[0].total_cmp(&b.values[0]));
        let curve = |what: &str, numbers: fn(&Row) -> [Option<f64>; 2]| Series {
            intervals: own
                .iter()
                .filter_map(|row| numbers(row)[0].and(numbers(row)[1].or(Some(0.0))))
                .collect(),
            ..Series::line(
                format!("{method}: {what}"),
                style,
                own.iter().filter_map(|row| Some((row.values[0], numbers(row)[0]?))),
            )
            .marked()
        };
        [
            curve("root-BCRB", |row| [row.root_bcrb_deg, row.root_bcrb_ci95_deg]),
            curve("RMSE", |row| [row.rmse_deg, row.rmse_ci95_deg]).dashed(),
        ]
    };
    let series =
        methods(rows).into_iter().enumerate().flat_map(curves).filter(|it| !it.points.is_empty()).collect();
    Chart {
        height: 420,
        ..Chart::new(title, x, Axis::logarithmic("Mean over the angles, with 95% interval (°)"), series)
    }
}

/// Algorithm 1's trace in each draw, over the objectives at which the methods end.
#[cfg(feature = "cli")]
pub fn convergence_chart(title: &str, rows: &[Row]) -> Chart {
    let traces = rows
        .iter()
        .filter(|row| row.method == crate::experiments::sweep::AS_PUBLISHED)
        .flat_map(|row| &row.traces_deg2);
    let last = traces.clone().map(Vec::len).max().unwrap_or(0).max(2) as f64;
    let level = |(style, row): (usize, &Row)| {
        let objective = row.objective_deg2?;
        Some(
            Series::line(format!("{}: final", row.method), style, [(1.0, objective), (last, objective)])
                .marked()
                .dashed(),
        )
    };
    let trace = |(draw, trace): (usize, &Vec<f64>)| {
        Series::line(
            if draw == 0 { "Algorithm 1, each draw" } else { "" },
            3,
            (1..).map(f64::from).zip(trace.iter().copied()),
        )
    };
    let series = rows.iter().enumerate().filter_map(level).chain(traces.enumerate().map(trace)).collect();
    Chart::new(
        title,
        Axis::whole("Iteration (count)"),
        Axis::logarithmic("Objective with penalties (deg²)"),
        series,
    )
}
