//! Results go to standard output; progress and warnings to standard error.

use crate::report::Report;
use crate::{Control, Error, Result, Scenario, files};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

static IS_UNREAD: AtomicBool = AtomicBool::new(false);

pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints `value` as one line of JSON, or else `for_people`.
    pub fn result(&self, value: &impl Serialize, for_people: impl Display) -> Result<()> {
        if self.json {
            print(serde_json::to_string(value).map_err(|error| Error::io("JSON", error))?)
        } else {
            print(for_people)
        }
    }
}

pub fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        // The reader, such as `head`, has all that it wants, but files may still be due.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {
            IS_UNREAD.store(true, Ordering::Relaxed);
            Ok(())
        }
        other => other.map_err(|error| Error::io("standard output", error)),
    }
}

/// Whether standard output has lost its reader.
pub fn is_unread() -> bool {
    IS_UNREAD.load(Ordering::Relaxed)
}

/// The first Ctrl-C sets the flag and says this, and a second ends the program.
pub fn stop_on_interrupt(doing: &'static str) -> Arc<AtomicBool> {
    let stop = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&stop);
    let handler = ctrlc::set_handler(move || {
        if flag.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
        note(format_args!("{doing}; Ctrl-C again to quit"));
    });
    if let Err(error) = handler {
        warn(&[format!("Ctrl-C will quit without {doing} ({error})")]);
    }
    stop
}

pub fn note(text: impl Display) {
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{text}");
}

/// The library's message with its settings, written "option `name = value`", as this program's flags.
pub fn with_flags(message: &str) -> String {
    let mut pieces = message.split("option `");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (setting, rest) = piece.split_once('`').unwrap_or((piece, ""));
        text += &format!("--{}{rest}", setting.replace('_', "-").replace(" = ", " "));
    }
    text
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| note(format_args!("warning: {}", with_flags(warning))));
}

/// Warns of each option that is given, and that only the other kind of frame has a use for.
pub fn warn_of_unused<'a>(options: impl IntoIterator<Item = (&'a str, bool)>, has_waveform: bool) {
    let kind = if has_waveform { "with" } else { "without" };
    let unused = options.into_iter().filter(|(_, is_given)| *is_given);
    warn(&Vec::from_iter(
        unused.map(|(name, _)| format!("option `{name}` does nothing {kind} a [waveform]; leave it out")),
    ));
}

pub fn load_scenario(path: &Path) -> Result<Scenario> {
    Scenario::load(path).inspect(|scenario| warn(scenario.warnings()))
}

pub fn write_page(path: Option<&Path>, title: &str, report: &Report) -> Result<()> {
    path.map_or(Ok(()), |path| files::write(path, report.html(title).as_bytes()))
}

/// A bar that shows on a terminal only, and goes when the last copy is dropped.
pub fn progress() -> Control {
    let style = ProgressStyle::with_template("{msg:12} {bar:40} {pos}/{len} {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(1).with_style(style).with_finish(ProgressFinish::AndClear);
    let show = move |stage: &str, done, total| {
        bar.update(|state| {
            state.set_len(total);
            state.set_pos(done);
        });
        bar.set_message(stage.to_owned());
    };
    Control { progress: Some(Arc::new(show)), stop: None }
}
