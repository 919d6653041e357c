//! The elements' gains, from a reflector in a known direction.
//!
//! The reflector's cell holds α b tᵀ. b gives every receiver's gain but for one common factor. t has one
//! value for each stream, so it gives the transmitters' gains only if there are as many streams as
//! transmitters, as on a chirp radar. Otherwise the gains change as little as will explain it.

use super::{DetectOptions, Detection, Radar, RawFrame, extract};
use crate::{C64, Error, Matrix, Result, workers};
use isac_core::Role;
use nalgebra::DVector;
use serde::Serialize;

/// A weaker reflector leaves errors of more than a few percent in the gains.
const LEAST_SNR_DB: f64 = 30.0;
/// A reflector counts as being at the stated distance within this many cells.
const DISTANCE_CELLS: f64 = 2.0;

/// Where the reflector stands.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Reflector {
    /// Its azimuth.
    pub angle_deg: f64,
    /// Its elevation.
    pub elevation_deg: f64,
    /// About its distance. Without this, the strongest echo is taken.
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
        let (mut heard, mut sent) = (
            Matrix::zeros(radar.receivers(), radar.receivers()),
            Matrix::zeros(radar.streams(), radar.streams()),
        );
        let mut first = None;
        for frame in frames {
            let (response, seen) = response_of(radar, frame?, reflector.distance_m)?;
            (heard, sent) =
                (heard + &response * response.adjoint(), sent + response.transpose() * response.conjugate());
            first.get_or_insert(seen);
        }
        let mut calibration = Calibration {
            gains: radar.array.gains(),
            reflector: first.ok_or_else(|| Error::input("there is no frame to calibrate from"))?,
            warnings: Vec::new(),
        };
        let steering =
            radar.array.towards([reflector.angle_deg, reflector.elevation_deg].map(f64::to_radians));
        let (receivers, transmitters) = (radar.with_role(Role::Receive), radar.with_role(Role::Transmit));
        calibration.explain(&receivers, &Matrix::from_diagonal(&steering.select_rows(&receivers)), heard)?;
        let paths = Matrix::from_fn(radar.streams(), transmitters.len(), |j, i| {
            steering[transmitters[i]] * radar.beams[(transmitters[i], j)]
        });
        calibration.explain(&transmitters, &paths, sent)?;
        if radar.streams() < transmitters.len() {
            calibration.warnings.push(format!(
                "{} streams determine only {} of the {} ratios between the transmitters' gains; the rest are left as they were",
                radar.streams(), radar.streams() - 1, transmitters.len() - 1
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

/// The reflector's response, receivers × streams, with the echoes of other cells taken out.
fn response_of(radar: &Radar, frame: RawFrame, distance_m: Option<f64>) -> Result<(Matrix, Detection)> {
    let (mut extraction, targets) =
        extract(radar, frame, &DetectOptions { keep_static: true, ..DetectOptions::default() })?;
    let is_there = |delay: f64| {
        distance_m.is_none_or(|metres| (delay - metres / radar.grid.cell()[0]).abs() <= DISTANCE_CELLS)
    };
    let found = targets
        .iter()
        .map(|(echo, _)| echo)
        .filter(|echo| is_there(echo.place[0]))
        .max_by(|a, b| a.target.snr.total_cmp(&b.target.snr));
    let reflector = found.ok_or_else(|| Error::input("no reflector was found; check option `distance_m` against what detection shows with static echoes kept"))?;
    extraction.restore_cell(reflector, 1.0);
    let (correlations, gram) = extraction.residual.correlate(reflector.place);
    let inverse = gram
        .transpose()
        .try_inverse()
        .ok_or_else(|| Error::input("the streams' symbols are not independent; check the symbols"))?;
    Ok((correlations * inverse, Detection::new(radar, reflector, false)))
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
