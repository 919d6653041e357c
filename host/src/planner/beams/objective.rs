//! What the planner minimises, as a function of W, with its gradient: the weighted bound of an exact array, plus what
//! errors of calibration add, times the price of any dark directions. For drops it is the odds of a miss.
//!
//! W is stored stream by stream, on the transmitters only; small matrices row by row.

use super::exact::{Measure, Sides, exact_bound};
use super::lighting::Lighting;
use super::miscalibration::Miscalibration;
use super::misses::Misses;
use crate::C64;
use crate::planner::problem::Problem;
use isac_core::Role;

pub struct Objective<'a> {
    problem: &'a Problem<'a>,
    pub sides: Sides,
    measure: Box<dyn Measure + 'a>,
    miscalibration: Option<Miscalibration<'a>>,
    lighting: Lighting,
    /// The last evaluation's derivative by the logarithm of W's size. Distortion grows with W and would
    /// hide how much the beams matter, so it is held fixed here.
    pub radial_slope: f64,
}

impl<'a> Objective<'a> {
    pub fn new(problem: &'a Problem<'a>, streams: usize) -> Self {
        Self {
            problem,
            sides: Sides::default(),
            measure: match &problem.sightlines {
                Some(lines) => Box::new(Misses::new(problem, lines)),
                None => exact_bound(problem, streams),
            },
            miscalibration: Miscalibration::of(problem),
            lighting: Lighting::default(),
            radial_slope: 0.0,
        }
    }

    pub fn select(&mut self, roles: &[Role]) {
        self.sides.select(self.problem, roles);
        self.measure.select(&self.sides);
        self.miscalibration.iter_mut().for_each(|it| it.select(roles));
        self.lighting.select(&self.problem.floors, &self.sides.transmitters);
    }

    /// The objective, with a bound in rad², and in `gradient` the g of d objective = Re gᴴ dW. Infinite where
    /// rounding has spoilt a matrix.
    pub fn evaluate(&mut self, beams: &[C64], gradient: &mut [C64]) -> f64 {
        let mut bound = || {
            let exact = self.measure.evaluate(&mut self.sides, beams, gradient, &mut self.radial_slope)?;
            match &mut self.miscalibration {
                Some(errors) => Some(exact + errors.add(beams, gradient, &mut self.radial_slope)?),
                None => Some(exact),
            }
        };
        bound().map_or(f64::INFINITY, |bound| {
            self.lighting.apply(beams, bound, gradient, &mut self.radial_slope)
        })
    }
}
