//! The scenario file, key by key. Ranges and defaults are in `build` and `targets`.

use serde::Deserialize;

/// `[re, im]`
pub type Pair = Vec<f64>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    #[serde(default)]
    pub seed: u64,
    #[serde(default)]
    pub conjugate_inputs: bool,
    pub array: Array,
    pub radio: Radio,
    pub self_interference: Option<SelfInterference>,
    #[serde(default)]
    pub users: Vec<User>,
    #[serde(default)]
    pub targets: Vec<Target>,
    pub extended_target: Option<ExtendedTarget>,
    #[serde(default)]
    pub prior: Prior,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table [array]")]
pub struct Array {
    pub elements: f64,
    pub spacing_wavelengths: Option<f64>,
    pub roles: Option<String>,
    pub calibration_file: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table [radio]")]
pub struct Radio {
    pub power_dbm: f64,
    pub noise_dbm: f64,
    pub snapshots: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table [self_interference]")]
pub struct SelfInterference {
    pub model: Option<String>,
    pub ratio_db: Option<f64>,
    pub file: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table [[users]]")]
pub struct User {
    pub sinr_db: f64,
    pub noise_dbm: Option<f64>,
    pub channel: Option<Vec<Pair>>,
    pub channel_file: Option<String>,
    pub angle_deg: Option<f64>,
    pub distance_m: Option<f64>,
    pub path_loss_exponent: Option<f64>,
    pub rician_k_db: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table [[targets]]")]
pub struct Target {
    pub angle_deg: f64,
    pub angle_std_deg: Option<f64>,
    pub distance_m: f64,
    pub path_loss_exponent: Option<f64>,
    pub rcs_mean: Pair,
    pub rcs_variance: Option<f64>,
    pub weight: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table [extended_target]")]
pub struct ExtendedTarget {
    pub center_deg: f64,
    pub center_std_deg: Option<f64>,
    pub spread_deg: f64,
    pub spread_std_deg: Option<f64>,
    pub scatterers: Option<f64>,
    pub offsets: Option<Vec<f64>>,
    pub distance_m: f64,
    pub path_loss_exponent: Option<f64>,
    pub rcs_mean: Pair,
    pub rcs_variance: Option<f64>,
    pub weights: Option<Vec<f64>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table [prior]")]
pub struct Prior {
    pub angle_covariance_deg2: Option<Vec<Vec<f64>>>,
    pub rcs_covariance: Option<Vec<Vec<Pair>>>,
}
