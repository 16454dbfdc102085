//! Something that is worked out in the background, and again whenever what it comes from has changed.

use anyhow::{Error, Result};

use crate::app::task::Task;

/// A key stands for what it comes from.
pub struct Derived<T> {
    done: Option<(u32, Result<T>)>,
    running: Option<(u32, Task<T>)>,
}

impl<T> Default for Derived<T> {
    fn default() -> Self {
        Self { done: None, running: None }
    }
}

impl<T: Send + 'static> Derived<T> {
    /// Takes in the work that has ended, and begins that for `key` if it is due. Returns whether there is a new outcome.
    pub fn update(&mut self, key: u32, start: impl FnOnce() -> Task<T>) -> bool {
        let ended = self.running.as_ref().and_then(|(key, task)| Some((*key, task.outcome()?)));
        let is_new = ended.is_some();
        if is_new {
            (self.done, self.running) = (ended, None);
        }
        if self.running.is_none() && self.outcome(key).is_none() {
            self.running = Some((key, start()));
        }
        is_new
    }

    pub fn outcome(&self, key: u32) -> Option<Result<&T, &Error>> {
        self.done.as_ref().filter(|(own, _)| *own == key).map(|(_, outcome)| outcome.as_ref())
    }

    /// The last that was made, which may be out of date.
    pub fn latest(&self) -> Option<(u32, &T)> {
        self.done.as_ref().and_then(|(key, outcome)| Some((*key, outcome.as_ref().ok()?)))
    }
}
