//! Recorded frames, read a batch at a time.

use super::Input;
use super::array::{Array, Order};
use super::layout::{self, Ending, Layout};
use super::memory::Memory;
use crate::samples::Samples;
use crate::{C64, Error, MAX_SNAPSHOTS, Matrix, Plan, Result};
use isac_core::Role;
use std::ops::Range;
use wide::f64x2;

/// About how many values are in memory at once.
const BATCH_VALUES: usize = 1 << 18;

/// How to read a recording. Start from `default()` and set the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RecordingOptions {
    /// The √W in one unit of the echo, which integer samples need.
    pub scale: Option<f64>,
    /// The rows of the echo, where its shape leaves that open.
    pub channels: Option<usize>,
    /// The data have the opposite sign convention.
    pub conjugate: bool,
    /// Pass over frames that hold a NaN or an infinity, in place of failing.
    pub skip_invalid: bool,
}

/// An echo and its symbols in files or in memory, read a batch of frames at a time.
pub struct Recording<'a> {
    echo: Frames<'a>,
    symbols: Frames<'a>,
    /// The rows of the echo that belong to receivers.
    receivers: Vec<usize>,
    options: RecordingOptions,
    warnings: Vec<String>,
}

impl<'a> Recording<'a> {
    /// Opens the two arrays, and finds how they hold frames of `plan`.
    pub fn open(
        plan: &Plan,
        echo: Input<'a>,
        symbols: Input<'a>,
        options: &RecordingOptions,
    ) -> Result<Self> {
        if options.scale.is_some_and(|scale| !(1e-30..=1e30).contains(&scale)) {
            return Err(Error::in_option("scale", "give a number from 1e-30 to 1e30"));
        }
        let (echo, symbols) = (echo.open("echo")?, symbols.open("symbols")?);
        let partition = plan.partition();
        let mut rows = vec![partition.receivers(), partition.elements()];
        if let Some(channels) = options.channels {
            if !rows.contains(&channels) {
                let message =
                    format!("the plan has {} receivers and {} elements; give one of those", rows[0], rows[1]);
                return Err(Error::in_option("channels", message));
            }
            rows = vec![channels];
        }
        let (of_echo, of_symbols) =
            layout::choose((&echo, &rows), (&symbols, plan.streams()), plan.snapshots() as usize)?;
        if of_echo.snapshots.0 > MAX_SNAPSHOTS {
            return Err(echo.error(format!("has frames of more than {MAX_SNAPSHOTS} snapshots; split them")));
        } else if echo.integer && options.scale.is_none() {
            return Err(echo.error("holds integer counts; say with option `scale` how many √W one count is"));
        }
        let receives =
            |&row: &usize| of_echo.rows.0 == partition.receivers() || partition.roles()[row] == Role::Receive;
        let receivers = (0..of_echo.rows.0).filter(receives).collect();
        let (echo, symbols) = (Frames::new(echo, of_echo), Frames::new(symbols, of_symbols));
        let warnings = [&echo.array.warnings[..], &symbols.array.warnings].concat();
        Ok(Self { echo, symbols, receivers, options: options.clone(), warnings })
    }

    /// What was left out, such as the start of a last frame.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The number of whole frames.
    pub fn frames(&self) -> usize {
        self.echo.layout.frames.0
    }

    /// One frame, or `None` for one that the options say to skip.
    pub fn frame(&mut self, index: usize) -> Result<Option<Samples>> {
        if index >= self.frames() {
            return Err(self
                .echo
                .array
                .error(format!("has {} frames, so there is no frame {index}", self.frames())));
        }
        self.load_from(index)?;
        self.loaded_frame(index)
    }

    /// Has frame `index` in memory, and returns the end of the frames that are there with it.
    pub(crate) fn load_from(&mut self, index: usize) -> Result<usize> {
        let (of_echo, sent) = (self.echo.load_from(index)?, self.symbols.layout.frames.0);
        let of_symbols = self.symbols.load_from(index % sent)?;
        Ok(if sent == 1 { of_echo } else { of_echo.min(of_symbols) })
    }

    /// One of the frames that [`Self::load_from`] has loaded.
    pub(crate) fn loaded_frame(&self, index: usize) -> Result<Option<Samples>> {
        let mut echo = self.echo.frame(index, self.receivers.iter().copied());
        let Layout { frames: (sent, _), rows: (streams, _), .. } = self.symbols.layout;
        let mut symbols = self.symbols.frame(index % sent, 0..streams);
        let peaks = [&echo, &symbols].map(peak);
        for (frames, values, rows, peak) in
            [(&self.echo, &echo, Some(&self.receivers), peaks[0]), (&self.symbols, &symbols, None, peaks[1])]
        {
            if peak.is_finite() {
                continue;
            }
            let k = values.iter().position(|value| !value.is_finite()).unwrap_or_default();
            let (row, snapshot) = (k % values.nrows(), k / values.nrows());
            let (row, shared) = (rows.map_or(row, |rows| rows[row]), frames.layout.frames.0 < self.frames());
            let mend = if shared {
                "mend it, as every frame needs it"
            } else {
                "mend it, or pass over such frames with option `skip_invalid`"
            };
            let problem = format!(
                "frame {index}, row {row}, snapshot {snapshot} (counting from 0) is NaN or infinite; {mend}"
            );
            return if self.options.skip_invalid && !shared {
                Ok(None)
            } else {
                Err(frames.array.error(problem))
            };
        }
        if self.options.conjugate {
            echo.conjugate_mut();
            symbols.conjugate_mut();
        }
        let scale = self.options.scale.unwrap_or(1.0);
        let integer = self.echo.array.integer;
        let saturated = is_clipped(&echo, peaks[0], integer);
        let fits_i16 = integer && peaks[0] <= 32_768.0;
        if scale != 1.0 {
            echo.as_mut_slice().iter_mut().for_each(|value| *value *= scale);
        }
        Ok(Some(Samples { symbols, echo, saturated, count_size: fits_i16.then_some(scale) }))
    }
}

/// The largest size of a real or an imaginary part, which is not finite unless they all are.
fn peak(values: &Matrix) -> f64 {
    let (mut peaks, mut zeros) = (f64x2::ZERO, f64x2::ZERO);
    for parts in values.as_slice().iter().map(|value| f64x2::from_array([value.re, value.im])) {
        // Zero times an infinity or a NaN is a NaN, whose bits stay.
        (peaks, zeros) = (peaks.fast_max(parts.abs()), zeros | (parts * f64x2::ZERO));
    }
    let [re, im] = peaks.to_array();
    re.max(im) + zeros.reduce_add()
}

/// A file does not say where its converter clips. But a noisy signal reaches its peak only once,
/// while a clipped one stays there.
fn is_clipped(echo: &Matrix, peak: f64, integer: bool) -> bool {
    let parts_from = |least: f64| -> usize {
        echo.as_slice()
            .iter()
            .map(|it| usize::from(it.re.abs() >= least) + usize::from(it.im.abs() >= least))
            .sum()
    };
    if integer {
        // The rails of a two's-complement converter of eight bits or more are 2ⁿ − 1 and −2ⁿ.
        let rail = |size: f64| {
            size >= 127.0 && ((size as u64).is_power_of_two() || (size as u64 + 1).is_power_of_two())
        };
        return rail(peak) && (parts_from(peak - 1.0) >= 3 || [32_767.0, 32_768.0].contains(&peak));
    }
    let at_peak = |value: &C64| value.re.abs().max(value.im.abs()) == peak;
    // A noiseless echo repeats its peak too, but on one receiver only.
    peak > 0.0 && parts_from(peak) >= 3 && echo.row_iter().filter(|row| row.iter().any(at_peak)).count() >= 3
}

struct Frames<'a> {
    array: Array<'a>,
    layout: Layout,
    loaded: Range<usize>,
    values: Vec<C64>,
}

impl<'a> Frames<'a> {
    fn new(mut array: Array<'a>, mut layout: Layout) -> Self {
        if array.order == Order::Interleaved && layout.ending != Ending::Frame {
            let (runs, frame) = (array.run_lengths(), layout.frames.1);
            let left_out = runs.iter().map(|values| values % frame).sum::<usize>().div_ceil(layout.rows.0);
            let place = if runs.len() == 1 { "it ends" } else { "its captures end" };
            array.warnings.push(format!(
                "{}: {place} in part of a frame of {} snapshots; {left_out} snapshots are left out",
                array.name, layout.snapshots.0
            ));
            array.trim_to_frames(frame);
        }
        if layout.frames.0 == 1 {
            layout.frames.1 = array.len();
        }
        let loaded = 0..array.values().map_or(0, |_| layout.frames.0);
        Self { array, layout, loaded, values: Vec::new() }
    }

    fn load_from(&mut self, index: usize) -> Result<usize> {
        let (frames, frame_stride) = self.layout.frames;
        if !self.loaded.contains(&index) {
            let batch = (BATCH_VALUES / (self.array.len() / frames)).clamp(1, frames - index);
            self.loaded = 0..0;
            self.values.clear();
            for start in (0..self.array.len()).step_by(frames * frame_stride) {
                self.array.read(start + index * frame_stride, batch * frame_stride, &mut self.values)?;
            }
            self.loaded = index..index + batch;
        }
        Ok(self.loaded.end)
    }

    /// The wanted rows of a loaded frame.
    fn frame(&self, index: usize, wanted: impl ExactSizeIterator<Item = usize> + Clone) -> Matrix {
        let Layout { frames: (frames, frame_stride), rows, snapshots, imaginary, .. } = self.layout;
        // The batch is the array with a shorter frame axis, which shortens the strides above it.
        let in_batch =
            |stride: usize| if stride > frame_stride { stride / frames * self.loaded.len() } else { stride };
        let (start, down, across) =
            ((index - self.loaded.start) * frame_stride, in_batch(rows.1), in_batch(snapshots.1));
        let imaginary = imaginary.map(in_batch);
        let batch = Memory::Doubles(self.values[..].into());
        let (stored, count) = (self.array.values().unwrap_or(&batch), wanted.len());
        // Row by row is the usual order in memory, which the processor can fetch ahead.
        let gather = |start: usize| {
            let mut frame = Matrix::zeros(count, snapshots.0);
            for (i, row) in wanted.clone().enumerate() {
                stored.copy(start + row * down, across, frame.as_mut_slice()[i..].iter_mut().step_by(count));
            }
            frame
        };
        match imaginary {
            Some(step) => gather(start).zip_map(&gather(start + step), |i, q| C64::new(i.re, q.re)),
            None => gather(start),
        }
    }
}
