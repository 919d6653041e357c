//! OFDM frames with movers, clutter, leakage and the hardware's noise.

use crate::detect::ramp;
use crate::model::Sector;
use crate::planner::kernels::{add_scaled, combine_rows};
use crate::random::{self, Purpose, Rng, complex_normal, qpsk};
use crate::units::{from_db, to_db};
use crate::{C64, Detection, Error, Matrix, Plan, Radar, RawFrame, Result, Scenario};
use isac_core::Role;
use rand::RngExt;
use rayon::prelude::*;

/// The static echoes of a frame, and each one's SNR.
const CLUTTER: (usize, f64) = (10, 70.0);
/// The SNRs of the movers that are drawn where the scenario has no target.
const DRAWN_SNR_DB: [f64; 4] = [20.0, 25.0, 30.0, 50.0];

#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub distance_m: f64,
    pub velocity_mps: f64,
    pub angles: [f64; 2],
    /// The RCS times the two-way gain.
    pub amplitude: C64,
}

/// A plan at work in a scenario.
pub(crate) struct Stage<'a> {
    scenario: &'a Scenario,
    pub radar: Radar,
    /// What the streams leak to the receivers, and Cholesky's factor of the rest of the noise.
    leaked: Matrix,
    noise_root: Matrix,
}

impl<'a> Stage<'a> {
    pub fn new(scenario: &'a Scenario, plan: &Plan) -> Result<Self> {
        let radar = Radar::from_plan(plan)?;
        let same_grid = scenario.grid.is_some_and(|grid| {
            (grid.symbols, grid.subcarriers) == (radar.grid.symbols, radar.grid.subcarriers)
        });
        if !same_grid || radar.roles.len() != scenario.elements() {
            return Err(Error::at(
                &scenario.name,
                "is not the plan's scenario: its elements or its waveform differ; plan it again",
            ));
        }
        let (size, receivers) = (radar.receivers(), radar.with_role(Role::Receive));
        let coupling = scenario
            .leakage
            .as_ref()
            .map_or(Matrix::zeros(size, scenario.elements()), |coupling| coupling.select_rows(&receivers));
        let [leaked, sent, heard] = scenario.hardware.noise_factors(&coupling, &radar.beams);
        let covariance = Matrix::identity(size, size).scale(scenario.noise_power)
            + &sent * sent.adjoint()
            + &heard * heard.adjoint();
        let noise_root = covariance
            .cholesky()
            .ok_or_else(|| {
                Error::at(&scenario.name, "its noise is singular to rounding; raise radio.noise_dbm")
            })?
            .l();
        Ok(Self { scenario, radar, leaked, noise_root })
    }

    /// Frame number `index` of the scenario's seed, and its movers: the scenario's targets, or some at random.
    pub fn draw(&self, index: u64) -> (RawFrame, Vec<Point>) {
        let (rng, targets) =
            (&mut random::stream(self.scenario.seed, Purpose::Motion, index), &self.scenario.targets);
        let movers: Vec<_> = if self.scenario.only_searches() {
            DRAWN_SNR_DB.iter().map(|&db| self.random_point(db, true, rng)).collect()
        } else {
            let (truth, given) = (targets.draw(rng), &self.scenario.setup().targets);
            let point = |(s, angles): (usize, [f64; 2])| {
                let (distance_m, velocity_mps) = given
                    .get(s)
                    .map_or((targets.distance, 0.0), |target| (target.distance_m, target.velocity_mps));
                Point { distance_m, velocity_mps, angles, amplitude: truth.rcs[s] * targets.gains[s] }
            };
            targets.angles(&truth.angles).into_iter().enumerate().map(point).collect()
        };
        (self.record(&movers, index), movers)
    }

    fn random_point(&self, snr_db: f64, moves: bool, rng: &mut Rng) -> Point {
        let ([distance, velocity], [ranges, speeds]) =
            (self.radar.grid.cell(), self.radar.searched_cells().map(|cells| cells as f64));
        let Sector(sector) = self.scenario.sector.unwrap_or(Sector::AHEAD);
        let mut between = |from: f64, to: f64| from + (to - from) * rng.random::<f64>();
        let (distance_m, speed) = (
            distance * between(1.5, (ranges - 2.0).max(1.5)),
            velocity * between(2.0, 0.4 * speeds).copysign(between(-1.0, 1.0)),
        );
        let angles = sector.map(|[from, to]| between(from, to));
        let point = Point {
            distance_m,
            velocity_mps: speed * f64::from(moves),
            angles,
            amplitude: C64::cis(between(0.0, std::f64::consts::TAU)),
        };
        Point { amplitude: point.amplitude * from_db(snr_db - self.snr_db(&point)).sqrt(), ..point }
    }

    /// The point's SNR over a whole frame.
    pub fn snr_db(&self, point: &Point) -> f64 {
        let (heard, sent) = self.radar.response(point.angles);
        let gain =
            self.noise_root.solve_lower_triangular_unchecked(&heard).norm_squared() * sent.norm_squared();
        to_db((point.amplitude.norm_sqr() * gain * self.radar.grid.samples() as f64).max(1e-300))
    }

    /// A frame of these movers, with the clutter and the noise of frame number `index`.
    pub fn record(&self, movers: &[Point], index: u64) -> RawFrame {
        let (grid, mut rng) = (&self.radar.grid, random::stream(self.scenario.seed, Purpose::Frame, index));
        let (length, receivers, streams, [distance, velocity]) =
            (grid.symbols, self.radar.receivers(), self.radar.streams(), grid.cell());
        let clutter: Vec<_> = (0..CLUTTER.0).map(|_| self.random_point(CLUTTER.1, false, &mut rng)).collect();
        let prepare = |point: &Point| {
            let steering = self.scenario.array.towards(point.angles);
            let (heard, sent) = (
                steering.select_rows(&self.radar.with_role(Role::Receive)) * point.amplitude,
                self.radar.beams.transpose() * steering,
            );
            (
                heard,
                sent,
                ramp(point.distance_m / distance, grid.subcarriers),
                ramp(point.velocity_mps / velocity, length),
            )
        };
        let (points, seed): (Vec<_>, u64) =
            (movers.iter().chain(&clutter).map(prepare).collect(), rng.random());
        let mut frame = RawFrame {
            is_to_scale: true,
            echo: vec![C64::ZERO; receivers * grid.samples()],
            symbols: vec![C64::ZERO; streams * grid.samples()],
        };
        let subcarriers =
            frame.echo.par_chunks_mut(receivers * length).zip(frame.symbols.par_chunks_mut(streams * length));
        subcarriers.enumerate().for_each(|(k, (echo, symbols))| {
            let (rng, mut signal) =
                (&mut random::stream(seed, Purpose::Frame, k as u64), vec![C64::ZERO; length]);
            symbols.fill_with(|| qpsk(rng));
            let mut add = |signal: &[C64], gains: &[C64]| {
                echo.chunks_exact_mut(length)
                    .zip(gains)
                    .for_each(|(row, &gain)| add_scaled(row, gain, signal))
            };
            for gains in self.noise_root.column_iter() {
                signal.fill_with(|| complex_normal(rng));
                add(&signal, gains.as_slice());
            }
            symbols
                .chunks_exact(length)
                .zip(self.leaked.column_iter())
                .for_each(|(stream, gains)| add(stream, gains.as_slice()));
            for (heard, sent, across, along) in &points {
                combine_rows(&mut signal, symbols, sent.as_slice(), |share| share * across[k]);
                signal.iter_mut().zip(along).for_each(|(value, turn)| *value *= turn);
                add(&signal, heard.as_slice());
            }
        });
        let subcarriers_last = |values: Vec<C64>| {
            Matrix::from_vec(values.len() / grid.subcarriers, grid.subcarriers, values)
                .transpose()
                .data
                .into()
        };
        RawFrame {
            echo: subcarriers_last(frame.echo),
            symbols: subcarriers_last(frame.symbols),
            is_to_scale: true,
        }
    }

    /// For each point, the place of its detection if it has one: the nearest within a cell and a few deviations.
    pub fn matches(&self, points: &[Point], found: &[Detection]) -> Vec<Option<usize>> {
        let mut taken = vec![false; found.len()];
        let nearest = |point: &Point| {
            let apart = |index: &usize| {
                let ([distance, velocity, angle], [range_cell, speed_cell]) =
                    (self.errors(point, &found[*index]), self.radar.grid.cell());
                (distance / range_cell)
                    .hypot(velocity / speed_cell)
                    .hypot(angle / (2.0 + 6.0 * found[*index].angle_std_deg))
            };
            let best = (0..found.len())
                .filter(|index| !taken[*index] && apart(index) < 1.0)
                .min_by(|a, b| apart(a).total_cmp(&apart(b)));
            best.inspect(|&index| taken[index] = true)
        };
        points.iter().map(nearest).collect()
    }

    /// In metres, metres a second and degrees of azimuth.
    pub fn errors(&self, point: &Point, found: &Detection) -> [f64; 3] {
        let angle = self.scenario.array.wrapped(found.angle_deg.to_radians() - point.angles[0]).to_degrees();
        [found.distance_m - point.distance_m, found.velocity_mps - point.velocity_mps, angle]
    }
}
