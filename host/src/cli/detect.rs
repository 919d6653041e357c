//! `detect` and `calibrate`.

use super::number_in;
use super::output::{self, Output};
use crate::report::{self, Report, Table};
use crate::{
    CaptureLayout, Control, DetectOptions, Detections, Device, Error, ErrorKind, Input, PointCloud, Radar,
    RawOptions, RawRecording, Reflector, Result, calibrate, files,
};
use serde::Serialize;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
struct Capture {
    /// A plan made with a waveform, or a chirp radar's scenario
    #[arg(value_name = "PLAN|SCENARIO")]
    radar: PathBuf,
    /// Receivers × symbols × subcarriers, or chirps × receivers × samples, with any frames before those. A FIFO,
    /// or - for standard input, is a live stream
    #[arg(long, value_name = "FILE")]
    echo: PathBuf,
    /// For OFDM, streams × symbols × subcarriers, or a row for each antenna
    #[arg(long, value_name = "FILE")]
    symbols: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    form: CaptureForm,
}

#[derive(clap::Args)]
pub struct Reading {
    /// The √W in one unit of the echo. Integer snapshots need it, and of raw frames' results only the RCS does
    #[arg(long, value_parser = number_in(1e-30, 1e30))]
    pub scale: Option<f64>,
    /// The recording has the opposite sign convention: conjugate echo and symbols
    #[arg(long)]
    pub conjugate: bool,
    /// Pass over frames that hold a NaN or an infinity
    #[arg(long)]
    pub skip_invalid: bool,
    /// The file's axes in order, such as frames,receivers,chirps,samples or snapshots,receivers,frames
    #[arg(long, value_name = "NAMES")]
    pub axes: Option<String>,
}

#[derive(clap::Args)]
pub struct CaptureForm {
    /// The order of the samples in a DCA1000's .bin file
    #[arg(long, value_enum)]
    layout: Option<CaptureLayout>,
    /// The bits of those samples, if they are 12 or 14 with no sign extension
    #[arg(long, value_name = "BITS")]
    adc_bits: Option<u32>,
    /// The echo has Q before I
    #[arg(long)]
    q_first: bool,
    /// A capture has I before Q, though the waveform says otherwise
    #[arg(long)]
    i_first: bool,
    /// The subcarriers are in an FFT's order, and not ascending
    #[arg(long)]
    fft_order: bool,
    /// The OFDM echo is in the time domain at this rate, from the first prefix on [default: a SigMF file's own]
    #[arg(long, value_name = "HZ")]
    sample_rate_hz: Option<f64>,
    /// The symbols are what each transmitter sent, even if there are as many streams
    #[arg(long)]
    per_antenna: bool,
}

#[derive(clap::Args)]
pub struct Settings {
    /// Report static echoes too, in place of removing them as clutter
    #[arg(long)]
    keep_static: bool,
    /// The false alarms in a frame, on average
    #[arg(long, value_name = "RATE", default_value_t = DetectOptions::default().false_alarms, value_parser = number_in(1e-12, 10.0))]
    false_alarms: f64,
    /// Report nothing weaker
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    min_snr_db: Option<f64>,
    /// Write all frames' targets as a point cloud: .csv, .pcd or .ply
    #[arg(long, value_name = "FILE")]
    pub points: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    capture: Capture,
    #[command(flatten)]
    settings: Settings,
    /// Follow the targets over the frames; the waveform must give frame_period_s
    #[arg(long)]
    track: bool,
    /// Follow them, and write each frame's tracks
    #[arg(long, value_name = "FILE.csv")]
    tracks: Option<PathBuf>,
    /// The most evaluations for one fit of a cell's angles
    #[arg(long, value_name = "N", default_value_t = DetectOptions::default().budget, value_parser = clap::value_parser!(u32).range(2..=10_000_000))]
    budget: u32,
    /// Write a page with the last frame's map and targets, and any tracks
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write the last frame's targets as a scenario's [[targets]]
    #[arg(long, value_name = "FILE.toml")]
    targets: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct CalibrateArguments {
    #[command(flatten)]
    capture: Capture,
    /// The reflector's azimuth
    #[arg(long, value_name = "DEGREES", allow_hyphen_values = true)]
    angle_deg: f64,
    /// Its elevation
    #[arg(long, value_name = "DEGREES", allow_hyphen_values = true, default_value_t = 0.0)]
    elevation_deg: f64,
    /// Its distance, from which the radio's delay follows [default: take the strongest echo]
    #[arg(long, value_name = "METRES")]
    distance_m: Option<f64>,
    /// Write the gains here, for a scenario's calibration_file
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
}

impl Capture {
    fn open<'a>(&self, radar: &'a Radar) -> Result<RawRecording<'a>> {
        self.form.open(radar, (&self.echo, self.symbols.as_deref()), &self.reading)
    }
}

impl CaptureForm {
    pub fn open<'a>(
        &self,
        radar: &'a Radar,
        (echo, symbols): (&Path, Option<&Path>),
        reading: &Reading,
    ) -> Result<RawRecording<'a>> {
        let Self { layout, adc_bits, q_first, i_first, fft_order, sample_rate_hz, per_antenna } = *self;
        let (&Reading { scale, conjugate, skip_invalid, .. }, axes) = (reading, reading.axes.clone());
        let options = RawOptions {
            scale,
            conjugate,
            layout,
            adc_bits,
            q_first,
            i_first,
            skip_invalid,
            axes,
            fft_order,
            sample_rate_hz,
            per_antenna,
        };
        RawRecording::open(radar, echo.into(), symbols.map(Input::from), &options)
            .inspect(|recording| output::warn(recording.warnings()))
    }

    /// The flags that are given, which only raw samples have a use for.
    pub fn given(&self) -> [(&'static str, bool); 7] {
        [
            ("layout", self.layout.is_some()),
            ("adc_bits", self.adc_bits.is_some()),
            ("q_first", self.q_first),
            ("i_first", self.i_first),
            ("fft_order", self.fft_order),
            ("sample_rate_hz", self.sample_rate_hz.is_some()),
            ("per_antenna", self.per_antenna),
        ]
    }
}

impl Settings {
    pub fn options(&self, budget: Option<u32>, track: bool) -> DetectOptions {
        let budget = budget.unwrap_or(DetectOptions::default().budget);
        let Self { keep_static, false_alarms, min_snr_db, .. } = *self;
        DetectOptions { keep_static, false_alarms, budget, track, min_snr_db }
    }

    /// The same of these flags.
    pub fn given(&self) -> [(&'static str, bool); 4] {
        [
            ("min_snr_db", self.min_snr_db.is_some()),
            ("points", self.points.is_some()),
            ("keep_static", self.keep_static),
            ("false_alarms", self.false_alarms != DetectOptions::default().false_alarms),
        ]
    }
}

#[derive(Serialize)]
struct Line<'a> {
    frame: usize,
    #[serde(flatten)]
    found: &'a Detections,
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<()> {
    let radar = Radar::load(&arguments.capture.radar)?;
    let outputs = [&arguments.report, &arguments.targets, &arguments.settings.points, &arguments.tracks];
    let recording = arguments.capture.open(&radar)?;
    files::check_outputs(outputs.into_iter().flatten())?;
    let save = |frame: usize, found: &Detections| {
        let page = arguments.report.as_deref().map_or(Ok(()), |path| {
            let title = format!("Frame {frame} of {}", arguments.capture.echo.display());
            output::write_page(Some(path), &title, &report::detections(&radar, found))
        });
        arguments.targets.iter().try_for_each(|path| files::write(path, found.to_toml().as_bytes())).and(page)
    };
    let options =
        arguments.settings.options(Some(arguments.budget), arguments.track || arguments.tracks.is_some());
    let save = arguments.report.as_ref().or(arguments.targets.as_ref()).map(|_| &save as Save);
    print_frames(
        &recording,
        (&options, [arguments.settings.points.as_deref(), arguments.tracks.as_deref()]),
        None,
        output,
        save,
    )
}

/// Writes the files of the last frame.
type Save<'a> = &'a dyn Fn(usize, &Detections) -> Result<()>;

/// Prints what each frame holds. However the run ends, the files then get what it has found.
pub fn print_frames(
    recording: &RawRecording<'_>,
    (options, [points, tracks]): (&DetectOptions, [Option<&Path>; 2]),
    device: Option<&mut Device>,
    output: &Output,
    save: Option<Save>,
) -> Result<()> {
    let points = points.map(|path| PointCloud::new(recording.radar, path));
    let tracks = tracks.map(|path| PointCloud::of_tracks(recording.radar, path));
    let mut cloud = points.into_iter().chain(tracks).collect::<Result<Vec<_>>>()?;
    let (has_files, mut last) = (!cloud.is_empty() || save.is_some(), None);
    let control = Control {
        stop: has_files.then(|| output::stop_on_interrupt("saving what was found")),
        ..Control::default()
    };
    // With nobody left to read the lines, only files that have an end are worth going on for.
    let is_done = || output::is_unread() && (!has_files || recording.is_live());
    let print = |frame: usize, found: Detections| {
        cloud.iter_mut().for_each(|cloud| cloud.add(frame, &found));
        let (_, found) = last.insert((frame, found));
        let text = std::fmt::from_fn(|f| {
            writeln!(f, "Frame {frame}. {}", report::detections_as_text(recording.radar, found))
        });
        output.result(&Line { frame, found }, text)?;
        if is_done() { Err(Error::new(ErrorKind::Cancelled, "nobody reads the results")) } else { Ok(()) }
    };
    let outcome = recording.detect(options, device, &control, print);
    output::warn(&outcome.clone().unwrap_or_else(|_| recording.late_warnings()));
    let outcome = if is_done() { Ok(()) } else { outcome.map(drop) };
    let Some((frame, found)) = last.filter(|_| has_files) else {
        let problem = "no frame is valid, so no file is written";
        return outcome
            .and_then(|()| if has_files { Err(Error::in_option("echo", problem)) } else { Ok(()) });
    };
    let saved =
        cloud.iter().try_for_each(PointCloud::save).and(save.map_or(Ok(()), |save| save(frame, &found)));
    match (outcome, saved) {
        (Err(error), Ok(())) => {
            output::note(format_args!(
                "The run has ended early. Its files hold what was found up to frame {frame}."
            ));
            Err(error)
        }
        (Err(early), Err(unsaved)) => Err(unsaved.clone().reworded(format!("{unsaved}, after: {early}"))),
        (Ok(()), saved) => saved,
    }
}

pub fn run_calibrate(arguments: &CalibrateArguments, output: &Output) -> Result<()> {
    let CalibrateArguments { angle_deg, elevation_deg, distance_m, .. } = *arguments;
    let radar = Radar::load(&arguments.capture.radar)?;
    let recording = arguments.capture.open(&radar)?;
    files::check_renewing(&arguments.output, Some(files::Precious::Gains))?;
    let control = Control::default();
    let frames = recording.all_frames(&control);
    let calibration = calibrate(&radar, frames, Reflector { angle_deg, elevation_deg, distance_m })?;
    arguments.output.as_ref().map(|path| calibration.save(path)).transpose()?;
    output::warn(&calibration.warnings);

    let (mut table, seen) =
        (Table::new(["element", "role", "gain (dB)", "phase (°)"]), &calibration.reflector);
    for (n, (gain, role)) in calibration.gains.iter().zip(&radar.roles).enumerate() {
        table.row(
            n + 1,
            [
                role.letter().into(),
                format!("{:.2}", crate::units::to_db(gain.norm_sqr())),
                format!("{:.1}", gain.arg().to_degrees()),
            ],
        );
    }
    let summary = format!(
        "The reflector is at {:.2} m with {:.0} dB of SNR, and seemed to be at {:.2}°.",
        seen.distance_m, seen.snr_db, seen.angle_deg
    );
    let delay = calibration
        .delay_s
        .map(|delay| format!(" If its distance is exact, set radio.delay_s = {delay:.3e}."));
    output.result(&calibration, Report::default().text(summary + &delay.unwrap_or_default()).table(table))
}
