//! Adds frames to the surfels: association through an index map, the update of each surfel, and new ones.

use std::ops::Range;

use anyhow::Result;
use bytemuck::{Pod, Zeroable};

use super::pool::SurfelPool;
use super::registration::MAX_DRIFT_M;
use super::view::{SurfelViewpoint, ViewUniform};
use crate::gpu::{Bind, Buffer, Commands, FrameImages, Gpu, Image, Kernel, Over, Readback, sensor_constants};

/// `MARK_TILE_PX` of shaders/map/surfels/create.wgsl.
const MARK_TILE_PX: [u32; 2] = [8, 4];
/// Surfels lie at least this many voxels apart, so `volume.voxel_m` sets the detail of both maps.
const MIN_SPACING_VOX: f64 = 0.7;
/// Of the revisited area, as a share of the image.
const AREA_UNIT: f64 = 1e-7;

/// `SurfelFusionParams` of shaders/map/surfels/measurement.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct SurfelFusionParams {
    time: u32,
    confidence: f32,
    sharpness: f32,
    first_free: u32,
}

/// A number that a kernel leaves, and its way to the host.
struct Counter {
    on_gpu: Buffer<u32>,
    readback: Readback<u32>,
}

pub struct SurfelFusion {
    view: ViewUniform,
    params: Buffer<SurfelFusionParams>,
    measurements: Image<[u32; 4]>,
    index_map: Buffer<u32>,
    winners: Image<[u32; 4]>,
    marks: Buffer<u32>,
    offsets: Buffer<u32>,
    appended: Counter,
    revisited_area: Counter,
    measure: Kernel,
    associate: Kernel,
    mark_unexplained: Kernel,
    update: Kernel,
    append: Kernel,
}

impl SurfelFusion {
    pub fn new(gpu: &Gpu, images: &FrameImages, depth_m: Range<f64>, voxel_m: f64) -> Result<Self> {
        let constants = sensor_constants(&images.sensor_model, &[("MIN_SPACING_M", MIN_SPACING_VOX * voxel_m)]);
        let [measure] = Kernel::compile(gpu, "map/surfels/measure", ["measure"], &constants)?;
        let [associate] = Kernel::compile(gpu, "map/surfels/associate", ["associate"], &constants)?;
        let [mark_unexplained, append] =
            Kernel::compile(gpu, "map/surfels/create", ["mark_unexplained", "append"], &constants)?;
        let constants = [&constants[..], &[("AREA_UNIT", AREA_UNIT), ("MAX_DRIFT_M", MAX_DRIFT_M)]].concat();
        let [update] = Kernel::compile(gpu, "map/surfels/update", ["update"], &constants)?;
        let camera = images.camera();
        let tile_count = camera.width.div_ceil(MARK_TILE_PX[0]) * camera.height.div_ceil(MARK_TILE_PX[1]);
        let counter = |label| Counter { on_gpu: Buffer::storage(gpu, label, 1), readback: Readback::new(gpu, 1) };
        Ok(Self {
            view: ViewUniform::new(gpu, camera, depth_m),
            params: Buffer::uniform(gpu, "surfel fusion"),
            measurements: Image::new(gpu, "measurements", camera.pixel_count()),
            index_map: Buffer::storage(gpu, "index map", camera.pixel_count()),
            winners: Image::new(gpu, "winners", camera.pixel_count()),
            marks: Buffer::storage(gpu, "unexplained pixels", tile_count),
            offsets: Buffer::storage(gpu, "offsets", tile_count),
            appended: counter("appended"),
            revisited_area: counter("revisited area"),
            measure,
            associate,
            mark_unexplained,
            update,
            append,
        })
    }

    /// Records the fusion of a frame, which adds `confidence` to the surfels that it sees. `sharpness` is 1 for a colour
    /// image without blur. It must be [settled](Self::settle) before the pool is changed again.
    pub fn integrate(
        &mut self,
        commands: &mut Commands,
        pool: &mut SurfelPool,
        (images, viewpoint): (&FrameImages, &SurfelViewpoint),
        (time, confidence): (u32, f64),
        sharpness: f64,
    ) {
        let (gpu, first_free) = (commands.gpu(), pool.count());
        let params =
            SurfelFusionParams { time, confidence: confidence as f32, sharpness: sharpness as f32, first_free };
        self.params.write(gpu, &[params]);
        self.view.aim(gpu, viewpoint);
        [&self.index_map, &self.marks, &self.revisited_area.on_gpu].into_iter().for_each(|sums| commands.clear(sums));
        pool.list_visible(commands, &self.view);

        let Self { params, measurements, index_map, winners, marks, offsets, .. } = self;
        let (pixels, chunks) = (Over::Grid(self.view.camera.size()), Over::Groups(gpu.list_groups()));
        let (view, surfels, visible) = (&self.view.buffer, &pool.surfels, &pool.visible_chunks);
        self.measure.run(commands, &[view, params, &images.readings, &images.texels, measurements], pixels);
        self.associate.run(commands, &[view, visible, surfels, measurements, index_map], chunks);
        let for_creation: [&dyn Bind; _] = [view, params, surfels, measurements, index_map, winners, marks, offsets];
        self.mark_unexplained.run(commands, &for_creation, pixels);
        let revisited_area = &self.revisited_area.on_gpu;
        self.update.run(commands, &[view, visible, surfels, params, measurements, winners, revisited_area], chunks);
        pool.prefix_sum.run(commands, &[marks, offsets, &self.appended.on_gpu], Over::Groups(1));
        self.append.run(commands, &for_creation, Over::Items(marks.capacity()));
        pool.bound(commands, first_free, self.view.camera.pixel_count());
        for Counter { on_gpu, readback } in [&mut self.appended, &mut self.revisited_area] {
            readback.request(commands, on_gpu);
        }
    }

    /// After any later wait for the GPU. Returns the share of the image in which inactive surfels were revived, or
    /// lay near the surface if they were not at work.
    pub fn settle(&mut self, pool: &mut SurfelPool) -> Result<f64> {
        pool.record_appended(self.appended.readback.read_one()?);
        Ok(f64::from(self.revisited_area.readback.read_one()?) * AREA_UNIT)
    }
}

crate::gpu::test_layouts! {
    SurfelFusionParams { time, confidence, sharpness, first_free } == "map/surfels/measurement"::SurfelFusionParams;
}
