//! A running QEMU, with its UART on a local port and its log decoded.

use crate::firmware::Machine;
use crate::tape::Tape;
use crate::{output_of, pipes, root};
use anyhow::{Context, Result};
use isac_host::{Device, LinkOptions};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;
use tempfile::TempDir;

/// Only a hang waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, PartialEq)]
pub enum Uart {
    Tcp,
    Pty,
    /// The link bypasses it, by the pipes of `firmware-example/src/qemu/pipe.rs`, to a TCP port.
    Bypassed,
}

pub struct Emulator {
    qemu: Child,
    folder: TempDir,
    log: Receiver<String>,
    /// The lines read so far.
    pub seen: Vec<String>,
    /// What `isac send --port` takes.
    pub port: String,
}

impl Emulator {
    pub fn start(machine: Machine, elf: &Path, tape: &Tape, uart: Uart) -> Result<Self> {
        Self::start_with(machine, elf, tape, uart, "")
    }

    /// A Cortex-M4F on whose timers an instruction takes 2^`shift` nanoseconds.
    pub fn paced(elf: &Path, shift: u32) -> Result<Self> {
        Self::start_with(Machine::M4f, elf, &Tape::default(), Uart::Tcp, &format!("-icount shift={shift}"))
    }

    /// Also returns QEMU's trace of every instruction, which must be read for QEMU to go on.
    pub fn traced(elf: &Path, tape: &Tape) -> Result<(Self, impl BufRead + use<>)> {
        let mut emulator =
            Self::start_with(Machine::M4f, elf, tape, Uart::Tcp, "-singlestep -d exec,nochain")?;
        let trace = BufReader::new(emulator.qemu.stderr.take().context("no trace")?);
        Ok((emulator, trace))
    }

    fn start_with(machine: Machine, elf: &Path, tape: &Tape, uart: Uart, extra: &str) -> Result<Self> {
        let (program, package, options, tape_address) = match machine {
            Machine::Rv32 => (
                "qemu-system-riscv32",
                "qemu-system-misc",
                "-M virt -bios none -icount shift=0",
                "0x81000000",
            ),
            Machine::A53 => (
                "qemu-system-aarch64",
                "qemu-system-arm",
                "-M virt -cpu cortex-a53 -nic none -icount shift=4",
                "0x41000000",
            ),
            _ => (
                "qemu-system-arm",
                "qemu-system-arm",
                &*format!("-M {} -icount shift=7", machine.name()),
                "0x21000000",
            ),
        };
        output_of(Command::new(root("firmware-example/packages.sh")).arg(format!("{program}={package}")))?;
        let (folder, elf) = (TempDir::new()?, std::fs::read(elf)?);
        std::fs::write(folder.path().join("elf"), &elf)?;
        std::fs::write(folder.path().join("tape"), [&tape.0[..], &[0; 20]].concat())?;
        let (serial, port) = match uart {
            Uart::Tcp => ("tcp:127.0.0.1:0,server=on,wait=on,nodelay=on", String::new()),
            Uart::Pty => ("pty", String::new()),
            Uart::Bypassed => ("null", pipes::serve(folder.path())?),
        };
        let arguments = format!(
            "{options} {extra} -display none -monitor unix:monitor,server=on,wait=off -serial {serial} -kernel elf \
             -chardev stdio,id=console -semihosting-config enable=on,target=native,chardev=console \
             -device loader,file=tape,addr={tape_address},force-raw=on"
        );
        let mut command = Command::new(program);
        command
            .args(arguments.split_whitespace())
            .current_dir(&folder)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let (sender, log) = channel();
        let mut emulator = Self { qemu: command.spawn()?, folder, log, seen: Vec::new(), port };
        let mut output = BufReader::new(emulator.qemu.stdout.take().context("no output")?);

        // QEMU's first words name the port that it chose.
        let mut line = String::new();
        if uart == Uart::Pty {
            output.read_line(&mut line)?;
            emulator.port =
                line.split(' ').find(|word| word.starts_with("/dev/")).context(line.clone())?.into();
        } else if uart == Uart::Tcp {
            BufReader::new(emulator.qemu.stderr.as_mut().context("no output")?).read_line(&mut line)?;
            let address = line
                .rsplit_once("tcp:")
                .and_then(|(_, rest)| rest.split(',').next())
                .context(line.clone())?;
            // It boots once someone has connected.
            TcpStream::connect(address)?;
            emulator.port = format!("tcp:{address}");
        }
        std::thread::spawn(move || forward_log(&elf, output, &sender));
        Ok(emulator)
    }

    pub fn connect(&self) -> Result<Device> {
        let mut options = LinkOptions::default();
        options.retries = 30;
        Ok(Device::connect(&self.port, options)?)
    }

    /// The next line of the log that starts with `prefix`.
    pub fn expect(&mut self, prefix: &str) -> Result<String> {
        loop {
            let line = self
                .log
                .recv_timeout(PATIENCE)
                .with_context(|| format!("no `{prefix}` came after {:#?}", self.seen))?;
            self.seen.push(line.clone());
            if line.starts_with(prefix) {
                return Ok(line);
            }
        }
    }

    /// The lines as they come, until QEMU ends.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.log.iter()
    }

    /// The bytes from the deepest word that is not zero to the end of this span of RAM, which QEMU has cleared.
    pub fn stack_bytes(&self, span: std::ops::Range<u64>) -> Result<u64> {
        let mut monitor = UnixStream::connect(self.folder.path().join("monitor"))?;
        writeln!(monitor, "pmemsave {} {} ram\ninfo status", span.start, span.end - span.start)?;
        monitor.set_read_timeout(Some(PATIENCE))?;
        BufReader::new(monitor)
            .lines()
            .map_while(Result::ok)
            .find(|line| line.contains("VM status"))
            .context("no answer")?;
        let bytes = std::fs::read(self.folder.path().join("ram"))?;
        Ok(bytes.iter().skip_while(|&&byte| byte == 0).count() as u64)
    }

    /// Presses the reset button.
    pub fn reset(&self) -> Result<()> {
        let mut monitor = UnixStream::connect(self.folder.path().join("monitor"))?;
        monitor.write_all(b"system_reset\n")?;
        // The second prompt follows the command. Hanging up sooner could lose it.
        BufReader::new(monitor).split(b')').nth(1).context("the monitor closed")??;
        Ok(())
    }

    /// Stops QEMU, and returns the whole log.
    pub fn finish(mut self) -> Result<Vec<String>> {
        self.qemu.kill()?;
        Ok(self.seen.iter().cloned().chain(self.log.iter()).collect())
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        let _ = self.qemu.kill().and_then(|()| self.qemu.wait());
    }
}

/// Decodes defmt, or passes on plain lines from a program without it.
fn forward_log(elf: &[u8], mut output: impl BufRead, lines: &Sender<String>) -> Result<()> {
    let Some(table) = defmt_decoder::Table::parse(elf)? else {
        return output.lines().try_for_each(|line| Ok(lines.send(line?)?));
    };
    let (mut decoder, mut bytes) = (table.new_stream_decoder(), [0; 1024]);
    while let count @ 1.. = Read::read(&mut output, &mut bytes)? {
        decoder.received(&bytes[..count]);
        while let Ok(frame) = decoder.decode() {
            lines.send(frame.display_message().to_string())?;
        }
    }
    Ok(())
}

/// The numbers of `key=1` or `key=[1, 2]` in a line of the log.
pub fn field(line: &str, key: &str) -> Result<Vec<f64>> {
    let (_, rest) = line.split_once(&format!(" {key}=")).with_context(|| format!("no {key} in `{line}`"))?;
    let text = rest.strip_prefix('[').map_or(rest.split(' ').next(), |list| list.split(']').next());
    text.unwrap_or_default().split(", ").map(|number| Ok(number.parse()?)).collect()
}
