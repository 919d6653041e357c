//! From the file's keys to a scenario: defaults, limits, channels and self-interference.

use super::schema::{self, Pair};
use super::{Array, Scenario, Source, Targets, User};
use crate::random::{self, Purpose, complex_normal};
use crate::units::{from_db, from_dbm, to_db};
use crate::{C64, MAX_ELEMENTS, MAX_SNAPSHOTS, MAX_USERS, Matrix, Result, files};
use isac_core::Role;
use nalgebra::DVector;
use std::f64::consts::PI;
use std::ops::RangeInclusive;

const NOISE_DBM: RangeInclusive<f64> = -200.0..=100.0;
/// Beyond this ratio of any signal to the noise, doubles no longer carry the noise.
const MAX_DYNAMIC_RANGE_DB: f64 = 140.0;

/// Checks values, naming the line of each.
pub struct Checker<'a> {
    pub source: &'a Source,
    conjugate: bool,
    warnings: Vec<String>,
}

pub fn scenario(source: &Source, file: &schema::File) -> Result<Scenario> {
    let mut checker = Checker { source, conjugate: file.conjugate_inputs, warnings: Vec::new() };
    let array = checker.array(&file.array)?;
    let radio = &file.radio;
    let power = from_dbm(checker.within("radio.power_dbm", radio.power_dbm, -100.0..=120.0)?);
    let noise_power = from_dbm(checker.within("radio.noise_dbm", radio.noise_dbm, NOISE_DBM)?);
    if radio.noise_dbm >= radio.power_dbm {
        checker.warn("radio.noise_dbm", "the noise is above the transmit power; is a minus sign missing?");
    } else if radio.noise_dbm != 0.0 && radio.noise_dbm.abs() < 1e-2 {
        checker.warn("radio.noise_dbm", "this looks like watts, but the key is in dBm (1e-11 W is -80 dBm)");
    } else if radio.noise_dbm < -150.0 {
        checker.warn("radio.noise_dbm", "this looks like dBm/Hz; add 10·log10 of the bandwidth in Hz");
    }
    if radio.power_dbm > 90.0 {
        checker.warn("radio.power_dbm", "this is over a megawatt; the key is in dBm (100 W is 50 dBm)");
    }
    if file.users.len() > MAX_USERS {
        return Err(
            source.error("users", format!("there are {}, and the limit is {MAX_USERS}", file.users.len()))
        );
    }
    let targets = checker.targets(file)?;
    let users =
        file.users.iter().enumerate().map(|(k, user)| checker.user(k, user, &array, noise_power, file.seed));
    let mut scenario = Scenario {
        users: users.collect::<Result<_>>()?,
        name: source.name.clone(),
        seed: file.seed,
        roles: checker.roles(file.array.roles.as_deref(), array.positions.len())?,
        power,
        noise_power,
        snapshots: checker.count("radio.snapshots", radio.snapshots, 1..=MAX_SNAPSHOTS)?,
        leakage: file
            .self_interference
            .as_ref()
            .map(|table| checker.leakage(table, &array, &targets))
            .transpose()?
            .flatten(),
        array,
        targets,
        warnings: Vec::new(),
    };
    checker.dynamic_range(&scenario)?;
    scenario.warnings = checker.warnings;
    Ok(scenario)
}

impl Checker<'_> {
    pub fn warn(&mut self, key: &str, problem: &str) {
        self.warnings.push(self.source.message(key, problem));
    }

    pub fn within(&self, key: &str, value: f64, range: RangeInclusive<f64>) -> Result<f64> {
        let problem = || {
            format!("{value:?} is out of range; give a number from {:?} to {:?}", range.start(), range.end())
        };
        range.contains(&value).then_some(value).ok_or_else(|| self.source.error(key, problem()))
    }

    pub fn count(&self, key: &str, value: f64, range: RangeInclusive<usize>) -> Result<usize> {
        let problem =
            || format!("give a whole number from {} to {}, not {value}", range.start(), range.end());
        let valid = value.fract() == 0.0 && range.contains(&(value as usize));
        valid.then_some(value as usize).ok_or_else(|| self.source.error(key, problem()))
    }

    pub fn required(&self, key: &str, value: Option<f64>, range: RangeInclusive<f64>) -> Result<f64> {
        self.within(key, value.ok_or_else(|| self.source.error(key, "is missing; add it"))?, range)
    }

    pub fn complex(&self, key: &str, pair: &Pair) -> Result<C64> {
        match pair[..] {
            [re, im] if re.hypot(im) <= 1e18 => Ok(C64::new(re, im)),
            _ => Err(self.source.error(key, "write a complex number as [re, im], with both finite")),
        }
    }

    /// PL = 10⁻³ · d^−exponent, from the keys of `table`.
    pub fn path_loss(&self, table: &str, distance: Option<f64>, exponent: f64) -> Result<f64> {
        let distance = self.required(&format!("{table}.distance_m"), distance, 1e-3..=1e7)?;
        let key = format!("{table}.path_loss_exponent");
        let loss = 1e-3 * distance.powf(-self.within(&key, exponent, 0.0..=8.0)?);
        (loss > 1e-30).then_some(loss).ok_or_else(|| {
            self.source.error(&key, "the path loss is over 300 dB; lower this or the distance")
        })
    }

    fn oriented(&self, value: C64) -> C64 {
        if self.conjugate { value.conj() } else { value }
    }

    fn load(&self, key: &str, name: &str, usual_name: &str, rows: usize, columns: usize) -> Result<Matrix> {
        let matrix = files::open_array(&self.source.resolve(name), usual_name)
            .and_then(|array| array.matrix(rows, Some(columns)));
        Ok(matrix.map_err(|error| self.source.error(key, error))?.map(|value| self.oriented(value)))
    }

    fn array(&mut self, table: &schema::Array) -> Result<Array> {
        let elements = self.count("array.elements", table.elements, 2..=MAX_ELEMENTS)?;
        let key = "array.spacing_wavelengths";
        let spacing = self.within(key, table.spacing_wavelengths.unwrap_or(0.5), 1e-3..=100.0)?;
        if spacing < 0.1 {
            self.warn(key, "this looks like metres, but the key is in wavelengths (0.5 is usual)");
        } else if spacing > 2.0 {
            self.warn(key, "this gives many grating lobes; the key is in wavelengths (0.5 is usual)");
        }
        let key = "array.calibration_file";
        let calibration = table
            .calibration_file
            .as_ref()
            .map(|name| self.load(key, name, "calibration", elements, 1))
            .transpose()?;
        if calibration.as_ref().is_some_and(|gains| !(1e-6..1e6).contains(&gains.norm())) {
            return Err(self
                .source
                .error(key, "the gains are all but zero, or huge; they are plain factors near 1, not dB"));
        }
        Ok(Array {
            spacing,
            positions: (0..elements).map(|n| (2.0 * n as f64 + 1.0 - elements as f64) * spacing).collect(),
            calibration: calibration.map(|gains| gains.as_slice().to_vec()),
        })
    }

    fn roles(&self, letters: Option<&str>, elements: usize) -> Result<Vec<Option<Role>>> {
        let Some(letters) = letters else { return Ok(vec![None; elements]) };
        let role = |letter| match Role::from_letter(letter) {
            None if letter != '?' => {
                Err(self.source.error("array.roles", format!("`{letter}` is no role; use T, R, - or ?")))
            }
            role => Ok(role),
        };
        let roles: Vec<_> =
            letters.chars().filter(|c| !c.is_whitespace()).map(role).collect::<Result<_>>()?;
        if roles.len() != elements {
            let problem =
                format!("has {} letters; give one for each of the {elements} elements", roles.len());
            return Err(self.source.error("array.roles", problem));
        }
        Ok(roles)
    }

    fn user(
        &mut self,
        index: usize,
        table: &schema::User,
        array: &Array,
        noise_power: f64,
        seed: u64,
    ) -> Result<User> {
        let (name, elements) = (format!("users[{index}]"), array.positions.len());
        let key = |field: &str| format!("{name}.{field}");
        let geometry = [table.angle_deg, table.distance_m, table.path_loss_exponent, table.rician_k_db];
        let channel = match (&table.channel, &table.channel_file, geometry.iter().any(Option::is_some)) {
            (Some(pairs), None, false) if pairs.len() != elements => {
                let problem =
                    format!("has {} values; give one for each of the {elements} elements", pairs.len());
                return Err(self.source.error(&key("channel"), problem));
            }
            (Some(pairs), None, false) => {
                let gains = pairs
                    .iter()
                    .enumerate()
                    .map(|(n, pair)| self.complex(&key(&format!("channel[{n}]")), pair));
                DVector::from_vec(gains.collect::<Result<_>>()?).map(|gain| self.oriented(gain))
            }
            (None, Some(file), false) => {
                self.load(&key("channel_file"), file, "channel", elements, 1)?.column(0).into()
            }
            (None, None, true) => {
                let angle = self.required(&key("angle_deg"), table.angle_deg, -90.0..=90.0)?;
                let loss =
                    self.path_loss(&name, table.distance_m, table.path_loss_exponent.unwrap_or(2.6))?;
                let factor = from_db(self.within(
                    &key("rician_k_db"),
                    table.rician_k_db.unwrap_or(3.0),
                    -200.0..=200.0,
                )?);
                let mut rng = random::stream(seed, Purpose::Channel, index as u64);
                // At broadside the steering vector is the elements' own gains.
                let scattered = array.steering(0.0).map(|gain| gain * complex_normal(&mut rng));
                (array.steering(angle.to_radians()).scale(factor.sqrt()) + scattered)
                    .scale((loss / (1.0 + factor)).sqrt())
            }
            _ => {
                return Err(self
                    .source
                    .error(&name, "give exactly one of: channel; channel_file; angle_deg with distance_m"));
            }
        };
        if table.sinr_db > 50.0 {
            self.warn(&key("sinr_db"), "this looks like a plain ratio, but the key is in dB (100 is 20 dB)");
        }
        let own_noise =
            table.noise_dbm.map(|dbm| self.within(&key("noise_dbm"), dbm, NOISE_DBM)).transpose()?;
        Ok(User {
            channel,
            sinr: from_db(self.within(&key("sinr_db"), table.sinr_db, -100.0..=120.0)?),
            noise_power: own_noise.map_or(noise_power, from_dbm),
            angle: table.angle_deg.map(f64::to_radians),
        })
    }

    fn leakage(
        &self,
        table: &schema::SelfInterference,
        array: &Array,
        targets: &Targets,
    ) -> Result<Option<Matrix>> {
        let (q, elements) = (&array.positions, array.positions.len());
        let model = table.model.as_ref().map(|model| model.trim().to_lowercase().replace('_', "-"));
        let falloff: fn(f64) -> f64 = match (model.as_deref(), &table.file) {
            (None, Some(file)) if table.ratio_db.is_none() => {
                return self
                    .load("self_interference.file", file, "self_interference", elements, elements)
                    .map(Some);
            }
            (Some("none"), None) => return Ok(None),
            (None, None) if table.ratio_db.is_none() => return Ok(None),
            (Some("uniform"), None) => |_| 1.0,
            (Some("near-field"), None) => |apart| if apart > 0.0 { apart.recip() } else { 0.0 },
            (Some(other), None) => {
                let problem = format!("`{other}` is no model; use \"uniform\", \"near-field\" or \"none\"");
                return Err(self.source.error("self_interference.model", problem));
            }
            _ => {
                return Err(self
                    .source
                    .error("self_interference", "give either model with ratio_db, or file alone"));
            }
        };
        let ratio = from_db(self.required("self_interference.ratio_db", table.ratio_db, -200.0..=200.0)?);
        let shape = Matrix::from_fn(elements, elements, |i, j| {
            let apart = (q[i] - q[j]).abs();
            C64::cis(-PI * apart) * falloff(apart)
        });
        Ok(Some(shape.scale(elements as f64 * targets.gains[0] * ratio.sqrt() / shape.norm())))
    }

    fn dynamic_range(&self, scenario: &Scenario) -> Result<()> {
        let (targets, aperture) = (&scenario.targets, scenario.array.steering(0.0).norm_squared());
        let strength = |s: usize| {
            targets.gains[s].powi(2)
                * (targets.prior.rcs()[s].norm_sqr() + targets.prior.rcs_covariance(s, s).re)
        };
        let echo = (0..targets.gains.len()).map(strength).sum::<f64>()
            * aperture.powi(2)
            * scenario.snapshots as f64
            / 4.0;
        let leak = scenario.leakage.as_ref().map_or(0.0, |leakage| leakage.norm_squared() / 4.0);
        let users = scenario
            .users
            .iter()
            .map(|user| ("a user's signal", user.channel.norm_squared() / user.noise_power));
        let at_array = [("the echo", echo), ("the self-interference", leak)]
            .map(|(what, gain)| (what, gain / scenario.noise_power));
        for (what, gain) in users.chain(at_array) {
            let db = to_db(gain * scenario.power);
            if db > MAX_DYNAMIC_RANGE_DB {
                let problem = format!(
                    "{what} would be {db:.0} dB above the noise, and the limit is {MAX_DYNAMIC_RANGE_DB} dB; check the \
                     units of the powers, and that measured gains include the path loss"
                );
                return Err(self.source.error("radio.noise_dbm", problem));
            }
        }
        Ok(())
    }
}
