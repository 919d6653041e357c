//! A bound on any search's instructions, from the dearest of its kinds of step.

use crate::emulator::{Emulator, Uart, field};
use crate::firmware::Machine;
use crate::strays;
use crate::tape::{Converter, Tape};
use anyhow::Result;
use isac_host::{Plan, Samples, Scenario, Search};

/// As in `firmware-example/src/bin/slices.rs`.
const SPECIAL_SLICES: u64 = 4;

/// The most instructions of a frame's samples, of any slice of one evaluation, and of an ordinary evaluation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Steps {
    pub push: u64,
    pub slice: u64,
    pub evaluation: u64,
}

impl Steps {
    /// Measures every slice of searches that take each branch: on sound frames, glitches and strays.
    pub fn measure(machine: Machine, scenario: &Scenario, plan: &Plan) -> Result<Self> {
        let mut frames = vec![strays::glitched(plan, &strays::strayed(scenario, plan, 0, 0.0)?.0, 1e3)?];
        for (index, degrees) in (0..).zip([0.0, 0.0, 0.0, -1.0, -2.0, -4.0, -9.0, -25.0]) {
            frames.push(strays::strayed(scenario, plan, index, degrees)?.0);
        }
        frames.extend(strays::far_and_strong(scenario, plan, 0..6)?);
        let (mut steps, searches) = (Self::default(), [Search::LOCAL, Search::GLOBAL.with_budget(500)]);
        for line in play(machine, "slices", plan, &frames, &searches)? {
            let most = |so_far: u64, key| field(&line, key).map(|values| so_far.max(values[0] as u64));
            steps = Self {
                push: most(steps.push, "push")?,
                slice: most(steps.slice, "dearest")?,
                evaluation: most(steps.evaluation, "evaluation")?,
            };
        }
        Ok(steps)
    }

    pub fn bound(&self, evaluations: u64) -> u64 {
        self.push + SPECIAL_SLICES * self.slice + evaluations * self.evaluation
    }
}

/// Has a program search each frame in each way, and returns its line of the log for each.
pub fn play(
    machine: Machine,
    program: &str,
    plan: &Plan,
    frames: &[Samples],
    searches: &[Search],
) -> Result<Vec<String>> {
    let mut tape = Tape::default();
    searches
        .iter()
        .for_each(|&search| frames.iter().for_each(|it| tape.record(plan, it, Converter::Float, search)));
    let mut emulator = Emulator::start(machine, &machine.build(program)?, &tape, Uart::Tcp)?;
    emulator.connect()?.send_plan(plan)?;
    let start = if program == "slices" { "slices:" } else { "estimate:" };
    (0..frames.len() * searches.len()).map(|_| emulator.expect(start)).collect()
}
