//! The linear algebra of OFDM's channel estimate, for one receiver's taps of every stream in turn.

use crate::detect::data::bench::add_to;
use crate::detect::data::fft::read_bins;
use crate::detect::data::window::LEAST_BINS;
use crate::detect::data::{Cutter, Fft, Grid, at, nearest, or_zero, run, run_mut, set};
use crate::kernels::{add_multiple, add_products, energy, multiply, pieces, rescale};
use crate::linear::copy;
use crate::real::Maths;
use num_complex::Complex32;

/// The most taps to each side that the preconditioner links.
const MAX_BAND: usize = 5;

/// All that the work on one receiver changes.
#[derive(Default)]
pub struct Workspace<'a> {
    /// Two sets of taps, for every stream.
    pub taps: &'a mut [Complex32],
    pub product: &'a mut [Complex32],
    /// For each tap, one symbol's power.
    pub profile: &'a mut [f32],
    pub convolver: Convolver<'a>,
    pub solver: Solver<'a>,
}

impl<'a> Workspace<'a> {
    #[inline(never)]
    pub fn cut(grid: &Grid, from: &mut Cutter<'a>) -> Self {
        let (streams, taps) = (grid.streams, grid.rows);
        Self {
            taps: from.take([streams, taps]),
            product: from.take([streams, taps]),
            profile: from.take([taps]),
            convolver: Convolver::cut(streams, taps, from),
            solver: Solver::cut(grid, streams, taps, from),
        }
    }

    /// Gives the second half of the receivers the first one's G, K and priors, and an empty profile.
    pub fn share([first, second]: &mut [Self; 2]) {
        copy(second.convolver.spectra, first.convolver.spectra);
        copy(second.convolver.kernel, first.convolver.kernel);
        copy(second.solver.priors, first.solver.priors);
        copy(second.solver.factors, first.solver.factors);
        second.profile.fill(0.0);
    }

    /// The profile of both halves together.
    pub fn whole_profile([first, second]: &mut [Self; 2]) -> &[f32] {
        add_to(first.profile, second.profile);
        first.profile
    }
}

/// Multiplies by G and by K. Both are Toeplitz, so FFTs of twice the taps apply them.
#[derive(Default)]
pub struct Convolver<'a> {
    taps: usize,
    /// The spectra of G's blocks, row by row, and that of K.
    spectra: &'a mut [Complex32],
    kernel: &'a mut [Complex32],
    /// A spectrum for each stream, twice.
    inputs: &'a mut [Complex32],
    outputs: &'a mut [Complex32],
}

/// The length of the FFTs that convolve so many taps.
pub fn convolution_len(taps: usize) -> usize {
    if taps == 0 { 0 } else { (2 * taps).next_power_of_two().max(LEAST_BINS) }
}

/// The spectrum that convolves with these values at the lags between so many taps. The inverse FFT's scale is in it.
fn spectrum_of(
    value: impl Fn(isize) -> Complex32,
    taps: usize,
    spectrum: &mut [Complex32],
    fft: &mut dyn Fft,
) {
    let (length, scale) = (spectrum.len(), (spectrum.len() as f32).recip());
    spectrum.fill(Complex32::ZERO);
    for lag in 1 - taps as isize..taps as isize {
        set(spectrum, lag as usize & length.wrapping_sub(1), value(lag) * scale);
    }
    fft.transform(spectrum, length);
}

impl<'a> Convolver<'a> {
    fn cut(streams: usize, taps: usize, from: &mut Cutter<'a>) -> Self {
        let length = convolution_len(taps);
        Self {
            taps,
            spectra: from.take([streams, streams, length]),
            kernel: from.take([length]),
            inputs: from.take([streams, length]),
            outputs: from.take([streams, length]),
        }
    }

    fn streams(&self) -> usize {
        self.inputs.len() / self.kernel.len().max(1)
    }

    pub fn set_kernel(&mut self, kernel: &[Complex32], fft: &mut dyn Fft) {
        spectrum_of(
            |lag| at(kernel, lag as usize & kernel.len().wrapping_sub(1)),
            self.taps,
            self.kernel,
            fft,
        );
    }

    /// Sets a block of G from its lags from zero on, and those of the block across the diagonal, which is its adjoint.
    #[inline(never)]
    pub fn set_lags(&mut self, [i, j]: [usize; 2], [own, across]: [&[Complex32]; 2], fft: &mut dyn Fft) {
        let value =
            |lag: isize| if lag < 0 { at(across, lag.unsigned_abs()).conj() } else { at(own, lag as usize) };
        let (streams, length) = (self.streams(), self.kernel.len());
        let spectrum = run_mut(self.outputs, 0, length);
        spectrum_of(value, self.taps, spectrum, fft);
        run_mut(self.spectra, j * streams + i, length)
            .iter_mut()
            .zip(&*spectrum)
            .for_each(|(to, from)| *to = from.conj());
        copy(run_mut(self.spectra, i * streams + j, length), spectrum);
    }

    #[inline(never)]
    pub fn apply_symbols(&mut self, taps: &[Complex32], product: &mut [Complex32], fft: &mut dyn Fft) {
        let (streams, length) = (self.streams(), self.kernel.len().max(1));
        self.transform(taps, fft);
        for (output, row) in self.outputs.chunks_exact_mut(length).zip(pieces(self.spectra, streams * length))
        {
            let mut pairs = pieces(row, length).zip(pieces(self.inputs, length));
            if let Some((spectrum, input)) = pairs.next() {
                multiply(output, spectrum, input);
            }
            pairs.for_each(|(spectrum, input)| add_products(output, spectrum, input));
        }
        self.transform_back(product, fft);
    }

    #[inline(never)]
    pub fn apply_kernel(&mut self, taps: &[Complex32], product: &mut [Complex32], fft: &mut dyn Fft) {
        let length = self.kernel.len().max(1);
        self.transform(taps, fft);
        for (output, input) in self.outputs.chunks_exact_mut(length).zip(pieces(self.inputs, length)) {
            multiply(output, self.kernel, input);
        }
        self.transform_back(product, fft);
    }

    fn transform(&mut self, taps: &[Complex32], fft: &mut dyn Fft) {
        for (input, own) in
            self.inputs.chunks_exact_mut(self.kernel.len().max(1)).zip(pieces(taps, self.taps))
        {
            copy(input, own);
            input.get_mut(own.len()..).unwrap_or_default().fill(Complex32::ZERO);
        }
        fft.transform(self.inputs, self.kernel.len());
    }

    /// A second forward FFT is the inverse in reverse order.
    fn transform_back(&mut self, taps: &mut [Complex32], fft: &mut dyn Fft) {
        let is_unsorted = fft.transform_unsorted(self.outputs, self.kernel.len());
        for (own, output) in
            taps.chunks_exact_mut(self.taps.max(1)).zip(pieces(self.outputs, self.kernel.len()))
        {
            read_bins(output, is_unsorted, [0, -1], own);
        }
    }
}

/// Preconditioned conjugate gradients for (G / γ + Λ) x = z / γ, where Λ has each tap's
/// noise over its prior power.
///
/// G / γ is near K, whose spectrum is the window: cos² over the subcarriers, and zero over the padding. A
/// power of cos² over both is near that too, and is a narrow band of binomial coefficients. So the
/// preconditioner is that band plus Λ, factored as L D Lᵀ.
#[derive(Default)]
pub struct Solver<'a> {
    band: usize,
    /// The binomial coefficients from the middle outwards, scaled to K's spectrum.
    coefficients: [f32; MAX_BAND + 1],
    priors: &'a mut [f32],
    /// For each tap 1 / D, and then its row of L towards the left.
    factors: &'a mut [[f32; MAX_BAND + 1]],
    /// x, and z − G x. The caller puts z in the second.
    pub correction: &'a mut [Complex32],
    pub residual: &'a mut [Complex32],
    gradient: &'a mut [Complex32],
    direction: &'a mut [Complex32],
    product: &'a mut [Complex32],
}

impl<'a> Solver<'a> {
    fn cut(grid: &Grid, streams: usize, taps: usize, from: &mut Cutter<'a>) -> Self {
        let padding = grid.range.cells_per_bin.recip();
        let band = (nearest(1.2 * padding * padding) as usize).min(MAX_BAND);
        let mut value = (1..=band).fold(2.0 * padding, |value, n| value * (1.0 - 0.5 / n as f32));
        let mut coefficients = [0.0; MAX_BAND + 1];
        for (n, coefficient) in coefficients.iter_mut().enumerate().take(band + 1) {
            (*coefficient, value) = (value, value * (band - n) as f32 / (band + n + 1) as f32);
        }
        Self {
            band,
            coefficients,
            priors: from.take([taps]),
            factors: from.take([taps]),
            correction: from.take([streams, taps]),
            residual: from.take([streams, taps]),
            gradient: from.take([streams, taps]),
            direction: from.take([streams, taps]),
            product: from.take([streams, taps]),
        }
    }

    pub fn set_priors(&mut self, prior: impl Fn(usize) -> f32) {
        self.priors.iter_mut().enumerate().for_each(|(tap, to)| *to = prior(tap));
        self.factor();
    }

    #[inline(never)]
    fn factor(&mut self) {
        for (tap, &prior) in self.priors.iter().enumerate() {
            let (mut row, mut pivot) = ([0.0; MAX_BAND + 1], self.coefficients[0] + prior);
            // Until it is stored, the row holds L D.
            let mut lower = row;
            for back in (1..=self.band.min(MAX_BAND).min(tap)).rev() {
                let other = at(self.factors, tap - back);
                let known: f32 =
                    (back + 1..=MAX_BAND).map(|far| at(&row, far) * at(&other, far - back)).sum();
                let entry = at(&self.coefficients, back) - known;
                set(&mut row, back, entry);
                set(&mut lower, back, entry * other[0]);
                pivot -= entry * entry * other[0];
            }
            lower[0] = pivot.max(1e-6 * self.coefficients[0]).recip();
            set(self.factors, tap, lower);
        }
    }

    /// Sets `product` to the preconditioner's inverse times the gradient.
    #[inline(never)]
    fn precondition(&mut self) {
        fn solve<const BAND: usize>(
            factors: &[[f32; MAX_BAND + 1]],
            from: &[Complex32],
            to: &mut [Complex32],
        ) {
            let mut recent = [Complex32::ZERO; BAND];
            for ((to, from), row) in to.iter_mut().zip(from).zip(factors) {
                let earlier = recent.iter().zip(&row[1..]).rev();
                let value = earlier.fold(*from, |value, (recent, factor)| value - recent * factor);
                recent = core::array::from_fn(|back| if back == 0 { value } else { at(&recent, back - 1) });
                *to = value * row[0];
            }
            let mut owed = [Complex32::ZERO; BAND];
            for (to, row) in to.iter_mut().zip(factors).rev() {
                *to -= owed[0];
                owed = core::array::from_fn(|back| or_zero(&owed, back + 1) + *to * at(row, back + 1));
            }
        }
        let taps = self.priors.len().max(1);
        for (stream, to) in self.product.chunks_exact_mut(taps).enumerate() {
            let solve = if self.band <= 2 { solve::<2> } else { solve::<MAX_BAND> };
            solve(self.factors, run(self.gradient, stream, taps), to);
        }
    }

    /// Stops after so many iterations, or once the error's energy is within the tolerance.
    #[inline(never)]
    pub fn solve(
        &mut self,
        (convolver, fft): (&mut Convolver<'_>, &mut dyn Fft),
        power: f32,
        (iterations, tolerance): (usize, f32),
    ) {
        let taps = self.priors.len().max(1);
        self.correction.fill(Complex32::ZERO);
        self.direction.fill(Complex32::ZERO);
        // The iteration's products of powers stay within an `f32` only on values of about 1.
        let unit = energy(self.residual).root() / power;
        copy(self.gradient, self.residual);
        rescale(self.gradient, (unit * power).recip());
        let mut last_error = f32::MAX;
        for _ in 0..iterations {
            self.precondition();
            let error = real_inner(self.gradient, self.product);
            if error.is_nan() || error <= (tolerance / unit / unit).max(f32::EPSILON * f32::EPSILON) {
                break;
            }
            let kept = error / core::mem::replace(&mut last_error, error);
            self.direction
                .iter_mut()
                .zip(&*self.product)
                .for_each(|(direction, new)| *direction = *direction * kept + new);
            convolver.apply_symbols(self.direction, self.product, fft);
            let of_priors = |own: &[Complex32]| {
                own.iter().zip(&*self.priors).map(|(it, prior)| it.norm_sqr() * prior).sum::<f32>()
            };
            let curvature = real_inner(self.direction, self.product) / power
                + pieces(self.direction, taps).map(of_priors).sum::<f32>();
            if curvature.is_nan() || curvature <= 0.0 {
                break;
            }
            let step = error / curvature;
            add_multiple(self.correction, step * unit, self.direction);
            add_multiple(self.residual, -step * unit, self.product);
            add_multiple(self.gradient, -step / power, self.product);
            for (gradient, direction) in
                self.gradient.chunks_exact_mut(taps).zip(pieces(self.direction, taps))
            {
                gradient
                    .iter_mut()
                    .zip(direction)
                    .zip(&*self.priors)
                    .for_each(|((to, it), prior)| *to -= it * *prior * step);
            }
        }
    }
}

/// Re aᴴ b, for a whole number of blocks of taps.
fn real_inner(a: &[Complex32], b: &[Complex32]) -> f32 {
    let mut sums = [Complex32::ZERO; 4];
    for (a, b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
        sums.iter_mut()
            .zip(a)
            .zip(b)
            .for_each(|((sum, a), b)| *sum += Complex32::new(a.re * b.re, a.im * b.im));
    }
    sums.iter().map(|sum| sum.re + sum.im).sum()
}
