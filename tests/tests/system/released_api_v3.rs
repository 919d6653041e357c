//! What the third release added to the Rust interface, with its types. This compiles only while a program
//! written against it does. Never edit it to follow a change.
#![expect(dead_code, clippy::type_complexity, reason = "compiling these types is the test")]

use embedded_storage::nor_flash::NorFlash;
use isac_core::link::{Endpoint, FrameReport, Reply, Request};
use isac_core::{
    Cell, CellTarget, Chirps, Dynamics, Faults, Fft, Field, PlanStore, PortableFft, Settings, Site,
    StoreError, Track, Tracks, Warnings,
};
use isac_host::model::{self, TargetClass};
use isac_host::*;

type CorePlan = isac_core::Plan<f32, 8, 2, 3>;
type Detector<F = PortableFft> = isac_core::Detector<[u32; 64], F, 8, 3, 4>;
type Outcome<T = ()> = std::result::Result<T, isac_core::Error>;
type C64 = Complex<f64>;

static EMPTY: (Detector, Tracks<4>, Dynamics, Settings, Chirps<f32>) = (
    Detector::new([0; 64], PortableFft),
    Tracks::new(),
    Dynamics::new(0.1),
    Settings::DEFAULT,
    Chirps::new(1.0, 1.0, 1.0, 1.0, 8u32),
);

fn fields() {
    let _ = |it: isac_core::Faults| -> (bool, bool, bool, bool, bool, bool, bool, bool) {
        (
            it.clipped,
            it.interference,
            it.dead_receiver,
            it.inverted_receiver,
            it.transmitter_order,
            it.uncalibrated,
            it.folded,
            it.all_static,
        )
    };
    let _ = |it: isac_core::Settings| -> (bool, f32, bool, u32, f32) {
        (it.keep_static, it.false_alarms, it.compact, it.budget, it.least_snr)
    };
    let _ = |it: isac_core::Target| -> (f32, f32, [f32; 2], f32, f32, [f32; 2], f32, f32, f32, Warnings, Option<u32>) { (it.distance, it.velocity, it.angles, it.distance_std, it.velocity_std, it.angle_std, it.snr, it.rcs, it.spread, it.warnings, it.track) };
    let _ = |it: FrameReport| -> (u16, Option<u16>, f32, bool, Faults, [f32; 2]) {
        (it.targets, it.tracks, it.threshold, it.crowded, it.faults, it.spans)
    };
    let _ = |it: isac_core::PlanParts<'_, f32>| {
        let _: (Option<Chirps<f32>>, Option<f32>, Site<f32>, &[u8]) =
            (it.chirps, it.frame_period, it.site, it.cells);
    };
    let _ = |it: isac_core::Site<f32>| -> (f32, [f32; 2], f32, f32, f32, f32, [f32; 2]) {
        (
            it.delay,
            it.distances,
            it.least_speed,
            it.height,
            it.downtilt,
            it.element_gain_db,
            it.element_beamwidths,
        )
    };
    let _ = |it: isac_core::Waveform<f32>| -> (Option<f32>, bool) { (it.period, it.long_prefix) };
    let _ = |it: isac_core::Chirps<f32>| -> (f32, f32, f32, f32, u32, u8) {
        (it.wavelength, it.slope, it.sample_rate, it.period, it.samples, it.capture)
    };
    let _ =
        |it: isac_core::Dynamics| -> (f32, f32, f32) { (it.frame_period, it.acceleration_std, it.speed_std) };
    let _ = |it: isac_core::Track| -> (u32, [f32; 3], [f32; 3], f32, f32, u32, u32) {
        (it.id, it.position, it.velocity, it.snr, it.rcs, it.hits, it.misses)
    };
    let _ = |it: Calibration| -> Option<f64> { it.delay_s };
    let _ = |it: DetectOptions| -> (u32, bool, Option<f64>) { (it.budget, it.track, it.min_snr_db) };
    let _ = |it: Detection| -> (f64, f64, f64, Warnings, Option<usize>) {
        (it.x_m, it.y_m, it.z_m, it.warnings, it.track_id)
    };
    let _ = |it: TrackState| -> (Option<f64>, f64, f64, f64, f64, f64, f64, f64, Option<f64>, usize) {
        (
            it.elevation_deg,
            it.x_m,
            it.y_m,
            it.z_m,
            it.vx_mps,
            it.vy_mps,
            it.vz_mps,
            it.snr_db,
            it.rcs_dbsm,
            it.misses,
        )
    };
    let _ = |it: Detections| -> (Faults, Option<f64>, Option<f64>, Option<Vec<TrackState>>) {
        (it.warnings, it.unambiguous_m, it.unambiguous_mps, it.tracks)
    };
    let _ = |it: DetectionErrors| -> Option<PassMark> { it.pass_mark };
    let _ = |it: Requirement| -> (Option<f64>, Option<f64>, Option<f64>, f64, bool) {
        (it.value, it.low, it.high, it.limit, it.passes)
    };
    let _ = |it: PassMark| -> (Requirement, Requirement, Requirement, Requirement, Requirement, Requirement, bool) { (it.missed, it.false_frames, it.false_reports, it.horizontal_m, it.vertical_m, it.velocity_mps, it.passes) };
    let _ = |it: PursuitStep| -> Option<f64> { it.staleness };
    let _ = |it: SweepRow| -> (Option<f64>, Option<f64>, Option<PassMark>) {
        (it.detected, it.false_alarms_per_frame, it.pass_mark)
    };
    let _ = |it: RawOptions| -> (bool, Option<String>, bool, Option<f64>, bool) {
        (it.q_first, it.axes, it.fft_order, it.sample_rate_hz, it.per_antenna)
    };
    let _ = |it: model::Array| -> (f64, f64, f64, Option<[f64; 2]>) {
        (it.downtilt_deg, it.height_m, it.element_gain_dbi, it.element_beamwidth_deg)
    };
    let _ = |it: model::SelfInterference| -> Option<f64> { it.roughness_db };
    let _ = |it: model::Drops| -> (
        usize,
        Option<TargetClass>,
        Option<f64>,
        [f64; 2],
        [f64; 2],
        [f64; 2],
        usize,
        [f64; 2],
        f64,
    ) {
        (
            it.targets,
            it.class,
            it.rcs_dbsm,
            it.ground_distance_m,
            it.height_m,
            it.speed_mps,
            it.clutter,
            it.clutter_distance_m,
            it.clutter_rcs_dbsm,
        )
    };
    let _ = |it: model::Radio| -> f64 { it.delay_s };
    let _ = |it: model::Setup| -> Option<model::Drops> { it.drops };
    let _ = |it: model::SearchSector| -> (Option<[f64; 2]>, f64) { (it.distance_m, it.min_speed_mps) };
    let _ = |it: model::Target| -> Option<model::TargetClass> { it.class };
    let _ = |it: model::User| -> Option<f64> { it.channel_error_db };
    let _ = |it: model::Waveform| -> (
        Option<f64>,
        bool,
        Option<Vec<Vec<C64>>>,
        Option<CaptureLayout>,
        bool,
        Option<u32>,
        bool,
        Option<f64>,
        Option<f64>,
    ) {
        (
            it.symbol_period_s,
            it.long_prefix,
            it.code,
            it.layout,
            it.q_first,
            it.adc_bits,
            it.receivers_first,
            it.frame_period_s,
            it.plan_lifetime_s,
        )
    };
    let _ = |it: Coverage| -> (Option<f64>, f64) { (it.farthest_m, it.prefix_loss_db) };
    let _ = |it: Score| -> Vec<f64> { it.sinr_95_db };
}

struct Accelerator;

impl Fft for Accelerator {
    fn max_len(&self) -> usize {
        0
    }

    fn transform(&mut self, _: &mut [Complex<f32>], _: usize) {}

    fn transform_unsorted(&mut self, _: &mut [Complex<f32>], _: usize) -> bool {
        false
    }

    fn run_both(
        &mut self,
        _: &mut (dyn FnMut(&mut dyn Fft) + Send),
        _: &mut (dyn FnMut(&mut dyn Fft) + Send),
    ) -> bool {
        false
    }
}

fn plans(plan: &CorePlan, cell: &Cell<'_, f32, 8, 2, 3>) {
    let _: Outcome<isac_core::Bound<f32, 2>> = plan.faded_bound(plan.prior());
    let _: ([usize; 3], [f32; 3], &[u8]) = (plan.capacities(), plan.on_site([0.0; 3]), plan.cells());
    let _: (Site<f32>, Option<Chirps<f32>>, Option<f32>) = (plan.site(), plan.chirps(), plan.frame_period());
    let _: (f32, CellTarget<f32>) = (Site::default().element_gain([0.0; 2]), cell.fit([0.0; 2]));
    let _ = [Field::Waveform, Field::Settings];
}

fn detectors(
    it: &mut Detector<Accelerator>,
    plan: &CorePlan,
    tracks: &mut Tracks<4>,
    z: &mut [Complex<f32>],
) {
    let settings = Settings::default();
    let _: (Outcome<usize>, Outcome) = (settings.words(plan, 4usize), it.start(plan, settings));
    let _: [Outcome<bool>; 2] = [it.push(z, z, 1f32), it.push(&[], &[[0i16; 2]], 1f32)];
    let _: [Outcome<bool>; 3] = [it.push_spectra(z), it.work(1u32), it.track(tracks, 1u32)];
    let _: [bool; 3] = [it.runs(plan, settings), it.is_finished(), it.is_crowded()];
    let _: (Faults, f32, [f32; 2], Outcome) =
        (it.faults(), it.threshold(), it.spans(), it.snapshot(0usize, z));
    let _: Option<[f32; 3]> = it.targets().first().map(isac_core::Target::position);
    let _: Option<([usize; 2], [f32; 2], Option<f32>)> = it
        .map()
        .map(|map: isac_core::RangeDopplerMap<'_>| (map.bins(), map.bin_size(), map.row(0usize).next()));
    it.mark_clipped();
    it.clear();

    let _: (Outcome, bool) = (tracks.start(Dynamics::new(0.1)), tracks.is_started());
    let _: Option<[f32; 4]> = tracks.confirmed().next().map(Track::spherical);
    tracks.coast();
    tracks.stop();
}

fn links(link: &mut Endpoint<2, 100>, plan: &mut CorePlan, detector: &mut Detector, tracks: &mut Tracks<4>) {
    let _: Option<&[u8]> = link.accept_raw(0u8, plan, &mut isac_core::Frame::new(), detector, tracks);
    let _: bool = link.is_detecting();
    let _: Option<&[u8]> = link.work_raw(detector, tracks, 1u32);
    let _ = |format| Request::BeginRawFrame { plan_id: 0u32, format, settings: Settings::DEFAULT };
    let _ = [
        Request::Detect,
        Request::GetTarget(0u16),
        Request::Follow(Dynamics::new(0.1)),
        Request::GetTrack(0u16),
    ];
    let _: (fn(FrameReport) -> Reply, fn(isac_core::Target) -> Reply, fn(Track) -> Reply) =
        (Reply::Detected, Reply::Target, Reply::Track);
}

fn stores<F: NorFlash>(flash: F) {
    let _: std::result::Result<PlanStore<F>, StoreError<F::Error>> = PlanStore::within(flash, 0u32..1);
    let _ = StoreError::<F::Error>::BadRange;
}

fn hosts(radar: &Radar, recording: &RawRecording<'_>, found: &Detections, control: &Control) -> Result<()> {
    let _: fn(&Scenario, Option<&Plan>, &TrackOptions, Option<&mut Device>, &Control) -> Result<Pursuit> =
        pursue_on;
    let _: (fn(&Scenario) -> Sweep, fn(&Design) -> &[f64]) = (Sweep::for_scenario, Design::sinr_95_db);
    let each = |_: usize, _: Detections| Ok(());
    let _: Vec<String> = recording.detect(&DetectOptions::default(), None::<&mut Device>, control, each)?;
    let _: [Vec<&'static str>; 2] = [found.warning_names(), found.targets[0].warning_names()];
    let _ = [TargetClass::SmallDrone, TargetClass::LargeDrone, TargetClass::Human];
    let _ = ([TargetClass::Vehicle, TargetClass::GuidedVehicle], model::Drops::default());
    let mut cloud = PointCloud::new(radar, "points.csv")?;
    cloud.add(0usize, found);
    cloud.save()
}
