//! The checked targets: scatterers, the angle parameters that place them, and the prior of both.

use crate::runtime::random::{Rng, complex_normal, normal};
use crate::{C64, Matrix, Plan, Prior, Result};
use isac_core::Direction;
use nalgebra::{DMatrix, DVector};

#[derive(Clone, Debug)]
pub(crate) struct Scatterers {
    pub prior: Prior,
    /// In radians, or empty where the elevations are estimated.
    pub known_elevations: Vec<f64>,
    /// An extended target's scatterers lie at centre + spread · offset.
    pub offsets: Option<Vec<f64>>,
    /// The amplitude β² of each scatterer's two-way response, with the elements' gain at the prior mean.
    pub gains: Vec<f64>,
    /// A scatterer with a class has that one's RCS in simulations, and not the prior's.
    pub(super) classes: Vec<Option<super::TargetClass>>,
    /// For each scatterer, the first that shares its range-Doppler cell.
    pub cell_labels: Vec<u8>,
    pub weights: Vec<f64>,
    /// Where no target is known, the one scatterer stands in for any in this sector.
    pub stands_in_for: Option<super::Sector>,
    /// Of the first scatterer, in metres.
    pub distance: f64,
    /// Cholesky's factors of the prior's covariances.
    pub(super) angle_root: DMatrix<f64>,
    pub(super) rcs_root: Matrix,
}

/// One value of all that is to be estimated.
#[derive(Clone, Debug)]
pub(crate) struct Truth {
    /// The angle parameters, in radians.
    pub angles: Vec<f64>,
    pub rcs: Vec<C64>,
}

impl Scatterers {
    /// What a plan knows of them, which is all but their distance.
    pub fn of_plan(plan: &Plan) -> Option<Self> {
        let (prior, count) = (plan.prior().clone(), plan.gains().len());
        let (parameters, known) = (prior.angles().len(), if plan.estimates_elevations() { 0 } else { count });
        Some(Self {
            known_elevations: plan.known_elevations().map_or(vec![0.0; known], <[f64]>::to_vec),
            offsets: plan.offsets().map(<[f64]>::to_vec),
            gains: plan.gains().to_vec(),
            classes: vec![None; count],
            cell_labels: plan.cells().to_vec(),
            weights: plan.weights().to_vec(),
            stands_in_for: None,
            distance: 0.0,
            angle_root: DMatrix::from_fn(parameters, parameters, |p, q| prior.angle_covariance(p, q))
                .cholesky()?
                .l(),
            rcs_root: Matrix::from_fn(count, count, |i, j| prior.rcs_covariance(i, j)).cholesky()?.l(),
            prior,
        })
    }

    pub fn parameters(&self) -> usize {
        self.prior.angles().len()
    }

    pub fn count(&self) -> usize {
        self.gains.len()
    }

    pub fn share_a_cell(&self, first: usize, second: usize) -> bool {
        self.cell_labels[first] == self.cell_labels[second]
    }

    /// The scatterers of each cell.
    pub fn cells(&self) -> impl Iterator<Item = Vec<usize>> {
        let firsts = (0..self.count()).filter(|&s| usize::from(self.cell_labels[s]) == s);
        firsts.map(|first| (first..self.count()).filter(|&s| self.share_a_cell(first, s)).collect())
    }

    /// The elements' power gain towards each scatterer, at the prior mean.
    pub fn element_gains(&self, array: &super::Aperture) -> Vec<f64> {
        self.angles(self.prior.angles()).into_iter().map(|angles| array.element_gain(angles)).collect()
    }

    /// How many of each scatterer's angles are estimated: its azimuth, and perhaps its elevation.
    pub fn axes(&self) -> usize {
        1 + usize::from(self.known_elevations.is_empty())
    }

    /// How many of the first parameters are azimuths.
    pub fn azimuths(&self) -> usize {
        if self.offsets.is_some() { 1 } else { self.count() }
    }

    /// The paper's J, which maps the angle parameters to the scatterers' azimuths and then to any
    /// estimated elevations.
    pub fn layout(&self) -> DMatrix<f64> {
        match &self.offsets {
            Some(offsets) => DMatrix::from_fn(offsets.len(), 2, |s, p| if p == 0 { 1.0 } else { offsets[s] }),
            None => DMatrix::identity(self.parameters(), self.parameters()),
        }
    }

    /// Each scatterer's azimuth and elevation at these angle parameters.
    pub fn angles(&self, parameters: &[f64]) -> Vec<[f64; 2]> {
        let angles = self.layout() * DVector::from_column_slice(parameters);
        let elevation =
            |s: usize| self.known_elevations.get(s).copied().unwrap_or_else(|| angles[self.count() + s]);
        (0..self.count()).map(|s| [angles[s], elevation(s)]).collect()
    }

    pub fn directions(&self, parameters: &[f64]) -> Vec<Direction<f64>> {
        self.angles(parameters)
            .into_iter()
            .map(|[azimuth, elevation]| Direction::new(azimuth, elevation))
            .collect()
    }

    pub fn parameter_names(&self) -> Vec<String> {
        parameter_names(self.offsets.is_some(), self.count(), self.axes() == 2)
    }

    /// Whether a scatterer gives no echo at the prior mean, so that the bound there ignores it.
    pub fn fades_at_the_mean(&self) -> bool {
        self.prior.rcs().contains(&C64::ZERO)
    }

    pub fn mean(&self) -> Truth {
        Truth { angles: self.prior.angles().to_vec(), rcs: self.prior.rcs().to_vec() }
    }

    pub fn draw(&self, rng: &mut Rng) -> Truth {
        let angles = DVector::from_fn(self.parameters(), |_, _| normal(rng));
        let mut truth = self.at(&angles, &DVector::from_fn(self.gains.len(), |_, _| complex_normal(rng)));
        for (rcs, class) in truth.rcs.iter_mut().zip(&self.classes) {
            *rcs = class.map_or(*rcs, |class| class.rcs().draw(rng));
        }
        truth
    }

    /// The point of the prior at these standard normal coordinates.
    pub fn at(&self, angles: &DVector<f64>, rcs: &DVector<C64>) -> Truth {
        Truth {
            angles: (&self.angle_root * angles)
                .iter()
                .zip(self.prior.angles())
                .map(|(offset, mean)| offset + mean)
                .collect(),
            rcs: (&self.rcs_root * rcs)
                .iter()
                .zip(self.prior.rcs())
                .map(|(offset, mean)| offset + mean)
                .collect(),
        }
    }

    /// Moves the prior's mean angles.
    pub fn move_to(&mut self, angles: &[f64]) -> Result<()> {
        let (angle_covariance, rcs_covariance) =
            (&self.angle_root * self.angle_root.transpose(), &self.rcs_root * self.rcs_root.adjoint());
        self.prior = Prior::new(
            angles,
            angle_covariance.as_slice(),
            self.prior.rcs(),
            rcs_covariance.transpose().as_slice(),
        )?;
        Ok(())
    }
}

pub(crate) fn parameter_names(extended: bool, scatterers: usize, with_elevations: bool) -> Vec<String> {
    let kinds: &[&str] = if with_elevations { &[" azimuth", " elevation"] } else { &[""] };
    if extended {
        vec!["centre".into(), "spread".into()]
    } else {
        kinds.iter().flat_map(|kind| (1..=scatterers).map(move |n| format!("target {n}{kind}"))).collect()
    }
}
