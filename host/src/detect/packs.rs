//! Rows of complex samples in single precision, eight at a time with their parts apart, so that
//! products need no shuffling. A row's last pack is filled up with zeros.

use crate::C64;
use num_complex::Complex32;
use wide::f32x8;

pub const LANES: usize = 8;

#[derive(Clone, Copy, Default)]
pub struct Pack {
    re: f32x8,
    im: f32x8,
}

impl Pack {
    pub fn new(values: &[C64]) -> Self {
        let part = |part: fn(&C64) -> f64| {
            f32x8::from(std::array::from_fn::<_, LANES, _>(|lane| values.get(lane).map_or(0.0, part) as f32))
        };
        Self { re: part(|value| value.re), im: part(|value| value.im) }
    }

    #[inline(always)]
    pub fn splat(value: C64) -> Self {
        Self { re: f32x8::splat(value.re as f32), im: f32x8::splat(value.im as f32) }
    }

    pub fn values(self) -> [Complex32; LANES] {
        let (re, im) = (self.re.to_array(), self.im.to_array());
        std::array::from_fn(|lane| Complex32::new(re[lane], im[lane]))
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }

    #[inline(always)]
    pub fn conjugate_times(self, other: Self) -> Self {
        Self { re: self.re * other.re + self.im * other.im, im: self.re * other.im - self.im * other.re }
    }

    #[inline(always)]
    pub fn add(&mut self, other: Self) {
        (self.re, self.im) = (self.re + other.re, self.im + other.im);
    }
}

pub fn packed(values: &[C64]) -> Vec<Pack> {
    values.chunks(LANES).map(Pack::new).collect()
}

/// aᴴ b
#[inline(always)]
pub fn inner(a: &[Pack], b: &[Pack]) -> C64 {
    let mut sum = Pack::default();
    a.iter().zip(b).for_each(|(a, b)| sum.add(a.conjugate_times(*b)));
    C64::new(sum.re.reduce_add().into(), sum.im.reduce_add().into())
}

/// y += factor · x
#[inline(always)]
pub fn add_scaled(y: &mut [Pack], factor: C64, x: &[Pack]) {
    let factor = Pack::splat(factor);
    y.iter_mut().zip(x).for_each(|(y, x)| y.add(factor.times(*x)));
}

/// sum = Σ factor_i · row i
#[inline(always)]
pub fn combine(sum: &mut [Pack], rows: &[Pack], factors: impl Iterator<Item = C64>) {
    sum.fill(Pack::default());
    rows.chunks_exact(sum.len()).zip(factors).for_each(|(row, factor)| add_scaled(sum, factor, row));
}

/// Entry by entry, y = a · b.
#[inline(always)]
pub fn multiply(y: &mut [Pack], a: &[Pack], b: &[Pack]) {
    y.iter_mut().zip(a.iter().zip(b)).for_each(|(y, (a, b))| *y = a.times(*b));
}
