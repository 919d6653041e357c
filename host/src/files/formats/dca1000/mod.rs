//! Captures of Texas Instruments' DCA1000: 16-bit words, in the orders of its note SWRA581.

mod stream;

use crate::files::spectrum::Spectrum;
use crate::model::{Capture, CaptureLayout};
use crate::{Error, Radar, Result};
use num_complex::Complex32;
use std::path::Path;
use stream::Stream;

const LANES: usize = 4;
/// One reading of a frame is the right one if its spectrum is this many times more concentrated than another's.
const DECISIVE_RATIO: f32 = 1.3;
/// Echoes fade with distance, so static ones with this many times more power in the far half are mirrored.
const MIRRORED_RATIO: f32 = 10.0;

/// Where a frame's words lie.
#[derive(Clone, Copy, PartialEq)]
struct Reading {
    layout: CaptureLayout,
    q_first: bool,
    /// Each receiver's lane, where the interleaved layouts fill the other lanes with zeros. Otherwise the receivers
    /// that are on follow each other over all lanes, as TI's `rawDataReader.m` has it.
    lanes: Option<[usize; LANES]>,
}

pub(in crate::files) struct Card {
    name: String,
    stream: Stream,
    shape: [usize; 3],
    reading: Reading,
    bits: u32,
    pub warnings: Vec<String>,
    /// What suggests that the reading is wrong.
    pub doubt: Option<String>,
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
        let lanes = if self.layout.is_interleaved() { LANES } else { 2 };
        let value = |number: usize| {
            // So many values' I come first, and then their Q.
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
    pub fn open(path: &Path, radar: &Radar, capture: Capture, is_stated: bool) -> Result<Self> {
        let (shape @ [_, receivers, samples], name) = (radar.echo_shape(), path.display().to_string());
        crate::files::open(path)?;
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
        let stream = Stream::open(path, reading.frame_bytes(shape) as u64)?;
        let bits = capture.adc_bits.unwrap_or(16);
        let mut card = Self { name, stream, shape, reading, bits, warnings: Vec::new(), doubt: None };
        if reading.layout.is_interleaved() && receivers < LANES {
            card.reading.lanes = card.find_lanes(is_stated)?;
        }
        let (length, frame) = (card.stream.length, card.reading.frame_bytes(shape) as u64);
        if length < frame {
            let problem =
                format!("has {} values, and one frame takes {}; check the waveform", length / 2, frame / 2);
            return Err(Error::at(&card.name, problem));
        }
        let parts = (card.stream.parts() > 1)
            .then(|| format!("is read together with its {} later parts", card.stream.parts() - 1));
        let left_over = (length % frame > 0).then(|| {
            format!(
                "ends in part of a frame, and {} values are left out; is the waveform right?",
                (length % frame).div_ceil(2)
            )
        });
        let warnings = parts.iter().chain(&card.stream.warnings).chain(&left_over);
        card.warnings = warnings.map(|warning| format!("{}: {warning}", card.name)).collect();
        card.doubt = card.find_doubt(is_stated)?.map(|doubt| format!("{}: {doubt}", card.name));
        Ok(card)
    }

    pub fn frames(&self) -> usize {
        (self.stream.length / self.reading.frame_bytes(self.shape) as u64) as usize
    }

    pub fn frame(&self, index: usize) -> Result<Vec<Complex32>> {
        let no_frame =
            || Error::at(&self.name, format!("has {} frames, so there is no frame {index}", self.frames()));
        self.read(self.reading, index)?.ok_or_else(no_frame)
    }

    fn read(&self, reading: Reading, index: usize) -> Result<Option<Vec<Complex32>>> {
        let count = reading.frame_bytes(self.shape);
        if index as u64 >= self.stream.length / count as u64 {
            return Ok(None);
        }
        let bytes =
            self.stream.read((index * count) as u64, count).map_err(|error| Error::at(&self.name, error))?;
        Ok(Some(reading.decode(&bytes, self.shape, self.bits)))
    }

    fn spectrum(&self, reading: Reading) -> Result<Option<Spectrum>> {
        Ok(self.read(reading, 0)?.map(|frame| Spectrum::of(&frame, self.shape[2])))
    }

    fn concentration(&self, reading: Reading) -> Result<f32> {
        Ok(self.spectrum(reading)?.map_or(0.0, |spectrum| spectrum.concentration()))
    }

    /// With fewer receivers than lanes, TI's own two readers disagree, so the samples decide.
    fn find_lanes(&self, is_stated: bool) -> Result<Option<[usize; LANES]>> {
        let count = self.reading.frame_bytes(self.shape).min(self.stream.length as usize);
        let bytes = self.stream.read(0, count).map_err(|error| Error::at(&self.name, error))?;
        let is_used = |lane: &usize| {
            bytes.as_chunks::<2>().0.iter().skip(*lane).step_by(LANES).any(|word| *word != [0; 2])
        };
        let (used, first_lanes) = (Vec::from_iter((0..LANES).filter(is_used)), Some([0, 1, 2, 3]));
        if used.len() == self.shape[1] {
            return Ok(Some(std::array::from_fn(|receiver| used[receiver % used.len()])));
        }
        let padded = self.concentration(Reading { lanes: first_lanes, ..self.reading })?;
        let packed = self.concentration(self.reading)?;
        let is_packed =
            if is_stated { DECISIVE_RATIO * packed >= padded } else { packed > DECISIVE_RATIO * padded };
        Ok(first_lanes.filter(|_| !is_packed || used.len() < LANES))
    }

    fn find_doubt(&self, is_stated: bool) -> Result<Option<String>> {
        let (Reading { layout, q_first, .. }, Some(own)) = (self.reading, self.spectrum(self.reading)?)
        else {
            return Ok(None);
        };
        let other = CaptureLayout::of(!layout.is_interleaved(), layout.is_real());
        if self.concentration(Reading { layout: other, q_first, lanes: None })?
            > DECISIVE_RATIO * own.concentration()
        {
            return Ok(Some(format!(
                "its echoes are far sharper in the other layout; try option `layout = {}`",
                other.name()
            )));
        }
        let is_mirrored = !is_stated && !layout.is_real() && own.far_over_near() > MIRRORED_RATIO;
        let mend = if q_first { "leave out option `q_first`" } else { "give option `q_first`" };
        Ok(is_mirrored.then(|| {
            format!("its strong echoes lie in the far half, as when I and Q are swapped, which mirrors distances, velocities and angles; {mend}, or name the radar's configuration as waveform.file")
        }))
    }
}
