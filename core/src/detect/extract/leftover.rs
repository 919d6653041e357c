//! The power that known echoes leave at a place and in a direction, once their points have been subtracted.
//!
//! This one model decides whether anything is new: a peak of the map, or a further direction in a cell. An echo leaves
//!
//! ```text
//! its power × its share that is no point × the window's envelope beyond its extent × the beam's likeness
//! ```
//!
//! and the same of the lobes that the symbols' pattern and the mixer give it.

use super::Extractor;
use super::echo::Echo;
use crate::detect::data::lobes::{LISTED_LOBE, LOBE_MARGIN};
use crate::detect::data::window::RMS_WIDTH;
use crate::detect::data::{DelayDoppler, envelope};
use crate::real::Maths;
use core::f32::consts::TAU;

/// A phase that is the product of two ramps, each of one cycle over its axis, leaves the square of this beside a point.
/// Both axes have the window, or else one is the array's aperture, which is flat.
pub const SPREAD_PER_WALK: f32 = TAU * RMS_WIDTH * RMS_WIDTH;
const SPREAD_PER_APERTURE: f32 = TAU * RMS_WIDTH * 0.2887;
/// The kernel's closed form and `f32` leave this share of any echo.
const LEAST_SPREAD: f32 = 1e-7;
/// What a point leaves lies within the fit's reach of it, in cells.
const EXTENT_CELLS: f32 = super::patch::FARTHEST;
/// An atom leaves this share of its echo even if that is a point, for its interpolation and its last step. Tuned on
/// the light loads.
const LEAST_UNCANCELLED: f32 = 1e-4;
/// A mixer whose I and Q differ by 0.5 dB and 3° mirrors this share of an echo.
const IMAGE_SHARE: f32 = 1.5e-3;
/// An array's errors and side lobes put about this share of an echo into any beam: twice what 0.5 dB and 3° leave.
const STRAY_SHARE: f32 = 0.02;
/// What changes over the array shows up to a beamwidth aside, where the likeness has fallen to this. Tuned on
/// the drone frames.
const ASIDE_LIKENESS: f32 = 0.25;

#[derive(Default)]
pub struct Leftover {
    /// By what the echoes' motion, the array's size and the lobes must leave, and by what the echoes were seen to leave.
    pub certain: f32,
    pub seen: f32,
}

impl Leftover {
    pub fn most(&self) -> f32 {
        self.certain.max(self.seen)
    }
}

impl<const N: usize, const R: usize> Extractor<'_, '_, N, R> {
    /// The share that an echo must leave beside a point: by its walk, and by the delay and the turn across the array.
    pub fn certain_spread(&self, echo: &Echo) -> f32 {
        let (grid, [across, up]) = (self.grid, self.beams.estimator.grid.beamwidths);
        // The virtual array's width in wavelengths is half its beamwidths. Each wavelength by which the path differs
        // across it is the relative bandwidth, in cells.
        let [azimuth, elevation] = echo.angles.map(|it| it.abs().min(1.0));
        let squint =
            SPREAD_PER_APERTURE * 0.5 * (across * azimuth + up * elevation) * grid.relative_bandwidth();
        let walk = SPREAD_PER_WALK * grid.walk_cells(echo.doppler(grid) + echo.to_middle);
        (walk * walk + squint * squint + LEAST_SPREAD).min(1.0)
    }

    /// The radians by which an echo's direction may turn in the frame. A target that crosses the line of sight at the
    /// distance d and turns by θ drifts by 2 d θ² / λ cells.
    pub fn turn(&self, echo: &Echo) -> f32 {
        let distance = (echo.place[0] * self.grid.bin_size()[0]).max(self.grid.wavelength);
        let of_drift = 0.5 * echo.drift.max(super::motion::DRIFT_STEP) * self.grid.wavelength / distance;
        of_drift.root().min(self.grid.turn(distance))
    }

    /// What the echoes before number `count` leave of themselves in another, but for one that is `spared`. A share of
    /// under a hundredth of that other's power is left out.
    #[inline(never)]
    pub fn leftover(&self, new: &Echo, count: usize, spared: Option<usize>) -> Leftover {
        let (grid, [across, up]) = (self.grid, self.beams.estimator.grid.beamwidths);
        let (mut left, least) = (Leftover::default(), 0.01 * new.power / LOBE_MARGIN);
        let farthest = EXTENT_CELLS + 0.5 * grid.walk_cells((grid.doppler.bins * grid.turns) as f32);
        for (_, echo) in
            self.echoes.iter().enumerate().take(count).filter(|&(index, _)| Some(index) != spared)
        {
            let [range, doppler] =
                grid.cells_between(new.place, [echo.place[0], echo.place[1] + echo.to_middle]);
            left.certain += self.image(echo, new.place) * echo.power;
            let lobes = self.pattern_lobes(echo, new);
            // Most echoes are too far away to matter, even with the longest walk that the waveform allows.
            if echo.power * (envelope(range - farthest) + lobes) < least {
                continue;
            }
            let extent = EXTENT_CELLS + 0.5 * grid.walk_cells(echo.doppler(grid) + echo.to_middle);
            let skirt = envelope(range - extent) * envelope(doppler - extent - 0.5 * echo.drift);
            let turn = SPREAD_PER_APERTURE * 0.5 * across.max(up) * self.turn(echo);
            // A drift is the point's own, and no sign of a second one.
            let moving =
                self.certain_spread(echo) + turn * turn + if echo.drift > 0.0 { echo.spread } else { 0.0 };
            let [certain, seen] =
                [moving * skirt + lobes, echo.spread * skirt].map(|share| share * echo.power);
            if certain + seen > least {
                let share = (STRAY_SHARE + turn * turn + self.likeness(new, echo) / ASIDE_LIKENESS).min(1.0);
                left.certain += certain * share;
                left.seen += seen * share;
            }
        }
        Leftover { certain: LOBE_MARGIN * left.certain, seen: LOBE_MARGIN * left.seen }
    }

    /// The share of an echo that a chirp radar's mixer may mirror to a place.
    fn image(&self, echo: &Echo, place: DelayDoppler) -> f32 {
        let [range, doppler] = self.grid.cells_between(place, echo.place.map(|bin| -bin));
        let is_there = self.grid.is_chirps && !self.grid.is_real && range.max(doppler) < EXTENT_CELLS;
        if is_there { IMAGE_SHARE } else { 0.0 }
    }

    /// The share of an echo that the lobes of OFDM's pattern may put in another. An atom has taken most of them out.
    fn pattern_lobes(&self, echo: &Echo, new: &Echo) -> f32 {
        let (grid, highest) = (self.grid, self.lobes.levels.highest);
        // The static taps take in a part of a mover's lobes, and leave the rest at no velocity.
        let of_taps = if new.is_static(grid) && !echo.is_static(grid) && grid.removes_clutter {
            highest / LOBE_MARGIN
        } else {
            0.0
        };
        if highest < LISTED_LOBE {
            return of_taps;
        }
        let is_cancelled = self.atoms.0.hold(self.atoms.1, grid, echo.place);
        let lobe = self.lobes.near(grid, [new.place[0] - echo.place[0], new.place[1] - echo.place[1]]);
        of_taps + lobe * if is_cancelled { echo.spread.max(LEAST_UNCANCELLED) } else { 1.0 }
    }

    /// Under another fold, an echo's parts seem to come from other directions.
    fn likeness(&self, first: &Echo, second: &Echo) -> f32 {
        let grid = self.grid;
        let is_same_fold = (first.doppler(grid) - second.doppler(grid)).abs()
            <= grid.doppler.bins as f32 / 2.0
            || grid.turns == 1;
        if is_same_fold {
            self.beams.estimator.likeness(first.angles, second.angles)
        } else {
            0.5 * ASIDE_LIKENESS
        }
    }
}
