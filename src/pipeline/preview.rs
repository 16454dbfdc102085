//! What a window shows of a scan in progress, made no more often than the adapter can spare the time.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use anyhow::Result;
use nalgebra::{Point3, Vector3};

use super::Scanner;
use crate::geometry::{Camera, Mesh};
use crate::gpu::{FrameImages, Gpu, Hit, ModelView};
use crate::odometry::Overlay;
use crate::tracking::Fit;
use crate::volume::{MeshPage, Mesher};
use crate::worker::{Pace, lock};

/// A software adapter's light mesh starts with cubes of two voxels, and goes on to four above this many triangles.
const MAX_LIGHT_TRIANGLES: usize = 400_000;
/// The share of blocks that a scan's bounds leave out at each end, so that a stray speck does not stretch them.
const STRAY_SHARE: f64 = 0.005;
const MAX_SAMPLES: usize = 2000;

/// The scanner's state after a frame.
pub(super) struct Glance<'a> {
    pub images: &'a FrameImages,
    pub model: &'a ModelView,
    pub fit: Option<Fit>,
    pub turn_rate: f64,
    /// `None` if the odometry is off.
    pub overlay: Option<&'a Overlay>,
    pub block_m: f64,
    pub volume_bytes: u64,
    pub bytes_saved_by_planes: u64,
    pub is_full: bool,
}

/// The last frame as the tracker saw it, and the model from there.
pub(crate) struct Pictures {
    pub camera: Camera,
    /// The bits of the depth in metres, then sRGB with an alpha of 0 where there is no colour.
    pub readings: Vec<[u32; 2]>,
    pub overlay: Overlay,
    pub model_camera: Camera,
    pub hits: Vec<Hit>,
}

type SharedPages = Arc<Mutex<Vec<MeshPage>>>;

/// A mesh that stays on the GPU, where later updates change it in place.
#[derive(Clone)]
pub(crate) struct LiveMesh {
    pages: SharedPages,
    /// The GPU memory that it holds.
    pub allocated_bytes: u64,
    /// The edge of its cubes: 1 is the mesh that an export writes.
    pub cell_vox: u32,
    pub triangle_count: usize,
    /// The lowest and highest corner of the box round it. `None` if it is empty.
    pub bounds_m: Option<[Point3<f64>; 2]>,
    /// Points spread over its surface within that box, to frame it by.
    pub samples_m: Arc<[Point3<f64>]>,
}

impl LiveMesh {
    fn of(mesher: &Mesher, cell_vox: u32, block_m: f64) -> Self {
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
        let corners_m = samples_m.iter().map(|&point_m| [point_m; 2]);
        Self {
            allocated_bytes: page.vertices.size() + page.triangles.size(),
            pages: Arc::new(vec![page].into()),
            cell_vox: 1,
            triangle_count: mesh.triangles.len(),
            bounds_m: corners_m.reduce(|[low, high], [point_m, _]| [low.inf(&point_m), high.sup(&point_m)]),
            samples_m,
        }
    }

    /// While these are held, the quick mesh is not updated: a block that moved in mid-picture would leave a hole.
    pub fn pages(&self) -> MutexGuard<'_, Vec<MeshPage>> {
        lock(&self.pages)
    }
}

/// Makes pictures and meshes of a scan.
pub(super) struct Preview {
    gpu: Gpu,
    /// A mesher and its `cell_vox`, where the full mesh would be too slow to keep up to date and to draw.
    light: Option<(Mesher, u32)>,
    pub picture_pace: Pace,
    mesh_pace: Pace,
    quick_pages: SharedPages,
}

impl Preview {
    pub fn new(gpu: &Gpu) -> Result<Self> {
        let (picture_ms, mesh_ms) = if gpu.is_software() { (250, 450) } else { (25, 60) };
        Ok(Self {
            gpu: gpu.clone(),
            quick_pages: SharedPages::default(),
            light: if gpu.is_software() { Some((Mesher::new(gpu, 2)?, 2)) } else { None },
            picture_pace: Pace::new(0.5, Duration::from_millis(picture_ms)),
            mesh_pace: Pace::new(0.12, Duration::from_millis(mesh_ms)),
        })
    }

    pub fn pictures(&mut self, scanner: &Scanner) -> Result<Pictures> {
        let Glance { images, model, overlay, .. } = scanner.glance();
        self.picture_pace.run(|| {
            Ok(Pictures {
                camera: *images.camera(),
                readings: images.readings.download(&self.gpu, images.camera().pixel_count())?,
                overlay: overlay.cloned().unwrap_or_default(),
                model_camera: model.camera,
                hits: model.hits.download(&self.gpu, model.camera.pixel_count())?,
            })
        })
    }

    /// Whether it is time for [`Self::quick_mesh`], and that would not have to wait for a picture.
    pub fn is_mesh_due(&self) -> bool {
        self.mesh_pace.wait().is_zero() && self.quick_pages.try_lock().is_ok()
    }

    /// The mesh to watch while scanning.
    pub fn quick_mesh(&mut self, scanner: &mut Scanner) -> Result<LiveMesh> {
        let block_m = scanner.glance().block_m;
        let (mesher, cell_vox) = self.light.as_mut().map_or((None, 1), |(mesher, cell_vox)| (Some(mesher), *cell_vox));
        let mut pages = lock(&self.quick_pages);
        let mesh =
            self.mesh_pace.run(|| scanner.remesh(mesher).map(|mesher| LiveMesh::of(mesher, cell_vox, block_m)))?;
        pages.clone_from(&mesh.pages());
        drop(pages);
        if cell_vox == 2 && mesh.triangle_count > MAX_LIGHT_TRIANGLES {
            self.light = Some((Mesher::new(&self.gpu, 4)?, 4));
        }
        Ok(LiveMesh { pages: Arc::clone(&self.quick_pages), ..mesh })
    }

    /// The mesh with all its detail, unless the quick one is that already.
    pub fn full_mesh(&self, scanner: &mut Scanner) -> Result<Option<LiveMesh>> {
        let block_m = scanner.glance().block_m;
        self.light.as_ref().map(|_| Ok(LiveMesh::of(scanner.remesh(None)?, 1, block_m))).transpose()
    }
}
