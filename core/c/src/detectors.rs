//! From raw samples to targets and tracks.

use crate::capacities::*;
use crate::detections::*;
use crate::state::*;
use crate::types::*;
use core::ffi::c_void;
use core::slice;
use isac_core::{
    AnyWaveform, Complex, Detector, Dynamics, Fft, PlainChirps, Sample, Settings, ShortFft, Tracks, Waveforms,
};

/// Turns the option `ISAC_PLAIN_CHIRPS` into a type.
pub(crate) trait Choice<const IS_PLAIN: usize> {
    type Linked: Waveforms;
}

impl Choice<0> for () {
    type Linked = AnyWaveform;
}

impl Choice<1> for () {
    type Linked = PlainChirps;
}

const _: () = assert!(
    size_of::<IsacDetector>() <= Settings::state_bytes(ISAC_MAX_ELEMENTS, ISAC_MAX_STREAMS, ISAC_MAX_TARGETS)
);

/// A detector and its tracks, at the start of the memory that `isac_detector_init` was given.
pub struct IsacDetector {
    pub(crate) detector: Detector<
        &'static mut [u32],
        CallersFft,
        ISAC_MAX_ELEMENTS,
        ISAC_MAX_STREAMS,
        ISAC_MAX_TARGETS,
        <() as Choice<ISAC_PLAIN_CHIRPS>>::Linked,
    >,
    pub(crate) tracks: Tracks<ISAC_MAX_TARGETS>,
}

/// A forward FFT in place, with no scaling, of a power of two of values from 8 on.
pub type IsacFft = Option<unsafe extern "C" fn(values: *mut IsacComplex, length: usize)>;

pub(crate) struct CallersFft(IsacFft);

impl Fft for CallersFft {
    fn max_len(&self) -> usize {
        self.0.map_or(ShortFft::<ISAC_MAX_FFT>.max_len(), |_| usize::MAX)
    }

    fn transform(&mut self, values: &mut [Complex<f32>], len: usize) {
        let Some(routine) = self.0 else { return ShortFft::<ISAC_MAX_FFT>.transform(values, len) };
        // SAFETY: the routine gets as many values as it is told, in C's layout.
        values.chunks_exact_mut(len.max(1)).for_each(|run| unsafe { routine(run.as_mut_ptr().cast(), len) });
    }

    fn transform_unsorted(&mut self, values: &mut [Complex<f32>], len: usize) -> bool {
        if self.0.is_none() {
            return ShortFft::<ISAC_MAX_FFT>.transform_unsorted(values, len);
        }
        self.transform(values, len);
        false
    }
}

pub(crate) unsafe fn detector<'a>(pointer: *mut IsacDetector) -> Outcome<&'a mut IsacDetector> {
    // SAFETY: only `isac_detector_init` gives out such pointers.
    checked(pointer).map(|pointer| unsafe { &mut *pointer })
}

unsafe fn with_detector(
    pointer: *mut IsacDetector,
    action: impl FnOnce(&mut IsacDetector) -> Outcome,
) -> IsacCode {
    // SAFETY: see the crate's note.
    to_code(unsafe { detector(pointer) }.and_then(action))
}

unsafe fn settings(given: *const IsacDetectorSettings) -> Outcome<Settings> {
    // SAFETY: see the crate's note.
    let given = unsafe { checked_or_null(given.cast_mut())?.as_ref() };
    let mut settings = given.map_or(Settings::DEFAULT, IsacDetectorSettings::to_core);
    settings.real = ISAC_REAL_SAMPLES == 1;
    Ok(settings)
}

/// Gives the bytes that a detector needs for the running plan. Null `settings` are the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_bytes(
    sensor: *mut IsacSensor,
    settings: *const IsacDetectorSettings,
    bytes: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let words = self::settings(settings)?.words(&it.plan, ISAC_MAX_TARGETS).map_err(code)?;
            checked(bytes)?.write(words.saturating_mul(4).saturating_add(size_of::<IsacDetector>()));
            Ok(())
        })
    }
}

/// Makes a detector in `memory`, which is aligned to 8 bytes and must then be left alone. A null `fft` is
/// the library's own, of up to 4,096 points or as many as CMake's `ISAC_MAX_FFT` says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_init(
    memory: *mut c_void,
    bytes: usize,
    fft: IsacFft,
    detector: *mut *mut IsacDetector,
) -> IsacCode {
    let make = || {
        let (place, detector) = (checked(memory.cast::<IsacDetector>())?, checked(detector)?);
        let words = bytes.checked_sub(size_of::<IsacDetector>()).ok_or(ISAC_ERROR_TOO_LARGE)? / 4;
        // SAFETY: the state and the words after it lie within `bytes`, and each is written before it is read.
        unsafe {
            let rest = place.add(1).cast::<u32>();
            rest.write_bytes(0, words);
            (&raw mut (*place).detector)
                .write(Detector::new(slice::from_raw_parts_mut(rest, words), CallersFft(fft)));
            (&raw mut (*place).tracks).write(Tracks::new());
            detector.write(place);
        }
        Ok(())
    };
    to_code(make())
}

/// Gives a detector the sensor's running plan, and drops any frame. Call it again whenever the plan's id
/// changes, or a host has played frames. The tracks go on. After an error, all is as it was.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_start(
    detector: *mut IsacDetector,
    sensor: *mut IsacSensor,
    settings: *const IsacDetectorSettings,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            self::detector(detector)?.detector.start(&it.plan, self::settings(settings)?).map_err(code)
        })
    }
}

/// Runs `action`, and writes whether it was the last of its kind to `is_last`, unless that is null.
unsafe fn advance(
    detector: *mut IsacDetector,
    is_last: *mut bool,
    action: impl FnOnce(&mut IsacDetector) -> Outcome<bool>,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with_detector(detector, |it| {
            let (is_last, outcome) = (checked_or_null(is_last)?, action(it)?);
            if !is_last.is_null() {
                is_last.write(outcome);
            }
            Ok(())
        })
    }
}

unsafe fn push<S: Sample>(
    detector: *mut IsacDetector,
    (symbols, symbol_count): (*const IsacComplex, usize),
    (echo, sample_count): (*const S, usize),
    scale: f32,
    full: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        advance(detector, full, |it| {
            let symbols = if symbol_count == 0 { &[] } else { complexes(symbols, symbol_count)? };
            it.detector.push(symbols, values(echo, sample_count)?, scale).map_err(code)
        })
    }
}

/// Takes the frame's next chirp or OFDM symbol: all samples or subcarriers of the first receiver, then those of
/// the second, and so on. OFDM's `symbols` have each stream's subcarriers likewise, and a chirp has none.
/// One unit of the echo is `scale` square-root watts. `*full`, which may be null, is set after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_push(
    detector: *mut IsacDetector,
    symbols: *const IsacComplex,
    symbol_count: usize,
    echo: *const IsacComplex,
    sample_count: usize,
    scale: f32,
    full: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        push(detector, (symbols, symbol_count), (echo.cast::<Complex<f32>>(), sample_count), scale, full)
    }
}

/// The same from `sample_count` pairs of I and Q.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_push_iq(
    detector: *mut IsacDetector,
    symbols: *const IsacComplex,
    symbol_count: usize,
    echo: *const i16,
    sample_count: usize,
    scale: f32,
    full: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe { push(detector, (symbols, symbol_count), (echo.cast::<[i16; 2]>(), sample_count), scale, full) }
}

/// Takes the next chirp as a sensor's FIFO gives it: real, unsigned, and with all receivers' first samples, then
/// their second ones, and so on. `zero` is the count of no signal. It needs CMake's `ISAC_REAL_SAMPLES`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_push_fifo(
    detector: *mut IsacDetector,
    counts: *const u16,
    count: usize,
    zero: u16,
    full: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe { advance(detector, full, |it| it.detector.push_fifo(values(counts, count)?, zero).map_err(code)) }
}

/// Takes the next chirp as an accelerator's range FFTs: for each receiver in turn all bins, or for real
/// samples the first half. The FFT's length is the first power of two that holds the chirp's K samples. Its input
/// is sample k times the Hann window cos^2(pi (k - floor(K/2)) / (2 ceil(K/2))), and then zeros.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_push_spectra(
    detector: *mut IsacDetector,
    spectra: *const IsacComplex,
    count: usize,
    full: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        advance(detector, full, |it| it.detector.push_spectra(complexes(spectra, count)?).map_err(code))
    }
}

/// The same from `count` pairs of I and Q.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_push_spectra_iq(
    detector: *mut IsacDetector,
    spectra: *const i16,
    count: usize,
    full: *mut bool,
) -> IsacCode {
    let spectra = spectra.cast::<[i16; 2]>();
    // SAFETY: see the crate's note.
    unsafe { advance(detector, full, |it| it.detector.push_spectra(values(spectra, count)?).map_err(code)) }
}

/// Marks the frame under way as clipped.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_mark_clipped(detector: *mut IsacDetector) -> IsacCode {
    // SAFETY: see the crate's note.
    to_code(unsafe { self::detector(detector) }.map(|it| it.detector.mark_clipped()))
}

/// Gives up the frame under way, and moves the tracks on over it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_drop_frame(detector: *mut IsacDetector) -> IsacCode {
    // SAFETY: see the crate's note.
    to_code(unsafe { self::detector(detector) }.map(|it| {
        it.detector.clear();
        it.tracks.coast();
    }))
}

/// Makes the next step of a full frame its last, for a caller whose time is up. That step reports the echoes so far,
/// the unresolved ones with coarse angles, and updates the tracks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_cut_short(detector: *mut IsacDetector) -> IsacCode {
    // SAFETY: see the crate's note.
    to_code(unsafe { self::detector(detector) }.map(|it| it.detector.cut_short()))
}

/// Does so many steps of a full frame's work. `*finished`, which may be null, is set after the last, which
/// also updates the tracks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_work(
    detector: *mut IsacDetector,
    steps: u32,
    finished: *mut bool,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe { advance(detector, finished, |it| it.detector.track(&mut it.tracks, steps).map_err(code)) }
}

/// Drops all tracks, and follows points from the next frame on. With null `dynamics` it follows none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_follow(
    detector: *mut IsacDetector,
    dynamics: *const IsacDynamics,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with_detector(detector, |it| {
            let Some(given) = checked_or_null(dynamics.cast_mut())?.as_ref() else {
                it.tracks.stop();
                return Ok(());
            };
            let mut dynamics = Dynamics::new(given.frame_period);
            dynamics.acceleration_std = or_default(given.acceleration_std, dynamics.acceleration_std);
            dynamics.speed_std = or_default(given.speed_std, dynamics.speed_std);
            it.tracks.start(dynamics).map_err(code)
        })
    }
}

/// The same for the objects that the sensor's plan describes, or that its waveform suggests. With a
/// `frame_period` of zero, it is the plan's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_follow_plan(
    detector: *mut IsacDetector,
    sensor: *mut IsacSensor,
    frame_period: f32,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let period = or_default(frame_period, it.plan.frame_period().unwrap_or(0.0));
            self::detector(detector)?.tracks.start(Dynamics::of(&it.plan, period)).map_err(code)
        })
    }
}

/// Writes as many of `items` as `*count` has room for, and sets that to their number.
unsafe fn fill<T>(places: *mut T, count: *mut usize, items: impl Iterator<Item = T>) -> Outcome {
    let (places, count) = (checked(places)?, checked(count)?);
    // SAFETY: see the crate's note.
    unsafe {
        let written = items.take(count.read()).enumerate().map(|(index, item)| places.add(index).write(item));
        count.write(written.fold(0, |so_far, ()| so_far + 1));
    }
    Ok(())
}

/// Gives a finished frame's targets, the strongest first. `*count` gives the room in `targets`, and becomes
/// their number. `report` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_targets(
    detector: *mut IsacDetector,
    targets: *mut IsacTarget,
    count: *mut usize,
    report: *mut IsacFrameReport,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with_detector(detector, |IsacDetector { detector: it, .. }| {
            let report = checked_or_null(report)?;
            it.is_finished().then_some(()).ok_or(ISAC_ERROR_OUT_OF_ORDER)?;
            fill(targets, count, it.targets().iter().map(IsacTarget::from))?;
            if !report.is_null() {
                let (faults, threshold) = (it.faults().into(), it.threshold());
                report.write(IsacFrameReport {
                    faults,
                    threshold,
                    spans: it.spans(),
                    crowded: it.is_crowded(),
                });
            }
            Ok(())
        })
    }
}

/// Gives the confirmed tracks. `*count` gives the room in `tracks`, and becomes their number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_detector_tracks(
    detector: *mut IsacDetector,
    tracks: *mut IsacTrack,
    count: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe { with_detector(detector, |it| fill(tracks, count, it.tracks.confirmed().map(IsacTrack::from))) }
}
