//! All that the first release made public in Rust, with its types. This compiles only while a program
//! written against it does. Never edit it to follow a change.
#![expect(dead_code, clippy::type_complexity, reason = "compiling these types is the test")]

use isac_core::link::{
    self, BoundReport, Deframer, Endpoint, EstimateReport, Greeting, Packet, Reply, Request, SampleFormat,
};
use isac_core::{Complex, Error, Field, Motion, PlanParts, Real, Role, Search, Status, User, Warnings};
use isac_host::{
    Criterion, Design, Device, ErrorKind, LinkOptions, Method, Options, Samples, Scenario, Simulation,
    Simulator,
};
use std::fmt::{Debug, Display};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

type Plan<T> = isac_core::Plan<T, 8, 2, 3>;
type Frame<T> = isac_core::Frame<T, 8, 3>;
type Prior<T> = isac_core::Prior<T, 2>;
type Estimate<T> = isac_core::Estimate<T, 2>;
type Fisher<T> = isac_core::Fisher<T, 2>;
type Bound<T> = isac_core::Bound<T, 2>;
type Partition = isac_core::Partition<8>;
type Outcome<T = ()> = Result<T, Error>;

fn is_value<T: Clone + Debug + Send + Sync>() {}
fn is_plain<T: Copy + Debug + PartialEq + Send + Sync>() {}
fn is_error<T: std::error::Error + Display + Clone + Send + Sync>() {}

fn plans<T: Real>(plan: &Plan<T>, (x, z): (&[T], &mut [Complex<T>]), bytes: &mut [u8]) {
    let _: (&Partition, &Prior<T>, u32, u32, usize) =
        (plan.partition(), plan.prior(), plan.id(), plan.snapshots(), plan.streams());
    let _: [T; 4] = [plan.spacing(), plan.noise_power(), plan.power_budget(), plan.power()];
    let _: (&[User<T>], [&[T]; 2], Option<&[T]>) =
        (plan.users(), [plan.gains(), plan.weights()], plan.offsets());
    let _: (Option<&[Complex<T>]>, Complex<T>) = (plan.calibration(), plan.beamformer(0usize, 0usize));
    let _: [Outcome<T>; 2] = [plan.sinr(0usize, z, x[0]), plan.staleness(x)];
    let _: [Outcome; 2] = [plan.transmit(&[], z), plan.whiten(z)];
    let _: (usize, Outcome<&[u8]>, u16) = (plan.encoded_len(), plan.encode(bytes), isac_core::FORMAT_VERSION);
    let _: (Outcome<Fisher<T>>, Outcome<Bound<T>>) = (plan.fisher(x, z), plan.bound(plan.prior()));
    let (mut parts, z) = (PlanParts::<T>::default(), &*z);
    (parts.spacing, parts.noise_power, parts.power_budget, parts.snapshots) = (x[0], x[0], x[0], 1u32);
    (parts.beamformer, parts.self_interference, parts.calibration) = (z, z, z);
    (parts.gains, parts.offsets, parts.weights, parts.users) = (x, x, x, plan.users());
    let _: [Outcome<Plan<T>>; 2] =
        [Plan::decode(&[]), Plan::new(plan.partition().clone(), plan.prior().clone(), &parts)];
    let User { required_sinr: _, planned_sinr: _, .. } = User::new(x[0], x[0]);
}

fn partitions(partition: &Partition) {
    let _: [Outcome<Partition>; 2] =
        [Partition::new(&[Role::Off, Role::Transmit, Role::Receive]), Partition::from_letters("TR")];
    let _: [usize; 3] = [partition.elements(), partition.transmitters(), partition.receivers()];
    let _: (&[Role], u32, Outcome, String) = (
        partition.roles(),
        partition.mask(Role::Off, 0usize),
        partition.gather(&[0], &mut [0]),
        partition.to_string(),
    );
    let _: (char, Option<Role>) = (Role::Off.letter(), Role::from_letter('T'));
}

fn bounds<T: Real>(prior: &Prior<T>, fisher: Fisher<T>, bound: &Bound<T>) {
    let _: Outcome<Prior<T>> = Prior::new(
        prior.angles(),
        &[prior.angle_covariance(0, 0)],
        prior.rcs(),
        &[prior.rcs_covariance(0, 0)],
    );
    let _: (usize, Outcome<Bound<T>>, Fisher<T>) =
        (fisher.size(), fisher.bound(prior.angles()), prior.fisher());
    let _: [T; 4] = [fisher.entry(0, 0), bound.covariance(0, 0), bound.root(0), bound.objective()];
    let _: Outcome<Fisher<T>> = fisher.with_prior(prior);
}

fn estimates<T: Real>(plan: &Plan<T>, x: &[T], z: &[Complex<T>]) -> Outcome {
    let (mut frame, search): (Frame<T>, Search) =
        (Frame::new(), Search::LOCAL.with_budget(Search::GLOBAL.budget()));
    let _: ((), (), u32, Frame<T>) =
        (frame.clear(), frame.mark_saturated(), frame.snapshots(), Frame::default());
    frame.push(plan, z, z)?;
    frame.push_iq(plan, z, &[[0i16; 2]], x[0])?;
    let found: Estimate<T> = frame.estimate(plan, plan.prior(), search)?;
    let _: ([&[T]; 2], &[Complex<T>]) = ([found.angles(), found.mean_angles()], found.rcs());
    let _: [T; 3] = [found.covariance(0, 0), found.angle_std(0), found.cost()];
    let _: (Status, u32, bool, u32) =
        (found.status(), found.warnings().into(), found.is_trusted(), found.evaluations());
    let Warnings { ambiguous, misfit, no_target, unresolved, endfire, saturated, .. } = Warnings::from(0u32);
    let _: [bool; 6] = [ambiguous, misfit, no_target, unresolved, endfire, saturated];
    let _ = [Status::Converged, Status::BudgetSpent, Status::Stalled, Status::NoData, Status::InvalidSamples];
    let mut posterior: isac_core::Posterior<'_, T, 8, 2, 3> = frame.finish(plan, plan.prior())?;
    let _: (T, [Estimate<T>; 2]) =
        (posterior.cost(x)?, [posterior.estimate(search), posterior.estimate_from(x, search)?]);
    let derivatives: isac_core::Derivatives<T, 2> = posterior.derivatives(x)?;
    let _: (&[T], T) = (derivatives.gradient(), derivatives.hessian(0, 0));
    let motion @ Motion { rate_std: _, acceleration_std: _, .. } = Motion::new(x[0], x[0]);
    let mut tracker = isac_core::Tracker::<T, 2>::new(plan.prior(), motion)?;
    let _: (&Prior<T>, &[T]) = (tracker.prior(), tracker.rates());
    tracker.advance(&found)
}

fn errors() {
    use Field::*;
    let _ = [
        Elements,
        Scatterers,
        Streams,
        Bytes,
        Radio,
        Beamformer,
        Calibration,
        SelfInterference,
        Users,
        Weights,
        Angles,
        Rcs,
        Samples,
        Motion,
    ];
    let _ = [
        Error::NotAPlan,
        Error::Truncated,
        Error::Damaged,
        Error::NewerVersion(2u16),
        Error::WrongPlan,
        Error::OutOfOrder,
        Error::Unsupported,
    ];
    let _ = [
        Error::TooLarge { field: Bytes, needed: 2u32, capacity: 1u32 },
        Error::WrongLength(Bytes),
        Error::Invalid(Bytes),
    ];
    let _ = [
        ErrorKind::Input,
        ErrorKind::ProvedInfeasible,
        ErrorKind::NoneFound,
        ErrorKind::Solver,
        ErrorKind::Io,
        isac_host::Error::from(Error::Damaged).kind(),
    ];
    let _ = [
        is_error::<Error>,
        is_error::<isac_host::Error>,
        is_plain::<Error>,
        is_plain::<Field>,
        is_plain::<ErrorKind>,
    ];
    let _ = [
        is_plain::<Role>,
        is_plain::<Search>,
        is_plain::<Status>,
        is_plain::<Warnings>,
        is_plain::<Method>,
        is_plain::<Criterion>,
    ];
    let _ = [
        is_value::<Plan<f32>>,
        is_value::<Frame<f32>>,
        is_value::<Estimate<f64>>,
        is_value::<Scenario>,
        is_value::<Design>,
        is_value::<Simulation>,
    ];
}

fn links(plan: &mut Plan<f32>, (greeting, found, bound): (Greeting, EstimateReport, BoundReport)) {
    let _: Option<&[u8]> = Endpoint::<2, 100>::new().receive(0u8, plan, &mut Frame::new());
    let _: (u16, [usize; 2], Endpoint<2, 100>) =
        (link::PROTOCOL_VERSION, [link::MAX_PACKET, link::MAX_DATA], Endpoint::default());
    let _: Outcome<&[u8]> = link::encode(0u16, &Request::Hello, &mut [0; link::MAX_PACKET]);
    let _: Option<(u16, Outcome<Reply>)> =
        Deframer::new().push(0u8).map(|packet: Packet<'_>| (packet.sequence(), packet.message()));
    let _ = [SampleFormat::Float, SampleFormat::Counts(1f32)]
        .map(|format| Request::BeginFrame { plan_id: 0u32, format });
    let _ = [
        Request::BeginPlan(0u32),
        Request::Data { offset: 0u32, bytes: &[] },
        Request::CommitPlan,
        Request::Bound,
    ];
    let _ = [Request::Estimate(Search::LOCAL), Request::Track(Motion::new(0f32, 0f32))];
    let Greeting { protocol, plan_format, elements, scatterers, streams, plan_bytes, plan_id, .. } = greeting;
    let _: ([u16; 2], [u32; 5]) =
        ([protocol, plan_format], [elements, scatterers, streams, plan_bytes, plan_id]);
    let _: (Status, Warnings, u32, Option<f32>) =
        (found.status, found.warnings, found.evaluations, found.staleness);
    let _: ([&[f32]; 4], &[[f32; 2]]) =
        ([found.angles(), found.mean_angles(), found.angle_std(), bound.roots()], found.rcs());
    let _: [f32; 2] = [found.cost, bound.objective];
    let _ = [
        Reply::Greeting(greeting),
        Reply::Done,
        Reply::Refused(Error::Damaged),
        Reply::Estimate(found),
        Reply::Bound(bound),
    ];
}

fn host() -> isac_host::Result<()> {
    let [scenario, ..]: [Scenario; 3] = [Scenario::load("a")?, Scenario::parse("")?, Scenario::example("")?];
    let plan: Box<isac_core::Plan<f64, 256, 16, 48>> = isac_host::load_plan("a")?;
    let mut options = Options::default();
    options.method = [Method::Auto, Method::Admm, Method::Search, Method::Exhaustive][0];
    options.criterion = [Criterion::AtMean, Criterion::Averaged][0];
    (options.partition, options.start, options.effort) = (Some(String::new()), Some(plan.clone()), 1f64);
    (options.time_limit, options.stop) = (Some(Duration::ZERO), Some(Arc::new(AtomicBool::new(false))));
    let design: Design = isac_host::plan(&scenario, &options.clone())?;
    let _: (&isac_host::Plan, &[u8], f64, &[f64]) =
        (design.plan(), design.bytes(), design.objective_deg2(), design.root_bcrb_deg());
    let _: ([&[String]; 2], ()) = ([design.warnings(), scenario.warnings()], design.save("a")?);
    let (samples, _): (Samples, Vec<f64>) = Simulator::new(&scenario, &plan)?.frame(0u64);
    let _: Option<[&[Complex<f64>]; 2]> = samples.snapshots().next().map(Into::into);
    let errors: Simulation = isac_host::simulate(&scenario, &plan, 1usize, isac_host::Search::LOCAL)?;
    let _: (&[f64], _, _) = (errors.rmse_deg(), serde_json::to_value(&errors), serde_json::to_value(&design));
    let mut link = LinkOptions::default();
    (link.baud, link.timeout, link.retries) = (1u32, Duration::ZERO, 1u32);
    let [mut device, _]: [Device; 2] = [Device::connect("a", link)?, Device::over(std::io::empty(), link)];
    let _: ([Greeting; 2], BoundReport) = ([device.greet()?, device.send_plan(&plan)?], device.bound()?);
    let _: (EstimateReport, fn() -> std::process::ExitCode) =
        (device.estimate(&samples, Search::LOCAL)?, isac_host::run_program);
    device.track(Motion::new(0f32, 0f32))
}
