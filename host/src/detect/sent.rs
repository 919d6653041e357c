//! What an OFDM frame sent, as the uncorrelated streams that the chain takes.
//!
//! Where a scheduler changes the precoder from block to block, there is no one W, but only what each antenna sent.
//! The eigenvectors of its covariance then serve as the frame's beams.

use super::radar::LEAST_LOOPS;
use super::{Radar, peak};
use crate::{C64, Error, MAX_STREAMS, Matrix, Result};
use num_complex::Complex32;
use std::f32::consts::PI;
use std::sync::Arc;

/// Streams more alike than this, as the squared size of their correlation, are separated first.
const LIKENESS: f64 = 0.02;
/// A direction with less than this share of the strongest one's power is only rounding.
const WEAKEST_SHARE: f64 = 1e-5;

#[derive(Clone, Debug, Default)]
pub(crate) struct Sent {
    /// Symbol by symbol, each stream's subcarriers in turn.
    pub symbols: Arc<Vec<Complex32>>,
    /// The radar whose streams they are, if that has other beams than the plan.
    pub radar: Option<Arc<Radar>>,
}

impl Sent {
    /// The rows are the plan's streams, or else these elements' samples.
    pub fn new(radar: &Radar, mut symbols: Vec<Complex32>, elements: Option<&[usize]>) -> Result<Self> {
        radar.grid.turn_symbols(&mut symbols, 1.0);
        let peak = peak(&symbols);
        if peak != 0.0 && !(1e-6..=1e6).contains(&peak) {
            return Err(Error::in_option(
                "symbols",
                "scale them to a mean power of 1, or an antenna's to √W",
            ));
        }
        let (rows, length) = (symbols.len() / radar.grid.samples(), radar.grid.subcarriers);
        let covariance = if rows > 1 || elements.is_some() {
            covariance(&symbols, rows, length)
        } else {
            Matrix::zeros(0, 0)
        };
        let is_alike = |i: usize, j: usize| {
            covariance[(i, j)].norm_sqr() > LIKENESS * (covariance[(i, i)] * covariance[(j, j)]).re
        };
        if elements.is_none() && !(0..covariance.nrows()).any(|i| (0..i).any(|j| is_alike(i, j))) {
            return Ok(Self { symbols: symbols.into(), radar: None });
        }
        let eigen = covariance.symmetric_eigen();
        let mut kept: Vec<_> =
            (0..rows).filter(|&k| eigen.eigenvalues[k] > WEAKEST_SHARE * eigen.eigenvalues.max()).collect();
        kept.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        kept.truncate(MAX_STREAMS.min(radar.grid.symbols / LEAST_LOOPS));
        if kept.is_empty() {
            return Ok(Self {
                symbols: vec![Complex32::ZERO; radar.streams() * radar.grid.samples()].into(),
                radar: None,
            });
        }
        let scaled = |power: f64| {
            Matrix::from_fn(rows, kept.len(), |n, j| {
                eigen.eigenvectors[(n, kept[j])] * eigen.eigenvalues[kept[j]].powf(power)
            })
        };
        let (unmixing, mut streams) =
            (scaled(-0.5), vec![Complex32::ZERO; kept.len() * radar.grid.samples()]);
        for (to, from) in
            streams.chunks_exact_mut(kept.len() * length).zip(symbols.chunks_exact(rows * length))
        {
            for (to, weights) in to.chunks_exact_mut(length).zip(unmixing.column_iter()) {
                for (from, weight) in from.chunks_exact(length).zip(&weights) {
                    let weight = Complex32::new(weight.re as f32, -weight.im as f32);
                    to.iter_mut().zip(from).for_each(|(to, from)| *to += from * weight);
                }
            }
        }
        let of_rows = elements.map_or(radar.beams.clone(), |it| {
            Matrix::from_fn(radar.roles.len(), rows, |n, row| f64::from(it[row] == n).into())
        });
        let beams = of_rows * scaled(0.5);
        Ok(Self { symbols: streams.into(), radar: Some(radar.changed(&beams, |_| {})?.into()) })
    }
}

/// The mean of x xᴴ, with the symbols weighted as the chain's window weights them.
fn covariance(symbols: &[Complex32], rows: usize, length: usize) -> Matrix {
    let (mut sum, count) = (Matrix::zeros(rows, rows), symbols.len() / (rows * length));
    for (number, symbol) in symbols.chunks_exact(rows * length).enumerate() {
        let weight = f64::from(2.0 * (PI * (number as f32 + 0.5) / count as f32).sin().powi(2))
            / (count * length) as f64;
        for (i, own) in symbol.chunks_exact(length).enumerate() {
            for (j, other) in symbol.chunks_exact(length).enumerate().take(i + 1) {
                let product: Complex32 = own.iter().zip(other).map(|(a, b)| a * b.conj()).sum();
                sum[(i, j)] += C64::new(product.re.into(), product.im.into()) * weight;
                sum[(j, i)] = sum[(i, j)].conj();
            }
        }
    }
    sum
}
