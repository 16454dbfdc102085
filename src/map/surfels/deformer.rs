//! Samples the deformation graph from the surfels, and applies it to them.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use nalgebra::Point3;

use super::graph::{self, Constraint, DeformationGraph, TimedPoint, WINDOW};
use super::optimisation;
use super::packed::PackedSurfel;
use super::pool::SurfelPool;
use super::registration::Registration;
use super::view::SurfelViewpoint;
use crate::geometry::Pose;
use crate::gpu::{Buffer, Commands, Gpu, Image, Kernel, Over};

/// ElasticFusion's spacing, within these numbers of nodes: a small map must still bend, and a large one soon.
const SURFELS_PER_NODE: u32 = 5000;
const NODE_COUNTS: [u32; 2] = [128, 256];
/// The others serve as constraints.
const SAMPLES_PER_NODE: usize = 32;
/// So many of its points stand for a local loop.
const LOOP_POINTS: usize = 100;

/// `GraphShape` of shaders/map/surfels/deform.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct GraphShape {
    surfel_count: u32,
    surfels_per_node: u32,
    node_count: u32,
}

/// Surfels from even steps through the map, the oldest first. Some of them are the graph's nodes.
pub struct GraphSamples {
    surfels: Vec<PackedSurfel>,
    spacing: u32,
}

impl GraphSamples {
    /// It waits for the GPU.
    pub fn of(gpu: &Gpu, pool: &mut SurfelPool) -> Result<Self> {
        let node_count = (pool.count() / SURFELS_PER_NODE).clamp(NODE_COUNTS[0], NODE_COUNTS[1]);
        let spacing = pool.count().div_ceil(node_count * SAMPLES_PER_NODE as u32).max(1);
        let (samples, count) = pool.sample(gpu, spacing);
        Ok(Self { surfels: samples.download(gpu, count)?, spacing })
    }

    pub fn iter(&self) -> impl Iterator<Item = (TimedPoint, &PackedSurfel)> {
        let timed = |at: usize, surfel: &PackedSurfel| TimedPoint {
            position_m: surfel.position_m(),
            node: at / SAMPLES_PER_NODE,
        };
        self.surfels.iter().enumerate().map(move |(at, surfel)| (timed(at, surfel), surfel))
    }

    /// The node of the surfels that were made at a time.
    pub fn node_at(&self, time: u32) -> usize {
        self.surfels.partition_point(|surfel| surfel.first_time <= time).saturating_sub(1) / SAMPLES_PER_NODE
    }

    /// The constraints of a global loop, from the motion at each time. Samples whose frames have not moved are the pins.
    ///
    /// A surfel is the mean of many frames, so it goes half way between the first and the last. By the first alone, a wall
    /// that was walked up to would be split by the drift of that walk.
    pub fn following(&self, new_from_old: &[Pose]) -> Vec<Constraint> {
        let with_frames = |(source, surfel): (TimedPoint, &PackedSurfel)| {
            let [by_first, by_last] =
                [surfel.first_time, surfel.last_time()].map(|time| new_from_old[time as usize - 1] * source.position_m);
            Constraint { source, destination_m: by_first.lerp(&by_last, 0.5) }
        };
        self.iter().map(with_frames).collect()
    }

    /// The constraints of a local loop. The active surface moves on to the inactive one, which is pinned. Each takes
    /// its time from the nearest sample of its part. The newest nodes move too, since the camera goes with them.
    pub fn closing(&self, found: &Registration, viewpoint: &SurfelViewpoint) -> Vec<Constraint> {
        let timed = |position_m: Point3<f64>, is_active: bool| {
            let part = self.iter().filter(|(_, surfel)| (surfel.last_time() >= viewpoint.active_since) == is_active);
            let distances = part.map(|(point, _)| ((point.position_m - position_m).norm_squared(), point.node));
            distances.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, node)| TimedPoint { position_m, node })
        };
        let at_point = |point_m: &Point3<f64>| {
            let source = timed(viewpoint.world_from_camera * point_m, true)?;
            let destination_m = viewpoint.world_from_camera * found.inactive_from_active * point_m;
            let newest = TimedPoint { node: self.node_at(u32::MAX), ..source };
            let [own, with_camera] = [source, newest].map(|source| Constraint { source, destination_m });
            Some([own, with_camera, Constraint::pin(timed(destination_m, false)?)])
        };
        found.inliers_m.iter().step_by(found.inliers_m.len() / LOOP_POINTS + 1).filter_map(at_point).flatten().collect()
    }

    pub fn edges_m(&self) -> Vec<[Point3<f64>; 2]> {
        let nodes_m = self.nodes_m();
        graph::edges(nodes_m.len()).filter(|[a, b]| a < b).map(|ends| ends.map(|node| nodes_m[node])).collect()
    }

    /// None if there are too few surfels, or the constraints cannot be met.
    pub fn fit(&self, constraints: &[Constraint]) -> Option<DeformationGraph> {
        optimisation::fit(self.nodes_m(), constraints)
    }

    fn nodes_m(&self) -> Vec<Point3<f64>> {
        self.surfels.iter().step_by(SAMPLES_PER_NODE).map(PackedSurfel::position_m).collect()
    }
}

pub struct Deformer {
    shape: Buffer<GraphShape>,
    nodes: Image<[f32; 4]>,
    deform: Kernel,
}

impl Deformer {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let [deform] = Kernel::compile(gpu, "map/surfels/deform", ["deform"], &[("WINDOW", WINDOW as f64)])?;
        let nodes = Image::new(gpu, "deformation nodes", 4 * NODE_COUNTS[1]);
        Ok(Self { shape: Buffer::storage(gpu, "graph shape", 1), nodes, deform })
    }

    /// Records the deformation of all the surfels, which must be as they were when `samples` were taken.
    pub fn apply(
        &mut self,
        commands: &mut Commands,
        pool: &mut SurfelPool,
        samples: &GraphSamples,
        graph: &DeformationGraph,
    ) {
        let (gpu, nodes) = (commands.gpu(), graph.nodes_m.iter().zip(&graph.transforms));
        let texels = nodes.map(|(node_m, transform)| {
            let mut columns = transform.transpose().insert_column(0, 0.0);
            columns.set_column(0, &node_m.to_homogeneous());
            columns.cast::<f32>().into()
        });
        self.nodes.write(gpu, bytemuck::cast_slice(&texels.collect::<Vec<[[f32; 4]; 4]>>()));
        let (surfel_count, surfels_per_node) = (pool.count(), samples.spacing * SAMPLES_PER_NODE as u32);
        self.shape.write(gpu, &[GraphShape { surfel_count, surfels_per_node, node_count: graph.nodes_m.len() as u32 }]);
        self.deform.run(commands, &[&self.shape, &pool.surfels, &self.nodes], Over::Groups(gpu.list_groups()));
        pool.bound(commands, 0, surfel_count);
    }
}

crate::gpu::test_layouts! {
    GraphShape { surfel_count, surfels_per_node, node_count } == "map/surfels/deform"::GraphShape;
}
