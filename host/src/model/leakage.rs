//! The coupling over the occupied band, and how well it is known.
//!
//! With φ_k the polynomials that are orthonormal over the band, H(f) = Σ φ_k(f) H_k. So a mean over the band of
//! H X Hᴴ is the sum of H_k X H_kᴴ, and a few terms stand for all subcarriers. Each pair's true coupling is
//! H(f) (1 + √ε e), where e is complex normal and the same over the band.

use crate::runtime::random::{Rng, complex_normal};
use crate::{C64, Matrix};
use nalgebra::DMatrix;

/// Delays that need more terms leave the pairs' phases unrelated, which is how the remainder is taken.
const MAX_TERMS: usize = 32;
/// What is under this share of a power changes it by 0.04 dB.
const NEGLIGIBLE: f64 = 0.01;

/// The coupling at one place in the band, which runs from −1 to 1, and the share of the band that it stands for.
pub(super) struct Tone {
    pub place: f64,
    pub weight: f64,
    pub matrix: Matrix,
}

/// Row m, column n is from element n into element m.
#[derive(Clone, Debug)]
pub(crate) struct Leakage {
    /// The H_k.
    pub terms: Vec<Matrix>,
    /// Each pair's power that the terms leave out, unless that is negligible.
    pub remainder: Option<DMatrix<f64>>,
    /// ε
    pub error: f64,
    /// The a and b of φ_{k+1} b_{k+1} = (x − a_k) φ_k − b_k φ_{k−1}, as a_k and b_{k+1}.
    recurrence: Vec<[f64; 2]>,
}

impl Leakage {
    pub(super) fn flat(matrix: Matrix, error: f64) -> Self {
        Self { terms: vec![matrix], remainder: None, error, recurrence: Vec::new() }
    }

    /// `audible` is the least power gain from all elements into one that matters. The terms end where the errors hide
    /// the rest, or where it is far under that for beams whose phases are unrelated to it.
    pub(super) fn over_band(mut tones: Vec<Tone>, error: f64, audible: f64) -> Self {
        let (rows, columns) = tones[0].matrix.shape();
        let powers = |tones: &[Tone]| -> DMatrix<f64> {
            tones.iter().map(|it| it.matrix.map(|entry| it.weight * entry.norm_sqr())).sum()
        };
        let (whole, mut leakage) = (powers(&tones).column_sum(), Self::flat(Matrix::zeros(0, 0), error));
        leakage.terms.clear();
        loop {
            let shapes: Vec<_> = tones.iter().map(|it| leakage.shapes(it.place)).collect();
            let (k, mut term) = (leakage.terms.len(), Matrix::zeros(rows, columns));
            for (tone, shapes) in tones.iter().zip(&shapes) {
                term.zip_apply(&tone.matrix, |sum, entry| *sum += entry * (tone.weight * shapes[k]));
            }
            for (tone, shapes) in tones.iter_mut().zip(&shapes) {
                tone.matrix.zip_apply(&term, |left, entry| *left -= entry * shapes[k]);
            }
            leakage.terms.push(term);

            let remainder = powers(&tones);
            let left = remainder.column_sum();
            let is_inaudible = left.max() <= NEGLIGIBLE * audible;
            let is_hidden = (0..rows).all(|m| left[m] <= NEGLIGIBLE * error * whole[m]);
            let is_faint = left.max() <= NEGLIGIBLE * audible * columns as f64;
            if is_faint || is_hidden || k + 1 == MAX_TERMS.min(tones.len()) {
                return Self { remainder: Some(remainder).filter(|_| k > 0 || !is_inaudible), ..leakage };
            }
            let moment = |power: i32| {
                let each = tones
                    .iter()
                    .zip(&shapes)
                    .map(|(it, shapes)| it.weight * it.place.powi(power) * shapes[k].powi(2));
                each.sum::<f64>()
            };
            let (centre, last) = (moment(1), leakage.recurrence.last().map_or(0.0, |[_, size]| *size));
            leakage.recurrence.push([centre, (moment(2) - centre * centre - last * last).sqrt()]);
        }
    }

    /// Each φ_k at a place in the band.
    pub fn shapes(&self, place: f64) -> Vec<f64> {
        let (mut shapes, mut before, mut last_size) = (vec![1.0], 0.0, 0.0);
        for (k, &[centre, size]) in self.recurrence.iter().enumerate() {
            shapes.push(((place - centre) * shapes[k] - last_size * before) / size);
            (before, last_size) = (shapes[k], size);
        }
        shapes
    }

    /// Whether it is one matrix that is known exactly.
    pub fn is_one_matrix(&self) -> bool {
        self.terms.len() == 1 && self.remainder.is_none() && self.error == 0.0
    }

    /// Each pair's mean power gain over the band.
    pub fn powers(&self) -> DMatrix<f64> {
        self.terms.iter().map(|term| term.map(|entry| entry.norm_sqr())).chain(self.remainder.clone()).sum()
    }

    /// Each pair's power gain that no beams can cancel: the remainder, and the errors' mean.
    pub fn diffuse(&self) -> Option<DMatrix<f64>> {
        let stray = (self.error > 0.0).then(|| self.powers() * self.error);
        stray.into_iter().chain(self.remainder.clone()).reduce(|a, b| a + b)
    }

    /// The same with each pair's amplitude multiplied by a factor.
    pub fn weighed(&self, factor: impl Fn(usize, usize) -> f64) -> Self {
        let terms = self.terms.iter().map(|term| term.map_with_location(|m, n, entry| entry * factor(m, n)));
        let remainder = self.remainder.as_ref();
        Self {
            terms: terms.collect(),
            remainder: remainder.map(|it| it.map_with_location(|m, n, power| power * factor(m, n).powi(2))),
            error: self.error,
            recurrence: self.recurrence.clone(),
        }
    }

    /// The rows of these elements alone.
    pub fn heard_by(&self, receivers: &[usize]) -> Self {
        Self {
            terms: self.terms.iter().map(|term| term.select_rows(receivers)).collect(),
            remainder: self.remainder.as_ref().map(|it| it.select_rows(receivers)),
            error: self.error,
            recurrence: self.recurrence.clone(),
        }
    }

    /// One draw of the true coupling.
    pub fn drawn(&self, rng: &mut Rng) -> Self {
        let mut actual = Self { error: 0.0, ..self.clone() };
        if self.error > 0.0 {
            let factors = self.terms[0].map(|_| C64::ONE + complex_normal(rng) * self.error.sqrt());
            actual.terms.iter_mut().for_each(|term| term.component_mul_assign(&factors));
        }
        actual
    }

    /// Each row's mean power, over the band and the errors.
    pub fn heard(&self, beams: &Matrix) -> Vec<f64> {
        let mut heard = self.heard_diffusely(beams);
        for leaked in self.terms.iter().map(|term| term * beams) {
            heard.iter_mut().zip(leaked.row_iter()).for_each(|(sum, row)| *sum += row.norm_squared());
        }
        heard
    }

    /// The part of that which no beams can cancel.
    pub fn heard_diffusely(&self, beams: &Matrix) -> Vec<f64> {
        match self.diffuse() {
            Some(gains) => (gains * beams.map(|weight| weight.norm_sqr()).column_sum()).data.into(),
            None => vec![0.0; self.terms[0].nrows()],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_terms_of_a_delay_are_its_spherical_bessel_functions() {
        let (count, turn) = (4000, 1.5f64);
        let tone = |k: i32| {
            let place = (f64::from(k) + 0.5) * 2.0 / f64::from(count) - 1.0;
            Tone {
                place,
                weight: 1.0 / f64::from(count),
                matrix: Matrix::repeat(1, 1, C64::cis(turn * place)),
            }
        };
        let leakage = Leakage::over_band((0..count).map(tone).collect(), 0.0, 1e-8);
        let (sine, cosine) = turn.sin_cos();
        let expected = [C64::from(sine / turn), C64::I * 3f64.sqrt() * (sine / turn - cosine) / turn];
        assert!((0..2).all(|k| (leakage.terms[k][0] - expected[k]).norm() < 1e-6));
        let at_edge: C64 =
            leakage.terms.iter().zip(leakage.shapes(1.0)).map(|(term, shape)| term[0] * shape).sum();
        assert!((at_edge - C64::cis(turn)).norm() < 1e-4 && leakage.terms.len() < 10);
    }
}
