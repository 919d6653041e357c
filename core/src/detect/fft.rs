//! The one routine that a platform may bring: its FFT.

use num_complex::Complex32;

/// A forward FFT, X_b = Σ x_k exp(−j2π b k / n), in place and with no scaling.
pub trait Fft {
    /// The longest transform.
    fn max_len(&self) -> usize;

    /// Transforms each run of `len` values. `len` is a power of two, from 8 to [`Self::max_len`].
    fn transform(&mut self, values: &mut [Complex32], len: usize);
}

/// The FFT of the `microfft` crate, for up to 4,096 points.
#[derive(Clone, Copy, Debug, Default)]
pub struct PortableFft;

impl Fft for PortableFft {
    fn max_len(&self) -> usize {
        4096
    }

    #[inline(never)]
    fn transform(&mut self, values: &mut [Complex32], len: usize) {
        macro_rules! sizes {
            ($($size:literal $routine:ident),*) => {
                match len {
                    $($size => values.as_chunks_mut().0.iter_mut().for_each(|run| {
                        let _ = microfft::complex::$routine(run);
                    }),)*
                    _ => {}
                }
            };
        }
        sizes!(8 cfft_8, 16 cfft_16, 32 cfft_32, 64 cfft_64, 128 cfft_128, 256 cfft_256, 512 cfft_512, 1024 cfft_1024,
            2048 cfft_2048, 4096 cfft_4096);
    }
}
