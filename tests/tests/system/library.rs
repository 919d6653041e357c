//! The host library, as a Rust program uses it.

use crate::support::assert_close;
use isac_core::link::Endpoint;
use isac_core::{Frame, Motion};
use isac_host::model::{Array, Radio, Setup, Target};
use isac_host::{
    Complex, Control, Device, ErrorKind, LinkOptions, Options, Samples, Scenario, Search, Simulator, Sweep,
    TrackOptions,
};
use isac_tests::scenarios::{plan_fixed, sized};
use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

fn site() -> Scenario {
    let mut setup = Setup::new(Array::panel(2, 4), Radio::new(60.0, -80.0, 32));
    setup.targets.push(Target::new(20.0, 1.0, 50.0).with_rcs(Complex::new(1.0, 1.0), 0.01));
    Scenario::new(setup).unwrap()
}

#[test]
fn all_work_runs_from_a_thread_with_a_small_stack() {
    let work = || {
        let (scenario, control) = (site(), Control::default());
        let design = isac_host::plan(&scenario, &Options::default()).unwrap();
        let (made, truth) = Simulator::new(&scenario, design.plan()).unwrap().frame(0);
        let (symbols, echo): (Vec<_>, Vec<_>) = made.snapshots().unzip();
        let own = Samples::new(design.plan(), &symbols.concat(), &echo.concat()).unwrap();
        let reading = isac_host::estimate(design.plan(), &[own], Search::GLOBAL).unwrap().remove(0);
        assert_close(&reading.angles_deg, &[truth[0].to_degrees()], 4.0 * reading.angle_std_deg[0]);
        assert!(isac_host::simulate(&scenario, design.plan(), 20, Search::GLOBAL).unwrap().trusted > 0.9);
        let (mut tracking, mut sweep) = (TrackOptions::default(), Sweep::default());
        tracking.frames = 5;
        assert_eq!(
            isac_host::track(&scenario, design.plan(), &tracking, None, &control).unwrap().frames.len(),
            5
        );
        (sweep.vary, sweep.draws, sweep.trials) = (vec![("radio.power_dbm".into(), vec![50.0])], 1, 10);
        assert_eq!(isac_host::sweep(&scenario, &sweep, &control).unwrap().len(), sweep.methods.len());
        assert!(isac_host::report::design(&scenario, &design).html("A plan").contains("<svg"));
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}

#[test]
fn long_work_reports_progress_and_stops_and_messages_name_no_flag() {
    let (scenario, stop) = (site(), Arc::new(AtomicBool::new(false)));
    let (design, mut control) = (plan_fixed(&scenario, "even").unwrap(), Control::default());
    control.stop = Some(stop.clone());
    control.progress = Some(Arc::new(move |_, done, _| stop.store(done >= 10, Ordering::Relaxed)));
    let stopped = isac_host::simulate_with(&scenario, design.plan(), 1_000_000, Search::GLOBAL, &control);
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);

    let mut options = Options::default();
    options.partition = Some("TR".into());
    let error = isac_host::plan(&scenario, &options).unwrap_err();
    assert!(error.field() == Some("partition") && !error.to_string().contains("--"), "{error}");
}

/// A device at the largest capacities, behind a line that takes its time for each byte.
struct SlowLine {
    device: Box<(Endpoint<16, 16_384>, isac_core::Plan<f32, 40, 16, 12>, Frame<f32, 40, 12>)>,
    byte_time: Duration,
    replies: VecDeque<u8>,
    busy_until: Instant,
}

impl SlowLine {
    fn connect(baud: u32, timeout: Duration) -> Device {
        let device = Box::new((Endpoint::new(), isac_core::Plan::empty(), Frame::new()));
        let mut options = LinkOptions::default();
        (options.baud, options.timeout, options.retries) = (baud, timeout, 0);
        Device::over(
            Self {
                device,
                byte_time: Duration::from_secs(10) / baud,
                replies: VecDeque::new(),
                busy_until: Instant::now(),
            },
            options,
        )
    }
}

impl Write for SlowLine {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (endpoint, plan, frame) = &mut *self.device;
        bytes
            .iter()
            .for_each(|&byte| self.replies.extend(endpoint.receive(byte, plan, frame).unwrap_or_default()));
        self.busy_until = Instant::now() + self.byte_time * (bytes.len() + self.replies.len()) as u32;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for SlowLine {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.replies.is_empty() || Instant::now() < self.busy_until {
            std::thread::sleep(Duration::from_micros(200));
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.replies.read(bytes)
    }
}

#[test]
fn a_plan_gets_through_at_2400_baud() {
    let design = plan_fixed(&Scenario::parse(&sized(12, 1, 1)).unwrap(), "even").unwrap();
    // A packet of the plan takes most of a second.
    assert!(design.bytes().len() > 150);
    assert_eq!(
        SlowLine::connect(2400, Duration::from_millis(400)).send_plan(design.plan()).unwrap().plan_id,
        design.plan().id()
    );
}

#[test]
fn a_device_reports_sixteen_scatterers_whole() {
    let scenario = Scenario::parse(&sized(40, 0, 16).replace("power_dbm = 50", "power_dbm = 70")).unwrap();
    let (design, mut device) = (
        plan_fixed(&scenario, "transmit-ends").unwrap(),
        SlowLine::connect(u32::MAX, Duration::from_secs(60)),
    );
    let (samples, _) = Simulator::new(&scenario, design.plan()).unwrap().frame(0);
    device.send_plan(design.plan()).unwrap();
    let (there, here) = (
        device.reading(&samples, Search::LOCAL).unwrap(),
        isac_host::estimate(design.plan(), std::slice::from_ref(&samples), Search::LOCAL).unwrap(),
    );
    assert_close(&there.angles_deg, &here[0].angles_deg, 0.01);
    assert_eq!(there.rcs.len(), 16);
    device.track(Motion::new(0.01, 0.001)).unwrap();
    assert_eq!(device.estimate(&samples, Search::LOCAL).unwrap().angles().len(), 16);
}
