//! Drops the small pieces that noise at depth edges leaves hanging in the air.

use super::components::component_labels;
use crate::geometry::Mesh;

/// A hand's breadth squared. Smaller things that are real stand on something, and so belong to a larger piece.
const MIN_AREA_M2: f32 = 0.01;
/// In a scan of something small, a piece stays if it is this much of the largest.
const MIN_SHARE: f32 = 0.05;

/// Returns how many pieces went.
pub(crate) fn drop_floaters(mesh: &mut Mesh) -> usize {
    let labels = component_labels(mesh);
    let mut areas_m2 = vec![None; mesh.positions_m.len()];
    for &triangle in &mesh.triangles {
        *areas_m2[labels[triangle[0] as usize] as usize].get_or_insert(0.0) += mesh.vector_area_m2(triangle).norm();
    }
    let min_area_m2 = MIN_AREA_M2.min(MIN_SHARE * areas_m2.iter().flatten().copied().fold(0.0, f32::max));
    mesh.triangles.retain(|triangle| areas_m2[labels[triangle[0] as usize] as usize] >= Some(min_area_m2));
    mesh.drop_unused_vertices();
    areas_m2.iter().flatten().filter(|&&area_m2| area_m2 < min_area_m2).count()
}
