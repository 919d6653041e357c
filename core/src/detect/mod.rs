//! From a radio's raw samples to targets: one chain for chirps and for OFDM.
//!
//! Each stage is a type that borrows its buffers, and knows only of the stages before it. `schedule` runs them.
//!
//! | Stage | Module | From, and to |
//! |---|---|---|
//! | `Fmcw`, `Ofdm` | `front` | A chirp or a symbol, to a range profile in each channel of the cube |
//! | `Doppler` | `map` | The cube, to the range-Doppler map and its noise |
//! | `Cfar` | `cfar` | The map, to its peaks |
//! | `Canceller` | `cancel` | OFDM's peaks, to the cube that a full grid would have given. The map is then made again |
//! | `Extractor` | `extract` | Peaks, to echoes at places off the grid |
//! | `Resolver` | `resolve` | An echo's channels, to targets, and to what is wrong with the array |
//!
//! A constant that was tuned says on which frames of `tests/python`: the chirp scenes of `write_ramps.py`, the station
//! scenes and the light loads of `write_nr.py`, the street scenes of `write_street.py`, or the frames of `drones.py`.

mod cancel;
mod cfar;
mod data;
mod extract;
mod front;
mod map;
mod memory;
mod replay;
mod resolve;
mod schedule;
mod settings;
#[cfg(test)]
mod stage_tests;
mod state;
mod waveforms;

pub use data::faults::Faults;
pub use data::fft::{Fft, PortableFft, ShortFft};
pub use data::sample::Sample;
pub(crate) use data::{Grid, nearest};
pub use map::RangeDopplerMap;
pub use resolve::target::Target;
pub use settings::Settings;
pub use waveforms::{AnyWaveform, ChirpsOnly, OfdmOnly, PlainChirps, Waveforms};

use crate::error::{Error, Field};
use crate::linear::copy;
use crate::plan::Plan;
use crate::real::is_positive;
use crate::track::{Object, Tracks};
use core::marker::PhantomData;
use extract::Echo;
use front::ofdm::taps::convolution_len;
use memory::Sizes;
use num_complex::Complex32;
use replay::Replay;
use resolve::Part;
use resolve::gates::Gates;
use schedule::Schedule;
use state::{Stage, State};

/// Even with no ridge, a point's fit loses this factor of the SNR that its echo has in the whole frame, by its
/// tapered weights.
const LEAST_FIT_LOSS: f32 = 1.3;

/// Finds up to `TARGETS` targets in each frame of raw samples, for a plan of up to `N` elements and `R`
/// streams. For OFDM, `R` also limits the directions of noise that are whitened. With [`ChirpsOnly`] or
/// [`OfdmOnly`] as `W`, a firmware does not link the other waveform's code.
///
/// All that grows with a frame's size is in the caller's memory `M`, such as a `&mut [u32]` of
/// [`Settings::words`]. It holds one frame, so the next can start only once the last is finished or cleared.
///
/// ```
/// use isac_core::{Detector, Error, Plan, PortableFft, Settings, Tracks};
///
/// fn follow(plan: &Plan<f32, 8, 1, 4>, memory: &mut [u32], next_chirp: fn() -> &'static [[i16; 2]]) -> Result<(), Error> {
///     let mut detector = Detector::<_, _, 8, 4, 16>::new(memory, PortableFft);
///     detector.start(plan, Settings::DEFAULT)?;
///     let mut tracks = Tracks::<16>::new();
///     tracks.start(isac_core::Dynamics::new(0.05))?;
///     loop {
///         while !detector.push(&[], next_chirp(), 1.0)? {}
///         while !detector.track(&mut tracks, 4)? {
///             // Other deadlines are kept here.
///         }
///         for track in tracks.confirmed() {
///             let [forward, left, up] = track.position;
///         }
///     }
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Detector<M, F, const N: usize, const R: usize, const TARGETS: usize, W = AnyWaveform> {
    memory: M,
    fft: F,
    /// What it was started with.
    running: Option<(u32, Settings)>,
    /// Set while the frame is one that a host plays, which must never mix with the caller's own.
    replay: Option<Replay>,
    waveforms: PhantomData<W>,
    state: State<N, R>,
    echoes: [Echo; TARGETS],
    targets: [Target; TARGETS],
}

impl<M: AsMut<[u32]>, F: Fft, const N: usize, const R: usize, const TARGETS: usize, W: Waveforms>
    Detector<M, F, N, R, TARGETS, W>
{
    /// A detector that takes no samples until [`Self::start`] has given it a plan.
    #[inline(always)]
    pub const fn new(memory: M, fft: F) -> Self {
        const {
            assert!(TARGETS >= 1 && TARGETS <= crate::track::MAX_TARGETS, "a detector holds 1 to 256 targets")
        };
        Self {
            memory,
            fft,
            running: None,
            replay: None,
            waveforms: PhantomData,
            state: State::new(),
            echoes: [Echo::BLANK; TARGETS],
            targets: [Target::BLANK; TARGETS],
        }
    }

    /// Takes a plan with a waveform or with chirps, and drops any frame. After an error, all is as it was.
    #[inline(never)]
    pub fn start<const S: usize>(
        &mut self,
        plan: &Plan<f32, N, S, R>,
        settings: Settings,
    ) -> Result<(), Error> {
        Error::check(
            Field::Settings,
            (1e-12..=10.0).contains(&settings.false_alarms) && settings.least_snr.is_finite(),
        )?;
        let sizes = settings.sizes(plan, TARGETS)?;
        let grid = &sizes.grid;
        Error::check(Field::Waveform, W::has_chirps(grid.is_chirps) == grid.is_chirps)?;
        Error::check(Field::Calibration, W::FITS_GAINS || plan.element_errors == [0.0; 2])?;
        let convolution = if grid.is_chirps { 0 } else { convolution_len(grid.rows) };
        Error::check_capacity(
            Field::Samples,
            grid.range.bins.max(grid.doppler.bins).max(convolution),
            self.fft.max_len(),
        )?;
        Error::check_capacity(
            Field::Bytes,
            sizes.words::<W>().saturating_mul(4),
            size_of_val(self.memory.as_mut()),
        )?;
        self.running = Some((plan.id(), settings));
        self.state.sizes = sizes;
        self.state.false_alarms = settings.false_alarms;
        self.state.gates = Gates::of(plan, settings.keep_static, settings.least_snr);
        self.state.estimator.take_array_of(plan);
        self.state.estimator.budget = settings.budget;
        self.clear();
        self.schedule().prepare();
        Ok(())
    }

    /// Whether it has been started with this plan and these settings. A host's replay may have changed both.
    pub fn runs<const S: usize>(&self, plan: &Plan<f32, N, S, R>, settings: Settings) -> bool {
        self.running == Some((plan.id(), settings))
    }

    /// Drops the frame under way, and the last one's targets.
    pub fn clear(&mut self) {
        self.state.clear();
        self.replay = None;
    }

    /// Takes the frame's next chirp or OFDM symbol, and returns whether the frame is now full.
    ///
    /// `echo` has all samples or subcarriers of the first receiver, then those of the second, and so on.
    /// OFDM's `symbols` have each stream's subcarriers likewise, in ascending order, and a chirp has none.
    /// `scale` is the √W in one unit of the echo, which only [`Target::rcs`] needs.
    #[inline(never)]
    pub fn push(&mut self, symbols: &[Complex32], echo: &[impl Sample], scale: f32) -> Result<bool, Error> {
        let grid = self.state.sizes.grid;
        Error::check(Field::Samples, is_positive(scale))?;
        Error::check_length(
            Field::Streams,
            symbols.len(),
            if grid.is_chirps { 0 } else { grid.streams * grid.range.samples },
        )?;
        Error::check_length(Field::Samples, echo.len(), grid.receivers * grid.range.samples)?;
        self.make_room()?;
        self.schedule().take(symbols, echo, scale);
        Ok(self.state.is_full())
    }

    /// Takes the next chirp as a sensor's FIFO gives it: real, unsigned, and with all receivers' first samples, then their
    /// second ones, and so on. `zero` is the count of no signal, such as 2,048 for 12 bits. It needs [`Settings::real`].
    #[inline(never)]
    pub fn push_fifo(&mut self, counts: &[u16], zero: u16) -> Result<bool, Error> {
        let Sizes { grid, is_real, .. } = &self.state.sizes;
        Error::check(Field::Settings, *is_real)?;
        Error::check_length(Field::Samples, counts.len(), grid.receivers * grid.range.samples)?;
        self.make_room()?;
        self.schedule().take_fifo(counts, zero);
        Ok(self.state.is_full())
    }

    /// Takes the next chirp as an accelerator's range FFTs, in place of its samples: for each receiver in turn
    /// all bins, or for real samples the first half of them.
    ///
    /// The FFT's length is the first power of two that holds a chirp's K samples. Its input is sample k times
    /// the Hann window cos²(π (k − ⌊K/2⌋) / (2 ⌈K/2⌉)), and then zeros. Any one scale will do for a frame.
    /// Bursts and clipping are not seen this way.
    #[inline(never)]
    pub fn push_spectra(&mut self, spectra: &[impl Sample]) -> Result<bool, Error> {
        let grid = self.state.sizes.grid;
        Error::check(Field::Waveform, grid.is_chirps)?;
        let is_real = self.state.sizes.is_real || 2 * spectra.len() == grid.receivers * grid.range.bins;
        let bins = grid.range.bins >> u32::from(is_real);
        Error::check_length(Field::Samples, spectra.len(), grid.receivers * bins)?;
        self.make_room()?;
        self.state.sizes.grid.is_real = is_real;
        self.schedule().take_spectra(spectra, bins);
        Ok(self.state.is_full())
    }

    /// The caller's own samples end a finished frame, and a host's replay.
    fn make_room(&mut self) -> Result<(), Error> {
        if self.is_finished() || self.is_replaying() {
            self.clear();
        }
        (!self.state.is_full()).then_some(()).ok_or(Error::OutOfOrder)
    }

    /// Records that the converter clipped in the frame under way.
    pub fn mark_clipped(&mut self) {
        if self.is_finished() || self.is_replaying() {
            self.clear();
        }
        self.state.frame.faults.clipped = true;
    }

    /// Does so many steps of a full frame's work, and returns whether it is finished. A step is the Doppler FFTs
    /// of eight range bins, a round of one peak's test, one direction of an echo, or one pass over an OFDM symbol.
    ///
    /// A frame that is not full is [`Error::OutOfOrder`]. One with a sample that is not finite, or is so large
    /// that its power overflows, is [`Error::Invalid`], and is finished with no targets.
    pub fn work(&mut self, steps: u32) -> Result<bool, Error> {
        (!self.is_replaying()).then_some(()).ok_or(Error::OutOfOrder)?;
        self.work_under(&[], steps)
    }

    /// The same, with each track's prediction as the prior of its cell. The last step updates the tracks.
    pub fn track<const K: usize>(&mut self, tracks: &mut Tracks<K>, steps: u32) -> Result<bool, Error> {
        (!self.is_replaying()).then_some(()).ok_or(Error::OutOfOrder)?;
        self.work_and_track(tracks, steps)
    }

    pub(crate) fn work_and_track<const K: usize>(
        &mut self,
        tracks: &mut Tracks<K>,
        steps: u32,
    ) -> Result<bool, Error> {
        let was_finished = self.is_finished();
        let outcome = self.work_under(tracks.objects(), steps);
        if self.is_finished() && !was_finished {
            tracks.update(self.targets());
        }
        outcome
    }

    #[inline(never)]
    fn work_under(&mut self, tracks: &[Object], steps: u32) -> Result<bool, Error> {
        let mut schedule = self.schedule();
        for _ in 0..steps.max(1) {
            if schedule.step(tracks)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline(always)]
    fn schedule(&mut self) -> Schedule<'_, W, N, R> {
        Schedule::new(
            &mut self.state,
            (self.memory.as_mut(), &mut self.fft),
            (&mut self.echoes, &mut self.targets),
        )
    }

    /// Makes the next step of a full frame its last, for a caller whose time is up. Work goes to the strongest echoes first.
    /// Those that have been found, but not yet resolved, then get the direction of their best beam, with its deviation.
    /// The frame counts as [crowded](Self::is_crowded) if anything is left undone.
    pub fn cut_short(&mut self) {
        let (is_full, frame) = (self.state.is_full() && self.replay.is_none(), &mut self.state.frame);
        let first = match frame.stage {
            Stage::Finished | Stage::Tracking | Stage::Ending(_) => return,
            _ if !(is_full && frame.intake.pushed > 0 && frame.intake.energy.is_finite()) => return,
            Stage::Trying(_) => {
                frame.echoes = frame.echoes.saturating_sub(1);
                0
            }
            Stage::Targets(echo, Part::Place(1..)) => echo + 1,
            Stage::Targets(echo, _) => echo,
            Stage::Diagnosis(_) | Stage::Doubts => frame.echoes,
            _ => 0,
        };
        frame.resolver.is_crowded |= first < frame.echoes
            || frame.echoes == 0
            || matches!(frame.stage, Stage::Targets(_, Part::Place(_)));
        frame.stage = Stage::Ending(first);
    }

    /// Whether the frame's results are final. They last until the next push.
    pub fn is_finished(&self) -> bool {
        matches!(self.state.frame.stage, Stage::Finished)
    }

    /// The targets that have been found so far, the strongest first.
    pub fn targets(&self) -> &[Target] {
        self.targets.get(..self.state.frame.targets).unwrap_or_default()
    }

    /// What seems to be wrong with the radio.
    pub fn faults(&self) -> Faults {
        self.state.frame.faults
    }

    /// Whether the frame had more echoes or targets than there is room for, so that weak ones are missing.
    pub fn is_crowded(&self) -> bool {
        self.state.frame.resolver.is_crowded
    }

    /// The [`Target::snr`] under which nothing is found.
    pub fn threshold(&self) -> f32 {
        (self.state.threshold * LEAST_FIT_LOSS).max(self.state.gates.least_snr)
    }

    /// The metres, and the metres a second, after which this frame's distances and velocities repeat.
    pub fn spans(&self) -> [f32; 2] {
        let grid = &self.state.sizes.grid;
        let ([ranges, dopplers], [metres, speed]) = (grid.periods(), grid.bin_size());
        [ranges * metres, dopplers * speed * grid.turns as f32]
    }

    /// The map of a finished frame, unless that was cut short before it had one.
    pub fn map(&mut self) -> Option<RangeDopplerMap<'_>> {
        let (grid, is_finished) = (self.state.sizes.grid, self.is_finished() && self.state.frame.has_map);
        is_finished.then(|| self.schedule().buffers.map.into_view(grid))
    }

    /// The virtual array's snapshot in the cell of target number `index`, in units of its noise's amplitude: for
    /// each stream, a value for each receiver. It is b tᵀ for a point, as if all streams had been sent at once.
    pub fn snapshot(&mut self, index: usize, values: &mut [Complex32]) -> Result<(), Error> {
        let grid = self.state.sizes.grid;
        let echo =
            self.targets().get(index).filter(|_| self.is_finished()).ok_or(Error::OutOfOrder)?.echo.into();
        Error::check_length(Field::Samples, values.len(), grid.channels())?;
        let mut schedule = self.schedule();
        let (mut resolver, _) = schedule.last_stages();
        resolver.load_echo(echo, resolver.found.echo(echo).fold.into());
        for (stream, values) in values.chunks_exact_mut(grid.receivers.max(1)).enumerate() {
            copy(values, resolver.found.beams.estimator.echo(stream));
        }
        Ok(())
    }
}
