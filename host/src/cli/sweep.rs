//! `sweep` and `figures`.

use super::count_to;
use super::output::{self, Output};
use crate::experiments::simulate::MAX_TRIALS;
use crate::experiments::sweep::{self, Figure, Journal, MAX_CELLS, Row, Sweep};
use crate::model::Source;
use crate::report::{self, Report};
use crate::{Criterion, Error, Result, files};
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Arguments {
    /// The scenario file
    scenario: PathBuf,
    /// KEY=A,B,C or KEY=FIRST:STEP:LAST, as in radio.power_dbm=30:5:60. Several change together
    #[arg(long, required = true, value_name = "KEY=VALUES", value_parser = sweep::parse_varied)]
    vary: Vec<(String, Vec<toml::Value>)>,
    /// Any of auto, admm, search, exhaustive, paper, even, transmit-ends and receive-ends
    #[arg(long, value_delimiter = ',', default_value = "even,transmit-ends,receive-ends,search")]
    methods: Vec<String>,
    /// What the planner minimises
    #[arg(long, value_enum, default_value_t)]
    criterion: Criterion,
    /// Channel draws at each point
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = count_to(MAX_CELLS))]
    draws: usize,
    /// Frames for each plan
    #[arg(long, value_name = "N", default_value_t = 500, value_parser = count_to(MAX_TRIALS))]
    trials: usize,
    /// The folder for sweep.csv, sweep.svg and sweep.html; running again resumes
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

#[derive(clap::Args)]
pub struct FigureArguments {
    /// The folder for the plots, their CSV files and figures.html; running again resumes
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// A small array and two points a figure, to try the command in seconds
    #[arg(long)]
    quick: bool,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let Arguments { criterion, draws, trials, output: ref folder, .. } = *arguments;
    let source = Source::load(&arguments.scenario)?;
    output::warn(source.scenario()?.warnings());
    let sweep = Sweep {
        source,
        varied: arguments.vary.clone(),
        methods: arguments.methods.clone(),
        criterion,
        draws,
        trials,
    };
    sweep.check()?;
    files::create_folder(folder)?;
    files::check_outputs(
        ["sweep.csv", "sweep.svg", "sweep.html", "journal.jsonl"].map(|name| folder.join(name)),
    )?;
    let rows = run_to_csv(&sweep, &Journal::open(folder)?, folder, "sweep")?;

    let key = &sweep.varied[0].0;
    let chart = report::sweep_chart("Bound and error", key, &rows);
    files::write(&folder.join("sweep.svg"), chart.svg().as_bytes())?;
    let mut report = Report::default();
    report.chart(chart).table(report::sweep_table(key, &rows));
    output::write_page(
        Some(&folder.join("sweep.html")),
        &format!("Sweep of {}", sweep.source.name),
        &report,
    )?;
    output.result(&json!({ "keys": keys(&sweep), "rows": rows }), report)
}

pub fn run_figures(arguments: &FigureArguments, output: &Output) -> Result<()> {
    let folder = &arguments.output;
    files::create_folder(folder)?;
    let (journal, mut page, mut summary) = (Journal::open(folder)?, Report::default(), Vec::new());
    for figure in Figure::all()? {
        output::note(&figure.title);
        let sweep = figure.sweep(arguments.quick)?;
        let rows = run_to_csv(&sweep, &journal, folder, &figure.name)?;
        let chart = match &figure.x_label {
            Some(x_label) => report::sweep_chart(&figure.title, x_label, &rows),
            None => report::convergence_chart(&figure.title, &rows),
        };
        files::write(&folder.join(format!("{}.svg", figure.name)), chart.svg().as_bytes())?;
        page.chart(chart);
        summary.push(json!({ "name": figure.name, "keys": keys(&sweep), "rows": rows }));
    }
    let path = folder.join("figures.html");
    output::write_page(Some(&path), "The paper's result figures", &page)?;
    output.result(&json!({ "figures": summary }), format_args!("The figures are in {}", path.display()))
}

fn keys(sweep: &Sweep) -> Vec<&str> {
    sweep.varied.iter().map(|(key, _)| &**key).collect()
}

fn run_to_csv(sweep: &Sweep, journal: &Journal, folder: &Path, name: &str) -> Result<Vec<Row>> {
    let bar = output::progress("plans", sweep.cells());
    let rows = sweep.run(journal, &|| bar.inc(1))?;
    let path = folder.join(format!("{name}.csv"));
    files::write(&path, &sweep::csv(&keys(sweep), &rows).map_err(|error| Error::io(path.display(), error))?)?;
    Ok(rows)
}
