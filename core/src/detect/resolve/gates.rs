//! Which targets are reported: by distance, by speed, by direction and by SNR.

use super::target::Target;
use crate::cell::BeamGrid;
use crate::direction::wrapped;
use crate::plan::Plan;

/// A target counts as inside the sector within so many of its deviations, so that one at the edge does not flicker.
const EDGE_DEVIATIONS: f32 = 2.0;
/// A plan lights its known targets too. The sector grows to take in each, and so many radians beyond it.
/// Tuned on the station scenes.
const KNOWN_TARGET_MARGIN: f32 = 0.15;

#[derive(Clone, Copy, Debug)]
pub struct Gates {
    pub distances: [f32; 2],
    least_speed: f32,
    pub least_snr: f32,
    /// For the azimuth and the elevation: the sector's middle, and the least and the greatest offset from that.
    sector: [Option<[f32; 3]>; 2],
}

impl Gates {
    pub const NONE: Self = Self { distances: [0.0; 2], least_speed: 0.0, least_snr: 0.0, sector: [None; 2] };

    pub fn of<const N: usize, const S: usize, const R: usize>(
        plan: &Plan<f32, N, S, R>,
        keeps_static: bool,
        least_snr: f32,
    ) -> Self {
        let (site, [across, up]) = (plan.site(), plan.sector().unwrap_or_default());
        let side = |[from, to]: [f32; 2]| {
            (from < to).then_some([0.5 * (from + to), 0.5 * (from - to), 0.5 * (to - from)])
        };
        let mut sector = [side(across), side(up).filter(|_| BeamGrid::of(plan).has_height)];
        for scatterer in 0..plan.prior.scatterers {
            for (side, angle) in sector.iter_mut().zip(plan.angles_of(scatterer, &plan.prior.angles)) {
                let Some([middle, least, most]) = side else { continue };
                let offset = wrapped(angle - *middle);
                if !(*least..=*most).contains(&offset) {
                    (*least, *most) =
                        (least.min(offset - KNOWN_TARGET_MARGIN), most.max(offset + KNOWN_TARGET_MARGIN));
                }
            }
        }
        let least_speed = if keeps_static { 0.0 } else { site.least_speed };
        let farthest = if site.distances[1] > 0.0 { site.distances[1] } else { f32::MAX };
        Self { distances: [site.distances[0], farthest], least_speed, least_snr, sector }
    }

    pub fn pass(&self, target: &Target) -> bool {
        let is_inside = |((side, angle), std): ((&Option<[f32; 3]>, f32), f32)| {
            side.is_none_or(|[middle, least, most]| {
                (least - EDGE_DEVIATIONS * std..=most + EDGE_DEVIATIONS * std)
                    .contains(&wrapped(angle - middle))
            })
        };
        (self.distances[0]..=self.distances[1]).contains(&target.distance)
            && target.velocity.abs() >= self.least_speed
            && target.snr >= self.least_snr
            && self.sector.iter().zip(target.angles).zip(target.angle_std).all(is_inside)
    }
}
