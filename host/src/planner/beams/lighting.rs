//! The price of leaving dark a direction that should be lit.
//!
//! A floor on a gain is not convex, and may be out of reach. So it is a steep penalty, not a constraint:
//! the objective is multiplied by 1 + κ Σ (ln gain)², over the gains that are under their floors.

use crate::C64;
use crate::planner::numerics::kernels::{add_outer, apply, real_inner, rescale};
use nalgebra::DVector;

/// κ: one direction 0.4 dB too dark costs a fifth of the objective.
const STEEPNESS: f64 = 20.0;

#[derive(Default)]
pub struct Lighting {
    /// Each floor's conjugate steering vector on the transmitters.
    rows: Vec<C64>,
    width: usize,
    sent: Vec<C64>,
    gradient: Vec<C64>,
}

impl Lighting {
    pub fn select(&mut self, floors: &[DVector<C64>], transmitters: &[usize]) {
        self.rows.clear();
        self.rows.extend(floors.iter().flat_map(|floor| transmitters.iter().map(|&n| floor[n].conj())));
        self.width = transmitters.len();
    }

    /// Applies the penalty to the objective's `value`, its gradient and its derivative by ln ‖W‖.
    pub fn apply(&mut self, beams: &[C64], value: f64, gradient: &mut [C64], radial_slope: &mut f64) -> f64 {
        if self.rows.is_empty() {
            return value;
        }
        let (streams, mut factor) = (beams.len() / self.width, 1.0);
        self.sent.resize(streams, C64::ZERO);
        self.gradient.clear();
        self.gradient.resize(beams.len(), C64::ZERO);
        for floor in self.rows.chunks_exact(self.width) {
            apply(&mut self.sent, floor, beams, [1, streams, self.width]);
            let gain = real_inner(&self.sent, &self.sent).max(1e-30);
            if gain < 1.0 {
                factor += STEEPNESS * gain.ln().powi(2);
                rescale(&mut self.sent, 4.0 * STEEPNESS * gain.ln() / gain * value);
                add_outer(&mut self.gradient, &self.sent, floor);
            }
        }
        gradient.iter_mut().zip(&self.gradient).for_each(|(sum, own)| *sum = *sum * factor + own);
        *radial_slope = *radial_slope * factor + real_inner(&self.gradient, beams);
        value * factor
    }
}
