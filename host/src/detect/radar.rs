//! What detection knows of a radar: its plan, as a device holds it.

use super::sensor::{Idle, MAX_TARGETS};
use crate::model::{Aperture, Grid, WaveformKind};
use crate::planner::{beamformer, chirp_plan, encode};
use crate::{
    DetectOptions, Error, MAX_ELEMENTS, MAX_SCATTERERS, MAX_STREAMS, Matrix, Plan, Result, Scenario, workers,
};
use isac_core::Role;
use std::sync::Arc;

/// The most complex values in a frame, and the most bytes that a detector may take for it.
const MAX_FRAME_VALUES: usize = 1 << 26;
const MAX_DETECTOR_BYTES: usize = 1 << 30;
/// Clutter removal takes one loop or symbol of each stream, and the window another.
const LEAST_LOOPS: usize = 4;

pub(crate) type DevicePlan = isac_core::Plan<f32, MAX_ELEMENTS, MAX_SCATTERERS, MAX_STREAMS>;

/// An array with its beams and its waveform.
#[derive(Clone, Debug)]
pub struct Radar {
    pub(crate) grid: Grid,
    pub(crate) roles: Vec<Role>,
    pub(crate) array: Aperture,
    pub(crate) beams: Matrix,
    pub(crate) sector: Option<[[f64; 2]; 2]>,
    pub(crate) plan: Arc<DevicePlan>,
    /// Detectors that have done a frame, and keep their memory and tables for the next.
    pub(super) idle: Idle,
}

impl Radar {
    /// The radar that runs a plan, which must have been made with a waveform.
    pub fn from_plan(plan: &Plan) -> Result<Self> {
        let grid = Grid::of_plan(plan).ok_or_else(|| {
            Error::input("the plan has no waveform; add [waveform] to its scenario, and plan again")
        })?;
        let (roles, array) = (plan.partition().roles().to_vec(), Aperture::of_plan(plan));
        workers::run(|| {
            let stored = Arc::new(DevicePlan::decode(&encode(plan)?)?);
            Self {
                grid,
                roles,
                array,
                beams: beamformer(plan),
                sector: plan.sector(),
                plan: stored,
                idle: Idle::default(),
            }
            .checked()
        })
    }

    /// A chirp radar, from a scenario that gives its geometry, its roles and its waveform.
    pub fn from_scenario(scenario: &Scenario) -> Result<Self> {
        if !scenario.sends_chirps() {
            return Err(Error::at(
                &scenario.name,
                "has no [waveform] of kind \"fmcw\"; for OFDM, plan it and give the plan",
            ));
        }
        workers::run(|| Self::from_plan(&*chirp_plan(scenario, None)?))
    }

    fn checked(self) -> Result<Self> {
        if self.grid.symbols < LEAST_LOOPS * self.streams() {
            let problem = format!(
                "needs at least {LEAST_LOOPS} symbols for each of the {} streams to tell movers from clutter",
                self.streams()
            );
            return Err(Error::in_field("waveform", problem));
        }
        let values = (self.receivers() + self.symbols_shape().map_or(0, |[streams, ..]| streams))
            * self.grid.samples();
        let bytes = DetectOptions::default().settings()?.words(&self.plan, MAX_TARGETS)?.saturating_mul(4);
        if self.grid.is_too_large() || values > MAX_FRAME_VALUES || bytes > MAX_DETECTOR_BYTES {
            let sizes = format!(
                "a frame would have {values} values and its detector take {} MiB, and the limits are {MAX_FRAME_VALUES} and {} MiB",
                bytes >> 20,
                MAX_DETECTOR_BYTES >> 20
            );
            return Err(Error::in_field("waveform", format!("{sizes}; use fewer symbols or elements")));
        }
        Ok(self)
    }

    /// The axes of a frame's echo: receivers × symbols × subcarriers, or chirps × receivers × samples.
    pub fn echo_shape(&self) -> [usize; 3] {
        let Grid { symbols, subcarriers, .. } = self.grid;
        if self.sends_chirps() {
            [symbols, self.receivers(), subcarriers]
        } else {
            [self.receivers(), symbols, subcarriers]
        }
    }

    /// The axes of a frame's symbols, streams × symbols × subcarriers. A chirp radar has none.
    pub fn symbols_shape(&self) -> Option<[usize; 3]> {
        (!self.sends_chirps()).then(|| [self.streams(), self.grid.symbols, self.grid.subcarriers])
    }

    pub(crate) fn sends_chirps(&self) -> bool {
        self.grid.kind == WaveformKind::Fmcw
    }

    /// Where a row of samples stands in a frame, given its place in an array whose first axes are these.
    pub(crate) fn row_in_frame(&self, row: usize, [first, second]: [usize; 2]) -> usize {
        if self.sends_chirps() { row } else { row % second * first + row / second }
    }

    pub(crate) fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.roles.len()).filter(|&n| self.roles[n] == role).collect()
    }

    pub(crate) fn receivers(&self) -> usize {
        self.plan.partition().receivers()
    }

    pub(crate) fn streams(&self) -> usize {
        self.beams.ncols()
    }
}
