//! The idle task's work: one frame fills while the one before it is searched.

use crate::inputs::{BYTES, Line, SNAPSHOTS, Snapshot};
use embedded_io::Write;
use embedded_storage::nor_flash::NorFlash;
use isac_core::{Error, Motion, PlanStore, Search, Searching, Tracker};
use isac_firmware::{BUILT_IN_PLAN, Endpoint, Frame, PLAN_BYTES, Plan, SCATTERERS};

/// The evaluations between two looks at the queues. Build with `ISAC_SLICE` set to try another number.
const SLICE: u32 = match option_env!("ISAC_SLICE") {
    Some(text) if let Ok(evaluations) = u32::from_str_radix(text, 10) => evaluations,
    _ => 8,
};
/// In radians and frames.
const MOTION: Motion<f32> = Motion::new(0.005, 0.005);

pub struct Sensor<F> {
    plan: Plan,
    store: PlanStore<F>,
    endpoint: Endpoint,
    tracker: Tracker<f32, SCATTERERS>,
    filling: Frame,
    /// The last whole frame. While none is being searched, a host may replay one here.
    full: Frame,
    searching: Searching<f32, SCATTERERS>,
    /// Whether the search is of a live frame.
    is_live: bool,
}

impl<F: NorFlash> Sensor<F> {
    /// Starts with the stored plan, or else the built-in one.
    pub fn boot(flash: F) -> Self {
        let (mut plan, mut store) = (Plan::empty(), PlanStore::new(flash));
        let is_stored = store.try_load(&mut plan, &mut [0; PLAN_BYTES]);
        if !is_stored
            .inspect_err(|_| defmt::warn!("the plan store is damaged or cannot be read"))
            .unwrap_or(false)
        {
            defmt::unwrap!(plan.load(BUILT_IN_PLAN));
        }
        let (tracker, searching) = (start_track(&plan), Searching::new(Search::GLOBAL));
        Self {
            plan,
            store,
            endpoint: Endpoint::new(),
            tracker,
            filling: Frame::new(),
            full: Frame::new(),
            searching,
            is_live: false,
        }
    }

    pub fn take(&mut self, snapshot: &Snapshot) {
        if snapshot.plan_id != self.plan.id() {
            return;
        }
        let pushed = self.filling.push_iq(&self.plan, &snapshot.symbols, &snapshot.echo, snapshot.scale);
        pushed.unwrap_or_else(|error| defmt::error!("snapshot refused: {}", error));
        if snapshot.is_last_of_frame {
            // This is the deadline: a search that is still going gives its best so far.
            self.report();
            defmt::info!("frame: snapshots={=u32}", self.filling.snapshots());
            core::mem::swap(&mut self.filling, &mut self.full);
            self.filling.clear();
            self.searching.restart(Search::GLOBAL);
            self.is_live = true;
        }
    }

    /// Answers the host, and stores a plan that it has sent.
    pub fn serve(&mut self, line: &mut Line) {
        let before = self.plan.id();
        let Ok(()) = self.endpoint.poll(line, &mut self.plan, &mut self.full);
        if let Some(bytes) = self.endpoint.committed_plan().filter(|_| self.plan.id() != before) {
            if self.store.save(bytes).is_err() {
                defmt::error!("the plan runs, but was not stored");
            }
            self.filling.clear();
            (self.tracker, self.is_live) = (start_track(&self.plan), false);
        }
    }

    /// Does one slice of whichever search is due, and tells whether any was.
    pub fn work(&mut self, line: &mut Line) -> bool {
        if !self.is_live {
            let was_busy = self.endpoint.is_busy();
            let reply = self.endpoint.work(&self.plan, &mut self.full, &mut self.searching, SLICE);
            let Ok(()) = line.write_all(reply.unwrap_or_default());
            return was_busy;
        }
        let outcome: Result<(), Error> =
            self.full.search(&self.plan, self.tracker.prior(), &mut self.searching, SLICE);
        if outcome.is_err() || self.searching.is_finished() {
            self.report();
        }
        true
    }

    /// Ends a live search, and moves the track on.
    fn report(&mut self) {
        if !core::mem::take(&mut self.is_live) {
            return;
        }
        let (estimate, mut degrees) = (self.searching.estimate(), [0.0; SCATTERERS]);
        degrees.iter_mut().zip(estimate.angles()).for_each(|(degrees, angle)| *degrees = angle.to_degrees());
        self.tracker.advance_or_restart(&estimate, self.plan.prior());
        let ([snapshots, lost_snapshots], [bytes, lost_bytes]) =
            (SNAPSHOTS.came_and_lost(), BYTES.came_and_lost());
        defmt::info!(
            "estimate: angles_deg={=[?]} status={} evaluations={=u32} snapshots={=u32} lost_snapshots={=u32} bytes={=u32} lost_bytes={=u32}",
            &degrees[..estimate.angles().len()],
            estimate.status(),
            estimate.evaluations(),
            snapshots,
            lost_snapshots,
            bytes,
            lost_bytes
        );
    }
}

fn start_track(plan: &Plan) -> Tracker<f32, SCATTERERS> {
    defmt::info!("plan: id={=u32:08x}", plan.id());
    defmt::unwrap!(Tracker::new(plan.prior(), MOTION))
}
