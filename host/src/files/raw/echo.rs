//! An echo in any of its forms: a grid, a capture card's words, or samples in time.

use super::timeline::{self, Timeline};
use super::{RawOptions, Source, checked, checked_frame, live};
use crate::files::array::{Array, Order};
use crate::files::axes::{Kind, Names, Shape};
use crate::files::formats::dca1000::{Card, Origin};
use crate::files::formats::raw::Type;
use crate::files::pipe::Pipe;
use crate::files::{Input, extension};
use crate::{Control, Error, Radar, Result};
use num_complex::Complex32;

pub(super) enum Echo<'a> {
    Grid(Source<'a>),
    Card(Card),
    Time(Timeline<'a>),
}

/// What opening an echo needs besides.
pub(super) struct Opening<'o> {
    pub radar: &'o Radar,
    pub options: &'o RawOptions,
    pub names: Option<&'o Names>,
    /// The number of frames of symbols.
    pub sent_frames: usize,
    pub control: &'o Control,
}

impl Opening<'_> {
    /// `pipe` is that of a live input.
    pub fn open<'a>(&self, echo: Input<'a>, pipe: Option<Pipe>) -> Result<Echo<'a>> {
        let Self { radar, options, names, control, .. } = *self;
        let is_capture = options.layout.is_some() || echo.path().is_some_and(|path| extension(path) == "bin");
        let may_be_capture = is_capture || radar.grid.capture.layout.is_some() && names.is_none();
        match (echo.path(), pipe) {
            (Some(path), Some(pipe)) => match (Type::of_name(path), live::type_of(&pipe, radar, control)?) {
                _ if is_capture => self.card(Origin::Live(pipe)),
                (None, Some(Type::Counts) | None) if may_be_capture => self.card(Origin::Live(pipe)),
                _ if radar.grid.capture.receivers_first && names.is_none() => Err(Error::at(
                    &pipe.name,
                    "does not say how its samples are ordered; give option `layout = interleaved-real` for real ones with the receivers side by side, or option `axes` for I and Q",
                )),
                (named, seen) => self.array(live::array(pipe, named.or(seen))?),
            },
            (Some(path), None) if is_capture => self.card(Origin::Files(path)),
            _ => match may_be_capture.then(|| echo.words()).flatten() {
                Some(words) => self.card(Origin::Memory(words)),
                None if is_capture => Err(Error::in_option(
                    "layout",
                    "is for a capture; give its path as the echo, or its 16-bit words on one axis",
                )),
                None => self.array(echo.open("echo")?),
            },
        }
    }

    fn card<'a>(&self, origin: Origin) -> Result<Echo<'a>> {
        if self.names.is_some() {
            let problem = "a DCA1000's capture has its order from option `layout`; leave this out, or for other samples end the name in .ci16";
            return Err(Error::in_option("axes", problem));
        }
        let stated = self.radar.grid.capture;
        let capture = self.options.capture(stated);
        Card::open(origin, self.radar, capture, capture.layout == stated.layout, self.control).map(Echo::Card)
    }

    fn array<'a>(&self, array: Array<'a>) -> Result<Echo<'a>> {
        let (radar, kind, shape) =
            (self.radar, Kind::of(self.radar), Shape::of(self.radar, self.radar.receivers()));
        let is_uneven_stream = array.order == Order::Interleaved
            && !array.is_live()
            && kind == Kind::Ofdm
            && array.run_lengths().iter().any(|values| values % shape.values() > 0);
        let own_rate = array.sample_rate_hz.filter(|&rate| is_uneven_stream && Timeline::takes(radar, rate));
        if let Some(rate) = self.options.sample_rate_hz.or(own_rate) {
            return Timeline::open(array, radar, rate, self.sent_frames).map(Echo::Time);
        } else if is_uneven_stream && let Some(rate) = timeline::suspect(&array, radar)? {
            return Err(array.error(format!(
                "seems to hold samples in the time domain, and no grid; give their rate, as in option `sample_rate_hz = {rate}`"
            )));
        }
        let of_radio = radar.grid.capture.receivers_first.then(|| Names::transposed(kind));
        let of_radio = of_radio.filter(|it| !it.readings(&array, shape).is_empty());
        let names = self.names.cloned().or(of_radio).unwrap_or_else(|| Names::usual(kind));
        names.open(array, shape, "receivers").map(Echo::Grid)
    }
}

impl<'a> Echo<'a> {
    /// A capture card's words are no array.
    pub fn array(&self) -> Option<&Array<'a>> {
        match self {
            Self::Grid(it) => Some(&it.array),
            Self::Time(it) => Some(&it.array),
            Self::Card(_) => None,
        }
    }

    /// Its name, its frames, and the warnings from opening it.
    pub fn summary(&self) -> (&str, usize, &[String]) {
        match self {
            Self::Grid(it) => (&it.array.name, it.frames(), &it.array.warnings),
            Self::Time(it) => (&it.array.name, it.frames(), &it.array.warnings),
            Self::Card(it) => (&it.name, it.frames(), &it.warnings),
        }
    }

    /// One frame as the file has it.
    pub fn samples(&mut self, index: usize) -> Result<Vec<Complex32>> {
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
