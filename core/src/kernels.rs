//! The loops along the array, where most instructions go. Each sum is a chain of single
//! multiply-adds, and loops are unrolled by hand, since firmware is usually optimised for size.

use crate::real::Real;
use num_complex::Complex;

/// Runs `$body` on each pair of items of two slices, four to a turn of the loop.
macro_rules! unrolled {
    (($a:ident, $b:ident) in ($chunks:expr, $others:expr) $body:block) => {
        let ((fours, rest), (other_fours, other_rest)) = ($chunks, $others);
        for ([a0, a1, a2, a3], [b0, b1, b2, b3]) in fours.into_iter().zip(other_fours) {
            unrolled!(@each $a, $b, $body, (a0, b0), (a1, b1), (a2, b2), (a3, b3));
        }
        for ($a, $b) in rest.into_iter().zip(other_rest) $body
    };
    (@each $a:ident, $b:ident, $body:block, $($pair:expr),*) => {
        $({
            let ($a, $b) = $pair;
            $body
        })*
    };
}

/// Runs `$body` eight times with `$i` a constant.
macro_rules! eight_times {
    ($i:ident => $body:expr) => {
        eight_times!(@ $i, $body, 0 1 2 3 4 5 6 7)
    };
    (@ $i:ident, $body:expr, $($n:literal)*) => {{
        $({
            let $i: usize = $n;
            $body;
        })*
    }};
}
pub(crate) use eight_times;

/// Where there are vector instructions, the compiler does best with a plain loop.
pub(crate) const HAS_VECTORS: bool = cfg!(any(target_feature = "sse2", target_feature = "neon"));

/// A shorter loop does not repay the choice of its instructions.
const LONG_LOOP: usize = 64;

/// Runs a loop, which must be inlined. With the feature `avx2`, it is compiled a second time for processors that have that.
/// Rust never reorders or fuses float operations, so the results are the same.
#[inline(always)]
pub(crate) fn vectorised<V>(work: impl FnOnce() -> V) -> V {
    #[cfg(all(feature = "avx2", target_arch = "x86_64"))]
    if let Some(processor) = pulp::x86::V3::try_new() {
        return processor.vectorize(work);
    }
    work()
}

/// sum += a* b
#[inline(always)]
pub(crate) fn add_conjugate_product<T: Real>(sum: &mut Complex<T>, a: &Complex<T>, b: &Complex<T>) {
    *sum = Complex::new(sum.re + a.re * b.re + a.im * b.im, sum.im + a.re * b.im - a.im * b.re);
}

/// a* b
#[inline(always)]
pub(crate) fn conjugate_product<T: Real>(a: &Complex<T>, b: &Complex<T>) -> Complex<T> {
    Complex::new(a.re * b.re + a.im * b.im, a.re * b.im - a.im * b.re)
}

/// j · factor · value
#[inline(always)]
pub(crate) fn times_j<T: Real>(value: Complex<T>, factor: T) -> Complex<T> {
    Complex::new(-value.im * factor, value.re * factor)
}

/// sum += a b
#[inline(always)]
fn add_product<T: Real>(sum: &mut Complex<T>, a: &Complex<T>, b: &Complex<T>) {
    *sum = Complex::new(sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re);
}

/// aᴴ b, for slices of one length.
#[inline(never)]
pub(crate) fn inner<T: Real>(a: &[Complex<T>], b: &[Complex<T>]) -> Complex<T> {
    debug_assert_eq!(a.len(), b.len());
    let mut sum = Complex::default();
    let Some(b) = b.get(..a.len()) else { return sum };
    unrolled!((a, b) in (a.as_chunks::<4>(), b.as_chunks::<4>()) { add_conjugate_product(&mut sum, a, b) });
    sum
}

/// Σ a* b, Σ w a* b and, if `SECOND` is set, Σ w² a* b in one pass. With w a row's positions, these
/// give a product with a steering vector and with its first two derivatives.
#[inline(never)]
pub(crate) fn moments<T: Real, const SECOND: bool>(
    a: &[Complex<T>],
    b: &[Complex<T>],
    w: &[T],
) -> [Complex<T>; 3] {
    debug_assert!(a.len() == b.len() && a.len() == w.len());
    let [mut zeroth, mut first, mut second] = [Complex::default(); 3];
    let (Some(b), Some(w)) = (b.get(..a.len()), w.get(..a.len())) else { return [zeroth; 3] };
    let mut add = |a: &Complex<T>, b: &Complex<T>, w: T| {
        let product = conjugate_product(a, b);
        (zeroth, first) = (zeroth + product, first + product * w);
        if SECOND {
            second += product * (w * w);
        }
    };
    let ((a_pairs, a_rest), (b_pairs, b_rest), (w_pairs, w_rest)) =
        (a.as_chunks(), b.as_chunks(), w.as_chunks());
    for (([a0, a1], [b0, b1]), &[w0, w1]) in a_pairs.iter().zip(b_pairs).zip(w_pairs) {
        add(a0, b0, w0);
        add(a1, b1, w1);
    }
    if let ([a], [b], &[w]) = (a_rest, b_rest, w_rest) {
        add(a, b, w);
    }
    [zeroth, first, second]
}

/// y += factor · x, for slices of one length.
#[inline(never)]
pub(crate) fn add_scaled<T: Real>(y: &mut [Complex<T>], factor: Complex<T>, x: &[Complex<T>]) {
    debug_assert_eq!(y.len(), x.len());
    let Some(x) = x.get(..y.len()) else { return };
    if HAS_VECTORS && y.len() >= LONG_LOOP {
        return for_threes(
            y,
            x,
            x,
            #[inline(always)]
            |y, x, _| add_product(y, &factor, x),
        );
    }
    unrolled!((y, x) in (y.as_chunks_mut::<4>(), x.as_chunks::<4>()) { add_product(y, &factor, x) });
}

/// y += factor · x for a real factor, over as many values as both have.
#[inline(never)]
pub(crate) fn add_multiple<T: Real>(y: &mut [Complex<T>], factor: T, x: &[Complex<T>]) {
    let length = y.len().min(x.len());
    let (Some(y), Some(x)) = (y.get_mut(..length), x.get(..length)) else { return };
    unrolled!((y, x) in (y.as_chunks_mut::<4>(), x.as_chunks::<4>()) { *y += x * factor });
}

/// Runs `body` on the values that three slices have in one place, four to a turn of the loop.
#[inline(always)]
pub(crate) fn for_threes<Y, A, B>(y: &mut [Y], a: &[A], b: &[B], body: impl Fn(&mut Y, &A, &B)) {
    let length = y.len().min(a.len()).min(b.len());
    let (Some(y), Some(a), Some(b)) = (y.get_mut(..length), a.get(..length), b.get(..length)) else { return };
    vectorised(
        #[inline(always)]
        || {
            if HAS_VECTORS {
                return y.iter_mut().zip(a).zip(b).for_each(|((y, a), b)| body(y, a, b));
            }
            let ((y_fours, y), (a_fours, a), (b_fours, b)) =
                (y.as_chunks_mut::<4>(), a.as_chunks::<4>(), b.as_chunks::<4>());
            for (([y0, y1, y2, y3], a), b) in y_fours.iter_mut().zip(a_fours).zip(b_fours) {
                body(y0, &a[0], &b[0]);
                body(y1, &a[1], &b[1]);
                body(y2, &a[2], &b[2]);
                body(y3, &a[3], &b[3]);
            }
            y.iter_mut().zip(a).zip(b).for_each(|((y, a), b)| body(y, a, b));
        },
    )
}

/// y = a b, value by value.
#[inline(never)]
pub(crate) fn multiply<T: Real>(y: &mut [Complex<T>], a: &[Complex<T>], b: &[Complex<T>]) {
    for_threes(
        y,
        a,
        b,
        #[inline(always)]
        |y, a, b| *y = a * b,
    );
}

/// y += a b, value by value.
#[inline(never)]
pub(crate) fn add_products<T: Real>(y: &mut [Complex<T>], a: &[Complex<T>], b: &[Complex<T>]) {
    for_threes(y, a, b, add_product);
}

/// y = base + Σ factor_k · x_k for three vectors, which loads and stores y once for all.
#[inline(never)]
pub(crate) fn sum_three_scaled<T: Real>(
    y: &mut [Complex<T>],
    base: &[Complex<T>],
    factors: [Complex<T>; 3],
    x: [&[Complex<T>]; 3],
) {
    for ((((y, base), a), b), c) in y.iter_mut().zip(base).zip(x[0]).zip(x[1]).zip(x[2]) {
        let mut sum = *base;
        add_product(&mut sum, &factors[0], a);
        add_product(&mut sum, &factors[1], b);
        add_product(&mut sum, &factors[2], c);
        *y = sum;
    }
}

/// Snapshots that lie one after another, and the first value of each that is of interest.
#[derive(Clone, Copy)]
pub(crate) struct Strided<'a, T> {
    pub values: &'a [Complex<T>],
    /// The values in one snapshot.
    pub stride: usize,
    pub first: usize,
}

impl<T: Copy> Strided<'_, T> {
    #[inline(always)]
    pub fn from(self, first: usize) -> Self {
        Self { first, ..self }
    }
}

/// Σ s* y over the snapshots, for two s and four y of each, or fewer. The sums stay in registers,
/// and each value that is loaded serves several of them.
#[inline(never)]
pub(crate) fn correlations<T: Real, const STREAMS: usize, const WIDTH: usize>(
    symbols: Strided<'_, T>,
    echo: Strided<'_, T>,
) -> [[Complex<T>; WIDTH]; STREAMS] {
    let mut sums = [[Complex::new(T::ZERO, T::ZERO); WIDTH]; STREAMS];
    if symbols.stride.saturating_sub(symbols.first) < STREAMS
        || echo.stride.saturating_sub(echo.first) < WIDTH
    {
        return sums;
    }
    for (s, y) in
        symbols.values.chunks_exact(symbols.stride.max(1)).zip(echo.values.chunks_exact(echo.stride.max(1)))
    {
        let s = s.get(symbols.first..).and_then(<[_]>::first_chunk::<STREAMS>);
        let (Some(s), Some(y)) = (s, y.get(echo.first..).and_then(<[_]>::first_chunk::<WIDTH>)) else {
            break;
        };
        macro_rules! add {
            ($($j:literal $m:literal),*) => {$(
                if let (Some(sum), Some(s), Some(y)) = (sums.get_mut($j).and_then(|row| row.get_mut($m)), s.get($j), y.get($m)) {
                    add_conjugate_product(sum, s, y);
                }
            )*};
        }
        add!(0 0, 0 1, 0 2, 0 3, 1 0, 1 1, 1 2, 1 3);
    }
    sums
}

/// Σ (‖y‖² − share · |uᴴ y|²) over `snapshots` y of the length of u.
#[inline(never)]
pub(crate) fn energy_beside<T: Real>(u: &[Complex<T>], share: T, snapshots: &[Complex<T>]) -> T {
    let mut total = T::zero();
    for y in snapshots.chunks_exact(u.len().max(1)) {
        let (Some(y), mut along, mut energy) = (y.get(..u.len()), Complex::default(), T::zero()) else {
            break;
        };
        unrolled!((u, y) in (u.as_chunks::<4>(), y.as_chunks::<4>()) {
            add_conjugate_product(&mut along, u, y);
            energy = energy + y.re * y.re + y.im * y.im;
        });
        total += energy - along.norm_sqr() * share;
    }
    total
}

/// ‖a‖²
#[inline(never)]
pub(crate) fn energy<T: Real>(a: &[Complex<T>]) -> T {
    let add = |sum: T, a: &Complex<T>| sum + a.re * a.re + a.im * a.im;
    let (fours, rest) = a.as_chunks();
    let sum = fours.iter().fold(T::zero(), |sum, [a, b, c, d]| add(add(add(add(sum, a), b), c), d));
    rest.iter().fold(sum, add)
}

/// `chunks`, without its path to a panic.
pub(crate) fn pieces<E>(mut rest: &[E], length: usize) -> impl Iterator<Item = &[E]> {
    core::iter::from_fn(move || {
        let piece;
        (piece, rest) = rest.split_at_checked(length).unwrap_or((rest, &[]));
        Some(piece).filter(|piece| !piece.is_empty())
    })
}

pub(crate) fn rescale<T: Real>(y: &mut [Complex<T>], factor: T) {
    y.iter_mut().for_each(|y| *y *= factor);
}

/// aᴴ b over the few streams that both have, where a call would cost more than the sum.
#[inline(always)]
pub(crate) fn short_inner<T: Real>(a: &[Complex<T>], b: &[Complex<T>]) -> Complex<T> {
    let mut sum = Complex::default();
    a.iter().zip(b).for_each(|(a, b)| add_conjugate_product(&mut sum, a, b));
    sum
}
