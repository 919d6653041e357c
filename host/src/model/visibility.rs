//! The radar equation, and the detector as a probability. Ratios are natural logarithms of powers.

use super::{Grid, LogNormal, Sector, WaveformKind, echo_gain};
use crate::units::{DB, normal_tail};
use crate::{DetectOptions, Scenario};
use isac_core::Site;
use std::f64::consts::PI;

/// The detector finds half of the echoes that lie so far over the level which noise reaches, since its windows and
/// its first pass over all channels lose that much. Noise softens the edge by the second figure. Both are fitted to
/// simulated frames of `isac init drone-panel`.
const DETECTOR_LOSS_DB: f64 = 1.8;
const SOFTNESS_DB: f64 = 1.3;

/// Removing the clutter removes targets within this share of a Doppler cell of rest. It is fitted to the same frames.
const BLIND_CELLS: f64 = 0.2;

/// A report is a target's if it is within so many metres, as in NIST's 5GNRad.
pub(crate) const GATE_M: f64 = 22.6;
/// 3GPP's limit on the error of position, across and in height, and the share of the found targets that must keep it.
pub(crate) const POSITION_LIMIT_M: f64 = 10.0;
pub(crate) const POSITION_QUANTILE: f64 = 0.9;

/// What an OFDM station sees of one kind of target.
#[derive(Clone, Debug)]
pub(crate) struct Visibility {
    grid: Grid,
    site: Site<f64>,
    sector: Option<Sector>,
    /// A frame's energy over the noise, times the median RCS.
    budget: f64,
    /// The deviation of the RCS.
    pub fading: f64,
    /// The SNR at which half are found.
    pub half_found: f64,
}

impl Visibility {
    /// `None` without OFDM.
    pub fn new(scenario: &Scenario, rcs: LogNormal) -> Option<Self> {
        let grid = scenario.grid.filter(|it| it.kind == WaveformKind::Ofdm)?;
        let energy = scenario.snapshots as f64 * scenario.power / scenario.noise_power;
        Some(Self {
            grid,
            site: scenario.site,
            sector: scenario.sector,
            budget: energy.ln() + rcs.median_dbsm() / DB,
            fading: rcs.deviation_db / DB,
            half_found: noise_peak(scenario, &grid).ln() + DETECTOR_LOSS_DB / DB,
        })
    }

    /// The median SNR at a distance, for one isotropic element each way and the whole budget.
    pub fn snr(&self, distance_m: f64) -> f64 {
        let amplitude =
            echo_gain(self.grid.wavelength, distance_m) * self.grid.kept_by_prefix(distance_m, &self.site);
        self.budget + 2.0 * amplitude.ln()
    }

    /// The deviation of the SNR at which a target is found: the RCS's and the detector's together.
    pub fn spread(&self) -> f64 {
        self.fading.hypot(SOFTNESS_DB / DB)
    }

    /// The chances that a target of this median SNR is found, and that it is missed. Each is exact when it is small.
    pub fn outcomes(&self, median: f64) -> [f64; 2] {
        let deviations = (median - self.half_found) / self.spread();
        [normal_tail(-deviations), normal_tail(deviations)]
    }

    /// The chance that an echo of just this SNR is found, and its derivative. The logistic law is the normal one to 1%.
    pub fn found_at(&self, snr: f64) -> [f64; 2] {
        let steepness = 1.702 * DB / SOFTNESS_DB;
        let found = (1.0 + (steepness * (self.half_found - snr)).exp()).recip();
        [found, steepness * found * (1.0 - found)]
    }

    /// A few values of the RCS over its median, and their shares.
    pub fn fades(&self, count: usize) -> Vec<[f64; 2]> {
        let count = if self.fading > 0.0 { count } else { 1 };
        // At this step the ends lose as little of a normal law as the steps do.
        let step = (2.0 * PI / count as f64).sqrt();
        let places = (0..count).map(|k| (k as f64 - (count as f64 - 1.0) / 2.0) * step);
        let density = |place: f64| (-place * place / 2.0).exp();
        let total: f64 = places.clone().map(density).sum();
        places.map(|place| [place * self.fading, density(place) / total]).collect()
    }

    /// The distances that are searched.
    pub fn distances_m(&self) -> [f64; 2] {
        self.grid.distances_m(&self.site)
    }

    /// Whether a direction is searched. A sector on the horizon alone leaves the elevation open.
    pub fn searches(&self, [azimuth, elevation]: [f64; 2]) -> bool {
        self.sector.is_none_or(|Sector([[from, to], [low, high]])| {
            (azimuth - from + 1e-9).rem_euclid(2.0 * PI) <= to - from + 2e-9
                && (low == high || (low - 1e-9..=high + 1e-9).contains(&elevation))
        })
    }

    /// A target that recedes or approaches more slowly is not reported.
    pub fn least_speed_mps(&self) -> f64 {
        self.site.least_speed.max(BLIND_CELLS * self.grid.cell()[1])
    }
}

/// The SNR that noise reaches somewhere in a frame, at the default rate of false alarms. By Rice's formula, a smooth
/// field has √(πT/3) peaks for each cell of each axis, and e^−T of them lie over T.
fn noise_peak(scenario: &Scenario, grid: &Grid) -> f64 {
    let ([nearest, farthest], [right, up, forward]) =
        (grid.distances_m(&scenario.site), scenario.array.extents());
    let [across, upwards] = scenario.sector.unwrap_or(Sector::AHEAD).0.map(|[from, to]| to - from);
    let cells = [
        (farthest - nearest) / grid.cell()[0],
        grid.symbols as f64,
        across * right.hypot(forward),
        upwards * up,
    ];
    (0..8).fold(10.0, |level: f64, _| {
        let peaks: f64 = cells.iter().map(|count| (1.0 + count * (PI * level / 3.0).sqrt()).ln()).sum();
        peaks - DetectOptions::default().false_alarms.ln()
    })
}
