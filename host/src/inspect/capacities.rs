//! What firmware needs to hold a plan.

use crate::detect::Radar;
use crate::{Plan, Result};
use serde::Serialize;
use std::fmt;

/// The targets for which a detector's memory is stated.
const TARGETS: usize = 16;

/// The least that will do. It prints as lines to paste.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Capacities {
    elements: usize,
    scatterers: usize,
    streams: usize,
    /// The link gathers the plan in these, and also one snapshot of a replayed frame.
    plan_bytes: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    detector_words: Option<usize>,
}

impl Capacities {
    pub fn of(plan: &Plan) -> Self {
        let ([elements, scatterers, streams], snapshot) =
            (plan.capacities(), plan.streams() + plan.partition().receivers());
        let words =
            |radar: Radar| -> Result<_> { Ok(isac_core::Settings::DEFAULT.words(&radar.plan, TARGETS)?) };
        let has_waveform = plan.waveform().is_some() || plan.chirps().is_some();
        let detector_words = has_waveform.then(|| Radar::from_plan(plan).and_then(words).ok()).flatten();
        Self {
            elements,
            scatterers,
            streams,
            plan_bytes: plan.encoded_len().max(8 * snapshot),
            detector_words,
        }
    }
}

impl fmt::Display for Capacities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { elements: n, scatterers: s, streams: r, plan_bytes, detector_words } = self;
        write!(f, "Rust:  Plan<f32, {n}, {s}, {r}>  Frame<f32, {n}, {r}>  Endpoint<{s}, {plan_bytes}>")?;
        if let Some(words) = detector_words {
            write!(f, "  Detector<[u32; {words}], PortableFft, {n}, {r}, {TARGETS}>")?;
        }
        write!(f, "\nCMake: -DISAC_MAX_ELEMENTS={n} -DISAC_MAX_SCATTERERS={s} -DISAC_MAX_STREAMS={r}")
    }
}
