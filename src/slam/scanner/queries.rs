//! What a robot or a viewer asks of a scan in progress.

use std::collections::BTreeMap;

use anyhow::Result;
use nalgebra::Matrix6;

use super::Scanner;
use crate::error::{ErrorKind, OfKind};
use crate::geometry::{Calibration, FrameId, Grade, MeshPart, PieceId, Pose};
use crate::mesh::{DistanceField, FrameSequence, PosedView};
use crate::store::StoredFrame;

/// One piece's kept frames at their present poses. Any thread can read them.
pub(crate) struct KeptViews {
    pub calibration: Calibration,
    /// The views are numbered in this order.
    pub frames: BTreeMap<FrameId, (PosedView, StoredFrame)>,
}

impl Scanner {
    /// The covariance of the last pose against the model, for a small motion in the camera's frame: translation in
    /// metres, then rotation in radians. It leaves out the model's own drift. None if no frame has been pushed, or that
    /// pose was given.
    pub fn pose_covariance(&self) -> Option<Matrix6<f64>> {
        let last = self.backend.graph().last().filter(|_| self.pushed_count > 0)?;
        (last.grade != Grade::Given).then(|| self.frontend.uncertainty().pose)
    }

    /// The parts of the surface that have changed since the last call, for a viewer to keep by their keys. Together they
    /// are [`Self::mesh`], except that they are never laid on planes. A map of surfels has one part.
    pub fn mesh_changes(&mut self) -> Result<Vec<MeshPart>> {
        self.map_whole_piece(self.backend.graph().largest_piece())?;
        let mut parts = self.map.changed_parts()?;
        parts.retain(|MeshPart { key, mesh }| {
            if mesh.triangles.is_empty() {
                return self.given_parts.remove(key).is_some();
            }
            let mut hasher = crc32fast::Hasher::new();
            hasher.update(bytemuck::cast_slice(&mesh.positions_m));
            hasher.update(mesh.colours.as_flattened());
            let checksum = hasher.finalize();
            self.given_parts.insert(*key, checksum) != Some(checksum)
        });
        Ok(parts)
    }

    /// The distances to [`Self::mesh`] as it stands, and the space that the kept frames have seen through. With the
    /// setting `global.enabled` off no frames are kept, and only the 12 cm before a surface are known to be free.
    pub fn distance_field(&mut self) -> Result<DistanceField> {
        let (mesh, KeptViews { calibration, frames }) =
            (self.mesh()?, self.kept_views(self.backend.graph().largest_piece(), &Pose::identity()));
        let (views, images): (Vec<_>, Vec<_>) = frames.into_values().unzip();
        let sequence = FrameSequence { calibration: &calibration, views, load: &|number| images[number].read().ok() };
        DistanceField::new(mesh, &sequence, self.settings.volume.voxel_m).of_kind(ErrorKind::Scan)
    }

    pub(crate) fn kept_views(&self, piece: PieceId, model_from_world: &Pose) -> KeptViews {
        let (graph, kept) = (self.backend.graph(), &self.store.contents().kept);
        let posed =
            kept.iter().filter_map(|(id, images)| Some((graph.frame(*id).filter(|it| it.piece == piece)?, images)));
        let frames = posed.enumerate().map(|(number, (frame, images))| {
            let (stamp_s, model_from_camera, velocity) =
                (frame.stamp_s, model_from_world * frame.world_from_camera, graph.velocity(frame.id));
            (frame.id, (PosedView { number, stamp_s, model_from_camera, velocity }, images.clone()))
        });
        KeptViews { calibration: self.backend.calibration().clone(), frames: frames.collect() }
    }
}
