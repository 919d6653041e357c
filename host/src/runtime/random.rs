//! Seeded randomness. Each use has a stream of its own, so results do not depend on threads.

use crate::C64;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::f64::consts::FRAC_1_SQRT_2;

pub type Rng = rand_chacha::ChaCha8Rng;

#[derive(Clone, Copy)]
pub enum Purpose {
    Channel,
    Frame,
    Criteria,
    Beams,
    Search,
    Rounding,
    Motion,
    Coupling,
}

pub fn stream(seed: u64, purpose: Purpose, index: u64) -> Rng {
    let words = [seed, purpose as u64, index, 0].map(u64::to_le_bytes);
    Rng::from_seed(std::array::from_fn(|byte| words[byte / 8][byte % 8]))
}

pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// CN(0, 1)
pub fn complex_normal(rng: &mut Rng) -> C64 {
    C64::new(normal(rng), normal(rng)) * FRAC_1_SQRT_2
}

pub fn qpsk(rng: &mut Rng) -> C64 {
    let mut level = || if rng.random() { FRAC_1_SQRT_2 } else { -FRAC_1_SQRT_2 };
    C64::new(level(), level())
}
