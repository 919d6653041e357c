//! `estimate` and `send`: recorded frames, estimated here or on a device.

use super::detect::{CaptureForm, Reading, Settings, print_frames};
use super::frames::print_frame;
use super::number_in;
use super::output::{self, Output};
use crate::files::{Recording, RecordingOptions};
use crate::model::{Grid, Sector};
use crate::report::{number, numbers};
use crate::units::{DEG2, degrees};
use crate::{Control, Device, Error, LinkOptions, Plan, Radar, Result, Search, load_plan};
use serde_json::json;
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(clap::Args)]
pub struct Arguments {
    /// The plan that the frames were recorded under
    plan: PathBuf,
    /// The echo: receivers or elements × snapshots. FILE:NAME picks a variable
    #[arg(long, value_name = "FILE")]
    echo: PathBuf,
    /// The symbols: streams × snapshots
    #[arg(long, value_name = "FILE")]
    symbols: PathBuf,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    search: SearchArguments,
}

#[derive(clap::Args)]
pub struct SendArguments {
    /// The plan to run
    plan: PathBuf,
    /// A serial port such as /dev/ttyUSB0, or tcp:HOST:PORT
    #[arg(long)]
    port: String,
    #[command(flatten)]
    link: LinkArguments,
    /// An echo to play: as for `estimate`, or with a waveform in the plan as for `detect`
    #[arg(long, value_name = "FILE")]
    echo: Option<PathBuf>,
    /// Its symbols, unless it is of chirps
    #[arg(long, value_name = "FILE", requires = "echo")]
    symbols: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    search: SearchArguments,
    #[command(flatten, next_help_heading = "With a waveform")]
    form: CaptureForm,
    #[command(flatten)]
    detection: Settings,
    /// Have the device follow the targets over the frames
    #[arg(long)]
    track: bool,
}

#[derive(clap::Args)]
struct Format {
    #[command(flatten)]
    reading: Reading,
    /// The channels of a raw echo file, where its length leaves that open
    #[arg(long, value_name = "N")]
    channels: Option<usize>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Reach {
    /// The paper's Algorithm 2, from the prior mean
    Local,
    /// The whole range of the prior
    Global,
}

#[derive(clap::Args)]
pub struct SearchArguments {
    /// How widely the estimator searches
    #[arg(long, value_enum, default_value_t = Reach::Global)]
    search: Reach,
    /// The most evaluations for one frame [default: 100 local, 2000 global], or with a waveform for one fit of a cell [default: 24]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=10_000_000))]
    pub budget: Option<u32>,
}

impl SearchArguments {
    pub fn search(&self) -> Search {
        let search = if let Reach::Local = self.search { Search::LOCAL } else { Search::GLOBAL };
        self.budget.map_or(search, |budget| search.with_budget(budget))
    }

    /// The flag that raw samples have no use for, since a scan always covers a cell.
    pub fn given(&self) -> [(&'static str, bool); 1] {
        [("search", matches!(self.search, Reach::Local))]
    }
}

#[derive(clap::Args)]
pub struct LinkArguments {
    /// The serial port's bits a second
    #[arg(long, default_value_t = LinkOptions::default().baud, value_parser = clap::value_parser!(u32).range(1..))]
    baud: u32,
    /// The wait for each reply, beyond the time that its bytes take
    #[arg(long, value_name = "SECONDS", default_value_t = LinkOptions::default().timeout.as_secs_f64(), value_parser = number_in(0.001, 3600.0))]
    timeout: f64,
    /// How often to try again
    #[arg(long, value_name = "N", default_value_t = LinkOptions::default().retries)]
    retries: u32,
}

impl LinkArguments {
    pub fn connect(&self, port: &str) -> Result<Device> {
        Device::connect(
            port,
            LinkOptions {
                baud: self.baud,
                timeout: Duration::from_secs_f64(self.timeout),
                retries: self.retries,
            },
        )
    }
}

impl Format {
    fn given(&self) -> [(&'static str, bool); 5] {
        let Reading { scale, conjugate, skip_invalid, axes } = &self.reading;
        [
            ("scale", scale.is_some()),
            ("conjugate", *conjugate),
            ("skip_invalid", *skip_invalid),
            ("axes", axes.is_some()),
            ("channels", self.channels.is_some()),
        ]
    }

    fn open(&self, plan: &Plan, echo: &Path, symbols: &Path) -> Result<Recording<'static>> {
        let Self { channels, reading: Reading { scale, conjugate, skip_invalid, ref axes } } = *self;
        Recording::open(
            plan,
            echo.into(),
            symbols.into(),
            &RecordingOptions { scale, channels, conjugate, skip_invalid, axes: axes.clone() },
        )
        .inspect(|recording| output::warn(recording.warnings()))
    }
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let plan = load_plan(&arguments.plan)?;
    let mut recording = arguments.format.open(&plan, &arguments.echo, &arguments.symbols)?;
    let print = |frame, reading| print_frame(output, frame, reading);
    output::warn(&recording.estimate(&plan, arguments.search.search(), &Control::default(), print)?);
    Ok(())
}

pub fn send(arguments: &SendArguments, output: &Output) -> Result<()> {
    let (plan, format) = (load_plan(&arguments.plan)?, &arguments.format);
    if arguments.detection.points.is_some() && (arguments.echo.is_none() || Grid::of_plan(&plan).is_none()) {
        return Err(Error::in_option(
            "points",
            "needs a plan with a waveform, and option `echo`; give those, or leave this out",
        ));
    }
    let Some(echo) = arguments.echo.as_deref() else {
        let own = [("track", arguments.track), ("budget", arguments.search.budget.is_some())];
        let flags = [
            &arguments.form.given()[..],
            &arguments.detection.given(),
            &arguments.search.given(),
            &format.given(),
            &own,
        ]
        .concat();
        let unused = flags.iter().filter(|(_, is_given)| *is_given);
        output::warn(&Vec::from_iter(
            unused.map(|(name, _)| format!("option `{name}` does nothing without option `echo`")),
        ));
        let (_, values, summary) = start(arguments, &plan)?;
        return output.result(&values, summary);
    };
    let start =
        || start(arguments, &plan).inspect(|(.., summary)| output::note(summary)).map(|(device, ..)| device);
    if Grid::of_plan(&plan).is_some() {
        let unused = [("channels", format.channels.is_some())];
        output::warn_of_unused(unused.into_iter().chain(arguments.search.given()), true);
        let radar = Radar::from_plan(&plan)?;
        let recording = arguments.form.open(&radar, (echo, arguments.symbols.as_deref()), &format.reading)?;
        let options = arguments.detection.options(arguments.search.budget, arguments.track);
        return print_frames(
            &recording,
            (&options, [arguments.detection.points.as_deref(), None]),
            Some(&mut start()?),
            output,
            None,
        );
    }
    let unused = arguments.form.given().into_iter().chain(arguments.detection.given());
    output::warn_of_unused(unused.chain([("track", arguments.track)]), false);
    let no_symbols = || Error::in_option("symbols", "snapshots need the symbols that were sent; give them");
    let mut recording = format.open(&plan, echo, arguments.symbols.as_deref().ok_or_else(no_symbols)?)?;
    let print = |frame, reading| print_frame(output, frame, reading);
    output::warn(&recording.replay(&mut start()?, arguments.search.search(), &Control::default(), print)?);
    Ok(())
}

/// Makes the plan the device's running one. Returns what the device says of it, as JSON and in words.
fn start(arguments: &SendArguments, plan: &Plan) -> Result<(Device, serde_json::Value, String)> {
    let mut device = arguments.link.connect(&arguments.port)?;
    let plan_id = device.send_plan(plan)?.plan_id;
    let bound = (!Sector::stands_in_for(plan)).then(|| device.bound()).transpose()?;
    let (objective, roots) =
        bound.map_or((0.0, Vec::new()), |it| (f64::from(it.objective) * DEG2, degrees(it.roots())));
    let mut summary = format!("The device runs plan {plan_id:08x}.");
    if !roots.is_empty() && !crate::planner::has_zero_mean(plan) {
        summary += &format!(
            " By its own FIM at the prior mean: {} deg², root-BCRB {}°.",
            number(objective),
            numbers(&roots)
        );
    }
    Ok((device, json!({ "plan_id": plan_id, "objective_deg2": objective, "root_bcrb_deg": roots }), summary))
}
