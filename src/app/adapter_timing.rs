//! Times each new adapter once, to choose its preset.

use std::sync::Arc;

use super::preferences::QualityChoice;
use super::task::Task;
use crate::gpu::Gpu;
use crate::session::self_check::keeps_up;

/// Dropping it stops the timing at its next frame.
pub struct AdapterTiming {
    task: Task<bool>,
    _wanted: Arc<()>,
}

impl AdapterTiming {
    pub fn start(context: &egui::Context, gpu: Gpu) -> Self {
        let wanted = Arc::new(());
        let watch = Arc::downgrade(&wanted);
        let time = move || keeps_up(&gpu, &QualityChoice::default().settings(true)?, || watch.strong_count() > 0);
        Self { task: Task::start(context, time), _wanted: wanted }
    }

    /// Whether it keeps up at the fine preset. `None` while it runs.
    pub fn outcome(&self) -> Option<bool> {
        self.task.outcome().map(|outcome| outcome.unwrap_or(false))
    }
}
