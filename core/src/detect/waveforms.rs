//! Which front ends a detector has.

/// The waveforms that a [`Detector`](crate::Detector) takes. A firmware links the code of no others.
pub trait Waveforms: Sealed {}

/// Seals [`Waveforms`]: the trait is public, but its module is not.
pub trait Sealed {
    /// Whether it takes a plan that declares errors of calibration.
    const FITS_GAINS: bool;
    /// Whether a plan that has chirps, or one that has none, is treated as having them.
    fn has_chirps(is_chirps: bool) -> bool;
}

/// Chirps and OFDM.
#[derive(Clone, Copy, Debug)]
pub enum AnyWaveform {}

/// Chirps alone.
#[derive(Clone, Copy, Debug)]
pub enum ChirpsOnly {}

/// Chirps alone, under plans that declare no [errors of calibration](crate::Plan::element_errors). That saves 7 KiB of flash.
#[derive(Clone, Copy, Debug)]
pub enum PlainChirps {}

/// OFDM alone.
#[derive(Clone, Copy, Debug)]
pub enum OfdmOnly {}

macro_rules! waveforms {
    ($($kind:ty: $is_chirps:ident => $answer:expr, $fits_gains:expr);*) => {$(
        impl Waveforms for $kind {}

        impl Sealed for $kind {
            const FITS_GAINS: bool = $fits_gains;

            #[inline(always)]
            fn has_chirps($is_chirps: bool) -> bool {
                $answer
            }
        }
    )*};
}

waveforms!(
    AnyWaveform: is_chirps => is_chirps, true;
    ChirpsOnly: _is_chirps => true, true;
    PlainChirps: _is_chirps => true, false;
    OfdmOnly: _is_chirps => false, true
);
