//! The unit of length that a name or a remark gives.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Wavelengths,
    Metres,
}

/// A unit, and the factor that leads to it.
pub type Scale = (Unit, f64);

const UNITS: [(&str, Scale); 8] = [
    ("wavelength wavelengths lambda lambdas λ wl", (Unit::Wavelengths, 1.0)),
    ("m metre metres meter meters", (Unit::Metres, 1.0)),
    ("cm centimetre centimetres centimeter centimeters", (Unit::Metres, 1e-2)),
    ("mm millimetre millimetres millimeter millimeters", (Unit::Metres, 1e-3)),
    ("um µm μm micron microns micrometre micrometres micrometer micrometers", (Unit::Metres, 1e-6)),
    ("inch inches", (Unit::Metres, 0.0254)),
    ("mil mils thou", (Unit::Metres, 2.54e-5)),
    ("ft foot feet", (Unit::Metres, 0.3048)),
];
/// Words that a column's name may have beside its unit.
const PLAIN_WORDS: &str = "right up forward x y z pos position positions coord coordinate coordinates offset location \
    loc axis element elements antenna ant array center centre phase in of unit units";

/// A unit's place in a text.
struct Mention {
    scale: Scale,
    /// It stands after "in" or "units", or in brackets.
    is_declared: bool,
    /// It comes with a number or a fraction, as in a sentence about the spacing.
    is_measured: bool,
}

/// Lowercase words, numbers, slashes and opening brackets. Digits at the end of a word only count columns.
fn tokens(text: &str) -> Vec<String> {
    let (mut tokens, mut last) = (Vec::<String>::new(), ' ');
    for letter in text.replace('½', " half ").replace(['[', '{'], "(").chars() {
        let is_number = |it: char| it.is_ascii_digit() || it == '.';
        match tokens.last_mut() {
            _ if letter.is_ascii_digit() && last.is_alphabetic() => continue,
            Some(token)
                if letter.is_lowercase() && last.is_alphabetic()
                    || letter.is_uppercase() && last.is_uppercase()
                    || is_number(letter)
                        && is_number(last)
                        && token.starts_with(|it: char| it.is_ascii_digit()) =>
            {
                token.extend(letter.to_lowercase())
            }
            _ if letter.is_alphanumeric() || "/(".contains(letter) => {
                tokens.push(letter.to_lowercase().collect())
            }
            _ => {}
        }
        last = letter;
    }
    tokens
}

fn mentions(tokens: &[String]) -> Vec<Mention> {
    let token = |place: usize| tokens.get(place).map_or("", String::as_str);
    let number = |place: usize| token(place).parse().ok().filter(|it: &f64| it.is_normal());
    let mention = |place: usize| {
        let back = |steps: usize| place.wrapping_sub(steps);
        // As a last word, "in" is the inch.
        let word = if token(place) == "in" && place + 1 == tokens.len() { "inch" } else { token(place) };
        let &(_, (unit, size)) =
            UNITS.iter().find(|(words, _)| words.split(' ').any(|known| known == word))?;
        let (times, before) = match (number(back(3)), token(back(2)), number(back(1))) {
            (Some(above), "/", Some(below)) => (Some(above / below), back(4)),
            (.., Some(times)) => (Some(times), back(2)),
            _ if token(back(1)) == "half" => (Some(0.5), back(2)),
            _ if token(back(1)) == "quarter" => (Some(0.25), back(2)),
            _ => (None, back(1)),
        };
        let is_divided = unit == Unit::Wavelengths && ["/", "over"].contains(&token(place + 1));
        let over = number(place + 2).filter(|_| is_divided);
        let is_measured = times.is_some() || over.is_some();
        let is_about_spacing =
            ["spacing", "spaced", "pitch", "apart"].contains(&token(place + if is_divided { 3 } else { 1 }));
        let is_declared = match token(if token(before) == "of" { before.wrapping_sub(1) } else { before }) {
            "unit" | "units" | "multiples" => true,
            "in" => !is_measured || unit == Unit::Wavelengths && !is_about_spacing,
            other => other == "(" && !is_measured,
        };
        Some(Mention {
            scale: (unit, size * times.unwrap_or(1.0) / over.unwrap_or(1.0)),
            is_declared,
            is_measured,
        })
    };
    (0..tokens.len()).filter_map(mention).collect()
}

fn only_one(mut scales: impl Iterator<Item = Scale>, text: &str) -> Result<Option<Scale>, String> {
    let first = scales.next();
    let problem = || format!("`{text}` names more than one unit; head the columns as in right_mm");
    scales.all(|other| Some(other) == first).then_some(first).ok_or_else(problem)
}

/// The unit in a variable's name.
pub fn of_name(name: &str) -> Result<Option<Scale>, String> {
    only_one(mentions(&tokens(name)).into_iter().map(|it| it.scale), name)
}

/// The unit in a column's name, which may have no word that could be some other unit.
pub fn of_column(name: &str) -> Result<Option<Scale>, String> {
    let is_plain = |word: &String| {
        word == "("
            || PLAIN_WORDS
                .split_whitespace()
                .chain(UNITS.iter().flat_map(|it| it.0.split(' ')))
                .any(|it| it == word)
    };
    match (of_name(name)?, tokens(name).pop().filter(|last| !is_plain(last))) {
        (None, Some(last)) => Err(format!(
            "`{last}` in `{name}` is no unit that we know; use wavelengths, lambda/2, m, cm, mm, um, inch, mil or ft"
        )),
        (scale, _) => Ok(scale),
    }
}

/// The unit that a comment declares, or else the one that it names with no number.
pub fn of_remark(remark: &str) -> Result<Option<Scale>, String> {
    let mentions = mentions(&tokens(remark));
    let has_declared = mentions.iter().any(|it| it.is_declared);
    let counts = |it: &Mention| if has_declared { it.is_declared } else { !it.is_measured };
    only_one(mentions.into_iter().filter(counts).map(|it| it.scale), remark)
}

#[cfg(test)]
mod tests {
    use super::Unit::{Metres, Wavelengths};
    use super::*;

    #[test]
    fn names_and_remarks_give_their_units_or_are_refused() {
        for name in
            ["right (lambda/2)", "x [λ/2]", "x_half_wavelengths", "X (0.5 lambda)", "y (1/2 wavelength)"]
        {
            assert_eq!(of_column(name), Ok(Some((Wavelengths, 0.5))), "{name}");
        }
        for (name, metres) in
            [("right_inch", 0.0254), ("x (in)", 0.0254), ("x2_mm", 1e-3), ("PosMM", 1e-3), ("x [µm]", 1e-6)]
        {
            assert_eq!(of_column(name), Ok(Some((Metres, metres))), "{name}");
        }
        assert_eq!(
            [of_column("x_pos"), of_remark("# half-wavelength spacing, at 3 m")],
            [Ok(None), Ok(None)]
        );
        assert_eq!(of_remark("# positions in mm, half-wavelength spacing"), Ok(Some((Metres, 1e-3))));
        assert_eq!(of_remark("# a row (lambda/2 spacing), measured in 3 m chamber"), Ok(None));
        assert_eq!(of_remark("% in units of lambda/2"), Ok(Some((Wavelengths, 0.5))));
        assert!(
            of_column("x (px)").is_err()
                && of_column("right_furlong").is_err()
                && of_remark("# mm or cm").is_err()
        );
    }
}
