//! What the back end stores beside the poses, so that reopening a scan need not work it out again.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::hierarchy::Hierarchy;
use super::refinement::Intrinsics;
use super::sparse_depth::SparseDepth;
use crate::geometry::FrameId;

/// Keyframes, place codes and edges. It may end before the scan does, or after: [`Hierarchy::rewind`] fits it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SavedGraph {
    /// The working resolution. Keyframes of another cannot be aligned with new frames.
    pub(super) image_size: [u32; 2],
    /// What its refinements are measured from.
    pub(super) base: Intrinsics,
    pub(super) hierarchy: Hierarchy,
    pub(super) sparse_depth: BTreeMap<FrameId, SparseDepth>,
}

impl SavedGraph {
    /// Its encoding does not describe itself, so any change to a type within it needs a new version. A graph of
    /// another version is worked out again from the kept frames.
    pub const VERSION: u32 = 3;
}
