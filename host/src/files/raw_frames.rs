//! Frames of raw samples, read one at a time.

use super::array::{Array, Order, show_shape};
use super::formats::dca1000;
use super::{Input, extension};
use crate::detect::strides;
use crate::{C64, Error, Radar, RawFrame, Result, workers};

/// About how many values are read at once.
const CHUNK: usize = 1 << 15;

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

impl Step {
    /// The place in the frame and the factor 1 or j, so many steps along this axis, unless the value there is not wanted.
    #[inline(always)]
    fn go(self, (place, part): (usize, C64), steps: usize, frame: usize) -> Option<(usize, C64)> {
        match self {
            Self::Value { stride, used } => (steps < used).then_some((place + steps * stride, part)),
            Self::Part => Some((place, if steps == 1 { C64::I } else { part })),
            Self::Frame => (steps == frame).then_some((place, part)),
        }
    }
}

/// A file's array, with the length and the meaning of each axis from the slowest to the fastest.
struct Source<'a> {
    array: Array<'a>,
    axes: Vec<(usize, Step)>,
    frames: usize,
    values: usize,
}

/// A [`Radar`]'s echo and symbols, in files or in memory.
pub struct RawRecording<'a> {
    radar: &'a Radar,
    echo: Source<'a>,
    symbols: Option<Source<'a>>,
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
        if options.scale.is_some_and(|scale| !(1e-30..=1e30).contains(&scale)) {
            return Err(Error::in_option("scale", "give a number from 1e-30 to 1e30"));
        } else if options
            .adc_bits
            .is_some_and(|bits| ![12, 14, 16].contains(&bits) || options.layout.is_none())
        {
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
        if let Some(symbols) = symbols.as_ref().filter(|symbols| ![1, echo.frames].contains(&symbols.frames))
        {
            return Err(symbols.array.error(format!(
                "has {} frames and the echo {}; give as many, or one for all",
                symbols.frames, echo.frames
            )));
        }
        let warnings =
            symbols.iter().chain([&echo]).flat_map(|source| source.array.warnings.clone()).collect();
        Ok(Self { radar, echo, symbols, options: options.clone(), warnings })
    }

    /// What was left out, such as the start of a last frame.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The number of whole frames.
    pub fn frames(&self) -> usize {
        self.echo.frames
    }

    /// Reads one frame.
    pub fn frame(&self, index: usize) -> Result<RawFrame> {
        if index >= self.frames() {
            return Err(self
                .echo
                .array
                .error(format!("has {} frames, so there is no frame {index}", self.frames())));
        }
        let symbols =
            || self.symbols.as_ref().map_or(Ok(Vec::new()), |source| source.frame(index % source.frames));
        // The two may be one file, but each has its own handle.
        let (echo, symbols) = workers::run(|| Ok(rayon::join(|| self.echo.frame(index), symbols)))?;
        let (mut echo, mut symbols) = (echo?, symbols?);
        if let Some(span) = self.options.adc_bits.map(|bits| f64::from(1 << bits)) {
            let signed = |part: f64| if part >= span / 2.0 { part - span } else { part };
            echo.iter_mut().for_each(|value| *value = C64::new(signed(value.re), signed(value.im)));
        }
        if let Some(scale) = self.options.scale {
            echo.iter_mut().for_each(|value| *value *= scale);
        }
        echo.iter_mut()
            .chain(&mut symbols)
            .filter(|_| self.options.conjugate)
            .for_each(|value| *value = value.conj());
        let is_to_scale = !self.echo.array.integer || self.options.scale.is_some();
        Ok(RawFrame { is_to_scale, ..RawFrame::of_checked(self.radar, echo, symbols) })
    }
}

impl<'a> Source<'a> {
    fn new(mut array: Array<'a>, radar: &Radar, shape: [usize; 3], names: &str) -> Result<Self> {
        let own = shape
            .into_iter()
            .zip(strides(shape))
            .map(|(length, stride)| (length, Step::Value { stride, used: length }));
        let (own, channel_axis): (Vec<_>, _) = (own.collect(), usize::from(radar.sends_chirps()));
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
        let frames = axes.iter().find(|(_, step)| *step == Step::Frame).map_or(1, |(length, _)| *length);
        Ok(Self { array, axes, frames, values: shape.iter().product() })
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
        Ok(Self { array, axes, frames, values: shape.iter().product() })
    }

    fn frame(&self, index: usize) -> Result<Vec<C64>> {
        // Unless the frames are the slowest axis, the whole array is passed over for each.
        let (axes, skipped) = match &self.axes[..] {
            [(_, Step::Frame), rest @ ..] => (rest, index),
            all => (all, 0),
        };
        let (count, mut counters) =
            (axes.iter().map(|(length, _)| length).product::<usize>(), vec![0; axes.len()]);
        let (mut frame, mut chunk) = (vec![C64::ZERO; self.values], Vec::new());
        let length = CHUNK.next_multiple_of(if self.array.order == Order::Interleaved {
            self.array.shape.get(1).copied().unwrap_or(1)
        } else {
            1
        });
        for start in (0..count).step_by(length) {
            chunk.clear();
            self.array.read(skipped * count + start, length.min(count - start), &mut chunk)?;
            let mut rest = &chunk[..];
            while !rest.is_empty() {
                // A run along the fastest axis needs the other axes' place only once.
                let (fastest, (length, step)) = (axes.len() - 1, axes[axes.len() - 1]);
                let (run, later) = rest.split_at(rest.len().min(length - counters[fastest]));
                let outer = axes[..fastest]
                    .iter()
                    .zip(&counters)
                    .try_fold((0, C64::ONE), |so_far, ((_, step), &at)| step.go(so_far, at, index));
                for (at, value) in (counters[fastest]..).zip(run) {
                    if let Some((place, part)) = outer.and_then(|outer| step.go(outer, at, index)) {
                        frame[place] += value * part;
                    }
                }
                (rest, counters[fastest]) = (later, counters[fastest] + run.len());
                for axis in (1..axes.len()).rev() {
                    if counters[axis] == axes[axis].0 {
                        (counters[axis], counters[axis - 1]) = (0, counters[axis - 1] + 1);
                    }
                }
            }
        }
        if frame.iter().all(|value| value.norm_sqr() < 1e60) {
            return Ok(frame);
        }
        Err(self.array.error(format!("frame {index} (counting from 0) holds a NaN, an infinity or a number over 1e30; mend it, or cut it out")))
    }
}
