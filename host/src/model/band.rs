//! The coupling at each frequency of the band.
//!
//! Between the frequencies of a table it is interpolated linearly. Beyond them, and so for a model or a single matrix,
//! each pair's phase turns with its time of flight.

use super::aperture::Aperture;
use super::leakage::Tone;
use crate::{C64, Matrix};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

/// The band is cut into at least so many pieces, and as many more for each radian that a delay turns to its edge.
const PIECES: f64 = 4.0;
const MAX_PIECES: f64 = 32.0;

/// The coupling at one frequency, as a Touchstone file gives it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with frequency_hz and matrix")]
#[non_exhaustive]
pub struct CouplingAt {
    /// The frequency itself, not its offset from the carrier.
    pub frequency_hz: f64,
    /// As [`SelfInterference::matrix`](super::SelfInterference::matrix).
    pub matrix: Vec<Vec<C64>>,
}

impl CouplingAt {
    /// The matrix at a frequency.
    pub fn new(frequency_hz: f64, matrix: Vec<Vec<C64>>) -> Self {
        Self { frequency_hz, matrix }
    }
}

/// At least one matrix, by rising frequency in carriers.
pub(super) struct Table(pub Vec<(f64, Matrix)>);

impl Table {
    pub fn at(&self, frequency: f64, array: &Aperture) -> Matrix {
        let above = self.0.partition_point(|(own, _)| *own < frequency);
        if let (Some((from, low)), Some((to, high))) = (self.0[..above].last(), self.0.get(above)) {
            let share = (frequency - from) / (to - from);
            return low.scale(1.0 - share) + high.scale(share);
        }
        let (nearest, matrix) = &self.0[above.saturating_sub(1)];
        matrix.map_with_location(|m, n, entry| {
            entry * C64::cis(-TAU * (frequency - nearest) * array.distance(m, n))
        })
    }

    /// Gauss's two points in each piece of a band of this width, in carriers. They give a table's mean power exactly.
    pub fn tones(&self, width: f64, array: &Aperture) -> Vec<Tone> {
        let longest = array.extents().iter().map(|it| it * it).sum::<f64>().sqrt();
        let pieces = (PIECES * (1.0 + TAU * longest * width / 2.0)).ceil().min(MAX_PIECES);
        let corners =
            self.0.iter().map(|(own, _)| 2.0 * (own - 1.0) / width).filter(|place| place.abs() < 1.0);
        let mut edges: Vec<_> =
            (0..=pieces as u32).map(|k| 2.0 * f64::from(k) / pieces - 1.0).chain(corners).collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup_by(|a, b| *a - *b < 1e-3);
        let tone = |piece: &[f64], side: f64| {
            let (centre, half) = ((piece[0] + piece[1]) / 2.0, (piece[1] - piece[0]) / 2.0);
            let place = centre + side * half / 3f64.sqrt();
            let weight = half / (edges[edges.len() - 1] + 1.0);
            Tone { place, weight, matrix: self.at(1.0 + place * width / 2.0, array) }
        };
        edges.windows(2).flat_map(|piece| [tone(piece, -1.0), tone(piece, 1.0)]).collect()
    }
}
