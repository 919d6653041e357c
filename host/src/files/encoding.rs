//! How numbers lie in bytes.

use crate::C64;
use num_complex::Complex32;

/// A complex number as it is kept in memory: in double precision, or in the single precision of raw samples.
pub(super) trait Value: Copy + Default {
    fn of(value: C64) -> Self;
    fn of_singles(re: f32, im: f32) -> Self;
    /// This real number, with another as its imaginary part.
    fn with_imaginary(self, other: Self) -> Self;
}

impl Value for C64 {
    fn of(value: C64) -> Self {
        value
    }

    fn of_singles(re: f32, im: f32) -> Self {
        Self::new(re.into(), im.into())
    }

    fn with_imaginary(self, other: Self) -> Self {
        Self::new(self.re, other.re)
    }
}

impl Value for Complex32 {
    fn of(value: C64) -> Self {
        Self::new(value.re as f32, value.im as f32)
    }

    fn of_singles(re: f32, im: f32) -> Self {
        Self::new(re, im)
    }

    fn with_imaginary(self, other: Self) -> Self {
        Self::new(self.re, other.re)
    }
}

/// How one number is stored.
#[derive(Clone, Copy)]
pub(super) struct Scalar {
    /// `f`, `i` or `u`, as in NumPy.
    pub kind: char,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Scalar {
    pub fn new(kind: char, bytes: usize, big_endian: bool) -> Option<Self> {
        matches!((kind, bytes), ('f', 2 | 4 | 8) | ('i' | 'u', 1 | 2 | 4 | 8)).then_some(Self {
            kind,
            bytes,
            big_endian,
        })
    }

    #[inline(always)]
    pub fn decode(self, bytes: &[u8]) -> f64 {
        // The common types skip the general path, which takes a byte at a time.
        match (self.kind, self.big_endian, bytes) {
            ('f', false, &[a, b, c, d, e, f, g, h]) => f64::from_le_bytes([a, b, c, d, e, f, g, h]),
            ('f', false, &[a, b, c, d]) => f32::from_le_bytes([a, b, c, d]).into(),
            ('i', false, &[a, b]) => i16::from_le_bytes([a, b]).into(),
            _ => self.decode_any(bytes),
        }
    }

    fn decode_any(self, bytes: &[u8]) -> f64 {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) };
        let unused = 64 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            ('f', 2) => half_float(bits),
            ('f', 4) => f32::from_bits(bits as u32).into(),
            ('f', _) => f64::from_bits(bits),
            ('i', _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        }
    }
}

fn half_float(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64 / 1024.0);
    let size = match exponent {
        0 => fraction * 2f64.powi(-14),
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// How one real or complex value is stored.
#[derive(Clone, Copy)]
pub(super) struct Encoding {
    /// The bytes from one value to the next.
    pub stride: usize,
    /// Each part, with its place in those bytes.
    pub real: (usize, Scalar),
    pub imaginary: Option<(usize, Scalar)>,
    /// The stored number that stands for zero.
    pub zero: f64,
}

impl Encoding {
    /// One number, or the real and then the imaginary part.
    pub fn packed(scalar: Scalar, complex: bool) -> Self {
        let imaginary = complex.then_some((scalar.bytes, scalar));
        Self { stride: scalar.bytes * (1 + usize::from(complex)), real: (0, scalar), imaginary, zero: 0.0 }
    }

    pub fn is_integer(self) -> bool {
        self.real.1.kind != 'f'
    }

    /// Appends the values of these bytes. The common packed types have loops that run in vectors.
    pub fn decode_all<V: Value>(self, bytes: &[u8], values: &mut Vec<V>) {
        fn pairs<const BYTES: usize>(bytes: &[u8]) -> impl Iterator<Item = &[[u8; BYTES]; 2]> {
            bytes.as_chunks().0.as_chunks().0.iter()
        }
        let (start, Scalar { kind, bytes: size, big_endian }) = self.real;
        let follows = |(start, other): (usize, Scalar)| {
            (start, other.kind, other.bytes, other.big_endian) == (size, kind, size, false)
        };
        let is_plain = start == 0 && !big_endian && self.zero == 0.0;
        let count = |bytes| f32::from(i16::from_le_bytes(bytes));
        match (kind, size, is_plain && self.stride == 2 * size && self.imaginary.is_some_and(follows)) {
            ('i', 2, true) => values.extend(pairs(bytes).map(|&[i, q]| V::of_singles(count(i), count(q)))),
            ('f', 4, true) => values.extend(
                pairs(bytes).map(|&[i, q]| V::of_singles(f32::from_le_bytes(i), f32::from_le_bytes(q))),
            ),
            ('f', 8, true) => values.extend(
                pairs(bytes).map(|&[i, q]| V::of(C64::new(f64::from_le_bytes(i), f64::from_le_bytes(q)))),
            ),
            ('i', 2, _) if is_plain && self.stride == size => {
                values.extend(bytes.as_chunks().0.iter().map(|&i| V::of_singles(count(i), 0.0)))
            }
            _ => values.extend(bytes.chunks(self.stride).map(|value| V::of(self.decode(value)))),
        }
    }

    #[inline(always)]
    pub fn decode(self, bytes: &[u8]) -> C64 {
        let part =
            |(start, scalar): (usize, Scalar)| scalar.decode(&bytes[start..start + scalar.bytes]) - self.zero;
        C64::new(part(self.real), self.imaginary.map_or(0.0, part))
    }
}
