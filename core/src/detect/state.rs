//! What the stages keep outside the caller's memory.

use super::cancel::{Progress, Task};
use super::data::faults::Faults;
use super::data::lobes::LobeLevels;
use super::extract::Trial;
use super::front::Intake;
use super::front::fmcw::Stretches;
use super::map::DopplerState;
use super::memory::Sizes;
use super::resolve::diagnosis::Inquiry;
use super::resolve::gates::Gates;
use super::resolve::{Part, ResolverState};
use crate::cell::{CellEstimator, Resolved};

/// What is done next. Numbers count blocks of range bins, or echoes.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Filling,
    Cancelling(Task),
    Doppler(usize),
    Whitening(usize),
    Peaks(usize),
    Echoes,
    Trying(Trial),
    Accepting,
    Targets(usize, Part),
    Diagnosis(Inquiry),
    Doubts,
    /// The last step is left to the tracks.
    Tracking,
    /// The caller's time is up.
    Ending(usize),
    Finished,
}

impl Stage {
    pub const FIRST_TARGET: Self = Self::Targets(0, Part::Start);
}

/// What starts afresh with each frame.
#[derive(Clone, Copy, Debug)]
pub struct FrameState {
    pub stage: Stage,
    /// The √W in one unit of the samples.
    pub scale: f32,
    pub intake: Intake,
    pub lobes: LobeLevels,
    pub cancelling: Progress,
    /// Whether something static stands beyond the leakage.
    pub has_clutter: bool,
    pub has_map: bool,
    /// The peaks that a scan has shown to be noise.
    pub wasted_scans: usize,
    /// The lengths of the lists.
    pub peaks: usize,
    pub echoes: usize,
    pub targets: usize,
    pub resolver: ResolverState,
    pub faults: Faults,
}

impl FrameState {
    pub const NEW: Self = Self {
        stage: Stage::Filling,
        scale: 0.0,
        intake: Intake::NEW,
        lobes: LobeLevels::NONE,
        cancelling: Progress::NEW,
        has_clutter: false,
        has_map: false,
        wasted_scans: 0,
        peaks: 0,
        echoes: 0,
        targets: 0,
        resolver: ResolverState::NEW,
        faults: Faults::NONE,
    };
}

#[derive(Clone, Debug)]
pub struct State<const N: usize, const R: usize> {
    pub sizes: Sizes,
    pub false_alarms: f32,
    pub gates: Gates,
    pub stretches: Stretches,
    /// The share of the fastest echo that uneven times between OFDM's symbols smear.
    pub timing_lobe: f32,
    /// The SNR that a point's fit needs.
    pub threshold: f32,
    pub doppler: DopplerState,
    pub estimator: CellEstimator<f32, N, R>,
    /// The factor that has brought the estimator's beams to unit power.
    pub beam_unit: f32,
    pub resolved: Option<Resolved<f32>>,
    pub frame: FrameState,
}

impl<const N: usize, const R: usize> State<N, R> {
    #[inline(always)]
    pub const fn new() -> Self {
        Self {
            sizes: Sizes::BLANK,
            false_alarms: 0.0,
            gates: Gates::NONE,
            stretches: Stretches::NONE,
            timing_lobe: 0.0,
            threshold: 0.0,
            doppler: DopplerState::BLANK,
            estimator: CellEstimator::new(),
            beam_unit: 0.0,
            resolved: None,
            frame: FrameState::NEW,
        }
    }

    pub fn clear(&mut self) {
        self.frame = FrameState::NEW;
        self.sizes.grid.is_real = self.sizes.is_real;
        self.sizes.grid.steps = [0; 2];
        self.doppler.strongest = 0.0;
    }

    pub fn is_full(&self) -> bool {
        self.frame.intake.pushed == self.sizes.grid.pushes()
    }
}
