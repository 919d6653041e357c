//! The elements' positions, from a table or an array.

use super::array::show_shape;
use super::formats::columns::has_word;
use super::formats::table::Table;
use super::{extension, open_array};
use crate::units::LIGHT_SPEED;
use crate::{C64, Error, MAX_ELEMENTS, Result};
use std::path::Path;

const AXES: [[&str; 2]; 3] = [["right", "x"], ["up", "y"], ["forward", "z"]];

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Wavelengths,
    Metres,
}

pub struct Positions {
    pub positions: Vec<[f64; 3]>,
    pub unit: Unit,
    pub doubt: Option<&'static str>,
}

/// The unit that a column's or a variable's name gives, and the factor that leads to it.
fn unit_of(name: &str) -> Option<(Unit, f64)> {
    let units: [(&[&str], _); 4] = [
        (&["wavelength", "wavelengths", "lambda", "λ"], (Unit::Wavelengths, 1.0)),
        (&["m", "metre", "metres", "meter", "meters"], (Unit::Metres, 1.0)),
        (&["cm"], (Unit::Metres, 1e-2)),
        (&["mm"], (Unit::Metres, 1e-3)),
    ];
    units.into_iter().find(|(words, _)| has_word(name, words)).map(|(_, unit)| unit)
}

/// A row for each element: right, and perhaps up and forward. They are in wavelengths unless their names say otherwise.
pub fn read(path: &Path, carrier_hz: Option<f64>) -> Result<Positions> {
    let refuse = |problem: &str| Error::at(path.display(), problem);
    let axis_of = |name: &String| AXES.iter().position(|words| has_word(name, words));
    let (columns, names, label) = if matches!(&*extension(path), "csv" | "tsv" | "txt") {
        let table = Table::read(path, |names| names.iter().all(|name| axis_of(name).is_some()))?;
        let label = table.preamble.join(" ");
        (table.columns, table.names, label)
    } else {
        let (columns, variable) = array_columns(path)?;
        (columns, None, variable)
    };
    if !(1..=3).contains(&columns.len()) || columns.iter().flatten().any(|value| value.im != 0.0) {
        return Err(refuse("give each element a row of one to three real numbers: right, up and forward"));
    }
    let axes: Vec<_> = match names.as_deref().filter(|names| names.len() > 1 || axis_of(&names[0]).is_some())
    {
        None => (0..columns.len()).collect(),
        Some(names) => names.iter().filter_map(axis_of).collect(),
    };
    if (0..3).filter(|axis| axes.contains(axis)).count() != columns.len() {
        return Err(refuse(
            "its header must call the columns right, up and forward, as in right_m,up_m or right_wavelengths",
        ));
    }
    let stated: Vec<_> = (0..columns.len())
        .map(|k| names.as_ref().and_then(|names| unit_of(&names[k])).or(unit_of(&label)))
        .collect();
    if stated.iter().any(|unit| *unit != stated[0]) {
        return Err(refuse("its columns have different units; give them all one"));
    }
    let (unit, factor) = stated[0].unwrap_or((Unit::Wavelengths, 1.0));
    let mut positions = vec![[0.0; 3]; columns[0].len()];
    for (column, axis) in columns.iter().zip(axes) {
        positions.iter_mut().zip(column).for_each(|(position, value)| position[axis] = value.re * factor);
    }
    if stated[0].is_none() && carrier_hz.is_some_and(|hz| may_be_metres(&positions, LIGHT_SPEED / hz)) {
        return Err(refuse(
            "names no unit, and fits metres too; head a table right_m,up_m,forward_m or right_wavelengths and so on, \
             or save the array in a .npz or .mat as positions_m or positions_wavelengths",
        ));
    }
    let lettered = names.iter().flatten().any(|name| has_word(name, &["y", "z"]));
    let doubt = lettered.then_some("x, y and z are taken as right, up and forward, seen from behind the array; call the columns so to confirm it");
    Ok(Positions { positions, unit, doubt })
}

/// Whether the nearest two elements would be a usual distance apart if the numbers were metres.
fn may_be_metres(positions: &[[f64; 3]], wavelength: f64) -> bool {
    let apart =
        |a: &[f64; 3], b: &[f64; 3]| (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt();
    let positions = &positions[..positions.len().min(MAX_ELEMENTS)];
    let pairs =
        positions.iter().enumerate().flat_map(|(n, a)| positions[..n].iter().map(move |b| apart(a, b)));
    (0.1..=2.0).contains(&(pairs.fold(f64::INFINITY, f64::min) / wavelength))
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
