//! What firmware needs to hold a plan.

use crate::Plan;
use crate::detect::Radar;
use isac_core::Settings;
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
    /// For `isac_detector_init`.
    #[serde(skip_serializing_if = "Option::is_none")]
    detector_bytes: Option<usize>,
    /// The same for chirps whose samples are real.
    #[serde(skip_serializing_if = "Option::is_none")]
    real_detector_words: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    real_detector_bytes: Option<usize>,
}

impl Capacities {
    pub fn of(plan: &Plan) -> Self {
        let ([elements, scatterers, streams], snapshot) =
            (plan.capacities(), plan.streams() + plan.partition().receivers());
        let has_waveform = plan.waveform().is_some() || plan.chirps().is_some();
        let radar = has_waveform.then(|| Radar::from_plan(plan).ok()).flatten();
        let [detector_words, real_detector_words] = [false, true].map(|real| {
            let mut settings = Settings::DEFAULT;
            settings.real = real;
            settings.words(&radar.as_ref()?.plan, TARGETS).ok()
        });
        let bytes = |words: usize| {
            (4 * words + Settings::state_bytes(elements, streams, TARGETS)).next_multiple_of(8)
        };
        Self {
            elements,
            scatterers,
            streams,
            plan_bytes: plan.encoded_len().max(8 * snapshot),
            detector_words,
            detector_bytes: detector_words.map(bytes),
            real_detector_words,
            real_detector_bytes: real_detector_words.map(bytes),
        }
    }
}

impl fmt::Display for Capacities {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { elements: n, scatterers: s, streams: r, plan_bytes, .. } = self;
        write!(f, "Rust:  Plan<f32, {n}, {s}, {r}>  Frame<f32, {n}, {r}>  Endpoint<{s}, {plan_bytes}>")?;
        let sizes = self.detector_words.zip(self.detector_bytes);
        if let Some((words, _)) = sizes {
            // A detector that held its memory would not be all zeros, so a static one would be copied from flash.
            write!(f, "\n       Detector<&'static mut [u32], PortableFft, {n}, {r}, {TARGETS}>")?;
            write!(f, " on  static mut MEMORY: [u32; {words}] = [0; {words}];")?;
        }
        write!(f, "\nCMake: -DISAC_MAX_ELEMENTS={n} -DISAC_MAX_SCATTERERS={s} -DISAC_MAX_STREAMS={r}")?;
        if let Some((_, bytes)) = sizes {
            write!(f, " -DISAC_MAX_TARGETS={TARGETS}\nC:     static uint64_t memory[{bytes} / 8];")?;
        }
        let real = self.real_detector_words.zip(self.real_detector_bytes);
        real.map_or(Ok(()), |(words, bytes)| {
            write!(f, "\nWith real samples, that is {words} words in Rust and {bytes} bytes in C.")
        })
    }
}
