//! The back end's graph on the disk. It only saves time: whatever goes wrong with it, the kept frames give it again.

use std::io::Write;
use std::path::Path;

use anyhow::Result;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::log::{self, FoundRecord, Log};
use crate::files::staged::StagedFile;

pub(super) fn write(path: &Path, version: u32, graph: &impl Serialize) -> Result<()> {
    let body = postcard::to_extend(graph, version.to_le_bytes().to_vec())?;
    u32::try_from(body.len())?;
    let parts = [log::heading(), log::framing(0, &body, &[]).0, body];
    StagedFile::write(path, |out| parts.iter().try_for_each(|part| out.write_all(part)))?.commit()
}

/// None if there is no whole graph of this version.
pub(super) fn read<T: DeserializeOwned>(path: &Path, version: u32) -> Option<T> {
    let mut graph = None;
    let take = |found: FoundRecord| {
        graph = found.body.strip_prefix(&version.to_le_bytes()).map(postcard::from_bytes).transpose()?;
        Ok(())
    };
    Log::open(path).ok()?.visit(u64::MAX, take).ok()?;
    graph
}
