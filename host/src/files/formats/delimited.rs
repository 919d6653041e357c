//! Numbers as text: CSV as MATLAB, NumPy and spreadsheets write it, and nested JSON lists.

use super::read_text;
use crate::files::array::{Array, Order, Storage};
use crate::{C64, Error, Result};
use serde_json::Value;
use std::path::Path;

fn in_memory(path: &Path, shape: Vec<usize>, complex: bool, values: Vec<C64>) -> Array {
    let name = path.display().to_string();
    Array { name, shape, order: Order::C, complex, integer: false, storage: Storage::Memory(values) }
}

pub fn open(path: &Path) -> Result<Array> {
    let text = read_text(path)?;
    let lines = text.lines().enumerate().filter(|(_, line)| !line.trim_start().starts_with(['#', '%']));
    let lines: Vec<_> = lines.filter(|(_, line)| line.chars().any(char::is_alphanumeric)).collect();
    let last = lines.last().map_or("", |(_, line)| line);
    let delimiter = [b';', b'\t', b'|', b','].into_iter().find(|&mark| last.contains(char::from(mark)));

    let (mut values, mut width, mut complex, mut maybe_decimal_commas) = (Vec::new(), None, false, true);
    let mut imaginary_first = false;
    for (index, line) in lines {
        let place = format!("{}:{}", path.display(), index + 1);
        let cells = split(line, delimiter).map_err(|error| Error::at(&place, error))?;
        let parsed: Vec<_> = cells.iter().map(|cell| parse_complex(cell)).collect();
        let is_word = |cell: &String| !cell.starts_with(|c: char| c.is_ascii_digit() || "+-.(−".contains(c));
        if width.is_none() && parsed.iter().all(Option::is_none) && cells.iter().all(is_word) {
            imaginary_first = matches!(&cells[..], [first, _] if first.to_lowercase().starts_with("im") || first.eq_ignore_ascii_case("q"));
            continue;
        }
        for (column, (cell, value)) in cells.iter().zip(parsed).enumerate() {
            let problem =
                || format!("column {}: `{cell}` is not a number; write it like 1.5 or 1+2i", column + 1);
            values.push(value.ok_or_else(|| Error::at(&place, problem()))?);
            complex |= cell.contains(['i', 'j', 'I', 'J']);
        }
        let expected = *width.get_or_insert(cells.len());
        if cells.len() != expected {
            return Err(Error::at(
                place,
                format!("has {} values, where the first row has {expected}", cells.len()),
            ));
        }
        let digits = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit());
        maybe_decimal_commas &=
            matches!(&cells[..], [whole, rest] if digits(whole.trim_start_matches('-')) && digits(rest));
    }
    if delimiter == Some(b',')
        && maybe_decimal_commas
        && values.iter().skip(1).step_by(2).any(|v| v.re != 0.0)
    {
        let message = "rows such as 1,5 may be one number or two; write decimal points, as in 1.5 or 1.0,5.0";
        return Err(Error::at(path.display(), message));
    }
    let width = width.unwrap_or(1);
    if imaginary_first && width == 2 {
        values.chunks_mut(2).for_each(<[C64]>::reverse);
    }
    Ok(in_memory(path, vec![values.len() / width, width], complex, values))
}

fn split(line: &str, delimiter: Option<u8>) -> csv::Result<Vec<String>> {
    let Some(delimiter) = delimiter else {
        // MATLAB prints 1 + 2i.
        let joined = line.replace(" + ", "+").replace(" - ", "-").replace('"', "");
        return Ok(joined.split_whitespace().map(str::to_owned).collect());
    };
    let mut record = csv::StringRecord::new();
    csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(delimiter)
        .from_reader(line.as_bytes())
        .read_record(&mut record)?;
    // Where a comma is left in a cell, it is a decimal one.
    let mut cells: Vec<_> =
        record.iter().map(|cell| cell.trim().trim_matches('"').replace(',', ".")).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    Ok(cells)
}

fn parse_complex(cell: &str) -> Option<C64> {
    // NumPy puts complex numbers in brackets. Around a real one, they are a spreadsheet's minus sign.
    if cell.contains('(') && !cell.contains(['i', 'j', 'I', 'J']) {
        return None;
    }
    let compact: String = cell.chars().filter(|&c| !c.is_whitespace() && c != '(' && c != ')').collect();
    // Older NumPy writes a negative imaginary part as +-.
    let compact = compact.replace('−', "-").replace("+-", "-").to_lowercase();
    let has_number =
        compact.contains(|c: char| c.is_ascii_digit()) || compact.contains("nan") || compact.contains("inf");
    compact.parse().map(|real: f64| real.into()).ok().or_else(|| compact.parse().ok()).filter(|_| has_number)
}

/// Nested lists with `[re, im]` innermost, alone or under `key`, as `plan --json` prints them.
pub fn open_json(path: &Path, key: &str) -> Result<Array> {
    fn flatten(value: &Value, shape: &[usize], values: &mut Vec<C64>) -> Option<()> {
        let Some((&length, inner)) = shape.split_first() else {
            return value.as_f64().map(|number| values.push(number.into()));
        };
        let items = value.as_array().filter(|items| items.len() == length)?;
        items.iter().try_for_each(|item| flatten(item, inner, values))
    }
    let document: Value =
        serde_json::from_str(&read_text(path)?).map_err(|error| Error::at(path.display(), error))?;
    let lists = document.get(key).unwrap_or(&document);
    let levels = std::iter::successors(lists.as_array(), |items| items.first()?.as_array());
    let (shape, mut values) = (levels.map(Vec::len).collect::<Vec<_>>(), Vec::new());
    flatten(lists, &shape, &mut values).ok_or_else(|| {
        Error::at(
            path.display(),
            format!("expected even lists of [re, im] pairs, alone or under the key `{key}`"),
        )
    })?;
    if let [outer @ .., 2] = &shape[..] {
        return Ok(in_memory(
            path,
            outer.to_vec(),
            true,
            values.chunks(2).map(|p| C64::new(p[0].re, p[1].re)).collect(),
        ));
    }
    Ok(in_memory(path, shape, false, values))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_complex_numbers_in_each_dialect() {
        for cell in ["1-2i", "(1-2j)", " (1.0e+00-2.0e+00j)", "1 - 2i", "(1+-2j)", "10E-1−0.2E+1I"] {
            assert_eq!(parse_complex(cell), Some(C64::new(1.0, -2.0)), "{cell}");
        }
        for cell in ["", "i", "gain", "1+2k", "1.2.3", "(0.1)"] {
            assert_eq!(parse_complex(cell), None, "{cell}");
        }
    }
}
