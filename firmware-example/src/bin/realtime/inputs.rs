//! What the interrupts bring: snapshots from the tape, and bytes from the UART.

use core::convert::Infallible;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use heapless::Vec;
use heapless::spsc::Consumer;
use isac_firmware::qemu::{self, Record};
use isac_firmware::{ELEMENTS, Echo, STREAMS, Sample};

pub static BYTES: Tally = Tally::new();
pub static SNAPSHOTS: Tally = Tally::new();

/// How many came, and how many of those found their queue full.
pub struct Tally([AtomicU32; 2]);

impl Tally {
    const fn new() -> Self {
        Self([const { AtomicU32::new(0) }; 2])
    }

    pub fn count(&self, kept: bool) {
        self.0[0].fetch_add(1, Relaxed);
        self.0[1].fetch_add((!kept).into(), Relaxed);
    }

    pub fn came_and_lost(&self) -> [u32; 2] {
        self.0.each_ref().map(|count| count.load(Relaxed))
    }
}

pub struct Snapshot {
    /// The plan that the front end was set to.
    pub plan_id: u32,
    pub is_last_of_frame: bool,
    pub symbols: Vec<Sample, STREAMS>,
    /// I and Q counts, and the √W in one count.
    pub echo: Vec<[i16; 2], ELEMENTS>,
    pub scale: f32,
}

/// Plays the tape's frames of 16-bit counts, a snapshot at a time.
pub struct Player {
    record: Option<Record>,
    played: usize,
}

impl Player {
    /// The front end's snapshots in a frame.
    const SNAPSHOTS: usize = 32;

    pub const fn new() -> Self {
        Self { record: None, played: 0 }
    }

    pub fn next(&mut self) -> Option<Snapshot> {
        let index = self.played % Self::SNAPSHOTS;
        if index == 0 {
            self.record = if self.played == 0 { Record::first() } else { self.record.and_then(Record::next) };
        }
        let record = self.record?;
        let Echo::Counts(counts, scale) = record.echo() else { return None };
        self.played += 1;
        Some(Snapshot {
            plan_id: record.plan_id(),
            is_last_of_frame: index + 1 == Self::SNAPSHOTS,
            symbols: Self::part(record.job().symbols, index)?,
            echo: Self::part(counts, index)?,
            scale,
        })
    }

    fn part<T: Clone, const N: usize>(frame: &[T], index: usize) -> Option<Vec<T, N>> {
        let length = frame.len() / Self::SNAPSHOTS;
        Vec::from_slice(frame.get(index * length..(index + 1) * length)?).ok()
    }
}

/// The UART as `embedded-io` has it, with the interrupt's queue behind it.
pub struct Line(pub Consumer<'static, u8>);

impl embedded_io::ErrorType for Line {
    type Error = Infallible;
}

impl embedded_io::ReadReady for Line {
    fn read_ready(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.ready())
    }
}

impl embedded_io::Read for Line {
    fn read(&mut self, bytes: &mut [u8]) -> Result<usize, Infallible> {
        while !bytes.is_empty() && !self.0.ready() {}
        Ok(bytes.iter_mut().map_while(|place| self.0.dequeue().map(|byte| *place = byte)).count())
    }
}

impl embedded_io::Write for Line {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, Infallible> {
        bytes.iter().for_each(|&byte| qemu::write_byte(byte));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}
