//! What the chain keeps outside the caller's memory, and the way from the cube's values to the estimator's.

use super::Settings;
use super::cancelling::{Cancelling, Task};
use super::chirps::Stretches;
use super::diagnosis::Inquiry;
use super::gates::Gates;
use super::health::Faults;
use super::memory::Sizes;
use super::pattern::Pattern;
use super::replay::Replay;
use crate::cell::CellEstimator;
use crate::clipping::Peaks;
use crate::kernels::{energy, pieces};
use crate::real::Maths;
use num_complex::Complex32;

/// One loop or symbol in so many is looked at for clipping, which lasts far longer.
const WATCHED_LOOPS: usize = 16;

/// What is done next. Numbers count blocks of range bins, or echoes.
#[derive(Clone, Copy, Debug)]
pub(super) enum Stage {
    Filling,
    Cancelling(Task),
    Doppler(usize),
    Whitening(usize),
    Peaks(usize),
    Echoes,
    Targets(usize),
    Diagnosis(Inquiry),
    Clustering,
    Finished,
}

/// What starts afresh with each frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct FrameState {
    pub stage: Stage,
    /// The chirps or symbols so far.
    pub pushed: usize,
    /// The √W in one unit of the samples.
    pub scale: f32,
    /// Of all that came in. It is finite only if every sample was.
    pub energy: f32,
    pub peaks: Peaks,
    pub bursts: u32,
    pub is_real: bool,
    /// OFDM: the strongest stream's power in the correlations that are loaded, and what is known of the frame.
    pub symbol_power: f32,
    pub pattern: Pattern,
    pub cancelling: Cancelling,
    /// Whether something static stands beyond the leakage.
    pub has_clutter: bool,
    /// The map's highest power.
    pub strongest: f32,
    /// The lengths of the lists of peaks, echoes and targets.
    pub listed: usize,
    pub echoes: usize,
    pub targets: usize,
    /// The targets that the gates have turned away.
    pub gated: usize,
    /// The least errors of calibration that a strong echo has shown, as in [`crate::cell::Resolved`].
    pub array_errors: Option<f32>,
    pub is_crowded: bool,
    pub faults: Faults,
    /// Set while the frame is one that a host plays, which must never mix with the caller's own.
    pub replay: Option<Replay>,
}

impl FrameState {
    pub const NEW: Self = Self {
        stage: Stage::Filling,
        pushed: 0,
        scale: 0.0,
        energy: 0.0,
        peaks: Peaks::NONE,
        bursts: 0,
        is_real: false,
        symbol_power: 0.0,
        pattern: Pattern::FULL,
        cancelling: Cancelling::NEW,
        has_clutter: false,
        strongest: 0.0,
        listed: 0,
        echoes: 0,
        targets: 0,
        gated: 0,
        array_errors: None,
        is_crowded: false,
        faults: Faults::NONE,
        replay: None,
    };
}

#[derive(Clone, Debug)]
pub(super) struct State<const N: usize, const R: usize> {
    pub plan_id: u32,
    pub settings: Settings,
    pub sizes: Sizes,
    pub gates: Gates,
    pub stretches: Stretches,
    /// The share of the fastest echo that uneven times between OFDM's symbols smear.
    pub timing_lobe: f32,
    /// The SNR that a point's fit needs.
    pub threshold: f32,
    /// The share of a row's noise that clutter removal leaves.
    pub kept_noise: f32,
    /// How many Doppler bins to each side a static echo reaches.
    pub static_reach: usize,
    pub estimator: CellEstimator<f32, N, R>,
    /// The factor that has brought the estimator's beams to unit power.
    pub beam_unit: f32,
    pub frame: FrameState,
}

impl<const N: usize, const R: usize> State<N, R> {
    #[inline(always)]
    pub const fn new() -> Self {
        Self {
            plan_id: 0,
            settings: Settings {
                keep_static: false,
                false_alarms: 0.0,
                compact: false,
                budget: 0,
                least_snr: 0.0,
            },
            sizes: Sizes::BLANK,
            gates: Gates::NONE,
            stretches: Stretches::NONE,
            timing_lobe: 0.0,
            threshold: 0.0,
            kept_noise: 0.0,
            static_reach: 0,
            estimator: CellEstimator::new(),
            beam_unit: 0.0,
            frame: FrameState::NEW,
        }
    }

    /// Returns whether the frame is now full.
    pub fn count_push(&mut self) -> bool {
        self.frame.pushed += 1;
        self.frame.pushed == self.sizes.grid.pushes()
    }

    pub fn is_watched(&self) -> bool {
        self.frame.pushed / self.sizes.grid.turns.max(1) % WATCHED_LOOPS == 1
    }

    /// The phase that an echo at an unfolded Doppler bin gains from one transmitter's turn to the next.
    fn turn(&self, doppler: f32) -> Complex32 {
        let grid = &self.sizes.grid;
        if grid.turns > 1 {
            (2.0 * doppler / (grid.doppler.bins * grid.turns) as f32).half_turns()
        } else {
            Complex32::ONE
        }
    }

    /// Gives the estimator a cell: in the plan's sign convention, as if all streams had been sent at once, and
    /// in units of the noise.
    #[inline(never)]
    pub fn load_cell(&mut self, values: &[Complex32], doppler: f32, noise: f32) {
        let (turn, mut factor, it) =
            (self.turn(doppler), Complex32::from(noise.root().recip()), &mut self.estimator);
        let receive = it.plan.partition.receive_slots();
        for (column, heard) in it.data.0.iter_mut().zip(pieces(values, receive.len())) {
            column
                .span_mut(receive.clone())
                .iter_mut()
                .zip(heard)
                .for_each(|(to, from)| *to = from.conj() * factor);
            factor *= turn;
        }
    }

    /// Sets `weights` to [`CellEstimator::beam`] for the cube's values, and returns its noise over one channel's.
    #[inline(never)]
    pub fn aim(
        &self,
        directions: &[[f32; 2]],
        wanted: usize,
        doppler: f32,
        weights: &mut [Complex32],
    ) -> f32 {
        let (gain, turn, mut factor) =
            (self.estimator.beam(directions, wanted, weights), self.turn(doppler), Complex32::ONE);
        for stream in weights.chunks_exact_mut(self.sizes.grid.receivers.max(1)) {
            stream.iter_mut().for_each(|weight| *weight = weight.conj() * factor);
            factor *= turn;
        }
        gain
    }

    /// The power of a cell's channels after whitening. The values are conjugated for that, and then restored.
    #[inline(never)]
    pub fn whitened_power(&self, values: &mut [Complex32]) -> f32 {
        if self.estimator.plan.interference_rank == 0 {
            return energy(values);
        }
        let conjugate = |values: &mut [Complex32]| values.iter_mut().for_each(|value| value.im = -value.im);
        conjugate(values);
        let power = self.estimator.plan.whitened_energy(values);
        conjugate(values);
        power.max(0.0)
    }
}
