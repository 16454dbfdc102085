//! Decodes frames on other threads, a few ahead of their use.

use std::num::NonZero;
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

use anyhow::{Result, anyhow};

use super::spawn;

/// More threads than this outrun any GPU.
const MAX_THREADS: usize = 4;
const QUEUED_FRAMES_PER_THREAD: usize = 2;

/// Half the cores, since the rest may be running the shaders.
fn thread_count() -> usize {
    (thread::available_parallelism().map_or(1, NonZero::get) / 2).clamp(1, MAX_THREADS)
}

/// The threads take the frames in turn and each has its own short queue, so order is kept without sorting.
/// They end when this is dropped.
pub(crate) struct ReadAhead<T> {
    remaining: Range<usize>,
    first: usize,
    queues: Vec<Receiver<Result<T>>>,
}

impl<T: Send + 'static> ReadAhead<T> {
    pub(crate) fn start(
        indices: Range<usize>,
        load_frame: impl Fn(usize) -> Result<T> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::on_threads(indices, thread_count(), load_frame)
    }

    fn on_threads(
        indices: Range<usize>,
        thread_count: usize,
        load_frame: impl Fn(usize) -> Result<T> + Send + Sync + 'static,
    ) -> Result<Self> {
        let load_frame = Arc::new(load_frame);
        let mut queues = Vec::new();
        for turn in 0..thread_count {
            let (sender, queue) = sync_channel(QUEUED_FRAMES_PER_THREAD);
            let (load_frame, mut own) = (Arc::clone(&load_frame), indices.clone().skip(turn).step_by(thread_count));
            spawn(&format!("decode {turn}"), move || own.all(|index| sender.send(load_frame(index)).is_ok()))?;
            queues.push(queue);
        }
        Ok(Self { first: indices.start, remaining: indices, queues })
    }
}

impl<T> Iterator for ReadAhead<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Self::Item> {
        let index = self.remaining.next()?;
        let queue = &self.queues[(index - self.first) % self.queues.len()];
        Some(queue.recv().unwrap_or_else(|_| Err(anyhow!("its decoder stopped"))))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    #[test]
    fn frames_come_in_order_and_only_a_few_ahead() {
        for thread_count in 1..=MAX_THREADS {
            let loaded = Arc::new(AtomicUsize::new(0));
            let counter = Arc::clone(&loaded);
            let load_frame = move |index: usize| {
                counter.fetch_add(1, Ordering::Relaxed);
                anyhow::ensure!(!index.is_multiple_of(7), "damaged");
                Ok(index)
            };
            let mut taken = 0_usize;
            for frame in ReadAhead::on_threads(5..200, thread_count, load_frame).unwrap() {
                assert_eq!(frame.ok(), Some(5 + taken).filter(|index| !index.is_multiple_of(7)));
                taken += 1;
                assert!(loaded.load(Ordering::Relaxed) <= taken + thread_count * (QUEUED_FRAMES_PER_THREAD + 1));
            }
            assert_eq!(taken, 195);
        }
    }
}
