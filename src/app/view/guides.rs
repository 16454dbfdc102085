//! The lines of the 3D view: the ground grid under the mesh, and the trajectory and the sensor over it.

use egui::{Color32, Painter, Pos2, Shape, Stroke};
use nalgebra::{Point3, Vector2};

use super::orbit::Projector;
use crate::geometry::{Camera, Pose};

const FRUSTUM_DEPTH_M: f64 = 0.22;
/// Closer points of the trajectory are left out, so that an hour's costs no more than it shows.
const MIN_STEP_POINTS: f32 = 2.0;

/// The side of the grid's squares: wider for a scan that would need too many.
pub fn grid_step_m([low, high]: [Point3<f64>; 2]) -> f64 {
    let span_m = (high - low).xy().max();
    [0.5, 1.0, 5.0].into_iter().find(|step_m| span_m < 16.0 * step_m).unwrap_or(50.0)
}

/// A grid at the height of the scan's lowest part, fading away round it.
pub fn grid(painter: &Painter, projector: &Projector, bounds_m: [Point3<f64>; 2], colour: Color32) {
    let ([low, high], step_m) = (bounds_m, grid_step_m(bounds_m));
    let centre = nalgebra::center(&low, &high).xy().coords / step_m;
    let radius = (0.5 * (high - low).xy().norm() / step_m + 4.0).min(24.0);
    let cells = |middle: f64| (middle - radius) as i32 - 1..=(middle + radius) as i32;
    for (x, y) in cells(centre.x).flat_map(|x| cells(centre.y).map(move |y| (x, y))) {
        for along in [Vector2::<f64>::x(), Vector2::y()] {
            let start = Vector2::new(x, y).cast::<f64>();
            let strength = (2.0 - 2.0 * (start + 0.5 * along - centre).norm() / radius).min(1.0);
            let ends_m = [start, start + along].map(|corner| Point3::from((corner * step_m).push(low.z)));
            if let Some(ends) = projector.segment(ends_m).filter(|_| strength > 0.0) {
                painter.line_segment(ends, Stroke::new(1.0, colour.gamma_multiply(strength as f32)));
            }
        }
    }
}

/// Each stretch is a run of frames with no loss between them.
pub fn trajectory(painter: &Painter, projector: &Projector, stretches: &[Vec<Point3<f64>>], colour: Color32) {
    for stretch in stretches {
        let mut reached: Option<Pos2> = None;
        for ends_m in stretch.array_windows() {
            reached = projector.segment(*ends_m).map(|[start, end]| {
                let start = reached.unwrap_or(start);
                if start.distance(end) < MIN_STEP_POINTS {
                    return start;
                }
                painter.line_segment([start, end], Stroke::new(2.0, colour));
                end
            });
        }
    }
}

/// Of loops, or of the deformation graph. Each has a dot at both ends, since they may be one place.
pub fn links(painter: &Painter, projector: &Projector, links_m: &[[Point3<f64>; 2]], stroke: Stroke) {
    for ends in links_m.iter().filter_map(|ends_m| projector.segment(*ends_m)) {
        painter.line_segment(ends, stroke);
        painter.extend(ends.map(|end| Shape::circle_filled(end, 2.5, stroke.color)));
    }
}

pub fn frustum(painter: &Painter, projector: &Projector, camera: &Camera, world_from_camera: &Pose, colour: Color32) {
    let [right, bottom] = camera.size().map(f64::from);
    let corners_m = [(0.0, 0.0), (right, 0.0), (right, bottom), (0.0, bottom)]
        .map(|(x, y)| world_from_camera * Point3::from(camera.ray(Vector2::new(x, y)) * FRUSTUM_DEPTH_M));
    let apex_m = world_from_camera * Point3::origin();
    let edges = (0..4).flat_map(|n| [[apex_m, corners_m[n]], [corners_m[n], corners_m[(n + 1) % 4]]]);
    let edges: Vec<_> = edges.filter_map(|ends_m| projector.segment(ends_m)).collect();
    // A dark rim keeps it clear of any surface behind it.
    for stroke in [Stroke::new(3.5, Color32::from_black_alpha(90)), Stroke::new(1.8, colour)] {
        painter.extend(edges.iter().map(|ends| Shape::line_segment(*ends, stroke)));
    }
}
