//! What detection knows of a radar: its plan, as a device holds it.

use super::sensor::{Idle, MAX_TARGETS};
use crate::model::{Aperture, Grid, WaveformKind};
use crate::planner::{beamformer, chirp_plan, encode};
use crate::runtime::workers;
use crate::{
    DetectOptions, Error, MAX_ELEMENTS, MAX_SCATTERERS, MAX_STREAMS, Matrix, Plan, Result, Scenario,
};
use isac_core::{PlanParts, Role, Site};
use std::sync::Arc;

/// The most complex values in a frame, and the most bytes that a detector may take for it.
const MAX_FRAME_VALUES: usize = 1 << 26;
const MAX_DETECTOR_BYTES: usize = 1 << 30;
/// Clutter removal takes one loop or symbol of each stream, and the window another.
pub(super) const LEAST_LOOPS: usize = 4;

pub(crate) type DevicePlan = isac_core::Plan<f32, MAX_ELEMENTS, MAX_SCATTERERS, MAX_STREAMS>;

/// An array with its beams and its waveform.
#[derive(Clone, Debug)]
pub struct Radar {
    pub(crate) grid: Grid,
    pub(crate) roles: Vec<Role>,
    pub(crate) array: Aperture,
    pub(crate) beams: Matrix,
    pub(crate) sector: Option<[[f64; 2]; 2]>,
    pub(crate) site: Site<f64>,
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
                site: plan.site(),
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

    /// The plan in double precision.
    pub(crate) fn full_plan(&self) -> Result<Box<Plan>> {
        crate::files::decode_plan(self.plan.encode(&mut vec![0; self.plan.encoded_len()])?)
    }

    /// The same array and waveform with other beams, and with any other change.
    pub(super) fn changed(
        &self,
        beams: &Matrix,
        change: impl FnOnce(&mut PlanParts<'_, f64>) + Send,
    ) -> Result<Self> {
        workers::run(|| {
            let (plan, mut parts) = (self.full_plan()?, PlanParts::default());
            (parts.spacing, parts.snapshots, parts.beamformer) =
                (plan.spacing(), plan.snapshots(), beams.as_slice());
            (parts.noise_power, parts.power_budget) = (plan.noise_power(), plan.power_budget());
            parts.positions = if plan.is_even_row() { &[] } else { &self.array.positions };
            (parts.calibration, parts.element_errors) =
                (plan.calibration().unwrap_or_default(), plan.element_errors());
            (parts.gains, parts.weights) = (plan.gains(), plan.weights());
            (parts.offsets, parts.elevations) =
                (plan.offsets().unwrap_or_default(), plan.known_elevations().unwrap_or_default());
            (parts.sector, parts.site) = (self.sector, self.site);
            parts.tracking = plan.tracking();
            self.grid.add_to(&mut parts);
            change(&mut parts);
            Self::from_plan(&Plan::new(plan.partition().clone(), plan.prior().clone(), &parts)?)
        })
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

    /// Whether there is more than one channel.
    pub(crate) fn tells_angles(&self) -> bool {
        self.receivers() > 1 || self.plan.partition().transmitters() > 1
    }

    /// Whether the virtual array has height, which it has if the transmitters or the receivers have.
    pub(crate) fn tells_elevations(&self) -> bool {
        let axes = if self.array.sees_all_round() { 1..2 } else { 1..3 };
        [Role::Transmit, Role::Receive].map(|role| self.with_role(role)).iter().any(|elements| {
            let place = |n: usize| &self.array.positions[n][axes.clone()];
            elements.iter().any(|&n| place(n) != place(elements[0]))
        })
    }

    /// What this radar's angles and positions mean, where that is not what they seem to.
    pub(super) fn caveat(&self) -> Option<&'static str> {
        if !self.tells_angles() {
            return Some(
                "with one channel there is no angle, so targets have none and no position, and tracks are put straight ahead",
            );
        }
        (!self.tells_elevations() && (self.site.downtilt != 0.0 || self.site.height > 0.0)).then_some(
            "a row of elements cannot tell elevations, so its azimuth is the angle of a cone about the row. \
             y_m is true; x_m and z_m are those of the cone's point in the plane in which the row looks",
        )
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
