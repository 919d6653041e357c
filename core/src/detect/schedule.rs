//! The order of the stages, and what each is handed.

use super::cancel::{Canceller, Task};
use super::cfar::{self, Cfar};
use super::data::{Beams, Cutter, Fft, List, Lobes, Sample, run};
use super::extract::{Echo, Extractor, Verdict};
use super::front::fmcw::{Fmcw, Stretches};
use super::map::{Doppler, DopplerState, LastPass};
use super::memory::Buffers;
use super::resolve::diagnosis::Inquiry;
use super::resolve::target::Target;
use super::resolve::{Part, Resolver};
use super::state::{Stage, State};
use super::waveforms::Waveforms;
use crate::cell::CellEstimator;
use crate::error::{Error, Field};
use crate::kernels::pieces;
use crate::track::Object;
use core::marker::PhantomData;
use num_complex::Complex32;

/// With a compact cube, time is short too, and each row is watched for clipping in one of so many parts, by turns.
const WATCHED_PARTS: usize = 4;
/// Beside strong movers, 1.3 to 3 times as many of the noise's peaks pass as Rice's formula has. Tuned on the station scenes.
const EXCESS_BESIDE_ATOMS: f32 = 2.0;

/// A detector at work: its state, with its memory cut into buffers.
pub struct Schedule<'a, W, const N: usize, const R: usize> {
    state: &'a mut State<N, R>,
    pub buffers: Buffers<'a>,
    echoes: &'a mut [Echo],
    targets: &'a mut [Target],
    waveforms: PhantomData<W>,
}

impl<'a, W: Waveforms, const N: usize, const R: usize> Schedule<'a, W, N, R> {
    #[inline(always)]
    pub fn new(
        state: &'a mut State<N, R>,
        (memory, fft): (&'a mut [u32], &'a mut dyn Fft),
        (echoes, targets): (&'a mut [Echo], &'a mut [Target]),
    ) -> Self {
        Self {
            buffers: state.sizes.cut::<W>(&mut Cutter::new(memory), fft),
            state,
            echoes,
            targets,
            waveforms: PhantomData,
        }
    }

    fn is_ofdm(&self) -> bool {
        !W::has_chirps(self.state.sizes.grid.is_chirps)
    }

    /// Makes the tables that last as long as the plan.
    #[inline(never)]
    pub fn prepare(&mut self) {
        let (is_ofdm, state, it) = (self.is_ofdm(), &mut *self.state, &mut self.buffers);
        let grid = &mut state.sizes.grid;
        it.range_window
            .iter_mut()
            .enumerate()
            .for_each(|(sample, weight)| *weight = grid.range.weight(sample));
        it.cube.prepare();
        it.taper.prepare(grid, it.bench.fft);
        state.doppler = DopplerState::new(grid, &it.taper);
        state.threshold = cfar::threshold(grid, state.estimator.grid.beamwidths, state.false_alarms);
        if is_ofdm {
            it.ofdm.prepare(grid, it.range_window, &mut it.bench);
            state.timing_lobe = it.ofdm.pattern.prepare(grid, it.taper.weights);
            return;
        }
        grid.is_unsorted = it.bench.fft.transform_unsorted(&mut [], grid.range.bins);
        state.stretches = Stretches::new(it.range_window);
        state.estimator.plan.forget_interference();
        self.state.beam_unit = self.beams().set_streams(|_| 1.0);
        self.beams().tabulate();
    }

    /// Takes a chirp or a symbol.
    pub fn take(&mut self, symbols: &[Complex32], echo: &[impl Sample], scale: f32) {
        let (is_ofdm, it) = (self.is_ofdm(), &mut self.buffers);
        let State { sizes, frame, stretches, .. } = &mut *self.state;
        let (grid, intake) = (&mut sizes.grid, &mut frame.intake);
        frame.scale = scale;
        let parts = if sizes.is_compact { WATCHED_PARTS } else { 1 };
        let (part, length) = (intake.pushed / grid.turns.max(1) % parts, grid.range.samples / parts);
        pieces(echo, grid.range.samples).for_each(|row| intake.peaks.watch(run(row, part, length)));
        if is_ofdm {
            it.ofdm.take::<R>(
                (grid, [it.range_window, it.taper.weights], intake),
                (symbols, echo),
                &mut it.cube,
                &mut it.bench,
            );
        } else {
            let mut front = Fmcw {
                grid,
                window: it.range_window,
                stretches,
                burst_levels: bytemuck::try_cast_slice_mut(it.peaks).unwrap_or_default(),
                intake,
            };
            front.take(echo, &mut it.cube, &mut it.bench);
        }
        intake.pushed += 1;
    }

    /// Takes a chirp whose receivers are interleaved.
    pub fn take_fifo(&mut self, counts: &[u16], zero: u16) {
        let (sorted, grid) = (core::mem::take(&mut self.buffers.sorted), &self.state.sizes.grid);
        for (receiver, row) in sorted.chunks_exact_mut(grid.range.samples.max(1)).enumerate() {
            let own = counts.iter().skip(receiver).step_by(grid.receivers.max(1));
            row.iter_mut().zip(own).for_each(|(to, count)| *to = [count.wrapping_sub(zero) as i16, 0]);
        }
        self.take(&[], sorted, 1.0);
    }

    /// Takes a chirp's range FFTs of so many bins each.
    pub fn take_spectra(&mut self, spectra: &[impl Sample], bins: usize) {
        let (State { sizes, frame, stretches, .. }, it) = (&mut *self.state, &mut self.buffers);
        let (grid, intake) = (&sizes.grid, &mut frame.intake);
        let mut front = Fmcw {
            grid,
            window: it.range_window,
            stretches,
            burst_levels: bytemuck::try_cast_slice_mut(it.peaks).unwrap_or_default(),
            intake,
        };
        front.take_spectra(spectra, bins, &mut it.cube, &mut it.bench);
        intake.pushed += 1;
    }

    /// Does one step of a full frame's work, and returns whether that has finished it.
    #[inline(never)]
    pub fn step(&mut self, tracks: &[Object]) -> Result<bool, Error> {
        let (blocks, is_ofdm) = (self.state.sizes.grid.blocks(), self.is_ofdm());
        let faults = self.state.frame.faults;
        self.state.frame.stage = match self.state.frame.stage {
            Stage::Filling => self.close()?,
            Stage::Cancelling(task) if is_ofdm => self.cancel(task),
            Stage::Doppler(block) if block < blocks => {
                self.transform(block);
                Stage::Doppler(block + 1)
            }
            Stage::Doppler(_) if is_ofdm => Stage::Whitening(if self.whiten(None) { 0 } else { blocks }),
            Stage::Whitening(block) if is_ofdm && block < blocks => {
                self.whiten(Some(block));
                Stage::Whitening(block + 1)
            }
            Stage::Cancelling(_) | Stage::Doppler(_) | Stage::Whitening(_) => {
                self.finish_map();
                Stage::Peaks(0)
            }
            Stage::Peaks(block) if block < blocks => {
                self.list_peaks(block);
                Stage::Peaks(block + 1)
            }
            Stage::Peaks(_) | Stage::Echoes => self.examine(),
            Stage::Trying(mut trial) => match self.last_stages().0.found.try_newest(&mut trial) {
                None => Stage::Trying(trial),
                Some(true) => Stage::Accepting,
                Some(false) => Stage::Echoes,
            },
            Stage::Accepting => {
                let (mut resolver, mut cfar) = self.last_stages();
                resolver.found.accept_newest(&mut cfar);
                Stage::Echoes
            }
            Stage::Targets(echo, part) if echo < self.state.frame.echoes => {
                let next = self.last_stages().0.step(echo, part, tracks);
                Stage::Targets(echo + usize::from(next.is_none()), next.unwrap_or(Part::Start))
            }
            // Clipping spoils every echo's direction, so the array cannot be judged then.
            Stage::Targets(..) if faults.concern_the_array() || faults.clipped => Stage::Doubts,
            Stage::Targets(..) => self.diagnose(Inquiry::NEW),
            Stage::Diagnosis(inquiry) => self.diagnose(inquiry),
            Stage::Ending(first) => {
                let mut resolver = self.last_stages().0;
                (first..resolver.found.echoes.len()).for_each(|echo| resolver.report_roughly(echo));
                resolver.mark_multipath();
                Stage::Finished
            }
            Stage::Doubts => {
                let (mut resolver, _) = self.last_stages();
                resolver.mark_multipath();
                resolver.faults.unsynchronised = is_ofdm && resolver.is_out_of_step();
                let frame = &mut self.state.frame;
                frame.faults.all_static = frame.has_clutter && frame.targets + frame.resolver.gated == 0;
                Stage::Tracking
            }
            Stage::Tracking | Stage::Finished => Stage::Finished,
        };
        Ok(matches!(self.state.frame.stage, Stage::Finished))
    }

    /// Ends the taking of samples.
    fn close(&mut self) -> Result<Stage, Error> {
        (self.state.frame.intake.pushed > 0 && self.state.is_full())
            .then_some(())
            .ok_or(Error::OutOfOrder)?;
        let (is_ofdm, it) = (self.is_ofdm(), &mut self.buffers);
        let State { sizes, frame, timing_lobe, estimator, .. } = &mut *self.state;
        if !frame.intake.energy.is_finite() {
            frame.stage = Stage::Finished;
            return Err(Error::Invalid(Field::Samples));
        }
        sizes.grid.is_real |= !is_ofdm && frame.intake.peaks.are_real();
        frame.faults.clipped |= frame.intake.peaks.are_clipped();
        // Another radar's burst reaches every receiver, and one glitch is no reason to warn.
        frame.faults.interference = frame.intake.bursts as usize > sizes.grid.receivers;
        it.receiver_power.fill(0.0);
        if !is_ofdm {
            return Ok(Stage::Doppler(0));
        }
        it.ofdm.pattern.weigh(&mut sizes.grid, it.taper.weights, &mut frame.lobes);
        frame.lobes.highest = *timing_lobe;
        estimator.plan.forget_interference();
        Ok(Stage::Cancelling(Task::Lobes(0)))
    }

    #[inline(never)]
    fn cancel(&mut self, task: Task) -> Stage {
        let (State { sizes, frame, doppler, estimator, false_alarms, threshold, .. }, it) =
            (&mut *self.state, &mut self.buffers);
        let (grid, [first, second]) = (&sizes.grid, &mut it.channels);
        let mut canceller = Canceller::<R> {
            grid,
            taper: &it.taper,
            cube: &mut it.cube,
            ofdm: &mut it.ofdm,
            lobes: &mut frame.lobes,
            own: &mut it.cancelling,
            progress: &mut frame.cancelling,
            survey: Doppler { grid, taper: &it.taper, state: doppler, map: &mut it.map },
            cfar: Cfar { grid, peaks: List { room: it.peaks, len: &mut frame.peaks } },
            bench: &mut it.bench,
            channels: [first, second],
        };
        if let Some(next) = canceller.step(task) {
            return Stage::Cancelling(next);
        }
        frame.faults.interference = canceller.finish();
        frame.faults.folded = grid.folds();
        let excess = if frame.cancelling.subtracted > 0 { EXCESS_BESIDE_ATOMS } else { 1.0 };
        *threshold = cfar::threshold(grid, estimator.grid.beamwidths, *false_alarms / excess);
        let weights = it.ofdm.pattern.stream_weights::<R>(it.taper.weights);
        self.state.beam_unit = self.beams().set_streams(|stream| weights[stream]);
        Stage::Doppler(0)
    }

    fn transform(&mut self, block: usize) {
        let (state, it) = (&mut *self.state, &mut self.buffers);
        let mut stage = Doppler {
            grid: &state.sizes.grid,
            taper: &it.taper,
            state: &mut state.doppler,
            map: &mut it.map,
        };
        let pass = LastPass { static_taps: it.ofdm.static_taps, receiver_power: it.receiver_power };
        stage.transform(block, &mut it.cube, &mut it.bench, Some(pass));
    }

    /// Whitens a block, or first measures the noise's directions. Returns whether there are any.
    fn whiten(&mut self, block: Option<usize>) -> bool {
        let (state, it) = (&mut *self.state, &mut self.buffers);
        let mut stage = Doppler {
            grid: &state.sizes.grid,
            taper: &it.taper,
            state: &mut state.doppler,
            map: &mut it.map,
        };
        let Some(block) = block else {
            return stage.measure_interference(
                &it.cube,
                [it.bench.scratch, it.channels[0]],
                &mut state.estimator.plan,
            );
        };
        stage.whiten(block, &mut it.cube, &mut it.bench, &state.estimator.plan);
        true
    }

    fn finish_map(&mut self) {
        if self.is_ofdm() {
            self.beams().tabulate();
        }
        let (state, it) = (&mut *self.state, &mut self.buffers);
        let mut stage = Doppler {
            grid: &state.sizes.grid,
            taper: &it.taper,
            state: &mut state.doppler,
            map: &mut it.map,
        };
        state.frame.has_map = true;
        state.frame.has_clutter = stage.finish(state.threshold, state.frame.lobes.highest);
    }

    fn list_peaks(&mut self, block: usize) {
        let State { sizes, frame, threshold, .. } = &mut *self.state;
        let mut cfar =
            Cfar { grid: &sizes.grid, peaks: List { room: self.buffers.peaks, len: &mut frame.peaks } };
        cfar.list(&self.buffers.map, block, cfar::gate(&sizes.grid, *threshold), frame.lobes.rival > 0.0);
    }

    fn examine(&mut self) -> Stage {
        let (mut resolver, mut cfar) = self.last_stages();
        let Some(cell) = cfar.take_strongest() else { return Stage::FIRST_TARGET };
        match resolver.found.examine(cell) {
            Verdict::NoRoom => {
                // All peaks that are left are weaker.
                self.state.frame.resolver.is_crowded = true;
                return Stage::FIRST_TARGET;
            }
            Verdict::Noise => self.state.frame.wasted_scans += 1,
            Verdict::Candidate(trial) => return Stage::Trying(trial),
            Verdict::Leftover => {}
        }
        let (grid, table) = (&self.state.sizes.grid, self.state.sizes.table);
        if self.state.frame.wasted_scans > cfar::affordable_scans(grid, table) {
            Stage::FIRST_TARGET
        } else {
            Stage::Echoes
        }
    }

    fn beams(&mut self) -> Beams<'_, N, R> {
        Beams { estimator: &mut self.state.estimator, table: self.buffers.table }
    }

    /// The resolver with its extractor, and the peaks that wait for that.
    #[inline(never)]
    pub fn last_stages(&mut self) -> (Resolver<'_, 'a, N, R>, Cfar<'_>) {
        let (is_ofdm, it) = (self.is_ofdm(), &mut self.buffers);
        let State { sizes, frame, estimator, threshold, gates, beam_unit, resolved, .. } = &mut *self.state;
        let (grid, [cell, weights]) = (&sizes.grid, &mut it.channels);
        let found = Extractor {
            grid,
            cube: &it.cube,
            map: &it.map,
            lobes: Lobes { levels: &frame.lobes, listed: it.ofdm.pattern.lobes },
            atoms: (&it.cancelling.atoms, frame.cancelling.subtracted),
            beams: Beams { estimator, table: it.table },
            threshold: *threshold,
            echoes: List { room: self.echoes, len: &mut frame.echoes },
            signatures: it.signatures,
            cell,
            weights,
            fft: it.bench.fft,
            scratch: it.bench.scratch,
            powers: it.bench.powers,
        };
        let resolver = Resolver {
            found,
            unwindow: if is_ofdm { Some(Extractor::load_unwindowed) } else { None },
            fit_gains: if W::FITS_GAINS { Some(CellEstimator::fit_gains) } else { None },
            static_taps: it.ofdm.static_taps,
            receiver_power: it.receiver_power,
            gates,
            scale: frame.scale * *beam_unit,
            state: &mut frame.resolver,
            resolved: resolved.get_or_insert_default(),
            faults: &mut frame.faults,
            targets: List { room: self.targets, len: &mut frame.targets },
        };
        (resolver, Cfar { grid, peaks: List { room: it.peaks, len: &mut frame.peaks } })
    }

    fn diagnose(&mut self, mut inquiry: Inquiry) -> Stage {
        if self.last_stages().0.inquire(&mut inquiry) {
            Stage::Diagnosis(inquiry)
        } else if self.state.frame.faults.concern_the_array() {
            // The cells are resolved again, with one direction each.
            self.state.frame.targets = 0;
            Stage::FIRST_TARGET
        } else {
            Stage::Doubts
        }
    }
}
