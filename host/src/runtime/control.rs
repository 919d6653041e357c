//! How a caller follows long work, and stops it.

use crate::{Error, ErrorKind, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Takes a stage's name, the steps done and the steps in all. It is called from worker threads.
pub type Progress = Arc<dyn Fn(&str, u64, u64) + Send + Sync>;

/// A caller's hold on an experiment. Start from `default()` and set the fields.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Control {
    /// Is told of the progress.
    pub progress: Option<Progress>,
    /// Setting this flag ends the work soon, with [`ErrorKind::Cancelled`].
    pub stop: Option<Arc<AtomicBool>>,
}

impl Control {
    /// Whether the flag has been set.
    pub fn is_stopped(&self) -> bool {
        self.stop.as_ref().is_some_and(|stop| stop.load(Ordering::Relaxed))
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_stopped() { Err(Error::new(ErrorKind::Cancelled, "cancelled")) } else { Ok(()) }
    }

    pub(crate) fn report(&self, stage: &str, done: usize, total: usize) {
        if let Some(progress) = &self.progress {
            progress(stage, done as u64, total as u64);
        }
    }

    /// The same flag, for inner work whose progress is not worth reporting.
    pub(crate) fn quiet(&self) -> Self {
        Self { progress: None, stop: self.stop.clone() }
    }
}
