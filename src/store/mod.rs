//! The scan on disk: a journal of what is needed to build the map again. docs/scan-format.md has the format.

mod calibration;
mod compose;
mod contents;
mod folder;
mod graph_file;
mod images;
mod journal;
mod log;
mod record;
mod replay;
mod saved;
mod snapshot;
mod stage;
mod stored_frame;
#[cfg(test)]
mod tests;
mod wire;
mod workspace;
mod writer;

pub(crate) use compose::{Composition, Excerpt};
pub(crate) use contents::Contents;
pub(crate) use folder::{Folder, holds_live_scan, is_in, none_in, peek};
pub(crate) use journal::Journal;
pub(crate) use record::{CopyKind, Miss, Source};
pub(crate) use saved::{SavedFrame, SavedScan, ScanCopy};
pub(crate) use stage::{Store, StoreCheckpoint, StoredScan};
pub(crate) use stored_frame::{StoredFrame, read_ahead};
pub(crate) use workspace::{Unfinished, Workspace};
