//! The two forms in which samples come.

use num_complex::Complex32;

/// An ADC's I and Q counts as `[i16; 2]`, or a `Complex<f32>`. Real samples have a Q of zero.
pub trait Sample: Copy + Sync + Sealed {}

impl Sample for [i16; 2] {}
impl Sample for Complex32 {}

/// Seals [`Sample`]: the trait is public, but its module is not.
pub trait Sealed {
    fn to_complex(self) -> Complex32;
    /// The sizes of I and Q as integers that keep their order, since those compare faster, and the way back.
    fn ranks(self) -> [i32; 2];
    /// Negative if I or Q has more than this rank.
    fn headroom(self, rank: i32) -> i32;
    fn size_of_rank(rank: i32) -> f32;
    fn rank_of_size(size: f32) -> i32;
}

impl Sealed for [i16; 2] {
    #[inline(always)]
    fn to_complex(self) -> Complex32 {
        Complex32::new(self[0].into(), self[1].into())
    }

    #[inline(always)]
    fn ranks(self) -> [i32; 2] {
        [i32::from(self[0]).abs(), i32::from(self[1]).abs()]
    }

    #[inline(always)]
    fn headroom(self, rank: i32) -> i32 {
        let (i, q, most) = (i32::from(self[0]), i32::from(self[1]), rank.wrapping_mul(rank));
        (most - i * i) | (most - q * q)
    }

    fn size_of_rank(rank: i32) -> f32 {
        rank as f32
    }

    fn rank_of_size(size: f32) -> i32 {
        size as i32
    }
}

impl Sealed for Complex32 {
    #[inline(always)]
    fn to_complex(self) -> Complex32 {
        self
    }

    #[inline(always)]
    fn ranks(self) -> [i32; 2] {
        [self.re.to_bits() as i32 & i32::MAX, self.im.to_bits() as i32 & i32::MAX]
    }

    #[inline(always)]
    fn headroom(self, rank: i32) -> i32 {
        let [i, q] = self.ranks();
        (rank - i) | (rank - q)
    }

    fn size_of_rank(rank: i32) -> f32 {
        f32::from_bits(rank as u32)
    }

    fn rank_of_size(size: f32) -> i32 {
        size.to_bits() as i32
    }
}
