//! Captures of Texas Instruments' DCA1000: 16-bit words, in the orders of its note SWRA581.

mod packets;
mod parts;
mod stream;

pub(in crate::files) use packets::copy_payloads;

use crate::files::pipe::Pipe;
use crate::files::spectrum::{DECISIVE_RATIO, Spectrum};
use crate::model::{Capture, CaptureLayout};
use crate::{Control, Error, Radar, Result};
use num_complex::Complex32;
use parts::{Parts, open_parts};
use std::ops::Range;
use std::path::Path;
use stream::Stream;

const LANES: usize = 4;

/// Where a frame's words lie.
#[derive(Clone, Copy, PartialEq)]
struct Reading {
    layout: CaptureLayout,
    q_first: bool,
    /// Each receiver's lane, where the interleaved layouts fill the other lanes with zeros. Otherwise the receivers
    /// that are on follow each other over all lanes, as TI's `rawDataReader.m` has it.
    lanes: Option<[usize; LANES]>,
}

/// Where a capture is.
pub(in crate::files) enum Origin<'a> {
    Files(&'a Path),
    Memory(Vec<u8>),
    Live(Pipe),
}

enum Words {
    Saved(Stream),
    Live(Pipe),
}

pub(in crate::files) struct Card {
    pub name: String,
    words: Words,
    shape: [usize; 3],
    reading: Reading,
    bits: u32,
    pub warnings: Vec<String>,
}

impl Reading {
    fn frame_bytes(&self, [chirps, receivers, samples]: [usize; 3]) -> usize {
        let values = chirps * samples * if self.lanes.is_some() { LANES } else { receivers };
        values.next_multiple_of(LANES) * if self.layout.is_real() { 2 } else { 4 }
    }

    fn decode(&self, bytes: &[u8], [chirps, receivers, samples]: [usize; 3], bits: u32) -> Vec<Complex32> {
        let words = bytes.as_chunks().0;
        // A short sample may or may not have had its sign extended.
        let word = |index: usize| f32::from(i16::from_le_bytes(words[index]) << (16 - bits) >> (16 - bits));
        let lanes = self.layout.run();
        let value = |number: usize| {
            let first = 2 * number - (number & (lanes - 1));
            match (self.layout.is_real(), self.q_first) {
                (true, _) => word(number).into(),
                (_, false) => Complex32::new(word(first), word(first + lanes)),
                (_, true) => Complex32::new(word(first + lanes), word(first)),
            }
        };
        let mut frame = Vec::with_capacity(chirps * receivers * samples);
        for (chirp, receiver) in (0..chirps * receivers).map(|row| (row / receivers, row % receivers)) {
            let (first, step) = match self.lanes {
                _ if !self.layout.is_interleaved() => (frame.len(), 1),
                Some(lanes) => (chirp * samples * LANES + lanes[receiver], LANES),
                None => (chirp * samples * receivers + receiver, receivers),
            };
            frame.extend((0..samples).map(|sample| value(first + sample * step)));
        }
        frame
    }
}

impl Card {
    /// `is_stated` says that the layout is the radio's configuration, and no user's choice.
    pub fn open(
        origin: Origin,
        radar: &Radar,
        capture: Capture,
        is_stated: bool,
        control: &Control,
    ) -> Result<Self> {
        let shape @ [_, receivers, samples] = radar.echo_shape();
        let name = match &origin {
            Origin::Files(path) => crate::files::open(path).map(|_| path.display().to_string())?,
            Origin::Memory(_) => "echo".into(),
            Origin::Live(pipe) => pipe.name.clone(),
        };
        let layout = match capture.layout {
            _ if !radar.sends_chirps() => {
                Err("a DCA1000 captures chirps, and this radar sends OFDM; save the echo as .npy or .ci16")
            }
            None => Err(
                "does not say how its samples are ordered; name the radar's configuration as waveform.file, or give option `layout = interleaved` for an xWR12xx or xWR14xx, or option `layout = non-interleaved` for an xWR16xx, xWR18xx or xWR68xx",
            ),
            _ if receivers > LANES => Err("holds at most four receivers; check array.roles"),
            Some(CaptureLayout::NonInterleaved) if samples % 2 == 1 => {
                Err("holds samples in pairs; give an even waveform.samples")
            }
            Some(layout) => Ok(layout),
        };
        let reading = Reading {
            layout: layout.map_err(|problem| Error::at(&name, problem))?,
            q_first: capture.q_first,
            lanes: None,
        };
        let (words, bits) =
            (origin.open(reading.frame_bytes(shape) as u64, control)?, capture.adc_bits.unwrap_or(16));
        let mut card = Self { name, words, shape, reading, bits, warnings: Vec::new() };
        if reading.layout.is_interleaved() && receivers < LANES {
            card.reading.lanes = card.find_lanes(is_stated)?;
        }
        if let Words::Saved(stream) = &card.words {
            let (length, frame) = (stream.length, card.reading.frame_bytes(shape) as u64);
            if length < frame {
                let problem = format!(
                    "has {} values, and one frame takes {}; check the waveform",
                    length / 2,
                    frame / 2
                );
                return Err(Error::at(&card.name, problem));
            }
            let left_over = (length % frame > 0).then(|| {
                format!(
                    "ends in part of a frame, and {} values are left out; is the waveform right?",
                    (length % frame).div_ceil(2)
                )
            });
            let warnings = stream.warnings.iter().chain(&left_over);
            card.warnings = warnings.map(|warning| format!("{}: {warning}", card.name)).collect();
        }
        Ok(card)
    }

    pub fn frames(&self) -> usize {
        let Words::Saved(stream) = &self.words else { return usize::MAX };
        (stream.length / self.reading.frame_bytes(self.shape) as u64) as usize
    }

    pub fn frame(&self, index: usize) -> Result<Vec<Complex32>> {
        Ok(self.reading.decode(&self.read(self.place(self.reading, index))?, self.shape, self.bits))
    }

    /// A live capture's pipe, and where a frame lies in it.
    pub fn live(&self, index: usize) -> Option<(&Pipe, Range<u64>)> {
        if let Words::Live(pipe) = &self.words { Some((pipe, self.place(self.reading, index))) } else { None }
    }

    /// A stream that was joined late starts with its next whole frame.
    fn place(&self, reading: Reading, index: usize) -> Range<u64> {
        let count = reading.frame_bytes(self.shape) as u64;
        let missed = if let Words::Live(pipe) = &self.words { pipe.missed() } else { 0 };
        let start = missed.next_multiple_of(count) - missed + index as u64 * count;
        start..start + count
    }

    /// What lies past the end reads as zeros.
    fn read(&self, Range { start, end }: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (end - start) as usize];
        let outcome = match &self.words {
            Words::Saved(stream) => stream.read(start, &mut bytes),
            Words::Live(pipe) => pipe.read_at(start, &mut bytes),
        };
        outcome.map(|()| bytes).map_err(|error| Error::at(&self.name, error))
    }

    /// Of the first so many chirps.
    fn concentration(&self, reading: Reading, chirps: usize) -> Result<f32> {
        let ([_, receivers, samples], start) = (self.shape, self.place(reading, 0).start);
        let bytes = self.read(start..start + reading.frame_bytes([chirps, receivers, samples]) as u64)?;
        Ok(Spectrum::of(&reading.decode(&bytes, [chirps, receivers, samples], self.bits), samples)
            .concentration())
    }

    /// With fewer receivers than lanes, TI's own two readers disagree, so the samples decide.
    fn find_lanes(&self, is_stated: bool) -> Result<Option<[usize; LANES]>> {
        let ([chirps, receivers, _], bytes) = (self.shape, self.read(self.place(self.reading, 0))?);
        let is_used = |lane: &usize| {
            bytes.as_chunks::<2>().0.iter().skip(*lane).step_by(LANES).any(|word| *word != [0; 2])
        };
        let (used, first_lanes) = (Vec::from_iter((0..LANES).filter(is_used)), Some([0, 1, 2, 3]));
        if used.len() == receivers {
            return Ok(Some(std::array::from_fn(|receiver| used[receiver % used.len()])));
        }
        // So many chirps lie within the first frame in both readings.
        let chirps = chirps * receivers / LANES;
        let padded = self.concentration(Reading { lanes: first_lanes, ..self.reading }, chirps)?;
        let packed = self.concentration(self.reading, chirps)?;
        let is_packed =
            if is_stated { DECISIVE_RATIO * packed >= padded } else { packed > DECISIVE_RATIO * padded };
        Ok(first_lanes.filter(|_| !is_packed || used.len() < LANES))
    }

    /// The layout in which the first frame's echoes are sharpest, if they are far sharper than in its own.
    pub fn sharper_layout(&self) -> Result<Option<CaptureLayout>> {
        let (own, chirps) = (self.reading, self.shape[0]);
        let mut best = (DECISIVE_RATIO * self.concentration(own, chirps)?, None);
        for layout in CaptureLayout::ALL
            .into_iter()
            .filter(|it| *it != own.layout && it.is_real() == own.layout.is_real())
        {
            let sharpness = self.concentration(Reading { layout, lanes: None, ..own }, chirps)?;
            best = if sharpness > best.0 { (sharpness, Some(layout)) } else { best };
        }
        Ok(best.1)
    }
}

impl Origin<'_> {
    fn open(self, frame_bytes: u64, control: &Control) -> Result<Words> {
        match self {
            Self::Files(path) => {
                Stream::of(&path.display().to_string(), open_parts(path, frame_bytes)?, frame_bytes)
                    .map(Words::Saved)
            }
            Self::Memory(bytes) => {
                Stream::of("echo", (Parts::Memory(bytes), Vec::new()), frame_bytes).map(Words::Saved)
            }
            Self::Live(pipe) => {
                pipe.wait_for(1, control)?;
                pipe.wait_for(
                    pipe.missed().next_multiple_of(frame_bytes) - pipe.missed() + frame_bytes,
                    control,
                )?;
                Ok(Words::Live(pipe))
            }
        }
    }
}
