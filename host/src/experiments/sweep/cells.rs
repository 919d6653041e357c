//! A sweep as a list of cells that can be measured anywhere, and in any order.

use super::cell::Cell;
use super::journal::Journal;
use super::{Sweep, SweepRow};
use crate::runtime::workers;
use crate::{Control, Error, Result, Scenario};

/// A cell for each point, method and draw. Other processes get and give results as JSON.
pub struct Cells {
    base: Scenario,
    sweep: Sweep,
    journal: Journal,
}

impl Cells {
    /// Checks the sweep, and opens its journal.
    pub fn new(base: &Scenario, sweep: &Sweep) -> Result<Self> {
        sweep.check(base)?;
        Ok(Self {
            base: base.clone(),
            sweep: sweep.clone(),
            journal: Journal::open(sweep.journal.as_deref())?,
        })
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.sweep.cells()
    }

    /// A cell's scenario and method.
    pub fn inputs(&self, index: usize) -> Result<(Scenario, &str)> {
        let Sweep { draws, methods, .. } = &self.sweep;
        let point = index / draws / methods.len() % self.sweep.points();
        Ok((self.sweep.scenario(&self.base, point, index % draws)?, &methods[index / draws % methods.len()]))
    }

    /// What the journal files a cell under. It cannot tell when a user's planner has changed, so it keeps none of those.
    fn key(&self, (scenario, method): &(Scenario, &str)) -> Option<String> {
        let Sweep { criterion, trials, .. } = self.sweep;
        self.sweep
            .planner(method)
            .is_none()
            .then(|| format!("{:?} {method} {criterion:?} {trials}", scenario.setup()))
    }

    pub(super) fn recall_or_measure(&self, index: usize, control: &Control) -> Result<Cell> {
        let inputs = self.inputs(index)?;
        let key = self.key(&inputs);
        if let Some(cell) = key.as_ref().and_then(|key| self.journal.recall(key)) {
            return Ok(cell);
        }
        let cell = self.sweep.measure(&inputs.0, inputs.1, control)?;
        key.map_or(Ok(()), |key| self.journal.record(&key, &cell)).map(|()| cell)
    }

    pub(super) fn summarise(&self, cells: &[Cell]) -> Vec<SweepRow> {
        let Sweep { vary, methods, draws, .. } = &self.sweep;
        let row = |(index, cells): (usize, &[Cell])| {
            let values = vary.iter().map(|(_, values)| values[index / methods.len()]);
            SweepRow::new(values.collect(), &methods[index % methods.len()], cells)
        };
        cells.chunks(*draws).take(self.count() / draws).enumerate().map(row).collect()
    }

    /// A result that the journal has.
    pub fn recall(&self, index: usize) -> Result<Option<String>> {
        let cell = self.key(&self.inputs(index)?).and_then(|key| self.journal.recall(&key));
        Ok(cell.map(|cell| serde_json::json!(cell).to_string()))
    }

    /// Puts a result in the journal.
    pub fn record(&self, index: usize, result: &str) -> Result<()> {
        let cell = serde_json::from_str(result).map_err(Error::input)?;
        self.key(&self.inputs(index)?).map_or(Ok(()), |key| self.journal.record(&key, &cell))
    }

    /// The rows, from every cell's result in order.
    pub fn rows(&self, results: &[String]) -> Result<Vec<SweepRow>> {
        let cells = results.iter().map(|it| serde_json::from_str(it).map_err(Error::input));
        Ok(self.summarise(&cells.collect::<Result<Vec<_>>>()?))
    }

    /// The result of one scenario and method, with the sweep's criterion, trials and planners.
    pub fn measure(sweep: &Sweep, scenario: &Scenario, method: &str, control: &Control) -> Result<String> {
        workers::run(|| Ok(serde_json::json!(sweep.measure(scenario, method, control)?).to_string()))
    }
}
