//! The paths by which a mover is heard: directly, by way of the ground, and by way of clusters of scatterers.
//!
//! The clusters are those of 3GPP TR 38.901, 7.5, for an urban macro cell in line of sight, on one leg at a time. Their
//! angles are normal, their spreads are independent, and paths that scatter on both legs are left out.

use super::scene::Point;
use super::simulator::Simulator;
use crate::C64;
use crate::runtime::random::{Rng, complex_normal, normal};
use crate::units::{LIGHT_SPEED, from_db};
use nalgebra::{DVector, Vector3};
use rand::RngExt;
use std::f64::consts::TAU;

/// Concrete's, by ITU-R P.2040.
const PERMITTIVITY: f64 = 5.24;
const CLUSTERS: usize = 12;
const RAYS: usize = 20;
/// The direct ray over all scattered ones. We have not been able to confirm this figure for drones.
const K_FACTOR_DB: f64 = 15.0;
/// Rays that are weaker than the direct one by more than this are left out, as in NIST's 5GNRad.
const WEAKEST_RAY_DB: f64 = 40.0;
/// The mean and the deviation of the logarithm of each spread: the delay's in seconds, and then in degrees the azimuth's
/// and the elevation's at the mast and at the target.
const SPREADS: [[f64; 2]; 5] = [[-7.03, 0.66], [1.15, 0.28], [-0.5, 0.4], [1.81, 0.2], [0.95, 0.16]];
/// Those four angles' spreads within a cluster, and the most among clusters.
const RAY_SPREADS_DEG: [[f64; 2]; 4] = [[5.0, 104.0], [0.12, 52.0], [11.0, 104.0], [7.0, 52.0]];
/// The delays' own spread over the power's, and the deviation of a cluster's power in decibels.
const DELAY_FACTOR: f64 = 2.5;
const SHADOWING_DB: f64 = 3.0;

/// What each receiver hears along a path, what each stream sends into it, and half its length.
pub(super) type Heard = (DVector<C64>, DVector<C64>, f64);

pub(super) enum Path {
    /// Out to one point and back from another, each of which is the mover or its image under the ground.
    Rays { out: Point, back: Point, amplitude: C64 },
    /// Directly on one leg, and on the other as rays. Each has its response, and the rate at which it grows longer.
    Cluster { mover: Point, extra_m: f64, is_on_return: bool, rays: Vec<(DVector<C64>, f64)> },
}

/// The array in one frame.
pub(super) struct Antennas<'a> {
    pub simulator: &'a Simulator<'a>,
    pub errors: DVector<C64>,
    pub wavelength: f64,
}

impl Antennas<'_> {
    /// What the receivers hear from a direction, and what the streams send there.
    pub fn towards(&self, angles: [f64; 2]) -> (DVector<C64>, DVector<C64>) {
        let array = &self.simulator.scenario.array;
        self.simulator.response(
            &array.towards(angles).component_mul(&self.errors).scale(array.element_gain(angles).sqrt()),
        )
    }

    /// Only paths whose echo has more than this power in a sample are kept.
    pub fn paths(&self, mover: &Point, least_power: f64, rng: &mut Rng) -> Vec<Path> {
        let direct = Path::Rays { out: mover.clone(), back: mover.clone(), amplitude: mover.amplitude };
        let mut others = Vec::new();
        if mover.has_multipath {
            others
                .extend(self.by_the_ground(mover).into_iter().flatten().chain(self.by_clusters(mover, rng)));
        }
        others.retain(|path| {
            let (heard, sent, _) = self.at(path, 0.0);
            heard.norm_squared() * sent.norm_squared() > least_power
        });
        [direct].into_iter().chain(others).collect()
    }

    /// By Fresnel's coefficient for vertical polarisation. An array with no height has no ground.
    fn by_the_ground(&self, mover: &Point) -> Option<[Path; 3]> {
        let height = Some(self.simulator.scenario.site.height).filter(|&height| height > 0.0)?;
        let mirrored = |seconds: f64| {
            let [forward, left, up] = mover.place_after(seconds);
            Vector3::new(forward, left, -up - 2.0 * height)
        };
        let image = Point::moving(mirrored(0.0), mirrored(1.0) - mirrored(0.0));
        let sine = -image.angles[1].sin();
        let root = (PERMITTIVITY - 1.0 + sine * sine).sqrt();
        let share =
            (PERMITTIVITY * sine - root) / (PERMITTIVITY * sine + root) * mover.distance_m / image.distance_m;
        let leg = C64::cis(-TAU * (image.distance_m - mover.distance_m) / self.wavelength) * share;
        let path = |out: &Point, back: &Point, share: C64| Path::Rays {
            out: out.clone(),
            back: back.clone(),
            amplitude: mover.amplitude * share,
        };
        Some([path(mover, &image, leg), path(&image, mover, leg), path(&image, &image, leg * leg)])
    }

    fn by_clusters(&self, mover: &Point, rng: &mut Rng) -> Vec<Path> {
        let [spread_s, spreads @ ..] =
            SPREADS.map(|[mean, deviation]| 10f64.powf(mean + deviation * normal(rng)));
        let mut delays = [(); CLUSTERS].map(|()| -DELAY_FACTOR * (1.0 - rng.random::<f64>()).ln());
        delays.sort_by(f64::total_cmp);
        let delays = delays.map(|delay| delay - delays[0]);
        let powers = delays
            .map(|delay| (delay * (1.0 / DELAY_FACTOR - 1.0)).exp() * from_db(SHADOWING_DB * normal(rng)));
        let unit = from_db(-K_FACTOR_DB) / (powers.iter().sum::<f64>() * RAYS as f64);
        // The direct ray narrows the spread of the delays, which formula 7.5-3 makes up for.
        let narrowing =
            [0.000_017, 0.0002, -0.0433, 0.7705].iter().fold(0.0, |sum, term| sum * K_FACTOR_DB + term);
        let velocity = Vector3::from(mover.place_after(1.0)) - Vector3::from(mover.place_after(0.0));
        let mut paths = Vec::new();
        for (delay, power) in delays.into_iter().zip(powers) {
            if power * unit < from_db(-WEAKEST_RAY_DB) {
                continue;
            }
            // The first cluster lies about the direct ray.
            let centres: [f64; 4] = std::array::from_fn(|k| {
                spreads[k].min(RAY_SPREADS_DEG[k][1]) * normal(rng) * f64::from(delay > 0.0)
            });
            let (mut returning, mut leaving) = (Vec::new(), Vec::new());
            for _ in 0..RAYS {
                let [azimuth, elevation, across, up] = std::array::from_fn(|k| {
                    mover.angles[k % 2] + (centres[k] + RAY_SPREADS_DEG[k][0] * normal(rng)).to_radians()
                });
                let rate =
                    velocity.dot(&Vector3::new(across.cos() * up.cos(), across.sin() * up.cos(), up.sin()));
                let (heard, sent) = self.towards([azimuth, elevation]);
                let amplitude = mover.amplitude * complex_normal(rng) * (power * unit).sqrt();
                returning.push((heard * amplitude, rate));
                leaving.push((sent * amplitude, rate));
            }
            let extra_m = 0.5 * LIGHT_SPEED * delay * spread_s / narrowing;
            let legs = [(true, returning), (false, leaving)];
            paths.extend(legs.map(|(is_on_return, rays)| Path::Cluster {
                mover: mover.clone(),
                extra_m,
                is_on_return,
                rays,
            }));
        }
        paths
    }

    /// A path so many seconds after the frame's middle. What is heard has the phase that it has gained since.
    pub fn at(&self, path: &Path, seconds: f64) -> Heard {
        let turned = |longer_m: f64| C64::cis(-TAU * longer_m / self.wavelength);
        match path {
            Path::Rays { out, back, amplitude } => {
                let (there, here) = (out.after(seconds), back.after(seconds));
                let (length, (heard, sent)) = (there.distance_m + here.distance_m, self.towards(here.angles));
                let sent = if there.angles == here.angles { sent } else { self.towards(there.angles).1 };
                (heard * (amplitude * turned(length - out.distance_m - back.distance_m)), sent, 0.5 * length)
            }
            Path::Cluster { mover, extra_m, is_on_return, rays } => {
                let now = mover.after(seconds);
                let (heard, sent) = self.towards(now.angles);
                let mut sum = DVector::zeros(if *is_on_return { heard.len() } else { sent.len() });
                for (response, rate) in rays {
                    sum.axpy(turned(now.distance_m - mover.distance_m + rate * seconds), response, C64::ONE);
                }
                let (heard, sent) = if *is_on_return { (sum, sent) } else { (heard, sum) };
                (heard, sent, now.distance_m + extra_m)
            }
        }
    }
}
