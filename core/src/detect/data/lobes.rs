//! What an echo leaves elsewhere in the map, where a frame's symbols are not all alike.
//!
//! Random data leave −40 dB everywhere, unused resource blocks −20 dB along the range axis, and evenly spaced symbols
//! or subcarriers whole copies of the echo, which are folds. Chirps have no such lobes.

use super::buffers::{at, or_zero};
use super::grid::{DelayDoppler, Grid};
use super::window::{MAIN_LOBE_CELLS, nearest};

/// Lobes with less than this share of an echo's power are too many to list. They are treated as noise. Tuned on
/// the light loads.
pub const LISTED_LOBE: f32 = 0.01;
/// A peak is no lobe if it has this many times the power that lobes should have there. The bins around a point hold
/// 2.25 times its peak, and all that it leaves may gather in one. The rest is a margin, tuned on the street scenes.
pub const LOBE_MARGIN: f32 = 6.0;
/// With lower lobes than this, which random data alone have, a pattern counts as even. Tuned on the station scenes.
const UNEVEN_LOBE: f32 = 3e-3;

/// What a frame's pattern comes to. Lobes are shares of an echo's power.
#[derive(Clone, Copy, Debug)]
pub struct LobeLevels {
    pub highest: f32,
    /// Of all lobes that lie beside the main lobe's distance.
    pub mean: f32,
    /// The highest that is no fold and not near the echo, and so could be taken for it.
    pub rival: f32,
    /// The factors by which the pattern raises the variances of a distance and of a velocity.
    pub widening: [f32; 2],
    /// The factors by which the noise in a point's fit exceeds what the map shows: for a mover, and beside zero Doppler.
    pub noise_excess: [f32; 2],
}

impl LobeLevels {
    pub const NONE: Self =
        Self { highest: 0.0, mean: 0.0, rival: 0.0, widening: [1.0; 2], noise_excess: [1.0; 2] };

    pub fn are_uneven(&self) -> bool {
        self.highest > UNEVEN_LOBE
    }

    /// Whether the symbols are spread as the window is, along range and along Doppler, to within 2% in variance.
    pub fn follow_the_window(&self) -> [bool; 2] {
        self.widening.map(|factor| factor < 1.1)
    }
}

#[derive(Clone, Copy)]
pub struct Lobes<'a> {
    pub levels: &'a LobeLevels,
    /// The listed lobes' amplitudes in 255ths, for the lags from zero on and each Doppler offset.
    pub listed: &'a [u8],
}

impl Lobes<'_> {
    /// Whether a lobe over this height has its top at this lag and Doppler bin, over a cell from the echo's own.
    pub fn is_peak(&self, grid: &Grid, [lag, shift]: [usize; 2], least: f32) -> bool {
        let (own, offset) =
            (f32::from(at(self.listed, lag * grid.doppler.bins + shift)), [lag as f32, shift as f32]);
        let power = own * own / (255.0 * 255.0);
        power > least
            && power >= self.near(grid, offset)
            && grid.cells_between(offset, [0.0; 2]).iter().any(|&cells| cells > 0.5 * MAIN_LOBE_CELLS)
    }

    /// The highest listed lobe that an echo leaves within a bin of this offset from it.
    #[inline(never)]
    pub fn near(&self, grid: &Grid, offset: DelayDoppler) -> f32 {
        let ([range, doppler], mut highest) = ([grid.range.wrapped(offset[0]), offset[1]].map(nearest), 0);
        for (lag, shift) in (0..9).map(|k| (range + k / 3 - 1, doppler + k % 3 - 1)) {
            let column = grid.doppler.index(if lag < 0 { -shift } else { shift });
            highest =
                highest.max(or_zero(self.listed, lag.unsigned_abs() as usize * grid.doppler.bins + column));
        }
        f32::from(highest) * f32::from(highest) / (255.0 * 255.0)
    }
}
