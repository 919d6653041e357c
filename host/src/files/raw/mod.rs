//! Frames of raw samples, read one at a time.

mod streamed;
mod timeline;

use super::array::{Array, Order};
use super::axes::{Kind, Names, Shape};
use super::counts::{Unsigned, may_hold_counts};
use super::formats::dca1000::Card;
use super::frame_reader::{FrameReader, check_scale};
use super::{Input, extension};
use crate::detect::{MAX_VALUE, Sent, peak};
use crate::model::{Capture, CaptureLayout};
use crate::{Error, Radar, RawFrame, Result};
use isac_core::Role;
use num_complex::Complex32;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use timeline::Timeline;

/// How to read raw samples. Start from `default()` and set the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RawOptions {
    /// The √W in one unit of the echo. Only the RCS depends on it.
    pub scale: Option<f64>,
    /// The data have the opposite sign convention.
    pub conjugate: bool,
    /// The layout of a DCA1000 capture, in place of what the radar's waveform says of its files.
    pub layout: Option<CaptureLayout>,
    /// The bits of that capture's samples, where they are 12 or 14 and the sign has not been extended.
    pub adc_bits: Option<u32>,
    /// The echo has Q where I should be, and I where Q should.
    pub q_first: bool,
    /// The names of the file's axes in its order, such as `frames,receivers,chirps,samples`. The symbols have the same.
    pub axes: Option<String>,
    /// The subcarriers are in an FFT's order, from the carrier's own on, and not ascending.
    pub fft_order: bool,
    /// The OFDM echo is in the time domain at this rate, from the first prefix on.
    pub sample_rate_hz: Option<f64>,
    /// The symbols are what each transmitter sent, in √W. That is needed only if there are as many streams.
    pub per_antenna: bool,
}

type Source<'a> = FrameReader<'a, Complex32>;

enum Echo<'a> {
    Grid(Source<'a>),
    Card(Card),
    Time(Timeline<'a>),
}

/// The symbols' file, and the elements whose samples its rows are, unless they are the streams.
struct Symbols<'a> {
    source: Mutex<Source<'a>>,
    elements: Option<Vec<usize>>,
}

/// A [`Radar`]'s echo and symbols, in files or in memory. Threads take turns at each file.
pub struct RawRecording<'a> {
    pub(crate) radar: &'a Radar,
    frames: usize,
    echo: Mutex<Echo<'a>>,
    is_counts: bool,
    unsigned: Option<Unsigned>,
    symbols: Option<Symbols<'a>>,
    /// The symbols, if one frame of them serves for all.
    shared_symbols: OnceLock<Sent>,
    options: RawOptions,
    warnings: Vec<String>,
    /// Whether the samples seem to be in another order than they are read in.
    pub(crate) is_in_doubt: bool,
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl RawOptions {
    fn check(&self, radar: &Radar) -> Result<()> {
        check_scale(self.scale)?;
        let has_layout = self.layout.or(radar.grid.capture.layout).is_some();
        if self.adc_bits.is_some_and(|bits| !Capture::BITS.contains(&bits) || !has_layout) {
            return Err(Error::in_option("adc_bits", "give 12, 14 or 16, with option `layout`"));
        }
        let of_ofdm = [
            ("fft_order", self.fft_order),
            ("sample_rate_hz", self.sample_rate_hz.is_some()),
            ("per_antenna", self.per_antenna),
        ];
        match of_ofdm.iter().find(|(_, is_given)| *is_given && radar.sends_chirps()) {
            Some((name, _)) => {
                Err(Error::in_option(name, "is for OFDM, and this radar sends chirps; leave it out"))
            }
            None => Ok(()),
        }
    }
}

impl<'a> RawRecording<'a> {
    /// Opens the arrays. A chirp radar has no symbols.
    pub fn open(
        radar: &'a Radar,
        echo: Input<'a>,
        symbols: Option<Input<'a>>,
        options: &RawOptions,
    ) -> Result<Self> {
        options.check(radar)?;
        let names = options
            .axes
            .as_deref()
            .map(|text| Names::parse(Kind::of(radar), text, radar.receivers()))
            .transpose()?;
        let symbols = match (symbols, radar.sends_chirps()) {
            (Some(symbols), false) => {
                Some(Symbols::open(symbols.open("symbols")?, radar, names.as_ref(), options.per_antenna)?)
            }
            (None, true) => None,
            (None, _) => {
                return Err(Error::in_option("symbols", "OFDM needs the symbols that were sent; give them"));
            }
            _ => return Err(Error::in_option("symbols", "a chirp radar has none; leave this out")),
        };
        let sent_frames = symbols.as_ref().map_or(1, |it| lock(&it.source).frames());
        let mut echo = Echo::open(echo, radar, (names, options), sent_frames)?;
        let (frames, mut warnings, is_counts, doubt) = match &echo {
            Echo::Grid(it) => (it.frames(), it.array.warnings.clone(), it.array.integer, None),
            Echo::Time(it) => (it.frames(), it.array.warnings.clone(), it.array.integer, None),
            Echo::Card(it) => (it.frames(), it.warnings.clone(), true, it.doubt.clone()),
        };
        if let Some(symbols) = symbols.as_ref().map(|it| lock(&it.source)) {
            if ![1, frames].contains(&sent_frames) {
                return Err(symbols.array.error(format!(
                    "has {sent_frames} frames and the echo {frames}; give as many, or one for all"
                )));
            }
            warnings.extend_from_slice(&symbols.array.warnings);
        }
        let may_be_counts = match &echo {
            Echo::Grid(it) => may_hold_counts(&it.array)?,
            Echo::Time(it) => may_hold_counts(&it.array)?,
            Echo::Card(_) => true,
        };
        let unsigned =
            if may_be_counts { Unsigned::of(&echo.samples(0)?, radar.grid.subcarriers) } else { None };
        let is_counts = is_counts || unsigned.is_some();
        warnings.extend(unsigned.and_then(|it| it.warning()).into_iter().chain(doubt.clone()));
        Ok(Self {
            radar,
            frames,
            options: RawOptions {
                q_first: options.q_first && !matches!(echo, Echo::Card(_)),
                ..options.clone()
            },
            echo: Mutex::new(echo),
            is_counts,
            unsigned,
            symbols,
            shared_symbols: OnceLock::new(),
            warnings,
            is_in_doubt: doubt.is_some(),
        })
    }

    /// What was left out, such as the start of a last frame, and what seems to be read wrongly.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The number of whole frames.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// Reads one frame.
    pub fn frame(&self, index: usize) -> Result<RawFrame> {
        let mut source = lock(&self.echo);
        let mut echo = source.samples(index)?;
        self.mend_samples(&mut echo);
        self.to_our_convention(&mut echo, self.options.fft_order && !matches!(*source, Echo::Time(_)));
        if let Echo::Time(timeline) = &*source {
            echo = timeline.demodulate(&echo);
        }
        drop(source);
        let frame = RawFrame { echo, sent: self.sent(index)?, scale: self.scale() };
        Ok(if self.is_counts { frame } else { frame.within_range() })
    }

    fn scale(&self) -> Option<f64> {
        self.options.scale.or((!self.is_counts).then_some(1.0))
    }

    /// Makes an echo's samples signed, with I first.
    fn mend_samples(&self, echo: &mut [Complex32]) {
        self.unsigned.iter().for_each(|unsigned| unsigned.make_signed(echo));
        if self.options.q_first {
            echo.iter_mut().for_each(|value| *value = Complex32::new(value.im, value.re));
        }
    }

    /// Whether the echo's subcarriers are read in an FFT's order, if the file has subcarriers.
    pub(crate) fn is_in_fft_order(&self) -> Option<bool> {
        (self.symbols.is_some() && matches!(*lock(&self.echo), Echo::Grid(_)))
            .then_some(self.options.fft_order)
    }

    fn sent(&self, index: usize) -> Result<Sent> {
        let Some(Symbols { source, elements }) = &self.symbols else { return Ok(Sent::default()) };
        if let Some(shared) = self.shared_symbols.get() {
            return Ok(shared.clone());
        }
        let is_shared = lock(source).frames() == 1;
        let mut symbols = checked_frame(&mut lock(source), if is_shared { 0 } else { index })?;
        self.to_our_convention(&mut symbols, self.options.fft_order);
        let sent = Sent::new(self.radar, symbols, elements.as_deref())?;
        Ok(if is_shared { self.shared_symbols.get_or_init(|| sent).clone() } else { sent })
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

impl<'a> Symbols<'a> {
    fn open(array: Array<'a>, radar: &Radar, names: Option<&Names>, per_antenna: bool) -> Result<Self> {
        let names = names.cloned().unwrap_or_else(|| Names::usual(Kind::Ofdm));
        let (transmitters, all) = (radar.with_role(Role::Transmit), Vec::from_iter(0..radar.roles.len()));
        let readings = [
            (radar.streams(), "streams", None),
            (transmitters.len(), "transmitters", Some(transmitters)),
            (all.len(), "elements", Some(all)),
        ];
        let readings = &readings[usize::from(per_antenna)..];
        let fitting =
            readings.iter().find(|(rows, ..)| !names.readings(&array, Shape::of(radar, *rows)).is_empty());
        let (rows, name, elements) = fitting.unwrap_or(&readings[0]).clone();
        Ok(Self { source: Mutex::new(names.open(array, Shape::of(radar, rows), name)?), elements })
    }
}

impl<'a> Echo<'a> {
    fn open(
        echo: Input<'a>,
        radar: &Radar,
        (names, options): (Option<Names>, &RawOptions),
        sent_frames: usize,
    ) -> Result<Self> {
        let (stated, receivers) = (radar.grid.capture, radar.receivers());
        match echo.path() {
            Some(_) if names.is_some() && options.layout.is_some() => {
                return Err(Error::in_option(
                    "axes",
                    "option `layout` gives a capture's order; leave one out",
                ));
            }
            Some(path) if extension(path) == "bin" || options.layout.is_some() => {
                let own = if options.layout.is_some() {
                    Capture { layout: options.layout, ..Capture::default() }
                } else {
                    stated
                };
                let capture = Capture {
                    q_first: own.q_first || options.q_first,
                    adc_bits: options.adc_bits.or(own.adc_bits),
                    ..own
                };
                return Card::open(path, radar, capture, capture == stated).map(Self::Card);
            }
            None if options.layout.is_some() => {
                return Err(Error::in_option("layout", "is for a capture's file; give its path as the echo"));
            }
            _ => {}
        }
        let array = echo.open("echo")?;
        let is_uneven_stream = array.order == Order::Interleaved
            && !radar.sends_chirps()
            && array.run_lengths().iter().any(|values| values % (receivers * radar.grid.samples()) > 0);
        let own_rate = array.sample_rate_hz.filter(|&rate| is_uneven_stream && Timeline::takes(radar, rate));
        if let Some(rate) = options.sample_rate_hz.or(own_rate) {
            return Timeline::open(array, radar, rate, sent_frames).map(Self::Time);
        } else if is_uneven_stream && let Some(rate) = timeline::suspect(&array, radar)? {
            return Err(array.error(format!(
                "seems to hold samples in the time domain, and no grid; give their rate, as in option `sample_rate_hz = {rate}`"
            )));
        }
        let (kind, shape) = (Kind::of(radar), Shape::of(radar, receivers));
        let of_radio = stated
            .receivers_first
            .then(|| Names::transposed(kind))
            .filter(|it| !it.readings(&array, shape).is_empty());
        names
            .or(of_radio)
            .unwrap_or_else(|| Names::usual(kind))
            .open(array, shape, "receivers")
            .map(Self::Grid)
    }

    /// One frame as the file has it.
    fn samples(&mut self, index: usize) -> Result<Vec<Complex32>> {
        match self {
            Self::Grid(source) => checked_frame(source, index),
            Self::Card(card) => card.frame(index),
            Self::Time(timeline) => {
                let samples = timeline.samples(index)?;
                checked(&timeline.array, index, &samples).map(|_| samples)
            }
        }
    }
}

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
    Err(array.error(format!("frame {index} (counting from 0) holds a NaN, an infinity or a number over 1e30; mend it, or cut it out")))
}
