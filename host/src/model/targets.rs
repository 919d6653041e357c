//! From the file's keys to the targets and their prior.

use super::build::Checker;
use super::{Targets, schema};
use crate::units::DEG2;
use crate::{C64, MAX_SCATTERERS, Matrix, Prior, Result};
use std::f64::consts::FRAC_PI_2;
use std::ops::RangeInclusive;

const ANGLE_DEG: RangeInclusive<f64> = -90.0..=90.0;
const STD_DEG: RangeInclusive<f64> = 1e-6..=90.0;
const RCS_VARIANCE: RangeInclusive<f64> = 1e-18..=1e24;
const WEIGHT: RangeInclusive<f64> = 0.0..=1e12;

/// A number, with the key that it came from.
type Keyed<T> = (String, T);

/// What both kinds of target come down to.
#[derive(Default)]
struct Listed {
    angles: Vec<Keyed<f64>>,
    stds: Vec<Keyed<Option<f64>>>,
    weights: Vec<Keyed<f64>>,
    rcs: Vec<C64>,
    variances: Vec<Keyed<Option<f64>>>,
    gains: Vec<f64>,
    offsets: Option<Vec<f64>>,
    distance: f64,
}

impl Checker<'_> {
    pub fn targets(&mut self, file: &schema::File) -> Result<Targets> {
        let listed = match (&file.targets[..], &file.extended_target) {
            ([], Some(target)) => self.extended(target)?,
            ([_, ..], None) => self.points(&file.targets)?,
            _ => {
                return Err(self
                    .source
                    .error("extended_target", "give either [[targets]] or [extended_target]"));
            }
        };
        let angles =
            listed.angles.iter().map(|(key, angle)| self.within(key, *angle, ANGLE_DEG).map(f64::to_radians));
        let angles: Vec<_> = angles.collect::<Result<_>>()?;
        let weights = listed.weights.iter().map(|(key, weight)| self.within(key, *weight, WEIGHT));
        let weights: Vec<_> = weights.collect::<Result<_>>()?;
        if weights.iter().all(|&weight| weight < 1e-12) {
            return Err(self.source.error(&listed.weights[0].0, "at least one weight must be above zero"));
        }
        self.warn_of_radians(&listed);

        let key = "prior.angle_covariance_deg2";
        let angle_covariance = match &file.prior.angle_covariance_deg2 {
            Some(rows) => self.full(key, rows, angles.len(), |&entry| Ok(entry.into()))?,
            None => self.diagonal(&listed.stds, STD_DEG)?.map(|std| std * std),
        };
        let angle_root =
            self.root(key, &angle_covariance, 1e-12..=8100.0)?.map(|entry| entry.re / DEG2.sqrt());
        let key = "prior.rcs_covariance";
        let rcs_covariance = match &file.prior.rcs_covariance {
            Some(rows) => self.full(key, rows, listed.rcs.len(), |pair| self.complex(key, pair))?,
            None => self.diagonal(&listed.variances, RCS_VARIANCE)?,
        };
        let rcs_root = self.root(key, &rcs_covariance, RCS_VARIANCE)?;
        let angle_covariance = angle_covariance.map(|entry| entry.re / DEG2);
        let prior = Prior::new(
            &angles,
            angle_covariance.as_slice(),
            &listed.rcs,
            rcs_covariance.transpose().as_slice(),
        )
        .map_err(|error| self.source.error("prior", error))?;
        let Listed { gains, offsets, distance, .. } = listed;
        Ok(Targets { prior, offsets, gains, weights, distance, angle_root, rcs_root })
    }

    fn points(&self, targets: &[schema::Target]) -> Result<Listed> {
        if targets.len() > MAX_SCATTERERS {
            return Err(self.source.error(
                "targets",
                format!("there are {}, and the limit is {MAX_SCATTERERS}", targets.len()),
            ));
        }
        let mut listed = Listed { distance: targets[0].distance_m, ..Listed::default() };
        for (index, target) in targets.iter().enumerate() {
            let name = format!("targets[{index}]");
            let key = |field: &str| format!("{name}.{field}");
            listed.angles.push((key("angle_deg"), target.angle_deg));
            listed.stds.push((key("angle_std_deg"), target.angle_std_deg));
            listed.weights.push((key("weight"), target.weight.unwrap_or(1.0)));
            listed.rcs.push(self.complex(&key("rcs_mean"), &target.rcs_mean)?);
            listed.variances.push((key("rcs_variance"), target.rcs_variance));
            listed.gains.push(self.path_loss(
                &name,
                Some(target.distance_m),
                target.path_loss_exponent.unwrap_or(2.0),
            )?);
        }
        Ok(listed)
    }

    fn extended(&self, target: &schema::ExtendedTarget) -> Result<Listed> {
        let key = |field: &str| format!("extended_target.{field}");
        let offsets: Vec<f64> = match (&target.offsets, target.scatterers) {
            (Some(offsets), count) if count.is_none_or(|count| count == offsets.len() as f64) => {
                self.count(&key("offsets"), offsets.len() as f64, 1..=MAX_SCATTERERS)?;
                offsets
                    .iter()
                    .map(|&offset| self.within(&key("offsets"), offset, -1.0..=1.0))
                    .collect::<Result<_>>()?
            }
            (None, Some(count)) => {
                let count = self.count(&key("scatterers"), count, 2..=MAX_SCATTERERS)?;
                (0..count).map(|s| 2.0 * s as f64 / (count - 1) as f64 - 1.0).collect()
            }
            _ => return Err(self.source.error("extended_target", "give either scatterers or offsets")),
        };
        let weights = target.weights.clone().unwrap_or(vec![1.0; 2]);
        if weights.len() != 2 {
            return Err(self.source.error(&key("weights"), "give two: the centre's and the spread's"));
        }
        let gain = self.path_loss(
            "extended_target",
            Some(target.distance_m),
            target.path_loss_exponent.unwrap_or(2.0),
        )?;
        Ok(Listed {
            angles: vec![(key("center_deg"), target.center_deg), (key("spread_deg"), target.spread_deg)],
            stds: vec![
                (key("center_std_deg"), target.center_std_deg),
                (key("spread_std_deg"), target.spread_std_deg),
            ],
            weights: weights.into_iter().map(|weight| (key("weights"), weight)).collect(),
            rcs: vec![self.complex(&key("rcs_mean"), &target.rcs_mean)?; offsets.len()],
            variances: vec![(key("rcs_variance"), target.rcs_variance); offsets.len()],
            gains: vec![gain; offsets.len()],
            offsets: Some(offsets),
            distance: target.distance_m,
        })
    }

    fn warn_of_radians(&mut self, listed: &Listed) {
        let all_small = listed.angles.iter().all(|(_, angle)| angle.abs() <= FRAC_PI_2);
        let unround =
            listed.angles.iter().find(|(_, angle)| (angle * 10.0 - (angle * 10.0).round()).abs() > 1e-9);
        if let Some((key, _)) = unround.filter(|_| all_small) {
            self.warn(key, "every angle is within ±1.57; these look like radians, but the key is in degrees");
        } else if let Some((key, _)) = listed.stds.iter().find(|(_, std)| std.is_some_and(|std| std < 0.01)) {
            self.warn(
                key,
                "under 0.01° the prior outweighs any echo; is this in radians? The key is in degrees",
            );
        }
    }

    fn diagonal(&self, values: &[Keyed<Option<f64>>], range: RangeInclusive<f64>) -> Result<Matrix> {
        let values =
            values.iter().map(|(key, value)| self.required(key, *value, range.clone()).map(C64::from));
        Ok(Matrix::from_diagonal(&values.collect::<Result<Vec<_>>>()?.into()))
    }

    fn full<T>(
        &self,
        key: &str,
        rows: &[Vec<T>],
        size: usize,
        entry: impl Fn(&T) -> Result<C64>,
    ) -> Result<Matrix> {
        if rows.len() != size || rows.iter().any(|row| row.len() != size) {
            return Err(self.source.error(key, format!("give {size} rows of {size} entries")));
        }
        Ok(Matrix::from_row_slice(size, size, &rows.iter().flatten().map(entry).collect::<Result<Vec<_>>>()?))
    }

    /// Cholesky's factor of a covariance that stays positive definite when rounded to `f32`.
    fn root(&self, key: &str, covariance: &Matrix, variances: RangeInclusive<f64>) -> Result<Matrix> {
        let diagonal = covariance.diagonal().map(|entry| entry.re);
        diagonal.iter().try_for_each(|&variance| self.within(key, variance, variances.clone()).map(drop))?;
        let size = covariance.nrows();
        let correlation =
            Matrix::from_fn(size, size, |i, j| covariance[(i, j)] / (diagonal[i] * diagonal[j]).sqrt());
        let symmetric = (&correlation - correlation.adjoint()).norm() < 1e-6;
        if !symmetric {
            return Err(self
                .source
                .error(key, "entry (i, j) must be the conjugate of entry (j, i), and finite"));
        }
        let definite = correlation.symmetric_eigenvalues().min() > 4e-6;
        let root = covariance.clone().cholesky().filter(|_| definite);
        root.map(|root| root.l())
            .ok_or_else(|| self.source.error(key, "must be positive definite; lower the correlations"))
    }
}
