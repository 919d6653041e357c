//! Each stage alone: its input is planted, and its output is checked against a direct sum or a closed form.

use super::data::{Cube, Grid};
use super::extract::Echo;
use super::front::bursts::find_bursts;
use super::map::levels::pack;
use super::map::noise::noise_level;
use super::state::Stage;
use super::{ChirpsOnly, Detector, OfdmOnly, PortableFft, Settings, cfar};
use crate::{Chirps, Error, Field, Partition, Plan, PlanParts, Prior, Waveform};
use core::f32::consts::{PI, TAU};
use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::vec::Vec;

const SAMPLES: usize = 64;
const LOOPS: usize = 32;
const RECEIVERS: usize = 4;

type Rig = Detector<Vec<u32>, PortableFft, 5, 2, 8>;

/// One transmitter, and four receivers half a wavelength apart.
fn plan(is_chirps: bool) -> Plan<f32, 5, 1, 2> {
    let positions = [0.0, 0.5, 1.0, 1.5, 3.0].map(|right| [right, 0.0, 0.0]);
    let beams = [0.0, 0.0, 0.0, 0.0, 1.0].map(Complex32::from);
    let mut parts = PlanParts::default();
    (parts.positions, parts.beamformer, parts.gains, parts.weights) = (&positions, &beams, &[1.0], &[1.0]);
    parts.snapshots = (SAMPLES * LOOPS) as u32;
    parts.chirps = is_chirps.then(|| Chirps::new(0.004, 2e12, 5e6, 60e-6, SAMPLES as u32));
    parts.waveform = (!is_chirps).then(|| Waveform::new(0.01, 120e3, 0.4, SAMPLES as u32));
    let prior = Prior::new(&[0.0], &[1.0], &[Complex32::ZERO], &[Complex32::ONE]).unwrap();
    Plan::new(Partition::from_letters("RRRRT").unwrap(), prior, &parts).unwrap()
}

fn rig(is_chirps: bool) -> (Rig, Grid) {
    let (plan, settings) = (plan(is_chirps), Settings { compact: false, ..Settings::DEFAULT });
    let mut rig = Rig::new(std::vec![0; settings.words(&plan, 8).unwrap()], PortableFft);
    rig.start(&plan, settings).unwrap();
    let grid = rig.state.sizes.grid;
    (rig, grid)
}

/// Runs from one stage until another is next.
fn run(rig: &mut Rig, from: Stage, until: fn(Stage) -> bool) {
    rig.state.frame.stage = from;
    while !until(rig.state.frame.stage) {
        rig.schedule().step(&[]).unwrap();
    }
}

fn turns(cycles: f32) -> Complex32 {
    let (sine, cosine) = (TAU * cycles).sin_cos();
    Complex32::new(cosine, sine)
}

/// What Hann's window of this length makes of a tone so many bins away, by the sum of its definition.
fn hann(length: usize, offset: f32) -> f32 {
    let term = |time: f32| 2.0 * (PI * time).cos().powi(2) * (TAU * offset * time).cos();
    (0..length).map(|k| term(k as f32 / length as f32 - 0.5)).sum::<f32>() / length as f32
}

fn gaussian(rng: &mut ChaCha8Rng) -> Complex32 {
    turns(rng.random()) * (-(1.0 - rng.random::<f32>()).ln()).sqrt()
}

#[track_caller]
fn assert_near(found: Complex32, expected: Complex32, tolerance: f32) {
    assert!((found - expected).norm_sqr() < tolerance * tolerance, "{found} is not {expected}");
}

/// Fills the cube with points, each a range bin, a Doppler bin, the sine of an azimuth and an amplitude, and with noise.
fn plant(cube: &mut Cube, grid: &Grid, points: &[[f32; 4]], noise: f32) {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for (receiver, number) in (0..RECEIVERS).flat_map(|receiver| (0..LOOPS).map(move |it| (receiver, it))) {
        let white: Vec<_> = (0..SAMPLES).map(|_| gaussian(&mut rng) * noise).collect();
        let value = |bin: usize| {
            let point = |&[range, doppler, sine, size]: &[f32; 4]| {
                let cycles = doppler * (number as f32 / LOOPS as f32 - 0.5) + 0.5 * sine * receiver as f32;
                turns(cycles) * size * hann(SAMPLES, bin as f32 - range)
            };
            let beside = white[(bin + 1) % SAMPLES] + white[(bin + SAMPLES - 1) % SAMPLES];
            points.iter().map(point).sum::<Complex32>() + white[bin] + beside * 0.5
        };
        let profile: Vec<_> = (0..SAMPLES).map(|row| value(grid.in_cube(row))).collect();
        cube.store_profile(grid, [receiver, grid.place(number)], &profile, 0.0);
    }
}

#[test]
fn the_chirps_front_end_gives_the_windowed_spectrum() {
    let ((mut rig, grid), mut profile) = (rig(true), [Complex32::ZERO; SAMPLES]);
    let tone =
        |k: usize| turns(20.3 * ((k % SAMPLES) as f32 / SAMPLES as f32 - 0.5)) * (1 + k / SAMPLES) as f32;
    let chirp: Vec<_> = (0..RECEIVERS * SAMPLES).map(tone).collect();
    (0..2).for_each(|_| rig.schedule().take(&[], &chirp, 1.0));
    rig.schedule().buffers.cube.load_profile(&grid, [2, grid.place(1)], &mut profile);
    for bin in 0..SAMPLES {
        assert_near(profile[grid.in_cube(bin)], (3.0 * hann(SAMPLES, bin as f32 - 20.3)).into(), 1e-4);
    }
}

#[test]
fn a_burst_is_what_comes_and_goes_and_what_stays_is_the_radars_own() {
    let watch = |loud: &[bool]| {
        let mut levels = [f32::INFINITY; 8];
        let one = |&is_loud: &bool| {
            let found = find_bursts(&[1.0, 1.0, if is_loud { 500.0 } else { 1.0 }, 1.0, 1.0], &mut levels);
            (found.stretches, found.has_passed)
        };
        loud.iter().map(one).collect::<Vec<_>>()
    };
    assert_eq!(watch(&[false, true, true, false]), [(0, false), (4, false), (4, false), (0, true)]);
    assert_eq!(watch(&[false, true, true, true, true, true])[4..], [(0, false); 2]);
}

/// Pushes a frame of 16-QAM whose echo has this amplitude, delay in bins, and Doppler bin at every receiver.
fn push_ofdm(rig: &mut Rig, size: Complex32, [delay, doppler]: [f32; 2]) {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for symbol in 0..LOOPS {
        let mut level = || [-3.0, -1.0, 1.0, 3.0][rng.random_range(0..4)];
        let sent: Vec<_> = (0..SAMPLES).map(|_| Complex32::new(level(), level())).collect();
        let heard = |k: usize| {
            let [across, along] = [(k % SAMPLES) as f32 / SAMPLES as f32, symbol as f32 / LOOPS as f32];
            sent[k % SAMPLES] * size * turns(-delay * (across - 0.5) - doppler * (along - 0.5))
        };
        let echo: Vec<_> = (0..RECEIVERS * SAMPLES).map(|k| heard(k) + gaussian(&mut rng) * 1e-3).collect();
        rig.schedule().take(&sent, &echo, 1.0);
    }
}

#[test]
fn ofdms_front_end_takes_the_leakage_for_a_static_tap_at_no_delay() {
    let ((mut rig, grid), leakage) = (rig(false), Complex32::new(30.0, 40.0));
    push_ofdm(&mut rig, leakage, [0.0; 2]);
    assert_near(rig.schedule().buffers.ofdm.static_taps[grid.row(0).unwrap()], leakage.conj(), 0.02);
}

#[test]
fn the_canceller_leaves_what_a_full_grid_would_have_given() {
    let ((mut rig, grid), mut profile) = (rig(false), [Complex32::ZERO; 40]);
    push_ofdm(&mut rig, Complex32::ONE, [9.4, 6.0]);
    run(&mut rig, Stage::Filling, |next| matches!(next, Stage::Doppler(_)));
    rig.schedule().buffers.cube.load_profile(&grid, [1, grid.place(20)], &mut profile);
    // The data alone would leave lobes of 0.1 in one symbol.
    for bin in 0..25 {
        let expected = turns(6.0 * 4.0 / LOOPS as f32) * hann(SAMPLES, bin as f32 - 9.4);
        let row = grid.row(bin).unwrap();
        assert_near(profile[row] + rig.schedule().buffers.ofdm.static_taps[grid.rows + row], expected, 0.015);
    }
}

#[test]
fn the_doppler_stage_keeps_a_mover_and_removes_the_clutter_at_its_distance() {
    let ((mut rig, grid), mut cell) = (rig(true), [Complex32::ZERO; RECEIVERS]);
    plant(&mut rig.schedule().buffers.cube, &grid, &[[12.0, 7.3, 0.0, 2.0], [12.0, 0.0, 0.0, 900.0]], 0.0);
    run(&mut rig, Stage::Doppler(0), |next| matches!(next, Stage::Peaks(_)));
    for bin in -16..16 {
        rig.schedule().buffers.cube.read(&grid, [12, bin], &mut cell);
        assert_near(cell[3], (2.0 * hann(LOOPS, bin as f32 - 7.3)).into(), 0.003);
    }
}

#[test]
fn the_noises_level_holds_where_a_third_of_the_cells_are_echoes() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let mut mean = || (0..8).map(|_| gaussian(&mut rng).norm_sqr()).sum::<f32>() / 8.0;
    let powers: Vec<_> = (0..768).map(|cell| mean() * if cell < 256 { 300.0 } else { 3.0 }).collect();
    assert!((noise_level(&powers, 8.0) / 3.0 - 1.0).abs() < 0.1);
}

#[test]
fn the_cfar_stage_lists_the_tops_over_its_gate_the_strongest_first() {
    let (mut rig, grid) = rig(true);
    let map = rig.schedule().buffers.map;
    map.noise.fill(1.0);
    map.row_noise.fill(1.0);
    for (row, bin, ratio) in [(10, 3, 20.0), (10, 4, 15.0), (30, 29, 90.0), (50, 8, 2.0)] {
        map.levels[row * LOOPS + bin] = pack(ratio);
    }
    run(&mut rig, Stage::Peaks(0), |next| matches!(next, Stage::Peaks(8)));
    let mut schedule = rig.schedule();
    let (_, mut peaks) = schedule.last_stages();
    assert_eq!([(); 3].map(|()| peaks.take_strongest()), [Some([30, -3]), Some([10, 3]), None]);
    // Peaks over T are e^−T times as rare, but for a power of T.
    let step = cfar::threshold(&grid, [3.0, 0.0], 1e-4) - cfar::threshold(&grid, [3.0, 0.0], 1e-3);
    assert!((1.0..1.25).contains(&(step / 10f32.ln())), "{step}");
}

#[test]
fn the_extractor_finds_a_point_that_lies_under_anothers_main_lobe() {
    let ((mut rig, grid), points) = (rig(true), [[20.3, 6.4, 0.2, 300.0], [21.9, 7.6, 0.2, 20.0]]);
    plant(&mut rig.schedule().buffers.cube, &grid, &points, 1.0);
    run(&mut rig, Stage::Doppler(0), |next| matches!(next, Stage::Targets(..)));
    assert_eq!(rig.state.frame.echoes, 2);
    for (echo, [range, doppler, _, size]) in rig.echoes.iter().zip(points) {
        assert_near(Complex32::new(echo.place[0], echo.place[1]), Complex32::new(range, doppler), 0.03);
        assert!((echo.power / (4.0 * size * size) - 1.0).abs() < 0.1, "{echo:?}");
    }
}

#[test]
fn the_resolver_finds_both_directions_of_one_echo() {
    let ((mut rig, grid), sines) = (rig(true), [0.5, -0.3]);
    let points = [[20.0, 6.0, sines[0], 50.0], [20.0, 6.0, sines[1], 30.0]];
    plant(&mut rig.schedule().buffers.cube, &grid, &points, 1.0);
    run(&mut rig, Stage::Doppler(0), |next| matches!(next, Stage::Peaks(_)));
    for (receiver, to) in rig.schedule().buffers.signatures.iter_mut().take(RECEIVERS).enumerate() {
        *to = points.iter().map(|it| turns(0.5 * it[2] * receiver as f32) * it[3]).sum();
    }
    rig.echoes[0] = Echo { place: [20.0, 6.0], power: 13_600.0, noise: 0.07, ..Echo::BLANK };
    rig.state.frame.echoes = 1;
    run(&mut rig, Stage::FIRST_TARGET, |next| matches!(next, Stage::Finished));
    assert_eq!(rig.targets().len(), 2);
    assert!(rig.targets().iter().zip(sines).all(|(it, sine)| (it.angles[0].sin() - sine).abs() < 1e-3));
}

#[test]
fn a_detector_for_one_waveform_refuses_the_other() {
    let mut chirps = Detector::<_, _, 5, 2, 8, ChirpsOnly>::new([0; 20_000], PortableFft);
    let mut ofdm = Detector::<_, _, 5, 2, 8, OfdmOnly>::new([0; 20_000], PortableFft);
    for is_chirps in [true, false] {
        let outcomes = [
            chirps.start(&plan(is_chirps), Settings::DEFAULT),
            ofdm.start(&plan(!is_chirps), Settings::DEFAULT),
        ];
        assert_eq!(outcomes, [if is_chirps { Ok(()) } else { Err(Error::Invalid(Field::Waveform)) }; 2]);
    }
}
