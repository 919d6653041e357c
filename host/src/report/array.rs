//! The partition, in the array's own shape.

use super::axis::Axis;
use super::chart::{Chart, Series};
use crate::Plan;
use isac_core::Role;

const STRIP_WIDTH: usize = 64;
/// The most cells of a picture in the terminal, across and down.
const MAX_CELLS: [f64; 2] = [48.0, 32.0];

/// The axes across and up the page that show the most of an array, and the name of that view.
pub fn view(positions: &[[f64; 3]]) -> ([usize; 2], &'static str) {
    let spread = |axis: usize| positions.iter().map(|position| position[axis].powi(2)).sum::<f64>();
    match [0, 1, 2].map(spread) {
        [right, up, forward] if forward > right && up > right => ([2, 1], "seen from the right"),
        [_, up, forward] if forward > up => ([0, 2], "seen from above, forward at the top"),
        _ => ([0, 1], "seen from behind"),
    }
}

/// The least and the greatest value on each of two axes.
pub fn bounds(positions: &[[f64; 3]], axes: [usize; 2]) -> [(f64, f64); 2] {
    axes.map(|axis| {
        positions
            .iter()
            .fold((0.0, 0.0), |(low, high): (f64, f64), it| (low.min(it[axis]), high.max(it[axis])))
    })
}

/// For the terminal.
pub fn picture(plan: &Plan) -> String {
    let (roles, positions) = (plan.partition().roles(), plan.positions().collect::<Vec<_>>());
    let letters = |roles: &[Role]| roles.iter().map(|role| role.letter()).collect::<String>();
    if plan.is_even_row() {
        let blocks = |roles: &[Role]| letters(roles).replace('T', "█").replace('R', "░").replace('-', " ");
        return roles
            .chunks(STRIP_WIDTH)
            .map(|roles| format!("{}\n{}", blocks(roles), letters(roles)))
            .collect::<Vec<_>>()
            .join("\n");
    }
    let (axes, name) = view(&positions);
    let [(left, right), (bottom, top)] = bounds(&positions, axes);
    // Elements on a grid get a cell each. Others need finer cells to keep their shape.
    let is_whole = |offset: f64| (offset / plan.spacing() - (offset / plan.spacing()).round()).abs() < 1e-3;
    let on_grid = positions.iter().all(|it| is_whole(it[axes[0]] - left) && is_whole(top - it[axes[1]]));
    let cell = (plan.spacing() / if on_grid { 1.0 } else { 2.0 })
        .max((right - left) / MAX_CELLS[0])
        .max((top - bottom) / MAX_CELLS[1]);
    let place = |offset: f64| (offset / cell).round() as usize;
    let mut lines = vec![vec![' '; 2 * place(right - left) + 1]; place(top - bottom) + 1];
    for (position, role) in positions.iter().zip(roles) {
        let shown = &mut lines[place(top - position[axes[1]])][2 * place(position[axes[0]] - left)];
        *shown = if [' ', role.letter()].contains(shown) { role.letter() } else { '*' };
    }
    // An element that stands far from the rest would leave a page of nothing between them.
    lines.dedup_by(|a, b| a == b && a.iter().all(|&shown| shown == ' '));
    let shape =
        lines.iter().map(|line| String::from_iter(line).trim_end().to_owned()).collect::<Vec<_>>().join("\n");
    let key = if shape.contains('*') { ", with * for several roles" } else { "" };
    format!("{shape}\n({name}{key}; in element order {})", letters(roles))
}

fn by_role(places: impl Fn(u8) -> Vec<(f64, f64)>) -> Vec<Series> {
    let mut series = vec![
        Series::dots("transmits", 0, places(b'T')),
        Series::dots("receives", 1, places(b'R')).hollow(),
        Series::dots("off", 5, places(b'-')),
    ];
    series.retain(|series| !series.points.is_empty());
    series
}

/// Partitions in element order, each with its name, from the top down.
pub fn strips(title: &str, mut rows: Vec<(String, &str)>) -> Chart {
    rows.reverse();
    let places = |wanted: u8| {
        let row = |(y, (_, letters)): (usize, &(String, &str))| {
            letters
                .bytes()
                .enumerate()
                .filter(|&(_, letter)| letter == wanted)
                .map(|(n, _)| ((n + 1) as f64, y as f64))
                .collect::<Vec<_>>()
        };
        rows.iter().enumerate().flat_map(row).collect::<Vec<_>>()
    };
    let names = Axis::named("", rows.iter().map(|(name, _)| name.clone()).collect());
    Chart {
        height: 100 + 30 * rows.len() as u32,
        ..Chart::new(title, Axis::whole("Element (number)"), names, by_role(places))
    }
}
