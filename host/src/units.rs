//! People read degrees and decibels; the mathematics is in radians and watts.

/// deg² in one rad².
pub const DEG2: f64 = (180.0 / std::f64::consts::PI) * (180.0 / std::f64::consts::PI);

/// Decibels in one natural logarithm of a power.
pub const DB: f64 = 10.0 / std::f64::consts::LN_10;

/// In metres a second.
pub const LIGHT_SPEED: f64 = 299_792_458.0;

pub fn from_db(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

pub fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

pub fn from_dbm(dbm: f64) -> f64 {
    from_db(dbm - 30.0)
}

pub fn to_dbm(watts: f64) -> f64 {
    to_db(watts) + 30.0
}

/// The chance that a normal variable lies over so many deviations.
pub fn normal_tail(deviations: f64) -> f64 {
    0.5 * libm::erfc(deviations * std::f64::consts::FRAC_1_SQRT_2)
}

pub fn degrees<T: Copy + Into<f64>>(radians: &[T]) -> Vec<f64> {
    radians.iter().map(|&angle| angle.into().to_degrees()).collect()
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// A number that has been through an `f32`, with no more digits than that keeps.
pub fn short(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}
