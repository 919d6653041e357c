use super::aperture::Aperture;
use super::band::Table;
use super::checker::{Doubts, per_element, require, required, within};
use super::{CouplingAt, Grid, Leakage};
use crate::runtime::random::{self, Purpose, complex_normal};
use crate::units::{LIGHT_SPEED, from_db};
use crate::{C64, Error, Matrix, Result};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// How the coupling between two elements falls with their distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", try_from = "String")]
#[non_exhaustive]
pub enum CouplingModel {
    /// There is none.
    None,
    /// It does not fall, as in the paper.
    Uniform,
    /// Its amplitude falls as one over the distance.
    NearField,
}

impl TryFrom<String> for CouplingModel {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match &*name.trim().to_lowercase().replace('_', "-") {
            "none" => Ok(Self::None),
            "uniform" => Ok(Self::Uniform),
            "near-field" => Ok(Self::NearField),
            other => Err(format!("`{other}` is no model; use \"uniform\", \"near-field\" or \"none\"")),
        }
    }
}

/// What leaks from the transmitters straight into the receivers. Give a `model` with its strength,
/// or a measured `matrix`; by default nothing leaks.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table [self_interference]")]
#[non_exhaustive]
pub struct SelfInterference {
    /// The shape of the coupling.
    pub model: Option<CouplingModel>,
    /// Its power over that of the first scatterer's two-way response.
    pub ratio_db: Option<f64>,
    /// Or the coupling between two elements half a wavelength apart, such as −20.
    pub coupling_db: Option<f64>,
    /// With a model: each pair's coupling also has a random part, this far from the model's, such as −20. A smooth
    /// coupling is far easier to put a null on than a real one.
    pub roughness_db: Option<f64>,
    /// How much of the leaked signal is removed after the converters. Default 0.
    pub cancellation_db: f64,
    /// A row for each element: entry (m, n) leads from transmitter n to receiver m.
    pub matrix: Option<Vec<Vec<C64>>>,
    /// The same by rising frequency, around the carrier at which it is `matrix`. A Touchstone file gives both.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub band: Vec<CouplingAt>,
    /// How far each pair's true coupling strays from the stated one, such as −30. The planner does not know which way.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_db: Option<f64>,
}

impl SelfInterference {
    /// The share of the leaked power that cancellation leaves.
    pub(super) fn residual(&self) -> Result<f64> {
        Ok(from_db(-within("self_interference.cancellation_db", self.cancellation_db, 0.0..=300.0)?))
    }

    /// The coupling over the band, given that at the carrier. `audible` is as in [`Leakage::over_band`].
    pub(super) fn leakage(
        &self,
        at_carrier: &Matrix,
        (array, grid): (&Aperture, Option<&Grid>),
        audible: f64,
        doubts: &mut Doubts,
    ) -> Result<Leakage> {
        const ERROR: &str = "self_interference.error_db";
        let error_db = self.error_db.map(|db| {
            let problem =
                format_args!("is a share of the coupling, so {db} dB under it is -{db}; add the minus sign");
            require(db <= 0.0 || db.is_nan(), ERROR, problem).and(within(ERROR, db, -150.0..=0.0))
        });
        let error = error_db.transpose()?.map_or(0.0, from_db);
        let Some(grid) = grid else { return Ok(Leakage::flat(at_carrier.clone(), error)) };
        let carrier_hz = LIGHT_SPEED / grid.wavelength;
        let width = grid.bandwidth_hz() / carrier_hz;
        let table = self.table(at_carrier, array, [carrier_hz, width], doubts)?;
        Ok(Leakage::over_band(table.tones(width, array), error, audible))
    }

    fn table(
        &self,
        at_carrier: &Matrix,
        array: &Aperture,
        [carrier_hz, width]: [f64; 2],
        doubts: &mut Doubts,
    ) -> Result<Table> {
        const FIELD: &str = "self_interference.band";
        let (mut table, alone) = (Table(Vec::new()), Table(vec![(1.0, at_carrier.clone())]));
        for (k, it) in self.band.iter().enumerate() {
            let least = self.band[..k].last().map_or(0.0, |last| last.frequency_hz);
            let frequency = within(&format!("{FIELD}[{k}].frequency_hz"), it.frequency_hz, least..=1e14)?;
            let matrix = measured(&format!("{FIELD}[{k}].matrix"), &it.matrix, at_carrier.nrows())?;
            table.0.push((frequency / carrier_hz, matrix));
        }
        let ([(first, _), ..], [.., (last, _)]) = (&table.0[..], &table.0[..]) else { return Ok(alone) };
        if (table.at(1.0, array) - at_carrier).norm() > 1e-6 * at_carrier.norm() {
            doubts.add(FIELD, "is left out, since at the carrier it is not the coupling that is given; change the two together");
            return Ok(alone);
        }
        // A gap of a hundredth of the band holds too little of the leakage to matter.
        if (1.0 - first).min(last - 1.0) < 0.49 * width {
            let [from, to] = [-0.5, 0.5].map(|side| carrier_hz * (1.0 + side * width));
            let doubt = format!(
                "does not span the waveform's band, so its nearest frequency stands in and the leakage may be too low; export {from:.4e} to {to:.4e} Hz"
            );
            doubts.add(FIELD, doubt);
        }
        Ok(table)
    }

    /// The coupling matrix H at the carrier, given the amplitude of the first scatterer's two-way response.
    pub(super) fn check(&self, array: &Aperture, first_gain: f64, seed: u64) -> Result<Option<Matrix>> {
        let elements = array.positions.len();
        const ROUGHNESS: &str = "self_interference.roughness_db";
        require(
            self.roughness_db.is_none() || self.model.is_some(),
            ROUGHNESS,
            "is for a model; give one, or leave this out",
        )?;
        let model = match (self.model, &self.matrix, self.ratio_db.or(self.coupling_db)) {
            (None, Some(rows), None) => {
                return measured("self_interference.matrix", rows, elements).map(Some);
            }
            (Some(CouplingModel::None), None, _) | (None, None, None) => {
                let problem = "is for a coupling; give a model or a file, or leave this out";
                let has_use = self.error_db.is_none() || self.model.is_some();
                return require(has_use, "self_interference.error_db", problem).map(|()| None);
            }
            (Some(model), None, _) => model,
            _ => {
                return Err(Error::in_field(
                    "self_interference",
                    "give either model with coupling_db or ratio_db, or file alone",
                ));
            }
        };
        let mut shape = Matrix::from_fn(elements, elements, |m, n| {
            let apart = array.distance(m, n);
            let size = match model {
                CouplingModel::NearField if m == n => 0.0,
                CouplingModel::NearField => 0.5 / apart,
                _ => 1.0,
            };
            C64::from_polar(size, -TAU * apart)
        });
        if let Some(db) = self.roughness_db {
            let (size, rng) = (
                from_db(within(ROUGHNESS, db, -300.0..=0.0)?).sqrt(),
                &mut random::stream(seed, Purpose::Coupling, 0),
            );
            for (m, n) in (0..elements).flat_map(|m| (0..m).map(move |n| (m, n))) {
                // Coupling is reciprocal.
                shape[(m, n)] *= 1.0 + complex_normal(rng) * size;
                shape[(n, m)] = shape[(m, n)];
            }
        }
        if let Some(db) = self.coupling_db {
            const FIELD: &str = "self_interference.coupling_db";
            require(self.ratio_db.is_none(), FIELD, "give exactly one of this and ratio_db")?;
            require(
                db <= 0.0 || db.is_nan(),
                FIELD,
                format_args!("is a gain, so an isolation of {db} dB is -{db}; add the minus sign"),
            )?;
            return Ok(Some(shape.scale(from_db(within(FIELD, db, -300.0..=0.0)?).sqrt())));
        }
        let ratio = from_db(required("self_interference.ratio_db", self.ratio_db, -200.0..=200.0)?);
        Ok(Some(shape.scale(elements as f64 * first_gain * ratio.sqrt() / shape.norm())))
    }
}

fn measured(field: &str, rows: &[Vec<C64>], elements: usize) -> Result<Matrix> {
    require(
        rows.len() == elements,
        field,
        format_args!("has {} rows; give one for each of the {elements} elements", rows.len()),
    )?;
    let rows = rows.iter().enumerate().map(|(m, row)| per_element(&format!("{field}[{m}]"), row, elements));
    Ok(Matrix::from_row_slice(elements, elements, &rows.collect::<Result<Vec<_>>>()?.concat()))
}
