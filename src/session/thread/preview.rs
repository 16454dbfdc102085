//! What a window shows of a scan in progress, made no more often than the adapter can spare the time.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use crate::frontend::odometry::Overlay;
use crate::geometry::{Camera, MotionMask};
use crate::gpu::{Gpu, Hit};
use crate::map::{LiveMesh, SharedPages};
use crate::slam::Scanner;
use crate::worker::{Pace, lock};

/// A software adapter's light mesh starts with cubes of two voxels, and goes on to four above this many triangles.
const MAX_LIGHT_TRIANGLES: usize = 100_000;

/// The last frame as the tracker saw it, and the model from there.
pub(crate) struct Pictures {
    pub camera: Camera,
    /// The bits of the depth in metres, then sRGB with an alpha of 0 where there is no colour.
    pub readings: Vec<[u32; 2]>,
    /// What is being ignored.
    pub moving: Option<MotionMask>,
    pub overlay: Overlay,
    pub model_camera: Camera,
    pub hits: Vec<Hit>,
}

/// Makes pictures and meshes of a scan.
pub(super) struct Preview {
    gpu: Gpu,
    /// Of the quick mesh. It is over 1 where the full mesh would be too slow to keep up to date and to draw.
    coarseness: u32,
    pub picture_pace: Pace,
    mesh_pace: Pace,
    quick_pages: SharedPages,
}

impl Preview {
    pub fn new(gpu: &Gpu) -> Self {
        let (picture_ms, mesh_ms) = if gpu.is_software() { (650, 1200) } else { (25, 60) };
        Self {
            gpu: gpu.clone(),
            quick_pages: SharedPages::default(),
            coarseness: if gpu.is_software() { 2 } else { 1 },
            picture_pace: Pace::new(0.5, Duration::from_millis(picture_ms)),
            mesh_pace: Pace::new(if gpu.is_software() { 0.05 } else { 0.12 }, Duration::from_millis(mesh_ms)),
        }
    }

    pub fn pictures(&mut self, scanner: &Scanner) -> Result<Pictures> {
        let (images, model) = (scanner.images(), scanner.map().prediction());
        self.picture_pace.run(|| {
            Ok(Pictures {
                camera: *images.camera(),
                readings: images.readings.download(&self.gpu)?,
                moving: scanner.frontend().motion_mask().cloned(),
                overlay: scanner.frontend().odometry().map(|odometry| odometry.overlay.clone()).unwrap_or_default(),
                model_camera: model.camera,
                hits: model.hits.download(&self.gpu)?,
            })
        })
    }

    /// Whether it is time for [`Self::quick_mesh`], and that would not have to wait for a picture.
    pub fn is_mesh_due(&self) -> bool {
        self.mesh_pace.wait().is_zero() && self.quick_pages.try_lock().is_ok()
    }

    /// The mesh to watch while scanning.
    pub fn quick_mesh(&mut self, scanner: &mut Scanner) -> Result<LiveMesh> {
        let mut pages = lock(&self.quick_pages);
        let mesh = self.mesh_pace.run(|| scanner.live_mesh(self.coarseness))?;
        pages.clone_from(&mesh.pages());
        drop(pages);
        if self.coarseness == 2 && mesh.triangle_count > MAX_LIGHT_TRIANGLES {
            self.coarseness = 4;
        }
        Ok(LiveMesh { pages: Arc::clone(&self.quick_pages), ..mesh })
    }

    /// The mesh with all its detail, unless the quick one is that already.
    pub fn full_mesh(&self, scanner: &mut Scanner) -> Result<Option<LiveMesh>> {
        scanner.complete_reintegration()?;
        (self.coarseness > 1).then(|| scanner.live_mesh(1)).transpose()
    }
}
