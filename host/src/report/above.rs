//! Targets and tracks on the ground, seen from above. The stronger an echo is, the larger its marker.

use super::axis::Axis;
use super::chart::{Chart, Series};
use crate::Detection;
use crate::detect::TrailPoint;
use std::collections::BTreeMap;

/// An echo is strong within this many decibels of the strongest.
const STRONG_DB: f64 = 15.0;
const STRONG_SIZE: f64 = 1.5;
const WEAK_SIZE: f64 = 0.7;
/// The strongest tracks get a colour and a name each, as far as the colours go. Black is the array's.
const NAMED_STYLES: [usize; 6] = [0, 1, 2, 3, 5, 6];
const ARRAY_STYLE: usize = 4;
/// More tracks would only blacken the picture.
const MAX_TRACKS: usize = 200;

/// Points are to the right and forward, at one scale on both axes.
pub(super) fn chart(title: &str, mut series: Vec<Series>) -> Chart {
    let places = || series.iter().flat_map(|it| &it.points);
    let reach = 1.1 * places().fold(1e-3, |most: f64, (right, forward)| most.max(right.hypot(*forward)));
    let sees_behind = places().any(|&(_, forward)| forward < 0.0);
    let x = Axis::spanning("Right (m)", -reach, reach);
    let y = Axis::spanning("Forward (m)", if sees_behind { -reach } else { -0.05 * reach }, reach);
    series.insert(0, Series::dots("the array", ARRAY_STYLE, [(0.0, 0.0)]));
    Chart { height: if sees_behind { 700 } else { 415 }, ..Chart::new(title, x, y, series) }
}

fn sized(series: Series, is_strong: bool) -> Series {
    Series { size: if is_strong { STRONG_SIZE } else { WEAK_SIZE }, hollow: !is_strong, ..series }
}

pub(super) fn targets_from_above(targets: &[Detection]) -> Chart {
    let least_strong = (targets.iter().fold(f64::MIN, |most, it| it.snr_db.max(most)) - STRONG_DB).floor();
    let kind = |(recedes, is_strong): (bool, bool)| {
        let own = targets
            .iter()
            .filter(|it| (it.velocity_mps >= 0.0, it.snr_db >= least_strong) == (recedes, is_strong));
        let (motion, strength) =
            (if recedes { "recedes" } else { "approaches" }, if is_strong { "over" } else { "under" });
        let label = format!("{motion}, {strength} {least_strong} dB");
        sized(Series::dots(label, usize::from(!recedes), own.map(|it| (-it.y_m, it.x_m))), is_strong)
    };
    let kinds = [(true, false), (false, false), (true, true), (false, true)].map(kind);
    chart("The targets, seen from above", kinds.into_iter().filter(|it| !it.points.is_empty()).collect())
}

pub(super) fn tracks_from_above(points: &[TrailPoint]) -> Chart {
    chart("The tracks, seen from above", paths(points, |point| (-point.left_m, point.forward_m)))
}

pub(super) fn tracks_over_time(points: &[TrailPoint]) -> Chart {
    let place = |point: &TrailPoint| (point.time_s, point.left_m.hypot(point.forward_m));
    let (end, reach) =
        points.iter().map(place).fold((1e-3, 1e-3), |(a, b): (f64, f64), (c, d)| (a.max(c), b.max(d)));
    let (x, y) = (
        Axis::spanning("Time (s)", 0.0, end),
        Axis::spanning("Distance along the ground (m)", 0.0, 1.1 * reach),
    );
    Chart::new("The tracks over time", x, y, paths(points, place))
}

/// Each track's path, with a marker where it was last.
fn paths(points: &[TrailPoint], place: impl Fn(&TrailPoint) -> (f64, f64)) -> Vec<Series> {
    /// A track's highest SNR, and its places.
    type Trail = (f64, Vec<(f64, f64)>);
    let mut by_id = BTreeMap::<usize, Trail>::new();
    for point in points {
        let (snr_db, path) = by_id.entry(point.id).or_insert((f64::MIN, Vec::new()));
        *snr_db = snr_db.max(point.snr_db);
        path.push(place(point));
    }
    let mut tracks: Vec<_> = by_id.into_iter().collect();
    tracks.sort_by(|(_, (a, _)), (_, (b, _))| b.total_cmp(a));
    let least_strong = tracks.first().map_or(0.0, |(_, (snr_db, _))| snr_db - STRONG_DB);
    let drawn = |(rank, (id, (snr_db, path))): (usize, (usize, Trail))| {
        let label =
            if rank < NAMED_STYLES.len() { format!("track {id}, {snr_db:.0} dB") } else { String::new() };
        let (style, is_strong) =
            (NAMED_STYLES.get(rank).copied().unwrap_or(ARRAY_STYLE), snr_db >= least_strong);
        let (end, line) = (Series::dots(label, style, path.last().copied()), Series::line("", style, path));
        [if is_strong { line } else { line.dashed() }, sized(end, is_strong)]
    };
    tracks.into_iter().take(MAX_TRACKS).enumerate().flat_map(drawn).collect()
}
