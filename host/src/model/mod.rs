//! The scenario: the array, the radio, the users and what is known of the targets.

mod build;
mod schema;
mod source;
mod targets;

pub(crate) use source::Source;

use crate::random::{Rng, complex_normal, normal};
use crate::{C64, Error, Matrix, Prior, Result};
use isac_core::Role;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::PI;
use std::path::Path;

/// The scenarios that `isac init` prints.
pub(crate) const EXAMPLES: [(&str, &str); 4] = [
    ("point", include_str!("../../scenarios/point.toml")),
    ("extended", include_str!("../../scenarios/extended.toml")),
    ("paper-point", include_str!("../../scenarios/paper-point.toml")),
    ("paper-extended", include_str!("../../scenarios/paper-extended.toml")),
];

#[derive(Clone, Debug)]
pub(crate) struct User {
    pub channel: DVector<C64>,
    /// Γ, as a power ratio.
    pub sinr: f64,
    pub noise_power: f64,
    /// Known only for a drawn channel.
    pub angle: Option<f64>,
}

/// A checked scenario, with its channels drawn or loaded.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) name: String,
    pub(crate) seed: u64,
    pub(crate) array: Array,
    /// `None` is the planner's choice.
    pub(crate) roles: Vec<Option<Role>>,
    pub(crate) power: f64,
    pub(crate) noise_power: f64,
    pub(crate) snapshots: usize,
    pub(crate) users: Vec<User>,
    /// H_SI
    pub(crate) leakage: Option<Matrix>,
    pub(crate) targets: Targets,
    warnings: Vec<String>,
}

impl Scenario {
    /// Reads a scenario file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Source::load(path.as_ref())?.scenario()
    }

    /// Reads a scenario from TOML text. Files that it names are relative to the working folder.
    pub fn parse(text: &str) -> Result<Self> {
        Source::parse("scenario", text)?.scenario()
    }

    /// One of the scenarios of `isac init`, such as `paper-point`.
    pub fn example(name: &str) -> Result<Self> {
        Source::parse(name, example_text(name)?)?.scenario()
    }

    /// Values that are allowed but look like slips, such as radians for degrees.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Only what bears on results: without the name, or the warnings that quote it.
    pub(crate) fn anonymous(&self) -> Self {
        Self { name: String::new(), warnings: Vec::new(), ..self.clone() }
    }

    pub(crate) fn elements(&self) -> usize {
        self.roles.len()
    }
}

pub(crate) fn example_text(name: &str) -> Result<&'static str> {
    let found = EXAMPLES.iter().find(|(known, _)| *known == name).map(|(_, text)| *text);
    let known = || EXAMPLES.map(|(name, _)| name).join(", ");
    found.ok_or_else(|| {
        Error::input(format!("there is no example called `{name}`; choose one of {}", known()))
    })
}

#[derive(Clone, Debug)]
pub(crate) struct Array {
    /// In wavelengths.
    pub spacing: f64,
    /// q of each element: half wavelengths from the centre.
    pub positions: Vec<f64>,
    pub calibration: Option<Vec<C64>>,
}

impl Array {
    pub fn steering(&self, angle: f64) -> DVector<C64> {
        let gain = |n: usize| self.calibration.as_ref().map_or(C64::ONE, |gains| gains[n]);
        let sin = angle.sin();
        DVector::from_fn(self.positions.len(), |n, _| gain(n) * C64::cis(-PI * self.positions[n] * sin))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Targets {
    pub prior: Prior,
    /// w of an extended target.
    pub offsets: Option<Vec<f64>>,
    /// β² of each scatterer.
    pub gains: Vec<f64>,
    pub weights: Vec<f64>,
    /// Of the first scatterer, in metres.
    pub distance: f64,
    /// Cholesky's factors of the prior's covariances.
    angle_root: DMatrix<f64>,
    rcs_root: Matrix,
}

/// One value of all that is to be estimated.
#[derive(Clone, Debug)]
pub(crate) struct Truth {
    /// The angle parameters, in radians.
    pub angles: Vec<f64>,
    pub rcs: Vec<C64>,
}

impl Targets {
    pub fn parameters(&self) -> usize {
        self.prior.angles().len()
    }

    /// J, which maps the angle parameters to the scatterers' angles.
    pub fn layout(&self) -> DMatrix<f64> {
        match &self.offsets {
            Some(offsets) => DMatrix::from_fn(offsets.len(), 2, |s, p| if p == 0 { 1.0 } else { offsets[s] }),
            None => DMatrix::identity(self.parameters(), self.parameters()),
        }
    }

    pub fn scatterer_angles(&self, angles: &[f64]) -> DVector<f64> {
        self.layout() * DVector::from_column_slice(angles)
    }

    pub fn parameter_names(&self) -> Vec<String> {
        parameter_names(self.offsets.is_some(), self.parameters())
    }

    pub fn mean(&self) -> Truth {
        Truth { angles: self.prior.angles().to_vec(), rcs: self.prior.rcs().to_vec() }
    }

    pub fn draw(&self, rng: &mut Rng) -> Truth {
        let angles = DVector::from_fn(self.parameters(), |_, _| normal(rng));
        self.at(&angles, &DVector::from_fn(self.gains.len(), |_, _| complex_normal(rng)))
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

pub(crate) fn parameter_names(extended: bool, count: usize) -> Vec<String> {
    if extended {
        vec!["centre".into(), "spread".into()]
    } else {
        (1..=count).map(|n| format!("target {n}")).collect()
    }
}
