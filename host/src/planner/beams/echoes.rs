//! Many steering vectors through the beams and through the noise's whitener, four at a time, and the adjoints.

use super::exact::Sides;
use crate::C64;
use crate::planner::numerics::kernels::{inner, shared_inner, whiten};
use crate::planner::numerics::lanes::{Four, Lanes, gather, total};
use nalgebra::DVector;
use num_complex::Complex;
use num_traits::Zero;

/// Four vectors' entries at one element.
pub type Entries = Complex<Four>;

/// Vectors in blocks of four, element by element. The last block is filled with zeros.
pub fn in_blocks(vectors: &[DVector<C64>]) -> Vec<Entries> {
    let block = |four: &[DVector<C64>]| {
        Vec::from_iter(
            (0..four[0].len()).map(|n| gather(|lane| four.get(lane).map_or(C64::ZERO, |it| it[n]))),
        )
    };
    vectors.chunks(Four::COUNT).flat_map(block).collect()
}

/// The vectors on the transmitters or on the receivers.
#[derive(Default)]
pub struct Side {
    /// Block by block.
    vectors: Vec<Entries>,
    pub blocks: usize,
    /// What each stream sends, or each whitened channel hears: a row of all blocks for each.
    pub images: Vec<Entries>,
    /// The objective's gradient by those.
    pub by_images: Vec<Entries>,
    scratch: Vec<Entries>,
}

/// The transmit side, then the receive side.
#[derive(Default)]
pub struct Echoes(pub [Side; 2]);

impl Echoes {
    /// From [`in_blocks`] of vectors over so many elements.
    pub fn select(&mut self, all: &[Entries], elements: usize, sides: &Sides) {
        let [sent, heard] = &mut self.0;
        (sent.blocks, heard.blocks) = (all.len() / elements, all.len() / elements);
        sent.vectors.clear();
        heard.vectors.clear();
        for block in all.chunks_exact(elements) {
            sent.vectors.extend(sides.transmitters.iter().map(|&n| block[n].conj()));
            heard.vectors.extend(sides.receivers.iter().map(|&m| block[m]));
        }
    }

    /// `noise` is R_n, factored.
    #[inline(always)]
    pub fn project(&mut self, beams: &[C64], noise: &[C64]) {
        let [sent, heard] = &mut self.0;
        let (blocks, nt, nr) =
            (sent.blocks, sent.vectors.len() / sent.blocks, heard.vectors.len() / sent.blocks);
        for (side, rows) in [(&mut *sent, beams.len() / nt), (&mut *heard, nr)] {
            side.images.resize(rows * blocks, Entries::zero());
            side.by_images.resize(rows * blocks, Entries::zero());
        }
        for (block, (a, b)) in sent.vectors.chunks_exact(nt).zip(heard.vectors.chunks_exact(nr)).enumerate() {
            for (j, beam) in beams.chunks_exact(nt).enumerate() {
                sent.images[j * blocks + block] = shared_inner(beam, a);
            }
            b.clone_into(&mut heard.scratch);
            whiten(noise, &mut heard.scratch);
            for (m, entry) in heard.scratch.iter().enumerate() {
                heard.images[m * blocks + block] = *entry;
            }
        }
    }

    /// Passes `by_images` on to the gradient by W, and to the upper triangle of Σ ȳ yᴴ over the receive side's images y.
    #[inline(always)]
    pub fn pass_back(&mut self, gradient: &mut [C64], by_whitener: &mut [C64]) {
        let [sent, heard] = &mut self.0;
        let (blocks, nt, nr) =
            (sent.blocks, sent.vectors.len() / sent.blocks, heard.vectors.len() / sent.blocks);
        for (gradient, by_images) in gradient.chunks_exact_mut(nt).zip(sent.by_images.chunks_exact(blocks)) {
            for (n, sum) in gradient.iter_mut().enumerate() {
                let vectors = sent.vectors[n..].iter().step_by(nt);
                *sum += total(Four::inner(by_images.iter().copied().zip(vectors.copied())));
            }
        }
        for (column, images) in heard.images.chunks_exact(blocks).enumerate() {
            for (m, by_images) in heard.by_images.chunks_exact(blocks).take(column + 1).enumerate() {
                by_whitener[column * nr + m] += total(inner(images, by_images));
            }
        }
    }
}

impl Side {
    /// The inner product of two blocks' images.
    #[inline(always)]
    pub fn inner(&self, first: usize, second: usize) -> Entries {
        Four::inner(self.images.chunks_exact(self.blocks).map(|row| (row[first], row[second])))
    }
}
