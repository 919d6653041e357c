//! The link under QEMU, through a line that damages what it carries.

use crate::firmware::boot;
use crate::support::Scratch;
use isac_host::{Device, LinkOptions, Scenario, Search, Simulator};
use isac_tests::emulator::{Emulator, Uart};
use isac_tests::firmware::Machine;
use isac_tests::scenarios::{plan_fixed, sized};
use isac_tests::tape::Tape;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

/// A line on which `meddle` rewrites each packet that the host sends, and `garble` what comes back.
struct Line<M, G> {
    stream: TcpStream,
    meddle: M,
    garble: G,
}

impl<M: FnMut(&[u8]) -> Vec<u8>, G> Write for Line<M, G> {
    fn write(&mut self, packet: &[u8]) -> io::Result<usize> {
        self.stream.write_all(&(self.meddle)(packet)).map(|()| packet.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

impl<M, G: FnMut(&mut u8)> Read for Line<M, G> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.stream.read(bytes).inspect(|&count| bytes[..count].iter_mut().for_each(&mut self.garble))
    }
}

fn device(
    port: &str,
    retries: u32,
    meddle: impl FnMut(&[u8]) -> Vec<u8> + Send + 'static,
    garble: impl FnMut(&mut u8) + Send + 'static,
) -> Device {
    let stream = TcpStream::connect(port.trim_start_matches("tcp:")).unwrap();
    stream.set_read_timeout(Some(Duration::from_millis(5))).and_then(|()| stream.set_nodelay(true)).unwrap();
    let mut options = LinkOptions::default();
    (options.timeout, options.retries) = (Duration::from_millis(250), retries);
    Device::over(Line { stream, meddle, garble }, options)
}

fn damaged(packet: &[u8], rng: &mut ChaCha8Rng) -> Vec<u8> {
    let (mut bytes, place) = (packet.to_vec(), rng.random_range(1..packet.len() - 1));
    match rng.random_range(0..4) {
        0 => bytes[place] ^= 1 << rng.random_range(0..8),
        1 => bytes.truncate(place),
        2 => drop(bytes.remove(place)),
        _ => drop(bytes.splice(place..place, (0..20).map(|_| rng.random::<u8>()))),
    }
    bytes
}

fn small_case() -> (Scenario, [isac_host::Design; 3]) {
    let scenario = Scenario::parse(&sized(12, 2, 2).replace("snapshots = 32", "snapshots = 8")).unwrap();
    let designs =
        ["even", "transmit-ends", "receive-ends"].map(|partition| plan_fixed(&scenario, partition).unwrap());
    (scenario, designs)
}

/// The ids of the plans that the firmware has run since it first booted.
fn applied(emulator: Emulator) -> Vec<u32> {
    let id = |line: &String| u32::from_str_radix(line.strip_prefix("plan: id=")?.get(..8)?, 16).ok();
    emulator.finish().unwrap().iter().filter_map(id).collect()
}

#[test]
fn a_thousand_damaged_packets_bring_no_wrong_plan_and_no_hang() {
    let (_, designs) = small_case();
    for machine in Machine::ALL {
        let (emulator, faults) = (boot(machine, &Tape::default(), Uart::Tcp), Arc::new(AtomicUsize::new(0)));
        let (counter, mut rng, mut back) =
            (faults.clone(), ChaCha8Rng::seed_from_u64(1), ChaCha8Rng::seed_from_u64(2));
        let mut last = Vec::new();
        let meddle = move |packet: &[u8]| {
            let mut line: Vec<u8> = (0..8).flat_map(|_| damaged(packet, &mut rng)).collect();
            counter.fetch_add(8, Relaxed);
            match rng.random_range(0..30) {
                0 => {}
                1..4 => line.extend(packet.repeat(2)),
                4 => line.extend([packet, &last].concat()),
                _ => line.extend(packet),
            }
            last = packet.to_vec();
            line
        };
        let mut device =
            device(&emulator.port, 200, meddle, move |byte| *byte ^= u8::from(back.random_ratio(1, 300)));
        let mut sent = Vec::new();
        for design in designs.iter().cycle().take_while(|_| faults.load(Relaxed) < 1000) {
            assert_eq!(device.send_plan(design.plan()).unwrap().plan_id, design.plan().id());
            sent.push(design.plan().id());
        }
        device.greet().unwrap();
        assert!(sent.len() > 3);
        assert_eq!(applied(emulator)[1..], sent);
    }
}

#[test]
fn a_line_that_dies_in_a_transfer_leaves_the_old_plan_running() {
    let ((_, [old, new, _]), emulator) = (small_case(), boot(Machine::M4f, &Tape::default(), Uart::Tcp));
    emulator.connect().unwrap().send_plan(old.plan()).unwrap();
    // Long packets, which are the plan's data, are cut.
    let mut dying = device(&emulator.port, 8, |packet| packet[..packet.len().min(100)].to_vec(), |_| ());
    assert!(dying.send_plan(new.plan()).unwrap_err().to_string().contains("no reply after 9 tries"));
    drop(dying);
    assert_eq!(emulator.connect().unwrap().greet().unwrap().plan_id, old.plan().id());
}

#[test]
fn the_host_recovers_from_resets_in_a_plan_and_in_a_frame() {
    let ((scenario, [design, ..]), emulator) =
        (small_case(), boot(Machine::M4f, &Tape::default(), Uart::Tcp));
    let (port, emulator) = (emulator.port.clone(), Arc::new(std::sync::Mutex::new(emulator)));
    let (button, countdown) = (emulator.clone(), Arc::new(AtomicUsize::new(1)));
    let packets_left = countdown.clone();
    let meddle = move |packet: &[u8]| {
        // Counted in long packets, so that each reset falls inside a transfer.
        if packet.len() > 40 && packets_left.fetch_sub(1, Relaxed) == 1 {
            button.lock().unwrap().reset().unwrap();
        }
        packet.to_vec()
    };
    let mut device = device(&port, 200, meddle, |_| ());
    device.send_plan(design.plan()).unwrap();
    let (samples, _) = Simulator::new(&scenario, design.plan()).unwrap().frame(0);
    let calm = device.estimate(&samples, Search::LOCAL).unwrap();
    countdown.store(2, Relaxed);
    assert_eq!(device.estimate(&samples, Search::LOCAL).unwrap(), calm);
    drop(device);
    let ids = applied(Arc::into_inner(emulator).unwrap().into_inner().unwrap());
    assert_eq!(ids, [ids[0], ids[0], design.plan().id(), ids[0], design.plan().id()]);
}

#[test]
fn a_silent_or_missing_device_is_a_clear_error() {
    let (scratch, listener) = (Scratch::with_case("small"), TcpListener::bind("127.0.0.1:0").unwrap());
    scratch.run("plan s.toml --partition even -o plan", 0);
    scratch.refuses(
        &format!("send plan --port {} --timeout 0.05 --retries 2", listener.local_addr().unwrap()),
        1,
        &["no reply after 3 tries"],
    );
    scratch.refuses("send plan --port ./no-such-port", 1, &["no-such-port", "cannot be opened"]);
}
