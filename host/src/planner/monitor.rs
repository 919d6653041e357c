//! How a running planner reports progress and is stopped.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Takes a stage's name, the steps done and the steps in all.
pub type Observer = Arc<dyn Fn(&str, u64, u64) + Send + Sync>;

#[derive(Clone, Default)]
pub struct Monitor {
    pub observer: Option<Observer>,
    pub stop: Option<Arc<AtomicBool>>,
    pub deadline: Option<Instant>,
}

impl Monitor {
    pub fn is_stopped(&self) -> bool {
        self.stop.as_ref().is_some_and(|stop| stop.load(Ordering::Relaxed))
            || self.remaining() == Some(Duration::ZERO)
    }

    pub fn remaining(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// The same, with a deadline at this share of the remaining time.
    pub fn with_share_of_time(&self, share: f64) -> Self {
        Self { deadline: self.remaining().map(|left| Instant::now() + left.mul_f64(share)), ..self.clone() }
    }

    pub fn report(&self, stage: &str, done: usize, total: usize) {
        if let Some(observer) = &self.observer {
            observer(stage, done as u64, total as u64);
        }
    }
}
