//! The main loop: serve the link, and between its requests run the frames that are due.

use crate::{BUILT_IN_PLAN, Board, ELEMENTS, Echo, Endpoint, Frame, Job, Plan, SCATTERERS, STREAMS, Sample};
use isac_core::{Detector, Error, PortableFft, Role, Search, Searching, Tracks};
use static_cell::ConstStaticCell;

/// The evaluations, or a detector's steps, between two looks at the line.
const SLICE: u32 = 16;

static PLAN: ConstStaticCell<Plan> = ConstStaticCell::new(Plan::empty());
static FRAME: ConstStaticCell<Frame> = ConstStaticCell::new(Frame::new());
static ENDPOINT: ConstStaticCell<Endpoint> = ConstStaticCell::new(Endpoint::new());

/// How the firmware serves a host's frames of raw samples. The defaults refuse them, and link no detector.
pub trait RawFrames {
    /// Passes a byte from the line to the endpoint.
    #[inline(always)]
    fn accept<'a>(
        &mut self,
        byte: u8,
        endpoint: &'a mut Endpoint,
        plan: &mut Plan,
        frame: &mut Frame,
    ) -> Option<&'a [u8]> {
        endpoint.accept(byte, plan, frame)
    }

    /// Does a slice of any work on such a frame, and returns whether there was some.
    #[inline(always)]
    fn work(&mut self, _board: &impl Board, _endpoint: &mut Endpoint) -> bool {
        false
    }
}

impl RawFrames for () {}

impl<const TARGETS: usize, const K: usize> RawFrames
    for (Detector<&mut [u32], PortableFft, ELEMENTS, STREAMS, TARGETS>, Tracks<K>)
{
    fn accept<'a>(
        &mut self,
        byte: u8,
        endpoint: &'a mut Endpoint,
        plan: &mut Plan,
        frame: &mut Frame,
    ) -> Option<&'a [u8]> {
        endpoint.accept_raw(byte, plan, frame, &mut self.0, &mut self.1)
    }

    fn work(&mut self, board: &impl Board, endpoint: &mut Endpoint) -> bool {
        let is_due = endpoint.is_detecting();
        endpoint.work_raw(&mut self.0, &mut self.1, SLICE).into_iter().for_each(|reply| board.write(reply));
        is_due
    }
}

/// Runs for ever, calling `on_job` for each frame. [`estimate`] is the one to pass.
#[inline(always)]
pub fn run<B: Board>(board: &B, on_job: impl Fn(&B, &Plan, &mut Frame, &Job) -> Result<(), Error>) -> ! {
    run_with(board, on_job, &mut ())
}

/// The same, with a detector and tracks for a host's raw frames.
pub fn run_with<B: Board>(
    board: &B,
    on_job: impl Fn(&B, &Plan, &mut Frame, &Job) -> Result<(), Error>,
    raw_frames: &mut impl RawFrames,
) -> ! {
    let (plan, frame, endpoint) = (PLAN.take(), FRAME.take(), ENDPOINT.take());
    defmt::unwrap!(plan.load(BUILT_IN_PLAN));
    let mut applied = None;
    loop {
        if applied != Some(plan.id()) {
            applied = Some(plan.id());
            apply(board, plan);
        }
        if let Some(byte) = board.read_byte() {
            if let Some(reply) = raw_frames.accept(byte, endpoint, plan, frame) {
                board.write(reply);
            }
        } else if endpoint.is_busy() {
            search_for_the_host(board, plan, frame, endpoint, raw_frames);
        } else if raw_frames.work(board, endpoint) {
            continue;
        } else if let Some(job) = board.next_job(plan) {
            // The board's frames come first: a host that was replaying one starts it again.
            frame.clear();
            if let Err(error) = transmit(board, plan, &job).and_then(|()| on_job(board, plan, frame, &job)) {
                defmt::error!("frame dropped: {}", error);
            }
        } else {
            board.wait();
        }
    }
}

/// The search's state lives on the stack, and only for as long as a host waits.
#[inline(never)]
fn search_for_the_host(
    board: &impl Board,
    plan: &mut Plan,
    frame: &mut Frame,
    endpoint: &mut Endpoint,
    raw_frames: &mut impl RawFrames,
) {
    let mut searching = Searching::new(Search::LOCAL);
    while endpoint.is_busy() {
        let reply = match board.read_byte() {
            Some(byte) => raw_frames.accept(byte, endpoint, plan, frame),
            None => endpoint.work(plan, frame, &mut searching, SLICE),
        };
        reply.into_iter().for_each(|reply| board.write(reply));
    }
}

#[inline(never)]
fn apply(board: &impl Board, plan: &Plan) {
    let partition = plan.partition();
    board.set_switches(partition.mask(Role::Transmit, 0), partition.mask(Role::Receive, 0));
    match board.measure(|| plan.bound(plan.prior())) {
        (Ok(bound), cost) => {
            let objective = bound.objective().to_degrees().to_degrees();
            defmt::info!(
                "plan: id={=u32:08x} objective_deg2={=f32} instructions={=u32}",
                plan.id(),
                objective,
                cost
            );
        }
        (Err(error), _) => defmt::error!("no bound: {}", error),
    }
}

#[inline(never)]
fn transmit(board: &impl Board, plan: &Plan, job: &Job) -> Result<(), Error> {
    let mut samples = [Sample::default(); ELEMENTS];
    let samples = &mut samples[..plan.partition().elements()];
    for symbols in job.symbols.chunks(plan.streams()) {
        plan.transmit(symbols, samples)?;
        board.transmit(samples);
    }
    Ok(())
}

/// Takes the job's echo, estimates, and logs the result.
#[inline(never)]
pub fn estimate(board: &impl Board, plan: &Plan, frame: &mut Frame, job: &Job) -> Result<(), Error> {
    let echo = board.receive();
    let (estimate, cost) = board.measure(|| {
        match echo {
            Echo::Float(samples) => frame.push(plan, job.symbols, samples)?,
            Echo::Counts(counts, scale) => frame.push_iq(plan, job.symbols, counts, scale)?,
        }
        frame.estimate(plan, plan.prior(), job.search)
    });
    let estimate = estimate.as_ref().map_err(|error| *error)?;
    let count = estimate.angles().len();
    let (mut angles, mut std) = ([0.0; SCATTERERS], [0.0; SCATTERERS]);
    for (p, angle) in estimate.angles().iter().enumerate() {
        (angles[p], std[p]) = (angle.to_degrees(), estimate.angle_std(p).to_degrees());
    }
    defmt::info!(
        "estimate: angles_deg={=[?]} std_deg={=[?]} status={} warnings={=u32} evaluations={=u32} instructions={=u32}",
        &angles[..count],
        &std[..count],
        estimate.status(),
        estimate.warnings().into(),
        estimate.evaluations(),
        cost
    );
    Ok(())
}
