//! One report for one object. A car is several scatterers, and a wall beside it adds their reflections.
//!
//! Clean points stay apart unless one target's motion could make both. Where points do not describe the echoes, a weaker target
//! joins a stronger neighbour from the same direction, whose deviations then grow by its extent.

use super::Resolver;
use super::target::Target;
use crate::detect::data::window::MAIN_LOBE_CELLS;
use crate::direction::wrapped;
use crate::real::Maths;

/// The parts of one object are within this many cells of another of its parts, and this alike in direction.
const LINK_CELLS: f32 = 3.5;
const LINK_LIKENESS: f32 = 0.3;
/// An echo is no clean point if it leaves this many times what its walk and squint must.
const ROUGH_RATIO: f32 = 3.0;
/// What a point leaves of a smeared echo is within so many cells of its distance, if it does not walk.
const SMEAR_CELLS: f32 = 0.3;
/// Of a drifting Doppler shift it leaves under this share, this alike in direction.
const DRIFT_SHARE: f32 = 0.25;
const DRIFT_LIKENESS: f32 = 0.8;
/// Of a direction that turns by b beamwidths it leaves under (0.5 b)², about a beamwidth aside.
const SHARE_PER_TURN: f32 = 0.5;
const TURN_LIKENESS: f32 = 0.1;
/// A path by a wall changes its length at almost the rate of the direct one: within this many cells.
const MULTIPATH_DOPPLER_CELLS: f32 = 0.35;

/// What a weaker target is to a stronger one.
#[derive(Clone, Copy, PartialEq)]
enum Kinship {
    Part,
    Multipath,
}

impl<const N: usize, const R: usize> Resolver<'_, '_, N, R> {
    fn is_rough(&self, target: &Target) -> bool {
        let echo = self.found.echo(target.echo.into());
        target.spread.max(echo.spread) > ROUGH_RATIO * self.found.certain_spread(&echo)[0]
    }

    /// Whether the stronger target could have left the weaker so many cells away, by crossing the line of sight at the
    /// speed v. In a frame of the length T its direction then turns by v T / d, and its velocity drifts by v times that.
    fn may_be_smear(&self, weaker: &Target, stronger: &Target, [range, doppler]: [f32; 2]) -> bool {
        let (grid, [across, up]) = (self.found.grid, self.found.beams.estimator.grid.beamwidths);
        let (radians, share) = (grid.turn(stronger.distance), weaker.snr / stronger.snr);
        let (drift, walk) = (
            0.5 * grid.doppler.samples as f32 * radians,
            grid.walk_cells(stronger.velocity / grid.bin_size()[1]),
        );
        if range > SMEAR_CELLS + 0.25 * walk
            || doppler > drift + drift.min(MAIN_LOBE_CELLS)
            || share > DRIFT_SHARE
        {
            return false;
        }
        let of_turn = SHARE_PER_TURN * 0.5 * across.max(up) * radians;
        self.found.beams.estimator.likeness(weaker.angles, stronger.angles)
            > if share < of_turn * of_turn { TURN_LIKENESS } else { DRIFT_LIKENESS }
    }

    fn kinship(&self, weaker: &Target, stronger: &Target) -> Option<Kinship> {
        let [metres, speed] = self.found.grid.cell_size();
        let (behind, doppler) = (
            (weaker.distance - stronger.distance) / metres,
            (weaker.velocity - stronger.velocity).abs() / speed,
        );
        if behind.abs() > LINK_CELLS {
            return None;
        } else if self.may_be_smear(weaker, stronger, [behind.abs(), doppler]) {
            return Some(Kinship::Part);
        } else if doppler > LINK_CELLS {
            return None;
        }
        let likeness = self.found.beams.estimator.likeness(weaker.angles, stronger.angles);
        let is_part = likeness > LINK_LIKENESS && self.is_rough(weaker) && self.is_rough(stronger);
        // A path that leaves in one direction and returns from another fits no direction.
        let moves = !self.is_static(&self.found.echo(stronger.echo.into()));
        let is_multipath =
            moves && weaker.warnings.misfit && behind > 0.0 && doppler < MULTIPATH_DOPPLER_CELLS;
        if is_multipath && likeness < 1.0 - LINK_LIKENESS {
            Some(Kinship::Multipath)
        } else {
            is_part.then_some(Kinship::Part)
        }
    }

    /// Merges the targets that belong to stronger ones. The weakest go first, so that chains of parts hold.
    #[inline(never)]
    pub fn cluster(&mut self) {
        for index in (1..self.targets.len()).rev() {
            let Some((weaker, stronger)) = self.targets.get(..=index).and_then(<[_]>::split_last) else {
                continue;
            };
            let kin = stronger
                .iter()
                .enumerate()
                .find_map(|(place, other)| Some((place, self.kinship(weaker, other)?)));
            let (Some((place, kinship)), part) = (kin, *weaker) else { continue };
            if let (Some(whole), Kinship::Part) = (self.targets.get_mut(place), kinship) {
                whole.take_in(&part);
            }
            let later = self.targets.iter_mut().skip(index).rev();
            later.fold(Target::BLANK, |next, listed| core::mem::replace(listed, next));
            *self.targets.len -= 1;
        }
    }
}

impl Target {
    /// Adds a part's second moments about this target, by its share of their power.
    fn take_in(&mut self, part: &Self) {
        let share = part.snr / (part.snr + self.snr);
        let offsets = [
            part.distance - self.distance,
            part.velocity - self.velocity,
            wrapped(part.angles[0] - self.angles[0]),
            part.angles[1] - self.angles[1],
        ];
        let ([azimuth_std, elevation_std], [part_azimuth, part_elevation]) =
            (&mut self.angle_std, part.angle_std);
        let own = [&mut self.distance_std, &mut self.velocity_std, azimuth_std, elevation_std];
        let of_part = [part.distance_std, part.velocity_std, part_azimuth, part_elevation];
        for (((std, variance), offset), part_std) in
            own.into_iter().zip(&mut self.measurement.variances).zip(offsets).zip(of_part)
        {
            let moment = share * (offset * offset + part_std * part_std);
            (*std, *variance) = ((*std * *std + moment).root(), *variance + moment);
        }
        self.spread = (self.spread + share).min(1.0);
    }
}
