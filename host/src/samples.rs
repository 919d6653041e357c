use crate::{C64, Estimate, MAX_ELEMENTS, MAX_STREAMS, Matrix, Plan, Prior, Result};
use isac_core::Search;

/// The core's frame, at the host's capacities.
pub type Frame = isac_core::Frame<f64, MAX_ELEMENTS, MAX_STREAMS>;

/// One frame's symbols and echo.
#[derive(Clone, Debug)]
pub struct Samples {
    /// Streams × snapshots.
    pub(crate) symbols: Matrix,
    /// Receivers × snapshots, in √W.
    pub(crate) echo: Matrix,
    pub(crate) saturated: bool,
    /// The √W in one count, if the echo came as 16-bit counts.
    pub(crate) count_size: Option<f64>,
}

impl Samples {
    /// Each snapshot's symbols, one for each stream, and its echo in √W, one for each receiver.
    pub fn snapshots(&self) -> impl Iterator<Item = (&[C64], &[C64])> {
        self.symbols
            .as_slice()
            .chunks(self.symbols.nrows())
            .zip(self.echo.as_slice().chunks(self.echo.nrows()))
    }

    /// Estimates through the core, with `frame` as workspace.
    pub(crate) fn estimate(
        &self,
        frame: &mut Frame,
        plan: &Plan,
        prior: &Prior,
        search: Search,
    ) -> Result<Estimate> {
        frame.push(plan, self.symbols.as_slice(), self.echo.as_slice())?;
        if self.saturated {
            frame.mark_saturated();
        }
        Ok(frame.estimate(plan, prior, search)?)
    }
}
