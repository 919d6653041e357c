//! From echoes to targets. A real mover is no point, and a real array is not quite its model, so one target
//! can take dozens of echoes to fit.

use super::echoes::Echo;
use super::residual::Residual;

/// Echoes this many cells apart in delay and in Doppler are neighbours.
const NEIGHBOURS: [f64; 2] = [2.2, 3.2];
/// So many echoes within so many cells of one are still separate points. More show that points do not describe
/// what is there, and make a crowd of all that neighbours link to them.
const MOST_POINTS: (usize, f64) = (3, 1.3);
/// In such a crowd, an echo belongs to a stronger neighbour whose direction is this alike, or that has this many times its power.
const SAME_DIRECTION: f64 = 0.3;
const OUTSHONE: f64 = 10.0;
/// Closer than this many cells, two echoes from one direction cannot be told apart at all.
const SAME_CELL: f64 = 0.6;

/// The echoes that stand for targets. Each comes with whether it has taken in others from its own cell, and
/// has that cell to itself.
pub fn merge(mut echoes: Vec<Echo>, residual: &Residual) -> Vec<(Echo, bool)> {
    echoes.sort_by(|a, b| b.target.snr.total_cmp(&a.target.snr));
    let within = |a: &Echo, b: &Echo, reach: [f64; 2]| {
        a.cells_to(b, residual).iter().zip(reach).all(|(&cells, most)| cells <= most)
    };
    let mut crowd: Vec<_> = (0..echoes.len()).collect();
    for (i, j) in (0..echoes.len()).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let (joining, joined) = (crowd[i], crowd[j]);
        if within(&echoes[i], &echoes[j], NEIGHBOURS) {
            crowd.iter_mut().filter(|label| **label == joining).for_each(|label| *label = joined);
        }
    }
    let is_dense = |echo: &Echo| {
        echoes.iter().filter(|other| within(echo, other, [MOST_POINTS.1; 2])).count() > MOST_POINTS.0
    };
    let dense: Vec<_> =
        echoes.iter().zip(&crowd).filter(|(echo, _)| is_dense(echo)).map(|(_, label)| *label).collect();
    let is_part = |i: usize| {
        let (own, is_crowded) = (&echoes[i], dense.contains(&crowd[i]));
        let crowds = echoes[..i]
            .iter()
            .zip(&crowd)
            .filter(|(stronger, label)| dense.contains(label) && own.likeness(stronger) > SAME_DIRECTION);
        let spilt: f64 =
            crowds.map(|(stronger, _)| stronger.target.snr * stronger.spill(own, residual)).sum();
        // A crowd is never taken out whole, so an echo from its direction must exceed its side lobes.
        own.target.snr < spilt
            || echoes[..i].iter().any(|stronger| {
                if is_crowded {
                    within(own, stronger, NEIGHBOURS)
                        && (own.likeness(stronger) > SAME_DIRECTION
                            || stronger.target.snr > OUTSHONE * own.target.snr)
                } else {
                    within(own, stronger, [SAME_CELL; 2]) && own.likeness(stronger) > 1.0 - SAME_DIRECTION
                }
            })
    };
    let parts: Vec<_> = (0..echoes.len()).map(is_part).collect();
    let has_taken_in = |i: usize| {
        let mut others =
            (0..echoes.len()).filter(|&j| j != i && within(&echoes[i], &echoes[j], [1.0; 2])).peekable();
        others.peek().is_some() && others.all(|j| parts[j] && j > i)
    };
    (0..echoes.len()).filter(|&i| !parts[i]).map(|i| (echoes[i].clone(), has_taken_in(i))).collect()
}
