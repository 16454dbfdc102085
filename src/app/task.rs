//! Long work on a thread of its own, so that neither the window nor the scan waits for it.

use std::sync::mpsc::{self, Receiver, TryRecvError};

use anyhow::{Result, anyhow};

use crate::worker;

/// Dropping it lets the work run on unheard.
pub struct Task<T>(Receiver<Result<T>>);

impl<T: Send + 'static> Task<T> {
    pub fn start(context: &egui::Context, work: impl FnOnce() -> Result<T> + Send + 'static) -> Self {
        let (context, (sender, receiver)) = (context.clone(), mpsc::channel());
        // A thread that does not start drops its sender, which tells of it.
        let _ = worker::spawn("task", move || {
            sender.send(work()).ok();
            context.request_repaint();
        });
        Self(receiver)
    }

    /// None while it runs.
    pub fn outcome(&self) -> Option<Result<T>> {
        match self.0.try_recv() {
            Ok(outcome) => Some(outcome),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => Some(Err(anyhow!("the work ended unexpectedly; please report this"))),
        }
    }
}
