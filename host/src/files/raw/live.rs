//! Frames that are still to come, from standard input or a FIFO.

use super::{Echo, RawRecording, Source, lock};
use crate::files::Input;
use crate::files::array::Array;
use crate::files::formats::dca1000::copy_payloads;
use crate::files::formats::raw::{Type, check_is_bare};
use crate::files::pipe::{Pipe, copy_all};
use crate::{Control, Error, Radar, Result};
use std::ops::Range;
use std::sync::atomic::Ordering;

/// A pipe reads ahead by two frames of floats, with a row for every element.
const LOOKAHEAD_BYTES: usize = 2 * 8;
/// A stream's type is told from pieces of this size, which no frame is shorter than.
const TELLING_BYTES: u64 = 128;

/// The pipe of an input that is live.
pub(super) fn pipe_of(input: &Input, radar: &Radar) -> Result<Option<Pipe>> {
    let lookahead = (LOOKAHEAD_BYTES * radar.roles.len() * radar.grid.samples()) as u64;
    let copy = if radar.sends_chirps() { copy_payloads } else { copy_all };
    input.path().filter(|path| Pipe::is_at(path)).map(|path| Pipe::open(path, lookahead, copy)).transpose()
}

/// The type that a stream's first bytes show, unless its first frame is silent.
pub(super) fn type_of(pipe: &Pipe, radar: &Radar, control: &Control) -> Result<Option<Type>> {
    // The shortest frame is of real counts on one channel, and the longest of floats on all.
    let [least, most] = [2, 8 * radar.roles.len()].map(|bytes| (bytes * radar.grid.samples()) as u64);
    let mut wanted = least.max(TELLING_BYTES);
    loop {
        let mut bytes = vec![0; pipe.wait_for(wanted, control)? as usize];
        pipe.read_at(0, &mut bytes).map_err(|error| Error::at(&pipe.name, error))?;
        check_is_bare(&pipe.name, &bytes)?;
        match Type::of_bytes(&bytes) {
            None if bytes.is_empty() => {
                return Err(Error::at(&pipe.name, "has ended with no samples; is its writer running?"));
            }
            None if wanted < most && bytes.len() as u64 == wanted => wanted *= 2,
            found => return Ok(found),
        }
    }
}

pub(super) fn array(pipe: Pipe, kind: Option<Type>) -> Result<Array<'static>> {
    let problem = "starts with silence, which does not tell floats from counts; use a FIFO whose name ends in .cf32 or .ci16";
    kind.ok_or_else(|| Error::at(&pipe.name, problem)).map(|kind| kind.live(pipe))
}

/// Where a live frame lies in its pipe.
pub(super) struct Place<'p> {
    pipe: &'p Pipe,
    bytes: Range<u64>,
    /// So many bytes after it are read too, if they come.
    margin: u64,
}

impl<'p> Place<'p> {
    fn of_values(array: &'p Array, Range { start, end }: Range<usize>, margin: usize) -> Option<Self> {
        let (pipe, size) = array.pipe()?;
        let [start, end, margin] = [start, end, margin].map(|values| (values * size) as u64);
        Some(Self { pipe, bytes: start..end, margin })
    }

    fn of_grid(source: &'p Source, index: usize) -> Option<Self> {
        Self::of_values(&source.array, index * source.frame_len()..(index + 1) * source.frame_len(), 0)
    }

    pub fn of(echo: &'p Echo, index: usize) -> Option<Self> {
        match echo {
            Echo::Grid(source) => Self::of_grid(source, index),
            Echo::Card(card) => card.live(index).map(|(pipe, bytes)| Self { pipe, bytes, margin: 0 }),
            Echo::Time(timeline) => timeline
                .extent(index)
                .and_then(|(values, late)| Self::of_values(&timeline.array, values, late)),
        }
    }

    /// Waits for the frame, and returns how many of its bytes have come.
    fn wait(&self, control: &Control) -> Result<u64> {
        let Range { start, end } = self.bytes;
        Ok(self.pipe.wait_for(end + self.margin, control)?.clamp(start, end) - start)
    }

    fn length(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }

    /// Waits for a frame that must come.
    pub fn require(&self, control: &Control) -> Result<()> {
        let (came, length) = (self.wait(control)?, self.length());
        let problem = || format!("has ended after {came} bytes of a frame of {length}; check the waveform");
        (came == length).then_some(()).ok_or_else(|| Error::at(&self.pipe.name, problem()))
    }
}

impl RawRecording<'_> {
    /// Whether the echo is a live stream, whose frames come in order and cannot be read again.
    pub fn is_live(&self) -> bool {
        self.is_live
    }

    /// Whether there is such a frame. With a live stream, this waits for it, and lets go of the earlier ones.
    pub fn has_frame(&self, index: usize, control: &Control) -> Result<bool> {
        if let Some(place) = Place::of(&lock(&self.echo), index) {
            place.pipe.forget(place.bytes.start);
            if place.wait(control)? < place.length() {
                return Ok(false);
            }
            self.frames.fetch_max(index + 1, Ordering::Relaxed);
        }
        let is_there = index < self.frames();
        is_there.then(|| self.wait_for_symbols(index, control)).transpose().map(|_| is_there)
    }

    pub(super) fn wait_for_symbols(&self, index: usize, control: &Control) -> Result<()> {
        let Some(symbols) = self.symbols.as_ref().filter(|it| it.shared.get().is_none()) else {
            return Ok(());
        };
        let source = lock(&symbols.source);
        let Some(place) = Place::of_grid(&source, index) else { return Ok(()) };
        // A stream that ends after one frame serves for all, as such a file does.
        if index == 1 && place.wait(control)? == 0 {
            drop(source);
            return self.read_symbols(symbols, 0).map(|sent| drop(symbols.shared.set(sent)));
        }
        place.pipe.forget(place.bytes.start);
        place.require(control)
    }

    /// Whether the frames must be read one after another.
    pub(crate) fn comes_in_order(&self) -> bool {
        self.is_live || self.symbols.as_ref().is_some_and(|it| lock(&it.source).array.is_live())
    }

    /// What a live stream has lost so far, and what it left of a frame when it ended.
    pub fn late_warnings(&self) -> Vec<String> {
        let echo = lock(&self.echo);
        let Some(place) = Place::of(&echo, self.frames()) else { return Vec::new() };
        let stopped = Control { stop: Some(std::sync::Arc::new(true.into())), ..Control::default() };
        let (lost, left) = (place.pipe.lost(), place.wait(&stopped).unwrap_or(0) % place.length());
        let warnings = [
            (
                lost,
                format!(
                    "packets of {lost} bytes were lost, and read as zeros, which may have made ghosts; raise the card's packet delay"
                ),
            ),
            (
                left,
                format!("it ends in part of a frame, and {left} bytes are left out; is the waveform right?"),
            ),
        ];
        warnings
            .iter()
            .filter(|(bytes, _)| *bytes > 0)
            .map(|(_, warning)| format!("{}: {warning}", place.pipe.name))
            .collect()
    }
}
