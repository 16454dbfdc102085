//! What the frame loop asks of any kind of map.

use std::any::Any;

use anyhow::Result;

use super::live_mesh::LiveMesh;
use super::surfels::SurfelStatistics;
use super::tsdf::VolumeStatistics;
use crate::geometry::{FrameId, Mesh, MeshPart, Plane, Pose, PosedFrame, ScanEstimate, Surfel};
use crate::gpu::Predictor;
use crate::preprocess::Preprocessed;

/// At this rate of turn, in radians a second, motion blur halves a frame's say in the map's colour.
const BLURRING_TURN_RATE: f64 = 0.5;

/// 1 for a still camera, and less as its turning blurs the colour image.
pub(super) fn sharpness(turn_rate: f64) -> f64 {
    1.0 / (1.0 + (turn_rate / BLURRING_TURN_RATE).powi(2))
}

/// What comes after a frame has been integrated.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Afterwards {
    /// A frame may be tracked against it, so the map must be predicted from there.
    Track,
    /// More integration, which needs no prediction.
    Integrate,
}

/// What is known of a map's size without asking the GPU.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MapUsage {
    pub allocated_bytes: u64,
    pub bytes_saved_by_planes: u64,
    /// Whether surface has been left out for want of memory.
    pub is_full: bool,
    /// The host's time spent in making meshes.
    pub meshing_ms: f64,
}

/// Calls may come in any order: a map does its own waiting for the GPU, and no more of it than it must.
pub(crate) trait Map: Predictor + Any + Send {
    /// Adds a frame. `turn_rate`, in radians a second, tells how blurred its colour is.
    fn integrate(&mut self, images: &Preprocessed, posed: &PosedFrame, turn_rate: f64, next: Afterwards) -> Result<()>;

    /// Nobody will see its colours before it is next cleared, so it need not fuse them.
    fn forgo_colour(&mut self) {}

    /// Frees what it keeps to make the next mesh sooner. [`Self::changed_parts`] then starts afresh.
    fn forget_mesh(&mut self) -> Result<()>;

    /// Follows one piece's corrected poses: at once, or by [asking for](Self::wanted_frame) frames again. It also asks
    /// for the fused frames that it has never had.
    fn correct(&mut self, estimate: &ScanEstimate) -> Result<()>;

    /// Closes a loop that the map has found by itself. If that bends it, returns how the world has moved round each of
    /// its frames, in the order of their ids. The poses must follow.
    fn close_local_loop(&mut self) -> Result<Option<Vec<(FrameId, Pose)>>> {
        Ok(None)
    }

    /// The frames that it needs to integrate again, the most urgent first. It is not whole while there are any.
    fn wanted_frames(&self) -> Vec<FrameId>;

    /// The first of those.
    fn wanted_frame(&self) -> Option<FrameId> {
        self.wanted_frames().first().copied()
    }

    /// Does without a wanted frame that cannot be read.
    fn forgo(&mut self, id: FrameId);

    fn clear(&mut self) -> Result<()>;

    /// The whole surface, on the host.
    fn extract(&mut self) -> Result<Mesh>;

    /// The parts of that which may have changed since the last call.
    fn changed_parts(&mut self) -> Result<Vec<MeshPart>>;

    /// All its surfels, on the host, if it is made of those.
    fn surfels(&mut self) -> Result<Option<(Vec<Surfel>, SurfelStatistics)>> {
        Ok(None)
    }

    /// The surface on the GPU, for drawing. A `coarseness` of 1 is what [`Self::extract`] gives, and 2 is half as fine.
    fn live_mesh(&mut self, coarseness: u32) -> Result<LiveMesh>;

    /// The large planes, the best supported first, and whether there are more than it can list.
    fn planes(&mut self) -> Result<(Vec<Plane>, bool)>;

    /// Its part of the report.
    fn statistics(&mut self) -> Result<VolumeStatistics>;

    fn usage(&self) -> MapUsage;
}
