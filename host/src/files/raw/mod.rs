//! Frames of raw samples, read one at a time.

mod doubts;
mod echo;
mod live;
mod options;
mod streamed;
mod symbols;
mod timeline;

pub use options::RawOptions;

use super::Input;
use super::array::Array;
use super::axes::{Kind, Names};
use super::counts::{Unsigned, may_hold_counts};
use super::formats::raw::Type;
use super::frame_reader::FrameReader;
use super::pipe::Pipe;
use crate::detect::{MAX_VALUE, Sent, peak};
use crate::{Control, Error, Radar, RawFrame, Result};
use echo::{Echo, Opening};
use live::Place;
use num_complex::Complex32;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use symbols::Symbols;

type Source<'a> = FrameReader<'a, Complex32>;

/// A [`Radar`]'s echo and symbols: in files, in memory, or live. Threads take turns at each file.
pub struct RawRecording<'a> {
    pub(crate) radar: &'a Radar,
    frames: AtomicUsize,
    echo: Mutex<Echo<'a>>,
    is_live: bool,
    is_counts: bool,
    unsigned: Option<Unsigned>,
    /// Whether I and Q are still to be swapped once they have been read.
    swaps_parts: bool,
    symbols: Option<Symbols<'a>>,
    options: RawOptions,
    warnings: Vec<String>,
    /// Whether the samples seem to be in another order than they are read in.
    pub(crate) is_in_doubt: bool,
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> RawRecording<'a> {
    /// Opens the arrays. A chirp radar has no symbols. With a live stream, this waits for the first frame.
    pub fn open(
        radar: &'a Radar,
        echo: Input<'a>,
        symbols: Option<Input<'a>>,
        options: &RawOptions,
    ) -> Result<Self> {
        Self::open_with(radar, echo, symbols, options, &Control::default())
    }

    /// The same, where `control` can stop that wait.
    pub fn open_with(
        radar: &'a Radar,
        echo: Input<'a>,
        symbols: Option<Input<'a>>,
        options: &RawOptions,
        control: &Control,
    ) -> Result<Self> {
        options.check(radar)?;
        let names = options
            .axes
            .as_deref()
            .map(|text| Names::parse(Kind::of(radar), text, radar.receivers()))
            .transpose()?;
        let is_standard = |input: &Input| input.path().is_some_and(Pipe::is_standard_input);
        match (&symbols, radar.sends_chirps()) {
            (None, false) => Err("OFDM needs the symbols that were sent; give them"),
            (Some(_), true) => Err("a chirp radar has none; leave this out"),
            (Some(symbols), _) if is_standard(symbols) && is_standard(&echo) => {
                Err("standard input is the echo's; give a file or a FIFO")
            }
            _ => Ok(()),
        }
        .map_err(|problem| Error::in_option("symbols", problem))?;
        // Both pipes are open before either is waited for.
        let pipe = live::pipe_of(&echo, radar)?;
        let open_symbols = |input: Input<'a>| {
            let array = match live::pipe_of(&input, radar)? {
                Some(pipe) => {
                    let seen = live::type_of(&pipe, radar, control)?;
                    live::array(pipe, input.path().and_then(Type::of_name).or(seen))?
                }
                None => input.open("symbols")?,
            };
            Symbols::open(array, radar, names.as_ref(), options.per_antenna)
        };
        let symbols = symbols.map(open_symbols).transpose()?;
        let sent_frames = symbols.as_ref().map_or(1, |it| lock(&it.source).frames());
        let echo =
            Opening { radar, options, names: names.as_ref(), sent_frames, control }.open(echo, pipe)?;
        let is_live = Place::of(&echo, 0).map(|first| first.require(control)).transpose()?.is_some();
        let (_, frames, warnings) = echo.summary();
        let mut warnings = warnings.to_vec();
        if let Some(symbols) = symbols.as_ref().map(|it| lock(&it.source)) {
            if ![1, frames].contains(&sent_frames) && !is_live && !symbols.array.is_live() {
                return Err(symbols.array.error(format!(
                    "has {sent_frames} frames and the echo {frames}; give as many, or one for all"
                )));
            }
            warnings.extend_from_slice(&symbols.array.warnings);
        }
        let mut recording = Self {
            radar,
            frames: if is_live { 1 } else { frames }.into(),
            is_live,
            is_counts: echo.array().is_none_or(|array| array.integer),
            unsigned: None,
            swaps_parts: options.q_first && echo.array().is_some(),
            echo: Mutex::new(echo),
            symbols,
            options: options.clone(),
            warnings,
            is_in_doubt: false,
        };
        recording.wait_for_symbols(0, control)?;
        recording.look_at_the_start().map(|()| recording)
    }

    /// Finds how counts are signed, which options have no use, and whether the order is in doubt.
    fn look_at_the_start(&mut self) -> Result<()> {
        let (mut echo, is_chirps) = (lock(&self.echo), self.radar.sends_chirps());
        let is_worth_reading = is_chirps || echo.array().map_or(Ok(true), may_hold_counts)?;
        let first = match is_worth_reading.then(|| echo.samples(0)).transpose() {
            Err(error) if error.is_of_an_invalid_frame() => None,
            other => other?,
        };
        let (is_capture, is_in_time) = (echo.array().is_none(), matches!(*echo, Echo::Time(_)));
        drop(echo);
        let is_real = first
            .as_ref()
            .is_some_and(|frame| peak(frame) > 0.0 && frame.iter().all(|value| value.im == 0.0));
        let RawOptions { adc_bits, q_first, i_first, conjugate, .. } = self.options;
        let unused = [
            ("adc_bits", adc_bits.is_some() && !is_capture, "an echo that is no DCA1000's capture"),
            ("q_first", q_first && is_real, "real samples"),
            ("i_first", i_first && is_real, "real samples"),
            ("conjugate", conjugate && is_real && is_chirps, "real samples"),
            (
                "axes",
                self.options.axes.is_some() && is_in_time,
                "an echo in the time domain, and is taken for the symbols alone",
            ),
        ];
        let unused = unused.iter().filter(|(_, is_unused, _)| *is_unused);
        self.warnings
            .extend(unused.map(|(name, _, what)| format!("option `{name}` does nothing for {what}")));
        let Some(mut first) = first else { return Ok(()) };
        self.unsigned = Unsigned::of(&first, self.radar.grid.subcarriers);
        (self.is_counts, self.swaps_parts) =
            (self.is_counts || self.unsigned.is_some(), self.swaps_parts && !is_real);
        self.mend_samples(&mut first, false);
        let doubt = if is_chirps { self.find_doubt(&first)? } else { None };
        self.is_in_doubt = doubt.is_some();
        self.warnings.extend(self.unsigned.and_then(|it| it.warning()).into_iter().chain(doubt));
        Ok(())
    }

    /// What was left out, such as the start of a last frame, and what seems to be read wrongly.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The number of whole frames. Of a live stream, it is those that [`Self::has_frame`] has waited for.
    pub fn frames(&self) -> usize {
        self.frames.load(Ordering::Relaxed)
    }

    /// Reads one frame.
    pub fn frame(&self, index: usize) -> Result<RawFrame> {
        let mut source = lock(&self.echo);
        if index >= self.frames() {
            let problem = format!("has {} frames, so there is no frame {index}", self.frames());
            return Err(
                Error::at(source.summary().0, problem).about(source.array().and_then(|array| array.field))
            );
        }
        let mut echo = source.samples(index)?;
        self.mend_samples(&mut echo, self.options.fft_order && !matches!(*source, Echo::Time(_)));
        if let Echo::Time(timeline) = &*source {
            echo = timeline.demodulate(&echo);
        }
        drop(source);
        let frame = RawFrame { echo, sent: self.sent(index)?, scale: self.scale() };
        Ok(if self.is_counts { frame } else { frame.within_range() })
    }

    /// Every frame in order, but for those that the options say to skip.
    pub fn all_frames(&self, control: &Control) -> impl Iterator<Item = Result<RawFrame>> {
        let read = |index| {
            self.has_frame(index, control).map(|is_there| is_there.then(|| self.frame(index))).transpose()
        };
        let wanted = move |frame: &Result<RawFrame>| !frame.as_ref().is_err_and(|error| self.skips(error));
        (0..).map_while(read).map(|frame| control.check().and(frame?)).filter(wanted)
    }

    /// Whether the frame that gave this error is passed over.
    pub(crate) fn skips(&self, error: &Error) -> bool {
        self.options.skip_invalid && error.is_of_an_invalid_frame()
    }

    fn scale(&self) -> Option<f64> {
        self.options.scale.or((!self.is_counts).then_some(1.0))
    }

    /// Makes an echo's samples signed, with I first, in our convention.
    fn mend_samples(&self, echo: &mut [Complex32], is_in_fft_order: bool) {
        self.unsigned.iter().for_each(|unsigned| unsigned.make_signed(echo));
        if self.swaps_parts {
            echo.iter_mut().for_each(|value| *value = Complex32::new(value.im, value.re));
        }
        self.to_our_convention(echo, is_in_fft_order);
    }

    /// Whether the echo's subcarriers are read in an FFT's order, if the file has subcarriers.
    pub(crate) fn is_in_fft_order(&self) -> Option<bool> {
        (self.symbols.is_some() && matches!(*lock(&self.echo), Echo::Grid(_)))
            .then_some(self.options.fft_order)
    }

    fn sent(&self, index: usize) -> Result<Sent> {
        let Some(symbols) = &self.symbols else { return Ok(Sent::default()) };
        if let Some(shared) = symbols.shared.get() {
            return Ok(shared.clone());
        } else if lock(&symbols.source).frames() > 1 {
            return self.read_symbols(symbols, index);
        }
        let sent = self.read_symbols(symbols, 0).map_err(|error| match error.is_of_an_invalid_frame() {
            true => lock(&symbols.source)
                .array
                .error(format!("frame 0 (counting from 0) {INVALID}; mend it, as every frame needs it")),
            false => error,
        })?;
        Ok(symbols.shared.get_or_init(|| sent).clone())
    }

    fn read_symbols(&self, symbols: &Symbols, index: usize) -> Result<Sent> {
        let mut values = checked_frame(&mut lock(&symbols.source), index)?;
        self.to_our_convention(&mut values, self.options.fft_order);
        Sent::new(self.radar, values, symbols.elements.as_deref())
    }

    fn to_our_convention(&self, values: &mut [Complex32], is_in_fft_order: bool) {
        if self.options.conjugate {
            values.iter_mut().for_each(|value| *value = value.conj());
        }
        if is_in_fft_order {
            values
                .chunks_exact_mut(self.radar.grid.subcarriers)
                .for_each(|row| row.rotate_right(row.len() / 2));
        }
    }
}

const INVALID: &str = "holds a NaN, an infinity or a number over 1e30";

fn checked_frame(source: &mut Source<'_>, index: usize) -> Result<Vec<Complex32>> {
    let frame = source.check_index(index).and_then(|()| source.frame(index))?;
    checked(&source.array, index, &frame).map(|_| frame)
}

/// The peak of these values of a frame. Counts are sound whatever they are, and are taken to have a peak of 1.
fn checked(array: &Array, index: usize, values: &[Complex32]) -> Result<f32> {
    let peak = if array.integer { 1.0 } else { peak(values) };
    if peak < MAX_VALUE {
        return Ok(peak);
    }
    let mend = "mend it, or pass over such frames with option `skip_invalid`";
    Err(array.error(format!("frame {index} (counting from 0) {INVALID}; {mend}")).of_an_invalid_frame())
}
