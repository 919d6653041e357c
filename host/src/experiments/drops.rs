//! The points of one drop.

use super::scene::Point;
use crate::Scenario;
use crate::model::{Drops, LogNormal, Sector, echo_gain};
use crate::runtime::random::Rng;
use rand::RngExt;
use std::f64::consts::TAU;

fn between([from, to]: [f64; 2], rng: &mut Rng) -> f64 {
    from + (to - from) * rng.random::<f64>()
}

/// A point at rest, so far along the ground and so high above it.
fn standing(scenario: &Scenario, [along, height]: [f64; 2], rcs: LogNormal, rng: &mut Rng) -> Point {
    let (Sector([azimuths, _]), up) =
        (scenario.sector.unwrap_or(Sector::AHEAD), height - scenario.site.height);
    let (distance_m, wavelength) = (along.hypot(up), scenario.grid.map_or(0.0, |grid| grid.wavelength));
    Point {
        distance_m,
        angles: [between(azimuths, rng), up.atan2(along)],
        amplitude: rcs.draw(rng) * echo_gain(wavelength, distance_m),
        ..Point::default()
    }
}

pub(super) fn targets(scenario: &Scenario, drops: &Drops, rng: &mut Rng) -> Vec<Point> {
    let one = |_| {
        let along = between(drops.ground_distance_m.map(|it| it * it), rng).sqrt();
        let point = standing(scenario, [along, between(drops.height_m, rng)], drops.target_rcs(), rng);
        let (speed, course) = (between(drops.speed_mps, rng), between([0.0, TAU], rng));
        let (outwards, (up, level)) = (speed * course.cos(), point.angles[1].sin_cos());
        Point {
            velocity_mps: outwards * level,
            across_mps: [speed * course.sin(), -outwards * up],
            has_multipath: drops.multipath,
            ..point
        }
    };
    (0..drops.targets).map(one).collect()
}

pub(super) fn clutter(scenario: &Scenario, drops: &Drops, rng: &mut Rng) -> Vec<Point> {
    let one = |_| {
        let along = between(drops.clutter_distance_m.map(f64::ln), rng).exp();
        standing(scenario, [along, between([0.0, scenario.site.height], rng)], drops.clutter_rcs(), rng)
    };
    (0..drops.clutter).map(one).collect()
}

#[cfg(test)]
mod tests {
    use crate::Scenario;
    use crate::runtime::random::{Purpose, stream};

    #[test]
    fn drones_fly_level_at_their_speed() {
        let scenario = Scenario::example("drones").unwrap();
        let drops = crate::model::Drops { targets: 60, speed_mps: [30.0; 2], ..Default::default() };
        for point in super::targets(&scenario, &drops, &mut stream(0, Purpose::Motion, 0)) {
            let ([a, b, c], [x, y, z]) = (point.place_after(0.0), point.place_after(2.0));
            assert!((z - c).abs() < 1e-9 && ((x - a).hypot(y - b) - 60.0).abs() < 1e-9);
            assert!((0.0..=275.0).contains(&c) && b.atan2(a).abs() <= 60f64.to_radians());
        }
    }
}
