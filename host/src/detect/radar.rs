//! What detection knows of a radar, and one frame of its samples.

use crate::model::{Aperture, Grid, WaveformKind};
use crate::planner::beamformer;
use crate::{C64, Error, MAX_STREAMS, Matrix, Plan, Prior, Result, Scenario};
use isac_core::{Partition, PlanParts, Role};
use nalgebra::DVector;

/// The most complex values in a frame, and in the map of all its channels: about 1 GB for each.
const MAX_FRAME_VALUES: usize = 1 << 26;
const MAX_MAP_VALUES: usize = 1 << 27;

/// An array with its beams and its waveform.
#[derive(Clone, Debug)]
pub struct Radar {
    pub(crate) grid: Grid,
    pub(crate) roles: Vec<Role>,
    pub(crate) array: Aperture,
    pub(crate) beams: Matrix,
    pub(crate) sector: Option<[[f64; 2]; 2]>,
}

/// One frame of a [`Radar`]'s raw samples.
#[derive(Clone, Debug)]
pub struct RawFrame {
    /// In the grid's sign convention, and in the order of [`Radar::echo_shape`] and [`Radar::symbols_shape`].
    pub(crate) echo: Vec<C64>,
    pub(crate) symbols: Vec<C64>,
    /// Whether the echo is in √W, and not in a converter's counts.
    pub(crate) is_to_scale: bool,
}

impl Radar {
    /// The radar that runs a plan, which must have been made with an OFDM waveform.
    pub fn from_plan(plan: &Plan) -> Result<Self> {
        let waveform = plan.waveform().ok_or_else(|| {
            Error::input("the plan has no waveform; add [waveform] to its scenario, and plan again")
        })?;
        let roles = plan.partition().roles().to_vec();

        let grid = Grid::of_plan(waveform, plan.snapshots() as usize);
        Self { grid, roles, array: Aperture::of_plan(plan), beams: beamformer(plan), sector: plan.sector() }
            .checked()
    }

    /// A chirp radar, from a scenario that gives its geometry, its roles and its waveform.
    pub fn from_scenario(scenario: &Scenario) -> Result<Self> {
        let Some(grid) = scenario.grid.filter(|grid| grid.kind == WaveformKind::Fmcw) else {
            return Err(Error::at(
                &scenario.name,
                "has no [waveform] of kind \"fmcw\"; for OFDM, plan it and give the plan",
            ));
        };
        let roles = scenario
            .roles
            .iter()
            .copied()
            .collect::<Option<Vec<_>>>()
            .filter(|roles| roles.contains(&Role::Transmit) && roles.contains(&Role::Receive));
        let roles = roles.ok_or_else(|| Error::at(&scenario.name, "array.roles must give a chirp radar's every element as T, R or -, with a T and an R among them"))?;
        let turns: Vec<_> = (0..roles.len()).filter(|&n| roles[n] == Role::Transmit).collect();
        if turns.len() > MAX_STREAMS || !grid.symbols.is_multiple_of(turns.len()) {
            let problem = format!(
                "waveform.chirps counts the chirps of all {} transmitters, of which there may be {MAX_STREAMS}; give a multiple of that",
                turns.len()
            );
            return Err(Error::at(&scenario.name, problem));
        }
        let beams = Matrix::from_fn(roles.len(), turns.len(), |n, j| f64::from(turns[j] == n).into());

        Self {
            grid,
            roles,
            array: scenario.array.clone(),
            beams,
            sector: scenario.sector.map(|sector| sector.0),
        }
        .checked()
    }

    fn checked(self) -> Result<Self> {
        let [ranges, speeds] = self.searched_cells();
        let (frame, map) = (
            (self.receivers() + 2 * self.streams()) * self.grid.samples(),
            4 * ranges * speeds * self.receivers() * self.streams(),
        );
        if self.grid.is_too_large() || frame > MAX_FRAME_VALUES || map > MAX_MAP_VALUES {
            let sizes = format!(
                "a frame would take {frame} values and its map {map}, and the limits are {MAX_FRAME_VALUES} and {MAX_MAP_VALUES}"
            );
            return Err(Error::in_field("waveform", format!("{sizes}; use fewer symbols or elements")));
        } else if self.grid.symbols < 4 * self.streams() {
            return Err(Error::in_field(
                "waveform",
                format!(
                    "needs at least 4 symbols for each of the {} streams to tell movers from clutter",
                    self.streams()
                ),
            ));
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

    pub(crate) fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.roles.len()).filter(|&n| self.roles[n] == role).collect()
    }

    pub(crate) fn receivers(&self) -> usize {
        self.with_role(Role::Receive).len()
    }

    pub(crate) fn streams(&self) -> usize {
        self.beams.ncols()
    }

    /// The range cells that echoes can lie in, and the velocity cells that can be told apart.
    pub(crate) fn searched_cells(&self) -> [usize; 2] {
        let ranges =
            ((self.grid.reach() * self.grid.subcarriers as f64) as usize + 2).min(self.grid.subcarriers);
        [ranges, self.grid.symbols / if self.sends_chirps() { self.streams() } else { 1 }]
    }

    /// What each receiver hears from a direction, and what each stream sends there.
    pub(crate) fn response(&self, angles: [f64; 2]) -> (DVector<C64>, DVector<C64>) {
        let steering = self.array.towards(angles);
        (steering.select_rows(&self.with_role(Role::Receive)), self.beams.transpose() * steering)
    }

    /// A plan with this radar's beams and the receivers' measured noise, through which the core finds angles.
    pub(super) fn in_noise(&self, covariance: &Matrix) -> Result<Box<Plan>> {
        let (eigen, receivers) = (covariance.clone().symmetric_eigen(), self.with_role(Role::Receive));
        let mut order: Vec<_> = (0..receivers.len()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let floor = eigen.eigenvalues[order[MAX_STREAMS.min(order.len() - 1)]];
        order.retain(|&k| eigen.eigenvalues[k] > floor * (1.0 + 1e-9));
        let mut interference = Matrix::zeros(self.roles.len(), order.len());
        for (column, &k) in order.iter().enumerate() {
            for (row, &n) in receivers.iter().enumerate() {
                interference[(n, column)] =
                    eigen.eigenvectors[(row, k)] * (eigen.eigenvalues[k] - floor).sqrt();
            }
        }
        let (mut parts, gains) = (PlanParts::default(), self.array.gains());
        (parts.positions, parts.calibration, parts.sector) = (&self.array.positions, &gains, self.sector);
        (parts.beamformer, parts.self_interference, parts.noise_power) =
            (self.beams.as_slice(), interference.as_slice(), floor);
        // A cell needs no prior, but a plan does.
        (parts.gains, parts.weights) = (&[1.0], &[1.0]);
        Ok(Box::new(Plan::new(
            Partition::new(&self.roles)?,
            Prior::new(&[0.0], &[1.0], &[C64::ZERO], &[C64::ONE])?,
            &parts,
        )?))
    }
}

impl RawFrame {
    /// A frame from arrays of [`Radar::echo_shape`] and [`Radar::symbols_shape`], with the last axis the
    /// fastest. A chirp radar's `symbols` are empty.
    pub fn new(radar: &Radar, echo: &[C64], symbols: &[C64]) -> Result<Self> {
        for (name, values, shape) in
            [("echo", echo, Some(radar.echo_shape())), ("symbols", symbols, radar.symbols_shape())]
        {
            let [a, b, c] = shape.unwrap_or_default();
            if values.len() != a * b * c || !values.iter().all(|value| value.norm_sqr() < 1e60) {
                return Err(Error::in_option(
                    name,
                    format!("has {} values; give {a} × {b} × {c} finite ones", values.len()),
                ));
            }
        }
        Ok(Self::of_checked(radar, echo.to_vec(), symbols.to_vec()))
    }

    /// A chirp radar's echo is conjugated into the grid's convention, and its transmitters become streams
    /// that are 1 in their turn.
    pub(crate) fn of_checked(radar: &Radar, mut echo: Vec<C64>, mut symbols: Vec<C64>) -> Self {
        if radar.sends_chirps() {
            let (Grid { symbols: chirps, subcarriers, .. }, turns) = (radar.grid, radar.streams());
            echo.iter_mut().for_each(|value| *value = value.conj());
            symbols = (0..turns * chirps)
                .flat_map(|row| vec![f64::from(row % chirps % turns == row / chirps).into(); subcarriers])
                .collect();
        }
        Self { echo, symbols, is_to_scale: true }
    }
}

/// The strides of an array of this shape whose last axis is the fastest.
pub(crate) fn strides([_, second, third]: [usize; 3]) -> [usize; 3] {
    [second * third, third, 1]
}
