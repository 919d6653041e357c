use super::aperture::{Aperture, Layout};
use super::checker::{Doubts, count, per_element, require, within};
use super::lenient;
use crate::{C64, Error, MAX_ELEMENTS, Result};
use isac_core::Role;
use serde::{Deserialize, Serialize};

/// Elements closer than this many wavelengths coincide.
const LEAST_SPACING: f64 = 1e-3;
/// Beyond this many wavelengths from the centre, a plan's `f32` no longer holds an element's phase.
const MAX_RADIUS: f64 = 2e4;

/// The antenna array. Give one of: `elements`; `rows` and `columns`; or a list of positions.
///
/// Seen from behind the array, a position is `[right, up, forward]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table [array]")]
#[non_exhaustive]
pub struct Array {
    /// The elements of an even row, numbered from the left.
    #[serde(deserialize_with = "lenient::optional_count")]
    pub elements: Option<usize>,
    /// The rows of a panel, which is numbered along its bottom row first.
    #[serde(deserialize_with = "lenient::optional_count")]
    pub rows: Option<usize>,
    /// The columns of a panel.
    #[serde(deserialize_with = "lenient::optional_count")]
    pub columns: Option<usize>,
    /// The distance between neighbours in a row or a panel. Default 0.5.
    pub spacing_wavelengths: Option<f64>,
    /// Each element's position, in any order.
    #[serde(deserialize_with = "lenient::positions")]
    pub positions_wavelengths: Option<Vec<[f64; 3]>>,
    /// The same in metres, which needs the radio's `carrier_hz`.
    #[serde(deserialize_with = "lenient::positions")]
    pub positions_m: Option<Vec<[f64; 3]>>,
    /// A chirp radar's positions are known in scale only to 2%, which the deviations of its angles then count.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub nominal_spacing: bool,
    /// A letter for each element: `T` transmits, `R` receives, `-` is off, and `?`, the default, is
    /// the planner's choice.
    pub roles: Option<String>,
    /// Whether the planner may switch off an element of its choice that is not worth its amplifier.
    pub allow_off: bool,
    /// Each element's complex gain.
    pub calibration: Option<Vec<C64>>,
    /// The standard deviation of each element's gain after calibration.
    pub gain_error_db: f64,
    /// The standard deviation of each element's phase after calibration.
    pub phase_error_deg: f64,
    /// How far it looks down. This turns the positions; all angles that are given and got stay level.
    pub downtilt_deg: f64,
    /// Of its middle over the ground, from which detections count their height.
    pub height_m: f64,
    /// Each element's gain straight ahead.
    pub element_gain_dbi: f64,
    /// Its half-power beam widths, `[across, up]`. Default: the same gain in every direction.
    pub element_beamwidth_deg: Option<[f64; 2]>,
}

impl Array {
    /// An even row, half a wavelength apart.
    pub fn row(elements: usize) -> Self {
        Self { elements: Some(elements), ..Self::default() }
    }

    /// A panel, half a wavelength apart both ways.
    pub fn panel(rows: usize, columns: usize) -> Self {
        Self { rows: Some(rows), columns: Some(columns), ..Self::default() }
    }

    /// Elements at these positions, in wavelengths.
    pub fn at(positions_wavelengths: Vec<[f64; 3]>) -> Self {
        Self { positions_wavelengths: Some(positions_wavelengths), ..Self::default() }
    }

    /// The number of elements, if the geometry is given in exactly one way.
    pub(crate) fn element_count(&self) -> Result<usize> {
        let sizes = 2..=MAX_ELEMENTS;
        let listed = |field: &str, given: usize| {
            require(
                sizes.contains(&given),
                field,
                format_args!("has {given} positions; give 2 to {MAX_ELEMENTS}"),
            )?;
            let spaced = self.spacing_wavelengths.is_some();
            require(
                !spaced,
                "array.spacing_wavelengths",
                "is for a row or a panel; leave it out with positions",
            )
            .map(|()| given)
        };
        match (self.elements, (self.rows, self.columns), &self.positions_wavelengths, &self.positions_m) {
            (Some(elements), (None, None), None, None) => count("array.elements", elements, sizes),
            (None, (Some(rows), Some(columns)), None, None) => {
                let elements = rows.saturating_mul(columns);
                let problem = format_args!(
                    "{rows} × {columns} makes {elements} elements; give 2 to {MAX_ELEMENTS} in all"
                );
                require(sizes.contains(&elements), "array.rows", problem).map(|()| elements)
            }
            (None, (None, None), Some(positions), None) => {
                listed("array.positions_wavelengths", positions.len())
            }
            (None, (None, None), None, Some(positions)) => listed("array.positions_m", positions.len()),
            _ => Err(Error::in_field(
                "array",
                "give exactly one of: elements; rows with columns; positions_wavelengths; positions_m; positions_file",
            )),
        }
    }

    pub(super) fn check(&self, wavelength: Option<f64>, doubts: &mut Doubts) -> Result<Aperture> {
        let elements = self.element_count()?;
        let (field, mut aperture) = match (&self.positions_wavelengths, &self.positions_m) {
            (Some(positions), _) => {
                ("array.positions_wavelengths", listed("array.positions_wavelengths", positions, 1.0)?)
            }
            (_, Some(positions)) => {
                let wavelength = wavelength
                    .ok_or_else(|| Error::in_field("array.positions_m", "needs radio.carrier_hz; add it"))?;
                ("array.positions_m", listed("array.positions_m", positions, wavelength)?)
            }
            _ => {
                let field = "array.spacing_wavelengths";
                let spacing = within(field, self.spacing_wavelengths.unwrap_or(0.5), LEAST_SPACING..=100.0)?;
                (field, grid(self.rows.unwrap_or(1), self.columns.unwrap_or(elements), spacing))
            }
        };
        let usual = "(0.5 is usual)";
        match (aperture.spacing, self.positions_m.is_some()) {
            (..0.1, false) => {
                doubts.add(field, format!("this looks like metres, but the key is in wavelengths {usual}"))
            }
            (apart, false) if apart > 2.0 => {
                doubts.add(field, format!("this gives many grating lobes; the key is in wavelengths {usual}"))
            }
            (apart, true) if !(0.1..=2.0).contains(&apart) => {
                doubts.add(field, format!("the nearest elements are {apart:.3} wavelengths apart {usual}; check that these are metres, and radio.carrier_hz"));
            }
            _ => {}
        }
        if let Some(gains) = &self.calibration {
            let gains = per_element("array.calibration", gains, elements)?;
            let sound = (1e-12..1e12).contains(&gains.iter().map(C64::norm_sqr).sum::<f64>());
            require(
                sound,
                "array.calibration",
                "the gains are all but zero, or huge; they are plain factors near 1, not dB",
            )?;
            aperture.calibration = Some(gains);
        }
        aperture.errors = [
            within("array.gain_error_db", self.gain_error_db, 0.0..=6.0)? * std::f64::consts::LN_10 / 20.0,
            within("array.phase_error_deg", self.phase_error_deg, 0.0..=45.0)?.to_radians(),
        ];
        aperture.downtilt = within("array.downtilt_deg", self.downtilt_deg, -90.0..=90.0)?.to_radians();
        aperture.element_gain_db = within("array.element_gain_dbi", self.element_gain_dbi, -30.0..=50.0)?;
        for (width, given) in
            aperture.element_beamwidths.iter_mut().zip(self.element_beamwidth_deg.iter().flatten())
        {
            *width = within("array.element_beamwidth_deg", *given, 2.0..=360.0)?.to_radians();
        }
        let (sine, cosine) = aperture.downtilt.sin_cos();
        for [_, up, forward] in &mut aperture.positions {
            (*up, *forward) = (*up * cosine - *forward * sine, *up * sine + *forward * cosine);
        }
        Ok(aperture)
    }

    /// `None` is the planner's choice.
    pub(super) fn check_roles(&self, elements: usize) -> Result<Vec<Option<Role>>> {
        let Some(letters) = &self.roles else { return Ok(vec![None; elements]) };
        let role = |letter| match Role::from_letter(letter) {
            None if letter != '?' => {
                Err(Error::in_field("array.roles", format!("`{letter}` is no role; use T, R, - or ?")))
            }
            role => Ok(role),
        };
        let roles: Vec<_> =
            letters.chars().filter(|c| !c.is_whitespace()).map(role).collect::<Result<_>>()?;
        let given = roles.len();
        require(
            given == elements,
            "array.roles",
            format_args!("has {given} letters; give one for each of the {elements} elements"),
        )?;
        let listens_only = !roles.iter().any(|role| matches!(role, None | Some(Role::Transmit)));
        let why = "no element may transmit. isac finds the echoes of its own signal, not the direction of foreign emitters; make at least one element T or ?";
        if listens_only {
            return Err(Error::in_field("array.roles", format!("proved infeasible: {why}"))
                .of_kind(crate::ErrorKind::ProvedInfeasible));
        }
        Ok(roles)
    }
}

fn grid(rows: usize, columns: usize, spacing: f64) -> Aperture {
    let centred = |index: usize, count: usize| (index as f64 - (count - 1) as f64 / 2.0) * spacing;
    Aperture {
        layout: if rows == 1 { Layout::EvenRow } else { Layout::Panel { rows, columns } },
        positions: (0..rows * columns)
            .map(|n| [centred(n % columns, columns), centred(n / columns, rows), 0.0])
            .collect(),
        spacing,
        calibration: None,
        errors: [0.0; 2],
        downtilt: 0.0,
        element_gain_db: 0.0,
        element_beamwidths: [0.0; 2],
    }
}

/// Centres the positions. A list that is an even row becomes one, so that older firmware takes its plan.
fn listed(field: &str, given: &[[f64; 3]], wavelength: f64) -> Result<Aperture> {
    /// Far below any tolerance of manufacture, and far above rounding, in wavelengths.
    const NEGLIGIBLE: f64 = 1e-7;
    let elements = given.len();
    let mean =
        [0, 1, 2].map(|axis| given.iter().map(|position| position[axis]).sum::<f64>() / elements as f64);
    let centre = |position: &[f64; 3]| {
        [0, 1, 2]
            .map(|axis| (position[axis] - mean[axis]) / wavelength)
            .map(|it| if it.abs() < NEGLIGIBLE { 0.0 } else { it })
    };
    let positions: Vec<_> = given.iter().map(centre).collect();
    let in_range = positions.as_flattened().iter().all(|coordinate| coordinate.abs() <= MAX_RADIUS);
    require(
        in_range,
        field,
        format_args!("must be finite, and within {MAX_RADIUS} wavelengths of their centre; check the unit"),
    )?;

    let free = Aperture { layout: Layout::Free, positions, ..grid(1, 1, 0.0) };
    let pairs = (0..elements).flat_map(|n| (0..n).map(move |m| (m, n)));
    let (m, n) =
        pairs.min_by(|a, b| free.distance(a.0, a.1).total_cmp(&free.distance(b.0, b.1))).unwrap_or_default();
    let spacing = free.distance(m, n);
    let problem = format_args!(
        "elements {m} and {n} (counting from 0) coincide; keep them {LEAST_SPACING} wavelengths apart at least, or remove one"
    );
    require(spacing >= LEAST_SPACING, field, problem)?;
    let row = grid(1, elements, free.distance(0, elements - 1) / (elements - 1) as f64);
    let is_row = row
        .positions
        .as_flattened()
        .iter()
        .zip(free.positions.as_flattened())
        .all(|(a, b)| (a - b).abs() < NEGLIGIBLE);
    Ok(if is_row { row } else { Aperture { spacing, ..free } })
}
