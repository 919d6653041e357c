//! An OFDM echo in the time domain, as a software-defined radio records it: from the frame's first prefix on.

use crate::files::array::{Array, Order, show_shape};
use crate::model::{Grid, HALF_SUBFRAME_S};
use crate::{C64, Error, Radar, Result};
use num_complex::Complex32;
use rustfft::FftPlanner;
use std::f64::consts::TAU;
use std::ops::Range;

const MAX_FFT: usize = 1 << 16;
/// A time counts as a whole number of samples within this many, which allows for a key with four digits.
const WHOLE_SAMPLES: f64 = 0.3;
/// A stream is looked at for prefixes over at most this many values.
const SEARCHED_VALUES: usize = 1 << 20;
/// Two stretches of noise of n values are alike by over this many times 1/√n once in 10¹¹.
const CHANCE_LIKENESS: f32 = 5.0;

/// Where a frame's symbols lie, in samples.
#[derive(Clone)]
struct Timing {
    fft: usize,
    /// The end of each symbol's prefix, and the frame's length.
    bodies: Vec<usize>,
    length: usize,
}

impl Timing {
    fn new(grid: &Grid, rate: f64) -> Result<Self, String> {
        let whole = |samples: f64| {
            Some(samples.round() as usize).filter(|&it| (it as f64 - samples).abs() < WHOLE_SAMPLES)
        };
        let ratio = rate / grid.spacing_hz;
        let fft = whole(ratio)
            .filter(|&fft| (fft as f64 - ratio).abs() < 1e-3 && (grid.subcarriers..=MAX_FFT).contains(&fft));
        let fft = fft.ok_or(format!(
            "{rate} Hz is {ratio:.3} subcarrier spacings; give a whole number of them from {} to {MAX_FFT}, in Hz, or resample",
            grid.subcarriers
        ))?;
        let in_samples = |key: &str, samples: f64| {
            whole(samples).ok_or(format!(
                "waveform.{key} is {samples:.2} samples at this rate; it must be a whole number"
            ))
        };
        let prefix = in_samples("cyclic_prefix", grid.prefix * fft as f64)?;
        let period = if grid.has_own_period {
            in_samples("symbol_period_s", grid.period_s * rate)?
        } else {
            fft + prefix
        };
        // One symbol in each half subframe has what the others leave of it.
        let [symbols, rows] =
            [(HALF_SUBFRAME_S * rate / (fft + prefix) as f64) as usize, grid.rows_to_a_half_subframe()];
        let left_by = |samples: usize| {
            ((HALF_SUBFRAME_S * rate).round() as usize).saturating_sub(samples)
                * usize::from(grid.long_prefix)
        };
        let (first, extra) = (prefix + left_by(symbols * (fft + prefix)), left_by(rows * period));
        let bodies: Vec<_> = (0..grid.symbols).map(|row| first + row * period + row / rows * extra).collect();
        Ok(Self { fft, length: bodies[grid.symbols - 1] + fft, bodies })
    }
}

enum Starts {
    /// The array's index of each frame's first value, and the samples from there that it may read.
    Listed(Vec<(usize, usize)>),
    /// A live stream has a frame every so many samples.
    Every(usize),
}

pub(super) struct Timeline<'a> {
    pub array: Array<'a>,
    timing: Timing,
    grid: Grid,
    starts: Starts,
    /// The strides from sample to sample, from receiver to receiver, and from I to Q if those are an axis.
    strides: (usize, usize, Option<usize>),
    receivers: usize,
    /// The FFT's windows start so many samples late, for the radio's own delay.
    lateness: usize,
}

/// The rate at which a stream that is no whole number of grids seems to have been sampled, if it is in the time domain.
pub(super) fn suspect(array: &Array, radar: &Radar) -> Result<Option<f64>> {
    let (grid, receivers) = (&radar.grid, radar.receivers());
    let mut values = Vec::<Complex32>::new();
    array.read(0, array.len().min(SEARCHED_VALUES) / receivers * receivers, &mut values)?;
    let energy: f64 = values.iter().map(|value| f64::from(value.norm_sqr())).sum();
    let lengths = [1, 2, 4].map(|factor| grid.subcarriers.next_power_of_two() * factor);
    let is_timed = |fft: &usize| {
        // Each prefix repeats the end of its symbol.
        let pairs = values.iter().zip(values.iter().skip(fft * receivers));
        let repeated = pairs.map(|(a, b)| f64::from((a * b.conj()).re)).sum::<f64>() / energy;
        let is_whole = |long_prefix: bool| {
            let timing = Timing::new(&Grid { long_prefix, ..*grid }, *fft as f64 * grid.spacing_hz);
            timing.is_ok_and(|it| array.len().is_multiple_of(it.length * receivers))
        };
        is_whole(false)
            || is_whole(true)
            || *fft != grid.subcarriers && (0.5..1.5).contains(&(repeated / grid.prefix))
    };
    Ok(lengths.into_iter().find(is_timed).map(|fft| fft as f64 * grid.spacing_hz))
}

impl<'a> Timeline<'a> {
    /// Whether this is a rate that the radar's symbols can have been sampled at.
    pub fn takes(radar: &Radar, rate: f64) -> bool {
        Timing::new(&radar.grid, rate).is_ok()
    }

    /// `sent_frames` is the number of frames of symbols.
    pub fn open(mut array: Array<'a>, radar: &Radar, rate: f64, sent_frames: usize) -> Result<Self> {
        let (grid, receivers) = (radar.grid, radar.receivers());
        let timing =
            Timing::new(&grid, rate).map_err(|problem| Error::in_option("sample_rate_hz", problem))?;
        let Some((runs, strides)) = runs_of(&array, receivers, timing.length) else {
            let wanted =
                format!("{receivers} receivers × at least {} samples, or the other way round", timing.length);
            let problem = format!(
                "has shape {}; expected {wanted}. Check option `sample_rate_hz` and the waveform",
                show_shape(&array.shape)
            );
            return Err(array.error(problem));
        };
        let lateness = (radar.site.delay * rate).max(0.0) as usize;
        let period = grid.frame_period_s.map(|period| (period * rate).round() as usize);
        if array.is_live() {
            let starts = Starts::Every(period.unwrap_or(0).max(timing.length));
            return Ok(Self { array, timing, grid, starts, strides, receivers, lateness });
        }
        let is_whole = |length: usize| runs.iter().all(|(_, samples)| samples.is_multiple_of(length));
        let other = Timing::new(&Grid { long_prefix: !grid.long_prefix, ..grid }, rate).ok();
        let timing = match other.filter(|other| !is_whole(timing.length) && is_whole(other.length)) {
            Some(other) => {
                array.warnings.push(format!(
                    "{}: holds whole frames only with the other choice of NR's long prefix, and is read so; for exact velocities set waveform.long_prefix = {}, and plan again",
                    array.name, !grid.long_prefix
                ));
                other
            }
            None => timing,
        };
        let starts_every = |step: usize| -> Vec<_> {
            let in_run = |&(first, samples): &(usize, usize)| {
                let starts = (0..(samples + 1).saturating_sub(timing.length)).step_by(step);
                starts.map(move |start| (first + start * strides.0, samples - start))
            };
            runs.iter().flat_map(in_run).collect()
        };
        let (length, joined) = (timing.length, starts_every(timing.length));
        let spaced =
            period.filter(|&period| period > length).map(|period| (starts_every(period), is_whole(period)));
        let mut it =
            Self { array, timing, grid, starts: Starts::Listed(Vec::new()), strides, receivers, lateness };
        // An unbroken recording has a frame in each frame period, unless the frames have been cut out of it.
        let (is_cut_out, is_sure) = match &spaced {
            None => (true, true),
            Some((spaced, _)) if sent_frames > 1 => {
                (spaced.len() != sent_frames && joined.len() == sent_frames, true)
            }
            Some((spaced, _)) if !is_whole(length) || *spaced == joined => (false, true),
            Some((spaced, has_whole_periods)) => {
                let is_cut_out = it.repeats_at_once(&joined, spaced)?.unwrap_or(!has_whole_periods);
                (is_cut_out, !(is_cut_out && *has_whole_periods))
            }
        };
        let warnings = [
            (is_cut_out && !is_whole(length), "ends in part of a frame, which is left out"),
            (
                !is_sure,
                "is read as frames that follow each other at once, since they are alike; if it is an unbroken recording, cut one frame out of each waveform.frame_period_s",
            ),
        ];
        let raised = warnings.iter().filter(|(is_raised, _)| *is_raised);
        it.array
            .warnings
            .extend(Vec::from_iter(raised.map(|(_, warning)| format!("{}: {warning}", it.array.name))));
        it.starts = Starts::Listed(spaced.filter(|_| !is_cut_out).map_or(joined, |(spaced, _)| spaced));
        Ok(it)
    }

    /// Frames with the same symbols are alike. This is whether the first has its like right after it, and not only a
    /// period later. There is no answer if it has none.
    fn repeats_at_once(&self, joined: &[(usize, usize)], spaced: &[(usize, usize)]) -> Result<Option<bool>> {
        let first = self.samples_at(joined[0])?;
        let likeness = |starts: &[(usize, usize)]| {
            let other = starts.get(1).map_or(Ok(Vec::new()), |&start| self.samples_at(start))?;
            let product = |a: &[Complex32], b: &[Complex32]| {
                let wide = |value: &Complex32| C64::new(value.re.into(), value.im.into());
                a.iter().zip(b).map(|(a, b)| wide(a) * wide(b).conj()).sum::<C64>().norm()
            };
            let share =
                (product(&first, &other) / (product(&first, &first) * product(&other, &other)).sqrt()) as f32;
            Ok::<_, Error>(if share > CHANCE_LIKENESS / (first.len() as f32).sqrt() { share } else { 0.0 })
        };
        let (at_once, later) = (likeness(joined)?, likeness(spaced)?);
        Ok((at_once + later > 0.0).then_some(at_once > later / 2.0))
    }

    pub fn frames(&self) -> usize {
        if let Starts::Listed(starts) = &self.starts { starts.len() } else { usize::MAX }
    }

    /// The values of a live stream's frame, and how many more the radio's delay needs.
    pub fn extent(&self, index: usize) -> Option<(Range<usize>, usize)> {
        let (&Starts::Every(period), step) = (&self.starts, self.strides.0) else { return None };
        Some((index * period * step..(index * period + self.timing.length) * step, self.lateness * step))
    }

    /// One of its frames' samples, receiver by receiver, less the radio's delay. What the recording lacks is zero.
    pub fn samples(&self, index: usize) -> Result<Vec<Complex32>> {
        self.samples_at(match &self.starts {
            Starts::Listed(starts) => starts[index],
            Starts::Every(period) => (index * period * self.strides.0, usize::MAX),
        })
    }

    fn samples_at(&self, (first, room): (usize, usize)) -> Result<Vec<Complex32>> {
        let (step, across, to_q) = self.strides;
        let (first, count) =
            (first + self.lateness * step, self.timing.length.min(room.saturating_sub(self.lateness)));
        let (mut samples, mut span, mut loaded) =
            (vec![Complex32::ZERO; self.receivers * self.timing.length], Vec::<Complex32>::new(), None);
        for (receiver, row) in samples.chunks_exact_mut(self.timing.length).enumerate().filter(|_| count > 0)
        {
            for (offset, unit) in
                [(0, Complex32::ONE)].into_iter().chain(to_q.map(|stride| (stride, Complex32::I)))
            {
                // Values that lie between two samples come with one read.
                let start = first + receiver * across + offset;
                if loaded.replace(start / step) != Some(start / step) {
                    span.clear();
                    self.array.read(start - start % step, count * step, &mut span)?;
                }
                row.iter_mut()
                    .zip(span[start % step..].iter().step_by(step))
                    .for_each(|(to, from)| *to += from * unit);
            }
        }
        Ok(samples)
    }

    /// The grid of those samples, symbol by symbol. The subcarrier ⌊K/2⌋ of K is the carrier's own.
    pub fn demodulate(&self, samples: &[Complex32]) -> Vec<Complex32> {
        let (length, tones) = (self.timing.fft, self.grid.subcarriers as isize);
        // The chain takes the whole delay out again, so the late windows must not show. The transform is unitary.
        let weigh = |tone: isize| {
            let turn = -TAU * (tone * self.lateness as isize) as f64 / length as f64;
            (
                tone.rem_euclid(length as isize) as usize,
                Complex32::from_polar((length as f32).sqrt().recip(), (turn % TAU) as f32),
            )
        };
        let bins: Vec<_> = (-(tones / 2)..tones - tones / 2).map(weigh).collect();
        let (fft, mut grid) = (
            FftPlanner::new().plan_fft_forward(length),
            Vec::with_capacity(self.receivers * self.grid.samples()),
        );
        let (mut body, mut scratch) =
            (vec![Complex32::ZERO; length], vec![Complex32::ZERO; fft.get_inplace_scratch_len()]);
        for &start in &self.timing.bodies {
            for row in samples.chunks_exact(self.timing.length) {
                body.copy_from_slice(&row[start..][..length]);
                fft.process_with_scratch(&mut body, &mut scratch);
                grid.extend(bins.iter().map(|&(bin, weight)| body[bin] * weight));
            }
        }
        grid
    }
}

type Strides = (usize, usize, Option<usize>);

/// The array's unbroken runs, each with its first index and its samples. Time is the one axis that holds a frame.
fn runs_of(array: &Array, receivers: usize, length: usize) -> Option<(Vec<(usize, usize)>, Strides)> {
    if array.order == Order::Interleaved {
        let ends = array
            .run_lengths()
            .into_iter()
            .scan(0, |end, values| Some((std::mem::replace(end, *end + values), values / receivers)));
        let runs: Vec<_> = ends.collect();
        let fits = array.shape.get(1).is_none_or(|&own| own == receivers)
            && runs.iter().any(|(_, samples)| *samples >= length);
        return fits.then_some((runs, (receivers, 1, None)));
    }
    let mut axes = array.axes();
    axes.retain(|&(length, _)| length > 1);
    let (samples, step) = axes.remove(axes.iter().position(|&(own, _)| own >= length)?);
    let has_parts = !array.complex
        && axes.last().is_some_and(|&(length, _)| length == 2)
        && axes.len() > usize::from(receivers > 1);
    let to_q = has_parts.then(|| axes.pop()).flatten().map(|(_, stride)| stride);
    // MATLAB's frames come last, and all others' first.
    if array.order == Order::Matlab {
        axes.reverse();
    }
    let across = if receivers > 1 { axes.pop().filter(|&(length, _)| length == receivers)?.1 } else { 0 };
    let ([] | [_]) = axes[..] else { return None };
    let (frames, stride) = axes.first().copied().unwrap_or((1, 0));
    Some(((0..frames).map(|frame| (frame * stride, samples)).collect(), (step, across, to_q)))
}
