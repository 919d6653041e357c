//! What the second release added to the Rust interface, with its types. This compiles only while a program
//! written against it does. Never edit it to follow a change.
#![expect(
    dead_code,
    clippy::type_complexity,
    clippy::needless_borrow,
    reason = "compiling these types is the test"
)]

use embedded_storage::nor_flash::NorFlash;
use isac_core::link::{Details, Endpoint, EstimateReport, Reply, Request};
use isac_core::{
    Cell, CellTarget, Complex, Direction, Field, PlanParts, PlanStore, Real, Search, StoreError,
};
use isac_host::model::{self, Setup};
use isac_host::report::{self, Report};
use isac_host::*;
use std::fmt::Debug;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

type CorePlan<T> = isac_core::Plan<T, 8, 2, 3>;
type Frame<T> = isac_core::Frame<T, 8, 3>;
type Estimate<T> = isac_core::Estimate<T, 2>;
type Searching<T> = isac_core::Searching<T, 2>;
type Outcome<T = ()> = std::result::Result<T, isac_core::Error>;
type C64 = Complex<f64>;

fn is_value<T: Clone + Debug + Send + Sync>() {}
fn is_plain<T: Copy + Debug + PartialEq + Send + Sync>() {}
fn is_shared<T: Send + Sync>() {}
fn json<T: serde::Serialize + Clone + Debug + Send + Sync>(_: &T) {}
fn keys<T: serde::Serialize + serde::de::DeserializeOwned + Clone + Debug + PartialEq>(_: &T) {}

static EMPTY: (CorePlan<f32>, Frame<f32>, Endpoint<2, 100>) =
    (CorePlan::empty(), Frame::new(), Endpoint::new());

const fn any_waveform<T: Copy>(x: T) -> isac_core::Waveform<T> {
    isac_core::Waveform::new(x, x, x, 0u32)
}

fn plans<T: Real>(plan: &mut CorePlan<T>, x: &[T], places: &[[T; 3]]) {
    let _: (Outcome, u16, Field) = (plan.load(&[]), plan.format_version(), Field::Positions);
    let _: [bool; 3] = [plan.is_even_row(), plan.estimates_elevations(), plan.sees_all_round()];
    let _: (usize, Option<[T; 3]>) = (plan.positions().len(), plan.positions().next());
    let _: Option<&[T]> = plan.known_elevations();
    let mut parts = PlanParts::<T>::default();
    (parts.positions, parts.elevations, parts.element_errors) = (places, x, plan.element_errors());
    (parts.waveform, parts.sector) = (plan.waveform(), plan.sector());
    let _: ([T; 2], Option<[[T; 2]; 2]>) = (parts.element_errors, parts.sector);
    let isac_core::Waveform { wavelength, spacing, prefix, subcarriers, .. } = any_waveform(x[0]);
    let _: ([T; 3], u32) = ([wavelength, spacing, prefix], subcarriers);
    let direction = Direction::new(x[0], x[0]);
    let _: (Complex<T>, [T; 2]) = (direction.steering(places[0]), direction.phase_slopes(places[0]));
}

fn cells<T: Real>(plan: &CorePlan<T>, x: T, z: &[Complex<T>]) -> Outcome {
    let mut cell: Cell<'_, T, 8, 2, 3> = Cell::new(plan, z, z)?;
    let _: (usize, CellTarget<T>) = (cell.targets(x, &mut [CellTarget::default()]), (&cell).strongest());
    let CellTarget { angles, angle_std, amplitude, snr, .. } = (&cell).fit([x; 2]);
    let _: ([[T; 2]; 2], Complex<T>, T) = ([angles, angle_std], amplitude, snr);
    let _ = [is_plain::<CellTarget<f32>>, is_plain::<Direction<f32>>, is_plain::<isac_core::Waveform<f32>>];
    is_shared::<Cell<'_, f32, 8, 2, 3>>();
    Ok(())
}

fn searches<T: Real>(plan: &CorePlan<T>, frame: &mut Frame<T>, tracker: &mut isac_core::Tracker<T, 2>) {
    let mut searching = Searching::<T>::new(Search::LOCAL);
    let _: ((), Outcome) =
        (searching.restart(Search::LOCAL), frame.search(plan, plan.prior(), &mut searching, 1u32));
    let _: (bool, Option<&Estimate<T>>) = (searching.is_finished(), searching.result());
    let found: Estimate<T> = searching.estimate();
    let _: (Option<&[T]>, [T; 2]) = (found.other_peak(), [found.misfit(), found.unexplained()]);
    let _: [bool; 2] = [found.warnings().unexplained, tracker.advance_or_restart(&found, plan.prior())];
    is_value::<Searching<f32>>();
}

fn links<L: embedded_io::Read + embedded_io::ReadReady + embedded_io::Write>(
    (plan, frame, line): (&mut CorePlan<f32>, &mut Frame<f32>, &mut L),
    (mut found, details): (EstimateReport, Details),
) {
    let mut endpoint = Endpoint::<2, 100>::new();
    let _: Option<&[u8]> = endpoint.accept(0u8, plan, frame);
    let _: Option<&[u8]> = endpoint.work(plan, frame, &mut Searching::new(Search::LOCAL), 1u32);
    let _: (bool, Option<&[u8]>) = (endpoint.is_busy(), endpoint.committed_plan());
    let _: std::result::Result<(), L::Error> = endpoint.poll(line, plan, frame);
    let _: ([f32; 2], bool, Option<&[f32]>) =
        ([details.misfit, details.unexplained], details.track_lost, details.other_peak());
    let _: ((), Request, Reply) = (found.complete(&details), Request::Details, Reply::Details(details));
}

const fn store<F: NorFlash>(flash: F) -> PlanStore<F> {
    PlanStore::new(flash)
}

fn stores<F: NorFlash>(mut store: PlanStore<F>, plan: &mut CorePlan<f32>, error: F::Error) {
    let _: (bool, std::result::Result<(), StoreError<F::Error>>) =
        (store.load(plan, &mut [0u8]), store.save(&[]));
    let _ = [StoreError::Flash(error), StoreError::TooLarge, StoreError::NotWritten];
    is_plain::<StoreError<u8>>();
}

fn setups(mut setup: Setup, z: C64) -> Result<()> {
    use model::{Array, CouplingModel, ExtendedTarget, Radio, SearchSector, Target, User, WaveformKind};
    let [array, ..] = [Array::row(1usize), Array::panel(1usize, 1usize), Array::at(vec![[0f64; 3]])];
    let _: [Option<usize>; 3] = [array.elements, array.rows, array.columns];
    let _: [&Option<Vec<[f64; 3]>>; 2] = [&array.positions_wavelengths, &array.positions_m];
    let _: (Option<f64>, &Option<String>, bool, &Option<Vec<C64>>) =
        (array.spacing_wavelengths, &array.roles, array.allow_off, &array.calibration);
    let radio @ Radio { power_dbm, noise_dbm, snapshots, carrier_hz, .. } = Radio::new(0f64, 0f64, 1usize);
    let _: ([Option<f64>; 3], Option<usize>, Radio) =
        ([power_dbm, noise_dbm, carrier_hz], snapshots, Radio::default());
    let _: [Option<f64>; 2] = [radio.element_power_dbm, radio.receiver_limit_dbm];
    let _: [Option<f64>; 2] = [radio.transmitter_dynamic_range_db, radio.receiver_dynamic_range_db];
    let _: ([f64; 2], Setup) = ([array.gain_error_db, array.phase_error_deg], Setup::new(array, radio));

    let leak = model::SelfInterference::default();
    let _ =
        [leak.model, Some(CouplingModel::None), Some(CouplingModel::Uniform), Some(CouplingModel::NearField)];
    let _: ([Option<f64>; 2], f64, &Option<Vec<Vec<C64>>>) =
        ([leak.ratio_db, leak.coupling_db], leak.cancellation_db, &leak.matrix);
    let [user, _] = [User::measured(0f64, vec![z]), User::drawn(0f64, 0f64, 0f64)];
    let _: [Option<f64>; 4] = [user.noise_dbm, user.angle_deg, user.elevation_deg, user.distance_m];
    let _: (f64, [Option<f64>; 2], &Option<Vec<C64>>) =
        (user.sinr_db, [user.path_loss_exponent, user.rician_k_db], &user.channel);
    let it = Target::new(0f64, 0f64, 0f64).with_rcs_dbsm(0f64).with_rcs(z, 0f64).with_elevation(0f64, 0f64);
    let _: ([f64; 4], Option<C64>) =
        ([it.angle_deg, it.elevation_deg, it.distance_m, it.velocity_mps], it.rcs_mean);
    let _: [Option<f64>; 6] = [
        it.angle_std_deg,
        it.elevation_std_deg,
        it.rcs_dbsm,
        it.rcs_variance,
        it.path_loss_exponent,
        it.weight,
    ];
    (setup.seed, setup.conjugate_inputs, setup.self_interference) = (0u64, false, leak);
    (setup.users, setup.targets) = (vec![user], vec![it]);
    let it: &ExtendedTarget = setup.extended_target.as_ref().unwrap();
    let _: [f64; 4] = [it.center_deg, it.spread_deg, it.elevation_deg, it.distance_m];
    let _: [Option<f64>; 5] =
        [it.center_std_deg, it.spread_std_deg, it.rcs_dbsm, it.rcs_variance, it.path_loss_exponent];
    let _: (Option<usize>, Option<C64>, [&Option<Vec<f64>>; 2]) =
        (it.scatterers, it.rcs_mean, [&it.offsets, &it.weights]);
    let model::Covariances { angle_covariance_deg2, rcs_covariance, .. } = &setup.prior;
    let _: (&Option<Vec<Vec<f64>>>, &Option<Vec<Vec<C64>>>) = (angle_covariance_deg2, rcs_covariance);
    let (wave, sector) = (model::Waveform::default(), SearchSector::new(0f64, 0f64));
    let _ =
        [wave.kind, WaveformKind::Ofdm, WaveformKind::Fmcw, WaveformKind::try_from(String::new()).unwrap()];
    let _: [Option<f64>; 5] = [
        wave.subcarrier_spacing_hz,
        wave.cyclic_prefix,
        wave.slope_hz_per_s,
        wave.sample_rate_hz,
        wave.chirp_period_s,
    ];
    let _: [Option<usize>; 4] = [wave.subcarriers, wave.symbols, wave.samples, wave.chirps];
    let _: [[f64; 2]; 2] = [sector.angle_deg, sector.elevation_deg];
    (setup.waveform, setup.search) = (Some(wave), Some(sector));
    let _: ((), &Array, &Radio) = (keys(&setup), &setup.array, &setup.radio);

    let scenario = Scenario::new(setup)?;
    let _: (&Setup, &[[f64; 3]], Vec<C64>) =
        (scenario.setup(), scenario.positions(), scenario.steering(0f64, 0f64));
    let _: (Vec<Vec<C64>>, Option<Vec<Vec<C64>>>) = (scenario.channels(), scenario.coupling());
    Ok(())
}

fn designs(scenario: &Scenario, design: &Design, error: Error) -> Result<()> {
    let (mut options, mut control) = (Options::default(), Control::default());
    let progress: Progress = Arc::new(|_: &str, _: u64, _: u64| {});
    (options.beamformer, options.progress) = (Some(design.beamformer().to_vec()), Some(progress.clone()));
    (control.progress, control.stop) =
        (Some(progress), Some(Arc::new(AtomicBool::new(control.is_stopped()))));
    let _: ([&str; 3], Option<&str>, ErrorKind) = (
        [design.partition(), Method::Auto.name(), Criterion::Auto.name()],
        error.field(),
        ErrorKind::Cancelled,
    );
    let _: (&[f64], f64, Criterion, bool) =
        (design.sinr_db(), design.power_w(), design.criterion(), design.stopped_early());
    let Criteria { at_mean, expected, averaged, .. } = design.criteria();
    let _: ([&Bounds; 2], f64, &Vec<f64>) =
        ([expected, averaged], at_mean.objective_deg2, &at_mean.root_bcrb_deg);
    let Loads { element_power_w, leakage_w, noise_w, .. } = design.hardware();
    let Noise { thermal, leakage, transmitters, receivers, .. } = noise_w;
    let _: ([&Vec<f64>; 2], [&f64; 4]) =
        ([element_power_w, leakage_w], [thermal, leakage, transmitters, receivers]);
    let _: Option<[f64; 2]> = design.sector().map(|it: &Coverage| [it.least_gain_db, it.highest_sidelobe_db]);
    let it: &Certificate = design.certificate().unwrap();
    let _: (f64, [Option<f64>; 2], &'static str) =
        (it.lower_bound_deg2, [it.gap, it.all_partitions_lower_bound_deg2], it.source);
    let it: &Contender = &design.fixed_partitions()[0];
    let _: ([&String; 2], [f64; 2]) = ([&it.name, &it.partition], [it.objective_deg2, it.optimised_deg2]);
    let _: [&Vec<f64>; 2] = [&it.root_bcrb_deg, &it.optimised_root_bcrb_deg];

    let it: Score = score(scenario, "", design.beamformer())?;
    let _: (&String, [f64; 2], [&Vec<f64>; 2]) =
        (&it.partition, [it.objective_deg2, it.power_w], [&it.root_bcrb_deg, &it.sinr_db]);
    let _: ([&Vec<Vec<f64>>; 2], &Loads, [&Vec<String>; 2]) =
        ([&it.likelihood_fim, &it.prior_fim], &it.hardware, [&it.broken_limits, &it.warnings]);
    let _: (Criteria, Vec<Vec<C64>>) = (it.criteria()?, it.gradient(Criterion::AtMean)?);
    let _: [Vec<f64>; 2] =
        [it.transmit_pattern_db(&[[0f64; 2]]), it.two_way_pattern_db(&[[0f64; 2]], [0f64; 2])];
    let _: [Report; 2] = [report::design(scenario, design), report::stored_plan(design.plan())?];
    export_plan("a", design.plan()).and(export_frames("a", scenario, design.plan(), 1usize))
}

fn readings(plan: &Plan, device: &mut Device, control: &Control, z: &[C64]) -> Result<()> {
    let mut samples = Samples::new(plan, z, z)?;
    let _: [(); 2] = [samples.mark_saturated(), device.obey(control)];
    let it: Reading = device.reading(&samples, Search::LOCAL)?;
    let _: Vec<Reading> = estimate(plan, &[samples], Search::LOCAL)?;
    let _: ([&Vec<f64>; 3], &Vec<C64>) = ([&it.angles_deg, &it.angle_std_deg, &it.mean_angles_deg], &it.rcs);
    let _: [&Option<Vec<f64>>; 3] = [&it.elevations_deg, &it.elevation_std_deg, &it.mean_elevations_deg];
    let _: [&Option<Vec<f64>>; 2] = [&it.other_peak_deg, &it.other_peak_elevations_deg];
    let _: (isac_core::Status, isac_core::Warnings, bool) = (it.status, it.warnings, it.trusted);
    let _: ([Option<f64>; 2], f64, u32) = ([it.misfit_db, it.unexplained_db], it.cost, it.evaluations);
    let _: (Vec<&'static str>, &'static str, ()) = (it.warning_names(), it.status_name(), json(&it));

    let mut options = RecordingOptions::default();
    (options.scale, options.channels, options.conjugate, options.skip_invalid) =
        (Some(1f64), Some(1usize), true, true);
    let kinds = [SampleKind::Complex, SampleKind::Real, SampleKind::ComplexCounts, SampleKind::RealCounts];
    let echo: Input<'_> = Input::array(&[1usize], z, kinds[0]);
    let _: [Input<'_>; 2] =
        [Input::array_f32(&[1usize], &[Complex::<f32>::ONE], kinds[0]), PathBuf::new().into()];
    let mut recording: Recording<'_> = Recording::open(plan, echo, "a".into(), &options)?;
    let _: (usize, Option<Samples>, &[String]) =
        (recording.frames(), recording.frame(0usize)?, recording.warnings());
    let each = |_: usize, _: Option<Reading>| Ok(());
    let _: [Vec<String>; 2] = [
        recording.estimate(plan, Search::LOCAL, control, each)?,
        recording.replay(device, Search::LOCAL, control, each)?,
    ];
    Ok(())
}

fn detections(scenario: &Scenario, plan: &Plan, z: &[C64]) -> Result<()> {
    let [radar, ..] = [Radar::from_plan(plan)?, Radar::from_scenario(scenario)?, Radar::load("a")?];
    let _: ([usize; 3], Option<[usize; 3]>) = (radar.echo_shape(), radar.symbols_shape());
    let (mut raw, mut options) = (RawOptions::default(), DetectOptions::default());
    use CaptureLayout::*;
    raw.layout = Some([Interleaved, InterleavedReal, NonInterleaved, NonInterleavedReal][0]);
    (raw.scale, raw.conjugate, raw.adc_bits) = (Some(1f64), true, Some(12u32));
    (options.keep_static, options.false_alarms) = (true, 1f64);
    let recording: RawRecording<'_> = RawRecording::open(&radar, "a".into(), Some("a".into()), &raw)?;
    let _: (&[String], usize) = (recording.warnings(), recording.frames());
    let found: Detections = detect(&radar, RawFrame::new(&radar, z, z)?, &options)?;
    let _: (f64, bool, String, ()) = (found.threshold_db, found.crowded, found.to_toml(), json(&found));
    let it: &Detection = &found.targets[0];
    let _: [f64; 4] = [it.distance_m, it.velocity_mps, it.angle_deg, it.snr_db];
    let _: [f64; 3] = [it.distance_std_m, it.velocity_std_mps, it.angle_std_deg];
    let _: [Option<f64>; 3] = [it.elevation_deg, it.elevation_std_deg, it.rcs_dbsm];

    let mut reflector = Reflector::default();
    (reflector.angle_deg, reflector.elevation_deg, reflector.distance_m) = (0f64, 0f64, Some(0f64));
    let it: Calibration = calibrate(&radar, [recording.frame(0usize)], reflector)?;
    let _: (&Vec<C64>, &Detection, &Vec<String>, ()) = (&it.gains, &it.reflector, &it.warnings, json(&it));
    let page: Report = report::detections(&radar, &found);
    let _: (Vec<String>, [String; 3]) =
        (page.charts(), [page.html(""), page.html_fragment(), page.to_string()]);
    let _ = [is_value::<Radar>, is_value::<RawFrame>, is_value::<RawOptions>, is_value::<DetectOptions>];
    let _ = [is_shared::<RawRecording<'_>>, is_shared::<Recording<'_>>, is_plain::<CaptureLayout>];
    it.save("a")
}

fn experiments(scenario: &Scenario, plan: &Plan, device: &mut Device, control: &Control) -> Result<()> {
    let it: Simulation = simulate_with(scenario, plan, 1usize, Search::LOCAL, control)?;
    let _: (usize, [&Vec<f64>; 3], &Criteria) =
        (it.trials, [&it.rmse_deg, &it.posterior_mean_rmse_deg, &it.matched_rmse_deg], &it.criteria);
    let _: [f64; 5] =
        [it.mean_rmse_deg, it.mean_rmse_ci95_deg, it.coverage_1_std, it.coverage_2_std, it.converged];
    let _: [f64; 5] = [it.trusted, it.ambiguous, it.misfit, it.optimum_found, it.mean_evaluations];
    let _: Report = report::simulation(scenario, plan, &it);

    let it: DetectionErrors = simulate_detection(scenario, plan, 1usize, &DetectOptions::default(), control)?;
    let _: ([usize; 2], [f64; 2], Option<f64>) =
        ([it.trials, it.targets], [it.detected, it.false_alarms_per_frame], it.detected_from_20_db);
    let Coordinates { distance_m, velocity_mps, angle_deg, .. } = it.rmse.or(it.error_over_std).unwrap();
    let _: ([f64; 3], Report) =
        ([distance_m, velocity_mps, angle_deg], report::detection_errors(scenario, plan, &it));

    let mut options = TrackOptions::default();
    (options.frames, options.rate_deg, options.acceleration_deg) = (1usize, vec![0f64], 0f64);
    (options.stale, options.criterion) = (1f64, Some(Criterion::Auto));
    let it: Tracking = track(scenario, plan, &options, Some(device), control)?;
    let _: ([&Vec<f64>; 2], [f64; 2]) =
        ([&it.rmse_deg, &it.fixed_plan_rmse_deg], [it.mean_rmse_deg, it.fixed_plan_mean_rmse_deg]);
    let _: (usize, Criterion, (), Report) =
        (it.replans, it.criterion, json(&it), report::tracking(scenario, plan, &it));
    let it: &TrackStep = &it.frames[0];
    let _: ([&Vec<f64>; 2], &Option<Vec<f64>>) =
        ([&it.true_angles_deg, &it.fixed_plan_angles_deg], &it.true_elevations_deg);
    let _: (&Reading, f64, &String, [bool; 2]) =
        (&it.reading, it.staleness, &it.partition, [it.track_lost, it.replanned]);

    let it: Pursuit = pursue(scenario, Some(plan), &options, control)?;
    let _: ([Option<f64>; 2], [f64; 2]) =
        ([it.mean_rmse_deg, it.fixed_plan_mean_rmse_deg], [it.detected, it.fixed_plan_detected]);
    let _: ([usize; 3], (), Report) =
        ([it.tracks_started, it.tracks_ended, it.replans], json(&it), report::pursuit(scenario, &it));
    let it: &PursuitStep = &it.frames[0];
    let _: (&Vec<f64>, &Vec<Detection>, &String, bool) =
        (&it.true_angles_deg, &it.detections, &it.partition, it.replanned);
    let it: &TrackState = &it.tracks[0];
    let _: (usize, [f64; 3]) = (it.id, [it.distance_m, it.velocity_mps, it.angle_deg]);

    let mut varied = Sweep::default();
    (varied.vary, varied.methods) = (vec![(String::new(), vec![0f64])], vec![String::new()]);
    (varied.criterion, varied.draws, varied.trials, varied.journal) =
        (Criterion::Auto, 1usize, 1usize, Some(PathBuf::new()));
    let rows: Vec<SweepRow> = sweep(scenario, &varied, control)?;
    let it = &rows[0];
    let _: (&Vec<f64>, [&String; 2], [usize; 2], &Option<String>) =
        (&it.values, [&it.method, &it.status], [it.draws, it.feasible_draws], &it.reason);
    let _: [Option<f64>; 5] =
        [it.objective_deg2, it.root_bcrb_deg, it.root_bcrb_ci95_deg, it.rmse_deg, it.rmse_ci95_deg];
    let _: (Report, ()) = (report::sweep("", &rows), json(it));
    Ok(())
}
