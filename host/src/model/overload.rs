//! How likely the coupling's errors are to take receivers over a level.
//!
//! A receiver's leakage is a quadratic form in the normal errors of its own row, so receivers are independent. Its
//! tail is Lugannani and Rice's saddlepoint approximation (1980).

use super::Leakage;
use crate::units::normal_tail;
use crate::{C64, Matrix};

/// The share of the errors in which a receiver may pass its limit.
pub(crate) const ALLOWED_RISK: f64 = 0.05;
/// Each search halves its interval so often, which leaves a part in 10⁹.
const HALVINGS: usize = 30;

/// One receiver's leakage: `constant` + Σ |√power + √(ε variance) e|² over the modes.
pub(crate) struct Exposure {
    constant: f64,
    modes: Vec<Mode>,
}

struct Mode {
    power: f64,
    variance: f64,
}

/// The law tilted by exp(θ leakage), whose mean is `level`.
struct Tilted {
    level: f64,
    /// The chance that the leakage is over that level.
    risk: f64,
}

/// The least value from 0 to 1 at which a rising condition holds.
fn first(holds: impl Fn(f64) -> bool) -> f64 {
    let halved = |[low, high]: [f64; 2], _| {
        let middle = (low + high) / 2.0;
        if holds(middle) { [low, middle] } else { [middle, high] }
    };
    (0..HALVINGS).fold([0.0, 1.0], halved)[1]
}

impl Exposure {
    fn new(leakage: &Leakage, receiver: usize, beams: &Matrix) -> Self {
        let (elements, streams) = beams.shape();
        // A row for each term and stream, and a column for each transmitter. The known leakage is their sum.
        let path =
            |row: usize, n: usize| leakage.terms[row / streams][(receiver, n)] * beams[(n, row % streams)];
        let mut paths = Matrix::from_fn(leakage.terms.len() * streams, elements, path);
        if paths.nrows() > elements {
            paths = paths.qr().r();
        }
        let (known, gram) = (paths.column_sum(), &paths * paths.adjoint());
        let scale = gram.map(C64::norm).max().max(f64::MIN_POSITIVE);
        let eigen = gram.unscale(scale).symmetric_eigen();
        let modes = (eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues)).map(|(mode, size)| Mode {
            power: mode.dotc(&known).norm_sqr(),
            variance: size.max(0.0) * scale,
        });
        let remainder = leakage
            .remainder
            .iter()
            .flat_map(|it| (0..elements).map(move |n| it[(receiver, n)] * beams.row(n).norm_squared()));
        Self { constant: remainder.sum(), modes: modes.collect() }
    }

    /// The leakage with no error.
    fn known(&self) -> f64 {
        self.constant + self.modes.iter().map(|it| it.power).sum::<f64>()
    }

    /// What errors of unit variance add to its mean.
    fn stray(&self) -> f64 {
        self.modes.iter().map(|it| it.variance).sum()
    }

    /// The tilt runs from the mean at 0 to certainty at 1. Its square is θ times the widest mode's variance.
    fn tilted(&self, error: f64, tilt: f64) -> Tilted {
        let widest = self.modes.iter().fold(f64::MIN_POSITIVE, |most, it| most.max(error * it.variance));
        let theta = tilt.powi(2).min(1.0 - 1e-9) / widest;
        let (mut level, mut exponent, mut curvature) = (self.constant, 0.0, 0.0);
        for Mode { power, variance } in &self.modes {
            let own = theta * error * variance;
            let gain = (1.0 - own).recip();
            level += gain * (error * variance + gain * power);
            exponent += own * gain * (1.0 + theta * power * gain) + (-own).ln_1p();
            curvature += own * gain * gain * (own + 2.0 * theta * power * gain);
        }
        let deviations = (2.0 * exponent).sqrt();
        let density = (-exponent).exp() / std::f64::consts::TAU.sqrt();
        // At the mean, the correction is a difference of two infinities.
        let correction = if deviations > 1e-3 { curvature.sqrt().recip() - deviations.recip() } else { 0.0 };
        Tilted { level, risk: (normal_tail(deviations.max(0.0)) + density * correction).clamp(0.0, 1.0) }
    }

    /// The chance of passing a level. It is taken as certain for a level under the mean.
    fn risk(&self, error: f64, level: f64) -> f64 {
        if level < self.known() + error * self.stray() {
            1.0
        } else if error * self.stray() == 0.0 {
            0.0
        } else {
            self.tilted(error, first(|tilt| self.tilted(error, tilt).level >= level)).risk
        }
    }

    /// The standard deviations over its mean that the leakage passes with this risk. `None` if nothing leaks.
    pub fn deviations(&self, error: f64, risk: f64) -> Option<f64> {
        let level = self.tilted(error, first(|tilt| self.tilted(error, tilt).risk <= risk)).level;
        let variance: f64 =
            self.modes.iter().map(|it| error * it.variance * (error * it.variance + 2.0 * it.power)).sum();
        Some((level - self.known() - error * self.stray()) / variance.sqrt())
            .filter(|it| it.is_finite() && *it > 0.0)
    }
}

/// The exposure of every receiver to one W.
pub(crate) struct Exposures(pub Vec<Exposure>);

impl Exposures {
    pub fn new(leakage: &Leakage, receivers: &[usize], beams: &Matrix) -> Self {
        Self(receivers.iter().map(|&m| Exposure::new(leakage, m, beams)).collect())
    }

    fn risk(&self, error: f64, level: f64) -> f64 {
        1.0 - self.0.iter().map(|it| 1.0 - it.risk(error, level)).product::<f64>()
    }

    /// The level that some receiver passes with this risk.
    pub fn level(&self, error: f64, risk: f64) -> f64 {
        /// An exponential law passes this many times its mean with a chance of e⁻²⁰.
        const REACH: f64 = 20.0;
        let mean = self.0.iter().fold(0.0, |most, it| (it.known() + error * it.stray()).max(most));
        if error == 0.0 {
            return mean;
        }
        mean * REACH.powf(first(|share| self.risk(error, mean * REACH.powf(share)) <= risk))
    }

    /// The error in dB at which some receiver passes this level with the allowed risk. It is 0 dB if no error does
    /// that, and `None` if one does so with no error at all.
    pub fn tolerated_error_db(&self, level: f64) -> Option<f64> {
        const FINEST_DB: f64 = -150.0;
        let keeps = |share: f64| self.risk(crate::units::from_db(share * FINEST_DB), level) <= ALLOWED_RISK;
        keeps(1.0).then(|| if keeps(0.0) { 0.0 } else { first(keeps) * FINEST_DB })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::random::{Purpose, complex_normal, stream};

    #[test]
    fn a_perfect_null_leaves_an_exponential_law() {
        let leakage = Leakage::flat(Matrix::from_row_slice(1, 2, &[C64::ONE, -C64::ONE]), 0.01);
        let exposures = Exposures::new(&leakage, &[0], &Matrix::repeat(2, 1, C64::ONE));
        assert!((exposures.level(0.01, 0.05) / (0.02 * 20f64.ln()) - 1.0).abs() < 0.005);
        assert!((exposures.tolerated_error_db(0.02 * 20f64.ln()).unwrap() + 20.0).abs() < 0.02);
    }

    #[test]
    fn the_level_is_passed_as_often_as_draws_of_the_errors_pass_it() {
        let rng = &mut stream(0, Purpose::Coupling, 0);
        for (error, streams) in [(1e-6, 1), (0.01, 2), (1.0, 5)] {
            let mut leakage = Leakage::flat(Matrix::from_fn(6, 8, |_, _| complex_normal(rng)), error);
            leakage.terms.push(Matrix::from_fn(6, 8, |_, _| complex_normal(rng) * 0.5));
            let beams = Matrix::from_fn(8, streams, |_, _| complex_normal(rng));
            let level = Exposures::new(&leakage, &[0, 1, 2, 3, 4, 5], &beams).level(error, 0.05);
            let over = (0..10_000).filter(|_| leakage.drawn(rng).heard(&beams).iter().any(|&it| it > level));
            assert!((430..570).contains(&over.count()), "{error}");
        }
    }
}
