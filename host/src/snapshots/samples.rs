use crate::runtime::workers;
use crate::{
    C64, Error, Estimate, MAX_ELEMENTS, MAX_SNAPSHOTS, MAX_STREAMS, Matrix, Plan, Prior, Reading, Result,
};
use isac_core::{Role, Search};
use rayon::prelude::*;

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

/// Estimates the angles in each frame under the plan's prior, on all cores.
pub fn estimate(plan: &Plan, frames: &[Samples], search: Search) -> Result<Vec<Reading>> {
    let one = |frame: &mut Box<Frame>, samples: &Samples| samples.reading(frame, plan, search);
    workers::run(|| frames.par_iter().map_init(Box::default, one).collect())
}

impl Samples {
    /// A frame from your own samples, one snapshot after another in both slices. Each snapshot has a
    /// symbol for every stream, and an echo in √W either for every receiver or for every element.
    pub fn new(plan: &Plan, symbols: &[C64], echo: &[C64]) -> Result<Self> {
        let (streams, partition) = (plan.streams().max(1), plan.partition());
        let (snapshots, receivers, elements) =
            (symbols.len() / streams, partition.receivers(), partition.elements());
        if !symbols.len().is_multiple_of(streams) || !(1..=MAX_SNAPSHOTS).contains(&snapshots) {
            let problem = format!(
                "has {} values; give {streams}, one for each stream, for each of 1 to {MAX_SNAPSHOTS} snapshots",
                symbols.len()
            );
            return Err(Error::in_field("symbols", problem));
        } else if ![receivers, elements].map(|width| width * snapshots).contains(&echo.len()) {
            let widths = format!("{receivers} (the receivers) or {elements} (the elements)");
            return Err(Error::in_field(
                "echo",
                format!("has {} values; give {widths} for each of the {snapshots} snapshots", echo.len()),
            ));
        }
        let echo = Matrix::from_column_slice(echo.len() / snapshots, snapshots, echo);
        let heard =
            (0..echo.nrows()).filter(|&n| echo.nrows() == receivers || partition.roles()[n] == Role::Receive);
        let (symbols, echo) = (
            Matrix::from_column_slice(streams, snapshots, symbols),
            echo.select_rows(&heard.collect::<Vec<_>>()),
        );
        Ok(Self { symbols, echo, saturated: false, count_size: None })
    }

    /// Records that the converter clipped in this frame, so that its estimate is not trusted.
    pub fn mark_saturated(&mut self) {
        self.saturated = true;
    }

    /// Each snapshot's symbols, one for each stream, and its echo in √W, one for each receiver.
    pub fn snapshots(&self) -> impl Iterator<Item = (&[C64], &[C64])> {
        self.symbols
            .as_slice()
            .chunks(self.symbols.nrows())
            .zip(self.echo.as_slice().chunks(self.echo.nrows()))
    }

    /// The estimate under the plan's prior, with `frame` as workspace.
    pub(crate) fn reading(&self, frame: &mut Frame, plan: &Plan, search: Search) -> Result<Reading> {
        Ok(Reading::from_estimate(
            &self.estimate(frame, plan, plan.prior(), search)?,
            plan.estimates_elevations(),
        ))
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
