//! What a user says of a recording of raw frames.

use crate::files::frame_reader::check_scale;
use crate::model::{Capture, CaptureLayout};
use crate::{Error, Radar, Result};

/// How to read raw samples. Start from `default()` and set the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RawOptions {
    /// The √W in one unit of the echo. Only the RCS depends on it.
    pub scale: Option<f64>,
    /// The data have the opposite sign convention.
    pub conjugate: bool,
    /// The layout of a DCA1000 capture, in place of the one that the radar's waveform gives.
    pub layout: Option<CaptureLayout>,
    /// The bits of that capture's samples, where they are 12 or 14 and the sign has not been extended.
    pub adc_bits: Option<u32>,
    /// The echo has Q where I should be, and I where Q should.
    pub q_first: bool,
    /// A capture has I first, though the radar's waveform says otherwise.
    pub i_first: bool,
    /// Pass over frames that hold a NaN or an infinity, in place of failing. Tracks coast over them.
    pub skip_invalid: bool,
    /// The names of the file's axes in its order, such as `frames,receivers,chirps,samples`. The symbols have the same.
    pub axes: Option<String>,
    /// The subcarriers are in an FFT's order, from the carrier's own on, and not ascending.
    pub fft_order: bool,
    /// The OFDM echo is in the time domain at this rate, from the first prefix on.
    pub sample_rate_hz: Option<f64>,
    /// The symbols are what each transmitter sent, in √W. That is needed only if there are as many streams.
    pub per_antenna: bool,
}

impl RawOptions {
    /// The radar's own capture, with each setting that is given here.
    pub(super) fn capture(&self, stated: Capture) -> Capture {
        Capture {
            layout: self.layout.or(stated.layout),
            q_first: (stated.q_first || self.q_first) && !self.i_first,
            adc_bits: self.adc_bits.or(stated.adc_bits),
            ..stated
        }
    }

    pub(super) fn check(&self, radar: &Radar) -> Result<()> {
        check_scale(self.scale)?;
        let has_layout = self.layout.or(radar.grid.capture.layout).is_some();
        if self.adc_bits.is_some_and(|bits| !Capture::BITS.contains(&bits) || !has_layout) {
            return Err(Error::in_option("adc_bits", "give 12, 14 or 16, with option `layout`"));
        }
        if self.q_first && self.i_first {
            return Err(Error::in_option("i_first", "option `q_first` says the opposite; leave one out"));
        }
        let of_ofdm = [
            ("fft_order", self.fft_order),
            ("sample_rate_hz", self.sample_rate_hz.is_some()),
            ("per_antenna", self.per_antenna),
        ];
        match of_ofdm.iter().find(|(_, is_given)| *is_given && radar.sends_chirps()) {
            Some((name, _)) => {
                Err(Error::in_option(name, "is for OFDM, and this radar sends chirps; leave it out"))
            }
            None => Ok(()),
        }
    }
}
