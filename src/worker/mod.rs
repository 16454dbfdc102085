//! Threads: starting one, sharing data with it, and the usual ways of handing it work.

mod heap;
mod lock;
mod pace;
mod read_ahead;

use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, channel, sync_channel};
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, anyhow};

pub(crate) use heap::trim_heaps;
pub(crate) use lock::{lock, unpoisoned};
pub(crate) use pace::Pace;
pub(crate) use read_ahead::ReadAhead;

/// Starts a named thread. The system's refusal is an error, where [`thread::spawn`] would panic.
pub(crate) fn spawn<T: Send + 'static>(name: &str, work: impl FnOnce() -> T + Send + 'static) -> Result<JoinHandle<T>> {
    let thread = thread::Builder::new().name(name.into()).spawn(work);
    thread.with_context(|| format!("cannot start the {name} thread; close other programs and try again"))
}

/// A thread that answers requests in order.
pub(crate) struct Worker<Request, Answer> {
    name: &'static str,
    answers: Receiver<Answer>,
    /// Taken when the worker is dropped.
    running: Option<(SyncSender<Request>, JoinHandle<()>)>,
}

impl<Request: Send + 'static, Answer: Send + 'static> Worker<Request, Answer> {
    /// Starts a thread that runs `work` on each request. A request need not have an answer. Sending waits only when the
    /// thread is `max_backlog` requests behind, which bounds the memory that they hold.
    pub fn spawn(
        name: &'static str,
        max_backlog: usize,
        work: impl FnMut(Request) -> Option<Answer> + Send + 'static,
    ) -> Result<Self> {
        let (requests, inbox) = sync_channel(max_backlog);
        let (outbox, answers) = channel();
        let serve = move || _ = inbox.into_iter().filter_map(work).try_for_each(|answer| outbox.send(answer));
        Ok(Self { name, answers, running: Some((requests, spawn(name, serve)?)) })
    }

    pub fn send(&self, request: Request) -> Result<()> {
        self.running.as_ref().and_then(|(requests, _)| requests.send(request).ok()).ok_or_else(|| self.stopped())
    }

    /// Waits for the next answer.
    pub fn receive(&self) -> Result<Answer> {
        self.answers.recv().map_err(|_| self.stopped())
    }

    /// The next answer, if it is ready.
    pub fn try_receive(&self) -> Result<Option<Answer>> {
        match self.answers.try_recv() {
            Err(TryRecvError::Disconnected) => Err(self.stopped()),
            answer => Ok(answer.ok()),
        }
    }

    fn stopped(&self) -> anyhow::Error {
        anyhow!("the {} thread has stopped, which is a fault in plumbline; --resume goes on with the scan", self.name)
    }
}

impl<Request, Answer> Drop for Worker<Request, Answer> {
    fn drop(&mut self) {
        if let Some((requests, thread)) = self.running.take() {
            drop(requests);
            _ = thread.join();
        }
    }
}
