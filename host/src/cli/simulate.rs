use super::count_to;
use super::estimate::SearchArguments;
use super::output::{self, Output};
use super::plan::load_or_plan;
use crate::experiments::simulate::MAX_TRIALS;
use crate::{Result, Simulation, export_frames, files, report, simulate_detection, simulate_with};
use serde::Serialize;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The scenario file
    scenario: PathBuf,
    /// The plan to simulate [default: plan the scenario first]
    #[arg(long)]
    plan: Option<PathBuf>,
    /// The number of frames [default: 1000, or 40 with a waveform]
    #[arg(long, value_name = "N", value_parser = count_to(MAX_TRIALS))]
    trials: Option<usize>,
    #[command(flatten)]
    search: SearchArguments,
    #[command(flatten, next_help_heading = "With a waveform")]
    detection: super::detect::Settings,
    /// Write a page with plots
    #[arg(long, value_name = "FILE.html", help_heading = None)]
    report: Option<PathBuf>,
    /// Write the frames and their truth as .npz or .mat, or for firmware as .rs or .h
    #[arg(long, value_name = "FILE", help_heading = None)]
    export: Option<PathBuf>,
}

#[derive(Serialize)]
struct Summary<'a> {
    partition: String,
    #[serde(flatten)]
    errors: &'a Simulation,
    root_bcrb_deg: &'a [f64],
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let scenario = output::load_scenario(&arguments.scenario)?;
    if arguments.detection.points.is_some() {
        let problem = "a simulation has no point cloud; write its frames with option `export`, and give those to `isac detect`";
        return Err(crate::Error::in_option("points", problem));
    }
    arguments.export.as_deref().map(files::check_frames_path).transpose()?;
    let trials = arguments.trials.unwrap_or(if scenario.grid.is_some() { 40 } else { 1000 });
    let plan = load_or_plan(
        &scenario,
        arguments.plan.as_deref(),
        &[&arguments.report, &arguments.export],
        Some(files::Precious::SimulatedFrames),
    )?;
    arguments.export.as_deref().map(|path| export_frames(path, &scenario, &plan, trials)).transpose()?;

    let title = format!("Simulation of {}", scenario.name);
    if scenario.grid.is_some() {
        output::warn_of_unused(arguments.search.given(), true);
        let errors = simulate_detection(
            &scenario,
            &plan,
            trials,
            &arguments.detection.options(arguments.search.budget, false),
            &output::progress(),
        )?;
        output::warn(&errors.warnings);
        let report = report::detection_errors(&scenario, &plan, &errors);
        return output::write_page(arguments.report.as_deref(), &title, &report)
            .and_then(|()| output.result(&errors, report));
    }
    output::warn_of_unused(arguments.detection.given(), false);
    let errors = simulate_with(&scenario, &plan, trials, arguments.search.search(), &output::progress())?;
    output::warn(&errors.warnings);
    let report = report::simulation(&scenario, &plan, &errors);
    output::write_page(arguments.report.as_deref(), &title, &report)?;
    let (partition, root_bcrb_deg) = (plan.partition().to_string(), &errors.criteria.at_mean.root_bcrb_deg);
    output.result(&Summary { partition, errors: &errors, root_bcrb_deg }, report)
}
