//! Recorded frames, read a batch at a time.

use super::Input;
use super::axes::{self, Kind, Names};
use super::counts::{Unsigned, may_hold_counts};
use super::frame_reader::{FrameReader, check_scale};
use crate::snapshots::samples::Samples;
use crate::{C64, Error, MAX_SNAPSHOTS, Matrix, Plan, Result};
use isac_core::{Peaks, Role};
use num_complex::Complex32;
use wide::f64x2;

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
    /// The names of the file's axes in its order, such as `snapshots,receivers,frames`. The symbols have the same.
    pub axes: Option<String>,
}

/// An echo and its symbols in files or in memory, read a batch of frames at a time.
pub struct Recording<'a> {
    echo: FrameReader<'a, C64>,
    symbols: FrameReader<'a, C64>,
    snapshots: usize,
    /// The rows of the echo that belong to receivers.
    receivers: Vec<usize>,
    unsigned: Option<Unsigned>,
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
        check_scale(options.scale)?;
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
        let given =
            options.axes.as_deref().map(|text| Names::parse(Kind::Snapshots, text, rows[0])).transpose()?;
        let names = given.unwrap_or_else(|| Names::usual(Kind::Snapshots));
        let [of_echo, of_symbols] =
            axes::choose((&echo, &rows), (&symbols, plan.streams()), &names, plan.snapshots() as usize)?;
        let (rows, snapshots) = (of_echo.shape.channels, of_echo.shape.rows);
        if snapshots > MAX_SNAPSHOTS {
            return Err(echo.error(format!("has frames of more than {MAX_SNAPSHOTS} snapshots; split them")));
        }
        let may_be_counts = may_hold_counts(&echo)?;
        let receives =
            |&row: &usize| rows == partition.receivers() || partition.roles()[row] == Role::Receive;
        let receivers: Vec<_> = (0..rows).filter(receives).collect();
        let (mut echo, symbols) =
            (of_echo.open(echo, Kind::Snapshots), of_symbols.open(symbols, Kind::Snapshots));
        let first: Vec<C64> = if may_be_counts { echo.frame(0)? } else { Vec::new() };
        let heard = Vec::from_iter(
            first.chunks(rows).flat_map(|snapshot| receivers.iter().map(|&row| single(&snapshot[row]))),
        );
        let unsigned = Unsigned::of(&heard, heard.len());
        if (echo.array.integer || unsigned.is_some()) && options.scale.is_none() {
            return Err(echo
                .array
                .error("holds integer counts; say with option `scale` how many √W one count is"));
        }
        let mut warnings = [&echo.array.warnings[..], &symbols.array.warnings].concat();
        warnings.extend(unsigned.and_then(|it| it.warning()));
        Ok(Self { echo, symbols, snapshots, receivers, unsigned, options: options.clone(), warnings })
    }

    /// What was left out, such as the start of a last frame.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The number of whole frames.
    pub fn frames(&self) -> usize {
        self.echo.frames()
    }

    /// One frame, or `None` for one that the options say to skip.
    pub fn frame(&mut self, index: usize) -> Result<Option<Samples>> {
        self.echo.check_index(index)?;
        self.load_from(index)?;
        self.loaded_frame(index)
    }

    /// Has frame `index` in memory, and returns the end of the frames that are there with it.
    pub(crate) fn load_from(&mut self, index: usize) -> Result<usize> {
        let (of_echo, sent) = (self.echo.load_from(index)?, self.symbols.frames());
        let of_symbols = self.symbols.load_from(index % sent)?;
        Ok(if sent == 1 { of_echo } else { of_echo.min(of_symbols) })
    }

    /// One of the frames that [`Self::load_from`] has loaded.
    pub(crate) fn loaded_frame(&self, index: usize) -> Result<Option<Samples>> {
        let [mut echo, mut symbols] = [&self.echo, &self.symbols].map(|reader| {
            let values = reader.loaded_frame(index % reader.frames());
            Matrix::from_vec(values.len() / self.snapshots, self.snapshots, values)
        });
        if echo.nrows() > self.receivers.len() {
            echo = echo.select_rows(&self.receivers);
        }
        self.unsigned.iter().for_each(|unsigned| unsigned.make_signed(echo.as_mut_slice()));
        let peaks = [&echo, &symbols].map(peak);
        for (frames, values, rows, peak) in
            [(&self.echo, &echo, Some(&self.receivers), peaks[0]), (&self.symbols, &symbols, None, peaks[1])]
        {
            if peak.is_finite() {
                continue;
            }
            let k = values.iter().position(|value| !value.is_finite()).unwrap_or_default();
            let (row, snapshot) = (k % values.nrows(), k / values.nrows());
            let (row, shared) = (rows.map_or(row, |rows| rows[row]), frames.frames() < self.frames());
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
        let saturated = is_clipped(echo.as_slice());
        let fits_i16 = (self.echo.array.integer || self.unsigned.is_some()) && peaks[0] <= 32_768.0;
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

fn single(value: &C64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

fn is_clipped(echo: &[C64]) -> bool {
    let (mut peaks, mut singles) = (Peaks::NONE, [Complex32::ZERO; 64]);
    for values in echo.chunks(singles.len()) {
        singles.iter_mut().zip(values).for_each(|(to, from)| *to = single(from));
        peaks.watch(&singles[..values.len()]);
    }
    peaks.are_clipped()
}
