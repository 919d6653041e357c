//! Scaling a W of any size until it fills the limits, smoothly enough to optimise through.
//!
//! The exact scale is one over the root of the largest load, which has corners. In its place stands
//! the augmented Lagrangian of that maximum, for the logarithms g of the loads and their shares λ:
//!
//! ```text
//! φ = max over shares f of  f · g − ‖f − λ‖² / 2ρ,        W ← W exp(−φ / 2).
//! ```
//!
//! With the budget alone this divides W by its norm. As the shares settle, φ becomes the maximum.

use super::scatter::Scatter;
use crate::C64;
use crate::planner::limits::Limits;
use crate::planner::numerics::kernels::{
    add_real_scaled, add_scaled, apply, factor, inner, real_inner, rescale, row, solve,
};
use crate::planner::problem::with_role;
use isac_core::Role;

/// About the share that a receiver at its limit has, for guessing the curvature that it adds.
const TYPICAL_SHARE: f64 = 0.3;
/// How often a start is pushed back inside each limit in turn.
const SWEEPS: usize = 3;

#[derive(Default)]
pub struct Filling {
    width: usize,
    /// The number of each limit: the budget, then any transmitters, then any receivers.
    numbers: Vec<usize>,
    /// One over an element's most power, and how many elements have that limit.
    element_weight: f64,
    elements: usize,
    /// The conjugate rows of each receiver's limit, `terms` to each, and what each row hears of each stream.
    rows: Vec<C64>,
    terms: usize,
    heard: Vec<C64>,
    /// For each receiver, what each transmitter's power adds to its load, if anything does. Then those powers.
    diffuse: Vec<f64>,
    powers: Vec<f64>,
    /// Where the coupling has errors, how many deviations of its leakage each receiver adds to the mean.
    margins: Vec<f64>,
    scatter: Scatter,
    loads: Vec<f64>,
    /// λ, f and g.
    shares: Vec<f64>,
    forces: Vec<f64>,
    logarithms: Vec<f64>,
    scale: f64,
}

impl Filling {
    pub fn of(limits: &Limits, roles: &[Role], transmitters: &[usize]) -> Self {
        let mut filling = Self::default();
        filling.select(limits, roles, transmitters);
        filling
    }

    /// The loads of the limits with these numbers.
    pub fn loads_by_number(&mut self, beams: &[C64], numbers: &[usize]) -> Vec<f64> {
        self.measure(beams);
        let mut all = vec![0.0; 1 + crate::MAX_ELEMENTS];
        self.numbers.iter().zip(&self.loads).for_each(|(&number, load)| all[number] = *load);
        numbers.iter().map(|&number| all[number]).collect()
    }

    /// About how much a receiver's load is over its mean, where the stray leakage is most of that.
    fn inflation(&self) -> f64 {
        1.0 + 0.6 * self.margins.first().unwrap_or(&0.0)
    }

    pub fn select(&mut self, limits: &Limits, roles: &[Role], transmitters: &[usize]) {
        self.numbers.clear();
        self.numbers.push(0);
        self.numbers.extend(transmitters.iter().filter(|_| limits.element.is_some()).map(|n| n + 1));
        (self.width, self.elements) = (transmitters.len(), self.numbers.len() - 1);
        self.element_weight = limits.element.map_or(0.0, f64::recip);
        self.rows.clear();
        self.diffuse.clear();
        self.margins.clear();
        self.powers.resize(self.width, 0.0);
        self.terms = limits.receiver.as_ref().map_or(1, |limit| limit.leakage.terms.len());
        if let Some(limit) = &limits.receiver {
            for m in with_role(roles, Role::Receive) {
                self.numbers.push(m + 1);
                self.margins.extend(Some(limit.deviations[m]).filter(|&it| it > 0.0));
                for term in &limit.leakage.terms {
                    self.rows.extend(transmitters.iter().map(|&n| term[(m, n)].conj() / limit.most.sqrt()));
                }
                self.diffuse.extend(
                    transmitters
                        .iter()
                        .filter(|_| limit.has_diffuse())
                        .map(|&n| limit.diffuse((m, n), [1.0; 2])),
                );
            }
        }
        for list in [&mut self.loads, &mut self.shares, &mut self.forces, &mut self.logarithms] {
            list.resize(self.numbers.len(), 0.0);
        }
    }

    pub fn load_shares(&mut self, by_number: &[f64]) {
        self.shares.iter_mut().zip(&self.numbers).for_each(|(share, &number)| *share = by_number[number]);
        self.shares[0] += (1.0 - self.shares.iter().sum::<f64>()).max(0.0) / self.numbers.len() as f64;
        let total: f64 = self.shares.iter().sum();
        self.shares.iter_mut().for_each(|share| *share /= total);
    }

    pub fn store_shares(&self, by_number: &mut [f64]) {
        by_number.fill(0.0);
        self.shares.iter().zip(&self.numbers).for_each(|(share, &number)| by_number[number] = *share);
    }

    /// Takes from a start what overloads each receiver, which costs far less than scaling all of it down.
    pub fn relieve(&self, beams: &mut [C64]) {
        for gains in (0..SWEEPS).flat_map(|_| self.diffuse.chunks_exact(self.width)) {
            let load: f64 =
                beams.iter().zip(gains.iter().cycle()).map(|(weight, gain)| gain * weight.norm_sqr()).sum();
            let load = load * self.inflation();
            let strongest = gains.iter().fold(0.0, |most, gain| gain.max(most));
            for (weight, gain) in beams.iter_mut().zip(gains.iter().cycle()).filter(|_| load > 1.0) {
                *weight /= (1.0 + (load - 1.0) * gain / strongest).sqrt();
            }
        }
        for limit in (0..SWEEPS).flat_map(|_| self.rows.chunks_exact(self.width)) {
            let load: f64 = beams.chunks_exact(self.width).map(|beam| inner(limit, beam).norm_sqr()).sum();
            // A W that is at its limits to within the tolerance stays as it is.
            for beam in beams.chunks_exact_mut(self.width).filter(|_| load > 1.1) {
                add_scaled(
                    beam,
                    inner(limit, beam) * ((load.sqrt().recip() - 1.0) / real_inner(limit, limit)),
                    limit,
                );
            }
        }
    }

    fn measure(&mut self, beams: &[C64]) {
        let (width, streams, rows) = (self.width, beams.len() / self.width, self.rows.len() / self.width);
        self.loads[0] = real_inner(beams, beams);
        let (of_elements, of_receivers) = self.loads[1..].split_at_mut(self.elements);
        for (n, power) in
            self.powers.iter_mut().enumerate().filter(|_| self.elements + self.diffuse.len() > 0)
        {
            *power = beams[n..].iter().step_by(width).map(C64::norm_sqr).sum::<f64>();
        }
        of_elements
            .iter_mut()
            .zip(&self.powers)
            .for_each(|(load, power)| *load = self.element_weight * power);
        self.heard.resize(rows * streams, C64::ZERO);
        apply(&mut self.heard, &self.rows, beams, [rows, streams, width]);
        for (load, heard) in of_receivers.iter_mut().zip(self.heard.chunks_exact(self.terms * streams)) {
            *load = real_inner(heard, heard);
        }
        for (load, gains) in of_receivers.iter_mut().zip(self.diffuse.chunks_exact(width)) {
            *load += gains.iter().zip(&self.powers).map(|(gain, power)| gain * power).sum::<f64>();
        }
        if !self.margins.is_empty() {
            self.scatter.measure(beams, width, &self.diffuse, self.heard.chunks_exact(self.terms * streams));
            for ((load, margin), deviation) in
                of_receivers.iter_mut().zip(&self.margins).zip(&self.scatter.deviations)
            {
                *load += margin * deviation;
            }
        }
    }

    /// The factor that makes the largest load 1.
    pub fn exact_scale(&mut self, beams: &[C64]) -> f64 {
        self.measure(beams);
        self.loads.iter().fold(0.0, |most, load| load.max(most)).sqrt().recip()
    }

    /// exp(−φ / 2) at the penalty ρ.
    pub fn smooth_scale(&mut self, beams: &[C64], penalty: f64) -> f64 {
        if self.numbers.len() == 1 {
            (self.scale, self.forces[0]) = (self.exact_scale(beams), 1.0);
            return self.scale;
        }
        self.measure(beams);
        for (i, load) in self.loads.iter().enumerate() {
            self.logarithms[i] = load.max(f64::MIN_POSITIVE).ln();
            self.forces[i] = self.shares[i] + penalty * self.logarithms[i];
        }
        project_on_shares(&mut self.forces);
        let mean: f64 =
            self.forces.iter().zip(&self.logarithms).map(|(force, logarithm)| force * logarithm).sum();
        self.scale = (-0.5 * (mean - self.movement() / (2.0 * penalty))).exp();
        self.scale
    }

    fn movement(&self) -> f64 {
        self.forces.iter().zip(&self.shares).map(|(force, share)| (force - share).powi(2)).sum()
    }

    /// Turns a gradient by the last scaled W into one by `beams` themselves.
    pub fn pull_back(&mut self, beams: &[C64], gradient: &mut [C64]) {
        let (width, streams) = (self.width, beams.len() / self.width);
        rescale(gradient, self.scale);
        let radial = real_inner(beams, gradient);
        for (i, force) in self.forces.iter().enumerate().filter(|(_, force)| **force > 0.0) {
            let weight = -radial * force / self.loads[i];
            if i == 0 {
                add_real_scaled(gradient, weight, beams);
            } else if i <= self.elements {
                (i - 1..beams.len())
                    .step_by(width)
                    .for_each(|k| gradient[k] += beams[k] * (weight * self.element_weight));
            } else {
                let m = i - 1 - self.elements;
                for own in m * self.terms..(m + 1) * self.terms {
                    for (gradient, heard) in
                        gradient.chunks_exact_mut(width).zip(row(&self.heard, own, streams))
                    {
                        add_scaled(gradient, heard * weight, row(&self.rows, own, width));
                    }
                }
                if let Some(margin) = self.margins.get(m) {
                    let first = m * self.terms;
                    let own = (
                        row(&self.diffuse, m, width),
                        row(&self.rows, first, width),
                        row(&self.heard, first, streams),
                    );
                    self.scatter.add_gradient((m, weight * margin), own, beams, gradient);
                }
                let gains = self.diffuse.chunks_exact(width).nth(m).unwrap_or_default().iter().cycle();
                gradient
                    .iter_mut()
                    .zip(beams)
                    .zip(gains)
                    .for_each(|((sum, own), gain)| *sum += own * (weight * gain));
            }
        }
    }

    /// Takes the last forces as the shares, and returns about how much that raises φ.
    pub fn update_shares(&mut self, penalty: f64) -> f64 {
        let gap = self.movement() / penalty;
        self.shares.copy_from_slice(&self.forces);
        gap
    }
}

/// The nearest numbers that are not negative and add up to 1, by Michelot's method.
fn project_on_shares(values: &mut [f64]) {
    let mut level = f64::NEG_INFINITY;
    for _ in 0..values.len() {
        let (sum, count) = values
            .iter()
            .filter(|&&value| value > level)
            .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        let next = (sum - 1.0) / count;
        if next <= level {
            break;
        }
        level = next;
    }
    values.iter_mut().for_each(|value| *value = (*value - level).max(0.0));
}

/// A guess of the Hessian. Receivers at their limits make the directions that leak thousands of times
/// stiffer than the others, which L-BFGS would take as many steps to learn.
#[derive(Default)]
pub struct Stiffness {
    /// Zero for the identity.
    width: usize,
    factors: Vec<C64>,
}

impl Stiffness {
    pub fn select(&mut self, filling: &Filling) {
        self.width = if filling.rows.is_empty() { 0 } else { filling.width };
        self.factors.clear();
        self.factors.resize(self.width * self.width, C64::ZERO);
        for i in 0..self.width {
            let column = &mut self.factors[i * self.width..][..=i];
            let diffuse: f64 = filling.diffuse.iter().skip(i).step_by(self.width).sum();
            column[i] = (1.0 + TYPICAL_SHARE * filling.inflation() * diffuse).into();
            filling
                .rows
                .chunks_exact(self.width)
                .for_each(|limit| add_scaled(column, limit[i].conj() * TYPICAL_SHARE, limit));
        }
        if !factor(&mut self.factors, self.width) {
            self.width = 0;
        }
    }

    /// Multiplies each stream by the inverse.
    pub fn divide(&self, beams: &mut [C64]) {
        if self.width > 0 {
            beams.chunks_exact_mut(self.width).for_each(|beam| solve(&self.factors, beam));
        }
    }
}
