//! All that moves poses after the fact: loops, welds, a map that has bent, and finishing.

use anyhow::Result;

use super::{Backend, on_host};
use crate::backend::loop_closer::LoopCloser;
use crate::backend::polish;
use crate::backend::pose_graph::PoseGraph;
use crate::backend::welding::WeldGuide;
use crate::geometry::{FrameId, Mesh, PieceId, Pose, PosedFrame, ScanEstimate, renormalised};
use crate::preprocess::{Detail, Preprocessed};

const UNDOABLE_CORRECTIONS: usize = 8;

/// Poses have moved, and perhaps the calibration. All that depends on them must follow.
#[must_use]
pub(crate) struct Correction {
    pub estimate: ScanEstimate,
    /// How the world has moved around the camera.
    pub new_from_old: Pose,
}

impl Backend {
    /// Waits for every loop that the frames so far close. Their corrections are then due.
    pub fn catch_up(&mut self) -> Result<()> {
        self.closer.as_mut().map_or(Ok(()), LoopCloser::catch_up)
    }

    /// Closes the next loop that the scan cannot go on without.
    pub fn next_correction(&mut self) -> Result<Option<Correction>> {
        let Some(closer) = &mut self.closer else { return Ok(None) };
        Ok(closer.next_correction()?.map(|poses| {
            self.set_checkpoint();
            self.corrected(|graph| graph.correct(&poses))
        }))
    }

    /// Moves a piece's frames with a map that has bent itself. `motions` are those of the world round some of them, in
    /// the order of their ids. The others go with the last of those before them.
    pub fn follow_deformation(&mut self, piece: PieceId, motions: &[(FrameId, Pose)]) -> Correction {
        let moved = |frame: PosedFrame| {
            let (_, new_from_old) = motions[..motions.partition_point(|(id, _)| *id <= frame.id)].last()?;
            Some((frame.id, new_from_old * frame.world_from_camera))
        };
        let poses: Vec<_> = self.graph.frames().filter(|frame| frame.piece == piece).filter_map(moved).collect();
        self.corrected(|graph| graph.set_poses(&poses))
    }

    /// Keeps the poses as they are, whatever loops a replay has found.
    pub fn discard_corrections(&mut self) {
        self.closer.iter_mut().for_each(LoopCloser::discard_corrections);
    }

    /// Welds two pieces as a person has said, or else any that show the same place. None if nothing was welded.
    pub fn weld(&mut self, guide: Option<WeldGuide>) -> Result<Option<Correction>> {
        let pieces: Vec<_> = self.graph.pieces().map(|piece| piece.id).collect();
        let Some(closer) = self.closer.as_mut().filter(|_| pieces.len() > 1) else { return Ok(None) };
        Ok(closer.weld(guide, pieces)?.map(|poses| self.corrected(|graph| graph.correct(&poses))))
    }

    /// An undo across this moment brings back the poses and the calibration as they are now.
    pub fn set_checkpoint(&mut self) {
        self.checkpoints.drain(..self.checkpoints.len().saturating_sub(UNDOABLE_CORRECTIONS - 1));
        self.checkpoints.push(self.estimate());
    }

    /// Optimises all poses, and the calibration where the edges pin it down.
    pub fn refine(&mut self) -> Result<Correction> {
        let mut poses = Vec::new();
        if let Some(closer) = &mut self.closer {
            (poses, self.calibration) = closer.refine()?;
        }
        Ok(self.corrected(|graph| graph.correct(&poses)))
    }

    /// Measures a keyframe's edges afresh, from images made with the present calibration and velocity.
    pub fn remeasure(&mut self, images: &Preprocessed, keyframe: FrameId) -> Result<()> {
        self.closer.as_mut().map_or(Ok(()), |closer| closer.remeasure(keyframe, on_host(images, Detail::Full)?))
    }

    /// Fits each frame's pose to the finished surface.
    pub fn polish(&mut self, mesh: &Mesh, voxel_m: f64) -> Correction {
        let poses = polish::polished(&self.graph, &self.sparse_depth, &self.calibration, mesh, voxel_m);
        self.corrected(|graph| graph.set_poses(&poses))
    }

    /// Moves frames as a loop would.
    #[cfg(test)]
    pub fn move_frames(&mut self, poses: &[(FrameId, Pose)]) -> Correction {
        self.corrected(|graph| graph.set_poses(poses))
    }

    fn corrected(&mut self, change: impl FnOnce(&mut PoseGraph)) -> Correction {
        let last_pose = |graph: &PoseGraph| graph.last().map_or(Pose::identity(), |last| last.world_from_camera);
        let old = last_pose(&self.graph);
        change(&mut self.graph);
        self.revision += 1;
        Correction { estimate: self.estimate(), new_from_old: renormalised(last_pose(&self.graph) * old.inverse()) }
    }
}
