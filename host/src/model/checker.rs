//! Checks of single values, which name the field.

use crate::{C64, Error, Result};
use std::ops::RangeInclusive;

/// Values that are allowed but look like slips: each field, with the doubt.
#[derive(Default)]
pub struct Doubts(pub Vec<(String, String)>);

impl Doubts {
    pub fn add(&mut self, field: &str, doubt: impl Into<String>) {
        self.0.push((field.into(), doubt.into()));
    }
}

pub fn require(holds: bool, field: &str, problem: impl std::fmt::Display) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::in_field(field, problem)) }
}

pub fn within(field: &str, value: f64, range: RangeInclusive<f64>) -> Result<f64> {
    let (least, most) = (range.start(), range.end());
    require(
        range.contains(&value),
        field,
        format_args!("{value:?} is out of range; give a number from {least:?} to {most:?}"),
    )?;
    Ok(value)
}

pub fn count(field: &str, value: usize, range: RangeInclusive<usize>) -> Result<usize> {
    let (least, most) = (range.start(), range.end());
    require(
        range.contains(&value),
        field,
        format_args!("give a whole number from {least} to {most}, not {value}"),
    )?;
    Ok(value)
}

pub fn required(field: &str, value: Option<f64>, range: RangeInclusive<f64>) -> Result<f64> {
    within(field, value.ok_or_else(|| Error::in_field(field, "is missing; add it"))?, range)
}

pub fn complex(field: &str, value: C64) -> Result<C64> {
    require(value.norm() <= 1e18, field, "write a complex number as [re, im], with both finite")?;
    Ok(value)
}

/// A complex number for each element.
pub fn per_element(field: &str, values: &[C64], elements: usize) -> Result<Vec<C64>> {
    let given = values.len();
    require(
        given == elements,
        field,
        format_args!("has {given} values; give one for each of the {elements} elements"),
    )?;
    values.iter().enumerate().map(|(n, &value)| complex(&format!("{field}[{n}]"), value)).collect()
}

/// The paper's path loss, 10⁻³ · distance^−exponent in power, from the fields of `table`.
pub fn path_loss(table: &str, distance: Option<f64>, exponent: f64) -> Result<f64> {
    let (distance, field) = (self::distance(table, distance)?, format!("{table}.path_loss_exponent"));
    let loss = 1e-3 * distance.powf(-within(&field, exponent, 0.0..=8.0)?);
    require(loss > 1e-30, &field, "the path loss is over 300 dB; lower this or the distance")?;
    Ok(loss)
}

pub fn distance(table: &str, distance: Option<f64>) -> Result<f64> {
    required(&format!("{table}.distance_m"), distance, 1e-3..=1e7)
}
