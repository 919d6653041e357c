//! The `isac` program: arguments in, results out.

mod demo;
mod detect;
mod estimate;
mod frames;
mod inspect;
mod output;
mod plan;
mod simulate;
mod sweep;
mod track;
mod values;

use crate::runtime::workers;
use crate::{ErrorKind, Result, files};
use clap::{CommandFactory, Parser, Subcommand};
use output::Output;
use std::ffi::OsString;
use std::process::ExitCode;

/// Split one antenna array into transmitters and receivers, design its beams, and estimate angles.
///
/// Exit status: 0 done, 2 bad input or usage, 3 no feasible plan, 1 anything else.
#[derive(Parser)]
#[command(name = "isac", version, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print results as JSON
    #[arg(long, global = true, display_order = 100)]
    json: bool,
    /// Threads to use [default: all cores]
    #[arg(long, global = true, display_order = 100, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=512))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    /// Plan, encode, decode, simulate and estimate the paper's scenario
    Demo(demo::Arguments),
    /// Print a commented scenario to start from
    Init {
        /// point, extended, panel, base-station, search, drones, drone-panel, chirps, room, board, paper-point or paper-extended
        #[arg(default_value = "point")]
        name: String,
    },
    /// Choose a partition and design its beams
    Plan(plan::Arguments),
    /// Show what a plan file holds
    Inspect(inspect::Arguments),
    /// Find targets in a radio's raw samples, with no prior
    Detect(detect::Arguments),
    /// Find the elements' gains from a capture of a reflector
    Calibrate(detect::CalibrateArguments),
    /// Estimate angles from recorded frames
    Estimate(estimate::Arguments),
    /// Measure the RMSE on simulated frames, beside the bounds
    Simulate(simulate::Arguments),
    /// Vary a number of a scenario over methods and channel draws
    Sweep(sweep::Arguments),
    /// Reproduce the paper's nine result figures, or run another stored sweep
    Figures(sweep::FigureArguments),
    /// Follow moving targets, replanning when the plan goes stale
    Track(track::Arguments),
    /// Send a plan to a device, and replay recorded frames on it
    Send(estimate::SendArguments),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// Runs the `isac` program on this process's arguments.
pub fn run_program() -> ExitCode {
    run_with(std::env::args_os().collect()).into()
}

/// Runs the program on these arguments, its own name first, and returns its exit status.
pub fn run_with(arguments: Vec<OsString>) -> u8 {
    let Arguments { command, json, threads } = Arguments::parse_from(arguments);
    let command = || files::guarding_inputs(|| run(command, &Output { json }));
    let outcome = workers::run_on(threads.map_or(0, usize::from), command);
    let Err(error) = outcome else { return 0 };
    output::note(format_args!("error: {}", output::with_flags(&error.to_string())));
    match error.kind() {
        ErrorKind::Input => 2,
        ErrorKind::ProvedInfeasible | ErrorKind::NoneFound => 3,
        ErrorKind::Solver | ErrorKind::Io | ErrorKind::Cancelled => 1,
    }
}

fn run(command: Command, output: &Output) -> Result<()> {
    match command {
        Command::Demo(arguments) => demo::run(&arguments, output),
        Command::Init { name } => output::print(files::example_text(&name)?.trim_end()),
        Command::Plan(arguments) => plan::run(&arguments, output),
        Command::Inspect(arguments) => inspect::run(&arguments, output),
        Command::Detect(arguments) => detect::run(&arguments, output),
        Command::Calibrate(arguments) => detect::run_calibrate(&arguments, output),
        Command::Estimate(arguments) => estimate::run(&arguments, output),
        Command::Simulate(arguments) => simulate::run(&arguments, output),
        Command::Sweep(arguments) => sweep::run(&arguments, output),
        Command::Figures(arguments) => sweep::run_figures(&arguments, output),
        Command::Track(arguments) => track::run(&arguments, output),
        Command::Send(arguments) => estimate::send(&arguments, output),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "isac", &mut script);
            output::print(String::from_utf8_lossy(&script))
        }
    }
}

/// A parser for numbers from `least` to `most`.
fn number_in(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        text.parse()
            .ok()
            .filter(|number| (least..=most).contains(number))
            .ok_or(format!("give a number from {least:?} to {most:?}"))
    }
}

/// A parser for counts from 1 to `most`.
fn count_to(most: usize) -> clap::builder::RangedU64ValueParser<usize> {
    (1..=most as u64).into()
}
