//! The Euclidean distance to a scan's surface. A coarse grid names a vertex near the answer, and a walk along the
//! mesh's edges finds the nearest, so the field is as fine as the mesh at any range.

use anyhow::{Result, ensure};
use nalgebra::Vector3;
use rayon::prelude::*;

use super::nearest_vertex::NearestVertices;
use super::occupancy::occupancy;
use super::sequence::FrameSequence;
use crate::geometry::{Bounds, Mesh, SpaceState};

const CELL_M: f32 = 0.05;
/// How far the grid reaches beyond the surface.
const REACH_M: f32 = 2.0;
/// The cells this near to a surface have stopped rays, so there the side of the surface tells what is free.
const NEAR_M: f32 = 2.5 * CELL_M;
/// The cosine of the cone in front of a vertex, or behind it, that it speaks for.
const MIN_FACING: f32 = 0.7;
/// A vertex stands for a disc of this many voxels' radius.
const DISC_VOX: f32 = 0.6;
const MAX_STEPS: usize = 32;

/// What a [`DistanceField`] says of a point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DistanceSample {
    /// To the nearest surface that was scanned, and negative behind it.
    pub distance_m: f32,
    /// The unit vector along which that grows fastest.
    pub gradient: [f32; 3],
    /// A planner should check it: an unknown place may be near a surface that was never seen.
    pub state: SpaceState,
}

/// A copy of a scan for planning. It needs no graphics device, and any number of threads can query it.
pub struct DistanceField {
    positions_m: Vec<[f32; 3]>,
    normals: Vec<Vector3<f32>>,
    /// Vertex v's neighbours run from `starts[v]` to `starts[v + 1]`.
    starts: Vec<u32>,
    neighbours: Vec<u32>,
    grid: NearestVertices,
    /// What rays have found in each of its cells.
    cells: Vec<SpaceState>,
    voxel_m: f32,
}

impl DistanceField {
    pub(crate) fn new(mut mesh: Mesh, sequence: &FrameSequence, voxel_m: f64) -> Result<Self> {
        ensure!(!mesh.triangles.is_empty(), "the scan has no surface yet; push more frames");
        mesh.drop_unused_vertices();
        let grid = NearestVertices::new(&mesh.positions_m, &Bounds::around(&mesh.positions_m).padded(REACH_M), CELL_M)?;
        let space = occupancy(&mesh, Some(sequence), CELL_M.into(), None, &mut drop)?;
        let index_at = |at_m: Vector3<f32>| grid.index_at(&at_m);
        let centre_m = |place: &[i16; 3]| space.centre_m(*place).coords.cast::<f32>();
        let mut cells = vec![SpaceState::Unknown; grid.vertices.len()];
        for (place, is_occupied) in &space.cells {
            let state = if *is_occupied { SpaceState::Occupied } else { SpaceState::Free };
            index_at(centre_m(place)).into_iter().for_each(|index| cells[index] = state);
        }
        // A ray that clips a cell's corner says little of the rest, which may lie in something that was never seen.
        let is_known = |at_m| index_at(at_m).is_some_and(|index| cells[index] != SpaceState::Unknown);
        let steps_m = [0, 1, 2].map(|axis| Vector3::ith(axis, CELL_M));
        let is_at_frontier =
            |at_m: &Vector3<f32>| !steps_m.iter().all(|step_m| is_known(at_m + step_m) && is_known(at_m - step_m));
        let free_m = space.cells.iter().filter(|(_, is_occupied)| !is_occupied).map(|(place, _)| centre_m(place));
        let frontier: Vec<_> = free_m.filter(is_at_frontier).filter_map(index_at).collect();
        frontier.into_iter().for_each(|index| cells[index] = SpaceState::Unknown);

        let both_ways = |&[a, b, c]: &[u32; 3]| [[a, b], [b, c], [c, a], [b, a], [c, b], [a, c]];
        let mut edges: Vec<_> = mesh.triangles.iter().flat_map(both_ways).collect();
        edges.par_sort_unstable();
        edges.dedup();
        let counts = edges.chunk_by(|a, b| a[0] == b[0]).map(|run| run.len() as u32);
        let ends = counts.scan(0, |end, count| Some(std::mem::replace(end, *end + count) + count));
        let (starts, neighbours) = ([0].into_iter().chain(ends).collect(), edges.iter().map(|edge| edge[1]).collect());
        let normals = mesh.vertex_normals();
        Ok(Self { positions_m: mesh.positions_m, normals, starts, neighbours, grid, cells, voxel_m: voxel_m as f32 })
    }

    /// Answers for each point, on all cores. A point that is not finite is unknown, at a distance that is not a number.
    pub fn query(&self, points_m: &[[f32; 3]]) -> Vec<DistanceSample> {
        points_m.par_iter().with_min_len(256).map(|&point_m| self.sample(point_m.into())).collect()
    }

    fn sample(&self, point_m: Vector3<f32>) -> DistanceSample {
        if !point_m.norm_squared().is_finite() {
            return DistanceSample { distance_m: f32::NAN, gradient: [0.0; 3], state: SpaceState::Unknown };
        }
        let vertex = self.nearest_vertex(&point_m);
        let (away_m, normal) = (self.away_m(vertex, &point_m, DISC_VOX * self.voxel_m), self.normals[vertex as usize]);
        let (length_m, height_m) = (away_m.norm(), away_m.dot(&normal));
        let cell = self.grid.index_at(&point_m).map_or(SpaceState::Unknown, |index| self.cells[index]);
        let was_crossed = cell == SpaceState::Free;
        let is_faced = length_m < NEAR_M && height_m.abs() > MIN_FACING * length_m;
        // Beside the rim of a surface, the side of its plane means nothing.
        let is_behind = height_m < 0.0 && (!was_crossed || is_faced && length_m < CELL_M);
        let state = match is_behind {
            _ if length_m < self.voxel_m / 2.0 => SpaceState::Occupied,
            true if length_m < CELL_M => SpaceState::Occupied,
            false if was_crossed || is_faced && (length_m < CELL_M || cell == SpaceState::Occupied) => SpaceState::Free,
            _ => SpaceState::Unknown,
        };
        let sign = if is_behind { -1.0 } else { 1.0 };
        let gradient = if length_m < self.voxel_m { normal } else { away_m * (sign / length_m) };
        DistanceSample { distance_m: sign * length_m, gradient: gradient.into(), state }
    }

    /// From the nearest point of a disc round a vertex.
    fn away_m(&self, vertex: u32, point_m: &Vector3<f32>, radius_m: f32) -> Vector3<f32> {
        let (arm_m, normal) = (self.arm_m(vertex, point_m), self.normals[vertex as usize]);
        let sideways_m = arm_m - normal * normal.dot(&arm_m);
        arm_m - sideways_m.cap_magnitude(radius_m)
    }

    fn arm_m(&self, vertex: u32, point_m: &Vector3<f32>) -> Vector3<f32> {
        point_m - Vector3::from(self.positions_m[vertex as usize])
    }

    /// In a corner, the grid's nearest vertex may be on the wrong face, so it also starts from the nearest disc.
    fn nearest_vertex(&self, point_m: &Vector3<f32>) -> u32 {
        let candidates = self.grid.round(point_m);
        let square_m2 = |vertex| self.arm_m(vertex, point_m).norm_squared();
        let (by_vertex, least_m2) = least_by(candidates, square_m2);
        let found = self.descend(by_vertex, least_m2, point_m);
        if least_m2 > NEAR_M * NEAR_M {
            return found;
        }
        let (by_disc, _) = least_by(candidates, |vertex| self.away_m(vertex, point_m, CELL_M).norm_squared());
        least_by([found, self.descend(by_disc, square_m2(by_disc), point_m)], square_m2).0
    }

    fn descend(&self, mut vertex: u32, mut least_m2: f32, point_m: &Vector3<f32>) -> u32 {
        for _ in 0..MAX_STEPS {
            let around =
                &self.neighbours[self.starts[vertex as usize] as usize..self.starts[vertex as usize + 1] as usize];
            match least_by(around.iter().copied(), |other| self.arm_m(other, point_m).norm_squared()) {
                (other, square_m2) if square_m2 < least_m2 => (vertex, least_m2) = (other, square_m2),
                _ => break,
            }
        }
        vertex
    }
}

fn least_by(vertices: impl IntoIterator<Item = u32>, cost: impl Fn(u32) -> f32) -> (u32, f32) {
    let costs = vertices.into_iter().map(|vertex| (vertex, cost(vertex)));
    costs.fold((0, f32::INFINITY), |best, next| if next.1 < best.1 { next } else { best })
}
