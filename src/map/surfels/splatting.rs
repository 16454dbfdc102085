//! Renders the surfels as depth and normals.

use std::ops::Range;

use anyhow::Result;

use super::pool::SurfelPool;
use super::registration::SurfelImage;
use super::view::{SurfelViewpoint, ViewUniform};
use crate::geometry::{Camera, Pinhole, Pose, SensorModel};
use crate::gpu::{Bind, Buffer, CameraParams, Commands, Gpu, Hit, Image, Kernel, ModelView, Over, sensor_constants};

/// The stage that makes the [`ModelView`].
pub struct Splatter {
    view: ViewUniform,
    camera: Buffer<CameraParams>,
    splats: Buffer<[u32; 4]>,
    /// With the front surfel's own normal.
    rough_hits: Image<Hit>,
    intensities: Image<f32>,
    /// That which finds the front surface, and that which blends it.
    splat: [Kernel; 2],
    resolve: Kernel,
    steady_normals: Kernel,
    model: ModelView,
}

impl Splatter {
    pub fn new(gpu: &Gpu, camera: &Camera, depth_m: Range<f64>, sensor_model: &SensorModel) -> Result<Self> {
        let splat = |blends: bool| {
            let constants = sensor_constants(sensor_model, &[("BLENDS", f64::from(blends))]);
            Kernel::compile(gpu, "map/surfels/splat", ["splat"], &constants).map(|[kernel]| kernel)
        };
        let [resolve] = Kernel::compile(gpu, "map/surfels/resolve", ["resolve"], &[])?;
        let noise = sensor_constants(sensor_model, &[]);
        let [steady_normals] = Kernel::compile(gpu, "map/normals", ["steady_normals"], &noise)?;
        let [rough_hits, hits] = ["rough hits", "hits"].map(|label| Image::new(gpu, label, camera.pixel_count()));
        Ok(Self {
            view: ViewUniform::new(gpu, camera, depth_m),
            camera: Buffer::uniform(gpu, "splatting camera").holding(gpu, &[CameraParams::new(camera, 0)]),
            splats: Buffer::storage(gpu, "splats", camera.pixel_count()),
            rough_hits,
            intensities: Image::new(gpu, "intensities", camera.pixel_count()),
            splat: [splat(false)?, splat(true)?],
            resolve,
            steady_normals,
            model: ModelView { camera: *camera, world_from_camera: Pose::identity(), hits },
        })
    }

    /// The last rendering.
    pub fn model(&self) -> &ModelView {
        &self.model
    }

    /// Once for each submission.
    pub fn run(&mut self, commands: &mut Commands, pool: &mut SurfelPool, viewpoint: &SurfelViewpoint) {
        let gpu = commands.gpu();
        self.view.aim(gpu, viewpoint);
        commands.clear(&self.splats);
        pool.list_visible(commands, &self.view);
        let (view, pixels) = (&self.view.buffer, Over::Grid(self.model.camera.size()));
        let buffers: [&dyn Bind; _] = [view, &pool.visible_chunks, &pool.surfels, &self.splats];
        self.splat.iter_mut().for_each(|pass| pass.run(commands, &buffers, Over::Groups(gpu.list_groups())));
        self.resolve.run(commands, &[view, &self.splats, &self.rough_hits, &self.intensities], pixels);
        self.steady_normals.run(commands, &[&self.camera, &self.rough_hits, &self.model.hits], pixels);
        self.model.world_from_camera = viewpoint.world_from_camera;
    }

    /// The last rendering on the host. It waits for the GPU.
    pub fn download(&self, gpu: &Gpu) -> Result<SurfelImage> {
        let (hits, intensities) = (self.model.hits.download(gpu)?, self.intensities.download(gpu)?);
        Ok(SurfelImage { lens: Pinhole::new(&self.model.camera), hits, intensities })
    }
}

crate::gpu::test_layouts! {
    [u32; 4] {} == "map/surfels/splats"::Splats;
}
