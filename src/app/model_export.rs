//! An export. The pipeline saves the scan; a model or a plan is then made from that folder, while the scan goes on.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::Result;

use super::task::Task;
use crate::export::{ExportOptions, ExportStep, Exported, check_destination, export};
use crate::formats::write::Format;
use crate::worker::lock;

/// A file to be made of a saved scan.
#[derive(Clone, Debug, PartialEq)]
pub struct ModelRequest {
    pub format: Format,
    pub options: ExportOptions,
}

impl ModelRequest {
    pub fn check_destination(&self, scan: &Path, folder: &Path) -> Result<()> {
        check_destination(scan, &folder.join(file_name(self.format, self.options.object)), &self.options)
    }
}

/// What has become of the last export's [`ModelRequest`].
#[derive(Default)]
pub enum ModelExport {
    #[default]
    None,
    /// Until the scan is saved.
    Waiting(ModelRequest),
    Making {
        path: PathBuf,
        progress: Arc<Mutex<(ExportStep, f32)>>,
        task: Task<Exported>,
    },
    Made {
        path: PathBuf,
        told: Exported,
    },
}

pub fn file_name(format: Format, is_object: bool) -> String {
    let stem = match format {
        _ if is_object => "object",
        _ if format.is_plan() => "plan",
        Format::Csv => "measurements",
        Format::Nav2 => "map",
        Format::Dataset => "dataset/transforms",
        _ => "model",
    };
    format!("{stem}.{}", format.extension())
}

impl ModelExport {
    /// Makes the file in `folder`, of the scan that has been saved in `scan`.
    pub fn begin(&mut self, scan: &Path, folder: &Path, context: &egui::Context) {
        let Self::Waiting(ModelRequest { format, options }) = std::mem::take(self) else { return };
        let (path, progress) =
            (folder.join(file_name(format, options.object)), Arc::new(Mutex::new((ExportStep::Reading, 0.0))));
        let (scan, to, shared) = (scan.to_owned(), path.clone(), Arc::clone(&progress));
        let work = move || {
            export(&scan, &to, &options, &mut |step, share| {
                *lock(&shared) = (step, share);
            })
        };
        *self = Self::Making { path, progress, task: Task::start(context, work) };
    }

    pub fn is_being_made(&self) -> bool {
        matches!(self, Self::Making { .. })
    }

    /// Tells once how it has ended.
    pub fn take_ending(&mut self) -> Option<Result<()>> {
        let Self::Making { path, task, .. } = self else { return None };
        let (outcome, path) = (task.outcome()?, path.clone());
        *self = Self::None;
        Some(outcome.map(|told| *self = Self::Made { path, told }))
    }
}
