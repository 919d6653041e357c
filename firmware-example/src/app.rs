//! The main loop: serve the link, and between its requests run the frames that are due.

use crate::{BUILT_IN_PLAN, Board, ELEMENTS, Echo, Endpoint, Frame, Job, Plan, SCATTERERS, Sample};
use isac_core::{Error, Role, Search, Searching};
use static_cell::ConstStaticCell;

/// The evaluations between two looks at the line.
const SLICE: u32 = 16;

static PLAN: ConstStaticCell<Plan> = ConstStaticCell::new(Plan::empty());
static FRAME: ConstStaticCell<Frame> = ConstStaticCell::new(Frame::new());
static ENDPOINT: ConstStaticCell<Endpoint> = ConstStaticCell::new(Endpoint::new());

/// Runs for ever, calling `on_job` for each frame. [`estimate`] is the one to pass.
pub fn run<B: Board>(board: &B, on_job: impl Fn(&B, &Plan, &mut Frame, &Job) -> Result<(), Error>) -> ! {
    let (plan, frame, endpoint) = (PLAN.take(), FRAME.take(), ENDPOINT.take());
    defmt::unwrap!(plan.load(BUILT_IN_PLAN));
    let mut applied = None;
    loop {
        if applied != Some(plan.id()) {
            applied = Some(plan.id());
            apply(board, plan);
        }
        if let Some(byte) = board.read_byte() {
            if let Some(reply) = endpoint.accept(byte, plan, frame) {
                board.write(reply);
            }
        } else if endpoint.is_busy() {
            search_for_the_host(board, plan, frame, endpoint);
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
fn search_for_the_host(board: &impl Board, plan: &mut Plan, frame: &mut Frame, endpoint: &mut Endpoint) {
    let mut searching = Searching::new(Search::LOCAL);
    while endpoint.is_busy() {
        let reply = match board.read_byte() {
            Some(byte) => endpoint.accept(byte, plan, frame),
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
