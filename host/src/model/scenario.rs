//! A whole site: as it is given, and once it has been checked.

use super::aperture::Aperture;
use super::checker::{Doubts, require, within};
use super::hardware::Hardware;
use super::prior::Listed;
use super::scatterers::Scatterers;
use super::users::Link;
use super::{Array, Covariances, ExtendedTarget, Radio, SelfInterference, Target, User, ambiguity};
use super::{Drops, Grid, Leakage, SearchSector, Sector, Waveform, WaveformKind};
use crate::runtime::random::{self, Purpose};
use crate::units::{LIGHT_SPEED, to_db};
use crate::{C64, Error, MAX_USERS, Matrix, Result, rows};
use isac_core::{Role, Site};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Beyond this ratio of any signal to the noise, doubles no longer carry the noise.
const MAX_DYNAMIC_RANGE_DB: f64 = 140.0;

/// Leakage this far over the noise brings the noise of even good amplifiers and converters above it.
const ORDINARY_DYNAMIC_RANGE_DB: f64 = 60.0;

/// The signal-to-noise ratio of the target that a search plan is made for.
const STAND_IN_SNR: f64 = 1e3;

/// All the values of a scenario, not yet checked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Setup {
    /// Seeds drawn channels, the search and simulated frames.
    #[serde(default)]
    pub seed: u64,
    /// Measured channels, calibration and coupling have the opposite sign convention.
    #[serde(default)]
    pub conjugate_inputs: bool,
    /// The elements.
    pub array: Array,
    /// Their transmitters and receivers.
    pub radio: Radio,
    /// What leaks between them.
    #[serde(default)]
    pub self_interference: SelfInterference,
    /// Up to 16 users.
    #[serde(default)]
    pub users: Vec<User>,
    /// Up to 16 point targets, or 8 whose elevations are estimated.
    #[serde(default)]
    pub targets: Vec<Target>,
    /// Or one extended target.
    pub extended_target: Option<ExtendedTarget>,
    /// Correlations between the targets.
    #[serde(default)]
    pub prior: Covariances,
    /// The signal's grid, for detection from raw samples.
    pub waveform: Option<Waveform>,
    /// Where to look for new targets. With this, none need be given.
    pub search: Option<SearchSector>,
    /// How a simulation draws targets and clutter there.
    pub drops: Option<Drops>,
    /// What tracks follow, and where.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tracking: Option<super::TrackedObjects>,
}

impl Setup {
    /// A site with no users, no targets yet and no self-interference.
    pub fn new(array: Array, radio: Radio) -> Self {
        let (self_interference, users, targets, prior) = Default::default();
        Self {
            seed: 0,
            conjugate_inputs: false,
            array,
            radio,
            self_interference,
            users,
            targets,
            extended_target: None,
            waveform: None,
            search: None,
            drops: None,
            tracking: None,
            prior,
        }
    }

    /// The waveform's band, if it has a sound one.
    pub(crate) fn bandwidth_hz(&self) -> Option<f64> {
        let grid = self.waveform.as_ref()?.check(Some(LIGHT_SPEED / self.radio.carrier_hz?));
        grid.ok().map(|grid| grid.bandwidth_hz())
    }

    /// The same with every measured value in our sign convention.
    fn in_our_convention(&self) -> Self {
        let mut ours = self.clone();
        let channels = ours.users.iter_mut().flat_map(|user| &mut user.channel);
        let measured = channels
            .chain(&mut ours.array.calibration)
            .chain(ours.self_interference.matrix.iter_mut().flatten())
            .chain(ours.self_interference.band.iter_mut().flat_map(|it| &mut it.matrix));
        measured
            .flatten()
            .filter(|_| self.conjugate_inputs)
            .for_each(|value: &mut C64| *value = value.conj());
        ours
    }
}

/// A checked scenario, with its channels drawn or loaded.
#[derive(Clone, Debug)]
pub struct Scenario {
    setup: Arc<Setup>,
    /// For messages and titles.
    pub(crate) name: String,
    pub(crate) seed: u64,
    pub(crate) array: Aperture,
    /// `None` is the planner's choice.
    pub(crate) roles: Vec<Option<Role>>,
    /// In watts.
    pub(crate) power: f64,
    pub(crate) noise_power: f64,
    pub(crate) snapshots: usize,
    pub(crate) users: Vec<Link>,
    /// The coupling H from each element to each other: at the carrier, and over the band with its errors.
    pub(crate) coupling: Option<Matrix>,
    pub(crate) leakage: Option<Leakage>,
    pub(crate) hardware: Hardware,
    pub(crate) targets: Scatterers,
    pub(crate) grid: Option<Grid>,
    pub(crate) sector: Option<Sector>,
    pub(crate) site: Site<f64>,
    pub(crate) tracking: Option<isac_core::Dynamics>,
    pub(crate) warnings: Vec<String>,
}

impl Scenario {
    /// Checks every value. An error's [`field`](Error::field) names the one at fault.
    pub fn new(setup: Setup) -> Result<Self> {
        Self::named("scenario", setup, |field, doubt| format!("{field}: {doubt}"))
    }

    /// The same, with `word` to make a warning of each field and doubt.
    pub(crate) fn named(name: &str, given: Setup, word: impl Fn(&str, &str) -> String) -> Result<Self> {
        let (setup, doubts) = (given.in_our_convention(), &mut Doubts::default());
        let mut radio = setup.radio.check(setup.waveform.as_ref(), doubts)?;
        match radio.grid.as_mut().filter(|grid| grid.kind == WaveformKind::Fmcw) {
            Some(grid) => grid.capture.nominal_spacing = setup.array.nominal_spacing,
            None => require(
                !setup.array.nominal_spacing,
                "array.nominal_spacing",
                "is for a chirp radar; leave it out",
            )?,
        }
        let array = setup.array.check(radio.wavelength, doubts)?;
        let sector = setup.search.as_ref().map(|search| search.check(&array)).transpose()?;
        let mut site = array.site();
        site.delay = within("radio.delay_s", setup.radio.delay_s, -1e-3..=1e-3)?;
        site.height = within("array.height_m", setup.array.height_m, 0.0..=1e6)?;
        setup.search.iter().try_for_each(|search| search.check_gates(radio.grid.as_ref(), &mut site))?;
        if let Some(limit) = radio.grid.map(|grid| grid.spacing_hz.abs().recip()) {
            let problem = format_args!(
                "is more than the {limit:.3e} s after which the waveform's delays repeat; the key is in seconds"
            );
            require(site.delay.abs() < limit, "radio.delay_s", problem)?;
        }
        setup.drops.iter().try_for_each(|drops| drops.check(radio.grid.as_ref(), (sector, &site), doubts))?;
        let tracking = setup.tracking.as_ref().map(super::TrackedObjects::check).transpose()?;
        require(
            tracking.is_none() || radio.grid.is_some(),
            "tracking",
            "needs a [waveform]; add one, or leave this out",
        )?;
        let is_chirps = radio.grid.is_some_and(|grid| grid.kind == WaveformKind::Fmcw);
        let stands_in_for = sector
            .or(is_chirps.then_some(Sector::AHEAD))
            .filter(|_| setup.targets.is_empty() && setup.extended_target.is_none());
        let listed = match (&setup.targets[..], &setup.extended_target) {
            ([], Some(target)) => Listed::extended(target, &array, radio.wavelength)?,
            ([_, ..], None) => Listed::points(&setup.targets, &array, radio.wavelength)?,
            _ if let Some(sector) = stands_in_for => {
                require(
                    setup.self_interference.ratio_db.is_none(),
                    "self_interference.ratio_db",
                    "compares with a target, and there is none; give coupling_db",
                )?;
                let amplitude = (STAND_IN_SNR * radio.noise_power
                    / radio.power
                    / (radio.snapshots * array.positions.len()) as f64)
                    .sqrt();
                Listed::points(&[sector.stand_in(&array, amplitude)], &array, None)?
            }
            _ => {
                return Err(Error::in_field(
                    "extended_target",
                    "give either [[targets]] or [extended_target], or [search] to look for them",
                ));
            }
        };
        let mut targets = Scatterers { stands_in_for, ..listed.check(&setup.prior, doubts)? };
        if stands_in_for.is_none() {
            let of_elements = targets.element_gains(&array);
            targets.gains.iter_mut().zip(of_elements).for_each(|(gain, factor)| *gain *= factor);
        }
        let lifetime_s = setup.waveform.as_ref().and_then(|waveform| waveform.plan_lifetime_s).unwrap_or(0.0);
        let lifetime_s = within("waveform.plan_lifetime_s", lifetime_s, 0.0..=1e6)?;
        if let Some(grid) = radio.grid.filter(|_| !setup.targets.is_empty()) {
            targets.cell_labels = grid.cells(&setup.targets, lifetime_s);
        }
        radio.grid.iter().for_each(|grid| grid.warn_of_unseen(&setup.targets, &site, doubts));
        let count = setup.users.len();
        require(
            count <= MAX_USERS,
            "users",
            format_args!("there are {count}, and the limit is {MAX_USERS}"),
        )?;
        let user = |(k, user): (usize, &User)| {
            let rng = &mut random::stream(setup.seed, Purpose::Channel, k as u64);
            user.check(&format!("users[{k}]"), &array, (radio.noise_power, radio.wavelength), rng, doubts)
        };
        let users = setup.users.iter().enumerate().map(user).collect::<Result<_>>()?;
        if stands_in_for.is_none() {
            ambiguity::warn(&array, &targets, doubts);
        }
        let roles = setup.array.check_roles(array.positions.len())?;
        let coupling = setup.self_interference.check(&array, targets.gains[0], setup.seed)?;
        let hardware = setup.radio.hardware(setup.self_interference.residual()?)?;
        let audible = hardware.audible_leakage(radio.noise_power) / radio.power;
        let over_band =
            |it| setup.self_interference.leakage(it, (&array, radio.grid.as_ref()), audible, doubts);
        let leakage = coupling.as_ref().map(over_band).transpose()?;
        let mut scenario = Self {
            name: name.into(),
            seed: setup.seed,
            roles,
            power: radio.power,
            noise_power: radio.noise_power,
            snapshots: radio.snapshots,
            grid: radio.grid,
            sector,
            site,
            tracking,
            coupling,
            leakage,
            hardware,
            warnings: Vec::new(),
            setup: Arc::new(given),
            users,
            array,
            targets,
        };
        scenario.check_dynamic_range()?;
        scenario.warn_of_ideal_hardware(doubts);
        scenario.warnings = doubts.0.iter().map(|(field, doubt)| word(field, doubt)).collect();
        Ok(scenario)
    }

    /// The values that it was made from, with those of any files that it named.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// Values that are allowed but look like slips, such as radians for degrees, and directions
    /// that the array cannot tell apart.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Each element's `[right, up, forward]`, in wavelengths from their mean.
    pub fn positions(&self) -> &[[f64; 3]] {
        &self.array.positions
    }

    /// Each user's channel h, as it was drawn or given: a gain for each element. The user hears hᵀ x.
    pub fn channels(&self) -> Vec<Vec<C64>> {
        self.users.iter().map(|user| user.channel.as_slice().to_vec()).collect()
    }

    /// The coupling at the carrier before any cancellation, if there is any: row m, column n is from element n into m.
    pub fn coupling(&self) -> Option<Vec<Vec<C64>>> {
        self.coupling.as_ref().map(rows)
    }

    /// The steering vector a, with the calibration. The array sends aᵀ x in this direction.
    pub fn steering(&self, azimuth_deg: f64, elevation_deg: f64) -> Vec<C64> {
        self.array.towards([azimuth_deg, elevation_deg].map(f64::to_radians)).data.into()
    }

    /// Whether there is a sector to search, and no target yet.
    pub(crate) fn only_searches(&self) -> bool {
        self.targets.stands_in_for.is_some()
    }

    /// Whether its simulation is held to 3GPP's pass mark: it draws drops, or an OFDM radar has a target with a class.
    pub(crate) fn has_pass_mark(&self) -> bool {
        let has_class = self.setup.targets.iter().any(|target| target.class.is_some());
        self.setup.drops.is_some() || has_class && self.grid.is_some() && !self.sends_chirps()
    }

    pub(crate) fn sends_chirps(&self) -> bool {
        self.grid.is_some_and(|grid| grid.kind == WaveformKind::Fmcw)
    }

    pub(crate) fn elements(&self) -> usize {
        self.roles.len()
    }

    /// `estimate` less `truth` for each angle parameter, the short way round where azimuths wrap.
    pub(crate) fn errors(&self, estimate: &[f64], truth: &[f64]) -> Vec<f64> {
        let error = |p: usize| estimate[p] - truth[p];
        (0..truth.len())
            .map(|p| if p < self.targets.azimuths() { self.array.wrapped(error(p)) } else { error(p) })
            .collect()
    }

    fn warn_of_ideal_hardware(&self, doubts: &mut Doubts) {
        let Some(leakage) = &self.coupling else { return };
        let strongest = leakage.row_iter().map(|row| row.norm_squared()).fold(0.0, f64::max);
        let db = to_db(strongest * self.power / self.elements() as f64 / self.noise_power);
        let sides =
            [("transmitter", self.hardware.transmitter_noise), ("receiver", self.hardware.receiver_noise)];
        let missing: Vec<_> = sides
            .iter()
            .filter(|(_, noise)| *noise == 0.0)
            .map(|(side, _)| format!("radio.{side}_dynamic_range_db"))
            .collect();
        if db > ORDINARY_DYNAMIC_RANGE_DB && !missing.is_empty() {
            let doubt = format!(
                "the leakage is about {db:.0} dB above the noise, which only perfect amplifiers and converters could remove, so the bound is fiction; give {}",
                missing.join(" and ")
            );
            doubts.add("self_interference", doubt);
        }
    }

    fn check_dynamic_range(&self) -> Result<()> {
        let (targets, aperture) =
            (&self.targets, (0..self.elements()).map(|n| self.array.gain(n).norm_sqr()).sum::<f64>());
        let strength = |s: usize| {
            targets.gains[s].powi(2)
                * (targets.prior.rcs()[s].norm_sqr() + targets.prior.rcs_covariance(s, s).re)
        };
        let echo =
            (0..targets.gains.len()).map(strength).sum::<f64>() * aperture.powi(2) * self.snapshots as f64
                / 4.0;
        let leak = self.leakage.as_ref().map_or(0.0, |it| self.hardware.left() * it.powers().sum() / 4.0);
        let users =
            self.users.iter().map(|user| ("a user's signal", user.channel.norm_squared() / user.noise_power));
        let at_array = [("the echo", echo), ("the self-interference", leak)]
            .map(|(what, gain)| (what, gain / self.noise_power));
        for (what, gain) in users.chain(at_array) {
            let db = to_db(gain * self.power);
            if db > MAX_DYNAMIC_RANGE_DB {
                let problem = format!(
                    "{what} would be {db:.0} dB above the noise, and the limit is {MAX_DYNAMIC_RANGE_DB} dB; check the \
                     units of the powers, and that measured gains include the path loss"
                );
                return Err(Error::in_field("radio.noise_dbm", problem));
            }
        }
        Ok(())
    }
}
