//! Tables of text, as MATLAB, NumPy, pandas and spreadsheets write them.

use super::columns::{self, KNOWN_HEADERS, Meaning, may_be_index, meanings};
use crate::files::array::{Array, Order};
use crate::files::read_text;
use crate::{C64, Error, Result};
use std::path::Path;

/// A table's cells, without any index column.
pub struct Table {
    /// A name for each column, if a header gives them.
    pub names: Option<Vec<String>>,
    pub columns: Vec<Vec<C64>>,
    pub complex: bool,
    /// The lines above the numbers.
    pub preamble: Vec<String>,
}

/// The table as complex values, read as its header says.
pub fn open(path: &Path) -> Result<Array<'static>> {
    let (columns, complex) = values_of_table(&path.display().to_string(), &read_text(path)?)?;
    let rows = columns.first().map_or(0, Vec::len);
    Ok(Array::in_memory(
        path.display().to_string(),
        (vec![rows, columns.len()], Order::Fortran),
        complex,
        columns.concat(),
    ))
}

/// The columns of a table's text, and whether they are complex. Errors name it as `name`.
pub fn values_of_table(name: &str, text: &str) -> Result<(Vec<Vec<C64>>, bool)> {
    let Table { names, mut columns, mut complex, preamble } =
        Table::parse(name, text, |names| meanings(names).iter().any(|meaning| *meaning != Meaning::Unknown))?;
    let refuse = |problem: String| Error::at(name, problem);
    // A remark that could not be matched to the columns may still say that they are not what we would take them for.
    let width = columns.len();
    let says_more = |line: &&String| {
        let said = meanings(&columns::words(line));
        let place = |meaning| said.iter().position(|it| *it == meaning);
        let (has_phase, in_db) =
            (said.iter().any(|it| matches!(it, Meaning::Phase(_))), said.contains(&Meaning::Decibels));
        let imaginary_first =
            place(Meaning::Imaginary).zip(place(Meaning::Real)).is_some_and(|(im, re)| im < re);
        width == 1 && (has_phase || in_db)
            || width == 2 && (imaginary_first || has_phase && (in_db || said.contains(&Meaning::Magnitude)))
    };
    let names_both_parts = |line: &&String| {
        let said = meanings(&columns::words(line));
        said.contains(&Meaning::Real) && said.contains(&Meaning::Imaginary)
    };
    if complex {
        // Such cells leave nothing for a header to decide.
    } else if let Some(names) = names {
        (columns, complex) = columns::combine(&names, columns).map_err(refuse)?;
    } else if let Some(line) = preamble.iter().find(names_both_parts).filter(|_| width == 1) {
        return Err(refuse(format!("`{line}` names two columns, and the rows have one; fill in the other")));
    } else if let Some(line) = preamble.iter().find(says_more) {
        return Err(refuse(format!(
            "`{line}` seems to describe the columns; put a header below it, one of: {KNOWN_HEADERS}"
        )));
    } else if matches!(&columns[..], [first, _] if first.len() > 2 && index_order(first).is_some_and(|order| order.is_sorted()))
    {
        return Err(refuse(
            "the first column may be an index or the real parts; add the header index,value or real,imag"
                .into(),
        ));
    }
    Ok((columns, complex))
}

/// The lines that hold anything, each with its number, and the mark between their cells.
fn lines_of(text: &str) -> (Vec<(usize, &str)>, Option<u8>) {
    let lines: Vec<_> =
        (1..).zip(text.lines()).filter(|(_, line)| line.chars().any(char::is_alphanumeric)).collect();
    let last = lines.iter().rfind(|(_, line)| !is_comment(line)).map_or("", |(_, line)| line);
    let delimiter = [b';', b'\t', b'|', b','].into_iter().find(|&mark| last.contains(char::from(mark)));
    (lines, delimiter)
}

/// The text without a column that has a word in every row, such as the elements' names, and that column's heading.
/// Every line keeps its number. A comment is a heading only if it has a name that `is_known`.
pub fn without_labels(text: &str, is_known: impl Fn(&str) -> bool) -> Option<(String, Option<String>)> {
    let (lines, delimiter) = lines_of(text);
    let cells = |line: &str| split(line.trim_start_matches(['#', '%', ' ']), delimiter).unwrap_or_default();
    let rows = lines.iter().filter(|(_, line)| !is_comment(line)).map(|(_, line)| cells(line));
    let rows: Vec<_> = rows.skip_while(|row| is_header(row) || is_pandas_header(row)).collect();
    let width = rows.first().map(Vec::len).filter(|_| rows.len() > 1)?;
    let is_label = |cell: &String| {
        parse_complex(cell).is_none() && !is_error_cell(cell) && cell.starts_with(char::is_alphabetic)
    };
    let column =
        (0..width).find(|&column| rows.iter().all(|row| row.len() == width && is_label(&row[column])))?;
    let mut heading = None;
    let shortened = text.lines().map(|line| {
        let mut own = cells(line);
        if own.len() != width || is_comment(line) && !own.iter().any(|cell| is_known(cell)) {
            return line.to_owned();
        }
        let (is_heading, label) = (is_header(&own), own.remove(column));
        heading = if is_heading { Some(label) } else { heading.take() };
        let mark = if is_comment(line) { "# " } else { "" };
        format!("{mark}{}", own.join(&char::from(delimiter.unwrap_or(b' ')).to_string()))
    });
    Some((Vec::from_iter(shortened).join("\n"), heading))
}

impl Table {
    /// Of several lines that could be the header, the last that `is_known` is taken.
    pub fn parse(name: &str, text: &str, is_known: impl Fn(&[String]) -> bool) -> Result<Self> {
        let (lines, delimiter) = lines_of(text);

        let mut table = Self { names: None, columns: Vec::new(), complex: false, preamble: Vec::new() };
        let mut maybe_decimal_commas = delimiter == Some(b',');
        for (number, line) in lines {
            let place = format!("{name}:{number}");
            let cells = split(line, delimiter).map_err(|error| Error::at(&place, error))?;
            // Under a line of names, pandas' header could only be a row that lacks its first number.
            let is_named = || {
                table.preamble.iter().any(|above| {
                    !is_comment(above)
                        && split(above, delimiter).is_ok_and(|names| names.len() == cells.len())
                })
            };
            if table.columns.is_empty()
                && (is_comment(line) || is_header(&cells) || is_pandas_header(&cells) && !is_named())
            {
                table.preamble.push(line.trim_end().into());
            } else if !is_comment(line) {
                table.add_row(&cells).map_err(|problem| Error::at(place, problem))?;
                let digits = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit());
                maybe_decimal_commas &= matches!(&cells[..], [whole, rest] if digits(whole.trim_start_matches('-')) && digits(rest));
            }
        }
        table.find_header(delimiter, is_known);
        if maybe_decimal_commas
            && table.names.is_none()
            && table.columns.get(1).is_some_and(|rest| rest.iter().any(|it| it.re != 0.0))
        {
            let message =
                "rows such as 1,5 may be one number or two; write decimal points, as in 1.5 or 1.0,5.0";
            return Err(Error::at(name, message));
        }
        table.apply_index().map_err(|problem| Error::at(name, problem))?;
        Ok(table)
    }

    fn add_row(&mut self, cells: &[String]) -> Result<(), String> {
        if self.columns.is_empty() {
            self.columns.resize(cells.len(), Vec::new());
        }
        let parse = |(number, cell): (usize, &String)| {
            parse_complex(cell)
                .ok_or(format!("column {number}: `{cell}` is not a number; write it like 1.5 or 1+2i"))
        };
        let values: Vec<_> = (1..).zip(cells).map(parse).collect::<Result<_, _>>()?;
        if values.len() != self.columns.len() {
            return Err(format!(
                "has {} values, where the first row has {}",
                values.len(),
                self.columns.len()
            ));
        }
        self.complex |= cells.iter().any(|cell| cell.ends_with(['i', 'j', 'I', 'J', ')']));
        self.columns.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
        Ok(())
    }

    fn find_header(&mut self, delimiter: Option<u8>, is_known: impl Fn(&[String]) -> bool) {
        let width = self.columns.len();
        let fitting = |cells: csv::Result<Vec<String>>| cells.ok().filter(|cells| cells.len() == width);
        let bare = |line: &String| line.trim_start_matches(['#', '%', ' ']).to_owned();
        let is_short = |cells: &Vec<String>| cells.iter().all(|cell| columns::words(cell).len() <= 4);
        // A sentence that happens to have as many parts is no header.
        let plain: Vec<_> = self
            .preamble
            .iter()
            .filter_map(|line| {
                fitting(split(&bare(line), delimiter)).filter(|cells| is_short(cells) || bare(line) == *line)
            })
            .collect();
        // A header in a comment is often not separated as the numbers are.
        let loose = self.preamble.iter().flat_map(|line| {
            let line = bare(line).replace(" (", "(").replace(" [", "[");
            let line = line.split_once(':').map_or(&*line, |(_, names)| names);
            [split(&line.replace(" and ", ","), Some(b',')), split(line, None)]
                .into_iter()
                .filter_map(fitting)
        });
        // A line of units may stand under the names.
        let with_units =
            plain.last_chunk().filter(|[_, units]| units.iter().all(|unit| columns::words(unit).len() <= 1));
        let with_units = with_units.map(|[names, units]| {
            names.iter().zip(units).map(|(name, unit)| format!("{name} {unit}")).collect()
        });
        let candidates =
            loose.filter(|names| width > 1 && is_short(names)).chain(plain.iter().cloned()).chain(with_units);
        let known = candidates
            .filter(|names: &Vec<String>| is_known(names) || width > 1 && self.is_indexed(names))
            .last();
        self.names = known.or_else(|| plain.last().cloned());
        // Above a single column, a comment is more likely a remark than a name.
        let is_remark = |names: &mut Vec<String>| {
            width == 1 && (columns::words(&names[0]).len() > 2 || names[0].contains(char::is_numeric))
        };
        self.names.take_if(is_remark);
    }

    fn is_indexed(&self, names: &[String]) -> bool {
        let in_phase = matches!(meanings(names)[..], [Meaning::Real, Meaning::Imaginary, ..])
            && names.len().is_multiple_of(2);
        names.len() > 1 && may_be_index(&names[0]) && !in_phase && index_order(&self.columns[0]).is_some()
    }

    /// Takes out the index columns, and puts the rows in their order.
    fn apply_index(&mut self) -> Result<(), String> {
        while let Some(names) = self.names.as_ref().filter(|names| names.len() > 1) {
            let Some(order) = index_order(&self.columns[0]).filter(|_| self.is_indexed(names)) else {
                let named = names[0].is_empty() || columns::has_word(&names[0], &["index", "idx"]);
                let problem =
                    "the index column must count the rows from 0 or 1, each once; mend it, or leave it out";
                return if named { Err(problem.into()) } else { Ok(()) };
            };
            self.names = Some(names[1..].to_vec());
            self.columns = self.columns[1..]
                .iter()
                .map(|column| order.iter().map(|&row| column[row]).collect())
                .collect();
        }
        Ok(())
    }
}

/// The rows in the order of their index, if the column counts them from 0 or from 1.
fn index_order(column: &[C64]) -> Option<Vec<usize>> {
    let mut order: Vec<_> = (0..column.len()).collect();
    order.sort_by(|&a, &b| column[a].re.total_cmp(&column[b].re));
    let counts_from =
        |first: f64| order.iter().enumerate().all(|(rank, &row)| column[row] == (first + rank as f64).into());
    (counts_from(0.0) || counts_from(1.0)).then_some(order)
}

/// A spreadsheet's errors, such as `#N/A` and `#VALUE!`, are cells and no comments.
fn is_error_cell(text: &str) -> bool {
    ["#N/A", "#VALUE!", "#DIV/0!", "#REF!", "#NUM!", "#NAME?", "#NULL!"]
        .iter()
        .any(|error| text.trim_start().starts_with(error))
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with(['#', '%']) && !is_error_cell(line)
}

fn is_header(cells: &[String]) -> bool {
    let is_word = |cell: &String| {
        parse_complex(cell).is_none()
            && !is_error_cell(cell)
            && !cell.trim_start_matches('(').starts_with(|c: char| c.is_ascii_digit() || "+-.−".contains(c))
    };
    cells.iter().all(is_word)
}

/// pandas heads its index with nothing, and numbers the columns that have no name.
fn is_pandas_header(cells: &[String]) -> bool {
    let numbered = |rest: &[String]| rest.iter().enumerate().all(|(k, cell)| *cell == k.to_string());
    matches!(cells, [first, rest @ ..] if first.is_empty() && numbered(rest))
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
