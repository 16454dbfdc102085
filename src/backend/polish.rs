//! Fits each frame's pose to the finished surface. The graph ties a frame to two keyframes; the surface is the mean of all.

use std::collections::{BTreeMap, HashMap};

use nalgebra::{Matrix6, Point3, Vector3};
use rayon::prelude::*;

use super::pose_graph::PoseGraph;
use super::sparse_depth::{GridRays, SparseDepth};
use crate::estimation::{NormalEquations, cauchy_weight, motion_of, point_jacobian, twist_of};
use crate::geometry::{Calibration, FrameId, Mesh, Pose, SensorModel};

const CELL_VOX: f64 = 2.0;
/// A cell whose triangles face the same way by less than this holds an edge, or both sides of something thin.
const MIN_FLATNESS: f32 = 0.85;
/// How far the graph's pose may be off, across a scene a metre away. It alone holds a direction that shape leaves free.
const POSE_SIGMA_M: f64 = 0.002;
/// Heights beyond this many standard deviations count less and less.
const ROBUST_SCALE: f64 = 2.0;
const ITERATIONS: usize = 4;

/// A better pose for each frame that has sparse depth, in the largest piece. `mesh` is that one's.
pub fn polished(
    graph: &PoseGraph,
    sparse_depth: &BTreeMap<FrameId, SparseDepth>,
    calibration: &Calibration,
    mesh: &Mesh,
    voxel_m: f64,
) -> Vec<(FrameId, Pose)> {
    let (surface, rays) = (SurfaceGrid::of(mesh, CELL_VOX * voxel_m), GridRays::of(calibration));
    let polish = |(&id, readings)| {
        let frame = graph.frame(id).filter(|frame| frame.piece == graph.largest_piece())?;
        let points = rays.points(readings, &graph.velocity(id));
        Some((id, surface.fit(&points, frame.world_from_camera, &calibration.sensor_model)?))
    };
    sparse_depth.par_iter().filter_map(polish).collect()
}

/// The sums over a cell's triangles, by area.
#[derive(Default)]
struct CellPlane {
    area_m2: f32,
    vector_area_m2: Vector3<f32>,
    moment_m3: Vector3<f32>,
}

/// A mesh as one small plane for each cell of a grid.
struct SurfaceGrid {
    cell_m: f64,
    cells: HashMap<[i32; 3], CellPlane>,
}

impl SurfaceGrid {
    fn of(mesh: &Mesh, cell_m: f64) -> Self {
        let mut surface = Self { cell_m, cells: HashMap::new() };
        for &triangle in &mesh.triangles {
            let centre_m = mesh.corners_m(triangle).iter().sum::<Vector3<f32>>() / 3.0;
            let vector_area_m2 = mesh.vector_area_m2(triangle);
            let plane = surface.cells.entry(surface.cell_of(centre_m.cast().into())).or_default();
            plane.area_m2 += vector_area_m2.norm();
            plane.vector_area_m2 += vector_area_m2;
            plane.moment_m3 += centre_m * vector_area_m2.norm();
        }
        surface.cells.retain(|_, plane| plane.vector_area_m2.norm() > MIN_FLATNESS * plane.area_m2);
        surface
    }

    fn cell_of(&self, point_m: Point3<f64>) -> [i32; 3] {
        point_m.map(|along_m| (along_m / self.cell_m).floor() as i32).into()
    }

    /// The normal of the plane that a ray meets near a point, and the point's height above it.
    fn meet(&self, point_m: Point3<f64>, ray: Vector3<f64>) -> Option<(Vector3<f64>, f64)> {
        let places = [0.0, 0.7, -0.7].map(|cells| self.cell_of(point_m + ray * (cells * self.cell_m)));
        let plane = places.iter().find_map(|cell| self.cells.get(cell))?;
        let normal = plane.vector_area_m2.cast::<f64>().normalize();
        let height_m = normal.dot(&(point_m.coords - (plane.moment_m3 / plane.area_m2).cast()));
        (normal.dot(&ray) < 0.0).then_some((normal, height_m))
    }

    /// Gauss-Newton on point-to-plane distances, with Cauchy's weights.
    fn fit(&self, points: &[Point3<f64>], start: Pose, sensor: &SensorModel) -> Option<Pose> {
        (0..ITERATIONS).try_fold(start, |pose, _| {
            let stiffness = POSE_SIGMA_M.powi(-2);
            let mut equations = NormalEquations {
                hessian: Matrix6::from_diagonal_element(stiffness),
                gradient: twist_of(&start.inv_mul(&pose)) * stiffness,
            };
            for point in points {
                let Some((normal, height_m)) = self.meet(pose * point, pose * point.coords.normalize()) else {
                    continue;
                };
                let normal = pose.inverse_transform_vector(&normal);
                let weight = cauchy_weight(height_m, sensor.sigma_m(point.z as f32).into(), ROBUST_SCALE);
                equations.add(point_jacobian(point.coords, normal), height_m, weight);
            }
            Some(pose * motion_of(&equations.solve()?))
        })
    }
}
