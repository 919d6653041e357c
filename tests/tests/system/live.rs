//! Streams that are read as they come.

use crate::boards::{captures, describe};
use crate::support::Scratch;
use isac_tests::{output_of, waiting};
use serde_json::Value;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(300);

pub struct Running {
    child: Child,
    lines: Receiver<Value>,
}

impl Running {
    pub fn start(scratch: &Scratch, arguments: &str) -> Self {
        let mut command = scratch.command(&format!("{arguments} --json"));
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            output.lines().try_for_each(|line| sender.send(serde_json::from_str(&line.unwrap()).unwrap()))
        });
        Self { child, lines }
    }

    pub fn send(&mut self, bytes: &[u8]) -> &mut Self {
        self.child.stdin.as_mut().unwrap().write_all(bytes).unwrap();
        self
    }

    pub fn line(&self) -> Value {
        self.lines.recv_timeout(PATIENCE).unwrap()
    }

    /// Ends the stream, and returns the remaining lines and the messages.
    #[track_caller]
    pub fn finish(self, status: i32) -> (Vec<Value>, String) {
        let output = waiting::finish(self.child, PATIENCE).unwrap();
        let messages = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{messages}");
        (self.lines.iter().collect(), messages)
    }

    fn peak_kilobytes(&self) -> usize {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap()
    }
}

fn board() -> (Scratch, Vec<Value>) {
    let scratch = captures();
    describe(&scratch, "xWR1843BOOST", "stock.cfg", "");
    let expected = scratch.json_lines("detect s.toml --echo stock.bin");
    (scratch, expected)
}

fn bytes(scratch: &Scratch, name: &str) -> Vec<u8> {
    std::fs::read(scratch.path(name)).unwrap()
}

#[test]
fn each_frame_is_printed_before_the_next_comes_and_is_what_a_file_gives() {
    let (scratch, expected) = board();
    for (name, flags) in
        [("stock.bin", ""), ("stream.cf32", ""), ("offset.ci16", "--axes chirps,receivers,samples")]
    {
        let (all, mut running) =
            (bytes(&scratch, name), Running::start(&scratch, &format!("detect s.toml --echo - {flags}")));
        for (frame, line) in all.chunks(all.len() / 2).zip(&expected) {
            assert!(running.send(frame).line() == *line, "{name}");
        }
        running.send(&all[..1000]);
        assert!(running.finish(0).1.contains("1000 bytes are left out"), "{name}");
    }
    let played = |bytes: &[u8], status: i32| {
        let mut running = Running::start(&scratch, "detect s.toml --echo -");
        running.send(bytes);
        running.finish(status)
    };
    let wire = bytes(&scratch, "wire.bin");
    assert!(played(&wire, 0).0 == expected);
    assert!(
        played(&[bytes(&scratch, "split_Raw_0.bin"), bytes(&scratch, "split_Raw_1.bin")].concat(), 0).0
            == expected
    );
    assert!(played(&wire[7 * 1466..], 0).0[0]["targets"] == expected[1]["targets"]);
    assert!(played(&bytes(&scratch, "lossy.bin"), 0).1.contains("1456 bytes were lost"));
    assert!(played(&bytes(&scratch, "floats.npy")[..20_000], 2).1.contains("is a .npy"));
    assert!(played(&wire[..20_000], 2).1.contains("has ended after"));
    assert!(played(&[], 2).1.contains("no samples"));
}

#[test]
fn a_long_stream_takes_constant_memory_and_ctrl_c_keeps_its_points() {
    let (scratch, _) = board();
    let frames = bytes(&scratch, "stock.bin");
    let mut running =
        Running::start(&scratch, "detect s.toml --echo - --track --points cloud.csv --report page.html");
    let [early, late] = [50, 500].map(|pairs| {
        (0..pairs).for_each(|_| drop([running.send(&frames).line(), running.line()]));
        running.peak_kilobytes()
    });
    // The later frames are 98,000 kB.
    assert!(late < early + 4000, "{early} {late}");
    output_of(Command::new("bash").args(["-c", &format!("kill -INT {}", running.child.id())])).unwrap();
    let stream = running.child.stdin.take();
    assert!(running.finish(1).1.contains("up to frame 1099") && stream.is_some());
    assert!(scratch.read("cloud.csv").lines().last().unwrap().starts_with("1099,"));
    assert!(scratch.read("page.html").contains("Frame 1099"));
}
