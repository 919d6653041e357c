//! Scenes for a radar with a waveform: movers and clutter, and which detection belongs to which mover.

use super::drops;
use super::ofdm::OfdmFrame;
use super::simulator::Simulator;
use crate::model::Sector;
use crate::runtime::random::{self, Purpose, Rng};
use crate::units::{from_db, to_db};
use crate::{C64, DetectOptions, Detection, Error, Matrix, Plan, Radar, RawFrame, Result, Scenario};
use nalgebra::Vector3;
use rand::RngExt;

/// Without drops, a frame has this many static echoes, each of this SNR.
const CLUTTER_ECHOES: usize = 10;
const CLUTTER_SNR_DB: f64 = 70.0;
/// The SNRs of the movers that are drawn where the scenario has neither targets nor drops.
const DRAWN_SNR_DB: [f64; 4] = [20.0, 25.0, 30.0, 50.0];

/// A scatterer, as it is in the middle of the frame.
#[derive(Clone, Debug, Default)]
pub(crate) struct Point {
    pub distance_m: f64,
    pub velocity_mps: f64,
    /// How fast it crosses the line of sight, to the left and upwards.
    pub across_mps: [f64; 2],
    pub angles: [f64; 2],
    /// The RCS times the two-way gain of isotropic elements.
    pub amplitude: C64,
    pub has_multipath: bool,
}

impl Point {
    /// One of no amplitude at a place and with a velocity, each as forward, left and up.
    pub fn moving(place: Vector3<f64>, velocity: Vector3<f64>) -> Self {
        let angles = [place.y.atan2(place.x), place.z.atan2(place.x.hypot(place.y))];
        let (outwards, aside) = (place.normalize(), Vector3::new(-angles[0].sin(), angles[0].cos(), 0.0));
        let across_mps = [velocity.dot(&aside), velocity.dot(&outwards.cross(&aside))];
        Self {
            distance_m: place.norm(),
            velocity_mps: velocity.dot(&outwards),
            across_mps,
            angles,
            ..Self::default()
        }
    }

    pub fn moves(&self) -> bool {
        self.velocity_mps != 0.0 || self.across_mps != [0.0; 2]
    }

    /// Forward, left and up from the array, so many seconds later on a straight course.
    pub fn place_after(&self, seconds: f64) -> [f64; 3] {
        let [(left, ahead), (up, level)] = self.angles.map(f64::sin_cos);
        let [out, aside, above] = [
            self.distance_m + self.velocity_mps * seconds,
            self.across_mps[0] * seconds,
            self.across_mps[1] * seconds,
        ];
        let along = out * level - above * up;
        [along * ahead - aside * left, along * left + aside * ahead, out * up + above * level]
    }

    /// Its distance and its direction then.
    pub fn after(&self, seconds: f64) -> Self {
        let [forward, left, up] = self.place_after(seconds);
        let along = forward.hypot(left);
        Self { distance_m: along.hypot(up), angles: [left.atan2(forward), up.atan2(along)], ..self.clone() }
    }
}

/// A simulator with the radar that its plan makes.
pub(crate) struct Scene<'a> {
    pub(super) simulator: Simulator<'a>,
    pub radar: Radar,
    /// Cholesky's factor of the noise's covariance, without the leaked symbols, which are clutter here.
    noise_root: Matrix,
}

impl<'a> Scene<'a> {
    pub fn new(scenario: &'a Scenario, plan: &Plan) -> Result<Self> {
        let (simulator, radar) = (Simulator::of_array(scenario, plan)?, Radar::from_plan(plan)?);
        let covariance = simulator.noise_covariance();
        let singular =
            || Error::at(&scenario.name, "its noise is singular to rounding; raise radio.noise_dbm");
        Ok(Self { noise_root: covariance.cholesky().ok_or_else(singular)?.l(), simulator, radar })
    }

    /// Frame number `index` of the scenario's seed, and its movers.
    pub fn draw(&self, index: u64) -> (RawFrame, Vec<Point>) {
        let movers = self.movers(index);
        (self.record(&movers, index), movers)
    }

    /// The scenario's targets and those of its drop, or else some at random.
    pub fn movers(&self, index: u64) -> Vec<Point> {
        let scenario = self.simulator.scenario;
        let (rng, targets) = (&mut random::stream(scenario.seed, Purpose::Motion, index), &scenario.targets);
        let drops = scenario.setup().drops.as_ref();
        let mut movers: Vec<_> = if scenario.only_searches() {
            DRAWN_SNR_DB
                .iter()
                .filter(|_| drops.is_none())
                .map(|&db| self.random_point(db, true, rng))
                .collect()
        } else {
            let (truth, given) = (targets.draw(rng), &scenario.setup().targets);
            let of_elements = targets.element_gains(&scenario.array);
            let point = |(s, angles): (usize, [f64; 2])| {
                let (distance_m, velocity_mps) = given
                    .get(s)
                    .map_or((targets.distance, 0.0), |target| (target.distance_m, target.velocity_mps));
                Point {
                    distance_m,
                    velocity_mps,
                    angles,
                    amplitude: truth.rcs[s] * targets.gains[s] / of_elements[s],
                    ..Point::default()
                }
            };
            targets.angles(&truth.angles).into_iter().enumerate().map(point).collect()
        };
        movers.extend(drops.into_iter().flat_map(|drops| drops::targets(scenario, drops, rng)));
        movers
    }

    /// These movers and the clutter of frame number `index`, and what draws the rest of that frame.
    fn among_clutter(&self, movers: &[Point], index: u64) -> (Vec<Point>, Rng) {
        let scenario = self.simulator.scenario;
        let mut rng = random::stream(scenario.seed, Purpose::Frame, index);
        let clutter = match &scenario.setup().drops {
            Some(drops) => drops::clutter(scenario, drops, &mut rng),
            None => (0..CLUTTER_ECHOES).map(|_| self.random_point(CLUTTER_SNR_DB, false, &mut rng)).collect(),
        };
        ([movers, &clutter].concat(), rng)
    }

    /// A frame of these movers, with the clutter, the array's errors and the noise of frame number `index`.
    pub fn record(&self, movers: &[Point], index: u64) -> RawFrame {
        let ((points, mut rng), grid) = (self.among_clutter(movers, index), &self.radar.grid);
        match self.radar.sends_chirps() {
            true => self.simulator.record_chirps(grid, &points, &mut rng),
            false => OfdmFrame::new(&self.simulator, grid, &points, &mut rng).whole(),
        }
    }

    /// What the detector finds in that frame. OFDM's may be large, and is never held whole.
    pub fn detect(&self, movers: &[Point], index: u64, options: &DetectOptions) -> Result<Vec<Detection>> {
        let found = if self.radar.sends_chirps() {
            self.radar.detect_here(&self.record(movers, index), None, options)
        } else {
            let (points, mut rng) = self.among_clutter(movers, index);
            self.radar.detect_here(
                &OfdmFrame::new(&self.simulator, &self.radar.grid, &points, &mut rng),
                None,
                options,
            )
        };
        found.map(|found| found.targets)
    }

    fn random_point(&self, snr_db: f64, moves: bool, rng: &mut Rng) -> Point {
        let (grid, [distance, velocity]) = (&self.radar.grid, self.radar.grid.cell());
        // Points keep a cell clear of what detection leaves out at both ends.
        let (margins, turns) =
            if self.radar.sends_chirps() { ([3.5, 3.5], self.radar.streams()) } else { ([1.5, 0.0], 1) };
        let site = &self.simulator.scenario.site;
        let [nearest, farthest] = grid.distances_m(site).map(|metres| metres / distance);
        let (nearest, farthest) = (margins[0] + nearest, (farthest + 1e-6).floor() - margins[1]);
        let Sector(sector) = self.simulator.scenario.sector.unwrap_or(Sector::AHEAD);
        let mut between = |from: f64, to: f64| from + (to - from) * rng.random::<f64>();
        let distance_m = distance * between(nearest, farthest.max(nearest));
        let speed = velocity
            * between(2.0 + site.least_speed / velocity, 0.4 * (grid.symbols / turns) as f64)
                .copysign(between(-1.0, 1.0));
        let angles = sector.map(|[from, to]| between(from, to));
        let amplitude = C64::cis(between(0.0, std::f64::consts::TAU));
        let point = Point {
            distance_m,
            velocity_mps: speed * f64::from(moves),
            angles,
            amplitude,
            ..Point::default()
        };
        Point { amplitude: amplitude * from_db(snr_db - self.snr_db(&point)).sqrt(), ..point }
    }

    /// The point's SNR over a whole frame.
    pub fn snr_db(&self, point: &Point) -> f64 {
        let (heard, sent) = self.simulator.response(&self.simulator.scenario.array.towards(point.angles));
        let gain =
            self.noise_root.solve_lower_triangular_unchecked(&heard).norm_squared() * sent.norm_squared();
        let amplitude = point.amplitude * self.simulator.scenario.array.element_gain(point.angles);
        to_db((amplitude.norm_sqr() * gain * self.radar.grid.samples() as f64).max(1e-300))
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
        let angle = self.radar.array.wrapped(found.angle_deg.to_radians() - point.angles[0]).to_degrees();
        [found.distance_m - point.distance_m, found.velocity_mps - point.velocity_mps, angle]
    }
}
