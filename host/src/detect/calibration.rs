//! The elements' gains, from a reflector in a known direction.
//!
//! The reflector's cell holds α b tᵀ. b gives every receiver's gain but for one common factor. t has one
//! value for each stream, so it gives the transmitters' gains only if there are as many streams as
//! transmitters, as on a chirp radar. Otherwise the gains change as little as will explain it.

use super::{DetectOptions, Detection, Radar, RawFrame};
use crate::{C64, Error, Matrix, Result, workers};
use isac_core::Role;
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
        let (mut first, mut foreign) = (None, Vec::new());
        for frame in frames {
            let (response, seen, share) = response_of(radar, &frame?, reflector.distance_m)?;
            foreign.push(share);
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

/// The reflector's response, receivers × streams, with the echoes of other cells taken out. The last result is
/// the share of it that cannot be one reflector's.
fn response_of(radar: &Radar, frame: &RawFrame, distance_m: Option<f64>) -> Result<(Matrix, Detection, f64)> {
    let (options, mut values) = (
        DetectOptions { keep_static: true, ..DetectOptions::default() },
        vec![Complex32::ZERO; radar.receivers() * radar.streams()],
    );
    let is_there = |metres: f32| {
        distance_m
            .is_none_or(|given| (f64::from(metres) - given).abs() <= DISTANCE_CELLS * radar.grid.cell()[0])
    };
    let found = radar.with_detector(frame, &options, |detector| {
        detector.work(u32::MAX)?;
        let index = detector.targets().iter().position(|target| is_there(target.distance));
        index
            .map(|index| detector.snapshot(index, &mut values).map(|()| detector.targets()[index]))
            .transpose()
    })?;
    let reflector = found.ok_or_else(|| Error::input("no reflector was found; check option `distance_m` against what detection shows with static echoes kept"))?;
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
