//! A plan at work on a scenario's real array: its errors, its leakage and its noise. Frames of snapshots are
//! made here, and those of a waveform in [`super::ofdm`] and [`super::chirps`].

use crate::model::{Grid, Hardware, Leakage, Truth};
use crate::planner::beamformer;
use crate::runtime::random::{self, Purpose, Rng, complex_normal, normal, qpsk};
use crate::units::LIGHT_SPEED;
use crate::{C64, Error, Matrix, Plan, Result, Samples, Scenario};
use isac_core::Role;
use nalgebra::DVector;

/// The paper's bandwidth, which sets the echo's delay in snapshots.
const SYMBOL_RATE_HZ: f64 = 100e6;

/// Makes the frames that a plan's device would record in a scenario.
#[derive(Clone, Debug)]
pub struct Simulator<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) receivers: Vec<usize>,
    pub(super) beams: Matrix,
    /// The coupling into the receivers.
    leakage: Option<Leakage>,
    delay: usize,
}

/// What one frame's coupling brings to the receivers.
pub(super) struct Leaked {
    leakage: Leakage,
    /// For each of its terms, receivers × streams, after cancellation.
    symbols: Vec<Matrix>,
    /// The factors of the transmitters' noise, and of the receivers'.
    pub distortions: [Matrix; 2],
}

impl Leaked {
    /// Receivers × streams, at a place in the band from −1 to 1.
    pub fn symbols_at(&self, place: f64) -> Matrix {
        self.symbols.iter().zip(self.leakage.shapes(place)).map(|(term, shape)| term.scale(shape)).sum()
    }

    pub fn add_distortion(&self, echo: &mut Matrix, rng: &mut Rng) {
        for factor in self.distortions.iter().filter(|factor| !factor.is_empty()) {
            *echo += factor * Matrix::from_fn(factor.ncols(), echo.ncols(), |_, _| complex_normal(rng));
        }
    }
}

impl<'a> Simulator<'a> {
    /// Fails if the plan is for another waveform, or another number of elements, targets or snapshots.
    pub fn new(scenario: &'a Scenario, plan: &Plan) -> Result<Self> {
        let (roles, targets) = (plan.partition().roles(), &scenario.targets);
        if scenario.only_searches() {
            return Err(Error::at(
                &scenario.name,
                "has no targets to estimate; add [[targets]], or a [waveform] to simulate detection",
            ));
        }
        let planned = (roles.len(), plan.prior().angles().len(), plan.gains().len());
        let given = (scenario.elements(), targets.parameters(), targets.gains.len());
        if planned != given || plan.offsets().is_some() != targets.offsets.is_some() {
            let sizes =
                format!("its elements, angles and scatterers number {given:?}, and the plan's {planned:?}");
            return Err(Error::at(
                &scenario.name,
                format!("is not the plan's scenario: {sizes}; plan it again"),
            ));
        }
        Self::of_array(scenario, plan)
    }

    /// The same for a plan with any targets, as a radar that searches has.
    pub(super) fn of_array(scenario: &'a Scenario, plan: &Plan) -> Result<Self> {
        let (roles, targets) = (plan.partition().roles(), &scenario.targets);
        let refuse = |problem: String| {
            Err(Error::at(&scenario.name, format!("is not the plan's scenario: {problem}")))
        };
        let differing = match (scenario.grid, Grid::of_plan(plan)) {
            _ if roles.len() != scenario.elements() => Some("number of elements"),
            (Some(own), Some(planned)) => own.difference(&planned),
            (own, planned) => (own.is_some() != planned.is_some()).then_some("[waveform]"),
        };
        if let Some(key) = differing {
            return refuse(format!("its {key} differs; plan it again"));
        } else if plan.snapshots() as usize != scenario.snapshots {
            let (given, planned) = (scenario.snapshots, plan.snapshots());
            return refuse(format!(
                "radio.snapshots is {given}, and the plan was made for {planned}; plan it again, or set {planned}"
            ));
        }
        let receivers: Vec<_> = (0..roles.len()).filter(|&n| roles[n] == Role::Receive).collect();
        let beams = beamformer(plan);
        let leakage = scenario.leakage.as_ref().map(|all| all.heard_by(&receivers));
        let delay = (2.0 * targets.distance / LIGHT_SPEED * SYMBOL_RATE_HZ).round() as usize;
        Ok(Self { scenario, receivers, beams, leakage, delay: delay.clamp(1, scenario.snapshots) })
    }

    /// Frame number `index` of the scenario's seed, and its true angle parameters in radians.
    pub fn frame(&self, index: u64) -> (Samples, Vec<f64>) {
        let (samples, truth) = self.draw(index);
        (samples, truth.angles)
    }

    pub(crate) fn draw(&self, index: u64) -> (Samples, Truth) {
        let mut rng = random::stream(self.scenario.seed, Purpose::Frame, index);
        let truth = self.scenario.targets.draw(&mut rng);
        let samples = self.record(&truth, &mut rng);
        (
            samples,
            Truth { angles: self.scenario.errors(&truth.angles, &vec![0.0; truth.angles.len()]), ..truth },
        )
    }

    pub(crate) fn record(&self, truth: &Truth, rng: &mut Rng) -> Samples {
        let (scenario, snapshots, errors) =
            (self.scenario, self.scenario.snapshots, self.element_errors(rng));
        let mut response = Matrix::zeros(self.receivers.len(), self.beams.ncols());
        for (s, direction) in scenario.targets.directions(&truth.angles).iter().enumerate() {
            let (heard, sent) = self.response(&scenario.array.steering(direction).component_mul(&errors));
            response += heard * sent.transpose() * (truth.rcs[s] * scenario.targets.gains[s]);
        }
        let noise = self.thermal_noise(snapshots, rng);
        // The leakage carries the symbols being sent now, the echo those of `delay` snapshots ago.
        let stream = Matrix::from_fn(self.beams.ncols(), snapshots + self.delay, |_, _| qpsk(rng));
        let symbols = stream.columns(0, snapshots).into_owned();
        let mut echo = response * &symbols + noise;
        if let Some(leaked) = self.leaked(rng) {
            echo += leaked.symbols_at(0.0) * stream.columns(self.delay, snapshots);
            leaked.add_distortion(&mut echo, rng);
        }
        Samples { symbols, echo, saturated: false, count_size: None }
    }

    /// Each frame has errors of its own, so that many frames show what a batch of such arrays does.
    pub(super) fn element_errors(&self, rng: &mut Rng) -> DVector<C64> {
        let [of_gain, of_phase] = self.scenario.array.errors;
        DVector::from_fn(self.scenario.elements(), |_, _| match of_gain + of_phase > 0.0 {
            true => C64::new(of_gain * normal(rng), of_phase * normal(rng)).exp(),
            false => C64::ONE,
        })
    }

    /// What each receiver hears along a steering vector, and what each stream sends there.
    pub(super) fn response(&self, steering: &DVector<C64>) -> (DVector<C64>, DVector<C64>) {
        (steering.select_rows(&self.receivers), self.beams.tr_mul(steering))
    }

    /// Each frame has its own errors of the coupling too.
    pub(super) fn leaked(&self, rng: &mut Rng) -> Option<Leaked> {
        let (leakage, streams) = (self.leakage.as_ref()?.drawn(rng), self.beams.ncols());
        let [symbols, distortions @ ..] = self.scenario.hardware.noise_factors(&leakage, &self.beams);
        let symbols =
            (0..leakage.terms.len()).map(|k| symbols.columns(k * streams, streams).into_owned()).collect();
        Some(Leaked { leakage, symbols, distortions })
    }

    /// The mean covariance of the noise, without the leaked symbols, which a waveform makes clutter of.
    pub(super) fn noise_covariance(&self) -> Matrix {
        let (scenario, size) = (self.scenario, self.receivers.len());
        let hardware = Hardware { residual: 0.0, ..scenario.hardware };
        let of_leakage = self.leakage.iter().map(|leakage| hardware.interference(leakage, &self.beams));
        of_leakage.fold(Matrix::identity(size, size).scale(scenario.noise_power), |sum, more| sum + more)
    }

    /// Receivers × samples.
    pub(super) fn thermal_noise(&self, samples: usize, rng: &mut Rng) -> Matrix {
        Matrix::from_fn(self.receivers.len(), samples, |_, _| complex_normal(rng))
            .scale(self.scenario.noise_power.sqrt())
    }
}
