//! Decodes frames on other threads, a few ahead of their use.

use std::num::NonZero;
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

use anyhow::{Context, Result, anyhow};

use super::SkippedFrame;
use crate::geometry::Frame;

/// More threads than this outrun any GPU.
const MAX_THREADS: usize = 4;
const QUEUED_FRAMES_PER_THREAD: usize = 2;

/// The threads take the frames in turn and each has its own short queue, so order is kept without sorting.
/// They end when this is dropped.
pub(super) struct ReadAhead {
    remaining: Range<usize>,
    first: usize,
    queues: Vec<Receiver<Result<Frame>>>,
}

impl ReadAhead {
    pub(super) fn start(
        indices: Range<usize>,
        load_frame: impl Fn(usize) -> Result<Frame> + Send + Sync + 'static,
    ) -> Result<Self> {
        let thread_count = (thread::available_parallelism().map_or(1, NonZero::get) / 2).clamp(1, MAX_THREADS);
        let load_frame = Arc::new(load_frame);
        let mut queues = Vec::new();
        for turn in 0..thread_count {
            let (sender, queue) = sync_channel(QUEUED_FRAMES_PER_THREAD);
            let (load_frame, mut own) = (Arc::clone(&load_frame), indices.clone().skip(turn).step_by(thread_count));
            thread::Builder::new()
                .name(format!("decode {turn}"))
                .spawn(move || own.all(|index| sender.send(load_frame(index)).is_ok()))
                .context("cannot start a thread to decode frames")?;
            queues.push(queue);
        }
        Ok(Self { first: indices.start, remaining: indices, queues })
    }
}

impl Iterator for ReadAhead {
    type Item = Result<Frame, SkippedFrame>;

    fn next(&mut self) -> Option<Self::Item> {
        let index = self.remaining.next()?;
        let queue = &self.queues[(index - self.first) % self.queues.len()];
        let frame = queue.recv().unwrap_or_else(|_| Err(anyhow!("its decoder stopped")));
        Some(frame.map_err(|error| SkippedFrame { index, reason: format!("{error:#}") }))
    }
}
