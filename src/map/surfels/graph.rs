//! The deformation graph (Sumner, Schmid and Pauly, 2007), joined in order of time as in ElasticFusion.
//!
//! Two passes over one place lie together in space but far apart in the graph, so a loop can slide one along the other.

use std::ops::Range;

use nalgebra::{Matrix3x4, Point3, Vector4};

use crate::geometry::{Pose, fit_rigid};

/// How many nodes each is joined to, and how many move a point.
pub const NEIGHBOURS: usize = 4;
/// A point's nodes are the nearest of so many round its own time.
pub const WINDOW: usize = 12;
/// `MIN_WEIGHT` of shaders/map/surfels/deform.wgsl.
const MIN_WEIGHT: f64 = 1e-6;
/// A pose follows the surface that lies about this far before it.
const VIEW_DEPTH_M: f64 = 1.5;

/// A point of the map, and its place in time.
#[derive(Clone, Copy, Debug)]
pub struct TimedPoint {
    pub position_m: Point3<f64>,
    /// The last node that is no younger than it.
    pub node: usize,
}

/// A point that must move, or one that is pinned where it is.
#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    pub source: TimedPoint,
    pub destination_m: Point3<f64>,
}

impl Constraint {
    pub fn pin(source: TimedPoint) -> Self {
        Self { source, destination_m: source.position_m }
    }
}

/// A sum of nodes' transforms, each times a vector.
pub type Combination<const N: usize> = [(usize, Vector4<f64>); N];

pub struct DeformationGraph {
    /// The oldest first. There are more than [`NEIGHBOURS`].
    pub nodes_m: Vec<Point3<f64>>,
    /// Each node's `[A | b]`, which takes a point p near that node g to A (p − g) + b.
    pub transforms: Vec<Matrix3x4<f64>>,
}

impl DeformationGraph {
    /// One that moves everything rigidly.
    pub fn rigid(nodes_m: Vec<Point3<f64>>, motion: &Pose) -> Self {
        let transform = |node_m: &Point3<f64>| (motion * Pose::from(node_m.coords)).to_matrix().remove_row(3);
        Self { transforms: nodes_m.iter().map(transform).collect(), nodes_m }
    }

    /// The nodes that move a point, each with the point's offset from it, times its share.
    pub fn influence(&self, point: &TimedPoint) -> Combination<NEIGHBOURS> {
        let window = run_around(point.node + 1, WINDOW, self.nodes_m.len());
        let mut by_distance: Vec<_> =
            window.map(|node| (node, (point.position_m - self.nodes_m[node]).norm())).collect();
        by_distance.sort_by(|a, b| a.1.total_cmp(&b.1));
        let max_distance_m = by_distance[NEIGHBOURS].1.max(1e-9);
        let weight = |rank: usize| (1.0 - by_distance[rank].1 / max_distance_m).powi(2) + MIN_WEIGHT;
        let total: f64 = (0..NEIGHBOURS).map(weight).sum();
        std::array::from_fn(|rank| {
            let node = by_distance[rank].0;
            (node, (point.position_m - self.nodes_m[node]).push(1.0) * weight(rank) / total)
        })
    }

    pub fn evaluate(&self, combination: &[(usize, Vector4<f64>)]) -> Point3<f64> {
        combination.iter().fold(Point3::origin(), |sum, (node, offset)| sum + self.transforms[*node] * offset)
    }

    pub fn deformed(&self, point: &TimedPoint) -> Point3<f64> {
        self.evaluate(&self.influence(point))
    }

    /// The rigid motion that is most like the deformation of what a camera saw at a node's time.
    pub fn motion_at(&self, world_from_camera: &Pose, node: usize) -> Pose {
        let corner = |index: usize| {
            let side = |bit: usize| if index >> bit & 1 == 1 { 0.3 } else { -0.3 };
            let position_m = world_from_camera * (Point3::new(side(0), side(1), 1.0 + side(2)) * VIEW_DEPTH_M);
            (position_m.coords, self.deformed(&TimedPoint { position_m, node }).coords)
        };
        let corners: [_; 8] = std::array::from_fn(corner);
        fit_rigid(corners.into_iter()).unwrap_or_default()
    }
}

/// Each of `count` nodes, with each of those nearest to it in time.
pub fn edges(count: usize) -> impl Iterator<Item = [usize; 2]> {
    let from = move |node| run_around(node, NEIGHBOURS + 1, count).map(move |other| [node, other]);
    (0..count).flat_map(from).filter(|[node, other]| node != other)
}

/// `len` numbers in a row, as near round `middle` as those below `count` allow.
fn run_around(middle: usize, len: usize, count: usize) -> Range<usize> {
    let first = middle.saturating_sub(len / 2).min(count.saturating_sub(len));
    first..(first + len).min(count)
}
