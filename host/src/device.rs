//! The host's end of the link.

use crate::{Control, Error, Plan, Reading, Result, Samples, planner};
use isac_core::link::{
    self, BoundReport, Deframer, Details, EstimateReport, FrameReport, Greeting, MAX_DATA, MAX_PACKET,
    PROTOCOL_VERSION, Reply, Request, SampleFormat,
};
use isac_core::{Dynamics, Motion, Search, Settings, Target, Track};
use num_complex::Complex32;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant, SystemTime};

/// How long one read may block.
const POLL: Duration = Duration::from_millis(10);
/// With its start and stop bits.
const BITS_IN_A_BYTE: f64 = 10.0;
/// A search can take a slow core many time-outs, so its request is repeated this much more often.
const PATIENCE_FOR_ESTIMATES: u32 = 10;

/// The link's settings. Start from `default()` and set the fields.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LinkOptions {
    /// The line's bits a second, which also say how long a packet is on its way. Default 115,200.
    pub baud: u32,
    /// The wait for each reply, beyond the time that the bytes take on the line. Default 1 s.
    pub timeout: Duration,
    /// How often a request, and then a whole transfer, is tried again. Default 5.
    pub retries: u32,
}

impl Default for LinkOptions {
    fn default() -> Self {
        Self { baud: 115_200, timeout: Duration::from_secs(1), retries: 5 }
    }
}

trait Line: Read + Write + Send {}

impl<T: Read + Write + Send> Line for T {}

/// Firmware with an `isac_core::link::Endpoint`, at the other end of a line.
pub struct Device {
    name: String,
    line: Box<dyn Line>,
    options: LinkOptions,
    deframer: Deframer,
    sequence: u16,
    /// The plan last sent, to send again if the device resets.
    plan: Vec<u8>,
    plan_id: u32,
    with_elevations: bool,
    control: Control,
}

/// The device's reply, or its refusal.
type Answer = Result<Result<Reply, isac_core::Error>>;

impl Device {
    /// Opens a serial port such as `/dev/ttyUSB0` or `COM3`, or `tcp:HOST:PORT`.
    pub fn connect(port: &str, options: LinkOptions) -> Result<Self> {
        let unreachable = |error: io::Error| {
            Error::io(
                port,
                format!("cannot be opened ({error}); check option `port`, and that the device is on"),
            )
        };
        let address = port.strip_prefix("tcp:").map(|address| address.trim_start_matches('/'));
        let bare = |port: &&str| {
            !port.contains(['/', '\\'])
                && port.rsplit_once(':').is_some_and(|(_, number)| number.parse::<u16>().is_ok())
        };
        let line: Box<dyn Line> = match address.or(Some(port).filter(bare)) {
            Some(address) => Box::new(open_tcp(address, options.timeout).map_err(unreachable)?),
            #[cfg(feature = "serial")]
            None => {
                let serial = serialport::new(port, options.baud).timeout(POLL).open();
                Box::new(serial.map_err(|error| unreachable(error.into()))?)
            }
            #[cfg(not(feature = "serial"))]
            None => {
                return Err(Error::io(port, "is a serial port; build isac-host with its `serial` feature"));
            }
        };
        Ok(Self { name: port.into(), ..Self::over(line, options) })
    }

    /// Uses any line whose reads time out within a few milliseconds.
    pub fn over(line: impl Read + Write + Send + 'static, options: LinkOptions) -> Self {
        // A late reply to an earlier host must not pass for ours.
        let sequence = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.subsec_micros() as u16);
        let (line, deframer) = (Box::new(line), Deframer::new());
        Self {
            name: "the device".into(),
            line,
            options,
            deframer,
            sequence,
            plan: Vec::new(),
            plan_id: 0,
            with_elevations: false,
            control: Control::default(),
        }
    }

    /// From now on, setting this control's flag ends any wait for the device.
    pub fn obey(&mut self, control: &Control) {
        self.control = control.quiet();
    }

    /// Asks what the device is and runs. This ends any transfer or track on it.
    pub fn greet(&mut self) -> Result<Greeting> {
        match self.ask(&Request::Hello)? {
            Ok(Reply::Greeting(greeting)) if greeting.protocol == PROTOCOL_VERSION => Ok(greeting),
            Ok(Reply::Greeting(Greeting { protocol, .. })) => Err(Error::io(
                &self.name,
                format!("speaks protocol {protocol}, and this isac {PROTOCOL_VERSION}; update the older"),
            )),
            other => Err(self.unexpected(other)),
        }
    }

    /// Greets the device, checks that the plan fits it, and makes it the running one.
    pub fn send_plan(&mut self, plan: &Plan) -> Result<Greeting> {
        let greeting = self.greet()?;
        if plan.format_version() > greeting.plan_format {
            let (needed, known) = (plan.format_version(), greeting.plan_format);
            let problem = format!(
                "the plan has format version {needed}, and the device reads up to version {known}; update its firmware"
            );
            return Err(Error::at(&self.name, problem));
        }
        let needs = [
            ("elements", plan.partition().elements(), greeting.elements),
            ("scatterers or angles", plan.gains().len().max(plan.weights().len()), greeting.scatterers),
            ("streams", plan.streams(), greeting.streams),
            ("bytes", plan.encoded_len(), greeting.plan_bytes),
        ];
        let excess = needs.iter().filter(|(_, needed, room)| *needed > *room as usize);
        let excess: Vec<_> = excess
            .map(|(what, needed, room)| format!("{needed} {what}, where the device takes {room}"))
            .collect();
        if !excess.is_empty() {
            let mend = "make the scenario smaller, or build the firmware with larger capacities";
            return Err(Error::at(
                &self.name,
                format!("the plan does not fit: it has {}; {mend}", excess.join(", and ")),
            ));
        }
        self.replace_plan(plan)
    }

    /// Sends a plan with no greeting, so that a track on the device goes on.
    pub(crate) fn replace_plan(&mut self, plan: &Plan) -> Result<Greeting> {
        self.plan = planner::encode(plan)?;
        self.with_elevations = plan.estimates_elevations();
        self.transfer_plan()
    }

    /// The running plan's bound, as the device evaluates it.
    pub fn bound(&mut self) -> Result<BoundReport> {
        match self.ask(&Request::Bound)? {
            Ok(Reply::Bound(bound)) => Ok(bound),
            other => Err(self.unexpected(other)),
        }
    }

    /// Makes the device take each frame's prior from the frames before it.
    pub fn track(&mut self, motion: Motion<f32>) -> Result<()> {
        self.ask(&Request::Track(motion))?.map(drop).map_err(|refusal| self.unexpected(Err(refusal)))
    }

    /// Replays a frame under the plan last sent, and returns the device's estimate.
    pub fn estimate(&mut self, samples: &Samples, search: Search) -> Result<EstimateReport> {
        self.estimate_in_full(samples, search).map(|(report, _)| report)
    }

    /// The same in degrees, with the size of any misfit and the other peak.
    pub fn reading(&mut self, samples: &Samples, search: Search) -> Result<Reading> {
        let (report, details) = self.estimate_in_full(samples, search)?;
        Ok(Reading::from_report(&report, details.as_ref(), self.with_elevations))
    }

    /// Older firmware has no details to give.
    pub(crate) fn estimate_in_full(
        &mut self,
        samples: &Samples,
        search: Search,
    ) -> Result<(EstimateReport, Option<Details>)> {
        let mut report = self.replay(samples, search)?;
        report.warnings.saturated |= samples.saturated;
        match self.ask(&Request::Details)? {
            Ok(Reply::Details(details)) => {
                report.complete(&details);
                Ok((report, Some(details)))
            }
            Err(isac_core::Error::Unsupported | isac_core::Error::OutOfOrder) => Ok((report, None)),
            other => Err(self.unexpected(other)),
        }
    }

    fn replay(&mut self, samples: &Samples, search: Search) -> Result<EstimateReport> {
        let float = |value: &crate::C64| [value.re, value.im].map(|part| (part as f32).to_le_bytes());
        let mut bytes = Vec::new();
        for (symbols, echo) in samples.snapshots() {
            bytes.extend(symbols.iter().flat_map(float).flatten());
            match samples.count_size {
                Some(size) => bytes.extend(
                    echo.iter()
                        .flat_map(|y| [y.re, y.im])
                        .flat_map(|part| ((part / size).round() as i16).to_le_bytes()),
                ),
                None => bytes.extend(echo.iter().flat_map(float).flatten()),
            }
        }
        let format = samples.count_size.map_or(SampleFormat::Float, |size| SampleFormat::Counts(size as f32));
        let begin = |plan_id| Request::BeginFrame { plan_id, format };
        match self.transfer_frame(begin, &bytes, &Request::Estimate(search))? {
            Ok(Reply::Estimate(report)) => Ok(report),
            other => Err(self.unexpected(other)),
        }
    }

    /// Makes the device follow the targets of the raw frames that come.
    pub(crate) fn follow(&mut self, dynamics: Dynamics) -> Result<()> {
        self.ask(&Request::Follow(dynamics))?.map(drop).map_err(|refusal| self.cannot_detect(Err(refusal)))
    }

    /// Plays a raw frame under the plan last sent: the symbols and the echo of each push, and the echo's scale.
    pub(crate) fn detect<'a>(
        &mut self,
        pushes: impl Iterator<Item = (&'a [Complex32], &'a [Complex32])>,
        scale: f32,
        settings: Settings,
    ) -> Result<(FrameReport, Vec<Target>, Vec<Track>)> {
        let (pushes, parts) =
            (Vec::from_iter(pushes), |values: &'a [Complex32]| values.iter().flat_map(|it| [it.re, it.im]));
        let is_counts =
            pushes.iter().flat_map(|&(_, echo)| parts(echo)).all(|part| f32::from(part as i16) == part);
        let mut bytes = Vec::new();
        for (symbols, echo) in pushes {
            bytes.extend(parts(symbols).flat_map(f32::to_le_bytes));
            match is_counts {
                true => bytes.extend(parts(echo).flat_map(|part| (part as i16).to_le_bytes())),
                false => bytes.extend(parts(echo).flat_map(f32::to_le_bytes)),
            }
        }
        let format = if is_counts { SampleFormat::Counts(1.0) } else { SampleFormat::Float };
        let begin = |plan_id| Request::BeginRawFrame { plan_id, format, settings };
        let report = match self.transfer_frame(begin, &bytes, &Request::Detect)? {
            Ok(Reply::Detected(report)) => report,
            other => return Err(self.cannot_detect(other)),
        };
        let (mut targets, mut tracks) = (Vec::new(), Vec::new());
        for request in (0..report.targets)
            .map(Request::GetTarget)
            .chain((0..report.tracks.unwrap_or(0)).map(Request::GetTrack))
        {
            match self.ask(&request)? {
                Ok(Reply::Target(target)) => targets.push(target),
                Ok(Reply::Track(track)) => tracks.push(track),
                other => return Err(self.unexpected(other)),
            }
        }
        // The samples went as they are, so the scale is applied here.
        targets
            .iter_mut()
            .map(|it| &mut it.rcs)
            .chain(tracks.iter_mut().map(|it| &mut it.rcs))
            .for_each(|rcs| *rcs = *rcs * scale * scale);
        Ok((report, targets, tracks))
    }

    fn cannot_detect(&self, answer: Result<Reply, isac_core::Error>) -> Error {
        match answer {
            Err(isac_core::Error::Unsupported) => Error::io(
                &self.name,
                "takes no raw samples; build its firmware with a detector and `Endpoint::accept_raw`",
            ),
            Err(refusal @ isac_core::Error::TooLarge { .. }) => Error::at(
                &self.name,
                format!(
                    "the frame does not fit: {refusal}; make it smaller, or give the firmware's detector more"
                ),
            ),
            other => self.unexpected(other),
        }
    }

    /// Sends the plan again if the device has lost it, as after a reset.
    fn transfer_frame(
        &mut self,
        begin: impl Fn(u32) -> Request<'static>,
        bytes: &[u8],
        end: &Request,
    ) -> Answer {
        let mut attempts = 0..self.options.retries;
        loop {
            match self.transfer(&begin(self.plan_id), bytes, end)? {
                Err(isac_core::Error::WrongPlan) if !self.plan.is_empty() && attempts.next().is_some() => {
                    self.transfer_plan()?;
                }
                other => return Ok(other),
            }
        }
    }

    fn transfer_plan(&mut self) -> Result<Greeting> {
        let bytes = self.plan.clone();
        match self.transfer(&Request::BeginPlan(bytes.len() as u32), &bytes, &Request::CommitPlan)? {
            Ok(Reply::Greeting(greeting)) if bytes.ends_with(&greeting.plan_id.to_le_bytes()) => {
                self.plan_id = greeting.plan_id;
                Ok(greeting)
            }
            other => Err(self.unexpected(other)),
        }
    }

    /// Starts again when the device has lost its place, as after a reset.
    fn transfer(&mut self, begin: &Request, bytes: &[u8], end: &Request) -> Answer {
        let pieces = bytes
            .chunks(MAX_DATA)
            .enumerate()
            .map(|(k, bytes)| Request::Data { offset: (k * MAX_DATA) as u32, bytes });
        let mut answer = Err(isac_core::Error::OutOfOrder);
        for _ in 0..=self.options.retries {
            for request in [*begin].into_iter().chain(pieces.clone()).chain([*end]) {
                answer = self.ask(&request)?;
                if answer.is_err() {
                    break;
                }
            }
            if answer != Err(isac_core::Error::OutOfOrder) {
                break;
            }
            // The device may be busy with a frame of its own.
            std::thread::sleep(POLL);
        }
        Ok(answer)
    }

    fn ask(&mut self, request: &Request) -> Answer {
        self.sequence = self.sequence.wrapping_add(1);
        let mut buffer = [0; MAX_PACKET];
        let packet = link::encode(self.sequence, request, &mut buffer)?;
        let patience = if matches!(request, Request::Estimate(_) | Request::Detect) {
            PATIENCE_FOR_ESTIMATES
        } else {
            1
        };
        let attempts = self.options.retries.saturating_add(1).saturating_mul(patience);
        for _ in 0..attempts {
            self.control.check()?;
            match self
                .exchange(packet)
                .map_err(|error| Error::io(&self.name, format!("the line failed ({error})")))?
            {
                Some(Ok(Reply::Refused(refusal)) | Err(refusal)) => return Ok(Err(refusal)),
                Some(Ok(reply)) => return Ok(Ok(reply)),
                None => {}
            }
        }
        let mend = "check option `port`, option `baud` and the firmware, or raise option `timeout`";
        Err(Error::io(
            &self.name,
            format!("no reply after {attempts} tries of {:?}; {mend}", self.options.timeout),
        ))
    }

    /// Sends a packet and waits one time-out for its reply.
    fn exchange(&mut self, packet: &[u8]) -> io::Result<Option<Result<Reply, isac_core::Error>>> {
        let idle = |error: &io::Error| {
            matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted)
        };
        let on_the_line =
            (packet.len() + MAX_PACKET) as f64 * BITS_IN_A_BYTE / f64::from(self.options.baud.max(1));
        let patience = self.options.timeout.saturating_add(Duration::from_secs_f64(on_the_line));
        let (start, mut unsent, mut bytes, mut reply) = (Instant::now(), packet, [0; 512], None);
        let waits = || start.elapsed() < patience && !self.control.is_stopped();
        while !unsent.is_empty() && waits() {
            match self.line.write(unsent) {
                Ok(0) => return Err(io::Error::other("the other end closed it")),
                Err(error) if idle(&error) => {}
                other => unsent = &unsent[other?..],
            }
        }
        while reply.is_none() && waits() {
            let count = match self.line.read(&mut bytes) {
                Ok(0) => return Err(io::Error::other("the other end closed it")),
                Err(error) if idle(&error) => 0,
                other => other?,
            };
            for &byte in &bytes[..count] {
                if let Some(packet) =
                    self.deframer.push(byte).filter(|packet| packet.sequence() == self.sequence)
                {
                    reply = Some(packet.message());
                }
            }
        }
        Ok(reply)
    }

    fn unexpected(&self, answer: Result<Reply, isac_core::Error>) -> Error {
        match answer {
            Ok(_) => Error::io(
                &self.name,
                "gave a reply that does not belong to the request; is it isac firmware?",
            ),
            Err(refusal) => {
                Error::io(&self.name, format!("refused: {refusal}; its running plan is unchanged"))
            }
        }
    }
}

fn open_tcp(address: &str, timeout: Duration) -> io::Result<TcpStream> {
    let mut stream = Err(io::Error::other("the name has no address"));
    for address in address.to_socket_addrs()? {
        stream =
            stream.or_else(|_| TcpStream::connect_timeout(&address, timeout.max(Duration::from_secs(1))));
    }
    let stream = stream?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(POLL))?;
    stream.set_write_timeout(Some(timeout.max(POLL)))?;
    Ok(stream)
}
