//! Which axis of a recording is which: in the usual order, or as option `axes` names them.

mod names;
mod pairing;

pub(super) use names::{Kind, Names};
pub(super) use pairing::choose;

use super::array::{Array, Order, show_shape};
use super::encoding::Value;
use super::frame_reader::{Axis, FrameReader, Mapping};
use crate::{Radar, Result};
use names::Step;

/// A frame's lengths. It runs row by row, and then channel by channel. A row is a chirp, a symbol or a snapshot.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub rows: usize,
    pub channels: usize,
    pub samples: usize,
    /// The chirps of one loop.
    pub turns: usize,
}

impl Shape {
    pub fn of(radar: &Radar, channels: usize) -> Self {
        let turns = if radar.sends_chirps() { radar.streams() } else { 1 };
        Self { rows: radar.grid.symbols, channels, samples: radar.grid.subcarriers, turns }
    }

    pub fn values(&self) -> usize {
        self.rows * self.channels * self.samples
    }
}

/// Where a stream's runs end, from the most likely to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    Frame,
    Sample,
    Elsewhere,
}

/// One way to read an array as frames.
#[derive(Clone)]
pub(super) struct Reading {
    pub shape: Shape,
    mapping: Mapping,
    ending: Ending,
    frames_last: bool,
}

impl Reading {
    /// Each axis of the array has a length, a stride, and what a step along it does.
    fn new(shape: Shape, axes: impl Iterator<Item = ((usize, usize), Step)>) -> Self {
        let mut mapping = Mapping { frames: (1, 0), axes: Vec::new(), imaginary: None };
        for ((length, from), step) in axes {
            match step {
                Step::Frame => mapping.frames = (length, from),
                Step::Part => mapping.imaginary = Some(from),
                Step::Value(to) => mapping.axes.push(Axis { length, from, to }),
            }
        }
        Self { shape, mapping, ending: Ending::Frame, frames_last: false }
    }

    pub fn frames(&self) -> usize {
        self.mapping.frames.0
    }

    /// The array's reader. What follows the last whole frame of a stream's run is left out, with a warning.
    pub fn open<'a, V: Value>(self, mut array: Array<'a>, kind: Kind) -> FrameReader<'a, V> {
        if self.ending != Ending::Frame {
            let (runs, frame) = (array.run_lengths(), self.shape.values());
            let left_out = runs.iter().map(|values| values % frame).sum::<usize>();
            let place = if runs.len() == 1 { "it ends" } else { "its captures end" };
            let what = match kind {
                Kind::Snapshots => format!(
                    " of {} snapshots; {} snapshots are left out",
                    self.shape.rows,
                    left_out.div_ceil(self.shape.channels)
                ),
                _ => format!(", and {left_out} values are left out; is the waveform right?"),
            };
            array.warnings.push(format!("{}: {place} in part of a frame{what}", array.name));
            array.trim_to_frames(frame);
        }
        FrameReader::new(array, self.mapping)
    }
}

impl Names {
    /// The ways in which the array is one frame of this shape or more.
    pub fn readings(&self, array: &Array, shape: Shape) -> Vec<Reading> {
        if array.order == Order::Interleaved {
            return self.of_stream(array, shape).into_iter().collect();
        }
        // Programs drop and add axes of length 1 freely, so those say nothing.
        let (mut given, mut own) = (array.axes(), self.axes(shape));
        given.retain(|&(length, _)| length > 1);
        own.retain(|&(length, step)| length != 1 && !(step == Step::Part && array.complex));
        let may_have_parts = !array.complex && !own.iter().any(|(_, step)| *step == Step::Part);
        let stated = own.iter().position(|(_, step)| *step == Step::Frame);
        own.retain(|(_, step)| *step != Step::Frame);
        let mut readings = Vec::<Reading>::new();
        for parts in 0..=usize::from(may_have_parts) {
            let form = [&own[..], &[(2, Step::Part)][..parts]].concat();
            // Snapshots may have their frames last in any file, before I and Q. Raw frames are so only in MATLAB's.
            let last = match self.kind {
                Kind::Snapshots => Some(own.len()),
                _ => (array.order == Order::Matlab).then_some(form.len()),
            };
            let last = last.filter(|&place| stated.is_none() && place > 0);
            for place in [None, Some(stated.unwrap_or(0))].into_iter().chain(last.map(Some)) {
                let mut axes = form.clone();
                place
                    .into_iter()
                    .for_each(|at| axes.insert(at, (given.get(at).map_or(0, |it| it.0), Step::Frame)));
                if axes.iter().map(|it| it.0).eq(given.iter().map(|it| it.0)) {
                    let reading = Reading::new(shape, given.iter().copied().zip(axes.iter().map(|it| it.1)));
                    readings.push(Reading { frames_last: place.is_some() && place == last, ..reading });
                }
            }
        }
        readings
    }

    /// A stream's channels lie together, unless the user says otherwise.
    fn of_stream(&self, array: &Array, shape: Shape) -> Option<Reading> {
        let (runs, frame) = (array.run_lengths(), shape.values());
        let frames = runs.iter().map(|values| values / frame).sum();
        let axes = self.of_a_stream(shape).into_iter().rev().chain([(frames, Step::Frame)]);
        let strided = axes.scan(1, |stride, (length, step)| {
            Some(((length, std::mem::replace(stride, *stride * length)), step))
        });
        let ends_in = |unit: usize| array.is_live() || runs.iter().all(|values| values % unit == 0);
        let ending = match [frame, shape.channels].map(ends_in) {
            [true, _] => Ending::Frame,
            [_, true] => Ending::Sample,
            _ => Ending::Elsewhere,
        };
        let fits = frames > 0 && array.shape.get(1).is_none_or(|&own| own == shape.channels);
        fits.then(|| Reading { ending, ..Reading::new(shape, strided) })
    }

    /// The array as frames of just this shape, whose channels messages call by `name`.
    pub fn open<'a, V: Value>(
        &self,
        array: Array<'a>,
        shape: Shape,
        name: &str,
    ) -> Result<FrameReader<'a, V>> {
        self.check_for(&array)?;
        let mut readings = self.readings(&array, shape);
        if let (Some(only), true) = (readings.pop(), readings.is_empty()) {
            return Ok(only.open(array, self.kind));
        }
        let is_short =
            array.order == Order::Interleaved && array.shape.get(1).is_none_or(|&own| own == shape.channels);
        let doubt = if readings.is_empty() { "" } else { "can be read in more than one way: it " };
        Err(array.error(match is_short {
            true => format!(
                "has {} values, and one frame takes {}; check the waveform",
                array.len(),
                shape.values()
            ),
            false => format!(
                "{doubt}has shape {}; expected {}",
                show_shape(&array.shape),
                self.expected(shape, name)
            ),
        }))
    }
}
