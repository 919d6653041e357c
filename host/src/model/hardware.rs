//! What real amplifiers and converters add to the receivers' noise.
//!
//! With H the coupling from the transmitters to the receivers, W the beamformer, and diag(·) keeping
//! only the diagonal (Day, Margetts, Bliss and Schniter, 2012):
//!
//! ```text
//! R_n = σ² I + c H W Wᴴ Hᴴ + H diag(W Wᴴ) Hᴴ / η_t + diag(H W Wᴴ Hᴴ) / η_r
//! ```
//!
//! Each term is its mean over the band and over the coupling's errors; see [`Leakage`].

use super::Leakage;
use crate::{C64, Matrix};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Hardware {
    /// The most that one element may send, and the most leakage that one may receive, in W.
    pub element_power: Option<f64>,
    pub receiver_limit: Option<f64>,
    /// c, the share of the leakage that digital cancellation leaves.
    pub residual: f64,
    /// 1 / η_t and 1 / η_r, or zero for a perfect part.
    pub transmitter_noise: f64,
    pub receiver_noise: f64,
}

impl Hardware {
    /// Whether the noise has the terms of full rank.
    pub fn distorts(&self) -> bool {
        self.transmitter_noise + self.receiver_noise > 0.0
    }

    /// The noise that a receiver gains for each watt that leaks into it from unrelated signals.
    pub fn left(&self) -> f64 {
        self.residual + self.transmitter_noise + self.receiver_noise
    }

    /// The least leakage that matters, in W: it reaches the limit, or doubles the noise.
    pub fn audible_leakage(&self, noise_power: f64) -> f64 {
        (noise_power / self.left()).min(self.receiver_limit.unwrap_or(f64::MAX))
    }

    /// For each of the three terms after σ² I, a matrix U with U Uᴴ equal to it. `leakage` has the receivers' rows,
    /// or zeros for other elements. A term that is absent has no columns. The first U starts with each H_k W.
    pub fn noise_factors(&self, leakage: &Leakage, beams: &Matrix) -> [Matrix; 3] {
        let rows = leakage.terms[0].nrows();
        let amplitudes = |powers: &[f64], share: f64| {
            let sizes = powers.iter().map(|power| C64::from(power.sqrt() * share.sqrt())).enumerate();
            sizes.filter(|(_, size)| size.re > 0.0).collect::<Vec<_>>()
        };
        let white = |powers: &[f64], share: f64| {
            let own = amplitudes(powers, share);
            Matrix::from_fn(rows, own.len(), |m, k| own[k].1 * f64::from(own[k].0 == m))
        };
        let diffuse = leakage.heard_diffusely(beams);
        let beside_diffuse = |of_term: &dyn Fn(&Matrix) -> Matrix, share: f64| {
            let parts = leakage.terms.iter().map(of_term).chain([white(&diffuse, share)]);
            let entries: Vec<_> = parts.flat_map(|part| Vec::from(part.data)).collect();
            Matrix::from_vec(rows, entries.len() / rows, entries)
        };
        let powers: Vec<_> = beams.row_iter().map(|row| row.norm_squared()).collect();
        let sent = amplitudes(&powers, self.transmitter_noise);
        let of_sent =
            |term: &Matrix| Matrix::from_fn(rows, sent.len(), |m, k| term[(m, sent[k].0)] * sent[k].1);
        [
            beside_diffuse(&|term| (term * beams).scale(self.residual.sqrt()), self.residual),
            beside_diffuse(&of_sent, self.transmitter_noise),
            white(&leakage.heard(beams), self.receiver_noise),
        ]
    }

    /// R_n − σ² I
    pub fn interference(&self, leakage: &Leakage, beams: &Matrix) -> Matrix {
        self.noise_factors(leakage, beams).iter().map(|factor| factor * factor.adjoint()).sum()
    }
}
