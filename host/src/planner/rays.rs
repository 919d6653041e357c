//! The drops' targets as a quadrature: rays from the array, and places along each.
//!
//! Beams and noise act on a direction, and the radar equation on a distance. So the share that is missed along a ray
//! is one function of that direction's two-way gain, and is tabulated once for each elevation.

use crate::Scenario;
use crate::model::{Drops, Sector, Visibility};
use std::f64::consts::{FRAC_2_PI, PI};

/// The drops are first cut into so many elevations, which are then gathered into rows.
const SLICES: usize = 2048;
/// The least and the most rays along an axis, for each one to a beam's width.
const RAYS_TO_AN_AXIS: [f64; 2] = [5.0, 14.0];
/// A table has so many knots to each side of its farthest target's threshold, half a deviation apart.
const KNOTS: i32 = 16;
const TABLE_PIECES: usize = 6;

pub struct Ray {
    pub angles: [f64; 2],
    /// Its share of the targets that can be seen.
    pub share: f64,
    /// The logarithm of the elements' two-way gain.
    pub element_gain: f64,
    pub row: usize,
}

/// The targets at one elevation.
pub struct Row {
    distances_m: [f64; 2],
    /// The log odds of a miss, and their slope, at even steps of the two-way gain's logarithm from `first` on.
    knots: Vec<[f64; 2]>,
    first: f64,
    step: f64,
}

pub struct Rays {
    pub rays: Vec<Ray>,
    pub rows: Vec<Row>,
    pub visibility: Visibility,
    /// The share that no plan finds: they lie outside the sector's elevations or distances, or are too slow.
    pub unseen: f64,
}

/// The targets' distances along the ground and heights over the array. Neither range is a single value.
struct Volume([[f64; 2]; 2]);

impl Volume {
    fn new(drops: &Drops, height_m: f64) -> Self {
        let thick = |[from, to]: [f64; 2]| [from, to.max(from + 1e-4 * drops.ground_distance_m[0])];
        Self([thick(drops.ground_distance_m), thick(drops.height_m.map(|it| it - height_m))])
    }

    fn elevations(&self) -> [f64; 2] {
        let [along, [low, high]] = self.0;
        [low.atan2(along[0]).min(low.atan2(along[1])), high.atan2(along[0]).max(high.atan2(along[1]))]
    }

    /// Where a ray runs through it, within these distances.
    fn crossing(&self, elevation: f64, within: [f64; 2]) -> [f64; 2] {
        let ([along, up], (sine, cosine)) = (self.0, elevation.sin_cos());
        let [a, b] = up.map(|it| it / if sine == 0.0 { 1e-300 } else { sine });
        let from = (along[0] / cosine).max(a.min(b)).max(within[0]);
        [from, (along[1] / cosine).min(a.max(b)).min(within[1]).max(from)]
    }
}

/// The share of level fliers at this elevation whose speed along the line of sight is under `least`.
fn too_slow(drops: &Drops, elevation: f64, least: f64) -> f64 {
    let ([from, to], blind) = (drops.speed_mps, least / elevation.cos());
    let to = to.max(from + 1e-6);
    // At a speed s, the share of the courses that are too slow is asin(blind / s) over a right angle.
    let integral = |s: f64| {
        if s > blind { FRAC_2_PI * (s * (blind / s).asin() + blind * (s / blind).acosh()) } else { s }
    };
    ((integral(to) - integral(from)) / (to - from)).clamp(0.0, 1.0)
}

/// Midpoints and widths from 0 to 1, closer together at the ends, where patterns fall and targets are lost.
fn towards_the_ends(count: usize) -> impl Iterator<Item = [f64; 2]> {
    let edge = move |k: usize| {
        let even = k as f64 / count as f64;
        (even + (1.0 - (PI * even).cos()) / 2.0) / 2.0
    };
    (0..count).map(move |k| [(edge(k) + edge(k + 1)) / 2.0, edge(k + 1) - edge(k)])
}

impl Rays {
    /// With about so many rays to a beam's width. `None` without drops.
    pub fn new(scenario: &Scenario, to_a_beam: f64) -> Option<Self> {
        let (drops, Sector([[from, to], _])) = (scenario.setup().drops.as_ref()?, scenario.sector?);
        let (visibility, volume) =
            (Visibility::new(scenario, drops.target_rcs())?, Volume::new(drops, scenario.site.height));
        let ([low, high], [right, up, forward]) = (volume.elevations(), scenario.array.extents());
        let count =
            |beams: f64| (beams.clamp(RAYS_TO_AN_AXIS[0], RAYS_TO_AN_AXIS[1]) * to_a_beam).ceil() as usize;
        // An array's beam is that of an aperture half a wavelength longer.
        let [across, upwards] =
            [(to - from, right.hypot(forward)), (high - low, up.hypot(forward).max(right / 2.0))]
                .map(|(angle, extent)| count(angle * (extent + 0.5)));

        let mass = |elevation: f64, within| {
            let [near, far] = volume.crossing(elevation, within);
            if far > near { elevation.cos() * (far.powi(3) - near.powi(3)) } else { 0.0 }
        };
        let (mut all, mut slices) = (0.0, Vec::new());
        for [place, width] in towards_the_ends(SLICES) {
            let elevation = low + (high - low) * place;
            let reported = (1.0 - too_slow(drops, elevation, visibility.least_speed_mps()))
                * f64::from(visibility.searches([from, elevation]));
            all += width * mass(elevation, [0.0, f64::MAX]);
            slices.push([elevation, width * mass(elevation, visibility.distances_m()) * reported]);
        }
        slices.retain(|[_, share]| *share > 0.0);
        let seen: f64 = slices.iter().map(|[_, share]| share).sum();

        // Rows are spaced mostly by angle, and partly by their share, so that a thin dense layer gets several.
        let (mut sums, mut below) = (vec![[0.0; 2]; upwards], 0.0);
        for (k, [elevation, share]) in slices.iter().enumerate() {
            let place = 0.8 * k as f64 / slices.len() as f64 + 0.2 * below / seen;
            let [moment, total] = &mut sums[((place * upwards as f64) as usize).min(upwards - 1)];
            (*moment, *total, below) = (*moment + share * elevation, *total + share, below + share);
        }
        let (mut rays, mut rows) = (Vec::new(), Vec::new());
        for [moment, total] in sums.into_iter().filter(|[_, total]| *total > 0.0) {
            rays.extend(towards_the_ends(across).map(|[place, width]| {
                let angles = [from + (to - from) * place, moment / total];
                let element_gain = 2.0 * scenario.array.element_gain(angles).ln();
                Ray { angles, share: width * total / seen, element_gain, row: rows.len() }
            }));
            rows.push(Row::new(volume.crossing(moment / total, visibility.distances_m()), &visibility));
        }
        Some(Self { rays, rows, visibility, unseen: (1.0 - seen / all).max(0.0) })
    }

    /// The shares that are found and missed along a ray with this two-way gain of the array, and the derivative of
    /// the second by that gain's logarithm.
    pub fn outcomes(&self, ray: &Ray, gain: f64) -> [f64; 3] {
        let [logit, slope] = self.rows[ray.row].log_odds(gain.max(1e-300).ln() + ray.element_gain);
        let odds = logit.clamp(-300.0, 300.0).exp();
        let found = (1.0 + odds).recip();
        [found, odds * found, odds * found * found * slope]
    }
}

impl Row {
    fn new(distances_m: [f64; 2], visibility: &Visibility) -> Self {
        let step = visibility.spread() / 2.0;
        let first = visibility.half_found - visibility.snr(distances_m[1]) - f64::from(KNOTS) * step;
        let row = Self { distances_m, knots: Vec::new(), first, step };
        let places =
            Vec::from_iter(row.places(TABLE_PIECES).map(|[metres, share]| [visibility.snr(metres), share]));
        let log_odds = |gain: f64| {
            let total = |kind: usize| {
                places.iter().map(|[snr, share]| share * visibility.outcomes(snr + gain)[kind]).sum::<f64>()
            };
            (total(1) / total(0)).ln()
        };
        let knot = |k: i32| {
            let (gain, small) = (first + f64::from(k) * step, 1e-3 * step);
            [log_odds(gain), (log_odds(gain + small) - log_odds(gain - small)) / (2.0 * small)]
        };
        Self { knots: (0..=2 * KNOTS).map(knot).collect(), ..row }
    }

    /// Distances and their shares, by Gauss's three points in each of so many pieces.
    pub fn places(&self, pieces: usize) -> impl Iterator<Item = [f64; 2]> {
        let ([near, far], side) = (self.distances_m, 0.15f64.sqrt());
        let mean_square = (near * near + near * far + far * far) / 3.0;
        (0..pieces).flat_map(move |piece| {
            [(-side, 5.0), (0.0, 8.0), (side, 5.0)].map(|(offset, weight)| {
                let metres = near + (far - near) * (piece as f64 + 0.5 + offset) / pieces as f64;
                [metres, weight / 18.0 / pieces as f64 * metres * metres / mean_square]
            })
        })
    }

    /// Hermite's cubic between the knots, and a straight line beyond them, with its slope.
    fn log_odds(&self, gain: f64) -> [f64; 2] {
        let place = (gain - self.first) / self.step;
        let inside = place.clamp(0.0, f64::from(2 * KNOTS) - 1e-9);
        let ([from, first], [to, last], t) =
            (self.knots[inside as usize], self.knots[inside as usize + 1], inside.fract());
        let chord = (to - from) / self.step;
        let (square, cube) = (3.0 * chord - 2.0 * first - last, first + last - 2.0 * chord);
        let slope = first + t * (2.0 * square + 3.0 * t * cube);
        [from + self.step * (t * (first + t * (square + t * cube)) + (place - inside) * slope), slope]
    }
}
