//! The queue that a scan's stages share, so that one wait serves them all.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::commands::Commands;
use super::device::Gpu;
use super::echo::Echo;
use super::timer::StageTimer;
use crate::worker::lock;

/// Submits timed commands, and knows which have been waited for. Clones are the same queue.
#[derive(Clone)]
pub struct TimedQueue {
    gpu: Gpu,
    /// With the number of waits so far.
    timer: Arc<Mutex<(StageTimer, u64)>>,
    echo: Arc<Mutex<Echo>>,
}

/// Commands that may still be running.
#[derive(Clone, Copy)]
pub struct Submission {
    waits_before: u64,
}

impl TimedQueue {
    pub fn new(gpu: Gpu) -> Self {
        Self { timer: Arc::new(Mutex::new((StageTimer::new(&gpu), 0))), echo: Arc::new(Echo::new(&gpu).into()), gpu }
    }

    pub fn gpu(&self) -> &Gpu {
        &self.gpu
    }

    /// Starts what `record` records, and returns at once.
    pub fn submit(&self, record: impl FnOnce(&mut Commands) -> Result<()>) -> Result<Submission> {
        let (timer, wait_count) = &mut *lock(&self.timer);
        let mut commands = Commands::timed(&self.gpu, timer);
        record(&mut commands)?;
        commands.submit();
        Ok(Submission { waits_before: *wait_count })
    }

    /// Runs what `record` records, and all that was submitted before.
    pub fn submit_and_wait(&self, record: impl FnOnce(&mut Commands)) -> Result<()> {
        let (timer, wait_count) = &mut *lock(&self.timer);
        let mut commands = Commands::timed(&self.gpu, timer);
        record(&mut commands);
        let mut echo = lock(&self.echo);
        echo.send(&mut commands);
        commands.submit_and_wait().and_then(|()| echo.check()).inspect(|()| *wait_count += 1)
    }

    /// Whether it has been waited for, so that its read-backs can be read.
    pub fn has_run(&self, submission: Submission) -> bool {
        lock(&self.timer).1 > submission.waits_before
    }

    /// It costs nothing if another stage has waited since.
    pub fn wait_for(&self, submission: Submission) -> Result<()> {
        if self.has_run(submission) { Ok(()) } else { self.submit_and_wait(|_| ()) }
    }

    /// Each stage's time so far.
    pub fn totals_ms(&self) -> BTreeMap<&'static str, f64> {
        lock(&self.timer).0.totals_ms().clone()
    }
}
