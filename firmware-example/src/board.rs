use crate::{Plan, Sample};
use isac_core::Search;

/// A frame that is due.
pub struct Job<'a> {
    /// Snapshot by snapshot, a symbol for each stream.
    pub symbols: &'a [Sample],
    /// The search that there is time for.
    pub search: Search,
}

/// A frame's echo where the ADC's DMA left it: snapshot by snapshot, a sample for each receiver.
pub enum Echo<'a> {
    /// In √W.
    Float(&'a [Sample]),
    /// I and Q counts, and the √W in one count.
    Counts(&'a [[i16; 2]], f32),
}

/// All that the firmware needs of the hardware.
pub trait Board {
    /// The next byte from the UART, if one has come.
    fn read_byte(&self) -> Option<u8>;

    /// Sends bytes on the UART.
    fn write(&self, bytes: &[u8]);

    /// Sets the RF switches: bit n of a mask is element n.
    fn set_switches(&self, transmit: u32, receive: u32);

    /// The next frame to run under this plan, if one is due.
    fn next_job(&self, plan: &Plan) -> Option<Job<'_>>;

    /// Queues one snapshot for the DACs, a sample for each element.
    fn transmit(&self, samples: &[Sample]);

    /// Waits for the echo of the job's snapshots.
    fn receive(&self) -> Echo<'_>;

    /// Runs `work`, and returns its result and its cost in instructions or cycles.
    fn measure<T>(&self, work: impl FnOnce() -> T) -> (T, u32);

    /// Sleeps until a byte or a job may have come.
    fn wait(&self);
}
