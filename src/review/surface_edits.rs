//! Applies the edits that take surface away.

use anyhow::{Context, Result, ensure};
use nalgebra::{Matrix4, Point3};

use super::edit::SurfaceEdit;
use super::edit_list::PlacedEdits;
use super::saved_result::SavedResult;
use crate::geometry::{Bounds, Mesh, Pose, ring_contains};
use crate::mesh;
use crate::room::RoomLayout;

/// A piece that is further than this from where it was clicked is another one.
const MAX_PIECE_SHIFT_M: f32 = 0.1;

impl SavedResult {
    /// `mesh` is in the saved mesh's world.
    pub fn edited(&self, mut mesh: Mesh, edits: &PlacedEdits) -> Result<Mesh> {
        if edits.surface.is_empty() {
            return Ok(mesh);
        }
        let mut has_erased = false;
        for (edit, world_from_edit) in &edits.surface {
            // All stretches go at once, since one may show what another does.
            if matches!(edit, SurfaceEdit::Time { .. }) && !std::mem::replace(&mut has_erased, true) {
                let frames = self.kept_frames(edits.erased_stamps()).context("cannot erase a stretch of time")?;
                frames.lend_all(&Pose::identity(), |all| {
                    mesh::erase_sightings(&mut mesh, &all, |view| frames.is_erased(view))
                });
            }
            edit.apply(&mut mesh, world_from_edit);
        }
        mesh.drop_unused_vertices();
        ensure!(!mesh.triangles.is_empty(), "the edits leave nothing of the scan; undo one of them in the window");
        Ok(mesh)
    }

    /// The room in `edited`, which is the saved mesh with these edits.
    pub fn layout_of(&self, edited: &Mesh, edits: &PlacedEdits) -> Result<RoomLayout> {
        match (edits.surface.is_empty(), self.has_filling()) {
            (true, _) => self.layout(None),
            (false, false) => self.layout(Some(edited)),
            (false, true) => self.layout(Some(&self.edited(self.seen(), edits)?)),
        }
    }
}

impl PlacedEdits {
    /// For a mesh whose holes have been filled since it was edited.
    pub fn crop_again(&self, mesh: &mut Mesh) {
        let crops = self.surface.iter().filter(|(edit, _)| matches!(edit, SurfaceEdit::Crop { .. }));
        crops.for_each(|(crop, world_from_edit)| crop.apply(mesh, world_from_edit));
    }

    /// Whether a point of the world is left by every crop.
    pub fn is_uncropped(&self, point_m: &Point3<f64>) -> bool {
        self.surface.iter().all(|(edit, world_from_edit)| {
            let SurfaceEdit::Crop { keep, within } = edit else { return true };
            let point_m = world_from_edit.inverse_transform_point(point_m).cast().into();
            keep.contains(point_m) || !within.contains(point_m)
        })
    }
}

impl SurfaceEdit {
    /// What can be done without the frames.
    pub(super) fn apply(&self, mesh: &mut Mesh, world_from_edit: &Pose) {
        let edit_from_world = world_from_edit.inverse().cast::<f32>();
        let centre_m = |mesh: &Mesh, triangle| edit_from_world * mesh.centre_m(triangle);
        let is_in = |within: &Bounds, mesh: &Mesh, triangle| within.contains(centre_m(mesh, triangle).into());
        match self {
            Self::Crop { keep, within } => {
                let mut beyond = mesh.clone();
                beyond.retain(|mesh, triangle| !is_in(within, mesh, triangle));
                beyond.drop_unused_vertices();
                mesh.retain(|mesh, triangle| is_in(within, mesh, triangle));
                mesh.transform(&world_from_edit.inverse());
                mesh::crop(mesh, keep);
                mesh.transform(world_from_edit);
                mesh.append(&beyond);
            }
            Self::Lasso { clip_from_scan, outline, within } => mesh.retain(|mesh, triangle| {
                let place = || in_view(clip_from_scan, centre_m(mesh, triangle));
                !(is_in(within, mesh, triangle)
                    && place().is_some_and(|place| ring_contains(outline, &place.coords.xy())))
            }),
            Self::Piece { at_m, within } => {
                let Some(is_of_piece) = piece_near(mesh, (world_from_edit * at_m).cast()) else { return };
                mesh.retain(|mesh, triangle| !(is_of_piece[triangle[0] as usize] && is_in(within, mesh, triangle)));
            }
            Self::Time { .. } => {}
        }
    }
}

/// In normalised device coordinates, where nearer is higher in z. None behind the eye.
pub(super) fn in_view(clip_from_scan: &Matrix4<f64>, point_m: Point3<f32>) -> Option<Point3<f64>> {
    Some(clip_from_scan * point_m.cast().to_homogeneous())
        .filter(|clip| clip.w > 0.0)
        .and_then(Point3::from_homogeneous)
}

/// For each vertex, whether it is of the connected piece nearest to a point.
pub(super) fn piece_near(mesh: &Mesh, point_m: Point3<f32>) -> Option<Vec<bool>> {
    let distances_m = mesh.triangles.iter().map(|&triangle| ((mesh.centre_m(triangle) - point_m).norm(), triangle[0]));
    let (_, nearest) =
        distances_m.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|(distance_m, _)| *distance_m < MAX_PIECE_SHIFT_M)?;
    let labels = mesh::component_labels(mesh);
    Some(labels.iter().map(|label| *label == labels[nearest as usize]).collect())
}
