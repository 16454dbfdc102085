//! A scan's results, in the one world that they share.

use anyhow::Result;
use nalgebra::Vector3;

use super::report::Report;
use crate::geometry::{Camera, Mesh, ScanEstimate, Surfel, Trajectory};
use crate::room::{self, RoomLayout, Surfaces, UpHint, Viewpoints};

pub(crate) struct Outputs {
    pub mesh: Mesh,
    /// Of a map that is made of those.
    pub surfels: Option<Vec<Surfel>>,
    /// Of the mesh's piece.
    pub estimate: ScanEstimate,
    pub report: Report,
}

impl Outputs {
    /// A scan without a floor is saved as it is, with a warning.
    pub(super) fn fill_holes(&mut self, camera: &Camera, max_depth_m: f64) {
        match RoomLayout::of(&self.mesh, Viewpoints { trajectory: &self.estimate.trajectory(), camera, max_depth_m }) {
            Ok(layout) => {
                let filling = layout.fill_holes(&mut self.mesh);
                self.report.filled_m2 = Some(filling.area_m2);
                self.report.filled_triangles = Some(self.mesh.triangles.len() - filling.first_triangle);
            }
            Err(why) => self.report.warnings.push(format!("no holes were filled: {why}")),
        }
    }

    /// Turns everything about the origin until z is up.
    pub(super) fn set_upright(&mut self, surfaces: &mut Surfaces, hint: &UpHint) {
        let turn = room::upright_turn(surfaces, &self.estimate.trajectory(), hint);
        let matrix = turn.to_rotation_matrix().cast::<f32>();
        self.mesh
            .positions_m
            .iter_mut()
            .for_each(|position_m| *position_m = (matrix * Vector3::from(*position_m)).into());
        for surfel in self.surfels.iter_mut().flatten() {
            (surfel.position_m, surfel.normal) = (matrix * surfel.position_m, matrix * surfel.normal);
        }
        self.estimate.frames.iter_mut().for_each(|frame| frame.world_from_camera = turn * frame.world_from_camera);
        surfaces.turn(&turn);
    }
}

/// A copy of a scan in progress, for another thread to work on.
pub(crate) struct Scanned {
    pub(super) mesh: Mesh,
    pub(super) trajectory: Trajectory,
    pub(super) camera: Camera,
    pub(super) max_depth_m: f64,
}

impl Scanned {
    /// What filling the holes adds, and its area in square metres.
    pub fn into_filling(self) -> Result<(Mesh, f64)> {
        let Self { mut mesh, trajectory, camera, max_depth_m } = self;
        let layout = RoomLayout::of(&mesh, Viewpoints { trajectory: &trajectory, camera: &camera, max_depth_m })?;
        let filling = layout.fill_holes(&mut mesh);
        mesh.triangles.drain(..filling.first_triangle);
        mesh.drop_unused_vertices();
        Ok((mesh, filling.area_m2))
    }
}
