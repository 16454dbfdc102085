//! Times each new adapter once, to choose its preset.

use super::preferences::QualityChoice;
use super::state::App;
use super::task::Task;
use crate::session::self_check::keeps_up;

impl App {
    /// It runs only on the start screen, where nothing else has the adapter. Software is known to be too slow.
    pub(super) fn time_adapter(&mut self) {
        let is_known = self.preferences.timed_adapter.as_ref().is_some_and(|(name, _)| *name == self.gpu.name());
        if is_known || self.gpu.is_software() || self.open.is_some() || self.review.is_some() {
            self.adapter_timing = None;
            return;
        }
        let gpu = self.gpu.clone();
        let time = move || keeps_up(&gpu, &QualityChoice::default().settings(true)?);
        if let Some(outcome) = self.adapter_timing.get_or_insert_with(|| Task::start(&self.context, time)).outcome() {
            self.preferences.timed_adapter = Some((self.gpu.name(), outcome.unwrap_or(false)));
        }
    }
}
