//! Keeping a sector lit and free of ambiguity, and known targets out of the transmit nulls.
//!
//! Gains are against one element that sends the whole budget. The rule: the sector has at least −3 dB
//! everywhere, and with a waveform each target has about 0 dB within two deviations of its prior. Where the
//! elements have a pattern, the beams make up for it, and the sector's 0 dB is that pattern's level over it.

use super::numerics::kernels::shared_inner;
use super::numerics::lanes::{Four, Lanes, gather, vectorised};
use crate::model::Sector;
use crate::units::{from_db, to_db};
use crate::{C64, Matrix, Scenario};
use isac_core::Role;
use nalgebra::DVector;
use num_complex::Complex;
use rayon::prelude::*;
use serde::Serialize;

const LEAST_SECTOR_GAIN_DB: f64 = -3.0;
/// The planner aims this high, to leave room for ripple between its directions: with targets, and without.
const AIMED_SECTOR_GAIN_DB: [f64; 2] = [-2.3, -1.5];
const AIMED_TARGET_GAIN_DB: f64 = 0.0;
/// The directions to a beam's width, and the most in all.
const PLANNED_DIRECTIONS: (f64, f64) = (4.0, 600.0);
const CHECKED_DIRECTIONS: (f64, f64) = (12.0, 1500.0);
/// Another direction whose echo is more alike than this can be taken for the true one in noise.
pub const HIGHEST_SIDELOBE_DB: f64 = -3.0;

/// How well a plan covers its sector.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// The weakest transmit gain in it, against one isotropic element that sends the whole budget.
    pub least_gain_db: f64,
    /// How alike the echoes from two distinct directions in it can be. 0 dB is ambiguous.
    pub highest_sidelobe_db: f64,
    /// With a waveform, the farthest distance that is searched.
    pub farthest_m: Option<f64>,
    /// The SNR that an OFDM echo from there loses, by lying beyond the prefix.
    pub prefix_loss_db: f64,
    #[serde(skip)]
    required_gain_db: f64,
}

/// The even gain that one element's power gives these directions, once beams have made up for its pattern.
fn element_level(scenario: &Scenario, directions: &[[f64; 2]]) -> f64 {
    directions.len() as f64
        / directions.iter().map(|&angles| scenario.array.element_gain(angles).recip()).sum::<f64>()
}

fn steering(scenario: &Scenario, directions: &[[f64; 2]]) -> Matrix {
    let column = |&angles: &[f64; 2]| scenario.array.towards(angles);
    Matrix::from_columns(&directions.iter().map(column).collect::<Vec<_>>())
}

/// The sector's directions at this density, each with the gain of the array that is aimed at there, in dB.
fn aimed_gains(scenario: &Scenario, (to_a_beam, most): (f64, f64)) -> Vec<([f64; 2], f64)> {
    let Some(sector) = &scenario.sector else { return Vec::new() };
    let level = AIMED_SECTOR_GAIN_DB[usize::from(scenario.only_searches())];
    let (directions, _) = sector.directions(&scenario.array, to_a_beam, most);
    let even = element_level(scenario, &directions);
    directions
        .into_iter()
        .map(|angles| (angles, level + to_db(even / scenario.array.element_gain(angles))))
        .collect()
}

fn scaled(scenario: &Scenario, wanted: Vec<([f64; 2], f64)>) -> Vec<DVector<C64>> {
    wanted
        .into_iter()
        .map(|(angles, db)| scenario.array.towards(angles).unscale(from_db(db).sqrt()))
        .collect()
}

/// As [`floors`], for the sector alone and in all the directions that are checked.
pub fn fine_floors(scenario: &Scenario) -> Vec<DVector<C64>> {
    scaled(scenario, aimed_gains(scenario, CHECKED_DIRECTIONS))
}

/// A steering vector for each direction that must be lit, scaled so that its gain should be at least 1.
pub fn floors(scenario: &Scenario) -> Vec<DVector<C64>> {
    let (mut wanted, targets) = (aimed_gains(scenario, PLANNED_DIRECTIONS), &scenario.targets);
    if scenario.grid.is_some() && !scenario.only_searches() {
        for (p, deviations) in
            (0..targets.parameters()).flat_map(|p| [-2.0, -1.0, 0.0, 1.0, 2.0].map(|step| (p, step)))
        {
            let mut parameters = targets.prior.angles().to_vec();
            parameters[p] += deviations * targets.prior.angle_covariance(p, p).sqrt();
            let own = |&(s, _): &(usize, _)| targets.offsets.is_some() || s == p % targets.count();
            wanted.extend(
                targets
                    .angles(&parameters)
                    .into_iter()
                    .enumerate()
                    .filter(own)
                    .map(|(_, angles)| (angles, AIMED_TARGET_GAIN_DB)),
            );
        }
    }
    scaled(scenario, wanted)
}

impl Coverage {
    /// A plan for drops sends its power where their targets need it, and so does not need even light.
    pub(super) fn warnings(&self, needs_even_light: bool) -> Vec<String> {
        let Self { least_gain_db: gain, highest_sidelobe_db: sidelobe, required_gain_db: required, .. } =
            *self;
        let dark = format!(
            "part of the sector has only {gain:.1} dB of gain, under {required:.1} dB; narrow it, or ease the limits or the users' sinr_db"
        );
        let ambiguous = format!(
            "two directions in the sector give echoes only {:.1} dB apart in likeness, and can be confused; narrow it, or keep more receivers together",
            -sidelobe
        );
        // Finishing the beams may raise a side lobe a little over the level at which partitions were chosen.
        [
            (needs_even_light && gain < required).then_some(dark),
            (sidelobe > HIGHEST_SIDELOBE_DB + 0.5).then_some(ambiguous),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    /// For a W of which the budget has unit norm.
    pub(super) fn new(scenario: &Scenario, sector: &Sector, roles: &[Role], beams: &Matrix) -> Self {
        let (directions, width) =
            sector.directions(&scenario.array, CHECKED_DIRECTIONS.0, CHECKED_DIRECTIONS.1);
        let all = steering(scenario, &directions);
        let (sent, heard) = (
            beams.transpose() * &all,
            all.select_rows(&(0..roles.len()).filter(|&n| roles[n] == Role::Receive).collect::<Vec<_>>()),
        );
        let sides = [unit_columns(&sent), unit_columns(&heard)];
        let highest = (0..directions.len()).into_par_iter().map(|own| {
            let [sent, heard] =
                [(&sent, &sides[0]), (&heard, &sides[1])].map(|(side, all)| likeness(side, all, own));
            let alike: Vec<_> =
                sent.into_iter().zip(heard).flat_map(|(a, b)| (a * b).0).take(directions.len()).collect();
            highest_beyond_main_lobe(&alike, own, width, sector)
        });
        let gains = (sent.column_iter().zip(&directions))
            .map(|(sent, &angles)| sent.norm_squared() * scenario.array.element_gain(angles));
        Self {
            least_gain_db: to_db(gains.fold(f64::MAX, f64::min).max(1e-30)),
            // One transmitter has no beams to make up for its pattern with.
            required_gain_db: LEAST_SECTOR_GAIN_DB
                + to_db(match roles.iter().filter(|&&role| role == Role::Transmit).count() {
                    1 => {
                        directions.iter().map(|&it| scenario.array.element_gain(it)).fold(f64::MAX, f64::min)
                    }
                    _ => element_level(scenario, &directions),
                }),
            highest_sidelobe_db: to_db(highest.reduce(|| 1e-30, f64::max)),
            farthest_m: scenario.grid.map(|grid| grid.distances_m(&scenario.site)[1]),
            prefix_loss_db: scenario.grid.map_or(0.0, |grid| grid.prefix_loss_db(&scenario.site)),
        }
    }
}

/// The columns at unit length, four at a time.
fn unit_columns(side: &Matrix) -> Vec<Complex<Four>> {
    let scales: Vec<_> = side.column_iter().map(|column| column.norm().max(1e-150).recip()).collect();
    let entry =
        |n: usize, column: usize| scales.get(column).map_or(0.0.into(), |scale| side[(n, column)] * scale);
    let four = |first: usize| (0..side.nrows()).map(move |n| gather(|lane| entry(n, first + lane)));
    (0..side.ncols()).step_by(Four::COUNT).flat_map(four).collect()
}

/// The squared cosine between one column and each of those.
fn likeness(side: &Matrix, all: &[Complex<Four>], own: usize) -> Vec<Four> {
    let (own, mut cosines) = (side.column(own).unscale(side.column(own).norm().max(1e-150)), Vec::new());
    vectorised(
        #[inline(always)]
        || {
            for others in all.chunks_exact(own.len()) {
                cosines.push(shared_inner(own.as_slice(), others).norm_sqr());
            }
        },
    );
    cosines
}

/// The main lobe is all that can be reached from its top without climbing.
fn highest_beyond_main_lobe(values: &[f64], top: usize, width: usize, sector: &Sector) -> f64 {
    /// Along a slanted ridge, the grid's samples ripple by up to this factor.
    const RIPPLE: f64 = 1.02;
    let is_full_circle = sector.0[0][1] - sector.0[0][0] > 0.999 * std::f64::consts::TAU;
    let (mut in_lobe, mut open) = (vec![false; values.len()], vec![top]);
    in_lobe[top] = true;
    while let Some(from) = open.pop() {
        for (across, up) in (-1..=1).flat_map(|across| (-1..=1).map(move |up| (across, up))) {
            let column = (from % width) as isize + across;
            let column = if is_full_circle { column.rem_euclid(width as isize) } else { column };
            let to = ((from / width) as isize + up) * width as isize + column;
            let ripple = if values.len() > width { RIPPLE } else { 1.0 + 1e-9 };
            if (0..width as isize).contains(&column)
                && values.get(to as usize).is_some_and(|&value| value <= values[from] * ripple)
                && !std::mem::replace(&mut in_lobe[to as usize], true)
            {
                open.push(to as usize);
            }
        }
    }
    values.iter().zip(in_lobe).filter(|(_, inside)| !inside).fold(0.0, |most, (&value, _)| value.max(most))
}
