//! The mesh that a window draws, or the surfels that stand in for it.

use std::sync::{Arc, Mutex, MutexGuard};

use nalgebra::{Point3, Vector3};

use super::surfels::PackedSurfel;
use super::tsdf::{MeshPage, Mesher};
use crate::geometry::Mesh;
use crate::gpu::{Buffer, Gpu};
use crate::worker::lock;

/// The share of blocks that a scan's bounds leave out at each end, so that a stray speck does not stretch them.
const STRAY_SHARE: f64 = 0.005;
const MAX_SAMPLES: usize = 2000;

pub(crate) type SharedPages = Arc<Mutex<Vec<MeshPage>>>;

/// A mesh that stays on the GPU, where later updates change it in place.
#[derive(Clone)]
pub(crate) struct LiveMesh {
    pub pages: SharedPages,
    /// If there are these, there are no pages.
    pub surfels: Option<LiveSurfels>,
    /// The GPU memory that it holds.
    pub allocated_bytes: u64,
    /// The edge of its cubes: 1 is the mesh that an export writes.
    pub cell_vox: u32,
    /// A surfel is drawn as one.
    pub triangle_count: usize,
    /// The lowest and highest corner of the box round it. `None` if it is empty.
    pub bounds_m: Option<[Point3<f64>; 2]>,
    /// Points spread over its surface within that box, to frame it by.
    pub samples_m: Arc<[Point3<f64>]>,
}

/// A copy of a map's surfels, or of one in so many.
#[derive(Clone)]
pub(crate) struct LiveSurfels {
    pub buffer: Buffer<PackedSurfel>,
    pub count: u32,
    /// The earliest last time of an active surfel.
    pub active_since: u32,
    /// Of the graph that a loop would bend them by.
    pub graph_edges_m: Arc<[[Point3<f64>; 2]]>,
}

impl LiveMesh {
    pub(super) fn of_surfels(surfels: LiveSurfels, coarseness: u32, samples_m: Arc<[Point3<f64>]>) -> Self {
        Self {
            pages: SharedPages::default(),
            allocated_bytes: surfels.buffer.size(),
            cell_vox: coarseness,
            triangle_count: surfels.count as usize,
            surfels: Some(surfels),
            bounds_m: box_round(&samples_m),
            samples_m,
        }
    }

    pub(super) fn of(mesher: &Mesher, cell_vox: u32, block_m: f64) -> Self {
        let (mut blocks, counts): (Vec<_>, Vec<_>) = mesher.surface_blocks().unzip();
        let strays = (blocks.len() as f64 * STRAY_SHARE) as usize;
        let bounds_m = blocks.len().checked_sub(strays + 1).map(|last| {
            [(strays, 0), (last, 1)].map(|(rank, side)| {
                let along =
                    |axis: usize, _| blocks.select_nth_unstable_by_key(rank, |block| block[axis]).1[axis] + side;
                Point3::from(Vector3::from_fn(along).cast::<f64>() * block_m)
            })
        });
        let samples_m = (mesher.surface_blocks().step_by(counts.len() / MAX_SAMPLES + 1))
            .map(|(block, _)| Point3::from(block.map(|index| (f64::from(index) + 0.5) * block_m)))
            .filter(|centre| bounds_m.is_some_and(|[low, high]| low <= *centre && *centre <= high))
            .collect();
        let allocated_bytes = mesher.pages().iter().map(|page| page.vertices.size() + page.triangles.size()).sum();
        Self {
            pages: Arc::new(mesher.pages().to_vec().into()),
            surfels: None,
            allocated_bytes,
            cell_vox,
            triangle_count: counts.iter().sum(),
            bounds_m,
            samples_m,
        }
    }

    /// A mesh that was made on the processor.
    pub fn uploaded(gpu: &Gpu, mesh: &Mesh) -> Self {
        let page = MeshPage::of(gpu, mesh);
        let sampled = mesh.positions_m.iter().step_by(mesh.positions_m.len() / MAX_SAMPLES + 1);
        let samples_m: Arc<[Point3<f64>]> = sampled.map(|&position_m| Point3::from(position_m).cast()).collect();
        Self {
            allocated_bytes: page.vertices.size() + page.triangles.size(),
            pages: Arc::new(vec![page].into()),
            surfels: None,
            cell_vox: 1,
            triangle_count: mesh.triangles.len(),
            bounds_m: box_round(&samples_m),
            samples_m,
        }
    }

    /// While these are held, the quick mesh is not updated: a block that moved in mid-picture would leave a hole.
    pub fn pages(&self) -> MutexGuard<'_, Vec<MeshPage>> {
        lock(&self.pages)
    }
}

fn box_round(points_m: &[Point3<f64>]) -> Option<[Point3<f64>; 2]> {
    let corners_m = points_m.iter().map(|&point_m| [point_m; 2]);
    corners_m.reduce(|[low, high], [point_m, _]| [low.inf(&point_m), high.sup(&point_m)])
}
