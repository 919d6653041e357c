//! Which front ends a detector has.

/// The waveforms that a [`Detector`](crate::Detector) takes. A firmware links the code of no others.
pub trait Waveforms: Sealed {}

/// Seals [`Waveforms`]: the trait is public, but its module is not.
pub trait Sealed {
    /// Whether a plan that has chirps, or one that has none, is treated as having them.
    fn has_chirps(is_chirps: bool) -> bool;
}

/// Chirps and OFDM.
#[derive(Clone, Copy, Debug)]
pub enum AnyWaveform {}

/// Chirps alone.
#[derive(Clone, Copy, Debug)]
pub enum ChirpsOnly {}

/// OFDM alone.
#[derive(Clone, Copy, Debug)]
pub enum OfdmOnly {}

macro_rules! waveforms {
    ($($kind:ty: $is_chirps:ident => $answer:expr),*) => {$(
        impl Waveforms for $kind {}

        impl Sealed for $kind {
            #[inline(always)]
            fn has_chirps($is_chirps: bool) -> bool {
                $answer
            }
        }
    )*};
}

waveforms!(AnyWaveform: is_chirps => is_chirps, ChirpsOnly: _is_chirps => true, OfdmOnly: _is_chirps => false);
