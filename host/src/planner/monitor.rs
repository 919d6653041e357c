//! How a running planner reports progress and is stopped.

use crate::Control;
use std::time::{Duration, Instant};

#[derive(Clone, Default)]
pub struct Monitor {
    pub control: Control,
    pub deadline: Option<Instant>,
}

impl Monitor {
    pub fn is_stopped(&self) -> bool {
        self.control.is_stopped() || self.remaining() == Some(Duration::ZERO)
    }

    pub fn remaining(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// The same, with a deadline at this share of the remaining time.
    pub fn with_share_of_time(&self, share: f64) -> Self {
        Self { deadline: self.remaining().map(|left| Instant::now() + left.mul_f64(share)), ..self.clone() }
    }

    pub fn report(&self, stage: &str, done: usize, total: usize) {
        self.control.report(stage, done, total);
    }
}
