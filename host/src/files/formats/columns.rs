//! What the names of a table's columns mean.

use crate::C64;
use std::f64::consts::TAU;

pub const KNOWN_HEADERS: &str = "value; real,imag (or re,im); I,Q; magnitude,phase_deg; dB,phase_deg; phase_rad for \
    phase_deg; either order; and an index column before them";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Real,
    Imaginary,
    Magnitude,
    Decibels,
    /// With the radians in its unit, if the name gives one.
    Phase(Option<f64>),
    Unknown,
}

/// The lowercase words of a name: `phaseDeg` and `Phase (°)` both have `phase` and `deg`.
pub fn words(name: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for letter in name.replace("dB", " db").replace('°', " deg ").chars() {
        spaced.extend((last.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
        last = letter;
    }
    let spaced =
        spaced.replace("in-phase", "inphase").replace("in_phase", "inphase").replace("in phase", "inphase");
    spaced.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(String::from).collect()
}

pub fn has_word(name: &str, any_of: &[&str]) -> bool {
    words(name).iter().any(|word| any_of.contains(&&**word))
}

/// Whether a name may be that of a column of element numbers. pandas leaves its own blank.
pub fn may_be_index(name: &str) -> bool {
    const NAMES: &str = "index idx ind id name label i k n no nr num number row unnamed element elem el antenna ant port channel chan ch rx tx";
    words(name).iter().all(|word| NAMES.split(' ').any(|known| known == word))
}

pub fn meanings(names: &[String]) -> Vec<Meaning> {
    // Beside an r, as h5py and Octave write them, an i is the imaginary part and not the in-phase one.
    let has_r = names.iter().any(|name| words(name) == ["r"]);
    let has_phase = |name: &str| has_word(name, &["phase", "phases", "angle", "ang", "arg", "pha", "phi"]);
    let meaning = |name: &String| {
        let has = |any_of: &[&str]| has_word(name, any_of);
        let unit = if has(&["deg", "degree", "degrees"]) {
            Some(1f64.to_radians())
        } else {
            has(&["rad", "radian", "radians"]).then_some(1.0)
        };
        match () {
            () if has(&["re", "real"]) => Meaning::Real,
            () if has(&["im", "imag", "imaginary", "quadrature"]) => Meaning::Imaginary,
            () if has_phase(name) || unit.is_some() => Meaning::Phase(unit),
            () if has(&["db", "dbi", "decibel", "decibels"]) => Meaning::Decibels,
            () if has(&["mag", "magnitude", "abs", "amp", "ampl", "amplitude", "modulus"]) => {
                Meaning::Magnitude
            }
            () if has(&["q"]) || has_r && words(name) == ["i"] => Meaning::Imaginary,
            () if has(&["i", "inphase"]) || words(name) == ["r"] => Meaning::Real,
            () if has(&["gain", "gains"]) && names.iter().any(|name| has_phase(name)) => Meaning::Magnitude,
            () => Meaning::Unknown,
        }
    };
    names.iter().map(meaning).collect()
}

/// Turns columns of real numbers into the columns that their names describe, and tells whether
/// those are complex. An error says what is wrong with the names.
pub fn combine(names: &[String], columns: Vec<Vec<C64>>) -> Result<(Vec<Vec<C64>>, bool), String> {
    let meanings = meanings(names);
    let having =
        |wanted: fn(&Meaning) -> bool| (0..names.len()).filter(|&k| wanted(&meanings[k])).collect::<Vec<_>>();
    let (reals, imaginaries) = (having(|it| *it == Meaning::Real), having(|it| *it == Meaning::Imaginary));
    let sizes = having(|it| matches!(it, Meaning::Magnitude | Meaning::Decibels));
    let phases = having(|it| matches!(it, Meaning::Phase(_)));
    let factor = |k: usize| -> Result<Vec<C64>, String> {
        let (name, values) = (&names[k], columns[k].iter().map(|value| value.re));
        Ok(match meanings[k] {
            Meaning::Decibels => values.map(|db| 10f64.powf(db / 20.0).into()).collect(),
            Meaning::Phase(Some(unit)) => values.map(|phase| C64::cis(phase * unit)).collect(),
            // Only degrees go beyond a whole turn.
            Meaning::Phase(None)
                if values.clone().any(|phase| phase.abs() > 2.0 * TAU)
                    || values.clone().all(|phase| phase == 0.0) =>
            {
                values.map(|phase| C64::cis(phase.to_radians())).collect()
            }
            Meaning::Phase(None) => {
                return Err(format!(
                    "`{name}` may be in degrees or in radians; call it phase_deg or phase_rad"
                ));
            }
            _ if values.clone().any(|size| size < 0.0) => {
                return Err(format!("`{name}` has a negative magnitude; if it is in decibels, call it dB"));
            }
            _ => columns[k].clone(),
        })
    };
    let pairs =
        |first: &[usize], second: &[usize]| first.len() == second.len() && 2 * first.len() == names.len();
    if pairs(&reals, &imaginaries) {
        let join = |(&re, &im): (&usize, &usize)| {
            columns[re].iter().zip(&columns[im]).map(|(re, im)| C64::new(re.re, im.re)).collect()
        };
        Ok((reals.iter().zip(&imaginaries).map(join).collect(), true))
    } else if pairs(&sizes, &phases) {
        let join = |(&size, &phase)| {
            Ok(factor(size)?.iter().zip(factor(phase)?).map(|(size, turn)| size * turn).collect())
        };
        Ok((sizes.iter().zip(&phases).map(join).collect::<Result<_, String>>()?, true))
    } else if sizes.len() == names.len() || phases.len() == names.len() {
        Ok(((0..names.len()).map(factor).collect::<Result<_, _>>()?, true))
    } else if names.len() != 2 && imaginaries.is_empty() && sizes.is_empty() && phases.is_empty() {
        Ok((columns, false))
    } else {
        Err(format!(
            "the header `{}` does not say what its columns are; use one of: {KNOWN_HEADERS}",
            names.join(",")
        ))
    }
}
