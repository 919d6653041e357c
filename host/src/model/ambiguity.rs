//! What an array's geometry cannot tell apart, where the targets are.

use super::aperture::Aperture;
use super::checker::Doubts;
use super::scatterers::Scatterers;
use crate::C64;
use isac_core::Direction;
use nalgebra::{Matrix2, Vector2};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// Two steering vectors whose correlation is above this are the same to any real array.
const ALIKE: f64 = 0.99;
/// The most steering entries that the search for one target's twin may compute.
const MAX_WORK: f64 = 1e6;

pub fn warn(array: &Aperture, targets: &Scatterers, doubts: &mut Doubts) {
    let (angles, estimated) = (targets.angles(targets.prior.angles()), targets.axes());
    for (s, &own) in angles.iter().enumerate().take(targets.azimuths()) {
        let field = |stem: &str| match targets.offsets {
            Some(_) => "extended_target.center_deg".into(),
            None => format!("targets[{s}].{stem}_deg"),
        };
        if let Some((stem, doubt)) = blind_spot(array, own, estimated) {
            doubts.add(&field(stem), format!("{doubt}, so only the prior speaks of it"));
        } else if let Some(twin) = twin(array, own, estimated) {
            let [azimuth, elevation] = twin.map(|angle| (angle.to_degrees() * 10.0).round() / 10.0 + 0.0);
            let place = if estimated == 2 {
                format!("azimuth {azimuth}°, elevation {elevation}°")
            } else {
                format!("{azimuth}°")
            };
            doubts.add(&field("angle"), format!("the array cannot tell this direction from {place}, a grating lobe or a mirror image; only the prior chooses between them"));
        }
    }
}

/// An angle, or a mix of the two, that changes no element's phase against the others.
fn blind_spot(
    array: &Aperture,
    [azimuth, elevation]: [f64; 2],
    estimated: usize,
) -> Option<(&'static str, &'static str)> {
    let direction = Direction::new(azimuth, elevation);
    let slopes = array.positions.iter().map(|&position| Vector2::from(direction.phase_slopes(position)));
    let spread: Matrix2<f64> = slopes.map(|slope| slope * slope.transpose()).sum();
    let negligible = 1e-6 * TAU * TAU * array.positions.as_flattened().iter().map(|it| it * it).sum::<f64>();
    if spread.m11 <= negligible {
        Some(("angle", "in this direction the array's response does not change with azimuth"))
    } else if estimated == 2 && spread.determinant() / spread.m11 <= negligible {
        Some((
            "elevation_std",
            "in this direction the array cannot tell elevation, as a single row never can",
        ))
    } else {
        None
    }
}

/// Another visible direction with the same steering vector, beyond the main lobe.
fn twin(array: &Aperture, own: [f64; 2], estimated: usize) -> Option<[f64; 2]> {
    let steering = |[azimuth, elevation]: [f64; 2]| {
        let direction = Direction::new(azimuth, elevation);
        array.positions.iter().map(move |&position| direction.steering(position))
    };
    let (reference, elements): (Vec<_>, _) = (steering(own).collect(), array.positions.len() as f64);
    let likeness =
        |angles| steering(angles).zip(&reference).map(|(a, b)| a * b.conj()).sum::<C64>().norm() / elements;

    // Four points to a lobe, or as many as the work allows.
    let reach = [if array.sees_all_round() { PI } else { FRAC_PI_2 }, FRAC_PI_2];
    let width = array.extents().into_iter().fold(1.0, f64::max);
    let points = (8.0 * reach[0] * width).min((MAX_WORK / elements).powf(1.0 / estimated as f64)) as usize;
    let step = 2.0 * reach[0] / points as f64;
    let elevations: Vec<_> = match estimated {
        1 => vec![own[1]],
        _ => (0..=(PI / step) as usize).map(|k| k as f64 * step - FRAC_PI_2).collect(),
    };
    let grid = (0..=points)
        .flat_map(|k| elevations.iter().map(move |&elevation| [k as f64 * step - reach[0], elevation]));
    let climb = |mut angles: [f64; 2]| {
        for (halvings, axis) in (1..10).flat_map(|halvings| (0..estimated).map(move |axis| (halvings, axis)))
        {
            let moved = |sign: f64| {
                let mut moved = angles;
                moved[axis] =
                    (moved[axis] + sign * step / f64::from(1 << halvings)).clamp(-reach[axis], reach[axis]);
                (likeness(moved), moved)
            };
            angles = [0.0, 1.0, -1.0]
                .map(moved)
                .into_iter()
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(angles, |best| best.1);
        }
        (likeness(angles), angles)
    };
    let halfway =
        |other: [f64; 2]| [own[0] + array.wrapped(other[0] - own[0]) / 2.0, (own[1] + other[1]) / 2.0];
    let twins = grid.filter(|&angles| likeness(angles) > 0.7).map(climb);
    let twins = twins.filter(|&(alike, angles)| alike > ALIKE && likeness(halfway(angles)) < ALIKE * alike);
    twins.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, angles)| angles)
}
