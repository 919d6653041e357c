//! Monte Carlo frames: the truth from the prior, real symbols, and delayed self-interference.

use crate::model::Truth;
use crate::planner::beamformer;
use crate::random::{self, Purpose, Rng, complex_normal, normal, qpsk};
use crate::units::LIGHT_SPEED;
use crate::{C64, Error, Matrix, Plan, Result, Samples, Scenario};
use isac_core::Role;

/// The paper's bandwidth, which sets the echo's delay in snapshots.
const SYMBOL_RATE_HZ: f64 = 100e6;

/// Makes the frames that a plan's device would record in a scenario.
#[derive(Clone, Debug)]
pub struct Simulator<'a> {
    scenario: &'a Scenario,
    receivers: Vec<usize>,
    beams: Matrix,
    /// What the leaked symbols, the transmitters' noise and the receivers' noise bring to the receivers.
    leaked: Option<[Matrix; 3]>,
    delay: usize,
}

impl<'a> Simulator<'a> {
    /// Fails if the plan is for another number of elements, targets or snapshots.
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
        if plan.snapshots() as usize != scenario.snapshots {
            let (given, planned) = (scenario.snapshots, plan.snapshots());
            let problem = format!(
                "is not the plan's scenario: radio.snapshots is {given}, and the plan was made for {planned}; plan it again, or set {planned}"
            );
            return Err(Error::at(&scenario.name, problem));
        }
        let receivers: Vec<_> = (0..roles.len()).filter(|&n| roles[n] == Role::Receive).collect();
        let beams = beamformer(plan);
        let leaked = scenario
            .leakage
            .as_ref()
            .map(|leakage| scenario.hardware.noise_factors(&leakage.select_rows(&receivers), &beams));
        let delay = (2.0 * targets.distance / LIGHT_SPEED * SYMBOL_RATE_HZ).round() as usize;
        Ok(Self { scenario, receivers, beams, leaked, delay: delay.clamp(1, scenario.snapshots) })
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
        let (scenario, snapshots) = (self.scenario, self.scenario.snapshots);
        let mut response = Matrix::zeros(self.receivers.len(), self.beams.ncols());
        // Each frame has errors of its own, so that many frames show what a batch of such arrays does.
        let [of_gain, of_phase] = scenario.array.errors;
        let mut error = |_| {
            if of_gain + of_phase > 0.0 {
                C64::new(of_gain * normal(rng), of_phase * normal(rng)).exp()
            } else {
                C64::ONE
            }
        };
        let errors =
            nalgebra::DVector::from_iterator(scenario.elements(), (0..scenario.elements()).map(&mut error));
        for (s, direction) in scenario.targets.directions(&truth.angles).iter().enumerate() {
            let steering = scenario.array.steering(direction).component_mul(&errors);
            response += steering.select_rows(&self.receivers)
                * (steering.transpose() * &self.beams)
                * (truth.rcs[s] * scenario.targets.gains[s]);
        }
        let noise = Matrix::from_fn(self.receivers.len(), snapshots, |_, _| complex_normal(rng));
        // The leakage carries the symbols being sent now, the echo those of `delay` snapshots ago.
        let stream = Matrix::from_fn(self.beams.ncols(), snapshots + self.delay, |_, _| qpsk(rng));
        let symbols = stream.columns(0, snapshots).into_owned();
        let mut echo = response * &symbols + noise.scale(scenario.noise_power.sqrt());
        if let Some([leaked, distortions @ ..]) = &self.leaked {
            echo += leaked * stream.columns(self.delay, snapshots);
            for factor in distortions.iter().filter(|factor| !factor.is_empty()) {
                echo += factor * Matrix::from_fn(factor.ncols(), snapshots, |_, _| complex_normal(rng));
            }
        }
        Samples { symbols, echo, saturated: false, count_size: None }
    }
}
