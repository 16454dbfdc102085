//! What a window shows of a scan in progress, made no more often than the adapter can spare the time.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use crate::frontend::odometry::Overlay;
use crate::geometry::{Camera, MotionMask};
use crate::gpu::{Gpu, Hit, Readback, Submission};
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
    /// Of the readings and the hits. They are made for the first pictures.
    readbacks: Option<(Readback<[u32; 2]>, Readback<Hit>)>,
    /// Pictures whose images are on their way.
    requested: Option<(Pictures, Submission)>,
    /// Of the quick mesh. It is over 1 where the full mesh would be too slow to keep up to date and to draw.
    coarseness: u32,
    pub picture_pace: Pace,
    mesh_pace: Pace,
    quick_pages: SharedPages,
}

impl Preview {
    pub fn new(gpu: &Gpu) -> Self {
        let (picture_ms, mesh_ms) = if gpu.is_software() { (650, 1200) } else { (25, 250) };
        Self {
            readbacks: None,
            requested: None,
            quick_pages: SharedPages::default(),
            coarseness: if gpu.is_software() { 2 } else { 1 },
            picture_pace: Pace::new(0.5, Duration::from_millis(picture_ms)),
            mesh_pace: Pace::new(if gpu.is_software() { 0.05 } else { 0.12 }, Duration::from_millis(mesh_ms)),
        }
    }

    /// Starts the last frame's pictures on their way to the host. Any earlier ones must have been taken.
    pub fn request_pictures(&mut self, scanner: &Scanner) -> Result<()> {
        let (images, model, gpu) = (scanner.images(), scanner.map().prediction(), scanner.queue().gpu());
        let make = || (Readback::of_image(gpu, &images.readings), Readback::of_image(gpu, &model.hits));
        let (readings, hits) = self.readbacks.get_or_insert_with(make);
        let submission = self.picture_pace.run(|| {
            scanner.queue().submit(|commands| {
                readings.request_image(commands, &images.readings);
                hits.request_image(commands, &model.hits);
                Ok(())
            })
        })?;
        let pictures = Pictures {
            camera: *images.camera(),
            readings: Vec::new(),
            moving: scanner.frontend().motion_mask().cloned(),
            overlay: scanner.frontend().odometry().map(|odometry| odometry.overlay.clone()).unwrap_or_default(),
            model_camera: model.camera,
            hits: Vec::new(),
        };
        self.requested = Some((pictures, submission));
        Ok(())
    }

    /// Those that were requested. They cost no wait of their own if a frame has been scanned since.
    pub fn take_pictures(&mut self, scanner: &Scanner) -> Result<Option<Pictures>> {
        let (Some((mut pictures, submission)), Some((readings, hits))) = (self.requested.take(), &mut self.readbacks)
        else {
            return Ok(None);
        };
        scanner.queue().wait_for(submission)?;
        pictures.readings = readings.read(|all| all[..pictures.camera.pixel_count() as usize].to_vec())?;
        pictures.hits = hits.read(|all| all[..pictures.model_camera.pixel_count() as usize].to_vec())?;
        Ok(Some(pictures))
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
