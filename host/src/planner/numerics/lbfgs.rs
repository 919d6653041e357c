//! Limited-memory BFGS over complex vectors. Unlike the crates that offer it, it allocates
//! nothing per run and gives up early on a run that will not reach a given value.

use super::kernels::{add_real_scaled, real_inner, rescale, row};
use crate::C64;

const MEMORY: usize = 6;
const MAX_BACKTRACKS: usize = 20;
/// A run is given up when this many times its recent and predicted progress would not be enough.
const OPTIMISM: f64 = 4.0;

pub struct Stopping {
    /// The decrease, recent and predicted, below which the run has converged.
    pub tolerance: f64,
    pub cutoff: f64,
    pub iterations: usize,
}

pub struct Lbfgs {
    steps: Vec<C64>,
    changes: Vec<C64>,
    curvatures: [f64; MEMORY],
    stored: usize,
    /// The inverse Hessian's scale.
    scale: f64,
    gradient: Vec<C64>,
    direction: Vec<C64>,
    trial: Vec<C64>,
    trial_gradient: Vec<C64>,
}

impl Lbfgs {
    pub fn new(capacity: usize) -> Self {
        let [gradient, direction, trial, trial_gradient] = [(); 4].map(|()| vec![C64::ZERO; capacity]);
        let [steps, changes] = [(); 2].map(|()| vec![C64::ZERO; MEMORY * capacity]);
        Self {
            steps,
            changes,
            curvatures: [0.0; MEMORY],
            stored: 0,
            scale: 1.0,
            gradient,
            direction,
            trial,
            trial_gradient,
        }
    }

    /// Forgets the curvature, and starts again from this inverse Hessian.
    pub fn restart(&mut self, scale: f64) {
        (self.stored, self.scale) = (0, scale);
    }

    /// Lowers `function`, which returns a value and writes a gradient. Returns the value at `x`,
    /// and false if the run was given up. `shape` multiplies by a guess of the inverse Hessian.
    pub fn minimise(
        &mut self,
        x: &mut [C64],
        stopping: &Stopping,
        shape: impl Fn(&mut [C64]),
        mut function: impl FnMut(&[C64], &mut [C64]) -> f64,
    ) -> (f64, bool) {
        let n = x.len();
        let mut value = function(x, &mut self.gradient[..n]);
        let mut recent = [f64::INFINITY; 2];
        for _ in 0..stopping.iterations {
            self.find_direction(n, &shape);
            let (direction, trial, trial_gradient) =
                (&self.direction[..n], &mut self.trial[..n], &mut self.trial_gradient[..n]);
            let slope = real_inner(direction, &self.gradient);
            let hope = slope + recent[0] + recent[1];
            if value - OPTIMISM * hope > stopping.cutoff || !value.is_finite() {
                return (value, false);
            } else if hope < stopping.tolerance || slope <= 0.0 {
                break;
            }
            let mut length = (0.5 / real_inner(direction, direction).sqrt()).min(1.0);
            let lower = (0..MAX_BACKTRACKS).find_map(|_| {
                trial.copy_from_slice(x);
                add_real_scaled(trial, -length, direction);
                let (found, predicted) = (function(trial, trial_gradient), length * slope);
                length *= f64::max(0.5 * predicted / (found - value + predicted), 0.05).min(0.5);
                (found <= value - 1e-4 * predicted).then_some(found)
            });
            let Some(lower) = lower else { break };
            (recent, value) = ([value - lower, recent[0]], lower);
            self.remember(x, &shape);
        }
        (value, true)
    }

    /// The two-loop recursion.
    fn find_direction(&mut self, n: usize, shape: impl Fn(&mut [C64])) {
        let direction = &mut self.direction[..n];
        direction.copy_from_slice(&self.gradient[..n]);
        let pairs = (self.stored.saturating_sub(MEMORY)..self.stored).map(|age| age % MEMORY);
        let mut shares = [0.0; MEMORY];
        for k in pairs.clone().rev() {
            shares[k] = real_inner(row(&self.steps, k, n), direction) / self.curvatures[k];
            add_real_scaled(direction, -shares[k], row(&self.changes, k, n));
        }
        shape(direction);
        rescale(direction, self.scale);
        for k in pairs {
            let back = real_inner(row(&self.changes, k, n), direction) / self.curvatures[k];
            add_real_scaled(direction, shares[k] - back, row(&self.steps, k, n));
        }
    }

    /// Moves to the trial point, and keeps the step if it showed positive curvature.
    fn remember(&mut self, x: &mut [C64], shape: impl Fn(&mut [C64])) {
        let n = x.len();
        let (step, change) = (&mut self.direction[..n], &mut self.gradient[..n]);
        step.iter_mut().zip(self.trial.iter().zip(&*x)).for_each(|(step, (new, old))| *step = new - old);
        change.iter_mut().zip(&self.trial_gradient).for_each(|(old, new)| *old = new - *old);
        let curvature = real_inner(step, change);
        if curvature > 0.0 {
            let slot = self.stored % MEMORY;
            self.steps[slot * n..][..n].copy_from_slice(step);
            self.changes[slot * n..][..n].copy_from_slice(change);
            self.curvatures[slot] = curvature;
            shape(change);
            (self.scale, self.stored) =
                (curvature / real_inner(row(&self.changes, slot, n), change), self.stored + 1);
        } else {
            self.scale *= 2.0;
        }
        x.copy_from_slice(&self.trial[..n]);
        std::mem::swap(&mut self.gradient, &mut self.trial_gradient);
    }
}
