use super::count_to;
use super::estimate::SearchArguments;
use super::output::{self, Output};
use super::plan::load_or_plan;
use crate::experiments::simulate::{MAX_TRIALS, simulate_observed};
use crate::files::{self, Variable};
use crate::planner::Criteria;
use crate::units::degrees;
use crate::{Error, Plan, Result, Scenario, Simulation, Simulator, report};
use serde::Serialize;
use std::path::{Path, PathBuf};

/// The most samples in an export, which is built in memory.
const MAX_EXPORTED_VALUES: usize = 1 << 25;

#[derive(clap::Args)]
pub struct Arguments {
    /// The scenario file
    scenario: PathBuf,
    /// The plan to simulate [default: plan the scenario first]
    #[arg(long)]
    plan: Option<PathBuf>,
    /// The number of frames
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = count_to(MAX_TRIALS))]
    trials: usize,
    #[command(flatten)]
    search: SearchArguments,
    /// Write a page with plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write the frames and their truth as .npz or .mat
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
}

#[derive(Serialize)]
struct Summary<'a> {
    partition: String,
    #[serde(flatten)]
    errors: &'a Simulation,
    root_bcrb_deg: &'a [f64],
    criteria: &'a Criteria,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let scenario = output::load_scenario(&arguments.scenario)?;
    arguments.export.as_deref().map(files::check_export_path).transpose()?;
    let plan = load_or_plan(&scenario, arguments.plan.as_deref(), &[&arguments.report, &arguments.export])?;
    arguments.export.as_deref().map(|path| export(path, &scenario, &plan, arguments.trials)).transpose()?;

    let bar = output::progress("frames", arguments.trials);
    let errors =
        simulate_observed(&scenario, &plan, arguments.trials, arguments.search.search(), &|| bar.inc(1))?;
    drop(bar);
    let criteria = Criteria::new(&plan, &scenario.targets)?;
    let report = report::simulation(&scenario, &criteria, &errors);
    output::write_page(arguments.report.as_deref(), &format!("Simulation of {}", scenario.name), &report)?;
    let (partition, root_bcrb_deg) = (plan.partition().to_string(), &criteria.at_mean.root_bcrb_deg);
    output.result(&Summary { partition, errors: &errors, root_bcrb_deg, criteria: &criteria }, report)
}

fn export(path: &Path, scenario: &Scenario, plan: &Plan, frames: usize) -> Result<()> {
    let (receivers, streams, snapshots) = (plan.partition().receivers(), plan.streams(), scenario.snapshots);
    let most = MAX_EXPORTED_VALUES / ((receivers + streams) * snapshots);
    if frames > most {
        return Err(Error::at(
            "--export",
            format!("holds at most {most} frames of this size; lower --trials"),
        ));
    }
    let simulator = Simulator::new(scenario, plan)?;
    let (mut echo, mut symbols, mut angles, mut rcs) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for index in 0..frames {
        let (samples, truth) = simulator.draw(index as u64);
        echo.extend(samples.echo.transpose().as_slice());
        symbols.extend(samples.symbols.transpose().as_slice());
        angles.extend(degrees(&truth.angles));
        rcs.extend(truth.rcs);
    }
    let variables = [
        Variable::complex("echo", &[receivers, snapshots], echo),
        Variable::complex("symbols", &[streams, snapshots], symbols),
        Variable::real("angles_deg", &[scenario.targets.parameters()], angles),
        Variable::complex("rcs", &[plan.gains().len()], rcs),
    ];
    files::export(path, &variables.map(|variable| variable.for_frames(frames)))
}
