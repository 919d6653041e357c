//! Beam patterns: a cut in azimuth, or a map for an array with height.

use super::Report;
use super::axis::Axis;
use super::chart::{Chart, Series};
use super::heat::Heat;
use crate::model::{Aperture, Pattern};
use crate::planner::beamformer;
use crate::{Plan, Scenario};

const CUT_POINTS: usize = 1441;
const CUT_DEPTH_DB: f64 = 50.0;
const MAP_CELLS: [usize; 2] = [120, 72];
const MAP_STEP_DB: f64 = 4.0;
const MAX_TWO_WAY_PATTERNS: usize = 3;

pub fn add_all(report: &mut Report, scenario: &Scenario, plan: &Plan) {
    let gains = Pattern::new(&scenario.array, plan.partition().roles(), &beamformer(plan), scenario.power);
    let targets = &scenario.targets;
    let mut looks = targets.angles(plan.prior().angles());
    if targets.offsets.is_some() {
        looks = vec![[plan.prior().angles()[0], looks[0][1]]];
    }
    let users = user_angles(scenario, looks[0][1]);
    report.chart(pattern(
        "Transmit pattern",
        "Gain over one element (dB)",
        (scenario, &users),
        looks[0][1],
        &|angles| gains.transmit_db(angles),
    ));
    for (index, &[azimuth, elevation]) in looks.iter().enumerate().take(MAX_TWO_WAY_PATTERNS) {
        let name =
            if targets.offsets.is_some() { "the centre".into() } else { format!("target {}", index + 1) };
        let title = format!("Two-way pattern, receiving towards {name}");
        report.chart(pattern(
            &title,
            "Gain over one element each way (dB)",
            (scenario, &users),
            elevation,
            &gains.two_way_db([azimuth, elevation]),
        ));
    }
}

/// The largest azimuth that the array sees, in degrees.
pub fn reach_deg(array: &Aperture) -> f64 {
    if array.sees_all_round() { 180.0 } else { 90.0 }
}

/// The middles of `count` even cells from −`reach_deg` to `reach_deg`, in radians.
fn cells(count: usize, reach_deg: f64) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |k| (reach_deg * ((2 * k + 1) as f64 / count as f64 - 1.0)).to_radians())
}

/// A measured channel has no angles, so its user is marked where the channel is strongest.
pub fn user_angles(scenario: &Scenario, cut_elevation: f64) -> Vec<[f64; 2]> {
    let elevations: Vec<_> =
        if scenario.array.has_height() { cells(MAP_CELLS[1], 90.0).collect() } else { vec![cut_elevation] };
    let azimuths = cells(
        if scenario.array.has_height() { MAP_CELLS[0] } else { CUT_POINTS },
        reach_deg(&scenario.array),
    );
    let mut strongest: Vec<_> =
        scenario.users.iter().map(|user| (0.0, user.angles.unwrap_or_default())).collect();
    for angles in azimuths.flat_map(|azimuth| elevations.iter().map(move |&elevation| [azimuth, elevation])) {
        let steering = scenario.array.towards(angles);
        for (best, user) in
            strongest.iter_mut().zip(&scenario.users).filter(|(_, user)| user.angles.is_none())
        {
            let strength = steering.dotc(&user.channel).norm();
            *best = if strength > best.0 { (strength, angles) } else { *best };
        }
    }
    strongest.into_iter().map(|(_, angles)| angles).collect()
}

fn pattern(
    title: &str,
    label: &str,
    (scenario, users): (&Scenario, &[[f64; 2]]),
    elevation: f64,
    db: &dyn Fn([f64; 2]) -> f64,
) -> Chart {
    let (reach, is_map) = (reach_deg(&scenario.array), scenario.array.has_height());
    let point = |angles: &[f64; 2]| {
        (angles[0].to_degrees(), if is_map { angles[1].to_degrees() } else { db(*angles) })
    };
    let targets = scenario.targets.angles(scenario.targets.prior.angles());
    let mut series = vec![
        Series::dots("targets", 4, targets.iter().map(point)),
        Series::dots("users (main direction)", 2, users.iter().map(point)).hollow(),
    ];
    series.retain(|series| !series.points.is_empty());
    let x = Axis::between("Azimuth, positive to the left (°)", -reach..reach, reach / 3.0);
    let ceiling = |values: &mut dyn Iterator<Item = f64>, step: f64| {
        (values.fold(-100.0, f64::max) / step).ceil() * step
    };
    if is_map {
        let row = |elevation| {
            cells(MAP_CELLS[0], reach).map(|azimuth| db([azimuth, elevation])).collect::<Vec<_>>()
        };
        let values: Vec<_> = cells(MAP_CELLS[1], 90.0).map(row).collect();
        let heat = Heat {
            top: ceiling(&mut values.iter().flatten().copied(), 1.0),
            values,
            step: MAP_STEP_DB,
            unit: "dB",
        };
        let y = Axis::between("Elevation (°)", -90.0..90.0, 30.0);
        return Chart { heat: Some(heat), height: 440, ..Chart::new(title, x, y, series) };
    }
    let curve: Vec<_> = cells(CUT_POINTS, reach).map(|azimuth| point(&[azimuth, elevation])).collect();
    let top = ceiling(&mut curve.iter().map(|point| point.1), 5.0) + 2.0;
    series.insert(0, Series::line("", 0, curve));
    Chart::new(title, x, Axis::between(label, top - CUT_DEPTH_DB..top, 10.0), series)
}
