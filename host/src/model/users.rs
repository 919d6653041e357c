use super::aperture::Aperture;
use super::checker::{Doubts, distance, path_loss, per_element, required, within};
use super::radio::NOISE_DBM;
use super::targets::{ELEVATION_DEG, check_azimuth};
use crate::runtime::random::{Rng, complex_normal};
use crate::units::{from_db, from_dbm, to_db};
use crate::{C64, Error, Result};

use nalgebra::DVector;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

/// A reflection off the ground can double a free path's amplitude, and nothing ordinary does more.
const MOST_OVER_FREE_SPACE: f64 = 4.0;

/// How a drawn channel's loss is set at one metre, from where it grows with `path_loss_exponent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", try_from = "String")]
#[non_exhaustive]
pub enum PathLoss {
    /// 30 dB at any frequency, and by default the exponent 2.6.
    Paper,
    /// That of free space at the carrier, and by default the exponent 2.1: TR 38.901's line of sight in a street.
    Physical,
}

impl TryFrom<String> for PathLoss {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match &*name.trim().to_lowercase() {
            "paper" => Ok(Self::Paper),
            "physical" => Ok(Self::Physical),
            other => Err(format!("`{other}` is no path loss; use \"physical\" or \"paper\"")),
        }
    }
}

/// A user with one antenna. Give either a measured `channel`, or `angle_deg` and `distance_m` to
/// draw a Rician one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table [[users]]")]
#[non_exhaustive]
pub struct User {
    /// The signal-to-interference-plus-noise ratio (SINR) that the user needs.
    pub sinr_db: f64,
    /// The user's noise. Default: the radio's.
    pub noise_dbm: Option<f64>,
    /// The gain from each element, path loss included.
    pub channel: Option<Vec<C64>>,
    /// The azimuth of the line of sight.
    pub angle_deg: Option<f64>,
    /// Its elevation. Default 0.
    pub elevation_deg: Option<f64>,
    /// Its length.
    pub distance_m: Option<f64>,
    /// Default: the paper's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub path_loss: Option<PathLoss>,
    /// Its default is that of `path_loss`.
    pub path_loss_exponent: Option<f64>,
    /// The line of sight's power over the scattered power. Default 3.
    pub rician_k_db: Option<f64>,
    /// The variance of the error in each element's channel, over the channel's mean power. Default: none.
    pub channel_error_db: Option<f64>,
}

/// A checked user, with the channel drawn.
#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub channel: DVector<C64>,
    /// As a power ratio.
    pub sinr: f64,
    pub noise_power: f64,
    /// The variance of each element's channel. It adds that many times ‖W‖² to the noise.
    pub error: f64,
    /// Azimuth and elevation in radians, known only for a drawn channel.
    pub angles: Option<[f64; 2]>,
}

impl User {
    /// A user on a channel with a gain from each element.
    pub fn measured(sinr_db: f64, channel: Vec<C64>) -> Self {
        Self { sinr_db, channel: Some(channel), ..Self::default() }
    }

    /// A user on a channel that is drawn from the scenario's seed.
    pub fn drawn(sinr_db: f64, angle_deg: f64, distance_m: f64) -> Self {
        Self { sinr_db, angle_deg: Some(angle_deg), distance_m: Some(distance_m), ..Self::default() }
    }

    /// The power gain of a drawn channel, between isotropic antennas.
    fn path_gain(&self, name: &str, wavelength: Option<f64>, doubts: &mut Doubts) -> Result<f64> {
        let (metres, field) = (distance(name, self.distance_m)?, format!("{name}.path_loss"));
        let free_space = |metres: f64| wavelength.map(|it| (it / (4.0 * PI * metres)).powi(2));
        let is_physical = self.path_loss == Some(PathLoss::Physical);
        let exponent = self.path_loss_exponent.unwrap_or(if is_physical { 2.1 } else { 2.6 });
        let mut gain = path_loss(name, self.distance_m, exponent)?;
        if is_physical {
            let at_one_metre =
                free_space(1.0).ok_or_else(|| Error::in_field(&field, "needs radio.carrier_hz; add it"))?;
            gain *= at_one_metre / path_loss(name, Some(1.0), exponent)?;
        }
        if let Some(excess) =
            free_space(metres).map(|free| gain / free).filter(|&it| it > MOST_OVER_FREE_SPACE)
        {
            let mend = if is_physical { "raise path_loss_exponent" } else { "give path_loss = \"physical\"" };
            let doubt = format!(
                "this user's path loss is {:.0} dB less than that of free space, which cannot be; {mend}",
                to_db(excess)
            );
            doubts.add(&format!("{name}.distance_m"), doubt);
        }
        Ok(gain)
    }

    pub(super) fn check(
        &self,
        name: &str,
        array: &Aperture,
        (noise_power, wavelength): (f64, Option<f64>),
        rng: &mut Rng,
        doubts: &mut Doubts,
    ) -> Result<Link> {
        let field = |field: &str| format!("{name}.{field}");
        let geometry =
            [self.angle_deg, self.elevation_deg, self.distance_m, self.path_loss_exponent, self.rician_k_db];
        let is_drawn = geometry.iter().any(Option::is_some) || self.path_loss.is_some();
        let (channel, angles): (DVector<C64>, _) = match (&self.channel, is_drawn) {
            (Some(gains), false) => {
                (per_element(&field("channel"), gains, array.positions.len())?.into(), None)
            }
            (None, true) => {
                let azimuth = required(&field("angle_deg"), self.angle_deg, f64::MIN..=f64::MAX)?;
                let azimuth = check_azimuth(&field("angle_deg"), azimuth, array)?;
                let elevation =
                    within(&field("elevation_deg"), self.elevation_deg.unwrap_or(0.0), ELEVATION_DEG)?
                        .to_radians();
                let loss =
                    self.path_gain(name, wavelength, doubts)? * array.element_gain([azimuth, elevation]);
                let factor =
                    from_db(within(&field("rician_k_db"), self.rician_k_db.unwrap_or(3.0), -200.0..=200.0)?);
                let scattered =
                    DVector::from_fn(array.positions.len(), |n, _| array.gain(n) * complex_normal(rng));
                let direct = array.towards([azimuth, elevation]).scale(factor.sqrt());
                ((direct + scattered).scale((loss / (1.0 + factor)).sqrt()), Some([azimuth, elevation]))
            }
            _ => {
                return Err(Error::in_field(
                    name,
                    "give exactly one of: channel; channel_file; angle_deg with distance_m",
                ));
            }
        };
        if self.sinr_db > 50.0 {
            doubts
                .add(&field("sinr_db"), "this looks like a plain ratio, but the key is in dB (100 is 20 dB)");
        }
        let own_noise = self.noise_dbm.map(|dbm| within(&field("noise_dbm"), dbm, NOISE_DBM)).transpose()?;
        let sinr = from_db(within(&field("sinr_db"), self.sinr_db, -100.0..=120.0)?);
        let error_db = self.channel_error_db.map(|db| within(&field("channel_error_db"), db, -200.0..=0.0));
        let error =
            error_db.transpose()?.map_or(0.0, from_db) * channel.norm_squared() / channel.len() as f64;
        Ok(Link { channel, sinr, error, noise_power: own_noise.map_or(noise_power, from_dbm), angles })
    }
}
