//! Why a place has no surface: the camera never looked there, something was in the way, or nothing is there.

use nalgebra::{Point3, Vector2, Vector3};
use rayon::prelude::*;

use super::facets::{FACET_M, Facet};
use crate::geometry::{Camera, Pose};

const WIDTH_PX: u32 = 80;
/// A view counts as new after this move or turn.
const VIEW_STEP_M: f64 = 0.15;
const VIEW_STEP_RAD: f64 = 0.1;
const MAX_VIEWS: usize = 500;
const MAX_SIGHT_LINES: usize = 100_000;
/// Sensors miss surfaces that are nearer, at a more glancing angle, at the image's edge or at the end of their range.
const MIN_DEPTH_M: f64 = 0.7;
const MIN_COSINE: f64 = 0.35;
const MARGIN_PX: f64 = 3.0;
const RANGE_SHARE: f64 = 0.85;
/// A surface further behind the place than this was seen through it.
const BEHIND_M: f64 = 0.15;
/// One view may be a frame that was not fused.
const MIN_VIEWS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Visibility {
    NeverInView,
    Occluded,
    /// In plain view, with no depth: glass, or an opening with nothing in range behind it.
    NoReturn,
    Through,
}

/// Small depth images of the finished mesh, from along the camera's path.
pub struct VisibilityMaps {
    camera: Camera,
    max_depth_m: f64,
    views: Vec<RenderedDepth>,
}

struct RenderedDepth {
    eye_m: Vector3<f64>,
    camera_from_world: Pose,
    depths_m: Vec<f32>,
}

impl VisibilityMaps {
    pub fn new(facets: &[Facet], path: &[Pose], camera: &Camera, max_depth_m: f64) -> Self {
        let camera = camera.resized([WIDTH_PX, (WIDTH_PX * camera.height / camera.width.max(1)).max(1)]);
        let mut poses = path.to_vec();
        poses.dedup_by(|pose, kept| {
            let step = kept.inv_mul(pose);
            step.translation.vector.norm() < VIEW_STEP_M && step.rotation.angle() < VIEW_STEP_RAD
        });
        let chosen = poses.par_iter().step_by(poses.len().div_ceil(MAX_VIEWS).max(1));
        Self { views: chosen.map(|pose| RenderedDepth::of(facets, pose, &camera)).collect(), camera, max_depth_m }
    }

    /// From the eye to the surface, for a sample of each view's pixels.
    pub fn sight_lines(&self) -> impl Iterator<Item = [Vector3<f64>; 2]> {
        let step = (self.views.len() * self.camera.pixel_count() as usize / MAX_SIGHT_LINES) | 1;
        self.views.iter().flat_map(move |view| {
            let pixels =
                (0..).zip(&view.depths_m).step_by(step).filter(|(_, depth_m)| f64::from(**depth_m) < self.max_depth_m);
            pixels.map(|(index, &depth_m): (u32, _)| {
                let ray = self.camera.ray(Vector2::new(index % self.camera.width, index / self.camera.width).cast());
                [view.eye_m, view.camera_from_world.inverse_transform_point(&(ray * f64::from(depth_m)).into()).coords]
            })
        })
    }

    /// How a place on a surface with this normal looked.
    pub fn at(&self, place_m: &Vector3<f64>, normal: &Vector3<f64>) -> Visibility {
        let (mut hidden, mut blank, mut through) = (0, 0, 0);
        for view in &self.views {
            let to_eye_m = view.eye_m - place_m;
            let before_m = to_eye_m.dot(normal);
            if before_m < MIN_COSINE * to_eye_m.norm() {
                continue;
            }
            let point_m = view.camera_from_world * Point3::from(*place_m);
            let Some(pixel) = self.pixel_of(&point_m) else { continue };
            match f64::from(view.depths_m[pixel]) {
                f64::INFINITY => blank += 1,
                depth_m if (depth_m / point_m.z - 1.0) * before_m > BEHIND_M => through += 1,
                _ => hidden += 1,
            }
        }
        match () {
            _ if through >= MIN_VIEWS => Visibility::Through,
            _ if through + blank >= MIN_VIEWS => Visibility::NoReturn,
            _ if hidden > through + blank => Visibility::Occluded,
            _ => Visibility::NeverInView,
        }
    }

    fn pixel_of(&self, point_m: &Point3<f64>) -> Option<usize> {
        let Camera { width, height, .. } = self.camera;
        let [x, y]: [f64; 2] = self.camera.project(*point_m).into();
        let is_inside = |at: f64, side: u32| (MARGIN_PX..f64::from(side) - 1.0 - MARGIN_PX).contains(&at);
        ((MIN_DEPTH_M..RANGE_SHARE * self.max_depth_m).contains(&point_m.z)
            && is_inside(x, width)
            && is_inside(y, height))
        .then(|| y.round() as usize * width as usize + x.round() as usize)
    }
}

impl RenderedDepth {
    /// Draws each facet as a square that is large enough to leave no gaps.
    fn of(facets: &[Facet], world_from_camera: &Pose, camera: &Camera) -> Self {
        let camera_from_world = world_from_camera.inverse();
        let mut depths_m = vec![f32::INFINITY; camera.pixel_count() as usize];
        let points_m = facets.iter().map(|facet| camera_from_world * Point3::from(facet.centre_m));
        for point_m in points_m.filter(|point_m| point_m.z > 4.0 * FACET_M) {
            let [x, y]: [f64; 2] = camera.project(point_m).into();
            let radius = (0.7 * FACET_M * camera.fx / point_m.z).max(0.5);
            let covered = |at: f64, side: u32| (at - radius + 1.0) as u32..((at + radius + 1.0) as u32).min(side);
            let columns = covered(x, camera.width);
            for row in covered(y, camera.height) {
                for column in columns.clone() {
                    let depth_m = &mut depths_m[(row * camera.width + column) as usize];
                    *depth_m = depth_m.min(point_m.z as f32);
                }
            }
        }
        Self { eye_m: world_from_camera.translation.vector, camera_from_world, depths_m }
    }
}
