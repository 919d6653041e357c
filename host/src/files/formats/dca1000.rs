//! Captures of Texas Instruments' DCA1000: bare 16-bit words, in the orders of its note SWRA581.

use crate::files::array::{Array, Part, Run};
use crate::files::encoding::{Encoding, Scalar};
use crate::files::raw_frames::{CaptureLayout, Step};
use crate::{Error, Radar, Result};
use std::path::Path;

/// The interleaved layouts always have four lanes, and fill the unused ones with zeros.
const LANES: usize = 4;

/// The file's words, and the axes of one frame in them.
pub(in crate::files) fn open(
    path: &Path,
    radar: &Radar,
    layout: Option<CaptureLayout>,
) -> Result<(Array<'static>, Vec<(usize, Step)>)> {
    let (file, refuse) = (crate::files::open(path)?, |problem: &str| Err(Error::at(path.display(), problem)));
    let [chirps, receivers, samples] = radar.echo_shape();
    let [by_chirp, by_receiver, by_sample] = [receivers * samples, samples, 1];
    let axis = |length: usize, stride: usize| (length, Step::Value { stride, used: length });
    let (chirp, part, lanes) = (
        axis(chirps, by_chirp),
        (2, Step::Part),
        (LANES, Step::Value { stride: by_receiver, used: receivers }),
    );
    let axes = match layout {
        _ if !radar.sends_chirps() => {
            return refuse(
                "a DCA1000 captures chirps, and this radar sends OFDM; save the echo as .npy or .ci16",
            );
        }
        None => {
            return refuse(
                "does not say how its samples are ordered; give option `layout = interleaved` for an xWR12xx or xWR14xx, or option `layout = non-interleaved` for an xWR16xx, xWR18xx or xWR68xx",
            );
        }
        _ if receivers > LANES => return refuse("holds at most four receivers; check array.roles"),
        Some(CaptureLayout::Interleaved) => vec![chirp, axis(samples, by_sample), part, lanes],
        Some(CaptureLayout::InterleavedReal) => vec![chirp, axis(samples, by_sample), lanes],
        Some(CaptureLayout::NonInterleaved) if samples % 2 == 1 => {
            return refuse("holds samples in pairs; give an even waveform.samples");
        }
        Some(CaptureLayout::NonInterleaved) => vec![
            chirp,
            axis(receivers, by_receiver),
            axis(samples / 2, 2 * by_sample),
            part,
            axis(2, by_sample),
        ],
        Some(CaptureLayout::NonInterleavedReal) => {
            vec![chirp, axis(receivers, by_receiver), axis(samples, by_sample)]
        }
    };
    let words = file.metadata().map_err(|error| Error::at(path.display(), error))?.len() as usize / 2;
    let encoding = Encoding::packed(Scalar { kind: 'i', bytes: 2, big_endian: false }, false);
    Ok((
        Array::stream(
            path.display().to_string(),
            vec![Part::new(file, encoding, 1, [Run { offset: 0, samples: words }])],
            false,
        ),
        axes,
    ))
}
