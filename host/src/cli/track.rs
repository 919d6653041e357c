use super::estimate::LinkArguments;
use super::output::{self, Output};
use super::plan::load_or_plan;
use super::{count_to, number_in};
use crate::experiments::closed_loop::MAX_FRAMES;
use crate::{Criterion, Result, TrackOptions, files, load_plan, pursue_on, report, track};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The scenario file, which gives the first frame's prior
    scenario: PathBuf,
    /// The first plan [default: plan the scenario first]
    #[arg(long)]
    plan: Option<PathBuf>,
    /// The number of frames
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = count_to(MAX_FRAMES))]
    frames: usize,
    /// Degrees a frame: one rate for all azimuths, or one for each angle [default: 0.15 towards broadside, or 0.05 with a waveform]
    #[arg(long, value_name = "RATES", value_delimiter = ',', allow_hyphen_values = true)]
    rate_deg: Vec<f64>,
    /// The standard deviation of each frame's change of rate, in degrees
    #[arg(long, value_name = "STD", default_value_t = 0.005, value_parser = number_in(0.0, 10.0))]
    acceleration_deg: f64,
    /// Replan when the objective has grown by this factor
    #[arg(long, value_name = "FACTOR", default_value_t = 1.5, value_parser = number_in(1.0, 1e9))]
    stale: f64,
    /// What new plans minimise [default: what the first plan did, or with a waveform auto]
    #[arg(long, value_enum)]
    criterion: Option<Criterion>,
    /// Track on the device at this serial port or tcp:HOST:PORT
    #[arg(long)]
    port: Option<String>,
    #[command(flatten)]
    link: LinkArguments,
    /// Write a page with plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let scenario = output::load_scenario(&arguments.scenario)?;
    let Arguments { frames, stale, acceleration_deg, criterion, .. } = *arguments;
    let options =
        TrackOptions { frames, stale, rate_deg: arguments.rate_deg.clone(), acceleration_deg, criterion };
    let title = format!("Tracking in {}", scenario.name);
    let mut device = arguments.port.as_deref().map(|port| arguments.link.connect(port)).transpose()?;
    if scenario.grid.is_some() {
        let first = arguments.plan.as_ref().map(load_plan).transpose()?;
        files::check_outputs(&arguments.report)?;
        let run = pursue_on(&scenario, first.as_deref(), &options, device.as_mut(), &output::progress())?;
        let report = report::pursuit(&scenario, &run);
        return output::write_page(arguments.report.as_deref(), &title, &report)
            .and_then(|()| output.result(&run, report));
    }
    let plan = load_or_plan(&scenario, arguments.plan.as_deref(), &[&arguments.report], None)?;
    let tracking = track(&scenario, &plan, &options, device.as_mut(), &output::progress())?;
    let report = report::tracking(&scenario, &plan, &tracking);
    output::write_page(arguments.report.as_deref(), &title, &report)?;
    output.result(&tracking, report)
}
