//! Keeps work that only informs from slowing the scan.

use std::time::{Duration, Instant};

/// Spaces out a recurring job so that it takes at most a share of the time.
pub(crate) struct Pace {
    share: f64,
    min_interval: Duration,
    due: Instant,
}

impl Pace {
    pub fn new(share: f64, min_interval: Duration) -> Self {
        Self { share, min_interval, due: Instant::now() }
    }

    /// How long until the job may run again.
    pub fn wait(&self) -> Duration {
        self.due.saturating_duration_since(Instant::now())
    }

    /// Does the job, and counts its cost.
    pub fn run<T>(&mut self, job: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let outcome = job();
        self.due = start + start.elapsed().div_f64(self.share).max(self.min_interval);
        outcome
    }
}
