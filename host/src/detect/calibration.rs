//! The elements' gains, from a reflector in a known direction.
//!
//! The reflector's cell holds α b tᵀ. b gives every receiver's gain but for one common factor. t has one
//! value for each stream, so it gives the transmitters' gains only if there are as many streams as
//! transmitters, as on a chirp radar. Otherwise the gains change as little as will explain it.

use super::{DetectOptions, Detection, Feed, Radar, RawFrame};
use crate::runtime::workers;
use crate::{C64, Error, Matrix, Result};
use isac_core::{Role, Target};
use nalgebra::DVector;
use num_complex::Complex32;
use serde::Serialize;

/// A weaker reflector leaves errors of more than a few percent in the gains.
const LEAST_SNR_DB: f64 = 30.0;
/// A reflector counts as being at the stated distance within this many cells.
const DISTANCE_CELLS: f64 = 2.0;
/// One reflector's cell is b tᵀ whatever the gains are, and is one point in distance. Anything else of this share
/// of its energy puts errors of about a decibel and 8° into the gains.
const FOREIGN_SHARE: f64 = 0.02;
/// Receivers whose gains differ by this much show two reflectors that cancel at one of them, or a fault.
const GREATEST_RIPPLE_DB: f64 = 10.0;

/// Where the reflector stands.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Reflector {
    /// Its azimuth.
    pub angle_deg: f64,
    /// Its elevation.
    pub elevation_deg: f64,
    /// Its distance, from which the radio's delay follows. Without this, the strongest echo is taken.
    pub distance_m: Option<f64>,
}

/// The gains that a reflector shows. It serializes to what `isac calibrate --json` prints.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// For each element. The receivers' have a mean of about 1, and so have the transmitters'.
    pub gains: Vec<C64>,
    /// The reflector as the first frame shows it, before calibration.
    pub reflector: Detection,
    /// The radio's whole delay, for `radio.delay_s`. It is as exact as the reflector's distance, if that was given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delay_s: Option<f64>,
    /// What the capture leaves open or in doubt.
    pub warnings: Vec<String>,
}

/// Finds the gains from one or more frames.
pub fn calibrate(
    radar: &Radar,
    frames: impl IntoIterator<Item = Result<RawFrame>> + Send,
    reflector: Reflector,
) -> Result<Calibration> {
    if !(reflector.angle_deg.abs() <= 360.0 && reflector.elevation_deg.abs() <= 90.0) {
        return Err(Error::in_option("angle_deg", "give an azimuth within ±360 and an elevation within ±90"));
    }
    workers::run(|| {
        let (mut heard, mut sent) =
            (Matrix::zeros(radar.receivers(), radar.receivers()), Matrix::zeros(0, 0));
        let (mut first, mut foreign, mut distances, mut beams) = (None, Vec::new(), Vec::new(), None);
        for frame in frames {
            let frame = frame?;
            // The gates would hide a reflector that seems to be elsewhere.
            let own = frame.radar(radar);
            let open =
                own.changed(&own.beams, |parts| (parts.sector, parts.site.distances[0]) = (None, 0.0))?;
            let (response, seen, share) = response_of(&open, &frame, reflector.distance_m)?;
            if *beams.get_or_insert_with(|| own.beams.clone()) != own.beams {
                return Err(Error::input(
                    "the frames were sent with different beams; calibrate from one frame",
                ));
            }
            sent.resize_mut(own.streams(), own.streams(), C64::ZERO);
            distances.push(seen.distance_m);
            foreign.push(share);
            (heard, sent) =
                (heard + &response * response.adjoint(), sent + response.transpose() * response.conjugate());
            first.get_or_insert(seen);
        }
        let mut calibration = Calibration {
            gains: radar.array.gains(),
            reflector: first.ok_or_else(|| Error::input("there is no frame to calibrate from"))?,
            delay_s: None,
            warnings: Vec::new(),
        };
        let (beams, seen_m) = (beams.unwrap_or_else(|| radar.beams.clone()), crate::units::mean(&distances));
        if let Some(given) = reflector.distance_m {
            calibration.delay_s = Some(radar.site.delay + 2.0 * (seen_m - given) / crate::units::LIGHT_SPEED);
            if (seen_m - given).abs() > DISTANCE_CELLS * radar.grid.cell()[0] {
                calibration.warnings.push(format!(
                    "the reflector seems to be at {seen_m:.2} m and not {given} m, which is taken for the radio's delay; check that this echo is the reflector's"
                ));
            }
        }
        let steering =
            radar.array.towards([reflector.angle_deg, reflector.elevation_deg].map(f64::to_radians));
        let (foreign, powers) = (crate::units::mean(&foreign), heard.map_diagonal(|power| power.re));
        let ripple_db = crate::units::to_db(powers.max() / powers.min());
        if foreign > FOREIGN_SHARE || ripple_db > GREATEST_RIPPLE_DB {
            calibration.warnings.push(format!(
                "the cell does not look like one reflector: {:.0}% of its echo is something else, and its receivers differ by {:.0} dB. \
                 The gains may be wrong; use one small reflector, with nothing else at its distance",
                100.0 * foreign,
                ripple_db.min(99.0)
            ));
        }
        let (receivers, transmitters) = (radar.with_role(Role::Receive), radar.with_role(Role::Transmit));
        calibration.explain(&receivers, &Matrix::from_diagonal(&steering.select_rows(&receivers)), heard)?;
        let paths = Matrix::from_fn(beams.ncols(), transmitters.len(), |j, i| {
            steering[transmitters[i]] * beams[(transmitters[i], j)]
        });
        calibration.explain(&transmitters, &paths, sent)?;
        if beams.ncols() < transmitters.len() {
            calibration.warnings.push(format!(
                "{} streams determine only {} of the {} ratios between the transmitters' gains; the rest are left as they were",
                beams.ncols(), beams.ncols() - 1, transmitters.len() - 1
            ));
        }
        if calibration.reflector.snr_db < LEAST_SNR_DB {
            calibration.warnings.push(format!(
                "the reflector has only {:.0} dB of SNR, so the gains are rough; bring it nearer",
                calibration.reflector.snr_db
            ));
        }
        Ok(calibration)
    })
}

/// The strongest echo at about the given distance. Where there is none, the radio is late or early. OFDM's leakage
/// is then an echo too, and the strongest, so the distance counts from there.
fn choose_reflector(radar: &Radar, targets: &[Target], distance_m: Option<f64>) -> Option<usize> {
    let behind = |origin: f32| {
        let tolerance = DISTANCE_CELLS * radar.grid.cell()[0];
        targets.iter().position(|it| {
            distance_m.is_none_or(|given| (f64::from(it.distance - origin) - given).abs() <= tolerance)
        })
    };
    behind(0.0).or(behind(targets.first()?.distance)).or(Some(0))
}

/// The reflector's response, receivers × streams, with the echoes of other cells taken out. The last result is
/// the share of it that cannot be one reflector's.
fn response_of(radar: &Radar, frame: &RawFrame, distance_m: Option<f64>) -> Result<(Matrix, Detection, f64)> {
    let (options, mut values) = (
        DetectOptions { keep_static: true, ..DetectOptions::default() },
        vec![Complex32::ZERO; radar.receivers() * radar.streams()],
    );
    let found = radar.with_detector(frame, &options, |detector| {
        detector.work(u32::MAX)?;
        let index = choose_reflector(radar, detector.targets(), distance_m);
        index
            .map(|index| detector.snapshot(index, &mut values).map(|()| detector.targets()[index]))
            .transpose()
    })?;
    let reflector = found.ok_or_else(|| {
        Error::input("no reflector was found; check what detection shows with static echoes kept")
    })?;
    let response = Matrix::from_iterator(
        radar.receivers(),
        radar.streams(),
        values.iter().map(|it| C64::new(it.re.into(), it.im.into())),
    );
    // The values are in units of the noise, which leaves about 1 in each dimension beside b tᵀ.
    let (energy, freedom) =
        (response.norm_squared(), ((radar.receivers() - 1) * (radar.streams() - 1)) as f64);
    let beside = energy
        - (response.adjoint() * &response).symmetric_eigenvalues().max()
        - freedom
        - 3.0 * freedom.sqrt();
    Ok((
        response,
        Detection::new(radar, &reflector, false),
        beside.max(0.0) / energy + f64::from(reflector.spread),
    ))
}

impl Calibration {
    /// Corrects these elements' gains by the factors nearest to 1 that `paths` takes to the main direction of `measured`.
    fn explain(&mut self, elements: &[usize], paths: &Matrix, measured: Matrix) -> Result<()> {
        let eigen = measured.symmetric_eigen();
        let inverse = paths.clone().pseudo_inverse(1e-9 * paths.norm()).map_err(Error::input)?;
        let (shown, ones) = (
            &inverse * eigen.eigenvectors.column(eigen.eigenvalues.imax()),
            DVector::repeat(elements.len(), C64::ONE),
        );
        let assumed = &inverse * (paths * &ones);
        let factors = &shown * (C64::from_polar(assumed.norm() / shown.norm(), shown.dotc(&assumed).arg()))
            + ones
            - assumed;
        if !factors.norm().is_finite() {
            return Err(Error::input("the beams send nothing towards the reflector; check its angle"));
        }
        elements.iter().zip(&factors).for_each(|(&n, factor)| self.gains[n] *= factor);
        Ok(())
    }
}
