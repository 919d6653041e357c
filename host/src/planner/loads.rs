//! What a plan asks of the hardware.

use crate::{Matrix, Scenario};
use isac_core::Role;
use serde::Serialize;

/// What a plan asks of each element, and what its receivers' noise is made of.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Loads {
    /// The power that each element sends.
    pub element_power_w: Vec<f64>,
    /// The leakage at each element before any cancellation, or zero if it does not receive.
    pub leakage_w: Vec<f64>,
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
        let receives = |n: usize| f64::from(roles[n] == Role::Receive);
        let heard = Matrix::from_fn(roles.len(), roles.len(), |m, n| {
            scenario.leakage.as_ref().map_or(0.0.into(), |coupling| coupling[(m, n)] * receives(m))
        });
        let powers = |signals: &Matrix| signals.row_iter().map(|row| row.norm_squared()).collect();
        let receivers = (0..roles.len()).map(receives).sum::<f64>().max(1.0);
        let [leakage, transmitters, receivers] =
            scenario.hardware.noise_factors(&heard, beams).map(|factor| factor.norm_squared() / receivers);
        Self {
            element_power_w: powers(beams),
            leakage_w: powers(&(heard * beams)),
            noise_w: Noise { thermal: scenario.noise_power, leakage, transmitters, receivers },
        }
    }

    /// Each limit that is exceeded by more than this share, in words.
    pub(super) fn broken_limits(&self, scenario: &Scenario, tolerance: f64) -> Vec<String> {
        let over = |watts: f64, most: f64, key: &str| {
            (watts > most * (1.0 + tolerance))
                .then(|| format!("{:.6} dBm, over radio.{key}", crate::units::to_dbm(watts)))
        };
        let worst = |powers: &[f64], most: Option<f64>, verb: &str, key: &str| {
            let (n, &watts) = powers.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?;
            Some(format!("element {} {verb} {}", n + 1, over(watts, most?, key)?))
        };
        let faults = [
            over(self.element_power_w.iter().sum(), scenario.power, "power_dbm")
                .map(|over| format!("it uses {over}")),
            worst(&self.element_power_w, scenario.hardware.element_power, "sends", "element_power_dbm"),
            worst(&self.leakage_w, scenario.hardware.receiver_limit, "takes", "receiver_limit_dbm"),
        ];
        faults.into_iter().flatten().collect()
    }
}
