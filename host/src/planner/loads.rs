//! What a plan asks of the hardware.

use super::problem::with_role;
use super::stored::beamformer;
use crate::model::{ALLOWED_RISK, Exposures};
use crate::units::{from_db, to_db, to_dbm};
use crate::{Matrix, Plan, Scenario};
use isac_core::Role;
use serde::Serialize;

/// A plan at its limit passes it with any error at all, so its tolerance is the error that takes it this far over.
const SLACK_DB: f64 = 1.0;
/// An ordinary measurement of a coupling: 0.2 dB and 1.25°, as a calibrated network analyser gives through cables.
const ORDINARY_ERROR_DB: f64 = -30.0;
/// `simulate` says nothing of a limit that is passed by less than this share, which rounding can do.
const ROUNDING: f64 = 1e-3;

/// What a plan asks of each element, and what its receivers' noise is made of.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Loads {
    /// The power that each element sends.
    pub element_power_w: Vec<f64>,
    /// The leakage at each element before any cancellation, or zero if it does not receive. It is the mean over the
    /// band and over the coupling's errors.
    pub leakage_w: Vec<f64>,
    /// The leakage that all receivers stay under in 95% of the coupling's errors.
    pub leakage_95_w: f64,
    /// With a limit on the leakage, how well the coupling must be known: the `error_db` at which that level is 1 dB
    /// over the limit. There is none for beams that are further over it with no error.
    pub tolerated_error_db: Option<f64>,
    /// The noise at a receiver, on average over the receivers.
    pub noise_w: Noise,
}

/// The parts of a receiver's noise.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Noise {
    /// What it has with the transmitters silent.
    pub thermal: f64,
    /// The leaked signal that cancellation leaves.
    pub leakage: f64,
    /// The transmitters' own noise, as it leaks in.
    pub transmitters: f64,
    /// What the receiver adds because the leakage takes up its dynamic range.
    pub receivers: f64,
}

impl Loads {
    /// For W in √W.
    pub(super) fn new(scenario: &Scenario, roles: &[Role], beams: &Matrix) -> Self {
        let (receivers, mut leakage_w) =
            (Vec::from_iter(with_role(roles, Role::Receive)), vec![0.0; roles.len()]);
        let (mut noises, mut leakage_95_w, mut tolerated_error_db) = ([0.0; 3], 0.0, None);
        if let Some(leakage) = scenario.leakage.as_ref().filter(|_| !receivers.is_empty()) {
            let (heard, limit) = (leakage.heard_by(&receivers), scenario.hardware.receiver_limit);
            receivers.iter().zip(heard.heard(beams)).for_each(|(&m, watts)| leakage_w[m] = watts);
            let factors = scenario.hardware.noise_factors(&heard, beams);
            noises = factors.map(|factor| factor.norm_squared() / receivers.len() as f64);
            leakage_95_w = leakage_w.iter().fold(0.0, |most, watts| watts.max(most));
            if (leakage.error > 0.0 || limit.is_some()) && leakage_95_w.is_finite() {
                let exposures = Exposures::new(leakage, &receivers, beams);
                leakage_95_w = exposures.level(leakage.error, ALLOWED_RISK);
                tolerated_error_db =
                    limit.and_then(|most| exposures.tolerated_error_db(most * from_db(SLACK_DB)));
            }
        }
        let [leakage, transmitters, receivers] = noises;
        Self {
            element_power_w: beams.row_iter().map(|row| row.norm_squared()).collect(),
            leakage_w,
            leakage_95_w,
            tolerated_error_db,
            noise_w: Noise { thermal: scenario.noise_power, leakage, transmitters, receivers },
        }
    }

    /// A warning where the coupling must be known better than it is likely to be.
    pub(super) fn warning(&self, scenario: &Scenario) -> Option<String> {
        let needed = self.tolerated_error_db?;
        // A receiver's own error only scales its leakage, so the transmitters' are what fills a null.
        let of_calibration = to_db(scenario.array.errors.iter().map(|it| it * it).sum());
        let (level, cause, mend) = if of_calibration > ORDINARY_ERROR_DB {
            (
                of_calibration,
                "the array's errors of gain and phase leave",
                ", or measure it through the radio's own chains",
            )
        } else {
            (ORDINARY_ERROR_DB, "an ordinary measurement leaves", "")
        };
        (needed < level).then(|| format!(
            "the receivers keep their limit only if the coupling is known to {needed:.1} dB, and {cause} {level:.1} dB; plan with self_interference.error_db = {level:.0}{mend}"
        ))
    }

    /// The most loaded receiver, if it passes its limit by more than this share, in words.
    fn overload(&self, scenario: &Scenario, tolerance: f64) -> Option<String> {
        let most =
            scenario.hardware.receiver_limit.filter(|most| self.leakage_95_w > most * (1.0 + tolerance))?;
        let (n, _) = self.leakage_w.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
        let (dbm, over) = (to_dbm(self.leakage_95_w), to_db(self.leakage_95_w / most));
        let taken = match scenario.leakage.as_ref().is_some_and(|it| it.error > 0.0) {
            true => {
                format!("in 5% of the coupling's errors, element {} or another takes {dbm:.6} dBm", n + 1)
            }
            false => format!("element {} takes {dbm:.6} dBm", n + 1),
        };
        Some(format!("{taken}, over radio.receiver_limit_dbm by {over:.2} dB"))
    }

    /// Each limit that is exceeded by more than this share, in words.
    pub(super) fn broken_limits(&self, scenario: &Scenario, tolerance: f64) -> Vec<String> {
        let over = |watts: f64, most: f64, key: &str| {
            (watts > most * (1.0 + tolerance)).then(|| format!("{:.6} dBm, over radio.{key}", to_dbm(watts)))
        };
        let loudest = self.element_power_w.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1));
        let faults = [
            over(self.element_power_w.iter().sum(), scenario.power, "power_dbm")
                .map(|over| format!("it uses {over}")),
            loudest.zip(scenario.hardware.element_power).and_then(|((n, &watts), most)| {
                Some(format!("element {} sends {}", n + 1, over(watts, most, "element_power_dbm")?))
            }),
            self.overload(scenario, tolerance),
        ];
        faults.into_iter().flatten().collect()
    }
}

/// What a simulation says of a plan that takes a receiver over this scenario's limit.
pub(crate) fn overload_warning(scenario: &Scenario, plan: &Plan) -> Option<String> {
    scenario.hardware.receiver_limit?;
    let overload =
        Loads::new(scenario, plan.partition().roles(), &beamformer(plan)).overload(scenario, ROUNDING)?;
    Some(format!(
        "{overload}. A real receiver would clip, which these frames leave out; plan for this scenario"
    ))
}
