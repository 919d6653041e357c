//! The caller's memory, cut into the stages' buffers. Counting its size takes the same cuts.

use super::cancel;
use super::cfar::{self, Peak};
use super::data::bench::are_halved;
use super::data::{BLOCK, Bench, Cube, Cutter, Fft, Grid, Taper};
use super::extract::patch;
use super::front::fmcw::burst_levels;
use super::front::ofdm::Ofdm;
use super::map::Map;
use super::map::whitening::covariance_len;
use super::waveforms::Waveforms;
use crate::cell::Lanes;
use num_complex::Complex32;

/// What the buffers' lengths follow from.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    pub grid: Grid,
    pub is_compact: bool,
    pub is_real: bool,
    pub echoes: usize,
    pub table: usize,
}

pub struct Buffers<'a> {
    pub cube: Cube<'a>,
    pub range_window: &'a mut [f32],
    /// A chirp from a FIFO, receiver by receiver.
    pub sorted: &'a mut [[i16; 2]],
    pub taper: Taper<'a>,
    pub ofdm: Ofdm<'a>,
    pub map: Map<'a>,
    pub receiver_power: &'a mut [f32],
    /// Until a frame of chirps is full, this has the levels that its bursts are told by.
    pub peaks: &'a mut [Peak],
    pub cancelling: cancel::Buffers<'a>,
    pub table: &'a mut [Lanes<f32>],
    pub signatures: &'a mut [Complex32],
    /// Two values for each channel, which stages borrow as they do the bench.
    pub channels: [&'a mut [Complex32]; 2],
    pub bench: Bench<'a>,
}

impl Sizes {
    pub const BLANK: Self =
        Self { grid: Grid::BLANK, is_compact: false, is_real: false, echoes: 0, table: 0 };

    pub fn words<W: Waveforms>(&self) -> usize {
        let (mut cutter, mut fft) = (Cutter::new(&mut []), NoFft);
        self.cut::<W>(&mut cutter, &mut fft);
        cutter.words
    }

    #[inline(never)]
    pub fn cut<'a, W: Waveforms>(&self, from: &mut Cutter<'a>, fft: &'a mut dyn Fft) -> Buffers<'a> {
        let (grid, is_ofdm) = (&self.grid, !W::has_chirps(self.grid.is_chirps));
        let (channels, tile) = (grid.channels(), BLOCK * grid.doppler.bins);
        let of_front = tile.max(grid.range.bins);
        let scratch =
            of_front.max(patch::cells(grid) * channels).max(usize::from(is_ofdm) * covariance_len(grid));
        let halves = usize::from(are_halved(grid, self.is_compact));
        Buffers {
            cube: Cube::cut(grid, self.is_compact, from),
            range_window: from.take([grid.range.samples]),
            sorted: from.take([usize::from(self.is_real), grid.receivers, grid.range.samples]),
            taper: Taper {
                weights: from.take([grid.doppler.bins]),
                static_spectrum: from.take([grid.doppler.bins]),
            },
            ofdm: if is_ofdm { Ofdm::cut(grid, self.is_compact, from) } else { Ofdm::default() },
            map: Map::cut(grid, from),
            receiver_power: from.take([grid.receivers]),
            peaks: from.take([
                cfar::most_peaks(grid).max(burst_levels(grid) * size_of::<f32>() / size_of::<Peak>())
            ]),
            cancelling: if is_ofdm {
                cancel::Buffers::cut(grid, self.echoes, from)
            } else {
                Default::default()
            },
            table: from.take([self.table]),
            signatures: from.take([self.echoes, channels]),
            channels: [from.take([channels]), from.take([channels])],
            bench: Bench {
                fft,
                scratch: from.take([scratch]),
                powers: from.take([tile]),
                second_scratch: from.take([halves, of_front]),
                second_powers: from.take([halves, tile]),
            },
        }
    }
}

/// Counting the words takes no transform.
struct NoFft;

impl Fft for NoFft {
    fn max_len(&self) -> usize {
        0
    }

    fn transform(&mut self, _: &mut [Complex32], _: usize) {}
}
