//! What real amplifiers and converters add to the receivers' noise.
//!
//! With H the coupling from the transmitters to the receivers, W the beamformer, and diag(·) keeping
//! only the diagonal (Day, Margetts, Bliss and Schniter, 2012):
//!
//! ```text
//! R_n = σ² I + c H W Wᴴ Hᴴ + H diag(W Wᴴ) Hᴴ / η_t + diag(H W Wᴴ Hᴴ) / η_r
//! ```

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

    /// For each of the three terms after σ² I, a matrix U with U Uᴴ equal to it. `coupling` has the
    /// receivers' rows, or zeros for other elements. A term that is absent has no columns.
    pub fn noise_factors(&self, coupling: &Matrix, beams: &Matrix) -> [Matrix; 3] {
        let leaked = coupling * beams;
        let amplitudes = |signals: &Matrix, share: f64| {
            let sizes = signals.row_iter().map(|row| C64::from(row.norm() * share.sqrt())).enumerate();
            sizes.filter(|(_, size)| size.re > 0.0).collect::<Vec<_>>()
        };
        let (sent, heard) =
            (amplitudes(beams, self.transmitter_noise), amplitudes(&leaked, self.receiver_noise));
        [
            leaked.scale(self.residual.sqrt()),
            Matrix::from_fn(leaked.nrows(), sent.len(), |m, k| coupling[(m, sent[k].0)] * sent[k].1),
            Matrix::from_fn(leaked.nrows(), heard.len(), |m, k| heard[k].1 * f64::from(heard[k].0 == m)),
        ]
    }

    /// R_n − σ² I
    pub fn interference(&self, coupling: &Matrix, beams: &Matrix) -> Matrix {
        self.noise_factors(coupling, beams).iter().map(|factor| factor * factor.adjoint()).sum()
    }
}
