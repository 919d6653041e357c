//! Panels, rings and uneven rows, against the exact delays from a distant point.

use crate::model::{C, assert_close, cis, noise};
use isac_core::{Frame, Partition, Plan, PlanParts, Prior, Search};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::{PI, TAU};

const LETTERS: &[u8] = b"TRRTR-RTRRTR";
const NOISE: f64 = 0.01;
/// Two snapshots of two streams, with S Sᴴ = L I.
const SYMBOLS: [C; 4] = [C::new(1.0, 0.0), C::new(1.0, 0.0), C::new(1.0, 0.0), C::new(-1.0, 0.0)];
const RCS: [C; 2] = [C::new(0.8, 0.3), C::new(-0.4, 0.9)];

pub struct Site {
    pub plan: Plan<f64, 12, 4, 2>,
    positions: Vec<[f64; 3]>,
    beams: Vec<C>,
    known_elevations: Vec<f64>,
    rng: ChaCha8Rng,
}

impl Site {
    /// Two targets, before elements that are scattered along the first `axes` axes. With two
    /// `angles` their elevations are known.
    pub fn new(axes: usize, angles: &[f64], std: f64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(axes as u64);
        let mut place = |axis| if axis < axes { rng.random_range(-1.0..1.0) } else { 0.0 };
        let positions: Vec<_> = LETTERS.iter().map(|_| [0, 1, 2].map(&mut place)).collect();
        let (beams, size) = (noise(&mut rng, 24), angles.len());
        let known_elevations = if size == 2 { vec![0.3, -0.1] } else { vec![] };
        let covariance: Vec<_> =
            (0..size * size).map(|k| std * std * f64::from(k / size == k % size)).collect();
        let prior = Prior::new(angles, &covariance, &RCS, &[1.0, 0.0, 0.0, 1.0].map(C::from)).unwrap();
        let mut parts = PlanParts::default();
        (parts.positions, parts.elevations, parts.beamformer) = (&positions, &known_elevations, &beams);
        (parts.gains, parts.weights, parts.snapshots, parts.noise_power) =
            (&[1.0; 2], &[1.0; 4][..size], 2, NOISE);
        let partition = Partition::from_letters(str::from_utf8(LETTERS).unwrap()).unwrap();
        Self { plan: Plan::new(partition, prior, &parts).unwrap(), positions, beams, known_elevations, rng }
    }

    fn echo(&self, angles: &[f64], rcs: &[C]) -> Vec<C> {
        let delay = |s: usize, n: usize| {
            let (az, el) = (angles[s], *angles.get(2 + s).unwrap_or_else(|| &self.known_elevations[s]));
            let (range, p) = (1e9, self.positions[n]);
            let source = [-az.sin() * el.cos(), el.sin(), az.cos() * el.cos()].map(|part| part * range);
            // |source − p| − range, in a form that keeps its digits.
            let change: f64 = (0..3).map(|axis| p[axis] * (p[axis] - 2.0 * source[axis])).sum();
            cis(-TAU * change / ((range * range + change).sqrt() + range))
        };
        let having = |letter| (0..12).filter(move |&n| LETTERS[n] == letter);
        let sample = |symbols: &[C], m: usize| -> C {
            let sent = |n: usize| self.beams[n] * symbols[0] + self.beams[12 + n] * symbols[1];
            (0..2)
                .map(|s| rcs[s] * delay(s, m) * having(b'T').map(|n| delay(s, n) * sent(n)).sum::<C>())
                .sum()
        };
        SYMBOLS.chunks(2).flat_map(|symbols| having(b'R').map(move |m| sample(symbols, m))).collect()
    }

    pub fn frame(&mut self, angles: &[f64]) -> Frame<f64, 12, 2> {
        let (mut echo, mut frame) = (self.echo(angles, &RCS), Frame::new());
        echo.iter_mut().zip(noise(&mut self.rng, 14)).for_each(|(y, noise)| *y += noise * NOISE.sqrt());
        frame.push(&self.plan, &SYMBOLS, &echo).unwrap();
        frame
    }
}

fn sites() -> impl Iterator<Item = Site> {
    (1..=3).flat_map(|axes| [2, 4].map(|size| Site::new(axes, &[-0.5, 0.7, 0.2, -0.4][..size], 0.02)))
}

fn moved(values: &[f64], index: usize, step: f64) -> Vec<f64> {
    values.iter().enumerate().map(|(k, value)| value + step * f64::from(k == index)).collect()
}

#[test]
fn the_fim_matches_finite_differences_of_exact_delays() {
    for site in sites() {
        let angles = site.plan.prior().angles();
        let all = [angles, &RCS.map(|rcs| rcs.re), &RCS.map(|rcs| rcs.im)].concat();
        let echo = |all: Vec<f64>| {
            let (angles, parts) = all.split_at(angles.len());
            site.echo(angles, &[0, 1].map(|s| C::new(parts[s], parts[2 + s])))
        };
        let slope = |i| -> Vec<C> {
            let [up, down] = [1e-6, -1e-6].map(|step| echo(moved(&all, i, step)));
            up.iter().zip(down).map(|(up, down)| (up - down) / 2e-6).collect()
        };
        let fisher = site.plan.fisher(angles, &RCS).unwrap();
        for (i, j) in (0..all.len()).flat_map(|i| (0..all.len()).map(move |j| (i, j))) {
            let product: f64 = slope(i).iter().zip(slope(j)).map(|(a, b)| (a.conj() * b).re).sum();
            let scale = (fisher.entry(i, i) * fisher.entry(j, j)).sqrt();
            assert_close(fisher.entry(i, j), 2.0 * product / NOISE, 1e-6 * scale);
        }
    }
}

#[test]
fn the_hessian_matches_finite_differences_in_both_angles() {
    for mut site in sites() {
        let at = site.plan.prior().angles().to_vec();
        let mut frame = site.frame(&at.iter().map(|angle| angle + 0.1).collect::<Vec<_>>());
        let mut posterior = frame.finish(&site.plan, site.plan.prior()).unwrap();
        let exact = posterior.derivatives(&at).unwrap();
        for p in 0..at.len() {
            let [up, down] = [1e-6, -1e-6].map(|step| moved(&at, p, step));
            let slope = (posterior.cost(&up).unwrap() - posterior.cost(&down).unwrap()) / 2e-6;
            assert_close(exact.gradient()[p], slope, 1e-6 * slope.abs().max(100.0));
            let [up, down] = [up, down].map(|angles| posterior.derivatives(&angles).unwrap());
            for q in 0..at.len() {
                let change = (up.gradient()[q] - down.gradient()[q]) / 2e-6;
                assert_close(exact.hessian(p, q), change, 1e-6 * exact.hessian(p, p).abs());
            }
        }
    }
}

#[test]
fn an_array_with_depth_finds_a_target_across_the_wrap() {
    let mut site = Site::new(3, &[PI - 0.05, 1.0, 0.2, -0.4], 0.15);
    let truth = [-PI + 0.1, 1.1, 0.1, -0.3];
    let estimate = site.frame(&truth).estimate(&site.plan, site.plan.prior(), Search::GLOBAL).unwrap();
    assert!(estimate.is_trusted(), "{estimate:?}");
    for (p, truth) in truth.into_iter().enumerate() {
        assert!(estimate.angle_std(p) < 0.01);
        assert_close(estimate.angles()[p], truth, 4.0 * estimate.angle_std(p));
        assert_close(estimate.mean_angles()[p], truth, 4.0 * estimate.angle_std(p));
    }
}

#[test]
fn version_2_keeps_the_positions_and_the_elevations() {
    for site in sites() {
        let bytes = site.plan.encode(&mut [0; 1024]).unwrap().to_vec();
        let decoded = Plan::<f64, 12, 4, 2>::decode(&bytes).unwrap();
        assert_eq!((bytes[4], decoded.encode(&mut [0; 1024])), (2, Ok(&bytes[..])));
        let rounded = |value: f64| f64::from(value as f32);
        assert!(decoded.positions().eq(site.positions.iter().map(|position| position.map(rounded))));
        let known = decoded.known_elevations().unwrap_or_default();
        assert_eq!(known, site.known_elevations.iter().copied().map(rounded).collect::<Vec<_>>());
    }
}
