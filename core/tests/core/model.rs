//! A seeded random scene, and its echo computed literally.

use isac_core::{Complex, Frame, Partition, Plan, PlanParts, Prior, Real, Role, User};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::{PI, TAU};

pub type C = Complex<f64>;
pub type TestPlan<T> = Plan<T, 12, 4, 3>;

pub const LETTERS: &str = "TRRT-RTRRT";
pub const STREAMS: usize = 2;
const SPACING: f64 = 0.45;
const GAINS: [f64; 3] = [0.5, 0.3, 0.4];

pub fn cis(phase: f64) -> C {
    C::new(phase.cos(), phase.sin())
}

/// CN(0, 1), by Box and Muller.
pub fn noise(rng: &mut ChaCha8Rng, count: usize) -> Vec<C> {
    (0..count).map(|_| cis(TAU * rng.random::<f64>()) * (-(1.0 - rng.random::<f64>()).ln()).sqrt()).collect()
}

pub struct Scene {
    pub rng: ChaCha8Rng,
    pub plan: TestPlan<f64>,
    pub beams: Vec<C>,
    /// U, column by column.
    pub leaks: Vec<C>,
    /// The elements' true gains.
    pub gains: Vec<C>,
}

impl Scene {
    /// Three point targets or an extended one, with correlated priors, calibration and leakage.
    pub fn new(seed: u64, extended: bool, leakage: f64) -> Self {
        Self::at(seed, if extended { &[0.3, 0.2] } else { &[-0.5, 0.1, 0.7] }, leakage)
    }

    pub fn at(seed: u64, angles: &[f64], leakage: f64) -> Self {
        Self::with_errors(seed, angles, leakage, [0.0; 2])
    }

    /// The same with the deviations of the elements' gains declared.
    pub fn with_errors(seed: u64, angles: &[f64], leakage: f64, element_errors: [f64; 2]) -> Self {
        let (mut rng, size) = (ChaCha8Rng::seed_from_u64(seed), angles.len());
        let angle_covariance: Vec<_> =
            (0..size * size).map(|k| if k / size == k % size { 1e-4 } else { 3e-5 }).collect();
        let rcs_covariance: Vec<_> = (0..9)
            .map(|k| C::new(if k % 4 == 0 { 0.5 } else { 0.1 }, 0.05 * f64::from(k / 3 - k % 3)))
            .collect();
        let prior =
            Prior::new(angles, &angle_covariance, &[cis(0.3), cis(2.0), cis(4.0)], &rcs_covariance).unwrap();
        let beams = noise(&mut rng, LETTERS.len() * STREAMS);
        let leaks: Vec<_> = noise(&mut rng, LETTERS.len() * 2).iter().map(|leak| leak * leakage).collect();
        let calibration: Vec<_> =
            noise(&mut rng, LETTERS.len()).iter().map(|error| error * 0.1 + 1.0).collect();
        let users = [User::new(2.0, 3.0)];
        let mut parts = PlanParts::default();
        (parts.spacing, parts.snapshots, parts.noise_power) = (SPACING, STREAMS as u32, 0.01);
        (parts.beamformer, parts.self_interference, parts.calibration) = (&beams, &leaks, &calibration);
        (parts.gains, parts.weights, parts.users) = (&GAINS, &[1.0, 4.0, 2.0][..size], &users);
        parts.element_errors = element_errors;
        parts.offsets = if size == 2 { &[-1.0, 0.2, 1.0] } else { &[] };
        let plan = Plan::new(Partition::from_letters(LETTERS).unwrap(), prior, &parts).unwrap();
        Self { rng, plan, beams, leaks, gains: calibration }
    }

    pub fn having(role: Role) -> impl Iterator<Item = usize> + Clone {
        LETTERS.char_indices().filter(move |(_, letter)| *letter == role.letter()).map(|(n, _)| n)
    }

    /// Σ α β² h hᵀ A W s on the receivers, snapshot after snapshot.
    pub fn echo(&self, angles: &[f64], rcs: &[C], symbols: &[C]) -> Vec<C> {
        let steering = |s: usize, n: usize| {
            let angle =
                self.plan.offsets().map_or_else(|| angles[s], |offsets| angles[0] + offsets[s] * angles[1]);
            self.gains[n] * cis(-PI * (n as f64 - 4.5) * 2.0 * SPACING * angle.sin())
        };
        let sample = |symbols: &[C], m: usize| -> C {
            let sent =
                |n: usize| (0..STREAMS).map(|j| self.beams[j * LETTERS.len() + n] * symbols[j]).sum::<C>();
            let path = |s: usize| {
                Self::having(Role::Transmit).map(|n| steering(s, m) * steering(s, n) * sent(n)).sum::<C>()
            };
            (0..3).map(|s| rcs[s] * GAINS[s] * path(s)).sum()
        };
        symbols
            .chunks(STREAMS)
            .flat_map(|symbols| Self::having(Role::Receive).map(move |m| sample(symbols, m)))
            .collect()
    }

    /// aᴴ R_n⁻¹ b summed over snapshots, by Gaussian elimination on R_n = σ² I + U Uᴴ.
    pub fn form(&self, a: &[C], b: &[C]) -> C {
        let receivers: Vec<_> = Self::having(Role::Receive).collect();
        let size = receivers.len();
        let entry = |m: usize, n: usize| {
            self.leaks.chunks(LETTERS.len()).map(|u| u[m] * u[n].conj()).sum::<C>() + 0.01 * f64::from(m == n)
        };
        let one = |(a, b): (&[C], &[C])| {
            let mut rows: Vec<Vec<C>> = receivers
                .iter()
                .zip(b)
                .map(|(&m, &b)| receivers.iter().map(|&n| entry(m, n)).chain([b]).collect())
                .collect();
            for k in 0..size {
                let pivot: Vec<_> = rows[k].iter().map(|value| value / rows[k][k]).collect();
                rows = rows
                    .iter()
                    .map(|row| row.iter().zip(&pivot).map(|(value, own)| value - row[k] * own).collect())
                    .collect();
                rows[k] = pivot;
            }
            a.iter().zip(rows).map(|(a, row)| a.conj() * row[size]).sum::<C>()
        };
        a.chunks(size).zip(b.chunks(size)).map(one).sum()
    }

    /// Symbols and a noisy echo, with the targets this far from the prior mean.
    pub fn record(&mut self, offset: f64, snapshots: usize) -> (Vec<C>, Vec<C>) {
        let symbols = noise(&mut self.rng, STREAMS * snapshots);
        let angles: Vec<_> = self.plan.prior().angles().iter().map(|angle| angle + offset).collect();
        let clean = self.echo(&angles, self.plan.prior().rcs(), &symbols);
        let echo = clean
            .iter()
            .zip(noise(&mut self.rng, clean.len()))
            .map(|(clean, noise)| clean + noise * 0.1)
            .collect();
        (symbols, echo)
    }

    /// Noise with self-interference, of this many times the covariance that the plan states.
    pub fn disturbance(&mut self, snapshots: usize, power: f64) -> Vec<C> {
        let mut snapshot = |_| {
            let (white, sent) = (noise(&mut self.rng, LETTERS.len()), noise(&mut self.rng, 2));
            let leaked = |m: usize| self.leaks[m] * sent[0] + self.leaks[LETTERS.len() + m] * sent[1];
            Self::having(Role::Receive)
                .map(|m| (white[m] * 0.1 + leaked(m)) * power.sqrt())
                .collect::<Vec<_>>()
        };
        (0..snapshots).flat_map(&mut snapshot).collect()
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.plan.encode(&mut [0; 2048]).unwrap().to_vec()
    }
}

pub fn frame_of<T: Real>(plan: &TestPlan<T>, symbols: &[Complex<T>], echo: &[Complex<T>]) -> Frame<T, 12, 3> {
    let mut frame = Frame::new();
    frame.push(plan, symbols, echo).unwrap();
    frame
}

#[track_caller]
pub fn assert_close(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance, "{got} is not within {tolerance} of {expected}");
}

pub fn narrowed(values: &[C]) -> Vec<Complex<f32>> {
    values.iter().map(|value| Complex::new(value.re as f32, value.im as f32)).collect()
}
