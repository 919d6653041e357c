//! `sweep` and `figures`.

use super::count_to;
use super::output::{self, Output};
use crate::experiments::sweep::MAX_CELLS;
use crate::experiments::sweep::figures::Figure;
use crate::report::sweep::{convergence_chart, main_chart, sweep_chart};
use crate::report::{self, Report};
use crate::{Criterion, Error, PassMark, Result, Scenario, Sweep, SweepRow, files};
use serde_json::json;
use std::path::{Path, PathBuf};

const JOURNAL: &str = "journal.jsonl";

#[derive(clap::Args)]
pub struct Arguments {
    /// The scenario file
    scenario: PathBuf,
    /// KEY=A,B,C or KEY=FIRST:STEP:LAST, as in radio.power_dbm=30:5:60. Several change together
    #[arg(long, required = true, value_name = "KEY=VALUES", value_parser = parse_varied)]
    vary: Vec<(String, Vec<f64>)>,
    /// Any of auto, admm, search, exhaustive, paper, the fixed partitions, and partitions in letters [default:
    /// even,transmit-ends,receive-ends,search]
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true)]
    methods: Option<Vec<String>>,
    /// What the planner minimises
    #[arg(long, value_enum, default_value_t)]
    criterion: Criterion,
    /// Channel draws at each point [default: 3, or 1 with drops]
    #[arg(long, value_name = "N", value_parser = count_to(MAX_CELLS))]
    draws: Option<usize>,
    /// Frames for each plan, or 0 for the bounds and the prediction alone [default: 500, or 40 with drops]
    #[arg(long, value_name = "N")]
    trials: Option<usize>,
    /// The folder for sweep.csv, sweep.svg and sweep.html; running again resumes
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

#[derive(clap::Args)]
pub struct FigureArguments {
    /// Only these, such as point-power. Ours are coupling, calibration, one-cell, two-cells, and panel-coupling,
    /// panel-range, panel-power and panel-share
    names: Vec<String>,
    /// The folder for the plots, their CSV files and figures.html; running again resumes
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// A small array and two points a figure, to try the command in seconds
    #[arg(long)]
    quick: bool,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let Arguments { criterion, draws, trials, output: ref folder, .. } = *arguments;
    let scenario = output::load_scenario(&arguments.scenario)?;
    let usual = Sweep::for_scenario(&scenario);
    let sweep = Sweep {
        vary: arguments.vary.clone(),
        methods: arguments.methods.clone().unwrap_or(usual.methods),
        criterion,
        draws: draws.unwrap_or(usual.draws),
        trials: trials.unwrap_or(usual.trials),
        journal: Some(folder.join(JOURNAL)),
        planners: Vec::new(),
    };
    sweep.check(&scenario)?;
    files::create_folder(folder)?;
    files::check_outputs(["sweep.csv", "sweep.svg", "sweep.html", JOURNAL].map(|name| folder.join(name)))?;
    let rows = run_to_csv(&scenario, &sweep, &folder.join("sweep.csv"))?;

    let report = report::sweep(&sweep.vary[0].0, &rows);
    files::write(&folder.join("sweep.svg"), main_chart(&sweep.vary[0].0, &rows).svg().as_bytes())?;
    output::write_page(Some(&folder.join("sweep.html")), &format!("Sweep of {}", scenario.name), &report)?;
    output.result(&json!({ "keys": keys(&sweep), "rows": rows }), report)
}

pub fn run_figures(arguments: &FigureArguments, output: &Output) -> Result<()> {
    let (folder, figures) = (&arguments.output, Figure::named(&arguments.names)?);
    files::create_folder(folder)?;
    let (mut page, mut summary) = (Report::default(), Vec::new());
    for figure in figures {
        output::note(&figure.title);
        let (scenario, mut sweep) = figure.sweep(arguments.quick)?;
        sweep.journal = Some(folder.join(JOURNAL));
        let rows = run_to_csv(&scenario, &sweep, &folder.join(format!("{}.csv", figure.name)))?;
        let chart = match &figure.x_label {
            Some(x_label) => sweep_chart(&figure.title, x_label, &rows),
            None => convergence_chart(&figure.title, &rows),
        };
        files::write(&folder.join(format!("{}.svg", figure.name)), chart.svg().as_bytes())?;
        page.chart(chart);
        summary.push(json!({ "name": figure.name, "keys": keys(&sweep), "rows": rows }));
    }
    let path = folder.join("figures.html");
    output::write_page(Some(&path), "Result figures", &page)?;
    output.result(&json!({ "figures": summary }), format_args!("The figures are in {}", path.display()))
}

fn keys(sweep: &Sweep) -> Vec<&str> {
    sweep.vary.iter().map(|(key, _)| &**key).collect()
}

fn run_to_csv(scenario: &Scenario, sweep: &Sweep, path: &Path) -> Result<Vec<SweepRow>> {
    let rows = crate::sweep(scenario, sweep, &output::progress())?;
    let explain = |row: &SweepRow| {
        Some(format!("{} at {:?} has no plan: {}", row.method, row.values, row.reason.as_ref()?))
    };
    output::warn(
        &rows.iter().filter(|row| row.status != "infeasible").filter_map(explain).collect::<Vec<_>>(),
    );
    files::write(path, &csv(&keys(sweep), &rows).map_err(|error| Error::io(path.display(), error))?)?;
    Ok(rows)
}

/// Every cell is a number, one of our own words or a partition's letters, and the keys are the scenario's own.
fn csv(keys: &[&str], rows: &[SweepRow]) -> csv::Result<Vec<u8>> {
    const COLUMNS: &str = "method status draws feasible_draws objective_deg2 root_bcrb_deg root_bcrb_ci95_deg rmse_deg rmse_ci95_deg";
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    let of_detection = ["detected", "false_alarms_per_frame"]
        .into_iter()
        .filter(|_| rows.iter().any(|row| row.detected.is_some()));
    let has_mark = rows.iter().any(|row| row.pass_mark.is_some());
    let figures =
        PassMark::KEYS.iter().flat_map(|key| ["", "_low", "_high"].map(|end| format!("{key}{end}")));
    let of_mark: Vec<_> = figures.chain(["passes".into()]).filter(|_| has_mark).collect();
    let names = keys.iter().copied().chain(COLUMNS.split(' ')).chain(of_detection.clone());
    let predicted =
        ["predicted_missed", "predicted_too_weak", "predicted_horizontal_m", "predicted_vertical_m"];
    let predicted = &predicted[..if rows.iter().any(|row| row.coverage.is_some()) { 4 } else { 0 }];
    writer
        .write_record(names.map(String::from).chain(of_mark).chain(predicted.iter().map(|&it| it.into())))?;
    for it in rows {
        // A spreadsheet would take letters that start with a dash for a formula.
        let method = if it.method.starts_with('-') { format!("'{}", it.method) } else { it.method.clone() };
        let prediction = it
            .coverage
            .map(|it| [Some(it.missed), Some(it.too_weak), it.horizontal_m, it.vertical_m])
            .unwrap_or_default();
        let counts = (&it.values, method, &it.status, it.draws, it.feasible_draws);
        let errors =
            [it.objective_deg2, it.root_bcrb_deg, it.root_bcrb_ci95_deg, it.rmse_deg, it.rmse_ci95_deg];
        let figures =
            it.pass_mark.as_ref().map(|mark| mark.requirements().map(|it| [it.value, it.low, it.high]));
        let mark = (figures.unwrap_or_default(), it.pass_mark.as_ref().is_some_and(|mark| mark.passes));
        writer.serialize((
            counts,
            errors,
            &[it.detected, it.false_alarms_per_frame][..of_detection.clone().count()],
            &[mark][..usize::from(has_mark)],
            &prediction[..predicted.len()],
        ))?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}

/// `KEY=A,B,C` or `KEY=FIRST:STEP:LAST`.
fn parse_varied(text: &str) -> Result<(String, Vec<f64>), String> {
    const FORMS: &str = "write KEY=A,B,C or KEY=FIRST:STEP:LAST, as in radio.power_dbm=30:5:60";
    let (key, list) = text.split_once('=').ok_or(FORMS)?;
    let number = |text: &str| {
        text.trim()
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .ok_or(format!("`{text}` is not a number; {FORMS}"))
    };
    let numbers: Vec<f64> = match list.split(':').collect::<Vec<_>>()[..] {
        [first, step, last] => {
            let (first, step) = (number(first)?, number(step)?);
            let steps = (number(last)? - first) / step + 1e-9;
            if !(0.0..MAX_CELLS as f64).contains(&steps) {
                return Err(format!("STEP must lead from FIRST to LAST in under {MAX_CELLS} steps"));
            }
            // Twelve digits undo the drift of 0.1 + 0.2.
            (0..=steps as usize)
                .map(|k| number(&format!("{:.11e}", first + step * k as f64)))
                .collect::<Result<_, _>>()?
        }
        _ => list.split(',').map(number).collect::<Result<_, _>>()?,
    };
    Ok((key.trim().into(), numbers))
}
