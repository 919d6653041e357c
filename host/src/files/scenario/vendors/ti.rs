//! What the commands of Texas Instruments' mmWave SDK make of a frame.

use super::Configuration;
use super::ti_files::Command;
use crate::model::{Capture, CaptureLayout, Waveform, WaveformKind};
use crate::units::from_db;
use crate::{C64, Matrix};

type Outcome<T> = Result<T, String>;

/// What these chips have at most.
const TRANSMITTERS: usize = 4;
const RECEIVERS: usize = 4;
const CHIRP_SLOTS: usize = 512;
/// The synthesiser's step of slope in MHz/µs, by the SDK's `cli_mmwave.c`: for 60 GHz chips, and for 77 GHz ones.
const SLOPE_STEPS: [f64; 2] = [2.7e3 * 900.0 / (1 << 26) as f64, 3.6e3 * 900.0 / (1 << 26) as f64];

impl Command {
    fn refuse<T>(&self, problem: impl std::fmt::Display) -> Outcome<T> {
        Err(format!("{}: {problem}", self.place))
    }

    fn require(&self, holds: bool, problem: impl std::fmt::Display) -> Outcome<()> {
        if holds { Ok(()) } else { self.refuse(problem) }
    }

    fn first<const COUNT: usize>(&self) -> Outcome<[f64; COUNT]> {
        let problem =
            || format!("has {} numbers, and needs {COUNT}; is the line cut short?", self.arguments.len());
        self.arguments.first_chunk().copied().map_or_else(|| self.refuse(problem()), Ok)
    }

    fn whole(&self, name: &str, value: f64, range: std::ops::Range<usize>) -> Outcome<usize> {
        let problem =
            format!("{name} is {value}; give a whole number from {} to {}", range.start, range.end - 1);
        self.require(value.fract() == 0.0 && value >= 0.0 && range.contains(&(value as usize)), problem)?;
        Ok(value as usize)
    }

    /// Whether its first two arguments take in this chirp.
    fn covers(&self, chirp: usize) -> bool {
        self.first().is_ok_and(|[first, last]| (first..=last).contains(&(chirp as f64)))
    }
}

struct Commands<'a>(&'a [Command]);

impl<'a> Commands<'a> {
    /// The one command of this name that `applies`. A file that sets it twice could mean either.
    fn find(&self, name: &str, applies: impl Fn(&Command) -> bool) -> Outcome<Option<&'a Command>> {
        let mut found = self.0.iter().filter(|it| it.name == name && applies(it));
        let first = found.next();
        match first.and_then(|first| found.find(|it| it.arguments != first.arguments)) {
            Some(second) => {
                second.refuse("sets again what an earlier one has set; keep the one that was recorded")
            }
            None => Ok(first),
        }
    }

    fn optional(&self, name: &str) -> Outcome<Option<&'a Command>> {
        self.find(name, |_| true)
    }

    fn needed(&self, name: &str) -> Outcome<&'a Command> {
        self.optional(name)?.ok_or(format!(
            "has no {name}; name a whole .cfg of the mmWave SDK, or a .mmwave.json, or else give the waveform by its own keys"
        ))
    }
}

/// With `has_code`, the scenario gives the transmit code, so the file's phase shifters need not be understood.
/// `to_steps` makes the slope a whole number of steps: the SDK cuts it down, and mmWave Studio saves what it ran.
pub(super) fn configure(
    list: &[Command],
    has_code: bool,
    to_steps: fn(f64) -> f64,
) -> Outcome<Configuration> {
    let commands = Commands(list);
    refuse_what_is_not_read(&commands, has_code)?;
    let channels = commands.needed("channelCfg")?;
    let [receivers, transmitters, cascading] = channels.first()?;
    let receivers = channels.whole("the receivers' mask", receivers, 1..1 << RECEIVERS)?;
    let transmitters = channels.whole("the transmitters' mask", transmitters, 1..1 << TRANSMITTERS)?;
    channels.require(cascading == 0.0, "cascading is on; give a cascade's waveform by its own keys")?;

    let frame = commands.needed("frameCfg")?;
    let [first, last, loops, _, period_ms] = frame.first()?;
    frame.require(
        frame.arguments.len() <= 7,
        "has more than the 7 numbers of SDK 3; give the waveform by its own keys",
    )?;
    let first = frame.whole("the first chirp", first, 0..CHIRP_SLOTS)?;
    let slots = first..=frame.whole("the last chirp", last, first..CHIRP_SLOTS)?;
    let profile = profile_of(&commands, frame, slots.clone())?;
    let [_, start_ghz, idle_us, adc_start_us, ramp_us, backoff, phases, slope, _, samples, rate_ksps] =
        profile.first()?;
    let step = SLOPE_STEPS[usize::from(start_ghz > 70.0)];
    let slope = to_steps(slope / step) * step;
    profile.require(
        phases == 0.0 || has_code,
        "the transmitters' phase shifters are on; give their phases as waveform.code",
    )?;
    let samples = profile.whole("the number of samples", samples, 1..1 << 16)?;
    profile.require(rate_ksps > 0.0, "the sample rate must be positive; give it in ksps")?;
    let sample_us = 1e3 / rate_ksps;
    profile.require(
        adc_start_us + (samples - 1) as f64 * sample_us <= ramp_us,
        "its samples end after its ramp does; check the ramp's end, the samples and their rate",
    )?;

    let backoff = profile.whole("the power backoff", backoff, 0..1 << 24)?;
    let mut code = slots
        .map(|slot| weights_of(&commands, slot, [transmitters, backoff]))
        .collect::<Outcome<Vec<_>>>()?;
    frame.require(
        code.iter().flatten().any(|&it| it != C64::ZERO),
        "none of its chirps has a transmitter; check chirpCfg's masks",
    )?;
    let chirps = code.len() * frame.whole("the number of loops", loops, 1..1 << 16)?;
    // A loop that repeats itself is a shorter one, which folds the velocity less.
    let repeats =
        |length: &usize| code.len().is_multiple_of(*length) && code[*length..] == code[..code.len() - length];
    code.truncate((1..code.len()).find(repeats).unwrap_or(code.len()));

    let Capture { layout, q_first, adc_bits, .. } = capture_of(&commands)?;
    let waveform = Waveform {
        kind: WaveformKind::Fmcw,
        slope_hz_per_s: Some(slope * 1e12),
        sample_rate_hz: Some(rate_ksps * 1e3),
        samples: Some(samples),
        chirps: Some(chirps),
        chirp_period_s: Some((idle_us + ramp_us) * 1e-6),
        frame_period_s: Some(period_ms * 1e-3),
        code: Some(code),
        layout,
        q_first,
        adc_bits,
        ..Waveform::default()
    };
    let mut found = Configuration {
        waveform,
        carrier_hz: start_ghz * 1e9 + slope * 1e6 * (adc_start_us + (samples - 1) as f64 / 2.0 * sample_us),
        receivers: (0..RECEIVERS).filter(|n| receivers >> n & 1 == 1).collect(),
        doubts: list.iter().filter_map(|command| command.doubt.clone()).collect(),
        ..Configuration::default()
    };
    commands
        .optional("compRangeBiasAndRxChanPhase")?
        .map(|it| add_calibration(it, &mut found))
        .transpose()?;
    Ok(found)
}

fn refuse_what_is_not_read(commands: &Commands<'_>, has_code: bool) -> Outcome<()> {
    commands.0.iter().try_for_each(|command| match command.name {
        "dfeDataOutputMode" => command.require(
            command.first()? == [1.0],
            "only mode 1 is read, and no continuous wave or advanced frame; record one kind of frame",
        ),
        "lvdsStreamCfg" => command.require(
            matches!(command.first()?, [_, 0.0, 0.0 | 1.0, 0.0]),
            "a header or other data lie between the samples; record with `-1 0 1 0`, or extract the samples and delete this line",
        ),
        "phaseShift" | "ddmPhaseShiftAntOrder" => command.require(
            has_code || command.name == "phaseShift" && command.arguments.iter().all(|&phase| phase == 0.0),
            "the transmitters' phase shifters are on; give their phases as waveform.code",
        ),
        _ => Ok(()),
    })
}

/// The one ramp that all of a loop's chirps have.
fn profile_of<'a>(
    commands: &Commands<'a>,
    frame: &Command,
    slots: impl Iterator<Item = usize>,
) -> Outcome<&'a Command> {
    commands.0.iter().filter(|it| it.name == "chirpCfg").try_for_each(|it| it.first::<8>().map(drop))?;
    let mut common: Option<&Command> = None;
    for slot in slots {
        let Some(chirp) = commands.find("chirpCfg", |it| it.covers(slot))? else {
            return frame.refuse(format!("uses chirp {slot}, which no chirpCfg defines; add it"));
        };
        let [_, _, id, changes @ ..] = chirp.first::<7>()?;
        let changed = ["start frequency", "slope", "idle time", "ADC start time"]
            .iter()
            .zip(changes)
            .find(|(_, by)| *by != 0.0);
        if let Some((name, _)) = changed {
            return chirp
                .refuse(format!("varies the {name}, and all chirps must be alike; record with 0 there"));
        }
        let Some(profile) = commands.find("profileCfg", |it| it.arguments.first() == Some(&id))? else {
            return chirp.refuse(format!("uses profile {id}, which no profileCfg defines; add it"));
        };
        let is_alike = common.get_or_insert(profile).arguments[1..] == profile.arguments[1..];
        chirp.require(is_alike, "uses a second profile, and all chirps must be alike; record with one")?;
    }
    common.ok_or_else(|| "frameCfg has no chirp; check its first two numbers".into())
}

/// Each transmitter's weight in one chirp. Its backoff has a byte for each, in dB.
fn weights_of(commands: &Commands<'_>, slot: usize, [enabled, backoff]: [usize; 2]) -> Outcome<Vec<C64>> {
    let Some(chirp) = commands.find("chirpCfg", |it| it.covers(slot))? else {
        return Ok(vec![C64::ZERO; TRANSMITTERS]);
    };
    let mask = chirp.whole("the transmitters' mask", chirp.first::<8>()?[7], 0..1 << TRANSMITTERS)?;
    chirp.require(
        mask & !enabled == 0,
        "uses a transmitter that channelCfg leaves off; make the two masks agree",
    )?;
    let mut inverted = 0;
    if let Some(bpm) = commands.optional("bpmCfg")? {
        let [_, is_on, _, second] = bpm.first()?;
        if is_on != 0.0 && second == slot as f64 {
            bpm.require(
                mask.count_ones() == 2,
                "needs two transmitters in its chirps; check chirpCfg's masks",
            )?;
            inverted = 1 << mask.ilog2();
        }
    }
    if let Some(bpm) = commands.find("bpmChirp", |it| it.covers(slot))? {
        // Each transmitter has two bits, of which the higher is its sign while it sends.
        let bits = bpm.whole("constBpmVal", bpm.first::<3>()?[2], 0..256)?;
        inverted = (0..TRANSMITTERS).map(|n| (bits >> (2 * n + 1) & 1) << n).sum();
    }
    let weight = |n: usize| {
        let size = (mask >> n & 1) as f64 * from_db(-((backoff >> (8 * n) & 255) as f64)).sqrt();
        C64::from(if inverted >> n & 1 == 1 { -size } else { size })
    };
    Ok((0..TRANSMITTERS).map(weight).collect())
}

fn capture_of(commands: &Commands<'_>) -> Outcome<Capture> {
    let (Some(converter), Some(buffer)) = (commands.optional("adcCfg")?, commands.optional("adcbufCfg")?)
    else {
        return Ok(Capture::default());
    };
    let [bits, format] = converter.first()?;
    let bits = Capture::BITS[converter.whole("the code of its bits", bits, 0..3)?];
    // Format 3 is real samples in the place of I, with a Q of zero.
    let is_real = converter.whole("its format", format, 0..4)? == 0;
    // From SDK 1.2 on, the number of a subframe comes first.
    let ([_, swap, interleave, _] | [_, _, swap, interleave, _]) = buffer.arguments[..] else {
        return buffer.refuse(format!("has {} numbers, and needs 4 or 5", buffer.arguments.len()));
    };
    Ok(Capture {
        layout: Some(CaptureLayout::of(buffer.whole("its interleaving", interleave, 0..2)? == 0, is_real)),
        q_first: buffer.whole("its order of I and Q", swap, 0..2)? == 1 && !is_real,
        adc_bits: Some(bits),
        ..Capture::default()
    })
}

fn add_calibration(command: &Command, found: &mut Configuration) -> Outcome<()> {
    [found.bias_m] = command.first()?;
    let (pairs, rest) = command.arguments[1..].as_chunks::<2>();
    let code = found.waveform.code.iter().flatten();
    let used = code.filter_map(|row| row.iter().rposition(|&it| it != C64::ZERO)).max().unwrap_or(0) + 1;
    let problem = format!(
        "needs the bias, and then re and im for {RECEIVERS} receivers of each of {used} transmitters"
    );
    command.require(
        rest.is_empty() && pairs.len().is_multiple_of(RECEIVERS) && pairs.len() >= used * RECEIVERS,
        problem,
    )?;
    let factors = Matrix::from_row_iterator(used, RECEIVERS, pairs.iter().map(|&[re, im]| C64::new(re, im)));
    let sends = |n: usize| found.waveform.code.iter().flatten().any(|row| row[n] != C64::ZERO);
    let is_sound = |n: usize| found.receivers.iter().all(|&m| (1e-3..1e3).contains(&factors[(n, m)].norm()));
    command.require(
        (0..used).all(|n| !sends(n) || is_sound(n)),
        "a factor is all but zero, or huge; measure them again",
    )?;
    // The stock files have all ones, which is no calibration.
    found.factors = factors.iter().any(|&factor| factor != C64::ONE).then_some(factors);
    Ok(())
}
