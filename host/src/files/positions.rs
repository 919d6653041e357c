//! The elements' positions, from a table or an array.

use super::array::show_shape;
use super::formats::columns::has_word;
use super::formats::table::{Table, without_labels};
use super::length_units::{self, Scale, Unit};
use super::{extension, open_array, read_text};
use crate::units::LIGHT_SPEED;
use crate::{C64, Error, MAX_ELEMENTS, Result};
use std::ops::RangeInclusive;
use std::path::Path;

const AXES: [[&str; 2]; 3] = [["right", "x"], ["up", "y"], ["forward", "z"]];
/// The wavelengths between the nearest two elements of a usual array.
const USUAL_SPACINGS: RangeInclusive<f64> = 0.3..=0.8;
const NAME_THE_UNIT: &str = "head a table right_wavelengths,up_wavelengths or right_mm and so on, \
    or save the array in a .npz or .mat as positions_wavelengths or positions_mm";

pub struct Positions {
    pub positions: Vec<[f64; 3]>,
    pub unit: Option<Unit>,
    pub doubts: Vec<String>,
}

fn axis_of(name: &str) -> Option<usize> {
    AXES.iter().position(|words| has_word(name, words))
}

/// A row for each element: right, and perhaps up and forward. With no unit they are in wavelengths, unless they
/// could as well be in another.
pub fn read(path: &Path, carrier_hz: Option<f64>) -> Result<Positions> {
    let name = path.display().to_string();
    let mut read = if matches!(&*extension(path), "csv" | "tsv" | "txt") {
        from_table(&name, &read_text(path)?)?
    } else {
        let (columns, variable) = array_columns(path)?;
        let scale = length_units::of_name(&variable);
        scale
            .and_then(|scale| from_columns(&columns, None, scale))
            .map_err(|problem| Error::at(&name, problem))?
    };
    if read.unit.is_none() {
        if let Some(other) = carrier_hz.and_then(|hertz| rival_unit(&read.positions, LIGHT_SPEED / hertz)) {
            return Err(Error::at(name, format!("names no unit, and fits {other} too; {NAME_THE_UNIT}")));
        }
        read.doubts
            .push(format!("names no unit, so it is read in wavelengths; to confirm that, {NAME_THE_UNIT}"));
    }
    Ok(read)
}

/// The positions in a table's text, for a scenario's key in metres or in wavelengths, and any doubts about them.
pub fn positions_of_table(name: &str, text: &str, in_metres: bool) -> Result<(Vec<[f64; 3]>, Vec<String>)> {
    let Positions { positions, unit, doubts } = from_table(name, text)?;
    if unit.is_some_and(|unit| (unit == Unit::Metres) != in_metres) {
        let key = if in_metres { "positions_wavelengths" } else { "positions_m" };
        return Err(Error::at(name, format!("its columns name another unit than its key; give it as {key}")));
    }
    Ok((positions, doubts))
}

fn from_table(name: &str, text: &str) -> Result<Positions> {
    // Words under the heading of an axis are numbers that are written wrongly.
    let is_label = |(_, heading): &(String, Option<String>)| heading.as_deref().and_then(axis_of).is_none();
    if let Some((shorter, _)) = without_labels(text, |name| axis_of(name).is_some()).filter(is_label) {
        return from_table(name, &shorter);
    }
    let table = Table::parse(name, text, |names| names.iter().all(|name| axis_of(name).is_some()))?;
    let is_heading = |line: &&String| {
        let first = line.split(|letter: char| !letter.is_alphabetic()).next();
        table.columns.len() == 1 && first.and_then(axis_of).is_some()
    };
    let names = table.names.clone().filter(|names| names.len() > 1 || axis_of(&names[0]).is_some());
    let names = names.or_else(|| table.preamble.last().filter(is_heading).map(|line| vec![line.clone()]));
    let own = names.iter().flatten().map(|name| length_units::of_column(name)).collect::<Result<Vec<_>, _>>();
    let scale = own.and_then(|own| match own.iter().find_map(|scale| *scale) {
        Some(first) if own.iter().flatten().any(|other| *other != first) => {
            Err("its columns have different units; give them all one".into())
        }
        None => length_units::of_remark(&table.preamble.join(" ")),
        stated => Ok(stated),
    });
    scale
        .and_then(|scale| from_columns(&table.columns, names.as_deref(), scale))
        .map_err(|problem| Error::at(name, problem))
}

fn from_columns(
    columns: &[Vec<C64>],
    names: Option<&[String]>,
    scale: Option<Scale>,
) -> Result<Positions, String> {
    if !(1..=3).contains(&columns.len()) || columns.iter().flatten().any(|value| value.im != 0.0) {
        return Err("give each element a row of one to three real numbers: right, up and forward".into());
    }
    let axes: Vec<_> = match names {
        None => (0..columns.len()).collect(),
        Some(names) => names.iter().filter_map(|name| axis_of(name)).collect(),
    };
    if (0..3).filter(|axis| axes.contains(axis)).count() != columns.len() {
        return Err(
            "its header must call the columns right, up and forward, as in right_m,up_m or right_wavelengths"
                .into(),
        );
    }
    let (mut positions, factor) = (vec![[0.0; 3]; columns[0].len()], scale.map_or(1.0, |(_, factor)| factor));
    for (column, axis) in columns.iter().zip(axes) {
        positions.iter_mut().zip(column).for_each(|(position, value)| position[axis] = value.re * factor);
    }
    let lettered = names.into_iter().flatten().any(|name| has_word(name, &["y", "z"]));
    let doubt = "x, y and z are taken as right, up and forward, seen from behind the array; call the columns so to confirm it";
    Ok(Positions {
        positions,
        unit: scale.map(|(unit, _)| unit),
        doubts: lettered.then(|| doubt.into()).into_iter().collect(),
    })
}

/// A unit in which the nearest two elements would be a usual distance apart. Only metres can rival a reading in
/// wavelengths that is usual itself.
fn rival_unit(positions: &[[f64; 3]], wavelength: f64) -> Option<&'static str> {
    let apart =
        |a: &[f64; 3], b: &[f64; 3]| (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt();
    let positions = &positions[..positions.len().min(MAX_ELEMENTS)];
    let pairs =
        positions.iter().enumerate().flat_map(|(n, a)| positions[..n].iter().map(move |b| apart(a, b)));
    let spacing = pairs.fold(f64::INFINITY, f64::min);
    let fits = |(_, metres): &(&str, f64)| USUAL_SPACINGS.contains(&(spacing * metres / wavelength));
    let others = [("millimetres", 1e-3), ("centimetres", 1e-2), ("inches", 0.0254), ("mils", 2.54e-5)];
    let other =
        others.into_iter().find(fits).filter(|_| !(0.25..=1.0).contains(&spacing)).map(|(name, _)| name);
    (0.1..=2.0).contains(&(spacing / wavelength)).then_some("metres").or(other)
}

/// The columns of an array, and the name of its variable.
fn array_columns(path: &Path) -> Result<(Vec<Vec<C64>>, String)> {
    let array = open_array(path, "positions")?;
    let lengths: Vec<_> = array.shape.iter().copied().filter(|&length| length > 1).collect();
    let (elements, width) = match lengths[..] {
        [elements] => (elements, 1),
        [elements, width @ ..=3] | [width @ ..=3, elements] => (elements, width),
        _ => (usize::MAX, 0),
    };
    if elements > MAX_ELEMENTS {
        return Err(array.error(format!(
            "has shape {}; give up to {MAX_ELEMENTS} elements × 1, 2 or 3",
            show_shape(&array.shape)
        )));
    }
    let matrix = array.matrix(elements, Some(width))?;
    let mut columns: Vec<_> = matrix.column_iter().map(|column| column.as_slice().to_vec()).collect();
    if array.complex && extension(path) == "json" {
        // The reader of JSON takes each innermost pair for a complex number.
        columns = vec![
            matrix.iter().map(|it| it.re.into()).collect(),
            matrix.iter().map(|it| it.im.into()).collect(),
        ];
    }
    let variable = array.name.rsplit_once(':').map_or("", |(_, variable)| variable);
    Ok((columns, variable.into()))
}
