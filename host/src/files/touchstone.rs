//! S-parameters from Touchstone files of versions 1 and 2.
//!
//! The `touchstone` crate lacks `.ts` files, triangular matrices, wrapped references and noise data,
//! all of which solvers and analysers write.

use super::{decode_text, extension, read_bytes};
use crate::{C64, Error, Matrix, Result};
use std::path::Path;

const MAX_BYTES: u64 = 256 << 20;
/// Frequencies this close, as a share, are the same one written with fewer digits.
const SAME_FREQUENCY: f64 = 1e-9;

pub fn is_touchstone(path: &Path) -> bool {
    extension(path) == "ts" || ports_by_name(path).is_some()
}

fn ports_by_name(path: &Path) -> Option<usize> {
    extension(path).strip_prefix(['s', 'y', 'z'])?.strip_suffix('p')?.parse().ok()
}

/// The matrix at the carrier: entry (m, n) leads from port n to port m. Real and imaginary parts are
/// interpolated linearly, and a doubt is returned where the points are too far apart for that.
pub fn read(path: &Path, ports: usize, carrier_hz: Option<f64>) -> Result<(Matrix, Option<String>)> {
    let text = decode_text(path, &read_bytes(path, MAX_BYTES)?)?;
    let mut parser = Parser { ports, stated_ports: ports_by_name(path), carrier_hz, ..Parser::default() };
    for (index, line) in text.lines().enumerate() {
        let content = line.split('!').next().unwrap_or_default().trim();
        parser
            .take(content)
            .map_err(|problem| Error::at(format!("{}:{}", path.display(), index + 1), problem))?;
    }
    parser.finish().map_err(|problem| Error::at(path.display(), problem))
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Section {
    #[default]
    Data,
    /// The header of version 2, whose references may run over several lines.
    Header,
    Information,
    /// Noise data, and whatever follows the end.
    Rest,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Triangle {
    #[default]
    Full,
    Lower,
    Upper,
}

#[derive(Clone, Copy)]
struct Options {
    hertz: f64,
    number: fn(f64, f64) -> C64,
}

#[derive(Default)]
struct Parser {
    ports: usize,
    carrier_hz: Option<f64>,
    stated_ports: Option<usize>,
    stated_points: Option<usize>,
    options: Option<Options>,
    section: Section,
    is_version_2: bool,
    triangle: Triangle,
    /// Whether a two-port's second entry is S21, as it always is in version 1.
    by_columns: Option<bool>,
    /// The numbers of the frequency being read.
    record: Vec<f64>,
    frequencies: Vec<f64>,
    /// The records next below and above the carrier.
    around: [Option<Vec<f64>>; 2],
}

impl Parser {
    fn take(&mut self, line: &str) -> Result<(), String> {
        if line.is_empty() || self.section == Section::Rest {
            Ok(())
        } else if let Some((keyword, argument)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']'))
        {
            self.take_keyword(
                &keyword.to_lowercase().replace(['-', '_'], " "),
                &argument.trim().to_lowercase(),
            )
        } else if let Some(words) = line.strip_prefix('#') {
            // The standard has later option lines ignored.
            self.options = Some(self.options.map_or_else(|| parse_options(words), Ok)?);
            Ok(())
        } else if self.section == Section::Data {
            self.take_numbers(line)
        } else {
            Ok(())
        }
    }

    fn take_keyword(&mut self, keyword: &str, argument: &str) -> Result<(), String> {
        let count =
            || argument.parse().map(Some).map_err(|_| format!("`{argument}` is not a count; mend the line"));
        match (keyword, argument) {
            ("end information", _) => self.section = Section::Header,
            _ if self.section == Section::Information => {}
            ("begin information", _) => self.section = Section::Information,
            ("version", _) => (self.is_version_2, self.section) = (true, Section::Header),
            ("number of ports", _) => self.stated_ports = count()?,
            ("number of frequencies", _) => self.stated_points = count()?,
            ("two port data order", "12_21" | "21_12") => self.by_columns = Some(argument == "21_12"),
            ("matrix format", "full") => self.triangle = Triangle::Full,
            ("matrix format", "lower") => self.triangle = Triangle::Lower,
            ("matrix format", "upper") => self.triangle = Triangle::Upper,
            ("network data", _) => self.section = Section::Data,
            ("noise data" | "end", _) => self.section = Section::Rest,
            ("reference" | "number of noise frequencies", _) => {}
            _ => {
                return Err(format!(
                    "`[{keyword}] {argument}` is not supported; export plain single-ended S-parameters"
                ));
            }
        }
        Ok(())
    }

    fn take_numbers(&mut self, line: &str) -> Result<(), String> {
        let options =
            self.options.ok_or("no option line comes before the data; add one, such as `# GHz S MA R 50`")?;
        match self.stated_ports {
            Some(ports) if ports == self.ports => {}
            Some(ports) => {
                return Err(format!(
                    "has {ports} ports, and the array {} elements; export one port for each element",
                    self.ports
                ));
            }
            None => {
                return Err(
                    "does not give its number of ports; add [Number of Ports], or name it .sNp for N ports"
                        .into(),
                );
            }
        }
        let is_first_line = self.record.is_empty();
        for word in line.split([' ', '\t']).filter(|word| !word.is_empty()) {
            // Solvers write a magnitude of zero as -inf dB.
            let number = word.parse::<f64>().ok().filter(|&number| number < f64::INFINITY);
            self.record.push(number.ok_or_else(|| {
                format!("`{word}` is not a number; write decimals with a point, and comments after `!`")
            })?);
        }
        let (hertz, length) = (self.record[0] * options.hertz, 1 + 2 * self.entries());
        if is_first_line && self.frequencies.last().is_some_and(|&last| hertz <= last) {
            // In version 1 that is how a two-port's noise data begin.
            let is_noise = self.ports == 2 && self.record.len() == 5;
            (self.section, self.record) = (Section::Rest, Vec::new());
            return if is_noise {
                Ok(())
            } else {
                Err("the frequencies do not rise; sort them, and check the number of ports".into())
            };
        } else if self.record.len() > length {
            return Err(format!(
                "a frequency of {} ports has {length} numbers, and this line runs past them; check the number of ports",
                self.ports
            ));
        } else if self.record.len() == length {
            let (record, carrier) = (std::mem::take(&mut self.record), self.carrier_hz.unwrap_or(hertz));
            self.frequencies.push(hertz);
            if hertz >= carrier * (1.0 - SAME_FREQUENCY) && self.around[1].is_none() {
                self.around[1] = Some(record.clone());
            }
            if hertz <= carrier * (1.0 + SAME_FREQUENCY) {
                self.around[0] = Some(record);
            }
        }
        Ok(())
    }

    /// The entries that a record holds.
    fn entries(&self) -> usize {
        if self.triangle == Triangle::Full {
            self.ports * self.ports
        } else {
            self.ports * (self.ports + 1) / 2
        }
    }

    fn matrix(&self, record: &[f64], options: Options) -> Matrix {
        let (ports, by_columns) = (self.ports, self.ports == 2 && self.by_columns.unwrap_or(true));
        Matrix::from_fn(ports, ports, |m, n| {
            let (low, high) = (m.min(n), m.max(n));
            let place = match self.triangle {
                Triangle::Full if by_columns => n * ports + m,
                Triangle::Full => m * ports + n,
                Triangle::Lower => high * (high + 1) / 2 + low,
                Triangle::Upper => low * ports - low * (low + 1) / 2 + high,
            };
            (options.number)(record[1 + 2 * place], record[2 + 2 * place])
        })
    }

    fn finish(self) -> Result<(Matrix, Option<String>), String> {
        let (Some(options), [first, ..], [.., last]) =
            (self.options, &self.frequencies[..], &self.frequencies[..])
        else {
            return Err(format!(
                "has no whole frequency of {} ports; check the number of ports, and export it again",
                self.ports
            ));
        };
        let points = self.frequencies.len();
        if !self.record.is_empty() || self.stated_points.is_some_and(|stated| stated != points) {
            return Err(format!(
                "does not end with its last frequency, after {points} whole ones; export it again"
            ));
        } else if self.is_version_2
            && self.ports == 2
            && self.triangle == Triangle::Full
            && self.by_columns.is_none()
        {
            return Err("does not say whether S12 or S21 comes first; add [Two-Port Data Order]".into());
        } else if self.carrier_hz.is_none() && points > 1 {
            return Err(format!(
                "covers {first:e} to {last:e} Hz; add radio.carrier_hz to choose among them"
            ));
        }
        let [Some(below), Some(above)] = &self.around else {
            return Err(format!(
                "covers {first:e} to {last:e} Hz, which leaves out radio.carrier_hz; correct that, or export a wider band"
            ));
        };
        let (low, high) = (self.matrix(below, options), self.matrix(above, options));
        let span = (above[0] - below[0]) * options.hertz;
        let share = self
            .carrier_hz
            .filter(|_| span > 0.0)
            .map_or(0.0, |carrier| (carrier - below[0] * options.hertz) / span);
        // Entries that turn by half a radian between the points lose 3% of their size half way.
        let doubt = ((&high - &low).norm() > 0.5 * low.norm().max(high.norm()))
            .then(|| "changes by over half between the two frequencies around the carrier; export them closer together".into());
        Ok((low.scale(1.0 - share) + high.scale(share), doubt))
    }
}

fn parse_options(line: &str) -> Result<Options, String> {
    let polar: fn(f64, f64) -> C64 = |size, degrees| C64::from_polar(size, degrees.to_radians());
    let mut options = Options { hertz: 1e9, number: polar };
    for word in line.to_lowercase().split_whitespace() {
        match word {
            "hz" => options.hertz = 1.0,
            "khz" => options.hertz = 1e3,
            "mhz" => options.hertz = 1e6,
            "ghz" => options.hertz = 1e9,
            "ma" => options.number = polar,
            "db" => {
                options.number = |db, degrees| C64::from_polar(10f64.powf(db / 20.0), degrees.to_radians())
            }
            "ri" => options.number = C64::new,
            "y" | "z" | "h" | "g" => {
                return Err(format!("holds {}-parameters; export S-parameters", word.to_uppercase()));
            }
            _ if word == "s" || word == "r" || word.parse::<C64>().is_ok() => {}
            _ => return Err(format!("`{word}` is no option; write a line such as `# GHz S MA R 50`")),
        }
    }
    Ok(options)
}
