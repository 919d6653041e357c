//! S-parameters from Touchstone files of versions 1 and 2.
//!
//! The `touchstone` crate lacks `.ts` files, triangular matrices, wrapped references and noise data,
//! all of which solvers and analysers write.

mod impedance;

use super::{decode_text, extension, read_bytes};
use crate::{C64, Error, Matrix, Result};
use impedance::Remarks;
use std::path::Path;

const MAX_BYTES: u64 = 256 << 20;
/// The reference of a file that states none.
const STANDARD_OHMS: f64 = 50.0;
/// Frequencies this close, as a share, are the same one written with fewer digits.
const SAME_FREQUENCY: f64 = 1e-9;
/// A coupling under this share of the strongest is too weak to doubt a file for.
const WEAK_COUPLING: f64 = 0.25;

pub fn is_touchstone(path: &Path) -> bool {
    extension(path) == "ts" || ports_by_name(path).is_some()
}

fn ports_by_name(path: &Path) -> Option<usize> {
    extension(path).strip_prefix(['s', 'y', 'z'])?.strip_suffix('p')?.parse().ok()
}

/// What a file says of the coupling. Entry (m, n) leads from port n to port m.
pub struct Coupling {
    /// Real and imaginary parts are interpolated linearly.
    pub at_carrier: Matrix,
    /// Each frequency that was asked for, and the next on either side.
    pub band: Vec<(f64, Matrix)>,
    pub doubt: Option<String>,
}

/// Reads the frequencies within `reach_hz` of the carrier, referred to so many `ohms`.
pub fn read(
    path: &Path,
    ports: usize,
    carrier_hz: Option<f64>,
    reach_hz: f64,
    ohms: f64,
) -> Result<Coupling> {
    let text = decode_text(path, &read_bytes(path, MAX_BYTES)?)?;
    let mut parser =
        Parser { ports, stated_ports: ports_by_name(path), carrier_hz, reach_hz, ..Parser::default() };
    for (index, line) in text.lines().enumerate() {
        let (content, comment) = line.split_once('!').unwrap_or((line, ""));
        parser
            .take(content.trim())
            .map(|()| parser.take_comment(comment))
            .map_err(|problem| Error::at(format!("{}:{}", path.display(), index + 1), problem))?;
    }
    parser.finish(ohms).map_err(|problem| Error::at(path.display(), problem))
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Section {
    #[default]
    Data,
    /// The header of version 2, and its references, which may run over several lines.
    Header,
    References,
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

/// One frequency's numbers, and those of any port impedances that follow them in a comment.
struct Record {
    number: usize,
    hertz: f64,
    values: Vec<f64>,
    impedances: Vec<f64>,
}

#[derive(Default)]
struct Parser {
    ports: usize,
    carrier_hz: Option<f64>,
    reach_hz: f64,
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
    /// The records within reach of the carrier, and the next on either side.
    kept: Vec<Record>,
    /// The reference impedances of the option line, or of the header.
    references: Vec<C64>,
    remarks: Remarks,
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
            if self.options.is_none() {
                let (options, references) = parse_options(words)?;
                self.options = Some(options);
                if self.references.is_empty() {
                    self.references = references;
                }
            }
            Ok(())
        } else if self.section == Section::References {
            self.take_references(line)
        } else if self.section == Section::Data {
            self.take_numbers(line)
        } else {
            Ok(())
        }
    }

    fn take_references(&mut self, line: &str) -> Result<(), String> {
        line.split_whitespace().try_for_each(|word| {
            parse_impedance(word)
                .map(|it| self.references.push(it))
                .ok_or(format!("`{word}` is no impedance; mend the line"))
        })
    }

    fn take_comment(&mut self, comment: &str) {
        let (numbers, latest) = (self.remarks.take(comment).unwrap_or_default(), self.frequencies.len());
        if let Some(record) = self.kept.last_mut().filter(|it| it.number == latest) {
            record.impedances.extend(&numbers);
        }
    }

    fn take_keyword(&mut self, keyword: &str, argument: &str) -> Result<(), String> {
        let count =
            || argument.parse().map(Some).map_err(|_| format!("`{argument}` is not a count; mend the line"));
        if self.section == Section::References {
            self.section = Section::Header;
        }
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
            ("reference", _) => {
                (self.section, self.references) = (Section::References, Vec::new());
                self.take_references(argument)?;
            }
            ("number of noise frequencies", _) => {}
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
        // In version 1 a two-port's noise data begin where the frequency stops rising. An analyser's sweep in
        // segments repeats a frequency where two of them meet.
        let is_noise = self.ports == 2 && self.record.len() == 5;
        if is_first_line
            && self.frequencies.last().is_some_and(|&last| hertz < last || is_noise && hertz == last)
        {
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
            let (values, carrier) = (std::mem::take(&mut self.record), self.carrier_hz.unwrap_or(hertz));
            self.frequencies.push(hertz);
            let reach = self.reach_hz + SAME_FREQUENCY * carrier;
            if hertz < carrier - reach {
                self.kept.clear();
            }
            if self.kept.last().is_none_or(|last| last.hertz <= carrier + reach) {
                self.kept.push(Record {
                    number: self.frequencies.len(),
                    hertz,
                    values,
                    impedances: Vec::new(),
                });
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

    fn referred(&self, record: &Record, options: Options, ohms: f64) -> Result<Matrix, String> {
        let references = match (&record.impedances[..], &self.references[..]) {
            ([], []) => vec![STANDARD_OHMS.into()],
            ([], stated) => stated.to_vec(),
            (listed, _) => impedance::from_list(listed, self.ports)?,
        };
        impedance::renormalised(self.matrix(&record.values, options), &references, self.remarks.waves, ohms)
    }

    fn finish(self, ohms: f64) -> Result<Coupling, String> {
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
        } else if self.carrier_hz.is_none() && first != last {
            return Err(format!(
                "covers {first:e} to {last:e} Hz; add radio.carrier_hz to choose among them"
            ));
        }
        let carrier = self.carrier_hz.unwrap_or(*first);
        let below = self.kept.iter().rfind(|it| it.hertz <= carrier * (1.0 + SAME_FREQUENCY));
        let above = self.kept.iter().find(|it| it.hertz >= carrier * (1.0 - SAME_FREQUENCY));
        let (Some(below), Some(above)) = (below, above) else {
            return Err(format!(
                "covers {first:e} to {last:e} Hz, which leaves out radio.carrier_hz; correct that, or export a wider band"
            ));
        };
        let (low, high) = (self.referred(below, options, ohms)?, self.referred(above, options, ohms)?);
        let share = if above.hertz > below.hertz {
            (carrier - below.hertz) / (above.hertz - below.hertz)
        } else {
            0.0
        };
        // Entries that turn by half a radian between the points lose 3% of their size half way. A port's own
        // reflection is no coupling.
        let couplings = || {
            low.iter().zip(&high).enumerate().filter(|(k, _)| k % (self.ports + 1) != 0).map(|(_, pair)| pair)
        };
        let size = |(low, high): (&C64, &C64)| low.norm().max(high.norm());
        let weak = WEAK_COUPLING * couplings().map(size).fold(0.0, f64::max);
        let doubt = couplings().any(|pair| (pair.1 - pair.0).norm() > 0.5 * size(pair).max(weak)).then(|| {
            "its coupling changes by over half between the two frequencies around the carrier, so the leakage may be far \
             too low; export them closer together"
                .into()
        });
        let is_unknown = self.remarks.says_not_renormalised && below.impedances.is_empty();
        let unknown = "is not renormalised, and gives no port impedances, so the leakage may be off; export it with them";
        // Where two segments of a sweep meet, the later one counts, as it does at the carrier.
        let distinct = self.kept.chunk_by(|a, b| a.hertz == b.hertz).filter_map(<[Record]>::last);
        let band = distinct
            .filter(|_| self.reach_hz > 0.0)
            .map(|it| Ok((it.hertz, self.referred(it, options, ohms)?)));
        Ok(Coupling {
            at_carrier: low.scale(1.0 - share) + high.scale(share),
            band: band.collect::<Result<_, String>>()?,
            doubt: doubt.or(is_unknown.then(|| unknown.into())),
        })
    }
}

fn parse_impedance(word: &str) -> Option<C64> {
    word.trim_matches(['(', ')']).parse().ok()
}

/// The options, and any reference impedances.
fn parse_options(line: &str) -> Result<(Options, Vec<C64>), String> {
    let polar: fn(f64, f64) -> C64 = |size, degrees| C64::from_polar(size, degrees.to_radians());
    let (mut options, mut references) = (Options { hertz: 1e9, number: polar }, Vec::new());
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
            "s" | "r" => {}
            _ => references.push(
                parse_impedance(word)
                    .ok_or(format!("`{word}` is no option; write a line such as `# GHz S MA R 50`"))?,
            ),
        }
    }
    Ok((options, references))
}
