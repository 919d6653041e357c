//! Lighting the dark spots that a finished plan has left in its sector, where that is cheap.
//!
//! Beams with few streams have narrow dips, which fall between the planner's directions or where few targets are.
//! Those directions become floors, and the beams get one more stream to fill them with.

use super::beams::optimiser::Optimiser;
use super::beams::refine;
use super::coverage::fine_floors;
use super::margins;
use super::monitor::Monitor;
use super::problem::{Candidate, Problem, with_role};
use crate::runtime::random::{self, Purpose, complex_normal};
use crate::units::from_db;
use crate::{C64, MAX_STREAMS, Matrix};
use isac_core::Role;
use nalgebra::DVector;

/// A direction is dark so far under the aimed gain: where the plan would warn, and for drops, which have no other floors.
const DARK_DB: [f64; 2] = [-1.5, -0.5];
/// Directions up to so far over that gain become floors, since a dip that is filled moves to its neighbours.
const DIM_DB: f64 = 3.0;
/// Lighting is cheap while it costs no more than so many decibels of power would.
const CHEAP_DB: f64 = 0.3;
const ROUNDS: usize = 3;

fn gain(floor: &DVector<C64>, beams: &Matrix) -> f64 {
    beams.tr_mul(floor).norm_squared()
}

/// The plan without its dark spots, or as it is.
pub fn lit(problem: &Problem, found: Candidate, monitor: &Monitor) -> Candidate {
    // Where the limits hold the power down, all of the sector is dim, and a spot is dark beside that.
    let floors =
        Vec::from_iter(fine_floors(problem.scenario).into_iter().map(|it| it.unscale(found.beams.norm())));
    let least = |it: &Candidate| floors.iter().map(|floor| gain(floor, &it.beams)).fold(f64::MAX, f64::min);
    let dark = from_db(DARK_DB[usize::from(problem.sightlines.is_some())]);
    if least(&found) >= dark || found.beams.ncols() >= MAX_STREAMS {
        return found;
    }
    let mut optimiser = Optimiser::new(problem, found.beams.ncols());
    optimiser.select(&found.roles);
    optimiser.load(&found);
    optimiser.measure();
    let most = found.value + from_db(CHEAP_DB).ln() * optimiser.leverage();

    let (mut stricter, mut trial, mut best) = (problem.clone(), found.clone(), found);
    let rng = &mut random::stream(problem.scenario.seed, Purpose::Beams, 0);
    for _ in (0..ROUNDS).take_while(|_| !monitor.is_stopped()) {
        stricter.floors.extend(floors.iter().filter(|it| gain(it, &trial.beams) < from_db(DIM_DB)).cloned());
        let (streams, size) = (trial.beams.ncols(), 0.01 * trial.beams.norm());
        trial.beams = trial.beams.insert_column(streams, C64::ZERO);
        with_role(&trial.roles, Role::Transmit)
            .for_each(|n| trial.beams[(n, streams)] = complex_normal(rng) * size);
        let held =
            refine::converge(&stricter, trial, monitor).and_then(|it| margins::hold(&stricter, it, monitor));
        let Some(next) = held.and_then(|it| refine::settle(&margins::fitted(problem, &it), it)) else {
            break;
        };
        if next.value <= most && least(&next) > least(&best) {
            best = next.clone();
        }
        if next.value > most || least(&next) >= dark || next.beams.ncols() >= MAX_STREAMS {
            break;
        }
        trial = next;
    }
    best
}
