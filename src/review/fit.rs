//! Whether a box fits where it has been put.

use nalgebra::{Point3, Vector3};
use rayon::prelude::*;

use super::edit_list::PlacedEdits;
use crate::geometry::{BoxFit, Cuboid, FloorPlan, MeasuredShape, Measurement, Mesh, Pose};

/// A scan's surface is this rough, so it may reach so far into a box that touches it.
const SIDE_SLACK_M: f64 = 0.01;
const FLOOR_SLACK_M: f64 = 0.04;
/// Less surface than this within a box is noise.
const MIN_OBSTACLE_M2: f32 = 0.003;

/// All three are in the squared-up frame.
pub(crate) fn box_fit(cuboid: &Cuboid, mesh: &Mesh, plan: Option<&FloorPlan>) -> BoxFit {
    let size_m = cuboid.size_m - Vector3::new(2.0, 2.0, 1.0) * SIDE_SLACK_M;
    let box_from_model = cuboid.model_from_box().inverse();
    let is_inside = |point_m: Point3<f64>| {
        let point_m = box_from_model * point_m;
        point_m.coords.xy().abs() < size_m.xy() / 2.0 && (FLOOR_SLACK_M..size_m.z).contains(&point_m.z)
    };
    let inside = mesh.triangles.par_iter().filter(|triangle| is_inside(mesh.centre_m(**triangle).cast()));
    let obstacle_m2: f32 = inside.map(|triangle| mesh.vector_area_m2(*triangle).norm()).sum();
    let corners_m = Cuboid { size_m, ..*cuboid }.corners_m();
    let mut rooms = plan.iter().flat_map(|plan| &plan.rooms);
    let room = rooms.find(|room| room.contains(&cuboid.base_m.coords.xy()));
    match room {
        _ if obstacle_m2 > MIN_OBSTACLE_M2 => BoxFit::Collides,
        None => BoxFit::Unseen,
        Some(room) => {
            let holds = |at_m: &Point3<f64>| {
                room.contains(&at_m.coords.xy()) && room.ceiling_m.is_none_or(|top_m| at_m.z < top_m)
            };
            if corners_m.iter().all(holds) { BoxFit::Fits } else { BoxFit::Collides }
        }
    }
}

impl PlacedEdits {
    pub fn has_box(&self) -> bool {
        self.measurements.iter().any(|(_, measurement)| matches!(measurement.shape, MeasuredShape::Box(_)))
    }

    /// The measurements in the squared-up frame, which `mesh` and `plan` are in, with each box's fit.
    pub fn measured(&self, square_from_world: &Pose, mesh: &Mesh, plan: Option<&FloorPlan>) -> Vec<Measurement> {
        let measure = |(_, measurement): &(usize, Measurement)| {
            let moved = measurement.moved(square_from_world);
            let fit =
                if let MeasuredShape::Box(cuboid) = &moved.shape { Some(box_fit(cuboid, mesh, plan)) } else { None };
            Measurement { fit, ..moved }
        };
        self.measurements.iter().map(measure).collect()
    }
}
