//! A radar's main loop: take a plan from the link, push each frame's chirps or symbols as they come, and log
//! its targets and tracks. The emulated board's tape stands in for the ADCs.

use crate::qemu::{Emulated, Record};
use crate::{Board, Echo};
use isac_core::link::Endpoint;
use isac_core::{Detector, Dynamics, Error, Frame, Plan, PortableFft, Sample, Settings, Tracks, Waveforms};

/// No step of a frame of chirps takes more instructions.
const LONGEST_STEP: u32 = 400_000;
/// A plan that only searches has one stand-in target, which on a panel has two angles.
const SCATTERERS: usize = 2;

/// All the state but the detector's memory, for `N` elements, `R` streams, `TARGETS` targets and as many
/// tracks, plans of `B` bytes, and the waveforms `W`.
pub struct Radar<
    const N: usize,
    const R: usize,
    const TARGETS: usize,
    const B: usize,
    W = isac_core::AnyWaveform,
> {
    plan: Plan<f32, N, SCATTERERS, R>,
    /// The link can replay snapshots too, which this firmware has no other use for.
    frame: Frame<f32, N, R>,
    endpoint: Endpoint<SCATTERERS, B>,
    detector: Detector<&'static mut [u32], PortableFft, N, R, TARGETS, W>,
    tracks: Tracks<TARGETS>,
    /// The instructions a second that the processor does, if frames must end within their period.
    pub speed: Option<f32>,
    /// The most steps between two looks at other work.
    pub slice: u32,
}

impl<const N: usize, const R: usize, const TARGETS: usize, const B: usize, W: Waveforms>
    Radar<N, R, TARGETS, B, W>
{
    /// A radar with no plan yet.
    #[inline(always)]
    pub fn new(memory: &'static mut [u32]) -> Self {
        let detector = Detector::new(memory, PortableFft);
        Self {
            plan: Plan::empty(),
            frame: Frame::new(),
            endpoint: Endpoint::new(),
            detector,
            tracks: Tracks::new(),
            speed: None,
            slice: 16,
        }
    }

    /// Runs for ever.
    #[inline(never)]
    pub fn run(&mut self, board: &Emulated) -> ! {
        let mut next = Record::first();
        loop {
            if let Some(byte) = board.read_byte() {
                self.endpoint
                    .receive(byte, &mut self.plan, &mut self.frame)
                    .into_iter()
                    .for_each(|reply| board.write(reply));
            } else if let Some(record) = next.filter(|record| record.plan_id() == self.plan.id()) {
                next = record.next();
                if let Err(error) = self.start().and_then(|()| self.run_frame(board, record)) {
                    defmt::error!("frame dropped: {}", error);
                }
            } else {
                board.wait();
            }
        }
    }

    /// Gives the detector a new plan. The tracks go on under it.
    fn start(&mut self) -> Result<(), Error> {
        if !self.detector.runs(&self.plan, Settings::DEFAULT) {
            defmt::info!("memory: words={=usize}", Settings::DEFAULT.words(&self.plan, TARGETS)?);
            self.detector.start(&self.plan, Settings::DEFAULT)?;
        }
        match self.plan.frame_period() {
            Some(period) if !self.tracks.is_started() => self.tracks.start(Dynamics::of(&self.plan, period)),
            _ => Ok(()),
        }
    }

    #[inline(never)]
    fn run_frame(&mut self, board: &Emulated, record: Record) -> Result<(), Error> {
        let symbols = record.job().symbols;
        let (pushed, of_pushes) = board.measure(|| match record.echo() {
            Echo::Float(samples) => self.push_all(symbols, samples, 1.0),
            Echo::Counts(counts, scale) => self.push_all(symbols, counts, scale),
        });
        let (mut is_finished, mut total, mut dearest) = (pushed.map(|()| false)?, of_pushes, 0);
        let budget = self
            .speed
            .zip(self.plan.frame_period())
            .map_or(u32::MAX, |(speed, period)| (speed * period) as u32);
        while !is_finished {
            // One step is kept in hand for the end.
            let steps = (budget.saturating_sub(total) / LONGEST_STEP).saturating_sub(1).min(self.slice);
            if steps == 0 {
                self.detector.cut_short();
            }
            let (outcome, cost) = board.measure(|| self.detector.track(&mut self.tracks, steps));
            (is_finished, total, dearest) = (outcome?, total + cost, dearest.max(cost));
            // A real board keeps its other deadlines here.
        }
        self.log([total, of_pushes, dearest]);
        Ok(())
    }

    /// A real board does one push whenever its DMA has a chirp or a symbol.
    fn push_all(&mut self, symbols: &[crate::Sample], echo: &[impl Sample], scale: f32) -> Result<(), Error> {
        let samples =
            self.plan.chirps().map(|it| it.samples).or(self.plan.waveform().map(|it| it.subcarriers));
        let pushes = (self.plan.snapshots() / samples.unwrap_or(1)) as usize;
        let (of_symbols, of_echo) = (symbols.len() / pushes, echo.len() / pushes);
        for push in 0..pushes {
            self.detector.push(
                &symbols[push * of_symbols..][..of_symbols],
                &echo[push * of_echo..][..of_echo],
                scale,
            )?;
        }
        Ok(())
    }

    #[inline(never)]
    fn log(&self, [total, of_pushes, dearest]: [u32; 3]) {
        for it in self.detector.targets() {
            let place = [it.distance, it.velocity, it.angles[0].to_degrees()];
            defmt::info!(
                "target: place={=[?]} snr={=f32} track={=u32}",
                place[..],
                it.snr,
                it.track.unwrap_or(0)
            );
        }
        for it in self.tracks.confirmed() {
            defmt::info!("track: id={=u32} position={=[?]}", it.id, it.position[..]);
        }
        let faults = u32::from(self.detector.faults());
        defmt::info!(
            "frame: faults={=u32} instructions={=u32} of_pushes={=u32} dearest_slice={=u32}",
            faults,
            total,
            of_pushes,
            dearest
        );
    }
}
