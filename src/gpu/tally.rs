//! Counts of what the host asks of the GPU. Unlike times, they are much the same on every adapter.

use std::collections::BTreeMap;

use serde::Serialize;

/// The `gpu` section of report.json: totals since the device was opened.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Tally {
    pub dispatches: u64,
    pub submits: u64,
    pub waits: u64,
    /// Buffers and textures made.
    pub buffers: u64,
    pub bind_groups: u64,
    pub uploads: u64,
    pub uploaded_bytes: u64,
    pub downloaded_bytes: u64,
    /// The least that each stage moves in the GPU's memory: what it needs read once, and its results written once.
    pub stage_bytes: BTreeMap<&'static str, u64>,
}

impl Tally {
    pub(super) fn add_upload(&mut self, bytes: usize) {
        self.uploads += 1;
        self.uploaded_bytes += bytes as u64;
    }

    pub fn add_traffic(&mut self, stage: &'static str, bytes: u64) {
        *self.stage_bytes.entry(stage).or_default() += bytes;
    }
}
