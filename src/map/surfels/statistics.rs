//! What the surfel map holds, and what it has been through.

use serde::Serialize;

/// The `surfels` section of report.json. The counts of events are since the scan was opened.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct SurfelStatistics {
    pub count: usize,
    pub stable: usize,
    pub local_loops: usize,
    /// How often a local or a global loop has bent the map.
    pub deformations: usize,
    pub longest_deformation_s: f64,
    /// Kept frames that were fused from the journal: to reopen, undo, weld or finish.
    pub reintegrated_frames: usize,
}
