//! An echo: a place in range and Doppler, with a value in every channel.

use crate::detect::data::{DelayDoppler, Grid};

#[derive(Clone, Copy, Debug)]
pub struct Echo {
    pub place: DelayDoppler,
    /// The direction and the Doppler fold that explain most of it.
    pub angles: [f32; 2],
    pub fold: u8,
    /// How often it has been tried as two points in vain.
    pub failed_trials: u8,
    /// Once its cell has been resolved: whether two directions explain it, and the share that one leaves unexplained.
    pub is_pair: bool,
    pub misfit: f32,
    /// Its power in all channels together, and the noise in one of them.
    pub power: f32,
    pub noise: f32,
    /// The share of it that one point leaves unexplained.
    pub spread: f32,
    /// The cells by which its Doppler shift drifts in the frame, and the bins from its place to that of the frame's middle.
    pub drift: f32,
    pub to_middle: f32,
}

impl Echo {
    pub const BLANK: Self = Self {
        place: [0.0; 2],
        angles: [0.0; 2],
        fold: 0,
        failed_trials: 0,
        is_pair: false,
        misfit: -1.0,
        power: 0.0,
        noise: 0.0,
        spread: 0.0,
        drift: 0.0,
        to_middle: 0.0,
    };

    /// Its Doppler bin under its fold.
    pub fn doppler(&self, grid: &Grid) -> f32 {
        grid.unfolded(self.place[1], self.fold.into())
    }

    pub fn is_resolved(&self) -> bool {
        self.misfit >= 0.0
    }

    pub fn is_static(&self, grid: &Grid) -> bool {
        grid.doppler.cells(self.place[1]) < STATIC_CELLS
    }
}

/// Slower than this many cells, clutter removal takes over half of an echo's energy, and it counts as static.
pub const STATIC_CELLS: f32 = 0.4;
