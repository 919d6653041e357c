use crate::model::{C, cis, noise};
use crate::ramps::*;
use isac_core::{
    Complex, Detector, Dynamics, Error, Field, PlainChirps, PortableFft, Settings, ShortFft, Target, Tracks,
    Waveform,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::{PI, TAU};

/// The third is beyond the span of ±8.1 m/s, and the last two share a cell.
const MOVERS: [[f64; 4]; 5] = [
    [7.3, 2.2, 0.3, 60.0],
    [14.1, -4.0, -0.6, 45.0],
    [21.7, 11.0, 0.1, 40.0],
    [30.0, 5.0, 0.5, 35.0],
    [30.05, 5.05, -0.3, 30.0],
];
const WALL: [f64; 4] = [10.0, 0.0, -0.2, 75.0];

fn scene() -> Vec<Chirp> {
    frame(&[&MOVERS[..], &[WALL]].concat(), &mut ChaCha8Rng::seed_from_u64(1))
}

#[track_caller]
fn assert_are(targets: &[Target], truths: &[[f64; 4]]) {
    assert_eq!(targets.len(), truths.len(), "{targets:#?}");
    for (it, truth) in targets.iter().zip(truths) {
        let found = [it.distance, it.velocity, it.angles[0], 10.0 * it.snr.log10()];
        let deviations = [it.distance_std, it.velocity_std, it.angle_std[0], 0.5];
        let is_close = (0..4).all(|k| (found[k] - truth[k] as f32).abs() < 4.0 * deviations[k]);
        assert!(is_close && it.distance_std < 0.05 && it.angle_std[0] < 0.02, "{truth:?} {it:#?}");
    }
}

#[test]
fn movers_are_found_in_either_cube_and_the_wall_only_on_request() {
    for (compact, keep_static) in [(true, false), (false, false), (false, true)] {
        let mut settings = Settings::DEFAULT;
        (settings.compact, settings.keep_static) = (compact, keep_static);
        let mut detector = started(&plan(), settings);
        push_all(&mut detector, &scene());
        assert_eq!(detector.work(u32::MAX), Ok(true));
        assert_are(detector.targets(), &[&[WALL][..usize::from(keep_static)], &MOVERS].concat());
        assert_eq!(u32::from(detector.faults()), 0);
    }
}

#[test]
fn slices_of_any_length_give_the_same_targets_frame_after_frame() {
    let (mut detector, scene) = (started(&plan(), Settings::DEFAULT), scene());
    let mut run = |steps: u32| {
        push_all(&mut detector, &scene);
        let slices = (1..).find(|_| detector.work(steps).unwrap()).unwrap();
        (slices, detector.targets().to_vec())
    };
    let [(one, whole), (many, in_steps), (_, in_slices)] = [u32::MAX, 1, 7].map(&mut run);
    assert!(one == 1 && many > 30 && in_steps == whole && in_slices == whole);
}

#[test]
fn a_frame_that_is_cut_short_at_any_step_ends_with_the_next_and_has_its_strongest_targets() {
    let (mut detector, scene, mut counts) = (started(&plan(), Settings::DEFAULT), scene(), Vec::new());
    for steps in 0.. {
        push_all(&mut detector, &scene);
        if (0..steps).any(|_| detector.work(1).unwrap()) {
            break;
        }
        detector.cut_short();
        assert_eq!(detector.work(1), Ok(true));
        let found = detector.targets();
        assert!(found.len() == MOVERS.len() || detector.is_crowded(), "{steps}");
        // The last two share a cell, which only resolving it shows.
        for (it, [distance, velocity, azimuth, snr_db]) in
            found.iter().zip(MOVERS.map(|it| it.map(|it| it as f32))).take(3)
        {
            assert!(
                (it.distance - distance).abs() < 0.05 && (it.velocity - velocity).abs() < 0.05,
                "{steps} {it:?}"
            );
            assert!(
                (it.angles[0] - azimuth).abs() < 3.0 * it.angle_std[0] && it.angle_std[0] < 0.07,
                "{steps} {it:?}"
            );
            assert!((10.0 * it.snr.log10() - snr_db).abs() < 1.0, "{steps} {it:?}");
        }
        counts.push(found.len());
    }
    counts.dedup();
    assert_eq!(counts, [0, 1, 2, 3, 4, 5]);
}

#[test]
fn a_fifos_real_counts_give_the_nearer_movers_from_half_the_cube() {
    let (plan, mut settings) = (plan(), Settings::DEFAULT);
    settings.real = true;
    let words = settings.words(&plan, 12).unwrap();
    let mut detector = Detector::<_, _, 6, 4, 12, PlainChirps>::new(vec![0; words], ShortFft::<128>);
    detector.start(&plan, settings).unwrap();
    for chirp in frame(&MOVERS[..2], &mut ChaCha8Rng::seed_from_u64(1)) {
        let receivers = chirp.len() / SAMPLES;
        let count =
            |place: usize| (chirp[place % receivers * SAMPLES + place / receivers].re * 20.0 + 2048.5) as u16;
        detector.push_fifo(&Vec::from_iter((0..chirp.len()).map(count)), 2048).unwrap();
    }
    assert_eq!(detector.work(u32::MAX), Ok(true));
    // The real part has a quarter of an echo's power, and half of the noise's.
    assert_are(
        detector.targets(),
        &[0, 1].map(|k| [MOVERS[k][0], MOVERS[k][1], MOVERS[k][2], MOVERS[k][3] - 3.0]),
    );
    assert!((words as f64) < 0.6 * Settings::DEFAULT.words(&plan, 12).unwrap() as f64);
    assert_eq!(started(&plan, Settings::DEFAULT).push_fifo(&[], 0), Err(Error::Invalid(Field::Settings)));
    let mut too_short = Detector::<_, _, 6, 4, 12>::new(vec![0; words], ShortFft::<64>);
    assert_eq!(
        too_short.start(&plan, settings),
        Err(Error::TooLarge { field: Field::Samples, needed: 128, capacity: 64 })
    );
}

#[test]
fn an_accelerators_range_ffts_serve_in_place_of_the_samples() {
    let window = |k: usize| (PI * (k as f64 - (SAMPLES / 2) as f64) / SAMPLES as f64).cos().powi(2);
    let bin = |samples: &[Complex<f32>], bin: usize| -> C {
        let term = |(k, it): (usize, &Complex<f32>)| {
            C::new(it.re.into(), it.im.into()) * window(k) * cis(-TAU * (bin * k) as f64 / 128.0)
        };
        samples.iter().enumerate().map(term).sum()
    };
    let mut detector = started(&plan(), Settings::DEFAULT);
    for chirp in scene() {
        let spectra = chirp.chunks(SAMPLES).flat_map(|samples| (0..128).map(|index| bin(samples, index)));
        let counts: Vec<_> =
            spectra.map(|it| [it.re, it.im].map(|part| (part / 2.0).round() as i16)).collect();
        detector.push_spectra(&counts).unwrap();
    }
    detector.work(u32::MAX).unwrap();
    assert_are(detector.targets(), &MOVERS);
}

#[test]
fn each_misuse_has_its_error_and_the_next_frame_is_sound() {
    let (plan, mut scene) = (plan(), scene());
    let words = Settings::DEFAULT.words(&plan, 12).unwrap();
    let mut short: TestDetector = Detector::new(vec![0; words - 1], PortableFft);
    let too_large =
        Error::TooLarge { field: Field::Bytes, needed: 4 * words as u32, capacity: 4 * words as u32 - 4 };
    assert_eq!(short.start(&plan, Settings::DEFAULT), Err(too_large));
    assert!(short.push(&[], &scene[0], 1.0).is_err() && short.work(1).is_err());
    assert_eq!(
        Settings::DEFAULT.words(&plan_with(|_| ()).unwrap(), 12),
        Err(Error::Invalid(Field::Waveform))
    );

    let mut detector = started(&plan, Settings::DEFAULT);
    assert_eq!(detector.push(&[], &scene[0][1..], 1.0), Err(Error::WrongLength(Field::Samples)));
    assert_eq!(detector.work(1), Err(Error::OutOfOrder));
    let sound = std::mem::replace(&mut scene[5][77].im, f32::NAN);
    push_all(&mut detector, &scene);
    assert_eq!(detector.push(&[], &scene[0], 1.0), Err(Error::OutOfOrder));
    assert_eq!(detector.work(u32::MAX), Err(Error::Invalid(Field::Samples)));
    scene[5][77].im = sound;
    push_all(&mut detector, &scene);
    detector.work(u32::MAX).unwrap();
    assert_are(detector.targets(), &MOVERS);
}

#[test]
fn a_plan_with_chirps_is_format_3_and_comes_back_whole() {
    let (plan, mut buffer) = (plan(), [0; 512]);
    let bytes = plan.encode(&mut buffer).unwrap();
    let again = RadarPlan::decode(bytes).unwrap();
    assert_eq!((bytes[4], again.chirps(), again.frame_period()), (3, chirps(SAMPLES), Some(FRAME_PERIOD)));
}

/// Debug assertions check every index on the way.
#[test]
fn frames_of_any_size_and_content_give_finite_results_or_an_error() {
    let (mut rng, mut with_targets) = (ChaCha8Rng::seed_from_u64(2), 0);
    for _ in 0..300 {
        let (samples, pushes, is_chirps) =
            (rng.random_range(8..90), 2 * rng.random_range(4..20), rng.random());
        let plan = plan_with(|it| {
            it.snapshots = (samples * pushes) as u32;
            it.chirps = chirps(samples).filter(|_| is_chirps);
            it.waveform =
                (!is_chirps).then(|| Waveform::new(0.01, 120e3, rng.random_range(0.05..1.0), samples as u32));
        });
        let mut settings = Settings::DEFAULT;
        (settings.compact, settings.keep_static) = (rng.random(), rng.random());
        settings.false_alarms = [1e-12, 0.01, 10.0][rng.random_range(0..3)];
        let (mut detector, mut tracks) = (started(&plan.unwrap(), settings), Tracks::<4>::new());
        tracks.start(Dynamics::new(0.1)).unwrap();
        let sizes = [0.0, 1e-30, 1e-12, 1.0, 1.0, 1.0, 1e3, 1e6, 1e14, 1e30];
        let [of_noise, of_tone, of_spike] = [(); 3].map(|()| sizes[rng.random_range(0..sizes.len())]);
        let [along, across]: [f64; 2] = [(); 2].map(|()| TAU * rng.random::<f64>());
        let single = |it: C| Complex::new(it.re as f32, it.im as f32);
        for _ in 0..3 {
            for push in 0..pushes {
                let symbols = noise(&mut rng, if is_chirps { 0 } else { 2 * samples });
                let mut echo = noise(&mut rng, 4 * samples);
                for (k, value) in echo.iter_mut().enumerate() {
                    let tone = cis(along * k as f64 + across * push as f64)
                        * symbols.get(k % samples).unwrap_or(&C::ONE);
                    *value = *value * of_noise + tone * of_tone + f64::from(k + push == 9) * of_spike;
                }
                let [symbols, echo] = [symbols, echo].map(|it| Vec::from_iter(it.into_iter().map(single)));
                detector.push(&symbols, &echo, 1.0).unwrap();
            }
            let outcome = detector.track(&mut tracks, 100_000);
            assert!(matches!(outcome, Ok(true) | Err(Error::Invalid(Field::Samples))), "{outcome:?}");
            let shown = format!("{:?} {:?}", detector.targets(), Vec::from_iter(tracks.confirmed()));
            assert!(
                !shown.contains("NaN") && !shown.contains("inf"),
                "{of_noise} {of_tone} {of_spike} {shown}"
            );
            with_targets += usize::from(!detector.targets().is_empty());
        }
    }
    assert!(with_targets > 150, "{with_targets}");
}
