//! The one way from an array in a file or in memory to its frames, whatever the order of its axes.

use super::array::Array;
use super::encoding::Value;
use crate::{Error, Result};
use std::ops::Range;

/// About how many values are in memory at once.
const BATCH_VALUES: usize = 1 << 18;
/// Where frames are not the slowest axis, every batch takes a short read for each value of one frame. So
/// batches are longer there, which keeps the time in proportion to the number of frames.
const SCATTERED_BATCH_VALUES: usize = 1 << 23;

/// A frame is read in parts only if each read brings at least so many values.
const LEAST_RUN: usize = 64;

/// An axis of a frame: its length, and its strides in the array and in the frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    pub length: usize,
    pub from: usize,
    pub to: usize,
}

/// Where a frame's values lie in an array.
#[derive(Clone, Debug)]
pub(super) struct Mapping {
    /// The number of frames, and their stride.
    pub frames: (usize, usize),
    pub axes: Vec<Axis>,
    /// The stride from I to Q, if they are an axis of the array.
    pub imaginary: Option<usize>,
}

pub(super) struct FrameReader<'a, V> {
    pub array: Array<'a>,
    mapping: Mapping,
    loaded: Range<usize>,
    values: Vec<V>,
}

pub(super) fn check_scale(scale: Option<f64>) -> Result<()> {
    let is_sound = scale.is_none_or(|scale| (1e-30..=1e30).contains(&scale));
    is_sound.then_some(()).ok_or_else(|| Error::in_option("scale", "give a number from 1e-30 to 1e30"))
}

impl<'a, V: Value> FrameReader<'a, V> {
    pub fn new(mut array: Array<'a>, mut mapping: Mapping) -> Self {
        if mapping.frames.0 == 1 && mapping.frames.1 == 0 {
            mapping.frames.1 = array.len();
        }
        mapping.axes.retain(|axis| axis.length > 1);
        // Neighbouring I and Q are one complex value, which is far quicker to read.
        if mapping.imaginary == Some(1) && array.pair_up() {
            mapping.axes.iter_mut().for_each(|axis| axis.from /= 2);
            (mapping.frames.1, mapping.imaginary) = (mapping.frames.1 / 2, None);
        }
        // In the array's own order, the processor can fetch ahead.
        mapping.axes.sort_by_key(|axis| std::cmp::Reverse(axis.from));
        let loaded = 0..array.values().map_or(0, |_| mapping.frames.0);
        Self { array, mapping, loaded, values: Vec::new() }
    }

    pub fn frames(&self) -> usize {
        self.mapping.frames.0
    }

    pub fn check_index(&self, index: usize) -> Result<()> {
        let problem =
            || self.array.error(format!("has {} frames, so there is no frame {index}", self.frames()));
        (index < self.frames()).then_some(()).ok_or_else(problem)
    }

    /// Whether each frame lies together, and not between the values of the others.
    fn is_unbroken(&self) -> bool {
        let Mapping { frames: (_, stride), axes, imaginary } = &self.mapping;
        axes.iter().map(|axis| &axis.from).chain(imaginary).all(|own| own < stride)
    }

    /// Has frame `index` in memory, and returns the end of the frames that are there with it.
    pub fn load_from(&mut self, index: usize) -> Result<usize> {
        let (frames, stride) = self.mapping.frames;
        if !self.loaded.contains(&index) {
            let (runs, most) = match self.is_unbroken() {
                true if self.array.is_live() => (1, 1),
                true => (1, BATCH_VALUES),
                false => (self.array.len() / (frames * stride), SCATTERED_BATCH_VALUES),
            };
            // Scattered batches start at multiples of their length, so that threads can share one.
            let length = (most / (runs * stride)).clamp(1, frames);
            let batch = index - index % length..frames.min(index - index % length + length);
            self.loaded = 0..0;
            self.values.clear();
            if batch.len() == frames {
                self.array.read(0, runs * frames * stride, &mut self.values)?;
            } else {
                for run in 0..runs {
                    self.array.read(
                        (run * frames + batch.start) * stride,
                        batch.len() * stride,
                        &mut self.values,
                    )?;
                }
            }
            self.loaded = batch;
        }
        Ok(self.loaded.end)
    }

    /// Reads one frame, straight from the array if it lies there as it is wanted.
    pub fn frame(&mut self, index: usize) -> Result<Vec<V>> {
        let Mapping { frames: (_, stride), axes, imaginary } = &self.mapping;
        if imaginary.is_none() && axes.iter().all(|axis| axis.from == axis.to) && self.frame_len() == *stride
        {
            let mut frame = Vec::with_capacity(*stride);
            return self.array.read(index * stride, *stride, &mut frame).map(|()| frame);
        }
        self.load_from(index).map(|_| self.loaded_frame(index))
    }

    fn slowest_axis(&self) -> Option<Axis> {
        self.mapping.axes.iter().copied().max_by_key(|axis| axis.to)
    }

    /// If a frame can be read in parts: the steps along its slowest axis, and the values in each.
    pub fn steps(&self) -> Option<(usize, usize)> {
        let along = self.slowest_axis().filter(|axis| axis.from >= LEAST_RUN)?;
        (self.mapping.imaginary.is_none() && self.is_unbroken()).then_some((along.length, along.to))
    }

    /// Reads these of a frame's [`Self::steps`].
    pub fn part(&mut self, index: usize, steps: Range<usize>, part: &mut Vec<V>) -> Result<()> {
        let Some(along) = self.slowest_axis().filter(|_| !steps.is_empty()) else {
            part.clear();
            return Ok(());
        };
        let (stride, mut axes) = (self.mapping.frames.1, self.mapping.axes.clone());
        let mut start = index * stride + steps.start * along.from;
        axes.iter_mut().filter(|axis| axis.to == along.to).for_each(|axis| axis.length = steps.len());
        if self.array.values().is_none() {
            self.loaded = 0..0;
            self.values.clear();
            for run in (start..).step_by(along.length * along.from).take(stride / (along.length * along.from))
            {
                self.array.read(run, steps.len() * along.from, &mut self.values)?;
            }
            let outer = axes.iter_mut().filter(|axis| axis.from > along.from);
            outer.for_each(|axis| axis.from = axis.from / along.length * steps.len());
            start = 0;
        }
        part.resize(steps.len() * along.to, V::default());
        self.gather(start, &axes, part);
        Ok(())
    }

    pub fn frame_len(&self) -> usize {
        self.mapping.axes.iter().map(|axis| axis.length).product()
    }

    /// One of the frames that [`Self::load_from`] has loaded.
    pub fn loaded_frame(&self, index: usize) -> Vec<V> {
        let (frames, frame_stride) = self.mapping.frames;
        // The batch is the array with a shorter frame axis, which shortens the strides above it.
        let in_batch =
            |stride: usize| if stride > frame_stride { stride / frames * self.loaded.len() } else { stride };
        let axes: Vec<_> =
            self.mapping.axes.iter().map(|axis| Axis { from: in_batch(axis.from), ..*axis }).collect();
        let gathered = |start: usize| {
            let mut frame = vec![V::default(); self.frame_len()];
            self.gather(start, &axes, &mut frame);
            frame
        };
        let start = (index - self.loaded.start) * frame_stride;
        let mut frame = gathered(start);
        if let Some(step) = self.mapping.imaginary.map(in_batch) {
            frame.iter_mut().zip(gathered(start + step)).for_each(|(i, q)| *i = i.with_imaginary(q));
        }
        frame
    }

    fn gather(&self, start: usize, axes: &[Axis], frame: &mut [V]) {
        match *axes {
            [] => self.gather(start, &[Axis { length: 1, from: 1, to: 1 }], frame),
            [Axis { length, from, to }] => match self.array.values() {
                Some(memory) => memory.copy(start, from, frame.iter_mut().step_by(to).take(length)),
                None if from == 1 && to == 1 => {
                    frame[..length].copy_from_slice(&self.values[start..][..length])
                }
                None => (0..length).for_each(|k| frame[k * to] = self.values[start + k * from]),
            },
            [Axis { length, from, to }, ref inner @ ..] => {
                (0..length).for_each(|k| self.gather(start + k * from, inner, &mut frame[k * to..]));
            }
        }
    }
}
