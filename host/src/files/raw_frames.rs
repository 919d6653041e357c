//! Frames of raw samples, read one at a time.

use super::array::{Array, Order, show_shape};
use super::formats::dca1000;
use super::frame_reader::{Axis, FrameReader, Mapping, check_scale};
use super::{Input, extension};
use crate::detect::{MAX_VALUE, peak};
use crate::{Error, Radar, RawFrame, Result};
use num_complex::Complex32;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// The order of the samples in a `.bin` file from Texas Instruments' DCA1000, by its note SWRA581.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CaptureLayout {
    /// xWR12xx and xWR14xx: for each sample, I on four lanes and then Q on four.
    Interleaved,
    /// The same with real samples.
    InterleavedReal,
    /// xWR16xx, xWR18xx and xWR68xx: for each chirp and receiver, two samples' I and then their Q.
    NonInterleaved,
    /// The same with real samples.
    NonInterleavedReal,
}

/// How to read raw samples. Start from `default()` and set the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RawOptions {
    /// The √W in one unit of the echo. Only the RCS depends on it.
    pub scale: Option<f64>,
    /// The data have the opposite sign convention.
    pub conjugate: bool,
    /// The layout of a DCA1000 capture.
    pub layout: Option<CaptureLayout>,
    /// The bits of that capture's samples, where they are 12 or 14 and the sign has not been extended.
    pub adc_bits: Option<u32>,
}

/// What a step along one of a file's axes does.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    Frame,
    /// From I to Q.
    Part,
    /// It moves so far in the frame. Places from `used` on are left out.
    Value {
        stride: usize,
        used: usize,
    },
}

/// An array's frames. Threads take turns at its file.
struct Source<'a>(Mutex<FrameReader<'a, Complex32>>);

/// A [`Radar`]'s echo and symbols, in files or in memory.
pub struct RawRecording<'a> {
    pub(crate) radar: &'a Radar,
    frames: usize,
    echo: Source<'a>,
    symbols: Option<Source<'a>>,
    /// The symbols, if one frame of them serves for all.
    shared_symbols: OnceLock<Arc<Vec<Complex32>>>,
    options: RawOptions,
    warnings: Vec<String>,
}

impl<'a> RawRecording<'a> {
    /// Opens the arrays. A chirp radar has no symbols.
    pub fn open(
        radar: &'a Radar,
        echo: Input<'a>,
        symbols: Option<Input<'a>>,
        options: &RawOptions,
    ) -> Result<Self> {
        check_scale(options.scale)?;
        if options.adc_bits.is_some_and(|bits| ![12, 14, 16].contains(&bits) || options.layout.is_none()) {
            return Err(Error::in_option("adc_bits", "give 12, 14 or 16, with option `layout`"));
        }
        let names = if radar.sends_chirps() {
            "chirps × receivers × samples"
        } else {
            "receivers × symbols × subcarriers"
        };
        let echo = match echo.path() {
            Some(path) if extension(path) == "bin" || options.layout.is_some() => {
                let (array, axes) = dca1000::open(path, radar, options.layout)?;
                Source::in_sequence(array, axes, radar.echo_shape())?
            }
            None if options.layout.is_some() => {
                return Err(Error::in_option("layout", "is for a capture's file; give its path as the echo"));
            }
            _ => Source::new(echo.open("echo")?, radar, radar.echo_shape(), names)?,
        };
        let symbols = match (symbols, radar.symbols_shape()) {
            (Some(symbols), Some(shape)) => {
                Some(Source::new(symbols.open("symbols")?, radar, shape, "streams × symbols × subcarriers")?)
            }
            (None, None) => None,
            (None, _) => {
                return Err(Error::in_option("symbols", "OFDM needs the symbols that were sent; give them"));
            }
            (_, None) => return Err(Error::in_option("symbols", "a chirp radar has none; leave this out")),
        };
        let frames = echo.lock().frames();
        if let Some(symbols) =
            symbols.as_ref().map(Source::lock).filter(|it| ![1, frames].contains(&it.frames()))
        {
            let problem = format!(
                "has {} frames and the echo {frames}; give as many, or one for all",
                symbols.frames()
            );
            return Err(symbols.array.error(problem));
        }
        let warnings =
            symbols.iter().chain([&echo]).flat_map(|source| source.lock().array.warnings.clone()).collect();
        Ok(Self {
            radar,
            frames,
            echo,
            symbols,
            shared_symbols: OnceLock::new(),
            options: options.clone(),
            warnings,
        })
    }

    /// What was left out, such as the start of a last frame.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The number of whole frames.
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// Reads one frame.
    pub fn frame(&self, index: usize) -> Result<RawFrame> {
        let mut echo = self.echo.frame(index)?;
        if let Some(span) = self.options.adc_bits.map(|bits| (1 << bits) as f32) {
            let signed = |part: f32| if part >= span / 2.0 { part - span } else { part };
            echo.iter_mut().for_each(|value| *value = Complex32::new(signed(value.re), signed(value.im)));
        }
        let is_counts = self.echo.lock().array.integer;
        let scale = self.options.scale.or((!is_counts).then_some(1.0));
        let frame = RawFrame { echo: self.in_our_convention(echo), symbols: self.symbols(index)?, scale };
        Ok(if is_counts { frame } else { frame.within_range() })
    }

    fn symbols(&self, index: usize) -> Result<Arc<Vec<Complex32>>> {
        let Some(source) = &self.symbols else { return Ok(Arc::default()) };
        if let Some(shared) = self.shared_symbols.get() {
            return Ok(Arc::clone(shared));
        }
        let is_shared = source.lock().frames() == 1;
        let symbols = Arc::new(self.in_our_convention(source.frame(if is_shared { 0 } else { index })?));
        RawFrame::check_symbols(&symbols)?;
        Ok(if is_shared { Arc::clone(self.shared_symbols.get_or_init(|| symbols)) } else { symbols })
    }

    fn in_our_convention(&self, mut values: Vec<Complex32>) -> Vec<Complex32> {
        if self.options.conjugate {
            values.iter_mut().for_each(|value| *value = value.conj());
        }
        values
    }
}

impl<'a> Source<'a> {
    fn new(mut array: Array<'a>, radar: &Radar, shape: [usize; 3], names: &str) -> Result<Self> {
        // A frame runs chirp by chirp or symbol by symbol, then channel by channel.
        let channel_axis = usize::from(radar.sends_chirps());
        let mut strides = [shape[2], shape[2], 1];
        strides[1 - channel_axis] *= shape[channel_axis];
        let own: Vec<_> = shape
            .into_iter()
            .zip(strides)
            .map(|(length, stride)| (length, Step::Value { stride, used: length }))
            .collect();
        if array.order == Order::Interleaved
            && array.shape.get(1).is_none_or(|&channels| channels == shape[channel_axis])
        {
            let frame = shape.iter().product();
            if array.run_lengths().iter().any(|values| values % frame > 0) && array.run_lengths().len() > 1 {
                array
                    .warnings
                    .push(format!("{}: its captures end in part of a frame, which is left out", array.name));
                array.trim_to_frames(frame);
            }
            return Self::in_sequence(array, vec![own[1 - channel_axis], own[2], own[channel_axis]], shape);
        }
        // Programs drop and add axes of length 1 freely, so those say nothing.
        let (mut given, wanted): (Vec<_>, Vec<_>) =
            (array.shape.clone(), own.into_iter().filter(|(length, _)| *length > 1).collect());
        given.retain(|&length| length > 1);
        let mut readings = Vec::new();
        for (before, part, after) in (0..8).map(|bits| (bits & 1 == 1, bits & 2 == 2, bits & 4 == 4)) {
            let frames = |is_there: bool, length: Option<&usize>| {
                length.filter(|_| is_there).map(|&length| (length, Step::Frame))
            };
            let axes = frames(before, given.first())
                .into_iter()
                .chain(wanted.clone())
                .chain(part.then_some((2, Step::Part)))
                .chain(frames(after, given.last()));
            let (axes, is_possible): (Vec<_>, _) = (
                axes.collect(),
                !(part && array.complex || after && (before || array.order != Order::Matlab)),
            );
            if is_possible && axes.iter().map(|(length, _)| length).eq(&given) {
                readings.push(axes);
            }
        }
        let Ok([mut axes]) = <[_; 1]>::try_from(readings.clone()) else {
            let problem = if readings.is_empty() { "" } else { "can be read in more than one way: it " };
            let wanted = format!("{} ({names}), with any frames on an axis before those", show_shape(&shape));
            return Err(
                array.error(format!("{problem}has shape {}; expected {wanted}", show_shape(&array.shape)))
            );
        };
        if array.order != Order::C {
            axes.reverse();
        }
        Ok(Self::with_axes(array, &axes))
    }

    /// A stream of frames, each of which has these axes.
    fn in_sequence(mut array: Array<'a>, mut axes: Vec<(usize, Step)>, shape: [usize; 3]) -> Result<Self> {
        let frame: usize = axes.iter().map(|(length, _)| length).product();
        let (frames, left_over) = (array.len() / frame, array.len() % frame);
        if frames == 0 {
            return Err(array.error(format!(
                "has {} values, and one frame of {} takes {frame}; check the waveform",
                array.len(),
                show_shape(&shape)
            )));
        } else if left_over > 0 {
            array.warnings.push(format!(
                "{}: ends in part of a frame, and {left_over} values are left out; is the waveform right?",
                array.name
            ));
        }
        axes.insert(0, (frames, Step::Frame));
        Ok(Self::with_axes(array, &axes))
    }

    /// The array with the length and the meaning of each axis, from the slowest to the fastest.
    fn with_axes(array: Array<'a>, axes: &[(usize, Step)]) -> Self {
        let (mut mapping, mut from) = (Mapping { frames: (1, 0), axes: Vec::new(), imaginary: None }, 1);
        for &(length, step) in axes.iter().rev() {
            match step {
                Step::Frame => mapping.frames = (length, from),
                Step::Part => mapping.imaginary = Some(from),
                Step::Value { stride, used } => mapping.axes.push(Axis { length: used, from, to: stride }),
            }
            from *= length;
        }
        Self(Mutex::new(FrameReader::new(array, mapping)))
    }

    fn lock(&self) -> MutexGuard<'_, FrameReader<'a, Complex32>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn frame(&self, index: usize) -> Result<Vec<Complex32>> {
        let mut reader = self.lock();
        let frame = reader.check_index(index).and_then(|()| reader.frame(index))?;
        if reader.array.integer || peak(&frame) < MAX_VALUE {
            return Ok(frame);
        }
        Err(reader.array.error(format!("frame {index} (counting from 0) holds a NaN, an infinity or a number over 1e30; mend it, or cut it out")))
    }
}
