use super::number_in;
use super::output::{self, Output};
use crate::files;
use crate::rows;
use crate::{Criterion, Design, Method, Options, Plan, Result, Scenario, load_plan, plan, report};
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(clap::Args)]
pub struct Arguments {
    /// The scenario file; `isac init` prints one
    scenario: PathBuf,
    /// Write the plan here
    #[arg(short, long, value_name = "PLAN")]
    output: Option<PathBuf>,
    /// How the partition is chosen
    #[arg(long, value_enum, default_value_t)]
    method: Method,
    /// What is minimised
    #[arg(long, value_enum, default_value_t)]
    criterion: Criterion,
    /// Fix the partition: letters T, R and -, or even, transmit-ends or receive-ends; on a panel also
    /// even-across, transmit-border or receive-border
    #[arg(long, allow_hyphen_values = true)]
    partition: Option<String>,
    /// Take this W (elements × streams, in √W) as it is, for a partition that is fixed
    #[arg(long, value_name = "FILE")]
    beamformer: Option<PathBuf>,
    /// Start from an earlier plan; with `--partition standing`, only move its beams
    #[arg(long, value_name = "PLAN")]
    start: Option<PathBuf>,
    /// Multiply the search's work by this
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    effort: f64,
    /// Finish the best plan so far after this long, as Ctrl-C does
    #[arg(long, value_name = "SECONDS", value_parser = number_in(0.0, 1e9))]
    time_limit: Option<f64>,
    /// Write a page with plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write that page's picture of the array, its beams, the users and the targets
    #[arg(long, value_name = "FILE.svg")]
    picture: Option<PathBuf>,
    /// Write the plan's arrays as .npz or .mat
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let scenario = output::load_scenario(&arguments.scenario)?;
    arguments.export.as_deref().map(files::check_export_path).transpose()?;
    let load_beams =
        |path| files::open_array(path, "beamformer")?.matrix(scenario.elements(), None).map(|it| rows(&it));
    let options = Options {
        method: arguments.method,
        criterion: arguments.criterion,
        partition: arguments.partition.clone(),
        beamformer: arguments.beamformer.as_deref().map(load_beams).transpose()?,
        start: arguments.start.as_ref().map(load_plan).transpose()?,
        effort: arguments.effort,
        time_limit: arguments.time_limit.map(Duration::from_secs_f64),
        stop: Some(output::stop_on_interrupt("finishing the best plan so far")),
        progress: None,
    };
    files::check_outputs(
        [&arguments.output, &arguments.report, &arguments.picture, &arguments.export].into_iter().flatten(),
    )?;
    let design = plan_with_progress(&scenario, options)?;
    arguments.output.as_ref().map(|path| design.save(path)).transpose()?;
    arguments.export.as_deref().map(|path| files::export_plan(path, design.plan())).transpose()?;
    if let Some(path) = &arguments.picture {
        files::write(path, report::picture(&scenario, design.plan()).as_bytes())?;
    }
    if output.json && arguments.report.is_none() {
        return output.result(&design, "");
    }
    let report = report::design(&scenario, &design);
    output::write_page(arguments.report.as_deref(), &format!("Plan for {}", scenario.name), &report)?;
    output.result(&design, report)
}

pub fn plan_with_progress(scenario: &Scenario, options: Options) -> Result<Design> {
    let mut design = plan(scenario, &Options { progress: output::progress().progress, ..options })?;
    design.origin.warnings.iter_mut().for_each(|warning| *warning = output::with_flags(warning));
    output::warn(design.warnings());
    Ok(design)
}

/// The plan in the file, or else the default one for the scenario. The command's `outputs` are
/// checked in between: after the last input has been read, and before the long work.
pub fn load_or_plan(
    scenario: &Scenario,
    path: Option<&Path>,
    outputs: &[&Option<PathBuf>],
    own: Option<files::Precious>,
) -> Result<Box<Plan>> {
    let loaded = path.map(load_plan).transpose()?;
    files::check_renewing(outputs.iter().copied().flatten(), own)?;
    loaded.map_or_else(|| Ok(Box::new(plan_with_progress(scenario, Options::default())?.plan().clone())), Ok)
}
