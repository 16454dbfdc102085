//! Compiling kernels side by side. On a first launch, a card's driver takes seconds over them one by one.

use std::sync::{Arc, LazyLock, Mutex};

use rayon::prelude::*;

use crate::worker::lock;

/// It is made by whichever thread first needs it.
pub(super) type Deferred<T> = Arc<LazyLock<T, Box<dyn FnOnce() -> T + Send>>>;

pub(super) fn deferred<T>(make: impl FnOnce() -> T + Send + 'static) -> Deferred<T> {
    Arc::new(LazyLock::new(Box::new(make)))
}

/// Pipelines that wait to be compiled together. Clones are the same batch, and the default one is closed.
#[derive(Clone, Default)]
pub(super) struct PipelineBatch(Arc<Mutex<Option<Vec<Deferred<wgpu::ComputePipeline>>>>>);

impl PipelineBatch {
    pub fn open() -> Self {
        Self(Arc::new(Mutex::new(Some(Vec::new()))))
    }

    /// A closed batch compiles it at once.
    pub fn add(&self, pipeline: &Deferred<wgpu::ComputePipeline>) {
        if lock(&self.0).as_mut().map(|waiting| waiting.push(Arc::clone(pipeline))).is_none() {
            LazyLock::force(pipeline);
        }
    }

    /// Compiles those that wait, on all cores.
    pub fn close(&self) {
        let waiting = lock(&self.0).take().unwrap_or_default();
        waiting.par_iter().with_max_len(1).for_each(|pipeline| _ = LazyLock::force(pipeline));
    }
}
