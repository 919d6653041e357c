//! The scenario in the planner's units: a W that spends the budget has unit norm, and every noise has unit power.

use super::beams::misses::Sightlines;
use super::beams::placement::Tolerance;
use super::fading::Fading;
use super::limits::Limits;
use super::{coverage, criteria};
use crate::model::{Aperture, Leakage, Scatterers, Truth};
use crate::{C64, Matrix, Scenario};
use isac_core::Role;
use nalgebra::{DMatrix, DVector};
use std::sync::Arc;

/// The streams that a plan for drops starts with, the users' among them. On solved panels, six gained nothing more.
const STREAMS_FOR_DROPS: usize = 4;

/// What the planner minimises.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aim {
    AtMean,
    /// The mean of the bounds at so many draws from the prior.
    Averaged {
        draws: usize,
    },
    /// The share of the drops' targets that is missed, on so many rays to a beam's width.
    Missed {
        rays: f64,
    },
}

/// The targets at one value of their parameters.
#[derive(Clone)]
pub struct Point {
    /// For each scatterer a block of columns: its steering vector, then that vector's derivative by
    /// each estimated angle. All carry the root of the two-way gain, so they serve for transmitting
    /// and for receiving.
    pub steering: Matrix,
    /// Row x, column p: how much of derivative x the echo gains for a radian of parameter p. The rows
    /// of the steering vectors themselves are zero.
    pub sensitivity: Matrix,
    pub rcs: Vec<C64>,
    /// For each scatterer, the other sizes of its RCS that this point stands for. Empty for none.
    pub fading: Vec<Fading>,
}

#[derive(Clone)]
pub struct Problem<'a> {
    pub scenario: &'a Scenario,
    /// Elements × users.
    pub channels: Matrix,
    pub sinr: Vec<f64>,
    /// What the error of each user's channel adds to its noise, for a W of unit norm.
    pub channel_errors: Vec<f64>,
    /// The errors of calibration that the objective allows for.
    pub errors: [f64; 2],
    /// The coupling, where it adds to the noise.
    pub leakage: Option<Leakage>,
    pub limits: Limits,
    /// The directions to keep lit; see [`coverage::floors`].
    pub floors: Vec<DVector<C64>>,
    pub aim: Aim,
    /// The drops' rays, if their misses are the aim.
    pub sightlines: Option<Arc<Sightlines>>,
    pub mean: Point,
    /// The objective is the mean of the bounds at these.
    pub points: Vec<Point>,
    /// The prior's Fisher information F_P.
    pub prior_information: DMatrix<f64>,
    /// The elements whose role is the planner's choice, along the array's longest axis.
    pub free: Vec<usize>,
    /// Whether the array has only that axis.
    pub is_line: bool,
}

impl<'a> Problem<'a> {
    pub fn new(scenario: &'a Scenario, aim: Aim) -> Self {
        let (array, targets) = (&scenario.array, &scenario.targets);
        let amplitude = (scenario.snapshots as f64 * scenario.power / scenario.noise_power).sqrt();
        let mean = Point::new(array, targets, amplitude, &targets.mean());
        let faded = |truth: &Truth| Point {
            fading: Fading::of_each(targets, truth),
            ..Point::new(array, targets, amplitude, truth)
        };
        let (users, elements) = (&scenario.users, scenario.elements());
        let channel =
            |n: usize, k: usize| users[k].channel[n] * (scenario.power / users[k].noise_power).sqrt();
        let sightlines = match aim {
            Aim::Missed { rays } => Sightlines::new(scenario, rays, Tolerance::PassMark).map(Arc::new),
            _ => None,
        };
        Self {
            scenario,
            channels: Matrix::from_fn(elements, users.len(), channel),
            sinr: users.iter().map(|user| user.sinr).collect(),
            channel_errors: users.iter().map(|user| user.error * scenario.power / user.noise_power).collect(),
            // Errors of calibration cost an echo almost none of its SNR.
            errors: if sightlines.is_some() { [0.0; 2] } else { array.errors },
            leakage: scenario
                .leakage
                .as_ref()
                .map(|it| it.weighed(|_, _| (scenario.power / scenario.noise_power).sqrt())),
            limits: Limits::new(scenario),
            floors: if sightlines.is_some() { Vec::new() } else { coverage::floors(scenario) },
            sightlines,
            points: match aim {
                Aim::AtMean | Aim::Missed { .. } => vec![mean.clone()],
                Aim::Averaged { draws } => criteria::draws(targets, draws).iter().map(faded).collect(),
            },
            aim,
            mean,
            is_line: scenario.array.is_line(),
            prior_information: dense(&scenario.targets.prior.fisher()),
            free: scenario
                .array
                .elements_along(0)
                .into_iter()
                .filter(|&n| scenario.roles[n].is_none())
                .collect(),
        }
    }

    /// The convex problem that bounds this one from below: at the mean, within the limits, but
    /// with no self-interference in the noise.
    pub fn relaxed(&self) -> Self {
        Self {
            leakage: None,
            limits: self.limits.on_average(),
            floors: Vec::new(),
            aim: Aim::AtMean,
            sightlines: None,
            points: vec![self.mean.clone()],
            ..self.clone()
        }
    }

    /// Whether the objective is a mean over many targets.
    pub fn is_averaged(&self) -> bool {
        self.aim != Aim::AtMean
    }

    /// A Gram matrix of the steering columns, without the entries between cells.
    pub fn within_cells(&self, gram: &Matrix) -> Matrix {
        let (targets, block) = (&self.scenario.targets, self.block());
        gram.map_with_location(|x, y, entry| entry * f64::from(targets.share_a_cell(x / block, y / block)))
    }

    /// A user's noise, with what the error of its channel adds under a W of this squared norm.
    pub fn user_noise(&self, user: usize, power: f64) -> f64 {
        1.0 + self.channel_errors[user] * power
    }

    /// Whether the noise is more than one leaked signal for each stream.
    pub fn distorts(&self) -> bool {
        self.leakage.as_ref().is_some_and(|it| self.scenario.hardware.distorts() || !it.is_one_matrix())
    }

    /// Whether each boundary between transmitters and receivers has a price, so that blocks pay.
    pub fn favours_blocks(&self) -> bool {
        let cannot_be_nulled = |it: &Leakage| self.scenario.hardware.distorts() || it.error > 0.0;
        self.leakage.as_ref().is_some_and(cannot_be_nulled) || self.limits.receiver.is_some()
    }

    pub fn elements(&self) -> usize {
        self.channels.nrows()
    }

    pub fn users(&self) -> usize {
        self.sinr.len()
    }

    pub fn parameters(&self) -> usize {
        self.mean.sensitivity.ncols()
    }

    pub fn scatterers(&self) -> usize {
        self.scenario.targets.count()
    }

    /// The columns of [`Point::steering`] for one scatterer.
    pub fn block(&self) -> usize {
        1 + self.scenario.targets.axes()
    }

    /// The columns of [`Point::steering`] in all.
    pub fn basis(&self) -> usize {
        self.mean.steering.ncols()
    }

    pub fn weights(&self) -> &[f64] {
        &self.scenario.targets.weights
    }

    pub fn least_transmitters(&self) -> usize {
        self.users().max(1)
    }

    pub fn has_enough(&self, roles: &[Role]) -> bool {
        count(roles, Role::Transmit) >= self.least_transmitters()
            && count(roles, Role::Receive) >= self.parameters()
    }

    /// The partition that keeps the fixed roles, and lets a free element transmit if `transmits`.
    pub fn partition(&self, mut transmits: impl FnMut(usize) -> bool) -> Vec<Role> {
        let mut chosen = |n| if transmits(n) { Role::Transmit } else { Role::Receive };
        self.scenario.roles.iter().enumerate().map(|(n, fixed)| fixed.unwrap_or_else(|| chosen(n))).collect()
    }

    /// The most sensing streams worth trying. An optimum's rank grows as the root of the number
    /// of quantities that it trades off.
    pub fn most_sensing_streams(&self) -> usize {
        if self.sightlines.is_some() {
            return STREAMS_FOR_DROPS.saturating_sub(self.users()).max(2);
        }
        (self.basis().isqrt() + 2)
            .saturating_sub(self.users() / 2)
            .max(2 + usize::from(self.scenario.sector.is_some()))
    }

    pub fn least_sensing_streams(&self) -> usize {
        usize::from(self.users() == 0)
    }
}

impl Point {
    /// With no fading. `amplitude` multiplies each echo.
    pub fn new(array: &Aperture, targets: &Scatterers, amplitude: f64, truth: &Truth) -> Self {
        let (layout, block) = (targets.layout(), 1 + targets.axes());
        let mut steering = Matrix::zeros(array.positions.len(), block * targets.count());
        let mut sensitivity = Matrix::zeros(steering.ncols(), targets.parameters());
        for (s, direction) in targets.directions(&truth.angles).iter().enumerate() {
            let size = (amplitude * targets.gains[s]).sqrt();
            steering.set_column(block * s, &array.steering(direction).scale(size));
            for axis in 0..targets.axes() {
                steering.set_column(block * s + 1 + axis, &array.steering_slope(direction, axis).scale(size));
                let shares = layout.row(axis * targets.count() + s);
                sensitivity.set_row(block * s + 1 + axis, &shares.map(|share| truth.rcs[s] * share));
            }
        }
        Self { steering, sensitivity, rcs: truth.rcs.clone(), fading: Vec::new() }
    }
}

pub fn dense(fisher: &isac_core::Fisher<f64, { crate::MAX_SCATTERERS }>) -> DMatrix<f64> {
    DMatrix::from_fn(fisher.size(), fisher.size(), |i, j| fisher.entry(i, j))
}

pub fn count(roles: &[Role], role: Role) -> usize {
    with_role(roles, role).count()
}

pub fn with_role(roles: &[Role], role: Role) -> impl Iterator<Item = usize> {
    (0..roles.len()).filter(move |&n| roles[n] == role)
}

pub fn flip(role: &mut Role) {
    *role = if *role == Role::Transmit { Role::Receive } else { Role::Transmit };
}

pub fn letters(roles: &[Role]) -> String {
    roles.iter().map(|role| role.letter()).collect()
}

/// A partition with its beams.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub roles: Vec<Role>,
    /// N × streams, as loud as the limits allow.
    pub beams: Matrix,
    /// The multipliers of the users' constraints, for a warm start.
    pub multipliers: Vec<f64>,
    /// Those of the limits, by their numbers.
    pub shares: Vec<f64>,
    /// The logarithm of the objective.
    pub value: f64,
}

impl Candidate {
    pub fn new(problem: &Problem, roles: &[Role], beams: Matrix) -> Self {
        let shares = (0..=roles.len()).map(|number| f64::from(number == 0)).collect();
        Self {
            roles: roles.to_vec(),
            beams,
            multipliers: vec![0.0; problem.users()],
            shares,
            value: f64::INFINITY,
        }
    }

    /// The first of the lowest.
    pub fn best(candidates: impl IntoIterator<Item = Self>) -> Option<Self> {
        candidates.into_iter().min_by(|a, b| a.value.total_cmp(&b.value))
    }

    /// Sorts by value, and keeps the best one of each partition.
    pub fn rank(candidates: &mut Vec<Self>) {
        candidates.sort_by(|a, b| a.value.total_cmp(&b.value));
        let mut seen = std::collections::HashSet::new();
        candidates.retain(|candidate| candidate.value.is_finite() && seen.insert(candidate.roles.clone()));
    }
}
